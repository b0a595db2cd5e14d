"""The calendar of a triangle. Times are whole months since January of year 0."""

from __future__ import annotations

import calendar
import datetime as dt
from dataclasses import dataclass

import numpy as np

Label = int | str

GRAINS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
GRAIN_WORDS = {12: "annual", 6: "half-yearly", 3: "quarterly", 1: "monthly"}


def grain_months(grain: str) -> int:
    """The length in months of a grain: "year", "half", "quarter" or "month"."""
    if grain not in GRAINS:
        raise ValueError(f"The grain must be one of {', '.join(GRAINS)}, not {grain!r}.")
    return GRAINS[grain]


def period_label(start: int, months: int) -> Label:
    """The label of the period that begins at month ``start`` and lasts ``months``."""
    year, month = divmod(int(start), 12)
    if months == 12:
        return year if month == 0 else f"{year}/{(year + 1) % 100:02d}"
    if months == 1:
        return f"{year}-{month + 1:02d}"
    if month % months == 0:
        return f"{year}{'Q' if months == 3 else 'H'}{month // months + 1}"
    return f"{period_label(start, 1)}..{period_label(start + months - 1, 1)}"


def last_day(end: int) -> dt.date:
    """The last day before month ``end`` begins."""
    year, month = divmod(int(end) - 1, 12)
    return dt.date(year, month + 1, calendar.monthrange(year, month + 1)[1])


@dataclass(frozen=True)
class Periods:
    """When each cell of a triangle begins and ends.

    Cell (i, j), counted from 0, ends at ``starts[i] + first_age + j * development_months``.
    Origins that are plain numbers are not ``dated``: origin k starts at ``k * origin_months``.
    """

    starts: tuple[int, ...]
    origin_months: int
    development_months: int
    first_age: int
    n_ages: int
    valuation: int
    dated: bool = True

    @property
    def origins(self) -> tuple[Label, ...]:
        """The label of each origin."""
        if not self.dated:
            return tuple(start // self.origin_months for start in self.starts)
        return tuple(period_label(start, self.origin_months) for start in self.starts)

    @property
    def age_months(self) -> np.ndarray:
        """Months from the start of an origin to the end of each age."""
        return self.first_age + self.development_months * np.arange(self.n_ages)

    @property
    def ends(self) -> np.ndarray:
        """The month at which each cell ends, origins by ages."""
        return np.array(self.starts)[:, None] + self.age_months

    @property
    def steps(self) -> np.ndarray:
        """Development periods from the valuation to the end of each cell."""
        return (self.ends - self.valuation) // self.development_months

    def calendar_label(self, step: int) -> Label:
        """The label of the development period that ends ``step`` periods after the valuation."""
        months = self.development_months
        start = self.valuation + (int(step) - 1) * months
        if self.dated:
            return period_label(start, months)
        number, within = divmod(start + months - 1, self.origin_months)
        return number if months == self.origin_months else f"{number}.{within // months + 1}"

    def describe_valuation(self) -> str:
        """The valuation in words: a date, or a period's number."""
        if self.dated:
            return last_day(self.valuation).isoformat()
        return f"the end of period {self.calendar_label(0)}"
