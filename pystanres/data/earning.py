"""How much of each origin is earned: only on that part can claims have happened."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement, check_reason, find, is_number
from pystanres.data.periods import Periods
from pystanres.errors import DataError, Message, caution

# An exposure settles what it is if it lies this near to one reading, as a share of the gap between the two.
_CLEAR = 0.35
# Below this share of the origins before it, an exposure looks part earned.
_LOW = 0.7
_GIVE_SHARES = Message("with_earned", code="with_earned")


class Earning(NamedTuple):
    """The share of an origin that is earned by each age. It is held by age, so it serves a triangle that is cut back.

    Attributes:
        months: ages in months; the share is 0 at the start, and runs in straight lines to 1.
        exposure: whether a part-earned origin's exposure is "earned" or "written" to date, or the "whole".
        stated: whether the user gave the shares.
    """

    months: tuple[int, ...]
    shares: tuple[float, ...]
    exposure: str | None = None
    stated: bool = False
    reason: str | None = None

    @classmethod
    def by_date(cls, periods: Periods) -> Earning:
        """That of accident periods, whose claims happen evenly."""
        return cls((periods.origin_months,), (1.0,))

    def by(self, months: Any) -> np.ndarray:
        """The share earned by each of these ages."""
        return np.interp(months, (0, *self.months), (0.0, *self.shares))

    def now(self, periods: Periods) -> np.ndarray:
        """Each origin's share at the valuation date."""
        return self.by(periods.valuation - np.array(periods.starts))

    def given(self, periods: Periods, shares: Any, exposure: str | None, reason: str | None) -> Earning:
        """With the arguments of `Triangle.with_earned`."""
        if exposure not in (None, "earned", "written", "whole"):
            raise ValueError(
                f'A part-earned origin\'s exposure is "earned", "written" or "whole", not {exposure!r}.'
            )
        if shares is None:
            return self._replace(exposure=exposure or self.exposure)
        if not isinstance(shares, Mapping | pd.Series):
            raise ValueError(f"Give the earned shares by origin, such as {{2023: 0.55}}; not {shares!r:.60}.")
        each, ages = Earning.by_date(periods).now(periods), periods.valuation - np.array(periods.starts)
        named = np.zeros(len(each), dtype=bool)
        for origin, share in shares.items():
            if not is_number(share) or not 0 < share <= 1:
                raise ValueError(
                    f"An earned share lies above 0 and at most 1: write 0.55 for 55%, not {share!r}."
                )
            rows = find(origin, periods.origins, "origin")
            each[rows], named[rows] = share, True
        if min(dict(shares).values(), default=1) < 1 and not named[-1]:
            raise DataError(
                f"The earned shares have none for the newest origin, {periods.origins[-1]}. Are they up to date?"
            )
        if (rising := np.flatnonzero(np.diff(each) > 0)).size:
            older, newer = periods.origins[rising[0] : rising[0] + 2]
            raise DataError(
                f"Origin {newer} is more fully earned than the older {older}. Give a share for each."
            )
        points = [
            *zip(ages[::-1].tolist(), each[::-1].tolist(), strict=True),
            (ages[0] + periods.origin_months, 1.0),
        ]
        months, values = zip(*points[: 1 + int((each < 1).sum())], strict=True)
        kept = self.exposure if self.stated else None
        return Earning(tuple(map(int, months)), values, exposure or kept, True, check_reason(reason))

    def judgements(self, periods: Periods) -> list[Judgement]:
        """Its line in the audit trail, if the user gave the shares."""
        if not self.stated:
            return []
        words = f"Took {self.in_words(periods) or 'every origin'} as earned"
        return [Judgement("earned", words, self.reason, terms={"months": self.months, "shares": self.shares})]

    def in_words(self, periods: Periods) -> str:
        """Such as "95% of 2022 and 55% of 2023"."""
        pairs = zip(periods.origins, self.now(periods), strict=True)
        return " and ".join(f"{100 * share:.3g}% of {origin}" for origin, share in pairs if share < 1)

    def exposure_is(self, periods: Periods, exposure: np.ndarray) -> tuple[str, bool]:
        """Whether part-earned origins have their "earned" or their "whole" exposure, and whether that is clear."""
        shares = self.now(periods)
        if self.exposure or shares[-1] == 1:
            return self.exposure or "whole", True
        last = np.flatnonzero((shares == 1) & (exposure > 0))[-2:]
        if not last.size or not exposure[-1] > 0:
            return "earned", False
        # Its distance from the level that the origins before it lead to, with their growth and without.
        growth = np.clip(exposure[last[-1]] / exposure[last[0]], 0.8, 1.25) ** (len(shares) - 1 - last[-1])
        below, gap = -np.log(exposure[-1] / exposure[last[-1]] / np.array([1, growth])), -np.log(shares[-1])
        # Between the two it is taken as earned, which gives the higher reserve.
        whole, near = bool(below.max() < _CLEAR * gap), min(_CLEAR * gap, -np.log(_LOW))
        return "whole" if whole else "earned", bool(below.max() < near or below.min() > gap - near)

    def notes(self, periods: Periods, exposure: np.ndarray | None) -> list[str]:
        """What was assumed, for whoever forecasts the triangle."""
        notes, newest, part = list[str](), periods.origins[-1], self.in_words(periods)
        if part and not self.stated:
            notes.append(
                f"Only {part} is earned, so the reserve leaves out its later claims, which are unexpired. For "
                "underwriting years, or claims that are seasonal, give the shares using " + _GIVE_SHARES + "."
            )
        if exposure is None:
            return notes
        if part and not self.exposure:
            basis, clear = self.exposure_is(periods, exposure)
            taken = "earned to date" if basis == "earned" else "the whole period's"
            other = "whole" if basis == "earned" else "earned"
            say = Message(f'with_earned(exposure="{other}")', code=f"{other} exposure")
            taken = f"The exposure of {newest} is taken as {taken}"
            if clear:
                notes.append(f"{taken}, by its size. If it is not, say so using " + say + ".")
            else:
                ask = "Is it earned to date, or the whole period's? For the other, use "
                written = ', or "written" for premium written to date.' if self.stated else "."
                notes.append(
                    caution("earning in doubt", f"{taken}, but its size does not tell.", ask, say, written)
                )
        before = exposure[-1 - max(2, 12 // periods.origin_months) : -1]
        if not (part or self.stated) and len(before) > 1 and 0 < exposure[-1] < _LOW * before.min():
            doubt = f"The exposure of {newest} is {exposure[-1] / before[-1]:.0%} of that before it, as if part earned."
            remedy = "If it is, as underwriting years are, the reserve holds claims that have not happened: give the "
            notes.append(caution("earning in doubt", doubt, remedy, "shares using ", _GIVE_SHARES, "."))
        return notes

    def coarsened(self, old: Periods, new: Periods, whole: np.ndarray | None) -> Earning:
        """For origins added up to longer ones, whose parts weigh as their `whole` exposure has in the past."""
        count = new.origin_months // old.origin_months
        # Numbered origins are counted from 1 again.
        offsets = np.array(old.starts) + new.valuation - old.valuation - new.starts[0]
        groups, seasons = np.divmod(offsets // old.origin_months, count)
        weights: np.ndarray = np.ones(count)
        if whole is not None:
            usable = (np.bincount(groups, whole > 0) == count)[groups]
            weights = np.bincount(seasons[usable], whole[usable], count) if usable.any() else weights
        months = np.arange(1, self.months[-1] + new.origin_months - old.origin_months + 1)
        shares = self.by(months[:, None] - old.origin_months * np.arange(count)) @ weights / weights.sum()
        return self._replace(
            months=tuple(months.tolist()), shares=tuple(shares.round(12).tolist()), exposure="earned"
        )
