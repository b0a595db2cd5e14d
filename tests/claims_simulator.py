"""Books built claim by claim, whose expected payments are known. No model of the package assumes this process."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

import pystanres as psr

_ACCIDENTS_A_MONTH = 4


@dataclass(frozen=True)
class Strand:
    """One kind of claim. Its delay to settlement is gamma, in years, and its size lognormal."""

    claims: float = 1000
    size: float = 1000
    log_sd: float = 1.0
    delay: float = 2.4
    shape: float = 2.0


@dataclass(frozen=True)
class Book:
    """A kind of book.

    Attributes:
        strands: the kinds of claim, each with its number a year at the start.
        growth: the yearly growth of the number of claims.
        partial: the share of each claim that is paid before it is settled.
        salvage: the share of each claim that is recovered after it is settled.
        recovered: when that is, on average, as a multiple of the delay to settlement.
        reported: how much of the delay to settlement passes before a claim is reported, on average.
        case_error: the standard deviation of a log case estimate.
        late_cost: a claim's size goes with its delay to settlement, on the department's own clock, to this power.
        nil: the share of claims that close with no payment.
        reopened: the share of claims that reopen when their salvage would fall due, and close nine months later.
        inflation: the yearly rate of claims inflation.
        later_inflation, later_speed: the extra inflation, and the speed of claims handling, from `changed` years
            before the valuation date on.
        later_strength, later_case_error: from then on too, what multiplies every case reserve, and the standard
            deviation of a further error in the log estimate of each claim reported.
        strength_step: the yearly step of a random walk in the log strength of all case reserves.
    """

    strands: tuple[Strand, ...] = (Strand(),)
    years: int = 10
    growth: float = 0.0
    partial: float = 0.0
    salvage: float = 0.0
    recovered: float = 1.6
    reported: float = 0.3
    case_error: float = 0.5
    inflation: float = 0.0
    later_inflation: float = 0.0
    later_speed: float = 1.0
    changed: float = 4.0
    late_cost: float = 0.0
    nil: float = 0.0
    reopened: float = 0.0
    later_strength: float = 1.0
    later_case_error: float = 0.0
    strength_step: float = 0.0

    def expected(self, grain="year", development=None):
        """The expected payments, as a full square."""
        assert not self.late_cost or not (self.partial or self.salvage), "no closed form"
        months = 12 * self.years
        accident = (np.arange(_ACCIDENTS_A_MONTH) + 0.5) / _ACCIDENTS_A_MONTH
        starts = self._handled((np.arange(months)[:, None] + accident) / 12)[:, :, None]
        elapsed = self._handled(np.arange(2 * months + 1) / 12) - starts
        paid = np.zeros((months, 2 * months))
        for strand in self.strands:
            for progress, share in self._payments():
                shape = strand.shape * progress + self.late_cost
                done = stats.gamma.cdf(elapsed, shape, scale=strand.delay / strand.shape)
                done *= (
                    (1 - self.nil) * special.poch(strand.shape, self.late_cost) / strand.shape**self.late_cost
                )
                paid += share * strand.size * self._counts(strand)[:, None] * np.diff(done.mean(axis=1))
        return self._square(paid * self._index(), grain, development)

    def draw(self, seed, grain="year", development=None):
        """Paid and incurred amounts, as full squares with exposure. One seed is one book at every grain."""
        segment = self.with_counts(seed, grain, development)
        return psr.PaidIncurred(segment.paid, segment.incurred)

    def with_counts(self, seed, grain="year", development=None):
        """The book of `draw`, with the numbers of claims reported and closed."""
        rng, months = np.random.default_rng(seed), 12 * self.years
        marks, reserving = (np.random.default_rng([seed, n]) for n in (1, 2))
        paid, case, reported, closed = np.zeros((4, months, 2 * months + 1))
        for strand in self.strands:
            month = np.repeat(np.arange(months), rng.poisson(self._counts(strand)))
            size = strand.size * _unbiased(rng, strand.log_sd, len(month))
            estimate = size * _unbiased(rng, self.case_error, len(month))
            clocks = [self._handled((month + rng.random(len(month))) / 12)]
            stages = [(self.reported, 0.0), *self._payments()]
            for gap in np.diff([progress for progress, _ in stages], prepend=0):
                clocks.append(
                    clocks[-1] + rng.gamma(strand.shape * gap, strand.delay / strand.shape, len(month))
                )
            weight = ((clocks[3] - clocks[0]) / strand.delay) ** self.late_cost
            size = size * weight * (marks.random(len(month)) >= self.nil)
            estimate = estimate * weight
            ends = self._handled(np.arange(1, 2 * months + 1) / 12)
            whens = [np.searchsorted(ends, clock) for clock in clocks[1:]]
            slips = _unbiased(reserving, self.later_case_error, len(month))
            estimate = estimate * np.where(whens[0] >= 12 * (self.years - self.changed), slips, 1)
            for n, (when, (_, share)) in enumerate(zip(whens, stages, strict=True)):
                np.add.at(paid, (month, when), share * size)
                np.add.at(case, (month, when), -max(share, 0) * estimate if n else estimate)
            again = 1.0 * (marks.random(len(month)) < self.reopened)
            np.add.at(reported, (month, whens[0]), 1)
            for when, count in (
                (whens[2], 1),
                (whens[3], -again),
                (np.minimum(whens[3] + 9, 2 * months), again),
            ):
                np.add.at(closed, (month, when), count)
        paid = paid[:, :-1] * self._index()
        strength = _unbiased(reserving, self.strength_step / np.sqrt(12), 2 * months).cumprod()
        strength[round(12 * (self.years - self.changed)) :] *= self.later_strength
        case = np.diff(case[:, :-1].cumsum(axis=1) * self._index() * strength, prepend=0)
        parts = (paid, paid + case, reported[:, :-1], closed[:, :-1])
        return psr.Segment(*(self._square(part, grain, development) for part in parts))

    def known(self, square):
        """A square as it stood at the end of its last origin."""
        return square.at_valuation(f"{2000 + self.years}-12-31")

    def _payments(self):
        """When each payment falls, as a multiple of the delay to settlement, and its share of the claim."""
        return [
            ((1 + self.reported) / 2, self.partial),
            (1.0, 1 - self.partial),
            (self.recovered, -self.salvage),
        ]

    def _counts(self, strand):
        return strand.claims / 12 * (1 + self.growth) ** (np.arange(12 * self.years) / 12)

    def _handled(self, years):
        """Time on the claims department's own clock."""
        return years + (self.later_speed - 1) * np.maximum(years - self.years + self.changed, 0)

    def _index(self):
        years = (np.arange(24 * self.years) + 0.5) / 12
        later = np.maximum(years - self.years + self.changed, 0)
        return (1 + self.inflation) ** years * (1 + self.later_inflation) ** later

    def _square(self, amounts, grain, development):
        """From movements by month of accident and calendar month."""
        months = {"year": 12, "half": 6, "quarter": 3, "month": 1}
        origin, age = months[grain], months[development or grain]
        by_origin = amounts.reshape(-1, origin, amounts.shape[1]).sum(axis=1)
        rows = [
            row[n * origin :][: 12 * self.years].reshape(-1, age).sum(axis=1)
            for n, row in enumerate(by_origin)
        ]
        starts = pd.date_range("2001-01-01", periods=len(rows), freq=f"{origin}MS")
        frame = pd.DataFrame(
            np.cumsum(rows, axis=1).round(2), starts, np.arange(age, 12 * self.years + 1, age)
        )
        exposure = (
            sum(self._counts(strand) * strand.size for strand in self.strands).reshape(-1, origin).sum(axis=1)
        )
        return psr.Triangle.from_wide(
            frame, cumulative=True, exposure=exposure, origin_grain=grain, development_as="months"
        )


def _unbiased(rng, log_sd, size):
    return rng.lognormal(-(log_sd**2) / 2, log_sd, size)
