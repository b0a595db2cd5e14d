"""nonpositive="model": zeros and recoveries as part of the model."""

import numpy as np
import pytest
from scipy import special, stats

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import GB2, AsymmetricLaplace, Gamma, Lognormal
from pystanres.priors import LogNormal, Normal, Uniform

SHORT = {"seed": 1, "chains": 1, "warmup": 150, "draws": 200}
ORIGIN, AGE = np.indices((24, 12))
KNOWN = ORIGIN + AGE < 24
ZERO, RECOVERY, _ = special.softmax([-4 + 0.4 * AGE, -3.5 + 0.2 * AGE, 0 * AGE], axis=0)
MEAN = 1000 * np.exp(-0.3 * AGE)


@pytest.fixture(scope="module")
def sparse():
    rng = np.random.default_rng(1)
    u, shape = rng.random(AGE.shape), 20 * np.exp(-0.25 * AGE)
    sign = np.where(u < ZERO, 0, np.where(u < ZERO + RECOVERY, -0.5, 1))
    amounts = sign * rng.gamma(shape, MEAN / shape)
    return psr.Triangle.from_wide(np.where(KNOWN, amounts, np.nan), cumulative=False)


def test_the_reserve_is_right_where_leaving_cells_out_makes_it_too_high(sparse):
    expected = (MEAN * (1 - ZERO - 1.5 * RECOVERY))[~KNOWN].sum()
    fit = fit_quietly(sparse, Gamma(nonpositive="model"), **SHORT)
    assert fit.reserve_draws().mean() == pytest.approx(expected, abs=2 * fit.reserve_draws().std())
    # Long chains give 0.149, with the speed fixed or free; 200 draws give that with a standard error of 0.01.
    assert fit.reserve_draws().std() < (0.149 + 3 * 0.01) * expected
    assert fit_quietly(sparse, "gamma", **SHORT).reserve_draws().mean() > 1.15 * fit.reserve_draws().mean()
    for name, truth in (("zero_chance", ZERO[0]), ("recovery_chance", RECOVERY[0])):
        assert np.all(np.abs(fit.draws(name).mean(axis=0) - truth) < 3 * fit.draws(name).std(axis=0))
    future, ages = fit.predictive.draws, AGE[~KNOWN]
    assert (future == 0).mean() == pytest.approx(fit.draws("zero_chance")[:, ages].mean(), abs=0.015)
    assert (future < 0).mean() == pytest.approx(fit.draws("recovery_chance")[:, ages].mean(), abs=0.01)
    assert fit.notes == () and fit.draws("log_lik").shape[1] == KNOWN.sum()


@pytest.mark.parametrize("speedup", [0.06, -0.06])
def test_a_change_in_settlement_speed_is_found_and_carried_forward(speedup):
    mean = MEAN * np.exp(-speedup * (ORIGIN - 12) * (np.log(AGE + 1) / np.log(12) - 0.5))
    amounts = np.random.default_rng(1).gamma(100, mean / 100)
    triangle = psr.Triangle.from_wide(np.where(KNOWN, amounts, np.nan), cumulative=False)

    def error(**priors):
        fit = fit_quietly(triangle, Gamma(nonpositive="model", priors=priors), **SHORT)
        return fit, (fit.reserve_draws().mean() - mean[~KNOWN].sum()) / fit.reserve_draws().std()

    fit, errors = error()
    assert fit.draws("speedup").mean() == pytest.approx(speedup, abs=3 * fit.draws("speedup").std())
    assert abs(errors) < 2 < np.sign(speedup) * error(speedup=Normal(0, 1e-4))[1]


def _gb2(mu, spread, p, q):
    a = 1 / q + np.sqrt(1 / p + p**-2 + 1 / q + q**-2) / spread
    log_b = mu + special.betaln(p, q) - special.betaln(p + 1 / a, q - 1 / a)
    return lambda x: special.betainc(p, q, special.expit(a * (x - log_b)))


def _generalized_gamma(mu, spread, skew):
    p, a = skew**-2, skew / spread
    log_b = mu + special.gammaln(p) - special.gammaln(p + 1 / a)
    return lambda x: (a < 0) + np.sign(a) * stats.loggamma.cdf(a * (x - log_b), p)


def _generalized_t(mu, spread, p, q):
    return lambda x: (
        0.5 + np.sign(x - mu) / 2 * stats.betaprime.cdf(abs((x - mu) / spread) ** p / q, 1 / p, q)
    )


def _asymmetric_laplace(mu, spread, p):
    kappa = np.sqrt(p / (1 - p))
    return stats.laplace_asymmetric(kappa, mu, spread / stats.laplace_asymmetric(kappa).std()).cdf


def _power_pareto(mu, spread, bend, right):
    def cdf(x):
        low, high = 0 * x, 0 * x + 1
        for _ in range(50):
            u = (low + high) / 2
            below = (
                mu + spread / bend * ((2 * u) ** (bend * (1 - right)) / (2 - 2 * u) ** (bend * right) - 1) < x
            )
            low, high = np.where(below, u, low), np.where(below, high, u)
        return u

    return cdf


# The distribution function of a log size, and the shapes that it takes after mu and the spread.
LAWS = {
    "lognormal": (lambda mu, s: stats.norm(mu - s**2 / 2, s).cdf, ()),
    "exponential": (lambda mu, s: stats.loggamma(1, mu).cdf, ()),
    "gamma": (lambda mu, s: stats.loggamma(s**-2, mu + 2 * np.log(s)).cdf, ()),
    "generalized_gamma": (_generalized_gamma, ("skew",)),
    "gb2": (_gb2, ("p", "q")),
    "generalized_t": (_generalized_t, ("p", "q")),
    "asymmetric_laplace": (_asymmetric_laplace, ("p",)),
    "power_pareto": (_power_pareto, ("bend", "right_share")),
}


@pytest.mark.parametrize("name", LAWS)
def test_log_lik_and_replicates_follow_the_law(raa, name):
    triangle = raa.replace({(1981, 9): 0, (1983, 8): 0})
    fit = fit_quietly(
        triangle, psr.models.get(name)(nonpositive="model"), **SHORT | {"warmup": 60, "draws": 100}
    )
    law, shapes = LAWS[name]
    (origin, age), y = np.nonzero(~raa.future), triangle.incremental().to_numpy()[~raa.future]
    level = (
        fit.draws("intercept")[:, None]
        + fit.draws("origin_effect")[:, origin]
        + fit.draws("age_effect")[:, age]
        - np.outer(fit.draws("speedup"), (origin - 3) * (np.log10(age + 1) - np.log10(age + 1).mean()))
    )

    def cdf(amounts, step=0):
        mu = level + fit.draws("recovery_shift")[:, None] * (amounts < 0)
        of_logs = law(mu, fit.draws("spread")[:, age], *(fit.draws(shape)[:, None] for shape in shapes))
        return of_logs(np.log(np.where(amounts == 0, 1e3, np.abs(amounts))) + step + 0 * mu)

    zero, recovery = (fit.draws(f"{kind}_chance")[:, age] for kind in ("zero", "recovery"))
    density = (cdf(y, 1e-6) - cdf(y, -1e-6)) / 2e-6 / np.maximum(np.abs(y), 1)
    expected = np.where(y == 0, zero, density * np.where(y < 0, recovery, 1 - zero - recovery))
    np.testing.assert_allclose(np.exp(fit.draws("log_lik")), expected, rtol=2e-3)
    replicated = fit.draws("y_rep")
    assert stats.kstest(cdf(replicated)[replicated != 0], "uniform").pvalue > 0.001


def test_ages_and_origins_with_no_payment_are_fitted():
    means = np.array([1000, 800, 400, *[0] * 7])
    amounts = means * np.random.default_rng(1).lognormal(0, 0.02, (10, 10))
    amounts[-1, 0] = 0
    triangle = psr.Triangle.from_wide(
        np.where((ORIGIN + AGE)[:10, :10] < 10, amounts, np.nan), cumulative=False
    )
    fit = fit_quietly(triangle, Lognormal(nonpositive="model"), **SHORT)
    late = fit.predictive.draws[:, fit.predictive.cells["age"] > 4]
    assert (late == 0).mean() > 0.9
    cells = fit.predictive.cells
    for age in (2, 3):
        payments = fit.predictive.draws[:, (cells["origin"] == 10) & (cells["age"] == age)]
        # The origin's level is its neighbours', which from book to book is out by 2.7%.
        assert np.median(payments[payments > 0]) == pytest.approx(means[age - 1], rel=3 * 0.027)
    assert fit.notes[0].startswith("Origin 10 has no payment")


def test_the_currency_unit_moves_only_the_intercept(raa):
    cents = psr.Triangle.from_wide(raa.incremental() * 1e5, cumulative=False)
    small, large = (GB2(nonpositive="model")._prepare(triangle).priors.priors for triangle in (raa, cents))
    assert large.pop("intercept").mean - small.pop("intercept").mean == pytest.approx(np.log(1e5))
    assert large == small


def test_criteria_compare_only_fits_to_the_same_cells(raa):
    fits = {model.name: fit_quietly(raa, model(nonpositive="model"), **SHORT) for model in (Lognormal, Gamma)}
    table = psr.compare(fits)
    assert list(table.index) == ["gamma", "lognormal"]
    assert table["bic"].to_numpy() == pytest.approx(
        (table["dic"] + table["pd"] * (np.log(55) - 2)).to_numpy()
    )
    assert -2 * np.log(table["bayes_factor"].min()) == pytest.approx(np.ptp(table["bic"]))
    with pytest.raises(psr.DataError, match="origin 1982, age 7"):
        psr.compare(fits | {"paper": fit_quietly(raa, "gamma", **SHORT)})
    with pytest.raises(ValueError, match="no plug-in distribution"):
        psr.quantiles.total_quantiles(fits["gamma"], method="comonotonic")


def test_refusals(raa):
    for model, options in [
        (Gamma, {"mean": "state_space"}),
        (Gamma, {"calendar_trend": True}),
        (Gamma, {"amounts": "cumulative"}),
        (AsymmetricLaplace, {"scale": "age"}),
        (AsymmetricLaplace, {"p": 0.75}),
    ]:
        with pytest.raises(ValueError, match='nonpositive="model"'):
            model(nonpositive="model", **options)
    for priors in ({"cv": Uniform(0, 1)}, {"age_step": LogNormal(0, 1)}):
        with pytest.raises(ValueError, match="is bounded"):
            psr.fit(raa, Gamma(nonpositive="model", priors=priors))
    with pytest.raises(psr.DataError, match="Only 3 cells"):
        psr.fit(raa.drop_diagonals(8), Gamma(nonpositive="model"))
