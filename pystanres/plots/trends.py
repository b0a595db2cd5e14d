"""A segment's ratios, followed down the origins at each age."""

from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from pystanres.data import Segment, Triangle
from pystanres.data.kinds import WORDS
from pystanres.errors import check_choice
from pystanres.plots import style

_MOST_AGES = 6


def ratios(data: Segment | Triangle, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One of a segment's `ratios` by name, or any triangle: a line down the origins for each of the younger ages.

    Level lines show a steady book. Lines that all turn at their last few points show a change in those periods.
    """
    triangle: Any = data
    if isinstance(data, Segment):
        if not (found := data.ratios()):
            raise ValueError("This segment has no ratio, since that takes two of its measures.")
        check_choice("name", name, found)
        triangle = found[str(name)]
    table = triangle.cumulative().set_axis(triangle.age_months, axis=1)
    table = table.loc[:, table.count() > 1]
    if table.empty:
        raise ValueError("No age is known for two origins, so there is no line to draw.")
    stride = max(min(triangle.periods_per_year, table.shape[1] // _MOST_AGES), 1)
    shown = table.iloc[:, stride - 1 :: stride].iloc[:, :_MOST_AGES]
    ax, colours = style.axes(ax), colormaps["viridis"](np.linspace(0, 0.85, shown.shape[1]))
    for (months, line), colour in zip(shown.items(), colours, strict=True):
        ax.plot(
            line.to_numpy(), "o-", color=colour, ms=3.5 * (len(line) <= 40), lw=1.4, label=f"{months} months"
        )
    style.period_axes(ax, triangle.origins)
    if name in ("paid to incurred", "closure rate"):
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    title = triangle.name or WORDS[triangle.kind]
    note = "Each line is one age, and ends on the latest diagonal."
    return style.label(ax, title[:1].upper() + title[1:], note, "Origin", triangle.unit or "")
