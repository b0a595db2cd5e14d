"""The reserves of several models in one table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import DataError


def side_by_side(results: Mapping[str, Any], *, statistic: str | float = "mean") -> pd.DataFrame:
    """Reserves with one row an origin, the total last, and one column a result.

    Args:
        results: fits of any model, or closed forms, by name. They need not read the same triangles, as a
            paid-only fit does not, but they must reserve for the same payments.
        statistic: "mean", "sd", or the level of a quantile such as 0.995. A quantile of a closed form, and the
            mean and s.d. of a fit whose tail is too heavy for them, are NaN.
    """
    if statistic not in ("mean", "sd") and (isinstance(statistic, str) or not 0 < statistic < 1):
        raise ValueError(f"statistic must be 'mean', 'sd' or a level between 0 and 1, not {statistic!r}.")
    if not results:
        raise ValueError("Give at least one fit or closed form, in a dict by name.")
    tables = {name: _reserves(result, statistic) for name, result in results.items()}
    (first_name, first), *others = tables.items()
    for name, table in others:
        if not (table.index.equals(first.index) and np.allclose(table["latest"], first["latest"])):
            raise DataError(
                f"{name!r} and {first_name!r} differ in their origins or in what has been paid, so their reserves "
                "cannot be set side by side. Fit both to the same paid triangle."
            )
    return pd.DataFrame({name: table["value"] for name, table in tables.items()})


def _reserves(result: Any, statistic: str | float) -> pd.DataFrame:
    if not hasattr(result, "predictive"):
        exact = result.by_origin
        moments = {"mean": exact["reserve"], "sd": exact["se"]}
        return exact.assign(value=moments[statistic] if isinstance(statistic, str) else float("nan"))
    table = result.predictive.reserves(quantiles=[0.5 if isinstance(statistic, str) else statistic])
    if isinstance(statistic, str):
        return table.assign(value=float("nan") if result.predictive.mean_caveat else table[statistic])
    return table.assign(value=table.drop(columns=["latest", "mean", "sd"]).iloc[:, 0])
