"""Each program's log density against its model written out with SciPy.

The programs sample in coordinates of their own. Here the change of variables is measured numerically, so a
wrong Jacobian shows.
"""

import numpy as np
import pytest
from scipy import special, stats

import pystanres as psr
from pystanres.engines import Program
from pystanres.engines.embedded import build
from pystanres.engines.interface import group_columns
from pystanres.models import GB2, Gamma, GeneralizedGamma, GeneralizedT, Lognormal
from pystanres.priors import LogNormal

FLOOR = 700
THRESHOLDS = (1983, 1984)


def gb2(y, mu, a, p, q):
    log_b = mu + special.betaln(p, q) - special.betaln(p + 1 / a, q - 1 / a)
    ratio = np.exp(a * (np.log(y) - log_b))
    return stats.betaprime.logpdf(ratio, p, q) + np.log(a * ratio / y)


def generalized_gamma(y, mu, sigma, skew):
    k, power = skew**-2, skew / sigma
    return stats.gengamma.logpdf(y, k, power, scale=np.exp(mu) / special.poch(k, 1 / power))


def generalized_t(y, mu, sigma, p, q):
    distance = abs(np.log(y) - mu)
    ratio = (distance / sigma) ** p / q
    return stats.betaprime.logpdf(ratio, 1 / p, q) + np.log(p * ratio / (2 * distance * y))


MODELS = [
    (Lognormal, ["precision"], lambda y, mu, tau: stats.lognorm.logpdf(y, tau**-0.5, scale=np.exp(mu))),
    (Gamma, ["shape"], lambda y, mu, shape: stats.gamma.logpdf(y, shape, scale=np.exp(mu) / shape)),
    (GB2, ["a", "p", "q"], gb2),
    (GeneralizedGamma, ["sigma", "skew"], generalized_gamma),
    (GeneralizedT, ["sigma", "p", "q"], generalized_t),
]


def log_prior(prior, values):
    if isinstance(prior, LogNormal):
        return stats.lognorm.logpdf(values, prior.log_sd, scale=np.exp(prior.log_mean)).sum()
    return stats.norm.logpdf(values, prior.mean, prior.sd).sum()


def variables_at(program, points):
    """Every variable at each unconstrained point, as (point, ...)."""
    run = program.sample(
        inits=points,
        chains=len(points),
        parallel_chains=1,
        warmup=0,
        samples=1,
        adapt_engaged=False,
        step_size=1e-300,
        max_depth=1,
        refresh=0,
    )
    return {name: values[:, 0] for name, values in group_columns(run.names, run.draws()).items()}


@pytest.mark.parametrize(("model", "shapes", "density"), MODELS, ids=[case[0].name for case in MODELS])
def test_log_posterior_and_log_lik(raa, model, shapes, density):
    triangle = raa.drop_diagonals(5)
    problem = model(
        mean="threshold_state_space",
        threshold=THRESHOLDS,
        shapes="separate",
        nonpositive="censor",
        floor=FLOOR,
    )._prepare(triangle)
    program = build(Program.twin(model.name), problem.all_stan_data)
    amounts = triangle.incremental().to_numpy()
    known, censored, rows = ~np.isnan(amounts), amounts < FLOOR, np.arange(5)[:, None]

    def unexplained(point):
        moved = variables_at(program, point + 1e-7 * np.vstack([0 * point, np.eye(len(point))]))
        moved["censored"] = FLOOR * np.exp(-moved["residual_sd"][:, None] * moved["censored_depth"])
        names = [
            "coefficient",
            "origin_step",
            "age_step",
            "origin_walk_sd",
            "age_walk_sd",
            "censored",
            *shapes,
        ]
        natural = np.hstack([moved[name].reshape(len(point) + 1, -1) for name in names])
        jacobian = np.linalg.slogdet((natural[1:] - natural[0]) / 1e-7)[1]
        at = {name: values[0] for name, values in moved.items()}

        steps = at["origin_walk_sd"] * at["origin_step"][:, None] + at["age_walk_sd"] * at["age_step"]
        intercept, ages, shifts, jump = np.split(at["coefficient"], [1, 5, 10])
        ages = np.append(-ages.sum() if model is Lognormal else 0, ages)
        mu = intercept + ages + np.vstack([np.zeros(5), steps.cumsum(axis=0)])
        y = amounts.copy()
        y[censored] = at["censored"]
        by_threshold = []
        for threshold in THRESHOLDS:
            late = rows >= threshold - 1981
            cell_shapes = [at[name][late.astype(int)] for name in shapes]
            by_threshold.append(density(y, mu + late * (shifts + jump), *cell_shapes))
        drawn = by_threshold[3 - int(at["shape_of"].sum() - 5)]
        np.testing.assert_allclose(at["log_lik"], drawn[known & ~censored], rtol=1e-7)
        totals = [cells[known].sum() for cells in by_threshold]
        np.testing.assert_allclose(at["threshold_probability"], special.softmax(totals), atol=1e-7)

        values = {"intercept": intercept, "age": ages[1:], "regime_shift": shifts, "regime_jump": jump}
        values |= {name: at[name] for name in ["origin_walk_sd", "age_walk_sd", *shapes]}
        priors = sum(log_prior(problem.priors[name], value) for name, value in values.items())
        priors += stats.norm.logpdf(np.append(at["origin_step"], at["age_step"])).sum()
        return program.log_prob_grad(point)[0] - special.logsumexp(totals) - priors - jacobian

    points = np.random.default_rng(1).uniform(-1, 0.5, (3, program.n_unconstrained))
    assert np.ptp([unexplained(point) for point in points]) < 1e-3


@pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
@pytest.mark.parametrize("name", ["gamma", "generalized_gamma", "gb2", "generalized_t"])
def test_predictions_have_the_modelled_mean(name):
    triangle = psr.datasets.load("qld").drop_diagonals(13)
    fit = psr.fit(triangle, name, seed=1, chains=1, warmup=150, draws=300)
    for amounts, mu in (
        (fit.draws("y_rep"), fit.draws("mu_known")),
        (fit.predictive.draws, fit.draws("mu_future")[:, fit._record.posterior.unknown["step"] > 0]),
    ):
        centre = np.median if name == "generalized_t" else np.mean
        assert centre(amounts / np.exp(mu)) == pytest.approx(1, abs=0.012)
    assert (fit.predictive.no_mean is not None) == (name == "generalized_t")
