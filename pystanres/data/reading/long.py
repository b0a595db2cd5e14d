"""Read a table with one row a cell, or one row a transaction."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pystanres.data.building import form, labels
from pystanres.data.building.ages import age
from pystanres.data.building.decisions import quoted, some
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.reading.found_table import Extract, Table
from pystanres.data.reading.header_rows import position, recurs
from pystanres.data.reading.headings import kind, means, says
from pystanres.data.reading.numbers import in_percent, looks_numeric
from pystanres.data.reading.raw_cells import blank
from pystanres.errors import DataError

_RECURRING = 0.9  # claims over rows, at most, where claims are listed again and again


def extract(table: Table, keys: list[int], wanted: dict[str, Any], again: bool = False) -> Extract:
    """The table's cells. ``wanted`` maps "value", or two of "paid", "incurred" and "case", to a column or None.

    A table that is read ``again`` has had its other columns read already.
    """
    sheet, headings, names = table.sheet, table.headings, [x for x in wanted.values() if x is not None]
    titled = len(wanted) == len(names) == 1 and any(says(text, *names) for text in table.labels)
    if titled and not table.named(*names):
        wanted, names = {"value": None}, []  # The name has chosen the table by its title.
    for role, name in wanted.items():  # "paid" finds the one column of paid amounts, under any heading.
        alike = [x for x in headings if kind(x) == form.words(name) and not means(x, "count")]
        if name in names and len(alike) == 1 and not table.named(name):
            wanted, names[names.index(name)] = wanted | {role: alike[0]}, alike[0]
    taken = keys + table.find(names) + table.find(table.options.get("origin"))
    development = _axis_columns(table, "development", taken)
    origin = _axis_columns(table, "origin", taken + development)
    claim, listing = _claim_columns(table, origin + keys, development, taken)
    premium = table.exposure_column(taken + origin + development, listing)
    taken = keys + origin + development + claim + premium
    values = [_value_column(table, role, name, taken) for role, name in wanted.items()]
    if len(set(values)) < len(values):
        raise DataError(f"Both amounts are the same column. Pass `{'=` and `'.join(wanted)}=`.")
    rows = _data_rows(table, origin, development, values, keys)
    table.log.note(
        f"The table is long, with origin from {table.names(origin)}, development from "
        f"{table.names(development)} and amounts from {table.names(values)}."
    )
    others = [k for k in table.columns if k not in taken + values]
    # An unquoted 1,200 in a CSV file becomes two cells, and pushes the row past the header.
    after = max(k for k, heading in enumerate(headings) if not blank(heading)) + 1
    spilt = rows[sheet.coded(rows, after).where(looks_numeric)] if sheet.separator and after in others else []
    if len(spilt):
        raise DataError(
            f"The number in {sheet.place(spilt[0], after, table.header)} has no heading. Label the column, or put "
            "amounts that hold commas in quotation marks."
        )
    if not again and (unused := table.names(others)):
        table.log.note(f"Columns not used: {unused}.")
    origins, lender = table.axis(rows, origin), table.premiums
    exposure = lender.lent(table.grid(rows, keys + origin), keys + origin, values[0]) if lender else None
    cells = Cells(
        origins,
        table.axis(rows, development),
        *table.amounts(rows, values),
        rows + sheet.first_row,
        form.words(headings[development[0]]),
        exposure if lender else table.exposure(rows, premium, origins),
        form.words(headings[origin[-1]]),
    )
    by_key, claims = [sheet.coded(rows, k) for k in keys], table.codes(rows, claim) if claim else None
    measures, percent = [str(headings[k]) for k in values], in_percent(table.grid(rows, values).ravel())
    return Extract(cells, by_key, measures, others, percent, listing, claims, origin, claim)


def _claim_columns(
    table: Table, place: list[int], dates: list[int], taken: list[int]
) -> tuple[list[int], bool]:
    """The columns that tell claims apart, and whether the rows are to be added up. ``place``: origin and keys."""
    if given := table.find(table.options.get("claim")):
        return given, True
    taken, asked = taken + place + dates, bool(table.options.get("transactions"))
    named = table.meaning("claim", but=taken)[:1]
    if means(table.headings[dates[0]], "booking") or not table.body.size:
        return named if asked else [], asked

    def distinct(columns: list[int]) -> float:
        return (table.codes(table.body, place + columns).max() + 1) / len(table.body)

    if not asked:
        # A loss run shows each claim at several valuations, and several claims in a period.
        days = {stamp.day for cell in table.sample(place[0]) if (stamp := labels.any_period(cell))}
        several = named and (len(days) > 4 or distinct(dates) < _RECURRING) and distinct(named) < _RECURRING
        return (named, True) if several else ([], False)
    # Under any name, a claim is what comes once at a valuation and again at the next.
    taken += table.meaning("amount")
    free = (k for k in table.columns if k not in taken and not kind(table.headings[k]))
    once = ([k] for k in free if distinct([k]) < _RECURRING and distinct([k, *dates]) > 0.99)
    return named or next(once, []), True


def _axis_columns(table: Table, axis: str, taken: list[int]) -> list[int]:
    if given := table.find(table.options.get(axis)):
        return given
    headings, found = table.headings, table.meaning(axis, but=taken)
    elapsed = table.meaning("elapsed", but=taken)
    if axis == "origin":
        found += [k for k in table.meaning("period", but=taken) if not found or means(headings[k], "part")]
    elif not found and (table.meaning("origin", "period", but=elapsed) or table.options.get("origin")):
        found = elapsed
    found = found or _by_shape(table, axis, taken)
    if len(found) > 1:  # The date of the extract is the same in every row.
        fixed = [k for k in table.meaning("valuation") if len(set(table.sample(k))) <= 1]
        found = [k for k in found if k not in fixed] or found
    if len(found) == 1:
        return found
    months = {k: length for k in found if (length := _months_named(table.sample(k)[:20]))}
    if len(months) == 1:  # Valuation dates say more than ages: they show a part period.
        ((dated, length),) = months.items()
        parts = [k for k in found if k != dated and _is_part_of(headings[dated], headings[k])]
        return [dated, parts[0]] if parts and length == 12 else [dated]
    if len(months) == 2 and _is_part_of(*(headings[k] for k in months)):
        return [min(months, key=months.__getitem__)]
    among = table.names(found or table.columns)
    raise DataError(f"Cannot tell which column is the {axis}. Pass `{axis}=` with one of {among}.")


def _by_shape(table: Table, axis: str, taken: list[int]) -> list[int]:
    """The columns whose entries recur as this axis does: origins are dated, and earlier than any valuations."""
    free = [k for k in table.columns if k not in taken + table.meaning("date") and recurs(table.sample(k))]
    means_of = {k: np.mean([at for cell in table.sample(k) if (at := position(cell))], axis=0) for k in free}
    dated = sorted((k for k in free if means_of[k][0]), key=lambda k: means_of[k][1])
    origins = table.find(table.options.get("origin")) or table.meaning("origin") or dated[:1]
    found = dated if axis == "origin" else [k for k in free if k not in origins]
    table.log.doubt(
        f"By its entries, the column {table.names(found)} is the {axis}; `{axis}=` confirms this."
    )
    return found


def _months_named(cells: list[Any]) -> int | None:
    """The length of the periods in a column, if it holds dated ones."""
    dated = [stamp.months for cell in cells if (stamp := labels.any_period(cell)) and stamp.kind != "number"]
    return dated[0] if 2 * len(dated) > len(cells) else None


def _is_part_of(year: Any, part: Any) -> bool:
    """Whether "Accident quarter", or a bare "Quarter", goes with "Accident year"."""
    same_subject = form.words(year).split()[:1] == form.words(part).split()[:1]
    return means(part, "part") and (same_subject or means(part, "period"))


def _value_column(table: Table, role: str, name: Any, taken: list[int]) -> int:
    if name is not None:
        return table.find([name])[0]
    free = {k: text for k, text in enumerate(table.headings) if k not in taken and not blank(text)}
    free = {k: text for k, text in free.items() if not means(text, "origin", "development")}
    samples = {k: table.sample(k) for k, text in free.items() if not means(text, "exposure")}
    numeric = [k for k, cells in samples.items() if 2 * sum(map(looks_numeric, cells)) > len(cells)]
    kinds = {k: kind(x) or means(x, "amount") for k, x in free.items() if not means(x, "count", "claim")}
    named = [k for k in kinds if kinds[k] == role or (kinds[k] and role == "value")]
    if role == "value":  # Case reserves are read only when they are asked for, or stand alone.
        named = [k for k in named if kinds[k] != "case"] or named
    elif not named and role in map(kind, table.labels):
        return _value_column(table, "value", None, taken)
    found = [k for k in named if k in numeric] or (numeric if role == "value" else []) or named
    if len(found) == 1:
        return found[0]
    among = table.names(numeric or table.columns)
    what = {"value": "amounts", "case": "case reserves"}.get(role, f"{role} amounts")
    raise DataError(f"Cannot tell which column holds the {what}. Pass `{role}=` with one of {among}.")


def _data_rows(
    table: Table, origin: list[int], dates: list[int], values: list[int], keys: list[int]
) -> np.ndarray:
    """The rows that are cells. Every other row with an amount is accounted for, or refused."""
    sheet, body = table.sheet, table.body
    origins, developments = table.axis(body, origin), table.axis(body, dates)
    has_origin = origins.where(labels.any_period)
    good = has_origin & developments.where(lambda label: labels.any_period(label) or age(label) is not None)
    rest = np.flatnonzero(~good)

    def any_cell(columns: Sequence[int], test: Callable[[Any], object]) -> np.ndarray:
        return np.any([sheet.coded(body[rest], k).where(test) for k in columns], axis=0)

    # A claim with nothing paid has no payment date.
    undated = developments.where(blank)[rest] & ~any_cell(values, lambda cell: re.search("[1-9]", str(cell)))
    has_amount = any_cell(values, looks_numeric) & ~undated
    total = any_cell([table.columns[0], *origin, *dates, *keys], lambda cell: means(cell, "total"))
    prior = has_amount & origins.where(lambda label: means(label, "prior"))[rest]
    for k in rest[has_amount & ~total & ~prior][:1]:
        axis, columns = (developments, dates) if has_origin[k] else (origins, origin)
        raise DataError(
            f"Cannot read {quoted(axis.label(k))} in {sheet.place(body[k], columns[0], table.header)} "
            "as a period. Use a label such as 3, 2021, 2021Q3 or a date, or remove the row."
        )
    if (dropped := body[rest][~prior & any_cell(table.columns, lambda cell: not blank(cell))]).size:
        which, first = some(list(dropped + sheet.first_row)), quoted(sheet.text(dropped[0], table.columns))
        table.log.note(f"Rows that are not cells were left out: {which}; the first is {first}.")
    if which := some(list(body[rest][prior] + sheet.first_row)):
        table.log.doubt(f"Rows {which} hold several origins and were left out: they get no reserve.")
    if not good.any():
        raise DataError("The table has a header but no rows of data.")
    return body[good]
