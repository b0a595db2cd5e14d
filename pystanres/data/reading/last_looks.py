"""Last looks at a triangle read from a file, for what could still be a misreading."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pystanres.data.building import form, labels
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.periods import Periods
from pystanres.errors import DataError

_AS_AT = re.compile(r"\b(?:as at|as of|valued|valuation|evaluated|evaluation)\b(?: date| at| on)?:? (.*)")


def cells(
    periods: Periods, amounts: np.ndarray, dashes: np.ndarray, cumulative: bool, balance: bool, log: Log
) -> None:
    """Report unknown past cells, and zeros or repeats that may stand for unknown ones."""
    known, past = ~np.isnan(amounts), periods.steps <= 0
    # Lost history is older than everything known; any other gap may be an omitted zero.
    history = past & (periods.steps < periods.steps[known].min(initial=0)) & cumulative & known.any()
    if history.any():
        log.note(f"Early history is unknown at {_listed(periods, history)}.")
    if (gaps := past & ~known & ~history).any():
        log.doubt(
            f"Past cells are empty and were read as unknown: {_listed(periods, gaps)}. If nothing "
            'moved in them, pass `missing="zero"`.'
        )
    if dashes.any():
        log.note(f"A dash was read as zero at {_listed(periods, dashes)}.")
    if past.all():
        log.note("Every cell lies before the valuation date; `valuation=` cuts the triangle back.")
    if balance or not cumulative:
        return
    vanished = (amounts == 0) & np.maximum.accumulate(np.nan_to_num(amounts) != 0, axis=1)
    if (vanished & dashes).any():
        raise DataError(
            f"A dash follows a cumulative amount at {_listed(periods, vanished & dashes)}. Write 0 "
            "if the amount fell to zero, or leave the cell empty if it is unknown."
        )
    if vanished.any():
        log.doubt(
            f"The cumulative amount falls to zero at {_listed(periods, vanished)}. If it is "
            "unknown there, leave the cell empty."
        )
    later = (periods.steps > periods.steps[-1, 0])[:, 1:]
    moves = np.diff(amounts, axis=1)
    if past.all() and later.sum() >= 3 and not moves[later].any() and moves.any():
        log.doubt(
            "No amount moves after the last origin's first age, as if the latest diagonal had "
            "been copied to the right. If so, pass `valuation=` with its date."
        )


def axes(periods: Periods, amounts: np.ndarray, turned: bool, log: Log) -> None:
    """Doubt a table with numbered origins whose amounts develop down its columns and not along its rows."""
    square = not periods.dated and amounts.shape[0] == amounts.shape[1]
    if square and form.from_amounts([amounts]) is None and form.from_amounts([amounts.T]) is not None:
        read, other, layout = ("columns", "rows", "wide") if turned else ("rows", "columns", "transposed")
        log.doubt(
            f"The {read} were read as origins, but the amounts develop as if the {other} were. If they are, pass "
            f'`layout="{layout}"`.'
        )


def titles(periods: Periods, texts: Sequence[str], options: PeriodOptions, log: Log) -> None:
    """Compare a title such as "as at 30 September 2023" with the latest diagonal."""
    if not periods.dated or options.get("valuation") is not None:
        return
    for text in texts:
        stamp = _date_in(text)
        if stamp is None:
            continue
        short = periods.valuation - (stamp.start if stamp.day == 1 else stamp.end)
        if stamp.day == 1 and short == 1:
            continue  # A spreadsheet stores "Dec-23" as the first of the month.
        if 0 < short < periods.development_months:
            raise DataError(
                f"The title says {quoted(text)}, but by its labels the last diagonal runs to "
                f"{periods.describe_valuation()}, and a part period cannot be taken for a full "
                "one. Label the ages in months if every diagonal falls at that point (9, 21, 33), "
                "pass `year_start=` if the years end then, or pass `valuation=` to cut it back."
            )
        if abs(short) >= periods.development_months:
            log.doubt(
                f"The title says {quoted(text)}, but the last diagonal is at "
                f"{periods.describe_valuation()}. `valuation=` sets the date."
            )


def _date_in(text: str) -> labels.Stamp | None:
    found = _AS_AT.search(labels.plain(text))
    words = found[1].split() if found else []
    for n in (3, 2, 1):
        stamp = labels.any_period(" ".join(words[:n]).strip(".,;:()"))
        if stamp is not None and stamp.kind in ("date", "month", "period"):
            return stamp
    return None


def _listed(periods: Periods, chosen: np.ndarray) -> str:
    origins = periods.origins
    return some([f"origin {origins[i]}, age {j + 1}" for i, j in np.argwhere(chosen)], 5, "; ")
