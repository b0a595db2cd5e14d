"""From one table to its triangles: split by key, arrange, settle the form, review."""

import contextlib
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pystanres.data import amounts
from pystanres.data.building import arrangement, limits, parts
from pystanres.data.building.arrangement import Arranged
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import plain
from pystanres.data.reading import amount_kinds, last_looks, long, loss_ratios, transactions, wide
from pystanres.data.reading.amount_kinds import Measure
from pystanres.data.reading.found_table import Extract, Table
from pystanres.data.reading.raw_cells import blank
from pystanres.data.reading.text import GUESSED_ENCODING
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError, Message

_MOST_DOUBTS = 5
_Forms = tuple[np.ndarray, np.ndarray]  # cumulative and incremental


class _Keyed(NamedTuple):
    """One key's amounts, its exposure or NaN, the valuations that a loss run skips, and its own decisions."""

    arranged: Arranged
    exposure: np.ndarray
    unseen: Any
    log: Log

    def finish(self, k: int, values: np.ndarray, cumulative: bool, balance: bool, table: Table) -> _Forms:
        """Both forms of measure ``k``."""
        periods = self.arranged.periods
        if balance and table.options.get("missing") == "zero":
            values = np.where(np.isnan(values) & (periods.steps <= 0), 0.0, values)
        both = parts.both_forms(periods, values, cumulative, table.options, self.log)
        if len(self.unseen):
            totals, cumulative = np.where(np.isin(periods.ends, self.unseen), np.nan, both[0]), True
            both = amounts.both_forms(totals, cumulative)
        given, dashes = both[not cumulative], self.arranged.dashes[k]
        last_looks.cells(periods, given, dashes, cumulative, balance, self.log)
        return both


class Listing(NamedTuple):
    """A listing as it was added up: its key columns, and whether each measure is "paid", "incurred" or "case"."""

    table: Table
    extract: Extract
    ledger: transactions.Ledger
    keys: list[int]
    roles: list[str]


def triangles(
    table: Table,
    wanted: dict[str, Any],
    by: Sequence[Any],
    file_name: str | None,
    paid_forms: dict[str, bool],
    listings: list[Listing],
) -> dict[str, list[Triangle]]:
    """For each key, one triangle a measure. Without ``by`` the only key is "".

    ``paid_forms`` keeps, from one table to the next, whether each key's paid amounts were cumulative. A listing is
    added to ``listings``.
    """
    log, keys = table.log, table.find(by)
    if table.sheet.name:
        log.note(f"The sheet {table.sheet.name!r} was read.")
    if table.titles:
        log.note(f"Text above the table was left out: {some([quoted(t) for t in table.titles])}.")
    extract = wide.extract(table, keys) if table.ages else long.extract(table, keys, wanted)
    roles = zip(wanted, wanted.values(), extract.measures, strict=True)
    stated = [amount_kinds.stated(table, *one, file_name or "") for one in roles]
    keyed, ledger = _arrange_all(table, extract, stated)
    if ledger:
        held = [stated[0].kind or "paid"] if "value" in wanted else list(wanted)
        listings.append(Listing(table, extract, ledger, keys, held))
    logs, finished = {key: one.log for key, one in keyed.items()}, {key: list[_Forms]() for key in keyed}
    for k, (role, measure) in enumerate(zip(wanted, stated, strict=True)):
        tables = {key: one.arranged.amounts[k] for key, one in keyed.items()}
        forms = dict.fromkeys(keyed, False)
        if not extract.listing:
            forms = amount_kinds.forms(measure, tables, paid_forms, log, logs)
            paid_forms |= forms if role == "paid" else {}
            sums = (x if forms[key] else np.nancumsum(x, axis=1) + 0 * x for key, x in tables.items())
            totals = [np.fmax.reduce(np.abs(x), axis=1) for x in sums]
            premiums = np.concatenate([one.exposure for one in keyed.values()])
            scale = loss_ratios.scale(table, measure.name, extract.in_percent, np.hstack(totals), premiums)
            scales = np.split(scale[:, None], np.cumsum(list(map(len, totals))))
            tables = {key: tables[key] * by_origin for key, by_origin in zip(tables, scales, strict=False)}
        for key, one in keyed.items():
            with naming(key):
                finished[key].append(one.finish(k, tables[key], forms[key], measure.kind == "case", table))
    if len(dates := {one.arranged.periods.describe_valuation() for one in keyed.values()}) > 1:
        log.doubt(f"The triangles have different valuation dates: {some(sorted(dates))}.")
    found, kinds = {}, ["incurred" if measure.kind == "incurred" else "paid" for measure in stated]
    for key, one in keyed.items():
        notes, exposure = log.notes + one.log.notes, None if np.isnan(one.exposure).all() else one.exposure
        found[key] = [
            Triangle._new(one.arranged.periods, *both, exposure, key or file_name, notes, kind=kind)
            for both, kind in zip(finished[key], kinds, strict=True)
        ]
    doubts = [f"{key}: " + text if key else text for key in logs for text in logs[key].doubts]
    if by and len(doubts) > _MOST_DOUBTS:
        doubts[_MOST_DOUBTS:] = [f"{len(doubts) - _MOST_DOUBTS:,} more warnings are in the triangles' notes."]
    log.doubts += doubts
    return found


@contextlib.contextmanager
def naming(key: str, advice: str = "") -> Iterator[None]:
    """Begin any refusal with the name of what was being read, and end it with ``advice``."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{key}: " * bool(key) + str(error) + advice) from None


def rows_by_key(keys: list[Coded], numbers: np.ndarray, log: Log) -> dict[str, np.ndarray]:
    """The positions of each key's rows, which the user knows by these ``numbers``."""
    if not keys:
        return {"": np.arange(len(numbers))}
    codes, texts = np.zeros(len(numbers), dtype=int), []
    for key in keys:
        if (empty := np.flatnonzero(key.where(blank))).size:
            raise DataError(f"Row {numbers[empty[0]]} has no key to split by. Fill it in.")
        tidy = Coded.of(np.array([_key_text(label) for label in key.labels], dtype=object))
        texts.append(Coded(tidy.codes[key.codes], tidy.labels))
        codes = Coded.of(codes * len(tidy.labels) + texts[-1].codes).codes
    counts = np.bincount(codes)
    limits.check(len(counts), limits.TRIANGLES, "triangles", "Check `by=`.")
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    groups = {"/".join(text.label(rows[0]) for text in texts): rows for rows in members}
    if len(groups) < len(members):
        raise DataError('Two keys are the same once joined by "/". Take the "/" out of the keys.')
    if len({plain(key).strip(" .,;") for key in groups}) < len(groups):
        log.doubt("Some keys differ only in letter case, accents or a full stop, and were kept apart.")
    odd = [key for key in groups if not key.isascii()]
    if odd and GUESSED_ENCODING in log.notes:
        log.doubt(f"If the key {odd[0]!r} is misspelt, pass the file's code page as `encoding=`.")
    return dict(sorted(groups.items()))


def _key_text(label: Any) -> str:
    whole = isinstance(label, float) and label.is_integer()
    return unicodedata.normalize("NFC", str(int(label) if whole else label).strip())


def _arrange_all(
    table: Table, extract: Extract, stated: list[Measure]
) -> tuple[dict[str, _Keyed], transactions.Ledger | None]:
    groups = rows_by_key(extract.keys, extract.cells.rows, table.log)
    options, ledger, keyed, size = table.options, None, {}, 0
    if extract.listing:
        keys = np.empty(len(extract.cells.rows), dtype=int)
        for number, rows in enumerate(groups.values()):
            keys[rows] = number
        ledger = transactions.ledger(table, extract, keys, stated)
        limits.check_cells(len(groups) * ledger.periods.ends.size)
    cumulative = all(measure.cumulative and measure.kind != "case" for measure in stated)
    for key, rows in groups.items():
        with naming(key):
            needed = extract.keys and (ledger is None or extract.cells.exposure is not None)
            cells, log = extract.cells.take(rows) if needed else extract.cells, Log()
            one = ledger.add_up(rows) if ledger else _arrange(table, extract.others, cells, cumulative, log)
            if table.ages and not options.get("layout"):
                last_looks.axes(one.periods, one.amounts[0], table.sheet.transposed, log)
            if one.periods.dated and options.get("valuation") is None:
                last_looks.titles(one.periods, table.titles, [table.sheet.name, *table.remarks], log)
            keyed[key] = _Keyed(one, _exposure(table, cells, one, log), ledger.unseen if ledger else (), log)
            limits.check_cells(size := size + one.amounts.size)
    return keyed, ledger


def _arrange(table: Table, others: Sequence[int], cells: Cells, cumulative: bool, log: Log) -> Arranged:
    try:
        one = arrangement.arrange(cells, table.options, log, from_file=True, cumulative=cumulative)
    except arrangement.RepeatedCell as error:
        first, second = table.sheet.cells[np.array(error.rows) - table.sheet.first_row]
        differing = [k for k in others if first[k] != second[k] and not blank(table.headings[k])]
        hint = f" The rows differ in {table.names(differing)}." if differing else ""
        hint += " If each row is a claim at a valuation, name its number with `claim=`." * (not table.ages)
        columns = {str(table.headings[k]): list(map(str, set(table.sample(k)))) for k in differing}
        raise DataError(Message(str(error), hint, code="repeated cell", columns=columns)) from None
    stated = table.options.get("valuation") is not None
    if not stated and (when := last_looks.projected(one.periods, one.amounts, log)):
        return arrangement.arrange(cells, table.options | {"valuation": when}, log, from_file=True)
    return one


def _exposure(table: Table, cells: Cells, arranged: Arranged, log: Log) -> np.ndarray:
    try:
        exposure = parts.exposure_by_origin(cells, arranged)
    except DataError as error:
        if table.options.get("exposure") is not None:
            raise
        log.doubt("The exposure was left out. " + str(error))
        exposure = None
    return np.full(len(arranged.periods.starts), np.nan) if exposure is None else exposure
