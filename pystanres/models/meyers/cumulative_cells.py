"""Which cumulative amounts Meyers' models fit, and how they leave an excluded link ratio out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pystanres.data import Triangle
from pystanres.errors import DataError


@dataclass(frozen=True, eq=False)
class CumulativeCells:
    """One triangle's cells, origins by ages.

    Attributes:
        amounts: the cumulative amounts that are fitted, NaN elsewhere.
        stretch: numbers from 1 each run of an origin's cells that ends at an excluded link; 0 for other cells. A
            run is shifted freely against the rest of its origin, so that only the links within it count.
    """

    triangle: Triangle
    amounts: np.ndarray
    stretch: np.ndarray

    @property
    def fitted(self) -> np.ndarray:
        return ~np.isnan(self.amounts)

    @property
    def gaps(self) -> np.ndarray:
        """The cells that are not fitted, above one that is."""
        return ~self.fitted & (np.cumsum(self.fitted[::-1], axis=0)[::-1] > 0)

    @cached_property
    def rough_steps(self) -> np.ndarray:
        """The steps of the variance, as the scatter of each age's link ratios suggests."""
        links = np.where(np.diff(self.stretch) == 0, np.diff(np.log(self.amounts)), np.nan)
        return np.append(np.ma.filled(np.ma.masked_invalid(links).var(axis=0), 0), 0) + 1e-4

    @cached_property
    def gamma_scale(self) -> float:
        """Roughly the posterior standard deviation of gamma."""
        logs = np.ma.masked_invalid(np.log(self.amounts))
        to_come = np.cumsum(np.ma.filled(np.diff(logs, axis=1).mean(axis=0), 0)[::-1])[::-1]
        variance = np.cumsum(self.rough_steps[::-1])[::-1]
        spread_of_origins = logs.count(axis=0) ** 3 / 12
        information = np.sum(to_come**2 * (spread_of_origins / variance)[:-1]) / 3
        return float((information + (2 * len(logs)) ** 2) ** -0.5)


def cumulative_cells(
    triangle: Triangle, model: str, role: str, floor: float | None, notes: list[str]
) -> CumulativeCells:
    """The cells to fit. `role` is "incurred " or nothing, for the messages."""
    amounts = _positive(triangle, model, role, floor, notes)
    stretch, crossed = np.zeros(amounts.shape, dtype=int), np.zeros(amounts.shape[1] - 1, dtype=bool)
    for origin, runs in enumerate(np.cumsum(triangle.excluded, axis=1)):
        seen = ~np.isnan(amounts[origin])
        for run in np.unique(runs[seen]):
            ages = np.flatnonzero(seen & (runs == run))
            crossed[ages[0] : ages[-1]] = True
            if run == runs[seen][-1]:
                continue
            if len(ages) == 1:
                amounts[origin, ages] = np.nan
            else:
                stretch[origin, ages] = stretch.max() + 1
    if triangle.excluded.any() and not crossed.all():
        age = int(crossed.argmin()) + 1
        raise DataError(
            f"The exclusions leave no {role}link ratio from age {age} to {age + 1}, and {model} has nothing else to "
            "learn that step from. Keep one of those links, or choose the industry model."
        )
    return CumulativeCells(triangle, amounts, stretch)


def _positive(triangle: Triangle, model: str, role: str, floor: float | None, notes: list[str]) -> np.ndarray:
    """The cumulative amounts that have a logarithm, NaN elsewhere."""
    amounts = triangle.cumulative().to_numpy()

    def first(mask: np.ndarray) -> str:
        row, column = np.argwhere(mask)[0]
        return f"origin {triangle.origins[row]}, age {column + 1}"

    if floor is not None and (low := amounts < floor).any():
        notes.append(
            f"{low.sum()} cumulative {role}amounts, the first at {first(low)}, were raised to {floor:g} for the fit."
        )
        amounts = np.maximum(amounts, floor)
    positive = amounts > 0
    remedy = "The industry model takes such triangles."
    for axis, what, labels in ((1, "Origin", triangle.origins), (0, "Age", triangle.ages)):
        empty = ~positive.any(axis=axis)
        if empty.any():
            raise DataError(
                f"{what} {labels[int(empty.argmax())]} has no positive cumulative {role}amount, and {model} "
                f"works on logarithms. {remedy} Or set this model's floor."
            )
    if min(triangle.shape) < 2 or positive.sum() <= sum(triangle.shape):
        raise DataError(
            f"{model} needs more positive {role}cells than origins and ages together, and has {positive.sum()}. "
            f"{remedy}"
        )
    if (refused := amounts <= 0).any():
        notes.append(
            f"{refused.sum()} cumulative {role}amounts, the first at {first(refused)}, are zero or negative. "
            "They have no logarithm, and are left out of the fit."
        )
    if (stranded := np.isnan(amounts) & ~np.isnan(triangle.incremental().to_numpy())).any():
        notes.append(
            f"{stranded.sum()} known {role}increments, the first at {first(stranded)}, follow an unknown one. "
            "They give no cumulative amount, and are left out of the fit."
        )
    return np.where(positive, amounts, np.nan)
