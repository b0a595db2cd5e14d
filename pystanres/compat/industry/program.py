"""The data that the first release's program reads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.compat.industry.cells import FirstCells, first_cells
from pystanres.compat.industry.coordinates import coordinates
from pystanres.compat.industry.effects import Beliefs, first_names, weak_beliefs
from pystanres.compat.industry.pilot import LEAST_NOISE, SMALLEST, Pilot, hold_rates, run_pilot
from pystanres.compat.industry.priors import ARRAYS, first_priors
from pystanres.engines import Settings
from pystanres.models.base import Problem
from pystanres.models.industry.industry import Industry
from pystanres.models.industry.learned_priors import IndustryPriors
from pystanres.models.industry.observations import read_cells
from pystanres.models.prior_sets import PriorSet
from pystanres.priors import Normal

# The log Bayes factor for weak priors beyond which a triangle is taken to come from another market.
_CONFLICT = 7.0
# Beyond this many cells, fewer draws are kept: each holds three numbers a cell.
_LARGE = 5000
_OUTDATED = (
    "This program is a copy of the first release's default model, which reserves too little on lumpy, growing or "
    "slow books. Make your edit again in a copy of today's program."
)


def first_problem(model: Industry, data: Any) -> Problem:
    """The model's priors and the data, as that program reads them."""
    cells = first_cells(read_cells(data))
    learned = None if model.priors == "weak" else model.learned or first_priors(model.line)
    fixed = model._fixed_sizes(cells.has_case)
    beliefs, pilot, source, notes = _choose_beliefs(cells, learned, fixed)
    pilot = hold_rates(cells, pilot)
    sizes, large = beliefs.sizes(pilot.volatility), cells.paid.size > _LARGE
    return Problem(
        stan_data=_cell_data(cells, pilot) | _prior_data(cells, pilot, sizes) | coordinates(cells, pilot),
        priors=PriorSet(
            {name: Normal(0, size) for name, size in sizes.items()},
            {name: "user" if name in fixed else source for name in sizes},
        ),
        settings=Settings(
            warmup=150, draws=500 if large else 1000, thin=2 if large else 1, target_accept=0.85
        ),
        inits=lambda rng: {"raw": rng.normal(size=cells.n_effects) / 2},
        hidden=("raw", "log_prior"),
        notes=(*cells.notes, *notes, _OUTDATED),
        finish=cells.in_money,
        **cells.labels(),
    )


def _choose_beliefs(
    cells: FirstCells, learned: IndustryPriors | None, fixed: Mapping[str, float]
) -> tuple[Beliefs, Pilot, str, list[str]]:
    """The beliefs, the pilot fit under them, their source, and a note if they are not the ones asked for."""
    weak = replace(weak_beliefs(cells), fixed=fixed)
    weak_pilot = run_pilot(cells, weak)
    if learned is None:
        return weak, weak_pilot, "weak", []
    reason = _misfit(learned, cells)
    if reason is None:
        beliefs = replace(_learned_beliefs(learned, cells), fixed=fixed)
        pilot = run_pilot(cells, beliefs)
        if weak_pilot.evidence - pilot.evidence < _CONFLICT:
            return beliefs, pilot, "learned", []
        reason = "the triangle develops unlike those they were learned on"
    return weak, weak_pilot, "weak", [f"Weak priors were used in place of the learned ones: {reason}."]


def _misfit(learned: IndustryPriors, cells: FirstCells) -> str | None:
    """Why these priors do not serve the triangle, if they do not."""
    triangle = cells.triangle
    if not learned._earlier:
        return "this program is older than they are"
    grain = triangle.origin_periods_per_year, triangle.periods_per_year
    if grain != (learned.origin_periods_per_year, learned.periods_per_year):
        return "they were learned at another grain"
    if triangle.shape[1] > learned.ages:
        return f"the triangle has {triangle.shape[1]} ages, and they were learned on {learned.ages}"
    if cells.has_case and learned.paid_incurred is None:
        return "they were learned without incurred amounts"
    return None


def _learned_beliefs(learned: IndustryPriors, cells: FirstCells) -> Beliefs:
    part = learned.paid_incurred if cells.has_case else learned.paid
    assert part is not None
    arrays = {key: np.array(part[key]) for key in ARRAYS}
    kept = np.arange(cells.paid.shape[1])
    if cells.has_case:
        kept = np.concatenate([kept, learned.ages + kept, np.arange(2 * learned.ages, len(arrays["mean"]))])
    return Beliefs(
        mean=arrays["mean"][kept],
        covariance=arrays["covariance"][np.ix_(kept, kept)],
        noise_mean=arrays["noise_mean"],
        noise_covariance=arrays["noise_covariance"],
        movements={name: part["movements"][name] for name in first_names(cells.has_case)},
    )


def _cell_data(cells: FirstCells, pilot: Pilot) -> dict[str, Any]:
    fitted, with_case = cells.paid_fitted, cells.case_fitted
    origin, age = np.nonzero(fitted)
    n_origins, n_ages = fitted.shape
    position = np.arange(1, fitted.size + 1).reshape(n_ages, n_origins).T
    case_size, case_lean = (pilot.sizes[1], pilot.leans[1]) if cells.has_case else (np.empty(0), np.empty(0))

    def spread(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
        grid = np.zeros(mask.shape)
        grid[mask] = values
        return grid.T

    return {
        "n_origins": n_origins,
        "n_ages": n_ages,
        "n_past": cells.n_past,
        "n_ahead": max(1, int(cells.triangle.steps.max())),
        "n_recent": min(cells.triangle.periods_per_year, cells.n_past),
        "has_case": int(cells.has_case),
        "volume": cells.volume,
        "lateness": cells.lateness,
        "release": cells.release,
        "rate_basis": cells.rate_basis,
        "period_of": cells.period.T + 1,
        "opening_of": np.nan_to_num(cells.opening).T,
        "opening_known": 1.0 - np.isnan(cells.opening).T,
        "paid_size_of": spread(pilot.sizes[0], fitted),
        "paid_fitted": 1.0 * fitted.T,
        "case_size_of": spread(case_size, with_case),
        "case_fitted": 1.0 * with_case.T,
        "n_paid": len(age),
        "origin": origin + 1,
        "age": age + 1,
        "period": cells.period[fitted] + 1,
        "period_before": np.maximum(cells.period[fitted], 1),
        "cell": position[fitted],
        "paid": cells.paid[fitted],
        "opening": cells.opening[fitted],
        "paid_size": pilot.sizes[0],
        "paid_lean": pilot.leans[0],
        "n_case": int(with_case.sum()),
        "payment": np.flatnonzero(with_case[fitted]) + 1,
        "closing": np.empty(0) if cells.closing is None else cells.closing[with_case],
        "case_size": case_size,
        "case_lean": case_lean,
        "n_unknown": int(np.isnan(cells.paid).sum()),
        "unknown_cell": position[np.isnan(cells.paid)],
    }


def _prior_data(cells: FirstCells, pilot: Pilot, sizes: Mapping[str, float]) -> dict[str, Any]:
    root_of_year = np.sqrt(cells.triangle.periods_per_year)
    return {
        "nu": pilot.nu,
        "smallest": SMALLEST,
        "least_noise": LEAST_NOISE,
        "calendar_step": sizes["calendar_step"] / root_of_year,
        "adequacy_step": sizes.get("adequacy_step", 0.0) / root_of_year,
        "shock_step": sizes["shock"] / root_of_year,
        "n_effects": cells.n_effects,
        "prior_mean": pilot.prior_mean,
        "prior_whitener": np.linalg.inv(np.linalg.cholesky(pilot.prior_covariance)),
    }
