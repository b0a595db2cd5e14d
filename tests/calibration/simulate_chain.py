"""Simulators of the link-ratio models."""

from functools import partial

import numpy as np
from sbc import Case, Truth, is_known, upper_triangle, with_stan_data
from scipy import stats

import pystanres as psr
from pystanres.priors import LogNormal, Normal, Uniform


def gamma_gamma(rng):
    """Peters, Targino and Wüthrich (2017), Model Assumptions 2.1."""
    selected, strength, scale = np.array([1.8, 1.3, 1.1]), np.array([30.0, 80, 200]), np.array([4.0, 2, 1])
    sigma = scale * rng.uniform(0.3, 1.5, 3)
    theta = rng.gamma(1 + strength, 1 / (selected * strength))
    square = np.empty((6, 4))
    square[:, 0] = np.linspace(800, 1300, 6)
    for j in range(3):
        square[:, j + 1] = rng.gamma(square[:, j] / sigma[j] ** 2, sigma[j] ** 2 / theta[j])
    known = is_known(square)
    density = stats.gamma.logpdf(square[:, 1:], square[:, :-1] / sigma**2, scale=sigma**2 / theta)
    model = psr.models.BayesianChainLadder(priors={"sigma_ratio": Uniform(0.3, 1.5)})
    return Truth(
        data=upper_triangle(square, cumulative=True),
        model=with_stan_data(
            model, selected=selected, strength=strength, sigma_plug_in=scale, ratio_upper=np.full(3, 1.5)
        ),
        parameters={"factor": 1 / theta, "sigma": sigma},
        log_lik=density[known[:, 1:]].sum(),
        reserve=np.diff(square)[~known[:, 1:]].sum(),
    )


def credibility(mean, rng):
    """Shi and Hartman, Section 4, with the variance of their tables. The last ages may or may not be settled."""
    theta_scale, sigma_scale = np.array([0.05, 0.03, 0.02]), np.full((3, 3), 0.8)
    theta, sigma = (scale * rng.lognormal(0, 0.5, scale.shape) for scale in (theta_scale, sigma_scale))
    states = {
        "conjugate": np.zeros(3),
        "change_point": np.arange(3) >= rng.integers(4),
        "mixture": rng.random(3) < 0.5,
    }
    mean_factor = np.where(states[mean], rng.normal(1, 1e-4, 3), rng.normal(1.05, 0.1, 3))
    factor = rng.normal(mean_factor, theta, (3, 3))
    squares = np.full((3, 5, 4), 1000.0)
    for j in range(3):
        before = squares[:, :, j]
        squares[:, :, j + 1] = rng.normal(factor[:, [j]] * before, sigma[:, [j]] * np.sqrt(before))
    known, before = is_known(squares[0])[:, 1:], squares[:, :, :-1]
    density = stats.norm.logpdf(squares[:, :, 1:], factor[:, None] * before, sigma[:, None] * np.sqrt(before))
    priors = {
        "mean_factor": Normal(1.05, 0.1),
        "theta_ratio": LogNormal(0, 0.5),
        "sigma_ratio": LogNormal(0, 0.5),
    }
    model = psr.models.Credibility(mean=mean, sigma="bayesian", priors=priors)
    parameters = {"mean_factor": mean_factor, "theta": theta, "factor[0]": factor[0], "sigma[0]": sigma[0]}
    return Truth(
        data={
            name: upper_triangle(square, cumulative=True) for name, square in zip("abc", squares, strict=True)
        },
        model=with_stan_data(model, theta_scale=theta_scale, sigma_scale=sigma_scale),
        parameters=parameters | ({} if mean == "conjugate" else {"settled": 1.0 * states[mean]}),
        log_lik=density[:, known].sum(),
        reserve=np.diff(squares)[:, ~known].sum(),
    )


CASES = [
    Case("bayesian_chain_ladder", gamma_gamma, {"warmup": 150}),
    *(
        Case(name, partial(credibility, mean), {"warmup": 100}, small=small)
        for name, mean, small in (
            ("credibility", "conjugate", 0),
            ("credibility_change_point", "change_point", 30),
            ("credibility_mixture", "mixture", 0),
        )
    ),
]
