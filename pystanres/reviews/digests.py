"""All that a review's report needs of one segment, small enough to hold for hundreds of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.batch.sensitivity import measure_judgements
from pystanres.bridges.changes import change_between
from pystanres.bridges.movement import RollForward
from pystanres.bridges.position import Position
from pystanres.errors import find
from pystanres.fitted import Fit
from pystanres.forecast import Forecast
from pystanres.inference import allow_refits
from pystanres.report import blocks
from pystanres.report.chapters import Chapter, chapter, collected_warnings
from pystanres.report.valuation import Terms, Valuation
from pystanres.results.cells import WHOLE
from pystanres.results.predictive import Predictive
from pystanres.reviews.plan import SegmentPlan
from pystanres.risk.aggregate import first_losses
from pystanres.risk.curves import YieldCurve
from pystanres.risk.development_results import Development
from pystanres.risk.pairing import MATCHED_YEARS

_BLOCKS = {kind.__name__: kind for kind in (blocks.Table, blocks.Text, blocks.Code, blocks.Image)}


def digest(
    segment: SegmentPlan,
    fits: Sequence[Fit],
    terms: Terms,
    previous: tuple[Forecast | None, YieldCurve | None] | None,
    cores: int,
) -> dict[str, Any]:
    """Work out a segment's chapter and draws, as the plain data that `Digest` takes.

    `previous` is the segment's forecast in the last review, if it was in it, and that review's curve.
    """
    with collected_warnings() as met:
        for fit in previous[0]._fits().values() if previous and previous[0] else ():
            allow_refits(fit, segment.programs())
        if len(fits) == 1:
            fits = [measure_judgements(fits[0], cores=cores)]
        forecast = segment.selected(fits)
        valuation, change = Valuation(forecast, terms), None
        if previous is not None:
            opening, curves = previous[0], [previous[1], terms.curve]
            # If only one review is discounted, the other is so at a rate of zero.
            curves = [curve or YieldCurve(0.0) for curve in curves] if any(curves) else curves
            change = change_between(
                Position(opening, curves[0]) if opening else None, Position(forecast, curves[1])
            )
        years, modelled = (
            one.view._develop(None) if one.view else []
            for one in (valuation, valuation.modelled or valuation)
        )
    # The total has as many draws, and says this once for all.
    cautions = [one for one in met if not find(one, "too few draws")]
    made = chapter(
        segment.name, forecast, change and RollForward({segment.name: change}, forecast.unit), cautions
    )
    if segment.reason and all(one.reason != segment.reason for one in forecast.predictive.judgements):
        made.section.blocks.insert(1, blocks.Text(f"Why this method: {segment.reason}"))
    for program in segment.programs():
        said = f"Fitted with your own Stan program {program.file_name}, which pystanres has not validated."
        made.section.blocks.insert(1, blocks.Text(said))
        made.section.blocks.extend(
            blocks.Code(name, text, folded=True) for name, text in program.files.items()
        )
    drawn = [block.drawn() if isinstance(block, blocks.Picture) else block for block in made.section.blocks]
    # Segments are paired as `combine` pairs them, on their undiscounted losses.
    nominal = [-year.total for year in years[:MATCHED_YEARS] if terms.curve is None]
    return {
        "chapter": {**vars(made), "section": [[type(block).__name__, vars(block)] for block in drawn]},
        "predictive": replace(forecast.predictive, own_tail=None)._each(_by_period),
        "total": forecast.reserve_draws(),
        "losses": np.column_stack(nominal) if nominal else first_losses(forecast.predictive),
        "years": [vars(year.summed()) for year in years],
        "modelled years": [vars(year.summed()) for year in modelled],
        "sees incurred": forecast.predictive.incurred is not None,
        "measured": [one.change for one in fits[0].predictive.judgements],
        "actual": {kind: float(amounts.sum()) for kind, amounts in change.actual.items()} if change else {},
        "expected": {kind: draws.sum(axis=1) for kind, draws in change.expected.items()} if change else {},
        "period": change.period if change else "",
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
        self.record, self.predictive, saved = record, record["predictive"], record["chapter"]
        section = blocks.Section(
            name, [_BLOCKS[kind](**fields) for kind, fields in saved["section"]], segment=True
        )
        self.chapter = Chapter(**{**saved, "section": section})

    def years(self, which: str) -> list[Development]:
        """Each future year's result, of the "years" or the "modelled years"; a zero if there is no one-year view."""
        years = [Development(**year) for year in self.record[which]]
        return years or [Development(np.zeros((len(self.predictive.draws), 1)))]
