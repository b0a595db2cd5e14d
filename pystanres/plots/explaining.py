"""Why the reserve is what it is: the evidence for a cause, and what the reserve is sensitive to."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from pystanres.plots import style
from pystanres.results.exhibit import to_date

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.MUTED)


def evidence(found: Any, *, ax: Axes | None = None) -> Axes:
    """One line for each column of an `Evidence`'s table."""
    ax, table = style.axes(ax), found.table
    for (name, values), colour in zip(table.items(), _COLOURS, strict=False):
        size = 3.5 if len(table) <= 40 else 0
        ax.plot(values.to_numpy(), "o-", color=colour, lw=1.5, markersize=size, label=style.plain(name))
    style.period_axes(ax, list(table.index))
    if found.spec.endswith("%"):
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(_percent))
    note = f"{found.words[0].upper()}{found.words[1:]}."
    return style.label(ax, found.title, note, str(table.index.name).capitalize())


def loss_ratios(forecast: Any, *, ax: Axes | None = None) -> Axes:
    """The range of each origin's ultimate over its exposure, beside what is paid and incurred so far."""
    known, ax = to_date(forecast.predictive, forecast._books), style.axes(ax)
    ratios = known.div(known["exposure"].where(known["exposure"] > 0), axis=0)
    draws = forecast.draws_by("origin")
    ultimates = draws.to_numpy() / known["exposure"].where(known["exposure"] > 0).to_numpy()
    style.intervals(
        ax, ultimates + ratios[forecast.kind].to_numpy(), only=ratios[forecast.kind].notna().to_numpy()
    )
    for kind, colour, marker in (("incurred", style.ORANGE, "o"), ("paid", style.GREEN, "x")):
        if ratios[kind].notna().any():
            style.points(ax, ratios[kind].to_numpy(), f"{kind.capitalize()} to date", colour, marker)
    style.period_axes(ax, list(draws.columns))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(_percent))
    return style.label(ax, "Loss ratio by origin", forecast.basis, "Origin")


def sensitivities(source: Any, *, ax: Axes | None = None) -> Axes:
    """The changes in the reserve, largest first, from a forecast or from the table of its `sensitivities()`."""
    table = source if isinstance(source, pd.DataFrame) else source.sensitivities()
    changes, ax = table["change"].to_numpy(), style.axes(ax, style.list_size(len(table)), "x")
    bars = ax.barh(
        np.arange(len(table)), changes, 0.62, color=np.where(changes > 0, style.ORANGE, style.GREEN)
    )
    largest = np.abs(changes).max(initial=0)
    texts = ["+" * bool(change > 0) + style.money(change, largest) for change in changes]
    ax.bar_label(bars, texts, padding=3, size=9, color=style.INK)
    ax.axvline(0, color=style.MUTED, lw=1)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    style.list_axes(ax, list(table.index))
    ax.set_yticks(
        np.arange(len(table)), [style.plain(f"{name}: {shift}") for name, shift in table["shift"].items()]
    )
    note = f"The change in the mean{', in present values' * table.attrs.get('discounted', False)}."
    return style.label(ax, "Sensitivity of the reserve", note, table.attrs.get("unit") or "")


def _percent(value: float, _: object) -> str:
    return f"{100 * value:,.4g}%"
