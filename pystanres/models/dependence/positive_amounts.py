"""Triangles as the dependent gamma model sees them: one array of positive amounts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.errors import DataError, Message
from pystanres.models.nonpositive import OTHER_MODELS, Nonpositive, borrowing_note, positive_cells
from pystanres.results.cells import cells_where, observed_cells, stack_cells


@dataclass(frozen=True, eq=False)
class PositiveBook:
    """Arrays are by triangle, origin and age.

    Attributes:
        increments: as given; NaN where unknown or excluded.
        amounts: the positive amounts that are fitted, NaN elsewhere.
    """

    triangles: Mapping[str, Triangle]
    increments: np.ndarray
    amounts: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, triangles: Mapping[str, Triangle], nonpositive: Nonpositive, floor: float | None
    ) -> "PositiveBook":
        """Apply the policy for zero and negative cells, and refuse what the model cannot reserve."""
        _check_alike(triangles)
        increments, arrays, notes = [], [], []
        for name, triangle in triangles.items():
            prefix = f"Triangle {name}: " if len(triangles) > 1 else ""
            increments.append(np.where(triangle.excluded, np.nan, triangle.incremental().to_numpy()))
            if (excluded := (triangle.excluded | triangle.future).all(axis=1)).any():
                raise DataError(
                    f"{prefix}The exclusions take every cell of origin {triangle.origins[excluded.argmax()]}, and "
                    "dependent_gamma has nothing else to tell its size by. Exclude less, or use industry or mack."
                )
            try:
                cells = positive_cells(triangle, increments[-1], nonpositive, floor, can_censor=False)
            except DataError as error:
                raise DataError(prefix + str(error)) from None
            arrays.append(cells.amounts)
            notes += [prefix + note for note in cells.notes]
        amounts = np.array(arrays)
        return cls(triangles, np.array(increments), amounts, (*notes, *_borrowing(triangles, amounts)))

    @property
    def origins(self) -> np.ndarray:
        """The positions of the origins that have an amount."""
        return np.flatnonzero(self.known.any(axis=(0, 2)))

    @property
    def ages(self) -> np.ndarray:
        """The positions of the ages that have an amount."""
        return np.flatnonzero(self.known.any(axis=(0, 1)))

    @property
    def fitted(self) -> np.ndarray:
        """The amounts of those origins and ages alone."""
        return self.amounts[:, self.origins][:, :, self.ages]

    def stand_ins(self) -> tuple[np.ndarray, ...]:
        """Where in `fitted` each unknown cell is predicted. An empty origin or age takes the one before it."""
        triangle, origin, age = np.nonzero(~self.known)
        before = (
            np.searchsorted(kept, at, side="right") - 1
            for kept, at in ((self.origins, origin), (self.ages, age))
        )
        return triangle, *(place.clip(0) for place in before)

    @property
    def known(self) -> np.ndarray:
        """True for the cells that are fitted."""
        return ~np.isnan(self.amounts)

    def observed(self, *, signs: bool) -> pd.DataFrame:
        """The fitted cells, in the order of `amounts[known]`, with or without their signs."""
        signed = self.amounts * np.sign(self.increments) if signs else self.amounts
        pairs = zip(self.triangles.items(), signed, strict=True)
        return stack_cells(
            observed_cells(triangle, amounts, segment=name) for (name, triangle), amounts in pairs
        )

    def unknown(self) -> pd.DataFrame:
        """All other cells, past and future, in the order of `amounts[~known]`."""
        pairs = zip(self.triangles.items(), self.known, strict=True)
        return stack_cells(cells_where(triangle, ~known, name) for (name, triangle), known in pairs)


def _borrowing(triangles: Mapping[str, Triangle], amounts: np.ndarray) -> list[str]:
    """Notes on the origins and ages that have no amount of their own."""
    first, known = next(iter(triangles.values())), ~np.isnan(amounts)
    by_origin, by_age = known.any(axis=2), known.any(axis=1)
    if min(by_origin.any(axis=0).sum(), by_age.any(axis=0).sum()) < 2:
        raise DataError(f"dependent_gamma needs payments in two origins and at two ages. {OTHER_MODELS}")
    notes = [
        borrowing_note(axis, tuple(labels), seen.any(axis=0))
        for axis, labels, seen in (("origin", first.origins, by_origin), ("age", first.ages, by_age))
        if not seen.any(axis=0).all()
    ]
    for name, origins, ages in zip(triangles, by_origin, by_age, strict=True):
        if (empty := by_origin.any(axis=0) & ~origins).any():
            raise DataError(
                f"Triangle {name} has no usable increment for origin {first.origins[empty.argmax()]}, so nothing "
                'shows its size beside the others. Fit it alone, or pass `nonpositive="replace"` with a small `floor=`.'
            )
        if (empty := by_age.any(axis=0) & ~ages).any():
            listed = ", ".join(str(age + 1) for age in np.flatnonzero(empty))
            notes.append(
                f"Triangle {name} has no positive increment at age {listed}, so its payments there are "
                "predicted from the other triangles. They are too high if it has finished paying."
            )
    return notes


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
            "and age by age: cut them to the same periods, or "
            + Message("fit them separately with fit_many", code="fit separately")
            + "."
        )


def _span(triangle: Triangle) -> str:
    return f"{len(triangle.origins)} from {triangle.origins[0]} to {triangle.origins[-1]}"
