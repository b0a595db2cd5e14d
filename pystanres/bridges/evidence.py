"""What the user's own triangle shows of each cause: a table to draw, and what it says in words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.bridges.attribution import to_come
from pystanres.classical.ladder import Ladder, divide, name_cells
from pystanres.data import Triangle
from pystanres.models.causes import (
    BOOKED,
    CALENDAR,
    CASE,
    EXCLUSIONS,
    FACTORS,
    NEIGHBOURS,
    SIZES,
    SMOOTHING,
    SPEED,
    TRENDS,
)
from pystanres.risk.monte_carlo import amount_format

_MOST_LINES = 4


@dataclass(frozen=True)
class Evidence:
    """`words` are a clause. Each column of `table` is a line, in the format `spec`."""

    words: str
    title: str = ""
    table: pd.DataFrame | None = None
    spec: str = ",.0f"


@dataclass(frozen=True)
class Witness:
    """One fit's triangle.

    Attributes:
        incurred: the incurred amounts beside it, if the fit saw any.
        steps: origins by steps.
        factors: the factors that the model puts in place of the triangle's own.
        booked: the fit's table of the margins in booked estimates, if it used any.
    """

    ladder: Ladder
    incurred: Triangle | None
    steps: pd.DataFrame
    factors: np.ndarray
    booked: pd.DataFrame | None = None

    def on(self, step: str) -> Evidence | None:
        """None where the triangle is too small to show anything."""
        if step == SPEED:
            return self._speed(step)
        if step in (NEIGHBOURS, SIZES):
            return self._size(step)
        if step in (SMOOTHING, FACTORS):
            return self._pattern()
        if step == BOOKED and self.booked is not None:
            return _margins(self.booked)
        if step == EXCLUSIONS:
            cells = name_cells(self.ladder.triangle, self.ladder.triangle.excluded)
            return Evidence(f"the chain ladder still multiplies the amounts excluded at {cells}")
        return self._calendar() if step == CALENDAR else self._case() if step == CASE else None

    def _speed(self, step: str) -> Evidence | None:
        """A year's development, or paid against incurred, at the early ages: whichever has the clearer trend."""
        ladder, triangle = self.ladder, self.ladder.triangle
        amounts, months = ladder.cumulative, triangle.age_months
        span = triangle.periods_per_year if len(months) >= 4 * triangle.periods_per_year else 1
        ages = range(span - 1, len(months) - span, span)[:_MOST_LINES]
        factors = {
            f"{months[j]} to {months[j + span]} months": self._ratio(
                amounts[:, j + span], amounts[:, j], ladder.linked[:, j : j + span].all(axis=1)
            )
            for j in ages
        }
        shares = {}
        if self.incurred is not None:
            incurred, kept = (
                self.incurred.cumulative().to_numpy(),
                ~(triangle.excluded | self.incurred.excluded),
            )
            shares = {
                f"{months[j]} months": self._ratio(amounts[:, j], incurred[:, j], kept[:, j]) for j in ages
            }
        sign = np.sign(self.steps[step].sum())
        trends = [
            pd.Series(
                {name: way * _trend(one) for name, one in lines.items() if one is not None}, dtype=float
            )
            for lines, way in ((factors, sign), (shares, -sign))
        ]
        on_incurred = len(trends[1]) > 0 and not trends[0].mean() >= trends[1].mean()
        if trends[on_incurred].empty:
            return None
        lines = {name: one for name, one in (shares if on_incurred else factors).items() if one is not None}
        name = trends[on_incurred].idxmax()
        count = max(len(lines[name]) // 3, 1)
        late, early = (
            f"{part['top'].sum() / part['bottom'].sum():{'.0%' if on_incurred else ',.2f'}} for {_span(part.index)}"
            for part in (lines[name][-count:], lines[name][:count])
        )
        table = pd.DataFrame({name: one["ratio"] for name, one in lines.items()}, ladder.origin_index)
        if on_incurred:
            words = f"paid as a share of incurred at {name} is {late}, against {early}"
            return Evidence(words, "Paid as a share of incurred, at each age", table, ".0%")
        usual = pd.Series({name: one["top"].sum() / one["bottom"].sum() - 1 for name, one in lines.items()})
        words = f"the factor from {name} is {late}, against {early}"
        return Evidence(words, "Development at each age, against its average", (table - 1) / usual, ".0%")

    def _ratio(self, top: np.ndarray, bottom: np.ndarray, kept: Any) -> pd.DataFrame | None:
        """By origin, where at least half of them have it."""
        both = pd.DataFrame({"top": top, "bottom": bottom}, self.ladder.origin_index)[
            kept & (bottom > 0)
        ].dropna()
        return both.assign(ratio=both["top"] / both["bottom"]) if len(both) >= max(3, len(top) / 2) else None

    def _calendar(self) -> Evidence | None:
        ladder, triangle = self.ladder, self.ladder.triangle
        expected = ladder.before * np.nan_to_num(ladder.factors() - 1)
        steps, per_year = triangle.steps[:, 1:][ladder.linked], triangle.periods_per_year
        sums = (
            pd.DataFrame(
                {"actual": (ladder.after - ladder.before)[ladder.linked], "expected": expected[ladder.linked]}
            )
            .groupby(-(-steps // per_year) * per_year)
            .sum()
            .query("expected > 0")
            .rename(index=triangle.calendar_label)
        )
        if len(sums) < 3:
            return None
        late, early = (part["actual"].sum() / part["expected"].sum() for part in (sums[-2:], sums[-5:-2]))
        ending = "the years to " * (per_year > 1)
        words = (
            f"the diagonals of {ending}{_span(sums.index[-2:])} are {late:.0%} of what the average factors "
            f"expect, against {early:.0%} for {_span(sums.index[-5:-2])}"
        )
        table = (
            (sums["actual"] / sums["expected"]).rename_axis("calendar year").to_frame("actual over expected")
        )
        return Evidence(words, "Each year's diagonal over what the average factors expect", table, ".0%")

    def _case(self) -> Evidence | None:
        if self.incurred is None:
            return None
        ladder = self.ladder
        case = self.incurred.cumulative().to_numpy() - ladder.cumulative
        now, unpaid = case[np.arange(len(case)), ladder.reached], self.steps.iloc[:, 0].to_numpy()
        # What the same age's case reserves have been for each unit paid, in the origins before.
        earlier = (ladder.triangle.steps < 0) & ~np.isnan(case)
        above, below = ((np.nan_to_num(x) * earlier).sum(axis=0) for x in (case, ladder.cumulative))
        rates = divide(above, below, np.nan)
        usual = ladder.latest * rates[ladder.reached]
        table = pd.DataFrame(
            {"case reserves": now, "usual for what is paid": usual, "chain ladder's reserve": unpaid},
            ladder.origin_index,
        )
        held, expected, _ = table.dropna().sum()
        show = amount_format(unpaid.sum())
        words = (
            f"the open origins hold {show(held)}, where earlier ones would have held {show(expected)} for the same "
            "payments"
        )
        return Evidence(words, "Case reserves by origin", table) if len(table.dropna()) else None

    def _size(self, step: str) -> Evidence:
        ladder, triangle = self.ladder, self.ladder.triangle
        ultimates = ladder.latest + self.steps.iloc[:, 0].to_numpy()
        exposure, row = triangle._exposure_of("earned"), int(self.steps[step].abs().argmax())
        if exposure is None or not (exposure[ultimates != 0] > 0).all():
            # Whole origins, so that a part-earned one is like its neighbours.
            base, what, spec = triangle.earned.to_numpy(), "ultimate", ",.0f"
        elif 0.05 < np.nansum(ultimates) / np.nansum(exposure) < 5:
            base, what, spec = exposure, "loss ratio", ".0%"
        else:
            base, what, spec = exposure, "cost per unit of exposure", ",.4g"
        others = self.steps.filter([SPEED, CALENDAR, SMOOTHING, TRENDS, FACTORS]).sum(axis=1).to_numpy()
        lines = {"chain ladder": ultimates, "own amounts, model's development": ultimates + others}
        lines["model"] = ladder.latest + self.steps["model"].to_numpy()
        table = pd.DataFrame(
            {name: divide(x, base, np.nan) for name, x in lines.items()}, ladder.origin_index
        )
        reach = 3 * triangle.origin_periods_per_year
        near = table.iloc[max(row - reach, 0) : row + reach + 1, 1].drop(table.index[row]).median()
        words = (
            f"on its own amounts {table.index[row]} would have {'an' if what == 'ultimate' else 'a'} {what} of "
            f"{table.iloc[row, 1]:{spec}}, against {near:{spec}} for the origins around it"
        )
        return Evidence(words, f"{what.capitalize()} by origin", table, spec)

    def _pattern(self) -> Evidence | None:
        ladder, months = self.ladder, self.ladder.triangle.age_months
        own = np.nan_to_num(ladder.factors(), nan=1.0)
        if not len(own):
            return None
        swapped = np.where(np.eye(len(own), dtype=bool), self.factors, own)
        effects = np.array(
            [np.nansum(ladder.latest * (to_come(ladder, x) - to_come(ladder, own))) for x in swapped]
        )
        j = int((effects * np.sign(effects.sum())).argmax())
        count = int(ladder.linked[:, j].sum())
        words = (
            f"the factor from {months[j]} to {months[j + 1]} months averages {own[j]:,.3f} over {count} "
            f"origin{'s' * (count != 1)}, and the model takes {self.factors[j]:,.3f}"
        )
        shares = {
            name: np.append(0, divide(np.ones(1), np.cumprod(x[::-1])[::-1], np.nan)).tolist() + [1]
            for name, x in (("triangle", own), ("model", self.factors))
        }
        table = pd.DataFrame(
            {name: np.diff(x) for name, x in shares.items()}, pd.Index(months, name="months")
        )
        return Evidence(words, "Share of the total that falls at each age", table, ".1%")


def _margins(booked: pd.DataFrame) -> Evidence:
    held, needed = booked["booked reserve"], booked["needed"]
    words = f"the reserve booked at {booked.index[-1]} is {held.iloc[-1] / needed.iloc[-1]:.0%} of what the model "
    words += "alone says it needs"
    if earlier := len(booked) // 2:
        words += f", against {held[:earlier].sum() / needed[:earlier].sum():.0%} for {_span(booked.index[:earlier])}"
    table = (held / needed).to_frame("booked over needed")
    return Evidence(words, "Each booked reserve over what it now seems to have needed", table, ".0%")


def _span(labels: pd.Index) -> str:
    return " to ".join(dict.fromkeys([str(labels[0]), str(labels[-1])]))


def _trend(line: pd.DataFrame) -> float:
    """The rank correlation of a ratio with the origin."""
    ranks = line["ratio"].rank()
    return float(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) if ranks.nunique() > 1 else 0.0
