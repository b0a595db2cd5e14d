"""The sections on the total: its cash flows, its risk and the margins held against it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pystanres import plots, risk
from pystanres.report.blocks import Block, Picture, Table, Text
from pystanres.report.terms import Terms
from pystanres.results.predictive import Predictive, as_predictive, percent
from pystanres.risk.discounting import has_timing, present_values, require_payments
from pystanres.risk.groups import segment_names
from pystanres.risk.measures import LEVELS
from pystanres.risk.monte_carlo import amount_format
from pystanres.risk.next_year import FEWEST_DRAWS, checked_view

View: TypeAlias = risk.OneYear | Literal[False] | None

_MOST_CORRELATED = 20
_ON_A_MEAN = ["mean", "sd", "expected_shortfall", "expected_shortfall_mcse"]


def usable(table: pd.DataFrame, predictive: Predictive) -> pd.DataFrame:
    """The table without empty columns, and without means that are not to be used."""
    return table.drop(columns=_ON_A_MEAN if predictive.mean_caveat else [], errors="ignore").dropna(
        how="all", axis=1
    )


def _has_one_year_view(predictive: Predictive) -> bool:
    timed = has_timing(predictive) and not predictive.discounting and not predictive.cells.empty
    return timed and len(predictive.draws) >= FEWEST_DRAWS and not predictive.mean_caveat


class Valuation:
    """A forecast on given terms, and as `modelled` the same before any figure was booked.

    `view` and `modelled_view` are their one-year views on those terms if these are known, or False for none.
    """

    def __init__(self, source: Any, terms: Terms, view: View = None, modelled_view: View = None) -> None:
        self.source, self.terms, self.view = source, terms, view or None
        self.predictive = predictive = as_predictive(source)
        self.by = "segment" if len(segment_names(predictive)) > 1 or view is not None else "origin"
        self._no_view = "The one-year view is left out, because a segment has none." * (view is False)
        if terms.curve is not None:
            require_payments(predictive, "Discounting")
        if view is None and _has_one_year_view(predictive):
            try:
                self.view = checked_view(predictive, terms.capital, True, terms.curve, every_year=True)
            except ValueError as error:
                self._no_view = f"The one-year view is left out. {error}"
        if self.view is not None:
            self.valued = self.view._predictive
        else:
            self.valued = predictive if terms.curve is None else present_values(predictive, terms.curve)
        self._present = f" Present values, {self.valued.discounting}." if terms.curve else ""
        self.modelled = Valuation(predictive.modelled, terms, modelled_view) if predictive.modelled else None

    @cached_property
    def _margins(self) -> list[risk.Margin]:
        if self.predictive.cells.empty or self.predictive.mean_caveat:
            return []
        margins = []
        for level in self.terms.levels:
            plain, floored = (
                risk.risk_adjustment(self.valued, level),
                risk.percentile_margin(self.valued, level),
            )
            margins.append(dataclasses.replace(plain, name=f"Risk margin at {percent(level)}"))
            margins += [floored] * (floored.value > plain.value)
        if self.view is not None and self.predictive.kind == "paid":
            margins.append(
                risk.cost_of_capital_margin(self.view, rate=self.terms.cost, level=self.view.level)
            )
        return margins

    def headlines(self) -> dict[str, float]:
        """The few figures at the top of the report."""
        predictive, figures = self.predictive, {}
        amount, draws = "IBNR" if predictive.kind == "incurred" else "reserve", predictive.total()
        if not predictive.mean_caveat:
            figures[f"{'Booked' if self.modelled else 'Mean'} {amount}"] = draws.mean()
            if self.modelled:
                figures["Modelled mean"] = self.modelled.predictive.total().mean()
            else:
                figures["Standard deviation"] = draws.std(ddof=1)
        # A booked figure moves the whole range, so its own percentiles would only flatter it.
        ranged, basis = (self.modelled, ", as modelled") if self.modelled else (self, "")
        for level in sorted({self.terms.levels[0], self.terms.capital, *[0.5] * (not figures)}):
            name = "Median" if level == 0.5 else f"{percent(level)} point"
            figures[name + basis] = np.quantile(ranged.predictive.total(), level)
        if self.terms.curve and not predictive.mean_caveat:
            figures["Booked, discounted" if self.modelled else "Discounted mean"] = self.valued.total().mean()
        if ranged.view is not None:
            name = f"One-year loss at {percent(ranged.view.level)}{basis}{', discounted' * bool(self.terms.curve)}"
            figures[name] = ranged.view.capital
        if predictive.unexpired:
            figures["Unexpired, outside the reserve"] = predictive.unexpired.total().mean()
        return {name: float(value) for name, value in figures.items()}

    def margins(self) -> Iterator[Block]:
        """The margins over the best estimate, and where a figure is booked, its risk on both bases."""
        if not self._margins:
            return
        table = pd.DataFrame(
            {
                "best_estimate": m.best_estimate,
                "margin": m.value,
                "of_mean": m.value / (m.best_estimate or np.nan),
                "provision": m.provision,
                "confidence_as_booked" if self.modelled else "confidence_level": m.confidence_level,
                **({"confidence_as_modelled": m.modelled_confidence_level} if self.modelled else {}),
                "mcse": m.mcse,
            }
            for m in self._margins
        ).set_axis(pd.Index([m.name for m in self._margins], name="method"))
        note = "The confidence level is the chance that the provision is enough."
        if self.modelled:
            note += " As booked, the whole range moves with the booked figure; as modelled, it does not."
        yield self._table("Margins", table, note + self._present, "Margins")
        if self.modelled:
            booked = self.valued.total().mean()
            table = pd.DataFrame(
                {"as booked": self._risk(booked), "as modelled": self.modelled._risk(booked)}
            )
            yield self._table(
                "Risk as booked and as modelled", table.T, self._present.strip(), "Booked and modelled"
            )

    def _risk(self, booked: float) -> dict[str, float]:
        draws, level = self.valued.total(), self.terms.levels[0]
        figures = {"mean": draws.mean(), "sd": draws.std(ddof=1), percent(level): np.quantile(draws, level)}
        figures["chance"] = np.mean(draws <= booked)
        if self.view is not None:
            figures[f"one-year loss at {percent(self.view.level)}"] = self.view.capital
            figures["capital above booked"] = self.view.capital + draws.mean() - booked
        return figures

    def ranges(self) -> Iterator[Block]:
        """The distribution of the reserve, in total and by origin or segment."""
        levels = sorted({0.05, 0.25, 0.5, 0.75, 0.95, 0.995, *self.terms.levels})
        table = usable(self.predictive.reserves(self.by, levels).drop(columns="latest"), self.predictive)
        note = "Percentiles of the parts do not add up to the total's."
        yield self._table(f"Range by {self.by}", table, note, "Reserves")
        if self.terms.curve:
            table = usable(self.valued.reserves(self.by, levels).drop(columns="latest"), self.predictive)
            yield self._table(f"Discounted reserve by {self.by}", table, self._present.strip(), "Discounted")

    def cash_flows(self) -> Iterator[Block]:
        """Payments by calendar period."""
        predictive = self.predictive
        if not has_timing(predictive) or predictive.cells.empty or predictive.kind == "incurred":
            return
        if predictive.discounting or predictive.mean_caveat:
            table, note = predictive.reserves("calendar").drop(columns="latest"), ""
        else:
            table = risk.cash_flows(predictive, self.terms.curve)
            note = "Years run from the valuation date; the total's are the mean term of the payments."
        yield Picture("Future payments by calendar period", partial(plots.reserves, self.source, "calendar"))
        yield self._table("Payments by calendar period", usable(table, predictive), note, "Cash flows")

    def risks(self) -> Iterator[Block]:
        """Risk measures, the one-year view, and each part's share of the margin and of the worst outcomes."""
        valued, by = self.valued, self.by
        if valued.cells.empty:
            return
        table = usable(risk.risk_measures(valued, sorted({*LEVELS, *self.terms.levels})), self.predictive)
        note = f"A simulation error is how far another seed would move the figure before it.{self._present}"
        yield self._table("Risk measures of the total", table, note, "Risk measures")
        if self.predictive.mean_caveat:
            left_out = "Expected shortfall, margins and the one-year view are left out"
            yield Text(
                f"{left_out}, because they rest on a mean and this model has no usable one.", caution=True
            )
            return
        if has_timing(valued) or by == "segment":
            margin = self._margins[0]
            note = "The margin is shared in proportion to each part's covariance with the total."
            table = risk.allocate_margin(valued, margin, by=by)
            yield self._table(f"{margin.name}, by {by}", table, note + self._present, f"Margin by {by}")
            table = risk.allocate(valued, by=by)
            saving = amount_format(margin.best_estimate)(
                table["standalone"].iloc[-1] - table["allocated"].iloc[-1]
            )
            note = (
                "Standalone is each part's own mean over its worst 1% of outcomes, and allocated its mean over the "
                f"total's. The gap between their totals, {saving}, is the benefit of diversification.{self._present}"
            )
            yield self._table(f"Expected shortfall at 99% by {by}", table, note, "Allocation")
        if self._no_view:
            yield Text(self._no_view, caution=True)
        if self.view is not None:
            yield from self._one_year(self.view)
        if by == "segment":
            yield from self._correlations()

    def _one_year(self, view: risk.OneYear) -> Iterator[Block]:
        show = amount_format(view.capital)
        note = (
            f"Next year's estimate of the ultimate has a {percent(1 - view.level)} chance of exceeding today's by "
            f"{show(view.capital)} (simulation error {show(view.capital_mcse)}). {view.information}{self._present} "
            f"{view._caveat}"
        )
        yield self._table("One-year view", view.table(self.by), note.strip(), "One-year view")
        yield Picture("Run-off of the one-year risk", partial(plots.run_off, view), (9, 3))
        table = self._table("Run-off of the one-year risk", view.run_off(), self._present.strip(), "Run-off")
        yield dataclasses.replace(table, folded=True)

    def _correlations(self) -> Iterator[Block]:
        draws = self.predictive.by("segment")
        matrix = draws.loc[:, draws.nunique() > 1].rank().corr()
        if len(matrix) > _MOST_CORRELATED:
            yield Picture("Rank correlations between segments", partial(plots.correlations, matrix), (9, 7))
        elif len(matrix) > 1:
            shades = matrix.to_numpy().tolist()
            title = "Rank correlations between the segments' reserves"
            yield Table.of(title, matrix, verbatim=True, spec=",.2f", shades=shades)

    def _table(self, title: str, frame: pd.DataFrame, note: str, sheet: str) -> Table:
        return Table.of(
            title, frame, note, money=size_of(self.predictive), sheet=sheet, folded=len(frame) > 40
        )


def size_of(predictive: Predictive) -> float:
    """An amount that sets the decimals of all tables alike: the total reserve gets four digits at least."""
    return (
        float(np.median(np.abs(predictive.total())) or predictive.latest["latest"].abs().sum()) / 10 or 100.0
    )
