"""Find the blocks on a sheet: its tables, their titles, and the workings around them.

The sheet is searched from the top. Each table is emptied out of a copy, ``rest``, so that it cannot be taken for part
of another, and whatever remains at the end is reported.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labels import any_period
from pystanres.data.reading import body_rows, header_rows, numbers, unlabelled
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind, means
from pystanres.data.reading.raw_cells import Sheet, blank
from pystanres.errors import Message

_ROWS_ABOVE_A_TABLE = 500


class _Block(NamedTuple):
    """A table, the rows and columns of its header and origins alone, and those of its titles."""

    table: Table
    core: tuple[slice, slice]
    titles: tuple[list[int], slice]


def tables(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """Every table on the sheet, in the order in which they begin."""
    rest, filled = replace(sheet, cells=sheet.cells.copy()), (sheet.cells != "").any(axis=1)
    layout, blocks, passed = options.get("layout"), list[_Block](), 0
    long_only = layout == "long" or options.get("development") or options.get("transactions")

    def take(block: _Block) -> None:
        rest.cells[block.titles] = rest.cells[block.core] = ""
        filled[block.core[0]] = (rest.cells[block.core[0]] != "").any(axis=1)
        blocks.append(block)

    for row in (row for row in range(len(filled)) if filled[row] and passed < _ROWS_ABOVE_A_TABLE):
        before = len(blocks)
        for block in [] if long_only else list(_wide(sheet, rest, row)):
            take(block)
        while layout in (None, "long") and (long := _long(sheet, rest, row, options, bool(long_only))):
            take(long)
        passed = 0 if len(blocks) > before else passed + 1
    if not (found := [block.table for block in blocks]):
        return []
    crowded = len(found) > 1 or bool((rest.cells != "").any())
    lines = np.flatnonzero(np.isin((rest.cells != "").sum(axis=1), (1, 2)))[:100]
    remarks = [rest.text(row) for row in lines if not any(map(numbers.looks_numeric, rest.cells[row]))]
    _take_captions(found, remarks)
    for table, (rows, columns), _ in blocks:
        table.remarks = found[0].titles + [x for x in remarks if means(x, "as at") or not any_period(x)]
        table.where, table.crowded = sheet.address(rows, columns), crowded
        # A table may reach into its neighbour's columns, until the neighbour is found.
        level = [x for ys, x in (b.core for b in blocks) if ys.start < rows.stop and rows.start < ys.stop]
        others = {k for x in level for k in range(x.start, x.stop)} - {*range(columns.start, columns.stop)}
        table.columns = [k for k in table.columns if k not in others]
        table.headings = [cell if k in table.columns else "" for k, cell in enumerate(table.headings)]
        rest.cells[rows.start : table.body.max(initial=table.header) + 1, table.columns] = ""
        if hidden := sorted(sheet.hidden.intersection((table.body + sheet.first_row).tolist())):
            table.log.doubt(f"Hidden rows were read like the others: {some(hidden)}.")
    # A heading such as "Loss ratio triangles" or "As at 30 June" holds for the whole sheet.
    top = [sheet.text(row) for row in range(found[0].header)]
    for meaning, texts in (("loss ratios", found[0].titles[:-1]), ("as at", top)):
        shared = [text for text in texts if means(text, meaning) and not kind(text)]
        for table in found:
            table.titles = shared * (not any(means(x, meaning) for x in table.titles)) + table.titles
    if crowded:
        _report(rest, found, bool(long_only))
    return [one for table in found for one in _upright(table, options)]


def _take_captions(found: list[Table], remarks: list[str]) -> None:
    """Where the first table's amounts have no name, and one is left over beneath the last, captions stand below."""
    sheet = found[0].sheet
    below = ["".join(map(sheet.text, sheet.near(one.body.max(initial=one.header), 1))) for one in found]
    if found[0].ages and not found[0].kind and below[-1] in remarks and kind(below[-1]):
        every = len(set(below)) == len(found) > 1 and all(map(kind, below))
        for table, text in zip(found, below, strict=True):
            table.titles = [*(x for x in table.titles if x not in below), text] if every else table.titles
            used = f"{quoted(text)} was" if every else f"{quoted(below[-1])} was not"
            table.log.doubt(f"The caption {used} taken for the title of the table above it.")


def _wide(sheet: Sheet, rest: Sheet, row: int) -> Iterator[_Block]:
    """The tables under each run of ages in a row. Several, one below another, may share it."""
    for head in header_rows.wide(rest, row, sheet):
        above, first = _title_rows(sheet, rest, row, head.span, head.first), True
        headings, titles, top, start = header_rows.wording(rest, row, head, above)
        while origins := body_rows.origins(sheet, row, head, start, first):
            gap = [k for k in range(start, origins[0]) if not head.has_amounts(sheet.cells[k])]
            captions = (k for k in gap if not header_rows.is_wordy(sheet.cells[k, head.span]))
            titles = titles * first + [text for k in captions if (text := sheet.text(k, head.span))]
            if not first:
                above = gap
                top = start = max([start - 1, *gap]) + 1
            body = np.arange(start, body_rows.end(sheet, head, origins[-1]))
            table = Table(sheet, row, body, head.columns, headings, titles, head.side, head.ages)
            core = slice(top, origins[-1] + 1), slice(head.first, max(head.amounts.stop, head.side + 1))
            yield _Block(_with_signs_joined(table), core, (above, head.span))
            start, first = body[-1] + 1, False


def _long(sheet: Sheet, rest: Sheet, row: int, options: ReadOptions, asked: bool) -> _Block | None:
    """The long table whose header begins in this row."""
    for table in header_rows.long(rest, row, options):
        table.sheet, span = sheet, header_rows.span(rest, row, table.columns)
        table.body, last = body_rows.of_long(table)
        if asked or not (header_rows.ages_follow(rest, table) or _is_summary(table)):
            above = _title_rows(sheet, rest, row, span, table.columns[0])
            right = max(k for k in table.columns if not blank(table.headings[k])) + 1
            table.titles = [rest.text(k, span) for k in reversed(above)]
            return _Block(table, (slice(row, last + 1), slice(table.columns[0], right)), (above, span))
    return None


def _title_rows(sheet: Sheet, rest: Sheet, header: int, span: slice, left: int) -> list[int]:
    """The rows above a header, nearest first, as far as another table or any block of figures by origin."""
    rows = []
    for row in range(header - 1, -1, -1):
        cells, text = [x for x in rest.cells[row, left : span.stop] if not blank(x)], rest.text(row, span)
        by_origin = len(cells) > 1 and header_rows.position(cells[0]) and numbers.looks_numeric(cells[1])
        if (sheet.text(row, span) and not text) or (by_origin and not header_rows.counts_up(cells)):
            break
        rows += [row] * bool(text)
    return rows


def _is_summary(table: Table) -> bool:
    """Whether what looks like a long table has one row an origin, with ultimates or the like."""
    cells = [cell for cell in table.sheet.cells[table.body[:300], table.side] if header_rows.position(cell)]
    return len(cells) > 2 and header_rows.counts_up(cells) and bool(table.meaning("derived"))


def _with_signs_joined(table: Table) -> Table:
    """In a table pasted from a filing, "$", ")" and "%" have cells of their own, and an age may span several."""
    rows, spaced = table.sheet.cells[table.body], bool(min(np.diff(table.ages)) > 1)
    if not spaced and not any(map(numbers.sign_of, rows[:50, table.ages[0] - 1 : table.ages[-1] + 2].flat)):
        return table
    cells, headed = table.sheet.cells.copy(), [not blank(table.headings[k]) for k in table.columns]
    amounts = [k in table.ages or means(table.headings[k], "exposure") for k in table.columns]
    for row in table.body:
        cells[row, table.columns] = numbers.joined(list(cells[row, table.columns]), headed, amounts, spaced)
    return replace(table, sheet=replace(table.sheet, cells=cells))


def _report(rest: Sheet, found: list[Table], long_only: bool) -> None:
    """Say what is in no table, and doubt it if it looks like a triangle, or like origins of one of them."""
    from scipy import ndimage

    others, log = [], Log()
    for rows, columns in ndimage.find_objects(ndimage.label(rest.cells != "", np.ones((3, 3)))[0])[:100]:
        block = rest.part(rows, columns)
        where, text = rest.address(rows, columns), block.text(0)
        others += [f"{where.rpartition('!')[2]} ({quoted(text)})"] * bool(text)
        (label, *figures), heads = block.cells[0], block.cells[:2].ravel()
        above = any(one.side == columns.start and one.header < rows.start for one in found)
        origins = above and re.search(r"\d", str(label)) and any(map(numbers.is_nonzero, figures))
        listed = any(means(x, "origin") for x in heads) and not any(means(x, "derived") for x in heads)
        another = not long_only and ((listed and not found[0].ages) or unlabelled.bare_grid(block, {}))
        if (origins or another) and not numbers.like_link_ratios(block.cells):
            text = f"The cells from {quoted(text)} on may be origins, but have no header that fits, and were left out."
            log.doubt(Message(text, f' To read them alone, pass `cells="{where}"`.', code="stray"))
    for table in found if others else []:
        table.log.note(f"Other cells were left out: {some(others)}.")
        table.log.add(log)


def _upright(table: Table, options: ReadOptions) -> list[Table]:
    """The table itself or, if its origins run across, the table turned."""
    layout = options.get("layout")
    if not table.ages or not (layout == "transposed" if layout else unlabelled.origins_run_across(table)):
        return [table]
    rows = table.body[(table.grid(table.body, table.ages) != "").any(axis=1)]
    turned = table.sheet.turned([table.header, *rows], [table.side, *table.columns])
    turned.cells[table.ages, 0] = [table.headings[k] for k in table.ages]
    found = tables(turned, options | {"layout": "wide"})
    for one in found:
        one.titles, one.where, one.crowded = table.titles + one.titles, table.where, table.crowded
        one.remarks = table.remarks
        one.log.add(table.log)
    return found
