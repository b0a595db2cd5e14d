"""HPD summaries of a fit at any probability."""

import pandas as pd

from pystanres.fitted import Fit
from pystanres.models._dependence.tables import QUANTITIES, interval_table

_PARAMETERS = (*QUANTITIES, "alpha", "beta", "gamma")


def summary(fit: Fit, quantity: str, *, probability: float = 0.9) -> pd.DataFrame:
    """The mean, median, standard deviation and HPD interval of each element of a quantity.

    Args:
        fit: a fit of `dependent_gamma`.
        quantity: "alpha_star", "pi_star", "rho", "alpha", "beta" or "gamma".
        probability: what the interval from `hpd_low` to `hpd_high` holds.
    """
    if fit._record.model != "dependent_gamma":
        raise ValueError(f"This summary is of a dependent_gamma fit, not of {fit._record.model}.")
    if quantity not in _PARAMETERS:
        raise ValueError(f"quantity must be one of {', '.join(_PARAMETERS)}, not {quantity!r}.")
    posterior = fit._record.require_posterior("A summary")
    if quantity == "rho" and "rho" not in posterior.draws:
        raise ValueError("At order 0 the ages are independent, so this fit has no correlations.")
    return interval_table(posterior, quantity, probability)
