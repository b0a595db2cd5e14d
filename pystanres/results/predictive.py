"""Predictive draws of future payments: the one thing that reserves, risk measures and backtests see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.judgements import Judgement
from pystanres.data.kinds import COUNTS, WORDS, said_of
from pystanres.errors import caution
from pystanres.results import estimators
from pystanres.results.cells import (
    cells_where,
    group_labels,
    latest_amounts,
    paid_triangles,
    positions,
    sum_by,
)
from pystanres.results.tail_index import NO_MEAN, tail_index

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.995)

COMPANIONS = ("own_tail", "unexpired", "modelled", "counterpart", "expenses")
"""The fields of `Predictive` that are draws of their own, row for row with its draws."""

# The covers of sums, by the names that the audit trail and saved forecasts have for them.
STOP_LOSS, ADVERSE_DEVELOPMENT = _OF_SUMS = "stop_loss", "adverse_development"


@dataclass(frozen=True, kw_only=True, eq=False)
class Predictive:
    """Draws of every future increment, in money.

    Attributes:
        draws: one row a draw, chain after chain, and one column a row of `cells`.
        cells: the future cells: `segment`, `origin`, `age`, `calendar`, `step` and `row`.
        latest: what each `segment` and `origin` has paid so far, as `latest`.
        periods_per_year: how many steps make a year; NaN for individual claims, whose timing is not modelled.
        chains: how many Markov chains the rows come from; 1 for independent draws.
        incurred: draws of the changes in the incurred amounts of the same cells, where the model has them.
        tail: what is allowed for beyond the last age, in words; None if nothing is.
        discounting: how the amounts are discounted, in words; None if they are not.
        no_mean: why the model has no finite mean, where that is known from its form.
        own_tail: the model's own payments beyond the last age, until `Forecast.with_tail` appends them. Its cells
            may be wider than a step, and may skip steps.
        unexpired: the claims on exposure that is not yet earned, if there is any.
        modelled: the draws as they would be had no figure been booked, if one has.
        side: after reinsurance, whether the draws are "net" or "ceded".
        counterpart: the other side, which adds to the draws to give the gross.
        expenses: the part of the draws that is for handling the claims.
        kind: "paid" where the draws are payments; "incurred" where they are changes in incurred amounts, so
            that they add up to IBNR and `latest` is incurred too; "reported" or "closed" for claim counts.
        unit: the currency and unit of the amounts, if stated.
        judgements: the audit trail, in the order in which the judgements were applied.
        parts: in a total of separate fits, the segments of each part.
        part_rows: draws by parts: the row that each draw had in its own part.
        part_scores: draws by parts: the copula's draw for the part's yearly losses; NaN if it is independent.
    """

    draws: np.ndarray
    cells: pd.DataFrame
    latest: pd.DataFrame
    periods_per_year: float = 1
    chains: int = 1
    incurred: np.ndarray | None = None
    tail: str | None = None
    discounting: str | None = None
    no_mean: str | None = None
    own_tail: "Predictive | None" = None
    kind: str = "paid"
    unit: str | None = None
    judgements: tuple[Judgement, ...] = ()
    parts: tuple[tuple[str, ...], ...] = ()
    part_rows: np.ndarray | None = None
    part_scores: np.ndarray | None = None
    unexpired: "Predictive | None" = None
    modelled: "Predictive | None" = None
    side: str | None = None
    counterpart: "Predictive | None" = None
    expenses: "Predictive | None" = None

    def __post_init__(self) -> None:
        if self.draws.ndim != 2 or self.draws.shape[1] != len(self.cells):
            raise ValueError(
                f"{len(self.cells)} cells need draws with as many columns, not {self.draws.shape}."
            )
        if any(len(one.draws) != len(self.draws) for one in self._companions().values()):
            raise ValueError("The companions of draws need one row for each draw: reorder all with `take`.")
        self.draws.flags.writeable = False

    @classmethod
    def for_triangle(cls, triangle: Triangle, draws: np.ndarray) -> "Predictive":
        """From draws of a triangle's future increments, in the order of `array[triangle.future]`."""
        return cls(
            draws=draws,
            cells=cells_where(triangle, triangle.future),
            latest=latest_amounts(paid_triangles(triangle)),
            periods_per_year=triangle.periods_per_year,
            kind=triangle.kind,
            unit=triangle.unit,
            judgements=tuple(triangle._judgements()),
        )

    def _companions(self) -> dict[str, "Predictive"]:
        return {name: one for name in COMPANIONS if (one := getattr(self, name))}

    def _alone(self) -> "Predictive":
        return replace(self, own_tail=None, unexpired=None, modelled=None, counterpart=None, expenses=None)

    def _plus(self, other: "Predictive | None") -> "Predictive":
        """With the draws of a companion, all of whose cells are among these, and with no companions."""
        if other is None:
            return self
        at, draws, incurred = positions(self.cells, other.cells), self.draws.copy(), None
        draws[:, at] += other.draws
        if self.incurred is not None:
            incurred = self.incurred.copy()
            incurred[:, at] += other.draws if other.incurred is None else other.incurred
        latest = self.latest.assign(latest=self.latest["latest"] + other.latest["latest"])
        return replace(self._alone(), draws=draws, incurred=incurred, latest=latest, side=None)

    def _each(self, change: Callable[["Predictive"], "Predictive"]) -> "Predictive":
        """These draws and their companions, each with the same change."""
        changed: dict[str, Any] = {name: one._each(change) for name, one in self._companions().items()}
        return replace(change(self._alone()), **changed)

    def take(self, rows: np.ndarray) -> "Predictive":
        """The draws at these positions, with all that goes row for row with them."""

        def taken(one: Predictive) -> Predictive:
            arrays = {name: getattr(one, name) for name in ("draws", "incurred", "part_rows", "part_scores")}
            return replace(
                one, **{name: values[rows] for name, values in arrays.items() if values is not None}
            )

        return self._each(taken)

    def _nothing(self) -> "Predictive":
        """As many draws of no cells, for the same origins with nothing paid."""
        return Predictive(
            draws=self.draws[:, :0].copy(),
            cells=self.cells.iloc[:0],
            latest=self.latest.assign(latest=0.0),
            periods_per_year=self.periods_per_year,
            chains=self.chains,
            tail=self.tail,
            discounting=self.discounting,
            kind=self.kind,
            unit=self.unit,
        )

    def total(self) -> np.ndarray:
        """The total outstanding, one value a draw."""
        return self.draws.sum(axis=1)

    def by(self, by: str) -> pd.DataFrame:
        """One row a draw and one column an origin, age, calendar period or segment."""
        # Origins and segments with nothing left to pay still get their column.
        source = self.latest if by in ("origin", "segment") else self.cells
        labels = group_labels(source, by)
        sums = sum_by(self.draws, self.cells, by, labels)
        return pd.DataFrame(sums, columns=pd.Index(labels, name=by, dtype=object))

    @cached_property
    def tail_index(self) -> float:
        """The Pareto index of the total's upper tail: above 0.5 it has no variance, above 1 no mean."""
        own = tail_index(self.total())
        if self.counterpart and any((one.terms or {}).get("type") in _OF_SUMS for one in self.judgements):
            # A cover of sums piles draws up at its limits, which can pass for a tail heavier than the gross.
            return min(own, tail_index(self.total() + self.counterpart.total()))
        return own

    @property
    def mean_caveat(self) -> str | None:
        """Why the mean reserve is not to be used, or None if it can be."""
        if self.no_mean is None and not self.tail_index > NO_MEAN:
            return None
        reason = self.no_mean or f"The reserve's tail is too heavy (Pareto index {self.tail_index:.2f})."
        remedy = "Do not use the mean or the standard deviation: use the median and other quantiles."
        return said_of(self.kind, caution("no mean", reason, remedy))

    @property
    def basis(self) -> str:
        """Whether a tail and discounting are included, in words."""
        kind = "IBNR, on top of the case reserves. " if self.kind == "incurred" else ""
        if any(one.kind == "unexpired" for one in self.judgements):
            kind = "Claims on unearned exposure, which are no part of the reserve. "
        kind += {"net": "Net of reinsurance. ", "ceded": "Ceded to reinsurers. ", None: ""}[self.side]
        if self.is_point:
            return f"{kind}An estimate with no range; undiscounted."
        if np.isnan(self.periods_per_year):
            return "The full cost of the open claims; undiscounted."
        tail = f"Tail: {self.tail}" if self.tail else "No tail beyond the last age"
        if True in self._in_todays_money():
            tail += "; restated amounts carry no future inflation"
        if self.expenses:
            tail += "; claims handling expenses included"
        if self.modelled:
            tail += "; range scaled to the booked figure"
        if self.unexpired:
            tail += "; claims on unearned exposure left out"
        if self.kind in COUNTS:
            return said_of(self.kind, f"{WORDS[self.kind].capitalize()} still to come. {kind}{tail}.")
        return f"{kind}{tail}; {self.discounting or 'undiscounted'}."

    def _in_todays_money(self) -> set[bool]:
        """For each segment, and each method of a blend, whether it is restated and has no future inflation."""
        states = dict.fromkeys(self.latest["segment"], {False})
        for one in self.judgements:
            if one.part is None and one.kind in ("restatement", "inflation", "blend"):
                for segment in [one.segment] if one.segment in states else list(states):
                    if one.kind != "blend":
                        states[segment] = {one.kind == "restatement"}
                    elif one.terms:
                        states[segment] = set(one.terms["in_todays_money"])
        return set().union(*states.values())

    @property
    def is_point(self) -> bool:
        """Whether this is a bare estimate by origin, such as chainladder-python's, with no range or timing."""
        return len(self.draws) == 1 and bool(np.isnan(self.periods_per_year))

    def reserves(self, by: str = "origin", quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The reserve distribution by group, with the total in the last row."""
        if not all(0 < level < 1 for level in quantiles):
            raise ValueError(f"Quantile levels lie between 0 and 1, such as 0.995; got {list(quantiles)}.")
        draws = self.by(by)
        draws["total"] = self.total()
        values = draws.to_numpy()
        latest = pd.Series(np.nan, index=draws.columns)
        if by in ("origin", "segment"):
            amounts = self.latest["latest"].to_numpy()
            latest.iloc[:-1] = sum_by(amounts, self.latest, by, list(draws.columns[:-1]))
        latest["total"] = self.latest["latest"].sum(skipna=False)
        moments = {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=min(1, len(values) - 1))}
        points = dict(zip(map(percent, quantiles), np.quantile(values, quantiles, axis=0), strict=True))
        caveat = self.mean_caveat
        columns = {**points, **moments} if caveat else {**moments, **points}
        table = pd.DataFrame({"latest": latest, **columns}, index=draws.columns)
        if self.is_point:
            table[["sd", *points]] = np.nan
        table.attrs = {"basis": self.basis, "mean_caveat": caveat}
        return table

    def headline(self) -> pd.Series:
        """The total's row of `reserves`, for tables of many fits; a mean that is not to be used is left out."""
        row = self.reserves("segment").iloc[-1].copy()
        if self.mean_caveat:
            row[["mean", "sd"]] = np.nan
        return row[["latest", "mean", "sd", *map(percent, QUANTILES)]]


def percent(level: float) -> str:
    """A level as a column label: 0.995 is "99.5%"."""
    return f"{100 * level:g}%"


def as_predictive(source: Any) -> Predictive:
    """The predictive draws of a fit, a forecast, a classical result or a fitted chainladder-python estimator."""
    if estimators.is_estimator(source):
        latest, kind = estimators.by_origin(source)
        cells = latest[["segment", "origin"]].assign(age=1, calendar="later", step=1, row=latest.index + 1)
        reserves = (latest.pop("ultimate") - latest["latest"]).to_numpy()[None]
        return Predictive(draws=reserves, cells=cells, latest=latest, periods_per_year=np.nan, kind=kind)
    predictive = getattr(source, "predictive", source)
    if not isinstance(predictive, Predictive):
        raise TypeError(f"Expected a fit or a forecast, not {type(source).__name__}.")
    return predictive
