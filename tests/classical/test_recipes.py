"""A classical result says how it was made, as plain data."""

import json

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres.classical.selection import selections_in
from pystanres.results import plain

RAA = psr.datasets.load("raa").with_exposure([30_000] * 10)
CHOSEN = {"last": 5, "average": "simple", "factors": pd.Series({1: 3.0, 8: 1.02}), "reason": "recent years"}
PLAN = np.linspace(0.6, 0.8, 10)
METHODS = {
    "chain_ladder": {},
    "mack": {"draws": 50},
    "odp_bootstrap": {"draws": 50, "seed": 2},
    "bornhuetter_ferguson": {"loss_ratio": PLAN, "cv": 0.2, "draws": 50},
    "expected_loss": {"loss_ratio": 1.0, "tail": {"curve": "weibull", "years": 5}, "draws": 50},
    "cape_cod": {"tail": 1.1, "drop_low": [0, 1], "trend": 0.02, "decay": 0.8, "draws": 50},
    "benktander": {"expected": pd.Series(30_000 * PLAN, RAA.origins), "iterations": 3, "draws": 50},
}


@pytest.mark.filterwarnings("ignore:.*resampled triangles")
@pytest.mark.parametrize("name", METHODS)
def test_a_saved_recipe_repeats_the_method_draw_for_draw(name):
    result = getattr(psr.classical, name)(RAA, **METHODS[name], **CHOSEN)
    function, keywords = plain.decode(json.loads(json.dumps(plain.encode(result._recipe))))
    again = getattr(psr.classical, function)(RAA, **keywords)
    assert np.array_equal(again.predictive.draws, result.predictive.draws)
    assert again.predictive.judgements == result.predictive.judgements


def test_a_recipe_keeps_each_loss_ratio_with_its_origin():
    keywords = psr.classical.bornhuetter_ferguson(RAA, loss_ratio=PLAN)._recipe[1]
    later = psr.Triangle.from_wide(RAA.cumulative().iloc[2:, :8], cumulative=True, exposure=[30_000] * 8)
    assert psr.classical.bornhuetter_ferguson(later, **keywords).loss_ratio.to_numpy() == pytest.approx(
        PLAN[2:]
    )


def test_a_fit_lists_the_terms_of_its_plan_and_selections(tmp_path):
    psr.fit(RAA, psr.models.BornhuetterFerguson(loss_ratio=0.7, **CHOSEN), seed=1, draws=50).save(
        tmp_path / "a.nc"
    )
    lines = psr.load(tmp_path / "a.nc").predictive.judgements
    assert [one.terms for one in lines if one.kind == "expectation"] == [
        {"loss_ratio": 0.7, "to_ultimate": False}
    ]
    assert selections_in(lines) == {"last": 5, "average": "simple", "factors": {1: 3.0, 8: 1.02}}


def test_a_fitted_tail_extends_the_selected_factors():
    curve = {age: 1 + 0.1 * 0.7 ** (age - 4) for age in range(4, 20)}
    forecast = psr.Forecast(
        psr.classical.mack(RAA, factors={age: curve[age] for age in range(4, 10)}, seed=1)
    )
    before, after = (
        one.exhibit().loc["total", "ultimate"]
        for one in (forecast, forecast.with_tail("exponential", from_age=4))
    )
    assert after / before == pytest.approx(np.prod([curve[age] for age in range(10, 20)]))


def test_a_curve_fitted_to_some_ages_replaces_the_factors_from_where_it_attaches():
    weibull = {age: 1 / -np.expm1(-0.5 * age**0.9) for age in range(1, 20)}
    fitted_to = {age: weibull[age] for age in range(2, 6)}
    forecast = psr.Forecast(psr.classical.chain_ladder(RAA, factors=fitted_to | {8: 1.3}))
    tailed = forecast.with_tail("weibull", from_age=2, to_age=5, attach_at=7)
    smooth = psr.classical.chain_ladder(RAA, factors=fitted_to | {age: weibull[age] for age in (7, 8, 9)})
    ultimates = smooth.by_origin["ultimate"] * np.prod([weibull[age] for age in range(10, 20)])
    assert tailed.exhibit()["ultimate"].iloc[:-1].to_numpy() == pytest.approx(ultimates.to_numpy())
    with pytest.raises(ValueError, match="before any other overlay"):
        forecast.plus(100).with_tail("weibull", attach_at=7)
