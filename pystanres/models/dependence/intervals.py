"""The summaries of a dependent gamma fit."""

import numpy as np
import pandas as pd

from pystanres.checks.chain_statistics import hpd
from pystanres.errors import caution
from pystanres.results.posterior import Posterior
from pystanres.results.predictive import Predictive

QUANTITIES = ("alpha_star", "pi_star", "rho")
_FEWEST_DRAWS_TO_JUDGE = 400


def interval_table(posterior: Posterior, name: str, probability: float = 0.9) -> pd.DataFrame:
    """One row an element of the variable: its mean, median, standard deviation and HPD interval."""
    draws = posterior.flat(name)
    draws = draws.reshape(len(draws), -1)
    low, high = hpd(draws, probability=probability)
    dims = posterior.dims[name]
    return pd.DataFrame(
        {
            "mean": draws.mean(axis=0),
            "median": np.median(draws, axis=0),
            "sd": draws.std(axis=0),
            "hpd_low": low,
            "hpd_high": high,
        },
        index=pd.MultiIndex.from_product([posterior.coords[dim] for dim in dims], names=dims),
    )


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
