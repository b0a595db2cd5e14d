"""A quick penalized regression, from which the sampler takes its coordinates and starting points.

In those coordinates the coefficients are nearly independent and of unit scale. The posterior does not
depend on them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pystanres.models.prior_sets import PriorSet
from pystanres.priors import Normal, Prior, StudentT, Uniform

_MOST_STEPS = 50
_POOLED_CELLS = 1.0  # how many cells of typical scatter each origin or age is taken to have besides its own


@dataclass(frozen=True, kw_only=True, eq=False)
class RoughFit:
    """Coefficients are about `centre + root @ z`, with z standard normal.

    Attributes:
        data_share: for each z, the share of its precision that comes from the data, not the prior.
        sd: the residual standard deviation on the log scale.
        smoother: the coefficients' response to a change in each cell's log amount.
    """

    centre: np.ndarray
    root: np.ndarray
    data_share: np.ndarray
    sd: float
    smoother: np.ndarray


@dataclass(frozen=True, eq=False)
class _Regression:
    design: np.ndarray
    centre: np.ndarray
    covariance: np.ndarray
    sd: float
    log_evidence: float


def rough_fit(
    designs: Iterable[np.ndarray], logs: np.ndarray, prior: np.ndarray, fit_means: bool
) -> RoughFit:
    """Fit each candidate design, and average the fits by their evidence.

    `prior` has the coefficients' means, then their standard deviations. With `fit_means` the centre is a gamma
    regression's, which follows the amounts' means, not their logs'.
    """
    prior_precision = prior[1] ** -2.0
    best, moments = None, []
    for design in designs:
        fit = _regress(design, logs, prior, fit_means)
        moments.append((fit.log_evidence, fit.centre, fit.covariance))
        if best is None or fit.log_evidence > best.log_evidence:
            best = fit
    assert best is not None
    evidence, centres, covariances = (np.array(part) for part in zip(*moments, strict=True))
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    centre = weights @ centres
    apart = centres - centre
    lower = np.linalg.cholesky(np.tensordot(weights, covariances, 1) + (weights * apart.T) @ apart)
    prior_share, rotation = np.linalg.eigh((lower.T * prior_precision) @ lower)
    return RoughFit(
        centre=centre,
        root=lower @ rotation,
        data_share=np.clip(1 - prior_share, 0, 1),
        sd=best.sd,
        smoother=best.covariance @ best.design.T / best.sd**2,
    )


def relative_scatter(
    rough: RoughFit, design: np.ndarray, logs: np.ndarray, groups: list[np.ndarray]
) -> np.ndarray:
    """Each cell's scatter about the fit against the typical cell's, with a factor for each grouping of the cells."""
    freedom = np.clip(1 - np.einsum("nk,kn->n", design, rough.smoother), 0, 1)
    # A cell that has an effect to itself is fitted exactly, and counts for nothing here.
    size, scatter = np.abs(logs - design @ rough.centre) * np.sqrt(freedom) + 1e-9, np.ones(len(logs))
    for group in groups:
        own, count = np.bincount(group, size / scatter), np.bincount(group, freedom)
        typical = np.median((own / np.maximum(count, 0.5))[group])
        scatter *= ((own + _POOLED_CELLS * typical) / (count + _POOLED_CELLS))[group]
        scatter /= np.exp(np.log(scatter).mean())
    return scatter


def start_near(value: float, prior: Prior, size: int, rng: np.random.Generator) -> np.ndarray:
    """Starting values for a positive parameter: scattered about `value`, and inside the prior's range."""
    lower, upper = max(prior.support[0], 0), prior.support[1]
    starts = value * np.exp(rng.uniform(-0.3, 0.3, size))
    if lower < starts.min() and starts.max() < upper:
        return starts
    return lower + (upper - lower) * rng.uniform(0.25, 0.75, size)


def mean_and_sd(name: str, prior: Prior) -> tuple[float, float]:
    """A normal stand-in for the prior of a coefficient."""
    if isinstance(prior, Normal):
        return prior.mean, prior.sd
    if isinstance(prior, StudentT):
        return prior.location, 2 * prior.scale
    if isinstance(prior, Uniform):
        return (prior.lower + prior.upper) / 2, prior.upper - prior.lower
    raise ValueError(f"{name} can take either sign, so its prior must be Normal, StudentT or Uniform.")


def check_within_bounds(rough: RoughFit, sizes: Mapping[str, int], priors: PriorSet) -> None:
    """Refuse a bound that the sampler would meet: its coordinates mix the coefficients."""
    reach = 4 * np.linalg.norm(rough.root, axis=1)
    names = np.repeat(list(sizes), list(sizes.values()))
    for name, low, high in zip(names, rough.centre - reach, rough.centre + reach, strict=True):
        lower, upper = priors[name].support
        if low < lower or high > upper:
            raise ValueError(
                f"The prior {priors[name]} for {name} cuts into values that the data support ({low:.3g} to "
                f"{high:.3g}), and a hard edge there cannot be sampled. Widen it, or use a Normal."
            )


def _regress(design: np.ndarray, logs: np.ndarray, prior: np.ndarray, means: bool) -> _Regression:
    prior_mean, prior_precision = prior[0], prior[1] ** -2.0
    gram, target = design.T @ design, logs - design @ prior_mean
    sd = 1.0
    for _ in range(_MOST_STEPS):
        covariance = np.linalg.inv(gram / sd**2 + np.diag(prior_precision))
        move = covariance @ (design.T @ target) / sd**2
        squares = float(np.sum((target - design @ move) ** 2))
        freedom = max(len(target) - np.sum(covariance * gram) / sd**2, 1.0)
        used, sd = sd, max(np.sqrt(squares / freedom), 1e-3)
        if abs(sd / used - 1) < 0.01:
            break
    log_evidence = -len(target) * np.log(used) - 0.5 * (
        squares / used**2 + prior_precision @ move**2 - np.linalg.slogdet(covariance)[1]
    )
    if means:
        move = _gamma_regression(design, target, move, prior_precision * used**2)
    return _Regression(design, prior_mean + move, covariance, used, float(log_evidence))


def _gamma_regression(
    design: np.ndarray, target: np.ndarray, start: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    coefficients = start
    for _ in range(_MOST_STEPS):
        ratio = np.exp(target - design @ coefficients)
        # Newton's weights are the ratios; raising the small ones keeps a step from overshooting.
        curvature = (design.T * np.maximum(ratio, 1)) @ design + np.diag(penalty)
        step = np.linalg.solve(curvature, design.T @ (ratio - 1) - penalty * coefficients)
        coefficients = coefficients + step
        if np.abs(design @ step).max() < 1e-3:
            break
    return coefficients
