"""Payments beyond the last age of the triangle."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.ladder import Ladder
from pystanres.classical.selection import Selection, selections_in
from pystanres.classical.tail_curves import Tail
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement, is_number
from pystanres.errors import DataError, Message, caution, text_of, warn
from pystanres.judgement.overlay import Overlay
from pystanres.judgement.rewriting import appended, keyed_rows, uncertain
from pystanres.judgement.tail_overlap import paid_tail_shares
from pystanres.results.audit import of_segment
from pystanres.results.cells import cells_where, paid_triangles, stack_cells
from pystanres.results.exhibit import Books
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_nominal
from pystanres.risk.groups import origin_codes, sum_by_code

# Keeps the tail's random numbers apart from those of a simulation that was given the same seed.
_STREAM = 7411


@dataclasses.dataclass(frozen=True)
class AddedTail(Tail, Overlay):
    """See `Forecast.with_tail`. With no factor it is the model's own."""

    kind = "tail"
    seed: int = 0

    def _applied(self, predictive: Predictive, books: Books) -> tuple[Predictive, Judgement]:
        require_nominal(predictive, "A tail")
        if predictive.tail:
            raise ValueError(f"These draws already include a tail: {predictive.tail}.")
        if self.sd is not None and self.factor is None:
            raise ValueError("sd goes with a given factor; a model's own tail has its own uncertainty.")
        if self.attach_at and any(one.by_origin for one in predictive.judgements):
            raise ValueError("attach_at replaces the late payments: add this tail before any other overlay.")
        if predictive.cells["calendar"].astype(str).str.startswith("+").any():
            raise ValueError(
                "These parts have different calendars: give each its tail before combining them."
            )
        parts = list(filter(None, [predictive, predictive.unexpired]))
        if self.factor is None:
            parts, words = list(map(_with_own_tail, parts)), "the model's own run-off to ultimate"
        else:
            parts, words = self._extended(parts, books)
        tailed, *rest = (dataclasses.replace(part, tail=words, own_tail=None) for part in parts)
        _warn_if_planned(predictive, tailed, self.factor is None)
        return dataclasses.replace(tailed, unexpired=next(iter(rest), None)), self._line(
            f"Added a tail: {words}", words
        )

    def _extended(self, parts: list[Predictive], books: Books) -> tuple[list[Predictive], str]:
        """The earned draws and any unexpired ones, with the same draws of a factor or a decay."""
        predictive, triangles = parts[0], paid_triangles(books)
        if set(triangles) != set(predictive.latest["segment"]):
            raise ValueError("A tail needs the triangle behind the draws: use Forecast(result, triangle).")
        rng = np.random.default_rng([self.seed, _STREAM])
        if fitted := isinstance(self.factor, str):
            sizes = np.ones((1, len(predictive.latest)))
            parts, growth, words = _decays(parts, triangles, self, rng)
        else:
            sizes, words = _given_excess(predictive, self.factor, self.sd, rng)
            growth = {name: self.run_down(one.periods_per_year)[None] for name, one in triangles.items()}
        means = predictive.latest["segment"].map(
            {name: one.sum(axis=1).mean() for name, one in growth.items()}
        )
        sizes = sizes * paid_tail_shares(
            predictive, books, sizes.mean(axis=0) * means.to_numpy(float), fitted
        )
        return [
            _extend(part, triangles, sizes, growth) for part in parts
        ], f"{words}, paid over {self.years:g} years"


def _with_own_tail(predictive: Predictive) -> Predictive:
    own = predictive.own_tail
    if own is None:
        raise ValueError(
            "This forecast has no run-off of its own beyond the last age, as the default model's has. Give a "
            'tail factor such as 1.05, factors by origin, or "exponential" for a fitted decay.'
            + Message(" A model's own tail goes on before a blend or as_payments.", code="python only")
        )
    return appended(predictive, own.cells, own.draws, own.incurred)


def _warn_if_planned(before: Predictive, after: Predictive, own: bool) -> None:
    extended = set(after.cells["segment"].iloc[len(before.cells) :])
    for one in before.judgements if extended else ():
        terms = one.terms or {}
        if one.segment not in (None, *extended) or not terms.keys() & {
            "loss_ratio",
            "loss_ratios",
            "expected",
        }:
            continue
        if not terms.get("to_ultimate"):
            inside = "give the method its own `tail=`, which goes inside its pattern."
            finding = "The tail goes on top of a plan, whose loss ratio is taken as that at the triangle's last age."
            remedy = "If the plan is for the ultimate, the tail is counted twice: "
            remedy += inside if one.kind == "expectation" else "say so with `to_ultimate=True`."
            return warn(caution("tail on a plan", finding, remedy))
        if not own:
            finding = "The plan at ultimate allows for the model's own tail, and another tail has been added."
            return warn(
                caution("tail on a plan", finding, "Take the model's own, or state the plan at the last age.")
            )


def _decays(
    parts: list[Predictive], triangles: Mapping[str, Triangle], tail: Tail, rng: np.random.Generator
) -> tuple[list[Predictive], dict[str, np.ndarray], str]:
    """The draws with each curve attached, its later payments per unit at the last age, and the tail in words."""
    growth = {}
    for name, triangle in triangles.items():
        selected = Ladder.of(triangle, Selection(**selections_in(of_segment(parts[0], name)))).selected()
        where = f" of {name}" if len(triangles) > 1 else ""
        _, draws, cautions = tail.decay(selected, triangle.periods_per_year, len(parts[0].draws), rng, where)
        for one in cautions:
            warn(text_of(one), type(one))
        if inside := int(triangle.shape[1] - (tail.attach_at or triangle.shape[1])):
            parts = [_attached(part, name, triangle.shape[1] - inside, draws[:, :inside]) for part in parts]
        growth[name] = np.diff(np.cumprod(draws[:, inside:], axis=1), axis=1, prepend=1.0)
    factors = [1 + paid.sum(axis=1) for paid in growth.values()]
    means = [factor.mean() for factor in factors]
    size = f"mean factor {means[0]:.4f} (s.d. {factors[0].std():.4f})"
    if len(factors) > 1:
        size = f"mean factors from {min(means):.4f} to {max(means):.4f}"
    return parts, growth, f"{tail.curve_words()}, {size}"


def _attached(predictive: Predictive, segment: str, first: int, factors: np.ndarray) -> Predictive:
    """The draws with these factors in place of the development from age `first`. Each cell keeps its noise."""
    cells, codes = predictive.cells, origin_codes(predictive)
    own, change = (cells["segment"] == segment).to_numpy(), np.zeros(predictive.draws.shape)
    late = own & cells["age"].between(first + 1, first + factors.shape[1]).to_numpy()
    amounts = predictive.latest["latest"].to_numpy() + sum_by_code(
        predictive.draws, np.where(cells["age"] <= first, codes, -1), len(predictive.latest)
    )
    for age, factor in enumerate(factors.T, start=first + 1):
        here = own & (cells["age"] == age).to_numpy()
        paid = amounts[:, codes[here]] * (factor[:, None] - 1)
        change[:, here] = paid - predictive.draws[:, here].mean(axis=0)
        amounts[:, codes[here]] += paid
    return appended(predictive, cells[late], change[:, late])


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
    ultimates = latest["latest"].to_numpy() + sum_by_code(
        predictive.draws, origin_codes(predictive), len(latest)
    )
    tables, origins = [], []
    for segment, triangle in triangles.items():
        steps = triangle.steps[:, -1:] + np.arange(1, growth[segment].shape[1] + 1)
        own = (latest["segment"] == segment).to_numpy()
        ultimate = ultimates[:, own] * sizes[:, own]
        owed = (steps > 0) & np.c_[sizes[:, own].any(axis=0) & ultimate.any(axis=0)]
        rows = np.nonzero(owed)[0]
        if (unknown := np.isnan(ultimate[0, rows])).any():
            raise DataError(
                f"The amount paid to date for origin {triangle.origins[rows[unknown.argmax()]]} is "
                "unknown, so a tail factor has nothing to multiply. Give its cumulative amount, or drop it."
            )
        tables.append(cells_where(triangle, np.pad(owed, [(0, 0), (triangle.shape[1], 0)]), segment))
        origins += [(ultimate[:, [row]], growth[segment], steps[row] > 0) for row in np.unique(rows)]

    draws, start = np.empty((len(ultimates), sum(map(len, tables)))), 0
    for amount, shares, due in origins:
        draws[:, start : start + due.sum()] = amount * shares[:, due]
        start += due.sum()
    return appended(predictive, stack_cells(tables), draws)
