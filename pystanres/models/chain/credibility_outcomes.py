"""Predictions against what was later paid."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pystanres.checks.scoring import paid_in
from pystanres.data.segment import Book, claims_amounts, leading
from pystanres.errors import DataError
from pystanres.results.predictive import as_predictive


def p_values(fit: Any, realised: Mapping[Any, Book | float]) -> pd.DataFrame:
    """The two-sided out-of-sample p-value of each insurer's reserve, as Shi and Hartman define it.

    It is the smaller of the chances of paying less and of paying more than was paid, so it is at most 0.5.

    Args:
        fit: any fit to a dict of triangles.
        realised: by segment, the triangle with its future cells known, or the total later paid.

    Returns:
        By segment: the mean `reserve`, the `realised` payments, their `percentile` and the `p_value`.
    """
    predictive = as_predictive(fit)
    draws = predictive.by("segment")
    given = {str(segment): outcome for segment, outcome in realised.items()}
    paid = []
    for segment in draws:
        if segment not in given:
            raise DataError(f"There is no realised outcome for {segment}. Give one for every segment.")
        paid.append(_paid(segment, given[segment], predictive.cells[predictive.cells["segment"] == segment]))
    at_most, at_least = (draws <= paid).mean(), (draws >= paid).mean()
    table = pd.DataFrame(
        {"reserve": draws.mean(), "realised": paid, "percentile": (at_most + 1 - at_least) / 2}
    )
    return table.assign(p_value=np.minimum(at_most, at_least).clip(upper=0.5))


def _paid(segment: str, outcome: Book | float, cells: pd.DataFrame) -> float:
    if not isinstance(outcome, Book):
        if not isinstance(outcome, Real) or not np.isfinite(outcome):
            raise DataError(
                f"The realised payments of {segment} must be a Triangle or a number, not {outcome!r}."
            )
        return float(outcome)
    amounts = paid_in(cells, {segment: leading(claims_amounts(outcome))})
    if np.isnan(amounts).any():
        origin, age = cells[["origin", "age"]].iloc[int(np.isnan(amounts).argmax())]
        raise DataError(
            f"The realised triangle of {segment} has no amount at origin {origin}, age {age}. It must cover "
            "every future cell; to score fewer diagonals, use backtest."
        )
    return float(amounts.sum())
