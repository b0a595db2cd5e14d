"""Gross, ceded and net, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.report.blocks import Block, Table
from pystanres.report.chapters import moving
from pystanres.report.valuation import Valuation, size_of
from pystanres.results.predictive import percent

SIDES = ("gross", "ceded", "net")


def segment_tables(gross: Any, net: Any | None) -> Iterator[Block]:
    """A segment's reserve by origin in each of its layers, and on each side of its covers."""
    size = size_of(gross.predictive)
    if len(names := gross._names()) > 1:
        table = pd.DataFrame({name: gross.segment(name).reserves()["mean"] for name in names})
        yield Table.of("Reserve by layer", table, money=size, verbatim=True, sheet="Layers")
    if net is not None:
        table = net.exhibit(quantiles=[0.05, 0.95]).rename(columns={"reserve": "net"})
        note = (
            "The percentiles are those of the net reserve. Recoveries on paid claims are taken as collected."
        )
        yield Table.of(
            "Gross, ceded and net by origin",
            table[[*SIDES, "5%", "95%"]],
            note,
            money=size,
            sheet="Net by origin",
        )
        lines = net.judgements().query("kind == 'reinsurance'").set_index("description").rename_axis("cover")
        yield Table.of("Covers, in order", lines[["reason", "change"]], money=size, sheet="Covers")


def summary(valuations: Mapping[str, Valuation]) -> Iterator[Block]:
    """For the first page: the total on each side, and the margins on the net."""
    rows = {}
    for side, one in valuations.items():
        draws, terms = one.valued.total(), one.terms
        rows[side] = {"reserve": one.predictive.total().mean()} | (
            {"discounted": draws.mean()} if terms.curve else {}
        )
        rows[side] |= {"sd": draws.std(ddof=1)} | {
            percent(p): np.quantile(draws, p) for p in (terms.levels[0], terms.capital)
        }
        rows[side][f"one-year loss at {percent(terms.capital)}"] = one.view.capital if one.view else np.nan
    net = valuations["net"]
    note = "Each side's range is from its own draws, so only the reserves add up." + net._present
    yield Table.of(
        "Gross, ceded and net",
        pd.DataFrame(rows).T,
        note,
        money=size_of(net.predictive),
        sheet="Gross and net",
    )
    yield from _of_side("net", net.margins())


def section(
    valuations: Mapping[str, Valuation],
    exhibits: Mapping[str, pd.DataFrame],
    steps: Mapping[str, pd.DataFrame],
) -> Iterator[Block]:
    """The exhibits and movements of the ceded and the net amounts, and the net cash flows and risk."""
    net = valuations["net"]
    for side in SIDES[:0:-1]:
        tables = [
            Table.of(
                "Reserves by segment",
                exhibits[side],
                money=size_of(net.predictive),
                sheet="Reserves by segment",
            )
        ]
        if side in steps:
            tables.append(
                Table.of("Movement", moving(steps[side]), money=size_of(net.predictive), sheet="Movement")
            )
        yield from _of_side(side, tables)
    yield from _of_side("net", (*net.cash_flows(), *net.risks()))


def _of_side(side: str, blocks: Any) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Table) and block.sheet:
            names = (
                f"{side.capitalize()} {text[0].lower()}{text[1:]}" for text in (block.title, block.sheet)
            )
            yield replace(block, title=next(names), sheet=next(names))
