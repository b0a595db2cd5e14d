"""The known parts of a cell's log mean, as origin-by-age arrays."""

from collections.abc import Sequence

import numpy as np

from pystanres.data import Triangle
from pystanres.data.inflation import price_index
from pystanres.errors import DataError, Message


def log_exposure(triangle: Triangle) -> np.ndarray:
    """The log of each cell's exposure; zero where the triangle has none."""
    exposure = triangle.exposure
    if exposure is None:
        return np.zeros(triangle.shape)
    bad = exposure[~(exposure > 0)]
    if len(bad):
        raise DataError(
            f"The exposure of origin {bad.index[0]} is {bad.iloc[0]:g}, and an offset must be positive. "
            "Correct it, or fit without exposure: "
            + Message("triangle.with_exposure(None)", code="no exposure")
            + "."
        )
    return np.repeat(np.log(exposure.to_numpy())[:, None], triangle.shape[1], axis=1)


def log_inflation(triangle: Triangle, yearly_rates: float | Sequence[float] | None) -> np.ndarray:
    """The log of a price index that is 1 up to the latest diagonal. The last rate goes on for ever."""
    if yearly_rates is None:
        return np.zeros(triangle.shape)
    steps, per_year = triangle.steps, triangle.periods_per_year
    rates = np.atleast_1d(yearly_rates)
    year = np.minimum(np.arange(max(steps.max(), 0)) // per_year, len(rates) - 1)
    return np.log([1, *price_index(rates[year], per_year)])[np.maximum(steps, 0)]
