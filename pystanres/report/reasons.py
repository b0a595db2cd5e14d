"""Why the reserve is what it is: the one walk from the chain ladder to the selected figure, and what it rests on."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from pystanres import plots
from pystanres.errors import DataError, ReservingWarning
from pystanres.plots.outstanding import MOST_ACROSS
from pystanres.report.blocks import Block, Picture, Table, Text
from pystanres.report.valuation import size_of
from pystanres.results.audit import BEFORE_THE_FIT
from pystanres.risk.curves import YieldCurve
from pystanres.risk.monte_carlo import amount_format

TITLE = "Why this figure"
WALK = "Walk from the chain ladder"
_MOST_PICTURED = 3
_ORDER_NOTE = (
    "Each cause has its effect averaged over the orders in which the causes can be taken; case reserves, "
    'any booked estimates and beliefs come last. "Unexplained" is what they leave, and "model" is a subtotal.'
)


class Why:
    """One segment's explanation, as a report shows it.

    Attributes:
        walk: its steps by name; none if there is no chain ladder or no usable mean.
        shifts: the rows of its sensitivities.
    """

    def __init__(self, forecast: Any, curve: YieldCurve | None) -> None:
        self._forecast, self._size = forecast, size_of(forecast.predictive)
        self._explained = self._sensitivities = None
        self._notes: list[str] = []
        if not forecast.predictive.mean_caveat and forecast._books:
            try:
                # What is left out is said under the table.
                with warnings.catch_warnings(action="ignore", category=ReservingWarning):
                    self._sensitivities = forecast.sensitivities(discount=curve)
                explained = forecast.explain()
                self._factors, self._explained = explained.factors(), explained
                self._notes += [*self._explained.notes, *self._sensitivities.attrs["notes"]]
            except DataError as error:
                self._notes.append("There is no walk from the chain ladder. " + str(error))
        self.walk: dict[str, float] = self._explained.walk().to_dict() if self._explained else {}
        self.shifts = (
            [] if self._sensitivities is None else self._sensitivities.iloc[:, :2].to_records().tolist()
        )

    def blocks(self, *, brief: bool) -> Iterator[Block]:
        """The sentences, the walk, the evidence, the implied factors and the sensitivities."""
        why, size = self._explained, self._size
        if why:
            yield Text(" ".join(why._sentences(_MOST_PICTURED)))
            yield from walk_blocks(why.walk(), size, self._inside())
            for step in [step for step in why.evidence() if step in why._pictured()][:_MOST_PICTURED]:
                yield Picture(f"Evidence: {step}", partial(why.plot, step), (9, 3.2))
            yield Table.of(
                "Steps by origin", why.by_origin(), money=size, sheet="Steps by origin", folded=True
            )
            note = (
                "Each factor leads from its age to the next, and the last is the tail. The forecast's stand beside "
                "the triangle's own averages. A share is that of the ultimate which is reached at the age."
            )
            table = self._factors
            folded = brief or len(table) > 20
            yield Table.of(
                "Implied development", table, note, spec=",.3f", sheet="Implied development", folded=folded
            )
        elif not self._forecast.predictive.mean_caveat and len(walk := self._forecast.walk()) > 2:
            yield Table.of("Walk to the selected mean", walk.to_frame("amount"), money=size, sheet="Walk")
        if self._sensitivities is not None:
            yield from sensitivity_blocks(self._sensitivities, size, brief=brief)
        yield from map(Text, self._notes)

    def _inside(self) -> str:
        """What the judgement that went into the fit did to its mean, which the walk cannot show as steps."""
        measured = self._forecast.walk().filter(BEFORE_THE_FIT.values()).drop("selections", errors="ignore")
        show, kinds = (
            amount_format(self.walk["model"]),
            {one.kind for one in self._forecast.predictive.judgements},
        )
        same = " and ".join(BEFORE_THE_FIT[kind] for kind in ("restatement", "exclusion") if kind in kinds)
        listed = " and ".join(f"by {show(amount)} for the {name}" for name, amount in measured.items())
        return f" The chain ladder has the same {same} as the model." * bool(same) + (
            f" Fitted without and then with the judgement, the model's mean moves {listed}." * bool(listed)
        )


def walk_blocks(walk: pd.Series, size: float, note: str = "") -> Iterator[Block]:
    """A walk as a waterfall and a table. It stops at the model if nothing was put on top."""
    walk = walk.iloc[:-1] if walk.index[-2] == "model" else walk
    yield Picture(
        WALK, partial(plots.waterfall, walk), (9, 1 + 0.23 * len(walk) if len(walk) > MOST_ACROSS else 3)
    )
    yield Table.of(WALK, walk.to_frame("amount"), _ORDER_NOTE + note, money=size, sheet="Walk")


def sensitivity_blocks(table: pd.DataFrame, size: float, *, brief: bool) -> Iterator[Block]:
    """The sensitivities, with their plot unless `brief`."""
    if table.empty:
        return
    if not brief:
        yield Picture("Sensitivities", partial(plots.sensitivities, table), (9, 1.3 + 0.25 * len(table)))
    note = (
        f"Each is the change in the mean{', in present values' * table.attrs['discounted']}. A cause is taken "
        "out with the others as they stand; a fit without it would give some back to them."
    )
    yield Table.of("Sensitivities", table, note, money=size, sheet="Sensitivities", folded=True)
