"""The data of stan/industry.stan and of its fast twin, which their data blocks describe."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from pystanres.models.causes import CALENDAR, NEIGHBOURS, SMOOTHING, SPEED
from pystanres.models.industry import population as pop
from pystanres.models.industry.delays import interpolation
from pystanres.models.industry.hindsight import past_error
from pystanres.models.industry.observations import ScaledCells

# Yearly shocks to future payments: one that hits every insurer, and a usual book's own, of which case
# reserves give some warning.
_COMMON_SHOCK, _OWN_SHOCK, _OWN_SHOCK_WITH_CASE = 0.04, 0.14, 0.095
# The yearly shock that is added for each unit of error in a book's past reserves.
_HINDSIGHT = 0.5
# The effect behind each cause that is switched off by holding it still, and the share of its spread that is left.
STILL, HELD = {SPEED: "slowing", CALENDAR: "calendar"}, 1e-3
EFFECTS = ("level", "slowing", "calendar", "reporting_delay")
"""Those whose prior has a scale matrix."""
# The s.d. that frees a log level, or a log payment, from those around it.
_FREE = 1.5


def cell_data(cells: ScaledCells) -> dict[str, Any]:
    """The triangle. Its cells are numbered from 1, one age after another."""
    triangle = cells.triangle
    n_origins, n_ages = triangle.shape
    origin, age = np.indices(triangle.shape) + 1
    number = origin + (age - 1) * n_origins
    closing = np.full(triangle.shape, np.nan) if cells.closing is None else cells.closing
    to_origins, to_past = (pop.yearly(years)[1] for years in (cells.origin_years, cells.period_years))
    tail_period = np.maximum(cells.tail_steps + cells.n_past, 1)
    return {
        "n_origins": n_origins,
        "n_ages": n_ages,
        "n_past": cells.n_past,
        "n_ahead": int(tail_period.max()) - cells.n_past,
        "n_tail": tail_period.shape[1],
        "has_case": int(cells.has_case),
        "origin_years": 1 / triangle.origin_periods_per_year,
        "period_years": 1 / triangle.periods_per_year,
        "log_volume": cells.log_volume,
        "delay": cells.delays.paid.years,
        "direction": cells.direction,
        "n_origin_years": to_origins.shape[1],
        "n_calendar_years": to_past.shape[1],
        "to_origins": to_origins,
        "to_past": to_past,
        "n_cells": number.size,
        "origin": origin.T.ravel(),
        "age": age.T.ravel(),
        "period": cells.period.T.ravel() + 1,
        "case_reserve": np.nan_to_num(closing).T.ravel(),
        "case_known": 1.0 - np.isnan(closing).T.ravel(),
        "n_paid": int(cells.paid_fitted.sum()),
        "paid_cell": number[cells.paid_fitted],
        "paid": cells.paid[cells.paid_fitted],
        "n_case": int(cells.case_fitted.sum()),
        "with_case": np.flatnonzero(cells.case_fitted[cells.paid_fitted]) + 1,
        "n_unknown": int(np.isnan(cells.paid).sum()),
        "unknown_cell": number[np.isnan(cells.paid)],
        "tail_period": tail_period.T.ravel(),
    }


def twin_data(data: Mapping[str, Any]) -> dict[str, Any]:
    """What the twin needs beside the plain program's data: whitened priors, and the cells that each term touches."""
    traits = pop.trait_names(bool(data["has_case"]))
    blocks = [data.get(f"{name}_covariance", data.get(f"{name}_sd", 0) ** 2) for name in traits]
    cell, has_case = data["paid_cell"], data["has_case"]
    payments = data["direction"][data["age"][cell - 1] - 1] * data["paid"]
    negative = (
        np.flatnonzero(np.append(payments, data["case_reserve"][cell[data["with_case"] - 1] - 1]) < 0) + 1
    )
    later = cell[: len(cell) * has_case] - data["n_origins"]
    opened = (later > 0) * data["case_known"][np.maximum(later, 1) - 1]
    before = np.where(opened, later, cell[0])
    held = np.append(cell, np.setdiff1d(before, cell))[: None if has_case else 0]
    order = np.argsort(held)
    return {
        **{f"{name}_whitener": whitener(data[f"{name}_scale"]) for name in ("profile", *EFFECTS)},
        "traits_mean": np.hstack([data[f"{name}_mean"] for name in traits]),
        "traits_whitener": whitener(block_diag(*blocks)),
        "n_negative": len(negative),
        "negative": negative,
        "n_held": len(held),
        "held_cell": held,
        "before": order[np.searchsorted(held, before, sorter=order)] + 1,
        "opened": opened,
    }


def prior_data(
    cells: ScaledCells, population: pop.Population, sizes: Mapping[str, float], off: Collection[str] = ()
) -> dict[str, Any]:
    """The priors of this triangle's parameters and future, with the causes in `off` switched off.

    `sizes` has the movements', and may have the shock's.
    """
    triangle = cells.triangle
    whole = pop.profile_of(cells.delays, cells.has_case, tail=True).spread(population.curves)
    n_ages = triangle.shape[1]
    n = (1 + cells.has_case) * n_ages
    covariances = pop.effect_covariances(cells, sizes)
    for effect in [effect for cause, effect in STILL.items() if cause in off]:
        covariances[effect] *= HELD**2
    if NEIGHBOURS in off:
        covariances["level"] += _FREE**2 * (np.eye(triangle.shape[0]) - 1 / triangle.shape[0])
    if SMOOTHING in off:
        whole.covariance[:n, :n] += _FREE**2 * np.eye(n)
    return {
        # A finer grain adds ages and origins but no news about the book, so its tails are made lighter.
        "profile_nu": pop.PROFILE_NU * np.sqrt(triangle.periods_per_year),
        "profile_mean": whole.mean[:n],
        "profile_scale": whole.covariance[:n, :n],
        # Stan wants the priors of case reserves even where there are none.
        **_trait_priors(pop.weak_population(True).traits, True),
        **_trait_priors(population.traits, cells.has_case),
        "level_nu": pop.LEVEL_NU * triangle.origin_periods_per_year,
        # One large claim shows in many cells of a fine or long triangle, and must not pass for proof of wild movements.
        "movement_nu": pop.MOVEMENT_NU * max(triangle.periods_per_year, n_ages / 10) ** 3,
        **{f"{name}_scale": covariances[name] for name in EFFECTS},
        "adequacy_nu": pop.ADEQUACY_NU,
        "adequacy_trend": sizes.get("adequacy_trend", 0.0),
        "to_future": _to_future(cells, sizes),
        "calendar_step": sizes["calendar_step"],
        "adequacy_step": sizes.get("adequacy_step", 0.0),
        "common_shock": sizes.get("shock", _COMMON_SHOCK),
        "own_shock": 0.0 if "shock" in sizes else _OWN_SHOCK_WITH_CASE if cells.has_case else _OWN_SHOCK,
        "hindsight_shock": 0.0 if "shock" in sizes else _HINDSIGHT * past_error(cells),
        **_tail_data(cells, whole, n),
    }


def rough_priors(cells: ScaledCells, population: pop.Population) -> dict[str, Any]:
    """The part of `prior_data` that a rough fit needs."""
    profile = pop.profile_of(cells.delays, cells.has_case).spread(population.curves)
    level = pop.effect_covariances(cells, population.movements)["level"]
    return {"profile_mean": profile.mean, "profile_scale": profile.covariance, "level_scale": level}


def _trait_priors(traits: pop.Spread, has_case: bool) -> dict[str, Any]:
    covariance, priors = traits.covariance * pop.TRAITS_NU / (pop.TRAITS_NU - 2), dict[str, Any]()
    for name, at in pop.trait_places(has_case).items():
        mean, own = traits.mean[at], covariance[at, at]
        one = (
            {"mean": mean, "covariance": own} if len(mean) > 1 else {"mean": mean[0], "sd": own[0, 0] ** 0.5}
        )
        priors |= {f"{name}_{part}": value for part, value in one.items()}
    return priors


def _to_future(cells: ScaledCells, sizes: Mapping[str, float]) -> np.ndarray:
    """The weights that give each future period's expected calendar effect from those of the past years."""
    years = np.arange(1, cells.tail_steps.max() + 1) / cells.triangle.periods_per_year
    ahead = int(np.ceil(years[-1]))
    covariance = pop.effect_covariances(cells, sizes, ahead)["calendar"]
    weights = np.linalg.solve(covariance[:-ahead, :-ahead], covariance[:-ahead, -ahead - 1 :]).T
    return interpolation(years, np.arange(ahead + 1)) @ weights


def _tail_data(cells: ScaledCells, whole: pop.Spread, n: int) -> dict[str, np.ndarray]:
    """Each year of the tail against the one before, and the first against the last age, given the profile."""
    delays = cells.delays
    changes = np.diff(np.eye(len(whole.mean))[np.r_[len(delays.paid.years) - 1, n : len(whole.mean)]], axis=0)
    between = changes @ whole.covariance[:, :n]
    slopes = np.linalg.solve(whole.covariance[:n, :n], between.T).T
    widening = np.diff(np.append(delays.paid.offset[-1], delays.tail.offset))
    return {
        "tail_intercept": changes @ whole.mean - slopes @ whole.mean[:n],
        "tail_slopes": slopes,
        "tail_spread": np.linalg.cholesky(changes @ whole.covariance @ changes.T - slopes @ between.T),
        # Payments may still rise in the first years, but from the thirteenth they fall by at least 8% a year.
        "steepest_rise": widening + np.maximum(1.5 / delays.tail.years - 0.2, -0.08),
    }


def whitener(covariance: np.ndarray) -> np.ndarray:
    """The matrix that turns variables with this covariance into independent standard ones."""
    return np.linalg.inv(np.linalg.cholesky(covariance))
