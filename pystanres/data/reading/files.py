"""Open a file or DataFrame as sheets of raw cells. The content decides the format."""

import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pystanres.data.building import limits
from pystanres.data.building.decisions import Log
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.reading import excel, text
from pystanres.data.reading.raw_cells import Sheet, column_number
from pystanres.errors import DataError
from pystanres.extras import require

_UNSUPPORTED = {b"\x1f\x8b": "compressed", b"%PDF": "a PDF"}
_RANGE = re.compile(r"(?:'?(.+?)'?!)?\$?([A-Z]{1,3})\$?(\d+):\$?([A-Z]{1,3})\$?(\d+)", re.IGNORECASE)


def stem(source: Any) -> str | None:
    """The file's name without its folder and extension, if it has one."""
    name = source if isinstance(source, str | os.PathLike) else None
    if isinstance(source, io.IOBase) and isinstance(getattr(source, "name", None), str):
        name = source.name  # type: ignore[attr-defined]
    return None if name is None else Path(name).stem


def sheets(source: Any, options: ReadOptions, log: Log) -> list[Sheet]:
    """The sheets of a path, an open file or a DataFrame, cut down to ``cells`` if that is given."""
    content = b"" if isinstance(source, pd.DataFrame) else _content(source)
    if (cells := options.get("cells")) is None:
        return _whole_sheets(source, content, options, log)
    where = name = str(cells).strip()
    if ":" not in name:
        where = excel.address(content, name, options.get("sheet"))
    if not (found := _RANGE.fullmatch(where)):
        raise DataError(f'Cannot read {where!r} as one range. Give its corners, such as `cells="C12:R27"`.')
    if found[1]:
        options = options | {"sheet": found[1].replace("''", "'")}
    log.note(f"Only the cells {where.replace('$', '')} were read.")
    down, across = sorted(map(int, found.group(3, 5))), sorted(map(column_number, found.group(2, 4)))
    rows, columns = (slice(max(first, 1) - 1, last) for first, last in (down, across))
    parts = [x.part(rows, columns) for x in _whole_sheets(source, content, options, log)]
    return parts if name == where else [replace(x, name=f"{x.name} {name}".strip()) for x in parts]


def _whole_sheets(source: Any, content: bytes, options: ReadOptions, log: Log) -> list[Sheet]:
    if content.startswith(excel.MARKS):
        return excel.read(content, options.get("sheet"), log)
    for mark, what in _UNSUPPORTED.items():
        if content.startswith(mark):
            raise DataError(f"The file is {what}. Save the data as plain .xlsx or CSV.")
    if options.get("sheet") is not None:
        raise DataError("This is not a workbook, so it has no sheets. Leave out `sheet=`.")
    if isinstance(source, pd.DataFrame):
        return [Sheet.from_frame(source)]
    if content.startswith(b"PAR1"):
        return [Sheet.from_frame(_parquet(content))]
    encoding = None if isinstance(source, io.TextIOBase) else options.get("encoding")
    return [text.read(content, encoding, options.get("separator"), log)]


def _content(source: Any) -> bytes:
    limit, remedy = limits.FILE_BYTES, "Split it, or keep only the columns needed."
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        limits.check(path.stat().st_size, limit, "bytes in the file", remedy)
        with path.open("rb") as file:
            return _content(file)
    if not hasattr(source, "read"):
        raise TypeError(f"Expected a path, an open file or a DataFrame, not {type(source).__name__}.")
    pieces, size = [], 0
    while piece := source.read(1 << 24):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(pieces[-1])
        limits.check(size, limit, "bytes or more in the file", remedy)
    return b"".join(pieces)


def _parquet(content: bytes) -> pd.DataFrame:
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_cells(about.num_rows * about.num_columns)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.check(size, limits.FILE_BYTES, "bytes in the unpacked file", "Split it.")
        names = [field.name for field in file.schema_arrow if not arrow.types.is_nested(field.type)]
        return file.read(names).to_pandas(date_as_object=False)
    except (arrow.ArrowException, OSError) as error:
        raise DataError(f"Cannot open the Parquet file ({str(error).strip()}).") from error
