"""Simulators of the dependent gamma model (Nieto-Barajas and Targino, equation 1 and Section 3)."""

from functools import partial

import numpy as np
from sbc import Case, Truth, is_known, upper_triangle
from scipy import special, stats

import pystanres as psr
from pystanres.priors import Gamma

# Small enough for the whole-number Z to matter, and for a plain sum over them.
HYPERPRIORS = {"alpha": ((20, 4), (20, 10)), "beta": ((20, 5), (20, 10)), "gamma": ((20, 8), (20, 10))}
COUNTS = np.arange(120)


def dependent_gamma(rng, *, triangles=2, signs=False):
    alpha, beta, gamma = (
        rng.gamma(rng.gamma(a, 1 / b, 4), 1 / rng.gamma(c, 1 / d, 4), (triangles, 4))
        for (a, b), (c, d) in HYPERPRIORS.values()
    )
    z = rng.poisson(alpha[:, :, None] * gamma[:, None])
    rate = beta + _with_lag(gamma)
    squares, known = rng.gamma(alpha[:, :, None] + _with_lag(z), 1 / rate[:, None]), is_known(z[0])
    parameters, log_lik = {"alpha[0]": alpha[0], "beta[0]": beta[0], "gamma[0]": gamma[0]}, None
    if signs:
        zero, recovery = (special.expit(np.linspace(rng.normal(-4, 3), rng.normal(0, 2.5), 4)) for _ in "zr")
        squares *= (rng.random(z.shape) > zero) * np.where(rng.random(z.shape) < recovery, -1, 1)
        seen = known & (squares[0] != 0)
        # The model gives no chance to what it has not seen, and borrows for an empty origin or age.
        if (seen == known).all() or squares[0, known].min() >= 0 or not (seen.any(0) & seen.any(1)).all():
            return None
        parameters |= {"chance_of_zero[0]": zero, "chance_of_recovery[0]": recovery}
    else:
        log_lik = sum(
            _log_density(squares[k, i, known[i]], alpha[k, i], gamma[k], rate[k])
            for k, i in np.ndindex(alpha.shape)
        )
    priors = {
        f"{name}_{part}": Gamma(*arguments)
        for name, pair in HYPERPRIORS.items()
        for part, arguments in zip(("shape", "rate"), pair, strict=True)
    }
    return Truth(
        data={str(k): upper_triangle(square, cumulative=False) for k, square in enumerate(squares)},
        model=psr.models.DependentGamma(unit=1, priors=priors, nonpositive="model" if signs else "unknown"),
        parameters=parameters,
        log_lik=log_lik,
        reserve=squares[:, ~known].sum(),
    )


def _with_lag(x):
    return x + np.concatenate([0 * x[..., :1], x[..., :-1]], axis=-1)


def _log_density(amounts, alpha, gamma, rate):
    """Of one origin, by a forward recursion over its Z."""
    forward = 1.0 * (COUNTS == 0)
    for j, amount in enumerate(amounts):
        by_sum = stats.gamma.pdf(amount, alpha + np.arange(2 * len(COUNTS)), scale=1 / rate[j])
        forward = forward @ by_sum[np.add.outer(COUNTS, COUNTS)] * stats.poisson.pmf(COUNTS, alpha * gamma[j])
    return np.log(forward.sum())


CASES = [
    Case("dependent_gamma", dependent_gamma, {"warmup": 150, "thin": 3}, small=20),
    Case(
        "dependent_gamma_signs", partial(dependent_gamma, triangles=1, signs=True), {"warmup": 150}, small=0
    ),
]
