"""What the caller asked the reader for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pystanres.data.building.keywords import PeriodOptions


class ReadOptions(PeriodOptions, total=False):
    """See `read_triangle`."""

    cumulative: bool | None
    origin: str | Sequence[str] | None
    development: str | Sequence[str] | None
    exposure: Any
    sheet: str | int | None
    table: int | None
    layout: str | None
    transactions: bool
    encoding: str | None
    separator: str | None
    decimal: str | None


def listed(names: Any) -> list[Any]:
    """None, one name or several, as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, list | tuple) else [names]
