"""Workbooks and CSV files. Totals and ratios are formulas, and a user's text never is."""

from __future__ import annotations

import csv
import io
import math
import operator
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pystanres.report.blocks import Code, Contents, Table, Text
from pystanres.report.endings import check_ending
from pystanres.results.atomic import replacing

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_HEADER_ROW = 2
# A formula is written only where it gives the figure that it replaces.
_IDENTITIES = {
    "capital": [("allocated", "-", "mean")],
    "difference": [("actual", "-", "expected")],
    "excess": [("booked", "-", "modelled")],
    "ibnr": [("reserve", "-", "case")],
    "loss_ratio": [("ultimate", "/", "exposure")],
    "of_mean": [("margin", "/", "best_estimate"), ("margin", "/", "mean")],
    "present_value": [("mean", "*", "discount_factor")],
    "provision": [("best_estimate", "+", "margin"), ("mean", "+", "margin")],
    "ratio": [("actual", "/", "expected")],
    "ultimate": [("paid", "+", "reserve")],
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_NEVER_SUMMED = re.compile(r".*(%|sd|mcse|percentile|ratio|level|factor|chance)|years|of_mean")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table with its index. Text that a spreadsheet would run as a formula gets an apostrophe."""
    whole = Table.of("", table, verbatim=True)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as stream:
        # Quoting all text also keeps it in one cell where the separator is a semicolon.
        csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [
                f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value
                for value in row
            ]
            for row in [whole.header, *whole.rows]
        )


@dataclass
class _Sheet:
    """One table, or the same table of each segment one below the other.

    Attributes:
        columns: the position of each key.
        tables: each with its segment and the position of its first row.
    """

    name: str
    columns: dict[str, int] = field(default_factory=dict)
    tables: dict[str | None, tuple[int, Table]] = field(default_factory=dict)
    end: int = _HEADER_ROW + 1

    def add(self, segment: str | None, table: Table) -> None:
        keys, place = list(self.columns), 0
        for key in ["segment"] * (segment is not None) + table.keys:
            if key not in keys:
                keys.insert(place, key)
            place = keys.index(key) + 1
        self.columns = {key: n for n, key in enumerate(keys)}
        self.tables[segment] = (self.end, table)
        self.end += len(table.rows)

    def cell(self, segment: str | None, row: int, key: str) -> tuple[str, Any]:
        """The address and the value of an entry; no value if the table has no such column."""
        from xlsxwriter.utility import xl_rowcol_to_cell

        top, table = self.tables[segment]
        if key not in table.keys:
            return "", None
        row %= len(table.rows)
        return xl_rowcol_to_cell(top + row, self.columns[key]), table.rows[row][table.keys.index(key)]


def write_workbook(contents: Contents, path: str | os.PathLike[str], draws: Table | None = None) -> None:
    """Write a sheet for each table, at full precision, and then the notes and any draws."""
    import xlsxwriter

    check_ending(path, "excel")
    sheets: dict[tuple[str, bool], _Sheet] = {}
    last = [(None, _notes(contents)), *([(None, draws)] if draws else [])]
    of_the_whole = {table.sheet for segment, table in _tables(contents) if segment is None}
    for segment, table in sorted([*_tables(contents), *last], key=lambda pair: pair[1].sheet != "Summary"):
        key = (str(table.sheet), segment is None)
        while key in sheets and segment in sheets[key].tables:
            key = (f"{key[0]} ", key[1])
        if key not in sheets:
            name = key[0].strip() + " in each segment" * (segment is not None and table.sheet in of_the_whole)
            sheets[key] = _Sheet(_sheet_name(name, [sheet.name for sheet in sheets.values()]))
        sheets[key].add(segment, table)
    # Built in memory, since XlsxWriter leaves open files and tracebacks behind when a disk is full.
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        writer = _Writer(book, {sheet.name: sheet for sheet in sheets.values()})
        for sheet in sheets.values():
            writer.write(sheet, contents)
    with replacing(path) as scratch:
        scratch.write_bytes(stream.getvalue())


def _tables(contents: Contents) -> Iterator[tuple[str | None, Table]]:
    for section in contents.sections:
        for block in section.blocks:
            if isinstance(block, Table) and block.sheet and block.rows:
                yield section.title if section.segment else None, block


def _notes(contents: Contents) -> Table:
    rows = [(contents.sections[0].title, contents.basis)]
    # A note that all of a sheet's tables share stands on that sheet.
    notes: dict[str | None, set[str]] = {}
    for _, table in _tables(contents):
        notes.setdefault(table.sheet, set()).add(table.note)
    for section in contents.sections:
        for block in section.blocks:
            if (isinstance(block, Text) and not block.heading) or (
                isinstance(block, Code) and not block.folded
            ):
                rows.append((section.title, block.text))
            elif isinstance(block, Table) and block.note and len(notes.get(block.sheet, ())) > 1:
                rows.append((section.title, f"{block.title}: {block.note}"))
    frame = pd.DataFrame(rows, columns=["section", "note"]).set_index("section")
    return Table.of("Notes and cautions", frame, sheet="Notes")


def _sheet_name(wanted: str, taken: list[str]) -> str:
    name = stem = re.sub(r"[^\w\- ]", " ", wanted)[:31].strip()
    count = 1
    while name.lower() in map(str.lower, taken):
        count += 1
        name = f"{stem[:27]} {count}"
    return name


class _Writer:
    """Writes the sheets of one workbook, row by row."""

    def __init__(self, book: Any, sheets: dict[str, _Sheet]) -> None:
        self._book, self._sheets, self._styles = book, sheets, dict[str, Any]()

    def write(self, sheet: _Sheet, contents: Contents) -> None:
        page, widths = self._book.add_worksheet(sheet.name), _widths(sheet)
        first = next(iter(sheet.tables.values()))[1]
        stacked = None not in sheet.tables
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        across = max(len(widths) - 1, 1)
        self._put(page, 0, 0, first.title, bold=True, font_size=13)
        self._paragraph(page, 1, across, sum(widths), f"{contents.title}. {contents.subtitle}")
        headings: dict[str, tuple[str, str | None]] = {"segment": ("segment", None)}
        for _, table in sheet.tables.values():
            headings |= zip(table.keys, zip(table.header, table.formats, strict=True), strict=True)
        lines = max(math.ceil(1.15 * len(headings[key][0]) / widths[n]) for key, n in sheet.columns.items())
        page.set_row(_HEADER_ROW, 15 * max(lines, 1) + 3)
        for key, column in sheet.columns.items():
            name, spec = headings[key]
            look = {
                "bold": True,
                "bg_color": "#CFE1F0",
                "text_wrap": True,
                "align": "right" if spec else "left",
            }
            self._put(page, _HEADER_ROW, column, name, **look)
        for segment in sheet.tables:
            self._rows(page, sheet, segment, widths)
        notes = {table.note for _, table in sheet.tables.values()}
        if len(notes) == 1 and first.note:
            self._paragraph(page, sheet.end + 1, across, sum(widths), first.note)

        page.freeze_panes(_HEADER_ROW + 1, first.levels + stacked)
        if stacked:
            page.autofilter(_HEADER_ROW, 0, sheet.end - 1, len(widths) - 1)
        page.hide_gridlines(2)
        page.set_paper(9)
        if sum(widths) > 90:
            page.set_landscape()
        page.fit_to_pages(math.ceil(sum(widths) / 280), 0)
        page.repeat_rows(0, _HEADER_ROW)
        page.repeat_columns(0, first.levels + stacked - 1)
        page.set_footer("&L&A&RPage &P of &N")

    def _rows(self, page: Any, sheet: _Sheet, segment: str | None, widths: list[float]) -> None:
        top, table = sheet.tables[segment]
        columns = [sheet.columns[key] for key in table.keys]
        for n, row in enumerate(table.rows):
            look: dict[str, Any] = {"bold": True, "top": 1} if table.is_total(row) else {}
            lines = max(_lines(value, widths[column]) for column, value in zip(columns, row, strict=True))
            if lines > 1:
                page.set_row(top + n, min(15 * lines, 400))
                look |= {"text_wrap": True, "valign": "top"}
            if segment is not None:
                self._put(page, top + n, 0, segment, **look)
            for k, (column, value, spec) in enumerate(zip(columns, row, table.formats, strict=True)):
                if not isinstance(value, int | float) or not math.isfinite(value):
                    self._put(page, top + n, column, value, **look)
                    continue
                shades = table.shades[n] if table.shades and n < len(table.shades) else None
                style = self._style(num_format=_excel_format(spec), **look, **_fill(shades, k - table.levels))
                options = self._formulas(sheet, segment, n, table.keys[k])
                close = (text for text, gives in options if math.isclose(gives, value, abs_tol=1e-7))
                if formula := next(close, None):
                    page.write_formula(top + n, column, f"={formula}", style, value)
                else:
                    page.write_number(top + n, column, value, style)

    def _formulas(self, sheet: _Sheet, segment: str | None, n: int, key: str) -> Iterator[tuple[str, float]]:
        """The formulas that might give an entry, each with what it does give."""
        table = sheet.tables[segment][1]
        row, k = table.rows[n], table.keys.index(key)
        if n and table.is_total(row) and not _NEVER_SUMMED.fullmatch(key):
            cells = f"{sheet.cell(segment, 0, key)[0]}:{sheet.cell(segment, n - 1, key)[0]}"
            yield f"SUM({cells})", sum(above[k] or 0 for above in table.rows[:n])
        if key == "closing":
            cells = f"{sheet.cell(segment, n, 'opening')[0]}:{sheet.cell(segment, n, table.keys[k - 1])[0]}"
            yield f"SUM({cells})", sum(value or 0 for value in row[table.levels : k])
        for left, sign, right in _IDENTITIES.get(key, ()):
            (a, x), (b, y) = sheet.cell(segment, n, left), sheet.cell(segment, n, right)
            if x is not None and y is not None and (y or sign != "/"):
                yield f"{a}{sign}{b}", _OPERATORS[sign](x, y)
        source = self._sheets.get("By origin")
        if sheet.name == "Summary" and source and row[0] in source.tables:
            address, value = source.cell(row[0], -1, key)
            if value is not None:
                yield f"'By origin'!{address}", value
        source = self._sheets.get(sheet.name.removesuffix(" link ratios"))
        if source and source is not sheet and segment in source.tables and n < len(table.shades or ()):
            (a, x), (b, y) = (source.cell(segment, n, age) for age in key.split("-"))
            if x and y is not None:
                yield f"{source.name}!{b}/{source.name}!{a}", y / x

    def _paragraph(self, page: Any, row: int, across: int, width: float, text: str) -> None:
        look = {"font_color": "#616E7C", "text_wrap": True, "valign": "top"}
        page.set_row(row, min(15 * _lines(text, width), 400))
        page.merge_range(row, 0, row, across, "", self._style(**look))
        self._put(page, row, 0, text, **look)

    def _put(self, page: Any, row: int, column: int, value: Any, **look: Any) -> None:
        if value is None:
            page.write_blank(row, column, None, self._style(**look) if look else None)
            return
        text = _NOT_IN_XML.sub("\ufffd", str(value))[:32_000]
        # XlsxWriter would take this for rich text, and write it unescaped.
        text += " " * text.endswith("</r>")
        # The prefix keeps it text even once the cell is edited.
        page.write_string(
            row, column, text, self._style(quote_prefix=bool(_FORMULA_START.match(text)), **look)
        )

    def _style(self, **look: Any) -> Any:
        if (key := repr(look)) not in self._styles:
            self._styles[key] = self._book.add_format(look)
        return self._styles[key]


def _widths(sheet: _Sheet) -> list[float]:
    widths = [10.0] * len(sheet.columns)
    for segment, (_, table) in sheet.tables.items():
        widths[0] = max(widths[0], min(len(segment or "") + 3, 40))
        for k, (key, name, spec) in enumerate(zip(table.keys, table.header, table.formats, strict=True)):
            values = [row[k] for row in table.rows if row[k] is not None]
            texts = [format(max(values, key=abs), spec)] if spec and values else map(str, values)
            longest = max(map(len, [*texts, *name.split()]), default=0)
            widths[sheet.columns[key]] = max(widths[sheet.columns[key]], min(longest + 3, 70))
    return widths


def _lines(value: Any, width: float) -> int:
    if not isinstance(value, str):
        return 1
    return sum(math.ceil(len(line) / width) or 1 for line in value.splitlines()) or 1


def _fill(shades: list[float | None] | None, position: int) -> dict[str, Any]:
    if shades is None:
        return {}
    if (shade := shades[position]) is None:
        return {"font_strikeout": True, "font_color": "#616E7C"}
    return {"bg_color": "#F6DCC4" if shade > 0 else "#CFE1F0"} if abs(shade) > 0.5 else {}


def _excel_format(spec: str | None) -> str:
    if spec is None or spec == "d":
        return "General"
    return "0.0%" if spec == ".1%" else f"#,##0.{'0' * int(spec[2:-1])}".rstrip(".")
