"""What an insurer's own estimates of its ultimates say of its reserve, once its usual margin is allowed for.

The margin at a valuation is the log of the reserve then booked over what it now seems to have needed: the payments
since, and the model's reserve for the same origins. Margins move about a level of the book's own. If the model is too
low, the latest margins seem too high, and the older ones less so, since more of their reserve has been paid. That
pattern is the evidence, and generalised least squares weighs it against the model's own uncertainty.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pystanres.data import Triangle
from pystanres.data.segment import Book, leading, measures

_YEARS = 10
# An origin's booked reserve is passed over if it is less than this share of its case reserves.
_LEAST_OF_CASE = 0.7
# A valuation's reserve is a mistake unless it is between these multiples of what was needed.
_LEAST, _MOST = 0.2, 100
# A book's margin is steady, usual or erratic: each has its multiple of the spread, and its chance.
_STEADINESS = ((0.15, 0.1), (0.4, 0.25), (1.0, 0.45), (2.5, 0.2))
# Some books keep a level far from the usual one: the s.d. of theirs, and their share.
_FAR_LEVEL, _FAR_SHARE = 0.4, 0.1
# The share of a margin's variance that is new at each valuation, however close together they are.
_FRESH = 0.05
# The share of the model's standard deviation that an insurer's estimate can know of. Backtests chose it.
_KNOWABLE = 0.6
# The most that the reserve falls and rises, in standard deviations of what can be known.
_MOST_ERRORS = (-1.5, 3)


class Margins(NamedTuple):
    """The prior of the margins, in logs.

    Attributes:
        usual, level: the mean of the books' own levels, and their standard deviation.
        spread, kept: the s.d. of a margin about its book's level, and the share of that left a year later.
    """

    usual: float = 0.1
    level: float = 0.1
    spread: float = 0.3
    kept: float = 0.7


@dataclass(frozen=True, eq=False)
class History:
    """One book's past valuations, in arrays by valuation.

    Attributes:
        steps, years: how many periods, and years, before today's each was.
        booked: the reserve then booked.
        needed: what it now seems to have needed, if the model's mean is right.
        unpaid: the share of that which is still to be paid.
        doubt: the standard deviation of the model's log reserve.
    """

    steps: np.ndarray
    years: np.ndarray
    booked: np.ndarray
    needed: np.ndarray
    unpaid: np.ndarray
    doubt: float

    @classmethod
    def of(cls, data: Book, reserves: np.ndarray) -> "History | None":
        """`reserves` are draws by origins, to ultimate. None if the two reserves cannot be compared."""
        paid, booked = leading(data), measures(data)["booked"]
        to_date, mean, total = paid.cumulative().to_numpy(), reserves.mean(axis=0), reserves.sum(axis=1)
        then = booked.cumulative().to_numpy() - to_date
        needed = (paid.latest().to_numpy() + mean)[:, None] - to_date
        # Until an origin is earned, an estimate may be of its earned part or of the whole.
        earning = (paid.steps[paid.earned.to_numpy() < 1] <= 0).any(axis=0)
        earning |= np.array(paid.age_months) < 12 / paid.origin_periods_per_year
        used = ~(np.isnan(then + needed) | paid.excluded | booked.excluded | earning)
        if incurred := measures(data).get("incurred"):
            # Such an estimate has not caught up with a large claim, or leaves it out.
            case = incurred.cumulative().to_numpy() - to_date
            used &= ~((case > 0) & (then < _LEAST_OF_CASE * case))
        rows = []
        for back in range(_YEARS * paid.periods_per_year):
            if (cells := used & (paid.steps == -back)).any() and needed[cells].sum() > 0:
                rows.append((back, then[cells].sum(), needed[cells].sum(), mean[cells.any(axis=1)].sum()))
        if not rows or not 0 < total.mean() < np.inf:
            return None
        table = np.array(rows)
        near = (table[:, 1] / table[:, 2] > _LEAST) & (table[:, 1] / table[:, 2] < _MOST)
        if near.mean() < 0.5:
            return None
        steps, held, need, unpaid = table[near].T
        doubt = float(np.sqrt(np.log1p(total.var() / total.mean() ** 2)))
        return cls(
            steps.astype(int), steps / paid.periods_per_year, held, need, np.clip(unpaid / need, 0, 1), doubt
        )

    def table(self, paid: Triangle) -> pd.DataFrame:
        """For the user, with the oldest valuation first."""
        columns = {
            "booked reserve": self.booked,
            "needed": self.needed,
            "margin": self.booked / self.needed - 1,
        }
        labels = pd.Index([paid.calendar_label(-step) for step in self.steps.tolist()], name="valuation")
        return pd.DataFrame(columns | {"still unpaid": self.unpaid}, labels)[::-1]

    def weighed(self, prior: Margins) -> tuple[float, float]:
        """What multiplies the model's reserve, and the log density of the margins but for a constant."""
        kinds = list(
            itertools.product(_STEADINESS, ((prior.level, 1 - _FAR_SHARE), (_FAR_LEVEL, _FAR_SHARE)))
        )
        lasting = prior.kept ** np.abs(self.years[:, None] - self.years) + _FRESH * np.eye(len(self.years))
        shown = _KNOWABLE * self.doubt * self.unpaid
        gaps = np.log(self.booked / self.needed) - prior.usual
        own = [level**2 + (times * prior.spread) ** 2 * lasting for (times, _), (level, _) in kinds]
        covariances = np.array(own) + np.outer(shown, shown)
        scores = np.linalg.inv(covariances) @ gaps
        logs = np.log([one * other for (_, one), (_, other) in kinds])
        logs -= (scores @ gaps + np.linalg.slogdet(covariances)[1]) / 2
        chances = np.exp(logs - logs.max())
        errors = np.clip(chances @ scores @ shown / chances.sum(), *_MOST_ERRORS)
        return float(np.exp(_KNOWABLE * self.doubt * errors)), float(logs.max() + np.log(chances.sum()))


def usable(data: Book) -> tuple[bool, list[str]]:
    """Whether there are booked ultimates to weigh, and a note if there are some that cannot be."""
    booked, paid = measures(data).get("booked"), leading(data)
    if booked is not None and (paid.kind != "paid" or paid._restatement):
        return False, ["The booked estimates were not used: they need the payments, as they were made."]
    return booked is not None, []


def learn_margins(book: Sequence[History]) -> Margins:
    """The prior under which these histories are likeliest. It needs no outcomes."""
    from scipy.optimize import minimize

    def prior(free: np.ndarray) -> Margins:
        return Margins(*map(float, (free[0], abs(free[1]), abs(free[2]), expit(free[3]))))

    start = [*Margins()[:3], logit(Margins().kept)]
    return prior(
        minimize(lambda free: -np.mean([one.weighed(prior(free))[1] for one in book]), start, tol=1e-3).x
    )
