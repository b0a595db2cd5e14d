import warnings

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres.checks.plausibility import implausible
from pystanres.inference import fit_quietly
from pystanres.results.predictive import Predictive

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.DataWarning")


def test_reserves_by_origin(lognormal, raa):
    table = lognormal.reserves()
    assert list(table.index) == [*range(1981, 1991), "total"]
    assert list(table.columns) == ["latest", "mean", "sd", "5%", "25%", "50%", "75%", "95%", "99.5%"]
    assert table["latest"].tolist() == [*raa.latest(), 160_987]
    assert table.loc["total", "99.5%"] == np.quantile(lognormal.reserve_draws(), 0.995)
    assert "52,135" in repr(lognormal)


def test_a_cell_imputed_inside_the_triangle_is_no_reserve(lognormal, raa):
    gap = fit_quietly(raa.replace({(1982, 7): None}), "lognormal", seed=1)
    assert len(gap.predictive.cells) == 45
    np.testing.assert_allclose(gap.reserve_draws(), lognormal.reserve_draws())
    assert gap.completed(statistic="median").loc[1982, 7] == np.median(gap.draws("y_imputed"))
    assert np.isnan(gap.reserves().loc["total", "latest"])


def test_the_completed_triangle_keeps_the_data_and_ends_at_the_ultimate(lognormal, raa):
    increments, cumulative = lognormal.completed(), lognormal.completed(cumulative=True)
    pd.testing.assert_frame_equal(increments.where(~raa.future), raa.incremental())
    table = lognormal.reserves().iloc[:-1]
    np.testing.assert_allclose(cumulative[10], table["latest"] + table["mean"])


def test_imputed_early_history_passes_through_the_known_amounts(raa):
    gappy = raa.replace({(1981, 1): None, (1981, 2): None}, cumulative=True)
    first = (
        fit_quietly(gappy, "lognormal", seed=1, draws=100)
        .completed(cumulative=True, statistic="median")
        .loc[1981]
    )
    assert 0 < first[1] < first[2] < first[3] == 10_907


def test_log_lik_is_the_density_of_the_amounts(lognormal):
    data = lognormal.idata
    cell = {"observed": "1984 3"}
    draw = data.posterior.isel(chain=1, draw=7)
    mu = (draw["intercept"] + draw["origin_effect"].sel(origin=1984) + draw["age_effect"].sel(age=3)).item()
    assert data.observed_data["y"].sel(cell).item() == 4211
    expected = stats.lognorm(draw["sigma"].item(), scale=np.exp(mu)).logpdf(4211)
    assert data.log_likelihood["y"].sel(cell)[1, 7].item() == pytest.approx(expected)
    assert data.predictions["y_future"].sum("future").values.ravel() == pytest.approx(
        lognormal.reserve_draws()
    )


def test_arviz_takes_the_data(lognormal):
    with pytest.warns(psr.FitWarning, match="too influential"):
        ours = lognormal.loo()
    with warnings.catch_warnings(action="ignore"):
        theirs = arviz.loo(lognormal.idata)
    assert ours.elpd == pytest.approx(getattr(theirs, "elpd", None) or theirs.elpd_loo, abs=0.3)
    assert ours.se == pytest.approx(theirs.se, rel=0.02)
    assert arviz.rhat(lognormal.idata, var_names=["sigma"])["sigma"].item() == pytest.approx(
        lognormal.summary("sigma")["r_hat"].item(), abs=1e-4
    )


def test_p_values_by_each_grouping_and_by_a_statistic(lognormal):
    assert list(lognormal.ppp("calendar").index) == list(range(1981, 1991))
    assert list(lognormal.ppp("age").index) == list(range(1, 11))
    largest = lognormal.ppp("total", statistic=np.max)["total"]
    assert largest == np.mean(lognormal.draws("y_rep").max(axis=1) > 8473)
    with pytest.raises(ValueError, match="by must be one of"):
        lognormal.ppp("year")


def test_a_chosen_seed_is_recorded(raa):
    first = fit_quietly(raa, "lognormal", draws=20)
    again = fit_quietly(raa, "lognormal", draws=20, seed=first.seed)
    np.testing.assert_array_equal(first.reserve_draws(), again.reserve_draws())


def test_a_short_run_warns_in_plain_words(raa):
    with pytest.warns(psr.FitWarning) as caught:
        fit = psr.fit(raa, "lognormal", seed=1, draws=20)
    assert any("worth only" in str(warning.message) for warning in caught)
    assert not fit.diagnostics().ok
    assert "did NOT pass" in repr(fit)


def test_divergences_are_counted_and_explained(raa):
    checks = fit_quietly(raa, "lognormal", seed=1, draws=100, target_accept=0.02).diagnostics()
    assert checks.divergences > 0
    assert not checks.ok
    assert any("target_accept" in message for message in checks.messages)


def test_a_reserve_without_a_mean_leads_with_quantiles(raa, lognormal):
    with pytest.warns(psr.FitWarning) as caught:
        fit = psr.fit(raa, "exponential", seed=1)
    assert any("Do not use the mean" in str(warning.message) for warning in caught)
    assert not fit.diagnostics().mean_ok
    assert list(fit.reserves().columns[:2]) == ["latest", "5%"]
    table = psr.compare({"exponential": fit, "lognormal": lognormal, "mack": psr.classical.mack(raa)})
    assert list(table.index) == ["lognormal", "exponential", "mack"]
    assert table["mean"].isna().tolist() == [False, True, False]
    assert table.loc["exponential", "dic_diff"] == pytest.approx(fit.dic().dic - lognormal.dic().dic)


def test_a_wild_tail_is_flagged_where_little_is_left_to_pay():
    nearly_settled = np.where(np.add.outer(range(4), range(4)) < 4, [1000.0, 30, 10, 5], np.nan)
    triangle = psr.Triangle.from_wide(nearly_settled, cumulative=False)
    draws = np.tile(np.r_[np.full(99, 10.0), 2000][:, None], 6)
    assert (
        "30 times the chain ladder's 65" in implausible(triangle, Predictive.for_triangle(triangle, draws))[0]
    )
    assert not implausible(triangle, Predictive.for_triangle(triangle, np.minimum(draws, 100)))


def test_the_exponential_knows_when_its_mean_cannot_settle(raa):
    assert (
        "origin 1990 rests on one cell"
        in fit_quietly(raa, "exponential", seed=1, draws=50).predictive.no_mean
    )
    tight = psr.models.Exponential(priors=dict.fromkeys(("origin", "age"), psr.priors.Normal(0, 1)))
    assert fit_quietly(raa, tight, seed=1, draws=50).predictive.no_mean is None


def test_a_reserve_far_from_the_chain_ladder_is_flagged(raa):
    fit = fit_quietly(raa.replace({(1982, 7): 0.001}), "lognormal", seed=1, draws=200)
    assert any(
        "far from the chain ladder" in text or "20 times" in text for text in fit.diagnostics().messages
    )


@pytest.mark.parametrize(
    ("cells", "reason"),
    [({(1982, 7): 1}, "alone uses 1 of the cells, such as origin 1982, age 7"), ({(1983, 1): 3411}, "3,411")],
)
def test_fits_to_different_observations_are_not_compared(lognormal, raa, cells, reason):
    fits = {"a": lognormal, "b": fit_quietly(raa.replace(cells), "lognormal", seed=1, draws=50)}
    with pytest.raises(psr.DataError, match=reason):
        psr.compare(fits)
    assert "dic" not in psr.compare(fits, criteria=False)


def test_prior_sensitivity(raa):
    choices = {"paper": "paper", "alike": {"origin": psr.priors.Normal(0, 0.1)}}
    table = psr.prior_sensitivity(raa, "lognormal", choices, seed=1)
    # The dissertation's median is 102,000. Origins held alike take away much of the uncertainty.
    assert table.loc["paper", "50%"] == pytest.approx(102_000, rel=0.04)
    assert table.loc["alike", "99.5%"] < 0.6 * table.loc["paper", "99.5%"]
    assert table.loc["alike", "median_change"] < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "lognorm"}, "Unknown model 'lognorm'"),
        ({"model": psr.models.Lognormal}, "a name or an object"),
        ({"model": "pic"}, "pic takes a PaidIncurred"),
        ({"model": "lognormal", "chains": 0}, "chains must be"),
        ({"model": "lognormal", "seed": -1}, "seed must be"),
        (
            {"model": psr.models.Lognormal(priors={"alpha": psr.priors.Normal(0, 1)})},
            "no prior named 'alpha'",
        ),
    ],
)
def test_bad_arguments_are_named(raa, arguments, message):
    with pytest.raises(ValueError, match=message):
        psr.fit(raa, **arguments)
