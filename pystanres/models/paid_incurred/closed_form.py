"""The paid-incurred chain with known variances and flat priors, solved exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pystanres import models
from pystanres.data.segment import Segment, claims_amounts
from pystanres.errors import DataWarning, warn
from pystanres.models.paid_incurred.log_links import Links, Source, Unsettled, link_labels, read_links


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


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The paid-incurred chain with flat priors on the factors and the variances at their sample estimates.

    Attributes:
        reserve: the expected total still to be paid.
        se: the root of its mean squared error of prediction.
        by_origin: `latest` paid, `ultimate`, `reserve`, `se`, and `incurred_weight`, the credibility that the log
            ultimate gives to the incurred projection. The last row is the total.
        factors: the posterior `mean` and `sd` of each log factor, and the `link_sd` that was plugged in.
        notes: what was assumed about the data.
    """

    reserve: float
    se: float
    by_origin: pd.DataFrame = field(repr=False)
    factors: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


def closed_form(data: Segment, *, source: Source = "both", unsettled: Unsettled = "paid") -> ClosedForm:
    """The reserves and their prediction error without sampling. The options are those of `models.PIC`."""
    pair = claims_amounts(data)
    models.PIC(source=source, unsettled=unsettled)._check_data(pair)
    links = read_links(pair, unsettled)
    for note in links.notes:
        warn(note, DataWarning)
    by_origin, factors = exact_solution(links, source, pair.paid.origins)
    total = by_origin.iloc[-1]
    return ClosedForm(float(total["reserve"]), float(total["se"]), by_origin, factors, links.notes)
