"""From one table to its triangles: split by key, arrange, settle the form, review."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pystanres.data.building import arrangement, form, limits, parts
from pystanres.data.building.arrangement import Arranged
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labelled_cells import Cells, Coded
from pystanres.data.reading import last_looks, long, transactions, wide
from pystanres.data.reading.found_table import Extract, Table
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
) -> dict[str, list[Triangle]]:
    """For each key, one triangle a measure. Without ``by`` the only key is ""."""
    if table.sheet.name:
        log.note(f"The sheet {table.sheet.name!r} was read.")
    if table.titles:
        log.note(f"Text above the table was left out: {some([quoted(t) for t in table.titles])}.")
    extract = (
        wide.extract(table, by, options, log) if table.ages else long.extract(table, wanted, by, options, log)
    )
    labels = [[name, *table.labels, file_name or ""] for name in extract.measures]
    forms = [_stated_form(texts, options, log) for texts in labels]
    groups = _groups(extract, log)
    logs = {key: Log() for key in groups}
    ledger = None
    if options.get("transactions"):
        ledger = transactions.ledger(extract.cells, options, log)
        limits.check_cells(len(groups) * ledger.periods.ends.size)
    arranged, exposures, size = {}, {}, 0
    for key, rows in groups.items():
        with _naming(key):
            needed = by and (ledger is None or extract.cells.exposure is not None)
            cells = extract.cells.take(rows) if needed else extract.cells
            if ledger is not None:
                arranged[key] = ledger.add_up(rows)
            else:
                arranged[key] = _arrange(table, extract, cells, forms, options, logs[key])
            exposures[key] = _exposure(cells, arranged[key], options, logs[key])
            limits.check_cells(size := size + arranged[key].amounts.size)
    settled = _settle_forms(forms, extract.measures, list(arranged.values()), options, log)
    amounts = {}
    for key, one in arranged.items():
        with _naming(key):
            amounts[key] = _finish(one, settled, table, options, logs[key])
    if len(dates := {one.periods.describe_valuation() for one in arranged.values()}) > 1:
        log.doubt(f"The triangles have different valuation dates: {some(sorted(dates))}.")
    found = {}
    for key, one in arranged.items():
        notes = log.notes + logs[key].notes
        found[key] = [
            Triangle._new(one.periods, *both, exposures[key], key or file_name, notes)
            for both in amounts[key]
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
    return str(int(label) if whole else label).strip()


def _arrange(
    table: Table,
    extract: Extract,
    cells: Cells,
    forms: list[bool | None],
    options: ReadOptions,
    log: Log,
) -> Arranged:
    cumulative = all(forms)
    try:
        return arrangement.arrange(cells, options, log, from_file=True, cumulative=cumulative)
    except arrangement.RepeatedCell as error:
        first, second = table.sheet.cells[np.array(error.rows) - table.sheet.first_row]
        differing = [k for k in extract.others if first[k] != second[k]]
        names = [quoted(table.headings[k]) for k in differing if not blank(table.headings[k])]
        hint = f" The rows differ in {some(names)}." if names else ""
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


def _stated_form(labels: list[str], options: ReadOptions, log: Log) -> bool | None:
    """The form that the caller gives, or else the nearest label."""
    given = options.get("cumulative")
    said = [(text, told) for text in labels if (told := form.from_label(text)) is not None]
    if options.get("transactions"):
        if given:
            raise ValueError("Transactions are movements, so they cannot be cumulative.")
        if form.from_label(labels[0]):
            raise DataError(
                f"The column {quoted(labels[0])} is cumulative, and transactions must be "
                "movements to be added up. Name a column of movements with value=."
            )
        return False
    if given is not None:
        log.note(f"The amounts were read as {form.word(given)}, as asked.")
        if said and said[0][1] != given:
            log.doubt(f"The label {quoted(said[0][0])} says otherwise: {form.word(not given)}.")
        return bool(given)
    if said:
        log.note(f"The amounts were read as {form.word(said[0][1])}, from {quoted(said[0][0])}.")
    return said[0][1] if said else None


def _settle_forms(
    stated: list[bool | None],
    measures: list[str],
    arranged: list[Arranged],
    options: ReadOptions,
    log: Log,
) -> list[bool]:
    forms = list(stated)
    for k, name in enumerate(measures):
        tables = [one.amounts[k] for one in arranged]
        what = f"amounts in {quoted(name)}" if len(measures) > 1 else "amounts"
        if (cumulative := stated[k]) is not None:
            if not options.get("transactions"):
                form.check(tables, cumulative, log, what)
        elif (cumulative := form.from_amounts(tables)) is not None:
            forms[k] = cumulative
            shape = "grow with age and level off" if cumulative else "fall away with age"
            log.note(
                f"The {what} were inferred to be {form.word(cumulative)}: they {shape}. "
                f"cumulative={not cumulative} overrides this."
            )
    # Incurred amounts may fall, so their shape often says nothing; they follow cumulative paid.
    if len(forms) == 2 and forms[0] and forms[1] is None:
        log.note(f"The amounts in {quoted(measures[1])} were taken to be cumulative, like paid.")
        forms[1] = True
    if None in forms:
        raise DataError(
            "Cannot tell whether the amounts are cumulative or incremental: no label says, and "
            "the numbers could be either. Pass cumulative=True or cumulative=False."
        )
    return [bool(one) for one in forms]


def _finish(
    arranged: Arranged, forms: list[bool], table: Table, options: ReadOptions, log: Log
) -> list[tuple[np.ndarray, np.ndarray]]:
    periods, finished = arranged.periods, []
    last_looks.titles(periods, table.titles, options, log)
    for amounts, dashes, cumulative in zip(arranged.amounts, arranged.dashes, forms, strict=True):
        both = parts.both_forms(periods, amounts, cumulative, options, log)
        last_looks.cells(periods, both[0 if cumulative else 1], dashes, cumulative, log)
        finished.append(both)
    return finished
