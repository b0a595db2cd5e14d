"""Reading every measure of a segment: amounts, counts and layers, with premium from another table."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np

from pystanres.data.building import decisions, labels
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.form import words
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.reading import booked as estimates
from pystanres.data.reading import choosing, files, numbers
from pystanres.data.reading.assembly import rows_by_key
from pystanres.data.reading.claims import Claims
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import means
from pystanres.data.reading.raw_cells import blank
from pystanres.data.reading.readers import opened
from pystanres.data.segment import Book, Segment, leading, measures, with_booked
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError, marked

SEGMENT_OPTIONS = ("reported", "closed", "cap", "excess", "threshold_index", "premium", "booked_ultimates")
_AMOUNTS = ("paid", "incurred", "case")
_COUNT = r"(?=.*(?:count|number|\bno\b|\bnb\b|anzahl|nombre))"
_MEASURES = {
    "reported": re.compile(rf"{_COUNT}.*(?:report|notif)"),
    "closed": re.compile(rf"{_COUNT}.*(?:clos|settl|finali[sz])"),
}


def read_segment(
    source: Any,
    *,
    paid: str | None = None,
    incurred: str | None = None,
    case: str | None = None,
    reported: str | None = None,
    closed: str | None = None,
    booked: str | Literal[False] | None = None,
    cap: Any = None,
    excess: Any = None,
    threshold_index: Any = None,
    premium: Any = None,
    **options: Unpack[ReadOptions],
) -> Segment:
    """Read every measure that a file has of one segment. The other options are those of `read_triangle`.

    Args:
        paid, incurred, case: as for `read_paid_incurred`. One is enough.
        reported, closed: the column or table of those claim counts, if its name does not tell. In a listing of
            claims the counts are worked out, and these name the columns of dates.
        booked: the column or table of past estimates of the ultimates, or False for none. They change the default
            model's reserve, so a warning says if they were found by their name alone.
        cap: in a listing, take each claim only up to this amount, or these amounts by origin.
        excess: take each claim only above this. A `cap` and an `excess` at one threshold add up to the whole.
        threshold_index: an annual rate, or levels by origin. The thresholds are then at the newest origin's prices,
            and are lower for older ones.
        premium: another file or DataFrame with the exposure, one row an origin.
    """
    named: dict[str, Any] = {
        "paid": paid,
        "incurred": incurred,
        "case": case,
        "reported": reported,
        "closed": closed,
        "booked": booked,
    }
    book = read_segments(
        source, cap=cap, excess=excess, threshold_index=threshold_index, premium=premium, **named, **options
    )
    if len(book) > 1:
        raise DataError(
            f"The file has several segments: {some(list(book))}. Choose one with `sheet=`, or use read_segments."
        )
    return next(iter(book.values()))


def read_segments(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    reported: str | None = None,
    closed: str | None = None,
    booked: str | Literal[False] | None = None,
    cap: Any = None,
    excess: Any = None,
    threshold_index: Any = None,
    premium: Any = None,
    **options: Any,
) -> dict[str, Segment]:
    """`read_segment` for each value of the key columns `by`, which `premium` has too, or else for each sheet."""
    start = source.tell() if isinstance(source, io.IOBase) and source.seekable() else None

    def again() -> Any:
        """The source, to be read once more."""
        if start is not None:
            source.seek(start)
        return source

    file, book = opened(source, by, options, booked or True)
    found: dict[str, dict[str, Triangle]] = {key: measures(one) for key, one in book.items()}
    others = {"reported": reported, "closed": closed}
    if len(file.listings) == 1 and file.listings[0].extract.claim_columns:
        _from_claims(Claims(file.listings[0]), found, others, {"excess": excess, "cap": cap}, threshold_index)
    elif cap is not None or excess is not None:
        raise DataError(
            "Layers need one listing of single claims. Name the column that tells them apart with `claim=`."
        )
    for role, name in others.items() if not file.listings else ():
        if (name := name or _named(file.tables, role)) is not None:
            counts = opened(
                again(), by, options | dict.fromkeys(_AMOUNTS) | {"value": name, "exposure": False}
            )[1]
            for key, one in zip(found, _matched(counts, list(found), name), strict=True):
                found[key][role] = one
    segments = {key: Segment(**one) for key, one in found.items()}
    segments = segments if premium is None else _with_premium(segments, premium, listed(by), options)
    layered, name = cap is not None or excess is not None, file.booked_name
    if booked is False or not name or (layered and not booked):
        return segments
    if layered:
        raise DataError("Booked ultimates are of whole claims, so they cannot go with a layer.")
    amounts = {key: leading(one) for key, one in segments.items()}
    try:
        held = file.booked or _booked_elsewhere(again(), name, listed(by), file.options)
        booked_by_key = estimates.read(held, name, listed(by), file.options, amounts)
    except DataError as error:
        if booked:
            raise
        decisions.warn([f"{quoted(name)} was left out. " + str(error)])
        return segments
    if not booked:
        advice = f'`booked="{name}"` confirms this, and `booked=False` leaves them out.'
        decisions.warn(
            [marked(f"{quoted(name)} was read as booked ultimates, which the default model weighs. {advice}")]
        )
    return {key: replace(one, booked=booked_by_key.get(key)) for key, one in segments.items()}


def _booked_elsewhere(source: Any, name: str, by: list[Any], options: Any) -> list[Table]:
    """The tables of this name outside the part of the file that was chosen for the claims amounts."""
    anywhere: Any = {key: value for key, value in options.items() if key not in ("sheet", "table", "cells")}
    tables = choosing.candidates(source, [name], by, anywhere | {"transactions": False}, Log())
    if not (held := estimates.set_aside(tables, name)[1]):
        raise DataError(f"No column, title or sheet is called {quoted(name)}, for the booked ultimates.")
    return held


def read_book(source: Any, *, by: Any = None, counts: bool = False, **options: Any) -> dict[str, Any]:
    """Every segment of a file as a triangle or a pair; or with `counts`, as a `Segment` with its counts too.

    Booked ultimates change a reserve, so they are read only if ``booked_ultimates`` names them.
    """
    if not (counts or options.keys() & SEGMENT_OPTIONS):
        return opened(source, by, options)[1]
    if not isinstance(booked := options.pop("booked_ultimates", False), str) and booked is not False:
        raise DataError(marked("`booked_ultimates=` is the name of a column, a sheet or a title."))
    book = read_segments(source, by=by, booked=booked, **options)
    return book if counts else {name: with_booked(one, one.booked) for name, one in book.items()}


def _from_claims(
    claims: Claims, found: dict[str, dict[str, Triangle]], names: Any, given: Any, index: Any
) -> None:
    cuts = {name: None if cut is None else claims.cuts(cut, index) for name, cut in given.items()}
    counts = claims.counts(names, cuts["excess"])
    marks = {
        name: cut[0] if np.ptp(cut) == 0 else dict(zip(claims.periods.origins, cut, strict=True))
        for name, cut in cuts.items()
        if cut is not None
    }
    for name, triangles in found.items():
        key, like = name if name in claims.by_key else "", next(iter(triangles.values()))
        if marks:
            for kind, one in triangles.items():
                triangles[kind] = claims.layer(one, key, cuts["excess"], cuts["cap"]).as_layer(**marks)
        triangles |= {role: claims.count(like, key, one) for role, one in counts.items()}


def _named(tables: list[Table], role: str) -> str | None:
    """The one heading or title that names this measure."""
    texts = {str(text) for table in tables for text in (table.labels if table.ages else table.headings)}
    found = [text for text in texts if _MEASURES[role].match(words(text))]
    return found[0] if len(found) == 1 else None


def _matched(book: Mapping[str, Book], keys: list[str], name: str) -> list[Any]:
    if len(book) == len(keys) == 1:
        return list(book.values())
    if lacking := [key for key in keys if key not in book]:
        raise DataError(f"There is no {name!r} for {some(lacking)}.")
    return [book[key] for key in keys]


def _with_premium(
    segments: dict[str, Segment], source: Any, by: list[Any], options: Any
) -> dict[str, Segment]:
    """Each segment with the premium of a table whose first row is its header. Shorter periods are added up."""
    log = Log()
    sheet = files.sheets(source, {}, log)[0]
    header, *body = np.flatnonzero([not all(map(blank, row)) for row in sheet.cells]).tolist()
    headings, rows = list(sheet.cells[header]), np.array(body)
    table = Table(
        sheet, header, rows, [k for k, one in enumerate(headings) if not blank(one)], headings, [], 0
    )
    keys = table.find(by)
    free = [k for k in table.columns if k not in keys]
    origin = (table.meaning("origin", "period", but=keys) or free)[0]
    amounts = table.meaning("exposure", but=keys) or [
        k for k in free if k != origin and all(map(numbers.looks_numeric, table.sample(k)))
    ]
    if len(amounts) != 1:
        raise DataError(
            f"The table of premium needs one column of it beside the origins; it has {table.names(free)}."
        )
    rows = rows[~sheet.coded(rows, origin).where(lambda cell: means(cell, "total"))]
    stamps = labels.periods(
        list(sheet.cells[rows, origin]), options, log, "origin of the premium", None, any_day=True
    )
    values, groups = (
        table.amounts(rows, amounts)[0][:, 0],
        rows_by_key([sheet.coded(rows, k) for k in keys], rows, log),
    )
    starts, months = np.array([(stamp.start, stamp.months) for stamp in stamps]).T
    result = {}
    for name, segment in segments.items():
        first = next(iter(measures(segment).values()))
        periods, own = first._periods, groups.get(name if keys else "", np.arange(0))
        if len(set(starts[own])) < len(own) or (months[own] > periods.origin_months).any():
            raise DataError(f"The premium of {name} needs one row for each origin, or for each part of one.")
        inside = (starts[own] >= np.c_[list(periods.starts)]) & (
            starts[own] < np.minimum(np.c_[list(periods.starts)] + periods.origin_months, periods.valuation)
        )
        if not inside.any(axis=1).all():
            raise DataError(
                f"The table of premium has none for {name}, origin {first.origins[inside.any(axis=1).argmin()]}."
            )
        result[name] = segment.with_exposure(inside @ values[own])
    return result
