"""A rectangle of raw cells, whatever it was read from."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pystanres.data.building import labels, limits
from pystanres.data.building.decisions import quoted
from pystanres.data.building.labelled_cells import Coded

_MANY_LABELS = 20_000


def blank(cell: Any) -> bool:
    """Whether a cell shows nothing."""
    return isinstance(cell, str) and not cell.strip(" \t\r\n\xa0\u202f\u200b\ufeff\x1a")


@dataclass(frozen=True)
class Sheet:
    """Cells as an object array, with "" where empty."""

    cells: np.ndarray
    name: str = ""
    separator: str | None = None
    first_row: int = 1  # the number that the user knows the top row by
    first_column: int = 1
    transposed: bool = False
    hidden: frozenset[int] = frozenset()  # rows, by the numbers that the user knows

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[Any]], name: str, hidden: Sequence[int]) -> Self:
        """A sheet from a workbook's rows, in which whole numbers are written as such."""
        width = max(map(len, rows), default=0)
        limits.check_cells(len(rows) * width)
        cells = np.full((len(rows), width), "", dtype=object)
        for i, row in enumerate(rows):
            cells[i, : len(row)] = [int(x) if isinstance(x, float) and x.is_integer() else x for x in row]
        return cls(cells, name, hidden=frozenset(hidden))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """A sheet with the column names on top and, unless it only counts rows, the index."""
        limits.check_cells(frame.size)
        names = [_heading(name) for name in frame.columns]
        columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
        index = frame.index
        counts = index.dtype.kind == "i" and index.name is None and not _only_ages(names)
        if not counts or (len(index) and _all_years(index) and len(set(index)) == len(index)):
            names = [*(name or "" for name in index.names), *names]
            columns = [*(index.get_level_values(k) for k in range(index.nlevels)), *columns]
        cells = np.empty((len(frame) + 1, len(names)), dtype=object)
        for k, (name, column) in enumerate(zip(names, columns, strict=True)):
            # Through the distinct values, so that a million dates are a few thousand objects.
            codes, values = pd.factorize(column.dt.floor("D") if _timed(column) else column)
            cells[0, k], cells[1:, k] = name, np.array([*values.tolist(), ""], dtype=object)[codes]
        if frame.columns.nlevels > 1 and _only_ages(names[len(names) - frame.shape[1] :]):
            upper = [*[""] * (len(names) - frame.shape[1]), *frame.columns.get_level_values(-2)]
            return cls(np.vstack([np.array(upper, dtype=object), cells]), first_row=-1)
        return cls(cells, first_row=0)

    def part(self, rows: slice, columns: slice) -> Self:
        """A rectangle of the sheet."""
        top, left = self.first_row + rows.start, self.first_column + columns.start
        return replace(self, cells=self.cells[rows, columns], first_row=top, first_column=left)

    def turned(self, rows: Sequence[int], columns: Sequence[int]) -> Self:
        """These rows as columns, from the first of them on. Every other cell is emptied."""
        cells = np.full((rows[-1] + 1 - rows[0], self.cells.shape[1]), "", dtype=object)
        cells[np.ix_(np.array(rows) - rows[0], columns)] = self.cells[np.ix_(rows, columns)]
        top, left = self.first_column, self.first_row + rows[0]
        return replace(self, cells=cells.T, first_row=top, first_column=left, transposed=True)

    def coded(self, rows: np.ndarray, column: int) -> Coded:
        """Part of a column, as its distinct labels."""
        coded = Coded.of(self.cells[rows, column])
        if len(coded.labels) < _MANY_LABELS:
            return coded
        time = re.compile(labels.TIME_OF_DAY)
        days = [time.sub("", x) if isinstance(x, str) else x for x in coded.labels]
        merged = Coded.of(np.array(days, dtype=object))
        return Coded(merged.codes[coded.codes], merged.labels)

    def text(self, row: int, columns: slice | list[int] = slice(None)) -> str:
        """What a row says, as one line."""
        return " ".join(str(cell).strip() for cell in self.cells[row, columns] if not blank(cell))

    def near(self, row: int, count: int, columns: slice = slice(None)) -> list[int]:
        """The next few rows that are not empty: those above, if ``count`` is negative."""
        rows = range(row + 1, len(self.cells)) if count > 0 else range(row - 1, -1, -1)
        filled = (k for k in rows[:50] if not all(map(blank, self.cells[k, columns])))
        return list(itertools.islice(filled, abs(count)))

    def address(self, rows: slice, columns: slice) -> str:
        """A rectangle as ``cells=`` takes it."""
        down = np.add([rows.start, rows.stop - 1], max(self.first_row, 1))
        across = np.add([columns.start, columns.stop - 1], self.first_column)
        (top, bottom), (left, right) = (across, down) if self.transposed else (down, across)
        return f"{self.name}!{_letters(left)}{top}:{_letters(right)}{bottom}".lstrip("!")

    def place(self, row: int, column: int, header: int) -> str:
        """Where a cell is, as the user sees the file."""
        across, down = ("column", "row") if self.transposed else ("row", "column")
        heading = self.cells[header, column]
        name = f"number {column + self.first_column}" if blank(heading) else quoted(heading)
        sheet = f"sheet {self.name!r}, " if self.name else ""
        return f"{sheet}{across} {row + self.first_row}, {down} {name}"


def column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column > 0 else ""


def _heading(name: Any) -> Any:
    name = name[-1] if isinstance(name, tuple) else name
    return "" if name is None or str(name).startswith("Unnamed: ") else name


def _only_ages(names: list[Any]) -> bool:
    return all(re.search(r"\d", str(name)) for name in names[:1])


def _all_years(index: pd.Index) -> bool:
    return bool(index.min() >= 1900 and index.max() <= 2200)


def _timed(column: Any) -> bool:
    return isinstance(column, pd.Series) and isinstance(column.dtype, np.dtype) and column.dtype.kind == "M"
