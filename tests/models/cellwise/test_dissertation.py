"""The figures of "Bayesian Modelling of Outstanding Liabilities in Non-Life Insurance" (2011), on RAA."""

import numpy as np
import pandas as pd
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

# Table 6: each origin's future cells, from the second origin on.
TABLE_6 = [
    [397],
    [503, 617],
    [1841, 632, 779],
    [1730, 1278, 442, 529],
    [2564, 1644, 1194, 423, 501],
    [3280, 2055, 1254, 923, 317, 384],
    [5632, 5589, 3403, 2159, 1598, 557, 668],
    [8288, 5226, 5264, 3166, 2006, 1485, 511, 599],
    [15110, 13900, 8778, 8805, 5334, 3413, 2433, 852, 1018],
]
# The dissertation keeps 20,000 draws, and the errors of its Table 2 make them worth at least 5,000.
THEIR_DRAWS = 5000


def expected_amounts(fit):
    """Draws of each future cell's mean given the parameters, which are far less noisy than the amounts."""
    future = (fit._record.posterior.unknown["step"] > 0).to_numpy()
    return np.exp(fit.draws("mu_future")[:, future] + fit.draws("sigma_squared")[:, None] / 2)


def assert_means(fit, weights, published):
    """Sums of future cells have the published means, within the two runs' Monte Carlo errors."""
    expected, amounts = expected_amounts(fit) @ weights, fit.predictive.draws @ weights
    error = np.sqrt(amounts.var(axis=0) / THEIR_DRAWS + expected.var(axis=0) / len(expected))
    assert np.all(np.abs(expected.mean(axis=0) - published) < 3 * error)


def grouped(fit, by):
    return pd.get_dummies(fit.predictive.cells[by]).to_numpy(dtype=float)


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
    assert_means(lognormal, np.ones(45), 129_076)
    assert np.median(reserve) == pytest.approx(102_000, rel=0.025)
    assert np.quantile(reserve, 0.975) == pytest.approx(379_607, rel=0.08)


def test_tables_6_7_9_and_11(lognormal):
    assert_means(lognormal, np.eye(45), np.concatenate(TABLE_6))
    by_origin = grouped(lognormal, "origin")
    assert_means(lognormal, by_origin, [397, 1119, 3252, 3979, 6326, 8212, 19606, 26545, 59640])
    assert_means(lognormal, by_origin, [396, 1120, 3260, 3982, 6347, 8105, 19680, 26650, 59680])
    by_year = [39345, 30941, 21114, 16004, 9756, 5839, 3612, 1451, 1018]
    assert_means(lognormal, grouped(lognormal, "step"), by_year)
    with pytest.raises(AssertionError):
        assert_means(lognormal, grouped(lognormal, "step"), 1.1 * np.array(by_year))


def test_p_values(lognormal):
    published = [0.665, 0.602, 0.713, 0.726, 0.426, 0.637, 0.477, 0.568, 0.620, 0.496]
    np.testing.assert_allclose(lognormal.ppp(by="origin"), published, atol=0.025)
    assert lognormal.ppp(by="origin").mean() == pytest.approx(0.5923, abs=0.01)
    assert lognormal.ppp(by="total").iloc[0] == pytest.approx(0.93, abs=0.015)


def test_exponential(exponential):
    dic = exponential.dic()
    assert (dic.dbar, dic.dhat, dic.dic) == pytest.approx((969.0, 951.1, 986.9), abs=0.8)
    assert np.median(exponential.reserve_draws()) == pytest.approx(105_700, rel=0.035)
    assert not exponential.diagnostics().mean_ok


def assert_effects(fit, published, their_error):
    """The origin effects, the age effects and the intercept, in that order."""
    table = fit.summary(["origin_effect", "age_effect", "intercept"])
    assert np.all(np.abs(table["mean"] - published) < 4 * np.hypot(their_error, table["mcse_mean"]))


def test_table_13(exponential):
    origins = [-0.1169, -0.0647, 0.0362, 0.2487, 0.1377, -0.1745, -0.3514, 0.0399, 0.0137, 0.2313]
    ages = [0.4157, 1.134, 1.159, 0.6881, 0.5359, 0.2969, -0.2499, -0.7938, -1.474, -1.712]
    errors = [49, 69, 54, 65, 65, 68, 73, 83, 106, 175, 54, 52, 63, 60, 58, 71, 72, 89, 97, 178, 104]
    assert_effects(exponential, [*origins, *ages, 7.516], np.array(errors) / 1e4)


def test_table_12(raa):
    origins = [-0.1668, -0.2825, 0.1483, 0.3728, -0.0125, -0.0861, -0.3745, 0.1343, -0.0068, 0.2737]
    ages = [0.2152, 1.316, 1.223, 0.754, 0.7473, 0.2262, -0.2937, -0.5933, -1.77, -1.825]
    errors = [25, 29, 28, 27, 30, 32, 34, 48, 68, 118, 25, 30, 27, 26, 30, 31, 45, 44, 64, 115, 25]
    fit = psr.fit(raa, Lognormal(priors="uniform"), seed=1)
    assert_effects(fit, [*origins, *ages, 7.134], np.array(errors) / 1e4)


def test_the_chain_ladder_of_tables_8_to_10(raa):
    # Table 8 prints the newest origin's cell at age 3 as 3,358, a slip for 3,858.
    newest = [4125, 3858, 2721, 2192, 1696, 698, 577, 304, 168]
    assert psr.classical.chain_ladder(raa).by_origin["reserve"][1990] == pytest.approx(sum(newest), abs=3)
    treatments = [raa, raa.replace({(1982, 7): 1}), raa.replace({(1982, 7): 16_000}, cumulative=True)]
    # An unknown cell takes the link ratios on either side with it.
    treatments += [raa.excluding(links=[(1982, age) for age in ages]) for ages in ((6, 7), (1, 6, 7))]
    reserves = [psr.classical.chain_ladder(triangle).reserve for triangle in treatments]
    # Each is a sum of nine rounded figures.
    assert reserves == pytest.approx([52_135, 52_275, 51_523, 52_963, 51_834], abs=2)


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
@pytest.mark.parametrize(
    ("changes", "cumulative", "published"),
    [
        ({(1982, 7): 1}, False, [88_417, 68_315, 49_221, 35_971]),
        ({(1982, 7): 16_000}, True, [38_689, 30_055, 20_505, 15_306]),
        ({(1982, 7): None, (1982, 1): None}, False, [25_902, 19_615, 13_093, 9424]),
    ],
)
def test_the_treatments_of_table_10(raa, changes, cumulative, published):
    # The third treatment is Table 9's. The last digit of 19,61_ is illegible.
    fit = psr.fit(raa.replace(changes, cumulative=cumulative), Lognormal(priors="paper"), seed=1, draws=5000)
    assert_means(fit, grouped(fit, "step")[:, :4], published)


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
