"""Find the tables on a sheet, among its titles, notes and blank rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.building import ages
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.building.labels import Style, any_period, period
from pystanres.data.reading import headings, numbers
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.raw_cells import Sheet, blank

_ROWS_ABOVE_A_TABLE = 500
_USUAL_GAPS = (1, 3, 6, 12)


def tables(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """Every wide table on the sheet, or the one long table."""
    layout = options.get("layout")
    long_only = layout == "long" or options.get("transactions") or options.get("development")
    found: list[Table] = []
    above: list[Table] = []
    titles: list[int] = []
    n, width = sheet.cells.shape
    for row in range(n):
        if not found and row > _ROWS_ABOVE_A_TABLE:
            break
        cells = sheet.cells[row]
        blocks = [] if long_only else _wide_blocks(cells)
        if blocks and above and not titles and blocks[0][1][0] < above[0].ages[0]:
            blocks = []  # Small counts after a numbered origin can pass for ages.
        if blocks and above and not titles and _is_page_break(above[0], row):
            continue
        if not found and not blocks and layout in (None, "long") and _is_long(cells, options):
            if not long_only and row + 1 < n and _continues_header(sheet.cells[row + 1]):
                titles.append(row)
                continue
            return [Table(sheet, row, n, range(width), [sheet.text(k) for k in titles])]
        if blocks and not found and not sheet.transposed and _is_turned(sheet, row, blocks, layout):
            turned = tables(sheet.turned(row), options)
            return [replace(table, titles=[sheet.text(k) for k in titles]) for table in turned]
        if blocks:
            for table in above:
                table.end = titles[0] if titles else row
            above = [_table(sheet, row, titles, *block) for block in blocks]
            found, titles = found + above, []
        elif _has_data(cells) and found:
            titles = []
        elif not all(map(blank, cells)):
            titles.append(row)
    return [table for table in found if table.end > table.header + 1]


def _table(sheet: Sheet, row: int, titles: list[int], columns: range, ages: list[int]) -> Table:
    texts = [sheet.text(k, slice(columns.start, columns.stop)) for k in titles]
    return Table(sheet, row, len(sheet.cells), columns, [text for text in texts if text], ages)


def _has_data(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if not blank(cell)]
    if len(filled) < 2:
        return False
    return any_period(filled[0]) is not None or any(map(numbers.looks_numeric, filled[1:]))


def _is_long(cells: Sequence[Any], options: ReadOptions) -> bool:
    if sum(isinstance(cell, str) and not blank(cell) for cell in cells) < 3:
        return False
    given = listed(options.get("origin")) + listed(options.get("development"))
    if any(headings.matching(cells, name) for name in given):
        return True
    return any(headings.means(cell, "development") for cell in cells) and any(
        headings.means(cell, "origin") or headings.means(cell, "period") for cell in cells
    )


def _is_page_break(table: Table, row: int) -> bool:
    """Whether ``row`` repeats the table's header, with origins not yet seen beneath it."""
    cells, beside = table.sheet.cells, slice(table.ages[0])
    seen = {tuple(labels) for labels in cells[table.header : row, beside]}
    new = all(tuple(labels) not in seen for labels in cells[row + 1 : row + 2, beside])
    return new and bool((cells[row] == cells[table.header]).all())


def _continues_header(cells: Sequence[Any]) -> bool:
    """Whether a row holds ages and nothing else, as under a merged "Development" heading."""
    blocks = _wide_blocks(cells)
    return bool(blocks) and all(map(blank, cells[: blocks[0][1][0]]))


def _position(cell: Any) -> tuple[bool, int] | None:
    """Whether a heading is a date, and its month or its age."""
    if blank(cell) or any(headings.means(cell, other) for other in ("exposure", "total", "derived")):
        return None
    if (age := ages.age(cell)) is not None:
        return False, age
    stamp = any_period(cell)
    if stamp is not None and stamp.day > 1 and not stamp.closes_month:
        stamp = period(cell, Style("mdy")) or stamp
    return None if stamp is None else (True, stamp.start)


def _wide_blocks(cells: Sequence[Any]) -> list[tuple[range, list[int]]]:
    """The runs of regularly spaced ages or dates in a header row, each with its columns."""
    runs: list[dict[tuple[bool, int], int]] = [{}]
    for k, cell in enumerate(cells):
        if (position := _position(cell)) is None:
            continue
        if position in runs[-1] and position == next(iter(runs[-1])) and len(runs[-1]) > 1:
            runs.append({})
        # A repeated heading stays in the run, so that its cells are refused as given twice.
        runs[-1][position if position not in runs[-1] else (position[0], -k - 1)] = k
        if k == 0 and not any(headings.means(other, "origin") for other in cells):
            return []  # The first column holds origins, so this is a row of data.
    if not all(map(_is_regular, runs)) or headings.means(cells[0], "total"):
        return []
    columns = [list(run.values()) for run in runs]
    edges = [0]
    for left, right in zip(columns, columns[1:], strict=False):
        gap = [k for k in range(left[-1] + 1, right[0]) if blank(cells[k])]
        edges.append(gap[0] if gap else left[-1] + 1)
    edges.append(len(cells))
    return [(range(edges[b], edges[b + 1]), columns[b]) for b in range(len(columns))]


def _is_regular(run: dict[tuple[bool, int], int]) -> bool:
    positions = sorted(number for _, number in run if number >= 0)
    if len(positions) < 2 or len({dated for dated, _ in run}) > 1:
        return False
    dated = next(iter(run))[0]
    usual = np.isin(np.diff(positions), _USUAL_GAPS).mean()
    distinct = len(positions) >= len(run) - 1
    return bool(distinct and usual >= 0.6 and (dated or positions[0] <= 36))


def _is_turned(sheet: Sheet, row: int, blocks: list[tuple[range, list[int]]], layout: str | None) -> bool:
    """Whether the origins run across the header row and the ages down the side."""
    if layout:
        return layout == "transposed"
    if (first := blocks[0][1][0]) == 0:
        return False
    corner = sheet.cells[row, first - 1]
    side = [cell for cell in sheet.cells[row + 1 : row + 4, first - 1] if not blank(cell)]
    if not side or any(ages.age(cell) is None for cell in side):
        return False
    if any(not blank(cell) for cell in sheet.cells[row, : first - 1]):
        return False
    dated = ages.age(sheet.cells[row, first]) is None
    return dated or headings.means(corner, "development")
