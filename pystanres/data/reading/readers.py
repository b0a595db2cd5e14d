"""The public readers."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack, cast, overload

from pystanres.data import amounts
from pystanres.data.building import decisions, keywords
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions, listed
from pystanres.data.reading import assembly, booked, choosing, files
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind, says
from pystanres.data.segment import PaidIncurred
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError, Message, marked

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
    return _File(source, options, None, {"value": value}).one_single(value)[""]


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
    file = _File(source, options, by, {"value": value, "paid": paid, "incurred": incurred, "case": case})
    return file.each_pair() if file.names.keys() - {"value"} else file.each_single(value)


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
    return _File(source, options, None, {"paid": paid, "incurred": incurred, "case": case}).one_pair()[""]


def opened(source: Any, by: Any, options: Any, aside: str | bool = False) -> tuple["_File", dict[str, Any]]:
    """A file, and the amounts of its every segment: one a key of ``by``, or else one a sheet or titled table.

    Unless ``value`` is an option, a segment is a pair where the file names two of paid, incurred and case reserves.
    A lone triangle is marked as incurred if it is labelled so. ``aside`` names booked ultimates, which are then no part
    of the amounts; True finds their name.
    """
    options = dict(options)
    names = {role: name for role in ("value", *_ROLES) if (name := options.pop(role, None)) is not None}
    file = _File(source, options, by, names, marks_incurred=True, aside=aside)
    if "value" in names or (len(names) < 2 and "case" not in names and len(file.kinds()) < 2):
        singles = file.each_single(next(iter(names.values()), None))
        return file, {key: one.as_incurred() if "incurred" in names else one for key, one in singles.items()}
    return file, file.each_pair(lone_allowed=not names)


def read_for_command(source: Any, *, each_table: bool, by: Any = None, **options: Any) -> Any:
    """What the flags of a command ask for. If they name no amounts, a pair where one triangle cannot be told."""
    names = {role: options.pop(role, None) for role in ("value", *_ROLES)}
    file, many = _File(source, cast(ReadOptions, options), by, names, marks_incurred=True), by or each_table
    if file.names.keys() <= {"value"}:
        try:
            return file.each_single(names["value"]) if many else file.one_single(names["value"])[""]
        except DataError:
            if file.names or len(file.kinds()) < 2:
                raise
    return file.each_pair() if many else file.one_pair()[""]


class _File:
    """The tables of one source, and the caller's options and ``names`` for the amounts in them."""

    def __init__(
        self,
        source: Any,
        options: ReadOptions,
        by: Any,
        names: dict[str, Any],
        marks_incurred: bool = False,
        aside: str | bool = False,
    ) -> None:
        self.names = {role: name for role, name in names.items() if name is not None}
        if len(self.names) > (1 if "value" in self.names else 2):
            advice = "Give `value=` for one triangle, or at most two of `paid=`, `incurred=` and `case=` for a pair."
            raise ValueError(marked(advice))
        keywords.check(options, ReadOptions)
        self.options, self.keys, self.name, self.log = options, listed(by), files.stem(source), Log()
        self.marks_incurred, self.listings = marks_incurred, list[assembly.Listing]()
        asked = list(self.names.values()) or [None] * (1 if "value" in names else 2)
        named = [aside] if isinstance(aside, str) else []
        self.tables = choosing.candidates(source, [*asked, *named], self.keys, options, self.log)
        name = booked.name_in(self.tables) if aside is True else aside
        if aside is True and any(says(name, x) and not kind(x) or says(x, name) for x in self.names.values()):
            name = None
        self.booked_name, self.booked = name or "", list[Table]()
        if self.booked_name:
            self.tables, self.booked = booked.set_aside(self.tables, self.booked_name)
        if not self.tables:
            raise DataError(
                f"The file holds {quoted(name)} and no claims amounts."
                + Message(" read_triangle with `cumulative=True` reads them alone.", code="python only")
            )

    def kinds(self) -> list[str]:
        """Which of paid, incurred and case reserves the file names."""
        return [role for role in _ROLES if choosing.holding(self.tables, role, None)]

    def roles(self) -> dict[str, Any]:
        """The two amounts to read, with their names where given."""
        chosen = list(dict.fromkeys([*self.names, *self.kinds(), *_ROLES]))[:2]
        return {role: self.names.get(role) for role in _ROLES if role in chosen}

    def singles(self, table: Table, value: Any, where: str = "") -> dict[str, Triangle]:
        """One table's triangle for each key."""
        forms, beside = dict[str, bool](), [x for x in self.tables if x.sheet.name == table.sheet.name]
        if table.ages and table.kind == "incurred":  # Where its shape says nothing, it follows paid.
            with suppress(DataError):
                paid = choosing.one(beside if beside[1:] else self.tables, "paid", None)
                paid = replace(paid, log=Log(), options=self.options)
                assembly.triangles(paid, {"paid": None}, self.keys, self.name, forms, [])
        found = self._read(table, {"value": value}, where, forms)
        unnamed = kind(value) == "paid" and table.ages and table.nearest_title and not table.kind
        for steps in (one._incremental for (one,) in found.values() if unnamed):
            if (steps < 0).sum() > max(2, 0.15 * (steps > 0).sum()):
                raise DataError(
                    f"No title says {quoted(value)}, and the amounts in {quoted(table.title)} often fall, as "
                    "incurred ones do. If they are paid, leave out `value=`."
                )
        named = {key: one.with_name(where) if where else one for key, (one,) in found.items()}
        return {key: one if self.marks_incurred else one._with(kind="paid") for key, one in named.items()}

    def one_single(self, value: Any) -> dict[str, Triangle]:
        """A triangle for each key, from the only table that fits."""
        return self.singles(choosing.one(self.tables, "value", value), value)

    def each_single(self, value: Any) -> dict[str, Triangle]:
        """A triangle for each key, or else for each table."""
        if self.keys:
            return self.one_single(value)
        tables = _by_name(choosing.titled(self.tables, "value", value), self.name)
        return {key: self.singles(table, value, key)[""] for key, table in tables.items()}

    def pairs(self, tables: dict[str, Table], where: str = "") -> dict[str, PaidIncurred]:
        """A pair for each key, from the table for each of two roles."""
        (first, second), wanted, paid_forms = tables.values(), self.roles(), dict[str, bool]()
        if first is second and first.ages:
            raise DataError("One wide table cannot hold both paid and incurred amounts.")
        if first is second:
            found = self._read(first, wanted, where, paid_forms)
        else:
            if all(any(map(str.isalpha, own)) for own in choosing.differences(tables, wanted)):
                first.log.doubt(f"{quoted(first.title)} and {quoted(second.title)} may not belong together.")
            places = {role: f"{where} {role}" if where else role.capitalize() for role in tables}
            one, other = (self._read(tables[x], {x: wanted[x]}, places[x], paid_forms) for x in tables)
            if lone := sorted(one.keys() ^ other.keys()):
                raise DataError(f"These keys lack either paid or incurred amounts: {some(lone)}.")
            found = {key: one[key] + other[key] for key in one}
        pairs = {key: _pair(list(wanted), a, b, key or where or self.name) for key, (a, b) in found.items()}
        latest = [(x.paid.name or "the file", x.paid.latest(), x.incurred.latest()) for x in pairs.values()]
        if low := some([key for key, a, b in latest if (a - b).clip(lower=0).sum() > 0.05 * a.abs().sum()]):
            decisions.warn([f"Incurred is well below paid in {low}. Check that the two belong together."])
        return pairs

    def one_pair(self) -> dict[str, PaidIncurred]:
        """A pair for each key, from the only tables that fit."""
        return self.pairs(choosing.pair(self.tables, self.roles()))

    def each_pair(self, lone_allowed: bool = False) -> dict[str, Any]:
        """A pair for each key, or else for each segment. ``lone_allowed``: a segment may be one triangle."""
        if self.keys:
            return self.one_pair()
        segments, found = choosing.segments(self.tables, self.roles(), self.name), dict[str, Any]()
        if not lone_allowed and (lone := [key for key, tables in segments.items() if len(tables) < 2]):
            raise DataError(f"These segments lack either paid or incurred amounts: {some(lone)}.")
        used = {table.sheet.name for tables in segments.values() for table in tables.values()}
        unused = {quoted(t.sheet.name) for t in self.tables if t.sheet.name not in used and not kind(t.title)}
        if names := some(sorted(unused)):
            decisions.warn([f"Sheets that name neither paid nor incurred were left out: {names}."])
        for key, tables in segments.items():
            first, *second = tables.values()
            found[key] = (self.pairs(tables, key) if second else self.singles(first, None, key))[""]
        return found

    def _read(
        self, table: Table, wanted: dict[str, Any], where: str, paid_forms: dict[str, bool]
    ) -> dict[str, list[Triangle]]:
        log = Log(list(self.log.notes))
        log.add(table.log)
        lends = isinstance(self.options.get("exposure"), str | None)
        lender = replace(table.premiums, log=log, options=self.options) if lends and table.premiums else None
        table = replace(table, log=log, options=self.options, premiums=lender)
        way_out = f' If other cells got into the table, `cells="{table.where}"` reads it alone.'
        with assembly.naming(where, way_out * table.crowded):
            found = assembly.triangles(table, wanted, self.keys, self.name, paid_forms, self.listings)
        decisions.warn(f"{where}: " + doubt if where else doubt for doubt in log.doubts)
        return found


def _pair(roles: list[str], first: Triangle, second: Triangle, name: str | None) -> PaidIncurred:
    """The pair from any two of paid, incurred and case reserves, with the exposure of either."""
    both = dict(zip(roles, (first, second), strict=True))
    PaidIncurred(first, second)  # Refuses triangles of different extents.
    if "case" in both:
        role, sign, words = ("incurred", 1, "paid plus") if "paid" in both else ("paid", -1, "incurred less")
        totals, increments = amounts.both_forms(first._cumulative + sign * second._cumulative, True)
        notes = dict.fromkeys([*first.notes, *second.notes, f"The {role} amounts are {words} case reserves."])
        both[role] = first._with(cumulative=totals, incremental=increments, notes=notes)
    for role, one in both.items():
        exposure = next((x._exposure for x in (one, first, second) if x._exposure is not None), None)
        both[role] = one._with(name=name, exposure=exposure)
    return PaidIncurred(both["paid"], both["incurred"])


def _by_name(tables: list[Table], file_name: str | None) -> dict[str, Table]:
    """The tables by the shortest names that tell them apart."""
    for named in ({table.sheet.name: table for table in tables}, {table.title: table for table in tables}):
        if all(named) and len(named) == len(tables):
            return named
    if len(tables) == 1:
        return {file_name or "table 1": tables[0]}
    return {f"{table.title} table {k}".strip(): table for k, table in enumerate(tables, 1)}
