"""Totals over separate fits, joined by reordering their draws."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import DataWarning, warn
from pystanres.results.audit import shared_fields
from pystanres.results.cells import stack_cells
from pystanres.results.predictive import Predictive
from pystanres.risk import pairing
from pystanres.risk.discounting import has_timing
from pystanres.risk.groups import segment_names
from pystanres.risk.next_year import FEWEST_DRAWS

_MOST_NAMED = 4


def segment_labels(name: str, predictive: Predictive) -> dict[str, str]:
    """What a part's own segments are called in the total."""
    own = segment_names(predictive)
    return {segment: name if len(own) == 1 else f"{name}/{segment}" for segment in own}


def aggregate(
    parts: Mapping[str, Predictive],
    rank_correlation: Any,
    seed: int,
    tail_df: float | None = None,
    paired: pairing.Pairing | None = None,
) -> Predictive:
    """One set of draws whose segments are the parts. `combine` describes the arguments.

    `paired` saves pairing the draws again, where that has been done.
    """
    discounted = [name for name, part in parts.items() if part.discounting]
    if 0 < len(discounted) < len(parts):
        raise ValueError(f"Only {', '.join(discounted)} is discounted: discount every part, or the total.")
    labels = {name: segment_labels(name, part) for name, part in parts.items()}
    every = [label for own in labels.values() for label in own.values()]
    if len(set(every)) < len(every) or "total" in every:
        raise ValueError(f"The parts need distinct names other than 'total'; got {', '.join(every)}.")

    shared = shared_fields(parts, labels)
    if paired is None:
        correlation = pairing.correlation_matrix(rank_correlation, list(parts))
        totals = [part.total() for part in parts.values()]
        paired = pairing.pair(totals, map(first_losses, parts.values()), correlation, tail_df, seed)
    rows, aligned = paired.rows, _share_a_calendar(parts)
    total = _side_by_side(parts, labels, rows, aligned)
    if any(part.modelled for part in parts.values()):
        modelled = {name: part.modelled or part for name, part in parts.items()}
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            total = dataclasses.replace(total, modelled=aggregate(modelled, None, seed, paired=paired))
    groups, own_rows, scores = list[tuple[str, ...]](), [], []
    for n, (name, part) in enumerate(parts.items()):
        # A part that is itself a total brings its own parts.
        for segments in part.parts or [tuple(labels[name])]:
            groups.append(tuple(labels[name][segment] for segment in segments if segment in labels[name]))
        own_rows.append(rows[:, n] if part.part_rows is None else part.part_rows[rows[:, n]])
        scores.append(paired.scores[:, n] if part.part_scores is None else part.part_scores[rows[:, n]])
    return dataclasses.replace(
        total,
        parts=tuple(groups),
        part_rows=np.column_stack(own_rows),
        part_scores=np.column_stack(scores),
        **shared,
    )


def first_losses(part: Predictive) -> np.ndarray:
    """A part's losses in the first years. Where they cannot be had, all its risk counts as next year's."""
    from pystanres.risk.development_results import develop

    if has_timing(part) and len(part.draws) >= FEWEST_DRAWS and np.isfinite(part.draws).all():
        with contextlib.suppress(ValueError):
            return np.column_stack([-year.total for year in develop(part, years=pairing.MATCHED_YEARS)])
    return (part.total() - part.total().mean())[:, None]


def _side_by_side(
    parts: Mapping[str, Predictive], labels: dict[str, dict[str, str]], rows: np.ndarray, aligned: bool
) -> Predictive:
    cells = {name: part.cells for name, part in parts.items()}
    periods_per_year = float(np.min([part.periods_per_year for part in parts.values()]))
    if not (aligned or np.isnan(periods_per_year)):
        cells = _common_calendar(parts, periods_per_year)
    # A model's own tail can still be added to the total if every part has one, on the total's calendar.
    tails = {name: part.own_tail for name, part in parts.items() if part.own_tail}
    own_tail = _side_by_side(tails, labels, rows, aligned) if aligned and len(tails) == len(parts) else None
    # A part with no reinsurance is its own net. With recoveries beside other amounts, the total has no side.
    sides = (
        {part.side or "net" for part in parts.values()}
        if any(part.side for part in parts.values())
        else set()
    )
    side, companions = sides.pop() if len(sides) == 1 else None, dict[str, Any]()
    for companion in ("unexpired", "expenses", *["counterpart"] * bool(side)):
        if any(getattr(part, companion) for part in parts.values()):
            each = {name: getattr(part, companion) or _nothing(part) for name, part in parts.items()}
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                companions[companion] = _side_by_side(each, labels, rows, aligned)
    incurred = None
    if any(part.incurred is not None for part in parts.values()):
        # For a part that has no incurred amounts, its payments stand in and add no information.
        incurred = _stacked([p.draws if p.incurred is None else p.incurred for p in parts.values()], rows)
    return Predictive(
        draws=_stacked([part.draws for part in parts.values()], rows),
        cells=stack_cells(_renamed(cells[name], labels[name]) for name in parts),
        latest=stack_cells(_renamed(part.latest, labels[name]) for name, part in parts.items()),
        periods_per_year=periods_per_year,
        incurred=incurred,
        tail=describe({name: part.tail for name, part in parts.items()}),
        discounting=describe({name: part.discounting for name, part in parts.items()}),
        no_mean=next((part.no_mean for part in parts.values() if part.no_mean), None),
        kind=next(iter(parts.values())).kind,
        own_tail=own_tail,
        side=side,
        **companions,
    )


def _nothing(part: Predictive) -> Predictive:
    return dataclasses.replace(part._nothing(), own_tail=part.own_tail and part._nothing())


def _stacked(blocks: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """The chosen rows of each block, side by side, without a second copy of them all."""
    edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
    result = np.empty((len(rows), edges[-1]))
    for n, block in enumerate(blocks):
        result[:, edges[n] : edges[n + 1]] = block[rows[:, n]]
    return result


def _renamed(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    return table.assign(segment=table["segment"].map(labels).astype(object))


def describe(texts: Mapping[str, str | None]) -> str | None:
    """The parts' tails, or their discounting, in one phrase."""
    if len(set(texts.values())) == 1:
        return next(iter(texts.values()))
    groups: dict[str, list[str]] = {}
    for name, text in texts.items():
        groups.setdefault(text or "none", []).append(name)
    if len(texts) > _MOST_NAMED:
        return f"as stated for each, in {sum(map(bool, texts.values()))} of {len(texts)} parts"
    return "; ".join(f"{text} for {' and '.join(names)}" for text, names in groups.items())


def _share_a_calendar(parts: Mapping[str, Predictive]) -> bool:
    periods = stack_cells(part.cells for part in parts.values())[["step", "calendar"]].drop_duplicates()
    grains = {part.periods_per_year for part in parts.values()}
    return len(grains) == 1 and periods["step"].is_unique and periods["calendar"].is_unique


def _common_calendar(parts: Mapping[str, Predictive], periods_per_year: float) -> dict[str, pd.DataFrame]:
    """The parts' cells in periods of one length, counted from each one's valuation date."""
    warn(
        "The parts differ in valuation date or in the length of their periods. They are added as if "
        f"valued on one day, in periods of {12 / periods_per_year:g} months labelled +1, +2 and so on.",
        DataWarning,
    )
    cells = {}
    for name, part in parts.items():
        steps = np.ceil(part.cells["step"] * periods_per_year / part.periods_per_year - 1e-9).astype(int)
        cells[name] = part.cells.assign(step=steps, calendar=("+" + steps.astype(str)).astype(object))
    return cells
