"""Payments beyond the last age of the triangle."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.errors import DataError, DataWarning
from pystanres.results.cells import stack_cells
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_nominal
from pystanres.risk.groups import origin_codes, sum_by

CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exponential": lambda age: age,
    "inverse_power": np.log,
}
_FEWEST_FACTORS = 3
# Keeps the tail's random numbers apart from those of a simulation that was given the same seed.
_STREAM = 7411


def add_tail(
    predictive: Predictive,
    triangles: Mapping[str, Triangle],
    tail: float | str,
    *,
    sd: float | None,
    years: float,
    from_age: int | None,
    seed: int,
) -> Predictive:
    """The draws with cells beyond the last age. `Forecast.with_tail` describes the arguments."""
    require_nominal(predictive, "A tail")
    if predictive.tail:
        raise ValueError(f"These draws already include a tail: {predictive.tail}.")
    if predictive.cells["calendar"].astype(str).str.startswith("+").any():
        raise ValueError("These parts have different calendars: give each its tail before combining them.")
    if set(triangles) != set(predictive.latest["segment"]):
        raise ValueError("A tail needs the triangle behind the draws: use Forecast(result, triangle).")
    if not 0 < years <= 100:
        raise ValueError(f"years must lie above 0 and at most 100, not {years!r}.")
    rng = np.random.default_rng([seed, _STREAM])
    count = len(predictive.draws)

    if isinstance(tail, str):
        if tail not in CURVES:
            raise ValueError(f"The tail is a factor or one of {', '.join(CURVES)}, not {tail!r}.")
        if sd is not None:
            raise ValueError("sd goes with a given factor; a fitted decay estimates its own uncertainty.")
        growth = {
            name: _fitted_growth(
                triangle, name if len(triangles) > 1 else "", tail, from_age, years, count, rng
            )
            for name, triangle in triangles.items()
        }
        factors = [1 + paid.sum(axis=1) for paid in growth.values()]
        means = [factor.mean() for factor in factors]
        size = f"mean factor {means[0]:.4f} (s.d. {factors[0].std():.4f})"
        if len(factors) > 1:
            size = f"mean factors from {min(means):.4f} to {max(means):.4f}"
        words = f"fitted {tail.replace('_', ' ')} decay, {size}"
    else:
        if from_age is not None:
            raise ValueError("from_age goes with a fitted decay, not with a given factor.")
        excess = _given_excess(tail, sd or 0.0, count, rng)
        growth = {name: np.outer(excess, _run_down(triangle, years)) for name, triangle in triangles.items()}
        words = f"factor {tail:g} ({f's.d. {sd:g}' if sd else 'taken as certain'})"
    return _extend(predictive, triangles, growth, f"{words}, paid over {years:g} years")


def _periods(triangle: Triangle, years: float) -> int:
    return math.ceil(years * triangle.periods_per_year)


def _given_excess(factor: float, sd: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of the factor less 1: lognormal, so as to keep its sign, or normal about zero."""
    if not 0.5 <= factor < math.inf:
        raise ValueError(f"A tail factor multiplies the ultimate: write 1.05 for 5% more. Got {factor!r}.")
    if not 0 <= sd < math.inf:
        raise ValueError(f"sd must be zero or more, not {sd!r}.")
    normal = rng.standard_normal(count)
    if factor == 1:
        return sd * normal
    variance = math.log1p((sd / (factor - 1)) ** 2)
    return (factor - 1) * np.exp(math.sqrt(variance) * normal - variance / 2)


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
    centred = x - x.mean()
    slope = centred @ y / (centred @ centred)
    scatter = math.sqrt(np.sum((y - y.mean() - slope * centred) ** 2) / (len(y) - 2))
    slope_error = scatter / math.sqrt(centred @ centred)
    if slope + slope_error >= 0:
        raise DataError(
            f"The development factors{where} from age {ages[0]} on show no clear decay to extend. Choose an "
            "earlier from_age, or give a tail factor."
        )
    levels = y.mean() + scatter / math.sqrt(len(y)) * rng.standard_normal(count)
    # The slope is normal, cut off at zero: a tail does not grow.
    falling = ndtr(-slope / slope_error) if slope_error else 1.0
    slopes = slope + slope_error * ndtri(rng.uniform(1e-12, falling, count))
    later = CURVES[curve](triangle.shape[1] + np.arange(_periods(triangle, years))) - x.mean()
    factors = 1 + np.exp(levels[:, None] + np.outer(slopes, later))
    return np.diff(np.cumprod(factors, axis=1), axis=1, prepend=1.0)


def _late_factors(triangle: Triangle, from_age: int | None, where: str) -> tuple[np.ndarray, np.ndarray]:
    """The ages that the curve is fitted to, and their volume-weighted factors less 1."""
    last = triangle.shape[1] - 1
    first = max(min(last // 2, last - 4), 1) if from_age is None else from_age
    if from_age is not None and from_age not in range(1, last + 1):
        raise ValueError(f"from_age must be an age from 1 to {last}, not {from_age!r}.")
    cumulative = triangle.cumulative().to_numpy()[:, first - 1 :]
    before, growth = cumulative[:, :-1], np.diff(cumulative, axis=1)
    volume = np.where(np.isnan(growth), 0, before).sum(axis=0)
    excess = np.nansum(growth, axis=0) / np.where(volume > 0, volume, np.inf)
    ages, usable = np.arange(first, last + 1), excess > 0
    if usable.sum() < _FEWEST_FACTORS:
        raise DataError(
            f"A decay needs {_FEWEST_FACTORS} development factors above 1, and the triangle{where} has "
            f"{usable.sum()} from age {first} on. Choose an earlier from_age, or give a tail factor."
        )
    if not usable.all():
        warnings.warn(
            f"The development factors{where} at age {', '.join(map(str, ages[~usable]))} are not above 1 and "
            "were left out of the decay, which overstates the tail if development has ended.",
            DataWarning,
            stacklevel=6,
        )
    return ages[usable], excess[usable]


def _extend(
    predictive: Predictive, triangles: Mapping[str, Triangle], growth: dict[str, np.ndarray], words: str
) -> Predictive:
    """Append each origin's tail. What fell due before the valuation date is no reserve."""
    latest = predictive.latest
    ultimates = latest["latest"].to_numpy() + sum_by(predictive.draws, origin_codes(predictive), len(latest))
    tables, origins = [predictive.cells], []
    for segment, triangle in triangles.items():
        later = np.arange(1, growth[segment].shape[1] + 1)
        steps = triangle.steps[:, -1:] + later
        rows, columns = np.nonzero(steps > 0)
        ultimate = ultimates[:, (latest["segment"] == segment).to_numpy()]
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

    # Filled in place: the tail of a monthly triangle is larger than the triangle.
    start = len(predictive.cells)
    draws = np.pad(predictive.draws, [(0, 0), (0, sum(map(len, tables)) - start)])
    for amount, shares, due in origins:
        draws[:, start : start + due.sum()] = amount * shares[:, due]
        start += due.sum()
    incurred = predictive.incurred
    if incurred is not None:
        incurred = np.hstack([incurred, draws[:, incurred.shape[1] :]])
    return dataclasses.replace(
        predictive, draws=draws, cells=stack_cells(tables), incurred=incurred, tail=words
    )
