"""The draws of a `gb2_mixture` fit, in one shape for the gamma and the GB2."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pystanres.results.posterior import Posterior, record_of

if TYPE_CHECKING:
    from pystanres.fitted import Fit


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
