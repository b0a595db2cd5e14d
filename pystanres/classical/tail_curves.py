"""Curves that extend the selected development factors beyond the last age."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pystanres.classical.ladder import Ladder
from pystanres.classical.selection import Selection
from pystanres.data import Triangle
from pystanres.errors import DataError, DataWarning, FitWarning

_FEWEST_FACTORS = 3
# The share of the fitted decay below which a factor's excess over 1 starts to lose its weight.
_FULL_WEIGHT_FROM = 0.5
# A fitted tail factor's s.d. over its median: the first gets a warning and the second is refused.
_WIDE, _WILD = 0.15, 1.0


class Curve(NamedTuple):
    """Axes on which a factor's excess over 1 falls in a straight line with age, and the way back from them."""

    x: Callable[[np.ndarray], np.ndarray]
    y: Callable[[np.ndarray], np.ndarray] = np.log
    excess: Callable[[np.ndarray], np.ndarray] = np.exp


CURVES = {
    "exponential": Curve(lambda age: age),
    "inverse_power": Curve(np.log),
    # f = 1 / (1 - exp(-a age^b)). The cap keeps the exponential finite where nothing is left to pay.
    "weibull": Curve(
        np.log,
        lambda excess: -np.log(np.log1p(1 / excess)),
        lambda y: 1 / np.expm1(np.minimum(np.exp(-y), 700)),
    ),
}


def fitted_growth(
    triangle: Triangle,
    selections: Mapping[str, Any],
    curve: str,
    *,
    years: float,
    count: int,
    rng: np.random.Generator,
    from_age: int | None = None,
    to_age: int | None = None,
    attach_at: int | None = None,
    segment: str = "",
) -> np.ndarray:
    """Draws of each later period's payments, per unit paid by the age at which the curve attaches.

    Args:
        selections: the keywords that chose the factors, as `selection.selections_in` finds them.
        years: how long the curve runs after the last age.
        from_age: the first age whose factor is fitted; by default about the later half are.
        to_age: the last such age.
        attach_at: the age from which the curve stands in for the selected factors; by default the last.
        segment: names the triangle in messages.
    """
    from scipy.special import ndtr, ndtri

    if curve not in CURVES:
        raise ValueError(f"The tail is a factor or one of {', '.join(CURVES)}, not {curve!r}.")
    axes, where = CURVES[curve], f" of {segment}" if segment else ""
    ages, excess = _late_factors(Ladder.of(triangle, Selection(**selections)), from_age, to_age, where)
    x, y = axes.x(ages), axes.y(excess)
    # Where the decay lies in the low factors alone, they keep their weight.
    for weights in (_weights(axes, x, excess), np.ones(len(y))):
        middle, level, slope = _line(x, y, weights)
        scatter = math.sqrt(weights @ (y - level - slope * (x - middle)) ** 2 / max(weights.sum() - 2, 1))
        slope_error = scatter / math.sqrt(weights @ (x - middle) ** 2)
        if slope + slope_error < 0:
            break
    else:
        raise DataError(
            f"The development factors{where} from age {ages[0]} on show no clear decay to extend. Choose an "
            "earlier from_age, or give a tail factor."
        )
    if (slight := weights < 0.25).any():
        warnings.warn(
            f"The development factors{where} at age {', '.join(map(str, ages[slight]))} lie far below the decay of "
            "the others and count for little in it, which overstates the tail if development has ended.",
            DataWarning,
            stacklevel=5,
        )
    levels = level + scatter / math.sqrt(weights.sum()) * rng.standard_normal(count)
    # The slope is normal, cut off at zero: a tail does not grow.
    falling = ndtr(-slope / slope_error) if slope_error else 1.0
    slopes = slope + slope_error * ndtri(rng.uniform(1e-12, falling, count))
    last = triangle.shape[1]
    later = axes.x(np.arange(attach_at or last, last + math.ceil(years * triangle.periods_per_year))) - middle
    growth = np.cumprod(1 + axes.excess(levels[:, None] + np.outer(slopes, later)), axis=1)
    _check_spread(growth[:, -1], f"The decay of the development factors{where} from age {ages[0]} on")
    return np.diff(growth, axis=1, prepend=1.0)


def _check_spread(factors: np.ndarray, decay: str) -> None:
    """Erratic factors allow a decay so slow that it compounds without bound."""
    median, sd = np.median(factors), factors.std()
    message = (
        f"{decay} is poorly determined: its tail factor has a median of {median:,.3f} and a standard deviation "
        f"of {sd:,.3f}. Choose another from_age or fewer years, or give a tail factor."
    )
    if not sd <= _WILD * median:
        raise DataError(message)
    if sd > _WIDE * median:
        warnings.warn(message, FitWarning, stacklevel=6)


def _line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """The weighted least-squares line: the mean of x, the line's height there, and its slope."""
    middle, level = np.average(x, weights=weights), np.average(y, weights=weights)
    return middle, level, (weights * (x - middle)) @ y / (weights @ (x - middle) ** 2)


def _weights(axes: Curve, x: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Full weight for each factor, but for those far below the line.

    A factor barely above 1 has a logarithm without bound, and would swing the line and its error at will. Its
    weight goes with (f - 1) squared, so that it fades smoothly into a factor of 1, which is left out.
    """
    weights = excess / excess.max()
    for _ in range(100):
        middle, level, slope = _line(x, axes.y(excess), weights)
        full = _FULL_WEIGHT_FROM * axes.excess(level + slope * (x - middle))
        weights = (excess / np.maximum(full, excess)) ** 2
    return weights


def _late_factors(
    ladder: Ladder, from_age: int | None, to_age: int | None, where: str
) -> tuple[np.ndarray, np.ndarray]:
    """The ages that the curve is fitted to, and their selected factors less 1."""
    factors = ladder.selected()
    for option, age in (("from_age", from_age), ("to_age", to_age)):
        if age is not None and age not in range(1, len(factors) + 1):
            raise ValueError(f"{option} must be an age from 1 to {len(factors)}, not {age!r}.")
    last = int(to_age or len(factors))
    first = int(from_age or max(min(last // 2, last - 4), 1))
    ages, excess = np.arange(first, last + 1), factors[first - 1 : last] - 1
    usable = excess > 1e-12
    if usable.sum() < _FEWEST_FACTORS:
        raise DataError(
            f"A decay needs {_FEWEST_FACTORS} development factors above 1, and the triangle{where} has "
            f"{usable.sum()} from age {first} {f'to {to_age}' if to_age else 'on'}. Choose an earlier from_age, "
            "or give a tail factor."
        )
    if (flat := excess <= 1e-12).any():
        warnings.warn(
            f"The development factors{where} at age {', '.join(map(str, ages[flat]))} are not above 1 and "
            "were left out of the decay, which overstates the tail if development has ended.",
            DataWarning,
            stacklevel=6,
        )
    return ages[usable], excess[usable]
