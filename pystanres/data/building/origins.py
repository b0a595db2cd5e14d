"""Turn origin labels into periods with a start and a length."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labels import Stamp, periods
from pystanres.data.periods import GRAIN_WORDS, GRAINS, period_label
from pystanres.errors import DataError


class Origins(NamedTuple):
    """Each label's first month; for plain numbers, the number, and ``months`` may be unknown."""

    kind: str
    starts: np.ndarray
    months: int | None


def read_origins(labels: Sequence[Any], options: PeriodOptions, log: Log) -> Origins:
    """The origin period of each label."""
    stamps = periods(labels, options, log, "origin")
    kind, stated = stamps[0].kind, GRAINS.get(options.get("origin_grain") or "")
    starts = np.array([stamp.start for stamp in stamps])
    if kind == "number":
        return Origins(kind, starts, stated)
    if kind in ("month", "date"):
        return _from_dates(labels, stamps, stated, options, log)
    months = stamps[0].months
    if stated not in (None, months):
        raise DataError(
            f"Origins such as {quoted(labels[0])} are {GRAIN_WORDS[months]}. Leave out "
            'origin_grain=; to change the grain after reading, use to_grain("year") or the like.'
        )
    return Origins(kind, starts, months)


def _from_dates(
    labels: Sequence[Any], stamps: list[Stamp], stated: int | None, options: PeriodOptions, log: Log
) -> Origins:
    named = np.array([stamp.start for stamp in stamps])
    months = stated or math.gcd(12, *np.diff(np.unique(named)).tolist())
    if months not in GRAIN_WORDS:
        raise DataError(
            f"The origins are {months} months apart, which is not a year, a half, a quarter or a "
            'month. If months are missing, pass origin_grain="month".'
        )
    starts = named - (named - _first_month(stamps, months, options)) % months
    seen: dict[int, tuple[Stamp, Any]] = {}
    for start, stamp, label in zip(starts.tolist(), stamps, labels, strict=True):
        other, other_label = seen.setdefault(start, (stamp, label))
        if other != stamp:
            raise DataError(
                f"The origins {quoted(other_label)} and {quoted(label)} fall in the same period. "
                "If each row is a payment or another movement, pass transactions=True."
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
