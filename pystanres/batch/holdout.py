"""How close a model comes to actual amounts: the R percentage, the MSE, and fitted over actual.

Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 1.3.5 and 2.4.3.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pystanres import inference
from pystanres.data import Triangle
from pystanres.data.segment import Book, lone_amounts
from pystanres.errors import DataError, check_choice
from pystanres.fitted import Fit
from pystanres.models.base import Model
from pystanres.results.cells import observed_cells
from pystanres.results.posterior import record_of
from pystanres.results.unexpired import with_unexpired

_LABELS = ["origin", "age", "calendar"]
_STATISTICS = ("mean", "median")


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Fitted amounts beside actual ones.

    Attributes:
        cells: one row a cell: `origin`, `age`, `calendar`, `actual` and `fitted`.
        statistic: what `fitted` is: the predictive "mean", or the "median" where the tail is too heavy for a mean.
        fit: the fit that gave them.
    """

    cells: pd.DataFrame
    statistic: str
    fit: Fit

    # The latest diagonal of the cells, counted from that of the fitted triangle.
    _latest_step: ClassVar[int] = 0

    @property
    def r_percent(self) -> float:
        """Total fitted over total actual, less one, in percent; NaN if the actual total is zero."""
        return _percent_over(self.cells["fitted"].sum(), self.cells["actual"].sum())

    @property
    def mse(self) -> float:
        """The mean squared difference between fitted and actual, in the triangle's unit squared."""
        return float(np.mean((self.cells["fitted"] - self.cells["actual"]) ** 2))

    @property
    def rmse(self) -> float:
        """The square root of `mse`."""
        return float(np.sqrt(self.mse))

    @property
    def r_percent_latest(self) -> float:
        """The R percentage of the latest diagonal alone.

        From `accuracy` of a fit to cumulative amounts, this is the figure in Dong's (2014) Table 2.2.
        """
        triangle = _one_triangle(self.fit.data, "r_percent_latest")
        latest = self.cells[self.cells["calendar"] == triangle.calendar_label(self._latest_step)]
        return _percent_over(latest["fitted"].sum(), latest["actual"].sum())

    def fitted_over_actual(self) -> pd.DataFrame:
        """The ratio for each cell, origins by ages; NaN where there is no actual amount or it is zero."""
        triangle = _one_triangle(self.fit.data, "fitted_over_actual")
        cells = self.cells.assign(ratio=self.cells["fitted"] / self.cells["actual"].replace(0, np.nan))
        table = cells.pivot(index="origin", columns="age", values="ratio")
        return table.reindex(index=triangle.origins, columns=triangle.ages)

    def __repr__(self) -> str:
        return (
            f"{len(self.cells)} cells, each at its predictive {self.statistic}: "
            f"R {self.r_percent:+.2f}%, MSE {self.mse:,.6g}."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Holdout(Accuracy):
    """The accuracy of predicted payments on a diagonal that the fit did not see.

    Attributes:
        r_percent_cumulative: the R percentage of the same cells' cumulative amounts. It is far smaller
            than `r_percent`, since most of a cumulative amount was already known.
    """

    r_percent_cumulative: float

    _latest_step: ClassVar[int] = 1


def accuracy(fit: Fit, *, statistic: str | None = None) -> Accuracy:
    """Fitted against actual over the cells of a fit to one triangle, or over the closed claims of a table.

    `statistic` is "mean" or "median"; by default the mean, unless the fit's tail is too heavy for one.
    """
    if not isinstance(fit.data, pd.DataFrame):
        _one_triangle(fit.data, "accuracy")
    posterior = record_of(fit).require_posterior("Fitted against actual")
    statistic = _choose(statistic, fit)
    cells = posterior.observed[_LABELS].assign(
        actual=posterior.observed["amount"], fitted=getattr(np, statistic)(posterior.flat("y_rep"), axis=0)
    )
    return Accuracy(cells, statistic, fit)


def holdout(
    triangle: Book, model: str | Model, *, statistic: str | None = None, **fit_options: Any
) -> Holdout:
    """Fit without the latest diagonal, and compare the predicted payments with it.

    The newest origin and the last age have no earlier data, so their cells on that diagonal are not compared.
    Zero and negative payments are. `statistic` is as in `accuracy`; other arguments go to `fit`.
    """
    given, triangle = triangle, _one_triangle(triangle, "holdout")
    check_choice("statistic", statistic or "mean", _STATISTICS)
    fit = inference.fit(given.drop_diagonals(1), model, **fit_options)
    statistic = _choose(statistic, fit)
    next_period = (fit.predictive.cells["step"] == 1).to_numpy()
    predicted = fit.predictive.cells.loc[next_period, ["origin", "age"]].assign(
        fitted=getattr(np, statistic)(with_unexpired(fit.predictive).draws[:, next_period], axis=0)
    )
    actual = observed_cells(triangle, triangle.incremental().to_numpy()).rename(columns={"amount": "actual"})
    cells = actual.merge(predicted, on=["origin", "age"])
    if cells.empty:
        raise DataError("No known payment on the latest diagonal can be predicted from the earlier ones.")
    totals = triangle.cumulative().to_numpy()[cells["row"] - 1, cells["age"] - 1]
    on_totals = _percent_over((totals + (cells["fitted"] - cells["actual"]).to_numpy()).sum(), totals.sum())
    return Holdout(cells[[*_LABELS, "actual", "fitted"]], statistic, fit, on_totals)


def _one_triangle(data: Any, function: str) -> Triangle:
    if not isinstance(data := lone_amounts(data), Triangle):
        raise DataError(f"{function} works on one Triangle, not a {type(data).__name__}; see backtest.")
    return data


def _choose(statistic: str | None, fit: Fit) -> str:
    check_choice("statistic", statistic or "mean", _STATISTICS)
    return statistic or ("median" if fit.predictive.mean_caveat else "mean")


def _percent_over(fitted: float, actual: float) -> float:
    return float(100 * (fitted / actual - 1)) if actual else np.nan
