"""Find the tables on a sheet, among its titles, notes, summaries and blank rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pystanres.data.building import ages
from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labels import any_period
from pystanres.data.reading import header_rows, numbers
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.header_rows import Block
from pystanres.data.reading.headings import kind, means
from pystanres.data.reading.raw_cells import Sheet, blank

_ROWS_ABOVE_A_TABLE = 500


@dataclass
class _Section:
    """A run of rows under one header, in which no origin comes twice."""

    header: int
    blocks: list[Block]  # empty under a header that is not one of ages
    titles: list[int]
    start: int
    end: int
    labels: dict[tuple[str, ...], int] = field(default_factory=dict)  # what stands left of the ages: its row


def tables(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """Every wide table on the sheet, or the one long table."""
    layout = options.get("layout")
    long_only = layout == "long" or bool(options.get("development"))
    titles: list[int] = []
    for row, cells in enumerate(sheet.cells[:_ROWS_ABOVE_A_TABLE]):
        if not (long_only or options.get("transactions")) and (blocks := header_rows.wide(sheet, row)):
            found = _wide_tables(sheet, _sections(sheet, row, blocks, titles))
            return found if sheet.transposed else [one for table in found for one in _upright(table, options)]
        table = header_rows.long(sheet, row, options) if layout in (None, "long") else None
        if table and (
            long_only
            or options.get("transactions")
            or not (header_rows.ages_follow(sheet, table.header) or _is_summary(table))
        ):
            return _long_tables(replace(table, titles=[sheet.text(k) for k in titles]), options)
        if not all(map(blank, cells)):
            titles.append(row)
    return []


def _origin_column(table: Table) -> int:
    return next((k for k in table.columns if means(table.headings[k], "origin")), 0)


def _is_summary(table: Table) -> bool:
    """Whether what looks like a long table has one row an origin, with ultimates or the like."""
    rows = itertools.takewhile(lambda row: not header_rows.is_wordy(row), table.sheet.cells[table.body[:300]])
    rows = itertools.takewhile(lambda row: not any(means(cell, "origin") for cell in row), rows)
    origins = [stamp for row in rows if (stamp := any_period(row[_origin_column(table)]))]
    once = len(set(origins)) == len(origins) > 2 and origins[0].kind != "date"
    return once and any(means(heading, "derived") for heading in table.headings)


def _long_tables(table: Table, options: ReadOptions) -> list[Table]:
    """A long table ends where the heading of its origins comes again, unless that is only a page break."""
    sheet = table.sheet
    again = sheet.coded(table.body, _origin_column(table)).where(lambda cell: means(cell, "origin"))
    for row in table.body[again].tolist():
        last = next((k for k in range(row - 1, table.header, -1) if _has_data(sheet.cells[k])), table.header)
        titles = [text for k in range(last + 1, row) if (text := sheet.text(k))]
        below, above = (
            header_rows.long(sheet, row, options),
            replace(table, body=table.body[table.body <= last]),
        )
        if below is None or _is_summary(below):
            text = f"The rows from {row + sheet.first_row} on have another header, and were left out."
            summary = any(means(cell, "derived") for cell in sheet.cells[row])
            (table.log.note if summary else table.log.doubt)(text)
            return [above]
        if set(map(kind, titles)) - {None, *map(kind, table.titles)}:
            return [above, *_long_tables(replace(below, titles=titles), options)]
    return [table]


def _sections(sheet: Sheet, header: int, blocks: list[Block], titles: list[int]) -> list[_Section]:
    """Cut the sheet at each new header, and wherever the origins begin again after a gap."""
    n = len(sheet.cells)
    sections = [under := _Section(header, blocks, titles, header + 1, n)]
    gap: list[int] = []  # the blank rows and rows of text since the last origin
    for row in range(header + 1, n):
        current, cells, first_age = sections[-1], sheet.cells[row], under.blocks[0].ages[0]
        texts = [k for k in gap if sheet.text(k)]
        blocks = header_rows.wide(sheet, row)
        # Small counts after a numbered origin can pass for ages.
        if blocks and (texts or blocks[0].ages[0] >= first_age):
            if not texts and _is_page_break(sheet, row, current, first_age):
                continue
            texts = [k for k in texts if not any(map(_has_data, sheet.cells[k:row]))]
            current.end = texts[0] if texts else row
            inherited = [] if current.labels else current.titles
            sections.append(under := _Section(row, blocks, inherited + texts, row + 1, n))
            gap = []
        elif not _has_data(cells):
            gap.append(row)
        elif label := _label(cells, first_age, current):
            headed = any(_heads_columns(sheet.cells[k, first_age:]) for k in texts)
            if not current.labels:
                current.titles = current.titles + [
                    k for k in texts if not header_rows.is_wordy(sheet.cells[k])
                ]
            elif gap and (label in current.labels or (headed and _has_origin_of(sheet, current, cells))):
                current.end = gap[0]
                sections.append(_Section(under.header, [] if headed else under.blocks, texts, gap[0], n))
            sections[-1].labels[label], gap = row, []
    return sections


def _has_data(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if not blank(cell)]
    if len(filled) < 2:
        return False
    return any_period(filled[0]) is not None or any(map(numbers.looks_numeric, filled[1:]))


def _label(cells: Sequence[Any], first_age: int, section: _Section) -> tuple[str, ...]:
    """What stands left of the ages, where leading blanks repeat the row above. Empty for a total or the like."""
    filled = [k for k, cell in enumerate(cells) if not blank(cell)]
    beside = cells[: max(first_age, filled[0] + 1)]
    if not any(any_period(cell) or ages.age(cell) is not None for cell in beside):
        return ()
    if means(cells[filled[0]], "total") or means(cells[filled[0]], "prior"):
        return ()
    above = next(reversed(section.labels), ())
    return (*above[: filled[0]], *(str(cell).strip() for cell in beside[filled[0] :]))


def _heads_columns(cells: np.ndarray) -> bool:
    return sum(not blank(cell) for cell in cells) >= 2


def _has_origin_of(sheet: Sheet, section: _Section, cells: Sequence[Any]) -> bool:
    """Whether a row is about one of the section's origins, be they down its side or across its header."""
    origin = next(filter(None, map(any_period, cells)), None)
    across = [cell for cell in sheet.cells[section.header] if ages.age(cell) is None]
    return origin is not None and origin in map(any_period, itertools.chain(across, *section.labels))


def _is_page_break(sheet: Sheet, row: int, section: _Section, first_age: int) -> bool:
    """Whether ``row`` repeats the header, with origins not yet seen beneath it."""
    if not section.blocks or not (sheet.cells[row] == sheet.cells[section.header]).all():
        return False
    following = next(filter(_has_data, sheet.cells[row + 1 :]), None)
    return following is None or _label(following, first_age, section) not in section.labels


def _wide_tables(sheet: Sheet, sections: list[_Section]) -> list[Table]:
    found: list[Table] = []
    for section in [one for one in sections if one.labels] or [
        one for one in sections if one.end > one.start
    ]:
        rows = list(section.labels.values())
        shares_header = section.start > section.header + 1
        if shares_header and not (section.blocks and _is_ragged(sheet.cells[rows])):
            text = (
                f"Rows {rows[0] + sheet.first_row} to {rows[-1] + sheet.first_row} repeat the origins under no "
                f"ages, and were left out: {quoted(sheet.text((section.titles or rows)[-1]))}."
            )
            (found[-1].log.note if section.titles else found[-1].log.doubt)(text)
            continue
        for block in section.blocks:
            found.append(header_rows.table(sheet, section.header, block, section.titles))
            # A title such as "Loss ratio triangles" holds for the tables beneath the first, too.
            shared = [x for x in found[0].titles[:-1] if means(x, "loss ratios") and not kind(x)]
            found[-1].titles = list(dict.fromkeys(shared + found[-1].titles))
            found[-1].body = np.arange(max(section.start, found[-1].body[0]), section.end)
    return found


def _is_ragged(rows: np.ndarray) -> bool:
    first, last = (sum(map(numbers.is_nonzero, row)) for row in rows[[0, -1]])
    return abs(first - last) >= 2


def _upright(table: Table, options: ReadOptions) -> list[Table]:
    """The table itself or, if its origins run across, the table turned."""
    side, layout = _side(table), options.get("layout")
    if side is None or not (layout == "transposed" if layout else _origins_run_across(table, side)):
        return [table]
    turned = table.sheet.turned([table.header, *table.body], [side, *table.columns])
    turned.cells[table.ages, 0] = [table.headings[k] for k in table.ages]
    return [replace(one, titles=table.titles + one.titles, log=table.log) for one in tables(turned, options)]


def _side(table: Table) -> int | None:
    """The column that labels the rows: one of dates if there is one, or else the last one of numbers."""
    dated: list[int] = []
    numbered: list[int] = []
    for k in range(table.ages[0]):
        if any(means(table.sheet.cells[table.header, k], m) for m in ("exposure", "prior", "total")):
            continue
        cells = table.sheet.cells[table.body[:50], k]
        if sum(ages.age(cell) is not None for cell in cells) >= 2 and (k in table.columns or not numbered):
            numbered.append(k)
        elif sum(any_period(cell) is not None for cell in cells) >= 2 and (
            k in table.columns or not numbered
        ):
            dated.append(k)
    return next(reversed(dated or numbered), None)


def _origins_run_across(table: Table, side: int) -> bool:
    """Dates are origins where the other axis has none. Between numbers, the nearest words decide."""
    across = [table.headings[k] for k in table.ages]
    down = [cell for cell in table.sheet.cells[table.body[:50], side] if ages.age(cell) is not None]
    dated = ages.age(across[0]) is None
    if len(down) < 2:
        return dated and _has_amounts_too_early(table, side, False) > _has_amounts_too_early(
            table, side, True
        )
    if dated:
        return True
    parts = re.split(r"[/\\|]| (?:by|vs?\.?|-) ", str(table.headings[side]))
    if "\u2192" in parts[0] or "\u2193" in parts[-1]:
        parts.reverse()
    clues = (
        _role_of_labels(across) - _role_of_labels(down),
        _role(table.titles[-1]) if table.titles else 0,
        _role(parts[-1]) - _role(parts[0]),
        -1
        if ages.age(across[0]) == 0 != ages.age(down[0])
        else 0,  # Ages may count from 0, where origins do not.
        -_role(parts[0]),
    )
    return next(filter(None, clues), 0) > 0


def _role(text: str) -> int:
    """1 for words that name origins, -1 for those that name development, else 0."""
    return means(text, "origin") - means(text, "development")


def _role_of_labels(labels: list[Any]) -> int:
    counts = [number for label in labels if (number := ages.age(label)) is not None]
    if min(counts) < 0:
        return 1
    in_months = np.median(np.abs(np.diff(counts))) in (3, 6, 12)
    return -1 if in_months or any(map(ages.is_later, labels)) else _role(re.sub(r"\d", "", str(labels[0])))


def _has_amounts_too_early(table: Table, side: int, turned: bool) -> bool:
    """With dates on both axes, whether some amount is valued before its origin begins."""
    for row in table.sheet.cells[table.body[:50]]:
        for k in table.ages:
            origin, valuation = map(any_period, (row[side], table.headings[k])[:: -1 if turned else 1])
            if origin and valuation and valuation.end <= origin.start and numbers.is_nonzero(row[k]):
                return True
    return False


def bare_grid(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """A staircase of numbers that lacks its ages, its origins or both, with those numbered from 1."""
    filled = [row for row in range(min(len(sheet.cells), 2000)) if sheet.text(row)]
    rows = [row for row in filled if _is_numbers(sheet.cells[row]) and not means(sheet.text(row), "total")]
    layout = options.get("layout")
    if len(rows) < (2 if layout else 3) or layout == "long" or options.get("transactions"):
        return []
    titles = [sheet.text(row) for row in filled if row < rows[0]]
    columns = [k for k in range(sheet.cells.shape[1]) if not all(map(blank, sheet.cells[rows, k]))]
    rows, columns = (
        [row for row in filled if rows[0] <= row <= rows[-1]],
        [*range(columns[0], columns[-1] + 1)],
    )
    if layout == "transposed":
        sheet = sheet.turned(list(range(rows[0], rows[-1] + 1)), columns)
        rows, columns = columns, [row - rows[0] for row in rows]
    log, heads = Log(), list(range(1, len(columns) + 1))
    if header_rows.counts_up(top := [cell for cell in sheet.cells[rows[0], columns] if not blank(cell)]):
        heads, rows = top, rows[1:]
    origins = list(sheet.cells[rows, columns[0]])
    if labelled := header_rows.counts_up(origins):
        columns = columns[1:]
    lengths = [
        max((k for k, cell in enumerate(row) if numbers.is_nonzero(cell)), default=0)
        for row in sheet.cells[np.ix_(rows, columns)]
    ]
    newest_first = lengths[0] < lengths[-1]
    steps = np.diff(lengths[::-1] if newest_first else lengths)
    ragged = (steps < 0).sum() >= 2 and (steps > 0).sum() <= len(steps) / 4
    if len(heads) < len(columns) or len(columns) < 2 or not (layout or ragged):
        return []
    if not labelled:
        origins = list(range(1, len(rows) + 1))[:: -1 if newest_first else 1]
    text = "The table lacks labels, so each row was read as an origin and each column as an age"
    if layout or labelled:
        log.note(f"{text}.")
    else:
        log.doubt(f'{text}. `layout="wide"` confirms this, and `layout="transposed"` turns it.')
    if heads is not top and min(lengths[0], lengths[-1]) > 0:
        log.doubt("The newest origin has several amounts. If the first column is premium, label the columns.")
    sheet = sheet.labelled(rows, columns, origins, heads[: len(columns)])
    block = Block(list(sheet.cells[0]), list(range(columns[0], columns[-1] + 2)), [k + 1 for k in columns])
    return [replace(header_rows.table(sheet, 0, block, []), titles=titles, log=log)]


def _is_numbers(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if not numbers.is_empty(cell)]
    numeric = list(map(numbers.looks_numeric, filled))
    return any(numeric) and (
        2 * sum(numeric) > len(filled) or numeric[0] or any_period(filled[0]) is not None
    )
