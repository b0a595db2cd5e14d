"""The deterministic chain ladder."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pystanres.classical.by_origin import Result
from pystanres.classical.ladder import Ladder
from pystanres.data import Triangle


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ChainLadderResult(Result):
    """The chain-ladder projection.

    Attributes:
        reserve: the total outstanding.
        by_origin: `latest`, `ultimate` and `reserve`.
        factors: the development factor from each age to the next.
        future: the projected increments, origins by ages, NaN up to the valuation date.
        notes: what was assumed about the data.
    """

    factors: pd.Series
    future: pd.DataFrame


def chain_ladder(triangle: Triangle) -> ChainLadderResult:
    """Project a triangle to its last age with volume-weighted development factors.

    Zeros and negative increments count as they stand. An unknown cell in the past is filled in from the
    factors and kept out of the reserve, which the result's `notes` record.

    Raises:
        DataError: if a factor that the reserve needs cannot be estimated.
    """
    ladder = Ladder.of(triangle)
    factors = ladder.factors()
    square = ladder.project(factors)
    by_origin = ladder.by_origin(square)
    return ChainLadderResult(
        reserve=float(by_origin["reserve"].sum()),
        by_origin=by_origin,
        factors=pd.Series(factors, ladder.link_index, name="factor"),
        future=pd.DataFrame(
            ladder.future_increments(square), ladder.origin_index, pd.Index(triangle.ages, name="age")
        ),
        notes=ladder.notes + ladder.unpaid_note(),
    )
