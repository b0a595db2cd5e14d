"""The steps from arrays and DataFrames to the parts of a Triangle."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import amounts
from pystanres.data.building import arrangement, decisions, form, keywords, limits
from pystanres.data.building.arrangement import Arranged
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import any_period, plain
from pystanres.data.periods import Periods
from pystanres.errors import DataError

Names = str | Sequence[str]  # of one column, or of a year and its part
Parts = tuple[Periods, np.ndarray, np.ndarray, np.ndarray | None]


def wide_cells(data: Any, exposure: Any) -> Cells:
    """The cells of an origin-by-age table."""
    frame = data if isinstance(data, pd.DataFrame) else _frame(data)
    n, m = frame.shape
    limits.check_periods(n, "origin")
    limits.check_periods(m, "development")
    origin = Coded(np.repeat(np.arange(n), m), list(frame.index))
    development = Coded(np.tile(np.arange(m), n), list(frame.columns))
    by_cell = None if exposure is None else by_label(exposure, origin.labels)[origin.codes]
    cells = _cells(origin, development, pd.Series(frame.to_numpy().ravel()), origin.codes + 1)
    return replace(cells, exposure=by_cell, origin_heading=form.words(frame.index.name or ""))


def long_cells(frame: pd.DataFrame, origin: Names, development: Names, value: str, exposure: Any) -> Cells:
    """The cells of a table with one row a cell."""
    origins, developments = (_axis(frame, names) for names in (origin, development))
    by_cell = None
    if isinstance(exposure, str):
        by_cell = _numbers(_column(frame, exposure), lambda k: f"exposure in row {k + 1}")
    elif exposure is not None:
        if not isinstance(exposure, pd.Series | Mapping):
            raise ValueError("Give exposure as a column's name, or as a Series or dict by origin.")
        by_cell = by_label(exposure, origins.labels)[origins.codes]
    cells = _cells(origins, developments, _column(frame, value), np.arange(1, len(frame) + 1))
    down, across = form.words(origin), form.words(development)
    return replace(cells, heading=across, exposure=by_cell, origin_heading=down)


def parts(cells: Cells, cumulative: bool, options: PeriodOptions) -> tuple[Parts, list[str]]:
    """The periods, both forms of the amounts and the exposure; and the notes made on the way."""
    if not isinstance(cumulative, bool | np.bool_):
        raise ValueError(f"cumulative must be True or False, not {cumulative!r}.")
    keywords.check(options)
    log = Log()
    arranged = arrangement.arrange(cells, options, log)
    form.check(list(arranged.amounts), cumulative, log)
    forms = both_forms(arranged.periods, arranged.amounts[0], cumulative, options, log)
    exposure = exposure_by_origin(cells, arranged)
    decisions.warn(log.doubts)
    return (arranged.periods, *forms, exposure), log.notes


def both_forms(
    periods: Periods, values: np.ndarray, cumulative: bool, options: PeriodOptions, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Cumulative amounts and increments, with gaps read as no movement if so asked."""
    gaps = np.isnan(values) & (periods.steps <= 0)
    if options.get("missing") == "zero" and gaps.any():
        log.note(f"{gaps.sum():,} empty past cells were read as periods without movement.")
        carried = pd.DataFrame(values).ffill(axis=1).fillna(0.0) if cumulative else 0.0
        values = np.where(gaps, carried, values)
    return amounts.both_forms(values, cumulative)


def exposure_by_origin(cells: Cells, arranged: Arranged) -> np.ndarray | None:
    """Each origin's exposure, which all its cells must agree on."""
    if cells.exposure is None:
        return None
    given = (arranged.rows >= 0) & ~np.isnan(cells.exposure)
    rows, values = arranged.rows[given], cells.exposure[given]
    exposure = np.full(len(arranged.periods.starts), np.nan)
    exposure[rows] = values
    if (clash := np.flatnonzero(exposure[rows] != values)).size:
        i = rows[clash[0]]
        raise DataError(
            f"Origin {arranged.periods.origins[i]} has two exposures, {values[clash[0]]:.15g} and "
            f"{exposure[i]:.15g}. Give each origin one."
        )
    return exposure


def by_label(exposure: Any, origins: Sequence[Any]) -> np.ndarray:
    """Exposure in the order of ``origins``, from a Series, a dict, or a sequence in that order."""
    if isinstance(exposure, pd.Series | Mapping):
        keyed = {_key(label): value for label, value in exposure.items()}
        if len(keyed) < len(exposure):
            raise DataError("The exposure names an origin twice. Give each origin one value.")
        if absent := [label for label in origins if _key(label) not in keyed]:
            raise DataError(
                f"The exposure has no value for origin {some(absent)}. Index it by origin, or "
                "give a plain list in the order of the rows."
            )
        exposure = [keyed[_key(label)] for label in origins]
    if np.shape(exposure) != (len(origins),):
        raise DataError(f"The exposure must have one value for each of the {len(origins)} origins.")
    return _numbers(pd.Series(list(exposure)), lambda k: f"exposure of origin {origins[k]}")


def year_and_part(years: Coded, parts: Coded, heading: str) -> Coded:
    """One axis from a column of years and a column of quarters, halves or months."""
    pairs = Coded.of(years.codes * len(parts.labels) + parts.codes)
    texts = [plain(label).removesuffix(".0") for label in parts.labels]
    units = {"quarter": "Q", "qtr": "Q", "half": "H", "semester": "H", "month": "-"}
    unit = next((mark for name, mark in units.items() if name in heading.lower()), None)
    if unit is None and any(text.isdigit() for text in texts):
        raise DataError(
            f"Cannot tell whether the column {quoted(heading)} counts quarters, halves or months. "
            "Put that word in its name."
        )
    labels = []
    for pair in pairs.labels:
        year, part = years.labels[pair // len(texts)], texts[pair % len(texts)]
        year = str(year).strip().removesuffix(".0")
        labels.append(f"{year}{unit}{part}" if part.isdigit() else f"{year} {part}".strip())
    return Coded(pairs.codes, labels)


def _key(label: Any) -> Any:
    stamp = any_period(label)
    return label if stamp is None else stamp[1:]


def _frame(data: Any) -> pd.DataFrame:
    nested = isinstance(data, list | tuple) and all(np.ndim(row) == 1 for row in data)
    if not nested and np.ndim(data) != 2:
        raise DataError("A wide table must have two dimensions: origins by ages.")
    if nested:
        width = max(map(len, data), default=0)
        data = [[*row, *[np.nan] * (width - len(row))] for row in data]
    frame = pd.DataFrame(data)
    return frame.set_axis(frame.index + 1).set_axis(pd.RangeIndex(1, frame.shape[1] + 1), axis=1)


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    if list(frame.columns).count(name) != 1:
        raise DataError(f"The table must have one column {name!r}. Its columns are {some(list(frame), 20)}.")
    return frame[name]


def _axis(frame: pd.DataFrame, names: Names) -> Coded:
    if not isinstance(names, list | tuple):
        return Coded.of(_column(frame, names))  # type: ignore[arg-type]
    if len(names) != 2:
        raise ValueError("Name one column, or two: the year and its quarter, half or month.")
    years, parts = (Coded.of(_column(frame, name)) for name in names)
    return year_and_part(years, parts, str(names[1]))


def _cells(origin: Coded, ages: Coded, values: pd.Series, rows: np.ndarray) -> Cells:
    column = _numbers(values, lambda k: f"amount at origin {origin.label(k)}, development {ages.label(k)}")
    return Cells(origin, ages, column[:, None], np.zeros((len(column), 1), bool), rows)


def _numbers(values: pd.Series, describe: Any) -> np.ndarray:
    if values.dtype.kind in "mMbc":
        values = values.astype(str)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := np.flatnonzero(~np.isfinite(numbers) & values.notna().to_numpy())).size:
        raise DataError(
            f"The {describe(bad[0])} is {quoted(values.iloc[bad[0]])}, not a finite number. Use "
            "NaN for unknown; read_triangle reads formatted text."
        )
    return numbers
