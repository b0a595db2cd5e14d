"""Judgement laid over a forecast: loads, inflation, and scaling to a booked figure.

Each rewrites the draws of the future cells, so cash flows, margins and the one-year view follow by themselves.
The methods of `Forecast` describe the arguments.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.judgements import find, is_number
from pystanres.errors import DataError, FitWarning, caution
from pystanres.results import estimators
from pystanres.results.audit import recorded
from pystanres.results.cells import paid_triangles, stack_cells
from pystanres.results.exhibit import Books, booked_already
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_nominal, require_payments
from pystanres.risk.groups import origin_codes, segment_names

CELL = ["segment", "origin", "age"]
_STREAM = 7413
_WIDEST_SCALING = 5


def rows_of(predictive: Predictive, origin: object = None, segment: object = None) -> np.ndarray:
    """Which rows of `latest` belong to this origin and segment; None stands for all."""
    latest = predictive.latest
    if latest.empty:
        raise ValueError(
            "This fit forecasts nothing by itself. Forecast the open claims with claims.predict."
        )
    chosen = np.ones(len(latest), dtype=bool)
    if segment is not None:
        if str(segment) not in (names := segment_names(predictive)):
            raise DataError(f"There is no segment {segment!r}; the segments are {', '.join(names)}.")
        chosen = (latest["segment"] == str(segment)).to_numpy()
    if origin is not None:
        labels = list(dict.fromkeys(latest["origin"][chosen]))
        chosen = (
            chosen & latest["origin"].isin([labels[k] for k in find(origin, labels, "origin")]).to_numpy()
        )
    return chosen


def keyed_rows(
    predictive: Predictive, given: Any, segment: object = None
) -> list[tuple[str, np.ndarray, Any]]:
    """For figures by origin or by segment: each key in words, its rows of `latest`, and its figure."""
    names = segment_names(predictive) if segment is None else []
    found, taken = [], np.zeros(len(predictive.latest), dtype=bool)
    for key, value in given.items():
        if key == "total":
            continue
        if str(key) in names:
            words, rows = str(key), rows_of(predictive, segment=key)
        elif len(names) > 1 and not any(map(str.isdigit, str(key))):
            raise DataError(f"There is no segment {key!r}; the segments are {', '.join(names)}.")
        else:
            words, rows = f"origin {key}", rows_of(predictive, key, segment)
        if (rows & taken).any():
            raise DataError(f"There is more than one figure for {words}, or for a part of it.")
        if not is_number(value):
            raise ValueError(f"The figure for {words} must be a number, not {value!r}.")
        taken |= rows
        found.append((words, rows, value))
    if not found:
        raise ValueError("Give a figure for at least one origin or segment.")
    return found


def appended(
    predictive: Predictive, cells: pd.DataFrame, draws: np.ndarray, incurred: np.ndarray | None = None
) -> Predictive:
    """The draws with more payments; those in a cell that is there already are added to it."""
    every = stack_cells([predictive.cells, cells])
    new = ~every.duplicated(CELL).to_numpy()
    new[: len(predictive.cells)] = True
    merged = every[new].reset_index(drop=True)
    columns = positions(merged, cells)

    def joined(old: np.ndarray, more: np.ndarray) -> np.ndarray:
        result = np.pad(old, [(0, 0), (0, len(merged) - old.shape[1])])
        # A slice where possible: the tail of a monthly triangle is larger than the triangle.
        result[:, slice(old.shape[1], None) if new.all() else columns] += more
        return result

    both = predictive.incurred
    if both is not None:
        both = joined(both, draws if incurred is None else incurred)
    return replace(predictive, cells=merged, draws=joined(predictive.draws, draws), incurred=both)


def positions(cells: pd.DataFrame, some: pd.DataFrame) -> np.ndarray:
    """Where in `cells` each of `some` is."""
    at = {key: n for n, key in enumerate(cells[CELL].itertuples(index=False, name=None))}
    return np.array([at[key] for key in some[CELL].itertuples(index=False, name=None)], dtype=int)


def reopened(predictive: Predictive, rows: np.ndarray, books: Books) -> Predictive:
    """The draws with an empty cell in the next period for each of these origins that has none left."""
    closed = predictive.latest[rows & ~np.isin(np.arange(len(rows)), origin_codes(predictive))]
    triangles, cells = paid_triangles(books), []
    # Any cell of the next period has its calendar label and its discount factor.
    like = predictive.cells[predictive.cells["step"] == 1].head(1).to_dict("records")
    for segment, origin in closed[["segment", "origin"]].itertuples(index=False):
        if segment not in triangles:
            raise ValueError(
                f"Origin {origin} has nothing left to pay, and adding to it needs the triangle behind the "
                "draws: use Forecast(result, triangle)."
            )
        triangle = triangles[segment]
        row = triangle.origins.index(origin)
        own = {"segment": segment, "origin": origin, "age": 2 - triangle.steps[row, 0], "row": row + 1}
        cells.append({"calendar": triangle.calendar_label(1), "step": 1, **(like[0] if like else {}), **own})
    if not cells:
        return predictive
    table = pd.DataFrame(cells, dtype=object).astype(predictive.cells.dtypes.to_dict(), errors="ignore")
    return appended(predictive, table, np.zeros((len(predictive.draws), len(table))))


def shares(means: np.ndarray) -> np.ndarray:
    """How to spread an amount over cells with these means: as the positive ones, or else all in the first."""
    weights = np.maximum(means, 0) if (means > 0).any() else np.abs(means)
    return weights / weights.sum() if weights.any() else (np.arange(len(means)) == 0).astype(float)


def _rewritten(predictive: Predictive, draws: np.ndarray) -> Predictive:
    # Incurred amounts end where the payments do, so they move with them.
    incurred = None if predictive.incurred is None else predictive.incurred + (draws - predictive.draws)
    return replace(predictive, draws=draws, incurred=incurred)


def _with_room(predictive: Predictive, groups: list[np.ndarray], books: Books) -> Predictive:
    """The draws with at least one cell for each group of origins; the youngest gets it."""
    codes, rows = origin_codes(predictive), np.zeros(len(predictive.latest), dtype=bool)
    rows[[np.flatnonzero(group)[-1] for group in groups if not group[codes].any()]] = True
    return reopened(predictive, rows, books)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1e4 else f"{amount:,.6g}"


def add_load(
    predictive: Predictive,
    books: Books,
    amount: Any,
    *,
    name: str,
    origin: object,
    segment: object,
    sd: float | None,
    seed: int,
    reason: str | None,
) -> Predictive:
    """The draws with an amount added, paid as the payments that it joins are."""
    if predictive.discounting:
        require_nominal(predictive, "A load")
    if not isinstance(name, str) or not name:
        raise ValueError(f'A load needs a name, such as "large loss"; not {name!r}.')
    rows = rows_of(predictive, origin, segment)
    # Each load has its own random numbers, or two of one size would move as one.
    rng = np.random.default_rng(
        [seed, _STREAM, *f"{name}{origin}{segment}".encode(), len(predictive.judgements)]
    )
    load = _load_draws(amount, sd, len(predictive.draws), rng)
    roomy = _with_room(predictive, [rows], books)
    cells = rows[origin_codes(roomy)]
    draws = roomy.draws.copy()
    draws[:, cells] += np.outer(load, shares(draws[:, cells].mean(axis=0)))
    spread = f" (s.d. {_money(sd or load.std())})" if np.ptp(load) else ""
    words = (
        f"Added {_money(load.mean())}{spread} for {name}{'' if origin is None else f' in origin {origin}'}"
    )
    return recorded(predictive, _rewritten(roomy, draws), "load", words, reason)


def _load_draws(amount: Any, sd: float | None, count: int, rng: np.random.Generator) -> np.ndarray:
    if is_number(amount):
        if sd is None:
            return np.full(count, float(amount))
        draws = uncertain(np.array([amount], dtype=float), sd, rng.standard_normal((count, 1)))[:, 0]
        return draws + (amount - draws.mean())
    draws = np.asarray(amount if isinstance(amount, np.ndarray | pd.Series | list | tuple) else ())
    if draws.ndim != 1 or not draws.size or draws.dtype.kind not in "iuf" or not np.isfinite(draws).all():
        raise ValueError(f"A load is one amount, or a list of simulated amounts; not {amount!r:.60}.")
    if isinstance(amount, pd.Series) and not np.array_equal(amount.index, np.arange(len(amount))):
        raise ValueError(
            "A labelled Series is not a list of draws. Add each origin's load by itself, with origin=."
        )
    if sd is not None:
        raise ValueError("sd goes with one amount; draws have their own spread.")
    if len(draws) == count:
        return draws.astype(float)
    # The mean of each of `count` equal slices of the distribution, so that no rare large draw is missed.
    running = np.append(0.0, np.sort(draws).cumsum()) / len(draws)
    edges = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(draws) + 1), running)
    return rng.permutation(np.diff(edges) * count)


def uncertain(means: np.ndarray, sd: Any, normal: np.ndarray) -> np.ndarray:
    """Draws with these means and this s.d.: lognormal, so as to keep their sign, or normal about zero."""
    if not all(is_number(one) and one >= 0 for one in np.atleast_1d(sd).tolist()):
        raise ValueError(f"sd must be zero or more, not {sd!r}.")
    variance = np.log1p((sd / np.where(means == 0, 1.0, means)) ** 2)
    return np.where(means == 0, sd * normal, means * np.exp(np.sqrt(variance) * normal - variance / 2))


def inflate(predictive: Predictive, books: Books, rate: Any, reason: str | None) -> Predictive:
    """The draws with inflation compounded from the latest calendar period to each payment's."""
    require_payments(predictive, "Inflation")
    tail = predictive.own_tail
    last = max([0, *predictive.cells["step"], *(tail.cells["step"] if tail else ())])
    by_year = isinstance(rate, Mapping | pd.Series)
    for one in dict(rate).values() if by_year else [rate]:
        if not is_number(one) or not -0.5 < one < 1:
            raise ValueError(
                f"Rates are fractions: write 0.03 for 3%, or {{2025: 0.03}} by year. Got {one!r}."
            )
    rates = np.zeros(last)
    if by_year:
        labels = _calendar(predictive, paid_triangles(books), last)
        for year, one in rate.items():
            rates[find(year, labels, "future period")] = one
        words = ", ".join(f"{100 * one:g}% in {year}" for year, one in rate.items()) + ", and none otherwise"
    else:
        rates[:], words = rate, f"{100 * rate:g}% a year"
    index = np.cumprod(1 + rates) ** (1 / predictive.periods_per_year)

    def inflated(part: Predictive) -> Predictive:
        return _rewritten(part, part.draws * index[part.cells["step"].to_numpy(int) - 1])

    result = replace(inflated(predictive), own_tail=tail and inflated(tail))
    return recorded(predictive, result, "inflation", f"Added future inflation of {words}", reason)


def _calendar(predictive: Predictive, triangles: Mapping[str, Triangle], last: int) -> list[Any]:
    labels = dict(zip(predictive.cells["step"], predictive.cells["calendar"], strict=True))
    first = next(iter(triangles.values()), None)
    # A model's own tail may skip periods, which only the triangle can name.
    if first is not None and labels.get(1, first.calendar_label(1)) == first.calendar_label(1):
        return [first.calendar_label(step) for step in range(1, max(last, 1) + 1)]
    return [labels.get(step, f"+{step}") for step in range(1, max(last, 1) + 1)]


def scale(
    predictive: Predictive,
    books: Books,
    target: Any,
    *,
    keep: str,
    of: str | None,
    segment: object,
    reason: str | None,
) -> Predictive:
    """The draws with exactly the booked means."""
    if keep not in ("cv", "sd"):
        raise ValueError(f'keep is "cv", to multiply the draws, or "sd", to shift them; not {keep!r}.')
    source = ""
    if estimators.is_estimator(target):
        source = f", as chainladder's {type(target).__name__} has it"
        target, of = estimators.by_origin(target)[0].set_index("origin")["ultimate"], "ultimate"
    of = of or ("ibnr" if predictive.kind == "incurred" else "reserve")
    if isinstance(target, Mapping | pd.Series):
        groups = keyed_rows(predictive, target, segment)
    elif is_number(target):
        groups = [("" if segment is None else str(segment), rows_of(predictive, segment=segment), target)]
    else:
        raise ValueError(f"Give a booked total, or figures by origin or segment; not {target!r:.60}.")
    if caveat := predictive.mean_caveat:
        warnings.warn(caution("no mean", "Scaling rests on the mean.", caveat), FitWarning, stacklevel=3)

    already = booked_already(predictive, books, of)
    goals = []
    for words, rows, figure in groups:
        if np.isnan(goal := figure - already[rows].sum()):
            raise DataError(
                f"The {of} of {words or 'the total'} cannot be booked, since its paid or incurred amount to date "
                "is unknown. Give paid and incurred together, as in Forecast(fit, pair)."
            )
        goals.append(0.0 if abs(goal) < 1e-12 * abs(figure) else goal)
    roomy = _with_room(
        predictive, [group[1] for group, goal in zip(groups, goals, strict=True) if goal], books
    )
    draws, codes = roomy.draws.copy(), origin_codes(roomy)
    for (words, rows, _), goal in zip(groups, goals, strict=True):
        if (cells := rows[codes]).any():
            draws[:, cells] = _moved(draws[:, cells], goal, keep, words or "the total")

    named = f" of {groups[0][0]}" if groups[0][0] else ""
    if len(groups) > 1:
        named = f"s of {len(groups)} {'origins' if groups[0][0].startswith('origin ') else 'segments'}"
    kept = "coefficient of variation" if keep == "cv" else "standard deviation"
    booked = _money(sum(figure for _, _, figure in groups)) + (" in all" if len(groups) > 1 else "")
    words = f"Scaled the {of.replace('ibnr', 'IBNR')}{named} to {booked}{source}, keeping the {kept}"
    return recorded(predictive, _rewritten(roomy, draws), "scaling", words, reason)


def _moved(draws: np.ndarray, goal: float, keep: str, words: str) -> np.ndarray:
    means = draws.mean(axis=0)
    mean = means.sum()
    if keep == "sd" or not draws.any():
        return draws + (goal - mean) * shares(means)
    # Draws that are centred on zero have a mean of rounding error.
    if abs(mean) < 1e-9 * np.abs(draws).mean() or goal / mean < 0:
        if abs(goal) <= 1e-9 * np.abs(draws).mean():
            return draws
        raise DataError(
            f"The mean of {words} is {mean:z,.2f} and the booked figure makes it {goal:,.2f}, so there is no "
            'coefficient of variation to keep. Use keep="sd".'
        )
    if not 1 / _WIDEST_SCALING <= goal / mean <= _WIDEST_SCALING and draws.std(axis=0).any():
        warnings.warn(
            caution(
                "scaled range",
                f"Keeping the coefficient of variation multiplies the range of {words} by {goal / mean:,.2g}.",
                'keep="sd" leaves the range as wide as it was.',
            ),
            FitWarning,
            stacklevel=4,
        )
    return draws * (goal / mean)
