"""Posterior predictive p-values: how often data replicated by the model exceed the real data."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pystanres.results.cells import group_labels
from pystanres.results.posterior import Posterior

Statistic = Callable[[np.ndarray], float]


def p_values(posterior: Posterior, by: str, statistic: Statistic | None, kind: str | None) -> pd.Series:
    """For each group, the share of draws in which the replicated statistic exceeds the real one."""
    # A censored cell has no amount to compare with.
    kinds = [name for name in dict.fromkeys(posterior.observed["kind"]) if name != "censored"]
    kind = kind or kinds[0]
    if kind not in kinds:
        raise ValueError(f"This fit has no {kind!r} amounts; it has {', '.join(kinds)}.")
    chosen = (posterior.observed["kind"] == kind).to_numpy()
    cells = posterior.observed
    labels = group_labels(cells[chosen], by)
    amounts, replicated = cells["amount"].to_numpy(), posterior.flat("y_rep")
    shares = []
    for label in labels:
        members = chosen if by == "total" else chosen & (cells[by] == label).to_numpy()
        if statistic is None:
            real, simulated = amounts[members].sum(), replicated[:, members].sum(axis=1)
        else:
            real = float(statistic(amounts[members]))
            simulated = np.array([statistic(draw) for draw in replicated[:, members]], dtype=float)
        # Ties count half, or a cell that the model always gets exactly right would look like a misfit.
        share = np.mean(simulated > real) + 0.5 * np.mean(simulated == real)
        shares.append(np.nan if np.isnan(real) or np.isnan(simulated).any() else share)
    return pd.Series(shares, index=pd.Index(labels, name=by, dtype=object), name="p_value")
