"""Find the rows that belong to a header, and where the workings beneath them begin."""

from typing import Any

import numpy as np

from pystanres.data.building.labels import any_period
from pystanres.data.reading import header_rows, numbers
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.header_rows import Head, position
from pystanres.data.reading.headings import kind, means
from pystanres.data.reading.raw_cells import Sheet, blank


def origins(sheet: Sheet, header: int, head: Head, start: int, first: bool) -> list[int]:
    """A wide table's rows of origins, from ``start`` until another header comes or the origins begin again.

    Any table but the ``first`` under its header must be a staircase, with no headings of its own.
    """
    beside = sorted({head.side, *(k for k in head.columns if head.span.start <= k < head.ages[0])})
    beside = [k for k in beside if not means(head.cells[k], "exposure")]
    at, seen, gap = beside.index(head.side), dict[tuple[Any, ...], int](), list[np.ndarray]()

    def size(label: Any) -> int:
        return sum(not numbers.is_empty(cell) for cell in sheet.cells[seen[label], head.amounts])

    def begins_again(label: tuple[Any, ...]) -> bool:
        if not seen:
            headed = [k for k, cells in enumerate(gap) if _heads_columns(cells[head.amounts])]
            if not first:
                return bool(headed) or means(gap[-1][head.side], "origin", "period")
            return bool(headed) and any(map(head.has_amounts, gap[: headed[-1]]))
        oldest, last = next(iter(seen)), next(reversed(seen))
        if label in seen or any(label[k] not in ("", last[k]) for k in range(len(label)) if k != at):
            return label in seen or any(_heads_columns(cells[head.amounts]) for cells in gap)
        begin, reached, here = (position(one[at]).number for one in (oldest, last, label))  # type: ignore[union-attr]
        titled = any(not blank(cell) for cells in gap for cell in cells[head.columns])
        return (here - begin) * (reached - begin) < 0 or (titled and size(last) == 1 < size(oldest))

    for row in range(start, len(sheet.cells)):
        cells, last = sheet.cells[row], next(reversed(seen), None)
        own = [str(cell).strip() for cell in cells[beside]]
        # As under a merged cell, leading blanks repeat the row above.
        given = next((k for k, text in enumerate(own) if text), 0)
        label = (*(last or own)[:given], *own[given:])
        here = position(label[at])
        # An empty row is an origin only if it is plainly labelled so: "Page 2" is no age.
        is_origin = here and here.dated == head.dated and (head.has_amounts(cells) or any_period(label[at]))
        is_origin = is_origin and not any(means(text, "total") for text in own)
        restarts = len(seen) > 2 and label == next(iter(seen)) and size(last) == 1 < size(label)
        page_break = seen and (cells[head.columns] == sheet.cells[header, head.columns]).all()
        if (gap or not is_origin) and not page_break and _is_header(sheet, row, head):
            break
        if not is_origin:
            gap.append(cells)
        elif (gap or restarts) and begins_again(label):
            break
        else:
            seen[label if label not in seen else (*label, row)], gap = row, []
    rows = list(seen.values())
    steps = [sum(map(numbers.is_nonzero, sheet.cells[row, head.amounts])) for row in rows[:1] + rows[-1:]]
    return rows if first or (rows and abs(steps[0] - steps[1]) >= 2) else []


def end(sheet: Sheet, head: Head, last: int) -> int:
    """The row after a wide table's totals and other figures, which follow its ``last`` origin."""
    for row in sheet.near(last, 20, head.span):
        if (again := position(sheet.cells[row, head.side])) and again.dated == head.dated:
            break
        label = sheet.text(row, slice(head.columns[0], head.ages[0]))
        own = row == last + 1 or means(label, "prior", "exposure", "total")
        if not (own and head.has_amounts(sheet.cells[row])) or _is_header(sheet, row, head):
            break
        last = row
    return last + 1


def _heads_columns(cells: np.ndarray) -> bool:
    return sum(not (numbers.is_empty(x) or numbers.looks_numeric(x) or numbers.sign_of(x)) for x in cells) > 1


def _is_header(sheet: Sheet, row: int, head: Head) -> bool:
    return any(set(other.columns) & {head.side, *head.ages} for other in header_rows.wide(sheet, row, sheet))


def of_long(table: Table) -> tuple[np.ndarray, int]:
    """A long table's rows, up to another header or a blank row after its last origin; and that origin's row."""
    sheet, columns = table.sheet, table.columns
    rows = table.body[(sheet.cells[table.header + 1 :, columns] != "").any(axis=1)]
    labels = sheet.coded(rows, table.side)
    # The origins are dates or numbers, whichever most rows have.
    dated = labels.where(lambda label: (at := position(label)) and at.dated)
    dated = max(dated, labels.where(position) & ~dated, key=np.count_nonzero)
    own = [list(cells[columns]) for cells in sheet.cells[max(table.header - 1, 0) : table.header + 1]]
    kinds = {None, *(kind(sheet.text(row)) for row in sheet.near(table.header, -3))}
    for k in np.flatnonzero(~dated | (np.diff(rows, prepend=0) > 1) | ~np.roll(dated, 1))[:500].tolist():
        row, cells = rows[k], list(sheet.cells[rows[k], columns])
        if cells in own:
            other = kind(sheet.text(rows[k - 1])) not in kinds and not dated[k - 1]
        else:
            other = header_rows.is_wordy(cells) and any(means(cell, "origin", "period") for cell in cells)
            other |= any(set(head.ages) & set(columns) for head in header_rows.wide(sheet, row, sheet))
        if other:
            rows, dated = rows[:k], dated[:k]
            break
    last = int(rows[dated].max(initial=table.header))
    following = rows[rows > last]
    return rows[: (rows <= last).sum() + (following - np.arange(len(following)) == last + 1).sum()], last
