"""The order in which dependent_gamma.stan wants its cells, and the rough fit that centres its sampler."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_LARGEST_SHAPE = 1e4
_UNSEEN_SHAPE = 10.0


def cell_layout(
    amounts: np.ndarray, unknown: tuple[np.ndarray, ...], order: int, season: int
) -> dict[str, Any]:
    """The program's cells and index vectors, counted from 1.

    Args:
        amounts: by triangle, origin and age; NaN where unknown. Every origin needs a known cell.
        unknown: the triangle, origin and age of each cell to predict.
        order: p.
        season: s.
    """
    known = ~np.isnan(amounts)
    n_triangles, n_origins, n_ages = known.shape
    rows, ages = np.indices((n_triangles * n_origins, n_ages))
    length = np.where(known.reshape(rows.shape), ages + 1, 0).max(axis=1, keepdims=True)
    past = ages < length
    sorting = np.lexsort(
        (rows.ravel(), -np.broadcast_to(length, rows.shape).ravel(), ages.ravel(), ~past.ravel())
    )
    position = (np.argsort(sorting) + 1).reshape(rows.shape)
    row, age = rows.ravel()[sorting], ages.ravel()[sorting]
    n_past = int(past.sum())

    def neighbours(direction: int, count: int) -> np.ndarray:
        wanted = age[:count] + direction * season * np.arange(order + 1)[:, None]
        found = position[row[:count], wanted.clip(0, n_ages - 1)]
        return np.where((wanted >= 0) & (wanted < n_ages) & (found <= count), found, count + 1)

    return {
        "n_triangles": n_triangles,
        "n_origins": n_origins,
        "n_ages": n_ages,
        "p": order,
        "season": season,
        "n_cells": rows.size,
        "n_past": n_past,
        "n_past_ages": int(length.max()),
        "cell_origin": row + 1,
        "cell_age": row // n_origins * n_ages + age + 1,
        "cell_window": neighbours(-1, rows.size),
        "start": np.r_[1, 1 + np.cumsum(past.sum(axis=0)[: length.max()])],
        "earlier": neighbours(-1, n_past),
        "later": neighbours(1, n_past),
        "n_observed": int(known.sum()),
        "observed": position.reshape(known.shape)[known],
        "known": 1.0 * known.ravel()[sorting[:n_past]],
        "log_y": np.nan_to_num(np.log(amounts)).ravel()[sorting[:n_past]],
        "lags": sum(np.eye(n_ages, k=-lag * season) for lag in range(order + 1)),
        "n_unknown": len(unknown[0]),
        "unknown": position.reshape(known.shape)[unknown],
    }


@dataclass(frozen=True)
class LadderMeans:
    """Chain-ladder means, `peak[k, i] * pattern[k, j]`, where each triangle's largest `pattern` is 1."""

    peak: np.ndarray
    pattern: np.ndarray

    @classmethod
    def of(cls, amounts: np.ndarray) -> "LadderMeans":
        """Match the margins of positive (triangle, origin, age) amounts, NaN where unknown."""
        known = ~np.isnan(amounts)
        by_origin, by_age = np.nansum(amounts, axis=2), np.nansum(amounts, axis=1)
        seen = known.any(axis=1)
        peak = by_origin
        for _ in range(200):
            pattern = by_age / np.where(seen, np.einsum("kij,ki->kj", known, peak), 1)
            peak = by_origin / np.einsum("kij,kj->ki", known, pattern)
        top = pattern.max(axis=1, keepdims=True)
        pattern = pattern / top
        # An age with no data of its own starts from that of the other triangles.
        borrowed = np.exp(np.log(np.where(seen, pattern, 1)).sum(axis=0) / seen.sum(axis=0))
        return cls(peak * top, np.where(seen, pattern, borrowed))

    @property
    def means(self) -> np.ndarray:
        """The fitted (triangle, origin, age) means."""
        return self.peak[:, :, None] * self.pattern[:, None, :]

    def shapes(self, amounts: np.ndarray) -> np.ndarray:
        """One over the squared coefficient of variation at each (triangle, age).

        An age with fewer than three cells takes the value of the age before it.
        """
        counts = (~np.isnan(amounts)).sum(axis=1)
        squares = np.nansum((amounts / self.means - 1) ** 2, axis=1)
        shapes = ((counts - 1) / np.maximum(squares, 1e-12)).clip(1, _LARGEST_SHAPE)
        for age in range(shapes.shape[1]):
            fallback = shapes[:, age - 1] if age else _UNSEEN_SHAPE
            shapes[:, age] = np.where(counts[:, age] < 3, fallback, shapes[:, age])
        return shapes
