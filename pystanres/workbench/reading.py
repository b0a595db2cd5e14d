"""The screen on the data: what a file holds, what was read from it, and each decision made."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pystanres.data.building.decisions import Log
from pystanres.data.reading import files
from pystanres.data.reading.raw_cells import _letters
from pystanres.data.segment import leading, measures
from pystanres.errors import collected_warnings, find
from pystanres.report.blocks import valuation_date
from pystanres.reviews.plan import check_book, described
from pystanres.reviews.review_file import _read
from pystanres.reviews.starting import starting_book, starting_file
from pystanres.workbench import development, shown
from pystanres.workbench.editing import with_values

_ROWS, _COLUMNS = 12, 30


def _book(data: Path, options: dict[str, Any], starting: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The segments, and the options that read them: in a new review, with any `by` that is plain."""
    keywords = dict(options)
    grain, kind = keywords.pop("grain", None), keywords.pop("kind", None)
    if not starting:
        return _read(data, keywords, grain, None, kind), options
    book, keywords = starting_book(data, keywords)
    if grain:
        book = {name: one.to_grain(grain, year_start=options.get("year_start")) for name, one in book.items()}
    return {name: described(one, None, kind) for name, one in book.items()}, keywords | options


def first_text(data: Path, options: dict[str, Any], skips: dict[str, str], path: Path) -> str:
    """A new review file for the data, with the reasons for leaving any segments out."""
    book, options = _book(data, options, starting=True)
    text = starting_file(book, data, options, path)
    for name, reason in skips.items():
        text = with_values(text, ["segments", name], {"skip": reason})
    return text


def view(data: Path, options: dict[str, Any], starting: bool, segment: str | None) -> dict[str, Any]:
    """The file's first cells, and what these options make of it, with the triangles of one segment."""
    found: dict[str, Any] = {"file": data.name, "sheets": [], **_first_rows(data, options)}
    with suppress(ValueError, OSError, ImportError):
        found["sheets"] = [one.name for one in files.sheets(data, {}, Log()) if one.name]
    try:
        with collected_warnings() as doubts:
            book, options = _book(data, options, starting)
    except (ValueError, TypeError, OSError, ImportError) as error:
        advised = find(str(error), "keyword")
        return found | {
            "error": shown.words(str(error)),
            "advised": advised.values["name"] if advised else None,
        }
    notes = Counter(
        note
        for one in book.values()
        for note in dict.fromkeys(note for each in measures(one).values() for note in each.notes)
    )
    segment = segment if segment in book else next(iter(book))
    return found | {
        "by": options.get("by"),
        "doubts": list(map(shown.words, doubts)),
        "notes": [[shown.words(note), count] for note, count in notes.items() if note not in doubts],
        "wrong": check_book(book) if starting else {},
        "segments": [_summary(name, one) for name, one in book.items()],
        "segment": segment,
        "triangles": {kind: development.amounts(one) for kind, one in measures(book[segment]).items()},
    }


def _first_rows(data: Path, options: dict[str, Any]) -> dict[str, Any]:
    """The corner of the chosen sheet, or else of the fullest, with the letters and numbers that name a range."""
    given: Any = {key: options[key] for key in ("sheet", "encoding", "separator") if key in options}
    with suppress(ValueError, TypeError, OSError, ImportError):
        sheet = max(files.sheets(data, given, Log()), key=lambda one: one.cells.size)
        cells = sheet.cells[:_ROWS, :_COLUMNS]
        return {
            "sheet": sheet.name,
            "first_row": sheet.first_row,
            "letters": [_letters(sheet.first_column + n) for n in range(cells.shape[1])],
            "cells": [[f"{x:.10g}" if isinstance(x, float) else str(x)[:60] for x in row] for row in cells],
        }
    return {"cells": []}


def _summary(name: str, data: Any) -> list[str]:
    triangle = leading(data)
    latest = float(np.sum(triangle.latest().to_numpy()))
    exposure = None if triangle.exposure is None else float(triangle.exposure.sum())
    return [
        name,
        ", ".join(measures(data)),
        f"{triangle.origins[0]} to {triangle.origins[-1]}",
        f"{triangle.age_months[0]} to {triangle.age_months[-1]}",
        valuation_date(triangle),
        shown.amount(latest, latest),
        shown.amount(exposure, latest),
    ]
