"""From one table to its triangles: split by key, arrange, settle the form, review."""

from __future__ import annotations

import contextlib
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pystanres.data import amounts
from pystanres.data.building import arrangement, limits, parts
from pystanres.data.building.arrangement import Arranged
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.building.labels import plain
from pystanres.data.reading import amount_kinds, last_looks, long, loss_ratios, transactions, wide
from pystanres.data.reading.amount_kinds import Measure
from pystanres.data.reading.found_table import WAY_OUT, Extract, Table
from pystanres.data.reading.raw_cells import blank
from pystanres.data.reading.text import GUESSED_ENCODING
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError

_MOST_DOUBTS = 5


def triangles(
    table: Table,
    wanted: dict[str, Any],
    by: Sequence[Any],
    options: ReadOptions,
    log: Log,
    file_name: str | None,
    paid_forms: dict[str, bool],
) -> dict[str, list[Triangle]]:
    """For each key, one triangle a measure. Without ``by`` the only key is "".

    ``paid_forms`` keeps, from one table to the next, whether each key's paid amounts were cumulative.
    """
    log.add(table.log)
    if table.sheet.name:
        log.note(f"The sheet {table.sheet.name!r} was read.")
    if table.titles:
        log.note(f"Text above the table was left out: {some([quoted(t) for t in table.titles])}.")
    extract = (
        wide.extract(table, by, options, log) if table.ages else long.extract(table, wanted, by, options, log)
    )
    labels = [[name, *table.labels] for name in extract.measures]
    stated = [
        amount_kinds.stated(role, texts, file_name or "", options, log)
        for role, texts in zip(wanted, labels, strict=True)
    ]
    groups = _groups(extract, log)
    logs = {key: Log() for key in groups}
    arranged, exposures, unseen = _arrange_all(table, extract, groups, stated, options, log, logs)
    finished: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {key: [] for key in groups}
    for k, (role, measure) in enumerate(zip(wanted, stated, strict=True)):
        tables, forms = {key: one.amounts[k] for key, one in arranged.items()}, dict.fromkeys(groups, False)
        if not extract.listing:
            forms = amount_kinds.forms(measure, tables, paid_forms, len(stated) > 1, log, logs)
            paid_forms |= forms if role == "paid" else {}
            written = loss_ratios.Written(labels[k], table.headings, extract.in_percent, any(forms.values()))
            money = loss_ratios.in_money([*tables.values()], [*exposures.values()], written, options, log)
            tables = dict(zip(tables, money, strict=True))
        for key, one in arranged.items():
            with _naming(key):
                both = _finish(one, tables[key], k, forms[key], measure, unseen, options, logs[key])
                last_looks.titles(one.periods, table.titles, options, logs[key])
            finished[key].append(both)
    if len(dates := {one.periods.describe_valuation() for one in arranged.values()}) > 1:
        log.doubt(f"The triangles have different valuation dates: {some(sorted(dates))}.")
    found, kinds = {}, ["incurred" if measure.kind == "incurred" else "paid" for measure in stated]
    for key, one in arranged.items():
        notes = log.notes + logs[key].notes
        found[key] = [
            Triangle._new(one.periods, *both, exposures[key], key or file_name, notes, kind=kind)
            for both, kind in zip(finished[key], kinds, strict=True)
        ]
    doubts = [f"{key}: " + text if key else text for key in logs for text in logs[key].doubts]
    if by and len(doubts) > _MOST_DOUBTS:
        more = f"{len(doubts) - _MOST_DOUBTS:,} more warnings are in the triangles' notes."
        doubts = [*doubts[:_MOST_DOUBTS], more]
    log.doubts += doubts
    return found


@contextlib.contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if not key:
            raise
        raise DataError(f"{key}: " + str(error)) from None


def _groups(extract: Extract, log: Log) -> dict[str, np.ndarray]:
    cells = extract.cells
    if not extract.keys:
        return {"": np.arange(len(cells.rows))}
    codes, texts = np.zeros(len(cells.rows), dtype=int), []
    for key in extract.keys:
        if (empty := np.flatnonzero(key.where(blank))).size:
            raise DataError(f"Row {cells.rows[empty[0]]} has no key to split by. Fill it in.")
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
    table: Table,
    extract: Extract,
    groups: dict[str, np.ndarray],
    stated: list[Measure],
    options: ReadOptions,
    log: Log,
    logs: dict[str, Log],
) -> tuple[dict[str, Arranged], dict[str, np.ndarray | None], np.ndarray]:
    """Each key's amounts and exposure, and the valuations that a loss run skips."""
    ledger, arranged, exposures, size = None, {}, {}, 0
    if extract.listing:
        keys = np.empty(len(extract.cells.rows), dtype=int)
        for number, rows in enumerate(groups.values()):
            keys[rows] = number
        ledger = transactions.ledger(extract.cells, extract.claims, keys, stated, options, log)
        limits.check_cells(len(groups) * ledger.periods.ends.size)
    for key, rows in groups.items():
        with _naming(key):
            needed = extract.keys and (ledger is None or extract.cells.exposure is not None)
            cells = extract.cells.take(rows) if needed else extract.cells
            one = (
                ledger.add_up(rows) if ledger else _arrange(table, extract, cells, stated, options, logs[key])
            )
            if table.ages and not options.get("layout"):
                last_looks.axes(one.periods, one.amounts[0], table.sheet.transposed, logs[key])
            arranged[key], exposures[key] = one, _exposure(cells, one, options, logs[key])
            limits.check_cells(size := size + one.amounts.size)
    return arranged, exposures, ledger.unseen if ledger else np.empty(0)


def _arrange(
    table: Table,
    extract: Extract,
    cells: Cells,
    stated: list[Measure],
    options: ReadOptions,
    log: Log,
) -> Arranged:
    cumulative = all(measure.cumulative and measure.kind != "case" for measure in stated)
    try:
        return arrangement.arrange(cells, options, log, from_file=True, cumulative=cumulative)
    except arrangement.RepeatedCell as error:
        first, second = table.sheet.cells[np.array(error.rows) - table.sheet.first_row]
        differing = [k for k in extract.others if first[k] != second[k]]
        names = [quoted(table.headings[k]) for k in differing if not blank(table.headings[k])]
        hint = f" The rows differ in {some(names)}." if names else ""
        hint += (
            f" {WAY_OUT}"
            if table.ages
            else " If each row is a claim at a valuation, name its number with `claim=`."
        )
        raise DataError(str(error) + hint) from None


def _exposure(cells: Cells, arranged: Arranged, options: ReadOptions, log: Log) -> np.ndarray | None:
    try:
        exposure = parts.exposure_by_origin(cells, arranged)
    except DataError as error:
        if options.get("exposure") is not None:
            raise
        log.doubt("The exposure was left out. " + str(error))
        return None
    return None if exposure is None or np.isnan(exposure).all() else exposure


def _finish(
    arranged: Arranged,
    table: np.ndarray,
    k: int,
    cumulative: bool,
    measure: Measure,
    unseen: np.ndarray,
    options: ReadOptions,
    log: Log,
) -> tuple[np.ndarray, np.ndarray]:
    """Both forms of measure ``k``. ``unseen`` are the valuations that a loss run skips."""
    periods, balance = arranged.periods, measure.kind == "case"
    if balance and options.get("missing") == "zero":
        table = np.where(np.isnan(table) & (periods.steps <= 0), 0.0, table)
    both = parts.both_forms(periods, table, cumulative, options, log)
    if unseen.size:
        both, cumulative = (
            amounts.both_forms(np.where(np.isin(periods.ends, unseen), np.nan, both[0]), True),
            True,
        )
    last_looks.cells(periods, both[0 if cumulative else 1], arranged.dashes[k], cumulative, balance, log)
    return both
