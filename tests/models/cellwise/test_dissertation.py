"""The figures of "Bayesian Modelling of Outstanding Liabilities in Non-Life Insurance" (2011), on RAA."""

import numpy as np
import pytest

import pystanres as psr
from pystanres.models import Exponential, Lognormal
from pystanres.priors import Gamma, Normal, Uniform

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")

# Table 2: mean, standard deviation and the author's Monte Carlo error.
TABLE_2 = {
    "origin_effect": (
        [-0.1717, -0.2805, 0.154, 0.3724, -0.0117, -0.0842, -0.3755, 0.1311, -0.0087, 0.2749],
        [0.327, 0.341, 0.333, 0.350, 0.368, 0.398, 0.434, 0.499, 0.597, 0.842],
        [0.0023, 0.0029, 0.0026, 0.0028, 0.0028, 0.0031, 0.0037, 0.0043, 0.0063, 0.0114],
    ),
    "age_effect": (
        [0.2106, 1.3130, 1.2160, 0.7470, 0.7527, 0.2151, -0.3001, -0.6040, -1.7580, -1.7810],
        [0.328, 0.325, 0.334, 0.349, 0.368, 0.398, 0.498, 0.498, 0.609, 0.837],
        [0.0023, 0.0026, 0.0027, 0.0028, 0.0030, 0.0032, 0.0045, 0.0047, 0.0062, 0.0115],
    ),
    "intercept": (7.137, 0.207, 0.0024),
    "sigma_squared": (0.7978, 0.200, 0.0016),
}


@pytest.fixture(scope="module", params=["default", "paper"])
def lognormal(request, raa):
    return psr.fit(raa, Lognormal(priors=request.param), seed=1, draws=8000)


@pytest.fixture(scope="module")
def exponential(raa):
    return psr.fit(raa, "exponential", seed=1)


@pytest.mark.parametrize("name", TABLE_2)
def test_table_2(lognormal, name):
    mean, sd, their_error = map(np.array, TABLE_2[name])
    draws = lognormal.draws(name)
    assert (abs(draws.mean(axis=0) - mean) < 4 * np.hypot(their_error, sd / np.sqrt(len(draws)))).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.07)


def test_lognormal_deviance(lognormal):
    # Long independent runs give 960.2, 939.8 and 980.7: the published figures carry their own error.
    dic = lognormal.dic()
    assert (dic.dbar, dic.dhat, dic.dic) == pytest.approx((960.2, 939.8, 980.7), abs=0.7)
    assert (dic.dbar, dic.dhat, dic.dic) == pytest.approx((960.8, 940.0, 981.7), abs=1.6)


def test_lognormal_reserve(lognormal):
    reserve = lognormal.reserve_draws()
    assert reserve.mean() == pytest.approx(129_076, rel=0.05)
    assert np.median(reserve) == pytest.approx(102_000, rel=0.025)
    assert np.quantile(reserve, 0.975) == pytest.approx(379_607, rel=0.08)


def test_p_values(lognormal):
    published = [0.665, 0.602, 0.713, 0.726, 0.426, 0.637, 0.477, 0.568, 0.620, 0.496]
    np.testing.assert_allclose(lognormal.ppp(by="origin"), published, atol=0.025)
    assert lognormal.ppp(by="origin").mean() == pytest.approx(0.5923, abs=0.01)
    assert lognormal.ppp(by="total").iloc[0] == pytest.approx(0.93, abs=0.015)


def test_exponential(exponential):
    dic = exponential.dic()
    assert (dic.dbar, dic.dhat, dic.dic) == pytest.approx((969.0, 951.1, 986.9), abs=0.8)
    assert exponential.draws("intercept").mean() == pytest.approx(7.516, abs=0.03)
    assert np.median(exponential.reserve_draws()) == pytest.approx(105_700, rel=0.035)
    assert not exponential.diagnostics().mean_ok


def test_convergence(lognormal, exponential):
    for fit in (lognormal, exponential):
        assert fit.diagnostics().max_rhat <= 1.01
        assert fit.diagnostics().divergences == 0


def test_the_negative_cell_is_imputed_and_is_no_reserve(lognormal):
    assert lognormal.draws("y_imputed").shape[1] == 1
    assert len(lognormal.predictive.cells) == 45


def flat_prior_posterior(triangle):
    """The residual sum of squares, its degrees of freedom, and least-squares log means of every cell."""
    amounts = triangle.incremental().to_numpy()
    origin, age = np.indices(amounts.shape).reshape(2, -1)
    design, known = np.hstack([np.eye(10)[origin], np.eye(10)[age]]), amounts.ravel() > 0
    logs = np.log(amounts.ravel()[known])
    fitted = design @ np.linalg.lstsq(design[known], logs, rcond=None)[0]
    return np.sum((logs - fitted[known]) ** 2), known.sum() - 19, fitted.reshape(10, 10)


@pytest.mark.parametrize("constraint", ["sum", "corner"])
def test_uniform_priors_give_the_closed_form(raa, constraint):
    fit = psr.fit(raa, Lognormal(priors="uniform", constraint=constraint), seed=1, draws=1000)
    squares, freedom, fitted = flat_prior_posterior(raa)
    assert fit.draws("sigma_squared").mean() == pytest.approx(squares / freedom, abs=0.01)
    origin, age = fit.draws("origin_effect"), fit.draws("age_effect")
    surface = fit.draws("intercept").mean() + np.add.outer(origin.mean(axis=0), age.mean(axis=0))
    np.testing.assert_allclose(surface, fitted, atol=0.07)
    for effect in (origin, age):
        np.testing.assert_allclose(effect.sum(axis=1) if constraint == "sum" else effect[:, 0], 0, atol=1e-9)


@pytest.mark.slow
def test_the_four_treatments_of_table_10(raa):
    def next_year(triangle, model="lognormal"):
        return psr.fit(triangle, model, seed=1, draws=5000).reserves(by="calendar")["mean"].iloc[0]

    # Next year's payments: the means of later years, and so of the total, are far less certain.
    assert next_year(raa, Lognormal(nonpositive="replace", floor=1)) == pytest.approx(88_417, rel=0.15)
    assert next_year(raa.replace({(1982, 7): 16_000}, cumulative=True)) == pytest.approx(38_689, rel=0.05)
    assert next_year(raa) == pytest.approx(39_343, rel=0.05)
    assert next_year(raa.replace({(1982, 1): None})) == pytest.approx(25_902, rel=0.05)


def test_priors_by_name(raa):
    fit = psr.fit(raa, Lognormal(priors={"origin": Normal(0, 0.01)}), seed=1, chains=2, draws=200)
    assert fit.draws("origin_effect")[:, 1:].std(axis=0) == pytest.approx(0.01, rel=0.2)
    assert fit.priors.loc["origin", "source"] == "user"
    assert fit.diagnostics().divergences == 0


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Exponential(priors={"precision": Gamma(1, 1)}), "no prior named 'precision'"),
        (Lognormal(priors={"calendar_trend": Normal(0, 1)}), "no prior named"),
        (Lognormal(priors={"origin": Gamma(1, 1)}), "either sign"),
        (Lognormal(priors={"age": Uniform(-1, 1)}), "hard edge"),
        (psr.models.GB2(priors={"a": Uniform(1, 3)}), "cannot be bounded"),
    ],
)
def test_priors_that_are_refused(raa, model, message):
    with pytest.raises(ValueError, match=message):
        psr.fit(raa, model)
