"""The shape of the distribution by origin, and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystanres.models.cellwise.plug_in import cell_positions, plug_in_law
from pystanres.results.posterior import record_of
from pystanres.results.predictive import percent

if TYPE_CHECKING:
    from pystanres.fitted import Fit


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
