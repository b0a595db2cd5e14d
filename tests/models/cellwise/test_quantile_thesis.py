"""Chapter 3 of Dong (2014): the figures that reproduce, and why the others cannot."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, special, stats

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import GB2, AsymmetricLaplace, Gamma, GeneralizedGamma

ZEROS = {"nonpositive": "replace", "floor": 0.01}
MODELS = {
    "gamma": Gamma(**ZEROS),
    "generalized gamma": GeneralizedGamma(**ZEROS),
    "GB2": GB2(**ZEROS),
    "M20": AsymmetricLaplace(**ZEROS),
    "M23": AsymmetricLaplace(scale="both", **ZEROS),
    "M23, median": AsymmetricLaplace(scale="both", p=0.5, **ZEROS),
}
SAMPLER = {"seed": 1, "chains": 2, "warmup": 300, "draws": 500, "thin": 1}
LEVELS = np.array([0.3, 0.5, 0.75, 0.9, 0.95, 0.995])


@cache
def israel(label):
    return fit_quietly(psr.datasets.load("israel"), MODELS[label], **SAMPLER)


def logs_and_design(name, floor):
    amounts = psr.datasets.load(name).incremental().to_numpy()
    origin, age = np.nonzero(~np.isnan(amounts))
    levels = np.eye(len(amounts))
    return np.log(np.maximum(amounts[origin, age], floor)), np.hstack([levels[origin], levels[age, 1:]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "published"),
    [("gamma", 537.82), ("generalized gamma", 582.78), ("GB2", 526.65), ("M20", 1015.71), ("M23", 850.10)],
)
def test_the_mse_of_tables_3_2_and_3_3_is_a_sum_of_squares_in_thousands(label, published):
    fit = israel(label)
    errors = np.exp(fit.draws("mu_known").mean(axis=0)) - psr.accuracy(fit).cells["actual"]
    assert np.sum((errors / 1000) ** 2) == pytest.approx(
        published, rel=0.02 if label in ("gamma", "GB2") else 0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "published"),
    [
        ("gamma", [2760, 4496, 8036, 9600, 10_700]),
        ("generalized gamma", [2378, 4498, 6451, 7486, 8040]),
        ("GB2", [2480, 4463, 6526, 7737, 8247]),
    ],
)
def test_table_3_4(label, published):
    fitted = np.exp(israel(label).draws("mu_known")).mean(axis=0)
    assert np.quantile(fitted, LEVELS[:5]) == pytest.approx(published, rel=0.03 if label == "gamma" else 0.08)


@pytest.mark.slow
def test_the_last_row_of_table_3_4_agrees_but_for_its_median():
    fitted = np.exp(israel("M23, median").draws("mu_known")).mean(axis=0)
    ratios = np.quantile(fitted, LEVELS[:5]) / [2255, 3734, 6422, 8696, 9715]
    assert ratios == pytest.approx([1, 1.15, 1, 1, 1], abs=0.08)


@pytest.mark.slow
def test_the_gb2_row_of_table_3_5():
    row = psr.quantiles.total_quantiles(israel("GB2"), LEVELS, method="comonotonic").iloc[0]
    assert row.to_numpy() == pytest.approx([152_315, 225_017, 311_625, 377_154, 413_525, 512_731], rel=0.06)


@pytest.mark.slow
def test_the_mean_of_m20_in_table_3_6():
    model = AsymmetricLaplace(nonpositive="censor", floor=0.05)
    fit = fit_quietly(psr.datasets.load("qld"), model, **SAMPLER)
    assert np.exp(fit.draws("mu_known").mean(axis=0)).mean() == pytest.approx(4.33, rel=0.02)


def test_the_skewness_of_section_3_6_is_that_of_the_increments():
    qld = psr.datasets.load("qld")
    # The thesis had the cells before they were rounded to 0.1.
    assert stats.skew(qld.incremental().stack().dropna()) == pytest.approx(0.61, abs=0.02)
    assert stats.skew(qld.cumulative().stack().dropna()) > 1


def test_the_generalized_gamma_row_of_table_3_5_comes_from_shapes_that_the_data_reject():
    a, p = 33.22, 0.08  # Table 3.3
    row = np.array([203_207, 248_409, 291_457, 314_482, 323_346, 337_658])
    law = stats.gengamma(p, a)
    assert row / law.ppf(LEVELS) * law.mean() == pytest.approx(235_000, rel=0.012)

    logs, design = logs_and_design("israel", 0.01)

    def deviance(effects):
        z = a * (logs - design @ effects)
        value = -2 * np.sum(np.log(a) + p * z - np.exp(z) - special.gammaln(p) - logs)
        return value, 2 * a * design.T @ (p - np.exp(z))

    start = np.append(np.full(18, logs.max()), np.zeros(17))
    best = optimize.minimize(deviance, start, jac=True)
    assert np.abs(best.jac).max() < 0.01
    assert best.fun > 2932.97  # the best fit at those shapes is worse than the published average fit


def test_the_m23_row_of_table_3_5_is_of_no_asymmetric_laplace_with_its_p():
    """Above p = 0.75 a cell's quantile is a power of 1 / (1 - level), so the log of their sum is convex."""
    slopes = np.diff(np.log([314_454, 435_402, 462_980, 560_430])) / np.diff(-np.log(1 - LEVELS[2:]))
    assert slopes[0] > 4 * slopes[1]


@pytest.mark.parametrize(("name", "floor", "published"), [("israel", 0.01, 120.17), ("qld", 0.025, -215.65)])
def test_the_published_deviance_of_m20_is_below_the_least_that_the_model_allows(name, floor, published):
    logs, design = logs_and_design(name, floor)
    count = len(logs)

    def least_deviance(p):
        loss = -optimize.linprog(-logs, A_eq=design.T, b_eq=0 * design[0], bounds=(p - 1, p)).fun
        return -2 * count * (np.log(p * (1 - p) * count / loss) - 1)

    assert min(map(least_deviance, np.linspace(0.02, 0.98, 25))) > published + 50
