"""The mean structures, on triangles simulated from known parameters."""

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres.models import GB2, Exponential, Gamma, Lognormal

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
SHORT = {"seed": 1, "chains": 2, "draws": 300, "warmup": 200}
SIZE = 14
ORIGIN, AGE = np.indices((SIZE, SIZE))
PATTERN = 6 + np.log(AGE + 1) - 0.4 * AGE


def simulated(mu, sd=0.1, exposure=None):
    amounts = np.exp(np.random.default_rng(2).normal(mu, sd))
    frame = pd.DataFrame(np.where(ORIGIN + AGE < SIZE, amounts, np.nan), index=range(2001, 2001 + SIZE))
    return psr.Triangle.from_wide(frame, cumulative=False, exposure=exposure)


def assert_recovers(draws, truth):
    assert (abs(draws.mean(axis=0) - truth) < 4 * draws.std(axis=0)).all()


@pytest.mark.parametrize(
    ("mean", "mu"),
    [
        ("linear", 5 + 0.05 * ORIGIN - 0.3 * AGE),
        (
            "nelson_siegel",
            2 + 7 * (1 - np.exp(-0.5 * (AGE + 1))) / (0.5 * (AGE + 1)) - 5 * np.exp(-0.5 * (AGE + 1)),
        ),
    ],
)
def test_smooth_means(mean, mu):
    triangle = simulated(mu)
    fit = psr.fit(triangle, Lognormal(mean=mean), **SHORT)
    np.testing.assert_allclose(fit.draws("mu_future").mean(axis=0), mu[triangle.future], atol=0.15)
    assert_recovers(fit.draws("sigma"), 0.1)


def test_state_space_recovers_the_walks():
    rng = np.random.default_rng(3)
    mu = PATTERN + np.cumsum(rng.normal(0, 0.1, ORIGIN.shape) + rng.normal(0, 0.05, (SIZE, 1)), axis=0)
    triangle = simulated(mu)
    fit = psr.fit(triangle, Lognormal(mean="state_space"), **SHORT)
    assert fit.draws("age_walk_sd").mean() == pytest.approx(0.1, abs=0.04)
    assert_recovers(fit.draws("origin_walk_sd"), 0.05)
    assert_recovers(fit.draws("mu_future"), mu[triangle.future])


SPEED_UP = (ORIGIN >= 7) * np.array([0.6, 0.4, 0.0, -0.3, -0.3, *[-0.5] * (SIZE - 5)])


@pytest.mark.parametrize("model", [Lognormal, Gamma])
def test_a_planted_threshold_is_found(model):
    triangle = simulated(PATTERN + SPEED_UP)
    fit = psr.fit(triangle, model(mean="threshold"), **SHORT)
    assert fit.table("threshold").loc[2008, "probability"] > 0.95
    assert_recovers(fit.draws("mu_future"), (PATTERN + SPEED_UP)[triangle.future])
    assert 25 < fit.dic().pd < 42  # 27 effects, 6 shifts and a scale


@pytest.mark.parametrize("model", [Lognormal, Gamma])
def test_separate_shapes_and_borrowed_late_ages(model):
    triangle = simulated(PATTERN + SPEED_UP, sd=np.where(ORIGIN >= 7, 0.3, 0.05))
    fit = psr.fit(triangle, model(mean="threshold", threshold=2008, shapes="separate"), **SHORT)
    errors = np.log(fit.predictive.draws) - fit.draws("mu_future")
    late = ORIGIN[triangle.future] >= 7
    assert (errors[:, ~late].std(), errors[:, late].std()) == pytest.approx((0.05, 0.3), rel=0.35)
    # The second regime has reached age 7; from there on it falls as the first did.
    newest = fit.draws("mu_future")[:, -(SIZE - 1) :]
    np.testing.assert_allclose(np.diff(newest[:, 5:]), np.diff(fit.draws("age_effect")[:, 6:]), atol=1e-9)


def test_calendar_trend_and_future_inflation():
    exposure = 100 * 1.1 ** np.arange(SIZE)
    triangle = simulated(PATTERN + np.log(exposure)[:, None] + 0.06 * (ORIGIN + AGE), exposure=exposure)
    carried_on = psr.fit(triangle, Lognormal(calendar_trend=True), **SHORT)
    trend = carried_on.draws("calendar_trend")
    assert trend.mean() == pytest.approx(0.06, abs=0.01)

    chosen = psr.fit(triangle, Lognormal(calendar_trend=True, future_inflation=[0.1, 0.02]), **SHORT)
    steps = triangle.steps[triangle.future]
    expected = np.log(1.1) + np.log(1.02) * (steps - 1) - trend.mean() * steps
    np.testing.assert_allclose(
        (chosen.draws("mu_future") - carried_on.draws("mu_future")).mean(axis=0), expected, atol=0.01
    )


def test_inflation_is_yearly_on_a_quarterly_triangle():
    qld = psr.datasets.load("qld")
    offset = Gamma(calendar_trend=True, future_inflation=0.08)._prepare(qld).stan_data["log_offset"]
    assert np.exp(offset[-1, 4] - offset[-1, 0]) == pytest.approx(1.08)


def test_cumulative_amounts_give_reserves_from_the_latest(raa):
    fit = psr.fit(raa, Lognormal(amounts="cumulative"), **SHORT)
    cells = fit.predictive.cells
    ultimate = fit.predictive.by("origin").to_numpy()[:, 1:] + raa.latest().to_numpy()[1:]
    errors = (np.log(ultimate) - fit.draws("mu_future")[:, cells["age"] == 10]) / fit.draws("sigma")[:, None]
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.06)
    assert fit.notes == ()


@pytest.mark.parametrize("model", [Lognormal(mean="threshold_state_space", calendar_trend=True), GB2()])
def test_the_currency_unit_moves_only_the_intercept(raa, model):
    cents = psr.Triangle.from_wide(raa.incremental() * 1e5, cumulative=False)
    small, large = (model._prepare(triangle).all_stan_data for triangle in (raa, cents))
    assert large["prior_intercept"][1] - small["prior_intercept"][1] == pytest.approx(np.log(1e5))
    for name in small:
        if name.startswith("prior_") and name != "prior_intercept":
            assert small[name] == pytest.approx(large[name])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": "ANOVA"}, "mean must be one of"),
        ({"threshold": 1985}, "need mean="),
        ({"shapes": "separate"}, "need mean="),
        ({"future_inflation": 0.03}, "calendar_trend=True"),
        ({"future_inflation": 3, "calendar_trend": True}, "0.04 for 4%"),
        ({"calendar_trend": True, "amounts": "cumulative"}, "acts on payments"),
        ({"nonpositive": "censor"}, "needs floor="),
        ({"floor": 1}, "floor is used only"),
        ({"decay": 0}, "decay must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        GB2(**options)


def test_bad_thresholds(raa):
    with pytest.raises(psr.DataError, match="one from 1982 to 1990"):
        psr.fit(raa, GB2(mean="threshold", threshold=5))
    with pytest.raises(ValueError, match="no shape"):
        Exponential(mean="threshold", shapes="separate")
