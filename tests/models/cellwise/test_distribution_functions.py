"""The Stan functions of the GB2 family and the generalized t, against SciPy and numerical integration."""

from functools import cache

import numpy as np
import pytest
import stanli
from scipy import integrate, special, stats

from pystanres.engines.program import BUNDLED

FAMILIES = ("gamma", "gb2", "generalized_gamma", "generalized_t")
FUNCTIONS = "".join((BUNDLED / "functions" / f"{name}.stan").read_text() for name in FAMILIES)
SOURCE = f"functions {{\n{FUNCTIONS}}}\n"
LEVELS = (1e-4, 0.1, 0.5, 0.9, 0.9999)


@cache
def compiled():
    return stanli.stan_to_mir(SOURCE + "model {}")


@cache
def function(name):
    return stanli.Function(name, mir=compiled())


def prentice(mu, sigma, skew):
    k = skew**-2
    return stats.gengamma(k, skew / sigma, scale=np.exp(mu) * k ** (-sigma / skew))


# Each family's Stan arguments beside a SciPy distribution that is the same thing.
CASES = [
    ("gamma_mean", {"log_mean": 2.0, "shape": 0.3}, stats.gamma(0.3, scale=np.exp(2) / 0.3)),
    ("gamma_mean", {"log_mean": 0.0, "shape": 400.0}, stats.gamma(400, scale=1 / 400)),
    ("gb2", {"log_b": 1.0, "a": 3.0, "p": 1.0, "q": 0.6}, stats.burr12(3, 0.6, scale=np.e)),
    ("gb2", {"log_b": 1.0, "a": 8.0, "p": 0.2, "q": 1.0}, stats.burr(8, 0.2, scale=np.e)),
    ("gb2", {"log_b": 0.0, "a": 1.0, "p": 2.5, "q": 4.0}, stats.betaprime(2.5, 4)),
    ("generalized_gamma", {"mu": 1.0, "sigma": 0.5, "skew": 2.0}, prentice(1, 0.5, 2)),
    ("generalized_gamma", {"mu": 1.0, "sigma": 0.5, "skew": -0.6}, prentice(1, 0.5, -0.6)),
    ("generalized_gamma", {"mu": 1.0, "sigma": 0.3, "skew": 0.1}, prentice(1, 0.3, 0.1)),
    ("generalized_t", {"mu": 1.0, "sigma": 2**0.5, "p": 2.0, "q": 1.5}, stats.t(3, loc=1)),
]
each_case = pytest.mark.parametrize(
    ("family", "arguments", "reference"), CASES, ids=[case[0] for case in CASES]
)


@each_case
def test_density(family, arguments, reference):
    points = reference.ppf(LEVELS)
    location, *shapes = arguments.items()
    amounts = {"x": points} if family == "generalized_t" else {"log_y": np.log(points)}
    found = function(f"{family}_log_densities")(
        **amounts, **{location[0]: np.full(len(points), location[1])}, **dict(shapes)
    )
    np.testing.assert_allclose(found, reference.logpdf(points), atol=1e-9)


@each_case
def test_quantile(family, arguments, reference):
    found = [function(f"{family}_quantile")(u=level, **arguments) for level in LEVELS]
    np.testing.assert_allclose(found, reference.ppf(LEVELS), rtol=1e-6)


def test_random_draws():
    calls = [f"{family}_rng({', '.join(map(str, arguments.values()))})" for family, arguments, _ in CASES]
    outputs = "\n".join(f"real draw{n} = {call};" for n, call in enumerate(calls))
    code = (
        SOURCE + "parameters { real z; } model { z ~ std_normal(); } generated quantities {" + outputs + "}"
    )
    run = stanli.Model(stan_code=code).sample(chains=1, warmup=20, samples=5000, seed=1, refresh=0)
    for n, (family, _, reference) in enumerate(CASES):
        assert stats.kstest(run[f"draw{n}"], reference.cdf).pvalue > 0.001, family


def test_mean_ratios():
    assert function("gb2_log_mean_ratio")(a=3.0, p=1.0, q=0.6) == pytest.approx(
        np.log(stats.burr12(3, 0.6).mean())
    )
    for skew in (-0.6, 0.1, 2.0):
        k = skew**-2
        expected = special.gammaln(k + 0.5 / skew) - special.gammaln(k) - 0.5 / skew * np.log(k)
        assert function("generalized_gamma_log_mean_ratio")(sigma=0.5, skew=skew) == pytest.approx(expected)


@pytest.mark.parametrize("skew", [-1e-6, 1e-6])
def test_generalized_gamma_passes_through_the_lognormal(skew):
    found = function("generalized_gamma_lpdf")(y=3.0, mu=0.2, sigma=0.5, skew=skew)
    assert found == pytest.approx(stats.lognorm.logpdf(3, 0.5, scale=np.exp(0.2)), abs=1e-5)
    assert function("generalized_gamma_log_mean_ratio")(sigma=0.5, skew=skew) == pytest.approx(
        0.125, abs=1e-5
    )


@pytest.mark.parametrize(
    ("family", "variable", "start", "arguments"),
    [
        ("gb2", "y", 0, {"log_b": 0.5, "a": 2.2, "p": 0.7, "q": 1.9}),
        ("generalized_t", "x", -np.inf, {"mu": 0.0, "sigma": 0.8, "p": 1.3, "q": 2.5}),
    ],
)
def test_density_integrates_to_the_level_of_the_quantile(family, variable, start, arguments):
    end = function(f"{family}_quantile")(u=0.3, **arguments)
    area, _ = integrate.quad(
        lambda x: np.exp(function(f"{family}_lpdf")(**{variable: x}, **arguments)), start, end
    )
    assert area == pytest.approx(0.3, abs=1e-6)
