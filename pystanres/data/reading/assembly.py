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
from pystanres.data.reading import last_looks, long, loss_ratios, measures, transactions, wide
from pystanres.data.reading.found_table import WAY_OUT, Extract, Table
from pystanres.data.reading.measures import Measure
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
        measures.stated(role, texts, file_name or "", options, log)
        for role, texts in zip(wanted, labels, strict=True)
    ]
    groups = _groups(extract, log)
    logs = {key: Log() for key in groups}
    ledger = None
    if extract.listing:
        keys = np.empty(len(extract.cells.rows), dtype=int)
        for number, rows in enumerate(groups.values()):
            keys[rows] = number
        ledger = transactions.ledger(extract.cells, extract.claims, keys, stated, options, log)
        limits.check_cells(len(groups) * ledger.periods.ends.size)
    arranged, exposures, size = {}, {}, 0
    for key, rows in groups.items():
        with _naming(key):
            needed = by and (ledger is None or extract.cells.exposure is not None)
            cells = extract.cells.take(rows) if needed else extract.cells
            if ledger is not None:
                arranged[key] = ledger.add_up(rows)
            else:
                arranged[key] = _arrange(table, extract, cells, stated, options, logs[key])
                if table.ages and not options.get("layout"):
                    last_looks.axes(
                        arranged[key].periods, arranged[key].amounts[0], table.sheet.transposed, logs[key]
                    )
            exposures[key] = _exposure(cells, arranged[key], options, logs[key])
            limits.check_cells(size := size + arranged[key].amounts.size)
    finished: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {key: [] for key in groups}
    for k, (role, measure) in enumerate(zip(wanted, stated, strict=True)):
        tables = {key: one.amounts[k] for key, one in arranged.items()}
        if ledger is not None:
            forms = dict.fromkeys(groups, False)
        else:
            forms = measures.forms(measure, tables, paid_forms, len(stated) > 1, log, logs)
            paid_forms |= forms if role == "paid" else {}
            money = loss_ratios.in_money(
                list(tables.values()),
                list(exposures.values()),
                any(forms.values()),
                labels[k],
                table.headings,
                extract.in_percent,
                options,
                log,
            )
            tables = dict(zip(tables, money, strict=True))
        for key, one in arranged.items():
            with _naming(key):
                unseen = None if ledger is None else ledger.unseen
                finished[key].append(
                    _finish(one, tables[key], k, forms[key], measure, unseen, options, logs[key])
                )
                last_looks.titles(one.periods, table.titles, options, logs[key])
    if len(dates := {one.periods.describe_valuation() for one in arranged.values()}) > 1:
        log.doubt(f"The triangles have different valuation dates: {some(sorted(dates))}.")
    found = {}
    for key, one in arranged.items():
        notes = log.notes + logs[key].notes
        found[key] = [
            Triangle._new(one.periods, *both, exposures[key], key or file_name, notes)
            for both in finished[key]
        ]
    doubts = [f"{key}: {text}" if key else text for key in logs for text in logs[key].doubts]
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
        raise DataError(f"{key}: {error}") from None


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
    limits.check(len(counts), limits.TRIANGLES, "triangles", "Check by=.")
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    groups = {"/".join(text.label(rows[0]) for text in texts): rows for rows in members}
    if len(groups) < len(members):
        raise DataError('Two keys are the same once joined by "/". Take the "/" out of the keys.')
    if len({key.casefold() for key in groups}) < len(groups):
        log.doubt("Some keys differ only in letter case, and were kept apart.")
    odd = [key for key in groups if not key.isascii()]
    if odd and GUESSED_ENCODING in log.notes:
        log.doubt(f"If the key {odd[0]!r} is misspelt, pass the file's code page as encoding=.")
    return dict(sorted(groups.items()))


def _key_text(label: Any) -> str:
    whole = isinstance(label, float) and label.is_integer()
    return unicodedata.normalize("NFC", str(int(label) if whole else label).strip())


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
            else " If each row is a claim at a valuation, name its number with claim=."
        )
        raise DataError(f"{error}{hint}") from None


def _exposure(cells: Cells, arranged: Arranged, options: ReadOptions, log: Log) -> np.ndarray | None:
    try:
        exposure = parts.exposure_by_origin(cells, arranged)
    except DataError as error:
        if options.get("exposure") is not None:
            raise
        log.doubt(f"The exposure was left out. {error}")
        return None
    return None if exposure is None or np.isnan(exposure).all() else exposure


def _finish(
    arranged: Arranged,
    table: np.ndarray,
    k: int,
    cumulative: bool,
    measure: Measure,
    unseen: np.ndarray | None,
    options: ReadOptions,
    log: Log,
) -> tuple[np.ndarray, np.ndarray]:
    """Both forms of measure ``k``. ``unseen`` are the valuations that a loss run skips."""
    periods, balance = arranged.periods, measure.kind == "case"
    if balance and options.get("missing") == "zero":
        table = np.where(np.isnan(table) & (periods.steps <= 0), 0.0, table)
    both = parts.both_forms(periods, table, cumulative, options, log)
    if unseen is not None and unseen.size:
        both, cumulative = (
            amounts.both_forms(np.where(np.isin(periods.ends, unseen), np.nan, both[0]), True),
            True,
        )
    last_looks.cells(periods, both[0 if cumulative else 1], arranged.dashes[k], cumulative, balance, log)
    return both
