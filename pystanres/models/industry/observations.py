"""A triangle as the industry model sees it: payments and case reserves, free of currency and grain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pystanres.data import PaidIncurred, Triangle
from pystanres.errors import DataError

STANDARD_AGES = 10
# Premium moves with rates as well as with risk, so losses follow it less than one for one.
_ELASTICITY = 0.8
# Incurred amounts are given up if needing them would cost more than this share of the known payments.
_MOST_SET_ASIDE = 1 / 3
_FEWEST_CELLS = 3
# Salvage can leave incurred a little below paid. By more than this share, it is taken for a mistake.
_MOST_RECOVERABLE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """Arrays are origins by ages, in multiples of `unit`, and NaN where unknown.

    `paid_fitted` and `case_fitted` mark the cells of the likelihood. `closing` is None for paid alone.
    """

    triangle: Triangle
    unit: float
    volume: np.ndarray
    log_exposure: np.ndarray | None
    paid: np.ndarray
    opening: np.ndarray
    closing: np.ndarray | None
    paid_fitted: np.ndarray
    case_fitted: np.ndarray
    notes: tuple[str, ...]

    @property
    def has_case(self) -> bool:
        return self.closing is not None

    @cached_property
    def period(self) -> np.ndarray:
        """Each cell's calendar period, from 0."""
        return self.triangle.steps - self.triangle.steps.min()

    @cached_property
    def n_past(self) -> int:
        return 1 - int(self.triangle.steps.min())

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each effect lies in the vector of all of them, as in stan/industry.stan."""
        origins, ages = self.paid.shape
        sizes = {
            "level": origins,
            "slowing": origins,
            "calendar": self.n_past,
            "paid_noise": 3,
            "pattern": ages,
        }
        if self.has_case:
            sizes |= {"reporting": ages, "paid_share": 3, "growth": 3, "case_noise": 3}
            sizes |= {"reporting_delay": origins, "adequacy": self.n_past}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    @property
    def n_effects(self) -> int:
        return max(block.stop for block in self.blocks.values())

    @cached_property
    def standard_age(self) -> np.ndarray:
        """Years after the first age, squeezed to fit ten years where the triangle is longer."""
        years = np.arange(self.paid.shape[1]) / self.triangle.periods_per_year
        return years * min(1.0, (STANDARD_AGES - 1) / max(years[-1], 1))

    @cached_property
    def lateness(self) -> np.ndarray:
        """How far a slowing of settlement moves each age's payments."""
        return (self.standard_age - 1.5) / 3

    @cached_property
    def rate_basis(self) -> np.ndarray:
        """The shapes over age of the rates that apply to case reserves: flat, the second year, and a drift."""
        beyond_second = np.maximum(self.standard_age - 1, 0)
        return np.column_stack(
            [np.ones_like(beyond_second), np.maximum(1 - beyond_second, 0), 1 - 2 * 0.7**beyond_second]
        )

    @cached_property
    def release(self) -> np.ndarray:
        """The share of an unexpected payment that comes out of the case reserve; at first it signals more claims."""
        return np.where(np.arange(self.paid.shape[1]) == 0, -0.3, 0.7)


def read_cells(data: Triangle | PaidIncurred) -> Cells:
    """Scale the data, and say which cells the model cannot use."""
    triangle = data.paid if isinstance(data, PaidIncurred) else data
    paid = triangle.incremental().to_numpy()
    known = ~np.isnan(paid)
    notes: list[str] = []
    closing = _case_reserves(data, known, notes) if isinstance(data, PaidIncurred) else None
    opening = np.zeros_like(paid) if closing is None else _brought_forward(closing)
    amounts = np.abs(np.nan_to_num(paid)) + (0 if closing is None else np.abs(np.nan_to_num(closing)))
    if not amounts.any():
        raise DataError(
            "Every known amount is zero, so there is nothing to project from. Check the triangle."
        )

    active = _active_origins(triangle, amounts.any(axis=1), notes)
    paid_fitted = known & ~np.isnan(opening) & active[:, np.newaxis]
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

    # About one origin's ultimate, spread over a year's periods so that cells are of one size at every grain.
    ultimate = max(by_age(paid).sum(), 0 if closing is None else by_age(closing).max() / 2)
    if ultimate == 0:
        raise DataError("Every payment that the model can use is zero. Fill in the unknown cells.")
    unit = float(ultimate) / triangle.periods_per_year
    return Cells(
        triangle=triangle,
        unit=unit,
        volume=volume,
        log_exposure=log_exposure,
        paid=paid / unit,
        opening=opening / unit,
        closing=None if closing is None else closing / unit,
        paid_fitted=paid_fitted,
        case_fitted=np.zeros_like(known) if closing is None else paid_fitted & ~np.isnan(closing),
        notes=tuple(notes),
    )


def _brought_forward(closing: np.ndarray) -> np.ndarray:
    return np.column_stack([np.zeros(len(closing)), closing[:, :-1]])


def _case_reserves(data: PaidIncurred, known: np.ndarray, notes: list[str]) -> np.ndarray | None:
    closing = (data.incurred.cumulative() - data.paid.cumulative()).to_numpy()
    lost = known & np.isnan(_brought_forward(closing))
    if lost.sum() > _MOST_SET_ASIDE * known.sum() or not (known & ~lost & ~np.isnan(closing)).any():
        notes.append(
            "Too few case reserves (incurred less paid) are known, so only the paid triangle was used."
        )
        return None
    if np.nansum(closing) < -_MOST_RECOVERABLE * np.nansum(data.paid.cumulative().abs().to_numpy()):
        raise DataError(
            "Incurred is well below paid. Check that the two are not swapped, and that incurred is "
            "paid plus case reserves rather than case reserves alone."
        )
    if np.nansum(closing) <= 0:
        notes.append("Incurred is on the whole no higher than paid, so only the paid triangle was used.")
        return None
    if lost.any():
        row, column = np.argwhere(lost)[0]
        notes.append(
            f"{lost.sum()} known payments, the first at origin {data.paid.origins[row]}, age {column + 1}, are "
            "left out of the fit because the case reserve before them is unknown. They still count as paid."
        )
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
