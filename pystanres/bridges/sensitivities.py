"""What the mean reserve would be under other assumptions: the same methods and overlays, with one thing changed."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.bridges.explanation import explain
from pystanres.bridges.position import Position
from pystanres.bridges.replay import assembled, own_result, plus, reproduced, sources_of
from pystanres.data.judgements import is_number
from pystanres.errors import DataError, ReservingWarning, StanError
from pystanres.forecast import Forecast
from pystanres.inference import refit
from pystanres.judgement import AddedTail, Inflation
from pystanres.models.causes import SWITCHES
from pystanres.priors import Normal, Prior
from pystanres.results.audit import ranked
from pystanres.results.posterior import record_of
from pystanres.results.sources import Source
from pystanres.risk.curves import Discount, YieldCurve
from pystanres.risk.groups import segment_names

_POINT, _TAIL, _PLAN = 0.01, 0.25, 0.05
# A part of a total may have only some of its draws. Each change is from the replay itself, so this is near enough.
_NEAR = 0.05
_PLANS = ("loss_ratios", "loss_ratio", "expected")

Shift = tuple[str, str, float]


def sensitivities(forecast: Forecast, discount: Discount | None) -> pd.DataFrame:
    """See `Forecast.sensitivities`."""
    names, rows, notes = segment_names(forecast.predictive), list[Shift](), list[str]()
    reserve = 0.0
    with warnings.catch_warnings(action="ignore", category=ReservingWarning):
        for name in names:
            part = forecast.segment(name) if len(names) > 1 else forecast
            try:
                position = Position(part, discount)
            except DataError:
                raise DataError(
                    "Sensitivities need a forecast that knows its triangle and its payment dates."
                ) from None
            reserve += position.value.sum()
            try:
                rows += _shifts(position)
            except (ValueError, StanError) as error:
                notes.append(
                    f"{name}: " * (len(names) > 1) + "Some sensitivities are left out. " + str(error)
                )
    table = ranked(rows, reserve)
    discounted = discount is not None or bool(forecast.predictive.discounting)
    table.attrs = {"unit": forecast.unit, "discounted": discounted, "notes": notes}
    return table


def _shifts(position: Position) -> Iterator[Shift]:
    forecast = position.forecast

    def value(other: Position) -> float:
        return float(other.valued_by(position).sum())

    nominal = forecast._adjusted(position.nominal())
    base = float(position.value.sum())
    if position.discounted:
        curve = position.curve
        higher = YieldCurve(dict(zip(curve.terms, np.add(curve.rates, _POINT), strict=True)))
        factors = higher.discount_factors((position.steps - 1 + position.timing) * position.width / 12)
        yield "discount rate", "1 point higher", float(position.total(factors).sum()) - base
    if forecast.predictive.tail:
        beyond = position.ages > position.triangle.age_months[-1]
        yield (
            "tail",
            "a quarter larger",
            _TAIL * float(position.total(beyond * position.factors(position)).sum()),
        )
    else:
        own = nominal.predictive.own_tail is not None
        tailed = nominal._with(AddedTail(None if own else 1 + _POINT))
        yield (
            "tail",
            "the model's own added" if own else "a factor of 1.01 added",
            value(Position(tailed)) - base,
        )
    if forecast.kind == "paid":
        yield "inflation", "1 point a year more", value(Position(nominal._with(Inflation(_POINT)))) - base

    sources, results = sources_of(forecast), reproduced(position, _NEAR)
    plans = [_replanned(one) for one in sources]
    if any(plans):
        low, high = (
            value(
                assembled(
                    position, [pair[n] if pair else one for pair, one in zip(plans, results, strict=True)]
                )
            )
            for n in (0, 1)
        )
        yield "plan loss ratios", "5% higher", (high - low) / 2
    each = [
        explain(one).by_origin().iloc[:-1] if source.fit and source.fit.engine else pd.DataFrame()
        for source, one in zip(sources, results, strict=True)
    ]
    causes = [cause for cause in SWITCHES if any(cause in steps for steps in each)]
    base = value(assembled(position, results)) if causes else base
    for cause in causes:
        moved = [
            plus(one, -steps[cause]) if cause in steps else one
            for one, steps in zip(results, each, strict=True)
        ]
        yield cause, "taken out", value(assembled(position, moved)) - base


def _replanned(source: Source) -> list[Forecast]:
    """A method with its plan lower and then higher, from the same random numbers; nothing if it has no plan."""
    options = vars(source.fit.model) if source.fit else source.recipe[1] if source.recipe else {}
    plans = {name: x for name in _PLANS if (x := options.get(name)) is not None and not isinstance(x, str)}
    results = []
    for factor in (1 - _PLAN, 1 + _PLAN) if plans else ():
        changed = {name: _times(plan, factor) for name, plan in plans.items()}
        if source.fit is None:
            assert source.recipe
            results.append(own_result(source, (source.recipe[0], options | changed)))
        else:
            short = {"chains": 1} if record_of(source.fit).posterior else {}
            results.append(refit(source.fit, model=replace(source.fit.model, **changed), **short))
    return results


def _times(plan: Any, factor: float) -> Any:
    if isinstance(plan, Prior):
        # Only a plan's mean and variance are weighed.
        mean, variance = plan._scipy().stats()
        return Normal(float(factor * mean), float(np.sqrt(variance)))
    if isinstance(plan, Mapping | pd.Series):
        return {origin: _times(one, factor) for origin, one in plan.items()}
    return plan * factor if is_number(plan) else [one * factor for one in plan]
