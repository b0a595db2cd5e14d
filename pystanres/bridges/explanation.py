"""Why a forecast differs from the chain ladder: the steps from one to the other, as tables and sentences."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.bridges.evidence import Evidence
from pystanres.bridges.factors import factor_table
from pystanres.bridges.movement import totalled
from pystanres.bridges.steps import Reasons, ladder_of, reasons_for, segments_of, underlying
from pystanres.errors import check_choice
from pystanres.forecast import Forecast
from pystanres.models.causes import (
    BELIEFS,
    BOOKED,
    CALENDAR,
    CASE,
    EXCLUSIONS,
    FACTORS,
    MODEL,
    NEIGHBOURS,
    REST,
    SIZES,
    SMOOTHING,
    SPEED,
    TRENDS,
    step_order,
)
from pystanres.results.audit import BEFORE_THE_FIT
from pystanres.risk.monte_carlo import amount_format

# A step is large from this share of the reserve.
_LARGE = 0.05
_SUBJECTS = {
    CASE: "Allowing for the case reserves",
    CALENDAR: "Allowing for inflation and other calendar effects",
    NEIGHBOURS: "Weighing each origin against its neighbours and any exposure",
    SMOOTHING: "Smoothing the pattern toward other insurers'",
    TRENDS: "Allowing for the model's trends and its uncertainty",
    SIZES: "The model's own size for each origin",
    FACTORS: "Taking the model's development factors",
    EXCLUSIONS: "Leaving out the excluded amounts",
    BOOKED: "Weighing the insurer's booked estimates",
    BELIEFS: "Allowing for the stated beliefs",
    "selections": "Selecting the factors",
}


class Explanation:
    """The steps from the chain ladder to a model's mean. Made by `Forecast.explain`; `print` it for plain words.

    Attributes:
        notes: what limits the explanation.
    """

    def __init__(self, forecast: Forecast, reasons: Mapping[str, Reasons]) -> None:
        self._forecast, self._reasons = forecast, dict(reasons)
        several = len(reasons) > 1
        self.notes = tuple(
            f"{name}: " * several + note for name, one in reasons.items() for note in one.notes
        )

    def steps(self) -> pd.Series:
        """The mean reserve from "chain ladder" to "model". The entries before the last add up to it.

        The causes that the payments show act on one another, so each has its effect averaged over every order
        in which they can be taken. Case reserves, booked estimates and beliefs come after them. "unexplained" is
        what is left. The model's mean is that before any tail, load or booked figure: `walk` goes on through those.
        """
        return self._named(self.by_origin().iloc[-1])

    def by_origin(self) -> pd.DataFrame:
        """`steps` with one row an origin and the total last."""
        return self._by("origin")

    def by_segment(self) -> pd.DataFrame:
        """`steps` with one row a segment and the total last."""
        return self._by("segment")

    def _by(self, level: str) -> pd.DataFrame:
        table = pd.concat({name: one.steps for name, one in self._reasons.items()}, names=["segment"])
        return totalled(table[step_order(table.columns)].fillna(0.0).groupby(level=level, sort=False).sum())

    def _named(self, steps: pd.Series) -> pd.Series:
        steps = steps.rename("amount").rename_axis("step")
        steps.attrs = {"unit": self._forecast.unit}
        return steps

    def walk(self) -> pd.Series:
        """`steps`, and on from "model", which is a subtotal, through the judgement on top of it to "selected"."""
        steps, later = self.steps(), self._forecast.walk()
        later = later.iloc[1:].drop([*BEFORE_THE_FIT.values(), CASE], errors="ignore")
        # A forecast from an earlier release has its overlays' totals alone.
        steps[[REST, MODEL]] += later.iloc[-1] - later.iloc[:-1].sum() - steps[MODEL]
        return self._named(pd.concat([steps, later]))

    def segment(self, name: object) -> Explanation:
        """The explanation of one segment."""
        return Explanation(self._forecast.segment(name), {str(name): self._reasons[str(name)]})

    def factors(self) -> pd.DataFrame:
        """The development that the forecast implies, by the age that each factor leads from. The last is the tail.

        `factor` is over the origins that have still to pass the age, with its 5% and 95% points. The triangle's
        own averages stand beside it. `share` is the share of the ultimate reached at the age; the chain ladder's
        takes the forecast's tail. They are undiscounted, and those before any figure was booked.
        """
        parts = {
            name: one if len(gross := underlying(one)) > 1 else gross[0]
            for name, one in segments_of(self._forecast).items()
        }
        tables = {
            name: factor_table(one.predictive.modelled or one.predictive, ladder_of(one))
            for name, one in parts.items()
        }
        return pd.concat(tables, names=["segment"]) if len(tables) > 1 else next(iter(tables.values()))

    def evidence(self) -> dict[str, str]:
        """A sentence on each large step, largest first, with what the triangle shows of it. `plot` draws that."""
        steps = self.steps()
        show, inner = amount_format(steps[MODEL]), steps.iloc[1:-2]
        inner = inner[inner.abs() > _LARGE * steps.iloc[[0, -1]].abs().max()]
        sentences = {}
        for step, amount in inner.sort_values(key=abs, ascending=False).items():
            subject = _SUBJECTS.get(str(step), f"The {step}")
            if step == SPEED:
                subject = f"{'Slower' if amount > 0 else 'Faster'} settlement"
                subject = subject if self._forecast.kind == "paid" else "A change in the speed of development"
            text = f"{subject} {'adds' if amount > 0 else 'takes off'} {show(abs(amount))}"
            if len(self._reasons) > 1:
                each = self.by_segment()[step].iloc[:-1] * np.sign(amount)
                text += f", with most in {each.idxmax()} ({show(each.max())})"
            elif found := self._evidence().get(str(step)):
                text += f": {found.words}"
            sentences[str(step)] = text + "."
        return sentences

    def _evidence(self) -> dict[str, Evidence]:
        if len(self._reasons) > 1:
            raise ValueError("The evidence is in each segment's own triangle: take one with .segment(name).")
        return next(iter(self._reasons.values())).evidence

    def _pictured(self) -> list[str]:
        return [step for step, one in self._evidence().items() if one.table is not None]

    def plot(self, step: str | None = None, *, ax: Any = None) -> Any:
        """Draw `steps` as a waterfall, or the evidence for one step, and return the axes."""
        from pystanres import plots
        from pystanres.plots.explaining import evidence

        if step is None:
            return plots.waterfall(self.steps(), ax=ax)
        check_choice("step", step, self._pictured())
        return evidence(self._evidence()[step], ax=ax)

    def _sentences(self, most: int = 2) -> list[str]:
        """The gap, the `most` largest steps, and the rest."""
        steps, told = self.steps(), dict(list(self.evidence().items())[:most])
        show, start, gap = amount_format(steps[MODEL]), str(steps.index[0]), steps[MODEL] - steps.iloc[0]
        amount = "IBNR" if self._forecast.kind == "incurred" else "reserve"
        lead = "Before the judgement on top of it, the" if self.walk().index[-2] != MODEL else "The"
        first = f"{lead} model's mean {amount} is {show(steps[MODEL])}, which is "
        if show(abs(gap)) == show(0):
            first += f"the {start}'s."
        else:
            first += (
                f"{show(abs(gap))} {'above' if gap > 0 else 'below'} the {start}'s {show(steps.iloc[0])}."
            )
        if {SPEED, CALENDAR} <= set(told) and steps[SPEED] * steps[CALENDAR] > 0:
            told[list(told)[-1]] = (
                told[list(told)[-1]][:-1] + " (a triangle can hardly tell these two causes apart)."
            )
        others = steps.iloc[1:-2].drop(list(told))
        last = f"{show(steps[REST])} is unexplained."
        if len(others):
            total = f"{'+' * bool(others.sum() > 0)}{show(others.sum())}"
            lead = "The other steps" if told else f"No step reaches {_LARGE:.0%} of it. The steps"
            last = f"{lead} come to {total} (the largest is {others.abs().idxmax()}), and {last}"
        return [first, *told.values(), *[last] * bool(len(others) or show(steps[REST]) != show(0))]

    def __repr__(self) -> str:
        return "\n".join([*self._sentences(), *self.notes])

    def _repr_html_(self) -> str:
        table = self.steps().map(amount_format(self.steps()[MODEL])).to_frame().to_html()
        return f"<p>{html.escape(' '.join([*self._sentences(), *self.notes]))}</p>{table}"


def explain(forecast: Forecast, against: Any = None) -> Explanation:
    """See `Forecast.explain`."""
    return Explanation(forecast, reasons_for(forecast, against))
