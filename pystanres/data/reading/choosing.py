"""Choose among the tables of a file."""

from __future__ import annotations

from typing import Any

import numpy as np

from pystanres.data.building import form
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.reading import files, finding, headings
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.raw_cells import Sheet, blank
from pystanres.errors import DataError


def candidates(source: Any, options: ReadOptions, log: Log) -> list[Table]:
    """The tables that could hold triangles; the one numbered by ``table``, if given."""
    sheets = files.sheets(source, options, log)
    tables = [table for sheet in sheets for table in finding.tables(sheet, options)]
    if not tables:
        raise DataError(_nothing_found(sheets))
    amounts = [table for table in tables if not headings.means(table.title, "ratios")]
    if amounts and len(amounts) < len(tables):
        ratios = [quoted(table.title) for table in tables if headings.means(table.title, "ratios")]
        log.note(f"Tables of ratios were left out: {some(ratios)}.")
    tables = amounts or tables
    number = options.get("table")
    if number is None:
        return tables
    if number not in range(1, len(tables) + 1):
        raise DataError(f"There is no table {number}. The tables are {_listing(tables)}.")
    return [tables[number - 1]]


def titled(tables: list[Table], role: str, name: Any) -> list[Table]:
    """The tables that hold the amounts called ``name``; without a name, those for ``role``."""
    if name is None and role == "value":
        return tables

    def fits(text: str) -> bool:
        if name is not None:
            return f" {form.words(name)} " in f" {form.words(text)} "
        other = "incurred" if role == "paid" else "paid"
        return headings.means(text, role) and not headings.means(text, other)

    def holds(table: Table, depth: int | None) -> bool:
        if not table.ages and name is not None:
            return len(tables) == 1 or bool(headings.matching(table.headings, name))
        if not table.ages:
            return any(fits(str(heading)) for heading in table.headings)
        nearest = [text for text in (table.nearest_title, table.sheet.name) if text]
        return any(map(fits, nearest[:depth] if depth else table.labels))

    if len(tables) == 1 and role == "value":
        # A lone table needs no title, unless it has one that names the other kind of amount.
        other = "incurred" if headings.means(name, "paid") else "paid"
        if not any(headings.means(text, other) for text in tables[0].labels):
            return tables
    # The nearest title outranks the sheet's name, and both outrank a heading far above.
    for depth in (1, 2, None):
        if found := [table for table in tables if holds(table, depth)]:
            return found
    raise DataError(
        f"No table's title or sheet name says {quoted(name or role)}. The tables are "
        f"{_listing(tables)}. A wide table holds one kind of amount, so it needs no value=."
    )


def one(tables: list[Table], role: str, name: Any) -> Table:
    """The only table that fits."""
    found = titled(tables, role, name)
    if len(found) > 1:
        pair = role == "value" and all(
            any(headings.means(table.title, kind) for table in found) for kind in ("paid", "incurred")
        )
        raise DataError(
            f"The file holds several tables: {_listing(tables)}. Choose one with sheet=, with "
            f"{role}= and a word of its title, or with table= and its number."
            + (" For paid and incurred together, use read_paid_incurred." if pair else "")
        )
    return found[0]


def _listing(tables: list[Table]) -> str:
    names = [
        f"{k} ({quoted(table.title) + ', ' if table.title else ''}row {table.header + table.sheet.first_row})"
        for k, table in enumerate(tables, 1)
    ]
    return some(names, 12)


def _nothing_found(sheets: list[Sheet]) -> str:
    rows = (row for sheet in sheets for row in sheet.cells[:50])
    widest = max(rows, key=lambda row: sum(not blank(cell) for cell in row), default=np.empty(0))
    seen = f" The fullest row reads {headings.listing(list(widest))}." if len(widest) else ""
    separator = " If the cells were split wrongly, pass separator=." if len(widest) == 1 else ""
    return (
        "Found no triangle. A wide table needs a header row of ages or valuation dates with the "
        "origins to its left; for a long table, name its columns with origin=, development= and "
        f"value=.{seen}{separator}"
    )
