"""The summaries of a dependent gamma fit."""

import math

import numpy as np
import numpy.typing as npt
import pandas as pd

from pystanres.results.posterior import Posterior

QUANTITIES = ("alpha_star", "pi_star", "rho")


def hpd(draws: npt.ArrayLike, *, probability: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the shortest interval that holds `probability` of the draws, along the first axis."""
    if not 0 < probability < 1:
        raise ValueError(f"probability must lie between 0 and 1, such as 0.9; not {probability!r}.")
    ordered = np.sort(np.asarray(draws, dtype=float), axis=0)
    if not len(ordered) or np.isnan(ordered).any():
        raise ValueError("An HPD interval needs draws, with no NaN among them.")
    span = math.ceil(probability * len(ordered)) - 1
    first = np.argmin(ordered[span:] - ordered[: len(ordered) - span], axis=0, keepdims=True)
    return np.take_along_axis(ordered, first, 0)[0], np.take_along_axis(ordered, first + span, 0)[0]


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
