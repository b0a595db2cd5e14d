"""The record of an actuary's judgement, and the two kinds that live on a triangle."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.periods import Periods
from pystanres.errors import DataError

if TYPE_CHECKING:
    from pystanres.data.triangle import Triangle


class Judgement(NamedTuple):
    """One line of the audit trail.

    Attributes:
        kind: "earned", "exclusion", "restatement", "selection", "belief", "expectation" (the loss ratio that
            a method rests on), "program" (a user's Stan program or its data), "blend", "tail", "load",
            "inflation", "scaling", "case reserves" or "discounting".
        change: what it added to the mean total, where that is known. Of several exclusions, selections or
            beliefs, the last has their joint effect.
        segment: the segment that it applies to; None for the whole.
        by_origin: an overlay's `change` for each origin that it moved, with the origins as text.
        terms: what was decided, as the keywords that would decide it again. Code compares and applies these;
            the description is only for people to read.
        label: a short name for it: what a load is for, or a tail in a phrase.
        part: in a blend, the method that it was made for, unless it was made for all.
    """

    kind: str
    description: str
    reason: str | None = None
    change: float | None = None
    segment: str | None = None
    by_origin: dict[str, float] | None = None
    terms: dict[str, Any] | None = None
    label: str | None = None
    part: str | None = None

    def __str__(self) -> str:
        where = f"{self.segment}: " if self.segment else ""
        return f"{where}{self.description}{f' ({self.reason})' if self.reason else ''}."


class Exclusion(NamedTuple):
    """Cells not to learn from: an origin, a diagonal, or the one cell where the two meet.

    They are held as months (see `Periods`), which stay the same when a triangle is cut back.
    """

    start: int | None
    end: int | None
    reason: str | None

    def mask(self, periods: Periods) -> np.ndarray:
        """Its cells up to the valuation date, origins by ages."""
        cells = periods.steps <= 0
        if self.start is not None:
            cells &= (np.array(periods.starts) == self.start)[:, None]
        return cells if self.end is None else cells & (periods.ends == self.end)

    def judgement(self, periods: Periods) -> Judgement:
        """Its line in the audit trail."""
        i, j = np.argwhere(self.mask(periods))[0]
        if self.start is None:
            what = f"the diagonal {periods.calendar_label(periods.steps[i, j])}"
        elif self.end is None:
            what = f"origin {periods.origins[i]}"
        else:
            what = f"the link ratio of origin {periods.origins[i]} from age {j} to {j + 1}"
        return Judgement("exclusion", f"Excluded {what}", self.reason)


class Restatement(NamedTuple):
    """Past amounts in the money of the valuation date.

    Attributes:
        words: the index that was used.
        actual: the triangle before it was restated.
        rates: the index's levels by period, or its annual rate under "".
    """

    words: str
    reason: str | None
    actual: Triangle
    rates: dict[str, float] | None


def is_number(value: object) -> bool:
    """Whether this is one finite number."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_reason(reason: object) -> str | None:
    """The reason for a judgement, which is text or None."""
    if reason is not None and not isinstance(reason, str):
        raise ValueError(f"A reason is text, not {reason!r}.")
    return reason or None


def exclusions(periods: Periods, links: Any, diagonals: Any, origins: Any, reason: object) -> list[Exclusion]:
    """The exclusions that the arguments of `Triangle.excluding` name."""
    why = check_reason(reason)
    if isinstance(links, tuple) and len(links) == 2 and not isinstance(links[0], tuple | list):
        links = [links]
    found = [Exclusion(*_link(periods, link), why) for link in _several(links)]
    steps = np.unique(periods.steps[periods.steps <= 0]).tolist()
    calendar = [periods.calendar_label(step) for step in steps]
    for diagonal in _several(diagonals):
        ends = [
            periods.valuation + steps[k] * periods.development_months
            for k in find(diagonal, calendar, "diagonal")
        ]
        found += [Exclusion(None, end, why) for end in ends]
    for origin in _several(origins):
        found += [Exclusion(periods.starts[i], None, why) for i in find(origin, periods.origins, "origin")]
    return found


def find(label: object, labels: Iterable[Any], what: str) -> list[int]:
    """The position of a period among `labels`. A year stands for all its halves, quarters or months."""
    texts, text = [str(one) for one in labels], str(label).removesuffix(".0")
    if text in texts:
        return [texts.index(text)]
    if within := [k for k, one in enumerate(texts) if one[:5] in (f"{text}H", f"{text}Q", f"{text}-")]:
        return within
    raise DataError(f"There is no {what} {label}: the {what}s run from {texts[0]} to {texts[-1]}.")


def index_factors(periods: Periods, index: Any) -> tuple[np.ndarray, str]:
    """What takes each cell to the money of the valuation date, origins by ages; and the index in words."""
    steps = np.minimum(periods.steps, 0)
    if not isinstance(index, Mapping | pd.Series):
        if not is_number(index) or not -0.5 < index < 1:
            raise ValueError(
                "Give an annual rate such as 0.04, or index levels by calendar period such as "
                f"{{2022: 100, 2023: 104}}; not {index!r}."
            )
        return (1.0 + index) ** (-steps * periods.development_months / 12), f"{100 * index:g}% a year"
    given = {str(label): level for label, level in index.items()}
    levels = np.empty(1 - steps.min())
    for back in range(len(levels)):
        label = str(periods.calendar_label(-back))
        # An annual index serves all the quarters or months of its year.
        level = given.get(label, given.get(label[:4]) if label[4:5] in ("H", "Q", "-") else None)
        if level is None or not 0 < level < np.inf:
            raise DataError(f"The index needs a positive level for {label}, such as 104; it has {level}.")
        levels[back] = level
    first = periods.calendar_label(1 - len(levels))
    words = f"an index that runs from {levels[-1]:g} in {first} to {levels[0]:g}"
    return levels[0] / levels[-steps], words


def _several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _link(periods: Periods, link: Any) -> tuple[int, int]:
    if not isinstance(link, tuple | list) or len(link) != 2:
        raise ValueError(f"A link is (origin, age), such as (2018, 2) for age 2 to 3; not {link!r}.")
    origin, age = link
    rows = find(origin, periods.origins, "origin")
    if len(rows) > 1:
        raise DataError(
            f"A link ratio belongs to one origin, such as {periods.origins[rows[0]]}, not to {origin}."
        )
    last = int((periods.steps[rows[0]] <= 0).sum()) - 1
    if isinstance(age, bool) or age not in range(1, last + 1):
        has = f"link ratios from ages 1 to {last}" if last > 0 else "no link ratio yet"
        raise DataError(f"Origin {origin} has no link ratio from age {age!r}: it has {has}.")
    return periods.starts[rows[0]], int(periods.ends[rows[0], int(age)])
