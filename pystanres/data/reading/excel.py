"""Read the sheets of a workbook: .xlsx, .xlsb, .xls or .ods.

calamine is fast and reads every format, but it shows an error such as #REF! as an empty cell and a percentage as a
plain number. So openpyxl reads an .xlsx file, unless that is large and has no errors.
"""

from __future__ import annotations

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from pystanres.data.building import limits
from pystanres.data.building.decisions import Log, some
from pystanres.data.reading.numbers import UNCALCULATED
from pystanres.data.reading.raw_cells import Sheet
from pystanres.errors import DataError

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LARGE_SHEET_BYTES = 5_000_000
_NO_SAVED_VALUE = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_ERROR_OR_FAR_CELL = re.compile(rb' t="e"|<c r="(?:[B-Z][A-Z]|[A-Z]{3})')
_ODS_ERROR = re.compile(rb' office:string-value=""(?= calcext:value-type="error")')
_ODS_PERCENT = re.compile(rb'office:value-type="percentage" office:value="([^"]*)"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def read(content: bytes, sheet: str | int | None, log: Log) -> list[Sheet]:
    """The chosen sheet, or every visible one."""
    with _refusing_damage():
        members = _unpacked(content) if content.startswith(b"PK") else {}
        sheets = [xml for name, xml in members.items() if "worksheets/" in name and name.endswith(".xml")]
        uncalculated = any(map(_NO_SAVED_VALUE.search, sheets))
        large = any(len(xml) > _LARGE_SHEET_BYTES for xml in sheets)
        if sheets and (uncalculated or not large or any(map(_ERROR_OR_FAR_CELL.search, sheets))):
            tables = _with_openpyxl(content, sheet, uncalculated, log)
        else:
            tables = _with_calamine(_plain_ods(members) if "content.xml" in members else content, sheet, log)
    return [Sheet.from_rows(rows, name) for name, rows in tables.items()]


def address(content: bytes, name: str, sheet: str | int | None) -> str:
    """Where a named range is, as in ``'Motor'!$C$12:$R$27``."""
    with _refusing_damage():
        members = _unpacked(content) if content.startswith(b"PK") else {}
        named = []
        for xml in filter(None, map(members.get, ("xl/workbook.xml", "content.xml"))):
            for tag in ElementTree.fromstring(xml).iter():
                if tag.tag.endswith("}definedName"):
                    named.append((tag.get("name", ""), tag.text or ""))
                elif tag.tag == f"{_ODS}named-range":
                    where = re.sub(
                        r"^\$?(.*)\.(\S+):.*\.", r"\1!\2:", tag.get(f"{_ODS}cell-range-address", "")
                    )
                    named.append((tag.get(f"{_ODS}name", ""), where))
    found = [where for known, where in named if known.casefold() == name.casefold()]
    if len(found) > 1:  # Each sheet may have its own range of that name.
        found = [
            where
            for where in found
            if where.rpartition("!")[0].strip("'").casefold() == str(sheet).casefold()
        ]
        if not found:
            raise DataError(f"Several sheets have a range named {name!r}. Name one with `sheet=`.")
    if not found:
        known = some(sorted({repr(known) for known, _ in named if not known.startswith("_")}), 20)
        raise DataError(
            f'There is no range named {name!r}. Give its corners, such as `cells="C12:R27"`'
            + (f", or one of {known}." if known else ".")
        )
    return found[0]


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # Damage can show anywhere in zip, XML or a reader; Rust's panic is no Exception.
        raise DataError(
            f"Cannot open the workbook ({error}). Save it again as .xlsx, without a password."
        ) from error


def _unpacked(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limit = limits.UNPACKED_WORKBOOK_BYTES
        limits.check(size, limit, "bytes in the unpacked workbook", "Save the sheet as CSV.")
        if not any(
            name.endswith(("workbook.xml", "workbook.bin", "content.xml")) for name in archive.namelist()
        ):
            raise DataError("This archive is not a workbook. Save the data as .xlsx or CSV.")
        return {name: archive.read(name) for name in archive.namelist()}


def _choose(sheets: Sequence[tuple[str, bool]], wanted: str | int | None, log: Log) -> list[str]:
    """Names, from each sheet's name and whether it is visible."""
    if wanted is None:
        if hidden := [repr(name) for name, visible in sheets if not visible]:
            log.note(f"Hidden sheets were not read: {some(hidden)}.")
        return [name for name, visible in sheets if visible]
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return [sheets[wanted][0]]
    for name, _ in sheets:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return [name]
    names = some([repr(name) for name, _ in sheets], 20)
    raise DataError(f"The workbook has no sheet {wanted!r}. Its sheets are {names}.")


def _percentage(fraction: float) -> str:
    # With many decimals, so that the point cannot pass for a thousands separator.
    return f"{100 * fraction:.12f}%"


def _with_calamine(content: bytes, sheet: str | int | None, log: Log) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, tables = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    listed = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    for name in _choose([(one.name, one.visible == SheetVisibleEnum.Visible) for one in listed], sheet, log):
        cells = book.get_sheet_by_name(name)
        last_row, last_column = cells.end or (0, 0)
        limits.check_cells((last_row + 1) * (last_column + 1))
        tables[name] = [
            [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
            for row in cells.to_python(skip_empty_area=False)
        ]
    return tables


def _plain_ods(members: dict[str, bytes]) -> bytes:
    """An .ods file again, with its errors and percentages as text."""

    def as_text(found: re.Match[bytes]) -> bytes:
        return f'office:value-type="string" office:string-value="{_percentage(float(found[1]))}"'.encode()

    cells, packed = _ODS_PERCENT.sub(as_text, _ODS_ERROR.sub(b"", members["content.xml"])), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, member in (members | {"content.xml": cells}).items():
            archive.writestr(name, member)
    return packed.getvalue()


def _with_openpyxl(
    content: bytes, sheet: str | int | None, uncalculated: bool, log: Log
) -> dict[str, list[list[Any]]]:
    import openpyxl

    def opened(values: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        return contextlib.closing(book)

    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = stack.enter_context(opened(True))
        listed = [(one.title, one.sheet_state == "visible") for one in book.worksheets]
        tables = {name: _rows(book[name]) for name in _choose(listed, sheet, log)}
        if uncalculated:
            with opened(False) as formulas:
                for name, rows in tables.items():
                    _mark_uncalculated(rows, formulas[name], book[name])
    return tables


def _rows(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows, width = [], 0
    for row in sheet.iter_rows():
        rows.append([_percentage(cell.value) if _shows_percent(cell) else cell.value for cell in row])
        width = max(width, len(row))
        limits.check_cells(len(rows) * width)
    return rows


def _shows_percent(cell: Any) -> bool:
    numeric = cell.data_type == "n" and cell.value is not None
    return numeric and "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|[\\_].', "", cell.number_format)


def _mark_uncalculated(rows: list[list[Any]], formulas: Any, values: Any) -> None:
    formulas.reset_dimensions()
    for row, written, saved in zip(rows, formulas.iter_rows(), values.iter_rows(), strict=True):
        for k, (formula, value) in enumerate(zip(written, saved, strict=True)):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                row[k] = UNCALCULATED
