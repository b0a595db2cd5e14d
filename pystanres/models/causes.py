"""The causes by which a model departs from the chain ladder, and what a model must say to have them measured."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pystanres.errors import check_choice

CASE, SPEED, CALENDAR = "case reserves", "settlement speed", "calendar effects"
NEIGHBOURS, SMOOTHING = "exposure and neighbours", "smoothing"
EXCLUSIONS, BELIEFS = "exclusions", "beliefs"

SWITCHES = (SPEED, CALENDAR, NEIGHBOURS, SMOOTHING, CASE)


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
