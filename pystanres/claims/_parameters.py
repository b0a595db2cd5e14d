"""The draws of a `gb2_mixture` fit, in one shape for the gamma and the GB2."""

import numpy as np

from pystanres.fitted import Fit
from pystanres.results.posterior import Posterior


def claims_posterior(fit: Fit) -> Posterior:
    """The posterior of a fit to individual claims."""
    if not isinstance(fit, Fit) or fit._record.model != "gb2_mixture":
        given = f"a fit of {fit._record.model}" if isinstance(fit, Fit) else f"a {type(fit).__name__}"
        raise ValueError(f"This needs a fit of gb2_mixture, not {given}.")
    return fit._record.require_posterior("A model of claims")


def coefficient_draws(posterior: Posterior) -> np.ndarray:
    """The intercept and the coefficients of the log mean cost, as (draw, component, term)."""
    intercept = posterior.flat("intercept")
    parts = [intercept, *([posterior.flat("coefficient")] if "coefficient" in posterior.draws else [])]
    count = intercept[0].size
    return np.concatenate([part.reshape(len(intercept), count, -1) for part in parts], axis=2)
