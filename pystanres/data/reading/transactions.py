"""Add a listing up into the cells of a triangle: dated movements, or each claim's running totals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.building import ages, labels, limits
from pystanres.data.building.arrangement import Arranged
from pystanres.data.building.decisions import Log, some
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.building.labels import Stamp
from pystanres.data.building.origins import Origins
from pystanres.data.periods import GRAIN_WORDS, GRAINS, Periods, last_day
from pystanres.data.reading import running_totals
from pystanres.data.reading.amount_kinds import Measure
from pystanres.data.reading.found_table import Extract, Table
from pystanres.data.reading.headings import means
from pystanres.data.reading.running_totals import History
from pystanres.errors import DataError

_DAYS_A_MONTH = 30.44
_UNLIKELY_SILENCE = 5  # times the usual wait between days with a transaction


class Ledger(NamedTuple):
    """Each row's cell on a calendar that the whole table shares. Its origin is -1 if it is left out."""

    periods: Periods
    rows: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray
    replaced: list[np.ndarray | None]  # by measure, the age at which a running total is taken out, or -1
    unseen: np.ndarray  # valuations at which the claims were not listed

    def add_up(self, chosen: np.ndarray) -> Arranged:
        """The increments of some rows, from their first origin on."""
        rows = self.rows[chosen]
        kept = chosen[rows >= 0]
        first = int(rows[rows >= 0].min()) if kept.size else 0
        old = self.periods
        n_ages = old.n_ages - first * old.origin_months // old.development_months
        periods = replace(old, starts=old.starts[first:], n_ages=n_ages)

        def total(these: np.ndarray, columns: np.ndarray, k: int) -> np.ndarray:
            places = (self.rows[these] - first) * n_ages + columns[these]
            return np.bincount(places, self.amounts[these, k], periods.ends.size).reshape(-1, n_ages)

        sums = []
        for k, replaced in enumerate(self.replaced):
            sums.append(added := total(kept, self.columns, k))
            if replaced is not None:
                net = added - total(kept[replaced[kept] >= 0], replaced, k)
                sums[k] = net * (np.abs(net) > 1e-11 * np.abs(added))  # No movement is exactly nil.
        amounts = np.array(sums, dtype=float)
        amounts[:, periods.steps > 0] = np.nan
        return Arranged(periods, amounts, np.zeros(amounts.shape, bool), np.maximum(rows - first, -1))


def ledger(table: Table, extract: Extract, keys: np.ndarray, measures: list[Measure]) -> Ledger:
    """Date every row. A past cell without any is zero. ``keys`` code each row's key."""
    cells, claims, options, log = extract.cells, extract.claims, table.options, table.log
    for k in np.flatnonzero(np.isnan(cells.amounts).all(axis=0)):
        if measures[k].kind != "case" or len(measures) == 1:
            raise DataError(f"The table holds no {measures[k].what}.")
    dates = next((meaning for meaning in ("booking", "valuation") if means(cells.heading, meaning)), "")
    year_start = (options.get("year_start") or 1) - 1
    by_age = dates != "booking" and None not in map(ages.age, cells.development.labels)
    lag = _lag_months(cells, year_start) if by_age else None
    grain = options.get("origin_grain") or options.get("development_grain")
    origin_months = GRAINS[grain] if grain else lag or 12
    months = GRAINS.get(options.get("development_grain") or "", origin_months)
    if months > origin_months:
        raise ValueError("Development periods cannot be longer than origin periods.")
    occurred = _stamps(table, cells.origin.labels, cells.origin_heading, origin_months, "origin")
    if occurred[0].months == 12:
        year_start = occurred[0].start % 12
    began = np.array([stamp.start for stamp in occurred])[cells.origin.codes]
    starts = began - (began - year_start) % origin_months
    if by_age:
        length = occurred[0].months if occurred[0].months > 1 else lag or origin_months
        own: ReadOptions = {"development_grain": None} if lag else {}
        counted_from = began - (began - year_start) % length
        codes, distinct = pd.factorize(_ends(cells, counted_from, length, options | own, log))
        booked = [Stamp("month", end - 1) for end in distinct.tolist()]
    else:
        codes = cells.development.codes
        booked = _stamps(table, cells.development.labels, cells.heading, months, "transaction date")
    ends = np.array([stamp.end for stamp in booked])[codes]
    regular = all(stamp.day <= 1 for stamp in booked) or all(not s.day or s.closes_month for s in booked)
    times = 32 * ends + np.array([stamp.day for stamp in booked])[codes]
    history = History.of(claims, keys * len(occurred) + cells.origin.codes, times)
    if dates == "valuation" and len(set(booked)) == 1 and starts.min() + origin_months < ends[0]:
        raise DataError(
            "The listing has one valuation date, so it gives the latest diagonal and no triangle. Add the "
            "listings at earlier valuations, or name a column of payment dates with `development=`."
        )
    dates = dates or ("" if regular else "own")
    periodic = regular and dates != "booking"
    sums = _by_age(cells.amounts, starts, (ends - starts - 1) // months) if periodic and not history else []
    running = running_totals.are_running(table, measures, cells.amounts, history or sums, dates)
    snapshots = any(running) and periodic
    if any(running) and not snapshots and claims is None:
        raise DataError(
            "Running totals and case reserves are cumulative, and cannot be added up unless `claim=` names the "
            "column that tells the claims apart. If they are movements after all, pass `cumulative=False`."
        )
    if snapshots and not by_age:
        ends = _ends(cells, starts, origin_months, options, log)
    if (early := np.flatnonzero((ends <= began) & (cells.nonzero | (not snapshots)))).size:
        raise DataError(
            f"The transaction in row {cells.rows[early[0]]} is dated before its origin "
            f"({cells.describe(early[0])}). Correct the dates, or check `date_order=`."
        )
    if snapshots and options.get("valuation") is None:
        # Later ages may be padded.
        valuation = int(ends[cells.nonzero | (not by_age)].max(initial=ends.min()))
    else:
        valuation = _valuation(booked, months, year_start, options, log)
    kept = (ends <= valuation) & (ends > began)
    if not kept.any():
        raise DataError(f"There are no transactions up to {last_day(valuation)}.")
    first, last = int(starts[kept].min()), int(starts[began < valuation].max())
    first_age = (valuation - first - 1) % months + 1
    n_ages = (valuation - first - first_age) // months + 1
    limits.check_periods(n_ages, "development")
    every = tuple(range(first, last + 1, origin_months))
    periods = Periods(every, origin_months, months, first_age, n_ages, valuation)
    what = "rows" if any(running) else "transactions"
    log.note(
        f"{kept.sum():,} {what} were added up to {GRAIN_WORDS[origin_months]} origins and "
        f"{GRAIN_WORDS[months]} ages; a past cell without any is zero."
    )
    if (ends > valuation).any():
        log.note(f"{(ends > valuation).sum():,} {what} after {last_day(valuation)} were left out.")
    if last + origin_months < valuation:
        log.doubt(f"No origin after {periods.origins[-1]} has a transaction, so none gets a reserve.")
    if not any(running) and (empty := np.flatnonzero(kept & ~cells.known)).size:
        log.doubt(
            f"{empty.size:,} transactions have no amount and count as zero, from row {cells.rows[empty[0]]}."
        )

    def column(at: np.ndarray) -> np.ndarray:
        return np.where(at <= valuation, -((starts + first_age - at) // months), -1)

    replaced: list[np.ndarray | None] = [None] * len(measures)
    for k in np.flatnonzero(running):
        balance = measures[k].kind == "case"
        until = running_totals.standing_until(balance, cells.amounts[:, k], history, ends, snapshots, log)
        replaced[k] = column(until)
    diagonals = np.arange(first + first_age, valuation + 1, months)
    unseen = diagonals[(diagonals < ends.min()) & any(running) & (dates == "valuation")]
    if snapshots:
        unseen = _unlisted(diagonals, np.unique(ends), history, log)
    rows = np.where(kept, (starts - first) // origin_months, -1)
    return Ledger(periods, rows, column(ends), np.nan_to_num(cells.amounts), replaced, unseen)


def _lag_months(cells: Cells, year_start: int) -> int | None:
    """The months in a lag that counts from each row's own month or quarter, and not from the start of its year."""
    stamps = [labels.any_period(label) for label in cells.origin.labels]
    lags = np.array(list(map(ages.age, cells.development.labels)))
    finer = all(stamp and stamp.kind in ("month", "date") for stamp in stamps)
    if not finer or 1 not in np.diff(np.unique(lags)):
        return None
    began = np.array([stamp.start for stamp in stamps if stamp])[cells.origin.codes] - year_start
    lags = lags[cells.development.codes] - min(lags.min(), 1)
    if unit := labels.unit_named(cells.heading):
        return unit if (lags < began % 12 // unit).any() else None
    # As years, the lags would run on long after the newest origin.
    overrun = (began // 12 + lags).max() - began.max() // 12
    return 1 if "year" not in cells.heading and overrun > 1 >= (began + lags).max() - began.max() else None


def _by_age(amounts: np.ndarray, starts: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    sums = pd.DataFrame(amounts).groupby([starts, columns]).sum()
    return [sums[k].unstack().sort_index(axis=1).to_numpy() for k in sums]


def _ends(cells: Cells, starts: np.ndarray, origin_months: int, options: ReadOptions, log: Log) -> np.ndarray:
    """The month at which each row is valued, where the labels are ages or regular valuations."""
    youngest = np.full(len(cells.development.labels), -1)
    np.maximum.at(youngest, cells.development.codes, starts)
    origins = Origins("year" if origin_months == 12 else "period", np.unique(starts), origin_months)
    found = ages.read(cells, origins, youngest, options, log)
    numbers = found.numbers[cells.development.codes]
    if found.kind == "numbered valuation":
        raise DataError("The valuations of a listing must be dates, periods or ages, not plain numbers.")
    if found.kind == "age":
        numbers *= found.months or GRAINS.get(options.get("development_grain") or "", origin_months)
    elif found.kind == "months" and numbers.min() == 0:
        numbers = numbers + numbers[numbers > 0].min(initial=12)
    return numbers if found.kind == "valuation" else starts + numbers


def _unlisted(diagonals: np.ndarray, listed: np.ndarray, history: History | None, log: Log) -> np.ndarray:
    """The diagonals that a loss run skips, where it shows enough of them."""
    unseen, due = np.setdiff1d(diagonals, listed), diagonals[diagonals >= listed[0]]
    if diagonals[-1] in unseen or 2 * np.isin(due, unseen).sum() >= len(due):
        raise DataError(
            f"The claims are listed at {some([last_day(end) for end in listed[::-1]], 4)}, but the diagonals fall at "
            f"{some([last_day(end) for end in diagonals[::-1]], 3)}, and a part period cannot be taken for a full "
            "one. Pass `valuation=` with an earlier listing's date, or a longer `origin_grain=`."
        )
    if history and diagonals[0] < listed[0]:
        last = np.append(np.diff(history.claims) != 0, True)
        if (history.times[last] < history.times.max()).any():
            log.doubt(
                f"Closed claims drop out of the listing, which begins at {last_day(listed[0])}. What was paid on "
                "claims that closed before then is missing from the older origins."
            )
    return unseen


def _stamps(table: Table, given: list[object], heading: str, months: int, what: str) -> list[Stamp]:
    stamps = labels.periods(given, table.options, table.log, what, labels.unit_named(heading), any_day=True)
    if stamps[0].kind == "number":
        raise DataError(
            f"The {what} {given[0]} is a plain number, and transactions need dates or periods. "
            "Name the columns of dates with `origin=` and `development=`."
        )
    if stamps[0].months > months:
        raise DataError(f"The {what} {given[0]} is too coarse for {GRAIN_WORDS[months]} periods.")
    return stamps


def _valuation(booked: list[Stamp], months: int, year_start: int, options: ReadOptions, log: Log) -> int:
    if options.get("valuation") is not None:
        when, order = options["valuation"], options.get("date_order")
        return ages.valuation_month(when, numbered_months=None, year_end=year_start, date_order=order)
    times = np.unique([s.start + s.day / 31 if s.day else s.end for s in booked])
    last = max(stamp.end for stamp in booked)
    valuation = last + (year_start - last) % months
    silence = valuation - times[-1]
    usual_wait = 12 / np.sum(times > times[-1] - 12) if booked[0].day else 0.0
    if silence > max(_UNLIKELY_SILENCE * usual_wait, 7 / _DAYS_A_MONTH):
        raise DataError(
            f"The transactions stop in {last_day(last):%B %Y}, before the period ends on "
            f"{last_day(valuation)}, and a part period cannot be taken for a full one. Pass "
            f'the date of the data, such as `valuation="{last_day(last)}"`, or '
            f'`valuation="{last_day(valuation - months)}"` to leave the part period out.'
        )
    text = f"The valuation date was taken to be {last_day(valuation)}; `valuation=` overrides this."
    if silence > 1:
        log.doubt(f"The last transaction is in {last_day(last):%B %Y}. {text}")
    else:
        log.note(text)
    return valuation
