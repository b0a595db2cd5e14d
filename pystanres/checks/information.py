"""Information criteria: DIC and leave-one-out cross-validation."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pystanres.errors import Message
from pystanres.results.arviz_bridge import smoothed_log_weights
from pystanres.results.posterior import Posterior

_RELIABLE_PARETO_K = 0.7


@dataclass(frozen=True)
class DIC:
    """The deviance information criterion; lower is better.

    Attributes:
        dic: `dbar + pd`.
        dbar: the posterior mean of the deviance.
        dhat: the deviance at the posterior mean.
        pd: `dbar - dhat`, the effective number of parameters.
    """

    dic: float
    dbar: float
    dhat: float
    pd: float


@dataclass(frozen=True)
class LOO:
    """Leave-one-out cross-validation by Pareto-smoothed importance sampling; a higher `elpd` is better.

    Attributes:
        elpd: the expected log density of a cell left out, summed over the cells.
        se: its standard error.
        p_loo: the effective number of parameters.
        unreliable: how many cells are too influential for the estimate (Pareto k above 0.7).
        pointwise: each cell with its `elpd` and `pareto_k`.
    """

    elpd: float
    se: float
    p_loo: float
    unreliable: int
    pointwise: pd.DataFrame = field(repr=False, compare=False)


def dic(posterior: Posterior) -> DIC:
    """DIC from the program's own `log_lik`."""
    if posterior.plug_in_log_lik is None:
        raise ValueError(
            "This fit has no DIC: its program could not be evaluated at the posterior mean."
            + Message(" Use loo().", code="python only")
        )
    dbar = float(-2 * posterior.flat("log_lik").sum(axis=1).mean())
    dhat = float(-2 * posterior.plug_in_log_lik.sum())
    return DIC(dic=2 * dbar - dhat, dbar=dbar, dhat=dhat, pd=dbar - dhat)


def loo(posterior: Posterior) -> LOO:
    """PSIS-LOO from the program's own `log_lik`."""
    from scipy.special import logsumexp

    log_lik = posterior.flat("log_lik").T
    elpd, pareto_k = log_lik[:, 0].copy(), np.zeros(len(log_lik))
    varies = np.ptp(log_lik, axis=1) > 0
    if varies.any():
        log_weights, pareto_k[varies] = smoothed_log_weights(log_lik[varies])
        elpd[varies] = logsumexp(log_weights + log_lik[varies], axis=1) - logsumexp(log_weights, axis=1)
    in_sample = logsumexp(log_lik, axis=1) - np.log(log_lik.shape[1])
    return LOO(
        elpd=float(elpd.sum()),
        se=float(np.sqrt(len(elpd) * elpd.var())),
        p_loo=float((in_sample - elpd).sum()),
        unreliable=int((~(pareto_k <= _RELIABLE_PARETO_K)).sum()),
        pointwise=posterior.observed.drop(columns=["row", "step"]).assign(elpd=elpd, pareto_k=pareto_k),
    )
