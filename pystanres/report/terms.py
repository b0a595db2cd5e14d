"""The terms on which a reserve is valued."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pystanres.risk.curves import Discount, YieldCurve
from pystanres.risk.monte_carlo import check_level


@dataclass(frozen=True)
class Terms:
    """How a reserve is valued.

    Attributes:
        levels: the confidence levels of the margins. The first is the one that is allocated.
        capital: the level of the one-year capital.
        cost: its yearly cost.
    """

    curve: YieldCurve | None = None
    levels: tuple[float, ...] = (0.75,)
    capital: float = 0.995
    cost: float = 0.06

    @classmethod
    def of(cls, discount: Discount | None, level: float | Sequence[float]) -> Terms:
        """From the arguments of `Forecast.report`, checked before any long work."""
        levels = tuple(np.atleast_1d(level).tolist())
        for one in levels or (0.0,):
            check_level(one)
        return cls(None if discount is None else YieldCurve(discount), levels)
