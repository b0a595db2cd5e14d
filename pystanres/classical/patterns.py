"""An outside pattern: shares of the ultimate by age, read at a triangle's own ages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.age_keys import plain_keys, stated_months
from pystanres.classical.tail_curves import Tail
from pystanres.data.earning import Earning
from pystanres.data.judgements import is_number
from pystanres.data.periods import Periods
from pystanres.errors import DataError
from pystanres.results.delays import Delays

# Shares above this are percentages or factors.
_HIGHEST_SHARE = 1.5


def plain_pattern(given: Any) -> tuple[float, ...] | dict[Any, float]:
    """The shares as a tuple or a dict."""
    keyed = plain_keys("pattern", given) if isinstance(given, Mapping | pd.Series) else None
    shares = list(keyed.values()) if keyed is not None else list(given) if np.ndim(given) == 1 else []
    if not shares or not all(is_number(share) and 0 < share <= _HIGHEST_SHARE for share in shares):
        raise ValueError(
            f"A pattern is the shares of the ultimate reached by each age, above zero, such as [0.3, 0.6, 0.9]; "
            f"not {given!r:.60}."
        )
    return tuple(map(float, shares)) if keyed is None else {key: float(keyed[key]) for key in keyed}


def shares_at(pattern: Any, periods: Periods, tail: Tail) -> tuple[np.ndarray, tuple[str, ...]]:
    """The share at each of the triangle's ages and on until it is 1, and what had to be assumed."""
    step = periods.development_months
    months, shares = _knots(pattern, periods)
    # Factors to ultimate start above 1, and each age's own shares rise and fall.
    if shares[0] > 1 or (shares < 0.6 * np.maximum.accumulate(shares)).any():
        raise ValueError(
            "A pattern's shares are cumulative, and these start above 1 or fall steeply. Add up incremental "
            "shares, or take 1 over each factor to ultimate."
        )
    if months[0] > max(periods.first_age, periods.origin_months):
        raise DataError(
            f"The pattern starts at {months[0]} months and the triangle at {periods.first_age}. Give the earlier "
            f"shares, for origin periods of {periods.origin_months} months."
        )
    notes, last, left = [], months[-1], 1 - shares[-1]
    if not np.isin(periods.age_months[periods.age_months < last], months).all():
        notes.append(
            f"The pattern was interpolated to the triangle's ages of {periods.first_age}, "
            f"{periods.first_age + step} months and so on, as one for origin periods of {periods.origin_months} months."
        )
    if periods.first_age < months[0]:
        notes.append(
            f"The pattern's share at {periods.first_age} months is a guess from its later ones, and can be out by "
            "half. Give that share, or reserve the newest origin by an expected loss ratio."
        )
    if abs(left) > 1e-9:
        paid = tail.run_down(12 / step).cumsum()
        months = np.append(months, last + step * np.arange(1, len(paid) + 1))
        shares = np.append(shares, 1 - left * (1 - paid).round(12))
    if last + step <= periods.age_months[-1]:
        rest = f" Its last {left:.1%} was spread over the next {tail.years:g} years." * bool(abs(left) > 1e-9)
        notes.append(f"The pattern ends at {last} months, before the triangle does.{rest}")
    ages = np.arange(periods.first_age, max(months[-1], periods.age_months[-1]) + step, step)
    return _between(ages, months, shares, periods), tuple(notes)


def _knots(pattern: Any, periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    """The months that the shares stand at, in order, and the shares."""
    first, step = periods.first_age, periods.development_months
    pattern = pattern if isinstance(pattern, Mapping) else dict(enumerate(pattern, start=1))
    numbers = [key for key in pattern if isinstance(key, int)]
    counted = numbers == list(range(1, len(numbers) + 1))
    if numbers and counted and first != step:
        raise DataError(
            f"The triangle's ages are {first}, {first + step} months and so on, so ages from 1 do not say when the "
            f"shares are reached. Key the pattern by months, such as {{{step}: 0.3, {2 * step}: 0.6}}."
        )
    if not counted and step > 1 and any(key % 3 and (key - first) % step for key in numbers):
        raise DataError('Key the pattern by every age from 1, or by months such as "12m".')
    named = {key: f"age {key}" if counted else f"{key}m" for key in numbers}
    stated = [stated_months(named.get(key, key), periods) for key in pattern]
    months, order = np.unique([start for start, _ in stated], return_index=True)
    if len(months) < len(pattern) or months[0] < 1 or any(end for _, end in stated):
        raise DataError('A pattern has one share at each age, such as "12m", and none for a span of months.')
    return months, np.array(list(pattern.values()))[order]


def _between(ages: np.ndarray, months: np.ndarray, shares: np.ndarray, periods: Periods) -> np.ndarray:
    """The shares at these ages. Between two that are given, they follow the curve of delays that those imply."""
    delays = Delays(Earning.by_date(periods), months, shares)
    months, shares = np.append(0, months), np.append(0, shares)
    after = np.searchsorted(months, ages).clip(max=len(months) - 1)
    start, end = delays.paid(months[after - 1]), delays.paid(months[after])
    way = np.divide(
        delays.paid(ages) - start, end - start, np.ones(len(ages)), where=np.abs(end - start) > 1e-12
    )
    way = np.where(ages >= months[after], 1, way.clip(1e-6, 1))
    return shares[after] - (1 - way) * (shares[after] - shares[after - 1])
