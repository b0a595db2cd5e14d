"""Mack's distribution-free chain ladder, with the one-year error of Merz and Wüthrich."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from pystanres.classical.by_origin import DRAWS, Projection, audited, check_draws, warn, whole_seed, with_tail
from pystanres.classical.ladder import Ladder, divide, name_cells
from pystanres.classical.selection import Selection, SelectionOptions
from pystanres.classical.variance import Linearised, mack_variances
from pystanres.data import Triangle
from pystanres.data.segment import lone_amounts
from pystanres.errors import DataError
from pystanres.results.predictive import Predictive


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MackResult(Projection):
    """The chain-ladder reserve with its standard errors.

    Attributes:
        reserve: the total outstanding.
        se: its root mean square error of prediction.
        process_se: the part from the randomness of future payments.
        parameter_se: the part from estimating the factors.
        one_year_se: the standard error of the next twelve months' claims development result.
        by_origin: `latest`, `ultimate`, `reserve` and the four errors.
        factors: the development factor from each age to the next.
        sigma: Mack's sigma for the same ages.
        notes: what was assumed about the data.
    """

    se: float
    process_se: float
    parameter_se: float
    one_year_se: float
    factors: pd.Series
    sigma: pd.Series


def mack(
    triangle: Triangle, *, draws: int = DRAWS, seed: int | None = None, **selection: Unpack[SelectionOptions]
) -> MackResult:
    """The chain ladder with Mack's (1993) prediction error and the one-year error of Merz and Wüthrich.

    An age with one link ratio takes its sigma from Mack's rule. The factors are chosen as for `chain_ladder`.
    Sigma comes from the link ratios that count, measured around the factor in use, so a selected factor far
    from them widens the error. Under a simple average, variances go with the square of the amount (Mack, 1999).
    A tail scales the errors. Its own uncertainty counts as parameter error, and all of it in the first year.

    `draws` and `seed` affect only `predictive`. There the total ultimate is lognormal with Mack's mean and
    standard error. Cells and origins add up to it, and keep the means and covariances of Mack's formula.

    Raises:
        DataError: if a factor or the variances cannot be estimated.
    """
    check_draws(draws)
    seed = whole_seed(seed)
    result = estimate(lone_amounts(triangle), draws, np.random.default_rng(seed), Selection(**selection))
    warn(result.notes)
    return result._made_by("mack", draws=draws, seed=seed)


def linearise(ladder: Ladder) -> Linearised:
    """The projection with Mack's variances."""
    factors, power = ladder.factors(), 1 + ladder.chosen.simple
    variances = mack_variances(ladder, factors, power)
    # A selected factor with no link ratio left is as uncertain as one estimated from a typical origin.
    amounts = np.abs(np.nan_to_num(ladder.project(factors)[:, :-1]))
    typical, count = divide(np.ones(len(factors)), amounts.mean(axis=0)), ladder.linked.sum(axis=0)
    by_volume = np.where(
        ladder.volume == 0, typical, divide(np.abs(ladder.before).sum(axis=0), ladder.volume**2)
    )
    weight = np.where(power == 1, ladder.volume, count)
    spread = np.where(power == 1, by_volume, 1 / np.maximum(count, 1))
    return Linearised(ladder, np.nan_to_num(factors, nan=1.0), variances, variances * spread, weight, power)


def estimate(
    triangle: Triangle,
    draws: int = DRAWS,
    rng: np.random.Generator | None = None,
    selection: Selection | None = None,
) -> MackResult:
    """`mack`, with its notes left to the caller."""
    ladder = Ladder.of(triangle, selection)
    factors, model = ladder.factors(), linearise(ladder)
    square = ladder.project(factors)
    future, (scale, of_tail) = ladder.future(square), ladder.tail_variance(square)
    process, parameter = scale * model.process(), scale * model.parameter() + of_tail
    variances = {
        "se": process + parameter,
        "process_se": process,
        "parameter_se": parameter,
        "one_year_se": scale * model.one_year() + of_tail,
    }
    errors = {name: ladder.earned_errors(future, one) for name, one in variances.items()}
    return MackResult._of(
        ladder,
        future,
        {name: se[:-1] for name, se in errors.items()},
        **{name: float(se[-1]) for name, se in errors.items()},
        factors=pd.Series(factors, ladder.link_index, name="factor"),
        sigma=pd.Series(np.sqrt(model.process_variance), ladder.link_index, name="sigma"),
        notes=ladder.notes + ladder.unpaid_note() + _notes(ladder),
        _simulate=partial(_predictive, model, future, draws, np.random.default_rng(rng)),
    )


def _notes(ladder: Ladder) -> tuple[str, ...]:
    notes = []
    if (from_zero := (ladder.before == 0) & (ladder.after != 0)).any():
        notes.append(
            f"The amount at {name_cells(ladder.triangle, from_zero)} is zero and then moves, which Mack's "
            "model rules out. The move counts in the factor but not in sigma, so the error is understated."
        )
    if (negative := ladder.cumulative < 0).any():
        notes.append(
            f"The cumulative amount at {name_cells(ladder.triangle, negative)} is negative. The variance "
            "that follows it is taken as proportional to its absolute value."
        )
    if ladder.chosen.drop_high.any() or ladder.chosen.drop_low.any():
        notes.append(
            "The dropped high and low link ratios are left out of sigma too, so the error is understated."
        )
    return tuple(notes)


def _predictive(model: Linearised, future: np.ndarray, draws: int, rng: np.random.Generator) -> Predictive:
    return audited(model.ladder, future, with_tail(model.ladder, simulate(model, draws, rng), rng))


def simulate(model: Linearised, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of the future increments, in the order of `array[triangle.future]`."""
    ladder = model.ladder
    square = ladder.project(model.factors)
    ultimate = np.nansum(square[:, -1])
    if ultimate <= 0:
        raise DataError(
            f"The total ultimate is {ultimate:,.6g}, and Mack's draws take it as lognormal. Check the signs "
            "of the amounts, or use odp_bootstrap."
        )
    errors, covariance = _normal_errors(model, draws, rng)
    variance = covariance.sum()
    if variance > 0:
        # Swap the normal total for the lognormal one of the same rank, and spread the difference by each
        # cell's regression on the total. What the total does not explain is independent of it, so every
        # mean and covariance stays as it was.
        normal = errors.sum(axis=1)
        log_sd = np.sqrt(np.log1p(variance / ultimate**2))
        lognormal = ultimate * np.expm1(log_sd * normal / np.sqrt(variance) - log_sd**2 / 2)
        errors += np.outer(lognormal - normal, covariance / variance)
    errors += np.diff(square, axis=1)[ladder.pending]
    return errors


def _normal_errors(model: Linearised, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Normal errors of the future increments with Mack's covariances, and each one's with the total."""
    pending = model.ladder.pending
    position = np.cumsum(pending).reshape(pending.shape) - 1
    errors, covariance = np.empty((draws, pending.sum())), np.empty(pending.sum())
    carried, carried_covariance = np.zeros((draws, len(pending))), np.zeros(len(pending))
    for j, factor in enumerate(model.factors):
        rows = np.flatnonzero(pending[:, j])
        start = model.start[rows, j]
        process = model.process_variance[j] * np.abs(start) ** model.power[j]
        parameter = model.factor_variance[j]
        step = (factor - 1) * carried[:, rows]
        step += np.sqrt(process) * rng.standard_normal((draws, len(rows)))
        step += np.sqrt(parameter) * start * rng.standard_normal((draws, 1))
        step_covariance = (factor - 1) * carried_covariance[rows]
        step_covariance += model.onward[j] * (process + parameter * start * start.sum())
        errors[:, position[rows, j]], covariance[position[rows, j]] = step, step_covariance
        carried[:, rows] += step
        carried_covariance[rows] += step_covariance
    return errors, covariance
