"""A triangle's ages as delays in years from the accident, so that one set of priors serves every grain."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

KNOTS = np.array([0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 60])
"""The delays at which a curve of payments or case reserves is stated. It is interpolated between them."""

# The tail runs to this delay, and for at least so many years.
_TAIL_ENDS, _SHORTEST_TAIL = 30, 15
# Points across an origin and across an age. The counts differ so that no delay is exactly zero.
_ACCIDENTS, _PAYMENTS = (np.arange(12) + 0.5) / 12, (np.arange(13) + 0.5) / 13


@dataclass(frozen=True, eq=False)
class Reading:
    """How to read each age's log amount off a curve: `weights @ curve + offset`. `years` is its mean delay."""

    weights: np.ndarray
    offset: np.ndarray
    years: np.ndarray


@dataclass(frozen=True, eq=False)
class Delays:
    """The readings of each age's payments, of its closing case reserve, and of each year of the tail."""

    paid: Reading
    case: Reading
    tail: Reading


def delays_of(age_months: Sequence[int], origins_a_year: int) -> Delays:
    """Accidents are taken to be spread evenly over their origin."""
    return _delays(tuple(age_months), origins_a_year)


@functools.lru_cache(maxsize=16)
def _delays(age_months: tuple[int, ...], origins_a_year: int) -> Delays:
    ends, origin = np.array(age_months) / 12, 1 / origins_a_year
    starts = np.append(0, ends[:-1])
    tail = ends[-1] + np.arange(max(_SHORTEST_TAIL, round(_TAIL_ENDS - ends[-1])))
    return Delays(_read(starts, ends, origin), _read(ends, ends, origin), _read(tail, tail + 1, origin))


def log_delay(years: np.ndarray) -> np.ndarray:
    """The scale on which curves are smooth; it stays finite at no delay."""
    return np.log(years + 0.03)


def levelled(years: np.ndarray) -> np.ndarray:
    """Years at first, levelling off at twelve: the longer a book has run, the less it changes with age."""
    return -12 * np.expm1(-years / 12)


def interpolation(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The weights, along a new last axis, that join values at the knots by straight lines."""
    return np.stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))], axis=-1)


def _read(starts: np.ndarray, ends: np.ndarray, origin_years: float) -> Reading:
    widths = ends - starts
    times = starts[:, None] + widths[:, None] * _PAYMENTS
    delays = (times[:, :, None] - origin_years * _ACCIDENTS).reshape(len(starts), -1)
    happened = (delays > 0).mean(axis=1)
    shares = (delays > 0) / (delays > 0).sum(axis=1, keepdims=True)
    weights = np.einsum("ap,apk->ak", shares, interpolation(log_delay(np.abs(delays)), log_delay(KNOTS)))
    # A case reserve is a balance, so it has no width.
    return Reading(weights, np.log(happened * np.where(widths > 0, widths, 1)), (shares * delays).sum(axis=1))
