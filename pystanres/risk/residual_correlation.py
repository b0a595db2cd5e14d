"""A correlation between segments, suggested by how their past payments strayed together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.results.cells import paid_triangles

_FEWEST_RATIOS = 3
_FEWEST_SHARED = 6


def suggest_correlation(book: Mapping[Any, Any]) -> pd.DataFrame:
    """Rank correlations for `combine`, from the chain-ladder residuals of cells that two triangles share.

    Each pair's correlation is shrunk toward the book's average by the share of their spread that is sampling
    error, and that average toward zero likewise. Cells of one diagonal may move together, so the error is the
    larger of what the cells and what the diagonals imply. Negative results are set to zero. Take the result as a
    floor: a shock that is common to the segments but has not yet happened leaves no residual.

    Args:
        book: a Triangle or a PaidIncurred for each segment. Excluded link ratios are left out.

    Returns:
        A matrix labelled by segment. `.attrs["observed"]` holds the correlations before shrinking.
    """
    triangles = paid_triangles(book) if isinstance(book, Mapping) else {}
    if len(triangles) < 2:
        raise ValueError("A correlation needs the triangles of at least two segments, by name.")
    scores = pd.concat({name: _scores(triangle) for name, triangle in triangles.items()}, axis=1)
    observed, noise = _correlations(scores)
    usable = np.triu(np.isfinite(observed), 1)
    suggested = np.zeros_like(observed)
    if usable.any():
        average = np.average(observed[usable], weights=1 / noise[usable])
        # Pairs share segments, so the average of many is worth only about one pair for every two segments.
        average_noise = noise[usable].mean() / min(usable.sum(), len(triangles) / 2)
        centre = average * average**2 / (average**2 + average_noise)
        spread = max(np.mean((observed[usable] - average) ** 2 - noise[usable]), 0)
        suggested = centre + np.nan_to_num((observed - centre) * spread / (spread + noise))
    names = pd.Index(list(triangles), name="segment")
    table = pd.DataFrame(_possible(np.maximum(suggested, 0)), names, names)
    table.attrs["observed"] = pd.DataFrame(observed, names, names).to_dict()
    return table


def _scores(triangle: Triangle) -> pd.Series:
    """The normal score of each link ratio among those of its age, by origin and calendar period."""
    from scipy.special import ndtri

    amounts, periods = triangle.cumulative().to_numpy(), triangle._periods
    used = (amounts[:, :-1] > 0) & np.isfinite(amounts[:, 1:]) & ~triangle.excluded[:, 1:]
    before, after = np.where(used, amounts[:, :-1], np.nan), np.where(used, amounts[:, 1:], np.nan)
    factors = np.nansum(after, axis=0) / np.where(used.any(axis=0), np.nansum(before, axis=0), 1)
    residuals = pd.DataFrame((after - factors * before) / np.sqrt(before))
    used &= (residuals.count() >= _FEWEST_RATIOS).to_numpy() & (residuals.nunique() > 1).to_numpy()
    scores = ndtri((residuals.rank() / (residuals.count() + 1)).to_numpy())
    cells = [np.array(periods.starts)[np.nonzero(used)[0]], periods.ends[:, 1:][used]]
    return pd.Series(scores[used], pd.MultiIndex.from_arrays(cells, names=["start", "end"]))


def _correlations(scores: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's correlation over its shared cells, and the sampling variance of that."""
    known, values = scores.notna().to_numpy(dtype=float), scores.fillna(0).to_numpy()
    shared, squares = known.T @ known, (values**2).T @ known
    scale = np.sqrt(squares * squares.T)
    scale[(shared < _FEWEST_SHARED) | (scale == 0)] = np.nan
    observed, by_diagonal = values.T @ values / scale, np.zeros_like(scale)
    for rows in scores.groupby("end").indices.values():
        share = known[rows].T @ known[rows] / np.maximum(shared, 1)
        by_diagonal += (values[rows].T @ values[rows] / scale - share * observed) ** 2
    return observed, np.fmax(by_diagonal, 1 / np.maximum(shared, 1))


def _possible(matrix: np.ndarray) -> np.ndarray:
    """The matrix, drawn toward independence just far enough that a copula can have it."""
    np.fill_diagonal(matrix, 0)
    while np.linalg.eigvalsh(2 * np.sin(np.pi * matrix / 6))[0] < -1:
        matrix *= 0.98
    return matrix + np.eye(len(matrix))
