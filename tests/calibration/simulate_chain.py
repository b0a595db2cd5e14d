"""Simulators of the link-ratio models."""

import numpy as np
from sbc import Case, Truth, is_known, upper_triangle, with_stan_data
from scipy import stats

import pystanres as psr
from pystanres.priors import Uniform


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


CASES = [Case("bayesian_chain_ladder", gamma_gamma, {"warmup": 150})]
