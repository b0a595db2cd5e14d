"""Payments beyond the last age of the triangle."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.selection import selections_in
from pystanres.classical.tail_curves import fitted_growth
from pystanres.data import Triangle
from pystanres.data.judgements import is_number
from pystanres.errors import DataError
from pystanres.results.audit import of_segment, recorded
from pystanres.results.cells import stack_cells
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_nominal
from pystanres.risk.groups import origin_codes, sum_by
from pystanres.risk.overlays import appended, keyed_rows, uncertain

OWN_TAIL = "the model's own run-off to ultimate"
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
    count, growth = len(predictive.draws), {}
    for name, triangle in triangles.items():
        segment = name if len(triangles) > 1 else ""
        selections = selections_in(of_segment(predictive, name))
        growth[name] = fitted_growth(
            triangle, selections, curve, from_age=from_age, years=years, count=count, rng=rng, segment=segment
        )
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
