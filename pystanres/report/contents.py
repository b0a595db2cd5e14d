"""What a report says, whichever way it is written out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

from pystanres import plots
from pystanres.errors import ReservingWarning
from pystanres.report import reserve_sections, workings
from pystanres.report.blocks import Block, Picture, Section, Text
from pystanres.results.cells import paid_triangles
from pystanres.results.posterior import record_of
from pystanres.risk.curves import Discount


@dataclass(frozen=True)
class Contents:
    """A title, one line on the run, the headline figures and the sections."""

    title: str
    subtitle: str
    headlines: dict[str, float]
    sections: list[Section]


def gather(forecast: Any, title: str | None, discount: Discount | None) -> Contents:
    """Work out everything but the pictures. Warnings met on the way go in the summary, for the reader."""
    fits = forecast._fits()
    fit, predictive = fits.get(""), forecast.predictive
    if discount is not None:
        # Refuse a rate that cannot be used before any long work.
        forecast.cash_flows(discount)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReservingWarning)
        parts = {
            "Reserves": reserve_sections.reserves(forecast),
            "Cash flows": reserve_sections.cash_flows(forecast, discount),
            "Risk": reserve_sections.risks(forecast, discount),
            "Data": workings.data(forecast.data if fit is None else fit.data),
        }
        if fit is not None:
            parts |= {"Model": workings.model(fit), "Checks": workings.checks(fit)}
            parts |= {"Reproduction": workings.reproduction(fit)}
        sections = [Section(name, blocks) for name, part in parts.items() if (blocks := list(part))]

    cautions, notes = [], []
    for name, one in fits.items():
        prefix = f"{name}: " if name else ""
        cautions += [prefix + message for message in one.diagnostics().messages]
        notes += [prefix + note for note in one.notes]
    if predictive.mean_caveat:
        cautions.append(predictive.mean_caveat)
    cautions += [str(found.message) for found in caught if issubclass(found.category, ReservingWarning)]
    summary: list[Block] = [Text(predictive.basis)]
    summary += [Text(caution, caution=True) for caution in dict.fromkeys(cautions)]
    if not predictive.cells.empty:
        summary.append(Picture("Distribution of the reserve", partial(plots.reserve_distribution, forecast)))
    summary += map(Text, notes)

    triangles = list(paid_triangles(forecast.data).values())
    name = triangles[0].name if len(triangles) == 1 else None
    run = [f"{len(predictive.draws):,} draws"]
    if fit is not None:
        run = [f"Model {record_of(fit).model}", *run, f"seed {fit.seed}"]
    if len(dates := {str(triangle.calendar_label(0)) for triangle in triangles}) == 1:
        run.append(f"valued at the end of {dates.pop()}")
    return Contents(
        title=title or ("Claims reserve" + (f": {name}" if name else "")),
        subtitle=", ".join(run),
        headlines=reserve_sections.headlines(forecast),
        sections=[Section("Summary", summary), *sections],
    )
