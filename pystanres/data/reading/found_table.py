"""A table found on a sheet, and the parts of reading it that wide and long tables share."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import any_period
from pystanres.data.building.parts import by_label, year_and_part
from pystanres.data.reading import numbers
from pystanres.data.reading.headings import find, listing, means
from pystanres.data.reading.raw_cells import Sheet, blank


@dataclass
class Table:
    """A header row and the rows beneath it. ``ages`` are the development columns, if wide."""

    sheet: Sheet
    header: int
    end: int
    columns: range
    titles: list[str]
    ages: list[int] = field(default_factory=list)

    @functools.cached_property
    def headings(self) -> list[Any]:
        """The header row, blank outside the table's columns."""
        row = list(self.sheet.cells[self.header])
        above = self.sheet.cells[self.header - 1] if self.header and self.ages else []
        if sum(not blank(cell) for cell in above) > 1:
            # A heading merged down over two header rows is stored in the upper one.
            row = [upper if blank(cell) else cell for upper, cell in zip(above, row, strict=True)]
        return [cell if k in self.columns else "" for k, cell in enumerate(row)]

    @property
    def labels(self) -> list[str]:
        """The texts that describe the table, nearest first."""
        beside = [h for k, h in enumerate(self.headings) if self.ages and k <= self.ages[0]]
        texts = [h for h in beside if isinstance(h, str) and not means(h, "exposure")]
        return [text for text in (*texts, *reversed(self.titles), self.sheet.name) if text.strip()]

    @property
    def nearest_title(self) -> str:
        """The last text above the table, passing over a caption of the ages such as "Development year"."""
        return next((text for text in reversed(self.titles) if not means(text, "development")), "")

    @property
    def title(self) -> str:
        """The sheet's name and the nearest title."""
        return ": ".join(text for text in (self.sheet.name, self.nearest_title) if text)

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

        parsed = numbers.parse(cells.ravel(), place, options.get("decimal"), self.sheet.separator, log)
        return parsed[0].reshape(cells.shape), parsed[1].reshape(cells.shape)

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
            return find(headings, given) if isinstance(given, str) else None
        found = [k for k, h in enumerate(headings) if means(h, "exposure") and k not in taken]
        if len(found) > 1:
            names = listing([headings[k] for k in found])
            log.note(f"No exposure was read; exposure= chooses among {names}.")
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
    others: Sequence[int] = ()  # unused columns, which may tell repeated cells apart
