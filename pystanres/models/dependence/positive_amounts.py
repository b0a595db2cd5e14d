"""Triangles as the dependent gamma model sees them: one array of positive amounts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.errors import DataError
from pystanres.models.nonpositive import OTHER_MODELS, Nonpositive, positive_cells
from pystanres.results.cells import cells_where, observed_cells, stack_cells

_REPLACE = 'Pass nonpositive="replace" with a small floor= if its cells are zeros.'


@dataclass(frozen=True, eq=False)
class PositiveBook:
    """`amounts` are the increments by triangle, origin and age, NaN where they are not used."""

    triangles: Mapping[str, Triangle]
    amounts: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, triangles: Mapping[str, Triangle], nonpositive: Nonpositive, floor: float | None
    ) -> "PositiveBook":
        """Apply the policy for zero and negative cells, and refuse what the model cannot reserve."""
        _check_alike(triangles)
        arrays, notes = [], []
        for name, triangle in triangles.items():
            prefix = f"Triangle {name}: " if len(triangles) > 1 else ""
            try:
                cells = positive_cells(triangle, triangle.incremental().to_numpy(), nonpositive, floor)
            except DataError as error:
                raise DataError(prefix + _without_censoring(str(error))) from None
            if (empty := np.flatnonzero(~cells.usable.any(axis=1))).size:
                raise DataError(
                    f"{prefix}Origin {triangle.origins[empty[0]]} has no positive increment, so nothing shows "
                    f"its size to dependent_gamma. {_REPLACE} {OTHER_MODELS}"
                )
            arrays.append(cells.amounts)
            notes += [prefix + _without_censoring(note) for note in cells.notes]
        amounts = np.array(arrays)
        seen = ~np.isnan(amounts).all(axis=1)
        if (empty := np.flatnonzero(~seen.any(axis=0))).size:
            where = " in any triangle" if len(triangles) > 1 else ""
            raise DataError(
                f"Age {empty[0] + 1} has no positive increment{where}, so nothing shows dependent_gamma what is "
                f"paid there. {_REPLACE} {OTHER_MODELS}"
            )
        for name, ages in zip(triangles, seen, strict=True):
            if not ages.all():
                listed = ", ".join(str(age + 1) for age in np.flatnonzero(~ages))
                notes.append(
                    f"Triangle {name} has no positive increment at age {listed}, so its payments there are "
                    "predicted from the other triangles. They are too high if it has finished paying."
                )
        return cls(triangles, amounts, tuple(notes))

    @property
    def known(self) -> np.ndarray:
        """True for the cells that are fitted."""
        return ~np.isnan(self.amounts)

    def observed(self) -> pd.DataFrame:
        """The fitted cells, in the order of `amounts[known]`."""
        pairs = zip(self.triangles.items(), self.amounts, strict=True)
        return stack_cells(
            observed_cells(triangle, amounts, segment=name) for (name, triangle), amounts in pairs
        )

    def unknown(self) -> pd.DataFrame:
        """All other cells, past and future, in the order of `amounts[~known]`."""
        pairs = zip(self.triangles.items(), self.known, strict=True)
        return stack_cells(cells_where(triangle, ~known, name) for (name, triangle), known in pairs)


def _without_censoring(message: str) -> str:
    """The shared policy's advice, less the choice that this model does not offer."""
    return message.replace('"censor" or ', "").replace("alternatives are", "alternative is")


def _check_alike(triangles: Mapping[str, Triangle]) -> None:
    (first_name, first), *others = triangles.items()
    if min(first.shape) < 2:
        raise DataError(
            f"dependent_gamma needs at least two origins and two ages; the shape is {first.shape}."
        )
    for name, triangle in others:
        if triangle.origins != first.origins:
            what = f"origins, {_span(triangle)} against {_span(first)}"
        elif triangle.age_months != first.age_months:
            what = (
                f"ages, {triangle.shape[1]} to month {triangle.age_months[-1]} against {first.shape[1]} to "
            )
            what += f"month {first.age_months[-1]}"
        elif not np.array_equal(triangle.steps, first.steps):
            what = f"valuation dates, {triangle.calendar_label(0)} against {first.calendar_label(0)}"
        else:
            continue
        raise DataError(
            f"Triangles {name} and {first_name} have different {what}. dependent_gamma pools origin by origin "
            "and age by age: cut them to the same periods, or fit them separately with fit_many."
        )


def _span(triangle: Triangle) -> str:
    return f"{len(triangle.origins)} from {triangle.origins[0]} to {triangle.origins[-1]}"
