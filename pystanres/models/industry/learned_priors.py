"""Priors for the industry model, learned from a book of triangles."""

from __future__ import annotations

import functools
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pystanres.data.segment import Book, claims_amounts, leading
from pystanres.errors import DataError, DataWarning, check_above, warn
from pystanres.models.base import incurred_beside
from pystanres.models.doorway import earlier_releases
from pystanres.models.industry import population as pop
from pystanres.models.industry.booked import Margins
from pystanres.models.industry.delays import Delays, delays_of
from pystanres.models.industry.learning import learn_population
from pystanres.models.industry.observations import ScaledCells, read_cells

BUNDLED = Path(__file__).with_name("priors.json")
ALL_LINES = "all"
_ARRAYS = {"mean", "curves_mean", "curves_covariance", "traits_mean", "traits_covariance"}
_DIGITS = 4


@dataclass(frozen=True, kw_only=True)
class IndustryPriors:
    """What a book of triangles has in common, for use as ``Industry(learned=...)``.

    Make one with `learn`, `load` or `bundled`.

    Attributes:
        triangles: how many triangles were learned from.
        ages, periods_per_year, origin_periods_per_year: the commonest number of ages and grain among them.
            The priors serve triangles of any length and grain.
    """

    triangles: int
    ages: int
    periods_per_year: int
    origin_periods_per_year: int
    paid: Mapping[str, Any] = field(repr=False)
    paid_incurred: Mapping[str, Any] | None = field(default=None, repr=False)
    margins: Mapping[str, float] | None = field(default=None, repr=False)

    @classmethod
    def bundled(cls, line: str | None = None) -> IndustryPriors:
        """The priors that ship with the package: for all lines, or for one line of US Schedule P."""
        by_line = _bundled()
        if line is not None and line not in by_line:
            lines = ", ".join(name for name in by_line if name != ALL_LINES)
            raise ValueError(f"line must be one of {lines}, or None for all; not {line!r}.")
        return by_line[line or ALL_LINES]

    @classmethod
    def learn(
        cls,
        book: Mapping[Any, Book] | Iterable[Book],
        *,
        start: IndustryPriors | None = None,
        weight: float = 10,
    ) -> IndustryPriors:
        """Learn from triangles, or full squares, of any length and grain.

        Priors for paid with incurred are learned from the members that have both. That of the margins in booked
        estimates stays as bundled. It takes about as long as fitting each member once.

        Args:
            book: the triangles, as a list or a dict.
            start: the priors to move away from, such as ``IndustryPriors.bundled()``; by default weak ones.
            weight: how many triangles `start` counts as.
        """
        check_above("weight", weight)
        members = dict(book) if isinstance(book, Mapping) else dict(enumerate(book, start=1))
        for key, data in members.items():
            if not isinstance(data, Book):
                raise DataError(
                    f"Member {key} of the book is a {type(data).__name__}, not a Triangle or a Segment."
                )
        members = claims_amounts(members)
        paid = [_read(key, leading(data)) for key, data in members.items()]
        both = [_read(key, data) for key, data in members.items() if incurred_beside(data)]
        if len(paid) < 2:
            raise DataError("Learning needs at least two triangles.")

        def learned(group: list[ScaledCells], has_case: bool) -> pop.Population:
            first = start._population(has_case) if start else None
            return learn_population(group, first or pop.weak_population(has_case), weight)

        both = [cells for cells in both if cells.has_case]
        return cls._of(paid, learned(paid, False), learned(both, True) if both else None)

    @classmethod
    def _of(
        cls, book: Sequence[ScaledCells], paid: pop.Population, both: pop.Population | None
    ) -> IndustryPriors:
        forms = Counter(
            (one.shape[1], one.periods_per_year, one.origin_periods_per_year)
            for one in (cells.triangle for cells in book)
        )
        ages, per_year, origins_a_year = form = forms.most_common(1)[0][0]
        return cls(
            triangles=len(book),
            ages=ages,
            periods_per_year=per_year,
            origin_periods_per_year=origins_a_year,
            paid=_plain(paid, delays_at(*form), has_case=False),
            paid_incurred=None if both is None else _plain(both, delays_at(*form), has_case=True),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the priors as JSON."""
        Path(path).write_text(json.dumps(asdict(self), separators=(",", ":")) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> IndustryPriors:
        """Read priors that `save` wrote."""
        try:
            return cls(**json.loads(Path(path).read_text(encoding="utf-8")))
        except (TypeError, ValueError) as error:
            raise DataError(f"{path} does not hold priors written by IndustryPriors.save.") from error

    def __post_init__(self) -> None:
        # Lists and tuples both come back from a saved fit; one form keeps equal priors equal.
        for name in ("paid", "paid_incurred"):
            if (part := getattr(self, name)) is not None:
                if set(part) ^ {"movements"} != (self._earlier.ARRAYS if self._earlier else _ARRAYS):
                    raise ValueError(f"{name} is not a set of learned priors: use IndustryPriors.learn.")
                arrays = {
                    key: np.asarray(part[key], float).tolist() for key in sorted(part) if key != "movements"
                }
                object.__setattr__(self, name, {**arrays, "movements": dict(part["movements"])})

    @property
    def _margins(self) -> Margins:
        return Margins(**(self.margins or IndustryPriors.bundled().margins or {}))

    @property
    def _earlier(self) -> ModuleType | None:
        """What reads these priors, if they are not in today's format."""
        return None if set(self.paid) >= _ARRAYS else earlier_releases().priors

    def _population(self, has_case: bool) -> pop.Population | None:
        """What these priors say of a triangle with, or without, case reserves; None if they say nothing."""
        part = self.paid_incurred if has_case else self.paid
        if part is None:
            return None
        if self._earlier:
            return self._earlier.migrated(self, part["movements"], has_case)
        curves, traits = (
            pop.Spread(np.array(part[f"{name}_mean"]), np.array(part[f"{name}_covariance"]))
            for name in ("curves", "traits")
        )
        return pop.Population(curves=curves, traits=traits, movements=part["movements"])


@functools.cache
def _bundled() -> dict[str, IndustryPriors]:
    return {line: IndustryPriors(**saved) for line, saved in json.loads(BUNDLED.read_text("utf-8")).items()}


def _read(key: Any, data: Book) -> ScaledCells:
    try:
        cells = read_cells(data)
    except DataError as error:
        raise DataError(f"Triangle {key}: " + str(error)) from None
    for note in cells.notes:
        warn(f"Triangle {key}: {note}", DataWarning)
    return cells


def delays_at(ages: int, per_year: int, origins_a_year: int) -> Delays:
    """The delays of a triangle of this length and grain."""
    return delays_of(range(12 // per_year, 12 * ages // per_year + 1, 12 // per_year), origins_a_year)


def _plain(population: pop.Population, delays: Delays, *, has_case: bool) -> dict[str, Any]:
    """`mean` is for the reader: the usual log payment at each age, then the usual log case reserve."""
    arrays = {"mean": pop.profile_of(delays, has_case).spread(population.curves).mean}
    for name, spread in (("curves", population.curves), ("traits", population.traits)):
        # Rounding must not leave a covariance short of positive definite.
        margin = np.eye(len(spread.mean)) * 10.0 ** (1 - _DIGITS)
        arrays |= {f"{name}_mean": spread.mean, f"{name}_covariance": spread.covariance + margin}
    sizes = {name: round(size, _DIGITS) for name, size in population.movements.items()}
    return {**{name: np.round(values, _DIGITS) for name, values in arrays.items()}, "movements": sizes}
