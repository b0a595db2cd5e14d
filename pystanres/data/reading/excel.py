"""Read the sheets of a workbook: .xlsx, .xlsb, .xls or .ods.

calamine is fast, but it shows an error such as #REF! as an empty cell and a percentage as a plain number. So those are
first turned into text, in the XML of an .xlsx or .ods file. xlrd, which tells them apart, reads an .xls file.
"""

import contextlib
import io
import itertools
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from pystanres.data.building import limits
from pystanres.data.building.decisions import Log, some
from pystanres.data.reading.numbers import UNCALCULATED
from pystanres.data.reading.raw_cells import Sheet, column_number
from pystanres.errors import DataError

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FORMULA = rb"(?:<f[^<>]*>[^<]*</f>|<f[^<>]*/>)"
_UNCALCULATED = re.compile(rb'<c (r="\w+")(?![^>]* t="str")[^>]*>%b(?:<v ?/>|<v></v>)?</c>' % _FORMULA)
_STYLED = rb'<c (r="\w+")(?=[^>]* s="(?:%b)")(?![^>]* t="[^n])[^>]*>%b?<v>([^<]+)</v></c>'
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_HIDDEN_ROW = re.compile(rb'<row (?=[^>]*hidden="(?:1|true)")[^>]*?\br="(\d+)"')
_ODS_ERROR = re.compile(rb' office:string-value="" calcext:value-type="error"')
_ODS_PERCENT = re.compile(rb'office:value-type="percentage" office:value="([^"]*)"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def read(content: bytes, sheet: str | int | None, log: Log) -> list[Sheet]:
    """The chosen sheet, or every visible one."""
    with _refusing_damage():
        return list((_zipped if content.startswith(b"PK") else _xls)(content, sheet, log))


def address(content: bytes, name: str, sheet: str | int | None) -> str:
    """Where a named range is, as in ``'Motor'!$C$12:$R$27``."""
    with _refusing_damage():
        members, named = _unpacked(content) if content.startswith(b"PK") else {}, list[tuple[str, str]]()
        for xml in filter(None, map(members.get, ("xl/workbook.xml", "content.xml"))):
            book = ElementTree.fromstring(xml)
            named += [(tag.get("name", ""), tag.text or "") for tag in book.iterfind(".//{*}definedName")]
            for tag in book.iter(f"{_ODS}named-range"):
                where = tag.get(f"{_ODS}cell-range-address", "")
                named.append((tag.get(f"{_ODS}name", ""), re.sub(r"^\$?(.*)\.(\S+):.*\.", r"\1!\2:", where)))
    found = [where for known, where in named if known.casefold() == name.casefold()]
    if len(found) > 1:  # Each sheet may have its own range of that name.
        found = [x for x in found if x.rpartition("!")[0].strip("'").casefold() == str(sheet).casefold()]
        if not found:
            raise DataError(f"Several sheets have a range named {name!r}. Name one with `sheet=`.")
    if not found:
        known = some(sorted({repr(known) for known, _ in named if not known.startswith("_")}), 20)
        advice = 'Give its corners, such as `cells="C12:R27"`' + f", or one of {known}" * bool(known)
        raise DataError(f"There is no range named {name!r}. {advice}.")
    return found[0]


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Rust's panic is no Exception.
        raise DataError(f"Cannot open the workbook ({error}). Save it as .xlsx, with no password.") from error


def _unpacked(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limit = limits.UNPACKED_WORKBOOK_BYTES
        limits.check(size, limit, "bytes in the unpacked workbook", "Save the sheet as CSV.")
        if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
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


def _is_percent(number_format: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format or "")


def _zipped(content: bytes, sheet: str | int | None, log: Log) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    members, packed = _unpacked(content), io.BytesIO()
    if "xl/workbook.bin" in members:
        log.note("Errors such as #REF! show as empty cells in an .xlsb file, but not in an .xlsx file.")
    hidden = _plain_ods(members) if "content.xml" in members else _plain_xlsx(members)
    with zipfile.ZipFile(packed, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    book = CalamineWorkbook.from_filelike(io.BytesIO(packed.getvalue()))
    listed = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    for name in _choose([(one.name, one.visible == SheetVisibleEnum.Visible) for one in listed], sheet, log):
        rows, size = hidden.get(name, ([], 0))
        limits.check_cells(size)  # calamine would make room for every cell up to the farthest.
        cells = book.get_sheet_by_name(name)
        limits.check_cells(math.prod(k + 1 for k in cells.end or ()))
        yield Sheet.from_rows(cells.to_python(skip_empty_area=False), name, rows)


def _plain_xlsx(members: dict[str, bytes]) -> dict[str, tuple[list[int], int]]:
    """Write errors, percentages and formulas with no value as text. Gives each sheet's hidden rows and size."""

    def tags(member: str, path: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(members.get(f"xl/{member}", b"<a/>")).findall(f".//{{*}}{path}")

    def as_text(found: re.Match[bytes]) -> bytes:
        text = _percentage(float(found[2])) if found.lastindex == 2 else UNCALCULATED
        return b'<c %b t="str"><v>%b</v></c>' % (found[1], text.encode())

    codes = {x.get("numFmtId"): x.get("formatCode") for x in tags("styles.xml", "numFmt")}
    codes = {"9": "%", "10": "%"} | codes
    formats = [codes.get(tag.get("numFmtId")) for tag in tags("styles.xml", "cellXfs/*")]
    styles = b"|".join(b"%d" % k for k, text in enumerate(formats) if _is_percent(text))
    percent = _STYLED % (styles, _FORMULA)
    paths = {tag.get("Id"): tag.get("Target", "") for tag in tags("_rels/workbook.xml.rels", "Relationship")}
    found = {}
    for tag in tags("workbook.xml", "sheet"):
        target = next(paths.get(value, "") for key, value in tag.items() if key.endswith("}id"))
        path = target[1:] if target.startswith("/") else f"xl/{target}"
        if path not in members:
            continue  # A module of macros is listed like a sheet.
        xml = re.sub(rb">\s*\n\s*<", b"><", members[path]).replace(b"<x:", b"<").replace(b"</x:", b"</")
        xml = _UNCALCULATED.sub(as_text, xml) if b"<f" in xml else xml
        members[path] = (re.sub(percent, as_text, xml) if styles else xml).replace(b' t="e"', b' t="str"')
        cells = _FILLED_CELL.findall(xml) or [(b"A", 0)]
        size = int(cells[-1][1]) * max(column_number(x.decode()) for x in {letters for letters, _ in cells})
        found[tag.get("name", "")] = list(map(int, _HIDDEN_ROW.findall(xml))), size
    return found


def _plain_ods(members: dict[str, bytes]) -> dict[str, tuple[list[int], int]]:
    """As `_plain_xlsx`, but with no size."""

    def as_text(found: re.Match[bytes]) -> bytes:
        return f'office:value-type="string" office:string-value="{_percentage(float(found[1]))}"'.encode()

    xml = members["content.xml"] = _ODS_PERCENT.sub(as_text, _ODS_ERROR.sub(b"", members["content.xml"]))
    found = {}
    for table in ElementTree.fromstring(xml).iter(f"{_ODS}table") if b"table:visibility" in xml else ():
        rows = list(table.iter(f"{_ODS}table-row"))
        numbers = itertools.accumulate(int(row.get(f"{_ODS}number-rows-repeated", 1)) for row in rows)
        shown = (row.get(f"{_ODS}visibility", "visible") == "visible" for row in rows)
        found[table.get(f"{_ODS}name", "")] = [k for k, on in zip(numbers, shown, strict=True) if not on], 0
    return found


def _xls(content: bytes, sheet: str | int | None, log: Log) -> Iterator[Sheet]:
    import xlrd

    def shown(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        if cell.ctype == xlrd.XL_CELL_NUMBER and _is_percent(number_format):
            return _percentage(cell.value)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    for name in _choose([(one.name, not one.visibility) for one in book.sheets()], sheet, log):
        one = book.sheet_by_name(name)
        hidden = [k + 1 for k, row in one.rowinfo_map.items() if row.hidden]
        yield Sheet.from_rows([list(map(shown, row)) for row in one.get_rows()], name, hidden)
