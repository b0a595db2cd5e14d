"""Place labelled amounts on a triangle's calendar."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pystanres.data.periods import Periods
from pystanres.errors import DataError


def _span(label: Any) -> tuple[int, int]:
    if found := re.fullmatch(r"(\d{4})([QH])(\d)", str(label)):
        months = 3 if found[2] == "Q" else 6
        return int(found[1]) * 12 + (int(found[3]) - 1) * months, months
    try:
        return int(label) * 12, 12
    except (TypeError, ValueError):
        raise DataError(f"Cannot read {label!r} as a period.") from None


def valuation_month(when: Any, periods: Periods) -> int:
    """The month at which the period or date ``when`` ends."""
    return sum(_span(when))


def arrange(origins: Any, developments: Any, values: np.ndarray, **options: Any) -> Any:
    """Sort an origin-by-development table and work out its calendar."""
    spans = [_span(label) for label in origins]
    rows = np.argsort([start for start, _ in spans])
    values = values[rows]
    months = spans[0][1]
    starts = tuple(spans[i][0] for i in rows)
    ends = np.array(starts)[:, None] + months * np.arange(1, values.shape[1] + 1)
    valuation = int(ends[~np.isnan(values)].max())
    periods = Periods(starts, months, months, months, values.shape[1], valuation, starts[0] > 18000)
    return periods, values, rows, []
