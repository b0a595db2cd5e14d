"""What a report says about one segment: its exhibit, its judgement, its movement and what needs a look."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystanres import plots
from pystanres.classical import usual_methods
from pystanres.errors import gist, joined
from pystanres.plots import explaining
from pystanres.plots.fans import fans_size, open_rows
from pystanres.report import workings
from pystanres.report.blocks import Block, Picture, Section, Table, Text
from pystanres.report.looks import at_stake, findings, of_the_sampler, plainly
from pystanres.report.reasons import Why
from pystanres.report.valuation import size_of
from pystanres.results.posterior import record_of
from pystanres.results.predictive import percent
from pystanres.risk.curves import YieldCurve
from pystanres.risk.groups import segment_names

RANGE = (0.05, 0.95)
# Claims over an exposure that is no premium, such as a count of policies, lie outside these.
_PREMIUM = (0.02, 10)


@dataclass(frozen=True)
class Chapter:
    """One segment's part of a book's report.

    Attributes:
        figures: the total of its exhibit, and the figures of `booking`.
        steps: its analysis of change, if there is one.
        nominal_steps: the same, undiscounted.
        walk, shifts: those of its `Why`.
        looks: why it needs a look, if it does, and `at_stake` the money in the first and largest reason.
        method: its row in the table of models.
        sampler: the sampler's cautions, in full.
    """

    section: Section
    figures: dict[str, float]
    steps: dict[str, float]
    nominal_steps: dict[str, float]
    walk: dict[str, float]
    shifts: list[Any]
    looks: list[str]
    at_stake: float
    method: dict[str, Any]
    sampler: list[str]


def chapter(
    name: str, forecast: Any, change: Any = None, cautions: Any = (), curve: YieldCurve | None = None
) -> Chapter:
    """A segment's chapter. `change` is its roll-forward, and `cautions` the warnings met in making it."""
    fits = {key: fit for key, fit in forecast._fits().items() if len(segment_names(fit.predictive)) == 1}
    table, why = exhibit(forecast, "origin"), Why(forecast, curve)
    figures = {**table.iloc[-1], **booking(forecast)}
    doubts = [*doubts_about(forecast, fits, named=len(fits) > 1), *cautions]
    found = plainly([*findings(forecast, figures, change), *doubts], forecast)
    found.sort(key=lambda text: -at_stake(text, forecast))
    method = _method(fits)
    blocks: list[Block] = [Text(f"Model {method['model']}. " * bool(fits) + forecast.basis)]
    blocks += [Text(text, caution=True) for text in found]
    blocks.append(Table.of("Exhibit by origin", table, money=size_of(forecast.predictive), sheet="By origin"))
    blocks += [*why.blocks(brief=True), *judgement(forecast), *loss_ratios(forecast, brief=True)]
    blocks += [*development(forecast, fans=3), *movement(change)]
    for book in forecast._books.values():
        blocks += workings.data(book, folded=True)
    blocks += map(Text, dict.fromkeys(note for fit in fits.values() for note in fit.notes))
    return Chapter(
        section=Section(name, blocks, segment=True),
        figures=figures,
        steps={} if change is None else change.steps().to_dict(),
        nominal_steps={} if change is None else change._undiscounted().steps().to_dict(),
        walk=why.walk,
        shifts=why.shifts,
        looks=list(dict.fromkeys(map(gist, found))),
        at_stake=at_stake(found[0], forecast) if found else 0.0,
        method=method,
        sampler=of_the_sampler(doubts),
    )


def _method(fits: Mapping[str, Any]) -> dict[str, Any]:
    checks = [fit.diagnostics() for fit in fits.values() if fit.engine]
    return {
        "model": " with ".join(workings.model_name(fit) for fit in fits.values()),
        "seed": ", ".join(str(fit.seed) for fit in fits.values()),
        "version": ", ".join({record_of(fit).version: None for fit in fits.values()}),
        "converged": all(one.ok for one in checks) if checks else None,
        "r_hat": max((one.max_rhat for one in checks), default=np.nan),
        "ess_bulk": min((one.min_ess_bulk for one in checks), default=np.nan),
        "divergences": str(sum(one.divergences for one in checks)) if checks else None,
    }


def doubts_about(forecast: Any, fits: Mapping[str, Any], *, named: bool) -> list[str]:
    """The cautions of these fits, and of the forecast's own mean."""
    doubts = [
        f"{name}: " + message if named and name else message
        for name, fit in fits.items()
        for message in fit.diagnostics().messages
    ]
    return [*doubts, *filter(None, [forecast.predictive.mean_caveat])]


def exhibit(forecast: Any, by: str) -> pd.DataFrame:
    """The exhibit with a range. Where the mean is not to be used, the median stands beside empty columns."""
    caveat = forecast.predictive.mean_caveat
    table = forecast.exhibit(by, quantiles=sorted((*RANGE, 0.5)) if caveat else RANGE).drop(columns="sd")
    if caveat:
        table[["ibnr", "reserve", "ultimate", "loss_ratio"]] = np.nan
    return table


def booking(forecast: Any) -> dict[str, float]:
    """The mean as `booked`, as `modelled` before any scaling, and the model's `chance` that the first is enough."""
    predictive, booked = forecast.predictive, float(forecast.reserve_draws().mean())
    scalings = [one.change or 0.0 for one in predictive.judgements if one.kind == "scaling"]
    figures = {
        "booked": booked,
        "modelled": booked - sum(scalings),
        "chance": np.nan,
        "scaled": float(bool(scalings)),
    }
    # A forecast from an earlier release has only the amounts of its scalings.
    if predictive.modelled or not scalings:
        draws = (predictive.modelled or predictive).total()
        figures |= {"modelled": float(draws.mean()), "chance": float(np.mean(draws <= booked))}
    return figures


def judgement(forecast: Any) -> Iterator[Block]:
    """Every judgement with its reason, and any plan loss ratios."""
    listed, size = forecast.judgements(), size_of(forecast.predictive)
    if listed.empty:
        return
    table = listed.set_index("description").rename_axis("judgement")[["reason", "change"]]
    note = "The change is what it added to the mean, where that is known for it alone."
    yield Table.of("Judgements", table, note, money=size, sheet="Judgements")
    fits = forecast._fits()
    for name, fit in fits.items():
        if "loss_ratios" in fit.tables:
            title = "Plan loss ratios" + f": {name}" * (len(fits) > 1)
            table = fit.table("loss_ratios").rename(columns={"plan sd": "plan s.d.", "data sd": "data s.d."})
            reach = "ultimate" if record_of(fit).options.get("to_ultimate") else "the triangle's last age"
            note = (
                f"These are expected loss ratios at {reach}, before any inflation. The "
                "exhibit's also hold each origin's own payments and case reserves."
            )
            yield Table.of(title, table, note, spec=".1%", sheet="Plan loss ratios")


def loss_ratios(forecast: Any, *, brief: bool) -> Iterator[Block]:
    """Each origin's loss ratio with its range, where the exposure looks like a premium."""
    table = forecast.exhibit(quantiles=RANGE)
    if (
        forecast.predictive.mean_caveat
        or not _PREMIUM[0] < table["loss_ratio"].dropna().median() < _PREMIUM[1]
    ):
        return
    paid, exposure = table["paid"], table["exposure"].where(table["exposure"] > 0)
    # The range is the reserve's, or without paid amounts the IBNR's.
    known = table["ultimate"] - table["reserve"].fillna(table["ibnr"])
    amounts = {"paid": paid, "incurred": paid + table["case"], "ultimate": table["ultimate"]}
    amounts |= {percent(level): known + table[percent(level)] for level in RANGE}
    ratios = pd.DataFrame(amounts).div(exposure, axis=0).dropna(axis=1, how="all")
    if not brief:
        yield Picture("Loss ratio by origin", partial(explaining.loss_ratios, forecast))
    note = "Amounts over the earned exposure. The percentiles are those of the ultimate."
    yield Table.of(
        "Loss ratios by origin", ratios, note, spec=".1%", sheet="Loss ratios", folded=len(ratios) > 40
    )


def movement(change: Any) -> Iterator[Block]:
    """A roll-forward's tables."""
    if change is None:
        return
    steps = change.by_origin()
    size = max(float(steps.iloc[-1].abs().max()) / 10, 1e-6)
    note: str = joined(" ", change.notes)
    yield Table.of(f"Movement {change.period}", moving(steps), note, money=size, sheet="Movement by origin")
    if (nominal := change._undiscounted()) is not change:
        table = moving(nominal.by_origin())
        yield Table.of(f"Movement {nominal.period}", table, money=size, sheet="Undiscounted by origin")
    if not (table := change.ultimates()).empty:
        note = (
            "Undiscounted, and of the exposure earned at each date. The total change leaves out new origins."
        )
        yield Table.of("Ultimates last time and this time", table, note, money=size, sheet="Ultimates")
    for kind in change.kinds:
        table = change.actual_vs_expected(kind)
        note = "The percentile is the share of last time's simulations that fell below the actual amount."
        title = f"Actual against expected: {'payments' if kind == 'paid' else 'incurred movements'}"
        yield Table.of(title, table, note, money=size, sheet=f"{kind.capitalize()} v expected")
    if len(change.restated):
        table = change.restated.set_index(["amounts", "origin"]).drop(columns="segment", errors="ignore")
        yield Table.of(
            "Restated history", table, money=size, sheet="Restated history", folded=len(table) > 12
        )


def moving(steps: pd.DataFrame) -> pd.DataFrame:
    """An analysis of change without the steps in which nothing moved."""
    still = (steps.abs() <= 1e-9 * steps.abs().max(axis=None)).all() & ~steps.columns.isin(
        ["opening", "closing"]
    )
    return steps.loc[:, ~still]


def development(forecast: Any, fans: int) -> Iterator[Block]:
    """The usual methods beside the selected ultimates, and the fans of so many origins."""
    predictive = forecast.predictive
    for name, book in forecast._books.items():
        table = usual_methods(book)
        if not table.empty:
            if not (predictive.mean_caveat or predictive.discounting):
                table["selected"] = forecast.exhibit()["ultimate"]
            note = "The usual methods stop at the last age, and have no tail or load."
            yield Table.of(
                "Ultimates by the usual methods", table, note, money=size_of(predictive), sheet="Methods"
            )
        if rows := open_rows(predictive, name, fans):
            draw = partial(plots.fans, forecast, [table.index[row] for row in rows])
            yield Picture("Development by origin", draw, fans_size(len(rows)), panels=True)
