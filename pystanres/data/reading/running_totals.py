"""In a listing of claims, tell running totals from movements, and find how long each total stands."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pystanres.data.building import form
from pystanres.data.building.decisions import Log
from pystanres.data.reading.amount_kinds import Measure
from pystanres.data.reading.found_table import Table
from pystanres.errors import DataError

_NEVER = np.iinfo(np.int32).max
_FEWEST_PAIRS = 4


class History(NamedTuple):
    """The rows in order of claim and date, and each one's claim and date in that order."""

    order: np.ndarray
    claims: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, claims: np.ndarray | None, places: np.ndarray, times: np.ndarray) -> Self | None:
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
        changes = (np.diff(claims) != 0) | (np.diff(times) != 0) | (not same_date_adds)
        new = np.append(True, changes)[: len(order)]
        after = np.append(np.flatnonzero(new)[1:], -1)[np.cumsum(new) - 1]
        rows = np.full(len(given), -1)
        rows[order] = np.where((after >= 0) & (claims[after] == claims), order[after], -1)
        return rows


def are_running(
    table: Table, measures: list[Measure], amounts: np.ndarray, past: History | list[np.ndarray], dates: str
) -> list[bool]:
    """Whether each measure is a running total.

    ``past`` is the claims' history, or else the measures added up by origin and age, if the dates are regular.
    ``dates`` is "booking" or "valuation" if their heading says so, or else "own" if they are irregular.
    """
    found, log, claim_named = list[bool](), table.log, bool(table.options.get("claim"))
    for k, measure in enumerate(measures):
        what, shape, unsure = measure.what, None, False
        if measure.kind == "case":
            shape = not form.has_both_signs(amounts[:, k])
        elif isinstance(past, History):
            shape = _from_pairs(*past.pairs(amounts[:, k]), measure.kind, dates)
        elif past:
            shape = form.from_amounts([past[k]])
        if (running := measure.cumulative) is not None:
            unsure = shape == (not running)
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
            running = bool(shape) and (claim_named or dates != "booking")
            plain = dates == "valuation" or (dates == "own" and claim_named)
            unsure = not plain if shape else shape is None and (not dates or (plain and bool(past)))
        if unsure:
            log.doubt(
                f"The {what} were read as {_word(running)}, but could be {_word(not running)}. If they are, "
                f"pass `cumulative={not running}`."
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
    rises, falls = np.mean(after > before), np.mean(after < before)
    positive, moves = np.mean(after < 0) < 0.05, rises + falls >= 0.1
    halves = np.mean(after < before / 2)
    if kind == "incurred" and positive and halves <= 0.2 and (moves or dates != "valuation"):
        return True
    if dates == "booking":  # Instalments may be level, so only growth is suspect.
        return True if falls <= 0.05 and rises >= 0.3 else None
    if positive and falls <= 0.15:
        return True if moves and (dates != "own" or rises >= 3 * falls) else None
    return False if falls >= (0.3 if kind == "paid" or not positive else 0.6) else None


def standing_until(
    balance: bool, amounts: np.ndarray, history: History | None, ends: np.ndarray, snapshots: bool, log: Log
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
        fate = "closed with no further payment" if complete else "still open, since other claims come and go"
        log.doubt(
            f"Claims leave the listing with case reserves of {left:,.0f}. They were taken to be {fate}."
        )
    return np.where(gone & balance & complete, next_valuation, until)
