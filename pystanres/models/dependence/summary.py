"""HPD summaries of a fit at any probability."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from pystanres.errors import check_choice
from pystanres.models.dependence.intervals import QUANTITIES, interval_table
from pystanres.results.posterior import record_of

if TYPE_CHECKING:
    from pystanres.fitted import Fit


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
