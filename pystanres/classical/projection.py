"""The deterministic chain ladder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from pystanres.classical.by_origin import DRAWS, Projection, audited, centred, with_tail
from pystanres.classical.ladder import Ladder
from pystanres.classical.mack_errors import linearise, simulate
from pystanres.classical.selection import Selection, SelectionOptions
from pystanres.data import Triangle
from pystanres.results.predictive import Predictive


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ChainLadderResult(Projection):
    """The chain-ladder projection. As a forecast it has exactly these means, with Mack's range;
    on a single diagonal, with none.

    Attributes:
        reserve: the total outstanding.
        by_origin: `latest`, `ultimate` and `reserve`.
        factors: the development factor from each age to the next.
        notes: what was assumed about the data.
    """

    factors: pd.Series


def chain_ladder(triangle: Triangle, **selection: Unpack[SelectionOptions]) -> ChainLadderResult:
    """Project a triangle to its last age or through a tail, by default with volume-weighted development factors.

    Zeros and negative increments count as they stand. An unknown cell in the past is filled in from the
    factors and kept out of the reserve, which the result's `notes` record. Excluded link ratios do not count.

    `last`, `average`, `drop_high` and `drop_low` take one value, a list from the first age on, or a mapping by
    age; other ages keep the default. A key is the age that a link leads from, counted from 1, or months such as
    "12-24". A number that could be either is refused, unless the factor beside it shows it to be an age.

    Keyword Args:
        last: average only the latest so many link ratios at each age. An excluded one is not replaced.
        average: "volume" weights the link ratios by their amounts; "simple" weights them equally.
        drop_high: how many of the highest link ratios to leave out, at each age that would have one left.
        drop_low: the same for the lowest.
        factors: selected factors by the age that they lead from, such as `{1: 2.1}`, in place of the average.
        tail: a factor from the last age to ultimate; "exponential", "inverse_power" or "weibull" for a curve
            fitted to the selected factors; or either with the terms of `Forecast.with_tail`, such as
            `{"factor": 1.05, "sd": 0.02}` or `{"curve": "weibull", "from_age": 3, "attach_at": 8, "years": 20}`.
        pattern: cumulative shares of the ultimate in place of the triangle's own factors: a list by age, or a
            mapping by age or by months. What its last share leaves is a tail, whose `years` and `sd` go in `tail`.
        reason: why, for the list of judgements.

    Raises:
        DataError: if a factor that the reserve needs cannot be estimated.
    """
    ladder = Ladder.of(triangle, Selection(**selection))
    factors = ladder.factors()
    future = ladder.future(ladder.project(factors))
    return ChainLadderResult._of(
        ladder,
        future,
        factors=pd.Series(factors, ladder.link_index, name="factor"),
        notes=ladder.notes + ladder.unpaid_note(),
        _simulate=partial(_predictive, ladder, future),
    )._made_by("chain_ladder")


def _predictive(ladder: Ladder, future: np.ndarray) -> Predictive:
    if ladder.selection.pattern and not (ladder.linked.sum(axis=0) > 1).any():
        # A single diagonal says nothing of the range, so this is a bare estimate.
        means = centred(ladder, np.zeros((1, np.count_nonzero(~np.isnan(future)))), future)
        return replace(audited(ladder, future, means), periods_per_year=np.nan)
    rng = np.random.default_rng(0)
    draws = with_tail(ladder, simulate(linearise(ladder), DRAWS, rng), rng)
    return audited(ladder, future, centred(ladder, draws, future))
