"""Tables that label the cells behind a vector of draws.

A cells table has one row a cell, in the order of the Stan vector, and the columns `segment`, `origin`, `age`,
`calendar`, `step` (periods after the valuation date; 0 is the latest diagonal) and `row` (the origin's
position in its triangle, from 1, as Stan counts). Observed cells add `amount` and `kind`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.segment import Book, leading, measures

WHOLE = "all"
"""The segment of a fit to a single triangle."""

CELL = ["segment", "origin", "age"]
"""The columns that tell one cell from another."""

GROUPINGS = ("origin", "age", "calendar", "segment", "total")


def cells_where(triangle: Triangle, mask: np.ndarray, segment: str = WHOLE) -> pd.DataFrame:
    """The cells picked by an origin-by-age mask, origin by origin: the order of `array[mask]`.

    The mask may run beyond the last age.
    """
    rows, columns = np.nonzero(mask)
    origins, steps = triangle.origins, triangle.steps[rows, 0] + columns
    calendar = {step: triangle.calendar_label(int(step)) for step in np.unique(steps)}
    return pd.DataFrame(
        {
            "segment": pd.Series([segment] * len(rows), dtype=object),
            "origin": pd.Series([origins[row] for row in rows], dtype=object),
            "age": columns + 1,
            "calendar": pd.Series([calendar[step] for step in steps], dtype=object),
            "step": steps.astype(int),
            "row": rows + 1,
        }
    )


def observed_cells(
    triangle: Triangle, amounts: np.ndarray, kind: str = "incremental", segment: str = WHOLE
) -> pd.DataFrame:
    """The cells of an origin-by-age array that are not NaN, with their amounts.

    `kind` says what `log_lik` is the density of: "incremental", "cumulative", "incurred" (cumulative), "claim",
    or "censored" for a cell known only to lie below `amount`.
    """
    known = ~np.isnan(amounts)
    return cells_where(triangle, known, segment).assign(amount=amounts[known], kind=kind)


def stack_cells(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Several cells tables, one after the other."""
    return pd.concat(list(tables), ignore_index=True)


def keys_of(table: pd.DataFrame, columns: list[str]) -> Iterable[tuple[Any, ...]]:
    """Each row's values in these columns, more quickly than `itertuples`."""
    return zip(*(table[column].tolist() for column in columns), strict=True)


def positions(cells: pd.DataFrame, some: pd.DataFrame) -> np.ndarray:
    """Where in `cells` each of `some` is."""
    at = {key: n for n, key in enumerate(keys_of(cells, CELL))}
    return np.array([at[key] for key in keys_of(some, CELL)], dtype=int)


def paid_triangles(data: Any) -> dict[str, Triangle]:
    """The triangles whose future is being reserved for, by segment; none for a table of claims."""
    return {name: leading(book) for name, book in books_of(data).items()}


def books_of(data: Any) -> dict[str, Book]:
    """The data by segment, with paid and incurred kept together; none for a table of claims."""
    if isinstance(data, Book):
        return {WHOLE: data}
    return {str(key): value for key, value in data.items()} if isinstance(data, Mapping) else {}


def paid_and_incurred(book: Book) -> tuple[Triangle | None, Triangle | None]:
    """The paid and the incurred triangle of one segment, each where it is known."""
    return measures(book).get("paid"), measures(book).get("incurred")


def latest_amounts(triangles: Mapping[str, Triangle]) -> pd.DataFrame:
    """What each origin has paid so far: the columns `segment`, `origin` and `latest`."""
    rows = [
        (segment, origin, latest)
        for segment, triangle in triangles.items()
        for origin, latest in zip(triangle.origins, triangle.latest(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["segment", "origin", "latest"], dtype=object).astype({"latest": float})


def group_labels(cells: pd.DataFrame, by: str) -> list[Any]:
    """The groups that the cells fall into, in their natural order."""
    if by not in GROUPINGS:
        raise ValueError(f"by must be one of {', '.join(GROUPINGS)}, not {by!r}.")
    if by == "total":
        return ["total"]
    order = {"calendar": "step", "age": "age"}.get(by)
    return list(dict.fromkeys((cells.sort_values(order, kind="stable") if order else cells)[by]))


def sum_by(values: np.ndarray, cells: pd.DataFrame, by: str, labels: list[Any]) -> np.ndarray:
    """Add the last axis of `values`, one entry a cell, into one entry a label."""
    if by == "total":
        return values.sum(axis=-1, keepdims=True)
    positions = cells.groupby(by, sort=False).indices
    sums = np.zeros((*values.shape[:-1], len(labels)))
    for n, label in enumerate(labels):
        if label in positions:
            sums[..., n] = values[..., positions[label]].sum(axis=-1)
    return sums
