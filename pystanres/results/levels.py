"""Quantile levels as arguments and as labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pystanres.results.predictive import percent

Levels = float | Sequence[float] | np.ndarray

LEVELS = (0.3, 0.5, 0.75, 0.9, 0.95, 0.995)


def as_levels(levels: Levels) -> np.ndarray:
    """The levels as an array, checked."""
    values = np.atleast_1d(np.asarray(levels))
    if (
        values.dtype.kind != "f"
        or values.ndim != 1
        or not values.size
        or not ((values > 0) & (values < 1)).all()
    ):
        raise ValueError(
            f"Quantile levels lie between 0 and 1, such as 0.75 or [0.5, 0.995]; got {levels!r}."
        )
    return values


def level_labels(levels: np.ndarray) -> list[str]:
    """Column labels such as "99.5%"."""
    return [percent(level) for level in levels]


def cell_index(cells: pd.DataFrame) -> pd.MultiIndex:
    """Origin and age, after the segment where there are several."""
    return pd.MultiIndex.from_frame(cells[["segment"] * (cells["segment"].nunique() > 1) + ["origin", "age"]])
