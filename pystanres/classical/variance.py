"""Mack's variance parameters, and the first-order errors of a chain-ladder projection."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pystanres.classical.ladder import Ladder, divide, product_from
from pystanres.errors import DataError

# Link ratios that agree to this many parts are equal but for floating-point rounding.
_SAME_RATIO = 1e-12


def scatter(ladder: Ladder, factors: np.ndarray, power: Any = 1) -> tuple[np.ndarray, np.ndarray]:
    """By age: the squared residuals over |amount| ** power, summed, and the number of link ratios."""
    before = ladder.before
    residuals = ladder.after - before * np.nan_to_num(factors)
    residuals[np.abs(residuals) <= _SAME_RATIO * np.abs(before)] = 0.0
    return divide(residuals**2, np.abs(before) ** power).sum(axis=0), (before != 0).sum(axis=0)


def extend_variances(variances: np.ndarray) -> np.ndarray:
    """Fill each NaN by Mack's rule from the two ages before it, or else from the nearest estimate."""
    estimates = np.flatnonzero(~np.isnan(variances))
    extended = variances.copy()
    for j in np.flatnonzero(np.isnan(variances)) if len(estimates) else ():
        if j < estimates[0] + 2:
            extended[j] = variances[estimates[0]]
        else:
            earlier, last = extended[j - 2 : j]
            extended[j] = min(last**2 / earlier, earlier, last) if earlier > 0 else 0.0
    return extended


def mack_variances(ladder: Ladder, factors: np.ndarray, power: Any = 1) -> np.ndarray:
    """Mack's sigma squared for each age, where a link's variance goes with its amount to this power."""
    squares, counts = scatter(ladder, factors, power)
    variances = extend_variances(divide(squares, np.maximum(counts - 1, 0), np.nan))
    if np.isnan(variances[ladder.needed]).any():
        raise DataError(
            "No age has two link ratios, so their variance cannot be estimated. Give more origins, or use "
            "chain_ladder for the reserve alone."
            + " With a pattern, bornhuetter_ferguson has a range."
            * bool(ladder.selection.pattern)
        )
    return np.nan_to_num(variances)


@dataclass(frozen=True, eq=False)
class Linearised:
    """A projection's errors to first order, as Mack and Merz-Wüthrich take them.

    Each method returns variances: one for each origin, and then the total's.

    Attributes:
        process_variance: by age, the variance of the next cumulative amount per unit of the present one.
        factor_variance: by age, the variance of the estimated factor.
        volume: by age, the weight that the estimated factor already has.
        power: by age, 1 for a volume-weighted factor. For a simple average it is 2: variances then go with the
            square of the amount, and each link ratio has a weight of 1.
    """

    ladder: Ladder
    factors: np.ndarray
    process_variance: np.ndarray
    factor_variance: np.ndarray
    volume: np.ndarray
    power: Any = 1

    @cached_property
    def start(self) -> np.ndarray:
        """The projected amount at the start of each link to come, and 0 elsewhere."""
        return np.where(self.ladder.pending, self.ladder.project(self.factors)[:, :-1], 0.0)

    @cached_property
    def onward(self) -> np.ndarray:
        """What one more unit at the end of each link adds to the ultimate."""
        return product_from(self.factors)[1:]

    def process(self) -> np.ndarray:
        """From the randomness of future payments."""
        by_origin = np.abs(self.start) ** self.power @ (self.process_variance * self.onward**2)
        return np.append(by_origin, by_origin.sum())

    def parameter(self) -> np.ndarray:
        """From the estimation of the factors, which all origins share."""
        amounts = np.vstack([self.start, self.start.sum(axis=0)])
        return amounts**2 @ (self.factor_variance * self.onward**2)

    def one_year(self) -> np.ndarray:
        """Of the change in the estimated ultimate once the next twelve months are known."""
        revealed, power = self.ladder.next_year, np.full(len(self.factors), self.power)
        variance = np.zeros(len(self.start) + 1)
        for j in np.flatnonzero(revealed.any(axis=0)):
            rows = np.flatnonzero(revealed[:, j])
            amounts = self.start[rows, j]
            # A surprise moves its own origin in full, and the younger ones through the updated factor.
            weights = np.ones(len(rows)) if power[j] == 1 else divide(np.ones(len(rows)), amounts)
            younger = np.where(revealed[:, j], 0.0, self.start[:, j])
            effect = np.outer(divide(younger, self.volume[j] + weights @ amounts), weights)
            effect[rows, np.arange(len(rows))] = 1.0
            effect = np.vstack([effect, effect.sum(axis=0)]) * self.onward[j]
            variance += self.process_variance[j] * (effect**2 @ np.abs(amounts) ** power[j])
            variance += self.factor_variance[j] * (effect @ amounts) ** 2
        return variance
