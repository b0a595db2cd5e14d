"""Workbooks and CSV files, in which a user's text is never a formula."""

from __future__ import annotations

import csv
import math
import numbers
import os
import re
from typing import Any

import pandas as pd

from pystanres.report.blocks import Block, Code, Table, Text
from pystanres.report.contents import gather
from pystanres.results.atomic import replacing
from pystanres.risk.curves import Discount

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table with its index. Text that a spreadsheet would run as a formula gets an apostrophe."""
    whole = Table("", table, verbatim=True)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as stream:
        # Quoting all text also keeps it in one cell where the separator is a semicolon.
        csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [
                f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value
                for value in row
            ]
            for row in [whole.header(), *whole.rows()]
        )


def write_excel(fit: Any, path: str | os.PathLike[str], *, discount: Discount | None = None) -> None:
    """Write the report's sections as sheets, at full precision, with the draws of the total in the last."""
    import openpyxl

    with replacing(path) as scratch:
        contents = gather(fit, None, discount)
        headlines = pd.Series(contents.headlines, name="amount").to_frame()
        opening: list[Block] = [Table(contents.title, headlines, contents.subtitle, money=True)]
        book = openpyxl.Workbook()
        book.remove(book.active)
        for n, section in enumerate(contents.sections):
            _fill(book.create_sheet(section.title), [*(opening if n == 0 else []), *section.blocks])
        _fill(book.create_sheet("Draws"), [_draws(fit)])
        book.save(scratch)


def _draws(fit: Any) -> Table:
    segments = fit.draws_by("segment")
    table = segments if segments.shape[1] > 1 else segments.iloc[:, :0]
    table = table.assign(total=fit.reserve_draws()).set_axis(pd.RangeIndex(1, len(table) + 1, name="draw"))
    return Table("Draws of the reserve", table, fit.basis, money=True, verbatim=True)


def _fill(sheet: Any, blocks: list[Block]) -> None:
    """Write the blocks one below the other."""
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    row, widths = 1, dict[int, int]()
    for block in blocks:
        if isinstance(block, Text):
            _put(sheet, row, 1, block.text).font = Font(color="A61B29" if block.caution else "000000")
            row += 2
        elif isinstance(block, Table | Code):
            _put(sheet, row, 1, block.title).font = Font(bold=True, size=12)
            lines = (block.text if isinstance(block, Code) else block.note).splitlines()
            for n, line in enumerate(lines, start=1):
                _put(sheet, row + n, 1, line).font = Font(color="616E7C")
            row += len(lines) + 1
            row += 1 + (_put_table(sheet, row, block, widths) if isinstance(block, Table) else 0)
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(max(width + 3, 11), 60)
    sheet.sheet_view.showGridLines = False


def _put_table(sheet: Any, top: int, table: Table, widths: dict[int, int]) -> int:
    """Write the header and the rows, widen the columns to suit, and return the number of lines."""
    from openpyxl.styles import Alignment, Font, PatternFill

    formats, rows = table.formats(), table.rows()
    bold, shade = Font(bold=True), PatternFill("solid", fgColor="CFE1F0")
    for column, (name, spec) in enumerate(zip(table.header(), formats, strict=True), start=1):
        cell = _put(sheet, top, column, name)
        cell.font, cell.fill, cell.alignment = bold, shade, Alignment("right" if spec else "left")
        width, excel_format = len(name), _excel_format(spec)
        for line, row in enumerate(rows, start=top + 1):
            if (value := row[column - 1]) is None:
                continue
            cell = _put(sheet, line, column, value)
            cell.number_format = excel_format
            if row[table.frame.index.nlevels - 1] == "total":
                cell.font = bold
            width = max(width, len(format(value, spec or "")))
        widths[column] = max(widths.get(column, 0), width)
    return len(rows) + 1


def _excel_format(spec: str | None) -> str:
    if spec is None or spec == "d":
        return "General"
    return "0.0%" if spec == ".1%" else f"#,##0.{'0' * int(spec[2:-1])}".rstrip(".")


def _put(sheet: Any, row: int, column: int, value: Any) -> Any:
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return sheet.cell(row, column, value)
    text = _NOT_IN_XML.sub("\ufffd", str(value))
    cell = sheet.cell(row, column, text)
    # openpyxl takes a leading "=" for a formula; the prefix keeps it text even once the cell is edited.
    cell.data_type = "s"
    if _FORMULA_START.match(text):
        cell.quotePrefix = True
    return cell
