"""Read the sheets of an Excel workbook."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
import zipfile
from typing import Any

from pystanres.data.building import limits
from pystanres.data.building.decisions import Log, some
from pystanres.data.reading.raw_cells import Sheet
from pystanres.errors import DataError

UNCALCULATED = "a formula with no saved value"
_NO_SAVED_VALUE = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


def read(content: bytes, sheet: str | int | None, log: Log) -> list[Sheet]:
    """The chosen sheet, or every visible one."""
    import openpyxl

    def opened(values: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        return contextlib.closing(book)

    try:
        uncalculated = _inspect(content)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            with opened(True) as book:
                tables = {s.title: _rows(s) for s in _choose(book.worksheets, sheet, log)}
            if uncalculated:
                with opened(False) as formulas, opened(True) as book:
                    for name, rows in tables.items():
                        _mark_uncalculated(rows, formulas[name], book[name])
    except DataError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zip, XML or openpyxl.
        raise DataError(f"Cannot open the workbook ({error}). Save it again as .xlsx.") from error
    return [Sheet.from_rows(rows, name) for name, rows in tables.items()]


def _inspect(content: bytes) -> bool:
    """Refuse an oversized archive; say whether any formula may lack its value."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limit = limits.UNPACKED_WORKBOOK_BYTES
        limits.check(size, limit, "bytes in the unpacked workbook", "Save the sheet as CSV.")
        names = archive.namelist()
        if not any(name.endswith("workbook.xml") for name in names):
            raise DataError("This archive is not an .xlsx workbook. Save the data as .xlsx or CSV.")
        return any(_NO_SAVED_VALUE.search(archive.read(n)) for n in names if "worksheets/" in n)


def _choose(sheets: list[Any], wanted: str | int | None, log: Log) -> list[Any]:
    if wanted is None:
        if hidden := [repr(s.title) for s in sheets if s.sheet_state != "visible"]:
            log.note(f"Hidden sheets were not read: {some(hidden)}.")
        return [s for s in sheets if s.sheet_state == "visible"]
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return [sheets[wanted]]
    for sheet in sheets:
        if sheet.title.strip().casefold() == str(wanted).strip().casefold():
            return [sheet]
    names = some([repr(sheet.title) for sheet in sheets], 20)
    raise DataError(f"The workbook has no sheet {wanted!r}. Its sheets are {names}.")


def _rows(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows, width = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(list(row))
        width = max(width, len(row))
        limits.check_cells(len(rows) * width)
    return rows


def _mark_uncalculated(rows: list[list[Any]], formulas: Any, values: Any) -> None:
    formulas.reset_dimensions()
    values.reset_dimensions()
    for row, written, saved in zip(rows, formulas.iter_rows(), values.iter_rows(), strict=True):
        for k, (formula, value) in enumerate(zip(written, saved, strict=True)):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                row[k] = UNCALCULATED
