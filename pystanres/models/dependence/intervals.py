"""The summaries of a dependent gamma fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystanres.checks.chain_statistics import hpd
from pystanres.errors import caution, check_choice
from pystanres.results.posterior import Posterior, record_of
from pystanres.results.predictive import Predictive

if TYPE_CHECKING:
    from pystanres.fitted import Fit

QUANTITIES = ("alpha_star", "pi_star", "rho")
_FEWEST_DRAWS_TO_JUDGE = 400


def interval_table(posterior: Posterior, name: str, probability: float = 0.9) -> pd.DataFrame:
    """One row an element of the variable: its mean, median, standard deviation and HPD interval."""
    draws = posterior.flat(name)
    draws = draws.reshape(len(draws), -1)
    low, high = hpd(draws, probability=probability)
    dims = posterior.dims[name]
    index = pd.MultiIndex.from_product([posterior.coords[dim] for dim in dims], names=dims)
    columns = {"mean": draws.mean(axis=0), "median": np.median(draws, axis=0), "sd": draws.std(axis=0)}
    return pd.DataFrame(columns | {"hpd_low": low, "hpd_high": high}, index)


def unsettled_segments(predictive: Predictive) -> list[str]:
    """A warning for each triangle in which one draw makes a third of the reserve's variance.

    An age that borrows from other triangles has such a tail, too far out for the total's tail index to show.
    """
    reserves = predictive.by("segment")
    if len(reserves) < _FEWEST_DRAWS_TO_JUDGE or reserves.shape[1] < 2:
        return []
    squares = (reserves - reserves.mean()) ** 2
    # Resampling may have repeated that draw.
    largest = squares.where(squares == squares.max()).sum()
    return [
        caution(
            "one draw",
            f"One draw makes much of the variance of triangle {segment}'s reserve, so its mean and standard "
            "deviation, and the total's, change from run to run.",
            'Use the quantiles. If it has ages with only zeros, `nonpositive="replace"` with a small `floor=` '
            "removes the cause.",
        )
        for segment in reserves.columns[3 * largest > squares.sum()]
    ]


def summary(fit: Fit, quantity: str, *, probability: float = 0.9) -> pd.DataFrame:
    """The mean, median, standard deviation and HPD interval of each element of a quantity.

    Args:
        fit: a fit of `dependent_gamma`.
        quantity: "alpha_star", "pi_star", "rho", "alpha", "beta" or "gamma".
        probability: what the interval from `hpd_low` to `hpd_high` holds.
    """
    if record_of(fit).model != "dependent_gamma":
        raise ValueError(f"This summary is of a dependent_gamma fit, not of {record_of(fit).model}.")
    check_choice("quantity", quantity, (*QUANTITIES, "alpha", "beta", "gamma"))
    posterior = record_of(fit).require_posterior("A summary")
    if quantity == "rho" and "rho" not in posterior.draws:
        raise ValueError("At order 0 the ages are independent, so this fit has no correlations.")
    return interval_table(posterior, quantity, probability)
