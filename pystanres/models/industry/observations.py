"""A triangle as the industry model sees it: payments and case reserves, free of currency and grain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pystanres.data import Triangle
from pystanres.data.segment import Book, leading
from pystanres.errors import DataError
from pystanres.models.base import incurred_beside
from pystanres.models.industry.delays import Delays, delays_of
from pystanres.models.industry.salvage import directions
from pystanres.results.cells import cells_where, observed_cells, stack_cells

# Premium moves with rates as well as with risk, so losses follow it less than one for one.
_ELASTICITY = 0.8
# Incurred amounts are given up if more than this share of the known payments lack the case reserve before them.
_MOST_UNKNOWN = 2 / 3
_FEWEST_CELLS = 3
# Salvage can leave incurred a little below paid. By more than this share, it is taken for a mistake.
_MOST_RECOVERABLE = 0.05
_AMOUNTS = {"y_rep", "y_future", "incurred_future", "y_tail", "incurred_tail", "expected_ultimate"}
_DIMENSIONS = {
    "origin": ("level", "slowing", "reporting_delay", "expected_ultimate", "loss_ratio"),
    "period": ("calendar", "adequacy"),
    "age": ("pattern", "reporting", "paid_share", "growth", "payment_size", "case_size"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class ScaledCells:
    """Arrays are origins by ages, in multiples of `unit`, and NaN where unknown.

    `paid_fitted` and `case_fitted` mark the cells of the likelihood. `closing` is None for paid alone, and so
    is `incurred`, which is cumulative and in money. `apart` has, by origin, the large claims that are left out of
    the latest `closing` and paid in the next period.
    """

    triangle: Triangle
    unit: float
    volume: np.ndarray
    log_exposure: np.ndarray | None
    paid: np.ndarray
    opening: np.ndarray
    closing: np.ndarray | None
    incurred: np.ndarray | None
    paid_fitted: np.ndarray
    case_fitted: np.ndarray
    notes: tuple[str, ...]
    apart: np.ndarray

    @property
    def has_case(self) -> bool:
        return self.closing is not None

    @cached_property
    def period(self) -> np.ndarray:
        """Each cell's calendar period, from 0."""
        return self.triangle.steps - self.triangle.steps.min()

    @cached_property
    def direction(self) -> np.ndarray:
        """-1 at each age of steady salvage, and otherwise 1."""
        return directions(np.where(self.paid_fitted, self.paid, 0))

    @cached_property
    def n_past(self) -> int:
        return 1 - int(self.triangle.steps.min())

    @cached_property
    def delays(self) -> Delays:
        return delays_of(self.triangle.age_months, self.triangle.origin_periods_per_year)

    @property
    def origin_years(self) -> np.ndarray:
        """When each origin begins, in years."""
        return self.period[:, 0] / self.triangle.periods_per_year

    @property
    def period_years(self) -> np.ndarray:
        """When each past calendar period begins, in years."""
        return np.arange(self.n_past) / self.triangle.periods_per_year

    @property
    def log_volume(self) -> np.ndarray:
        """Each origin's size in years of usual business; next to nothing for one with no business."""
        return np.log(np.maximum(self.volume, 1e-30) / self.triangle.origin_periods_per_year)

    @cached_property
    def tail_steps(self) -> np.ndarray:
        """Periods from the valuation date to the middle of each year of the tail, origins by years."""
        per_year, years = self.triangle.periods_per_year, np.arange(len(self.delays.tail.years))
        return self.triangle.steps[:, -1:] + per_year * years + (per_year + 1) // 2

    def labels(self) -> dict[str, Any]:
        """The fields of a `Problem` that name its cells and dimensions."""
        triangle = self.triangle
        paid = np.where(self.paid_fitted, triangle.incremental().to_numpy(), np.nan)
        observed = [observed_cells(triangle, paid)]
        if self.incurred is not None:
            incurred = np.where(self.case_fitted, self.incurred, np.nan)
            observed.append(observed_cells(triangle, incurred, "incurred"))
        periods = [triangle.calendar_label(step) for step in range(1 - self.n_past, 1)]
        return {
            "observed": stack_cells(observed),
            "unknown": cells_where(triangle, np.isnan(self.paid)),
            "dims": {name: [dim] for dim, names in _DIMENSIONS.items() for name in names},
            "coords": {"origin": triangle.origins, "age": triangle.ages, "period": periods},
        }

    def in_money(self, variables: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Stan's output in the user's unit; in place, since a large triangle's draws fill much of the memory."""
        variables["log_lik"] -= np.log(self.unit)
        for name in _AMOUNTS & set(variables):
            variables[name] *= self.unit
        # The case reserves were observed as incurred amounts.
        paid_to_date = self.triangle.cumulative().to_numpy()[self.case_fitted]
        variables["y_rep"][:, :, int(self.paid_fitted.sum()) :] += paid_to_date
        return variables


def read_cells(data: Book, *, with_case: bool = True) -> ScaledCells:
    """Scale the data, and say which cells the model cannot use."""
    triangle, incurred = leading(data), incurred_beside(data)
    paid = triangle.incremental().to_numpy()
    known = ~np.isnan(paid)
    notes: list[str] = []
    closing = _case_reserves(triangle, incurred, known, notes) if incurred and with_case else None
    opening = np.zeros_like(paid) if closing is None else _brought_forward(closing)
    amounts = np.abs(np.nan_to_num(paid)) + (0 if closing is None else np.abs(np.nan_to_num(closing)))
    if not amounts.any():
        raise DataError(
            "Every known amount is zero, so there is nothing to project from. Check the triangle."
        )

    active = _active_origins(triangle, amounts.any(axis=1), notes)
    excluded = triangle.excluded | (incurred.excluded if incurred else False)
    paid_fitted = known & ~excluded & active[:, np.newaxis]
    if paid_fitted.sum() < _FEWEST_CELLS:
        raise DataError(
            f"The industry model needs at least {_FEWEST_CELLS} known payments, and can use {paid_fitted.sum()}. "
            "Give it more origins or ages."
        )
    log_exposure = _log_exposure(triangle, active, notes)
    volume = active * (1.0 if log_exposure is None else np.exp(_ELASTICITY * log_exposure))

    def by_age(values: np.ndarray) -> np.ndarray:
        total = np.abs(np.where(paid_fitted, np.nan_to_num(values), 0)).sum(axis=0)
        return total / np.maximum(volume @ paid_fitted, 1e-300)

    ultimate = max(by_age(paid).sum(), 0 if closing is None else by_age(closing).max() / 2)
    if ultimate == 0:
        raise DataError("Every payment that the model can use is zero. Fill in the unknown cells.")
    # About the ultimate of a year's origins, at every grain.
    unit = float(ultimate) * triangle.origin_periods_per_year
    return ScaledCells(
        triangle=triangle,
        unit=unit,
        volume=volume,
        log_exposure=log_exposure,
        paid=paid / unit,
        opening=opening / unit,
        closing=None if closing is None else closing / unit,
        incurred=incurred.cumulative().to_numpy() if incurred and closing is not None else None,
        paid_fitted=paid_fitted,
        case_fitted=np.zeros_like(known) if closing is None else paid_fitted & ~np.isnan(closing + opening),
        notes=tuple(notes),
        apart=np.zeros(len(paid)),
    )


def _brought_forward(closing: np.ndarray) -> np.ndarray:
    return np.column_stack([np.zeros(len(closing)), closing[:, :-1]])


def _case_reserves(
    paid: Triangle, incurred: Triangle, known: np.ndarray, notes: list[str]
) -> np.ndarray | None:
    closing = (incurred.cumulative() - paid.cumulative()).to_numpy()
    lost = known & np.isnan(_brought_forward(closing))
    if lost.sum() > _MOST_UNKNOWN * known.sum() or not (known & ~lost & ~np.isnan(closing)).any():
        notes.append(
            "Too few case reserves (incurred less paid) are known, so only the paid triangle was used."
        )
        return None
    if np.nansum(closing) < -_MOST_RECOVERABLE * np.nansum(paid.cumulative().abs().to_numpy()):
        raise DataError(
            "Incurred is well below paid. Check that the two are not swapped, and that incurred is "
            "paid plus case reserves rather than case reserves alone."
        )
    if np.nansum(closing) <= 0:
        notes.append("Incurred is on the whole no higher than paid, so only the paid triangle was used.")
        return None
    return closing


def _active_origins(triangle: Triangle, has_claims: np.ndarray, notes: list[str]) -> np.ndarray:
    """Origins with business: all but those with no claims and either no exposure or no claims before them."""
    all_zero = ~has_claims & (triangle.latest().to_numpy() == 0)
    if triangle.exposure is None:
        empty = all_zero & (np.cumsum(has_claims) == 0)
    else:
        empty = all_zero & (triangle.exposure.to_numpy() == 0)
    if empty.any():
        origins = ", ".join(str(origin) for origin, none in zip(triangle.origins, empty, strict=True) if none)
        notes.append(f"These origins are taken to have no business, and get no reserve: {origins}.")
    return ~empty


def _log_exposure(triangle: Triangle, active: np.ndarray, notes: list[str]) -> np.ndarray | None:
    if triangle.exposure is None:
        return None
    exposure = triangle.exposure.to_numpy()
    unusable = active & ~(exposure > 0)
    if unusable.any():
        notes.append(
            f"The exposure of origin {triangle.origins[int(unusable.argmax())]} is not a positive number, "
            "so no exposure was used."
        )
        return None
    logs = np.log(np.where(active, exposure, 1))
    return active * (logs - logs[active].mean())
