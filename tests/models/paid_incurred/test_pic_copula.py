from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pytest
import stanli
from pic_support import assert_ends_meet, from_scores, quick_fit, true_margins
from scipy import stats

from pystanres.engines import Program, embedded
from pystanres.models import PICCopula
from pystanres.models.paid_incurred import archimedean
from pystanres.priors import Uniform

copulas = pytest.importorskip("statsmodels.distributions.copula.api")

FAMILIES = ("clayton", "gumbel", "frank")
# Each has a Kendall's tau near one half.
THETA = {"clayton": 2.0, "gumbel": 2.0, "frank": 5.7}


def library(family, d, theta=None):
    return getattr(copulas, f"{family.title()}Copula")(theta or THETA[family], k_dim=d)


def draw_scores(family, n, d, rng):
    return stats.norm.ppf(library(family, d).rvs(n, (), rng))


@pytest.fixture(scope="module")
def functions():
    return f"functions {{\n{Program.bundled('functions/archimedean').source}\n}}\n"


@pytest.fixture(scope="module")
def density(functions):
    stan = stanli.Function("copula_log_density", stan_code=functions)

    def of(u, weights, theta=THETA):
        uses = np.array([family in weights for family in (*FAMILIES, "independence")], dtype=int)
        weight, parameters = (
            np.array([*weights.values()], dtype=float),
            np.array([theta[f] for f in FAMILIES]),
        )
        return np.exp(stan(z=stats.norm.ppf(u), uses=uses, weight=weight, theta=parameters))

    return of


@pytest.mark.parametrize(("family", "d"), list(product(FAMILIES, (2, 3, 4))))
def test_densities_agree_with_statsmodels_and_with_differences(density, family, d):
    u, step = np.random.default_rng(d).uniform(0.15, 0.85, (6, d)), 0.002
    ours, theirs = density(u, {family: 1}), library(family, d)
    np.testing.assert_allclose(ours, theirs.pdf(u), rtol=1e-8)
    corners = np.array(list(product((-1, 1), repeat=d)))
    mass = sum(corner.prod() * theirs.cdf(u + step * corner) for corner in corners)
    np.testing.assert_allclose(ours, mass / (2 * step) ** d, rtol=3e-3)


@pytest.mark.parametrize(("family", "d"), list(product(FAMILIES, (2, 5, 10, 40))))
def test_integrating_out_a_dimension_gives_the_copula_with_one_fewer(density, family, d):
    z = np.linspace(-7, 7, 281)
    rest = np.random.default_rng(d).uniform(0.2, 0.8, (1, d - 1))
    joint = density(np.c_[np.repeat(rest, len(z), axis=0), stats.norm.cdf(z)], {family: 1})
    margin = density(rest, {family: 1})[0] if d > 2 else 1
    assert joint @ stats.norm.pdf(z) * 0.05 == pytest.approx(margin, rel=1e-6)


@pytest.mark.parametrize("variances", ["bayesian", "plug_in"])
def test_a_case_reserve_far_beyond_the_links_ahead_leaves_somewhere_to_start(variances):
    data = from_scores(np.random.default_rng(1).normal(size=(6, 7)))
    problem = PICCopula(variances=variances)._prepare(data)
    given = problem.stan_data
    given["gap"][given["closing_origin"][0] - 1] -= 100 * given["sd_scale"].max()
    model = embedded.build(Program.bundled("pic_copula"), problem.all_stan_data)
    (start,) = embedded.starting_points(model, [problem.inits(np.random.default_rng(1))], 1)
    density, slope = model.log_prob_grad(start)
    assert np.isfinite(slope).all() and density > (-1000 if variances == "bayesian" else -np.inf)


def test_mixtures_and_the_limit_of_independence(density):
    u = np.random.default_rng(0).uniform(0.001, 0.999, (8, 10))
    weights = {"clayton": 0.2, "frank": 0.5, "independence": 0.3}
    np.testing.assert_allclose(density(u, weights), sum(w * density(u, {f: 1}) for f, w in weights.items()))
    for family in FAMILIES:
        np.testing.assert_allclose(
            density(u, {family: 1}, {"clayton": 1e-9, "gumbel": 1 + 1e-9, "frank": 1e-9}), 1, atol=1e-5
        )


@pytest.mark.parametrize(
    "weights",
    [*({family: 1} for family in FAMILIES), {"clayton": 0.3, "gumbel": 0.3, "independence": 0.4}],
    ids=str,
)
def test_replicates_have_the_reported_kendalls_tau(functions, weights):
    program = f"""{functions}
        data {{ array[4] int uses; vector[sum(uses)] weight; vector[3] theta; }}
        parameters {{ real x; }} model {{ x ~ std_normal(); }}
        generated quantities {{ matrix[100, 3] z = copula_rng(100, 3, uses, weight, theta); }}"""
    data = {
        "uses": [int(f in weights) for f in (*FAMILIES, "independence")],
        "weight": [*weights.values()],
        "theta": [*THETA.values()],
    }
    z = (
        stanli.Model(stan_code=program, data=data)
        .sample(chains=1, warmup=50, samples=80, refresh=0)["z"]
        .reshape(-1, 3)
    )
    thetas = {family: np.array([THETA[family]]) for family in weights if family in THETA}
    tau = archimedean.mixture_tau({family: np.array([float(w)]) for family, w in weights.items()}, thetas)
    assert stats.kendalltau(z[:, 0], z[:, 2]).statistic == pytest.approx(tau[0], abs=0.025)
    assert stats.kstest(z[:, 1], "norm").pvalue > 0.001


def test_tau_and_tail_dependence_agree_with_their_definitions():
    weights = {"clayton": np.array([0.5]), "gumbel": np.array([0.3]), "frank": np.array([0.2])}
    thetas = {family: np.array([theta]) for family, theta in THETA.items()}
    for family in FAMILIES:
        assert archimedean.kendalls_tau(family, thetas[family])[0] == pytest.approx(library(family, 2).tau())

    def cdf(u):
        return sum(weight[0] * library(family, 2).cdf(u) for family, weight in weights.items())

    rng = np.random.default_rng(0)
    mean = sum(w[0] * cdf(stats.norm.cdf(draw_scores(f, 200_000, 2, rng))).mean() for f, w in weights.items())
    assert archimedean.mixture_tau(weights, thetas)[0] == pytest.approx(4 * mean - 1, abs=0.006)
    (lower,), (upper,) = archimedean.tail_dependence(weights, thetas)
    assert lower == pytest.approx(cdf(np.full(2, 1e-8)) / 1e-8, abs=1e-3)
    assert upper == pytest.approx((cdf(np.full(2, 1 - 1e-6)) - 1 + 2e-6) / 1e-6, abs=1e-3)


@dataclass(frozen=True, kw_only=True)
class KnownMargins(PICCopula):
    def _prepare(self, data):
        problem = super()._prepare(data)
        mean, sd = true_margins(data.paid.shape[1])
        known = {"factor_centre": mean, "average_link": mean, "sd_scale": sd}
        return replace(problem, stan_data=problem.stan_data | known, inits=None)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_future_cells_given_the_known_ones_agree_with_rejection_sampling(family):
    rng, (mean, sd) = np.random.default_rng(1), true_margins(4)
    scores = np.c_[draw_scores(family, 600_000, 4, rng), draw_scores(family, 600_000, 3, rng)]
    newest = np.array([0.8, 0.3, 0.3, 0.3, 0.1, 0.1, 0.1])
    fixed = {family: Uniform(THETA[family] - 0.01, THETA[family] + 0.01)}
    fixed["factor_variance"] = Uniform(1e-6, 2e-6)
    model = KnownMargins(families=family, variances="plug_in", hyperpriors=True, priors=fixed)
    fit = quick_fit(from_scores(np.vstack([scores[:3], newest])), model, draws=1500)
    assert_ends_meet(fit)

    paid = fit.data.paid.latest().iloc[-1] + np.c_[np.zeros(1500), fit.predictive.draws[:, -3:]].cumsum(
        axis=1
    )
    ours = (np.diff(np.log(paid)) - mean[1:4]) / sd[1:4]
    same_start = scores[abs(scores[:, 0] - newest[0]) < 0.1]
    same_gap = abs((same_start - newest) @ (sd * [0, 1, 1, 1, -1, -1, -1])) < 0.015
    theirs = same_start[same_gap, 1:4]
    np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=0.1)
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.12)
    tau, expected = (stats.kendalltau(z[:, 1], z[:, 2]).statistic for z in (ours, theirs))
    assert tau == pytest.approx(expected, abs=0.08)

    # The newest incurred amount is the last observed cell. Its density is the one that needs an integral.
    expected = np.log(same_gap.mean() / 0.03 / fit.data.incurred.latest().iloc[-1])
    assert fit.draws("log_lik")[:, -1].mean() == pytest.approx(expected, abs=0.25)


@pytest.mark.slow
def test_planted_copulas_are_recovered():
    rng = np.random.default_rng(0)
    scores = {"paid": draw_scores("clayton", 70, 5, rng), "incurred": draw_scores("gumbel", 70, 4, rng)}
    table = quick_fit(from_scores(np.hstack([*scores.values()])), PICCopula(), warmup=200).table("copula")
    planted = ("paid", "clayton", "lower", "upper"), ("incurred", "gumbel", "upper", "lower")
    for side, family, tail, other in planted:
        assert table.loc[f"{side} {family} weight", "mean"] > 0.6
        assert table.loc[f"{side} {tail} tail", "mean"] > 3 * table.loc[f"{side} {other} tail", "mean"]
        # Seventy origins carry a tau up to 0.06 from the planted 0.5, and the prior pulls a little lower.
        carried = np.mean([stats.kendalltau(*pair).statistic for pair in combinations(scores[side].T, 2)])
        tau = table.loc[f"{side} tau"]
        assert tau["mean"] == pytest.approx(carried, abs=2 * tau["sd"])
        assert tau["sd"] < 0.07
