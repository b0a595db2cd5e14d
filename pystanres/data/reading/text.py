"""Decode a delimited text file and split it into cells."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

import pandas as pd

from pystanres.data.building import limits
from pystanres.data.building.decisions import Log
from pystanres.data.reading.raw_cells import Sheet
from pystanres.errors import DataError, marked

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_SAMPLE_CHARACTERS = 2_000_000
_SAMPLE_ROWS = 300
GUESSED_ENCODING = marked("The file is not UTF-8 and was read as Windows-1252; `encoding=` overrides this.")


def read(content: bytes, encoding: str | None, separator: str | None, log: Log) -> Sheet:
    """The cells of a CSV or TSV file."""
    text = _decode(content, encoding, log).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DataError("This is not a text file, a workbook or a Parquet file.")
    if not text.strip():
        raise DataError("The file is empty.")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    sample = text[:_SAMPLE_CHARACTERS]
    separator = "\t" if separator in ("tab", "\\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"The separator must be one character, not {separator!r}.")
    try:
        separator = separator or _separator(sample)
        width = max(map(len, _rows(sample, separator)))
        limits.check_cells(width * (max(text.count("\n"), text.count("\r")) + 1))
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise DataError(
            f"Cannot split the file into cells ({str(error).strip()}). Look for an unclosed "
            "quotation mark, or pass `separator=`."
        ) from error
    if separator != ",":
        log.note(f"Cells are separated by {_SEPARATORS.get(separator, repr(separator))}.")
    return Sheet(frame.to_numpy(dtype=object), separator=separator)


def _decode(content: bytes, encoding: str | None, log: Log) -> str:
    signed = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not signed and head.count(0) > len(head) / 4:
        signed = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    name = encoding or signed or "utf-8"
    try:
        text = content.decode(name)
    except LookupError:
        raise ValueError(f"There is no text encoding {encoding!r}.") from None
    except UnicodeError as error:
        if encoding or signed:
            raise DataError(f"The file is not valid {name} ({error}). Pass `encoding=`.") from error
        # Digits and separators are the same in every legacy code page; only names can suffer.
        log.note(GUESSED_ENCODING)
        return content.decode("cp1252", errors="replace")
    if name != "utf-8":
        log.note(f"The file was read as {name.upper()}.")
    return text


def _rows(sample: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(sample, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _separator(sample: str) -> str:
    """The separator that leaves most rows with two clean numeric cells."""
    numeric = re.compile(r"[^;\t|]*\d[^;\t|]*").fullmatch
    unsplit = re.compile(r"\d[;\t|]-?\d").search

    def score(separator: str) -> int:
        rows = itertools.islice(_rows(sample[:100_000], separator), _SAMPLE_ROWS)
        clean = (row for row in rows if not any(map(unsplit, row)))
        return sum(sum(bool(numeric(cell)) for cell in row) >= 2 for row in clean)

    return max(_SEPARATORS, key=score)
