"""Recognise the header of a wide or a long table, on one row or on several, and the columns that it covers."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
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


class Position(NamedTuple):
    """Where a label stands on an axis: its month if it is ``dated``, or else its age or number."""

    dated: bool
    number: int


class Head(NamedTuple):
    """One run of ages in a header row. ``side`` labels the rows, and ``span`` is where its titles may stand."""

    cells: list[Any]
    columns: list[int]
    side: int
    ages: list[int]
    span: slice
    first: int  # the side, or the first age if the side is another table's
    dated: bool  # of the labels at the side
    title: str = ""

    @property
    def amounts(self) -> slice:
        """The columns under the ages, each of which may span several."""
        return slice(self.ages[0], min(self.ages[-1] + min(np.diff(self.ages)), self.columns[-1] + 1))

    def has_amounts(self, row: np.ndarray) -> bool:
        """Whether a row has some number under the ages."""
        return any(map(numbers.looks_numeric, row[self.amounts]))


def wide(sheet: Sheet, row: int, whole: Sheet) -> list[Head]:
    """The runs of ages or dates in a row that have origins beside them. ``whole`` still has the tables found."""
    cells = list(sheet.cells[row])
    if not _is_filled(cells) or not (beneath := sheet.near(row, 1)):
        return []
    for upper in sheet.near(row, -1):
        cells = _under_years(sheet.cells[upper], cells)
    cells, below = _with_origin_period(sheet, row, cells), sheet.cells[beneath[0]]
    repeated = [text for text, count in Counter(filter(kind, below)).items() if count > 1]
    # Each age spans a column of paid amounts, one of incurred, and so on.
    spread, heads = _spread(cells), []
    for text in repeated if len(repeated) > 1 else []:
        others = {k for k, cell in enumerate(below) if cell != text and cell in repeated}
        own = ["" if k in others else spread[k] if below[k] == text else x for k, x in enumerate(cells)]
        heads += [
            head._replace(columns=[k for k in head.columns if k not in others], title=text)
            for head in _heads(sheet, row, own, whole)
        ]
    return heads or _heads(sheet, row, cells, whole)


def _heads(sheet: Sheet, row: int, cells: list[Any], whole: Sheet) -> list[Head]:
    style, runs = Style(counted=counts_from_one(cells)), list[dict[int, Position]]()
    relative = [k for k, cell in enumerate(cells) if is_relative(cell)]  # A lone "Year N" is a heading.
    places = {k: at for k, cell in enumerate(cells) if [k] != relative and (at := position(cell, style))}
    if len(places) < 2:
        return []
    beneath, groups, heads, previous = sheet.cells[sheet.near(row, 8)], _groups(sheet, row), [], -1
    for k, at in places.items():
        if not runs or not _continues(runs[-1], k, at, cells, whole.cells[whole.near(row, 3)]):
            runs.append({})
        runs[-1][k] = at
    for run in (list(run) for run in runs if _is_regular(list(run.values()))):
        side, dated = _side(whole, row, run)
        if side is None:
            continue
        shares = side < previous or (side < run[0] - 1 and all(map(blank, beneath[:, side])))
        first = run[0] if shares else min(side, run[0])
        own = [group for group in groups if group[-1] >= first and group[0] <= max(side, run[-1])]
        # A table may use the origins of a block beside it, unless it has labels of its own, such as "Average".
        labelled = not all(numbers.is_empty(x) or numbers.looks_numeric(x) for x in beneath[:2, run[0] - 1])
        if (shares or (len(own[0]) > 1 and run[0] not in own[0])) and (labelled or len(run) < 3):
            continue
        left = sheet.cells[[row, *sheet.near(row, 2)], own[0][0] : max(first - 1, 0)].T
        if any(ages.age(x[1]) is None and (counts_up(x[:2]) or counts_up(x[1:])) for x in left.tolist()):
            previous = first - 1  # Another block's origins come first.
        columns = [k for k in _columns(sheet, row, own, side, True) if k > previous]
        titles = span(sheet, row, [max(own[0][0], previous + 1), run[-1]])
        heads.append(Head(cells, columns, side, run, titles, first, dated))
        previous = run[-1]
    return heads


def _continues(run: dict[int, Position], k: int, at: Position, cells: list[Any], beneath: np.ndarray) -> bool:
    """Whether the label in column ``k`` carries a run on. Across other columns, it must keep the run's step."""
    columns, places = list(run), list(run.values())
    between, spaced = range(columns[-1] + 1, k), len(run) > 1 and k - columns[-1] == columns[-1] - columns[-2]
    if at.dated != places[0].dated or at in places[:-1]:
        return False
    words = [cells[j] for j in between if not blank(cells[j])]
    if any(map(numbers.looks_numeric, words)) or any(counts_up(list(beneath[:, j])) for j in between):
        return False
    unexplained = len(run) > 1 and not (spaced or all(map(_is_known, words)))
    far = len(between) > 3 and (beneath[:, between] != "").any()
    if unexplained or far or 0 < len(words) < len(between):
        return False  # Another block lies between.
    steps = [b.number - a.number for a, b in itertools.pairwise([*places, at])]
    keeps_step = steps[-1] in steps[:-1] if len(run) > 1 else abs(steps[0]) in _USUAL_GAPS
    return not between or spaced or keeps_step


def _side(sheet: Sheet, row: int, run: list[int]) -> tuple[int | None, bool]:
    """The nearest column whose labels step from row to row, and whether they are dated.

    Among neighbours, one that is dated or named as the origin comes first.
    """
    heads, under = sheet.cells[row], slice(run[0], run[-1] + 2)
    rows = [k for k in sheet.near(row, 8, under) if any(map(numbers.looks_numeric, sheet.cells[k, under]))]
    beneath = sheet.cells[rows]
    reversed_table = len(run) > 2 and not any(heads[: run[0]])
    after = [k for k in range(run[-1] + 1, len(heads))[:2] if reversed_table and means(heads[k], "origin")]
    ranks: dict[int, tuple[bool, ...]] = {}
    for k in [*range(run[0] - 1, -1, -1), *after]:
        if ranks and (k > run[0] or all(map(blank, [heads[k], *beneath[:3, k]]))):
            break
        labels = [cell for cell in beneath[:, k] if not means(cell, "prior", "exposure")][:4]
        places = [at for cell in labels if (at := position(cell))]
        steps = np.abs(np.diff([at.number for at in places]))
        named = means(heads[k], "origin", "period", "date")
        steady = named or 2 * (steps <= 12).sum() >= len(steps)
        if steady and any(map(position, labels[:2])) and not means(heads[k], "exposure", "claim"):
            dated = places[0].dated
            ranks[k] = dated and (named or counts_up(labels)), named and not dated, len(places) > 1, dated
    side = max(ranks, key=ranks.__getitem__, default=None)
    if side is None or means(next(filter(None, heads[side : run[0]]), ""), "total", "prior"):
        return None, False
    corner = None if is_relative(heads[side]) and "year" in heads[side].lower() else position(heads[side])
    dated = ranks[side][-1]
    return None if corner and corner.dated == dated else side, dated  # A row with such a corner is data.


def _groups(sheet: Sheet, row: int) -> list[range]:
    """The runs of columns between those that are empty in a header and just beneath it."""
    used = [not all(map(blank, column)) for column in sheet.cells[[row, *sheet.near(row, 3)]].T]
    edges = np.flatnonzero(np.diff([False, *used, False])).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def _columns(sheet: Sheet, row: int, own: list[range], side: int, is_wide: bool) -> list[int]:
    """A table's ``own`` groups of columns, and those next to it that carry its rows on under headings.

    The empty column after it is taken in too, so that numbers which spill into it are seen.
    """
    groups, cells = _groups(sheet, row), sheet.cells[[row, *sheet.near(row, 3 if is_wide else 30)]]
    filled, span = cells[1:] != "", range(own[0][0], min(own[-1][-1] + 2, cells.shape[1]))

    def belongs(group: range) -> bool:
        heads = cells[0, group]
        if len(group) == 1:
            return not blank(heads[0]) and filled[:, group].any()
        origins = [k for k in group if means(cells[0, k], "origin", "period" if is_wide else "origin")]
        level = (filled[:, group].any(axis=1) == filled[:, own[0]].any(axis=1)).all()
        wanted = not is_wide or any(means(cell, "exposure") for cell in heads)
        same = all(is_wide and (cells[1:, k] == cells[1:, side]).all() for k in origins)
        return wanted and level and same and is_wordy(heads) and not any(map(blank, heads))

    sides = [x for x in groups[::-1] if x[0] < span[0]], [x for x in groups if x[0] > own[-1][-1]]
    return sorted({*span, *(k for near in sides for x in itertools.takewhile(belongs, near) for k in x)})


def span(sheet: Sheet, row: int, columns: list[int]) -> slice:
    """Where the titles of a table may stand: over it, and over the empty columns that no other block is near."""
    groups = _groups(sheet, row)
    left = max((group[-1] + 1 for group in groups if group[0] < columns[0]), default=0)
    return slice(min(left, columns[0]), None if groups[-1][-1] <= columns[-1] else columns[-1] + 1)


def wording(sheet: Sheet, header: int, head: Head, above: list[int]) -> tuple[list[Any], list[str], int, int]:
    """A wide table's headings and titles, its top row and the first of its body. Words near a heading join it."""
    headings, titles, top, start = list(head.cells), [head.title], header, header + 1
    beside = [k for k in head.columns if k not in head.ages]
    for row in sheet.near(header, 1, head.span):
        if is_wordy(sheet.cells[row, head.span]):
            for k in beside:
                headings[k] = _joined(headings[k], sheet.cells[row, k], headings[k])
            start = row + 1
    for row in above:
        upper, left = sheet.cells[row], []
        premium = any(means(upper[k], "exposure") for k in beside if k != head.side and blank(headings[k]))
        figures = any(map(numbers.looks_numeric, upper[beside]))
        if row not in above[:3] or figures or not (_is_filled(upper[head.span]) or premium):
            titles.append(sheet.text(row, head.span))
            continue
        for k in beside:
            before, headings[k] = headings[k], _joined(upper[k], headings[k], headings[k])
            if headings[k] != before and _is_known(headings[k]):
                top = row
            elif head.span.start <= k < head.ages[0]:
                left.append(upper[k])
        over = [cell for cell in upper[head.amounts] if not position(cell)]
        parts = (over, left) if any(map(_is_known, over)) else (left + over,)
        titles += [" ".join(dict.fromkeys(str(x).strip() for x in part if not blank(x))) for part in parts]
    return headings, [text for text in reversed(titles) if text], top, start


def long(sheet: Sheet, row: int, options: ReadOptions) -> Iterator[Table]:
    """The long tables whose header may be this row, alone or with the next."""
    cells = sheet.cells[row]
    if not _is_filled(cells):
        return
    groups, given = _groups(sheet, row), listed(options.get("origin")) + listed(options.get("development"))
    for own in sorted(groups, key=lambda group: -sum(_is_known(cells[k]) + (cells[k] != "") for k in group)):
        side = next((k for k in own if means(cells[k], "origin")), own[0])
        columns, choices = _columns(sheet, row, [own], side, False), {row: list(cells)}
        for lower in sheet.near(row, 1, slice(own[0], own[-1] + 1)):
            if is_wordy(below := [cell for cell in sheet.cells[lower, columns] if not blank(cell)]):
                if len(set(below)) == len(below) and _names_axes(below, given, every=True):
                    return  # The next row is a header by itself.
                choices[lower] = [f"{a} {b}".strip() for a, b in zip(cells, sheet.cells[lower], strict=True)]
        for header, words in reversed(choices.items()):
            headings = [cell if k in columns else "" for k, cell in enumerate(words)]
            headed = [k for k in columns if not blank(headings[k])] or columns
            kept = [k for k in columns if headed[0] <= k <= headed[-1] + 1]
            table = Table(sheet, header, np.arange(header + 1, len(sheet.cells)), kept, headings, [], side)
            # Whatever they are called, origins and ages recur down their columns.
            plain = len(choices) == 1 and len(headed) > 2 and is_wordy(headings)
            samples = {k: table.sample(k) for k in headed if plain}
            axes = [k for k, x in samples.items() if x and position(x[0]) and recurs(x)]
            asked = [k for name in listed(options.get("origin")) for k in table.named(name)]
            table.side = [*asked, *table.meaning("origin"), *table.meaning("period"), *axes, side][0]
            if _names_axes(headings, given, every=header > row) or len(axes) > 1:
                yield table
                break


def ages_follow(sheet: Sheet, table: Table) -> bool:
    """Whether the next row is a wide table's header, as under a merged "Development" heading."""
    for row in sheet.near(table.header, 1, slice(table.columns[0], table.columns[-1] + 1)):
        for head in wide(sheet, row, sheet):
            if head.ages[0] in table.columns:
                labels = sheet.cells[row, head.columns[0] : head.ages[0]]
                return len(head.ages) > 3 or all(blank(cell) or _is_known(cell) for cell in labels)
    return False


def is_wordy(cells: Any) -> bool:
    """Whether a row holds several headings, and no number or period."""
    return _is_filled(cells) and not any(numbers.looks_numeric(cell) or any_period(cell) for cell in cells)


def counts_up(cells: Sequence[Any]) -> bool:
    """Whether cells are a run of periods or ages, and so no amounts."""
    places = [at for cell in cells if (at := position(cell))]
    gaps = {b.number - a.number for a, b in itertools.pairwise(places)}
    return len(places) == len(cells) and len(gaps) == 1 and _is_regular(places)


def recurs(cells: Sequence[Any]) -> bool:
    """Whether cells are a few evenly spaced periods or ages, each given again and again."""
    places = [at for cell in cells if (at := position(cell))]
    return len(set(places)) <= 0.7 * len(places) >= 0.5 * len(cells) and _is_regular(list(set(places)))


def _is_filled(cells: Any) -> bool:
    return sum(not blank(cell) for cell in cells) > 1


def _is_known(heading: Any) -> bool:
    return means(heading, "origin", "development", "period", "exposure", "total", "derived")


def _joined(upper: Any, lower: Any, otherwise: Any) -> Any:
    """Two parts of a heading as one, unless that makes nonsense of it."""
    if blank(upper) or blank(lower):
        return lower if blank(upper) else upper
    both = f"{str(upper).strip()} {str(lower).strip()}"
    return both if _is_known(both) else otherwise


def _names_axes(cells: Sequence[Any], given: list[Any], every: bool) -> bool:
    if sum(isinstance(cell, str) and not blank(cell) for cell in cells) < 3:
        return False
    if given and (all if every else any)(matching(cells, name) for name in given):
        return True
    origins = [cell for cell in cells if means(cell, "origin", "period")]
    return any(means(x, "development", "elapsed") for x in cells if set(origins) - {x})


def _spread(cells: Sequence[Any]) -> list[Any]:
    """A row in which, as in a merged cell, a blank repeats what is to its left."""
    source = np.maximum.accumulate([0 if blank(cell) else k for k, cell in enumerate(cells)])
    return [cells[k] for k in source]


def _under_years(upper: Sequence[Any], cells: list[Any]) -> list[Any]:
    """Quarters or months under a row of years, as whole periods."""
    parts = [k for k, x in enumerate(cells) if isinstance(x, str) and re.fullmatch(r"[A-Za-z]+ ?\d?", x)]
    years = [str(year).removesuffix(".0") for year in _spread(upper)]
    whole = {k: text for k in parts if len(years[k]) == 4 and period(text := f"{years[k]} {cells[k]}")}
    return [whole.get(k, cell) for k, cell in enumerate(cells)] if len(whole) > 1 else cells


def _with_origin_period(sheet: Sheet, row: int, cells: list[Any]) -> list[Any]:
    """Whatever heads the amounts just before "One year later" is the origin period itself."""
    later = next((k for k, cell in enumerate(cells) if isinstance(cell, str) and ages.is_later(cell)), 0)
    k = max((k for k in range(later) if not blank(cells[k])), default=0)
    if not k or "after" in cells[later].lower() and not ages.is_origin_period(cells[k]):
        return cells
    beneath = sheet.cells[sheet.near(row, 5)]
    has_amounts = any(map(numbers.looks_numeric, beneath[:, k])) and any(map(any_period, beneath[:, :k].flat))
    other = means(cells[k], "exposure") or re.search("reserve|liabilit", str(cells[k]).lower())
    return [*cells[:k], ages.ORIGIN_PERIOD, *cells[k + 1 :]] if has_amounts and not other else cells


def position(cell: Any, style: Style = Style()) -> Position | None:  # noqa: B008
    """Where a label stands, if it names a period or an age."""
    if blank(cell) or means(cell, "exposure", "total", "derived", "prior"):
        return None
    if (age := ages.age(cell)) is not None:
        return None if ages.is_origin_period(cell) and cell != ages.ORIGIN_PERIOD else Position(False, age)
    stamp = period(cell, style) or any_period(cell)
    if stamp is not None and stamp.day > 1 and not stamp.closes_month:
        stamp = period(cell, Style("mdy")) or stamp
    return None if stamp is None else Position(stamp.kind != "number", stamp.start)


def _is_regular(run: list[Position]) -> bool:
    distinct = sorted({at.number for at in run})
    if len(distinct) < 2 or len({at.dated for at in run}) > 1:
        return False
    usual = np.isin(np.diff(distinct), _USUAL_GAPS).mean()
    # One repeated heading is let through, so that its cells are refused as given twice.
    return bool(len(distinct) >= len(run) - 1 and usual >= 0.6 and (run[0].dated or distinct[0] <= 36))
