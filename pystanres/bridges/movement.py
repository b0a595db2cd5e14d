"""The roll-forward between two valuations: what happened against what was expected, and why the reserve moved."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.bridges.changes import Change, change_between, in_order
from pystanres.bridges.position import Position
from pystanres.errors import DataError
from pystanres.fitted import load
from pystanres.forecast import Forecast
from pystanres.formatting import money_table
from pystanres.results.audit import one_unit
from pystanres.risk.curves import Discount
from pystanres.risk.groups import segment_names


class RollForward:
    """How the reserve moved between two valuations. Made by `roll_forward`.

    Attributes:
        period: the two dates, in words.
        kinds: which amounts `actual_vs_expected` can show: "paid", "incurred" or both.
        restated: one row a cumulative amount of the earlier data that the later data give differently.
        notes: what had to be assumed.
        unit: the currency and unit of the amounts, if the data state them.
    """

    def __init__(self, changes: Mapping[str, Change], unit: str | None) -> None:
        self._changes, self.unit = dict(changes), unit
        several = len(changes) > 1
        self.period = next((one.period for one in changes.values() if one.period), "")
        self.kinds = tuple(
            kind for kind in ("paid", "incurred") if any(kind in one.actual for one in changes.values())
        )
        restated = pd.concat({name: one.restated for name, one in changes.items()}, names=["segment"])
        self.restated = restated.droplevel(1).reset_index(drop=not several)
        self.notes = tuple(
            f"{name}: " + note if several else note for name, one in changes.items() for note in one.notes
        )

    def steps(self) -> pd.Series:
        """The mean reserve from "opening" to "closing". The entries before the last add up to it.

        - "restated history": how the opening reserve changes when it is based on the history as it now
          stands. Origins that have left the data are taken out here.
        - "payments": those on the opening origins. For forecasts of IBNR it is "reported".
        - "experience": the change in those origins' ultimates under the opening methods and judgement.
        - "new origins": their closing reserve, but for their share of a booked margin or a general load.
        - "judgement and model": the closing reserve less what the opening methods and judgement give on the
          closing data. A load, or a booked figure's margin over the model, counts by the change in its amount.
        - "unwinding" and "change of discount", for present values: the passing of time on the opening spot
          rates, and the move to the closing ones.

        These appear where they arise:

        - "newly earned": what the opening forecast expected the exposure earned since to cost.
        - "tail run-off": the payments expected beyond the last age, which the triangle cannot show.
        - "longer triangle": the cost of the ages that the opening triangle did not reach.
        - "segments added or removed".
        """
        steps = self.by_origin().iloc[-1].rename("amount").rename_axis("step")
        steps.attrs = {"unit": self.unit}
        return steps

    def by_origin(self) -> pd.DataFrame:
        """`steps` with one row an origin and the total last."""
        return totalled(self._steps().groupby(level="origin", sort=False).sum())

    def by_segment(self) -> pd.DataFrame:
        """`steps` with one row a segment and the total last."""
        return totalled(self._steps().groupby(level="segment", sort=False).sum())

    def _steps(self) -> pd.DataFrame:
        tables = {name: one.steps for name, one in self._changes.items()}
        return in_order(pd.concat(tables, names=["segment"]).fillna(0.0))

    def ultimates(self) -> pd.DataFrame:
        """Each origin's undiscounted ultimate `last time` and `this time`, and its `change`; the total is last.

        A new origin has no change, so the total's is that of the origins in both valuations.
        """
        tables = [one.ultimates for one in self._changes.values() if one.ultimates is not None]
        if not tables:
            return pd.DataFrame(columns=["last time", "this time", "change"])
        table = pd.concat(tables).set_axis(["last time", "this time"], axis=1)
        table["change"] = table["this time"] - table["last time"]
        return totalled(table.groupby(level="origin", sort=False).sum(min_count=1))

    def _undiscounted(self) -> RollForward:
        if all(one.nominal is None for one in self._changes.values()):
            return self
        changes = {
            name: one
            if one.nominal is None
            else replace(
                one, steps=one.nominal, nominal=None, period=one.dates and one.dates + ", undiscounted"
            )
            for name, one in self._changes.items()
        }
        return RollForward(changes, self.unit)

    def actual_vs_expected(self, kind: str | None = None, *, by: str = "origin") -> pd.DataFrame:
        """What the opening forecast expected between the two dates, and what happened. The total is last.

        Args:
            kind: "paid" for payments or "incurred" for movements in incurred amounts; by default the first of `kinds`.
            by: "origin" or "segment".

        Returns:
            The `expected` mean, the `actual` amount, their `difference` and `ratio`, and the `percentile` of the
            actual among the opening draws, from 0 to 100. It is NaN where the forecast had no range.
        """
        kind = kind or next(iter(self.kinds), "paid")
        if kind not in self.kinds:
            raise ValueError(
                f"There are no {kind} amounts to compare; these data have {' and '.join(self.kinds) or 'none'}."
            )
        if by not in ("origin", "segment"):
            raise ValueError(f"by must be origin or segment, not {by!r}.")
        having = {name: one for name, one in self._changes.items() if kind in one.actual}
        actual = pd.concat({name: one.actual[kind] for name, one in having.items()}, names=["segment"])
        draws = pd.DataFrame(np.vstack([one.expected[kind].T for one in having.values()]), actual.index)
        actual, draws = (totalled(one.groupby(level=by, sort=False).sum()) for one in (actual, draws))
        return against_expected(actual, draws.to_numpy().T)

    def segment(self, name: object) -> RollForward:
        """The roll-forward of one segment."""
        if str(name) not in self._changes:
            raise ValueError(f"There is no segment {name!r}; the segments are {', '.join(self._changes)}.")
        return RollForward({str(name): self._changes[str(name)]}, self.unit)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw `steps` as a waterfall, and return the axes."""
        from pystanres import plots

        return plots.waterfall(self.steps(), ax=ax)

    def _shown(self) -> tuple[str, list[pd.DataFrame]]:
        tables = [money_table(self.steps().to_frame())]
        for kind in self.kinds:
            table = self.actual_vs_expected(kind, by="segment" if len(self._changes) > 1 else "origin")
            shown = money_table(table[["expected", "actual", "difference"]]).add_suffix(f" {kind}")
            tables.append(
                shown.assign(percentile=table["percentile"].map("{:.0f}".format).replace("nan", ""))
            )
        return f"Movement {self.period}" + (f"; amounts in {self.unit}" if self.unit else ""), tables

    def __repr__(self) -> str:
        title, tables = self._shown()
        return "\n\n".join(
            [title, *(one.reset_index().to_string(index=False) for one in tables), *self.notes]
        )

    def _repr_html_(self) -> str:
        title, tables = self._shown()
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<p><b>{html.escape(title)}</b></p>{''.join(one.to_html() for one in tables)}<ul>{notes}</ul>"


def against_expected(actual: pd.Series, draws: np.ndarray) -> pd.DataFrame:
    """Actual amounts beside their draws, which have one column for each."""
    amounts, expected = actual.to_numpy(), draws.mean(axis=0)
    # Ties count half, as where nothing was paid and many draws have nothing either.
    below = np.mean(draws < amounts, axis=0) + np.mean(draws == amounts, axis=0) / 2
    columns = {
        "expected": expected,
        "actual": amounts,
        "difference": amounts - expected,
        # A ratio to an expectation that is lost in its own spread would say nothing.
        "ratio": amounts / np.where(expected > draws.std(axis=0) / 2, expected, np.nan),
        "percentile": np.where(np.ptp(draws, axis=0) > 0, 100 * below, np.nan),
    }
    return pd.DataFrame(columns, actual.index)


def totalled(table: Any) -> Any:
    """The table with its total as a last row."""
    table = table.set_axis(table.index.astype(object))
    table.loc["total"] = table.sum()
    return table


def roll_forward(
    opening: Any, closing: Any, *, discount: Discount | None = None, opening_discount: Discount | None = None
) -> RollForward:
    """Actual against expected, and the analysis of change, between two valuations of the same business.

    Where history was restated or a method changed, the opening methods are run again to tell those effects from
    experience, so each carries Monte Carlo error. Where they cannot be, the chain ladder stands in and `notes` says
    so.

    Args:
        opening: the earlier fit or forecast, or the file that it was saved in. Segments are matched by name.
        closing: the later one, any number of months on.
        discount: a rate or spot rates, for a roll-forward of present values. Forecasts that are already
            discounted need none.
        opening_discount: the earlier valuation's rates, if they differed.
    """
    before, after = (
        load(one) if isinstance(one, str | os.PathLike) else Forecast(one) for one in (opening, closing)
    )
    unit = one_unit({"the opening forecast": before, "the closing one": after})
    old = _positions(before, discount if opening_discount is None else opening_discount)
    new = _positions(after, discount)
    if len(old) == len(new) == 1:
        old = dict(zip(new, old.values(), strict=True))
    if not old.keys() & new.keys():
        raise DataError(
            f"The forecasts share no segment: one has {', '.join(old)} and the other {', '.join(new)}."
        )
    changes = {}
    for name in {**new, **old}:
        try:
            changes[name] = change_between(old.get(name), new.get(name))
        except DataError as error:
            raise DataError(f"{name}: " + str(error) if len(new) > 1 else str(error)) from None
    return RollForward(changes, unit)


def _positions(forecast: Forecast, discount: Discount | None) -> dict[str, Position]:
    names = segment_names(forecast.predictive)
    return {
        name: Position(forecast.segment(name) if len(names) > 1 else forecast, discount) for name in names
    }
