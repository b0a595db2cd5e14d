"""The deterministic chain ladder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from pystanres.classical.by_origin import DRAWS, Projection, audited, centred
from pystanres.classical.ladder import Ladder
from pystanres.classical.mack_errors import linearise, simulate
from pystanres.classical.selection import Selection, SelectionOptions
from pystanres.data import Triangle
from pystanres.results.predictive import Predictive


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ChainLadderResult(Projection):
    """The chain-ladder projection. As a forecast it has exactly these means, with Mack's range.

    Attributes:
        reserve: the total outstanding.
        by_origin: `latest`, `ultimate` and `reserve`.
        factors: the development factor from each age to the next.
        future: the projected increments, origins by ages, NaN up to the valuation date.
        notes: what was assumed about the data.
    """

    factors: pd.Series
    future: pd.DataFrame


def chain_ladder(triangle: Triangle, **selection: Unpack[SelectionOptions]) -> ChainLadderResult:
    """Project a triangle to its last age, by default with volume-weighted development factors.

    Zeros and negative increments count as they stand. An unknown cell in the past is filled in from the
    factors and kept out of the reserve, which the result's `notes` record. Excluded link ratios do not count.

    Keyword Args:
        last: average only the latest so many link ratios at each age. An excluded one is not replaced.
        average: "volume" weights the link ratios by their amounts; "simple" weights them equally.
        drop_high: how many of the highest link ratios to leave out, at each age that would have one left.
        drop_low: the same for the lowest.
        factors: selected factors by the age that they lead from, such as `{1: 2.1}`, in place of the average.
        reason: why, for the list of judgements.

    Raises:
        DataError: if a factor that the reserve needs cannot be estimated.
    """
    ladder = Ladder.of(triangle, Selection(**selection))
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
        _ladder=ladder,
        _simulate=partial(_predictive, ladder, ladder.future_increments(square)[triangle.future]),
    )._made_by("chain_ladder")


def _predictive(ladder: Ladder, means: np.ndarray) -> Predictive:
    return audited(ladder, centred(simulate(linearise(ladder), DRAWS, np.random.default_rng(0)), means))
