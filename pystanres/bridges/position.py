"""One segment's forecast at one valuation, as a roll-forward sees it."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Segment, Triangle
from pystanres.data.kinds import require_money
from pystanres.data.segment import measures
from pystanres.errors import DataError
from pystanres.forecast import Forecast
from pystanres.results.delays import Delays, pooled_pattern
from pystanres.results.predictive import Predictive
from pystanres.risk.curves import Discount, YieldCurve
from pystanres.risk.discounting import has_timing, require_payments
from pystanres.risk.groups import origin_codes


class Position:
    """The undiscounted draws, with the curve and the timing that they are valued on.

    Attributes:
        triangles: the actual amounts, counts and booked ultimates by kind, each where it is known.
        value: each origin's mean reserve, in present values if it is `discounted`.
    """

    def __init__(self, forecast: Forecast, discount: Discount | None = None) -> None:
        predictive = forecast.predictive
        require_money(predictive.kind, "rolled forward")
        if len(forecast._books) != 1 or not has_timing(predictive):
            raise DataError(
                "A roll-forward needs forecasts that know their triangles and their payment dates."
            )
        self.forecast, (self.book,) = forecast, forecast._books.values()
        amounts = measures(self.book)
        # A blend's book is that of one of its methods, which need not be the one that saw booked ultimates.
        for data in (one.data for one in forecast._behind()):
            if isinstance(data, Segment) and data.booked:
                amounts.setdefault("booked", data.booked)
        self.triangles = {kind: one._without({"restatement"}) for kind, one in amounts.items()}
        self.triangle = self.triangles[predictive.kind]
        self.origins = pd.Index(predictive.latest["origin"], name="origin", dtype=object)
        self.codes, self.steps = origin_codes(predictive), predictive.cells["step"].to_numpy(dtype=float)
        self.width = 12 / predictive.periods_per_year
        # Each cell's age in months at its end.
        self.ages = (
            self.triangle.age_months[0] + (predictive.cells["age"].to_numpy(dtype=float) - 1) * self.width
        )
        self.discounted = discount is not None or bool(predictive.discounting)
        self.draws, terms = predictive.draws, {"rates": discount or 0.0, "timing": 0.5}
        if discount is not None:
            require_payments(predictive, "Discounting")
        elif predictive.discounting:
            self.draws = predictive.draws / predictive.cells["discount_factor"].to_numpy()
            terms = next(one.terms or terms for one in predictive.judgements if one.kind == "discounting")
        self.curve, self.timing = (
            YieldCurve(terms["rates"] if discount is None else discount),
            terms["timing"],
        )
        self.means = self.draws.mean(axis=0)
        self.value = self.valued_by(self)

    def nominal(self) -> Predictive:
        """The undiscounted draws of the reserve alone."""
        whole = self.forecast.predictive
        return replace(whole, draws=self.draws, discounting=None, unexpired=None, modelled=None)

    def undiscounted(self) -> Position:
        """The same position at a rate of zero."""
        plain = copy.copy(self)
        plain.discounted, plain.curve, plain.value = False, YieldCurve(0.0), self.total()
        return plain

    def total(self, weights: Any = 1.0) -> pd.Series:
        """Each origin's mean payments, with a weight for each cell."""
        return pd.Series(
            np.bincount(self.codes, self.means * weights, len(self.origins)), self.origins, dtype=float
        )

    def factors(self, basis: Position, months: int = 0) -> np.ndarray:
        """Each cell's discount factor on another position's curve, `months` after this one's valuation."""
        start = np.maximum((self.steps - 1) * self.width - months, 0)
        end = np.maximum(self.steps * self.width - months, 0)
        return basis.curve.discount_factors((start + basis.timing * (end - start)) / 12)

    def valued_by(self, basis: Position) -> pd.Series:
        """Each origin's reserve on another position's curve."""
        return self.total(self.factors(basis))

    def unexpired(self) -> Position | None:
        """The same for the claims on unearned exposure, if there are any."""
        return Position(self.forecast.unexpired()) if self.forecast.predictive.unexpired else None

    def due(self, months: int, cells: Position | None = None, kind: str | None = None) -> np.ndarray:
        """The share of each cell that falls within so many months, by the pattern within its period.

        `cells` is this position's `unexpired`, for those cells instead, and `kind` the amounts whose pattern counts.
        """
        cells = cells or self
        due = np.clip(months / cells.width - cells.steps + 1, 0, 1)
        if (begun := np.flatnonzero((due > 0) & (due < 1))).size:
            rest = self.unexpired()
            ultimates = self.triangle.latest() + self.total() + (rest.total() if rest else 0)
            triangle: Triangle = self.triangles[kind or self.forecast.kind]
            delays = Delays.of(triangle, pooled_pattern(triangle, ultimates.to_numpy()))
            for cell in begun:
                now = cells.ages[cell] - cells.steps[cell] * cells.width
                ages = cells.ages[cell] - cells.width * np.array([1, 1 - due[cell], 0])
                start, part, end = (
                    delays.paid(ages, until=now) if cells is self else delays.paid(ages, after=now)
                )
                if abs(end - start) > 1e-9 and cells.ages[cell] <= triangle.age_months[-1]:
                    due[cell] = np.clip((part - start) / (end - start), 0, 1)
        return due
