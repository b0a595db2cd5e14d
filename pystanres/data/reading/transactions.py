"""Add dated movements up into the cells of a triangle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pystanres.data.building import ages, labels, limits
from pystanres.data.building.arrangement import Arranged
from pystanres.data.building.decisions import Log
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.periods import GRAIN_WORDS, GRAINS, Periods, last_day
from pystanres.errors import DataError

_DAYS_A_MONTH = 30.44
_UNLIKELY_SILENCE = 5  # times the usual wait between days with a transaction


class Ledger(NamedTuple):
    """Each transaction's cell on a calendar that the whole table shares; -1 if it is left out."""

    periods: Periods
    rows: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray

    def add_up(self, chosen: np.ndarray) -> Arranged:
        """The increments of some transactions, from their first origin on."""
        rows = self.rows[chosen]
        kept = chosen[rows >= 0]
        first = int(rows[rows >= 0].min()) if kept.size else 0
        old = self.periods
        n_ages = old.n_ages - first * old.origin_months // old.development_months
        periods = Periods(
            old.starts[first:],
            old.origin_months,
            old.development_months,
            old.first_age,
            n_ages,
            old.valuation,
        )
        places = (self.rows[kept] - first) * n_ages + self.columns[kept]
        size = periods.ends.size
        sums = [np.bincount(places, column, size) for column in self.amounts[kept].T]
        amounts = np.array(sums, dtype=float).reshape(len(sums), -1, n_ages)
        amounts[:, periods.steps > 0] = np.nan
        return Arranged(periods, amounts, np.zeros(amounts.shape, bool), np.maximum(rows - first, -1))


def ledger(cells: Cells, options: PeriodOptions, log: Log) -> Ledger:
    """Date every transaction. A past cell without any is zero."""
    origin_months = GRAINS[options.get("origin_grain") or options.get("development_grain") or "year"]
    months = GRAINS.get(options.get("development_grain") or "", origin_months)
    if months > origin_months:
        raise ValueError("Development periods cannot be longer than origin periods.")
    occurred = _stamps(cells.origin.labels, origin_months, options, log, "origin")
    booked = _stamps(cells.development.labels, months, options, log, "transaction date")
    year_start = (options.get("year_start") or 1) - 1
    if occurred[0].months == 12:
        year_start = occurred[0].start % 12
    began = np.array([stamp.start for stamp in occurred])[cells.origin.codes]
    ends = np.array([stamp.end for stamp in booked])[cells.development.codes]
    if (early := np.flatnonzero(ends <= began)).size:
        raise DataError(
            f"The transaction in row {cells.rows[early[0]]} is dated before its origin "
            f"({cells.describe(early[0])}). Correct the dates, or check date_order=."
        )
    starts = began - (began - year_start) % origin_months
    valuation = _valuation(booked, months, year_start, options, log)
    kept = ends <= valuation
    if not kept.any():
        raise DataError(f"There are no transactions up to {last_day(valuation)}.")
    first, last = int(starts[kept].min()), int(starts[began < valuation].max())
    first_age = (valuation - first - 1) % months + 1
    n_ages = (valuation - first - first_age) // months + 1
    limits.check_periods(n_ages, "development")
    every = tuple(range(first, last + 1, origin_months))
    periods = Periods(every, origin_months, months, first_age, n_ages, valuation)
    log.note(
        f"{kept.sum():,} transactions were added up to {GRAIN_WORDS[origin_months]} origins and "
        f"{GRAIN_WORDS[months]} ages; a past cell without any is zero."
    )
    if not kept.all():
        log.note(f"{(~kept).sum():,} transactions after {last_day(valuation)} were left out.")
    if last + origin_months < valuation:
        log.doubt(f"No origin after {periods.origins[-1]} has a transaction, so none gets a reserve.")
    if (empty := np.flatnonzero(kept & ~cells.known)).size:
        log.doubt(
            f"{empty.size:,} transactions have no amount and were counted as zero; the first is "
            f"in row {cells.rows[empty[0]]}."
        )
    rows = np.where(kept, (starts - first) // origin_months, -1)
    columns = -((starts + first_age - ends) // months)
    return Ledger(periods, rows, columns, np.nan_to_num(cells.amounts))


def _stamps(
    given: list[object], months: int, options: PeriodOptions, log: Log, what: str
) -> list[labels.Stamp]:
    stamps = labels.periods(given, options, log, what, any_day=True)
    if stamps[0].kind == "number":
        raise DataError(
            f"The {what} {given[0]} is a plain number, and transactions need dates or periods. "
            "Name the columns of dates with origin= and development=."
        )
    if stamps[0].months > months:
        raise DataError(f"The {what} {given[0]} is too coarse for {GRAIN_WORDS[months]} periods.")
    return stamps


def _valuation(
    booked: list[labels.Stamp], months: int, year_start: int, options: PeriodOptions, log: Log
) -> int:
    if options.get("valuation") is not None:
        return ages.valuation_month(
            options["valuation"],
            numbered_months=None,
            year_end=year_start,
            date_order=options.get("date_order"),
        )
    times = np.unique([s.start + s.day / 31 if s.day else s.end for s in booked])
    last = max(stamp.end for stamp in booked)
    valuation = last + (year_start - last) % months
    silence = valuation - times[-1]
    usual_wait = 12 / np.sum(times > times[-1] - 12) if booked[0].day else 0.0
    if silence > max(_UNLIKELY_SILENCE * usual_wait, 7 / _DAYS_A_MONTH):
        raise DataError(
            f"The transactions stop in {last_day(last):%B %Y}, before the period ends on "
            f"{last_day(valuation)}, and a part period cannot be taken for a full one. Pass "
            f'the date of the data, such as valuation="{last_day(last)}", or '
            f'valuation="{last_day(valuation - months)}" to leave the part period out.'
        )
    text = f"The valuation date was taken to be {last_day(valuation)}; valuation= overrides this."
    if silence > 1:
        log.doubt(f"The last transaction is in {last_day(last):%B %Y}. {text}")
    else:
        log.note(text)
    return valuation
