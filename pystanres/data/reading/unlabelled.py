"""Tell origins from ages where a grid's labels are missing, or do not plainly say which are which."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.building import ages
from pystanres.data.building.decisions import Log
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labels import any_period
from pystanres.data.reading import header_rows, numbers
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import means
from pystanres.data.reading.raw_cells import Sheet, blank


def origins_run_across(table: Table) -> bool:
    """Dates are origins where the other axis has none. Between numbers, the nearest words decide."""
    across = [table.headings[k] for k in table.ages]
    down = [cell for cell in table.sheet.cells[table.body[:50], table.side] if ages.age(cell) is not None]
    dated = ages.age(across[0]) is None
    if len(down) < 2:
        return dated and _has_amounts_too_early(table, False) > _has_amounts_too_early(table, True)
    if dated:
        return True
    parts = re.split(r"[/\\|]| (?:by|vs?\.?|-) ", str(table.headings[table.side]))
    if "\u2192" in parts[0] or "\u2193" in parts[-1]:
        parts.reverse()
    clues = (
        _role_of_labels(across) - _role_of_labels(down),
        _role(table.titles[-1]) if table.titles else 0,
        _role(parts[-1]) - _role(parts[0]),
        -(ages.age(across[0]) == 0 != ages.age(down[0])),  # Ages may count from 0, where origins do not.
        -_role(parts[0]),
    )
    return next(filter(None, clues), 0) > 0


def _role(text: str) -> int:
    """1 for words that name origins, -1 for those that name development, else 0."""
    return means(text, "origin") - means(text, "development")


def _role_of_labels(labels: list[Any]) -> int:
    counts = [number for label in labels if (number := ages.age(label)) is not None]
    if min(counts) < 0:
        return 1
    in_months = np.median(np.abs(np.diff(counts))) in (3, 6, 12)
    return -1 if in_months or any(map(ages.is_later, labels)) else _role(re.sub(r"\d", "", str(labels[0])))


def _has_amounts_too_early(table: Table, turned: bool) -> bool:
    """With dates on both axes, whether some amount is valued before its origin begins."""
    for row in table.sheet.cells[table.body[:50]]:
        for k in table.ages:
            origin, valuation = map(any_period, (row[table.side], table.headings[k])[:: -1 if turned else 1])
            if origin and valuation and valuation.end <= origin.start and numbers.is_nonzero(row[k]):
                return True
    return False


def bare_grid(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """A staircase of numbers that lacks its ages, its origins or both, with those numbered from 1."""
    filled = [row for row in range(min(len(sheet.cells), 2000)) if sheet.text(row)]
    rows = [row for row in filled if _is_numbers(sheet.cells[row]) and not means(sheet.text(row), "total")]
    layout = options.get("layout")
    if len(rows) < (2 if layout else 3) or layout == "long" or options.get("transactions"):
        return []
    titles = [sheet.text(row) for row in filled if row < rows[0]]
    columns = [k for k in range(sheet.cells.shape[1]) if not all(map(blank, sheet.cells[rows, k]))]
    rows, columns = [k for k in filled if rows[0] <= k <= rows[-1]], [*range(columns[0], columns[-1] + 1)]
    where = sheet.address(slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
    if layout == "transposed":
        sheet = sheet.turned(list(range(rows[0], rows[-1] + 1)), columns)
        rows, columns = columns, [row - rows[0] for row in rows]
    log, heads = Log(), list(range(1, len(columns) + 1))
    if header_rows.counts_up(top := [cell for cell in sheet.cells[rows[0], columns] if not blank(cell)]):
        heads, rows = top, rows[1:]
    origins = list(sheet.cells[rows, columns[0]])
    if labelled := header_rows.counts_up(origins):
        columns = columns[1:]
    elif not rows or (not layout and header_rows.recurs(origins)):
        return []  # Only a header, or a long table without one.
    amounts = np.vectorize(numbers.is_nonzero, [bool])(sheet.cells[rows][:, columns])
    lengths = (amounts * np.arange(len(columns))).max(axis=1, initial=0)
    newest_first = lengths[0] < lengths[-1]
    steps = np.diff(lengths[::-1] if newest_first else lengths)
    ragged = (steps < 0).sum() >= 2 and (steps > 0).sum() <= len(steps) / 4
    if len(heads) < len(columns) or len(columns) < 2 or not (layout or ragged):
        return []
    if not labelled:
        origins = list(range(1, len(rows) + 1))[:: -1 if newest_first else 1]
    text = "The table lacks labels, so each row was read as an origin and each column as an age"
    if layout or labelled:
        log.note(f"{text}.")
    else:
        log.doubt(f'{text}. `layout="wide"` confirms this, and `layout="transposed"` turns it.')
    if heads is not top and min(lengths[0], lengths[-1]) > 0:
        log.doubt("The newest origin has several amounts. If the first column is premium, label the columns.")
    cells = np.pad(sheet.cells, (1, 0), constant_values="")
    body, own = np.array(rows) + 1, [columns[0], *(k + 1 for k in columns)]
    cells[rows[0], own], cells[body, own[0]] = ["", *heads[: len(columns)]], origins
    sheet = replace(sheet, cells=cells, first_row=sheet.first_row - 1, first_column=sheet.first_column - 1)
    headings = [cell if k in own else "" for k, cell in enumerate(cells[rows[0]])]
    return [Table(sheet, rows[0], body, own, headings, titles, own[0], own[1:], where, log=log)]


def _is_numbers(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if not numbers.is_empty(cell)]
    numeric = list(map(numbers.looks_numeric, filled))
    return any(numeric) and bool(2 * sum(numeric) > len(filled) or numeric[0] or any_period(filled[0]))
