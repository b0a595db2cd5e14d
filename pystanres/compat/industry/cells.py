"""A triangle as the first release's program sees it."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pystanres.models.industry import observations

STANDARD_AGES = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstCells(observations.ScaledCells):
    """Adds the layout of that program's one vector of effects, and its shapes over age."""

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each effect lies in the vector of all of them."""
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


def first_cells(cells: observations.ScaledCells) -> FirstCells:
    """In that program's unit of money, and without the payments whose opening case reserve is unknown."""
    scale = cells.triangle.periods_per_year * cells.triangle.origin_periods_per_year
    lost = cells.paid_fitted & np.isnan(cells.opening)
    notes = cells.notes
    if lost.any():
        row, column = np.argwhere(lost)[0]
        notes += (
            f"{lost.sum()} known payments, the first at origin {cells.triangle.origins[row]}, age {column + 1}, are "
            "left out of the fit because the case reserve before them is unknown. They still count as paid.",
        )
    changed = {
        "unit": cells.unit / scale,
        "paid": cells.paid * scale,
        "opening": cells.opening * scale,
        "closing": None if cells.closing is None else cells.closing * scale,
        "paid_fitted": cells.paid_fitted & ~lost,
        "notes": notes,
    }
    return FirstCells(**{field.name: getattr(cells, field.name) for field in fields(cells)} | changed)
