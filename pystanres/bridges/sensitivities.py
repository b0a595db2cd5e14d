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
from pystanres.bridges.steps import underlying
from pystanres.classical.tail_curves import Tail
from pystanres.data.judgements import is_number
from pystanres.errors import DataError, ReservingWarning, StanError
from pystanres.forecast import Forecast
from pystanres.inference import refit
from pystanres.judgement import AddedTail, Inflation
from pystanres.judgement.covers import cover_of
from pystanres.judgement.rewriting import rewritten
from pystanres.models.causes import BELIEFS, SWITCHES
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
    """One segment's changes. Covers are put on again, since they need not take a share."""
    if position.discounted:
        curve = position.curve
        higher = YieldCurve(dict(zip(curve.terms, np.add(curve.rates, _POINT), strict=True)))
        factors = higher.discount_factors((position.steps - 1 + position.timing) * position.width / 12)
        yield "discount rate", "1 point higher", float((position.total(factors) - position.value).sum())
    source, *others = sources_of(position.forecast)
    side = source.side if source.gross and not others else None
    parts = underlying(position.forecast)
    if side and (len(source.gross._names()) > 1 or source.gross is not parts[0]):
        raise ValueError(
            "They are not found under covers on several segments or layers, or under two sets of covers."
        )

    def value(forecast: Forecast) -> float:
        covered = forecast._derived([*map(cover_of, source.covers)], side) if side else forecast
        return float(Position(covered).valued_by(position).sum())

    for part in parts:
        for assumption, shift, before, after in _changed(Position(part)):
            yield assumption, shift, value(after) - value(before)


def _changed(position: Position) -> Iterator[tuple[str, str, Forecast, Forecast]]:
    """Each assumption and its shift, with the undiscounted forecast before it and after."""
    # Expenses are shifted as if they were claims.
    lines = tuple(one for one in position.forecast.predictive.judgements if one.kind != "expenses")
    claims = replace(position.nominal(), expenses=None, judgements=lines)
    if all(one.kind != "reinsurance" for one in lines):
        # A segment with no cover is gross, even in a net total.
        claims = replace(claims, side=None, counterpart=None)
    nominal = position.forecast._adjusted(claims)
    if nominal.kind == "paid":
        yield "inflation", "1 point a year more", nominal, nominal._with(Inflation(_POINT))
    if nominal.predictive.own_tail:
        yield "tail", "the model's own added", nominal, nominal._with(AddedTail(None))
    elif not nominal.predictive.tail:
        yield "tail", "1.01 added where there is none", nominal, nominal._with(AddedTail(1 + _POINT))

    sources = sources_of(position.forecast)
    results, base = reproduced(position, _NEAR)
    if nominal.predictive.tail:
        longer = list(map(_with_larger_tail, sources, results))
        yield "tail", "a quarter larger", base, assembled(position, longer, tail=1 + _TAIL).forecast
    each = [
        explain(one).by_origin().iloc[:-1] if source.fit and source.fit.engine else pd.DataFrame()
        for source, one in zip(sources, results, strict=True)
    ]
    for cause in [cause for cause in (*SWITCHES, BELIEFS) if any(cause in steps for steps in each)]:
        moved = [
            plus(one, -steps[cause]) if cause in steps else one
            for one, steps in zip(results, each, strict=True)
        ]
        yield cause, "taken out", base, assembled(position, moved).forecast
    if any(plans := [_replanned(one) for one in sources]):
        pairs = [pair or [one, one] for pair, one in zip(plans, results, strict=True)]
        before, after = (assembled(position, list(methods)).forecast for methods in zip(*pairs, strict=True))
        yield "plan loss ratios", "5% higher", before, after


def _with_larger_tail(source: Source, result: Forecast) -> Forecast:
    """A method's result with more of any tail that is inside its pattern."""
    if not result.predictive.tail:
        return result
    if source.recipe and is_number((tail := Tail.of(source.recipe[1]["tail"])).factor):
        larger = vars(tail) | {"factor": tail.factor + _TAIL * (tail.factor - 1)}
        return own_result(source, (source.recipe[0], source.recipe[1] | {"tail": larger}))
    own = Position(result)
    draws = own.draws * (1 + _TAIL * (own.ages > own.triangle.age_months[-1]))
    return result._adjusted(rewritten(result.predictive, draws))


def _replanned(source: Source) -> list[Forecast]:
    """A method with its plan as it is and then higher, from the same random numbers; nothing if it has no plan."""
    try:
        options = vars(source.fit.model) if source.fit else source.recipe[1] if source.recipe else {}
    except TypeError:
        raise ValueError("The model's options are those of an earlier release.") from None
    plans = {name: x for name in _PLANS if (x := options.get(name)) is not None and not isinstance(x, str)}
    # A plan that acts after sampling is changed on the fit's own chains. Otherwise one chain has to serve.
    posterior = record_of(source.fit).posterior if source.fit else None
    later = plans and posterior and posterior.kept and {*plans} <= {*source.fit.model._after_sampling}
    results = [own_result(source)] if later else []
    for factor in (1, 1 + _PLAN)[len(results) :] if plans else ():
        changed = {name: _times(plan, factor) for name, plan in plans.items()}
        if source.fit is None:
            assert source.recipe
            results.append(own_result(source, (source.recipe[0], options | changed)))
        else:
            short = {"chains": 1} if posterior and not later else {}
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
