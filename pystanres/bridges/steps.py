"""Measuring the steps from the chain ladder to a forecast, by origin and in money."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pystanres.bridges.attribution import attributed, replicated_means, to_come
from pystanres.bridges.evidence import Evidence, Witness
from pystanres.bridges.factors import factor_draws, future_means
from pystanres.bridges.replay import book_of, own_result, sources_of
from pystanres.classical import usual_methods
from pystanres.classical.ladder import Ladder, divide
from pystanres.data.judgements import Judgement
from pystanres.data.kinds import require_money
from pystanres.data.segment import leading, measures, with_whole_exposure
from pystanres.errors import DataError, check_choice, warn
from pystanres.forecast import Forecast
from pystanres.models.base import incurred_beside
from pystanres.models.causes import (
    BELIEFS,
    CASE,
    EARNING,
    FACTORS,
    METHOD,
    MODEL,
    REST,
    START,
    FittedMeans,
    step_order,
)
from pystanres.results.audit import BEFORE_THE_FIT, overlays_in
from pystanres.results.exhibit import to_date
from pystanres.results.posterior import Posterior, record_of
from pystanres.results.predictive import Predictive
from pystanres.results.sources import Source
from pystanres.results.unexpired import with_unexpired
from pystanres.risk.groups import origin_means, segment_names

# A report asks for a fit's means several times.
_MEANS: WeakKeyDictionary[Posterior, FittedMeans | None] = WeakKeyDictionary()
# And for its steps twice, since the sensitivities rest on them too.
_EXPLAINED: WeakKeyDictionary[Predictive, Reasons] = WeakKeyDictionary()
_NAMES = {
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "benktander": "Benktander",
    "cape_cod": "Cape Cod",
    "mack": "chain ladder",
}


@dataclass(frozen=True)
class Reasons:
    """One segment's steps, as origins by steps, with the evidence for each and what the reader should know."""

    steps: pd.DataFrame
    evidence: dict[str, Evidence] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def reasons_for(forecast: Forecast, against: Any = None) -> dict[str, Reasons]:
    """Each segment's steps, from the chain ladder or from the method `against`."""
    require_money(forecast.kind, "explained from the chain ladder")
    if caveat := forecast.predictive.mean_caveat:
        warn("An explanation rests on the mean. " + caveat)
    parts, reasons = segments_of(forecast), {}
    for name, part in parts.items():
        try:
            layers = underlying(part)
            found = _summed({one._names()[0]: _reasons(one) for one in layers})
            if any(
                one.kind == "reinsurance" and one.change is not None for one in part.predictive.judgements
            ):
                if layers == [part]:
                    raise DataError("This forecast does not hold its gross one. Explain that instead.")
                if against is not None:
                    raise DataError(
                        "Explain the gross forecast against another method, not the net or the ceded."
                    )
                found = replace(
                    found, notes=(*found.notes, "These steps are gross. The walk goes on through the covers.")
                )
            if against is not None:
                other = (
                    Forecast(against).segment(name)
                    if len(parts) > 1 and not isinstance(against, str)
                    else against
                )
                paid = Evidence(f"the {part.kind} chain ladder gives {found.steps[START].sum():,.0f}")
                found = Reasons(
                    _started_at(other, part, found.steps), found.evidence | {METHOD: paid}, found.notes
                )
        except DataError as error:
            raise DataError(f"{name}: " * (len(parts) > 1) + str(error)) from None
        reasons[name] = found
    return reasons


def segments_of(forecast: Forecast) -> dict[str, Forecast]:
    names = segment_names(forecast.predictive)
    unexpired = any(one.kind == "unexpired" for one in forecast.predictive.judgements)
    if unexpired or not names or set(names) != set(forecast._books):
        raise DataError("An explanation needs the reserve of a triangle, for the chain ladder to project.")
    return {name: forecast.segment(name) if len(names) > 1 else forecast for name in names}


def underlying(forecast: Forecast) -> list[Forecast]:
    """What one segment was before any cover was put on it or its layers were added up."""
    source, *others = sources_of(forecast)
    if others or not source.gross:
        return [forecast]
    parts = segments_of(source.gross)
    names = parts if source.merged else source.segments.values()
    return [one for name in names for one in underlying(parts[name])]


def _summed(layers: Mapping[str, Reasons]) -> Reasons:
    """The evidence for a step is that of the layer in which the step is largest."""
    steps = pd.concat([one.steps for one in layers.values()]).groupby(level="origin", sort=False).sum()
    evidence = {}
    for step in steps:
        holders = {name: one for name, one in layers.items() if step in one.evidence and step in one.steps}
        if holders:
            name = max(holders, key=lambda name: abs(holders[name].steps[step].sum()))
            found = holders[name].evidence[step]
            evidence[step] = replace(found, words=f"in the {name} layer, " * (len(layers) > 1) + found.words)
    notes = dict.fromkeys(note for one in layers.values() for note in one.notes)
    return Reasons(steps[step_order(steps)], evidence, tuple(notes))


def ladder_of(forecast: Forecast) -> Ladder:
    (book,) = forecast._books.values()
    return Ladder.of(measures(book).get(forecast.kind) or leading(book))


def _reserves(ladder: Ladder) -> tuple[np.ndarray, np.ndarray]:
    """The chain ladder's reserve for each origin's earned part, and for the whole origin."""
    future = ladder.future(ladder.project(ladder.factors()))
    return ladder.by_origin(future)["reserve"].to_numpy(), np.nansum(future, axis=1)


def _by_origin(lines: Iterable[Judgement], origins: pd.Index) -> pd.DataFrame:
    """What each kind of overlay added. Case reserves are counted with the method that needs them."""
    lines = [one for one in overlays_in(lines) if one.kind != CASE]
    table = pd.DataFrame(
        [one.by_origin for one in lines], [one.kind for one in lines], origins.astype(str), float
    )
    return table.groupby(level=0, sort=False).sum().T.set_axis(origins)


def _reasons(forecast: Forecast) -> Reasons:
    """Each method's steps, weighted as the methods are."""
    ladder, predictive = ladder_of(forecast), forecast.predictive
    origins, start = ladder.origin_index, _reserves(ladder)[0]
    known = to_date(predictive, forecast._books)
    case = np.nan_to_num(known["incurred"] - known["paid"])
    lines = [one for one in predictive.judgements if one.kind not in BEFORE_THE_FIT and one.change]
    model = pd.Series(origin_means(predictive), origins) - _by_origin(lines, origins).sum(axis=1)
    try:
        methods = [(one, own_result(one)) for one in sources_of(forecast)]
    except ValueError:
        methods = []
    tables, evidence, notes = [], dict[str, Evidence](), list[str]()
    for source, result in sorted(methods, key=lambda pair: sum((pair[0].weights or {}).values())):
        if (own := _EXPLAINED.get(result.predictive)) is None:
            own = _EXPLAINED[result.predictive] = _of_method(source, result)
        table = own.steps.reindex(origins, fill_value=0.0)
        held = case * (result.kind != forecast.kind)
        table[METHOD] = table.get(METHOD, 0.0) + table.pop(START) + held - start
        laid_on = _by_origin(source.overlays, origins).add_suffix(" in the method")
        table[MODEL] += held + laid_on.sum(axis=1)
        weights = [
            (source.weights or {}).get(str(origin), 0.0 if source.weights else 1.0) for origin in origins
        ]
        tables.append(pd.concat([table, laid_on], axis=1).mul(weights, axis=0))
        evidence |= own.evidence
        notes += own.notes
    if methods:
        evidence[METHOD] = Evidence(
            "the forecast rests on the " + " and the ".join(_name(one) for one, _ in methods[::-1])
        )
    steps = pd.concat(tables or [(model - start).to_frame(METHOD)], axis=1).T.groupby(level=0).sum().T
    if not methods or all(one.by_origin for one in lines):
        steps[MODEL] = model
    steps[REST] = steps[MODEL] - start - steps.drop(columns=MODEL).sum(axis=1)
    steps = steps.mask(steps.abs() < 1e-9 * steps.abs().max(axis=None), 0.0)
    kept = [step for step in steps if steps[step].any() or step in (REST, MODEL)]
    return Reasons(
        steps.assign(**{START: start})[step_order([START, *kept])], evidence, tuple(dict.fromkeys(notes))
    )


def _of_method(source: Source, result: Forecast) -> Reasons:
    """From the chain ladder on one method's own data to its mean."""
    book, predictive = book_of(source), result.predictive
    ladder = Ladder.of(leading(book))
    start, whole_start = _reserves(ladder)
    inside = future_means(predictive, ladder.triangle.shape).sum(axis=1)
    table = pd.DataFrame({START: start, MODEL: origin_means(predictive)}, ladder.origin_index)
    table.insert(1, "tail in the method", table[MODEL] - inside)
    record = source.fit and record_of(source.fit)
    if record is None or record.posterior is None:
        # The mean of a simulated chain ladder differs from the chain ladder by chance, and little else.
        step = "selections" if any(one.kind == "selection" for one in predictive.judgements) else None
        step = step if _method(source) in ("chain_ladder", "mack", "odp_bootstrap") else METHOD
        return Reasons(table.assign(**{step: inside - start}) if step else table)

    future, notes = future_means(with_unexpired(predictive), ladder.triangle.shape), []
    if record.posterior not in _MEANS:
        try:
            given = replace(record, data=with_whole_exposure(record.data))
            _MEANS[record.posterior] = source.fit.model._fitted_means(given)
        except (ValueError, TypeError):
            # The model or its options are those of an earlier release.
            _MEANS[record.posterior] = None
    means = _MEANS[record.posterior]
    if means and record.posterior.settings.get("stan_file"):
        notes.append("The program was edited. What the edit adds to the means is in the unexplained step.")
    if means := means or replicated_means(record, next(iter(source.segments.values())), ladder, future):
        amounts, factors = attributed(ladder, means)
    else:
        before, after = factor_draws(predictive, ladder)
        factors = divide(after.mean(axis=0), before.mean(axis=0), 1.0)[:-1]
        amounts = {FACTORS: np.nan_to_num(ladder.latest) * to_come(ladder, factors) - whole_start}

    # The causes are those of whole origins. Each takes the model's earned share, which is not the chain ladder's.
    earned = np.where(ladder.triangle.earned < 1, divide(inside, future.sum(axis=1), 1.0), 1.0)
    table = table.assign(**{cause: amount * earned for cause, amount in amounts.items()})
    table[EARNING] = whole_start * earned - start
    witness = Witness(ladder, incurred_beside(book), table, factors, record.tables.get("booked"))
    evidence = {cause: found for cause in amounts if (found := witness.on(cause))}
    if witness.booked is not None and str(witness.booked.index[-1]) == str(ladder.triangle.calendar_label(0)):
        notes.append(
            "The booked estimates include this valuation's own, so setting the model's reserve against the "
            "booked one is partly circular."
        )
    if BELIEFS in amounts:
        held = [
            one for one in predictive.judgements if {"loss_ratios", "excess_inflation"} & set(one.terms or ())
        ]
        evidence[BELIEFS] = Evidence(
            " and ".join(one.description[0].lower() + one.description[1:] for one in held)
        )
    return Reasons(table, evidence, tuple(notes))


def _started_at(against: Any, forecast: Forecast, steps: pd.DataFrame) -> pd.DataFrame:
    """The steps from another method: first to the chain ladder, and on from there."""
    known = to_date(forecast.predictive, forecast._books)[forecast.kind].to_numpy()
    if isinstance(against, str):
        ultimates = usual_methods(*forecast._books.values())
        check_choice("against", against, [START, *ultimates])
        if against == START:
            return steps
        name, start = against, ultimates[against].to_numpy()[:-1] - known
    else:
        other = Forecast(against)
        if list(map(str, other.predictive.latest["origin"])) != list(steps.index.astype(str)):
            raise DataError("The method to explain against must be for the same origins.")
        name = _name(*other._behind()) if len(other._behind()) == 1 else "other method"
        start = origin_means(other.predictive)
        if other.kind != forecast.kind:
            start = start + to_date(other.predictive, other._books)[other.kind].to_numpy() - known
    if np.isnan(start).any():
        raise DataError(f"The {name} gives no reserve for some origins, whose amounts to date are unknown.")
    steps = steps.assign(**{METHOD: steps.get(METHOD, 0.0) + steps[START] - start, name: start})
    return steps[step_order([name, *steps.columns.drop(START)])]


def _method(source: Source) -> str:
    return record_of(source.fit).model if source.fit else source.recipe[0] if source.recipe else ""


def _name(source: Source) -> str:
    """A method in a few words, such as "incurred chain ladder"."""
    name = _method(source)
    name = _NAMES.get(
        name, name.replace("_", " ") + " model" * (name not in ("chain_ladder", "expected_loss"))
    )
    return f"{leading(book_of(source)).kind} {name}" if source.fit or source.recipe else "other method"
