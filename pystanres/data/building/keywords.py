"""The keywords that settle what a table leaves open."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from pystanres.data.periods import GRAINS


class PeriodOptions(TypedDict, total=False):
    """See `Triangle.from_wide`."""

    origin_grain: str | None
    development_grain: str | None
    development_as: str | None
    year_start: int | None
    valuation: Any
    date_order: str | None
    missing: str | None


class ReadOptions(PeriodOptions, total=False):
    """See `read_triangle`."""

    cumulative: bool | None
    origin: str | Sequence[str] | None
    development: str | Sequence[str] | None
    claim: str | Sequence[str] | None
    exposure: Any
    amounts_as: str | None
    sheet: str | int | None
    table: int | None
    cells: str | None
    layout: str | None
    transactions: bool
    encoding: str | None
    separator: str | None
    decimal: str | None


CHOICES: dict[str, tuple[Any, ...]] = {
    "origin_grain": tuple(GRAINS),
    "development_grain": tuple(GRAINS),
    "development_as": ("age", "months", "valuation"),
    "amounts_as": ("money", "percent", "ratio"),
    "year_start": tuple(range(1, 13)),
    "date_order": ("dmy", "mdy"),
    "missing": ("unknown", "zero"),
    "decimal": (".", ","),
    "layout": ("wide", "long", "transposed"),
    "cumulative": (True, False),
}


def listed(names: Any) -> list[Any]:
    """None, one name or several, as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, list | tuple) else [names]


def check(options: Mapping[str, Any], allowed: type = PeriodOptions) -> None:
    """Refuse an unknown keyword, or a value that is not among its choices."""
    for name in options:
        if name not in allowed.__annotations__:
            raise TypeError(f"Unknown option {name!r}. The options are {', '.join(allowed.__annotations__)}.")
    for name, value in options.items():
        if value is not None and name in CHOICES and value not in CHOICES[name]:
            choices = ", ".join(map(repr, CHOICES[name]))
            raise ValueError(f"{name} must be one of {choices}, not {value!r}.")
