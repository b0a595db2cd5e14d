"""What the classical results share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pystanres.classical.ladder import Ladder
from pystanres.classical.selection import Selection
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement
from pystanres.errors import DataWarning
from pystanres.results.audit import measured
from pystanres.results.predictive import Predictive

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
        return "\n".join([table.to_string(float_format=f"{{:,.{digits}f}}".format), *self._remarks()])

    def _remarks(self) -> list[str]:
        return list(self.notes)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Projection(Result):
    """A result that has draws, so that `psr.Forecast`, `psr.compare` and `psr.blend` take it."""

    # A result that a user builds from its figures alone has none of these.
    _ladder: Ladder | None = None
    _simulate: Callable[[], Predictive] | None = None
    # The function in `psr.classical` and the keywords, as plain data, that repeat the method on other data.
    _recipe: tuple[str, dict[str, Any]] | None = None

    def _made_by(self, function: str, **keywords: Any) -> Self:
        """This result with its recipe: these keywords and the selections."""
        assert self._ladder is not None
        return replace(self, _recipe=(function, keywords | self._ladder.selection._keywords()))

    @property
    def data(self) -> Triangle | None:
        """The triangle that was projected."""
        return None if self._ladder is None else self._ladder.triangle

    @cached_property
    def predictive(self) -> Predictive:
        """Draws of the future increments, made on first use."""
        if self._simulate is None:
            raise AttributeError("This result was not made by a method, so it has no draws.")
        return self._simulate()

    def _remarks(self) -> list[str]:
        if self._ladder is None:
            return list(self.notes)
        triangle = self._ladder.triangle
        kind = ["The amounts are incurred, so the reserve is IBNR."] if triangle.kind == "incurred" else []
        listed = [*triangle._judgements(), *self._ladder.selection._judgements()]
        return [*kind, *map(str, listed), *self.notes]


def audited(
    ladder: Ladder,
    draws: np.ndarray,
    reserve: Callable[[Ladder], float] = Ladder.reserve,
    beliefs: Iterable[Judgement] = (),
) -> Predictive:
    """The draws of a method, with what each kind of judgement did to its `reserve`."""
    predictive = Predictive.for_triangle(ladder.triangle, draws)

    def reserve_without(kinds: set[str]) -> float:
        selection = Selection() if "selection" in kinds else ladder.selection
        return reserve(Ladder.of(ladder.triangle._without(kinds), selection))

    listed = measured((*predictive.judgements, *ladder.selection._judgements()), reserve_without)
    return replace(predictive, judgements=(*beliefs, *listed))


def centred(draws: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The draws, moved by their Monte Carlo error so that each cell has exactly its mean."""
    return draws + (means - draws.mean(axis=0))


def warn(notes: Iterable[str], stacklevel: int = 3) -> None:
    """Raise each note as a warning at the line that called the public function."""
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=stacklevel)


def whole_seed(seed: Any) -> int:
    """The seed as a number that can be recorded; a fresh one for None."""
    return int(seed if hasattr(seed, "__index__") else np.random.default_rng(seed).integers(2**31))


def check_draws(draws: int) -> None:
    """Refuse a number of draws that gives no spread."""
    if isinstance(draws, bool) or not hasattr(draws, "__index__") or draws < 2:
        raise ValueError(f"draws must be a whole number of at least 2, not {draws!r}.")
