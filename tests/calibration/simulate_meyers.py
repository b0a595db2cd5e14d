"""Simulators of the four models of Meyers (2019)."""

import warnings
from functools import partial

import numpy as np
from sbc import Case, Truth, is_known, upper_triangle
from scipy import stats

import pystanres as psr
from pystanres.priors import Normal, Uniform

ORIGINS, AGES = 6, 5
PREMIUM = np.linspace(1000, 1500, ORIGINS)
PRIORS = {
    "logelr": Normal(-0.4, 0.3),
    "alpha": Normal(0, 0.3),
    "beta": Normal(0, 0.7),
    "variance_step": Uniform(1e-4, 0.02),
}


def square(rng, level, *, gamma=0.0, rho=0.0, last_beta_free=False):
    """Cumulative amounts, their log density where known, beta and sigma."""
    beta = rng.normal(0, 0.7, AGES) * (last_beta_free | (np.arange(AGES) < AGES - 1))
    sigma = np.sqrt(np.cumsum(rng.uniform(1e-4, 0.02, AGES))[::-1])
    amounts, density, residual = np.empty((ORIGINS, AGES)), np.empty((ORIGINS, AGES)), np.zeros(AGES)
    for w in range(ORIGINS):
        mu = level[w] + beta * (1 - gamma) ** w + rho * residual
        residual = rng.normal(0, sigma)
        amounts[w] = np.exp(mu + residual)
        density[w] = stats.lognorm.logpdf(amounts[w], sigma, scale=np.exp(mu))
    return amounts, density[is_known(amounts)].sum(), beta, sigma


def triangle(amounts):
    # The prior lets cumulative amounts fall with age, which the reader rightly doubts.
    with warnings.catch_warnings(action="ignore", category=psr.DataWarning):
        return upper_triangle(amounts, cumulative=True, exposure=PREMIUM)


def meyers(name, rng):
    true = {"logelr": rng.normal(-0.4, 0.3), "alpha": np.append(0, rng.normal(0, 0.3, ORIGINS - 1))}
    level = np.log(PREMIUM) + true["logelr"] + true["alpha"]
    gamma, rho = rng.normal(0, 0.05), 2 * rng.beta(2, 2) - 1
    own = {"crc": {}, "csr": {"gamma": gamma}, "cay": {"rho": rho}, "ipi": {"gamma": gamma}}[name]
    paid, log_lik, true["beta"], true["sigma"] = square(rng, level, **own, last_beta_free=name == "ipi")
    data = triangle(paid)
    if name == "ipi":
        incurred, more, true["incurred_beta"], true["incurred_sigma"] = square(rng, level, rho=rho)
        data = psr.PaidIncurred(data, triangle(incurred))
        log_lik, true["rho"] = log_lik + more, rho
    return Truth(
        data=data,
        model=psr.models.get(name)(priors=PRIORS),
        parameters=true | own,
        log_lik=log_lik,
        reserve=np.diff(paid)[~is_known(paid)[:, 1:]].sum(),
    )


CASES = [Case(name, partial(meyers, name), {"warmup": 150}) for name in ("crc", "csr", "cay", "ipi")]
