"""Paid and incurred triangles as the log link ratios that the paid-incurred chain models.

With n ages an origin has 2n - 1 links: the log of the first payment, the paid links into ages
2 to n, then the incurred links into ages 2 to n.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pystanres.data import PaidIncurred, Triangle
from pystanres.errors import DataError, marked
from pystanres.models.nonpositive import describe_cells

Source = Literal["both", "paid", "incurred"]
Unsettled = Literal["paid", "incurred", "refuse"]

# An age whose link ratios are all equal would otherwise have an unbounded likelihood.
SMALLEST_SD = 1e-4
# The least s.d. expected of any age before its own link ratios are seen.
_SMALLEST_TYPICAL_SD = 1e-3
# How far, relative to its size, a case reserve left at the last age varies between origins.
_UNSETTLED_CV = 0.5


@dataclass(frozen=True)
class Links:
    """The data of a paid-incurred chain. Matrices have one row an origin."""

    paid: np.ndarray
    """Cumulative paid by age, NaN where unknown, meeting incurred at the last age."""
    incurred: np.ndarray
    latest_age: np.ndarray
    unsettled: np.ndarray
    """Log of incurred over paid at the last age, as given; 0 for origins short of that age."""
    moved_link: int
    """The link that was changed to make the two meet."""
    notes: tuple[str, ...]
    """What was changed or left out, in words."""
    excluded: np.ndarray
    """True for the links that are not to be learned from."""
    excluded_origin: np.ndarray
    """True for the origins whose gap is not to be learned from either."""

    @property
    def n_ages(self) -> int:
        return int(self.paid.shape[1])

    @property
    def values(self) -> np.ndarray:
        """Log link ratios, NaN where unknown or excluded."""
        return np.where(self.excluded, np.nan, _log_links(self.paid, self.incurred))

    @property
    def varies(self) -> np.ndarray:
        """False for links that were seen more than once and always took the same value."""
        return ~(self._observed_sd() < SMALLEST_SD)

    def latest(self, amounts: np.ndarray) -> np.ndarray:
        return amounts[np.arange(len(amounts)), self.latest_age - 1]

    def evidence(self, source: Source) -> Evidence:
        """What a model that reads ``source`` learns about the links."""
        seen = ~np.isnan(self.values)
        is_paid = np.arange(seen.shape[1]) < self.n_ages
        future = np.arange(self.n_ages) >= self.latest_age[:, np.newaxis]
        ahead = np.hstack([future, future[:, 1:]]) * np.where(is_paid, 1.0, -1.0)
        gap = np.log(self.latest(self.incurred) / self.latest(self.paid))
        has_gap = (self.latest_age < self.n_ages) & (source != "paid")
        if source == "incurred":
            # Without the payments so far, the whole of paid development lies ahead.
            seen[:, 0], ahead[:, is_paid], has_gap[:] = False, 1.0, True
            gap = np.log(self.latest(self.incurred))
        # Unseen links of the past are filled in so that each origin's still add up to its latest amounts.
        paid, incurred = (
            pd.DataFrame(x).ffill(axis=1).bfill(axis=1).to_numpy() for x in (self.paid, self.incurred)
        )
        learned = np.flatnonzero(has_gap & ~self.excluded_origin)
        return Evidence(_log_links(paid, incurred), seen, ahead, gap, learned, np.flatnonzero(has_gap))

    def sample_sd(self) -> np.ndarray:
        """Each link's sample s.d., with Mack's rule where there is one link ratio."""
        sides = np.split(np.maximum(self._observed_sd(), SMALLEST_SD), [self.n_ages])
        for sd in sides:
            for j in np.flatnonzero(np.isnan(sd)):
                sd[j] = max(min(sd[j - 1] ** 2 / sd[j - 2], sd[j - 2], sd[j - 1]), SMALLEST_SD)
        return self._allow_for_unsettled(np.concatenate(sides))

    def typical_sd(self) -> np.ndarray:
        """Each link's s.d. read off a smooth decay with age.

        Two link ratios can agree by chance, so a sample s.d. makes a poor centre for a prior.
        """
        sd = np.maximum(self._observed_sd(), _SMALLEST_TYPICAL_SD)
        freedom = (~np.isnan(self.values)).sum(axis=0) - 1
        for side in (slice(1, self.n_ages), slice(self.n_ages, None)):
            sd[side] = _decay(sd[side], freedom[side])
        return self._allow_for_unsettled(np.maximum(sd, _SMALLEST_TYPICAL_SD))

    def _observed_sd(self) -> np.ndarray:
        return pd.DataFrame(self.values).std().to_numpy()

    def _allow_for_unsettled(self, sd: np.ndarray) -> np.ndarray:
        if np.count_nonzero(self.latest_age == self.n_ages) == 1:
            spread = _UNSETTLED_CV * self.unsettled.sum()
            sd[self.moved_link] = np.hypot(sd[self.moved_link], spread)
        return sd


@dataclass(frozen=True)
class Evidence:
    """Links seen one by one, and for ``gap_origins`` a signed sum of those that lie ahead.

    The sums of ``closing_origins`` bind their own futures, whether or not they are learned from.
    """

    link: np.ndarray
    seen: np.ndarray
    ahead: np.ndarray
    gap: np.ndarray
    gap_origins: np.ndarray
    closing_origins: np.ndarray


def _log_links(paid: np.ndarray, incurred: np.ndarray) -> np.ndarray:
    return np.hstack([np.diff(np.log(paid), prepend=0), np.diff(np.log(incurred))])


def link_labels(n_ages: int) -> list[str]:
    """Each link's triangle and the age it leads to."""
    ages = range(1, n_ages + 1)
    return [f"paid {age}" for age in ages] + [f"incurred {age}" for age in ages[1:]]


def read_links(data: PaidIncurred, unsettled: Unsettled, *, whole_history: bool = False) -> Links:
    """Check the triangles and make them meet at the last age."""
    latest_age, n_ages = (~data.paid.future).sum(axis=1), data.paid.shape[1]
    _check_extent(latest_age, n_ages)
    paid, incurred = _amounts(data.paid, "paid"), _amounts(data.incurred, "incurred")
    notes = [
        *_check_history(data.paid, "paid", latest_age, whole_history),
        *_check_history(data.incurred, "incurred", latest_age, whole_history),
    ]

    gaps = np.nan_to_num(np.log(incurred[:, -1] / paid[:, -1]))
    gaps[np.abs(gaps) < 1e-12] = 0
    if gaps.any():
        notes.append(_unsettled_note(data, gaps, unsettled))
    if unsettled == "incurred":
        paid[:, -1] = incurred[:, -1]
    else:
        incurred[:, -1] = paid[:, -1]
    moved_link = n_ages - 1 if unsettled == "incurred" else 2 * n_ages - 2
    excluded = np.hstack([data.paid.excluded, data.incurred.excluded[:, 1:]])
    whole = [(side.excluded | side.future).all(axis=1) for side in (data.paid, data.incurred)]
    links = Links(paid, incurred, latest_age, gaps, moved_link, tuple(notes), excluded, whole[0] | whole[1])
    _check_counts(links)
    return links


def _amounts(triangle: Triangle, role: str) -> np.ndarray:
    amounts = triangle.cumulative().to_numpy(copy=True)
    if (amounts <= 0).any():
        raise DataError(
            f"The paid-incurred chain takes logs, but cumulative {role} is zero or negative at "
            f"{describe_cells(triangle, amounts <= 0)}. Correct those amounts, move to a coarser "
            "grain, leave out those origins, or use a model that takes them, such as 'mack'."
        )
    return amounts


def _check_history(triangle: Triangle, role: str, latest_age: np.ndarray, must_be_whole: bool) -> list[str]:
    missing = triangle.cumulative().isna().to_numpy() & ~triangle.future
    if not missing.any():
        return []
    latest = missing & (latest_age[:, np.newaxis] == triangle.ages)
    if latest.any():
        raise DataError(
            f"The paid-incurred chain projects from each origin's latest amounts, but cumulative {role} is "
            f"unknown at {describe_cells(triangle, latest)}. Fill in those amounts or leave out those origins."
        )
    found = f"Cumulative {role} is unknown at {describe_cells(triangle, missing)}."
    if must_be_whole:
        raise DataError(
            f"{found} A model of dependence needs every origin's whole history: fill in those amounts, leave "
            "out those origins, or use 'pic'."
        )
    return [f"{found} The link ratios into and out of those cells are left out."]


def _check_extent(latest_age: np.ndarray, n_ages: int) -> None:
    if latest_age.min() < 1:
        raise DataError("The newest origin has no amounts yet. Leave it out.")
    if latest_age.max() < n_ages:
        raise DataError(
            f"No origin has reached age {latest_age.max() + 1}, so paid and incurred cannot be "
            f"made to meet at age {n_ages}. Drop the empty ages."
        )


def _check_counts(links: Links) -> None:
    """Every link must be seen, and the early ones twice: Mack's rule extends their variances."""
    n_ages = links.n_ages
    counts = (~np.isnan(links.values)).sum(axis=0)
    if np.count_nonzero(links.latest_age >= 3) < 2:
        raise DataError(
            "The paid-incurred chain needs two origins that have reached age 3, to estimate how link ratios "
            "vary. Use a longer history or a finer grain."
        )
    needed = np.ones(len(counts))
    needed[[0, 1, 2, n_ages, n_ages + 1]] = 2
    if (counts < needed).any():
        label = link_labels(n_ages)[np.argmax(counts < needed)]
        raise DataError(
            f"Too few link ratios are known for {label.replace(' ', ' at age ')} to estimate their mean and "
            "spread. Fill in the unknown amounts at that age and the one before, or exclude less."
        )


def _unsettled_note(data: PaidIncurred, gaps: np.ndarray, unsettled: Unsettled) -> str:
    paid, incurred = (t.cumulative().to_numpy()[:, -1] for t in (data.paid, data.incurred))
    left = np.nansum(incurred - paid)
    origins = [str(data.paid.origins[i]) for i in np.flatnonzero(gaps)]
    who = f"origin {origins[0]}" if len(origins) == 1 else f"origins {', '.join(origins)}"
    found = (
        f"The paid-incurred chain assumes that claims are settled by the last age, but at age "
        f"{data.paid.shape[1]} incurred less paid is {left:,.6g} ({left / np.nansum(paid):.2%} of "
        f"paid) for {who}."
    )
    if unsettled == "refuse":
        raise DataError(
            f"{found} Pass `unsettled='paid'` to take what was paid as the ultimate, or "
            "`unsettled='incurred'` to take incurred."
        )
    if unsettled == "paid":
        return marked(
            f"{found} Incurred at that age is taken to equal paid, so the reserve covers payments "
            "up to that age only, for every origin. Add a tail for the rest, or pass "
            "`unsettled='incurred'`."
        )
    return (
        f"{found} Paid at that age is taken to equal incurred, so younger origins pay out their "
        f"remaining case reserves at that age. The {left:,.6g} itself is not in the reserve: add it."
    )


def _decay(sd: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """A weighted least-squares power law in age through the known s.d.s, never rising."""
    known = freedom > 0
    x, y, weight = np.log1p(np.arange(1, len(sd) + 1)), np.log(sd[known]), freedom[known]
    x -= np.average(x[known], weights=weight)
    slope = min(np.sum(weight * x[known] * y) / np.sum(weight * x[known] ** 2), 0)
    return np.exp(np.average(y, weights=weight) + slope * x)
