"""Review files to start from: a commented one for the user's data, and the example."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from pystanres.data.building.form import words
from pystanres.data.reading import read_book
from pystanres.data.segment import Book, leading, measures
from pystanres.errors import DataError, find

_SEGMENTS = re.compile(r"\b(?:segment|line|lob|class|portfolio|product|branch|business|company|entity)")
_NOT_TO_BE_ADDED = re.compile(r"\b(?:total|all|gross|net|ceded)\b")


def starting_book(data: Path, options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A file's segments, and the options that read them: with ``by``, if one column plainly names them."""
    try:
        return read_book(data, **options), options
    except DataError as error:
        repeated = None if "by" in options else find(str(error), "repeated cell")
        columns = repeated.values["columns"] if repeated else {}
        worded = [name for name, entries in columns.items() if all(re.search(r"[^\W\d]", x) for x in entries)]
        keys = [name for name in columns if _SEGMENTS.search(words(name))] or worded
        # A review adds its segments up, so gross and net, or parts and their total, are not segments.
        if len(keys) != 1 or any(_NOT_TO_BE_ADDED.search(words(entry)) for entry in columns[keys[0]]):
            raise
    options = options | {"by": keys}
    return read_book(data, **options), options


def starting_file(book: Mapping[str, Any], data: Path, options: Mapping[str, Any], destination: Path) -> str:
    """The text of a review file for a book that was read from `data` with these options."""
    paid = list(map(leading, book.values()))
    last = max(paid, key=lambda triangle: triangle._periods.valuation)
    valuation = last._periods.describe_valuation() if last._periods.dated else _toml(last.calendar_label(0))
    # One valuation date would make an earlier segment's missing diagonals unknown amounts.
    shared = len({triangle._periods.valuation for triangle in paid}) == 1
    reading = {"file": data} | {key: value for key, value in options.items() if key != "valuation"}
    reading |= {
        key: _relative(Path(reading[key]), destination) for key in ("file", "premium") if key in reading
    }
    (first, *rest) = [f"[segments.{_toml(key)}]  # {_extent(one)}" for key, one in book.items()]
    template = files("pystanres.reviews").joinpath("template.toml").read_text(encoding="utf-8")
    fields = {
        "valuation": f"{'' if shared else '# '}valuation = {valuation}",
        "data": "\n".join(f"{key} = {_toml(value)}" for key, value in reading.items()),
        "first": first,
        "rest": "".join(f"\n{heading}\n" for heading in rest),
        "origin": _toml(paid[0].origins[-1]),
        "earlier": _toml(paid[0].origins[max(len(paid[0].origins) - 4, 0)]),
        "diagonal": _toml(paid[0].calendar_label(-1)),
        "pair": _toml(list(book)[:2]),
    }
    return Template(template).substitute(fields)


def _relative(path: Path, destination: Path) -> str:
    try:
        return Path(os.path.relpath(path, destination.parent)).as_posix()
    except ValueError:
        return path.resolve().as_posix()


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _extent(data: Book) -> str:
    triangle, amounts = leading(data), " and ".join(measures(data))
    return f"{amounts}, origins {triangle.origins[0]} to {triangle.origins[-1]}"


def copy_example(folder: Path, keep_edits: bool = False) -> Path:
    """Copy the example's review files and data into a folder, and return this year's review file.

    With `keep_edits`, a folder that has all of them already is left as it is.
    """
    example = [one for one in files("pystanres.reviews").joinpath("example").iterdir() if one.is_file()]
    review = folder / max(source.name for source in example if source.name.endswith(".toml"))
    if keep_edits and all((folder / source.name).is_file() for source in example):
        return review
    for source in example:
        if (target := folder / source.name).exists() and target.read_bytes() != source.read_bytes():
            raise FileExistsError(f"{target} exists and has been changed. Give another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for source in example:
        (folder / source.name).write_bytes(source.read_bytes())
    return review
