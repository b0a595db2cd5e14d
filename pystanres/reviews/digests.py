"""All that a review's report needs of one segment, small enough to keep for hundreds of them."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystanres.batch.sensitivity import measure_judgements
from pystanres.errors import find
from pystanres.fitted import Fit
from pystanres.forecast import Forecast
from pystanres.report import blocks
from pystanres.report.chapters import Chapter, chapter, collected_warnings
from pystanres.report.valuation import Terms, Valuation
from pystanres.results.cells import WHOLE
from pystanres.results.predictive import Predictive
from pystanres.reviews.changes import Position, change_between
from pystanres.reviews.movement import RollForward
from pystanres.reviews.plan import Segment
from pystanres.risk.curves import YieldCurve
from pystanres.risk.development_results import Development
from pystanres.risk.pairing import MATCHED_YEARS

_BLOCKS = {kind.__name__: kind for kind in (blocks.Table, blocks.Text, blocks.Code, blocks.Image)}
_WORDS = ("periods_per_year", "tail", "no_mean", "kind", "unit")


@dataclass(frozen=True)
class Opening:
    """A segment's forecast in the previous review, and that review's curve."""

    forecast: Forecast
    curve: YieldCurve | None


def digest(
    key: str,
    segment: Segment,
    fits: Sequence[Fit],
    terms: Terms,
    opening: Opening | None,
    has_previous: bool,
    cores: int,
) -> bytes:
    """Work out a segment's chapter and draws, as the contents of the file that `Digest` reads."""
    with collected_warnings() as met:
        if len(fits) == 1:
            fits = [measure_judgements(fits[0], cores=cores)]
        modelled = segment.modelled(fits)
        forecast = segment.selected(modelled)
        view = Valuation(forecast, terms).view
        years = view._develop(None) if view else []
        change = None
        if has_previous:
            change = RollForward(
                {segment.name: change_between(*positions(opening, forecast, terms))}, forecast.unit
            )
    # The total has as many draws, and says this once for all.
    cautions = [one for one in met if not find(one, "too few draws")]
    made = chapter(segment.name, forecast, modelled, change, cautions)
    if segment.reason and all(one.reason != segment.reason for one in forecast.predictive.judgements):
        made.section.blocks.insert(1, blocks.Text(f"Why this method: {segment.reason}"))
    drawn = [block.drawn() if isinstance(block, blocks.Picture) else block for block in made.section.blocks]

    predictive, flows = forecast.predictive, forecast.draws_by("calendar")
    steps = predictive.cells.groupby("calendar", sort=False)["step"].first()
    arrays = {
        "flows": flows.to_numpy(),
        "modelled": modelled.reserve_draws(),
        "total": forecast.reserve_draws(),
    }
    arrays["years"] = np.array([year.total for year in years]).reshape(len(years), len(flows))
    actual = {}
    for kind in change.kinds if change else ():
        own = change._changes[segment.name]  # type: ignore[union-attr]
        actual[kind], arrays[kind] = own.actual[kind].sum(), own.expected[kind].sum(axis=1)
    record = {
        "key": key,
        "chapter": {**vars(made), "section": [[type(block).__name__, vars(block)] for block in drawn]},
        "calendar": [[label, steps[label]] for label in flows],
        "words": {name: getattr(predictive, name) for name in _WORDS},
        "years": [[year.sd_mcse, year.regression_mcse, year.noise_share, year.pooled] for year in years],
        "sees_incurred": predictive.incurred is not None,
        "measured": [one.change for one in fits[0].predictive.judgements],
        "actual": actual,
        "period": change.period if change else "",
    }
    stream = io.BytesIO()
    text = json.dumps(record, default=lambda value: value.item())
    np.savez(stream, allow_pickle=False, record=np.frombuffer(text.encode(), "u1"), **arrays)
    return stream.getvalue()


def positions(opening: Opening | None, closing: Forecast, terms: Terms) -> tuple[Position | None, Position]:
    """The two ends of a roll-forward. If only one review is discounted, the other is so at a rate of zero."""
    curves = [opening.curve if opening else None, terms.curve]
    if any(curves):
        curves = [curve or YieldCurve(0.0) for curve in curves]
    return Position(opening.forecast, curves[0]) if opening else None, Position(closing, curves[1])


class Digest:
    """A segment's digest on disk. Its draws are read when they are asked for."""

    def __init__(self, name: str, path: Path) -> None:
        self._path = path
        self.record: dict[str, Any] = json.loads(self.array("record").tobytes())
        saved = self.record.pop("chapter")
        section = blocks.Section(
            name, [_BLOCKS[kind](**fields) for kind, fields in saved["section"]], segment=True
        )
        self.chapter = Chapter(**{**saved, "section": section})

    @classmethod
    def kept(cls, name: str, path: Path, key: str) -> Digest | None:
        """The digest in this file, if it is whole and was made from the same data and judgement."""
        try:
            with zipfile.ZipFile(path) as archive:
                found = None if archive.testzip() else cls(name, path)
        except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            return None
        return found if found and found.record["key"] == key else None

    def array(self, name: str) -> np.ndarray:
        """One of its arrays."""
        with np.load(self._path) as arrays:
            return arrays[name]

    def predictive(self) -> Predictive:
        """The segment's draws with all origins together: one cell a calendar period."""
        cells = pd.DataFrame(self.record["calendar"], columns=["calendar", "step"], dtype=object).astype(
            {"step": int}
        )
        return Predictive(
            draws=self.array("flows"),
            cells=cells.assign(segment=WHOLE, origin=WHOLE, age=cells["step"], row=1),
            latest=pd.DataFrame(
                {"segment": [WHOLE], "origin": WHOLE, "latest": self.chapter.figures["paid"]}
            ),
            **self.record["words"],
        )

    def losses(self) -> np.ndarray:
        """Its losses in the years that the pairing matches. Without a one-year view, all is next year's."""
        years, total = self.array("years"), self.array("total")
        return -years[:MATCHED_YEARS].T.copy() if len(years) else (total - total.mean())[:, None]

    def years(self) -> list[Development]:
        """Each future year's result; none but a zero if the segment has no one-year view."""
        results = self.array("years")
        years = [
            Development(one[:, None], *rest) for one, rest in zip(results, self.record["years"], strict=True)
        ]
        return years or [Development(np.zeros((results.shape[1], 1)))]
