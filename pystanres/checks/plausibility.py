"""A reserve beside the chain ladder's, since a converged model can still be an absurd one."""

from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import DataError, caution
from pystanres.results.cells import paid_triangles
from pystanres.results.predictive import Predictive

_TOO_FAR = 3
# A reserve this small beside what has been paid is not worth a warning, whatever its ratio.
_SMALL_SHARE_OF_PAID = 0.05


def _chain_ladder_reserves(data: Any) -> dict[str, pd.Series]:
    """Each paid triangle's chain-ladder reserve by origin; nothing if any of them has none."""
    from pystanres.classical import chain_ladder

    try:
        return {
            segment: chain_ladder(triangle).by_origin["reserve"].loc[list(triangle.origins)]
            for segment, triangle in paid_triangles(data).items()
        }
    except DataError:
        return {}


def beside_chain_ladder(data: Any, predictive: Predictive) -> pd.DataFrame:
    """The reserves by origin, or by segment where there are several, with the chain ladder's as a column."""
    several = predictive.latest["segment"].nunique() > 1
    table = predictive.reserves("segment" if several or not paid_triangles(data) else "origin")
    if not paid_triangles(data):
        return table.iloc[-1:]
    if reserves := list(_chain_ladder_reserves(data).values()):
        rows = [by_origin.sum(skipna=False) for by_origin in reserves] if several else list(reserves[0])
        table.insert(1, "chain ladder", [*rows, np.sum(rows)])
    return table


def implausible(data: Any, predictive: Predictive) -> list[str]:
    """A caution if the reserve is out of all proportion to the chain ladder or to what has been paid."""
    if not paid_triangles(data) or predictive.cells.empty:
        return []
    # The chain ladder stops at the last age.
    last = predictive.cells["segment"].map({name: one.shape[1] for name, one in paid_triangles(data).items()})
    total = predictive.draws.sum(axis=1, where=(predictive.cells["age"] <= last).to_numpy())
    median, extreme = np.quantile(total, [0.5, 0.995])
    paid = float(predictive.latest["latest"].abs().sum())
    benchmark = sum(part.sum(skipna=False) for part in _chain_ladder_reserves(data).values()) or np.nan
    if abs(median - benchmark) > _SMALL_SHARE_OF_PAID * paid and not (
        benchmark / _TOO_FAR <= median <= benchmark * _TOO_FAR
    ):
        finding = f"The median reserve, {median:,.0f}, is far from the chain ladder's {benchmark:,.0f}."
    elif extreme > 20 * max(paid, np.nan_to_num(benchmark)) > 0:
        finding = f"The 99.5% reserve, {extreme:,.0f}, is over 20 times the {paid:,.0f} paid so far."
    elif extreme > max(paid, 30 * benchmark) and benchmark > 0:
        finding = f"The 99.5% reserve, {extreme:,.0f}, is over 30 times the chain ladder's {benchmark:,.0f}."
    else:
        return []
    remedy = "Look at the reserves by origin and at the cells that drive them, and try another model."
    return [caution("implausible", finding, remedy)]
