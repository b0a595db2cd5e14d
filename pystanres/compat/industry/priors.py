"""Priors in the first release's format: a pattern column by column, and a noise that the model no longer has."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pystanres.models.industry import population as pop
from pystanres.models.industry.learned_priors import ALL_LINES, IndustryPriors, delays_at
from pystanres.models.industry.learning import curve_moments, moments_of, pool

ARRAYS = {"mean", "covariance", "noise_mean", "noise_covariance"}
NOTE = (
    "These priors were learned by an earlier release. Their pattern of payments and their sizes of "
    "movements are used, with the bundled priors for the rest. Learn them again to use all of your book."
)


def first_priors(line: str | None) -> IndustryPriors:
    """The priors that shipped with that release."""
    by_line = json.loads(Path(__file__).with_name("priors.json").read_text("utf-8"))
    return IndustryPriors(**by_line[line or ALL_LINES])


def migrated(first: IndustryPriors, movements: Mapping[str, float], has_case: bool) -> pop.Population:
    """Their pattern of payments and sizes of movements, with the bundled priors for the rest."""
    bundled = IndustryPriors.bundled()._population(has_case)
    assert bundled is not None
    delays = delays_at(first.ages, first.periods_per_year, first.origin_periods_per_year)
    both, paid = pop.profile_of(delays, has_case), slice(first.ages)
    reading = pop.Profile(both.weights[paid], both.offset[paid], both.rough[paid, paid])
    # Its unit of money was a period's share of the ultimate.
    mean = np.array(first.paid["mean"]) - np.log(first.periods_per_year)
    pattern = moments_of(pop.Spread(mean, first.paid["covariance"] + reading.rough))
    curves = pool([curve_moments(reading, pattern, bundled.curves)], bundled.curves, 0)
    return replace(bundled, curves=curves, movements={**bundled.movements, **movements})
