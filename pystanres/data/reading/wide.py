"""Read a table with one row an origin and one column an age or a valuation date."""

import re

import numpy as np

from pystanres.data.building import form, limits
from pystanres.data.building.ages import age, is_later
from pystanres.data.building.decisions import quoted, some
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import any_period, plain, unit_named
from pystanres.data.reading import numbers
from pystanres.data.reading.found_table import Extract, Table
from pystanres.data.reading.headings import kind, means
from pystanres.data.reading.raw_cells import blank
from pystanres.errors import DataError


def extract(table: Table, keys: list[int]) -> Extract:
    """The table's cells."""
    sheet, options, m = table.sheet, table.options, len(table.ages)
    limits.check_periods(m, "development")
    claim = table.find(options.get("claim")) or table.meaning("claim", but=keys)[:1]
    origins = table.find(options.get("origin")) or _origin_columns(table, keys + claim)
    rows = _data_rows(table, origins)
    origin, (amounts, dashes) = table.axis(rows, origins), table.amounts(rows, table.ages)
    # In a loss run each row is a claim, and an origin has several.
    days = {stamp.day for label in origin.labels if (stamp := any_period(label))}
    crowded = table.codes(rows, keys + origins).max() + 1 < len(rows) or len(days) > 4
    listing = bool(options.get("transactions") or options.get("claim") or (claim and crowded))
    premium = table.exposure_column(origins + keys, listing)
    in_percent = numbers.in_percent(table.grid(rows, table.ages).ravel())
    if in_percent and not (premium or table.premiums) and options.get("exposure") is None:
        premium = _unheaded_premium(table, rows, origins[-1])
    exposure = table.exposure(rows, premium, origin)
    if lender := table.premiums:
        exposure = lender.lent(table.grid(rows, [table.side]), [lender.side], lender.meaning("exposure")[0])
    others = [k for k in table.columns if k not in origins + keys + claim * listing + table.ages + premium]
    _account_for(table, rows, origins[0], others)
    across = "down the side and origins across" if sheet.transposed else "across the columns"
    table.log.note(f"The table is wide, with development {across}.")
    each, labels = np.repeat(np.arange(len(rows)), m), [table.headings[k] for k in table.ages]
    cells = Cells(
        origin.take(each),
        Coded(np.tile(np.arange(m), len(rows)), labels),
        amounts.reshape(-1, 1),
        dashes.reshape(-1, 1),
        rows[each] + sheet.first_row,
        "valuation" if listing and age(labels[0]) is None else _spanning_heading(table),
        None if exposure is None else exposure[each],
        _origin_heading(table, origins[-1], age(origin.labels[0]) is not None),
    )
    if listing:
        cells, each = cells.take(np.flatnonzero(cells.known)), each[cells.known]
    by_key, claims = [table.filled_down(rows, k).take(each) for k in keys], table.codes(rows, claim)[each]
    return Extract(cells, by_key, [""], others, in_percent, listing, claims if claim else each)


def _unheaded_premium(table: Table, rows: np.ndarray, origin: int) -> list[int]:
    """The one column of money between the origins and their loss ratios, where a range cuts its heading off."""
    between = [k for k in range(origin + 1, table.ages[0]) if blank(table.headings[k])]
    money = np.vectorize(lambda cell: numbers.is_nonzero(cell) and "%" not in str(cell))
    found = [k for k in between if money(table.sheet.cells[rows, k]).all()]
    if len(found) == 1:
        table.log.doubt("A column beside the loss ratios has no heading, and was taken for the premium.")
    return found * (len(found) == 1)


def _spanning_heading(table: Table) -> str:
    """A line such as "Development quarter" just above the ages."""
    above = table.titles[-1] if table.titles else ""
    found = re.search(".*" if means(above, "development") else r"development \w+", form.words(above))
    return found[0] if found else ""


def _origin_heading(table: Table, column: int, numbered: bool) -> str:
    """The words that may name the grain of the origins: their heading, their caption, or a title."""
    captions = [text for text in table.titles[-1:] if means(text, "origin")]
    heading = form.words(" ".join([str(table.headings[column]), *captions]))
    if unit_named(heading) or "year" in heading or not numbered or table.options.get("origin_grain"):
        return heading
    for text in table.labels:
        if found := re.search("quarterly|monthly|half yearly", form.words(text)):
            table.log.doubt(
                f"The grain was taken from the title {quoted(text)}; `origin_grain=` overrides this."
            )
            return found[0]
    return heading


def _origin_columns(table: Table, keys: list[int]) -> list[int]:
    """The side column, with its quarter or month if it holds years."""
    side, named = table.side, table.meaning("origin", "period", but=[table.side, *table.ages, *keys])
    for k in (k for k in named if means(table.headings[k], "part")):
        year, part = (next(filter(None, map(any_period, table.sample(x))), None) for x in (side, k))
        if year and year.months == 12:
            return [k] if part and part.kind != "number" else [side, k]
    return [side]


def _data_rows(table: Table, origins: list[int]) -> np.ndarray:
    """The rows that are origins. Every other row with numbers is accounted for, or refused."""
    sheet, body, labels = table.sheet, table.body, table.axis(table.body, origins)
    beside = sorted({origins[0], *(k for k in table.columns if k < table.ages[0])})
    totals = np.array([any(means(cell, "total") for cell in row) for row in table.grid(body, beside)])
    kinds = np.array([stamp.kind if (stamp := any_period(x)) else "" for x in labels.labels])[labels.codes]
    given = [[cell for cell in row if not blank(cell)] for row in table.grid(body, table.ages)]
    sizes = np.array(list(map(len, given)))
    # An empty row is an origin only if it is labelled like one; a date under the table is not.
    is_origin = (kinds != "") & np.isin(kinds, kinds[sizes > 0]) & ~totals
    if not (rows := body[is_origin]).size:
        raise DataError(f"The table at row {table.header + sheet.first_row} has no origins.")
    if ["#N/A"] in given:
        table.log.doubt(
            "An origin has only #N/A. If the latest diagonal is lost, this is an earlier triangle."
        )
    ratios = numbers.like_link_ratios(table.grid(rows[:50], table.ages))
    dropped, apart, (first, last) = list[str](), False, sizes[is_origin][[0, -1]]
    for k in np.flatnonzero(~is_origin).tolist():
        row, label, numeric = body[k], labels.label(k), list(map(numbers.looks_numeric, given[k]))
        text = sheet.text(row, beside) or sheet.text(row, table.ages)
        name, below = f"{row + sheet.first_row} ({quoted(text)})", row > rows[-1]
        known = totals[k] or means(label, "derived", "exposure") or not any(numeric)
        known |= given[k] == list(sheet.cells[table.header, table.ages])
        # Beneath the table, a row may be an origin gone wrong only if it has a digit or the staircase's next step.
        unlike = apart or not all(numeric) or first > last < sizes[k]
        known |= below and numbers.like_link_ratios(np.array([given[k]])) and not ratios
        known |= below and unlike and not re.search(r"\d", str(label))
        if any(numeric) and means(label, "prior"):
            table.log.doubt(f"Row {name} holds several origins and was left out: it gets no reserve.")
        elif known or (below and blank(label) and _is_sum(table, np.append(rows, row), table.ages, 0)):
            apart, dropped = apart or below, dropped + [name] * bool(text)
        elif apart:
            table.log.doubt(f"Row {name} has numbers but no origin, and was left out.")
        else:
            raise DataError(
                f"Cannot read {quoted(label)} in {sheet.place(row, origins[0], table.header)} as "
                "an origin. Use a label such as 2021, 2021Q3 or a date, or remove the row."
            )
    if dropped:
        table.log.note(f"Rows that are not origins were left out: {some(dropped)}.")
    return rows


def _is_sum(table: Table, rows: np.ndarray, columns: list[int], axis: int) -> bool:
    """Whether the last of the rows (``axis`` 0) or of the columns (1) is the total of the others."""
    amounts = np.moveaxis(np.nan_to_num(table.amounts(rows, columns)[0]), axis, 0)
    return len(amounts) > 2 and np.allclose(amounts[:-1].sum(axis=0), amounts[-1], rtol=1e-3)


def _account_for(table: Table, rows: np.ndarray, origin: int, others: list[int]) -> None:
    """Say which columns were left out, and refuse numbers that spill past the header."""
    sheet, dropped, first, last = table.sheet, [], table.ages[0], table.ages[-1]
    empty = [all(map(blank, column)) for column in sheet.cells[np.append(table.header, rows)].T]
    for k in (k for k in others if not empty[k]):
        heading, numeric = table.headings[k], rows[sheet.coded(rows, k).where(numbers.looks_numeric)]
        name = f"number {k + sheet.first_column}" if blank(heading) else quoted(heading)
        # A heading with a digit in it, or a spreadsheet error, may be an age gone wrong.
        garbled = bool(re.search(r"\d|^#|^-?(inf|nan|n/a)$", plain(heading))) or blank(heading)
        garbled |= k == first - 1 and is_later(table.headings[first])
        garbled &= not any(empty[k:first])
        explained = means(heading, "total", "derived", "exposure", "origin", "period")
        explained |= k < min(origin, first)
        explained |= k > last and (any(empty[last + 1 : k]) or bool(kind(heading) and not garbled))
        if not numeric.size or explained or (garbled and _is_sum(table, rows, [*table.ages, k], 1)):
            dropped.append(name)
        elif not garbled:
            table.log.doubt(f"Column {name} has numbers but is not an age, and was left out.")
        else:
            raise DataError(
                f"The amount in {sheet.place(numeric[0], k, table.header)} is under no age that can be read. Label "
                "the column like the others, or remove it; in a CSV file, put amounts that hold commas in "
                "quotation marks."
            )
    if dropped:
        table.log.note(f"Columns that are not ages were left out: {some(dropped)}.")
