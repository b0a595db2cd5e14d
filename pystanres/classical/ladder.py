"""A triangle as links from one age to the next: what every chain-ladder method works on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystanres.classical.patterns import shares_at
from pystanres.classical.selection import ByAge, Selection
from pystanres.classical.tail_curves import Beyond, Tail
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement
from pystanres.data.kinds import require_claims
from pystanres.data.segment import lone_amounts
from pystanres.errors import DataError
from pystanres.results.unexpired import OwnPattern, process_variance, unexpired_means

_CELLS_LISTED = 6


@dataclass(frozen=True, eq=False)
class Ladder:
    """The links of a triangle. Column j of a link array leads from age j + 1 to age j + 2.

    Attributes:
        cumulative: origins by ages; gaps in the past are filled and the future is NaN.
        linked: the links that the factors are estimated from.
        selection: the averages, factors and tail that the actuary chose.
        chosen: that selection by age. Its factors include those of a pattern or of an attached curve.
        beyond: the tail.
        notes: what was assumed about the data.
    """

    triangle: Triangle
    cumulative: np.ndarray
    linked: np.ndarray
    selection: Selection
    chosen: ByAge
    beyond: Beyond = Beyond()
    notes: tuple[str, ...] = ()
    # The expected-loss method's reserve is what its ultimate leaves, and does not follow the pattern.
    sets_ultimates: bool = False

    @classmethod
    def of(cls, triangle: Triangle, selection: Selection | None = None) -> Ladder:
        """The links that count, or a DataError if an open origin has no amount to project."""
        if not isinstance(triangle := lone_amounts(triangle), Triangle):
            raise DataError(
                f"Expected a Triangle, not a {type(triangle).__name__}. Build one with read_triangle or "
                "Triangle.from_wide; from a PaidIncurred, pass its .paid."
            )
        require_claims(triangle.kind, "projected to an ultimate")
        cumulative, increments = triangle.cumulative().to_numpy(copy=True), triangle.incremental().to_numpy()
        filled = _fill_gaps(cumulative, increments, ~triangle.future, triangle.excluded)
        linked = ~np.isnan(cumulative[:, :-1] + increments[:, 1:]) & ~triangle.excluded[:, 1:]
        plain = Selection()._by_age(triangle._periods, np.ones(linked.shape[1]))
        ladder = cls(triangle, cumulative, linked, Selection(), plain)._selected(selection or Selection())
        lost = np.isnan(ladder.latest) & (triangle.future.any(axis=1) | ladder.owed.any(axis=1))
        if lost.any():
            raise DataError(
                f"Origin {triangle.origins[int(lost.argmax())]} has no known cumulative amount for the chain "
                "ladder to project. Give one, drop the origin, or use a model of increments such as 'gamma'."
            )
        if not filled.any():
            return ladder
        return ladder.noting(
            f"The unknown amounts at {name_cells(triangle, filled)} were filled in with the other origins' "
            "development factors. They are not part of the reserve, whose error leaves out their uncertainty."
        )

    def _selected(self, selection: Selection) -> Ladder:
        chosen = selection._by_age(self.triangle._periods, self.averages())
        ladder = replace(
            self, linked=self.linked & chosen.window(~self.pending), selection=selection, chosen=chosen
        )
        ladder = ladder.without(
            (ladder.before == 0) & chosen.simple, "an amount of zero has no link ratio to average."
        )
        ladder = replace(ladder, linked=ladder.linked & ~chosen.extremes(ladder.ratios, ladder.before))
        return ladder.noting(*chosen.notes).to_ultimate()

    def to_ultimate(self) -> Ladder:
        """A copy with the selection's outside pattern or tail, if it has one."""
        selection, last = self.selection, self.triangle.shape[1]
        tail = Tail.of(selection.tail)
        if selection.pattern is not None:
            shares, notes = shares_at(selection.pattern, self.triangle._periods, tail)
            late = shares[1:last] / shares[: last - 1]
            beyond = tail.given(np.diff(shares[last - 1 :]) / shares[last - 1], "from the outside pattern")
        elif selection.tail is not None:
            late, beyond, notes = tail.after(self.selected(), self.triangle.periods_per_year)
        else:
            return self
        factors = np.append(self.chosen.factors[: last - 1 - len(late)], late)
        ladder = replace(self, chosen=self.chosen._replace(factors=factors), beyond=beyond).noting(*notes)
        if ladder.owed.all():
            return ladder
        return ladder.noting(
            f"Origins up to {self.origin_index[~ladder.owed.all(axis=1)][-1]} are past the last age. The part of "
            "their tail that fell due before the valuation date is in neither the reserve nor the ultimate."
        )

    def noting(self, *notes: str) -> Ladder:
        """A copy with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def judgements(self) -> list[Judgement]:
        """The selections and the tail, for the audit trail."""
        terms = {
            name: value for name, value in self.selection._keywords().items() if name in ("tail", "pattern")
        }
        words, reason = self.beyond.words, self.selection.reason
        tail = Judgement("tail", f"Ran the pattern to ultimate: {words}", reason, terms=terms, label=words)
        return [*self.chosen.judgements, *[tail] * bool(terms)]

    def without(self, links: np.ndarray, reason: str) -> Ladder:
        """A copy that leaves these links out, with a note on any of them that moved."""
        moved = links & self.linked & (self.before != self.after)
        rest = replace(self, linked=self.linked & ~links)
        if not moved.any():
            return rest
        return rest.noting(f"The development from {name_cells(self.triangle, moved)} was left out: {reason}")

    @property
    def before(self) -> np.ndarray:
        """The amount at the start of each observed link, and 0 elsewhere."""
        return np.where(self.linked, self.cumulative[:, :-1], 0.0)

    @property
    def after(self) -> np.ndarray:
        """The amount at the end of each observed link, and 0 elsewhere."""
        return np.where(self.linked, self.cumulative[:, 1:], 0.0)

    @property
    def ratios(self) -> np.ndarray:
        """The link ratios that count, and NaN elsewhere."""
        return divide(self.after, self.before, np.nan)

    @property
    def volume(self) -> np.ndarray:
        """The denominator of each factor."""
        return self.before.sum(axis=0)

    @property
    def pending(self) -> np.ndarray:
        """The links that are still to come."""
        return self.triangle.future[:, 1:]

    @property
    def owed(self) -> np.ndarray:
        """The tail's cells that are still to come, origins by the periods after the last age."""
        return self.triangle.steps[:, -1:] + np.arange(len(self.beyond.growth)) >= 0

    @property
    def reached(self) -> np.ndarray:
        """The column of each origin's latest amount."""
        return (~self.triangle.future).sum(axis=1) - 1

    @property
    def next_year(self) -> np.ndarray:
        """The links that the next twelve months will reveal."""
        return self.pending & (self.triangle.steps[:, 1:] <= self.triangle.periods_per_year)

    @property
    def latest(self) -> np.ndarray:
        """Each origin's cumulative amount at the valuation date."""
        return self.cumulative[np.arange(len(self.cumulative)), self.reached]

    @property
    def needed(self) -> np.ndarray:
        """Whether each factor bears on the reserve."""
        return (self.pending & (self.latest != 0)[:, None]).any(axis=0)

    @property
    def link_index(self) -> pd.Index:
        """Labels for the factors: the age that each leads from."""
        return pd.Index(self.triangle.ages[:-1], name="age")

    @property
    def origin_index(self) -> pd.Index:
        """Labels for the origins."""
        return pd.Index(self.triangle.origins, name="origin")

    def averages(self) -> np.ndarray:
        """The average of each age's link ratios; NaN where there is none, or it makes no sense."""
        total = np.where(self.chosen.simple, np.nansum(self.ratios, axis=0), self.after.sum(axis=0))
        weight = np.where(self.chosen.simple, self.linked.sum(axis=0), self.volume)
        return divide(total, np.where((weight <= 0) | (total < 0), 0.0, weight), np.nan)

    def selected(self) -> np.ndarray:
        """The selected factors, or else the averages; NaN where there is neither."""
        return np.where(np.isnan(self.chosen.factors), self.averages(), self.chosen.factors)

    def factors(self) -> np.ndarray:
        """`selected`, or a DataError if a factor that an origin needs is lacking."""
        factors = self.selected()
        if not (lacking := np.isnan(factors) & self.needed).any():
            return factors
        j = int(lacking.argmax())
        cause = "no origin has usable amounts at both ages"
        remedy = (
            "Leave out the empty origins and ages, give a pattern, or borrow from others with 'credibility'."
        )
        if self.linked[:, j].any():
            before, after = self.volume[j], self.after[:, j].sum()
            cause = f"the amounts that inform it add up to {before:,.6g} before and {after:,.6g} after"
        elif self.triangle.excluded[:, j + 1].any():
            cause = "the exclusions leave it no link ratio to learn from"
            remedy = f"Exclude less, or select it in the chain ladder, as in `factors={{{j + 1}: 1.01}}`."
        raise DataError(
            f"The development factor from age {j + 1} to age {j + 2} cannot be estimated: {cause}. {remedy}"
        )

    def shares(self) -> np.ndarray:
        """The share of the ultimate reached by each age, the tail's included. A factor that is not positive is 1."""
        factors, later = self.selected(), 1 + np.append(0, self.beyond.growth.cumsum())
        return np.append(1 / product_from(np.where(factors > 0, factors, 1.0))[:-1], later) / later[-1]

    def reserve(self) -> float:
        """The chain ladder's total."""
        return float(self.by_origin(self.future(self.project(self.factors())))["reserve"].sum())

    @property
    def own_pattern(self) -> OwnPattern:
        """What splits a part-earned origin's future payments."""
        return self.shares(), np.inf if self.sets_ultimates else 1e-9

    def unexpired(self, future: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The part of these future increments that is for unearned exposure, and what was assumed about it."""
        means, cautions = unexpired_means(self.triangle, future, self.own_pattern)
        return means, [*self.triangle._earning_notes(), *cautions]

    def earned_errors(self, future: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Standard errors of the earned parts, from the variances of whole origins and, last, of their total."""
        each, whole = variances[:-1], np.nansum(future, axis=1)
        shares = 1 - divide(self.unexpired(future)[0].sum(axis=1), whole)
        if (shares == 1).all():
            return np.sqrt(variances)
        # As in the draws.
        before, part = np.roll(each, 1), np.clip(shares, 0, 1)
        process = np.array(list(map(process_variance, whole, each, np.roll(whole, 1), before)))
        least = np.minimum(self.triangle.earned.to_numpy() * before, each) * (shares != 1)
        kept = np.maximum(part**2 * each + part * (1 - part) * process, least)
        pairs = [(one @ np.sqrt(each)) ** 2 - one**2 @ each for one in (shares, np.ones(len(each)))]
        shared = (variances[-1] - each.sum()) * (pairs[0] / pairs[1] if pairs[1] > 0 else 0)
        return np.sqrt(np.append(kept, max(kept.sum() + shared, 0)))

    def project(self, factors: np.ndarray) -> np.ndarray:
        """The cumulative amounts with the future filled in."""
        square, pending = self.cumulative.copy(), self.pending
        for j, factor in enumerate(np.nan_to_num(factors, nan=1.0)):
            square[pending[:, j], j + 1] = square[pending[:, j], j] * factor
        return square

    def future(self, square: np.ndarray, base: np.ndarray | None = None) -> np.ndarray:
        """The increments of a completed square and then the tail's, NaN up to the valuation date.

        The tail grows from each origin's `base`, by default its amount at the last age.
        """
        inside = np.where(self.triangle.future, np.diff(square, axis=1, prepend=0.0), np.nan)
        tail = np.outer(square[:, -1] if base is None else base, self.beyond.growth)
        return np.hstack([inside, np.where(self.owed, tail, np.nan)])

    def by_origin(self, future: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        """Each origin's latest amount, and its earned part's ultimate and reserve, with any further columns."""
        unexpired = self.unexpired(future)[0].sum(axis=1)
        reserve = np.nansum(future, axis=1) - unexpired
        amounts = {"latest": self.latest, "ultimate": self.latest + reserve, "reserve": reserve}
        columns |= {"unexpired": unexpired} if self.triangle.earned.iloc[-1] < 1 else {}
        return pd.DataFrame(amounts | columns, self.origin_index)

    def tail_variance(self, square: np.ndarray) -> tuple[float, np.ndarray]:
        """What the tail multiplies a variance at the last age by; and its own, by origin and then in total."""
        amounts = np.nansum(self.future(square)[:, square.shape[1] :], axis=1)
        scale = (1 + self.beyond.growth.sum()) ** 2 + self.beyond.sd**2
        return scale, (self.beyond.cv * np.append(amounts, amounts.sum())) ** 2

    def unpaid_note(self) -> tuple[str, ...]:
        """A note on open origins that stand at zero, which no factor can move."""
        unpaid = (self.latest == 0) & self.pending.any(axis=1)
        if not unpaid.any():
            return ()
        origins = ", ".join(str(origin) for origin in self.origin_index[unpaid])
        return (
            f"The latest amount is zero for origin {origins}, so the chain ladder gives it no reserve. "
            "If it has exposure, use bornhuetter_ferguson.",
        )


def divide(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """top / bottom, and `otherwise` where bottom is zero."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.divide(top, bottom, out=result, where=bottom != 0)


def product_from(factors: np.ndarray) -> np.ndarray:
    """For each age, the product of the factors from it to the last age; the last entry is 1."""
    return np.append(np.cumprod(factors[::-1])[::-1], 1.0)


def name_cells(triangle: Triangle, mask: np.ndarray) -> str:
    """The first few cells of a mask, in words."""
    cells = np.argwhere(mask)
    listed = "; ".join(f"origin {triangle.origins[i]}, age {j + 1}" for i, j in cells[:_CELLS_LISTED])
    return listed + (f" and {len(cells) - _CELLS_LISTED} more" if len(cells) > _CELLS_LISTED else "")


def name_ages(mask: ArrayLike) -> str:
    """The ages that the picked links lead from, in words."""
    return "age " + ", ".join(str(j + 1) for j in np.flatnonzero(mask))


def _fill_gaps(
    cumulative: np.ndarray, increments: np.ndarray, past: np.ndarray, excluded: np.ndarray
) -> np.ndarray:
    """Carry each origin over its unknown cells, in place, and return the cells that had to be estimated."""
    filled = np.zeros(cumulative.shape, dtype=bool)
    for j in range(1, cumulative.shape[1]):
        before, step = cumulative[:, j - 1], increments[:, j]
        linked = ~np.isnan(before + step) & ~excluded[:, j]
        volume = before[linked].sum()
        growth = step[linked].sum() / volume if volume > 0 else np.nan
        if j == 1 and growth > 0:
            # An unknown first payment has no earlier amount to grow from, so it is read off the second.
            filled[:, 0] = np.isnan(before) & (step > 0)
            before[filled[:, 0]] = step[filled[:, 0]] / growth
        gap = np.isnan(cumulative[:, j]) & past[:, j]
        cumulative[gap, j] = (before + np.where(np.isnan(step), before * growth, step))[gap]
        filled[:, j] = gap & np.isnan(step) & ~np.isnan(cumulative[:, j])
    return filled
