"""The shared look of the plots: colours, axes, and labels for amounts and periods."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from pystanres.data.kinds import said_of

INK = "#1f2933"
MUTED = "#616e7c"
RULE = "#e4e7eb"
BLUE = "#1f5f99"
MID_BLUE = "#7fadd4"
PALE_BLUE = "#cfe1f0"
ORANGE = "#c8620a"
RED = "#a61b29"
GREEN = "#207561"
SIZE = (7.5, 4.2)
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def axes(ax: Axes | None, size: tuple[float, float] = SIZE, grid: str | None = "y") -> Axes:
    """The given axes, or new ones, with a quiet frame. Global settings are left alone."""
    if ax is None:
        ax = new_figure(size).subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelcolor=INK, labelsize=9, length=3)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=RULE, linewidth=0.8)  # type: ignore[arg-type]
    return ax


def new_figure(size: tuple[float, float]) -> Figure:
    """A figure that pyplot knows of, so that it shows in notebooks and windows."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def set_margins(figure: Figure) -> None:
    """Make room for the labels by counting their characters, in a third of the time of a layout engine."""
    width, height = figure.get_size_inches()
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    ax, longest = panels[0], 1
    for panel in panels:
        ticks = panel.yaxis.get_major_formatter().format_ticks(list(panel.yaxis.get_majorticklocs()))
        longest = max([longest, *map(len, ticks)])
    left = 0.2 + 0.08 * longest + 0.25 * bool(ax.get_ylabel())
    if figure.legends:
        rows, columns = ax.get_gridspec().get_geometry()  # type: ignore[union-attr]
        top, bottom = 0.62, 0.65 + 0.17 * len(figure.legends[0].get_title().get_text().splitlines())
        figure.subplots_adjust(
            wspace=left / ((width - 0.15) / columns - left),
            hspace=0.55 / ((height - top - bottom + 0.55) / rows - 0.55),
        )
    else:
        notes = [text.get_text() for text in ax.texts if text.get_gid() == "note"]
        top = 0.14 + 0.2 * len(ax.get_title("left").splitlines()) + 0.175 * len("".join(notes).splitlines())
        bottom = _label_depth(ax) + 0.08
        if key := ax.get_legend():
            bottom += 0.12 + 0.2 * math.ceil(len(key.get_texts()) / _legend_columns(ax))
    right = 0.3 if len(panels) == len(figure.axes) else 0.8
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)


def plain(text: object) -> str:
    """A user's label as literal text: two dollar signs would otherwise start a formula."""
    return _UNPRINTABLE.sub("\ufffd", str(text)).replace("$", r"\$")


def short(text: object, width: int = 34) -> str:
    """A user's label, cut in the middle if it is too long for an axis."""
    label = str(text)
    if len(label) > width:
        label = f"{label[: width - 9]}…{label[-8:]}"
    return plain(label)


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes."""
    box = ax.get_window_extent()
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def wrap(note: str, room: float) -> str:
    """A note in small type, broken into lines of at most `room` inches."""
    return plain(textwrap.fill(note, max(int(room * 15.5), 20)))


def label(ax: Axes, title: str, note: str = "", x: str = "", y: str = "", kind: str = "paid") -> Axes:
    """Finish a plot with its title, a quieter note, the axis labels and any legend, in the words for `kind`."""
    title, note, x, y = (said_of(kind, text) for text in (title, note, x, y))
    room = inches(ax)[0]
    lines = wrap(note, room).splitlines()
    title = plain(textwrap.fill(title, max(int(room * 11), 16)))
    ax.set_title(title, loc="left", color=INK, fontsize=11.5, fontweight="bold", pad=7 + 12.5 * len(lines))
    if lines:
        ax.annotate(
            "\n".join(lines),
            (0, 1),
            xytext=(0, 6),
            xycoords="axes fraction",
            textcoords="offset points",
            va="bottom",
            color=MUTED,
            fontsize=8.5,
            gid="note",
        )
    ax.set_xlabel(plain(x), color=MUTED, fontsize=9.5)
    ax.set_ylabel(plain(y), color=MUTED, fontsize=9.5)
    if ax.get_legend_handles_labels()[1]:
        _legend(ax)
    return ax


def _legend(ax: Axes) -> None:
    """A legend below the axes, where it hides no data."""
    below = ax.transAxes + ScaledTranslation(0, -_label_depth(ax), ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        frameon=False,
        fontsize=8.5,
        labelcolor=INK,
        ncols=_legend_columns(ax),
        columnspacing=1.4,
    )


def _legend_columns(ax: Axes) -> int:
    names = ax.get_legend_handles_labels()[1]
    fitting = max(int(inches(ax)[0] / (0.062 * np.mean([len(name) for name in names]) + 0.45)), 1)
    return math.ceil(len(names) / math.ceil(len(names) / fitting))


def _label_depth(ax: Axes) -> float:
    """How many inches the labels take below the axes."""
    labels = [tick.label1 for tick in ax.xaxis.get_major_ticks(1)]
    texts = ax.xaxis.get_major_formatter().format_ticks(list(ax.xaxis.get_majorticklocs()))
    turned = 0.05 * max(map(len, texts)) if labels[0].get_rotation() else 0
    lines = max((text.count("\n") for text in texts), default=0)
    return 0.22 + 0.2 * bool(ax.get_xlabel()) + turned + 0.16 * lines


def money(value: float, scale: float | None = None) -> str:
    """An amount with separators, and decimals only where amounts of this `scale` need them."""
    size = abs(value if scale is None else scale)
    places = 0 if size == 0 or not math.isfinite(size) else max(2 - math.floor(math.log10(size)), 0)
    return f"{round(value, places) + 0.0:,.{places}f}"


def amount_axis(axis: Axis, largest: float = 0.0, ticks: int = 6) -> None:
    """Tick labels with thousands separators, few enough that the longest ones do not touch."""
    if axis is axis.axes.xaxis:
        ticks = int(np.clip(inches(axis.axes)[0] / (0.085 * len(money(largest)) + 0.3), 2, 8))
    axis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(_tick))


def log_amount_axis(axis: Axis, name: str) -> str:
    """Make the x axis logarithmic, labelled with amounts; and give its name with a word on that."""
    axis.axes.set_xscale("log")
    low, high = axis.axes.get_xlim()
    room = max(int(inches(axis.axes)[0] / (0.085 * len(money(high)) + 0.3)), 2)
    decades = math.log10(high / low)
    within = (1, 2, 5) if 3.4 * decades <= room else (1, 3) if 1.7 * decades <= room else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=within, numticks=room if len(within) == 1 else 99))
    axis.set_major_formatter(ticker.FuncFormatter(_tick))
    axis.set_minor_locator(ticker.NullLocator())
    return f"{name}, on a logarithmic scale"


def _tick(value: float, _: object) -> str:
    return f"{round(value, 9) + 0:,.15g}"


def list_size(count: int) -> tuple[float, float]:
    """The figure size in inches for so many named rows."""
    return SIZE[0], min(1.9 + 0.3 * count, 12)


def list_axes(ax: Axes, names: Sequence[object], largest: float | None = None) -> None:
    """Name the rows of a sideways plot from the top down, and put amounts along the bottom."""
    period_axis(ax.yaxis, names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    amount_axis(ax.xaxis, largest or max(np.abs(ax.get_xlim())))


def period_axes(ax: Axes, labels: Sequence[object]) -> None:
    """Name the periods along the bottom, and put amounts up the side."""
    amount_axis(ax.yaxis)
    period_axis(ax.xaxis, labels)


def name_axis(axis: Axis, names: Sequence[object], start: float = 0) -> None:
    """Name every position along the bottom, slanting the names where they would touch."""
    texts = [short(name, 26) for name in names]
    each = inches(axis.axes)[0] / len(texts)
    if each < 0.22:
        period_axis(axis, names, start)
    elif each >= 0.075 * max(map(len, texts)) + 0.08:
        axis.set_ticks(start + np.arange(len(texts)), texts)
    else:
        axis.set_ticks(start + np.arange(len(texts)), texts, rotation=45, ha="right", rotation_mode="anchor")


def period_axis(axis: Axis, labels: Sequence[object], start: float = 0) -> None:
    """Name the positions from `start` on, skipping labels regularly where they would touch."""
    texts = [short(text) for text in labels]
    width, height = inches(axis.axes)
    longest = max(map(len, texts), default=1)
    room = width / (0.08 * longest + 0.14) if axis is axis.axes.xaxis else height / 0.17
    needed = len(texts) / max(room, 1)
    # Strides that divide a year, or are whole years, keep quarterly and monthly labels in step.
    first = str(labels[0]) if len(labels) else ""
    strides = (1, 2, 4) if "Q" in first else (1, 2, 3, 6, 12) if re.match(r"\d{4}-", first) else (1, 2, 5)
    stride = next((n for n in strides if n >= needed), strides[-1] * math.ceil(needed / strides[-1]))
    axis.set_ticks(start + np.arange(len(texts))[::stride], texts[::stride])


def intervals(
    ax: Axes, draws: np.ndarray, *, horizontal: bool = False, mean: bool = False, only: Any = slice(None)
) -> np.ndarray:
    """Draw the central 50% and 90% and the median of each column, or `only` some; return those five quantiles."""
    quantiles = np.nanquantile(draws[:, only], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    at = np.arange(draws.shape[1])[only]
    bar = ax.barh if horizontal else ax.bar
    for low, high, colour, name in ((0, 4, PALE_BLUE, "90%"), (1, 3, MID_BLUE, "50%")):
        bars = bar(at, quantiles[high] - quantiles[low], 0.62, quantiles[low], color=colour)
        bars.set_label(f"{name} interval")
    ax.use_sticky_edges = False
    rule = ax.vlines if horizontal else ax.hlines
    rule(quantiles[2], at - 0.31, at + 0.31, color=BLUE, linewidth=1.6, label="Median")
    if mean:
        points(ax, draws.mean(axis=0), "Mean", INK, "o", horizontal=horizontal)
    return quantiles


def points(
    ax: Axes, values: np.ndarray, name: str, colour: str, marker: str, *, horizontal: bool = False
) -> None:
    """Mark one value at each position of an interval plot."""
    at = np.arange(len(values))
    xy = (values, at) if horizontal else (at, values)
    size = (6 if marker == "x" else 4.5) if len(at) <= 40 else 2
    ax.plot(*xy, marker, color=colour, markersize=size, markeredgewidth=size / 4, label=plain(name))
