"""Past estimates of the ultimates. They are levels, with any gaps, and take their periods from the claims amounts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.building import decisions, timing
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.form import words
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.levels import laid_on
from pystanres.data.periods import GRAIN_WORDS, GRAINS
from pystanres.data.reading import choosing, long, loss_ratios, wide
from pystanres.data.reading.assembly import naming, rows_by_key
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind, says
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError

_NAME = re.compile(r"\b(?:booked (?:\w+ ){0,2}ultimates?|ultimates? (?:\w+ )?booked|estimated ultimates?$)")
_GRAIN_OF = {months: grain for grain, months in GRAINS.items()}


def name_in(tables: Sequence[Table]) -> str | None:
    """The one heading, or phrase in titles, that plainly names booked ultimates."""
    names = {found[0] for table in tables for text in table.labels if (found := _NAME.search(words(text)))}
    names |= {str(x) for table in tables if not table.ages for x in table.headings if _NAME.search(words(x))}
    return names.pop() if len(names) == 1 else None


def set_aside(tables: list[Table], name: str) -> tuple[list[Table], list[Table]]:
    """The tables without the amounts of this name, which are then taken for nothing else; and those with them."""
    held = choosing.holding(tables, "value", name)
    # A heading over a whole sheet may speak of them too.
    held = [one for one in held if not one.kind or one.named(name) or says(one.nearest_title, name)] or held
    rest = []
    for table in tables:
        if table not in held:
            rest.append(table)
        elif not table.ages and (own := table.named(name)):
            headings = [None if k in own else text for k, text in enumerate(table.headings)]
            if len(tables) == 1 or table.kind or any(map(kind, headings)):
                columns = [k for k in table.columns if k not in own]
                rest.append(replace(table, columns=columns, headings=headings))
    return rest, held


def read(
    held: list[Table], name: str, by: Sequence[Any], options: Any, amounts: Mapping[str, Triangle]
) -> dict[str, Triangle]:
    """The booked ultimates of each segment that has any, on the periods of its `amounts`."""
    if by and len(held) > 1:
        raise DataError(f"Several tables are called {quoted(name)}. Give a name that only one has.")
    tables = {"": held[0]} if by else _by_segment(held, name, list(amounts), options)
    found = {}
    for segment, table in tables.items():
        log = Log()
        table = replace(table, log=log, options=options | {"exposure": False}, premiums=None)
        keys = table.find(by)
        extract = (
            wide.extract(table, keys)
            if table.ages
            else long.extract(table, keys, {"value": name}, again=True)
        )
        if extract.listing:
            raise DataError(f"{quoted(name)} is in a listing of claims. Booked ultimates need a triangle.")
        for key, rows in rows_by_key(extract.keys, extract.cells.rows, log).items():
            cells, key = extract.cells.take(rows), key or segment
            if key in amounts and cells.nonzero.any():
                own = replace(table, log=Log(list(log.notes)))
                with naming(f"{key} booked ultimates"):
                    found[key] = _triangle(own, cells, amounts[key], extract.measures[0], extract.in_percent)
                log.doubts += [f"{key}: " * (len(amounts) > 1) + doubt for doubt in own.log.doubts]
        decisions.warn(log.doubts)
    if not found:
        raise DataError(f"{quoted(name)} has no amounts for {some(list(amounts))}.")
    if lacking := some([key for key in amounts if key not in found]):
        decisions.warn([f"These segments have no booked ultimates: {lacking}."])
    return found


def _by_segment(held: list[Table], name: str, segments: list[str], options: Any) -> dict[str, Table]:
    """Each table belongs to the segment with the longest name that its titles give."""
    if len(held) == len(segments) == 1 and not (
        options.get("sheet") is not None and choosing.own_words(held[0].sheet.name, name)
    ):
        return {segments[0]: held[0]}
    own, found = {key: choosing.own_words(key, name) for key in segments}, dict[str, Table]()
    for table in held:
        said = set(words(" ".join([table.sheet.name, table.nearest_title])).split())
        fitting = [key for key in segments if own[key] and own[key] <= said]
        key = max(fitting, key=lambda key: len(own[key]), default=None)
        if key and found.setdefault(key, table) is not table:
            raise DataError(f"Several tables of {key} are called {quoted(name)}.")
    if not found:
        raise DataError(
            f"Cannot tell whose booked ultimates are in {some([quoted(one.title) for one in held])}. Put the "
            "segment's name in the title of each, or give a name that only one table has."
        )
    return found


def _triangle(table: Table, cells: Cells, like: Triangle, heading: str, in_percent: bool) -> Triangle:
    periods, log, options = like._periods, table.log, table.options
    if not periods.dated:
        options = options | {"origin_grain": _GRAIN_OF[periods.origin_months]}
    # A few diagonals may not show how long an age is.
    alike = options | {"development_grain": _GRAIN_OF[periods.development_months]}
    beside = not table.ages and any(kind(x) for x in table.headings if x != heading)
    when = timing.read(cells, alike if beside else options, Log())
    # Zeros and dashes stand for the estimates that were not made.
    given = cells.nonzero
    if options.get("valuation") is None and when.by_age and when.ends[given].max() > periods.valuation:
        closer = timing.read(cells, alike, Log())
        when = closer if closer.ends[given].max() <= periods.valuation else when
    if when.origin_months != periods.origin_months:
        raise DataError(
            f"The origins are {GRAIN_WORDS[when.origin_months]}, and those of the claims amounts are "
            f"{GRAIN_WORDS[periods.origin_months]}. Give both the same."
        )
    places, first = np.unique(np.column_stack([when.starts, when.ends])[given], axis=0, return_index=True)
    if repeats := sorted(set(range(given.sum())) - set(first.tolist())):
        raise DataError(f"The cell at {cells.describe(np.flatnonzero(given)[repeats[0]])} is given twice.")
    values, notes = laid_on(periods, places[:, 0], places[:, 1], cells.amounts[given, 0][first])
    log.note(f"{quoted(heading or table.title)} was read as booked ultimates, which are levels.")
    if (cells.known & ~given & (when.ends <= periods.valuation)).any():
        log.note("Zeros and dashes were read as unknown.")
    for note in notes:
        log.note(note)
    if np.isnan(values).all():
        raise DataError("None is for an origin and a valuation date of the claims amounts.")
    changes = np.diff(np.sort(values, axis=1), axis=1)
    if (changes == 0).sum() > 5 and not (changes > 0).any():
        log.doubt("No booked ultimate ever changes. Each must be the estimate of its day, and not today's.")
    premiums = np.full(len(values), np.nan) if like._exposure is None else like._exposure
    values *= loss_ratios.scale(table, heading, in_percent, np.fmax.reduce(values, axis=1), premiums)[:, None]
    return Triangle._new(periods, values, np.diff(values, prepend=0), like._exposure, like.name, log.notes)
