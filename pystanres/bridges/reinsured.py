"""The opening basis of a forecast that may be net, ceded or made of layers: its gross parts are run again first."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pystanres.bridges.experience import as_restated
from pystanres.bridges.position import Position
from pystanres.bridges.replay import overlaid, replayed
from pystanres.data import Segment
from pystanres.data.segment import leading, measures
from pystanres.errors import DataError, warn
from pystanres.forecast import Forecast, total_of
from pystanres.judgement.ceding import reinsured, subject_of
from pystanres.judgement.covers import cover_of
from pystanres.results.audit import overlays_in
from pystanres.results.sources import Source
from pystanres.risk.pairing import Pairing


def opening_basis(old: Position, new: Position, later: bool, notes: list[str]) -> Position:
    """The opening methods, judgement and covers on the closing data if `later`, or else on the restated history."""
    if source := _made_from(old.forecast):
        # Where the layers differ between the two, the amounts are compared as they stand.
        with suppress(LookupError):
            return _covered(old, source, _gross(new.forecast, whole=True), later, notes)
    elif _made_from(new.forecast):
        new = Position(_gross(new.forecast))
    history = {kind: as_restated(one, new.triangles.get(kind, one)) for kind, one in old.triangles.items()}
    triangles = new.triangles if later else history
    if booked := old.triangles.get("booked"):
        # An estimate that the opening valuation lacked is news. One that the closing data lack is still known.
        history["booked"] = as_restated(booked, new.triangles.get("booked", booked), gaps_too=False)
        if "booked" not in triangles:
            with suppress(DataError):
                carried = Segment(paid=new.triangle, booked=booked._with(earning=None))
                triangles = triangles | {"booked": measures(carried)["booked"]}
    if later and (fallen := new.triangle.earned.reindex(old.origins) < old.triangle.earned).any():
        origins = ", ".join(map(str, old.origins[fallen]))
        warn(
            f"The earned share of {origins} has fallen since the opening valuation. That counts as judgement."
        )
        triangles = {kind: one._with(earning=old.triangle._earning) for kind, one in triangles.items()}
    result = replayed(old, triangles, new if later else None, notes).forecast
    return Position(Forecast._of(result.predictive, None, {result._names()[0]: Segment(**triangles)}, ()))


def _made_from(forecast: Forecast) -> Source | None:
    return next((one for one in forecast._behind() if one.gross), None)


def _gross(forecast: Forecast, whole: bool = False) -> Forecast:
    """One segment's forecast before any cover; if `whole`, with its layers or the others under its covers."""
    source = _made_from(forecast)
    if source is None or whole:
        return source.gross if source else forecast
    if source.merged:
        layers = source.gross._derived(merged=True)
        return Forecast._of(layers.predictive, layers.data, layers._books, ())
    (own,) = source.segments.values()
    return _gross(source.gross.segment(own) if len(source.gross._names()) > 1 else source.gross)


def _covered(old: Position, source: Source, closing: Forecast, later: bool, notes: list[str]) -> Position:
    opening: Forecast = source.gross
    if len(opening._names()) == 1 and len(closing._names()) > 1:
        if not all(leading(book)._layer for book in closing._books.values()):
            raise LookupError
        closing = closing._derived(merged=True)
    before, after = (
        {name: Position(one.segment(name)) for name in one._names()}
        if len(one._names()) > 1
        else {"": Position(one)}
        for one in (opening, closing)
    )
    for name, one in before.items():
        cuts = [
            position.triangle._with(periods=one.triangle._periods)._layer_bounds()
            for position in (one, after[name])
        ]
        if (np.not_equal(cuts[0], cuts[1]) & ~np.isnan(cuts[1])).any():
            raise LookupError
    parts = {name: opening_basis(one, after[name], later, notes).forecast for name, one in before.items()}
    gross = parts[""] if "" in parts else _joined(parts, closing if later else opening)

    covers, origins = [], list(gross.predictive.latest["origin"].unique())
    predictive, books = opening.predictive, opening._books
    for terms in source.covers:
        cover = cover_of(terms)
        covers.append(cover._carried(subject_of(predictive, books), origins))
        predictive, books = reinsured(predictive, books, [cover], "net")  # type: ignore[assignment]
    result = gross._derived(covers, source.side, source.merged)
    if len(result._names()) > 1:
        result = result.segment(*source.segments.values())
    return Position(overlaid(old, result, overlays_in(old.forecast.predictive.judgements)))


def _joined(parts: dict[str, Forecast], like: Forecast) -> Forecast:
    """The total of the parts, with their draws paired as those of another total are, or at least as closely."""
    rows, scores = like.predictive.part_rows, like.predictive.part_scores
    same = like.predictive.parts == tuple((name,) for name in parts)
    if (
        same
        and rows is not None
        and scores is not None
        and all(len(one.predictive.draws) == len(rows) for one in parts.values())
    ):
        return total_of(parts, None, 0, paired=Pairing(rows, scores))
    correlation = like.draws_by("segment")[list(parts)].rank().corr().fillna(0.0).to_numpy(copy=True)
    np.fill_diagonal(correlation, 1)
    return total_of(parts, correlation, 0)
