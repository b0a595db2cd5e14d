"""Quantiles of each cell and of the total, and the moments and residuals of the same distributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pystanres.errors import warn
from pystanres.models.cellwise.plug_in import CellKind, cell_positions, cell_table, plug_in_law
from pystanres.results.levels import LEVELS, Levels, as_levels, cell_index, level_labels
from pystanres.results.posterior import FitRecord, record_of
from pystanres.results.predictive import percent
from pystanres.risk.monte_carlo import predictive_quantiles

if TYPE_CHECKING:
    from pystanres.fitted import Fit

_MEANINGS = {
    "predictive": "the quantile of the total, from the predictive draws",
    "comonotonic": "the sum of the cells' plug-in quantiles: the total if all cells moved together",
    "heavy_tail": "a far quantile of the one heaviest cell: holds only where one cell makes the total",
    "convolution": "the quantile of the total of independent plug-in cells: no parameter uncertainty",
}
_CONVOLUTION_DRAWS = 50_000


def cell_quantiles(
    fit: Fit,
    levels: Levels = LEVELS,
    *,
    method: Literal["predictive", "plug_in"] = "predictive",
    cells: CellKind = "future",
) -> pd.DataFrame:
    """Quantiles of each cell's amount: one row an origin and age, one column a level.

    Args:
        fit: any fit for "predictive". "plug_in" takes asymmetric_laplace, power_pareto, gamma,
            generalized_gamma, gb2, lognormal and exponential.
        levels: one or more levels between 0 and 1.
        method: "predictive" takes them from the posterior predictive draws. "plug_in" evaluates the
            quantile function at the posterior means, and so leaves out parameter uncertainty.
        cells: the "future" increments, or the "known" cells in the form that was fitted.
    """
    record, points = record_of(fit), as_levels(levels)
    table = cell_table(record, cells)
    if method == "plug_in":
        values = _plug_in_quantiles(record, cells, points)
    elif method == "predictive":
        posterior = None if cells == "future" else record.require_posterior("A known cell")
        draws = record.predictive.draws if posterior is None else posterior.flat("y_rep")
        values = predictive_quantiles(draws, points)
    else:
        raise ValueError(f'method must be "predictive" or "plug_in", not {method!r}.')
    result = pd.DataFrame(values.T, index=cell_index(table), columns=level_labels(points))
    if "kind" in table and table["kind"].nunique() > 1:
        result = result.set_index(pd.Index(table["kind"], name="kind"), append=True)
    return result


def total_quantiles(
    fit: Fit, levels: Levels = LEVELS, *, method: str | Sequence[str] = "predictive"
) -> pd.DataFrame:
    """Quantiles of the total reserve: one row a method, one column a level.

    Only "predictive" is the quantile of the total. `.attrs["methods"]` describes each row.

    Args:
        fit: any fit for "predictive"; for the others, one that `cell_quantiles` can plug in.
        levels: one or more levels between 0 and 1.
        method: one or several of these, or "all". "predictive" uses the draws of the total. "comonotonic"
            adds the cells' plug-in quantiles (Dong, 2014, equation 47). "heavy_tail" takes the heaviest of the
            T future cells at the level 1 - (1 - level) / T (equation 49). "convolution" adds independent draws of
            the plug-in cells (equation 41).
    """
    record, points = record_of(fit), as_levels(levels)
    methods = (list(_MEANINGS) if method == "all" else [method]) if isinstance(method, str) else list(method)
    if not methods or not set(methods) <= _MEANINGS.keys():
        raise ValueError(f'method must be "all" or among {", ".join(_MEANINGS)}, not {method!r}.')
    rows = {}
    for name in methods:
        if name == "predictive":
            rows[name] = predictive_quantiles(record.predictive.total(), points)
        elif name == "comonotonic":
            rows[name] = _plug_in_quantiles(record, "future", points).sum(axis=1)
        elif name == "convolution":
            rows[name] = np.quantile(_plug_in_totals(record), points)
        else:
            rows[name] = _heavy_tail(record, points)
    result = pd.DataFrame(
        list(rows.values()), index=pd.Index(list(rows), name="method"), columns=level_labels(points)
    )
    result.attrs = {"methods": {name: _MEANINGS[name] for name in rows}, "basis": record.predictive.basis}
    return result


def _plug_in_quantiles(record: FitRecord, cells: CellKind, levels: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(plug_in_law(record, cells).ppf(levels[:, None]))


def _plug_in_totals(record: FitRecord) -> np.ndarray:
    """Draws of the total. Each cell's quantile function is tabulated once, on the logit of the level."""
    logits, rng = np.linspace(-16, 16, 321), np.random.default_rng(record.seed)
    table = plug_in_law(record, "future").ppf(1 / (1 + np.exp(-logits[:, None])))
    totals = np.zeros(_CONVOLUTION_DRAWS)
    for cell in np.minimum(table.T, 150):
        totals += np.exp(np.interp(rng.logistic(size=len(totals)), logits, cell))
    return totals


def _heavy_tail(record: FitRecord, levels: np.ndarray) -> np.ndarray:
    count = max(len(record.predictive.cells), 1)
    # Far enough out the largest quantile is that of the heaviest tail; among equal tails it is the largest cell's.
    figures = _plug_in_quantiles(record, "future", 1 - (1 - levels) / count).max(axis=1, initial=0)
    short = figures < np.quantile(record.predictive.total(), levels)
    if short.any():
        warn(
            f"The heavy-tail approximation is below the total's predictive quantile at "
            f"{', '.join(level_labels(levels[short]))}: no single cell dominates there, so it understates the reserve."
        )
    return figures


def shape_by_origin(fit: Fit, *, interval: float = 0.95) -> pd.DataFrame:
    """The fitted `variance` and `skewness` of an origin's log amounts, and the asymmetric Laplace's `p`.

    The moments are at the posterior means, averaged over the origin's known cells, and NaN where the model has
    none. `p` is the posterior mean, between the ends of its central `interval`.
    """
    record = record_of(fit)
    if not 0 < interval < 1:
        raise ValueError(f"interval must lie between 0 and 1, such as 0.95, not {interval!r}.")
    _, variance, skewness = plug_in_law(record, "known").stats("mvs")
    posterior = record.require_posterior("The shape by origin")
    index = pd.Index(posterior.coords["origin"], name="origin", dtype=object)
    by_cell = pd.DataFrame({"variance": variance, "skewness": skewness})
    table = by_cell.groupby(posterior.observed["row"].to_numpy() - 1).mean().reindex(range(len(index)))
    table.index = index
    if record.model != "asymmetric_laplace":
        return table
    p = posterior.flat("p")
    ends = (1 - interval) / 2, (1 + interval) / 2
    columns = {"p": p.mean(axis=0), **{f"p_{percent(end)}": np.quantile(p, end, axis=0) for end in ends}}
    return pd.DataFrame(columns, index=index).join(table)


def standardized_residuals(fit: Fit) -> pd.DataFrame:
    """Each log amount less its fitted mean, over its fitted standard deviation, at the posterior means.

    Returns:
        Origins by ages, NaN where a cell is unknown, censored or left out.
    """
    record = record_of(fit)
    mean, variance, _ = plug_in_law(record, "known").stats("mvs")
    posterior = record.require_posterior("Residuals")
    cells, origins, ages = posterior.observed, posterior.coords["origin"], posterior.coords["age"]
    values = np.full((len(origins), len(ages)), np.nan)
    residuals = (np.log(cells["amount"].to_numpy(dtype=float)) - mean) / np.sqrt(variance)
    values[cell_positions(posterior, cells)] = residuals
    return pd.DataFrame(values, index=pd.Index(origins, name="origin"), columns=pd.Index(ages, name="age"))
