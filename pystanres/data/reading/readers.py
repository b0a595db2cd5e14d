"""The public readers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack, overload

from pystanres.data.building import decisions, keywords
from pystanres.data.building.decisions import Log, some
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.pair import PaidIncurred
from pystanres.data.reading import assembly, choosing, files
from pystanres.data.reading.found_table import Table
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError


def read_triangle(source: Any, *, value: str | None = None, **options: Unpack[ReadOptions]) -> Triangle:
    """Read one triangle from a CSV, TSV, xlsx or Parquet file, an open file or a DataFrame.

    The table may be wide or long. Every decision is kept in the triangle's ``notes``. Where the
    data could be read in two ways, a `DataError` names the keyword that settles it:

    - ``cumulative``: True or False, where neither the labels nor the numbers tell;
    - ``value``: the column of amounts, or a word in the title of a wide table;
    - ``origin``, ``development``: a column, or a year column and its quarter, half or month;
    - ``exposure``: a column, a Series or dict by origin, or False for none;
    - ``sheet``: a name, or a position from 0; ``table``: a number from 1, among several tables;
    - ``layout``: "wide", "long" or "transposed";
    - ``transactions``: True adds up dated movements to ``origin_grain`` and ``development_grain``;
    - ``encoding``, ``separator``, ``decimal``: how a text file is written;
    - the options of `Triangle.from_wide`, such as ``valuation``, ``year_start`` and ``missing``.
    """
    log, tables = _open(source, options)
    table = choosing.one(tables, "value", value)
    found = assembly.triangles(table, {"value": value}, [], options, log, files.stem(source))
    decisions.warn(log.doubts)
    return found[""][0]


@overload
def read_triangles(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    value: str | None = None,
    **options: Unpack[ReadOptions],
) -> dict[str, Triangle]: ...


@overload
def read_triangles(
    source: Any,
    *,
    by: str | Sequence[str],
    paid: str,
    incurred: str,
    **options: Unpack[ReadOptions],
) -> dict[str, PaidIncurred]: ...


def read_triangles(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    value: str | None = None,
    paid: str | None = None,
    incurred: str | None = None,
    **options: Unpack[ReadOptions],
) -> dict[str, Triangle] | dict[str, PaidIncurred]:
    """Read one triangle for each value of the key columns ``by``; several keys are joined by "/".

    Without ``by``, read one from each sheet or titled table. With ``paid`` and ``incurred`` in
    place of ``value``, each entry is a `PaidIncurred`. The options are those of `read_triangle`.
    """
    log, tables = _open(source, options)
    keys, name = listed(by), files.stem(source)
    if paid is not None or incurred is not None:
        if value is not None or not keys:
            raise ValueError("Give paid= and incurred= together with by=, and without value=.")
        return _pairs(tables, {"paid": paid, "incurred": incurred}, keys, options, log, name)
    if keys:
        table = choosing.one(tables, "value", value)
        found = assembly.triangles(table, {"value": value}, keys, options, log, name)
        decisions.warn(log.doubts)
        return {key: triangles[0] for key, triangles in found.items()}
    tables, book = choosing.titled(tables, "value", value), {}
    for table, key in zip(tables, _table_names(tables, name), strict=True):
        own = Log(list(log.notes))
        try:
            found = assembly.triangles(table, {"value": value}, [], options, own, name)
        except DataError as error:
            raise DataError(f"{key}: {error}") from None
        book[key] = found[""][0].with_name(key)
        decisions.warn(f"{key}: {doubt}" for doubt in own.doubts)
    return book


def read_paid_incurred(
    source: Any,
    *,
    paid: str | None = None,
    incurred: str | None = None,
    **options: Unpack[ReadOptions],
) -> PaidIncurred:
    """Read paid and incurred triangles from two columns, two sheets or two tables of one file.

    ``paid`` and ``incurred`` each name a column, a sheet or a word of a title; they are needed
    only where the names do not tell. The options are those of `read_triangle`.
    """
    log, tables = _open(source, options)
    wanted = {"paid": paid, "incurred": incurred}
    return _pairs(tables, wanted, [], options, log, files.stem(source))[""]


def read_book(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    value: str | None = None,
    paid: str | None = None,
    incurred: str | None = None,
    **options: Unpack[ReadOptions],
) -> dict[str, Triangle | PaidIncurred]:
    """Every segment of a file: one a key of ``by``, or else one a sheet or titled table."""
    log, tables = _open(source, options)
    name = files.stem(source)
    if value is None:
        try:
            pairs = _pairs(tables, {"paid": paid, "incurred": incurred}, listed(by), options, log, name)
            return {key or name or "table 1": pair for key, pair in pairs.items()}
        except DataError:
            if paid or incurred:
                raise
    return dict(read_triangles(source, by=by, value=value, **options))


def _open(source: Any, options: ReadOptions) -> tuple[Log, list[Table]]:
    keywords.check(options, ReadOptions)
    log = Log()
    return log, choosing.candidates(source, options, log)


def _pairs(
    tables: list[Table],
    wanted: dict[str, Any],
    keys: list[Any],
    options: ReadOptions,
    log: Log,
    name: str | None,
) -> dict[str, PaidIncurred]:
    only_long = len(tables) == 1 and not tables[0].ages
    chosen = [tables[0] if only_long else choosing.one(tables, *item) for item in wanted.items()]
    if chosen[0] is chosen[1]:
        if chosen[0].ages:
            raise DataError("One wide table cannot hold both paid and incurred amounts.")
        found = assembly.triangles(chosen[0], wanted, keys, options, log, name)
        decisions.warn(log.doubts)
        return {key: PaidIncurred(*both) for key, both in found.items()}
    halves = []
    for table, role in zip(chosen, wanted, strict=True):
        own = Log(list(log.notes))
        halves.append(assembly.triangles(table, {role: wanted[role]}, keys, options, own, name))
        decisions.warn(f"{role.capitalize()}: {doubt}" for doubt in own.doubts)
    if lone := sorted(halves[0].keys() ^ halves[1].keys()):
        raise DataError(f"These keys lack either paid or incurred amounts: {some(lone)}.")
    return {key: PaidIncurred(halves[0][key][0], halves[1][key][0]) for key in halves[0]}


def _table_names(tables: list[Table], file_name: str | None) -> list[str]:
    """The shortest names that tell the tables apart."""
    for names in ([table.sheet.name for table in tables], [table.title for table in tables]):
        if all(names) and len(set(names)) == len(names):
            return names
    if len(tables) == 1:
        return [file_name or "table 1"]
    return [f"{table.title} table {k}".strip() for k, table in enumerate(tables, 1)]
