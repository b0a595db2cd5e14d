"""Recognise the header of a wide or a long table, on one row or on several."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pystanres.data.building import ages
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.building.labels import Style, any_period, counts_from_one, is_relative, period
from pystanres.data.reading import numbers
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind, matching, means
from pystanres.data.reading.raw_cells import Sheet, blank

_USUAL_GAPS = (1, 3, 6, 12)
_Position = tuple[bool, int]  # whether a heading is a date, and its month or its age


class Block(NamedTuple):
    """One run of ages in a header row, among the columns that go with it."""

    headings: list[Any]
    columns: list[int]
    ages: list[int]
    title: str = ""


def wide(sheet: Sheet, row: int) -> list[Block]:
    """The runs of regularly spaced ages or dates in a row."""
    cells = list(sheet.cells[row])
    if row:
        cells = _under_years(sheet.cells[row - 1], cells)
    below = sheet.cells[row + 1] if row + 1 < len(sheet.cells) else []
    cells = _with_origin_period(sheet, row, cells)
    repeated = [text for text, count in Counter(filter(kind, below)).items() if count > 1]
    if len(repeated) < 2 or any(map(numbers.looks_numeric, below)):
        return _blocks(cells)
    # Each age spans a column of paid amounts, one of incurred, and so on.
    spread, blocks = _spread(cells), []
    for text in repeated:
        others = {k for k, cell in enumerate(below) if cell != text and cell in repeated}
        own = ["" if k in others else spread[k] if below[k] == text else x for k, x in enumerate(cells)]
        blocks += [
            block._replace(columns=[k for k in block.columns if k not in others], title=text)
            for block in _blocks(own)
        ]
    return blocks


def table(sheet: Sheet, header: int, block: Block, title_rows: list[int]) -> Table:
    """The wide table under a header. Words just above and below a heading are part of it."""
    headings, titles = list(block.headings), []
    span = slice(block.columns[0], block.columns[-1] + 1)
    beside = [k for k in block.columns if k not in block.ages]
    top, bottom = header, header + 1
    while top > max(header - 2, 0) and sum(not blank(cell) for cell in sheet.cells[top - 1, span]) > 1:
        top -= 1
    if bottom < len(sheet.cells) and is_wordy(sheet.cells[bottom, span]):
        for k in beside:
            headings[k] = _joined(headings[k], sheet.cells[bottom, k], headings[k])
        bottom += 1
    for row in sorted({*title_rows, *range(top, header)}, reverse=True):
        if not top <= row < header:
            cells = sheet.cells[row, span]
            if row == title_rows[-1] or not (_is_filled(cells) and any(means(x, "origin") for x in cells)):
                titles.append(sheet.text(row, span))  # Otherwise it heads a summary above the table.
            continue
        upper, left = sheet.cells[row], []
        for k in beside:
            before, headings[k] = headings[k], _joined(upper[k], headings[k], headings[k])
            if k < block.ages[0] and (headings[k] == before or not _is_known(headings[k])):
                left.append(upper[k])
        over = [upper[k] for k in block.ages if _position(upper[k], Style()) is None]
        if row in title_rows:
            titles += [
                " ".join(dict.fromkeys(str(x).strip() for x in part if not blank(x))) for part in (over, left)
            ]
    return Table(
        sheet,
        header,
        np.arange(bottom, max(len(sheet.cells), bottom + 1)),
        block.columns,
        [cell if k in block.columns else "" for k, cell in enumerate(headings)],
        [text for text in (*reversed(titles), block.title) if text],
        block.ages,
    )


def long(sheet: Sheet, row: int, options: ReadOptions) -> Table | None:
    """The long table whose header is this row, alone or with the next."""
    n, width = sheet.cells.shape
    choices = [(row, list(sheet.cells[row]))]
    if row + 1 < n and _is_filled(sheet.cells[row]) and is_wordy(below := sheet.cells[row + 1]):
        named = [cell for cell in below if not blank(cell)]
        if len(set(named)) == len(named) and _names_axes(below, options, every=True):
            return None  # The next row is a header by itself.
        both = [f"{upper} {lower}".strip() for upper, lower in zip(sheet.cells[row], below, strict=True)]
        choices.insert(0, (row + 1, both))
    for header, headings in choices:
        if _names_axes(headings, options, every=header > row):
            return Table(sheet, header, np.arange(header + 1, n), list(range(width)), headings, [])
    return None


def ages_follow(sheet: Sheet, row: int) -> bool:
    """Whether the next row is a wide table's header, as under a merged "Development" heading."""
    below = next((k for k in range(row + 1, len(sheet.cells)) if _is_filled(sheet.cells[k])), None)
    if below is None or not (blocks := wide(sheet, below)):
        return False
    cells, first = sheet.cells[below], blocks[0].ages[0]
    others = np.delete(cells, [k for block in blocks for k in block.ages])
    if any(numbers.looks_numeric(cell) or any_period(cell) for cell in others):
        return False
    return len(blocks[0].ages) > 3 or all(blank(cell) or _is_known(cell) for cell in cells[:first])


def is_wordy(cells: Any) -> bool:
    """Whether a row holds several headings, and no number or period."""
    return _is_filled(cells) and not any(numbers.looks_numeric(cell) or any_period(cell) for cell in cells)


def counts_up(cells: Sequence[Any]) -> bool:
    """Whether cells are a run of periods or ages, and so no amounts."""
    positions = [_position(cell, Style()) for cell in cells]
    gaps = {b[1] - a[1] for a, b in zip(positions, positions[1:], strict=False) if a and b}
    run = [(position, k) for k, position in enumerate(positions) if position]
    return len(run) == len(cells) and len(gaps) == 1 and _is_regular(run)


def _is_filled(cells: Any) -> bool:
    return sum(not blank(cell) for cell in cells) > 1


def _is_known(heading: Any) -> bool:
    return any(means(heading, m) for m in ("origin", "development", "period", "exposure", "total", "derived"))


def _joined(upper: Any, lower: Any, otherwise: Any) -> Any:
    """Two parts of a heading as one, unless that makes nonsense of it."""
    if blank(upper) or blank(lower):
        return lower if blank(upper) else upper
    both = f"{str(upper).strip()} {str(lower).strip()}"
    return both if _is_known(both) else otherwise


def _names_axes(cells: Sequence[Any], options: ReadOptions, every: bool) -> bool:
    if sum(isinstance(cell, str) and not blank(cell) for cell in cells) < 3:
        return False
    given = listed(options.get("origin")) + listed(options.get("development"))
    if given and (all if every else any)(matching(cells, name) for name in given):
        return True
    return any(means(cell, "development") for cell in cells) and any(
        means(cell, "origin") or means(cell, "period") for cell in cells
    )


def _spread(cells: Sequence[Any]) -> list[Any]:
    """A row in which, as in a merged cell, a blank repeats what is to its left."""
    source = np.maximum.accumulate([0 if blank(cell) else k for k, cell in enumerate(cells)])
    return [cells[k] for k in source]


def _under_years(upper: Sequence[Any], cells: list[Any]) -> list[Any]:
    """Quarters or months under a row of years, as whole periods."""
    parts = [
        k for k, cell in enumerate(cells) if isinstance(cell, str) and re.fullmatch(r"[A-Za-z]+ ?\d?", cell)
    ]
    if len(parts) < 2:
        return cells
    years = [str(year).removesuffix(".0") for year in _spread(upper)]
    whole = {k: text for k in parts if len(years[k]) == 4 and period(text := f"{years[k]} {cells[k]}")}
    return [whole.get(k, cell) for k, cell in enumerate(cells)] if len(whole) > 1 else cells


def _with_origin_period(sheet: Sheet, row: int, cells: list[Any]) -> list[Any]:
    """Whatever heads the amounts just before "One year later" is the origin period itself."""
    later = next((k for k, cell in enumerate(cells) if isinstance(cell, str) and ages.is_later(cell)), 0)
    k = max((k for k in range(later) if not blank(cells[k])), default=0)
    if not k or "after" in cells[later].lower() and not ages.is_origin_period(cells[k]):
        return cells
    beneath = sheet.cells[row + 1 : row + 6]
    has_amounts = any(map(numbers.looks_numeric, beneath[:, k])) and any(
        map(any_period, beneath[:, :k].ravel())
    )
    other = means(cells[k], "exposure") or re.search("reserve|liabilit", str(cells[k]).lower())
    return [*cells[:k], ages.ORIGIN_PERIOD, *cells[k + 1 :]] if has_amounts and not other else cells


def _position(cell: Any, style: Style) -> _Position | None:
    if blank(cell) or any(means(cell, other) for other in ("exposure", "total", "derived", "prior")):
        return None
    if (age := ages.age(cell)) is not None:
        return None if ages.is_origin_period(cell) and cell != ages.ORIGIN_PERIOD else (False, age)
    stamp = period(cell, style) or any_period(cell)
    if stamp is not None and stamp.day > 1 and not stamp.closes_month:
        stamp = period(cell, Style("mdy")) or stamp
    return None if stamp is None else (stamp.kind != "number", stamp.start)


def _blocks(cells: list[Any]) -> list[Block]:
    style = Style(counted=counts_from_one(cells))
    filled = [k for k, cell in enumerate(cells) if not blank(cell)]
    if len(relative := [k for k in filled if is_relative(cells[k])]) == 1:
        filled.remove(relative[0])  # A lone "Year N" is a heading.
    runs: list[list[tuple[_Position, int]]] = [[]]
    for k in filled:
        if (position := _position(cells[k], style)) is None:
            continue
        if k == 0 and not any(means(other, "origin") for other in cells):
            return []  # The first column holds origins, so this is a row of data.
        if len(runs[-1]) > 1 and position == runs[-1][0][0]:
            runs.append([])
        runs[-1].append((position, k))
    if not all(map(_is_regular, runs)) or means(cells[0], "total"):
        return []
    columns = [[k for _, k in run] for run in runs]
    between = set(range(columns[0][0], columns[-1][-1])).difference(*columns)
    if any(numbers.looks_numeric(cells[k]) for k in between):
        return []  # Amounts among what looked like ages.
    edges = [0]
    for left, right in zip(columns, columns[1:], strict=False):
        gap = [k for k in range(left[-1] + 1, right[0]) if blank(cells[k])]
        edges.append(gap[0] if gap else left[-1] + 1)
    edges.append(len(cells))
    return [Block(cells, list(range(edges[b], edges[b + 1])), columns[b]) for b in range(len(runs))]


def _is_regular(run: list[tuple[_Position, int]]) -> bool:
    positions = sorted({number for (_, number), _ in run})
    if len(positions) < 2 or len({dated for (dated, _), _ in run}) > 1:
        return False
    usual = np.isin(np.diff(positions), _USUAL_GAPS).mean()
    # One repeated heading is let through, so that its cells are refused as given twice.
    return bool(len(positions) >= len(run) - 1 and usual >= 0.6 and (run[0][0][0] or positions[0] <= 36))
