"""What a column or table of amounts holds, and whether it is cumulative, incremental or a balance."""

from typing import Any, NamedTuple

import numpy as np

from pystanres.data.building import form
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import kind, means
from pystanres.errors import DataError, Message


class Measure(NamedTuple):
    """A heading, the amounts that it names, and the form that a keyword or label gives them."""

    name: str
    kind: str | None  # "paid", "incurred" or "case"
    cumulative: bool | None
    suspect: str  # a label that speaks of reserves, without saying that the amounts are any

    @property
    def what(self) -> str:
        """The amounts, for a message."""
        return f"amounts in {quoted(self.name)}" if self.name else "amounts"


def stated(table: Table, role: str, asked: Any, heading: str, file_name: str) -> Measure:
    """What the caller says, or else the nearest label, beginning with the column's ``heading``."""
    labels, options, log = [heading, *table.labels], table.options, table.log
    # A file called "reserves" may hold anything.
    texts = [*labels, "" if means(file_name, "reserves") else file_name, asked]
    label, named = next(((text, kind(text)) for text in texts if kind(text)), ("", None))
    holds = named if role == "value" or (role, named, label) == ("incurred", "case", heading) else role
    # Other reserves, such as IBNR, are balances too, but no part of a pair.
    nearest = next((text for text in labels if means(text, "balance")), "")
    if role == "value" and named is None and nearest and not means(nearest, "study", "paid"):
        label, holds = nearest, "case"
    given = None if role == "case" else options.get("cumulative")
    if holds == "case" and role != "case" and given is None:
        log.doubt(
            f"{quoted(label)} was read as balances, which are not added up over the ages. To pair case "
            "reserves with paid or incurred amounts, use "
            + Message("read_paid_incurred and ", code="python only")
            + "`case=`. If they are not balances, pass `cumulative=True` or `cumulative=False`."
        )
    # A title that says "incremental" over paid amounts and case reserves speaks of the paid ones.
    own = [text for text in texts if kind(text) == "case" or (text == label and not named)]
    near = own if holds == "case" else [*labels, file_name]
    said = [(text, told) for text in near if (told := form.from_label(text)) is not None]
    if given is not None:
        log.note(f"The amounts were read as {form.word(given)}, as asked.")
        if said and said[0][1] != given:
            log.doubt(f"The label {quoted(said[0][0])} says otherwise: {form.word(not given)}.")
    elif said:
        given = said[0][1]
        log.note(f"The amounts were read as {form.word(given)}, from {quoted(said[0][0])}.")
    balances = (x for x in (*labels, file_name) if means(x, "balance"))
    suspect = next((x for x in balances if not (holds and means(x, "case", "study"))), "")
    return Measure(heading, holds, None if given is None else bool(given), suspect)


def forms(
    measure: Measure,
    tables: dict[str, np.ndarray],
    paid_forms: dict[str, bool],
    log: Log,
    logs: dict[str, Log],
) -> dict[str, bool]:
    """Whether each key's amounts are to be taken as they stand, and not added up over the ages."""
    what = measure.what
    if measure.kind == "case":
        return dict.fromkeys(tables, _are_balances(measure, list(tables.values()), log))
    own = {key: form.from_amounts([table]) for key, table in tables.items()}
    votes = [told for told in own.values() if told is not None]
    if (usual := measure.cumulative) is not None:
        form.check(list(tables.values()), usual, log, what)
    else:
        usual = form.from_amounts(list(tables.values()))
        if usual is None and len(set(votes)) > 1:
            usual = 2 * sum(votes) >= len(votes)
        # Outstanding claims fall away with age as increments do, but are hardly ever negative.
        signs = np.sign(np.concatenate(list(tables.values()), axis=None))
        unnamed = not measure.kind and (signs < 0).sum() <= 0.01 * (signs > 0).sum()
        if usual is False and ((suspect := measure.suspect) or unnamed):
            why = f"{quoted(suspect)} speaks of reserves" if suspect else "no label says what they are"
            log.doubt(
                f"The {what} were added up as increments, though {why}. If they are outstanding claims, which are "
                "balances, pass `cumulative=True`; `cumulative=False` confirms increments."
            )
        if usual is not None:
            found_as = f"{form.word(usual)}: they {form.shape(usual)}"
            log.note(f"The {what} were inferred to be {found_as}. `cumulative={not usual}` overrides this.")
        elif all(map(paid_forms.get, tables)):
            # Incurred amounts may fall, so their shape often says nothing.
            log.note(f"The {what} were taken to be cumulative, like paid.")
            usual = True
        else:
            raise DataError(
                "Cannot tell whether the amounts are cumulative or incremental: no label says, and "
                "the numbers could be either. Pass `cumulative=True` or `cumulative=False`; the first also serves "
                "for balances, such as outstanding claims."
            )
    found, same, other = dict.fromkeys(tables, usual), form.word(usual), form.word(not usual)
    odd = [key for key in tables if len(tables) > 1 and _is_unlike(usual, own[key], tables[key])]
    for key in odd:
        plain = measure.cumulative is None and measure.kind != "incurred" and _is_plain(own[key], tables[key])
        if plain or (measure.cumulative is None and paid_forms.get(key) == (not usual)):
            found[key] = not usual
            text = f"{other}, unlike those of other keys: they {form.shape(not usual)}. Check this."
        else:
            text = f"{same} like those of other keys, but may be {other}. If so, read this key by itself."
        logs[key].doubt(f"The {what} were read as {text}")
    unsure = [key for key in tables if own[key] is None and key not in odd]
    if unsure and len(set(found.values())) > 1:
        log.doubt(
            f"The keys differ in form, and these could have either, but were read as {same}: {some(unsure)}."
        )
    return found


def _is_unlike(usual: bool, own: bool | None, table: np.ndarray) -> bool:
    """Whether one key's amounts contradict the usual form. Too few to show a form may still never fall."""
    if own is not None or usual:
        return own == (not usual)
    changes = np.diff(table, axis=1)
    return bool((changes > 0).sum() >= max(3, (changes == 0).sum()) and not (changes < 0).any())


def _is_plain(own: bool | None, table: np.ndarray) -> bool:
    """Whether a key shows its form beyond doubt. In a tiny book, a recovery or two can look like a run-off."""
    rows = [row[~np.isnan(row)] for row in table]
    fallen = [row[-1] < row.max() / 2 for row in rows if len(row) > len(table[0]) / 2]
    return bool(own or (own is False and 2 * sum(fallen) > len(fallen)))


def _are_balances(measure: Measure, tables: list[np.ndarray], log: Log) -> bool:
    balances = not form.has_both_signs(np.concatenate(tables, axis=None))
    if measure.cumulative is False and balances:
        log.doubt(
            f"The {measure.what} were added up as movements, but they are case reserves and hardly any is negative. "
            "If they are balances, pass `cumulative=True`."
        )
    if measure.cumulative is not None:
        return measure.cumulative
    if balances:
        log.note("The case reserves were read as balances.")
    else:
        log.doubt("The case reserves are often negative, so they were read as movements and added up.")
    return balances
