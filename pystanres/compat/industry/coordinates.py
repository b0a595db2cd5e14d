"""Coordinates in which the industry model's posterior is nearly standard normal. They change no result."""

from typing import Any

import numpy as np

from pystanres.compat.industry.cells import FirstCells
from pystanres.compat.industry.pilot import Pilot, equations_at

# An age's new business is moved on a linear scale above this many standard errors, and on a log scale below.
_BEND = 3.0


def coordinates(cells: FirstCells, pilot: Pilot) -> dict[str, Any]:
    """Stan data for the pilot's centre and spread; with case reserves, in terms of each age's weighted total."""
    data: dict[str, Any] = {}
    for name in ("paid", "case"):
        data |= {f"{name}_{part}": np.empty(0, dtype=int) for part in ("weight", "by_age", "starts", "none")}
    centre, change = pilot.centre.copy(), np.eye(cells.n_effects)
    equations = equations_at(cells, pilot.centre) if cells.has_case else []
    parts = [
        ("paid", cells.paid, cells.paid_fitted, "pattern", "slowing", "calendar"),
        ("case", cells.closing, cells.case_fitted, "reporting", "reporting_delay", "adequacy"),
    ]
    for equation, scale, part in zip(equations, pilot.scales, parts, strict=False):
        name, amounts, fitted, profile, drift, by_period = part
        assert amounts is not None
        origin, age = np.nonzero(fitted)
        ages, blocks = np.arange(fitted.shape[1]), cells.blocks
        counts = fitted.sum(axis=0)
        weight = equation.new / scale**2
        weight /= _BEND * np.sqrt(np.bincount(age, weight * equation.new))[age]
        weights = (age == ages[:, np.newaxis]) * weight
        new = np.where(counts, weights @ equation.new, np.exp(centre[blocks[profile]]))
        rest = weights @ (amounts[fitted] - equation.error - equation.new)

        new_slope = np.zeros((len(ages), cells.n_effects))
        new_slope[ages, blocks[profile].start + ages] = new
        share = weight * equation.new
        new_slope[age, blocks["level"].start + origin] = share
        new_slope[age, blocks[drift].start + origin] = share * cells.lateness[age]
        new_slope[age, blocks[by_period].start + cells.period[fitted]] = share
        rest_slope = (counts > 0)[:, np.newaxis] * (weights @ equation.slope - new_slope)
        # Stan's `new = log1p_exp(coordinate - rest)`, inverted and differentiated.
        bend = -np.expm1(-new)
        centre[blocks[profile]] = new + np.log(bend) + rest
        change[blocks[profile]] = new_slope / bend[:, np.newaxis] + rest_slope

        order = np.argsort(age, kind="stable")
        data[f"{name}_weight"], data[f"{name}_by_age"] = weight[order], order + 1
        data[f"{name}_starts"], data[f"{name}_none"] = np.cumsum([1, *counts]), 1.0 * (counts == 0)
    return data | {"pilot_centre": centre, "pilot_spread": change @ np.linalg.cholesky(pilot.covariance)}
