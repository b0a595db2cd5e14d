"""Risk spectra: how a spectral measure weights the quantiles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pystanres.results.predictive import percent
from pystanres.risk.monte_carlo import check_level


@dataclass(frozen=True)
class Spectrum:
    """The weights of a spectral risk measure, given as a distortion of exceedance probabilities.

    Attributes:
        name: A label for results.
        distortion: `g(s)`, the total weight on the worst share `s` of outcomes. It takes an
            array, rises from `g(0) = 0` to `g(1) = 1` and is concave, so that a worse outcome
            never weighs less than a better one.
    """

    name: str
    distortion: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def exponential(cls, aversion: float) -> Spectrum:
        """Weight `exp(-aversion * (1 - u))` on the quantile at level `u`, normalised."""
        if not 0 < aversion < np.inf:
            raise ValueError(f"aversion must be positive, not {aversion!r}.")
        return cls(
            f"Exponential spectrum {aversion:g}",
            lambda share: np.expm1(-aversion * share) / np.expm1(-aversion),
        )

    @classmethod
    def wang(cls, level: float) -> Spectrum:
        """The Wang transform that, on normal outcomes, equals the value at risk at `level`."""
        from scipy.special import ndtr, ndtri

        check_level(level)
        if level < 0.5:
            raise ValueError(f"The Wang transform needs a level of 0.5 or more, not {level!r}.")
        return cls(f"Wang transform {percent(level)}", lambda s: ndtr(ndtri(s) + ndtri(level)))

    @classmethod
    def proportional_hazard(cls, index: float) -> Spectrum:
        """The distortion `s ** (1 / index)`; an index of 1 gives the mean."""
        if not 1 <= index < np.inf:
            raise ValueError(f"index must be 1 or more, not {index!r}.")
        return cls(f"Proportional hazard {index:g}", lambda share: share ** (1 / index))

    def weights(self, count: int) -> np.ndarray:
        """The weight of each of `count` draws, from the smallest to the largest."""
        distorted = np.asarray(self.distortion(np.linspace(1, 0, count + 1)), dtype=float)
        weights = -np.diff(distorted)
        spans_unit = np.allclose(distorted[[0, -1]], [1, 0], atol=1e-9)
        if not (spans_unit and weights[0] >= -1e-12 and np.all(np.diff(weights) >= -1e-12)):
            raise ValueError(
                f"The distortion of {self.name!r} must rise from g(0) = 0 to g(1) = 1 and be "
                "concave, or the measure is not spectral."
            )
        return weights


def shortfall_weights(count: int, level: float) -> np.ndarray:
    """Equal weights on the sorted draws beyond `level`, splitting the draw that straddles it."""
    return -np.diff(np.minimum(np.linspace(1, 0, count + 1) / (1 - level), 1))
