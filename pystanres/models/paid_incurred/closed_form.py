"""The paid-incurred chain with known variances and flat priors, solved exactly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystanres.models.paid_incurred.log_links import Links, Source, link_labels


def exact_solution(links: Links, source: Source, origins: Sequence[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Reserves with their root MSEP by origin and in total, and the posterior of the log factors."""
    evidence, variance = links.evidence(source), links.sample_sd() ** 2
    with_gap = evidence.gap_origins
    signs = evidence.ahead[with_gap]
    gap_variance = signs**2 @ variance
    factor_covariance = np.linalg.inv(
        np.diag(evidence.seen.sum(axis=0) / variance) + signs.T / gap_variance @ signs
    )
    score = (evidence.seen * evidence.link).sum(axis=0) / variance + signs.T @ (
        evidence.gap[with_gap] / gap_variance
    )
    factor_mean = factor_covariance @ score

    # Given the factors, the log ultimate is a credibility average of the paid and the incurred projections.
    paid_ahead = (evidence.ahead > 0).astype(float)
    paid_variance = paid_ahead @ variance
    incurred_weight = np.zeros(len(paid_ahead))
    closing = evidence.closing_origins
    incurred_weight[closing] = paid_variance[closing] / (evidence.ahead[closing] ** 2 @ variance)
    latest = links.latest(links.paid)
    start = 0 if source == "incurred" else np.log(latest)
    loading = paid_ahead - incurred_weight[:, None] * evidence.ahead
    log_mean = start + incurred_weight * evidence.gap + loading @ factor_mean
    log_covariance = loading @ factor_covariance @ loading.T + np.diag((1 - incurred_weight) * paid_variance)

    is_open = links.latest_age < links.n_ages
    ultimate = np.where(is_open, np.exp(log_mean + np.diag(log_covariance) / 2), latest)
    covariance = np.outer(ultimate * is_open, ultimate * is_open) * np.expm1(log_covariance)
    reserves = pd.DataFrame(
        {
            "latest": np.append(latest, latest.sum()),
            "ultimate": np.append(ultimate, ultimate.sum()),
            "reserve": np.append(ultimate - latest, (ultimate - latest).sum()),
            "se": np.sqrt(np.append(np.diag(covariance), covariance.sum())),
            "incurred_weight": np.append(np.where(is_open, incurred_weight, np.nan), np.nan),
        },
        index=pd.Index([*origins, "total"], name="origin", dtype=object),
    )
    factors = pd.DataFrame(
        {"mean": factor_mean, "sd": np.sqrt(np.diag(factor_covariance)), "link_sd": np.sqrt(variance)},
        index=pd.Index(link_labels(links.n_ages), name="link"),
    )
    return reserves, factors
