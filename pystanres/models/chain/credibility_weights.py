"""The two credibility results of Shi and Hartman."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystanres.models.chain.credibility_book import SETTLED_SD
from pystanres.models.chain.credibility_model import Credibility
from pystanres.models.chain.credibility_tables import Fitted
from pystanres.results.posterior import record_of

if TYPE_CHECKING:
    from pystanres.fitted import Fit


def weight_matrix(fit: Fit, age: int) -> pd.DataFrame:
    """Each insurer's factor as a weighted average of every insurer's own estimate.

    One row an insurer, whose weights add up to 1. The columns are the insurers whose chain-ladder factors
    are weighed, and then "prior": what is left for the prior mean, or for 1 where the age is settled.
    Weights are averaged over the posterior of theta, sigma and the settled state.

    Args:
        fit: a fit of the credibility model.
        age: the age that the factor leads from.
    """
    fitted = Fitted.of(record_of(fit))
    book, model = fitted.book, fit.model
    assert isinstance(model, Credibility)
    if age not in book.ages:
        raise ValueError(f"Factors lead from ages 1 to {len(book.ages)}, not from {age!r}.")
    own = fitted.credibility[:, :, age - 1]
    precision = own / fitted.posterior.flat("theta")[:, age - 1, None] ** 2
    settled = fitted.settled[:, age - 1, None]
    pooled = precision.sum(axis=1, keepdims=True)
    prior_sd = vars(model._priors(book)["mean_factor"])["sd"]
    in_mean = precision * (settled / (pooled + SETTLED_SD**-2) + (1 - settled) / (pooled + prior_sd**-2))
    weights = np.diag(own.mean(axis=0)) + (1 - own).T @ in_mean / len(own)
    return pd.DataFrame(
        np.column_stack([weights, 1 - weights.sum(axis=1)]), book.segments, [*book.segments, "prior"]
    )


def next_payments(fit: Fit) -> pd.DataFrame:
    """Each open origin's next payment, between its own chain ladder's and the group's.

    Returns:
        By segment and origin: the `latest` amount, the next payment by the insurer's own `chain_ladder`
        factor and by the `group` mean factor, the `credibility` of the first, and the posterior mean
        `payment`. With theta and sigma fixed that is exactly their weighted average.
    """
    fitted = Fitted.of(record_of(fit))
    factors, tables = fit.table("factors"), {}
    for segment, ladder in fitted.book.ladders.items():
        rows, links = np.nonzero(ladder.pending & (ladder.triangle.steps[:, 1:] == 1))
        latest, at_age = ladder.latest[rows], factors.loc[segment].iloc[links]
        payments = (at_age[["chain_ladder", "group_mean", "factor"]].to_numpy() - 1) * latest[:, None]
        columns = {"latest": latest, "chain_ladder": payments[:, 0], "group": payments[:, 1]}
        columns |= {"credibility": at_age["credibility"].to_numpy(), "payment": payments[:, 2]}
        tables[segment] = pd.DataFrame(columns, ladder.origin_index[rows])
    return pd.concat(tables, names=["segment"])
