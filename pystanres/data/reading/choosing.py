"""Choose among the tables of a file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.building import ages
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labels import any_period
from pystanres.data.reading import files, finding
from pystanres.data.reading.found_table import WAY_OUT, Table
from pystanres.data.reading.headings import kind, listing, matching, means, says
from pystanres.data.reading.numbers import looks_numeric
from pystanres.data.reading.raw_cells import Sheet, blank
from pystanres.errors import DataError, Message

_MOST_FIELDS = 30
_KIND_WORDS = (
    r"paid|payments?|incurred|reported|outstanding|case|reserves?|claims?|loss(?:es)?|ratios?|triangles?"
    r"|cumulative|incremental"
)


def candidates(
    source: Any, names: Sequence[Any], by: Sequence[Any], options: ReadOptions, log: Log
) -> list[Table]:
    """The tables that could hold the amounts called ``names``; the one numbered by ``table``, if given."""
    sheets = files.sheets(source, options, log)
    tables = [table for sheet in sheets for table in finding.tables(sheet, options)]
    if not tables and options.get("transactions"):  # A loss run may have a column for each valuation.
        tables = [
            table for sheet in sheets for table in finding.tables(sheet, options | {"transactions": False})
        ]
    tables = tables or [table for sheet in sheets for table in finding.bare_grid(sheet, options)]
    if not tables:
        raise DataError(_nothing_found(sheets))
    tables = _without_ratios([one for table in tables for one in _by_field(table, names, by, options)], log)
    number = options.get("table")
    if number is None:
        return tables
    if number not in range(1, len(tables) + 1):
        raise DataError(f"There is no table {number}. The tables are {_listing(tables)}.")
    return [tables[number - 1]]


def _by_field(table: Table, names: Sequence[Any], by: Sequence[Any], options: ReadOptions) -> list[Table]:
    """One table for each entry of a column that says which amount a row holds, such as "Paid" or "Incurred"."""
    asked, summed = [name for name in names if name is not None], options.get("transactions")
    if (column := _field_column(table, asked, by)) is None:
        return [table]
    fields = table.filled_down(table.body, column, np.full(len(table.body), not summed))
    entries = np.array([str(label).strip() for label in fields.labels])
    rows = {text: table.body[(entries == text)[fields.codes]] for text in dict.fromkeys(entries.tolist())}
    kinds = [kind(text) for text in rows]
    if any(map(table.named, asked)) or (summed and len(names) == 1 and not asked):
        if summed and len(set(kinds) - {None}) > 1:
            table.log.doubt(
                f"Rows of {listing(list(rows))} were added together; `value=` picks one of these."
            )
        return [table]
    if summed and (
        lost := [x for x in rows if not matching(asked, x) and (not kind(x) or kinds.count(kind(x)) > 1)]
    ):
        table.log.doubt(f"Rows of {some([quoted(text) for text in lost])} were left out.")
    others = [k for k in table.columns if k != column]
    own = {
        text: replace(table, body=body, columns=others, titles=[*table.titles, text])
        for text, body in rows.items()
        if kind(text) or (text and not means(text, "total"))
    }
    given = options.get("exposure")
    premiums = [text for text in own if means(text, "exposure") and not matching(asked, text)]
    chosen = (
        premiums if given is None else [x for x in own if isinstance(given, str) and matching([x], given)]
    )
    if not table.ages and len(chosen) == 1:
        own = {text: replace(one, premiums=own[chosen[0]]) for text, one in own.items()}
    return [one for text, one in own.items() if text not in premiums] or [table]


def _field_column(table: Table, asked: Sequence[Any], by: Sequence[Any]) -> int | None:
    """A column whose entries name several kinds of amount, or one that is ``asked`` for."""
    if not table.ages and any(map(kind, table.headings)) and not asked:
        return None
    taken = {*table.ages, *(k for name in by for k in table.named(name))}
    for k in (k for k in table.columns if k not in taken):
        cells = [cell for cell in table.sample(k) if isinstance(cell, str) and not looks_numeric(cell)]
        texts = list({cell.strip() for cell in cells})
        kinds = {kind(text) or means(text, "exposure") or means(text, "count") for text in texts} - {False}
        named = len(kinds) > 1 or any(matching(texts, name) for name in asked)
        # Rows of totals have such names too, but those stand among the origins.
        if named and len(texts) <= _MOST_FIELDS and not any(map(any_period, table.sample(k))):
            return k
    return None


def _without_ratios(tables: list[Table], log: Log) -> list[Table]:
    """Leave out link ratios, and loss ratios that only go with a table of amounts."""

    def has_premium(table: Table) -> bool:
        return any(means(heading, "exposure") for heading in table.headings)

    def are_ratios(table: Table) -> bool:
        spans = table.ages and ages.head_link_ratios([table.headings[k] for k in table.ages])
        return bool(spans) or means(table.title, "ratios")

    amounts = [table for table in tables if not are_ratios(table)]
    loss_ratios = [table for table in tables if are_ratios(table) and means(table.title, "loss ratios")]
    labelled = [table for table in tables if any(means(text, "loss ratios") for text in table.labels)]
    for table in labelled:
        if table.ages and not has_premium(table):
            lenders = [one for one in labelled if one.sheet.name == table.sheet.name and has_premium(one)]
            table.premiums = next((one for one in reversed(lenders) if one.header <= table.header), None)
    if amounts:
        taken = {table.sheet.name for table in amounts}
        loss_ratios = [
            table
            for table in loss_ratios
            if table.sheet.name not in taken and not means(table.sheet.name, "ratios")
            if has_premium(table) or table.premiums
        ]
    kept = [table for table in tables if table in amounts or table in loss_ratios] or tables
    if left := [
        quoted(table.title or f"row {table.header + table.sheet.first_row}")
        for table in tables
        if table not in kept
    ]:
        log.note(f"Tables of ratios were left out: {some(left)}.")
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
    return next(
        (3 - k for k, texts in enumerate((nearest[:1], nearest, table.labels)) if any(map(fits, texts))), 0
    )


def holding(tables: list[Table], role: str, name: Any) -> list[Table]:
    """On each sheet, the tables that most plainly hold these amounts."""
    scores = [_closeness(table, role, name) for table in tables]
    best: dict[str, int] = {}
    for table, score in zip(tables, scores, strict=True):
        # Where a table says what it holds, the name of its sheet does not overrule it.
        best[table.sheet.name] = max(best.get(table.sheet.name, 1), min(score, 3))
    found = [table for table, score in zip(tables, scores, strict=True) if score >= best[table.sheet.name]]
    return [t for t in found if name is not None or not t.ages or kind(t.nearest_title) in (None, role)]


def titled(tables: list[Table], role: str, name: Any) -> list[Table]:
    """The tables that hold the amounts called ``name``; without a name, those for ``role``."""
    if name is None and role == "value":
        return tables
    if found := holding(tables, role, name):
        return found
    # A lone table needs no title, unless it has one that names another kind of amount.
    if len(tables) == 1 and (
        not tables[0].ages or role == "value" and {None, kind(name)} >= set(map(kind, tables[0].labels))
    ):
        return tables
    raise DataError(
        f"No table's title or sheet name says {quoted(name or role)}. The tables are "
        f"{_listing(tables)}. A wide table holds one kind of amount, so it needs no `value=`."
    )


def one(tables: list[Table], role: str, name: Any) -> Table:
    """The only table that fits."""
    found = titled(tables, role, name)
    if name is not None or role != "value":
        best = max(_closeness(table, role, name) for table in found)
        found = [table for table in found if _closeness(table, role, name) == best]
    if len(found) > 1:
        pair = role == "value" and {"paid", "incurred"} <= {kind(table.title) for table in found}
        raise DataError(
            f"The file holds several tables: {_listing(tables)}. Choose one with `sheet=`, with "
            f"`{role}=` and a word of its title, with `table=` and its number, or with `cells=` and its range."
            + (
                " For paid and incurred together, use "
                + Message("read_paid_incurred", code="read pair")
                + "."
                if pair
                else ""
            )
        )
    return found[0]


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
    def row(table: Table) -> int:
        return table.sheet.first_column if table.sheet.transposed else table.header + table.sheet.first_row

    names = [
        f"{k} ({quoted(t.title) + ', ' if t.title else ''}row {row(t)})" for k, t in enumerate(tables, 1)
    ]
    return some(names, 12)


def _nothing_found(sheets: list[Sheet]) -> str:
    rows = (row for sheet in sheets for row in sheet.cells[:50])
    widest = max(rows, key=lambda row: sum(not blank(cell) for cell in row), default=np.empty(0))
    seen = f" The fullest row reads {listing(list(widest))}." if len(widest) else ""
    separator = " If the cells were split wrongly, pass `separator=`." if len(widest) == 1 else ""
    return (
        "Found no triangle. A wide table needs a header row of ages or valuation dates with the origins to its "
        'left, or `layout="wide"` if it has no labels; for a long table, name its columns with `origin=`, '
        f"`development=` and `value=`. {WAY_OUT}{seen}{separator}"
    )
