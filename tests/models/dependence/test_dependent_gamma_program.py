"""The Stan program at given points, against brute-force sums over the latents."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import pystanres as psr
from pystanres.engines import Program, Settings, choose_engine

NAN = np.nan
# The second origin has a hole, and the third ends before its diagonal.
AMOUNTS = np.array([[1.3, 0.4, 2.2, 0.9], [2.5, NAN, 0.7, NAN], [0.6, NAN, NAN, NAN], [1.9, NAN, NAN, NAN]])
TRIANGLE = psr.Triangle.from_wide(AMOUNTS, cumulative=False)
ENGINE, PROGRAM = choose_engine("embedded"), Program.twin("dependent_gamma")
POINT = {
    "gamma_score": np.array([0.2, -1.5, 0.6, -0.3]),
    "scale_score": np.array([-0.5]),
    "age_score": np.array([0.3, -0.8, 0.5]),
    "origin_score": np.array([[0.2], [-0.4], [0.1], [0.6]]),
    **dict.fromkeys(("alpha_shape", "beta_shape", "gamma_shape"), np.array([0.6, 1.5, 2.5, 0.9])),
}
TINY_BETAS = {
    "beta_shape": np.array([1e-3, 1.5, 1e-3, 1.5]),
    "age_score": np.array([0.3, 14, 0.5]),
    "scale_score": np.array([-14.0]),
}


def stand_still(draws, **options):
    """Generated quantities drawn many times at POINT."""
    problem = psr.models.DependentGamma(unit=1, **options)._prepare_twin(TRIANGLE)
    settings = Settings(chains=1, draws=draws, warmup=0, adapt=False, step_size=1e-300, max_depth=1)
    run = ENGINE.sample(PROGRAM, problem.all_stan_data, settings, [POINT])
    return {name: values[0] for name, values in run.variables.items()}


def brute_force(amounts, alpha, beta, gamma, order, season):
    """The log density of one origin's known cells, and the mean of each of its cells given them."""
    lags = sum(np.eye(4, k=-lag * season) for lag in range(order + 1))
    rate, known = beta + lags @ gamma, ~np.isnan(amounts)
    counts = [np.arange(stats.poisson.isf(1e-7, alpha * value) + 4) for value in gamma]
    z = np.array(list(itertools.product(*counts)))
    shape = alpha + z @ lags.T
    terms = stats.poisson.logpmf(z, alpha * gamma).sum(axis=1)
    terms += stats.gamma.logpdf(amounts[known], shape[:, known], scale=1 / rate[known]).sum(axis=1)
    return logsumexp(terms), np.exp(terms - logsumexp(terms)) @ shape / rate


@pytest.mark.parametrize(("order", "season"), [(0, 1), (1, 1), (2, 1), (3, 1), (1, 2)])
def test_weights_and_predictions_are_those_of_integer_latents(order, season):
    run = stand_still(1500, order=order, season=season, particles=16)
    alpha, beta, gamma = (run[name][0, :, 0] for name in ("alpha", "beta", "gamma"))
    exact = [
        brute_force(row, size, beta, gamma, order, season) for row, size in zip(AMOUNTS, alpha, strict=True)
    ]

    ratio = np.exp(run["log_lik"].sum(axis=1) - sum(density for density, _ in exact))
    assert ratio.std() < 0.3
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.std() / len(ratio) ** 0.5)
    # The weight is that likelihood over something that the parameters alone decide.
    assert np.ptp(run["log_weight"] - np.log(ratio)) < 1e-9

    def agrees(draws, expected):
        return (np.abs(draws.mean(axis=0) - expected) < 4 * draws.std(axis=0) / len(draws) ** 0.5).all()

    unknown = np.isnan(AMOUNTS)
    assert agrees(ratio[:, None] * run["y_future"], np.array([means for _, means in exact])[unknown])
    process = psr.dependence.Process(alpha, beta, gamma, order=order, season=season)
    assert agrees(run["y_rep"], process.mean[~unknown])
    assert run["alpha_star"][0, 0] == pytest.approx(process.alpha_star)
    assert run["pi_star"][0, 0] == pytest.approx(process.pi_star)
    if order:
        bands = [np.diag(process.correlation, lag * season) for lag in range(1, order + 1)]
        assert run["rho"][0, 0] == pytest.approx(np.concatenate(bands))


def test_log_lik_is_each_cell_given_the_earlier_ones():
    run = stand_still(50, order=2, particles=64)
    alpha, beta, gamma = (run[name][0, :, 0] for name in ("alpha", "beta", "gamma"))
    so_far = [np.where(np.arange(4) <= age, AMOUNTS[0], NAN) for age in range(4)]
    exact = np.diff([0, *(brute_force(row, alpha[0], beta, gamma, 2, 1)[0] for row in so_far)])
    assert run["log_lik"][:, :4].mean(axis=0) == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize(("point", "underflows"), [(POINT, 0), (POINT | TINY_BETAS, 2)])
def test_the_jacobian_of_the_samplers_coordinates(point, underflows):
    data = psr.models.DependentGamma(unit=1)._prepare_twin(TRIANGLE).all_stan_data
    scores = [name for name in POINT if name.endswith("_score")]

    def logs(name, at, step):
        moved = point[name].copy()
        moved.flat[at] += step
        values = ENGINE.evaluate(PROGRAM, data, {**point, name: moved})
        return np.concatenate([np.log(values["alpha"]), values["log_beta"], np.log(values["gamma"])]).ravel()

    slopes = [
        (logs(name, at, 1e-5) - logs(name, at, -1e-5)) / 2e-5
        for name in scores
        for at in range(POINT[name].size)
    ]
    values = ENGINE.evaluate(PROGRAM, data, point)
    assert (values["beta"] == 0).sum() == underflows
    measured = np.linalg.slogdet(slopes)[1] + logs("scale_score", 0, 0).sum()
    assert values["log_jacobian"] == pytest.approx(measured, abs=1e-6)


def test_the_sampled_density_times_the_weight_is_the_papers_posterior():
    from scipy.integrate import quad

    problem = psr.models.DependentGamma(unit=1, priors="paper", particles=2)._prepare_twin(TRIANGLE)
    settings = Settings(chains=1, draws=8, warmup=30)
    run = ENGINE.sample(PROGRAM, problem.all_stan_data, settings, [POINT])
    draws = {name: values[0] for name, values in run.variables.items()}

    def pooled(value, shape, n):
        def joint(rate):
            return stats.gamma.pdf([value, rate], [shape, n], scale=[1 / rate, 1 / n]).prod()

        # Shapes are sampled as logarithms.
        return np.log(quad(joint, 0, np.inf, epsrel=1e-5)[0] * shape) + stats.gamma.logpdf(
            shape, n, scale=1 / n
        )

    priors = [
        sum(
            pooled(draws[name][n, at, 0], draws[f"{name}_shape"][n, at], strength)
            for name, strength in (("alpha", 1), ("beta", 1), ("gamma", 10))
            for at in range(4)
        )
        for n in (0, 4, 7)
    ]
    stan = (
        run.statistics["lp"][0] + draws["log_weight"] - draws["log_jacobian"] - draws["log_lik"].sum(axis=1)
    )
    assert np.ptp(priors) > 0.1
    assert np.ptp(stan[[0, 4, 7]] - priors) < 1e-3
