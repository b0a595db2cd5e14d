"""Payments beyond the last age of the triangle."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.judgements import is_number
from pystanres.errors import DataError, DataWarning, FitWarning
from pystanres.results.audit import recorded
from pystanres.results.cells import stack_cells
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_nominal
from pystanres.risk.groups import origin_codes, sum_by
from pystanres.risk.overlays import appended, keyed_rows, uncertain

CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exponential": lambda age: age,
    "inverse_power": np.log,
}
OWN_TAIL = "the model's own run-off to ultimate"
_FEWEST_FACTORS = 3
# The share of the fitted decay below which a factor's excess over 1 starts to lose its weight.
_FULL_WEIGHT_FROM = 0.5
# A fitted tail factor's s.d. over its median: the first gets a warning and the second is refused.
_WIDE, _WILD = 0.15, 1.0
# Keeps the tail's random numbers apart from those of a simulation that was given the same seed.
_STREAM = 7411


def add_tail(
    predictive: Predictive,
    triangles: Mapping[str, Triangle],
    tail: Any,
    *,
    sd: Any,
    years: float,
    from_age: int | None,
    seed: int,
    reason: str | None = None,
) -> Predictive:
    """The draws with cells beyond the last age. `Forecast.with_tail` describes the arguments."""
    require_nominal(predictive, "A tail")
    if predictive.tail:
        raise ValueError(f"These draws already include a tail: {predictive.tail}.")
    if from_age is not None and not isinstance(tail, str):
        raise ValueError("from_age goes with a fitted decay, not with a given factor or a model's own tail.")
    if sd is not None and (tail is None or isinstance(tail, str)):
        raise ValueError("sd goes with a given factor; a fitted tail estimates its own uncertainty.")
    if not is_number(years) or not 0 < years <= 100:
        raise ValueError(f"years must lie above 0 and at most 100, not {years!r}.")
    if predictive.cells["calendar"].astype(str).str.startswith("+").any():
        raise ValueError("These parts have different calendars: give each its tail before combining them.")

    if tail is None:
        result, words = _own_tail(predictive)
    elif set(triangles) != set(predictive.latest["segment"]):
        raise ValueError("A tail needs the triangle behind the draws: use Forecast(result, triangle).")
    else:
        rng = np.random.default_rng([seed, _STREAM])
        if isinstance(tail, str):
            sizes, growth, words = _decays(predictive, triangles, tail, from_age, years, rng)
        else:
            sizes, words = _given_excess(predictive, tail, sd, rng)
            growth = {name: _run_down(triangle, years)[None] for name, triangle in triangles.items()}
        result, words = _extend(predictive, triangles, sizes, growth), f"{words}, paid over {years:g} years"
    result = dataclasses.replace(result, tail=words, own_tail=None)
    return recorded(predictive, result, "tail", f"Added a tail: {words}", reason)


def _own_tail(predictive: Predictive) -> tuple[Predictive, str]:
    own = predictive.own_tail
    if own is None:
        raise ValueError(
            "This forecast has no run-off of its own beyond the last age, as the default model's has. Give a "
            'tail factor such as 1.05, factors by origin, or "exponential" for a fitted decay. A model\'s own '
            "tail goes on before a blend or as_payments."
        )
    return appended(predictive, own.cells, own.draws, own.incurred), OWN_TAIL


def _decays(
    predictive: Predictive,
    triangles: Mapping[str, Triangle],
    curve: str,
    from_age: int | None,
    years: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[str, np.ndarray], str]:
    if curve not in CURVES:
        raise ValueError(f"The tail is a factor or one of {', '.join(CURVES)}, not {curve!r}.")
    count, growth = len(predictive.draws), {}
    for name, triangle in triangles.items():
        segment = name if len(triangles) > 1 else ""
        growth[name] = _fitted_growth(triangle, segment, curve, from_age, years, count, rng)
    factors = [1 + paid.sum(axis=1) for paid in growth.values()]
    means = [factor.mean() for factor in factors]
    size = f"mean factor {means[0]:.4f} (s.d. {factors[0].std():.4f})"
    if len(factors) > 1:
        size = f"mean factors from {min(means):.4f} to {max(means):.4f}"
    return np.ones((1, len(predictive.latest))), growth, f"fitted {curve.replace('_', ' ')} decay, {size}"


def _periods(triangle: Triangle, years: float) -> int:
    return math.ceil(years * triangle.periods_per_year)


def _given_excess(
    predictive: Predictive, tail: Any, sd: Any, rng: np.random.Generator
) -> tuple[np.ndarray, str]:
    """Draws of each origin's factor less 1, which move together; and the factors in words."""
    factors, named = _by_origin(predictive, tail, 1.0, "The tail")
    if (factors < 0.5).any():
        raise ValueError(
            f"A tail factor multiplies the ultimate: write 1.05 for 5% more. Got {factors.min():g}."
        )
    spreads = _by_origin(predictive, 0.0 if sd is None else sd, 0.0, "sd")[0] * named
    words = f"factor {_span(factors[named])}" + (
        "" if named.all() else f" on {named.sum()} of {len(named)} origins"
    )
    words += f" (s.d. {_span(spreads[named])})" if spreads.any() else " (taken as certain)"
    return uncertain(factors - 1, spreads, rng.standard_normal((len(predictive.draws), 1))), words


def _by_origin(
    predictive: Predictive, given: Any, otherwise: float, what: str
) -> tuple[np.ndarray, np.ndarray]:
    """A value for each row of `latest`, and whether it was given."""
    values = np.full(len(predictive.latest), np.nan)
    if isinstance(given, Mapping | pd.Series):
        for _, rows, value in keyed_rows(predictive, given):
            values[rows] = value
    elif is_number(given):
        values[:] = given
    else:
        raise ValueError(
            f"{what} takes a number, or numbers by origin such as {{2022: 1.05}}; not {given!r:.60}."
        )
    return np.nan_to_num(values, nan=otherwise), ~np.isnan(values)


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{value:g}" for value in (values.min(), values.max())))


def _run_down(triangle: Triangle, years: float) -> np.ndarray:
    """The share of the tail paid in each period, at a rate that falls in a straight line to zero."""
    return -np.diff(np.linspace(1, 0, _periods(triangle, years) + 1) ** 2)


def _fitted_growth(
    triangle: Triangle,
    segment: str,
    curve: str,
    from_age: int | None,
    years: float,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draws of each later period's payments per unit paid by the last age, from a line through log(f - 1)."""
    from scipy.special import ndtr, ndtri

    where = f" of {segment}" if segment else ""
    ages, excess = _late_factors(triangle, from_age, where)
    x, y = CURVES[curve](ages), np.log(excess)
    # Where the decay lies in the low factors alone, they keep their weight.
    for weights in (_weights(x, y), np.ones(len(y))):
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
    later = CURVES[curve](triangle.shape[1] + np.arange(_periods(triangle, years))) - middle
    factors = 1 + np.exp(levels[:, None] + np.outer(slopes, later))
    growth = np.cumprod(factors, axis=1)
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


def _weights(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Full weight for each log(f - 1), but for those far below the line.

    A factor barely above 1 has a logarithm without bound, and would swing the line and its error at will. Its
    weight goes with (f - 1) squared, so that it fades smoothly into a factor of 1, which is left out.
    """
    weights = np.exp(y - y.max())
    for _ in range(100):
        middle, level, slope = _line(x, y, weights)
        weights = np.exp(2 * np.minimum(y - level - slope * (x - middle) - math.log(_FULL_WEIGHT_FROM), 0))
    return weights


def _late_factors(triangle: Triangle, from_age: int | None, where: str) -> tuple[np.ndarray, np.ndarray]:
    """The ages that the curve is fitted to, and their volume-weighted factors less 1."""
    last = triangle.shape[1] - 1
    first = max(min(last // 2, last - 4), 1) if from_age is None else from_age
    if from_age is not None and from_age not in range(1, last + 1):
        raise ValueError(f"from_age must be an age from 1 to {last}, not {from_age!r}.")
    cumulative = triangle.cumulative().to_numpy()[:, first - 1 :]
    before, growth = cumulative[:, :-1], np.diff(cumulative, axis=1)
    growth[triangle.excluded[:, first:]] = np.nan
    volume = np.where(np.isnan(growth), 0, before).sum(axis=0)
    excess = np.nansum(growth, axis=0) / np.where(volume > 0, volume, np.inf)
    ages, usable = np.arange(first, last + 1), excess > 1e-12
    if usable.sum() < _FEWEST_FACTORS:
        raise DataError(
            f"A decay needs {_FEWEST_FACTORS} development factors above 1, and the triangle{where} has "
            f"{usable.sum()} from age {first} on. Choose an earlier from_age, or give a tail factor."
        )
    if (flat := ~usable & (volume > 0)).any():
        warnings.warn(
            f"The development factors{where} at age {', '.join(map(str, ages[flat]))} are not above 1 and "
            "were left out of the decay, which overstates the tail if development has ended.",
            DataWarning,
            stacklevel=6,
        )
    return ages[usable], excess[usable]


def _extend(
    predictive: Predictive,
    triangles: Mapping[str, Triangle],
    sizes: np.ndarray,
    growth: dict[str, np.ndarray],
) -> Predictive:
    """Append each origin's tail: its ultimate times its size times its segment's growth.

    What fell due before the valuation date is no reserve.
    """
    latest = predictive.latest
    ultimates = latest["latest"].to_numpy() + sum_by(predictive.draws, origin_codes(predictive), len(latest))
    tables, origins = [], []
    for segment, triangle in triangles.items():
        later = np.arange(1, growth[segment].shape[1] + 1)
        steps = triangle.steps[:, -1:] + later
        own = (latest["segment"] == segment).to_numpy()
        rows, columns = np.nonzero((steps > 0) & np.c_[sizes[:, own].any(axis=0)])
        ultimate = ultimates[:, own] * sizes[:, own]
        if (unknown := np.isnan(ultimate[0, rows])).any():
            raise DataError(
                f"The amount paid to date for origin {triangle.origins[rows[unknown.argmax()]]} is "
                "unknown, so a tail factor has nothing to multiply. Give its cumulative amount, or drop it."
            )
        calendar = {step: triangle.calendar_label(int(step)) for step in np.unique(steps[steps > 0])}
        cells = {
            "segment": pd.Series([segment] * len(rows), dtype=object),
            "origin": pd.Series([triangle.origins[row] for row in rows], dtype=object),
            "age": triangle.shape[1] + later[columns],
            "calendar": pd.Series([calendar[step] for step in steps[rows, columns]], dtype=object),
            "step": steps[rows, columns],
            "row": rows + 1,
        }
        tables.append(pd.DataFrame(cells))
        origins += [(ultimate[:, [row]], growth[segment], steps[row] > 0) for row in np.unique(rows)]

    draws, start = np.empty((len(ultimates), sum(map(len, tables)))), 0
    for amount, shares, due in origins:
        draws[:, start : start + due.sum()] = amount * shares[:, due]
        start += due.sum()
    return appended(predictive, stack_cells(tables), draws)
