"""The public readers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack, cast, overload

from pystanres.data import amounts
from pystanres.data.building import decisions, keywords
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.reading import assembly, choosing, files
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind
from pystanres.data.segment import PaidIncurred
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError, marked

_ROLES = ("paid", "incurred", "case")


def read_triangle(source: Any, *, value: str | None = None, **options: Unpack[ReadOptions]) -> Triangle:
    """Read one triangle from a CSV, TSV or Parquet file, a workbook, an open file or a DataFrame.

    The table may be wide, long, or a listing of claims. Every decision is kept in the triangle's
    ``notes``. Where the data could be read in two ways, a `DataError` names the keyword that settles it:

    - ``cumulative``: True or False, where neither the labels nor the numbers tell;
    - ``value``: the column of amounts, or a word in the title of their table or rows;
    - ``origin``, ``development``: a column, or a year column and its quarter, half or month;
    - ``exposure``: a column, a Series or dict by origin, or False for none;
    - ``amounts_as``: "money", or loss ratios to multiply by the exposure: "percent" or "ratio";
    - ``sheet``: a name, or a position from 0; ``table``: a number from 1, among several tables;
    - ``cells``: the only cells to read, as in "C12:R27" or "Motor!C12:R27", or the name of a range;
    - ``layout``: "wide", "long" or "transposed";
    - ``transactions``: True adds a listing up to ``origin_grain`` and ``development_grain``;
    - ``claim``: the column or columns that tell claims apart, in a listing of running totals;
    - ``encoding``, ``separator``, ``decimal``: how a text file is written;
    - the options of `Triangle.from_wide`, such as ``valuation``, ``year_start`` and ``missing``.
    """
    file = _File(source, {"value": value}, None, options)
    return file.singles(choosing.one(file.tables, "value", value), value)[""]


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
    by: str | Sequence[str] | None = None,
    paid: str | None = None,
    incurred: str | None = None,
    case: str | None = None,
    **options: Unpack[ReadOptions],
) -> dict[str, PaidIncurred]: ...


def read_triangles(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    value: str | None = None,
    paid: str | None = None,
    incurred: str | None = None,
    case: str | None = None,
    **options: Unpack[ReadOptions],
) -> dict[str, Triangle] | dict[str, PaidIncurred]:
    """Read one triangle for each value of the key columns ``by``; several keys are joined by "/".

    Without ``by``, read one from each sheet or titled table. With ``paid``, ``incurred`` or ``case``
    in place of ``value``, each entry is a `PaidIncurred`, as from `read_paid_incurred`. The options are
    those of `read_triangle`.
    """
    names = _given(value=value, paid=paid, incurred=incurred, case=case)
    file = _File(source, names or {"value": None}, by, options)
    if names.keys() - {"value"}:
        return file.each_pair(file.roles(names))
    return file.each_single(value)


def read_paid_incurred(
    source: Any,
    *,
    paid: str | None = None,
    incurred: str | None = None,
    case: str | None = None,
    **options: Unpack[ReadOptions],
) -> PaidIncurred:
    """Read paid and incurred triangles from one file. Case reserves may stand in for either.

    ``paid``, ``incurred`` and ``case`` each name a column, a sheet, a word of a title, or an entry in a
    column that says which amount each row holds. Give at most two; they are needed only where the names
    do not tell. The options are those of `read_triangle`.
    """
    names = _given(paid=paid, incurred=incurred, case=case)
    file = _File(source, {"paid": None, "incurred": None} | names, None, options)
    return file.one_pair(file.roles(names))[""]


def read_book(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    value: str | None = None,
    paid: str | None = None,
    incurred: str | None = None,
    case: str | None = None,
    **options: Unpack[ReadOptions],
) -> dict[str, Triangle | PaidIncurred]:
    """Every segment of a file: one a key of ``by``, or else one a sheet or titled table.

    Unless ``value`` is given, a segment is a pair where the file names two of paid, incurred and case reserves.
    A lone triangle is marked as incurred if it is labelled so.
    """
    names = _given(value=value, paid=paid, incurred=incurred, case=case)
    file = _File(source, names or {"paid": None, "incurred": None}, by, options, marks_incurred=True)
    if value is not None or (len(names) < 2 and case is None and len(file.kinds()) < 2):
        singles = file.each_single(value or paid or incurred)
        return {key: one.as_incurred() if incurred else one for key, one in singles.items()}
    return file.each_pair(file.roles(names), lone_allowed=not names)


def read_for_command(source: Any, *, each_table: bool, by: Any = None, **options: Any) -> Any:
    """What the flags of a command ask for. If they name no amounts, a pair where one triangle cannot be told."""
    names = _given(**{role: options.pop(role, None) for role in ("value", *_ROLES)})
    file = _File(source, names or {"value": None}, by, cast(ReadOptions, options), marks_incurred=True)
    many, value = bool(by) or each_table, names.get("value")
    if names.keys() <= {"value"}:
        try:
            return (
                file.each_single(value)
                if many
                else file.singles(choosing.one(file.tables, "value", value), value)[""]
            )
        except DataError:
            if names or len(file.kinds()) < 2:
                raise
    return file.each_pair(file.roles(names)) if many else file.one_pair(file.roles(names))[""]


def _given(**names: str | None) -> dict[str, Any]:
    given = {role: name for role, name in names.items() if name is not None}
    if len(given) > (1 if "value" in given else 2):
        raise ValueError(
            marked(
                "Give `value=` for one triangle, or at most two of `paid=`, `incurred=` and `case=` for a pair."
            )
        )
    return given


class _File:
    """The tables of one source, and the caller's options for reading them."""

    def __init__(
        self, source: Any, names: dict[str, Any], by: Any, options: ReadOptions, marks_incurred: bool = False
    ) -> None:
        keywords.check(options, ReadOptions)
        self.options, self.keys, self.name, self.log = options, listed(by), files.stem(source), Log()
        self.marks_incurred = marks_incurred
        self.tables = choosing.candidates(source, list(names.values()), self.keys, options, self.log)

    def kinds(self) -> list[str]:
        """Which of paid, incurred and case reserves the file names."""
        return [role for role in _ROLES if choosing.holding(self.tables, role, None)]

    def roles(self, names: dict[str, Any]) -> dict[str, Any]:
        """The two amounts to read, with their names where given."""
        chosen = list(dict.fromkeys([*names, *self.kinds(), *_ROLES]))[:2]
        return {role: names.get(role) for role in _ROLES if role in chosen}

    def singles(self, table: Table, value: Any, where: str = "") -> dict[str, Triangle]:
        """One table's triangle for each key."""
        found = self._read(table, {"value": value}, where, {})
        return {key: one if self.marks_incurred else one._with(kind="paid") for key, (one,) in found.items()}

    def each_single(self, value: Any) -> dict[str, Triangle]:
        """A triangle for each key, or else for each table."""
        if self.keys:
            return self.singles(choosing.one(self.tables, "value", value), value)
        tables = choosing.titled(self.tables, "value", value)
        names = _table_names(tables, self.name)
        return {
            key: self.singles(table, value, key)[""].with_name(key)
            for key, table in zip(names, tables, strict=True)
        }

    def pairs(
        self, tables: dict[str, Table], wanted: dict[str, Any], where: str = ""
    ) -> dict[str, PaidIncurred]:
        """A pair for each key, from the table for each of two roles."""
        first, second = tables.values()
        if first is second:
            if first.ages:
                raise DataError("One wide table cannot hold both paid and incurred amounts.")
            found = self._read(first, wanted, where, {})
        else:
            paid_forms: dict[str, bool] = {}
            one, other = (
                self._read(
                    table,
                    {role: wanted[role]},
                    f"{where} {role}".strip() if where else role.capitalize(),
                    paid_forms,
                )
                for role, table in tables.items()
            )
            if lone := sorted(one.keys() ^ other.keys()):
                raise DataError(f"These keys lack either paid or incurred amounts: {some(lone)}.")
            found = {key: one[key] + other[key] for key in one}
        return {
            key: _pair(dict(zip(wanted, both, strict=True)), key or where or self.name)
            for key, both in found.items()
        }

    def one_pair(self, wanted: dict[str, Any]) -> dict[str, PaidIncurred]:
        """A pair for each key, from the only tables that fit."""
        return self.pairs({role: choosing.one(self.tables, role, wanted[role]) for role in wanted}, wanted)

    def each_pair(self, wanted: dict[str, Any], lone_allowed: bool = False) -> dict[str, Any]:
        """A pair for each key, or else for each segment. ``lone_allowed``: a segment may be one triangle."""
        if self.keys:
            return self.one_pair(wanted)
        segments = choosing.segments(self.tables, wanted, self.name)
        if not lone_allowed and (lone := [key for key, tables in segments.items() if len(tables) < 2]):
            raise DataError(f"These segments lack either paid or incurred amounts: {some(lone)}.")
        used = {table.sheet.name for tables in segments.values() for table in tables.values()}
        unused = {quoted(t.sheet.name) for t in self.tables if t.sheet.name not in used and not kind(t.title)}
        if unused:
            decisions.warn(
                [f"Sheets that name neither paid nor incurred were left out: {some(sorted(unused))}."]
            )
        return {
            key: self.pairs(tables, wanted, key)[""]
            if len(tables) == 2
            else self.singles(next(iter(tables.values())), None, key)[""].with_name(key)
            for key, tables in segments.items()
        }

    def _read(
        self, table: Table, wanted: dict[str, Any], where: str, paid_forms: dict[str, bool]
    ) -> dict[str, list[Triangle]]:
        log = Log(list(self.log.notes))
        try:
            found = assembly.triangles(table, wanted, self.keys, self.options, log, self.name, paid_forms)
        except DataError as error:
            raise DataError(f"{where}: " + str(error)) if where else error from None
        decisions.warn(f"{where}: {doubt}" if where else doubt for doubt in log.doubts)
        return found


def _pair(both: dict[str, Triangle], name: str | None) -> PaidIncurred:
    """The pair from any two of paid, incurred and case reserves, with the exposure of either."""
    exposure = next((one._exposure for one in both.values() if one._exposure is not None), None)
    first, second = both.values()
    PaidIncurred(first, second)  # Refuses triangles of different extents.
    if "case" in both:
        role, sign, words = ("incurred", 1, "paid plus") if "paid" in both else ("paid", -1, "incurred less")
        totals, increments = amounts.both_forms(
            first._cumulative + sign * second._cumulative, cumulative=True
        )
        notes = dict.fromkeys([*first.notes, *second.notes, f"The {role} amounts are {words} case reserves."])
        both = both | {role: first._with(cumulative=totals, incremental=increments, notes=notes)}
    paid, incurred = (both[role] for role in _ROLES[:2])
    return PaidIncurred(
        *(
            one._with(name=name, exposure=exposure if one._exposure is None else one._exposure)
            for one in (paid, incurred)
        )
    )


def _table_names(tables: list[Table], file_name: str | None) -> list[str]:
    """The shortest names that tell the tables apart."""
    for names in ([table.sheet.name for table in tables], [table.title for table in tables]):
        if all(names) and len(set(names)) == len(names):
            return names
    if len(tables) == 1:
        return [file_name or "table 1"]
    return [f"{table.title} table {k}".strip() for k, table in enumerate(tables, 1)]
