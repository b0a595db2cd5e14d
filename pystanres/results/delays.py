"""Development between a triangle's ages, from the delay that its pattern implies for a single accident."""

import numpy as np

from pystanres.data import Triangle
from pystanres.data.earning import Earning

_CORRECTIONS = 6


def pooled_pattern(triangle: Triangle, ultimates: np.ndarray) -> np.ndarray:
    """The share of ultimate at each age: the known amounts there over their origins' ultimates, or NaN."""
    known = ~np.isnan(triangle._cumulative + ultimates[:, None])
    amounts, totals = (
        np.where(known, one, 0).sum(axis=0) for one in (triangle._cumulative, ultimates[:, None])
    )
    return amounts / np.where(totals == 0, np.nan, totals)


class Delays:
    """A smooth curve of the delay from accident to payment. Spread over an origin's earning, it gives the pattern.

    `pattern` has a whole origin's share of ultimate at these ages in months, or NaN.
    """

    def __init__(self, earning: Earning, ages: np.ndarray, pattern: np.ndarray) -> None:
        from scipy.interpolate import PchipInterpolator

        self._dates = np.arange(earning.months[-1]) + 0.5
        self._weights = earning.by(self._dates + 0.5) - earning.by(self._dates - 0.5)
        known = np.flatnonzero(~np.isnan(pattern))
        ages, shares = ages[known], pattern[known]
        earned = np.maximum(earning.by(ages), 1e-9)
        mean_delays = np.maximum(ages[:, None] - self._dates, 0) @ self._weights / earned
        # Exposure that is earned ever faster can leave the mean delay standing still.
        self._knots = (
            np.append(0, np.maximum.accumulate(mean_delays) + 1e-6 * (1 + known)) if known.size else [0, 1]
        )
        heights = shares / earned if known.size else np.zeros(1)
        for _ in range(_CORRECTIONS):
            self._curve = PchipInterpolator(self._knots, np.append(0, heights))
            heights = heights + ((shares - self.paid(ages)) / earned if known.size else 0)

    @classmethod
    def of(cls, triangle: Triangle, pattern: np.ndarray) -> "Delays":
        """From the shares at a triangle's own ages, which may run beyond its last."""
        periods = triangle._periods
        return cls(
            triangle._earned,
            periods.first_age + periods.development_months * np.arange(len(pattern)),
            pattern,
        )

    def paid(self, ages: np.ndarray, after: float = 0, until: float = np.inf) -> np.ndarray:
        """The share of the whole ultimate paid by these ages, on the accidents between two ages. All are in months."""
        delays = np.clip(np.asarray(ages)[..., None] - self._dates, 0, self._knots[-1])
        return self._curve(delays) @ (self._weights * ((after < self._dates) & (self._dates < until)))
