"""What the opening methods and judgement give on other data. A roll-forward's steps are differences of these."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pystanres import classical
from pystanres.bridges.position import Position
from pystanres.data import Segment, Triangle
from pystanres.data.inflation import among, rates_ahead
from pystanres.data.judgements import Judgement, is_number
from pystanres.data.kinds import MONEY
from pystanres.data.segment import Book, leading, measures, with_booked, without_counts
from pystanres.errors import DataError, Message, ReservingWarning, StanError, warn
from pystanres.fitted import Fit
from pystanres.forecast import Forecast, blend
from pystanres.inference import refit
from pystanres.judgement import AddedTail, Expenses, Inflation
from pystanres.judgement.rewriting import plus_by_origin, rewritten
from pystanres.models.options import dump_options
from pystanres.results.audit import overlays_in
from pystanres.results.cells import WHOLE
from pystanres.results.posterior import FilesThatRan, record_of
from pystanres.results.sources import Source

# The options that may hold a figure for each origin, and must then hold one for a new origin too.
_PLANS = ("loss_ratio", "expected")
# The options that move the draws by chance alone, or not at all.
_INCIDENTAL = ("seed", "draws", "reason")
# The overlays that follow the data.
_RATES = ("tail", "inflation", "expenses")
# The opening figures must come back this closely from their own records, or those are not relied on.
_REPRODUCED = 0.002
# The gross and the net roll-forward need the same refits.
_REFITS: WeakKeyDictionary[Fit, dict[str, Fit]] = WeakKeyDictionary()


def replayed(
    old: Position, triangles: Mapping[str, Triangle], new: Position | None, notes: list[str]
) -> Position:
    """The opening basis on these amounts: the closing position's if that is given, or else its own as restated."""
    months = triangles[old.forecast.kind]._periods.valuation - old.triangle._periods.valuation
    try:
        reproduced(old)
        return assembled(
            old, [_result(one, triangles, new, months) for one in sources_of(old.forecast)], triangles
        )
    except (ValueError, StanError) as error:
        return _stand_in(old, triangles, new, months, notes, str(error))


def reproduced(position: Position, tolerance: float = _REPRODUCED) -> tuple[list[Forecast], Forecast]:
    """Each method's own result and what they assemble to, or a ValueError if that is not the position."""
    results = [own_result(one) for one in sources_of(position.forecast)]
    again = assembled(position, results)
    error = again.total() - position.total()
    if error.abs().sum() > tolerance * position.total().abs().sum():
        raise ValueError("The forecast does not record all that made it.")
    return results, again.forecast


def sources_of(forecast: Forecast) -> list[Source]:
    """The methods that one segment's forecast gives any weight to."""
    used = [one for one in forecast._behind() if one.weights is None or any(one.weights.values())]
    return used or [Source(segments={}, data=next(iter(forecast._books.values())))]


def own_result(
    source: Source, recipe: tuple[str, dict[str, Any]] | None = None, data: Any = None
) -> Forecast:
    if source.fit is not None:
        (segment,) = source.segments.values()
        return source.fit if segment == WHOLE else source.fit.segment(segment)
    if source.recipe is None:
        raise ValueError("The forecast does not record its method.")
    function, keywords = recipe or source.recipe
    # The name may come from a file.
    if function not in classical.__all__:
        raise ValueError(f"There is no classical method {function}.")
    with warnings.catch_warnings(action="ignore", category=ReservingWarning):
        return Forecast(getattr(classical, function)(source.data if data is None else data, **keywords))


def _result(source: Source, triangles: Mapping[str, Triangle], new: Position | None, months: int) -> Forecast:
    """One method on these amounts. Where the closing forecast has run it already, that result serves."""
    closing = sources_of(new.forecast) if new else []
    data = _as_before(book_of(source), triangles, [book_of(one) for one in closing])
    method = _carried(source, leading(data), months)
    for other in closing:
        if _same_data(data, book_of(other)) and _terms(source, method) == _terms(other, None):
            return own_result(other)
    # The closing seed keeps chance out of the difference, as far as one can.
    if source.fit is None:
        seeds = [one.recipe[1] for one in closing if one.recipe and one.recipe[0] == method[0]]
        chance = {name: value for one in seeds[:1] for name, value in one.items() if name in _INCIDENTAL}
        return own_result(source, (method[0], method[1] | chance), data)
    if isinstance(source.data, Mapping):
        raise ValueError("The opening model was fitted to several segments together.")
    seed = next((one.fit.seed for one in closing if one.fit and one.label == source.label), None)
    if alike := [one.fit for one in closing if _same_chains(source, method, data, one)]:
        booked = measures(data).get("booked") if method._weighs_booked else None
        given = with_booked(alike[0].data, booked) if method._weighs_booked else None
        done, key = (
            _REFITS.setdefault(alike[0], {}),
            repr([dump_options(method), booked and booked.to_dict()]),
        )
        done[key] = done.get(key) or refit(alike[0], data=given, model=method, cores=1)
        return done[key]
    done, key = _REFITS.setdefault(source.fit, {}), repr([data.to_dict(), seed, months])
    fit = done[key] = done.get(key) or refit(source.fit, data=data, model=method, seed=seed, cores=1)
    if not (checks := fit.diagnostics()).ok:
        warn("The opening model, fitted again: " + checks.messages[0])
    return fit


def _same_chains(source: Source, method: Any, data: Book, other: Source) -> bool:
    """Whether the other's chains serve the source's `method` on these data: if only what acts later differs."""
    posterior, books = other.fit and record_of(other.fit).posterior, [data, book_of(other)]
    if not posterior or not posterior.kept:
        return False
    if not _same_data(*(map(without_counts, books) if method._weighs_booked else books)):
        return False
    if posterior.settings.get("stan_file") and not isinstance(posterior.program, FilesThatRan):
        return False
    later = dict.fromkeys(getattr(method, "_after_sampling", ()))
    ours, theirs = (
        (name, options | later, *program)
        for name, options, *program in (_terms(source, method), _terms(other, None))
    )
    return ours == theirs


def book_of(source: Source) -> Book:
    own = next(iter(source.segments.values()), None)
    return (
        {str(name): one for name, one in source.data.items()}[str(own)]
        if isinstance(source.data, Mapping)
        else source.data
    )


def _as_before(before: Book, triangles: Mapping[str, Triangle], closing: Iterable[Book]) -> Book:
    """These amounts in the form that a method had its data: the same measures, exclusions and restatement."""
    wanted = {kind: one for kind, one in measures(before).items() if kind in (*MONEY, *triangles)}
    if lacking := [kind for kind in wanted if kind not in triangles]:
        raise ValueError(f"The opening method used {lacking[0]} amounts, which the closing data lack.")
    book: Any = (type(before) if isinstance(before, Segment) else Segment)(
        **{kind: triangles[kind]._with(exclusions=one._exclusions) for kind, one in wanted.items()}
    )
    book = measures(book)[before.kind] if isinstance(before, Triangle) else book
    if restatement := leading(before)._restatement:
        if restatement.rates is None:
            raise ValueError("The opening forecast does not record its index.")
        index = dict(restatement.rates)
        # The levels of the periods since are data, not judgement.
        for later in filter(None, (one.rates for b in closing if (one := leading(b)._restatement))):
            if shared := [period for period in index if period and period in later]:
                index = {
                    period: level * index[max(shared)] / later[max(shared)] for period, level in later.items()
                } | index
        book = book.restated(index.get("", index), reason=restatement.reason)
    return book


def _same_data(one: Book, other: Book) -> bool:
    kinds = [book.kind if isinstance(book, Triangle) else "both" for book in (one, other)]
    return kinds[0] == kinds[1] and (leading(one) == leading(other)) and (kinds[0] != "both" or one == other)


def _carried(source: Source, triangle: Triangle, months: int) -> Any:
    """A source's model or recipe, without what has lapsed and with a plan for each new origin."""

    def plans(options: Mapping[str, Any]) -> dict[str, Any]:
        carried = {}
        for name in _PLANS:
            if (
                (given := options.get(name)) is not None
                and not is_number(given)
                and not isinstance(given, str)
            ):
                pairs = (
                    given.items()
                    if hasattr(given, "items")
                    else zip(leading(book_of(source)).origins, given, strict=True)
                )
                known = {str(origin): value for origin, value in pairs}
                carried[name] = {
                    origin: known.get(str(origin), [*known.values()][-1]) for origin in triangle.origins
                }
        return carried

    options = vars(source.fit.model) if source.fit else (source.recipe or ("", {}))[1]
    if options.get("factors") and triangle.age_months[0] != leading(book_of(source)).age_months[0]:
        raise ValueError("The opening factors were selected at other ages.")
    if source.fit is None:
        return source.recipe and (source.recipe[0], source.recipe[1] | plans(source.recipe[1]))
    model = source.fit.model._carried_to(triangle, months)
    return replace(model, **plans(vars(model)))


def _terms(source: Source, method: Any) -> Any:
    """All that decides a method's result but for its data and chance; `method` stands in for its own."""
    if source.fit is None:
        function, options = method or source.recipe or ("", {})
        return function, {name: value for name, value in options.items() if name not in _INCIDENTAL}
    record = record_of(source.fit)
    options = record.options if method is None else dump_options(method)
    settings = record.posterior.settings if record.posterior else {}
    edited = record.posterior and settings.get("stan_file") and record.posterior.program
    return record.model, {**options, "reason": None}, edited, edited and settings.get("stan_data")


def assembled(
    old: Position, results: list[Forecast], triangles: Mapping[str, Triangle] | None = None, tail: float = 1
) -> Position:
    """The methods' results with the opening overlays and weights.

    `triangles` are their data, if not its own. What each tail among the overlays adds is multiplied by `tail`.
    """
    sources, triangles = sources_of(old.forecast), triangles or old.triangles
    with warnings.catch_warnings(action="ignore", category=ReservingWarning):
        parts = {
            str(n): overlaid(old, result, one.overlays, tail)
            for n, (one, result) in enumerate(zip(sources, results, strict=True))
        }
        forecast = parts["0"]
        if len(parts) > 1:
            origins = forecast.predictive.latest["origin"].astype(str)
            weights = (
                pd.DataFrame([one.weights for one in sources], list(parts)).T.reindex(origins).ffill().bfill()
            )
            forecast = blend(parts, weights=weights.div(weights.sum(axis=1), axis=0))
        if forecast.kind == "paid" and "incurred" in triangles:
            # Expenses may need the case reserves, which a fit to the paid amounts does not know.
            (book,) = forecast._books.values()
            book = _as_before(old.book, triangles, [book]) if "incurred" not in measures(book) else book
            forecast = Forecast._of(forecast.predictive, None, {forecast._names()[0]: book}, ())
        forecast = overlaid(old, forecast, overlays_in(old.forecast.predictive.judgements), tail)
    return Position(forecast.as_payments() if old.forecast.kind == "paid" else forecast)


def overlaid(old: Position, forecast: Forecast, lines: Iterable[Judgement], tail: float = 1) -> Forecast:
    """A tail, inflation and expenses follow the data. A load, and a booked figure's margin, stay at their amounts."""
    present: Any = 1.0
    for line in lines:
        triangle, terms = leading(*forecast._books.values()), dict(line.terms or {})
        if line.kind == "discounting":
            present = (old.value / old.total()).fillna(1.0).rename(index=str)
        elif line.kind == "case reserves":
            forecast = forecast.as_payments()
        elif line.kind in ("load", "scaling"):
            forecast = plus(forecast, pd.Series(line.by_origin, dtype=float) / present)
        elif line.terms is None:
            raise ValueError(f"The opening forecast does not record the terms of its {line.kind}.")
        elif line.kind == "expenses":
            forecast = forecast._with(Expenses(**terms))
        elif line.kind == "inflation":
            forecast = forecast._with(Inflation(rates_ahead(terms["rate"], triangle)))
        else:
            by_origin = {name: among(x, triangle.origins) for name, x in terms.items() if isinstance(x, dict)}
            terms |= {name: value or None for name, value in by_origin.items()}
            if by_origin.get("factor", True):
                forecast = _stretched(forecast, forecast._with(AddedTail(**terms)), tail)
    return forecast


def _stretched(before: Forecast, after: Forecast, factor: float) -> Forecast:
    """`after`, with what it adds to `before` multiplied. Its first cells are those of `before`."""
    if factor == 1:
        return after
    old, new = before.predictive.draws, after.predictive.draws
    added = new - np.pad(old, [(0, 0), (0, new.shape[1] - old.shape[1])])
    return after._adjusted(rewritten(after.predictive, new + (factor - 1) * added))


def plus(forecast: Forecast, amounts: pd.Series) -> Forecast:
    origins = forecast.predictive.latest["origin"].astype(str)
    each = amounts.rename(index=str).reindex(origins).fillna(0.0).to_numpy()
    return forecast._adjusted(plus_by_origin(forecast.predictive, forecast._books, each))


def _stand_in(
    old: Position,
    triangles: Mapping[str, Triangle],
    new: Position | None,
    months: int,
    notes: list[str],
    why: str,
) -> Position:
    """Where the opening basis cannot be run again: the position at that date, less the effect of what changed."""
    near, kind = new or old, old.forecast.kind
    change = _laid_on(old, near).sub(_laid_on(near, old), fill_value=0.0)
    if new is None or _basis(old) != _basis(new):
        later = triangles[kind]._with(exclusions=old.triangle._exclusions)
        try:
            before, after = (
                classical.chain_ladder(one).by_origin["reserve"] for one in (old.triangle, later)
            )
        except DataError:
            instead = "Restated history and any change of method count as experience. "
        else:
            instead = f"The {kind} chain ladder is used to separate experience from the other steps. "
            opening, closing = (
                one.total().rename(index=str).sub(_laid_on(one), fill_value=0.0) for one in (old, near)
            )
            # The opening estimate's excess over the chain ladder is taken to run off with the reserve.
            left = (old.total(1 - old.due(months)) / old.total()).fillna(0).clip(0, 1).rename(index=str)
            method = after.rename(index=str) + (opening - before.rename(index=str)) * left - closing
            change = change.add(method.fillna(0.0), fill_value=0.0)
        notes.append(Message(instead, why, code="stand-in"))
    return Position(plus(near.forecast._adjusted(near.nominal()), change))


def _laid_on(position: Position, other: Position | None = None) -> pd.Series:
    """What a position's overlays add to each origin, but for a tail or inflation that the other has too."""
    lines, theirs = (
        overlays_in(one.forecast.predictive.judgements) if one else () for one in (position, other)
    )
    shared = [(one.kind, one.terms) for one in theirs if one.kind in _RATES and one.terms]
    amounts = [
        one.by_origin
        for one in lines
        if one.kind in (*_RATES, "load", "scaling") and (one.kind, one.terms) not in shared
    ]
    return pd.DataFrame(amounts, columns=position.origins.astype(str), dtype=float).sum()


def _basis(position: Position) -> list[Any]:
    """What decides a position's estimate before its overlays, as far as it is recorded."""
    chosen = [
        one.terms
        for one in position.forecast.predictive.judgements
        if one.kind in ("selection", "expectation")
    ]
    methods = [
        (_terms(one, None), one.weights and set(one.weights.values()))
        for one in sources_of(position.forecast)
    ]
    return [
        chosen,
        [
            (one.covers, [leading(b)._layer for b in one.gross._books.values()])
            for one in sources_of(position.forecast)
            if one.gross
        ],
        methods,
        [one[:2] for one in position.triangle._exclusions],
        bool(leading(position.book)._restatement),
    ]
