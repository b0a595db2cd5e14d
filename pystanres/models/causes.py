"""The causes by which a model departs from the chain ladder, and what a model must say to have them measured."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pystanres.errors import check_choice

CASE, SPEED, CALENDAR = "case reserves", "settlement speed", "calendar effects"
NEIGHBOURS, SMOOTHING = "exposure and neighbours", "smoothing"
EXCLUSIONS, BOOKED, BELIEFS = "excluded amounts", "booked estimates", "beliefs"
FACTORS, TRENDS, SIZES = "development factors", "trends and uncertainty", "size of origins"
EARNING = "earned share"
START, METHOD, REST, MODEL = "chain ladder", "choice of method", "unexplained", "model"

SWITCHES = (SPEED, CALENDAR, NEIGHBOURS, SMOOTHING, CASE, BOOKED)
_LAST = {"scaling": 1, "discounting": 2, "selected": 3}
_ORDER = [METHOD, "selections", EXCLUSIONS, TRENDS, SIZES, FACTORS, *SWITCHES, BELIEFS, EARNING]


def step_order(names: Iterable[str]) -> list[str]:
    """The steps of several explanations or walks as one list. The first name is where they all start."""
    first, *rest = dict.fromkeys(names)
    inner = [name for name in rest if name.endswith(" in the method")]
    known = [name for name in [*_ORDER, *inner, REST, MODEL] if name in rest]
    return [
        first,
        *known,
        *sorted((name for name in rest if name not in known), key=lambda name: _LAST.get(name, 0)),
    ]


def checked_switches(given: Any) -> tuple[str, ...] | None:
    """The option `without` in one order, so that equal judgements are equal."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = [] if given is None else list(given) if several else [given]
    for name in names:
        check_choice("A cause to switch off", name, SWITCHES)
    return tuple(name for name in SWITCHES if name in names) or None


@dataclass(frozen=True, eq=False)
class FittedMeans:
    """A fit's expected increments, past and future, in money and for whole origins.

    Attributes:
        squares: origins by ages, for each set of the effects that a chain ladder lacks, with the others off.
        afterwards: what further causes, which are taken after all the others, add to each origin's mean.
        size, pattern: the names of the steps for the model's own sizes of origins, and its own pattern.
    """

    squares: dict[frozenset[str], np.ndarray]
    afterwards: dict[str, np.ndarray] = field(default_factory=dict)
    size: str = NEIGHBOURS
    pattern: str = SMOOTHING
