"""A table found on a sheet, and the parts of reading it that wide and long tables share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import any_period
from pystanres.data.building.parts import by_label, year_and_part
from pystanres.data.reading import numbers
from pystanres.data.reading.headings import listing, matching, means, says
from pystanres.data.reading.raw_cells import Sheet, blank
from pystanres.errors import DataError

WAY_OUT = 'To read only part of a sheet, pass `cells="C12:R27"` or the name of a range.'
_SAMPLE_ROWS = 1000


@dataclass(eq=False)
class Table:
    """A header and the rows of its ``body``. ``ages`` are the development columns, if it is wide."""

    sheet: Sheet
    header: int
    body: np.ndarray
    columns: list[int]
    headings: list[Any]  # by column of the sheet, blank outside the table
    titles: list[str]
    ages: list[int] = field(default_factory=list)
    log: Log = field(default_factory=Log)  # what was decided in finding it
    premiums: Table | None = None  # another table that holds this one's exposure

    def named(self, name: Any) -> list[int]:
        """The columns called ``name``, in full or on one row of the header."""
        rows = self.sheet.cells[max(self.header - 1, 0) : self.header + 2]
        parts = (
            [
                k
                for k in matching(row, name)
                if k in self.columns and str(row[k]).strip() in str(self.headings[k])
            ]
            for row in rows
        )
        return matching(self.headings, name) or next(filter(None, parts), [])

    def find(self, name: Any) -> int:
        """The one column called ``name``."""
        if len(found := self.named(name)) != 1:
            problem = "There are several columns" if found else "There is no column"
            raise DataError(f"{problem} {quoted(name)}. The columns are {listing(self.headings)}.")
        return found[0]

    def sample(self, column: int) -> list[Any]:
        """Cells from all down a column, but not the empty ones."""
        step = max(1, len(self.body) // _SAMPLE_ROWS) | 1  # Odd, since rows may alternate.
        cells = self.sheet.cells[np.union1d(self.body[::step], self.body[:30]), column]
        return [cell for cell in cells if not numbers.is_empty(cell)]

    @property
    def labels(self) -> list[str]:
        """The texts that describe the table, nearest first."""
        beside = [h for k, h in enumerate(self.headings) if self.ages and k <= self.ages[0]]
        texts = [h for h in beside if isinstance(h, str) and not means(h, "exposure")]
        return [text for text in (*texts, *reversed(self.titles), self.sheet.name) if text.strip()]

    @property
    def nearest_title(self) -> str:
        """The last text above the table, passing over a caption of the ages such as "Development year"."""
        return next(
            (x for x in reversed(self.titles) if not means(x, "development") and not means(x, "origin")), ""
        )

    @property
    def title(self) -> str:
        """The sheet's name and the nearest title."""
        return ": ".join(text for text in (self.sheet.name, self.nearest_title) if text)

    def is_titled(self, name: Any) -> bool:
        """Whether a title or the sheet's name has these words."""
        return any(says(text, name) for text in self.labels)

    def amounts(
        self, rows: np.ndarray, columns: Sequence[int], options: ReadOptions, log: Log
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers in these rows and columns, and which of them were dashes."""
        cells = self.sheet.cells[np.ix_(rows, np.array(columns))]

        def place(k: int) -> str:
            i, j = divmod(k, len(columns))
            where = self.sheet.place(rows[i], columns[j], self.header)
            beside = self.sheet.cells[rows[i], self.columns[0] : min(self.ages, default=0)]
            origin = next(filter(any_period, beside), None)
            return where if origin is None else f"{where} (origin {str(origin).strip()})"

        flat = cells.ravel()
        if numbers.in_percent(flat):
            flat = np.array([x.replace("%", "") if isinstance(x, str) else x for x in flat], dtype=object)
        parsed = numbers.parse(flat, place, options.get("decimal"), self.sheet.separator, log)
        return parsed[0].reshape(cells.shape), parsed[1].reshape(cells.shape)

    def in_percent(self, rows: np.ndarray, columns: Sequence[int]) -> bool:
        """Whether the amounts in these rows and columns are written as percentages."""
        return numbers.in_percent(self.sheet.cells[np.ix_(rows, np.array(columns))].ravel())

    def codes(self, rows: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """A number for each distinct combination of these columns."""
        codes = np.zeros(len(rows), dtype=int)
        for k in columns:
            own, distinct = pd.factorize(self.sheet.cells[rows, k])
            codes = pd.factorize(codes * len(distinct) + own)[0]
        return codes

    def axis(self, rows: np.ndarray, columns: Sequence[int]) -> Coded:
        """The period of each row, from one column or from a year and its part."""
        if len(columns) > 2:
            raise ValueError("Name one column, or two: the year and its quarter, half or month.")
        if len(columns) == 1:
            return self.sheet.coded(rows, columns[0])
        parts = self.sheet.coded(rows, columns[1])
        years = self.filled_down(rows, columns[0], ~parts.where(blank))
        return year_and_part(years, parts, str(self.headings[columns[1]]))

    def filled_down(self, rows: np.ndarray, column: int, wanted: np.ndarray) -> Coded:
        """A column in which, as under a merged cell, a blank repeats the label above."""
        coded = self.sheet.coded(rows, column)
        kept = ~(coded.where(blank) & wanted)
        source = np.maximum.accumulate(np.where(kept, np.arange(len(rows)), 0))
        return coded.take(source)

    def exposure_column(self, taken: Sequence[int], options: ReadOptions, log: Log) -> int | None:
        """The column named as the exposure, or the only one whose name says so."""
        headings, given = self.headings, options.get("exposure")
        if given is not None:
            return self.find(given) if isinstance(given, str) else None
        found = [k for k, h in enumerate(headings) if means(h, "exposure") and k not in taken]
        if len(found) > 1:
            names = listing([headings[k] for k in found])
            log.note(f"No exposure was read; `exposure=` chooses among {names}.")
        return found[0] if len(found) == 1 else None

    def exposure(
        self, rows: np.ndarray, column: int | None, origin: Coded, options: ReadOptions, log: Log
    ) -> np.ndarray | None:
        """The exposure of each row."""
        given = options.get("exposure")
        if column is not None:
            log.note(f"The column {quoted(self.headings[column])} was read as the exposure.")
            return self.amounts(rows, [column], options, log)[0][:, 0]
        if given is None or given is False:
            return None
        if not hasattr(given, "items"):
            raise ValueError("Give exposure as a column's name, or as a Series or dict by origin.")
        return by_label(given, origin.labels)[origin.codes]


class Extract(NamedTuple):
    """The cells of a table, the key columns that split them, and each measure's heading."""

    cells: Cells
    keys: list[Coded]
    measures: list[str]
    others: Sequence[int]  # unused columns, which may tell repeated cells apart
    in_percent: bool
    listing: bool = False  # whether the rows are transactions or claims, to be added up
    claims: np.ndarray | None = None  # each row's claim, as a code
