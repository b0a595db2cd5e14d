"""The report on one forecast, of one segment or of several."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from pystanres import plots
from pystanres.data.kinds import require_money
from pystanres.errors import collected_warnings
from pystanres.report import chapters, looks, reasons, workings
from pystanres.report.blocks import Block, Contents, Picture, Section, Table, Text, valuation_date
from pystanres.report.book import book_sections, book_steps, methods_table
from pystanres.report.page import write_page
from pystanres.report.sheets import write_workbook
from pystanres.report.terms import Terms
from pystanres.report.valuation import Valuation, size_of
from pystanres.results.atomic import check_destination
from pystanres.results.cells import paid_triangles
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import has_timing
from pystanres.risk.groups import segment_names

File = str | os.PathLike[str]


def write(
    forecast: Any,
    terms: Terms,
    *,
    page: File | None = None,
    workbook: File | None = None,
    title: str | None = None,
    draws: bool = False,
    change: Any = None,
) -> None:
    """Write a forecast's page, its workbook or both. `change` is a roll-forward that ends at it."""
    require_money(forecast.predictive.kind, "the subject of a valuation report; exhibit() has their table")
    for path in filter(None, (page, workbook)):
        check_destination(path)
    contents = _gather(forecast, terms, title, change)
    if page:
        write_page(contents, page)
    if workbook:
        write_workbook(contents, workbook, draws_table(forecast.predictive) if draws else None)


def _gather(forecast: Any, terms: Terms, title: str | None, change: Any) -> Contents:
    predictive, fits = forecast.predictive, forecast._fits()
    split = len(segment_names(predictive)) > 1
    # A segment's own fit is reported in its own section.
    shared = {name: fit for name, fit in fits.items() if not split or len(segment_names(fit.predictive)) > 1}
    with collected_warnings() as met:
        valuation = Valuation(forecast, terms)
        sections = _book(forecast, valuation, change) if split else _single(forecast, valuation, change)
        for name, fit in shared.items():
            parts = {
                "Model": workings.model,
                "Checks": workings.checks,
                "Reproduction": workings.reproduction,
            }
            suffix = f": {name}" if len(shared) > 1 else ""
            sections += [Section(heading + suffix, list(part(fit))) for heading, part in parts.items()]
        headlines = valuation.headlines()
    doubts = [*chapters.doubts_about(forecast, shared, named=len(fits) > 1), *met]
    sections[0].blocks[1:1] = [Text(doubt, caution=True) for doubt in looks.plainly(doubts, forecast)]
    sections[0].blocks.extend(map(Text, dict.fromkeys(note for fit in shared.values() for note in fit.notes)))

    triangles = list(paid_triangles(forecast._books).values())
    name = triangles[0].name if len(triangles) == 1 else None
    subtitle = dated(triangles, predictive)
    if len(fits) == 1:
        subtitle += "".join(f" Model {workings.model_name(fit)}, seed {fit.seed}." for fit in fits.values())
    title = title or ("Claims reserve" + (f": {name}" if name else ""))
    return Contents(title, subtitle, predictive.basis, headlines, [one for one in sections if one.blocks])


def _single(forecast: Any, valuation: Valuation, change: Any) -> list[Section]:
    predictive, summary = forecast.predictive, list[Block]()
    if has_timing(predictive):
        table = chapters.exhibit(forecast, "origin")
        amount = "reserve" if table["paid"].notna().any() else "IBNR"
        note = f"The percentiles are those of the {amount}, and do not add up."
        summary.append(Table.of("Exhibit by origin", table, note, money=size_of(predictive), sheet="Summary"))
        figures = {**table.iloc[-1], **chapters.booking(forecast)}
        summary += [Text(text, caution=True) for text in looks.findings(forecast, figures, change)]
    summary += valuation.margins()
    if not predictive.cells.empty:
        summary.append(
            Picture("Distribution of the reserve", partial(plots.reserve_distribution, forecast), (9, 3))
        )
    moved = list(chapters.movement(change))
    if moved:
        moved.insert(0, Picture("From opening to closing reserve", partial(plots.waterfall, change), (9, 3)))
    reserves = [*valuation.ranges(), *chapters.development(forecast, fans=6)]
    if has_timing(predictive):
        reserves.insert(1, Picture("Reserve by origin", partial(plots.reserves, forecast, "origin")))
        reserves[2:2] = chapters.loss_ratios(forecast, brief=False)
    data = next(iter(forecast._books.values()), forecast.data)
    return [
        Section("Summary", summary),
        Section(reasons.TITLE, list(reasons.Why(forecast, valuation.terms.curve).blocks(brief=False))),
        Section("Judgement", list(chapters.judgement(forecast))),
        Section("Movement", moved),
        Section("Reserves", reserves),
        Section("Cash flows", list(valuation.cash_flows())),
        Section("Risk", list(valuation.risks())),
        Section("Data", list(workings.data(data, folded=False))),
    ]


def _book(forecast: Any, valuation: Valuation, change: Any) -> list[Section]:
    each = {
        name: chapters.chapter(
            name, forecast.segment(name), change and change.segment(name), curve=valuation.terms.curve
        )
        for name in segment_names(forecast.predictive)
    }
    steps = change and book_steps(change.by_segment().iloc[:-1].to_dict("index"))
    nominal = change and book_steps(change._undiscounted().by_segment().iloc[:-1].to_dict("index"))
    sections = book_sections(
        each, valuation, steps=steps, nominal=nominal, period=change.period if change else ""
    )
    return [*sections, Section("Workings", list(methods_table(each)))]


def dated(triangles: Iterable[Any], predictive: Predictive) -> str:
    """The valuation date, the unit and the number of draws, in words."""
    dates = ", ".join(dict.fromkeys(map(valuation_date, triangles)))
    unit = f"Amounts in {predictive.unit}" if predictive.unit else "Amounts in the unit of the data"
    return f"{f'Valued at {dates}. ' if dates else ''}{unit}. {len(predictive.draws):,} draws."


def draws_table(predictive: Predictive) -> Table:
    """The draws of the total, and of each segment if there are several."""
    segments = predictive.by("segment")
    table = segments if segments.shape[1] > 1 else segments.iloc[:, :0]
    table = table.assign(total=predictive.total()).set_axis(pd.RangeIndex(1, len(table) + 1, name="draw"))
    return Table.of("Draws of the reserve", table, money=size_of(predictive), verbatim=True, sheet="Draws")
