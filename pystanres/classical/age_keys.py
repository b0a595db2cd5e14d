"""Which links the keys of a mapping mean: ages counted from 1, or months."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pystanres.data.periods import Periods
from pystanres.errors import DataError

_KEY = re.compile(
    r"age ?(?P<age>\d+)|(?P<start>\d+) ?(m|months?|(-|\u2013|to|:) ?(?P<end>\d+) ?(m|months)?)", re.IGNORECASE
)


def plain_keys(option: str, given: Any) -> dict[Any, Any]:
    """A mapping or Series as a dict with whole numbers or text for keys. TOML and JSON have only text."""
    keyed: dict[Any, Any] = {}
    for key, value in given.items():
        text = str(key).strip()
        if not (text.isdecimal() or _KEY.fullmatch(text)):
            raise ValueError(
                f'{option} is keyed by a whole age such as 1, or by months such as "12-24" or "12m"; not {key!r}. '
                "Development after the last age is a tail."
            )
        if (name := int(text) if text.isdecimal() else text) in keyed:
            raise ValueError(f"{option} has more than one figure for {name}.")
        keyed[name] = value
    return dict(sorted(keyed.items(), key=lambda item: (isinstance(item[0], str), item[0])))


def stated_months(key: str, periods: Periods) -> tuple[int, int | None]:
    """The months at which a key in words starts and, if it is a span, ends."""
    found = _KEY.fullmatch(key)
    assert found
    start, end = int(found["age"] or found["start"]), found["end"] and int(found["end"])
    if found["age"] or (end == start + 1 and periods.development_months > 1):
        return periods.first_age + (start - 1) * periods.development_months, None
    return start, end or None


def links_of(
    option: str, given: Mapping[Any, Any], periods: Periods, averages: np.ndarray | None = None
) -> tuple[dict[Any, slice], tuple[str, ...]]:
    """The links that each key names, and a note where numbers that look like months were taken as ages.

    `averages` are the triangle's own factors, where `given` holds factors: each then names a single link.
    """
    months, step = periods.age_months.tolist(), periods.development_months
    listed = f"The triangle's ages are {', '.join(map(str, months[:3]))} and so on to {months[-1]} months"
    numbers = [key for key in given if isinstance(key, int)]
    yearly = all(key % 12 == 0 for key in numbers)
    are_ages = all(1 <= key < len(months) for key in numbers)
    are_months = step > 1 and all(key in months[:-1] for key in numbers)
    # Factors at 12 and 24 on a quarterly triangle are probably those of whole years.
    annual = yearly and step < 12 and averages is not None
    in_months = are_months and not are_ages and len(numbers) > 1 and not annual
    notes: tuple[str, ...] = ()
    if numbers and not in_months and (are_months or (yearly and (step > 1 or annual))):
        key, month = numbers[0], months[min(np.searchsorted(months, numbers[0]), len(months) - 1)]
        advice = f'write "age {key}" for an age counted from 1, or "{month}-{month + step}" for months'
        if not are_ages or averages is None or not _like_ages(given, numbers, months, averages):
            doubt = f"links lead from ages 1 to {len(months) - 1}, not from {numbers[-1]}"
            doubt = f"{key} could be an age or months" if are_ages else doubt
            raise DataError(f"{option}: {doubt}; {advice}. {listed}.")
        notes = (f"The key {key} of {option} was taken as an age, whose own factor it is near: {advice}.",)

    links, taken = {}, np.zeros(len(months), dtype=bool)
    for key in given:
        start, end = stated_months(
            key if key not in numbers else f"{key}m" if in_months else f"age {key}", periods
        )
        end = end or start + step
        if start not in months or end not in months or end <= start:
            raise DataError(
                f"There is no development factor from {f'age {key}' if key in numbers else repr(key)}: they lead "
                f"from ages 1 to {len(months) - 1}. {listed}. For development after the last age, add a tail."
            )
        if averages is not None and end > start + step:
            raise DataError(
                f"The factor for {key!r} spans several ages. {listed}: select each, or give a pattern."
            )
        links[key] = slice(months.index(start), months.index(end))
        if taken[links[key]].any():
            raise DataError(f"{option} has more than one figure for {key!r}, or for a part of it.")
        taken[links[key]] = True
    return links, notes


def _like_ages(factors: Mapping[Any, Any], keys: list[int], months: list[int], averages: np.ndarray) -> bool:
    """Whether the factors are nearer the triangle's own at these ages than in the period or year from these months."""
    own, at = np.log(np.where(averages > 0, averages, 1.0)), np.array(keys)
    given, reached = np.log(np.maximum([factors[key] for key in keys], 1e-9)), np.append(0, own.cumsum())
    rivals = [
        np.interp(at + span, months, reached) - np.interp(at, months, reached)
        for span in {months[1] - months[0], 12}
    ]
    if (len(keys) > 1 and not (at % 12).any()) or np.isnan(averages[at - 1]).all():
        return False
    return all(np.abs(given - own[at - 1]).sum() <= np.abs(given - rival).sum() + 1e-9 for rival in rivals)
