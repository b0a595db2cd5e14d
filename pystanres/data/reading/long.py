"""Read a table with one row a cell, or one row a transaction."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.building import ages, form, labels
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.reading.found_table import WAY_OUT, Extract, Table
from pystanres.data.reading.headings import kind, listing, means
from pystanres.data.reading.numbers import looks_numeric
from pystanres.data.reading.raw_cells import blank
from pystanres.errors import DataError

_RECURRING = 0.9  # claims over rows, at most, where claims are listed again and again


def extract(
    table: Table, wanted: dict[str, Any], by: Sequence[Any], options: ReadOptions, log: Log
) -> Extract:
    """The table's cells. ``wanted`` maps "value", or two of "paid", "incurred" and "case", to a column or None."""
    sheet, headings = table.sheet, table.headings
    keys = [table.find(name) for name in by]
    if len(wanted) == 1 and any(
        x is not None and not table.named(x) and table.is_titled(x) for x in wanted.values()
    ):
        wanted = {"value": None}  # The name has chosen the table by its title.
    stated = [table.find(name) for name in wanted.values() if name is not None]
    development = _axis_columns(table, "development", keys + stated, options)
    origin = _axis_columns(table, "origin", keys + stated + development, options)
    taken = [*keys, *origin, *development]
    claim, listed_rows = _claim_columns(table, origin, development, keys, stated, options)
    taken += claim
    exposure_column = None
    if not table.premiums and (not listed_rows or options.get("exposure") is not None):
        exposure_column = table.exposure_column(taken + stated, options, log)
    if exposure_column is not None:
        taken.append(exposure_column)
    values = [_value_column(table, role, name, taken) for role, name in wanted.items()]
    if len(set(values)) < len(values):
        raise DataError(f"Both amounts are the same column. Pass {'= and '.join(wanted)}=.")
    rows = _data_rows(table, origin, development, values, keys, log)

    def names(columns: Sequence[int]) -> str:
        return " and ".join(quoted(headings[k]) for k in columns)

    log.note(
        f"The table is long, with origin from {names(origin)}, development from "
        f"{names(development)} and amounts from {names(values)}."
    )
    others = [k for k in table.columns if k not in taken + values]
    _refuse_spill(table, rows, others)
    if unused := [headings[k] for k in others if not blank(headings[k])]:
        log.note(f"Columns not used: {listing(unused)}.")
    origins = table.axis(rows, origin)
    if table.premiums:
        exposure = _lent_exposure(table, table.premiums, rows, keys + origin, values[0], options, log)
    else:
        exposure = table.exposure(rows, exposure_column, origins, options, log)
    cells = Cells(
        origins,
        table.axis(rows, development),
        *table.amounts(rows, values, options, log),
        rows + sheet.first_row,
        form.words(headings[development[0]]),
        exposure,
        form.words(headings[origin[-1]]),
    )
    by_key = [sheet.coded(rows, k) for k in keys]
    measures, claims = [str(headings[k]) for k in values], table.codes(rows, claim) if claim else None
    return Extract(cells, by_key, measures, others, table.in_percent(rows, values), listed_rows, claims)


def _claim_columns(
    table: Table,
    origin: list[int],
    development: list[int],
    keys: list[int],
    stated: list[int],
    options: ReadOptions,
) -> tuple[list[int], bool]:
    """The columns that tell claims apart, and whether the rows are to be added up."""
    if given := listed(options.get("claim")):
        return [table.find(name) for name in given], True
    free = [k for k in table.columns if k not in origin + development + keys + stated]
    named = [k for k in free if means(table.headings[k], "claim")][:1]
    asked, rows = bool(options.get("transactions")), table.body
    if means(table.headings[development[0]], "booking") or not rows.size:
        return named if asked else [], asked

    def distinct(columns: list[int]) -> float:
        return (table.codes(rows, columns).max() + 1) / len(rows)

    if not asked:
        # A loss run shows each claim at several valuations, and several claims in a period.
        days = {stamp.day for cell in table.sample(origin[0]) if (stamp := labels.any_period(cell))}
        several = named and (len(days) > 4 or distinct(origin + development + keys) < _RECURRING)
        return (named, True) if several and distinct(named + origin + keys) < _RECURRING else ([], False)
    # Under any name, a claim is what comes once at a valuation and again at the next.
    unnamed = (k for k in free if not kind(table.headings[k]) and not means(table.headings[k], "amount"))
    once = (
        k
        for k in unnamed
        if distinct([k, *origin, *keys]) < _RECURRING and distinct([k, *origin, *keys, *development]) > 0.99
    )
    return named or list(itertools.islice(once, 1)), True


def _lent_exposure(
    table: Table,
    premiums: Table,
    rows: np.ndarray,
    labelling: list[int],
    value: int,
    options: ReadOptions,
    log: Log,
) -> np.ndarray | None:
    """Each row's exposure, from the rows of premium that have the same keys and origin."""
    codes = table.codes(np.concatenate([premiums.body, rows]), labelling)
    amounts = pd.Series(table.amounts(premiums.body, [value], options, log)[0][:, 0])
    grouped = amounts.groupby(codes[: len(amounts)])
    if grouped.nunique().max() > 1:
        log.doubt(
            f"The exposure was left out: {quoted(premiums.titles[-1])} has several amounts for one origin."
        )
        return None
    log.note(f"The rows of {quoted(premiums.titles[-1])} were read as the exposure.")
    return grouped.first().reindex(codes[len(amounts) :]).to_numpy()


def _months_named(table: Table, column: int) -> int | None:
    """The length of the periods in a column, if it holds dated ones."""
    cells = table.sample(column)[:20]
    stamps = [stamp for cell in cells if (stamp := labels.any_period(cell))]
    dated = [stamp.months for stamp in stamps if stamp.kind != "number"]
    return dated[0] if 2 * len(dated) > len(cells) else None


def _axis_columns(table: Table, axis: str, taken: list[int], options: ReadOptions) -> list[int]:
    headings = table.headings
    if given := listed(options.get(axis)):
        return [table.find(name) for name in given]
    free = [k for k in table.columns if k not in taken]
    found = [k for k in free if means(headings[k], axis)]
    if axis == "origin":
        generic = [k for k in free if means(headings[k], "period")]
        found += [k for k in generic if not found or means(headings[k], "part")]
    if len(found) > 1:  # The date of the extract is the same in every row.
        found = [
            k for k in found if len(set(table.sample(k))) > 1 or not means(headings[k], "valuation")
        ] or found
    if len(found) == 1:
        return found
    months = {k: length for k in found if (length := _months_named(table, k))}
    if len(months) == 1:
        dated = next(iter(months))
        parts = [k for k in found if k != dated and _is_part_of(headings[dated], headings[k])]
        # Valuation dates say more than ages: they show a part period.
        return [dated, parts[0]] if parts and months[dated] == 12 else [dated]
    if len(months) == 2 and _is_part_of(*(headings[k] for k in months)):
        return [min(months, key=months.__getitem__)]
    among = listing([headings[k] for k in found] or headings)
    raise DataError(f"Cannot tell which column is the {axis}. Pass {axis}= with one of {among}.")


def _is_part_of(year: Any, part: Any) -> bool:
    """Whether "Accident quarter", or a bare "Quarter", goes with "Accident year"."""
    same_subject = form.words(year).split()[0] == form.words(part).split()[0]
    return means(part, "part") and (same_subject or means(part, "period"))


def _value_column(table: Table, role: str, name: Any, taken: list[int]) -> int:
    headings = table.headings
    if name is not None:
        return table.find(name)

    def holds_amounts(k: int) -> bool:
        other = any(means(headings[k], m) for m in ("origin", "development", "exposure"))
        cells = [] if other or blank(headings[k]) else table.sample(k)
        return 2 * sum(map(looks_numeric, cells)) > len(cells)

    numeric = [k for k in table.columns if k not in taken and holds_amounts(k)]
    named = [
        k
        for k in table.columns
        if k not in taken
        and (
            means(headings[k], "amount") or kind(headings[k])
            if role == "value"
            else kind(headings[k]) == role
        )
        and not any(means(headings[k], m) for m in ("count", "origin", "development", "claim"))
    ]
    if role == "value":  # Case reserves are read only when they are asked for, or stand alone.
        named = [k for k in named if kind(headings[k]) != "case"] or named
    elif not named and role in map(kind, table.labels):
        return _value_column(table, "value", None, taken)
    found = [k for k in named if k in numeric] or (numeric if role == "value" else []) or named
    if len(found) == 1:
        return found[0]
    among = listing([headings[k] for k in numeric] or headings)
    what = {"value": "amounts", "case": "case reserves"}.get(role, f"{role} amounts")
    raise DataError(f"Cannot tell which column holds the {what}. Pass `{role}=` with one of {among}.")


def _data_rows(
    table: Table,
    origin: list[int],
    development: list[int],
    values: list[int],
    keys: list[int],
    log: Log,
) -> np.ndarray:
    """The rows that are cells. Every other row with an amount is accounted for, or refused."""
    sheet, body = table.sheet, table.body
    origins, developments = table.axis(body, origin), table.axis(body, development)
    has_origin = origins.where(labels.any_period)
    good = has_origin & developments.where(
        lambda label: labels.any_period(label) or ages.age(label) is not None
    )
    rest = np.flatnonzero(~good)

    def any_cell(columns: Sequence[int], test: Callable[[Any], object]) -> np.ndarray:
        return np.any([sheet.coded(body[rest], k).where(test) for k in columns], axis=0)

    # A claim with nothing paid has no payment date.
    undated = developments.where(blank)[rest] & ~any_cell(values, lambda cell: re.search("[1-9]", str(cell)))
    has_amount = any_cell(values, looks_numeric) & ~undated
    total = any_cell([0, *origin, *development, *keys], lambda cell: means(cell, "total"))
    prior = has_amount & origins.where(lambda label: means(label, "prior"))[rest]
    for k in rest[has_amount & ~total & ~prior][:1]:
        axis, columns = (developments, development) if has_origin[k] else (origins, origin)
        raise DataError(
            f"Cannot read {quoted(axis.label(k))} in {sheet.place(body[k], columns[0], table.header)} "
            "as a period. Use a label such as 3, 2021, 2021Q3 or a date, or remove the row. " + WAY_OUT
        )
    dropped = body[rest][~prior & any_cell(table.columns, lambda cell: not blank(cell))]
    if dropped.size:
        first = quoted(sheet.text(dropped[0]))
        log.note(
            f"Rows that are not cells were left out: {some(list(dropped + sheet.first_row))}; the first is {first}."
        )
    if prior.any():
        numbers = some(list(body[rest][prior] + sheet.first_row))
        log.doubt(f"Rows {numbers} hold several origins and were left out: they get no reserve.")
    if not good.any():
        raise DataError("The table has a header but no rows of data.")
    return body[good]


def _refuse_spill(table: Table, rows: np.ndarray, others: list[int]) -> None:
    """An unquoted 1,200 in a CSV file becomes two cells, and pushes the row past the header."""
    headings = table.headings
    after = max(k for k, heading in enumerate(headings) if not blank(heading)) + 1
    if table.sheet.separator is None or after not in others:
        return
    spilt = np.flatnonzero(table.sheet.coded(rows, after).where(looks_numeric))
    if spilt.size:
        raise DataError(
            f"The number in {table.sheet.place(rows[spilt[0]], after, table.header)} has no heading. "
            "Label the column, or put amounts that hold commas in quotation marks."
        )
