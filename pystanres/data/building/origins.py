"""Turn origin labels into periods with a start and a length."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labels import Stamp, Style, is_relative, period, periods, unit_named
from pystanres.data.periods import GRAIN_WORDS, GRAINS, period_label
from pystanres.errors import DataError, Message


class Origins(NamedTuple):
    """Each label's first month; for plain numbers, the number, and ``months`` may be unknown."""

    kind: str
    starts: np.ndarray
    months: int | None
    unit: int | None = None  # the months in the period that the heading or the labels name
    latest: int = 0  # the number given to N, where the labels count back from it


def read_origins(labels: list[Any], heading: str, options: PeriodOptions, log: Log) -> Origins:
    """The origin period of each label."""
    stated, unit = GRAINS.get(options.get("origin_grain") or ""), unit_named(heading)
    stamps = periods(labels, options, log, "origin", unit=stated or unit)
    kind, starts = stamps[0].kind, np.array([stamp.start for stamp in stamps])
    if any(map(is_relative, labels)):
        if not all(map(is_relative, labels)):
            raise DataError("Some origins are counted from N and some are not. Label all alike.")
        return _from_latest(starts, stated, unit, options, log)
    if kind == "number":
        return Origins(kind, starts, stated, unit or unit_named(labels[0]))
    if kind in ("month", "date"):
        return _from_dates(labels, stamps, stated, options, log)
    months = stamps[0].months
    if stated not in (None, months):
        to_grain = Message('to_grain("year")', code="to_grain")
        text = f"Origins such as {quoted(labels[0])} are {GRAIN_WORDS[months]}. Leave out `origin_grain=`;"
        raise DataError(text + " to change the grain after reading, use " + to_grain + " or the like.")
    return Origins(kind, starts, months)


def _from_latest(
    offsets: np.ndarray, stated: int | None, unit: int | None, options: PeriodOptions, log: Log
) -> Origins:
    """Origins N-5 to N are years if the valuation date says which N is, and are otherwise numbered."""
    when = period(options.get("valuation"), Style(options.get("date_order") or "dmy"))
    if when and when.kind != "number" and (stated or unit or 12) == 12 and offsets.max() <= 0:
        start = when.start - (when.start + 1 - (options.get("year_start") or 1)) % 12
        log.note(f"The origin N was read as {period_label(start, 12)}, from the valuation date.")
        return Origins("year", start + 12 * offsets, 12)
    latest = 1 - int(offsets.min())
    log.note(f"The origins were numbered from 1, so that N is {latest}; `valuation=` with a year dates them.")
    return Origins("number", offsets + latest, stated, unit, latest)


def _from_dates(
    labels: Sequence[Any], stamps: list[Stamp], stated: int | None, options: PeriodOptions, log: Log
) -> Origins:
    named = np.array([stamp.start for stamp in stamps])
    months = stated or math.gcd(12, *np.diff(np.unique(named)).tolist())
    if months not in GRAIN_WORDS:
        raise DataError(
            f"The origins are {months} months apart, which is not a year, a half, a quarter or a "
            'month. If months are missing, pass `origin_grain="month"`.'
        )
    starts = named - (named - _first_month(stamps, months, options)) % months
    seen: dict[int, tuple[Stamp, Any]] = {}
    for start, stamp, label in zip(starts.tolist(), stamps, labels, strict=True):
        other, other_label = seen.setdefault(start, (stamp, label))
        if other != stamp:
            raise DataError(
                f"The origins {quoted(other_label)} and {quoted(label)} fall in the same period. "
                "If each row is a payment or another movement, pass `transactions=True`."
            )
    if months > 1:
        log.note(
            f"Origins were read as {GRAIN_WORDS[months]}: {quoted(labels[0])} is the period "
            f"from {period_label(starts[0], 1)} to {period_label(starts[0] + months - 1, 1)}."
        )
    return Origins("date", starts, months)


def _first_month(stamps: list[Stamp], months: int, options: PeriodOptions) -> int:
    """A month in which some period begins: a date may name a period's start, end or middle."""
    if year_start := options.get("year_start"):
        return year_start - 1
    month = stamps[0].start
    if any((stamp.start - month) % months for stamp in stamps):
        return 0
    if all(stamp.closes_month for stamp in stamps):
        return month + 1
    if all(stamp.day <= 1 for stamp in stamps):
        # A spreadsheet stores "Mar-03", the quarter to March, as the first of March.
        return month + 1 if month % 3 == 2 else month
    return 0
