"""What the workers do: ask a review for its figures, through its own cache, and yield them as they come."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystanres.bridges.explanation import Explanation
from pystanres.errors import DataError, collected_warnings
from pystanres.forecast import Forecast
from pystanres.judgement.tails import AddedTail
from pystanres.report import chapters, workings
from pystanres.report.blocks import Block, Picture, Table, Text
from pystanres.report.book import book_exhibit
from pystanres.report.terms import Terms
from pystanres.report.valuation import size_of
from pystanres.results.predictive import Predictive, percent
from pystanres.reviews.digests import on_side
from pystanres.reviews.plan import Plan, SegmentPlan, with_overlays
from pystanres.reviews.running import Digested, Review, digest_place, previous_of
from pystanres.reviews.store import Store
from pystanres.risk.discounting import present_values
from pystanres.risk.monte_carlo import mean_error
from pystanres.workbench import shown

Parts = Iterator[dict[str, Any]]

_ALONE = {"executor": None, "workers": 1, "progress": False}
_ALL_CORES = _ALONE | {"workers": None}
_MOVEMENT = ("Movement by origin", "Ultimates", "Paid v expected", "Incurred v expected", "Restated history")
_previous: dict[str, Any] = {}


def figures(plan: Plan, name: str, work: dict[str, Any] = _ALL_CORES) -> Parts:
    """A segment's reserve, and then its explanation."""
    segment, fits = plan.segments[name], Store(plan, work).fits(name)
    with collected_warnings() as cautions:
        gross = segment.selected(fits)
    forecast = on_side(gross, (), "gross")
    net = on_side(gross, segment.covers, "net").predictive if segment.covers else None
    size, exhibit = size_of(forecast.predictive), chapters.exhibit(forecast, "origin")
    doubts = chapters.doubts_about(forecast, gross._fits(), named=len(fits) > 1)
    yield {
        **_headline(forecast.predictive, net, plan.terms),
        "row": {**exhibit.iloc[-1], "net": (net or forecast.predictive).total().mean()},
        "exhibit": shown.table(Table.of("Exhibit by origin", exhibit.dropna(axis=1, how="all"), money=size)),
        "ultimates": [one.tolist() for one in (*_ultimates(segment, fits), exhibit["ultimate"])],
        "cautions": list(map(shown.words, dict.fromkeys([*doubts, *cautions]))),
        "judgements": shown.blocks(chapters.judgement(forecast)),
    }
    tails = [one for one in segment.overlays if isinstance(one, AddedTail)]
    # Loads and inflation are not development, and would set the factors apart from the averages beside them.
    bare = gross if len(tails) == len(segment.overlays) else replace(segment, overlays=tails).selected(fits)
    yield _explained(forecast, on_side(bare, (), "gross"))


def _ultimates(segment: SegmentPlan, fits: list[Any]) -> Iterator[pd.Series]:
    """Each method's ultimates with its own tail; of a segment that is split by size, the attritional claims'."""
    own = segment.layers[0] if segment.layers else segment
    for fit, method in zip(fits, own.methods, strict=False):
        yield chapters.exhibit(with_overlays(fit, own.data, method.overlays), "origin")["ultimate"]


def _headline(gross: Predictive, net: Predictive | None, terms: Terms) -> dict[str, Any]:
    """The few figures that stay in view. As in the report, the range is that before any figure was booked."""
    draws, what = (gross.modelled or gross).total(), "IBNR" if gross.kind == "incurred" else "reserve"
    mean, booked = float(gross.total().mean()), gross.modelled is not None
    levels = sorted({terms.levels[0], terms.capital})
    points = {percent(level): float(np.quantile(draws, level)) for level in levels}
    values = {"Median": float(np.median(draws))} if gross.mean_caveat else {"Mean": mean}
    marks = {"booked" if booked else next(iter(values)).lower(): next(iter(values.values())), **points}
    if not gross.mean_caveat:
        values |= {"Modelled mean": float(draws.mean())} if booked else {}
        values |= {"Standard deviation": float(draws.std(ddof=1))}
    values |= {f"{level} point": value for level, value in points.items()}
    if terms.curve and gross.kind == "paid" and not gross.mean_caveat:
        values["Discounted"] = float(present_values(gross, terms.curve).total().mean())
    values |= {"Net of reinsurance": float(net.total().mean())} if net and not gross.mean_caveat else {}
    size = 10 * size_of(gross)
    return {
        "values": values,
        "size": size,
        "headline": {
            "title": f"{'Median' if gross.mean_caveat else 'Booked' if booked else 'Mean'} {what}",
            "figures": [[label, shown.amount(value, size)] for label, value in values.items()],
            "chance": f"{np.mean(draws <= mean):.0%}" if booked else "",
            "error": "" if gross.mean_caveat else shown.amount(mean_error(draws), size),
            "histogram": shown.histogram(draws, marks),
            "basis": gross.basis,
        },
    }


def _explained(forecast: Forecast, developed: Forecast) -> dict[str, Any]:
    try:
        if caveat := forecast.predictive.mean_caveat:
            raise DataError(caveat)
        why = forecast.explain()
        factors, walk = Explanation(developed, {}).factors(), why.walk()
    except DataError as error:
        said = shown.words("There is no walk from the chain ladder. " + str(error))
        return {"why": {"sentences": [said], "steps": []}}
    walk = walk.iloc[:-1] if walk.index[-2] == "model" else walk
    implied = {
        column: [shown.figure(value, ",.3f") for value in factors[column]]
        for column in ("factor", "factor 5%", "factor 95%")
    }
    return {
        "why": {
            "sentences": list(map(shown.words, [*why._sentences(), *why.notes])),
            "steps": shown.steps(walk.to_dict(), 10 * size_of(forecast.predictive)),
            "implied": implied if factors.index.nlevels == 1 else None,
            "kind": forecast.kind,
        }
    }


def checks(plan: Plan, name: str) -> Parts:
    """A segment's diagnostics, as the report of a single fit has them."""
    gross = Store(plan, _ALONE)[name]
    fits, found = gross._fits(), list[Block]()
    for label, fit in fits.items():
        title = f"{label}: {workings.model_name(fit)}" if len(fits) > 1 else workings.model_name(fit)
        found += [Text(title[0].upper() + title[1:], heading=True), *workings.checks(fit)]
        found += map(Text, fit.notes)
    found += [one for one in chapters.development(on_side(gross, (), "gross"), 6) if isinstance(one, Picture)]
    yield {"blocks": shown.blocks(found)}


def digest(plan: Plan, name: str, inputs: str, figures_key: str) -> Parts:
    """A segment's row of the book, what needs a look, and its movement. `inputs` names the previous review's files."""
    if inputs not in _previous:
        _previous.clear()
        _previous[inputs] = previous_of(plan, _ALONE)
    if not digest_place(Store(plan, _ALONE), _previous[inputs], name).exists():
        # The reserve is known well before the refits that measure its judgement and its movement.
        yield {"figures": (figures_key, next(figures(plan, name, _ALONE)))}
    made = Digested(plan, _previous[inputs], _ALONE)._digests[name]
    tables = [one for one in made.chapter.section.blocks if isinstance(one, Table)]
    yield {
        "row": {**made.chapter.figures, "net": made.side("net")["figures"]["reserve"]},
        "looks": list(map(shown.words, made.chapter.looks)),
        "at_stake": made.chapter.at_stake,
        "movement": shown.blocks(one for one in tables if one.sheet in _MOVEMENT),
        "judgements": shown.blocks(one for one in tables if one.sheet in ("Judgements", "Plan loss ratios")),
    }


def total(plan: Plan) -> Parts:
    """The book's total and its movement, and then its margins."""
    review = Review(plan, _ALONE)
    summed = review._summed
    size, covered = size_of(summed), len(review._sides) > 1
    net, walk = review._sum("net") if covered else None, review.walk()
    row = book_exhibit({name: one.figures for name, one in review._chapters.items()}, summed.total()).iloc[-1]
    whole = not walk.empty and walk.iloc[-1].notna().all()
    part: dict[str, Any] = {
        **_headline(summed, net, plan.terms),
        "row": {**row, "net": review.exhibit("net")["reserve"].iloc[-1]},
        "cautions": list(map(shown.words, review._cautions)),
        "why": {"sentences": [], "steps": shown.steps(walk.iloc[-1].to_dict(), 10 * size) if whole else []},
    }
    if review._steps is not None:
        period = max(one.record["period"] for one in review._digests.values())
        moved = Table.of(f"Movement {period}".strip(), chapters.moving(review.movement()), money=size)
        part |= {"movement": shown.table(moved)}
        part |= {"bridge": shown.steps(review.movement().iloc[-1].to_dict(), 10 * size)}
    yield part
    yield {"margins": shown.blocks(review._valuation("gross").margins())}


def export(plan: Plan, what: str, path: Path) -> Parts:
    """Write the "report", the "workbook" or the "signed" folder."""
    review = Review(plan, _ALONE)
    writers: dict[str, Any] = {"report": review.report, "workbook": review.to_excel, "signed": review.save}
    writers[what](path)
    yield {}
