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
    "cape_cod": {"trend": 0.02, "decay": 0.8, "draws": 50},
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
    assert [one.terms for one in lines if one.kind == "expectation"] == [{"loss_ratio": 0.7}]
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
