"""The L-measure of Ibrahim and Laud (1994): predictive variance plus a share of the squared error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.checks.scoring import paid_in
from pystanres.data.kinds import COUNTS
from pystanres.errors import DataError
from pystanres.results.cells import paid_triangles
from pystanres.results.posterior import FitRecord
from pystanres.results.unexpired import with_unexpired


@dataclass(frozen=True)
class LMeasure:
    """The L-measure, in squared units of the amounts; lower is better.

    Attributes:
        value: `variance + nu * squared_error`.
        variance: the predictive variance, averaged over the cells.
        squared_error: the squared gap between the predictive mean and the amount, averaged over the cells.
        nu: the weight on the squared error.
        cells: how many cells were scored.
        caveat: why the predictive mean and variance, and so the measure, are not to be trusted; else None.
    """

    value: float
    variance: float
    squared_error: float
    nu: float
    cells: int
    caveat: str | None = None


def l_measure(record: FitRecord, realised: Any = None, *, nu: float = 0.5, power: float = 1.0) -> LMeasure:
    """The L-measure on the known cells, or on the future ones that were `realised`. See `Fit.l_measure`."""
    check_options(nu, power)
    if realised is None:
        draws, amounts = _in_sample(record)
    else:
        amounts = realised_amounts(record.data, realised, record.predictive.cells)
        draws, amounts = (
            with_unexpired(record.predictive).draws[:, ~np.isnan(amounts)],
            amounts[~np.isnan(amounts)],
        )
    if power != 1:
        draws, amounts = (np.sign(values) * np.abs(values) ** power for values in (draws, amounts))
    variance = float(draws.var(axis=0).mean())
    squared_error = float(((draws.mean(axis=0) - amounts) ** 2).mean())
    caveat = None
    if power >= 1 and record.predictive.mean_caveat:
        caveat = (
            "This fit's predictions are too heavy-tailed for a mean or a variance, so its L-measure changes "
            "from run to run. Pass power=0.5 or less."
        )
    return LMeasure(variance + nu * squared_error, variance, squared_error, nu, len(amounts), caveat)


def check_options(nu: float, power: float) -> None:
    """Refuse a weight or a power that makes no L-measure."""
    if not 0 <= nu <= 1:
        raise ValueError(f"nu must lie from 0 to 1, not {nu!r}.")
    if not 0 < power < np.inf:
        raise ValueError(f"power must be a positive number, not {power!r}.")


def _in_sample(record: FitRecord) -> tuple[np.ndarray, np.ndarray]:
    if record.posterior is None:
        raise ValueError(
            f"{record.model} does not replicate the known cells, so it has an L-measure only out of sample. "
            "Pass what was realised."
        )
    cells, replicas = record.posterior.observed, record.posterior.flat("y_rep")
    # A censored cell has no amount to be near, and incurred amounts and counts are not what is reserved for.
    scored = ~cells["kind"].isin(["censored", "incurred", *COUNTS]).to_numpy()
    if not scored.any():
        scored = (cells["kind"] == "incurred").to_numpy()
    return replicas[:, scored], cells["amount"].to_numpy(dtype=float)[scored]


def realised_amounts(data: Any, realised: Any, cells: pd.DataFrame) -> np.ndarray:
    """The increment that `realised` holds for each of the future `cells` of `data`, NaN where it has none."""
    before, after = paid_triangles(data), paid_triangles(realised)
    if not before:
        raise ValueError("Only a fit to triangles has future cells to score out of sample.")
    if lacking := [segment for segment in before if segment not in after]:
        form = "the same kind of triangle" if len(before) == 1 else f"a dict with the key {lacking[0]!r}"
        raise DataError(f"realised must be the fitted data at a later valuation date: {form}.")
    for segment, triangle in before.items():
        later = after[segment]
        shared = min(triangle.shape[1], later.shape[1])
        if later.age_months[:shared] != triangle.age_months[:shared]:
            raise DataError("realised has other development periods than the fitted data. Give it the same.")
    amounts = paid_in(cells, after)
    if np.isnan(amounts).all():
        raise DataError(
            "realised holds none of the fit's future cells. Pass the same origins at a later valuation date."
        )
    return amounts
