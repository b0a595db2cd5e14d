"""Summaries of the factors and correlations of a fitted paid-incurred chain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystanres.results.posterior import FitRecord, Posterior

# Enough for a summary, and keeps a decomposition of every draw cheap.
_MOST_DRAWS = 1000


def spread_out(draws: np.ndarray) -> np.ndarray:
    """At most about a thousand of the draws, evenly spaced."""
    return draws[:: max(1, len(draws) // _MOST_DRAWS)]


def posterior_table(draws: np.ndarray, labels: Sequence[Any], name: str) -> pd.DataFrame:
    """The mean, s.d. and 90% interval of each column."""
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    columns = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "5%": lower, "95%": upper}
    return pd.DataFrame(columns, index=pd.Index(labels, name=name))


def factor_table(posterior: Posterior) -> pd.DataFrame:
    """The log factors, the median link ratios that they stand for, and the links' own s.d."""
    log_factor = posterior.flat("log_factor")
    return posterior_table(log_factor, posterior.coords["link"], "link").assign(
        factor=np.exp(log_factor.mean(axis=0)), link_sd=posterior.flat("link_sd").mean(axis=0)
    )


def correlation_tables(record: FitRecord) -> dict[str, pd.DataFrame]:
    """The mean correlation matrix of the links, and its leading components."""
    posterior = record.require_posterior("The correlation matrix")
    draws, labels = posterior.flat("correlation"), posterior.coords["link"]
    values, vectors = leading_components(draws, labels, 3)
    return {"correlation": mean_matrix(draws, labels), "eigenvalues": values, "eigenvectors": vectors}


def mean_matrix(draws: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    """The posterior mean of a matrix with one row and one column a link."""
    return pd.DataFrame(draws.mean(axis=0), index=pd.Index(labels, name="link"), columns=list(labels))


def leading_components(draws: np.ndarray, labels: Sequence[str], n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The posterior of the largest eigenvalues, and the leading eigenvectors of the mean matrix.

    Eigenvectors of single draws swap places and signs, so their average says little.
    """
    names = [f"component {k + 1}" for k in range(min(n, len(labels)))]
    of_draws = np.linalg.eigvalsh(spread_out(draws))[:, ::-1]
    of_mean, vectors = np.linalg.eigh(draws.mean(axis=0))
    vectors = vectors[:, ::-1][:, : len(names)]
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(names))])
    values = posterior_table(of_draws[:, : len(names)], names, "component").assign(
        share=(of_draws / of_draws.sum(axis=1, keepdims=True))[:, : len(names)].mean(axis=0),
        of_mean_matrix=of_mean[::-1][: len(names)],
    )
    return values, pd.DataFrame(vectors, index=pd.Index(labels, name="link"), columns=names)
