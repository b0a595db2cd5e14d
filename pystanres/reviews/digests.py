"""All that a review's report needs of one segment, small enough to hold for hundreds of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pystanres.batch.sensitivity import measure_judgements
from pystanres.bridges.changes import Change, change_between
from pystanres.bridges.movement import RollForward
from pystanres.bridges.position import Position
from pystanres.errors import DataError, Message, collected_warnings, find, worded
from pystanres.fitted import Fit
from pystanres.forecast import Forecast
from pystanres.inference import allow_refits
from pystanres.judgement.covers import Cover, QuotaShare
from pystanres.models.reuse import reusing
from pystanres.report import blocks
from pystanres.report.chapters import Chapter, booking, chapter, exhibit
from pystanres.report.looks import stand_ins
from pystanres.report.net import segment_tables
from pystanres.report.terms import Terms
from pystanres.report.valuation import Valuation
from pystanres.results.cells import WHOLE
from pystanres.results.posterior import KeptChains
from pystanres.results.predictive import Predictive
from pystanres.reviews.plan import SegmentPlan
from pystanres.reviews.store import Fitting
from pystanres.risk.aggregate import first_losses
from pystanres.risk.curves import YieldCurve
from pystanres.risk.development_results import Development
from pystanres.risk.pairing import MATCHED_YEARS

FORM = 4
"""Raised when a digest changes, so that those in a cache are made again."""

_BLOCKS = {kind.__name__: kind for kind in (blocks.Table, blocks.Text, blocks.Code, blocks.Image)}


class Opening(NamedTuple):
    """A segment in the previous review: its gross forecast, if it was in it, its covers, and that review's curve."""

    forecast: Forecast | None
    covers: Sequence[Cover]
    curve: YieldCurve | None


class Worked(NamedTuple):
    """A worker's result for one segment.

    Attributes:
        record: what `digest` gave, or in words why it failed.
        chains: for this review and then any previous one that was fitted, the chains used and whether any was new.
    """

    record: dict[str, Any] | str
    chains: list[tuple[list[KeptChains], bool]]


def work_out(
    fitting: Fitting, terms: Terms, previous: Opening | None, earlier: Fitting | None, cores: int
) -> Worked:
    """Fit a segment and digest it, so that its draws never leave the worker. `earlier` makes the opening forecast."""
    record: dict[str, Any] | str
    try:
        if previous and earlier:
            try:
                previous = previous._replace(forecast=earlier.selected(cores))
            except ValueError as error:
                raise DataError("In the previous review: " + str(error)) from None
        fits = fitting.fits(cores)
        with reusing(fitting.shelf):
            record = digest(fitting.segment, fits, terms, previous, cores)
    except ValueError as error:
        record = str(error)
    return Worked(record, [(one.shelf.used, one.fitted) for one in (fitting, earlier) if one])


def digest(
    segment: SegmentPlan, fits: Sequence[Fit], terms: Terms, previous: Opening | None, cores: int
) -> dict[str, Any]:
    """Work out a segment's chapter and draws, as the plain data that `Digest` takes."""

    def rolled(side: str) -> Change | None:
        if previous is None:
            return None
        curves = [previous.curve, terms.curve]
        # If only one review is discounted, the other is so at a rate of zero.
        curves = [curve or YieldCurve(0.0) for curve in curves] if any(curves) else curves
        old = (
            Position(on_side(previous.forecast, previous.covers, side), curves[0])
            if previous.forecast
            else None
        )
        change = change_between(old, Position(on_side(forecast, segment.covers, side), curves[1]))
        return replace(change, notes=tuple(_for_a_review(note, segment) for note in change.notes))

    with collected_warnings() as met:
        for fit in previous[0]._fits().values() if previous and previous[0] else ():
            allow_refits(fit, segment.programs())
        if len(fits) == 1:
            fits = [measure_judgements(fits[0], cores=cores)]
        forecast = segment.selected(fits)
        sides, change = {"gross": _valued(forecast, (), "gross", terms)}, rolled("gross")
        for side in ("ceded", "net") if segment.covers else ():
            sides[side] = _valued(forecast, segment.covers, side, terms)
        net_change = rolled("net") if segment.covers or (previous and previous.covers) else change
        net = on_side(forecast, segment.covers, "net") if segment.covers else None
    # The total has as many draws, and says this once for all.
    cautions = [one for one in met if not find(one, "too few draws")] + [*stand_ins(net_change)]
    whole = on_side(forecast, (), "gross")
    made = chapter(
        segment.name,
        whole,
        change and RollForward({segment.name: change}, forecast.unit),
        cautions,
        terms.curve,
    )
    if segment.reason and all(one.reason != segment.reason for one in forecast.predictive.judgements):
        made.section.blocks.insert(1, blocks.Text(f"Why this method: {segment.reason}"))
    for program in segment.programs():
        said = f"Fitted with your own Stan program {program.file_name}, which pystanres has not validated."
        made.section.blocks.insert(1, blocks.Text(said))
        made.section.blocks.extend(
            blocks.Code(name, text, folded=True) for name, text in program.files.items()
        )
    after = 1 + next(n for n, block in enumerate(made.section.blocks) if isinstance(block, blocks.Table))
    made.section.blocks[after:after] = segment_tables(forecast, net)
    drawn = [block.drawn() if isinstance(block, blocks.Picture) else block for block in made.section.blocks]
    # Segments are paired as `combine` pairs them, on their undiscounted losses.
    nominal = [-year["by_origin"] for year in sides["gross"]["years"][:MATCHED_YEARS] if terms.curve is None]
    return {
        "chapter": {**vars(made), "section": [[type(block).__name__, vars(block)] for block in drawn]},
        "sides": sides,
        "net steps": net_change.steps.sum().to_dict() if net_change else {},
        "total": forecast.reserve_draws(),
        "losses": np.hstack(nominal) if nominal else first_losses(forecast.predictive),
        "sees incurred": forecast.predictive.incurred is not None,
        "measured": [one.change for one in fits[0].predictive.judgements],
        "actual": {kind: float(amounts.sum()) for kind, amounts in change.actual.items()} if change else {},
        "expected": {kind: draws.sum(axis=1) for kind, draws in change.expected.items()} if change else {},
        "period": change.period if change else "",
    }


def _for_a_review(note: str, segment: SegmentPlan) -> str:
    """A roll-forward's note, saying why the review had no copy of the opening program to run."""
    if not find(note, "own copy"):
        return note
    why = (
        "The text of this review's program differs from the saved one."
        if segment.programs()
        else "This review names no program for the segment."
    )
    return Message(worded(note, lambda part: why if part.code == "own copy" else None), code="stand-in")


def on_side(gross: Forecast, covers: Sequence[Cover], side: str, merged: bool = True) -> Forecast:
    """A segment's "gross", "ceded" or "net" forecast, by default with its layers added up."""
    if side == "ceded" and not covers:
        covers = [QuotaShare(0.0)]
    return (
        gross._derived(covers, side, merged) if covers and side != "gross" else gross._derived(merged=merged)
    )


def _valued(gross: Forecast, covers: Sequence[Cover], side: str, terms: Terms) -> dict[str, Any]:
    """One side's draws by period, its exhibit's total, and its yearly results as booked and as modelled."""
    # Next year's estimate will be set layer by layer.
    valuation, whole = (
        Valuation(on_side(gross, covers, side, merged=False), terms),
        on_side(gross, covers, side),
    )
    years, modelled = (
        [vars(year.summed()) for year in (one.view._develop(None) if one.view else [])]
        for one in (valuation, valuation.modelled or valuation)
    )
    return {
        "predictive": replace(whole.predictive, own_tail=None)._each(_by_period),
        "figures": {**exhibit(whole, "origin").iloc[-1], **booking(whole)},
        "years": years,
        "modelled years": modelled,
    }


def _by_period(predictive: Predictive) -> Predictive:
    """The draws with all origins together: one cell a calendar period."""
    cells = predictive.cells.sort_values("step", kind="stable").drop_duplicates("calendar", ignore_index=True)
    latest = predictive.latest.head(1).assign(
        origin=WHOLE, latest=predictive.latest["latest"].sum(skipna=False)
    )
    return replace(
        predictive,
        draws=predictive.by("calendar").to_numpy(),
        cells=cells.assign(origin=WHOLE, age=cells["step"], row=1),
        latest=latest,
        incurred=None,
    )


class Digest:
    """A segment's digest, from the `record` that `digest` gave."""

    def __init__(self, name: str, record: dict[str, Any]) -> None:
        self.record, saved = record, record["chapter"]
        section = blocks.Section(
            name, [_BLOCKS[kind](**fields) for kind, fields in saved["section"]], segment=True
        )
        self.chapter = Chapter(**{**saved, "section": section})

    def side(self, side: str) -> dict[str, Any]:
        """What `_valued` gave. With no covers, the net is the gross and nothing is ceded."""
        sides = self.record["sides"]
        if side in sides or side == "net":
            return sides.get(side, sides["gross"])
        nothing = replace(sides["gross"]["predictive"]._nothing(), side=side)
        figures = dict.fromkeys(sides["gross"]["figures"].keys() - {"expenses"}, 0.0)
        return {"predictive": nothing, "figures": figures, "years": [], "modelled years": []}

    def years(self, side: str, which: str) -> list[Development]:
        """Each future year's result, of the "years" or the "modelled years"; a zero if there is no one-year view."""
        years = [Development(**year) for year in self.side(side)[which]]
        return years or [Development(np.zeros((len(self.record["total"]), 1)))]
