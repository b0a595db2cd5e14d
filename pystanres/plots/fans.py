"""Development fans: each origin's cumulative amount, known and predicted."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pystanres.data import Triangle
from pystanres.plots import style
from pystanres.plots.inputs import incurred_of, one_triangle, with_segment
from pystanres.results.predictive import Predictive, as_predictive

_MOST_PANELS = 12


def fan(
    source: Any, origin: object = None, *, segment: object = None, actual: Any = None, ax: Axes | None = None
) -> Axes:
    """One origin's cumulative amounts to date, and the fan of its future, with its incurred amounts if known.

    Args:
        source: a fit or a forecast.
        origin: which origin; by default the latest.
        segment: which triangle, where there are several.
        actual: what was later paid: a Triangle at a later date, or cumulative amounts, origins by ages.
        ax: where to draw.
    """
    name, triangle = one_triangle(source, segment)
    predictive = as_predictive(source)
    row = _rows(triangle, [triangle.origins[-1] if origin is None else origin])[0]
    ax = style.axes(ax)
    _draw(ax, predictive, name, triangle, row, actual, incurred_of(source, name))
    title = with_segment(f"Development of origin {triangle.origins[row]}", segment)
    return style.label(
        ax, title, predictive.basis, "Age in months", predictive.unit or "Cumulative amount", predictive.kind
    )


def fans(
    source: Any,
    origins: Sequence[object] | None = None,
    *,
    segment: object = None,
    actual: Any = None,
    ax: Any = None,
) -> np.ndarray:
    """`fan` for several origins, one panel each on its own scale. Returns the panels.

    By default it shows the open origins, or twelve spread evenly over them. `ax` is an array with a panel
    for each origin, or a Figure to put the panels in.
    """
    name, triangle = one_triangle(source, segment)
    predictive = as_predictive(source)
    rows = open_rows(predictive, name) if origins is None else _rows(triangle, origins)
    if not rows:
        raise ValueError("There is no open origin to draw.")
    figure = style.new_figure(fans_size(len(rows))) if ax is None else ax if isinstance(ax, Figure) else None
    if figure is not None:
        across = min(len(rows), 3)
        ax = [figure.add_subplot(math.ceil(len(rows) / across), across, n + 1) for n in range(len(rows))]
    panels = np.ravel(np.array(ax, dtype=object))
    if len(panels) < len(rows):
        raise ValueError(f"{len(rows)} origins need as many axes, not {len(panels)}. For one, use fan.")
    for panel, row in zip(panels, rows, strict=False):
        _draw(style.axes(panel), predictive, name, triangle, row, actual, incurred_of(source, name))
        panel.set_title(style.plain(triangle.origins[row]), loc="left", color=style.INK, fontsize=10)
    if figure is not None:
        title = f"{with_segment('Cumulative development', segment)}, by age in months"
        title += f" ({predictive.unit})" if predictive.unit else ""
        figure.suptitle(style.plain(title), x=0.01, ha="left", color=style.INK, size=11.5, weight="bold")
        entries = {k: v for p in panels for v, k in zip(*p.get_legend_handles_labels(), strict=True)}
        place: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
        key = figure.legend(entries.values(), entries, loc=place, ncols=6, frameon=False, fontsize=8.5)
        key.set_title(style.wrap(predictive.basis, figure.get_figwidth() - 0.5))
        key.get_title().set(color=style.MUTED, size=8.5)
    return panels[: len(rows)]


def open_rows(predictive: Predictive, segment: str, most: int = _MOST_PANELS) -> list[int]:
    """The positions of the open origins, or of so many spread evenly over them."""
    rows = np.unique(predictive.cells.loc[predictive.cells["segment"] == segment, "row"]) - 1
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)].tolist()


def fans_size(count: int) -> tuple[float, float]:
    """The figure size in inches for so many panels."""
    return 9, 1.1 + 1.9 * math.ceil(count / 3)


def _rows(triangle: Triangle, origins: Sequence[object]) -> list[int]:
    labels = [str(label) for label in triangle.origins]
    for origin in origins:
        if str(origin) not in labels:
            raise ValueError(f"There is no origin {origin!r}: they run from {labels[0]} to {labels[-1]}.")
    return [labels.index(str(origin)) for origin in origins]


def _draw(
    ax: Axes,
    predictive: Predictive,
    segment: str,
    triangle: Triangle,
    row: int,
    actual: Any,
    incurred: Triangle | None,
) -> None:
    def months(ages: Any) -> np.ndarray:
        return triangle.age_months[0] + (np.asarray(ages) - 1) * 12 // triangle.periods_per_year

    known, origin = triangle.cumulative().iloc[row], triangle.origins[row]
    size = 3.5 if triangle.shape[1] <= 24 else 0
    name = triangle.kind.capitalize()
    ax.plot(months(known.index), known, "o-", color=style.INK, ms=size, lw=1.4, label=name, zorder=4)
    incurred = None if triangle.kind == "incurred" else incurred
    if incurred is not None:
        reported = incurred.cumulative().iloc[row]
        ax.plot(months(known.index), reported, "s-", color=style.GREEN, ms=size, lw=1.2, label="Incurred")

    cells = predictive.cells
    # A long tail would squeeze the known amounts into a corner.
    shown = cells["age"] <= 2 * triangle.shape[1]
    mine = np.flatnonzero((cells["segment"] == segment) & (cells["row"] == row + 1) & shown)
    mine = mine[np.argsort(cells["age"].to_numpy()[mine])]
    if mine.size:
        ages = cells["age"].to_numpy()[mine]
        paths = np.cumsum(np.pad(predictive.draws[:, mine], [(0, 0), (1, 0)]), axis=1)
        bands = triangle.latest().iloc[row] + np.quantile(paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        at = months([min(ages[0] - 1, np.sum(~triangle.future[row])), *ages])
        ax.fill_between(at, bands[0], bands[4], color=style.PALE_BLUE, lw=0, label="90% interval")
        ax.fill_between(at, bands[1], bands[3], color=style.MID_BLUE, lw=0, label="50% interval")
        ax.plot(at, bands[2], color=style.BLUE, lw=1.6, label="Median")
        if incurred is not None and predictive.incurred is not None:
            changes = np.cumsum(np.pad(predictive.incurred[:, mine], [(0, 0), (1, 0)]), axis=1)
            path = incurred.latest().iloc[row] + np.median(changes, axis=0)
            ax.plot(at, path, "--", color=style.GREEN, lw=1.2, label="Incurred, median")
        if np.isnan(bands).all():
            ax.text(0.5, 0.5, "Amount to date unknown", transform=ax.transAxes, ha="center", c=style.MUTED)

    if actual is not None:
        table = actual.cumulative() if isinstance(actual, Triangle) else pd.DataFrame(actual)
        table = table.rename(index=str)
        if str(origin) not in table.index:
            raise ValueError(f"The actual amounts have no row for origin {origin}.")
        later = table.loc[str(origin)].to_numpy(dtype=float)
        ages = np.arange(np.sum(~triangle.future[row]), len(later)) + 1
        ax.plot(months(ages), later[ages - 1], "D", color=style.ORANGE, ms=3.5, label="Realised", zorder=5)

    style.amount_axis(ax.yaxis, ticks=int(np.clip(style.inches(ax)[1] * 3, 4, 6)))
    span, room = ax.dataLim.x1, max(style.inches(ax)[0] / 0.45, 2)
    stride = next((n for n in (1, 3, 6, 12, 24) if span / n <= room), 12 * math.ceil(span / room / 12))
    ax.xaxis.set_major_locator(ticker.MultipleLocator(max(stride, 12 // triangle.periods_per_year)))
    ax.set_xlim(left=0)
    if ax.dataLim.y1 > 0:
        ax.set_ylim(min(ax.dataLim.y0, 0), 1.07 * ax.dataLim.y1)
