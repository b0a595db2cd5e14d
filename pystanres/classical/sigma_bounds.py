"""The gamma-gamma model's priors and bounds for one triangle: shared by the Stan fit and the exact result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.age_keys import links_of, plain_keys
from pystanres.classical.ladder import Ladder, divide, name_ages, name_cells
from pystanres.classical.variance import mack_variances
from pystanres.data import Triangle
from pystanres.data.segment import lone_amounts
from pystanres.errors import DataError
from pystanres.priors import Prior, Uniform

DEFAULT_SIGMA_PRIOR = Uniform(0, 3)
# A bound on sigma below this multiple of its estimate cuts into the posterior.
_TIGHT_BOUND = 1.5


@dataclass(frozen=True, eq=False)
class Setup:
    """One entry an age in every array.

    Attributes:
        centre: the prior mean of the factor.
        strength: the paper's gamma - 1; 0 is the non-informative limit.
        blend: the posterior mean of the factor at the plug-in sigma.
        sigma: the plug-in value, Mack's sigma over the factor; 0 where the factor is certain.
        sigma_prior: the prior on sigma over its plug-in value; None holds it there.
        upper: the bound on that ratio.
    """

    ladder: Ladder
    centre: np.ndarray
    strength: np.ndarray
    blend: np.ndarray
    sigma: np.ndarray
    sigma_prior: Prior | None
    lower: float
    upper: np.ndarray

    @property
    def random(self) -> np.ndarray:
        """The ages whose factor is uncertain."""
        return self.sigma > 0


def set_up(triangle: Triangle, factors: Any, weight: Any, sigma_prior: Prior | None) -> Setup:
    """Check the triangle and the options, and turn them into the paper's parameters."""
    ladder = _positive_links(lone_amounts(triangle))
    estimates = ladder.factors()
    sigma = np.sqrt(mack_variances(ladder, estimates)) / estimates
    sigma[~(sigma > 0)] = 0.0
    estimates = np.nan_to_num(estimates, nan=1.0)
    ladder, centre, share = _selection(ladder, factors, weight, estimates)
    information = divide(ladder.volume, sigma**2)
    strength = information * share / (1 - share)
    for note in ladder.unpaid_note():
        ladder = ladder.noting(note)
    if (certain := (sigma == 0) & ladder.needed).any():
        ladder = ladder.noting(
            f"The link ratios show no variation from {name_ages(certain)}, so, as in Mack's method, those "
            "factors are taken as certain and their cells are not observations."
        )
    lower, upper = 0.0, np.ones(len(sigma))
    if sigma_prior is None:
        _require((strength + information > 1) | (sigma == 0) | ~ladder.needed)
    else:
        # The prediction has a variance only while the posterior shape exceeds 2. This keeps it above 3.
        bound = np.sqrt(information / 2)
        lower, upper = max(0.0, sigma_prior.support[0]), np.minimum(bound, sigma_prior.support[1])
        if sigma_prior.support[1] <= 0:
            raise ValueError(f"The prior on sigma must allow positive values; {sigma_prior} does not.")
        _require((upper > lower) | (sigma == 0))
        if (tight := (bound < min(_TIGHT_BOUND, sigma_prior.support[1])) & (sigma > 0) & ladder.needed).any():
            ladder = ladder.noting(
                f"The link ratios from {name_ages(tight)} are so erratic that sigma has to be bounded near "
                "or below its estimate for the reserve to have a variance. The error depends on that bound."
            )
    blend = share * centre + (1 - share) * estimates
    return Setup(ladder, centre, strength, blend, sigma, sigma_prior, lower, upper)


def _require(finite_variance: np.ndarray) -> None:
    if not finite_variance.all():
        raise DataError(
            f"The link ratios from {name_ages(~finite_variance)} are so erratic that the reserve has no "
            "finite variance with this sigma. Use a prior that lets sigma be smaller, such as the default."
        )


def _positive_links(triangle: Triangle) -> Ladder:
    ladder = Ladder.of(triangle)
    negative = (ladder.latest < 0) & ladder.pending.any(axis=1)
    if negative.any():
        raise DataError(
            "The gamma-gamma model needs positive cumulative amounts, and the latest is negative at "
            f"{name_cells(triangle, negative[:, None] & (triangle.steps == 0))}. Correct it, or use mack."
        )
    return ladder.without(
        (ladder.before <= 0) | (ladder.after <= 0),
        "the gamma-gamma model needs positive cumulative amounts at both ends. The factors therefore differ "
        "from the chain ladder's, and are lower where the amount rose from zero.",
    )


def _selection(
    ladder: Ladder, factors: Any, weight: Any, estimates: np.ndarray
) -> tuple[Ladder, np.ndarray, np.ndarray]:
    """The selected factor and its weight at every age; the estimate and 0 where none is selected."""
    if (factors is None) != (weight is None):
        raise ValueError(
            "Give factors and weight together: the selected factors, and their share from 0 to 1."
        )
    if factors is None:
        return ladder, estimates, np.zeros(len(estimates))
    ages: dict[Any, int] = {}
    if isinstance(factors, Mapping | pd.Series):
        factors = {key: one for key, one in plain_keys("factors", factors).items() if pd.notna(one)}
        links, notes = links_of("factors", factors, ladder.triangle._periods, estimates)
        ladder, ages = ladder.noting(*notes), {key: span.stop for key, span in links.items()}
    selected, share = _by_age(ladder, factors, "factors", ages), _by_age(ladder, weight, "weight", ages)
    chosen = ~np.isnan(selected)
    if not (np.isfinite(selected) & (selected > 0))[chosen].all():
        raise ValueError("Selected factors must be positive, such as 1.05 for growth of 5%.")
    if not ((share >= 0) & (share < 1))[chosen].all():
        raise ValueError("Each selected factor needs a weight of at least 0 and below 1.")
    return ladder, np.where(chosen, selected, estimates), np.where(chosen, share, 0.0)


def _by_age(ladder: Ladder, given: Any, option: str, named: Mapping[Any, int]) -> np.ndarray:
    """One value an age. `named` has the ages that the factors' keys mean."""
    ages = list(ladder.link_index)
    if isinstance(given, Mapping | pd.Series):
        given = {named.get(key, key): value for key, value in plain_keys(option, given).items()}
        if unknown := [age for age, _ in given.items() if age not in ages]:
            raise ValueError(f"{option}: factors lead from ages 1 to {len(ages)}, not from {unknown[0]!r}.")
        given = [given.get(age) for age in ages]
    values = np.asarray(given, dtype=float)
    if values.shape not in ((), (len(ages),)):
        raise ValueError(
            f"{option} needs {len(ages)} values, one from each age but the last, or a dict by age."
        )
    return np.full(len(ages), values)
