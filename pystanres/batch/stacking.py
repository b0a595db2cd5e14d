"""`stack`: a mixture of models, weighted by how well each forecast the latest diagonals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.checks.scoring import realised
from pystanres.data.segment import Book, claims_amounts, leading
from pystanres.engines import choose_seed
from pystanres.errors import DataError, DataWarning, warn
from pystanres.fitted import Fit
from pystanres.forecast import Forecast
from pystanres.inference import fit_quietly
from pystanres.models.base import Model
from pystanres.models.options import as_model, describe
from pystanres.results.predictive import Predictive
from pystanres.results.unexpired import earned_part, with_unexpired

# Each forecast is represented by these quantiles while the weights are found.
_LEVELS = (np.arange(200) + 0.5) / 200


class Stack(Forecast):
    """A forecast whose draws come from several fits.

    Attributes:
        weights: each model's share of the draws.
        scores: each model's CRPS on the held-out cells, and the mixture's as "stack", which is optimistic since
            the weights were chosen on those cells.
        fits: each model's fit to the whole triangle.
    """

    def __init__(
        self, predictive: Predictive, data: Any, weights: pd.Series, scores: pd.Series, fits: dict[str, Fit]
    ) -> None:
        super().__init__(predictive, data)
        self.weights, self.scores, self.fits = weights, scores, fits


def stack(
    data: Book,
    models: Sequence[str | Model] | Mapping[str, str | Model],
    *,
    diagonals: int = 2,
    seed: int | None = None,
    **options: Any,
) -> Stack:
    """Mix models with the weights that would have given the best forecasts of the latest diagonals.

    Each model is refitted without each of the last `diagonals` diagonals in turn, and forecasts the one after.
    The weights minimise the mixture's CRPS summed over those cells. A small triangle has few of them, so the
    weights are rough. `options` go to `fit`.
    """
    named = models if isinstance(models, Mapping) else {describe(as_model(model)): model for model in models}
    if len(named) < 2 or diagonals < 1:
        raise ValueError("stack needs at least two different models and one diagonal.")
    if not isinstance(data, Book):
        raise DataError(f"stack takes a Triangle or a Segment, not a {type(data).__name__}.")
    seed, paid = choose_seed(seed), leading(claims_amounts(data))

    def fit_back(name: str, back: int) -> Fit:
        model = as_model(named[name])
        source = data if model._takes_segment else paid
        fit = fit_quietly(source.drop_diagonals(back), model, seed=seed, **options)
        where = f"{name}, {back} diagonals back" if back else name
        for message in fit.diagnostics().messages if back == 0 or not fit.diagnostics().ok else ():
            warn(f"{where}: " + message)
        for note in () if back else fit.notes:
            warn(f"{name}: " + note, DataWarning)
        return fit

    quantiles, outcomes = [], []
    for back in range(1, diagonals + 1):
        forecasts = [with_unexpired(fit_back(name, back).predictive) for name in named]
        actual = realised(forecasts[0], paid)
        scored = (forecasts[0].cells["step"] == 1).to_numpy() & ~np.isnan(actual)
        aligned = [_aligned(forecast, forecasts[0])[:, scored] for forecast in forecasts]
        quantiles.append(np.array([np.quantile(draws, _LEVELS, axis=0) for draws in aligned]))
        outcomes.append(actual[scored])
    if not sum(map(len, outcomes)):
        raise DataError("The latest diagonals have no known cell to score the models on.")
    weights, scores = best_mixture(np.concatenate(quantiles, axis=2), np.concatenate(outcomes))
    fits = {name: fit_back(name, 0) for name in named}
    mixed = _mix(
        [with_unexpired(fit.predictive) for fit in fits.values()], weights, np.random.default_rng(seed)
    )
    return Stack(
        earned_part(mixed, data, seed)[0],
        data,
        pd.Series(weights, index=list(named), name="weight"),
        pd.Series(scores, index=[*named, "stack"], name="crps"),
        fits,
    )


def best_mixture(quantiles: np.ndarray, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (model, level, cell) quantiles: the weights, and the CRPS of each model and then of the mixture."""
    from scipy.optimize import minimize

    count = len(quantiles)
    miss = np.abs(quantiles - outcomes).mean(axis=1).sum(axis=1)
    spread = np.zeros((count, count))
    for cell in quantiles.transpose(2, 0, 1):
        spread += np.abs(cell[:, None, :, None] - cell[None, :, None, :]).mean(axis=(2, 3))
    alone = miss - np.diag(spread) / 2
    unit = alone.min() or 1.0

    def score(weights: np.ndarray) -> tuple[float, np.ndarray]:
        return (weights @ miss - weights @ spread @ weights / 2) / unit, (miss - spread @ weights) / unit

    adds_to_one = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    start = np.eye(count)[alone.argmin()]
    found = minimize(score, start, jac=True, bounds=[(0, 1)] * count, constraints=adds_to_one, tol=1e-12).x
    weights = np.where(found < 1e-6, 0, found)
    weights /= weights.sum()
    return weights, np.append(alone, score(weights)[0] * unit)


def _aligned(predictive: Predictive, reference: Predictive) -> np.ndarray:
    """The draws with their columns in the reference's order of cells."""
    mine, theirs = (pd.MultiIndex.from_frame(p.cells[["row", "age"]]) for p in (predictive, reference))
    return predictive.draws[:, mine.get_indexer(theirs)]


def _mix(parts: list[Predictive], weights: np.ndarray, rng: np.random.Generator) -> Predictive:
    size = min(len(part.draws) for part in parts)
    counts = np.diff(np.round(np.cumsum([0, *weights]) * size).astype(int))
    chosen = [rng.permutation(_aligned(part, parts[0]))[:n] for part, n in zip(parts, counts, strict=True)]
    no_mean = next((part.no_mean for part, n in zip(parts, counts, strict=True) if n and part.no_mean), None)
    draws = rng.permutation(np.concatenate(chosen))
    return replace(parts[0], draws=draws, chains=1, incurred=None, no_mean=no_mean)
