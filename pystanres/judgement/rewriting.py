"""Finding the cells that a judgement is for, and changing their draws."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import find, is_number
from pystanres.errors import DataError
from pystanres.results.cells import CELL, paid_triangles, positions, stack_cells
from pystanres.results.exhibit import Books
from pystanres.results.predictive import Predictive
from pystanres.risk.groups import origin_codes, segment_names


def rows_of(predictive: Predictive, origin: object = None, segment: object = None) -> np.ndarray:
    """Which rows of `latest` belong to this origin and segment; None stands for all."""
    latest = predictive.latest
    if latest.empty:
        raise ValueError(
            "This fit forecasts nothing by itself. Forecast the open claims with claims.predict."
        )
    chosen = np.ones(len(latest), dtype=bool)
    if segment is not None:
        if str(segment) not in (names := segment_names(predictive)):
            raise DataError(f"There is no segment {segment!r}; the segments are {', '.join(names)}.")
        chosen = (latest["segment"] == str(segment)).to_numpy()
    if origin is not None:
        labels = list(dict.fromkeys(latest["origin"][chosen]))
        chosen = (
            chosen & latest["origin"].isin([labels[k] for k in find(origin, labels, "origin")]).to_numpy()
        )
    return chosen


def keyed_rows(
    predictive: Predictive, given: Any, segment: object = None
) -> list[tuple[str, np.ndarray, Any]]:
    """For figures by origin or by segment: each key in words, its rows of `latest`, and its figure."""
    names = segment_names(predictive) if segment is None else []
    found, taken = [], np.zeros(len(predictive.latest), dtype=bool)
    for key, value in given.items():
        if key == "total":
            continue
        if str(key) in names:
            words, rows = str(key), rows_of(predictive, segment=key)
        elif len(names) > 1 and not any(map(str.isdigit, str(key))):
            raise DataError(f"There is no segment {key!r}; the segments are {', '.join(names)}.")
        else:
            words, rows = f"origin {key}", rows_of(predictive, key, segment)
        if (rows & taken).any():
            raise DataError(f"There is more than one figure for {words}, or for a part of it.")
        if not is_number(value):
            raise ValueError(f"The figure for {words} must be a number, not {value!r}.")
        taken |= rows
        found.append((words, rows, value))
    if not found:
        raise ValueError("Give a figure for at least one origin or segment.")
    return found


def appended(
    predictive: Predictive, cells: pd.DataFrame, draws: np.ndarray, incurred: np.ndarray | None = None
) -> Predictive:
    """The draws with more payments; those in a cell that is there already are added to it."""
    every = stack_cells([predictive.cells, cells])
    new = ~every.duplicated(CELL).to_numpy()
    new[: len(predictive.cells)] = True
    merged = every[new].reset_index(drop=True)
    columns = positions(merged, cells)

    def joined(old: np.ndarray, more: np.ndarray) -> np.ndarray:
        result = np.pad(old, [(0, 0), (0, len(merged) - old.shape[1])])
        # A slice where possible: the tail of a monthly triangle is larger than the triangle.
        result[:, slice(old.shape[1], None) if new.all() else columns] += more
        return result

    both = predictive.incurred
    if both is not None:
        both = joined(both, draws if incurred is None else incurred)
    return replace(predictive, cells=merged, draws=joined(predictive.draws, draws), incurred=both)


def reopened(predictive: Predictive, rows: np.ndarray, books: Books) -> Predictive:
    """The draws with an empty cell in the next period for each of these origins that has none left."""
    closed = predictive.latest[rows & ~np.isin(np.arange(len(rows)), origin_codes(predictive))]
    triangles, cells = paid_triangles(books), []
    # Any cell of the next period has its calendar label and its discount factor.
    like = predictive.cells[predictive.cells["step"] == 1].head(1).to_dict("records")
    for segment, origin in closed[["segment", "origin"]].itertuples(index=False):
        if segment not in triangles:
            raise ValueError(
                f"Origin {origin} has nothing left to pay, and adding to it needs the triangle behind the "
                "draws: use Forecast(result, triangle)."
            )
        triangle = triangles[segment]
        row = triangle.origins.index(origin)
        own = {"segment": segment, "origin": origin, "age": 2 - triangle.steps[row, 0], "row": row + 1}
        cells.append({"calendar": triangle.calendar_label(1), "step": 1, **(like[0] if like else {}), **own})
    if not cells:
        return predictive
    table = pd.DataFrame(cells, dtype=object).astype(predictive.cells.dtypes.to_dict(), errors="ignore")
    return appended(predictive, table, np.zeros((len(predictive.draws), len(table))))


def shares(means: np.ndarray) -> np.ndarray:
    """How to spread an amount over cells with these means: as the positive ones, or else all in the first."""
    weights = np.maximum(means, 0) if (means > 0).any() else np.abs(means)
    return weights / weights.sum() if weights.any() else (np.arange(len(means)) == 0).astype(float)


def rewritten(predictive: Predictive, draws: np.ndarray) -> Predictive:
    """With other draws of the same cells. Incurred amounts end where the payments do, so they move with them."""
    incurred = None if predictive.incurred is None else predictive.incurred + (draws - predictive.draws)
    return replace(predictive, draws=draws, incurred=incurred)


def with_room(predictive: Predictive, groups: list[np.ndarray], books: Books) -> Predictive:
    """The draws with at least one cell for each group of origins; the youngest gets it."""
    codes, rows = origin_codes(predictive), np.zeros(len(predictive.latest), dtype=bool)
    rows[[np.flatnonzero(group)[-1] for group in groups if not group[codes].any()]] = True
    return reopened(predictive, rows, books)


def in_words(amount: float) -> str:
    """An amount for the audit trail."""
    return f"{amount:,.0f}" if abs(amount) >= 1e4 else f"{amount:,.6g}"


def plus_by_origin(predictive: Predictive, books: Books, amounts: np.ndarray) -> Predictive:
    """With an amount added to each row of `latest`, paid as the payments that it joins are."""
    roomy = reopened(predictive, amounts != 0, books)
    codes, added = origin_codes(roomy), roomy.draws.mean(axis=0)
    for code in np.unique(codes):
        added[codes == code] = amounts[code] * shares(added[codes == code])
    return rewritten(roomy, roomy.draws + added)


def uncertain(means: np.ndarray, sd: Any, normal: np.ndarray) -> np.ndarray:
    """Draws with these means and this s.d.: lognormal, so as to keep their sign, or normal about zero."""
    if not all(is_number(one) and one >= 0 for one in np.atleast_1d(sd).tolist()):
        raise ValueError(f"sd must be zero or more, not {sd!r}.")
    variance = np.log1p((sd / np.where(means == 0, 1.0, means)) ** 2)
    return np.where(means == 0, sd * normal, means * np.exp(np.sqrt(variance) * normal - variance / 2))
