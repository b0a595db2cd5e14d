"""The sections on reserves and risk, which every forecast has."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from pystanres import plots, risk
from pystanres.checks.plausibility import beside_chain_ladder
from pystanres.plots.fans import fans_size, open_rows
from pystanres.plots.style import list_size
from pystanres.report.blocks import Block, Picture, Table, Text
from pystanres.results.cells import paid_triangles
from pystanres.results.predictive import Predictive
from pystanres.risk.curves import Discount
from pystanres.risk.discounting import has_timing
from pystanres.risk.groups import segment_names
from pystanres.risk.monte_carlo import amount_format
from pystanres.risk.next_year import FEWEST_DRAWS

_NO_MEAN = "left out, because they rest on a mean and this model has no usable one."


def _usable(table: pd.DataFrame, predictive: Predictive) -> pd.DataFrame:
    """The table without empty columns, and without means that are not to be used."""
    unusable = ["mean", "sd", "expected_shortfall", "expected_shortfall_mcse"]
    return table.drop(columns=unusable if predictive.mean_caveat else [], errors="ignore").dropna(
        how="all", axis=1
    )


def _is_split(predictive: Predictive) -> bool:
    return len(segment_names(predictive)) > 1


def headlines(forecast: Any) -> dict[str, float]:
    """The few figures at the top of the report."""
    total = _usable(_main_table(forecast), forecast.predictive).iloc[-1]
    names = {
        "mean": "Mean reserve",
        "sd": "Standard deviation",
        "50%": "Median",
        "75%": "75% point",
        "99.5%": "99.5% point",
        "chain ladder": "Chain ladder",
    }
    return {words: float(total[column]) for column, words in names.items() if column in total.dropna()}


def _main_table(forecast: Any) -> pd.DataFrame:
    predictive = forecast.predictive
    if predictive.tail or predictive.discounting:
        return predictive.reserves("segment" if _is_split(predictive) else "origin")
    return beside_chain_ladder(forecast.data, predictive)


def reserves(forecast: Any) -> Iterator[Block]:
    """The reserve's distribution, in total and by origin and segment."""
    predictive, triangles = forecast.predictive, paid_triangles(forecast.data)
    table = _usable(_main_table(forecast), predictive)
    note = f"{predictive.basis} Percentiles of the parts do not add up to the total's."
    yield Table(f"Reserve by {table.index.name}", table, note, money=True, folded=len(table) > 40)
    if _is_split(predictive):
        size = (9, list_size(len(table))[1])
        yield Picture("Reserve by segment", partial(plots.reserves, forecast, "segment"), size)
        each = {name: forecast.segment(name).reserves() for name in segment_names(predictive)}
        both = _usable(pd.concat(each, names=["segment"]), predictive)
        yield Table("Reserve by segment and origin", both, note, money=True, folded=True)
    if not has_timing(predictive):
        return
    yield Picture("Reserve by origin", partial(plots.reserves, forecast, "origin"))
    if len(triangles) == 1 and (rows := open_rows(predictive, next(iter(triangles)))):
        yield Picture(
            "Development by origin", partial(plots.fans, forecast), fans_size(len(rows)), panels=True
        )


def cash_flows(forecast: Any, discount: Discount | None) -> Iterator[Block]:
    """Payments by calendar period, and the discounted reserve."""
    predictive = forecast.predictive
    if not has_timing(predictive) or predictive.cells.empty:
        return
    if predictive.discounting or predictive.mean_caveat:
        table = predictive.reserves("calendar").drop(columns="latest")
    else:
        table = risk.cash_flows(forecast, discount)
    yield Picture("Future payments by calendar period", partial(plots.reserves, forecast, "calendar"))
    note = table.attrs["basis"]
    if "years" in table:
        note += " The total's years are the mean term of the payments."
    yield Table(
        "Payments by calendar period", _usable(table, predictive), note, money=True, folded=len(table) > 30
    )
    if discount is not None:
        present = forecast.discounted(discount)
        table = _usable(_main_table(present), predictive)
        yield Table("Discounted reserve", table, present.basis, money=True)


def risks(forecast: Any, discount: Discount | None) -> Iterator[Block]:
    """Risk measures, margins, the one-year view and the allocation of capital."""
    predictive = forecast.predictive
    if predictive.cells.empty:
        return
    valued = forecast if discount is None else forecast.discounted(discount)
    note = f"{valued.basis} The MC error is how far another seed would typically move the figure before it."
    yield Table("Risk measures of the total", _usable(valued.risk_measures(), predictive), note, money=True)
    if predictive.mean_caveat:
        yield Text(f"Expected shortfall, margins and the one-year view are {_NO_MEAN}", caution=True)
        return

    margins, view = [valued.percentile_margin(), valued.risk_adjustment()], None
    if has_timing(predictive) and not predictive.discounting and len(predictive.draws) >= FEWEST_DRAWS:
        try:
            view = forecast.one_year()
            margins.append(risk.cost_of_capital_margin(view, discount=discount))
        except ValueError as error:
            view = None
            yield Text(f"The one-year view is left out. {error}", caution=True)
    table = pd.DataFrame(
        [(m.best_estimate, m.value, m.mcse, m.provision, m.confidence_level) for m in margins],
        index=pd.Index([margin.name for margin in margins], name="method"),
        columns=["best_estimate", "margin", "mcse", "provision", "confidence_level"],
    )
    note = f"{valued.basis} The confidence level is the chance that the provision is enough."
    yield Table("Margins", table, note, money=True)
    if view is not None:
        yield from _one_year(view, "segment" if _is_split(predictive) else "origin")
    if has_timing(predictive):
        table = valued.allocate()
        yield Table(
            f"Expected shortfall at 99% by {table.index.name}",
            table,
            str(valued.diversification(0.99, measure="expected_shortfall")),
            money=True,
            folded=len(table) > 30,
        )
    if _is_split(predictive) and (predictive.by("segment").nunique() > 1).any():
        yield Picture("Correlation between segments", partial(plots.correlations, forecast), (9, 5.5))


def _one_year(view: risk.OneYear, by: str) -> Iterator[Block]:
    show, table = amount_format(view.capital), view.table(by)
    note = (
        f"Next year's estimate of the ultimate has a 0.5% chance of exceeding today's by {show(view.capital)} "
        f"(MC error {show(view.capital_mcse)}). {view._notes()}"
    )
    yield Table("One-year view", table, note, money=True, folded=len(table) > 30)
    yield Picture("Run-off of the one-year risk", partial(plots.run_off, view), (9, 3.6))
    yield Table("Run-off of the one-year risk", view.run_off(), view.basis, money=True, folded=True)
