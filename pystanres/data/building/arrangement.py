"""Arrange labelled cells on a triangle's calendar, and find its latest diagonal."""

from typing import NamedTuple

import numpy as np

from pystanres.data.building import limits, padding
from pystanres.data.building.ages import valuation_month
from pystanres.data.building.decisions import Log, some
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.building.timing import Timing, read, spacing
from pystanres.data.periods import Periods, period_label
from pystanres.errors import DataError, Message

RELABEL = "Label the ages in months (9, 21, 33) if every diagonal falls then, pass `year_start=` if the years end then"
PART_PERIOD = f"and a part period cannot be taken for a full one. {RELABEL}"


class Arranged(NamedTuple):
    """Amounts as measures by origins by ages."""

    periods: Periods
    amounts: np.ndarray
    dashes: np.ndarray
    rows: np.ndarray  # each source cell's origin; -1 where that origin was dropped


class RepeatedCell(DataError):
    """A cell is given twice, in these two ``rows`` of its source."""

    rows: tuple[int, int]


def arrange(
    cells: Cells, options: PeriodOptions, log: Log, *, from_file: bool = False, cumulative: bool = False
) -> Arranged:
    """Lay the cells out. In a file, zeros and empty columns may be mere padding."""
    if not cells.known.any():
        raise DataError("The table holds no amounts.")
    timing = read(cells, options, log)
    born = timing.ends > timing.starts
    if (early := np.flatnonzero(~born & cells.nonzero)).size:
        raise DataError(
            f"There is an amount at {cells.describe(early[0])}, before that origin begins. Check "
            "the labels, and `year_start=` if the years are not calendar years."
        )
    known = cells.known & born
    stated = _stated_valuation(timing, known, options)
    if stated is not None:
        known = _cut(timing, cells, known, stated, log)
    if not known.any():
        raise DataError("The table holds no amounts up to its valuation date.")
    months = spacing(timing, known, options)
    if stated is None and from_file:
        known = padding.remove(cells, timing, known, cumulative, log)
    elif stated is None:
        padding.doubt(cells, timing, known, log)
    valuation = int(timing.ends[known].max()) if stated is None else stated
    if (valuation - timing.ends[known].max()) % months:
        raise DataError(
            f"The valuation {timing.when(valuation)} falls inside a development period, {PART_PERIOD}, or pass "
            f'`valuation="{timing.when(timing.ends[known].max())}"` to leave the part period out.'
        )
    spanned = known
    if timing.by_age and not from_file and (known == cells.known).all():
        spanned = born  # Empty last ages in an array ask for a tail.
    elif options.get("missing") == "zero":
        spanned = born & (timing.ends <= valuation)
    periods = _periods(timing, known, spanned, months, valuation, log)
    if timing.by_age and (timing.ends - timing.starts).max() > periods.age_months[-1]:
        log.note(f"Ages after {periods.n_ages} hold no amounts and were left out.")
    arranged = _fill(cells, timing, known, periods)
    if stated is None and options.get("missing") != "zero":
        _refuse_ragged(arranged, timing, cells.describe(int(np.where(known, timing.ends, 0).argmax())))
    return arranged


def _stated_valuation(timing: Timing, known: np.ndarray, options: PeriodOptions) -> int | None:
    if options.get("valuation") is None:
        return None
    ends = np.unique(timing.ends[known])
    yearly = len(np.unique(ends[:-1] % 12)) <= 1
    months, year_end = None if timing.dated else timing.origin_months, int(ends[0] % 12) if yearly else 0
    when, order = options["valuation"], options.get("date_order")
    return valuation_month(when, numbered_months=months, year_end=year_end, date_order=order)


def _cut(timing: Timing, cells: Cells, known: np.ndarray, valuation: int, log: Log) -> np.ndarray:
    later = known & (timing.ends > valuation)
    if later.any():
        log.note(
            f"{later.sum():,} cells after the valuation {timing.when(valuation)} were left out, "
            f"{(later & cells.nonzero).sum():,} of them other than zero."
        )
    return known & ~later


def _periods(
    timing: Timing, known: np.ndarray, spanned: np.ndarray, months: int, valuation: int, log: Log
) -> Periods:
    ages = timing.ends - timing.starts
    lowest = int(ages[known].min())
    # Ages 15, 27, 39 have no age 3 before them; ages 24, 36, 48 have lost their first.
    first_age = min(lowest, lowest % months + months)
    n_ages = (int(ages[spanned].max()) - first_age) // months + 1
    starts, size = np.unique(timing.starts), timing.origin_months
    limits.check_periods(n_ages, "development")
    limits.check_periods(int(np.ptp(starts)) // timing.origin_months + 1, "origin")
    begun = starts + first_age <= valuation
    periods = Periods(tuple(starts[begun].tolist()), size, months, first_age, n_ages, valuation, timing.dated)

    def labels(these: np.ndarray) -> str:
        return some([period_label(s, size) if timing.dated else s // size for s in these])

    if not begun.all():
        log.note(f"Origins after the valuation date were left out: {labels(starts[~begun])}.")
    every = np.arange(starts[0], starts[begun][-1], timing.origin_months)
    if (absent := np.setdiff1d(every, starts)).size:
        log.doubt(f"These origins are absent, so no reserve is set for them: {labels(absent)}.")
    return periods


def _fill(cells: Cells, timing: Timing, known: np.ndarray, periods: Periods) -> Arranged:
    rows = np.searchsorted(periods.starts, timing.starts)
    rows[rows == len(periods.starts)] = -1
    columns = (timing.ends - timing.starts - periods.first_age) // periods.development_months
    shape = (cells.amounts.shape[1], len(periods.starts), periods.n_ages)
    amounts, dashes = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    for k in range(shape[0]):
        given = np.flatnonzero(known & ~np.isnan(cells.amounts[:, k]))
        places = rows[given] * periods.n_ages + columns[given]
        if (repeats := np.flatnonzero(np.bincount(places) > 1)).size:
            a, b = given[places == repeats[0]][:2]
            error = RepeatedCell(
                f"The cell at origin {periods.origins[rows[a]]}, age {columns[a] + 1} is given twice: "
                f"{cells.amounts[a, k]:.15g} in row {cells.rows[a]} and {cells.amounts[b, k]:.15g} in row "
                f"{cells.rows[b]}. Remove one. If the table holds several triangles, split it with "
                + Message("read_triangles and ", code="python only")
                + "`by=`; if each row is a payment or another movement, pass `transactions=True`."
            )
            error.rows = cells.rows[a], cells.rows[b]
            raise error
        amounts[k, rows[given], columns[given]] = cells.amounts[given, k]
        dashes[k, rows[given], columns[given]] = cells.dashes[given, k]
    return Arranged(periods, amounts, dashes, rows)


def _refuse_ragged(arranged: Arranged, timing: Timing, latest: str) -> None:
    """One stray cell would move the valuation date, and take a whole diagonal out of the reserve."""
    periods = arranged.periods
    known = ~np.isnan(arranged.amounts).all(axis=0)
    due, there = periods.steps == 0, known & (periods.steps == 0)
    last = np.where(known, periods.ends, 0).max(axis=1)
    behind = (last > 0) & (last < np.minimum(periods.valuation, periods.ends[:, -1]))
    if 2 * there.sum() >= due.sum() and 2 * behind.sum() <= len(behind):
        return
    i, j = np.argwhere(there)[0]
    usual = int(np.median(last[behind])) if behind.any() else periods.valuation
    usual -= (usual - periods.valuation) % periods.development_months
    raise DataError(
        f"The latest diagonal is unclear: origin {periods.origins[i]} has an amount at age {j + 1}, "
        f"which is {periods.describe_valuation()}, but most origins stop earlier. Check the label ({latest}). Pass "
        f'`valuation="{timing.when(usual)}"` or another date to drop later cells, `missing="zero"` if '
        "cells without movement were left out, or `development_grain=` if the ages were misjudged."
    )
