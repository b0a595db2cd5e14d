"""A quick fit of levels and patterns alone. It starts the chains and finds freak cells and large claims."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pystanres.classical.ladder import name_cells
from pystanres.models.industry import population as pop
from pystanres.models.industry.observations import ScaledCells

_ROUNDS = 25
# The share of the ultimate that is paid in the third year, where the noise is stated.
_USUAL_CELL = 0.15
# The residual, in standard deviations, beyond which a robust fit gives a cell less weight.
_LARGE = 2.5
# A freak cell lies this many standard deviations out, and is this many times the amount expected.
_FREAK_SDS, _FREAK_TIMES = 8.0, 4.0
# And so a case reserve that holds a large claim.
_CLAIM_SDS, _CLAIM_TIMES = 5.0, 1.5


class _Means(NamedTuple):
    level: np.ndarray
    profile: np.ndarray
    dispersion: float
    # Origins by ages, with the case reserves' ages after the payments'; zero where not fitted.
    amounts: np.ndarray
    means: np.ndarray

    @property
    def distance(self) -> np.ndarray:
        return _residuals(self.amounts, self.means) / np.sqrt(self.dispersion)


def starting_point(cells: ScaledCells, data: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """A value for each parameter of stan/industry.stan."""
    fitted, n_ages = _fit(cells, data, robust=False), cells.paid.shape[1]
    point = {name: np.array(data[f"{name}_mean"], ndmin=1) for name in pop.trait_names(cells.has_case)}
    point["paid_recovery_size"] = point["paid_recovery_size"][0]
    by_origin, by_period = np.zeros(data["n_origin_years"]), np.zeros(data["n_calendar_years"])
    point |= {"level": fitted.level, "pattern": fitted.profile[:n_ages]}
    point |= {"yearly_slowing": by_origin, "yearly_calendar": by_period}
    annual = fitted.dispersion * np.sqrt(data["origin_years"] * data["period_years"])
    point["paid_noise"][0] = np.log(annual * np.sqrt(_USUAL_CELL) / 2)
    if cells.has_case:
        point["case_noise"][0] = np.log(annual)
        point["reporting"] = fitted.profile[n_ages:]
        point |= {
            "yearly_reporting_delay": by_origin,
            "yearly_adequacy": by_period,
            "adequacy_drift": np.zeros(1),
        }
    return point


def freak_cell(cells: ScaledCells, data: Mapping[str, Any], material: float) -> tuple[int, int, bool] | None:
    """The row and column of the most outlandish amount above `material`, and whether it is a case reserve."""
    fitted = _fit(cells, data, robust=True)
    distance = fitted.distance
    freak = (distance > _FREAK_SDS) & (fitted.amounts > np.maximum(_FREAK_TIMES * fitted.means, material))
    if not freak.any():
        return None
    row, column = np.unravel_index(np.where(freak, distance, 0).argmax(), freak.shape)
    is_case, column = divmod(int(column), cells.paid.shape[1])
    return int(row), column, bool(is_case)


def without_large_claims(cells: ScaledCells, data: Mapping[str, Any]) -> ScaledCells:
    """The cells, less those that open with a large claim.

    Whether one claim is paid in a period says nothing of the pattern, and the model would bend to explain it. The
    choice rests on the opening case reserve, not on what followed, and the claim's arrival still counts.
    """
    if cells.closing is None:
        return cells
    fitted, n_ages = _fit(cells, data, robust=True), cells.paid.shape[1]
    large = ((fitted.distance > _CLAIM_SDS) & (fitted.amounts > _CLAIM_TIMES * fitted.means))[:, n_ages:]
    large &= cells.closing > 0
    opens, notes = np.pad(large, [(0, 0), (1, 0)])[:, :-1] & cells.paid_fitted, list(cells.notes)
    if opens.any():
        notes.append(
            f"Nothing is learned from {name_cells(cells.triangle, opens)}, where the opening case reserve is far above "
            "the usual. The excess is taken for large claims, and any that is still open counts in full."
        )
    # The program pays no case reserve at an age of salvage.
    salvage_ahead = (cells.triangle.future & (cells.direction < 0)).any(axis=1, keepdims=True)
    apart = np.where(large & salvage_ahead & (cells.triangle.steps == 0), fitted.amounts[:, n_ages:], 0)
    apart = np.maximum(apart - fitted.means[:, n_ages:], 0)
    if apart.any():
        notes.append(
            f"The large case reserve at {name_cells(cells.triangle, apart > 0)} is taken to be paid in the next "
            "period, apart from the salvage. Nothing is learned from it."
        )
    return replace(
        cells,
        closing=cells.closing - apart,
        apart=apart.sum(axis=1),
        paid_fitted=cells.paid_fitted & ~opens,
        case_fitted=cells.case_fitted & ~opens & ~(large & apart.any(axis=1, keepdims=True)),
        notes=tuple(notes),
    )


def _fit(cells: ScaledCells, data: Mapping[str, Any], *, robust: bool) -> _Means:
    parts = [(cells.paid_fitted, cells.paid)]
    if cells.closing is not None:
        parts.append((cells.case_fitted, cells.closing))
    known = np.hstack([fitted for fitted, _ in parts])
    amounts = np.where(known, np.abs(np.hstack([values for _, values in parts])), 0)
    centres = [data["profile_mean"], np.zeros(len(known))]
    precisions = [np.linalg.inv(data[name]) for name in ("profile_scale", "level_scale")]
    effects, dispersion, weights = list(centres), 0.1, 1.0 * known
    spare = max(known.sum() - 1.5 * known.shape[1], 0)
    for _ in range(_ROUNDS):
        # A step of Fisher scoring for the profile, then one for the levels.
        for axis, (centre, precision) in enumerate(zip(centres, precisions, strict=True)):
            means = np.exp(np.add.outer(cells.log_volume + effects[1], effects[0]))
            information = weights * np.sqrt(means) / dispersion
            score = (information * (amounts / means - 1)).sum(axis=axis) - precision @ (
                effects[axis] - centre
            )
            step = np.linalg.solve(precision + np.diag(information.sum(axis=axis)), score)
            effects[axis] = effects[axis] + np.clip(step, -0.7, 0.7)
        squares = _residuals(amounts, means) ** 2
        if robust:
            weights = known / (1 + (squares / (_LARGE**2 * dispersion)) ** 2)
        dispersion = ((weights * squares).sum() + 3 * 0.02) / (spare + 3)
    return _Means(effects[1], effects[0], dispersion, amounts, means)


def _residuals(amounts: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Tweedie's deviance residuals."""
    return 2 * (np.sqrt(amounts) - np.sqrt(means)) / means**0.25
