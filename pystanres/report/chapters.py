"""What a report says about one segment: its exhibit, its judgement, its movement and what needs a look."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystanres import plots
from pystanres.classical import usual_methods
from pystanres.data import Triangle
from pystanres.data.segment import leading
from pystanres.errors import ReservingWarning, find, gist
from pystanres.plots.fans import fans_size, open_rows
from pystanres.report import workings
from pystanres.report.blocks import Block, Picture, Section, Table, Text
from pystanres.report.valuation import size_of
from pystanres.results.posterior import record_of
from pystanres.risk.groups import segment_names
from pystanres.risk.monte_carlo import amount_format

RANGE = (0.05, 0.95)
# A segment needs a look where its booked figure, or what happened, lies outside these percentiles.
_USUAL_BOOKED = (0.25, 0.95)
_USUAL_OUTCOME = (2.5, 97.5)
# Or where the chain ladders on paid and on incurred differ by more than this share of the larger reserve.
_LADDERS_APART = 0.5
# Or where its reserve is this many times that of every usual method, or as small a part of it.
_FAR_FROM_USUAL = 1.5


@dataclass(frozen=True)
class Chapter:
    """One segment's part of a book's report.

    Attributes:
        figures: the total of its exhibit, and the figures of `booking`.
        steps: its analysis of change, if there is one.
        looks: why it needs a look, if it does.
        method: its row in the table of models.
    """

    section: Section
    figures: dict[str, float]
    steps: dict[str, float]
    looks: list[str]
    method: dict[str, Any]


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that takes the block's warnings when it ends, since the report's reader must hear them."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReservingWarning)
        yield messages
    messages += dict.fromkeys(
        str(one.message) for one in caught if issubclass(one.category, ReservingWarning)
    )


def chapter(name: str, forecast: Any, change: Any = None, cautions: Any = ()) -> Chapter:
    """A segment's chapter. `change` is its roll-forward, and `cautions` the warnings met in making it."""
    fits = {key: fit for key, fit in forecast._fits().items() if len(segment_names(fit.predictive)) == 1}
    table = exhibit(forecast, "origin")
    figures = {**table.iloc[-1], **booking(forecast)}
    doubts = [*doubts_about(forecast, fits, named=len(fits) > 1), *cautions]
    found = findings(forecast, figures, change)
    method = _method(fits)
    blocks: list[Block] = [Text(f"Model {method['model']}. " * bool(fits) + forecast.basis)]
    blocks += [Text(text, caution=True) for text in dict.fromkeys([*found, *doubts])]
    blocks.append(Table.of("Exhibit by origin", table, money=size_of(forecast.predictive), sheet="By origin"))
    blocks += [*judgement(forecast), *development(forecast, fans=3), *movement(change)]
    for book in forecast._books.values():
        blocks += workings.data(book, folded=True)
    blocks += map(Text, dict.fromkeys(note for fit in fits.values() for note in fit.notes))
    looks = [*found, *map(gist, doubts)]
    steps = {} if change is None else change.steps().to_dict()
    return Chapter(Section(name, blocks, segment=True), figures, steps, list(dict.fromkeys(looks)), method)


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


def findings(forecast: Any, figures: Mapping[str, float], change: Any) -> list[str]:
    """What a reviewer would ask about, apart from the fit's own cautions."""
    show, found = amount_format(figures["booked"]), []
    if figures["scaled"] and (figures["chance"] < _USUAL_BOOKED[0] or figures["chance"] > _USUAL_BOOKED[1]):
        found.append(
            f"The booked {show(figures['booked'])} has a {figures['chance']:.0%} chance of being enough, by a model "
            f"whose mean is {show(figures['modelled'])}."
        )
    for kind in change.kinds if change is not None else ():
        total = change.actual_vs_expected(kind).iloc[-1]
        if total["percentile"] < _USUAL_OUTCOME[0] or total["percentile"] > _USUAL_OUTCOME[1]:
            found.append(
                f"{'Payments' if kind == 'paid' else 'Incurred movements'} were {show(total['actual'])} against "
                f"{show(total['expected'])} expected, at percentile {total['percentile']:.0f}."
            )
    if change is not None and len(change.restated):
        found.append(f"History was restated in {len(change.restated):,} of the cumulative amounts.")
    if True in forecast.predictive._in_todays_money():
        found.append("Its amounts are restated to today's money, and carry no future inflation.")
    if figures["ibnr"] < -0.1 * abs(figures["reserve"]):
        found.append(f"The reserve is {show(-figures['ibnr'])} below the case reserves.")
    for book in forecast._books.values():
        found += _gaps(leading(book))
        usual = usual_methods(book).iloc[-1] - figures["paid"]
        found += _far_from(usual, forecast, figures, leading(book).shape[1])
        ladders = usual.filter(like="chain ladder")
        # Reserves that are both small beside the payments to date can differ by any share.
        size = max(ladders.abs().max(), 0.05 * abs(figures["paid"]))
        if len(ladders) == 2 and np.ptp(ladders.to_numpy()) > _LADDERS_APART * size:
            found.append(
                f"The chain ladder reserves {show(ladders.iloc[0])} on paid and {show(ladders.iloc[1])} on incurred."
            )
    return found


def _gaps(triangle: Triangle) -> list[str]:
    """A finding if the data stop short of the valuation date, or may hold an origin that is only part earned."""
    found = [gist(note) for note in triangle._earning_notes() if find(note, "earning in doubt")]
    date, unknown = triangle._periods.describe_valuation(), triangle.latest().isna()
    periods = triangle._periods
    if 0 < periods.valuation - periods.starts[-1] - periods.origin_months <= 12:
        found.append(
            f"It has no origin after {triangle.origins[-1]}. Unless it is in run-off, claims are missing."
        )
    if triangle._stopped():
        found.append(f"The data show no movement in the period to {date}: they may be out of date.")
    elif unknown.any():
        origins = ", ".join(map(str, unknown.index[unknown]))
        found.append(
            f"The amount at {date} is unknown for {origins}. What was paid by then is not in the reserve."
        )
    return found


def _far_from(usual: pd.Series, forecast: Any, figures: Mapping[str, float], last_age: int) -> list[str]:
    """A finding if the reserve lies far outside these, which have no tail or load."""
    predictive, reserve, show = forecast.predictive, figures["reserve"], amount_format(figures["booked"])
    added = predictive.draws.mean(axis=0) @ (predictive.cells["age"] > last_age)
    added += sum(one.change or 0.0 for one in predictive.judgements if one.kind == "load")
    low, high, small = usual.min(), usual.max(), 0.05 * abs(figures["paid"])
    above = reserve - added > max(_FAR_FROM_USUAL * high, high + small)
    below = reserve < min(low / _FAR_FROM_USUAL, low - small)
    if predictive.discounting or not (above or below):
        return []
    own = f"{show(reserve - added)} before tail and loads" if above and added else show(reserve)
    span = " to ".join(dict.fromkeys([show(low), show(high)]))
    return [f"The reserve is {own}, where the usual methods give {span}."]


def judgement(forecast: Any) -> Iterator[Block]:
    """Every judgement with its reason, and the walk from the unadjusted mean to the selected one."""
    listed, size = forecast.judgements(), size_of(forecast.predictive)
    if listed.empty:
        return
    table = listed.set_index("description").rename_axis("judgement")[["reason", "change"]]
    note = "The change is what it added to the mean, where that is known for it alone."
    yield Table.of("Judgements", table, note, money=size, sheet="Judgements")
    if len(walk := forecast.walk()) > 2 and not forecast.predictive.mean_caveat:
        yield Table.of("Walk to the selected mean", walk.to_frame("amount"), money=size, sheet="Walk")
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


def movement(change: Any) -> Iterator[Block]:
    """A roll-forward's tables."""
    if change is None:
        return
    steps = change.by_origin()
    size = max(float(steps.iloc[-1].abs().max()) / 10, 1e-6)
    note = " ".join(change.notes)
    yield Table.of(f"Movement {change.period}", moving(steps), note, money=size, sheet="Movement by origin")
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
