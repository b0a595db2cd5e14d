"""A table found on a sheet, and the parts of reading it that wide and long tables share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import any_period
from pystanres.data.building.parts import by_label, year_and_part
from pystanres.data.reading import numbers
from pystanres.data.reading.headings import kind, listing, matching, means
from pystanres.data.reading.raw_cells import Sheet, blank
from pystanres.errors import DataError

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
    side: int  # the column that labels the rows
    ages: list[int] = field(default_factory=list)
    where: str = ""  # its header and origins alone, as a range
    crowded: bool = False  # whether anything but titles stands outside that range
    remarks: list[str] = field(default_factory=list)  # the headings and footnotes of its sheet
    log: Log = field(default_factory=Log)
    options: ReadOptions = field(default_factory=ReadOptions)
    premiums: "Table | None" = None  # another table that holds this one's exposure

    @property
    def labels(self) -> list[str]:
        """The texts that describe the table, nearest first."""
        beside = self.headings[: self.ages[0] + 1] if self.ages else []
        texts = [h for h in beside if isinstance(h, str) and not means(h, "exposure")]
        return [text for text in (*texts, *reversed(self.titles), self.sheet.name) if text.strip()]

    @property
    def kind(self) -> str | None:
        """The amounts that the nearest label names: "paid", "incurred" or "case"."""
        return next(filter(None, map(kind, self.labels)), None)

    @property
    def nearest_title(self) -> str:
        """The last text above the table, passing over a caption of the ages such as "Development year"."""
        return next((x for x in reversed(self.titles) if not means(x, "development", "origin")), "")

    @property
    def title(self) -> str:
        """The sheet's name and the nearest title."""
        return ": ".join(text for text in (self.sheet.name, self.nearest_title) if text)

    def meaning(self, *meanings: str, but: Sequence[int] = ()) -> list[int]:
        """The columns whose headings have one of these meanings."""
        return [k for k in self.columns if k not in but and means(self.headings[k], *meanings)]

    def named(self, name: Any) -> list[int]:
        """The columns called ``name``, in full or on one row of the header."""
        sheet, header, headings = self.sheet, self.header, self.headings
        rows = sheet.cells[[*sheet.near(header, -1), header, *sheet.near(header, 1)]]
        parts = {k for row in rows for k in matching(row, name) if str(row[k]).strip() in str(headings[k])}
        return matching(self.headings, name) or sorted(parts)

    def find(self, names: Any) -> list[int]:
        """The one column for each of the names."""
        for name in listed(names):
            if len(found := self.named(name)) != 1:
                problem = "There are several columns" if found else "There is no column"
                raise DataError(f"{problem} {quoted(name)}. The columns are {listing(self.headings)}.")
        return [self.named(name)[0] for name in listed(names)]

    def names(self, columns: Sequence[int]) -> str:
        """The headings of some columns, for a message."""
        return listing([self.headings[k] for k in columns])

    def grid(self, rows: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """The cells in these rows and columns."""
        return self.sheet.cells[np.ix_(rows, np.array(columns))]

    def sample(self, column: int) -> list[Any]:
        """Cells from all down a column, but not the empty ones."""
        step = max(1, len(self.body) // _SAMPLE_ROWS) | 1  # Odd, since rows may alternate.
        cells = self.sheet.cells[np.union1d(self.body[::step], self.body[:30]), column]
        return [cell for cell in cells if not numbers.is_empty(cell)]

    def amounts(self, rows: np.ndarray, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The numbers in these rows and columns, and which of them were dashes."""

        def place(k: int) -> str:
            i, j = divmod(k, len(columns))
            where = self.sheet.place(rows[i], columns[j], self.header)
            origin = self.sheet.cells[rows[i], self.side]
            return f"{where} (origin {str(origin).strip()})" if self.ages and any_period(origin) else where

        if numbers.in_percent(flat := self.grid(rows, columns).ravel()):
            flat = np.array([x.replace("%", "") if isinstance(x, str) else x for x in flat], dtype=object)
        parsed = numbers.parse(flat, place, self.options.get("decimal"), self.sheet.separator, self.log)
        return parsed[0].reshape(-1, len(columns)), parsed[1].reshape(-1, len(columns))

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

    def filled_down(self, rows: np.ndarray, column: int, wanted: np.ndarray | bool = True) -> Coded:
        """A column in which, as under a merged cell, a blank repeats the label above."""
        coded = self.sheet.coded(rows, column)
        source = np.where(coded.where(blank) & wanted, 0, np.arange(len(rows)))
        return coded.take(np.maximum.accumulate(source))

    def exposure_column(self, taken: Sequence[int], is_listing: bool) -> list[int]:
        """The column named as the exposure or, except in a listing, the only one whose name says so."""
        if (given := self.options.get("exposure")) is not None or is_listing or self.premiums:
            return self.find(given) if isinstance(given, str) and not self.premiums else []
        if len(found := self.meaning("exposure", but=taken)) > 1:
            self.log.note(f"No exposure was read; `exposure=` chooses among {self.names(found)}.")
        return found * (len(found) == 1)

    def exposure(self, rows: np.ndarray, column: list[int], origin: Coded) -> np.ndarray | None:
        """The exposure of each row, from its ``column`` or from the caller."""
        if column:
            name = self.names(column) or column[0] + self.sheet.first_column
            self.log.note(f"The column {name} was read as the exposure.")
            return self.amounts(rows, column)[0][:, 0]
        if (given := self.options.get("exposure")) is None or given is False:
            return None
        if not hasattr(given, "items"):
            raise ValueError("Give exposure as a column's name, or as a Series or dict by origin.")
        return by_label(given, origin.labels)[origin.codes]

    def lent(self, labels: np.ndarray, own: Sequence[int], column: int) -> np.ndarray | None:
        """The exposure in a ``column`` of this table, for each row of ``labels`` that its ``own`` columns have."""
        rows = self.body[self.sheet.coded(self.body, column).where(numbers.looks_numeric)]
        codes = pd.MultiIndex.from_arrays(np.vstack([self.grid(rows, own), labels]).T).factorize()[0]
        grouped = pd.Series(self.amounts(rows, [column])[0][:, 0]).groupby(codes[: len(rows)])
        if grouped.nunique().max() > 1:
            self.log.doubt(
                f"The exposure was left out: {quoted(self.title)} has several amounts for one origin."
            )
            return None
        self.log.note(f"The exposure was read from {quoted(self.title)}.")
        return grouped.first().reindex(codes[len(rows) :]).to_numpy()


class Extract(NamedTuple):
    """The cells of a table, the key columns that split them, and each measure's heading."""

    cells: Cells
    keys: list[Coded]
    measures: list[str]
    others: Sequence[int]  # unused columns, which may tell repeated cells apart
    in_percent: bool
    listing: bool = False  # whether the rows are transactions or claims, to be added up
    claims: np.ndarray | None = None  # each row's claim, as a code
    origin_columns: Sequence[int] = ()
    claim_columns: Sequence[int] = ()
