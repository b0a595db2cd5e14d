"""The over-dispersed Poisson bootstrap of England and Verrall."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np

from pystanres.classical.by_origin import DRAWS, Projection, audited, check_draws, warn, whole_seed, with_tail
from pystanres.classical.ladder import Ladder, divide, name_ages, product_from
from pystanres.classical.selection import Selection, SelectionOptions
from pystanres.data import Triangle
from pystanres.data.kinds import said_of
from pystanres.data.segment import lone_amounts
from pystanres.errors import DataError, FitWarning, Message, caution
from pystanres.results.predictive import Predictive
from pystanres.results.unexpired import with_unexpired

_CELLS_AT_ONCE = 2_000_000
# A resampled factor whose denominator falls below this share of the real one is mostly division by noise.
_LEAST_VOLUME = 0.05


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BootstrapResult(Projection):
    """The bootstrap distribution of the reserve.

    Attributes:
        reserve: the mean of the simulated total; it lies close to the chain ladder's.
        se: the standard deviation of the simulated total.
        by_origin: `latest`, `ultimate`, `reserve` and `se`.
        dispersion: the variance of an increment over its mean.
        predictive: the draws of the future increments.
        notes: what was assumed about the data, and any reason to distrust the draws.
    """

    se: float
    dispersion: float
    predictive: Predictive = field()


def odp_bootstrap(
    triangle: Triangle, *, draws: int = DRAWS, seed: int | None = None, **selection: Unpack[SelectionOptions]
) -> BootstrapResult:
    """Resample the chain ladder's Pearson residuals, refit, and add gamma process noise.

    An increment's variance is proportional to the absolute value of its mean, so falling amounts are allowed.
    The factors are chosen as for `chain_ladder`, and triangles are resampled around them. Excluded cells, and
    those before the `last` link ratios, give no residuals; dropped high and low link ratios still do.

    Raises:
        DataError: if the chain ladder cannot be computed, or the triangle is too small or too erratic.
    """
    check_draws(draws)
    seed = whole_seed(seed)
    triangle = lone_amounts(triangle)
    bootstrap = Bootstrap(triangle, Selection(**selection))
    warn(said_of(triangle.kind, note) for note in bootstrap.notes)
    predictive, cautions = bootstrap.simulate(draws, np.random.default_rng(seed))
    for doubt in cautions:
        warnings.warn(said_of(triangle.kind, doubt), FitWarning, stacklevel=2)
    future, cells = bootstrap.ladder.future(bootstrap.square), predictive.cells
    future[cells["row"] - 1, cells["age"] - 1] = with_unexpired(predictive).draws.mean(axis=0)
    return BootstrapResult._of(
        bootstrap.ladder,
        future,
        {"se": predictive.by("origin").to_numpy().std(axis=0, ddof=1)},
        se=float(predictive.total().std(ddof=1)),
        dispersion=bootstrap.dispersion,
        predictive=predictive,
        notes=(*bootstrap.notes, *cautions),
    )._made_by("odp_bootstrap", draws=draws, seed=seed)


class Bootstrap:
    """The fitted increments and residuals of one triangle, ready to resample."""

    def __init__(self, triangle: Triangle, selection: Selection | None = None) -> None:
        self.ladder = ladder = Ladder.of(triangle, selection)
        self.factors = factors = np.nan_to_num(ladder.factors(), nan=1.0)
        if (factors == 0).any():
            raise DataError(
                f"The amounts fall back to zero after {name_ages(factors == 0)}, so the bootstrap has no "
                "fitted values to resample around. Check those amounts, or use mack."
            )
        self.square = ladder.project(factors)
        known = ~np.isnan(ladder.cumulative)
        # Where early history is missing, an origin's first known amount stands for all that went before.
        fitted = np.where(known, self.square[:, -1:] / product_from(factors), 0.0)
        self.means = np.where(known, np.diff(np.nan_to_num(fitted), axis=1, prepend=0.0), 0.0)
        self.means[np.abs(self.means) <= 1e-12 * np.abs(fitted)] = 0.0
        actual = np.diff(np.nan_to_num(ladder.cumulative), axis=1, prepend=0.0)
        first = known & (known.cumsum(axis=1) == 1)
        observed = (first | triangle.incremental().notna().to_numpy()) & (self.means != 0)
        window = ladder.chosen.window(~ladder.pending) | ladder.pending
        used = observed & ~triangle.excluded & np.hstack([window[:, :1], window])
        # An origin's level must not come from the cells that are left out, or the others' residuals would.
        level = divide((actual * used).sum(axis=1), (self.means * used).sum(axis=1), 1.0)
        level[(used == observed).all(axis=1) | (level <= 0)] = 1.0
        self.residuals, self.dispersion = _residuals(actual, self.means * level[:, None], used)
        # A selected factor with no link ratio left varies as one estimated from every origin would.
        self.linked = np.where(ladder.volume > 0, ladder.linked, known[:, :-1] & known[:, 1:])
        self.notes = ladder.notes + ladder.unpaid_note()

    def simulate(self, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        """Draws of the future increments, and any caution on them."""
        ladder, result = self.ladder, np.empty((draws, self.ladder.pending.sum()))
        done = tried = 0
        while done < draws:
            size = min(draws - done, max(1, _CELLS_AT_ONCE // self.means.size))
            means = self._resampled_means(size, rng)
            result[done : done + len(means)] = self._add_process_noise(means, rng)
            done, tried = done + len(means), tried + size
            if tried > 2 * done + 100:
                raise DataError(
                    "Most resampled triangles have next to nothing to estimate a factor from: the residuals "
                    "are too large for the amounts. Use mack, or a Bayesian model."
                )
        doubt = caution(
            "redrawn",
            f"{tried - done:,} of {tried:,} resampled triangles had next to nothing to estimate a factor from "
            "and were drawn again.",
            "The residuals are large for the amounts, so the bootstrap's extreme quantiles are unreliable.",
        )
        predictive = audited(ladder, ladder.future(self.square), with_tail(ladder, result, rng))
        return predictive, [doubt] if tried > done else []

    def _resampled_means(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """The chain ladder's future increments for up to `size` resampled triangles."""
        ladder = self.ladder
        noise = rng.choice(self.residuals, (size, *self.means.shape))
        square = np.cumsum(self.means + noise * np.sqrt(np.abs(self.means)), axis=2)
        before = np.einsum("dij,ij->dj", square[:, :, :-1], self.linked)
        after = np.einsum("dij,ij->dj", square[:, :, 1:], self.linked)
        estimated = ladder.needed & (ladder.volume > 0)
        usable = (before > _LEAST_VOLUME * ladder.volume)[:, estimated].all(axis=1)
        square, factors = square[usable], np.where(before == 0, self.factors, divide(after, before))[usable]
        for j, rows in enumerate(ladder.pending.T):
            square[:, rows, j + 1] = square[:, rows, j] * factors[:, j, None]
        return np.diff(square, axis=2)[:, ladder.pending]

    def _add_process_noise(self, means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.dispersion == 0:
            return means
        return np.sign(means) * rng.gamma(np.abs(means) / self.dispersion, self.dispersion)


def _residuals(actual: np.ndarray, means: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, float]:
    """The residuals to resample, with mean zero and the dispersion as their variance; and the dispersion."""
    in_origin, in_age = observed.sum(axis=1, keepdims=True), observed.sum(axis=0)
    freedom = observed.sum() - (np.count_nonzero(in_origin) + np.count_nonzero(in_age) - 1)
    if freedom < 1 or not observed.any():
        raise DataError(
            "The triangle has no more nonzero cells than the chain ladder has parameters, so there are no "
            "residuals to resample. Give more origins, or "
            + Message("use chain_ladder for the reserve alone", code="chain ladder")
            + "."
        )
    pearson = divide(actual - means, np.sqrt(np.abs(means)))
    dispersion = float((pearson[observed] ** 2).sum() / freedom)
    # A cell alone in its origin or age is fitted exactly, and says nothing about the noise.
    pool = pearson[observed & (in_origin > 1) & (in_age > 1)]
    pool = pool - pool.mean()
    return divide(pool * np.sqrt(dispersion), pool.std()), dispersion
