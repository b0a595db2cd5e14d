"""The correlations between the links of a fitted paid-incurred chain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pystanres.errors import check_whole
from pystanres.models.paid_incurred.factor_tables import leading_components, mean_matrix
from pystanres.models.paid_incurred.origin_covariances import block_covariances, blocks_of_links, known_links
from pystanres.results.posterior import FitRecord, record_of

if TYPE_CHECKING:
    from pystanres.fitted import Fit

Side = Literal["paid", "incurred"]


@dataclass(frozen=True, eq=False)
class Components:
    """The leading principal components of a correlation matrix.

    Attributes:
        eigenvalues: each one's posterior, its mean `share` of the trace, and its value for the posterior mean
            matrix, `of_mean_matrix`. Noise alone inflates the eigenvalues of single draws.
        eigenvectors: those of the posterior mean matrix, one column a component.
    """

    eigenvalues: pd.DataFrame
    eigenvectors: pd.DataFrame


def correlation(fit: Fit, *, triangle: Side | None = None, origin: object = None) -> pd.DataFrame:
    """The posterior mean correlation between the log link ratios of an origin.

    Args:
        fit: a fit of `pic_correlated` or `pic_lagged`.
        triangle: keep only the "paid" or the "incurred" links.
        origin: whose matrix to give, for the structures in which each origin has its own. It covers the links
            known for that origin.
    """
    return mean_matrix(*_correlation_draws(record_of(fit), triangle, origin))


def principal_components(
    fit: Fit, *, n: int = 3, triangle: Side | None = None, origin: object = None
) -> Components:
    """The `n` leading eigenvalues and eigenvectors of the matrix that `correlation` describes."""
    check_whole("n", n)
    return Components(*leading_components(*_correlation_draws(record_of(fit), triangle, origin), n))


def _correlation_draws(
    record: FitRecord, triangle: Side | None, origin: object
) -> tuple[np.ndarray, list[str]]:
    if record.model not in ("pic_correlated", "pic_lagged"):
        raise ValueError(f"{record.model} has no correlation matrix; pic_correlated and pic_lagged do.")
    if triangle not in (None, "paid", "incurred"):
        raise ValueError(f"triangle must be 'paid' or 'incurred', not {triangle!r}.")
    posterior = record.require_posterior("A correlation matrix")
    labels = np.array(posterior.coords["link"])
    sides = np.where(np.arange(len(labels)) < record.data.paid.shape[1], "paid", "incurred")
    links = np.flatnonzero(sides == (triangle or sides))
    if "correlation" in posterior.draws:
        if origin is not None:
            raise ValueError("Every origin has the same matrix in this fit: leave origin out.")
        return posterior.flat("correlation")[:, links[:, None], links], labels[links].tolist()

    origins = [str(label) for label in record.data.paid.origins]
    if str(origin) not in origins:
        raise ValueError(
            f"Each origin has its own matrix in this fit: give origin={origins[0]} to {origins[-1]}."
        )
    row = origins.index(str(origin))
    links = np.intersect1d(links, known_links(record, row))
    if not len(links):
        raise ValueError(f"Origin {origin} has no {triangle} link ratio yet.")
    blocks = blocks_of_links(record.options["structure"], record.data.paid.shape[1])[links]
    parts = {block: block_covariances(record, row, links[blocks == block]) for block in np.unique(blocks)}
    draws = np.zeros((len(parts[blocks[0]]), len(links), len(links)))
    for block, covariance in parts.items():
        inside = np.flatnonzero(blocks == block)
        sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        draws[:, inside[:, None], inside] = covariance / sd[:, :, None] / sd[:, None, :]
    return draws, labels[links].tolist()
