"""The draws and the tables of a `gb2_mixture` fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystanres.results.posterior import Posterior, record_of
from pystanres.results.predictive import percent

if TYPE_CHECKING:
    from pystanres.fitted import Fit


def coefficients(fit: Fit, *, interval: float = 0.95) -> pd.DataFrame:
    """The effect of each term on the log mean cost, by component: mean, sd and a central `interval`."""
    posterior = claims_posterior(fit)
    return _summarise(
        coefficient_draws(posterior), ["Intercept", *posterior.coords["term"]], "term", interval
    )


def components(fit: Fit, *, interval: float = 0.95) -> pd.DataFrame:
    """Each component's `weight`, shapes `a`, `p` and `q`, and `tail_power`; for the gamma, its `shape`.

    The tail power is a q: the cost has moments only of a lower order, so under 2 it has no variance.
    """
    posterior = claims_posterior(fit)
    if record_of(fit).options["family"] == "gamma":
        return _summarise(posterior.flat("shape")[:, None, None], ["shape"], "parameter", interval)
    draws = {name: posterior.flat(name) for name in ("weight", "a", "p", "q")}
    draws["tail_power"] = draws["a"] * draws["q"]
    return _summarise(np.stack(list(draws.values()), axis=2), list(draws), "parameter", interval)


def membership(fit: Fit) -> pd.DataFrame:
    """The probability that each closed claim belongs to each component: one row a claim, one column a component."""
    posterior = claims_posterior(fit)
    later = np.zeros((len(posterior.observed), 0))
    if len(posterior.coords["component"]) > 1:
        later = posterior.draws["membership"].mean(axis=(0, 1))
    return pd.DataFrame(
        np.column_stack([np.maximum(1 - later.sum(axis=1), 0), later]),
        index=fit.data.index[posterior.observed["row"].to_numpy() - 1],
        columns=pd.Index(posterior.coords["component"], name="component"),
    )


def _summarise(draws: np.ndarray, labels: list[str], name: str, interval: float) -> pd.DataFrame:
    if not 0 < interval < 1:
        raise ValueError(f"interval must lie between 0 and 1, such as 0.95, not {interval!r}.")
    index = pd.MultiIndex.from_product([range(1, draws.shape[1] + 1), labels], names=["component", name])
    flat = draws.reshape(len(draws), -1)
    points = {
        percent(level): np.quantile(flat, level, axis=0)
        for level in ((1 - interval) / 2, 0.5, (1 + interval) / 2)
    }
    return pd.DataFrame({"mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=1), **points}, index=index)


def claims_posterior(fit: Fit) -> Posterior:
    """The posterior of a fit to individual claims."""
    record = record_of(fit)
    if record.model != "gb2_mixture":
        raise ValueError(f"This needs a fit of gb2_mixture, not a fit of {record.model}.")
    return record.require_posterior("A model of claims")


def coefficient_draws(posterior: Posterior) -> np.ndarray:
    """The intercept and the coefficients of the log mean cost, as (draw, component, term)."""
    intercept = posterior.flat("intercept")
    parts = [intercept, *([posterior.flat("coefficient")] if "coefficient" in posterior.draws else [])]
    count = intercept[0].size
    return np.concatenate([part.reshape(len(intercept), count, -1) for part in parts], axis=2)
