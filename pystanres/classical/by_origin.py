"""What the classical results share."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from pystanres.errors import DataWarning

DRAWS = 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A total reserve, its table by origin, and what was assumed about the data."""

    reserve: float
    by_origin: pd.DataFrame
    notes: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """`by_origin` with the total in the last row."""
        total = {
            column: getattr(self, column) if column.endswith("se") else amounts.sum(skipna=False)
            for column, amounts in self.by_origin.items()
        }
        table = pd.concat([self.by_origin, pd.DataFrame(total, index=["total"])])
        return table.rename_axis("origin")

    def __repr__(self) -> str:
        table = self.table()
        digits = 0 if table["ultimate"].abs().max() >= 10_000 else 2
        return "\n".join([table.to_string(float_format=f"{{:,.{digits}f}}".format), *self.notes])


def warn(notes: Iterable[str]) -> None:
    """Raise each note as a warning at the line that called the public function."""
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)


def check_draws(draws: int) -> None:
    """Refuse a number of draws that gives no spread."""
    if isinstance(draws, bool) or not hasattr(draws, "__index__") or draws < 2:
        raise ValueError(f"draws must be a whole number of at least 2, not {draws!r}.")
