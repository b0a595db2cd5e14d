"""Totals over separate fits, joined by reordering their draws."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import DataWarning, FitWarning
from pystanres.results.cells import stack_cells
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import has_timing
from pystanres.risk.groups import segment_names

_STREAM = 7412


def segment_labels(name: str, predictive: Predictive) -> dict[str, str]:
    """What a part's own segments are called in the total."""
    own = segment_names(predictive)
    return {segment: name if len(own) == 1 else f"{name}/{segment}" for segment in own}


def aggregate(parts: Mapping[str, Predictive], rank_correlation: Any, seed: int) -> Predictive:
    """One set of draws whose segments are the parts. `combine` describes the arguments."""
    discounted = [name for name, part in parts.items() if part.discounting]
    if 0 < len(discounted) < len(parts):
        raise ValueError(f"Only {', '.join(discounted)} is discounted: discount every part, or the total.")
    labels = {name: segment_labels(name, part) for name, part in parts.items()}
    every = [label for own in labels.values() for label in own.values()]
    if len(set(every)) < len(every) or "total" in every:
        raise ValueError(f"The parts need distinct names other than 'total'; got {', '.join(every)}.")

    rows = _paired_rows(parts, _correlation_matrix(rank_correlation, list(parts)), seed)
    cells, periods_per_year = _common_calendar(parts)
    incurred = None
    if any(part.incurred is not None for part in parts.values()):
        # For a part that has no incurred amounts, its payments stand in and add no information.
        incurred = np.hstack(
            [(p.draws if p.incurred is None else p.incurred)[rows[n]] for n, p in parts.items()]
        )
    return Predictive(
        draws=np.hstack([part.draws[rows[name]] for name, part in parts.items()]),
        cells=stack_cells(_renamed(cells[name], labels[name]) for name in parts),
        latest=stack_cells(_renamed(part.latest, labels[name]) for name, part in parts.items()),
        periods_per_year=periods_per_year,
        incurred=incurred,
        tail=_describe({name: part.tail for name, part in parts.items()}),
        discounting=_describe({name: part.discounting for name, part in parts.items()}),
        no_mean=next((part.no_mean for part in parts.values() if part.no_mean), None),
    )


def _renamed(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    return table.assign(segment=table["segment"].map(labels).astype(object))


def _describe(texts: dict[str, str | None]) -> str | None:
    if len(set(texts.values())) == 1:
        return next(iter(texts.values()))
    return "; ".join(f"{text or 'none'} for {name}" for name, text in texts.items())


def _correlation_matrix(given: Any, names: list[str]) -> np.ndarray:
    """The correlations of a Gaussian copula that has the given Spearman correlations."""
    size = len(names)
    if isinstance(given, pd.DataFrame):
        given = given.rename(index=str, columns=str)
        if missing := [name for name in names if name not in given.index or name not in given.columns]:
            raise ValueError(f"rank_correlation has no row and column for {', '.join(missing)}.")
        given = given.loc[names, names]
    matrix = np.asarray(given, dtype=float)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    valid = matrix.shape == (size, size) and np.all(np.abs(matrix) <= 1)
    if not (valid and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError(
            f"rank_correlation must be one number from -1 to 1, or a symmetric {size} by {size} matrix "
            "of such numbers with ones on its diagonal."
        )
    normal = 2 * np.sin(np.pi * matrix / 6)
    if np.linalg.eigvalsh(normal)[0] < -1e-9:
        raise ValueError("These rank correlations contradict each other: no Gaussian copula has them all.")
    return normal


def _paired_rows(
    parts: Mapping[str, Predictive], correlation: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """Which draw of each part goes into each draw of the total, by Iman and Conover's method."""
    counts = [len(part.draws) for part in parts.values()]
    count = min(counts)
    if count <= 2 * len(parts):
        raise ValueError(f"{count} draws are too few to join {len(parts)} parts.")
    if count < max(counts):
        warnings.warn(
            f"The parts have from {count:,} to {max(counts):,} draws. Each was thinned to {count:,}, so its "
            "figures move within their Monte Carlo error.",
            FitWarning,
            stacklevel=4,
        )
    scores = np.random.default_rng([seed, _STREAM]).standard_normal((count, len(parts)))
    # Remove the scores' chance correlation first, so that the result's is as close as it can be.
    scores = np.linalg.qr(scores - scores.mean(axis=0))[0]
    values, vectors = np.linalg.eigh(correlation)
    scores = scores @ (vectors * np.sqrt(np.where(values > 1e-9, values, 0)) @ vectors.T)
    rows = {}
    for score, (name, part) in zip(scores.T, parts.items(), strict=True):
        kept = np.arange(count) * len(part.draws) // count
        rows[name] = kept[np.argsort(part.total()[kept], kind="stable")][np.argsort(np.argsort(score))]
    # Keep the most variable part in chain order, so that Monte Carlo errors still see its autocorrelation.
    order = np.argsort(rows[max(parts, key=lambda name: parts[name].total().std())])
    return {name: chosen[order] for name, chosen in rows.items()}


def _common_calendar(parts: Mapping[str, Predictive]) -> tuple[dict[str, pd.DataFrame], float]:
    """The parts' cells on one calendar, and its periods per year."""
    cells = {name: part.cells for name, part in parts.items()}
    if not all(map(has_timing, parts.values())):
        return cells, np.nan
    grains = {part.periods_per_year for part in parts.values()}
    periods = stack_cells(cells.values())[["step", "calendar"]].drop_duplicates()
    coarsest = min(grains)
    if len(grains) == 1 and periods["step"].is_unique and periods["calendar"].is_unique:
        return cells, coarsest
    warnings.warn(
        "The parts differ in valuation date or in the length of their periods. They are added as if "
        f"valued on one day, in periods of {12 / coarsest:g} months labelled +1, +2 and so on.",
        DataWarning,
        stacklevel=4,
    )
    for name, part in parts.items():
        steps = np.ceil(part.cells["step"] * coarsest / part.periods_per_year - 1e-9).astype(int)
        cells[name] = part.cells.assign(step=steps, calendar=("+" + steps.astype(str)).astype(object))
    return cells, coarsest
