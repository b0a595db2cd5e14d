"""Simulators of the paid-incurred chains (Merz and Wüthrich, 2010; Dong, 2014, chapter 4).

Each draws all the links of all origins, and builds paid up from the first payment and incurred back from the last.
"""

from functools import partial

import numpy as np
from sbc import Case, Truth, is_known, upper_triangle, with_stan_data
from scipy import linalg, stats

import pystanres as psr
from pystanres.priors import LogNormal, Uniform

ORIGINS, AGES, LINKS = 5, 4, 7
CENTRE, SCALE = (
    np.array([7, 0.5, 0.2, 0.1, 0.1, 0.05, 0]),
    np.array([0.1, 0.08, 0.05, 0.03, 0.05, 0.03, 0.02]),
)
# A flat prior cannot be simulated, so every case has hyperpriors.
PRIORS = {"sd_ratio": LogNormal(0, 0.5), "factor_variance": Uniform(0.002, 0.02)}
DF = 10


def chain(kind, dependence, rng):
    """`dependence` gives the options, their true parameters, and the links' covariance over sigma and tau."""
    factor = rng.normal(CENTRE, np.sqrt(rng.uniform(0.002, 0.02, LINKS)))
    scale = SCALE * rng.lognormal(0, 0.5, LINKS)
    options, parameters, unit_covariance = dependence(rng)
    covariance = unit_covariance * np.outer(*[np.tile(scale, ORIGINS)] * 2)
    if kind is psr.models.PICCopula:
        links = factor + scale * parameters.pop("scores")
    else:
        links = factor + (np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))).reshape(
            ORIGINS, -1
        )
    paid, incurred = np.exp(_log_amounts(links))
    known = is_known(paid)
    shared = "block_variance" not in parameters
    return Truth(
        data=psr.PaidIncurred(*(upper_triangle(square, cumulative=True) for square in (paid, incurred))),
        model=with_stan_data(
            kind(hyperpriors=True, priors=PRIORS, **options), factor_centre=CENTRE, sd_scale=SCALE
        ),
        parameters={
            "log_factor": factor,
            "link_sd": np.sqrt(np.diag(covariance)[:LINKS]) if shared else scale,
        }
        | parameters,
        log_lik=None if kind is psr.models.PICCopula else _log_lik(links, factor, covariance, known),
        reserve=np.diff(paid)[~known[:, 1:]].sum(),
    )


def _log_amounts(links):
    paid = links[..., :AGES].cumsum(axis=-1)
    climb = np.concatenate([0 * links[..., :1], links[..., AGES:]], axis=-1).cumsum(axis=-1)
    return np.array([paid, paid[..., -1:] + climb - climb[..., -1:]])


def _log_lik(links, factor, covariance, known):
    """Of the known amounts; incurred at the last age repeats paid."""
    sums = np.kron(np.eye(ORIGINS), np.hstack(_log_amounts(np.eye(LINKS)))[:, :-1].T)
    sums = sums[np.hstack([known, known[:, :-1]]).ravel()]
    logs = sums @ links.ravel()
    mean = sums @ np.tile(factor, ORIGINS)
    return stats.multivariate_normal.logpdf(logs, mean, sums @ covariance @ sums.T) - logs.sum()


def independent(rng):
    return {}, {}, np.eye(ORIGINS * LINKS)


def happ_wuthrich(rng):
    free = rng.normal(0, 0.5, 3)
    band = sum(value * np.eye(AGES - 1, k=delay) for delay, value in enumerate(free))
    shrink = 1 / np.hypot(1, np.linalg.norm(band, 2))
    within = np.eye(LINKS)
    within[AGES:, 1:AGES], within[1:AGES, AGES:] = shrink * band, shrink * band.T
    across = stats.truncnorm.rvs(-1 / 0.3, 1 / 0.3, scale=0.3, size=1, random_state=rng)
    between = linalg.toeplitz(across ** np.arange(ORIGINS))
    return (
        {"origins": "autoregressive"},
        {"rho": shrink * free, "origin_rho": across},
        np.kron(between, within),
    )


def inverse_wishart(rng):
    blocks = [
        stats.invwishart.rvs(DF + n - 1, (DF - 2) * np.eye(n), random_state=rng) for n in (AGES, AGES - 1)
    ]
    within = linalg.block_diag(*blocks)
    correlation = within / np.sqrt(np.outer(np.diag(within), np.diag(within)))
    parameters = {f"correlation[{a},{b}]": correlation[a, b] for a, b in ((0, 1), (1, 3), (4, 5))}
    return {}, parameters, np.kron(np.eye(ORIGINS), within)


def telescoping(rng):
    variance = (DF - 2) / rng.chisquare(DF, (ORIGINS, 2))
    unit_covariance = np.diag(np.repeat(variance, [AGES, AGES - 1], axis=1).ravel())
    return {"structure": "telescoping"}, {"block_variance": variance}, unit_covariance


def copulas(rng):
    weight = rng.dirichlet([2, 2, 2], 2)
    theta = {
        "clayton": rng.exponential(1 / 2, 2),
        "gumbel": 1 + rng.exponential(1 / 4, 2),
        "frank": rng.exponential(2, 2),
    }
    sides = []
    for side, size in enumerate((AGES, AGES - 1)):
        families = rng.choice(list(theta), ORIGINS, p=weight[side])
        sides.append([_uniforms(family, theta[family][side], size, rng) for family in families])
    return (
        {},
        {"weight": weight, **theta, "scores": stats.norm.ppf(np.hstack(sides))},
        np.eye(ORIGINS * LINKS),
    )


def _uniforms(family, theta, size, rng):
    """Marshall and Olkin's construction."""
    shocks = rng.exponential(size=size)
    if family == "clayton":
        return (1 + shocks / rng.gamma(1 / theta)) ** (-1 / theta)
    if family == "gumbel":
        stable = stats.levy_stable.rvs(
            1 / theta, 1, scale=np.cos(np.pi / 2 / theta) ** theta, random_state=rng
        )
        return np.exp(-((shocks / stable) ** (1 / theta)))
    return -np.log1p(np.expm1(-theta) * np.exp(-shocks / rng.logseries(-np.expm1(-theta)))) / theta


CASES = [
    Case(name, partial(chain, kind, dependence), {"warmup": 150}, small=small)
    for name, kind, dependence, small in (
        ("pic", psr.models.PIC, independent, 30),
        ("pic_correlated", psr.models.PICCorrelated, happ_wuthrich, 20),
        ("pic_lagged", psr.models.PICLagged, inverse_wishart, 20),
        ("pic_blocks", psr.models.PICLagged, telescoping, 0),
        ("pic_copula", psr.models.PICCopula, copulas, 15),
    )
]
