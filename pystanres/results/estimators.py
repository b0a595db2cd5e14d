"""The ultimates of a fitted chainladder-python estimator, such as Munich, Clark or Berquist-Sherman."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.periods import period_label
from pystanres.errors import DataError
from pystanres.results.cells import WHOLE

_MONTHS = {"Y": 12, "S": 6, "Q": 3, "M": 1}


def is_estimator(source: Any) -> bool:
    """Whether this is one of chainladder-python's estimators or pipelines."""
    return type(source).__module__.startswith("chainladder.") and hasattr(source, "fit")


def by_origin(estimator: Any) -> tuple[pd.DataFrame, str]:
    """Its `segment`, `origin`, `latest` and `ultimate`, and whether they are "paid" or "incurred".

    Of several columns, as the Munich chain ladder has, the paid one is taken. Amounts count as incurred where
    the name of their column says so.
    """
    fitted = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
    if not hasattr(fitted, "ultimate_"):
        raise ValueError(
            f"This {type(fitted).__name__} has no ultimates. Give a fitted method, such as "
            "Chainladder().fit(MunichAdjustment(...).fit_transform(triangle))."
        )
    ultimate, latest = fitted.ultimate_, fitted.X_.incr_to_cum().latest_diagonal
    names = [str(name) for name in ultimate.columns]
    chosen = [n for n, name in enumerate(names) if len(names) == 1 or "paid" in name.lower()]
    if ultimate.shape[0] != 1 or len(chosen) != 1:
        raise DataError(
            f"This estimator holds {ultimate.shape[0]} segments of {', '.join(names)}. Fit it to one segment, "
            "with one column or with one whose name says that it is paid."
        )
    months = _MONTHS[ultimate.origin_grain]
    origins = [
        period_label(12 * day.year + day.month - 1, months) for day in pd.DatetimeIndex(ultimate.odims)
    ]
    table = pd.DataFrame({"segment": WHOLE, "origin": origins}, dtype=object)
    for name, amounts in (("latest", latest), ("ultimate", ultimate)):
        # chainladder stores zero as missing.
        table[name] = np.nan_to_num(amounts.set_backend("numpy").values[0, chosen[0], :, -1])
    return table, "incurred" if re.search("incur|report", names[chosen[0]], re.IGNORECASE) else "paid"
