"""Monte Carlo errors, and the warning for a level that the draws cannot resolve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pystanres.errors import caution, warn
from pystanres.results.predictive import percent

# With fewer draws than this beyond a level, its standard error is itself unreliable.
MIN_TAIL_DRAWS = 10


class Figure:
    """A result that converts and formats as its value."""

    value: float

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else repr(self)


@dataclass(frozen=True)
class Estimate(Figure):
    """A figure computed from draws. `float(estimate)` is its value.

    Attributes:
        name: What was measured, such as `"Value at risk 99.5%"`.
        value: The figure.
        mcse: Its Monte Carlo standard error: how far another seed would typically move it.
        basis: Whether a tail and discounting are included; empty for a bare array of draws.
    """

    name: str
    value: float
    mcse: float
    basis: str = ""

    def __repr__(self) -> str:
        show = amount_format(self.value)
        text = f"{self.name}: {show(self.value)} (Monte Carlo error {show(self.mcse)})"
        return f"{text}. {self.basis}" if self.basis else text


def amount_format(size: float) -> Callable[[float], str]:
    """A format with separators, and the decimals that give an amount of this size four digits."""
    places = max(3 - math.floor(math.log10(abs(size))), 0) if size and math.isfinite(size) else 0
    return lambda value: f"{round(value, places) + 0.0:,.{places}f}"


def mean_error(values: np.ndarray) -> float:
    """Standard error of the mean of draws in chain order, by batch means.

    Never less than that of independent draws: batch means alone are noisy for rare events.
    """
    count = len(values)
    size = math.isqrt(count)
    batches = values[: count - count % size].reshape(-1, size).mean(axis=1)
    return math.sqrt(max(values.var(ddof=1), size * batches.var(ddof=1)) / count)


def quantile(draws: np.ndarray, level: float) -> tuple[float, float]:
    """A quantile and its standard error: that of its level, carried through the quantile function."""
    point = float(np.quantile(draws, level))
    beyond = (draws > point).astype(float)
    spread = max(mean_error(beyond), math.sqrt(level * (1 - level) / len(draws)))
    low, high = max(level - 1.5 * spread, 0.0), min(level + 1.5 * spread, 1.0)
    below, above = np.quantile(draws, [low, high])
    return point, float((above - below) / (high - low) * spread)


def check_level(level: float) -> None:
    """Refuse a level that is not a probability."""
    if not 0 < level < 1:
        hint = f" For {level:g}% write {level / 100:g}." if 1 < level < 100 else ""
        raise ValueError(f"A level must lie strictly between 0 and 1, not {level!r}.{hint}")


def warn_if_too_few(count: int, level: float) -> None:
    """Refuse an impossible level, and warn where few draws lie beyond it."""
    check_level(level)
    share = min(level, 1 - level)
    if count * share < MIN_TAIL_DRAWS - 1e-9:
        found = (
            f"Too few draws for the {percent(level)} level: about {count * share:.2g} of {count:,} lie beyond it, "
            "so the figure and its Monte Carlo error are unreliable."
        )
        remedy = f"Fit again with at least {round(MIN_TAIL_DRAWS / share):,} draws in all."
        warn(caution("too few draws", found, remedy, level=level))


def predictive_quantiles(draws: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles along the first axis, with a warning where the draws are too few for a level."""
    warn_if_too_few(len(draws), float(levels[np.abs(levels - 0.5).argmax()]))
    return np.quantile(draws, levels, axis=0)
