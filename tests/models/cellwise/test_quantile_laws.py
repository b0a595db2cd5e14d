"""The Stan functions and their NumPy counterparts, against SciPy and the thesis's own formulas."""

import numpy as np
import pytest
import stanli
from scipy import integrate, stats

from pystanres.models.cellwise.gb2 import GB2Law
from pystanres.models.cellwise.generalized_gamma import GeneralizedGammaLaw
from pystanres.models.cellwise.power_pareto import PowerParetoLaw

LEVELS = np.array([1e-4, 0.05, 0.3, 0.5, 0.75, 0.995])
PARETO_SHAPES = [(0.05, 0.02), (0.5, 0.3), (0.002, 0.4), (0.6, 0.002)]


@pytest.fixture(scope="module")
def stan(root):
    folder = root / "stan" / "functions"
    source = "\n".join(
        (folder / f"{name}.stan").read_text() for name in ("asymmetric_laplace", "power_pareto")
    )
    mir = stanli.stan_to_mir(f"functions {{\n{source}\n}}")
    return lambda name: stanli.Function(name, mir=mir)


def mass_below(points, log_density, lowest):
    """The integral of a density from `lowest` to each of the rising points."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    edges = np.append(lowest, points)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (nodes + 1)
    return np.cumsum((np.exp(log_density(x.ravel())).reshape(x.shape) * half) @ weights)


@pytest.mark.parametrize("p", [0.1, 0.5, 0.85])
def test_asymmetric_laplace_integrates_to_one_and_inverts_its_quantile(stan, p):
    density, quantile = stan("asymmetric_laplace_log_density"), stan("asymmetric_laplace_quantile")
    levels = np.unique([*LEVELS, p, 1 - 1e-12])
    points = np.array([quantile(level=u, location=2.0, sigma=0.4, p=p) for u in levels])

    def log_density(x):
        return density(x=x, location=np.full(x.size, 2.0), sigma=np.full(x.size, 0.4), p=np.full(x.size, p))

    assert mass_below(points, log_density, 2 - 12 / (1 - p)) == pytest.approx(levels, abs=1e-9)
    reference = stats.laplace_asymmetric(np.sqrt(p / (1 - p)), 2, 0.4 / np.sqrt(p * (1 - p)))
    assert log_density(points) == pytest.approx(reference.logpdf(points))
    assert stan("asymmetric_laplace_unit_sigma")(p=[p])[0] == pytest.approx(0.4 / reference.std())


@pytest.mark.parametrize(("gamma1", "gamma2"), PARETO_SHAPES)
def test_power_pareto_is_the_thesis_distribution(stan, gamma1, gamma2):
    bound, sigma, bend = 1.0, 3.0, gamma1 + gamma2
    height = sigma * 2 ** (gamma2 - gamma1)
    median, spread, shapes = bound + height, height * bend, {"bend": bend, "right_share": gamma2 / bend}
    u = 1 / (1 + np.exp(-np.linspace(-18, 18, 37)))
    x = bound + sigma * u**gamma1 * (1 - u) ** -gamma2
    density, quantile = stan("power_pareto_log_density"), stan("power_pareto_quantile")

    def log_density(x):
        return density(x=x, median=np.full(x.size, median), spread=np.full(x.size, spread), **shapes)

    assert [quantile(level=level, median=median, spread=spread, **shapes) for level in u] == pytest.approx(x)
    published = u ** (1 - gamma1) * (1 - u) ** (gamma2 + 1) / (sigma * (gamma2 * u + gamma1 * (1 - u)))
    assert log_density(x) == pytest.approx(np.log(published), abs=1e-6)
    mass = mass_below(x[1:], log_density, x[0])
    assert mass == pytest.approx(u[1:], abs=1e-6)
    assert mass[-1] == pytest.approx(1, abs=1e-6)
    law = PowerParetoLaw(median, spread, **shapes)
    assert law.ppf(u) == pytest.approx(x)
    assert law.logpdf(x) == pytest.approx(np.log(published), abs=1e-6)


def test_the_largest_bend_puts_the_bound_on_the_lowest_point(stan):
    largest = stan("power_pareto_largest_bend")
    assert largest(x=[0.0, 4.0], median=[5.0, 5.0], spread=[0.5, 0.5]) == pytest.approx(0.1)
    assert largest(x=[6.0], median=[5.0], spread=[0.5]) == 1


@pytest.mark.parametrize(
    ("law", "amount"),
    [
        (GeneralizedGammaLaw.with_mean(np.log(6), 1.0, 2.0), stats.gamma(2, scale=3)),
        (GeneralizedGammaLaw(np.log(3), -1.5, 2.0), stats.gengamma(2, -1.5, scale=3)),
        (GB2Law(np.log(3), 2.5, 1.0, 0.8), stats.burr12(2.5, 0.8, scale=3)),
        (GB2Law.with_mean(np.log(6), 1.0, 4.0, 3.0), stats.betaprime(4, 3, scale=3)),
    ],
)
def test_the_gb2_family_matches_scipy(law, amount):
    x = law.ppf(LEVELS)
    assert np.exp(x) == pytest.approx(amount.ppf(LEVELS))
    assert law.logpdf(x) - x == pytest.approx(amount.logpdf(np.exp(x)))
    if isinstance(law, GB2Law):
        assert law.sf(x) == pytest.approx(1 - LEVELS)


@pytest.mark.parametrize(
    "law",
    [
        PowerParetoLaw(1.0, 0.8, 0.2, 0.3),
        PowerParetoLaw(1.0, 0.8, 1e-7, 0.3),
        GeneralizedGammaLaw(1.0, -1.5, 2.0),
        GeneralizedGammaLaw(1.0, 30.0, 0.01),
        GB2Law(1.0, 8.0, 0.17, 1.78),
    ],
)
def test_moments_are_those_of_the_quantile_function(law):
    logit = np.linspace(-30, 30, 6001)
    u = 1 / (1 + np.exp(-logit))
    x = law.ppf(u)

    def expect(values):
        return integrate.trapezoid(values * u * (1 - u), logit)

    variance = expect((x - expect(x)) ** 2)
    expected = expect(x), variance, expect((x - expect(x)) ** 3) / variance**1.5
    assert np.array(law.stats("mvs")) == pytest.approx(expected, rel=0.01)


def test_power_pareto_moments_that_do_not_exist_are_nan():
    _, variance, skewness = PowerParetoLaw(1.0, 0.8, 0.8, 0.5).stats("mvs")
    assert variance > 0 and np.isnan(skewness)
