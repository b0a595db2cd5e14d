"""Which draws of separate fits go together, so that their results are dependent year by year.

A reserve's surprise is the sum of its yearly development results. Each year's results are correlated between
the parts, and different years are not: one part's next year then says nothing of another's later years.
Pairing on the totals alone would let it, and would overstate what a year reveals.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pystanres.errors import Message, warn

_STREAM = 7412
# Draws are matched on their total and then on each of the first years, within ever coarser bands of
# normal score. The last is matched exactly, within what is left.
_TOTAL_BAND = 0.1
_YEAR_BANDS = (0.25, 0.8, 0.0)
MATCHED_YEARS = len(_YEAR_BANDS)


def correlation_matrix(given: Any, names: Sequence[str]) -> np.ndarray:
    """The Spearman correlations as a checked matrix in the order of `names`."""
    size = len(names)
    if isinstance(given, pd.DataFrame):
        given = given.rename(index=str, columns=str)
        if missing := [name for name in names if name not in given.index or name not in given.columns]:
            raise ValueError(f"rank_correlation has no row and column for {', '.join(missing)}.")
        given = given.loc[list(names), list(names)]
    matrix = np.asarray(given, dtype=float)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    valid = matrix.shape == (size, size) and np.all(np.abs(matrix) <= 1)
    if not (valid and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError(
            Message("rank_correlation", code="correlation")
            + f" must be one number from -1 to 1, or a symmetric {size} by {size} matrix "
            "of such numbers with ones on its diagonal."
        )
    if np.linalg.eigvalsh(_normal(matrix))[0] < -1e-9:
        raise ValueError("These rank correlations contradict each other: no Gaussian copula has them all.")
    return matrix


def check_tail_df(tail_df: Any) -> None:
    """Refuse degrees of freedom that no t copula has."""
    number = isinstance(tail_df, int | float | np.number) and not isinstance(tail_df, bool)
    if tail_df is not None and not (number and 1 <= tail_df < np.inf):
        raise ValueError(
            f"tail_df is a t copula's degrees of freedom, from 1 up, such as 4; not {tail_df!r}."
        )


class Pairing(NamedTuple):
    """How a total's draws are made. Both arrays are draws by parts.

    Attributes:
        rows: the draw of each part that goes into each draw of the total.
        scores: the copula's draw for the part's yearly losses; NaN where the parts are independent.
    """

    rows: np.ndarray
    scores: np.ndarray


def pair(
    totals: Sequence[np.ndarray],
    losses: Iterable[np.ndarray],
    correlation: np.ndarray,
    tail_df: float | None,
    seed: int,
) -> Pairing:
    """Pair the parts' draws.

    Args:
        totals: each part's reserve, one value a draw.
        losses: each part's losses in up to `MATCHED_YEARS` years, draws by years. Not read for independent parts.
        correlation: the Spearman correlations of the totals.
        tail_df: the degrees of freedom of a t copula; None for a Gaussian one.
        seed: for the copula's scores.
    """
    check_tail_df(tail_df)
    kept, size = _thinned([len(total) for total in totals]), len(totals)
    count, totals = len(kept), [total[rows] for total, rows in zip(totals, kept.T, strict=True)]
    rng = np.random.default_rng([seed, _STREAM])
    if size == 1 or (tail_df is None and np.array_equal(correlation, np.eye(size))):
        whole, scores = _uncorrelated(rng.standard_normal((count, size))), np.full((count, size), np.nan)
        columns = [np.argsort(total, kind="stable")[_ranks(whole[:, n])] for n, total in enumerate(totals)]
    else:
        losses = [loss[rows] for loss, rows in zip(losses, kept.T, strict=True)]
        weights = np.array([_emergence(total, loss) for total, loss in zip(totals, losses, strict=True)])
        whole, years = _scores(weights, correlation, tail_df, count, rng)
        # Parts that move as one leave no room for bands.
        room = np.sqrt(1 - np.abs(correlation - np.eye(size)).max(axis=0))
        columns, scores = [], years[0]
        for n, (total, loss) in enumerate(zip(totals, losses, strict=True)):
            matched = [t for t in range(MATCHED_YEARS) if weights[n, t] > 0]
            pairs = [(total, whole[:, n]), *((loss[:, t], years[t][:, n]) for t in matched)]
            columns.append(_match(pairs, [min(_TOTAL_BAND, room[n]), *_YEAR_BANDS]))
    rows = np.take_along_axis(kept, np.column_stack(columns), axis=0)
    # Keep the most variable part in chain order, so that Monte Carlo errors still see its autocorrelation.
    order = np.argsort(rows[:, np.argmax([total.std() for total in totals])])
    return Pairing(rows[order], scores[order])


def _thinned(counts: list[int]) -> np.ndarray:
    """As many evenly spread draws of each part as the shortest has: draws by parts."""
    count = min(counts)
    if count <= 2 * len(counts):
        raise ValueError(f"{count} draws are too few to join {len(counts)} parts.")
    if count < max(counts):
        warn(
            f"The parts have from {count:,} to {max(counts):,} draws. Each was thinned to {count:,}, so its "
            "figures move within their Monte Carlo error."
        )
    return np.outer(np.arange(count), counts) // count


def _emergence(total: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """The share of a part's s.d. in each matched year and in the rest; their squares add up to 1."""
    years = np.zeros((len(total), MATCHED_YEARS + 1))
    years[:, : losses.shape[1]] = losses
    if losses.shape[1] == MATCHED_YEARS:
        years[:, -1] = total - total.mean() - losses.sum(axis=1)
    # A few extreme draws would otherwise decide which year counts.
    limit = 10 * np.abs(total - np.median(total)).mean()
    spread = np.clip(years, -limit, limit).std(axis=0)
    return spread / np.linalg.norm(spread) if spread.any() else np.eye(len(spread))[0]


def _scores(
    weights: np.ndarray, correlation: np.ndarray, tail_df: float | None, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Draws from the copula for the totals and for the years, each draws by parts."""
    size = len(weights)
    target = _normal(correlation)
    # Parts whose risk emerges in different years need a higher yearly correlation for the same total one.
    yearly = _root(np.clip(target / np.maximum(weights @ weights.T, 1e-9), -1, 1))
    years = [_uncorrelated(rng.standard_normal((count, size))) @ yearly for _ in weights.T]
    whole = np.einsum("ydp,py->dp", years, weights)
    # This corrects for chance, and for a correlation that even a yearly one of 1 would not reach.
    whole = _uncorrelated(whole + 1e-4 * rng.standard_normal(whole.shape))
    if tail_df is None:
        return whole @ _root(target), years
    # One shock to the volatility of all parts and years makes each year, and the total, a t copula.
    shock = np.sqrt(tail_df / rng.chisquare(tail_df, (count, 1)))
    aim = target
    for _ in range(3):
        found = np.corrcoef(_ranks(shock * (whole @ _root(aim))), rowvar=False)
        aim = np.clip(aim + target - _normal(found), -1, 1)
    return shock * (whole @ _root(aim)), [shock * year for year in years]


def _match(pairs: list[tuple[np.ndarray, np.ndarray]], bands: Sequence[float]) -> np.ndarray:
    """For each draw of the scores, the part's draw that ranks alike on each (own, score) pair in turn."""
    from scipy.special import ndtri

    count = len(pairs[0][0])
    groups = np.zeros((2, count), dtype=int)
    for values, band in zip(pairs, bands, strict=False):
        orders = [np.lexsort((one, group)) for one, group in zip(values, groups, strict=True)]
        # Both sides have groups of the same sizes, so the same positions make the same bands.
        sizes, group = np.bincount(groups[0]), np.sort(groups[0])
        rank = np.arange(count) - (np.cumsum(sizes) - sizes)[group]
        level = np.floor(ndtri((rank + 0.5) / sizes[group]) / band) if band else rank
        finer = np.cumsum((np.diff(group, prepend=0) != 0) | (np.diff(level, prepend=level[0]) != 0))
        groups[0, orders[0]], groups[1, orders[1]] = finer, finer
    rows = np.empty(count, dtype=int)
    rows[orders[1]] = orders[0]
    return rows


def _normal(spearman: np.ndarray) -> np.ndarray:
    """The correlations of normal variables that have these rank correlations."""
    return 2 * np.sin(np.pi * spearman / 6)


def _root(correlation: np.ndarray) -> np.ndarray:
    """What gives uncorrelated columns these correlations, or nearby ones if these are impossible."""
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.where(values > 1e-9, values, 0)) @ vectors.T
    return root / np.linalg.norm(root, axis=0)


def _uncorrelated(scores: np.ndarray) -> np.ndarray:
    """The nearest columns that have no correlation at all, and a variance of 1."""
    centred = scores - scores.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
    return centred @ (vectors / np.sqrt(values) @ vectors.T)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values, axis=0), axis=0)
