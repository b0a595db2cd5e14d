"""Priors for the industry model, learned from a book of triangles."""

from __future__ import annotations

import functools
import json
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pystanres.data import PaidIncurred, Triangle
from pystanres.errors import DataError, DataWarning
from pystanres.models.industry.effects import Beliefs, movement_names, weak_beliefs
from pystanres.models.industry.learning import learn_beliefs
from pystanres.models.industry.observations import Cells, read_cells

BUNDLED = Path(__file__).with_name("priors.json")
ALL_LINES = "all"
_ARRAYS = ("mean", "covariance", "noise_mean", "noise_covariance")
_DIGITS = 5


@dataclass(frozen=True, kw_only=True)
class IndustryPriors:
    """What a book of triangles has in common, for use as ``Industry(learned=...)``.

    Make one with `learn`, `load` or `bundled`.

    Attributes:
        triangles: how many triangles were learned from.
        ages: their number of ages. The priors serve triangles of the same grain that are no longer.
        periods_per_year, origin_periods_per_year: their grain.
    """

    triangles: int
    ages: int
    periods_per_year: int
    origin_periods_per_year: int
    paid: Mapping[str, Any] = field(repr=False)
    paid_incurred: Mapping[str, Any] | None = field(default=None, repr=False)

    @classmethod
    def bundled(cls, line: str | None = None) -> IndustryPriors:
        """The priors learned from US Schedule P, accident years 1988 to 1997: for all lines, or for one."""
        by_line = _bundled()
        if line is not None and line not in by_line:
            lines = ", ".join(name for name in by_line if name != ALL_LINES)
            raise ValueError(f"line must be one of {lines}, or None for all; not {line!r}.")
        return by_line[line or ALL_LINES]

    @classmethod
    def learn(
        cls,
        book: Mapping[Any, Triangle | PaidIncurred] | Iterable[Triangle | PaidIncurred],
        *,
        start: IndustryPriors | None = None,
        weight: float = 10,
    ) -> IndustryPriors:
        """Learn from triangles, or full squares, of one grain and number of ages.

        Priors for paid with incurred are learned from the members that have both.

        Args:
            book: the triangles, as a list or a dict.
            start: the priors to move away from, such as ``IndustryPriors.bundled()``; by default weak ones.
            weight: how many triangles `start` counts as.
        """
        if not 0 < weight < np.inf:
            raise ValueError(f"weight must be a positive number, not {weight!r}.")
        members = dict(book) if isinstance(book, Mapping) else dict(enumerate(book, start=1))
        paid = [
            _read(key, data.paid if isinstance(data, PaidIncurred) else data) for key, data in members.items()
        ]
        both = [_read(key, data) for key, data in members.items() if isinstance(data, PaidIncurred)]
        if len(paid) < 2:
            raise DataError("Learning needs at least two triangles.")
        forms = {key: _form(cells) for key, cells in zip(members, paid, strict=True)}
        form = _form(paid[0])
        for key, other in forms.items():
            if other != form:
                raise DataError(
                    f"Triangle {key} differs from the first in its grain or number of ages. Learn from triangles "
                    "of one form."
                )

        def learned(group: list[Cells]) -> dict[str, Any]:
            if start is not None and (reason := start._misfit(group[0])):
                raise DataError(f"The starting priors do not suit this book: {reason}. Leave out start.")
            first = weak_beliefs(group[0]) if start is None else start._beliefs(group[0])
            return _plain(learn_beliefs(group, first, weight))

        both = [cells for cells in both if cells.has_case]
        return cls(
            triangles=len(paid), **form, paid=learned(paid), paid_incurred=learned(both) if both else None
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
                if {*_ARRAYS, "movements"} != set(part):
                    raise ValueError(f"{name} is not a set of learned priors: use IndustryPriors.learn.")
                arrays = {key: np.asarray(part[key], dtype=float).tolist() for key in _ARRAYS}
                object.__setattr__(self, name, {**arrays, "movements": dict(part["movements"])})

    def _misfit(self, cells: Cells) -> str | None:
        """Why these priors do not serve the triangle, if they do not."""
        form = _form(cells)
        grain = form["origin_periods_per_year"], form["periods_per_year"]
        if grain != (self.origin_periods_per_year, self.periods_per_year):
            return (
                f"the triangle has {grain[0]} origin and {grain[1]} development periods a year, and they were "
                f"learned on {self.origin_periods_per_year} and {self.periods_per_year}"
            )
        if form["ages"] > self.ages:
            return f"the triangle has {form['ages']} ages, and they were learned on {self.ages}"
        if cells.has_case and self.paid_incurred is None:
            return "they were learned without incurred amounts"
        return None

    def _beliefs(self, cells: Cells) -> Beliefs:
        part = self.paid_incurred if cells.has_case else self.paid
        assert part is not None
        mean, covariance, noise_mean, noise_covariance = (np.array(part[key]) for key in _ARRAYS)
        kept = np.arange(cells.paid.shape[1])
        if cells.has_case:
            kept = np.concatenate([kept, self.ages + kept, np.arange(2 * self.ages, len(mean))])
        return Beliefs(
            mean=mean[kept],
            covariance=covariance[np.ix_(kept, kept)],
            noise_mean=noise_mean,
            noise_covariance=noise_covariance,
            movements={name: part["movements"][name] for name in movement_names(cells.has_case)},
        )


@functools.cache
def _bundled() -> dict[str, IndustryPriors]:
    return {line: IndustryPriors(**saved) for line, saved in json.loads(BUNDLED.read_text("utf-8")).items()}


def _read(key: Any, data: Any) -> Cells:
    if not isinstance(data, Triangle | PaidIncurred):
        raise DataError(
            f"Member {key} of the book is a {type(data).__name__}, not a Triangle or a PaidIncurred."
        )
    try:
        cells = read_cells(data)
    except DataError as error:
        raise DataError(f"Triangle {key}: {error}") from None
    for note in cells.notes:
        warnings.warn(f"Triangle {key}: {note}", DataWarning, stacklevel=3)
    return cells


def _form(cells: Cells) -> dict[str, int]:
    triangle = cells.triangle
    return {
        "ages": triangle.shape[1],
        "periods_per_year": triangle.periods_per_year,
        "origin_periods_per_year": triangle.origin_periods_per_year,
    }


def _plain(beliefs: Beliefs) -> dict[str, Any]:
    arrays = {key: np.round(getattr(beliefs, key), _DIGITS) for key in _ARRAYS}
    # Rounding must not leave a covariance short of positive definite.
    arrays["covariance"] = np.round(
        beliefs.covariance + np.eye(len(beliefs.mean)) * 10.0 ** (1 - _DIGITS), _DIGITS
    )
    return {**arrays, "movements": {name: round(size, _DIGITS) for name, size in beliefs.movements.items()}}
