"""What the classical results share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pystanres.classical.ladder import Ladder
from pystanres.classical.selection import Selection
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement
from pystanres.data.kinds import COUNTS, WORDS, said_of
from pystanres.errors import DataWarning
from pystanres.results.audit import measured
from pystanres.results.cells import cells_where, stack_cells
from pystanres.results.predictive import Predictive
from pystanres.results.unexpired import earned_part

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
    """A result that has draws, so that `psr.Forecast`, `psr.compare` and `psr.blend` take it.

    Attributes:
        future: the expected increments, origins by ages and on through any tail; NaN up to the valuation date.
    """

    future: pd.DataFrame = field(default_factory=pd.DataFrame)
    # A result that a user builds from its figures alone has none of these.
    _ladder: Ladder | None = None
    _simulate: Callable[[], Predictive] | None = None
    # The function in `psr.classical` and the keywords, as plain data, that repeat the method on other data.
    _recipe: tuple[str, dict[str, Any]] | None = None

    @classmethod
    def _of(
        cls, ladder: Ladder, future: np.ndarray, columns: Mapping[str, np.ndarray] | None = None, **own: Any
    ) -> Self:
        """The result with these future increments of whole origins, and further `columns` by origin."""
        unexpired, notes = ladder.unexpired(future)
        own["notes"] = tuple(said_of(ladder.triangle.kind, note) for note in (*own["notes"], *notes))
        by_origin, ages = ladder.by_origin(future, **columns or {}), _ages(future.shape[1])
        return cls(
            reserve=float(by_origin["reserve"].sum()),
            by_origin=by_origin,
            future=pd.DataFrame(future - unexpired, ladder.origin_index, ages),
            _ladder=ladder,
            **own,
        )

    def _made_by(self, function: str, **keywords: Any) -> Self:
        """This result with its recipe: these keywords and the selections."""
        assert self._ladder is not None
        return replace(self, _recipe=(function, keywords | self._ladder.selection._keywords()))

    @property
    def data(self) -> Triangle | None:
        """The triangle that was projected."""
        return None if self._ladder is None else self._ladder.triangle

    @property
    def pattern(self) -> pd.Series:
        """The share of the ultimate reached by each age, such as "12m", and on through any tail."""
        if self._ladder is None:
            raise AttributeError("This result was not made by a method, so it has no pattern.")
        shares, periods = self._ladder.shares(), self._ladder.triangle._periods
        months = periods.first_age + periods.development_months * np.arange(len(shares))
        return pd.Series(shares, pd.Index([f"{month}m" for month in months], name="age"), name="share")

    @cached_property
    def predictive(self) -> Predictive:
        """Draws of the future increments, made on first use."""
        if self._simulate is None:
            raise AttributeError("This result was not made by a method, so it has no draws.")
        return self._simulate()

    def table(self) -> pd.DataFrame:
        """`by_origin` with the total in the last row. Of claim counts, `reserve` is called `to come`."""
        counted = self.data is not None and self.data.kind in COUNTS
        return super().table().rename(columns={"reserve": "to come"} if counted else {})

    def _remarks(self) -> list[str]:
        if self._ladder is None:
            return list(self.notes)
        triangle = self._ladder.triangle
        kind = ["The amounts are incurred, so the reserve is IBNR."] if triangle.kind == "incurred" else []
        kind += [f"These are {WORDS[triangle.kind]}."] * (triangle.kind in COUNTS)
        listed = [*triangle._judgements(), *self._ladder.judgements()]
        return [*kind, *(said_of(triangle.kind, str(one)) for one in listed), *self.notes]


def _ages(count: int) -> pd.Index:
    return pd.Index(np.arange(1, count + 1), name="age")


def with_tail(
    ladder: Ladder, draws: np.ndarray, rng: np.random.Generator, bases: np.ndarray | None = None
) -> np.ndarray:
    """Draws of the triangle's future cells, followed by the tail's.

    The tail grows from `bases`, draws by origins: by default each origin's simulated amount at the last age.
    """
    if not ladder.owed.any():
        return draws
    if bases is None:
        rows = np.nonzero(ladder.triangle.future)[0]
        bases = ladder.latest + draws @ (rows[:, None] == np.arange(len(ladder.latest)))
    rows, periods = np.nonzero(ladder.owed)
    tail = (bases * lognormal(ladder.beyond.cv, (len(draws), 1), rng))[:, rows]
    tail *= ladder.beyond.growth[periods]
    return np.hstack([draws, tail])


def _cell_masks(ladder: Ladder, future: np.ndarray) -> list[np.ndarray]:
    """The future cells in the order of their draws: the triangle's, and then those after its last age."""
    inside = np.arange(future.shape[1]) < ladder.triangle.shape[1]
    return [~np.isnan(future) & part for part in (inside, ~inside) if part.any()]


def centred(ladder: Ladder, draws: np.ndarray, future: np.ndarray) -> np.ndarray:
    """The draws, moved by their Monte Carlo error so that each cell has exactly its mean in `future`."""
    return draws + (
        np.concatenate([future[mask] for mask in _cell_masks(ladder, future)]) - draws.mean(axis=0)
    )


def audited(
    ladder: Ladder,
    future: np.ndarray,
    draws: np.ndarray,
    reserve: Callable[[Ladder], float] = Ladder.reserve,
    beliefs: Iterable[Judgement] = (),
) -> Predictive:
    """A method's draws of the cells of `future`, with what each kind of judgement did to its `reserve`."""
    triangle, chosen = ladder.triangle, ladder.selection

    def reserve_without(kinds: set[str]) -> float:
        unselected = Selection(tail=None if chosen.pattern else chosen.tail)
        return reserve(Ladder.of(triangle._without(kinds), unselected if "selection" in kinds else chosen))

    inside = Predictive.for_triangle(triangle, draws[:, : triangle.future.sum()])
    listed = measured((*inside.judgements, *ladder.judgements()), reserve_without)
    cells = stack_cells(cells_where(triangle, mask) for mask in _cell_masks(ladder, future))
    whole = replace(
        inside, draws=draws, cells=cells, tail=ladder.beyond.words, judgements=(*beliefs, *listed)
    )
    return earned_part(whole, triangle, 0, ladder.own_pattern)[0]


def lognormal(cv: Any, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Draws with a mean of 1."""
    variance = np.log1p(cv**2)
    return np.exp(np.sqrt(variance) * rng.standard_normal(size) - variance / 2)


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
