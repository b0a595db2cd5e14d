"""Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Every fit computes these for every reported quantity. ArviZ takes longer to import than a small fit takes to
run, and works one quantity at a time, so they are vectorised here and tested against it.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import numpy.typing as npt

STATISTICS = ("mcse_mean", "ess_bulk", "ess_tail", "r_hat")
_BLOCK = 32  # quantities at a time, to stay in the processor's cache


def chain_statistics(table: np.ndarray) -> dict[str, np.ndarray]:
    """Each statistic for each column of a (chain, draw, column) table; NaN where a column is constant."""
    half = table.shape[1] // 2
    result = np.full((len(STATISTICS), table.shape[2]), np.nan)
    with np.errstate(all="ignore"):
        usable = np.flatnonzero((np.ptp(table, axis=(0, 1)) > 0) & np.isfinite(table).all(axis=(0, 1)))
        for start in range(0, len(usable) if half >= 4 else 0, _BLOCK):
            columns = usable[start : start + _BLOCK]
            block = table[:, :, columns].transpose(2, 0, 1)
            result[:, columns] = _statistics(
                np.concatenate([block[:, :, :half], block[:, :, -half:]], axis=1)
            )
    return dict(zip(STATISTICS, result, strict=True))


def _statistics(split: np.ndarray) -> list[np.ndarray]:
    """From (quantity, half chain, draw)."""
    scores, ordered = _normal_scores(split)
    size = ordered.shape[1]
    low, median, high = (ordered[:, round(level * (size - 1)), None, None] for level in (0.05, 0.5, 0.95))
    folded, _ = _normal_scores(np.abs(split - median))
    # Scaled, since squares of very large draws would overflow.
    scale = np.abs(ordered[:, [0, -1]]).max(axis=1)
    scaled = split / scale[:, None, None]
    return [
        scale * scaled.std(axis=(1, 2), ddof=1) / np.sqrt(_ess(scaled)),
        _ess(scores),
        np.fmin(_ess((split <= low).astype(float)), _ess((split <= high).astype(float))),
        np.fmax(_rhat(scores), _rhat(folded)),
    ]


@lru_cache(maxsize=4)
def _score_table(size: int) -> np.ndarray:
    """The normal score of every rank and half rank."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((twice / 2 + 0.625) / (size + 0.25)) for twice in range(2 * size - 1)])


def _normal_scores(split: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The draws' normal scores, ties sharing their mean rank, and the draws in order."""
    flat = np.ascontiguousarray(split.reshape(len(split), -1))
    table, scores, ordered = _score_table(flat.shape[1]), np.empty_like(flat), np.empty_like(flat)
    for row, order in enumerate(np.argsort(flat, axis=1)):
        ordered[row] = flat[row][order]
        edges = np.flatnonzero(np.concatenate([[True], ordered[row, 1:] != ordered[row, :-1], [True]]))
        scores[row][order] = np.repeat(table[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(split.shape), ordered


def _rhat(split: np.ndarray) -> np.ndarray:
    draws = split.shape[2]
    within = split.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((draws - 1) / draws + split.mean(axis=2).var(axis=1, ddof=1) / within)


def autocovariance(centred: np.ndarray) -> np.ndarray:
    """From (quantity, chain, draw), the mean over chains at each lag: (quantity, lag)."""
    draws = centred.shape[2]
    length = 1 << (2 * draws - 1).bit_length()
    spectrum = np.fft.rfft(centred, n=length)
    return np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), n=length)[:, :draws] / draws


def correlation_time(correlation: np.ndarray) -> np.ndarray:
    """1 plus twice the sum of each row's autocorrelations, cut off by Geyer's initial monotone sequence."""
    count = correlation.shape[1] // 2
    even, odd = correlation[:, 0 : 2 * count : 2], correlation[:, 1 : 2 * count : 2]
    kept = np.logical_and.accumulate(even + odd > 0, axis=1)
    next_even = np.take_along_axis(even, np.minimum(kept.sum(axis=1, keepdims=True), count - 1), axis=1)[:, 0]
    return 2 * (np.minimum.accumulate(even + odd, axis=1) * kept).sum(axis=1) - 1 + np.maximum(next_even, 0)


def _ess(split: np.ndarray) -> np.ndarray:
    chains, draws = split.shape[1:]
    means = split.mean(axis=2, keepdims=True)
    covariance = autocovariance(split - means)
    within = covariance[:, :1] * draws / (draws - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    return chains * draws / np.maximum(correlation_time(correlation), 1 / np.log10(chains * draws))


def hpd(draws: npt.ArrayLike, *, probability: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the shortest interval that holds `probability` of the draws, along the first axis."""
    if not 0 < probability < 1:
        raise ValueError(f"probability must lie between 0 and 1, such as 0.9; not {probability!r}.")
    ordered = np.sort(np.asarray(draws, dtype=float), axis=0)
    if not len(ordered) or np.isnan(ordered).any():
        raise ValueError("An HPD interval needs draws, with no NaN among them.")
    span = math.ceil(probability * len(ordered)) - 1
    first = np.argmin(ordered[span:] - ordered[: len(ordered) - span], axis=0, keepdims=True)
    return np.take_along_axis(ordered, first, 0)[0], np.take_along_axis(ordered, first + span, 0)[0]
