"""Learning beliefs from a book of triangles: empirical Bayes, by expectation-maximisation over pilot fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pystanres.models.industry.effects import (
    MOVEMENTS,
    Beliefs,
    movement_shapes,
    noise_positions,
    profile_positions,
)
from pystanres.models.industry.observations import Cells
from pystanres.models.industry.pilot import Pilot, run_pilot

_ROUNDS = 10
# The power of the noise is not learned: runs of zeros at late ages would pull it to its limit.
_POWER_LOGIT_SD = 0.8


def learn_beliefs(book: Sequence[Cells], start: Beliefs, weight: float) -> Beliefs:
    """The beliefs that best explain the book, with `start` counting as `weight` more triangles."""
    beliefs = replace(start, widening=1.0)
    shapes = [movement_shapes(cells) for cells in book]
    pilots = [run_pilot(cells, beliefs, rounds=6) for cells in book]
    for _ in range(_ROUNDS):
        profiles = [_part(pilot, profile_positions(cells)) for cells, pilot in zip(book, pilots, strict=True)]
        noises = [_part(pilot, noise_positions(cells)) for cells, pilot in zip(book, pilots, strict=True)]
        mean, covariance = _pool(profiles, start.mean, start.covariance, weight)
        noise_mean, noise_covariance = _pool(noises, start.noise_mean, start.noise_covariance, weight)
        for power in range(1, len(noise_mean), 3):
            noise_covariance[power] = noise_covariance[:, power] = 0
            noise_mean[power], noise_covariance[power, power] = 0, _POWER_LOGIT_SD**2
        beliefs = replace(
            beliefs,
            mean=mean,
            covariance=covariance,
            noise_mean=noise_mean,
            noise_covariance=noise_covariance,
            movements=_movements(book, pilots, shapes, beliefs, start, weight),
        )
        pilots = [
            run_pilot(cells, beliefs, pilot.centre, 2) for cells, pilot in zip(book, pilots, strict=True)
        ]
    return replace(beliefs, widening=start.widening)


def _part(pilot: Pilot, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return pilot.centre[positions], pilot.covariance[np.ix_(positions, positions)]


def _pool(
    posteriors: Sequence[tuple[np.ndarray, np.ndarray]],
    mean: np.ndarray,
    covariance: np.ndarray,
    weight: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of the mixture of the posteriors and the starting belief."""
    centres, covariances = (np.array(part) for part in zip(*posteriors, (mean, covariance), strict=True))
    shares = np.append(np.ones(len(posteriors)), weight) / (len(posteriors) + weight)
    pooled = shares @ centres
    between = (centres - pooled).T * shares @ (centres - pooled)
    return pooled, between + np.tensordot(shares, covariances, axes=1)


def _movements(
    book: Sequence[Cells],
    pilots: Sequence[Pilot],
    shapes: Sequence[dict[str, np.ndarray]],
    beliefs: Beliefs,
    start: Beliefs,
    weight: float,
) -> dict[str, float]:
    """MacKay's update: rescale each variance by the movement seen over the movement it would lead one to expect."""
    sizes = {}
    for name, size in beliefs.movements.items():
        seen = expected = 0.0
        for cells, pilot, shape in zip(book, pilots, shapes, strict=True):
            block = cells.blocks[MOVEMENTS[name][0]]
            precision = np.linalg.inv(pilot.prior_covariance[block, block])
            share = beliefs.sizes(pilot.volatility)[name] ** 2 * shape[name]
            pull = precision @ pilot.centre[block]
            seen += pull @ share @ pull
            expected += np.sum((precision - precision @ pilot.covariance[block, block] @ precision) * share)
        anchor = max(weight * expected / len(book), 1e-9)
        sizes[name] = float(
            np.sqrt((size**2 * seen + start.movements[name] ** 2 * anchor) / (expected + anchor))
        )
    return sizes
