"""In a listing of claims, tell running totals from movements, and find how long each total stands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.building import form
from pystanres.data.building.decisions import Log, quoted
from pystanres.data.reading.amount_kinds import Measure
from pystanres.errors import DataError

_NEVER = np.iinfo(np.int32).max
_FEWEST_PAIRS = 4


class History(NamedTuple):
    """The rows in order of claim and date, and each one's claim and date in that order."""

    order: np.ndarray
    claims: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, claims: np.ndarray | None, places: np.ndarray, times: np.ndarray) -> History | None:
        """None unless claims recur. ``places`` code each row's origin and key."""
        if claims is None or len(distinct := pd.unique(claims)) == len(claims):
            return None
        within = pd.factorize(claims * (places.max() + 1) + places)[0]
        # A few claims may be moved to another origin or key. If many are, the numbers restart in each.
        claims = within if within.max() + 1 > 1.2 * len(distinct) else claims
        moves = np.sign(np.diff(times))[np.diff(claims) == 0]
        order = np.lexsort((np.arange(len(times)) * (-1 if moves.sum() < 0 else 1), times, claims))
        return cls(order, claims[order], times[order])

    def pairs(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each claim's amounts at one date and at the next, unless both are nil."""
        values = amounts[self.order] * (-1 if np.nansum(amounts) < 0 else 1)
        first = np.flatnonzero(np.append(True, (np.diff(self.claims) != 0) | (np.diff(self.times) != 0)))
        totals = np.add.reduceat(values, first)
        before, after = totals[:-1], totals[1:]
        kept = (np.diff(self.claims[first]) == 0) & ~np.isnan(before + after) & ((before != 0) | (after != 0))
        return before[kept], after[kept]

    def following(self, given: np.ndarray, same_date_adds: bool) -> np.ndarray:
        """For each ``given`` row, the next such row of its claim, or -1."""
        kept = given[self.order]
        order, claims, times = self.order[kept], self.claims[kept], self.times[kept]
        new = np.append(True, (np.diff(claims) != 0) | (np.diff(times) != 0) | (not same_date_adds))[
            : len(order)
        ]
        after = np.append(np.flatnonzero(new)[1:], -1)[np.cumsum(new) - 1]
        rows = np.full(len(given), -1)
        rows[order] = np.where((after >= 0) & (claims[after] == claims), order[after], -1)
        return rows


def are_running(
    measures: list[Measure],
    amounts: np.ndarray,
    history: History | None,
    sums: list[np.ndarray],
    dates: str,
    log: Log,
) -> list[bool]:
    """Whether each measure is a running total.

    ``sums`` are the measures added up by origin and age, which must serve where there is no ``history``. ``dates``
    is "booking" or "valuation" if the heading of the dates says which they are.
    """
    found: list[bool] = []
    for k, measure in enumerate(measures):
        what, shape = f"amounts in {quoted(measure.name)}" if measure.name else "amounts", None
        if measure.kind == "case":
            shape = not form.has_both_signs(amounts[:, k])
        elif history is not None:
            shape = _from_pairs(*history.pairs(amounts[:, k]), measure.kind, dates)
        elif dates != "booking":
            shape = form.from_amounts([sums[k]])
        if (running := measure.cumulative) is not None:
            if shape == (not running):
                log.doubt(
                    f"The {what} were read as {_word(running)}, but they look like "
                    f"{_word(not running)}. If they are, pass `cumulative={not running}`."
                )
        elif measure.kind == "case":
            running = bool(shape)
        elif shape is None and found and found[0]:
            running = True  # Incurred amounts may fall, so they follow paid.
        elif shape is None and dates == "valuation" and not found:
            raise DataError(
                f"Cannot tell whether the {what} are each claim's running total or its movement since the last "
                "valuation. Pass `cumulative=True` for running totals, or `cumulative=False`."
            )
        else:
            running = bool(shape) and dates != "booking"
            if (shape is None and not dates) or (shape and dates != "valuation"):
                log.doubt(
                    f"The {what} were read as {_word(running)}, but could be {_word(not running)}. "
                    "Pass `cumulative=True` for running totals, or `cumulative=False`."
                )
        log.note(f"The {what} were read as {_word(running)}.")
        found.append(running)
    return found


def _word(running: bool) -> str:
    return "running totals" if running else "movements"


def _from_pairs(before: np.ndarray, after: np.ndarray, kind: str | None, dates: str) -> bool | None:
    """A running total of payments seldom falls, and one of incurred amounts seldom halves."""
    if len(before) < _FEWEST_PAIRS:
        return None
    rises, falls, halves, negative = map(
        np.mean, (after > before, after < before, after < before / 2, after < 0)
    )
    if dates == "booking":  # Instalments may be level, so only steady growth is suspect.
        return True if falls <= 0.05 and rises >= 0.5 else None
    if negative < 0.05 and (falls <= 0.15 or (kind == "incurred" and halves <= 0.15)):
        return True if rises + falls >= 0.1 else None
    return False if falls >= (0.3 if kind == "paid" or negative >= 0.05 else 0.6) else None


def standing_until(
    measure: Measure,
    amounts: np.ndarray,
    history: History | None,
    ends: np.ndarray,
    snapshots: bool,
    log: Log,
) -> np.ndarray:
    """The month at which each row's running total is replaced, or a month far off.

    ``snapshots``: the rows are a listing repeated at each valuation, not a total after each transaction.
    """
    valuations = np.unique(ends)
    next_valuation = np.append(valuations[1:], _NEVER)[np.searchsorted(valuations, ends)]
    if history is None:
        if snapshots:
            log.doubt(
                "No column tells the claims apart, so the rows at each valuation were added up. If closed claims "
                "drop out of the listing, the totals are too low: name the claim number with `claim=`."
            )
        return next_valuation if snapshots else np.full(len(ends), _NEVER)
    balance = measure.kind == "case"
    given = ~np.isnan(amounts) | balance
    following = history.following(given, same_date_adds=snapshots)
    until = np.where(following < 0, _NEVER, ends[following])
    if not snapshots:
        return until
    if (twice := np.flatnonzero((np.diff(history.claims) == 0) & (np.diff(history.times) == 0))).size:
        log.doubt(
            f"Some claims come twice at one valuation ({twice.size:,} rows), and were added up. If a claim has "
            "parts that close one by one, give `claim=` the columns that tell them apart."
        )
    gone = given & (following < 0) & (next_valuation < _NEVER)
    # If claims often skip a valuation, only those that moved are listed, and an absent one may be open.
    complete = np.mean((following >= 0) & (until > next_valuation)) < 0.05
    if gone.any() and not balance:
        log.note(f"{gone.sum():,} claims leave the listing, and keep their last amounts.")
    elif balance and (left := np.nansum(amounts[gone])):
        log.doubt(
            f"Claims leave the listing with case reserves of {left:,.0f}. They were taken to be "
            + (
                "closed with no further payment."
                if complete
                else "still open, since other claims come and go."
            )
        )
    return np.where(gone & balance & complete, next_valuation, until)
