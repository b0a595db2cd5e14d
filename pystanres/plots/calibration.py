"""Whether a model's ranges held, over many triangles."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from pystanres.plots import style


def pp(backtest: Any, *, ax: Axes | None = None) -> Axes:
    """The outcomes' sorted percentiles against uniform ones, with the Kolmogorov-Smirnov 5% band.

    `backtest` is the result of `pystanres.backtest`, or percentiles from 0 to 100. A curve shaped like an S
    means that the ranges are too narrow; one that sags below the line, that the forecasts are too high.
    """
    found = np.sort(np.asarray(getattr(backtest, "percentiles", backtest), dtype=float).ravel())
    if not found.size or not np.all((found >= 0) & (found <= 100)):
        raise ValueError("A PP plot needs at least one percentile, each from 0 to 100.")
    count = len(found)
    uniform = 100 * (np.arange(count) + 0.5) / count
    distance, critical = np.abs(found - uniform).max() + 50 / count, 136 / np.sqrt(count)
    ax = style.axes(ax, (5.2, 5.4), grid=None)
    ends = np.array([0, 100])
    # The points stand at the middle of each step of their distribution, so the band is half a step narrower.
    reach = critical - 50 / count
    ax.fill_between(ends, ends - reach, ends + reach, color=style.RULE, alpha=0.7, lw=0, label="95% band")
    ax.plot(ends, ends, color=style.MUTED, lw=0.8)
    ax.plot(
        uniform, found, "o", color=style.BLUE, ms=3 if count > 60 else 4.5, label="Outcome", clip_on=False
    )
    ax.set(xlim=(0, 100), ylim=(0, 100))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ticker.PercentFormatter())
    note = (
        f"KS distance {distance:.1f} over {count:,} outcomes; a calibrated model stays under {critical:.1f}."
    )
    return style.label(ax, "Calibration", note, "Uniform percentile", "Outcome's percentile")
