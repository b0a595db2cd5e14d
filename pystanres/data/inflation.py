"""Future inflation: one yearly rate, or rates by calendar period with none in the periods not named."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pystanres.data.judgements import find, is_number
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError

Rates: TypeAlias = float | Mapping[Any, float]

_YEARS_AHEAD = 200


def checked_rates(given: Any) -> Rates:
    """One rate as a float, or rates by period as a dict; a ValueError for anything else."""
    by_period = isinstance(given, Mapping | pd.Series)
    for rate in dict(given).values() if by_period else [given]:
        if not is_number(rate) or not -0.5 < rate < 1:
            raise ValueError(
                f"Rates are fractions: write 0.02 for 2%, or {{2025: 0.02}} by year. Got {rate!r}."
            )
    return {period: float(rate) for period, rate in given.items()} if by_period else float(given)


def future_periods(triangle: Triangle, count: int) -> list[Any]:
    """The labels of the next `count` calendar periods."""
    return [triangle.calendar_label(step) for step in range(1, count + 1)]


def rates_by_step(rates: Rates, periods: Sequence[Any]) -> np.ndarray:
    """The yearly rate in each of the future `periods`. A year stands for all its quarters or months."""
    if not isinstance(rates, Mapping):
        return np.full(len(periods), rates)
    by_step = np.zeros(len(periods))
    for period, rate in rates.items():
        by_step[find(period, periods, "future period")] = rate
    return by_step


def price_index(by_step: np.ndarray, periods_per_year: float) -> np.ndarray:
    """Yearly rates, one a future period along the last axis, compounded from the latest period to each."""
    return np.exp(np.log1p(by_step).cumsum(axis=-1) / periods_per_year)


def rates_in_words(rates: Rates) -> str:
    """Such as "3% a year", or "3% in 2025, and none otherwise"."""
    if not isinstance(rates, Mapping):
        return f"{100 * rates:g}% a year"
    return "".join(f"{100 * rate:g}% in {period}, " for period, rate in rates.items()) + "and none otherwise"


def rates_ahead(rates: Rates, triangle: Triangle) -> Rates:
    """The rates without those for periods that have passed by the triangle's valuation."""
    if not isinstance(rates, Mapping):
        return rates
    return among(rates, future_periods(triangle, _YEARS_AHEAD * triangle.periods_per_year))


def among(by_period: Mapping[Any, Any], periods: Sequence[Any]) -> dict[Any, Any]:
    """The entries that name any of these periods."""
    left = {}
    for period, value in by_period.items():
        with suppress(DataError):
            find(period, periods, "period")
            left[period] = value
    return left
