"""The gap between the chain ladder and one fit, shared among its causes.

An origin's reserve is its amount to date times its development to come. A cause changes one of the two:

- the model's size for the origin takes the place of the amount to date;
- the factors of the model's fitted triangle take the place of the triangle's own;
- an effect that the chain ladder lacks adds what a chain ladder would miss on a triangle with that effect.

With no cause this is the chain ladder, and with all it should be the model. Nothing forces it to be.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from pystanres import models
from pystanres.classical.ladder import Ladder, divide
from pystanres.models.causes import EXCLUSIONS, FACTORS, SIZES, TRENDS, FittedMeans
from pystanres.results.posterior import FitRecord


def attributed(ladder: Ladder, means: FittedMeans) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each cause's amount for each whole origin, and the factors that stood in for the triangle's own."""
    triangle, effects = ladder.triangle, max(means.squares, key=len)
    fitted, past = means.squares[effects], ~triangle.future
    own, smooth = to_come(ladder, ladder.factors()), _factors(ladder, fitted)
    smoothed = to_come(ladder, smooth)
    missed = {
        on: divide((square * ~past).sum(axis=1), (square * past).sum(axis=1))
        - to_come(ladder, _factors(ladder, square))
        for on, square in means.squares.items()
    }
    # A mean over uncertain patterns is not quite one pattern, even with no effect.
    doubt = missed.get(frozenset(), 0)
    # The chain ladder learns nothing from an excluded amount, but still multiplies it.
    excess = np.nan_to_num(fitted - triangle.incremental().to_numpy()) * triangle.excluded
    moves = {EXCLUSIONS: excess.sum(axis=1)} if excess.any() else {}
    latest = np.nan_to_num(ladder.latest)
    moves[means.size] = (fitted * past).sum(axis=1) - latest - sum(moves.values())

    def reserves(on: frozenset[str]) -> np.ndarray:
        amounts = latest + sum(move for cause, move in moves.items() if cause in on)
        return amounts * ((smoothed if means.pattern in on else own - doubt) + missed.get(on & effects, 0))

    amounts = shapley(reserves, sorted({*effects, *moves, means.pattern}))
    for cause, added in means.afterwards.items():
        amounts[cause] = amounts.get(cause, 0) + added
    return amounts, smooth


def shapley(value: Callable[[frozenset[str]], np.ndarray], causes: Sequence[str]) -> dict[str, np.ndarray]:
    """What each cause adds to the value, averaged over every order in which the causes can be taken."""
    count = len(causes)
    values = {
        on: value(on) for n in range(count + 1) for on in map(frozenset, itertools.combinations(causes, n))
    }
    return {
        cause: np.sum(
            [
                (values[on | {cause}] - before) / (count * math.comb(count - 1, len(on)))
                for on, before in values.items()
                if cause not in on
            ],
            axis=0,
        )
        for cause in causes
    }


def to_come(ladder: Ladder, factors: np.ndarray) -> np.ndarray:
    """Each origin's development to the last age, for each unit to date."""
    return np.where(ladder.pending, np.nan_to_num(factors, nan=1.0), 1).prod(axis=1) - 1


def _factors(ladder: Ladder, square: np.ndarray) -> np.ndarray:
    """The chain ladder's factors on these increments, from the same links; from all at an age that has none."""
    cumulative, links = square.cumsum(axis=1), ladder.linked | ~ladder.linked.any(axis=0)
    return divide((cumulative[:, 1:] * links).sum(axis=0), (cumulative[:, :-1] * links).sum(axis=0), 1.0)


def replicated_means(
    record: FitRecord, segment: str, ladder: Ladder, future: np.ndarray
) -> FittedMeans | None:
    """From the replicated cells of any model that fits each increment by itself."""
    posterior = record.posterior
    if posterior is None or record.model not in models.names() or not models.get(record.model)._fits_amounts:
        return None
    # A cell that the model left out stands as it is.
    cells, past = posterior.observed, np.diff(np.nan_to_num(ladder.cumulative), prepend=0)
    own = ((cells["segment"] == segment) & cells["kind"].isin(["incremental", "censored"])).to_numpy()
    past[cells["row"][own] - 1, cells["age"][own] - 1] = posterior.flat("y_rep")[:, own].mean(axis=0)
    square = np.where(ladder.triangle.future, future, past)
    return FittedMeans({frozenset({TRENDS}): square}, size=SIZES, pattern=FACTORS)
