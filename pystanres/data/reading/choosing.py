"""Choose among the tables of a file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.building import ages, form
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labels import any_period
from pystanres.data.reading import files, finding, numbers, unlabelled
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind, listing, matching, means, says
from pystanres.data.reading.raw_cells import Sheet, blank
from pystanres.errors import DataError, Message, find

_MOST_FIELDS = 30
_KIND_WORDS = (
    r"paid|payments?|incurred|reported|outstanding|case|reserves?|claims?|loss(?:es)?|ratios?|triangles?"
    r"|cumulative|incremental"
)
_FILLERS = r"amounts?|sinie?str[eio]s?|schaden?|to|date|of|de|and|sheet\d+|[a-z]"


def candidates(
    source: Any, names: Sequence[Any], by: Sequence[Any], options: ReadOptions, log: Log
) -> list[Table]:
    """The tables that could hold the amounts called ``names``; the one numbered by ``table``, if given."""
    sheets = files.sheets(source, options, log)

    def found(finder: Callable[[Sheet, ReadOptions], list[Table]], options: ReadOptions) -> list[Table]:
        return [table for sheet in sheets for table in finder(sheet, options)]

    tables = found(finding.tables, options)
    if not tables and options.get("transactions"):  # A loss run may have a column for each valuation.
        tables = found(finding.tables, options | {"transactions": False})
    tables = tables or found(unlabelled.bare_grid, options)
    # A sheet that is asked for by its name is never passed over for another.
    empty = [sheet for sheet in sheets if all(table.sheet.name != sheet.name for table in tables)]
    asked = [sheet for sheet in empty if sheet.cells.size and matching(list(filter(None, names)), sheet.name)]
    if asked or not tables:
        raise DataError(_nothing_found(asked or sheets))
    tables = _without_ratios([one for table in tables for one in _by_field(table, names, by, options)], log)
    tables, number = _without_sources(tables, names, by, log), options.get("table")
    if number is not None and number not in range(1, len(tables) + 1):
        raise DataError(f"There is no table {number}. The tables are {_listing(tables)}.")
    return tables if number is None else [tables[number - 1]]


def _by_field(table: Table, names: Sequence[Any], by: Sequence[Any], options: ReadOptions) -> list[Table]:
    """One table for each entry of a column that says which amount a row holds, such as "Paid" or "Incurred"."""
    asked, summed = [name for name in names if name is not None], options.get("transactions")
    if (column := _field_column(table, asked, by)) is None:
        return [table]
    fields = table.filled_down(table.body, column, not summed)
    entries = np.array([str(label).strip() for label in fields.labels])
    rows = {text: table.body[(entries == text)[fields.codes]] for text in dict.fromkeys(entries.tolist())}
    kinds = [kind(text) for text in rows]
    if any(map(table.named, asked)) or (summed and len(names) == 1 and not asked):
        if summed and len(set(kinds) - {None}) > 1:
            table.log.doubt(f"Rows of {listing(list(rows))} were added together; `value=` picks one.")
        return [table]
    lost = [x for x in rows if not matching(asked, x) and (not kind(x) or kinds.count(kind(x)) > 1)]
    if summed and lost:
        table.log.doubt(f"Rows of {listing(lost)} were left out.")
    if not summed and table.side < column:  # An origin may be written once, over its rows of each kind.
        cells, body = table.sheet.cells.copy(), table.body
        origins = table.filled_down(body, table.side, fields.where(kind))
        cells[body, table.side] = np.array(origins.labels, dtype=object)[origins.codes]
        table = replace(table, sheet=replace(table.sheet, cells=cells))
    others = [k for k in table.columns if k != column]
    own = {
        text: replace(table, body=body, columns=others, titles=[*table.titles, text])
        for text, body in rows.items()
        if kind(text) or (text and not means(text, "total"))
    }
    given = options.get("exposure")
    premiums = [text for text in own if means(text, "exposure") and not matching(asked, text)]
    chosen = premiums if given is None else [x for x in own if matching([x], given)]
    if not table.ages and len(chosen) == 1:
        own = {text: replace(one, premiums=own[chosen[0]]) for text, one in own.items()}
    return [one for text, one in own.items() if text not in premiums] or [table]


def _field_column(table: Table, asked: Sequence[Any], by: Sequence[Any]) -> int | None:
    """A column whose entries name several kinds of amount, or one that is ``asked`` for."""
    if not table.ages and any(map(kind, table.headings)) and not asked:
        return None
    taken = {*table.ages, *(k for name in by for k in table.named(name))}
    for k in (k for k in table.columns if k not in taken):
        cells = set(table.sample(k))
        texts = list({x.strip() for x in cells if isinstance(x, str) and not numbers.looks_numeric(x)})
        kinds = {kind(text) or means(text, "exposure", "count") for text in texts} - {False}
        named = len(kinds) > 1 or any(matching(texts, name) for name in asked)
        # Rows of totals have such names too, but those stand among the origins.
        if named and len(texts) <= _MOST_FIELDS and not any(map(any_period, cells)):
            return k
    return None


def _without_ratios(tables: list[Table], log: Log) -> list[Table]:
    """Leave out link ratios, and loss ratios that only go with a table of amounts."""
    ratios = [table for table in tables if means(table.title, "ratios") or _holds_link_ratios(table, tables)]
    labelled = [table for table in tables if any(means(text, "loss ratios") for text in table.labels)]
    lenders = [table for table in reversed(labelled) if table.ages and len(table.meaning("exposure")) == 1]
    for table in (table for table in labelled if table.ages and not table.meaning("exposure")):
        above = (one for one in lenders if one.sheet.name == table.sheet.name and one.header <= table.header)
        table.premiums = next(above, None)
    taken = {table.sheet.name for table in tables if table not in ratios}

    def stands_alone(table: Table) -> bool:
        own_sheet = table.sheet.name not in taken and not means(table.sheet.name, "ratios")
        priced = own_sheet and (table.meaning("exposure") or table.premiums)
        return means(table.title, "loss ratios") and bool(priced or not taken)

    kept = [table for table in tables if table not in ratios or stands_alone(table)] or tables
    if left := [quoted(table.nearest_title or table.where) for table in tables if table not in kept]:
        log.note(f"Tables of ratios were left out: {some(left)}.")
    return kept


def _holds_link_ratios(table: Table, tables: list[Table]) -> bool:
    """Whatever they are called, link ratios are near 1 and stop one origin short of their triangle."""

    def newest(one: Table) -> int:
        rows = (row for row in one.sheet.cells[one.body] if any(map(numbers.is_nonzero, row[one.ages])))
        return max((stamp.start for row in rows if (stamp := any_period(row[one.side]))), default=0)

    if not table.ages or ages.head_link_ratios([table.headings[k] for k in table.ages]):
        return bool(table.ages)
    others = (newest(one) for one in tables if one.ages and one.sheet.name == table.sheet.name)
    return numbers.like_link_ratios(table.grid(table.body[:50], table.ages)) and max(others) > newest(table)


def _without_sources(tables: list[Table], names: Sequence[Any], by: Sequence[Any], log: Log) -> list[Table]:
    """Leave out a long table that adds nothing to the wide ones on its sheet, and any table that lacks the keys."""

    def adds(table: Table) -> bool:
        wide = [one for one in keyed if one.ages and one.sheet.name == table.sheet.name]
        shown, own = {one.kind for one in wide} - {None}, {table.kind, *map(kind, table.headings)} - {None}
        asked = any(table.named(x) and not holding(wide, "value", x) for x in names if x is not None)
        return not wide or asked or len(shown | own) > max(len(shown), 1)

    keyed = [table for table in tables if all(map(table.named, by))] or tables
    kept = [table for table in keyed if table.ages or adds(table)]
    if left := [table.where for table in tables if table not in kept]:
        log.note(f"Other tables were left out, and `cells=` would read them: {some(left)}.")
    return kept


def _closeness(table: Table, role: str, name: Any) -> int:
    """How plainly a table holds the amounts called ``name``, or else those for ``role``; 0 if it does not."""

    def fits(text: Any) -> bool:
        return kind(text) == role if name is None else says(text, name)

    if not table.ages:
        amounts = [heading for heading in table.headings if not means(heading, "count")]
        if table.named(name) if name is not None else any(map(fits, amounts)):
            return 4 if any(map(fits, table.labels)) else 3
    if name is None and means(table.nearest_title, "count") and not means(table.title, "loss ratios"):
        return 0
    # The nearest title outranks the sheet's name, and both outrank a heading far above.
    nearest = [text for text in (table.nearest_title, table.sheet.name) if text]
    if matching(nearest[:1], role if name is None else name):
        return 4
    ranked = {3: nearest[:1], 2: nearest, 1: table.labels}
    return next((score for score, texts in ranked.items() if any(map(fits, texts))), 0)


def holding(tables: list[Table], role: str, name: Any) -> list[Table]:
    """On each sheet, the tables that most plainly hold these amounts."""
    scores = [_closeness(table, role, name) for table in tables]
    best: dict[str, int] = {}
    for table, score in zip(tables, scores, strict=True):
        # Where a table says what it holds, the name of its sheet does not overrule it.
        best[table.sheet.name] = max(best.get(table.sheet.name, 1), min(score, 3))
    found = [table for table, score in zip(tables, scores, strict=True) if score >= best[table.sheet.name]]
    wanted = role if name is None else kind(name)
    return [table for table in found if not (table.ages and wanted) or table.kind in (None, wanted)]


def titled(tables: list[Table], role: str, name: Any) -> list[Table]:
    """The tables that hold the amounts called ``name``; without a name, those for ``role``."""
    if name is None and role == "value":
        return tables
    if found := holding(tables, role, name):
        copy = rf"{re.escape(str(name))} ?\(\d+\)"  # As a spreadsheet names the copy of a sheet.
        return [table for table in found if not re.fullmatch(copy, table.sheet.name, re.IGNORECASE)] or found
    # A lone table needs no title, unless it has one for another kind of amount, or something like it was left out.
    lone, strays = tables[0], [text for table in tables for text in table.log.doubts if find(text, "stray")]
    if len(tables) == 1 and not lone.ages:
        return tables
    beside = not lone.kind and kind(name) and kind(name) in map(kind, lone.headings)
    if len(tables) == 1 and role == "value" and lone.kind in (None, kind(name)) and not (strays or beside):
        if lone.nearest_title and not (lone.kind and kind(name)):
            lone.log.doubt(f"No title says {quoted(name)}. The only table, {quoted(lone.title)}, was read.")
        return tables
    advice = "A wide table holds one kind of amount, so it needs no `value=`."
    advice = advice if role == "value" else "Name the tables with `paid=`, and `incurred=` or `case=`."
    raise DataError(
        f"No table's title or sheet name says {quoted(name or role)}. The tables are {_listing(tables)}. "
        + (strays[0] if strays else advice)
    )


def one(tables: list[Table], role: str, name: Any) -> Table:
    """The only table that fits."""
    found = titled(tables, role, name)
    if name is not None or role != "value":
        found = [table for table in found if matching([table.sheet.name], name or role)] or found
        best = max(_closeness(table, role, name) for table in found)
        found = [table for table in found if _closeness(table, role, name) == best]
    if len(found) > 1:
        pair = " For paid and incurred together, use " + Message("read_paid_incurred", code="read pair") + "."
        raise DataError(
            f"The file holds several tables: {_listing(tables)}. Choose one with `sheet=`, with `{role}=` and a "
            "word of its title, with `table=` and its number, or with its range."
            + (pair if role == "value" and {"paid", "incurred"} <= {table.kind for table in found} else "")
        )
    return found[0]


def pair(tables: list[Table], wanted: dict[str, Any]) -> dict[str, Table]:
    """The only table for each of two roles, unless another's title has more in common with its partner's."""
    plainest = {role: one(tables, role, name) for role, name in wanted.items()}
    others = [plainest | {k: x} for k in reversed(wanted) if not wanted[k] for x in holding(tables, k, None)]
    best = min([plainest, *others], key=lambda two: sum(map(len, differences(two, wanted))))
    first, second = best.values()
    if best != plainest:
        first.log.doubt(f"By their titles, {quoted(first.title)} was paired with {quoted(second.title)}.")
    return best


def differences(two: dict[str, Table], wanted: dict[str, Any]) -> list[set[str]]:
    """The words in each title that the other lacks, apart from those that name the amounts or their form."""
    asked = form.words(" ".join(map(str, filter(None, wanted.values())))).split()
    a, b = (set(form.words(table.title).split()).difference(asked) for table in two.values())
    usual = {x for x in a ^ b if kind(x) or means(x, "balance") or form.from_label(x) is not None}
    usual |= {x for x in a ^ b if re.fullmatch(f"{_KIND_WORDS}|{_FILLERS}", x)}
    return [a - b - usual, b - a - usual]


def own_words(title: str, name: str) -> set[str]:
    """The words that tell a segment in a title, apart from those that name amounts, as ``name`` does."""
    own = set(form.words(title).split()).difference(form.words(name).split())
    return {x for x in own if not re.fullmatch(rf"{_KIND_WORDS}|ultimates?|amounts?", x)}


def segments(
    tables: list[Table], wanted: dict[str, Any], file_name: str | None
) -> dict[str, dict[str, Table]]:
    """The table for each role in each segment, which is named by what its tables' names have in common."""
    found = {role: titled(tables, role, name) for role, name in wanted.items()}
    if all(len(these) == 1 for these in found.values()):
        return {file_name or "table 1": {role: these[0] for role, these in found.items()}}
    words = "|".join([*(re.escape(str(name)) for name in wanted.values() if name is not None), _KIND_WORDS])

    def common(text: str) -> str:
        rest = re.sub(rf"(?<![^\W_])(?:{words})(?![^\W_])", "", text, flags=re.IGNORECASE)
        return " ".join(rest.replace("()", "").split()).strip(" -_:,")

    for naming in (
        lambda table: table.sheet.name if not kind(table.sheet.name) else common(table.sheet.name),
        lambda table: common(table.nearest_title),
        lambda table: common(table.title),
    ):
        named = {role: {naming(table): table for table in these} for role, these in found.items()}
        if all(len(named[role]) == len(found[role]) and all(named[role]) for role in found):
            keys = dict.fromkeys(key for these in named.values() for key in these)
            return {key: {role: these[key] for role, these in named.items() if key in these} for key in keys}
    raise DataError(
        f"Cannot tell which tables belong together: {_listing(tables)}. Give each segment a sheet of its own, "
        "or put its name in its tables' titles."
    )


def _listing(tables: list[Table]) -> str:
    titles = [quoted(table.title) + ", " if table.title else "" for table in tables]
    return some([f'{k + 1} ({titles[k]}`cells="{table.where}"`)' for k, table in enumerate(tables)], 12)


def _nothing_found(sheets: list[Sheet]) -> str:
    rows = (row for sheet in sheets for row in sheet.cells[:50])
    widest = max(rows, key=lambda row: sum(not blank(cell) for cell in row), default=np.empty(0))
    seen = f" The fullest row reads {listing(list(widest))}." if len(widest) else ""
    separator = " If the cells were split wrongly, pass `separator=`." if len(widest) == 1 else ""
    return (
        "Found no triangle. A wide table needs a header row of ages or valuation dates with the origins to its "
        'left, or `layout="wide"` if it has no labels; for a long table, name its columns with `origin=`, '
        f'`development=` and `value=`. To read part of a sheet, pass `cells="C12:R27"`.{seen}{separator}'
    )
