"""The known cells against the model's replications of them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import betaincinv, ndtri

from pystanres.data.kinds import COUNTS
from pystanres.errors import check_choice
from pystanres.plots import style
from pystanres.plots.inputs import with_segment
from pystanres.results.cells import group_labels, sum_by
from pystanres.results.posterior import record_of

_AXES = {"origin": "Origin", "age": "Age", "calendar": "Calendar period", "segment": "Segment"}


@dataclass(frozen=True)
class Replicated:
    """The known cells of one kind, and the model's draws of them."""

    cells: pd.DataFrame
    draws: np.ndarray
    log_lik: np.ndarray
    kind: str
    counted: bool

    @classmethod
    def of(cls, fit: Any, kind: str | None, segment: object) -> Self:
        """By default the first kind, which is the paid, in every segment."""
        posterior = record_of(fit).require_posterior("A plot of fitted cells")
        cells = posterior.observed
        kinds = [name for name in dict.fromkeys(cells["kind"]) if name != "censored"]
        kind = kind or kinds[0]
        if kind not in kinds:
            raise ValueError(f"This fit has no {kind!r} amounts; it has {', '.join(kinds)}.")
        chosen = cells["kind"] == kind
        if segment is not None:
            chosen &= cells["segment"] == str(segment)
            if not chosen.any():
                raise ValueError(f"This fit has no cells in segment {segment!r}.")
        draws, log_lik = (posterior.flat(name)[:, chosen.to_numpy()] for name in ("y_rep", "log_lik"))
        return cls(cells[chosen], draws, log_lik, kind, kind in COUNTS or fit.kind in COUNTS)

    @property
    def words(self) -> str:
        """What the cells hold, such as "incremental amounts"."""
        return f"{self.kind} {'counts' if self.counted else 'amounts'}"

    def residuals(self) -> np.ndarray:
        """Each amount's rank among its replications as a normal score: standard normal if the model holds."""
        amounts = self.cells["amount"].to_numpy()
        # A model sits too close to the cells it was fitted to. Truncated importance weights leave each out.
        count = len(self.draws)
        weights = np.exp(self.log_lik.min(axis=0) - self.log_lik)
        weights = np.minimum(weights, np.sqrt(count) * weights.mean(axis=0))
        below = np.average((self.draws < amounts) + (self.draws == amounts) / 2, axis=0, weights=weights)
        return ndtri((count * below + 0.5) / (count + 1))


def residuals(
    fit: Any, by: str = "origin", *, segment: object = None, kind: str | None = None, ax: Axes | None = None
) -> Axes:
    """Quantile residuals against "origin", "age", "calendar", "segment" or the "fitted" amount.

    A residual is the normal score of the cell's rank among its replications, reweighted to leave that cell
    out of the fit, so it reads alike for every model.
    `kind="incurred"` shows those amounts of a model that has them.
    """
    check_choice("by", by, [*_AXES, "fitted"])
    replicated = Replicated.of(fit, kind, segment)
    scores = replicated.residuals()
    ax = style.axes(ax, grid=None)
    ax.axhspan(-1.96, 1.96, color=style.RULE, alpha=0.5, lw=0, label="95% expected here")
    ax.axhline(0, color=style.MUTED, lw=0.8)
    if by == "fitted":
        at, x = np.median(replicated.draws, axis=0), "Fitted value (median)"
    else:
        labels = group_labels(replicated.cells, by)
        at, x = pd.Index(labels, dtype=object).get_indexer(pd.Index(replicated.cells[by])), _AXES[by]
        means = np.bincount(at, scores) / np.bincount(at)
        marker = "_" if by == "segment" else "-"
        ax.plot(means, marker, color=style.ORANGE, ms=16, mew=2, zorder=3, label="Average")
    _scatter(ax, at, scores)
    title = with_segment(f"Residuals by {_AXES.get(by, 'fitted value').lower()}", segment)
    if by != "fitted":
        (style.name_axis if by == "segment" else style.period_axis)(ax.xaxis, labels)
    elif 0 < 30 * at.min() < at.max():
        x = style.log_amount_axis(ax.xaxis, x)
    else:
        style.amount_axis(ax.xaxis, at.max())
    return style.label(ax, title, f"{replicated.words.capitalize()}.", x, "Quantile residual")


def qq(fit: Any, *, segment: object = None, kind: str | None = None, ax: Axes | None = None) -> Axes:
    """The sorted quantile residuals against normal quantiles, with a pointwise 95% band."""
    scores = np.sort(Replicated.of(fit, kind, segment).residuals())
    rank = np.arange(1, len(scores) + 1)
    low, normal, high = ndtri(betaincinv(rank, rank[::-1], np.array([[0.025], [0.5], [0.975]])))
    ax = style.axes(ax, grid=None)
    ax.fill_between(normal, low, high, color=style.RULE, alpha=0.7, lw=0, label="95% band")
    ax.plot(normal, normal, color=style.MUTED, lw=0.8)
    _scatter(ax, normal, scores)
    note = "Leave-one-out residuals follow the line if the model's distribution is right."
    return style.label(
        ax, with_segment("Normal QQ plot", segment), note, "Normal quantile", "Quantile residual"
    )


def predictive_check(
    fit: Any, by: str = "origin", *, segment: object = None, kind: str | None = None, ax: Axes | None = None
) -> Axes:
    """The sum of the known cells by "origin", "age", "calendar" or "segment", against its replications."""
    check_choice("by", by, _AXES)
    replicated = Replicated.of(fit, kind, segment)
    cells, sideways = replicated.cells, by == "segment"
    labels = group_labels(cells, by)
    ax = style.axes(ax, style.list_size(len(labels)) if sideways else style.SIZE, "x" if sideways else "y")
    bands = style.intervals(ax, sum_by(replicated.draws, cells, by, labels), horizontal=sideways)
    actual = sum_by(cells["amount"].to_numpy(), cells, by, labels)
    style.points(ax, actual, "Actual", style.ORANGE, "D", horizontal=sideways)
    inside = np.sum((bands[0] <= actual) & (actual <= bands[4]))
    title = with_segment(f"Predictive check by {_AXES[by].lower()}", segment)
    note = f"Sums of the known {replicated.words}: {inside} of {len(labels)} lie within the 90% interval."
    (style.list_axes if sideways else style.period_axes)(ax, labels)
    return style.label(ax, title, note, "" if sideways else _AXES[by])


def _scatter(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    crowded = len(x) > 1000
    size, alpha = (4, 0.3) if crowded else (16, 0.65)
    ax.scatter(x, y, size, style.BLUE, alpha=alpha, lw=0, label="Cell", rasterized=crowded)
