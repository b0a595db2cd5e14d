"""Conversion to and from the triangles of chainladder-python."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystanres.data.building import decisions
from pystanres.data.building.decisions import some
from pystanres.data.periods import GRAINS, last_day
from pystanres.errors import DataError
from pystanres.extras import require

if TYPE_CHECKING:
    from pystanres.data.triangle import Triangle

_GRAINS = {"Y": "year", "S": "half", "Q": "quarter", "M": "month"}
_ULTIMATE_AGE = 9999


def table(source: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A chainladder triangle as a wide table, and the arguments that `from_wide` needs for it."""
    if not isinstance(source, require("chainladder", "chainladder", "This conversion").Triangle):
        raise TypeError(f"Expected a chainladder Triangle, not {type(source).__name__}.")
    if source.shape[:2] != (1, 1):
        raise DataError(
            f"This chainladder object holds {source.shape[0]} segments of {source.shape[1]} "
            'columns. Select one first, as in triangle["paid"].iloc[0] or triangle["paid"].sum().'
        )
    if source.is_pattern or source.is_ultimate or _ULTIMATE_AGE in list(source.development):
        raise DataError("This chainladder object holds patterns or ultimates, not observed amounts.")
    if source.is_cumulative is None:
        raise DataError("Build the chainladder triangle with cumulative=True or cumulative=False.")
    if source.is_val_tri:
        source = source.val_to_dev()
    starts = pd.DatetimeIndex(source.odims)
    frame = pd.DataFrame(source.set_backend("numpy").values[0, 0], starts, list(source.ddims))
    if source.is_cumulative:  # chainladder pads a triangle to as many ages as its first origin has lived.
        frame = frame.loc[:, frame.notna().any()[::-1].cummax()[::-1]]
    return frame, {
        "cumulative": bool(source.is_cumulative),
        "name": str(source.columns[0]),
        "origin_grain": _GRAINS[source.origin_grain],
        "development_grain": _GRAINS[source.development_grain],
        "development_as": "months",
        "year_start": starts[0].month,
        "valuation": source.valuation_date.date(),
    }


def export(triangle: Triangle) -> Any:
    """A cumulative chainladder triangle with the same cells."""
    chainladder = require("chainladder", "chainladder", "This conversion")
    periods, amounts = triangle._periods, triangle._cumulative
    shift = 0
    if not periods.dated:
        shift = 2001 * 12 - periods.starts[0]
        decisions.warn(["chainladder needs dates, so the first origin was set to begin in 2001."])
    if (np.isnan(amounts) & ~np.isnan(triangle._incremental)).any():
        decisions.warn(["Increments that follow an unknown one have no cumulative amount to pass on."])
    i, j = np.nonzero(periods.steps <= 0)
    starts, ends, values = np.array(periods.starts)[i] + shift, periods.ends[i, j] + shift, amounts[i, j]
    part_period = periods.first_age % periods.development_months != 0
    if part_period:
        # chainladder would round the valuations up to whole periods. An empty cell a month before
        # the last makes it work in months, from which its own change of grain counts back.
        starts, ends, values = (
            np.append(starts, starts[0]),
            np.append(ends, ends.max() - 1),
            np.append(values, np.nan),
        )
    column = triangle.name or "values"
    cells = pd.DataFrame(
        {
            "_origin": pd.to_datetime([last_day(start + 1).replace(day=1) for start in starts]),
            "_valuation": pd.to_datetime([last_day(end) for end in ends]),
            column: values,
        }
    )
    fiscal = bool(starts[0] % periods.origin_months)
    result = chainladder.Triangle(
        cells, origin="_origin", development="_valuation", columns=column, cumulative=True, trailing=fiscal
    )
    letters = {GRAINS[name]: letter for letter, name in _GRAINS.items()}
    grain = letters[periods.origin_months], letters[periods.development_months]
    if part_period:
        result = result.grain("O{}D{}".format(*grain))
    calendar = result.origin_grain, result.development_grain, result.valuation_date.date(), result.ddims[0]
    if calendar != (*grain, last_day(periods.valuation + shift), periods.first_age):
        raise DataError(
            f"chainladder cannot hold this triangle's ages of {some(triangle.age_months, 3)} months."
        )
    return result
