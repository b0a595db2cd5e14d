"""Cumulative amounts and increments, each known only where the data determine it."""

from __future__ import annotations

import numpy as np


def differences(cumulative: np.ndarray) -> np.ndarray:
    """Increments along each row; unknown where either end is unknown."""
    return np.diff(cumulative, axis=1, prepend=0.0)


def complete(cumulative: np.ndarray, incremental: np.ndarray) -> None:
    """Fill, in place, every unknown amount that the known ones determine."""
    for j in range(cumulative.shape[1]):
        gap = np.isnan(cumulative[:, j])
        cumulative[gap, j] = (cumulative[gap, j - 1] if j else 0.0) + incremental[gap, j]
    for j in range(cumulative.shape[1] - 2, -1, -1):
        gap = np.isnan(cumulative[:, j])
        cumulative[gap, j] = cumulative[gap, j + 1] - incremental[gap, j + 1]
    gaps = np.isnan(incremental)
    incremental[gaps] = differences(cumulative)[gaps]


def both_forms(values: np.ndarray, cumulative: bool) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative amounts and the increments of a table given in one form."""
    if cumulative:
        return values, differences(values)
    return np.cumsum(values, axis=1), values


def set_increment(cumulative: np.ndarray, incremental: np.ndarray, i: int, j: int, value: float) -> None:
    """Change one increment in place; the origin's later cumulative amounts follow."""
    if not np.isnan(incremental[i, j]):
        cumulative[i, j:] += value - incremental[i, j]
    incremental[i, j] = value
    complete(cumulative, incremental)


def set_cumulative(cumulative: np.ndarray, incremental: np.ndarray, i: int, j: int, value: float) -> None:
    """Change one cumulative amount in place; the increments on both sides follow."""
    cumulative[i, j] = value
    incremental[i, j : j + 2] = np.nan
    complete(cumulative, incremental)


def same(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    """Whether two arrays agree up to the rounding error of summing and differencing."""
    if first is None or second is None:
        return first is second
    scale = np.abs(np.nan_to_num(first)).max()
    return bool(np.allclose(first, second, rtol=0, atol=1e-12 * scale, equal_nan=True))
