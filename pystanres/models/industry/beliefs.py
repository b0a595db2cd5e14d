"""An actuary's beliefs about loss ratios and future inflation, weighed against the draws.

They act after sampling, so that a belief about one origin's size cannot bend the pattern of the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.inflation import Rates, checked_rates
from pystanres.data.judgements import find, is_number
from pystanres.errors import DataError
from pystanres.priors import Prior

Belief: TypeAlias = float | Prior

# A plan is contradicted if it has less than this chance of lying above the data's loss ratio, or below it.
_CONTRADICTED = 0.005
_HIGHEST_RATIO = 10.0


def checked_loss_ratios(given: Any) -> dict[Any, Belief] | Belief | None:
    """The option as a dict by origin, or as one belief for every origin."""
    by_origin = dict(given.items()) if isinstance(given, Mapping | pd.Series) else None
    for belief in [] if given is None else [given] if by_origin is None else by_origin.values():
        if not (isinstance(belief, Prior) or is_number(belief)) or not _moments(belief)[0] > 0:
            raise ValueError(
                f"A plan loss ratio is a positive number or a prior such as Normal(0.65, 0.04), not {belief!r}."
            )
    return given if by_origin is None else by_origin or None


def checked_inflation(given: Any) -> Rates | Prior | None:
    """The option as a dict of rates by year, or as one rate or prior."""
    if not isinstance(given, Prior):
        rates = None if given is None else checked_rates(given)
        return None if rates == {} else rates
    mean, variance = _moments(given)
    if not -0.5 < mean < 1 or variance > 0.25**2:
        raise ValueError(f"Rates are fractions: write Normal(0.02, 0.01) for about 2%. Got {given}.")
    return given


def in_words(belief: Mapping[Any, Belief] | Belief) -> str:
    """In words, for the list of judgements."""
    if isinstance(belief, Mapping):
        return ", ".join(f"{in_words(one)} for {key}" for key, one in belief.items())
    return str(belief) if isinstance(belief, Prior) else f"{100 * belief:.4g}%"


@dataclass(frozen=True, eq=False)
class PlanRatios:
    """Plan loss ratios for the origins in `rows`, with each origin's exposure."""

    rows: list[int]
    mean: np.ndarray
    variance: np.ndarray
    exposure: np.ndarray
    to_ultimate: bool

    @classmethod
    def of(
        cls, triangle: Triangle, loss_ratios: Mapping[Any, Belief] | Belief, to_ultimate: bool = False
    ) -> "PlanRatios":
        if triangle.exposure is None:
            raise DataError("A plan loss ratio needs the premium. Give it as the triangle's exposure.")
        exposure = triangle.exposure.to_numpy()
        if isinstance(loss_ratios, Mapping):
            plans = {
                row: one for key, one in loss_ratios.items() for row in find(key, triangle.origins, "origin")
            }
        else:
            plans = dict.fromkeys(np.flatnonzero(exposure != 0).tolist(), loss_ratios)
        for row in plans:
            if not exposure[row] > 0:
                raise DataError(
                    f"Origin {triangle.origins[row]} has a plan loss ratio but no positive exposure."
                )
        mean, variance = np.array([_moments(belief) for belief in plans.values()]).T
        usual = np.nansum(triangle.latest().abs()) / np.nansum(exposure)
        if mean.max() > max(_HIGHEST_RATIO, 30 * usual):
            raise DataError(f"Loss ratios are fractions: write 0.65 for 65%, not {mean.max():g}.")
        return cls(list(plans), mean, variance, np.where(exposure > 0, exposure, 1), to_ultimate)

    def weighed(self, ratios: np.ndarray) -> np.ndarray:
        """Draws of the loss ratios, draws by origins, moved to their credibility-weighted mean and spread.

        Each plan is one more observation of its origin, and moves the others as far as they move together. This
        is the square-root filter of Whitaker and Hamill (2002).
        """
        centre = ratios.mean(axis=0)
        spread = ratios - centre
        for row, mean, variance in zip(self.rows, self.mean, self.variance, strict=True):
            covariance = spread.T @ spread[:, row] / len(spread)
            total = covariance[row] + variance + 1e-300
            centre = centre + covariance / total * (mean - centre[row])
            spread = spread - np.outer(spread[:, row], covariance / total) / (1 + np.sqrt(variance / total))
            centre[row] = centre[row] if variance else mean
        return np.maximum(centre + spread, 0)

    def table(self, triangle: Triangle, before: np.ndarray, after: np.ndarray) -> pd.DataFrame:
        """Each plan beside what the data say, from draws of the loss ratios before and after weighing."""
        from scipy.special import ndtr

        before, after = before[:, self.rows], after[:, self.rows]
        # From the draws themselves: a young origin's are so skewed that their s.d. would excuse a very low plan.
        above = ndtr((self.mean - before) / np.sqrt(self.variance + 1e-300)).mean(axis=0)
        columns = {
            "plan": self.mean,
            "plan sd": np.sqrt(self.variance),
            "data": before.mean(axis=0),
            "data sd": before.std(axis=0),
            "weighed": after.mean(axis=0),
            "contradicted": np.minimum(above, 1 - above) < _CONTRADICTED,
        }
        return pd.DataFrame(columns, pd.Index([triangle.origins[row] for row in self.rows], name="origin"))


def drawn_rates(belief: Prior, count: int, rng: np.random.Generator) -> np.ndarray:
    """One lasting rate for each draw, as a column: the prior's evenly spaced quantiles, shuffled."""
    return np.maximum(belief._scipy().ppf((rng.permutation(count) + 0.5) / count), -0.9)[:, None]


def _moments(belief: Belief) -> tuple[float, float]:
    if not isinstance(belief, Prior):
        return float(belief), 0.0
    mean, variance = belief._scipy().stats()
    if not np.isfinite(mean + variance):
        raise ValueError(f"A belief needs a finite mean and standard deviation, which {belief} lacks.")
    return float(mean), float(variance)
