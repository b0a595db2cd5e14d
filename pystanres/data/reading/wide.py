"""Read a table with one row an origin and one column an age or a valuation date."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.building import form, limits
from pystanres.data.building.ages import age, is_later
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import Stamp, any_period, plain, unit_named
from pystanres.data.reading import numbers
from pystanres.data.reading.found_table import WAY_OUT, Extract, Table
from pystanres.data.reading.headings import kind, means
from pystanres.data.reading.raw_cells import blank
from pystanres.errors import DataError


def extract(table: Table, by: Sequence[Any], options: ReadOptions, log: Log) -> Extract:
    """The table's cells."""
    sheet, headings = table.sheet, table.headings
    limits.check_periods(len(table.ages), "development")
    keys, body = [table.find(name) for name in by], table.body
    claim = [table.find(name) for name in listed(options.get("claim"))]
    claim = claim or [k for k in table.columns if k not in keys and means(headings[k], "claim")][:1]
    origins = _origin_columns(table, body, keys + claim, options)
    rows = _data_rows(table, body, origins, options, log)
    origin = table.axis(rows, origins)
    amounts, dashes = table.amounts(rows, table.ages, options, log)
    # In a loss run each row is a claim, and an origin has several.
    crowded = (
        table.codes(rows, keys + origins).max() + 1 < len(rows)
        or len({stamp.day for x in origin.labels if (stamp := any_period(x))}) > 4
    )
    if not (listing := bool(options.get("transactions") or options.get("claim") or (claim and crowded))):
        claim = []
    exposure_column = None
    if not listing or options.get("exposure") is not None:
        exposure_column = table.exposure_column([*origins, *keys], options, log)
    exposure = table.exposure(rows, exposure_column, origin, options, log)
    if exposure is None and table.premiums and options.get("exposure") is None:
        lent = extract(table.premiums, [], options, Log()).cells
        if lent.exposure is not None and set(origin.labels) <= set(lent.origin.labels):
            by_origin = dict(zip(map(lent.origin.label, range(len(lent.rows))), lent.exposure, strict=True))
            exposure = np.array([by_origin[label] for label in origin.labels])[origin.codes]
            log.note(f"The exposure was read from the table {quoted(table.premiums.title)}.")
    used = {*origins, *keys, *claim, *table.ages, exposure_column}
    others = [k for k in table.columns if k not in used]
    _account_for(table, rows, origins, others, amounts, options, log)
    across = "down the side and origins across" if sheet.transposed else "across the columns"
    log.note(f"The table is wide, with development {across}.")
    m = len(table.ages)
    each = np.repeat(np.arange(len(rows)), m)
    cells = Cells(
        origin.take(each),
        Coded(np.tile(np.arange(m), len(rows)), [headings[k] for k in table.ages]),
        amounts.reshape(-1, 1),
        dashes.reshape(-1, 1),
        rows[each] + sheet.first_row,
        _spanning_heading(table),
        None if exposure is None else exposure[each],
        _origin_heading(
            table, origins[-1], age(origin.labels[0]) is not None and not options.get("origin_grain"), log
        ),
    )
    everywhere = np.ones(len(rows), dtype=bool)
    by_key = [table.filled_down(rows, k, everywhere).take(each) for k in keys]
    if not listing:
        return Extract(cells, by_key, [""], others, table.in_percent(rows, table.ages))
    given = np.flatnonzero(cells.known)
    claims = (table.codes(rows, claim) if claim else np.arange(len(rows)))[each[given]]
    cells = replace(
        cells.take(given), heading=cells.heading if age(headings[table.ages[0]]) is not None else "valuation"
    )
    return Extract(cells, [key.take(given) for key in by_key], [""], others, False, True, claims)


def _spanning_heading(table: Table) -> str:
    """A line such as "Development quarter" just above the ages."""
    above = table.titles[-1] if table.titles else ""
    found = re.search(".*" if means(above, "development") else r"development \w+", form.words(above))
    return found[0] if found else ""


def _origin_heading(table: Table, column: int, open_grain: bool, log: Log) -> str:
    """The words that may name the grain of the origins: their heading, their caption, or a title."""
    captions = [text for text in table.titles[-1:] if means(text, "origin")]
    heading = form.words(" ".join([str(table.headings[column]), *captions]))
    if unit_named(heading) or "year" in heading or not open_grain:
        return heading
    for text in table.labels:
        if found := re.search("quarterly|monthly|half yearly", form.words(text)):
            log.doubt(
                f"The title {quoted(text)} was taken to give the grain; `origin_grain=` overrides this."
            )
            return found[0]
    return heading


def _origin_columns(table: Table, body: np.ndarray, keys: list[int], options: ReadOptions) -> list[int]:
    headings = table.headings
    if given := listed(options.get("origin")):
        return [table.find(name) for name in given]

    def stamps(column: int) -> list[Stamp]:
        cells = table.sheet.cells[body[:200], column]
        return [stamp for cell in cells if (stamp := any_period(cell))]

    beside = [k for k in table.columns if k not in table.ages and k not in keys]
    usable = [k for k in beside if not means(headings[k], "exposure") and stamps(k)]
    named = [k for k in usable if any(means(headings[k], m) for m in ("origin", "period"))]
    left = [k for k in usable if k < table.ages[0]]
    if not (named or left):  # A table beside another may share its origins.
        left = [k for k in range(table.columns[0]) if stamps(k)][:1]
    ranked = named or left
    dated = [k for k in ranked if stamps(k)[0].kind != "number"]
    if not ranked:
        raise DataError(
            f"Found development labels in row {table.header + table.sheet.first_row}, but no "
            f"column of origins such as 2021, 2021Q3 or 1, 2, 3 beside them. {WAY_OUT}"
        )
    first = (dated or ranked)[0]
    parts = [k for k in beside if k != first and _is_part(headings[k])]
    if parts and stamps(first)[0].months == 12:
        whole = any(stamp.kind != "number" for stamp in stamps(parts[0]))
        return [parts[0]] if whole else [first, parts[0]]
    return [first]


def _is_part(heading: Any) -> bool:
    named = means(heading, "origin") or means(heading, "period")
    return named and means(heading, "part")


def _data_rows(
    table: Table, body: np.ndarray, origins: list[int], options: ReadOptions, log: Log
) -> np.ndarray:
    """The rows that are origins. Every other row with numbers is accounted for, or refused."""
    sheet, labels = table.sheet, table.axis(body, origins)
    beside = slice(min(table.columns[0], origins[0]), table.ages[0])
    if origins[0] > table.ages[0]:
        beside = slice(origins[0], origins[0] + 1)
    totals = [any(means(cell, "total") for cell in sheet.cells[r, beside]) for r in body]
    stamps = [any_period(label) for label in labels.labels]
    kinds = np.array([stamp.kind if stamp else "" for stamp in stamps])[labels.codes]
    filled = np.array([not all(map(blank, sheet.cells[r, table.ages])) for r in body])
    # An empty row is an origin only if it is labelled like one; a date under the table is not.
    is_origin = (kinds != "") & np.isin(kinds, kinds[filled]) & ~np.array(totals, dtype=bool)
    rows = body[is_origin]
    if not rows.size:
        raise DataError(f"The table at row {table.header + sheet.first_row} has no origins.")
    dropped, apart = [], False
    for k in np.flatnonzero(~is_origin).tolist():
        row, label = body[k], labels.label(k)
        name = f"{row + sheet.first_row} ({quoted(sheet.text(row, beside))})"
        below = row > rows[-1]
        if not any(map(numbers.looks_numeric, sheet.cells[row, table.ages])):
            apart |= below
            if text := sheet.text(row, slice(table.columns[0], table.columns[-1] + 1)):
                dropped.append(f"{row + sheet.first_row} ({quoted(text)})")
        elif (sheet.cells[row] == sheet.cells[table.header]).all():
            dropped.append(f"{row + sheet.first_row} (the header again)")
        elif means(label, "prior"):
            log.doubt(f"Row {name} holds several origins and was left out: it gets no reserve.")
        elif totals[k] or means(label, "derived") or means(label, "exposure"):
            apart |= below
            dropped.append(name)
        elif below and blank(label) and _sums_above(table, rows, row, options):
            dropped.append(f"{row + sheet.first_row} (column totals)")
        elif apart:
            log.doubt(f"Row {name} has numbers but no origin, and was left out.")
        else:
            raise DataError(
                f"Cannot read {quoted(label)} in {sheet.place(row, origins[0], table.header)} as "
                f"an origin. Use a label such as 2021, 2021Q3 or a date, or remove the row. {WAY_OUT}"
            )
    if dropped:
        log.note(f"Rows that are not origins were left out: {some(dropped)}.")
    return rows


def _sums_above(table: Table, rows: np.ndarray, row: int, options: ReadOptions) -> bool:
    amounts = np.nan_to_num(table.amounts(np.append(rows, row), table.ages, options, Log())[0])
    return len(rows) > 1 and np.allclose(amounts[:-1].sum(axis=0), amounts[-1], rtol=1e-3)


def _account_for(
    table: Table,
    rows: np.ndarray,
    origins: list[int],
    others: list[int],
    amounts: np.ndarray,
    options: ReadOptions,
    log: Log,
) -> None:
    """Say which columns were left out, and refuse numbers that spill past the header."""
    sheet, headings, dropped = table.sheet, table.headings, []
    for k in others:
        numeric = [row for row in rows if numbers.looks_numeric(sheet.cells[row, k])]
        name = f"number {k + sheet.first_column}" if blank(headings[k]) else quoted(headings[k])
        explained = any(means(headings[k], m) for m in ("total", "derived", "exposure", "origin"))
        explained |= (
            k > table.ages[-1] and kind(headings[k]) is not None and not re.search(r"\d", headings[k])
        )
        # A heading with a digit in it, or a spreadsheet error, may be an age gone wrong.
        garbled = re.search(r"\d|^#|^-?(inf|nan|n/a)$", plain(headings[k])) or blank(headings[k])
        garbled = garbled or (k == table.ages[0] - 1 and is_later(headings[k + 1]))
        apart = (
            k > table.ages[-1] + 1
            and blank(headings[k - 1])
            and table.sheet.coded(rows, k - 1).where(blank).all()
        )
        if not numeric or explained or k < min(origins[0], table.ages[0]):
            if not all(map(blank, sheet.cells[rows, k])):
                dropped.append(name)
        elif apart or not garbled:
            log.doubt(f"Column {name} has numbers but is not an age, and was left out.")
        elif np.allclose(
            np.nansum(amounts, axis=1), table.amounts(rows, [k], options, Log())[0][:, 0], rtol=1e-3
        ):
            dropped.append(f"{name} (row totals)")
        else:
            raise DataError(
                f"The amount in {sheet.place(numeric[0], k, table.header)} is under no age that can be "
                "read. Label the column like the others, or remove it; in a CSV file, put amounts "
                f"that hold commas in quotation marks. {WAY_OUT}"
            )
    if dropped:
        log.note(f"Columns that are not ages were left out: {some(dropped)}.")
