"""The report on a book: a first page for the committee, a section a segment, and then the workings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystanres import plots
from pystanres.errors import joined
from pystanres.models.causes import step_order
from pystanres.report import reasons
from pystanres.report.blocks import Block, Picture, Section, Table, Text
from pystanres.report.chapters import RANGE, Chapter, moving
from pystanres.report.valuation import Valuation, size_of
from pystanres.results.audit import ranked
from pystanres.results.predictive import percent

# More segments than this would not leave the first page a page.
_MOST_LISTED = 8
_MOST_LOOKS = 5
_AMOUNTS = ["exposure", "paid", "case", "ibnr", "reserve", "ultimate"]


def book_exhibit(each: Mapping[str, Mapping[str, float]], draws: np.ndarray) -> pd.DataFrame:
    """The exhibit by segment, from each one's figures. `draws` are those of the total."""
    figures = pd.DataFrame(list(each.values()), pd.Index(each, name="segment"), dtype=float)
    table = _with_total(figures[_AMOUNTS])
    if "expenses" in figures:
        table.insert(4, "expenses", _with_total(figures[["expenses"]].fillna(0.0))["expenses"])
    table["loss_ratio"] = table["ultimate"] / table["exposure"].where(table["exposure"] > 0)
    # Where the draws are IBNR and the case reserves are known, the range is the reserve's as in each segment.
    draws = draws + np.nan_to_num((figures["reserve"] - figures["booked"]).sum(skipna=False))
    for level in sorted({*RANGE, 0.5}) if "50%" in figures else RANGE:
        table[percent(level)] = figures.get(percent(level), np.nan)
        table.loc["total", percent(level)] = np.quantile(draws, level)
    if "unexpired" in figures:
        table["unexpired"] = _with_total(figures[["unexpired"]].fillna(0.0))["unexpired"]
    return table


def book_steps(steps: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """Segments' analyses of change as one table, with the total last."""
    table = pd.DataFrame(list(steps.values()), pd.Index(steps, name="segment")).fillna(0.0)
    return _with_total(table[[*table.columns.drop("closing"), "closing"]])


def book_sections(
    chapters: Mapping[str, Chapter],
    valuation: Valuation,
    *,
    steps: pd.DataFrame | None = None,
    nominal: pd.DataFrame | None = None,
    period: str = "",
) -> list[Section]:
    """All sections but the workings.

    Args:
        steps: the result of `book_steps`, and `nominal` the same undiscounted.
        period: the dates of the movement, in words.
    """
    predictive, figures = valuation.predictive, _figures(chapters)
    note = f"The percentiles are those of the reserve{' as booked' * bool(predictive.modelled)}, and do not add up."
    table = book_exhibit({name: one.figures for name, one in chapters.items()}, predictive.total())
    if valuation.terms.curve and not predictive.mean_caveat:
        table["discounted"] = valuation.valued.reserves("segment", ())["mean"].to_numpy()
    tables = [("Reserves by segment", table, note, "Summary")]
    if figures["scaled"].any():
        table = _with_total(figures[["modelled", "booked"]])
        table["excess"], table["chance"] = table["booked"] - table["modelled"], figures["chance"]
        if predictive.modelled:
            table.loc["total", "chance"] = np.mean(
                predictive.modelled.total() <= table.loc["total", "booked"]
            )
        tables.append(("Booked against modelled", table.dropna(axis=1, how="all"), "", "Booked"))
    if steps is not None:
        tables.append((f"Movement {period}".strip(), moving(steps), "", "Movement"))

    largest = list(figures["booked"].abs().sort_values(ascending=False, kind="stable").index)
    long, money = len(chapters) > _MOST_LISTED, size_of(predictive)
    whole: list[Block] = [
        Table.of(title, one, note, money=money, sheet=sheet) for title, one, note, sheet in tables
    ]
    scaled = [name for name in largest if figures.loc[name, "scaled"]]
    first = [
        Table.of(title, _condensed(one, scaled if sheet == "Booked" else largest), note, money=money)
        for title, one, note, sheet in tables
    ]
    looks = [Text(f"{name}: " + joined(" ", why), True) for name, why in ranked_looks(chapters).items()]
    summary: list[Block] = [*(first if long else whole)]
    if steps is not None:
        total = steps.iloc[-1].copy()
        total.attrs = {"unit": predictive.unit}
        summary.append(Picture("From opening to closing reserve", partial(plots.waterfall, total), (9, 2.3)))
    summary += [*valuation.margins(), Text("Segments that need a look", heading=True), *looks[:_MOST_LOOKS]]
    if len(looks) > _MOST_LOOKS:
        summary.append(Text(f'{len(looks) - _MOST_LOOKS} with less at stake follow, under "Every segment".'))
    summary += [Text("None.")] * (not looks)
    rest = [*(whole if long else []), *looks[_MOST_LOOKS:]]
    undiscounted: list[Block] = []
    if nominal is not None and steps is not None and not nominal.equals(steps):
        title = "Movement, undiscounted"
        undiscounted.append(Table.of(title, moving(nominal), money=money, sheet="Movement undiscounted"))
    return [
        Section("Summary", summary),
        *([Section(reasons.TITLE, why)] if (why := list(_why(chapters, valuation))) else []),
        *([Section("Every segment", rest)] if rest else []),
        *(chapter.section for chapter in chapters.values()),
        Section("The total", [*undiscounted, *_total(valuation)]),
    ]


def ranked_looks(chapters: Mapping[str, Chapter]) -> dict[str, tuple[str, ...]]:
    """The segments that need a look and their reasons, with the most money at stake first."""
    order = sorted(chapters, key=lambda name: -chapters[name].at_stake)
    return {name: tuple(chapters[name].looks) for name in order if chapters[name].looks}


def book_walk(chapters: Mapping[str, Chapter]) -> pd.DataFrame:
    """Each segment's walk, with the total last. A segment that has none leaves the total unknown."""
    walks = pd.DataFrame([one.walk for one in chapters.values()], pd.Index(chapters, name="segment"))
    if walks.empty:
        return walks
    # Each load is named in its own segment's walk.
    loads = [step for step in walks if step.startswith("load: ")]
    walks = walks.drop(columns=loads).assign(**{"loads": walks[loads].sum(axis=1)} if loads else {})
    return _with_total(walks[step_order(walks)].fillna(0.0).where(walks.iloc[:, 0].notna(), axis=0))


def _why(chapters: Mapping[str, Chapter], valuation: Valuation) -> Iterator[Block]:
    walks, size, unit = book_walk(chapters), size_of(valuation.predictive), valuation.predictive.unit
    if not walks.empty:
        if (total := walks.iloc[-1].rename_axis("step")).notna().all():
            total.attrs = {"unit": unit}
            yield from reasons.walk_blocks(total, size)
        yield Table.of("Walk by segment", walks, money=size, sheet="Walk by segment", folded=True)
    if all(one.shifts for one in chapters.values()):
        table = ranked(
            [row for one in chapters.values() for row in one.shifts], valuation.valued.total().mean()
        )
        table.attrs = {"unit": unit, "discounted": bool(valuation.valued.discounting)}
        yield from reasons.sensitivity_blocks(table, size, brief=False)


def _total(valuation: Valuation) -> Iterator[Block]:
    if not valuation.predictive.cells.empty:
        draw = partial(plots.reserve_distribution, valuation.source, level=valuation.terms.capital)
        yield Picture("Distribution of the reserve", draw)
    yield from (*valuation.ranges(), *valuation.cash_flows(), *valuation.risks())


def methods_table(chapters: Mapping[str, Chapter]) -> Iterator[Block]:
    """Each segment's model, and whether it converged."""
    rows = [chapter.method for chapter in chapters.values()]
    if any(row["model"] for row in rows):
        table = pd.DataFrame(rows, pd.Index(chapters, name="segment")).dropna(axis=1, how="all")
        note = "R-hat compares the chains and should be at most 1.01; 400 effective draws are enough."
        yield Table.of("Models and convergence", table, note * ("r_hat" in table), sheet="Models")
    yield from (Text(f"{name}: " + text) for name, one in chapters.items() for text in one.sampler)


def _figures(chapters: Mapping[str, Chapter]) -> pd.DataFrame:
    return pd.DataFrame(
        [one.figures for one in chapters.values()], pd.Index(chapters, name="segment"), dtype=float
    )


def _with_total(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.sum(skipna=False).to_frame("total").T]).rename_axis("segment")


def _condensed(table: pd.DataFrame, largest: Sequence[Any]) -> pd.DataFrame:
    """The largest segments, the others as one row, and the total."""
    kept = list(largest[: _MOST_LISTED - 1])
    others = table.drop([*kept, "total"])
    row = others.sum(skipna=False).mask(table.columns.str.contains("%|chance|loss_ratio"))
    if "loss_ratio" in row and row["exposure"] > 0:
        row["loss_ratio"] = row["ultimate"] / row["exposure"]
    return pd.concat([table.loc[kept], row.to_frame(f"{len(others)} others").T, table.tail(1)]).rename_axis(
        "segment"
    )
