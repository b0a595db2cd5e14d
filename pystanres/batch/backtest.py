"""`backtest`: fit triangles as they once stood, and score the forecasts against what was then paid."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.batch import runs
from pystanres.checks import scoring
from pystanres.data import Triangle
from pystanres.data.segment import Book, claims_amounts, leading
from pystanres.errors import DataError
from pystanres.inference import DEFAULT_MODEL, SIMULATIONS
from pystanres.models.chain.simulations import Mack
from pystanres.models.options import as_model
from pystanres.results.cells import WHOLE, paid_triangles
from pystanres.results.predictive import Predictive
from pystanres.results.unexpired import with_unexpired

_COLUMNS = ["actual", "mean", "5%", "50%", "95%", "99.5%", "percentile", "crps", "crps_mack"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts scored against outcomes.

    Attributes:
        table: one row a triangle, refused and failed ones too: `status`, the `actual` payments, their forecast
            distribution, the outcome's `percentile` in it, its `crps` and Mack's, any `message`, and the amount
            `to_date` when it was cut back.
    """

    table: pd.DataFrame

    @property
    def percentiles(self) -> pd.Series:
        """Where each outcome fell in its forecast, from 0 to 100. A calibrated model's are uniform."""
        return self.table["percentile"].dropna()

    def summary(self) -> pd.Series:
        """The counts, and the scores over the triangles that were fitted, converged or not.

        `ks` is the percentiles' Kolmogorov-Smirnov distance from uniform, and `ks_critical` its 5% point.
        `coverage_90` and `coverage_50` are the shares of outcomes inside the central intervals. `bias` is the
        median over triangles of the median forecast over the outcome, less 1.

        `score_vs_mack` divides each CRPS by the amount to date, and sets their sum against Mack's; `score_error` is
        its standard error. `crps_vs_mack` is the geometric mean of CRPS over Mack's, which favours ranges that are
        too narrow. Both need Mack's score too, and `compared` counts the triangles in `crps_vs_mack`.
        """
        table, percentiles = self.table, self.percentiles
        scored = table[table["status"] == "ok"]
        compared = scored[(scored["crps"] > 0) & (scored["crps_mack"] > 0)]
        paid = scored[scored["actual"] > 0]
        scaled = scored[["crps", "crps_mack"]].div(scored.get("to_date", np.nan), axis=0).abs()
        score, error = scoring.ratio_of_sums(*scaled[np.isfinite(scaled).all(axis=1)].to_numpy().T)
        figures = {
            "triangles": len(table),
            "scored": len(scored),
            "refused": int((table["status"] == "refused").sum()),
            "failed": int((table["status"] == "failed").sum()),
            "converged": int(scored["converged"].sum()),
            "compared": len(compared),
            "ks": scoring.ks_distance(percentiles.to_numpy()),
            "ks_critical": 136 / np.sqrt(len(scored)) if len(scored) else np.nan,
            "coverage_90": percentiles.between(5, 95).mean(),
            "coverage_50": percentiles.between(25, 75).mean(),
            "score_vs_mack": score,
            "score_error": error,
            "crps_vs_mack": np.exp(np.log(compared["crps"] / compared["crps_mack"]).mean()),
            "bias": (paid["50%"] / paid["actual"]).median() - 1,
            "beyond_99.5": int((percentiles > 99.5).sum()),
        }
        return pd.Series(figures, dtype=object, name="backtest")

    def plot(self, ax: Any = None) -> Any:
        """The PP plot of the percentiles; a calibrated model stays inside the band."""
        from pystanres import plots

        return plots.pp(self.percentiles, ax=ax)

    def __repr__(self) -> str:
        return self.summary().map(lambda x: f"{x:.3g}" if isinstance(x, float) else x).to_string()


def backtest(
    data: Any,
    model: runs.ModelChoice = DEFAULT_MODEL,
    *,
    valuation: Any = None,
    diagonals: int | None = None,
    together: bool | None = None,
    seed: int = 1,
    executor: Any = None,
    workers: int | None = None,
    directory: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """Cut triangles back, fit them, and score the total forecast for the cells that have since been paid.

    Args:
        data: a Triangle, a Segment or a Schedule P record, or a dict of them. A model of paid amounts alone
            is given the paid part.
        model: one model for all, or a dict of models by key.
        valuation: the period or date to cut back to.
        diagonals: or how many diagonals to take off. With neither, a full square is cut back to the end of its
            last origin, and a triangle loses one diagonal.
        together: make one fit to all the triangles, as `credibility` needs and `dependent_gamma` allows.
        seed, executor, workers, directory, progress, options: as for `fit_many`.
    """
    if valuation is not None and diagonals is not None:
        raise ValueError("Give valuation or diagonals, not both.")
    if diagonals is not None and diagonals < 1:
        raise ValueError(f"diagonals must be at least 1, not {diagonals!r}.")
    book = data if isinstance(data, Mapping) else {WHOLE: data}
    book = {key: getattr(member, "realised", member) for key, member in book.items()}
    for key, member in book.items():
        if not isinstance(member, Book):
            raise DataError(f"backtest takes Triangles and Segments; {key!r} is a {type(member).__name__}.")
    if together is None:
        together = not isinstance(model, Mapping) and as_model(model)._takes == (Mapping,)
    options = runs.worker_options({"cores": workers, **options} if together else options)

    rows: dict[Any, runs.Row] = {}
    tasks = {}
    for key, member in book.items():
        task = runs.make_task(key, member, model, seed, options)
        later = leading(claims_amounts(member))
        try:
            earlier = _cut_back(member if task.model._takes_segment else later, later, valuation, diagonals)
        except DataError as error:
            rows[key] = {"status": "refused", "message": str(error)}
        else:
            tasks[key] = replace(task, data=earlier, context={WHOLE: later})
    if together and tasks:
        joint = runs.make_task("together", {str(k): t.data for k, t in tasks.items()}, model, seed, options)
        work = [replace(joint, context={str(key): task.context[WHOLE] for key, task in tasks.items()})]
    else:
        work = list(tasks.values())
    results = runs.run_tasks(_score_one, work, len(work), directory, executor, workers, progress)
    for key in tasks:
        row = results["together" if together else key]
        rows[key] = row | row.get("scores", {}).get(str(key) if together else WHOLE, {})
    table = runs.rows_table({key: rows[key] for key in book}, _COLUMNS)
    to_date = {key: leading(claims_amounts(task.data)).latest().sum() for key, task in tasks.items()}
    return Backtest(table.assign(to_date=[to_date.get(key, np.nan) for key in book]))


def _cut_back(data: Any, paid: Triangle, valuation: Any, diagonals: int | None) -> Any:
    if valuation is not None:
        return data.at_valuation(valuation)
    ages_in_an_origin = min(paid.shape[1], max(1, paid.periods_per_year // paid.origin_periods_per_year))
    return data.drop_diagonals(diagonals or max(1, -int(paid.steps[-1, ages_in_an_origin - 1])))


def _score_one(task: runs.Task) -> tuple[runs.Row, None]:
    fit, row = task.fit()
    earlier = paid_triangles(task.data)
    row["scores"] = {
        segment: _score(fit.predictive, segment, earlier[segment], later, task.seed)
        for segment, later in task.context.items()
    }
    return row, None


def _forecast_and_outcome(predictive: Predictive, later: Triangle, segment: str) -> tuple[np.ndarray, float]:
    paid = scoring.realised(predictive, later, segment)
    known = ~np.isnan(paid)
    if not known.any():
        raise DataError("No cell that was forecast has been paid since. Cut the triangle further back.")
    return with_unexpired(predictive).draws[:, known].sum(axis=1), float(paid[known].sum())


def _score(predictive: Predictive, segment: str, earlier: Triangle, later: Triangle, seed: int) -> runs.Row:
    try:
        draws, actual = _forecast_and_outcome(predictive, later, segment)
    except DataError as error:
        return {"status": "refused", "message": str(error)}
    try:
        mack, _ = Mack()._simulate(earlier, SIMULATIONS, np.random.default_rng(seed))
        crps_mack = scoring.crps(*_forecast_and_outcome(mack, later, WHOLE))
    except DataError:
        crps_mack = np.nan
    mean = np.nan if predictive.mean_caveat else draws.mean()
    figures = [actual, mean, *np.quantile(draws, [0.05, 0.5, 0.95, 0.995])]
    figures += [scoring.percentile(draws, actual), scoring.crps(draws, actual), crps_mack]
    return dict(zip(_COLUMNS, map(float, figures), strict=True))
