"""The R percentage, the MSE, and fitted over actual."""

import numpy as np
import pandas as pd
import pytest

import pystanres as psr

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")


def multiplicative(surprise):
    """Origin times age with 1% noise, and the latest diagonal `surprise` times what that gives."""
    origin, age = np.indices((8, 8))
    amounts = (100 + 10 * origin) * 0.8**age * np.random.default_rng(1).lognormal(0, 0.01, (8, 8))
    amounts[origin + age == 7] *= surprise
    return psr.Triangle.from_wide(np.where(origin + age < 8, amounts, np.nan), cumulative=False)


def test_holdout_measures_a_surprise_on_the_last_diagonal():
    triangle = multiplicative(surprise=1.25)
    result = psr.holdout(triangle, "gamma", seed=1, chains=2, draws=300)
    assert result.r_percent == pytest.approx(-20, abs=1.5)
    assert list(result.cells["age"]) == [7, 6, 5, 4, 3, 2]
    assert result.r_percent_latest == result.r_percent
    shortfall = 0.2 * result.cells["actual"]
    assert result.mse == pytest.approx((shortfall**2).mean(), rel=0.15)
    expected = -100 * shortfall.sum() / triangle.latest().iloc[1:-1].sum()
    assert result.r_percent_cumulative == pytest.approx(expected, rel=0.1)


def test_the_latest_diagonal_in_sample_counts_every_cell_of_it():
    triangle = multiplicative(surprise=1.25)
    result = psr.accuracy(psr.fit(triangle, "gamma", seed=1, chains=2, draws=300))
    actual = np.fliplr(triangle.incremental()).diagonal()
    fitted = actual * np.fliplr(result.fitted_over_actual()).diagonal()
    assert result.r_percent_latest == pytest.approx(100 * (fitted.sum() / actual.sum() - 1))
    # The fit has seen the surprise, so it misses by less than the 20% of a fit that has not.
    assert -15 < result.r_percent_latest < -2


def test_the_rmse_of_claims_with_no_covariate_is_their_standard_deviation():
    claims = pd.DataFrame({"cost": np.random.default_rng(1).gamma(2, 500, 100)})
    fit = psr.fit(claims, psr.models.GB2Mixture(family="gamma"), seed=1, chains=1, warmup=150)
    assert psr.accuracy(fit).rmse == pytest.approx(claims["cost"].std(ddof=0), rel=0.015)


def test_holdout_takes_any_model_and_keeps_negative_payments(raa):
    triangle = raa.drop_diagonals(2)
    result = psr.holdout(triangle, "mack", seed=1, statistic="mean")
    assert -103 in result.cells["actual"].to_numpy()


def test_accuracy_in_sample():
    result = psr.accuracy(psr.fit(multiplicative(surprise=1), "gamma", seed=1, chains=2, draws=300))
    ratios = result.fitted_over_actual()
    assert ratios.shape == (8, 8)
    assert ratios.count().sum() == 36
    assert (ratios - 1).abs().max().max() < 0.03
    assert result.r_percent == pytest.approx(0, abs=0.2)


def test_bad_arguments(raa):
    with pytest.raises(psr.DataError, match="one Triangle"):
        psr.holdout({"a": raa}, "gamma")
    with pytest.raises(ValueError, match="statistic must be"):
        psr.holdout(raa, "gamma", statistic="mode")
