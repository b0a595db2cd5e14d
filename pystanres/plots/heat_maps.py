"""Heat maps: the triangle, its link ratios, actual over expected, and correlations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes

from pystanres.classical.links import ranked_links
from pystanres.data.kinds import MONEY, WORDS
from pystanres.plots import style
from pystanres.plots.inputs import one_triangle, with_segment
from pystanres.plots.replications import Replicated
from pystanres.results.posterior import record_of
from pystanres.results.predictive import as_predictive

_BLUES = colors.LinearSegmentedColormap.from_list("blues", ["#f3f8fc", style.MID_BLUE, style.BLUE])
_EITHER_WAY = colors.LinearSegmentedColormap.from_list("either", [style.BLUE, "#f7f7f5", style.ORANGE])


def triangle(data: Any, *, cumulative: bool = True, segment: object = None, ax: Axes | None = None) -> Axes:
    """The known amounts as a heat map, with their figures where there is room.

    `data` is a Triangle, a fit, or a dict of triangles with `segment`. Of a PaidIncurred it shows the paid.
    """
    _, chosen = one_triangle(data, segment)
    table = (chosen.cumulative() if cumulative else chosen.incremental()).set_axis(chosen.age_months, axis=1)
    values = table.to_numpy()
    largest, typical = np.nanmax(np.abs(values)), np.nanmedian(np.abs(values))
    ax, bar = _heat_map(ax, table, _BLUES, colors.Normalize(), lambda value: style.money(value, typical))
    if bar is not None:
        style.amount_axis(bar.ax.yaxis, largest)
    what = "amounts" if chosen.kind in MONEY else WORDS[chosen.kind]
    title = with_segment(f"{'Cumulative' if cumulative else 'Incremental'} {what}", segment or chosen.name)
    return style.label(ax, title, x="Age in months", y="Origin")


def actual_over_expected(
    fit: Any, *, segment: object = None, kind: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each known cell over the model's median for it. Stripes along a diagonal show calendar effects.

    The median is used because a skewed model's mean lies above most cells even where it fits.
    `kind="incurred"` shows those amounts of a model that has them. Cells that the model left out, or
    expects nothing of, are blank.
    """
    table, reach, words = over_expected(fit, segment, kind)
    norm = colors.Normalize(1 - reach, 1 + reach)
    ax, _ = _heat_map(ax, table, _EITHER_WAY, norm, "{:,.2f}".format, extend="both")
    note = f"{words.capitalize()} over the model's median. Orange is more than expected."
    return style.label(ax, with_segment("Actual over expected", segment), note, "Age in months", "Origin")


def over_expected(fit: Any, segment: object, kind: str | None) -> tuple[pd.DataFrame, float, str]:
    """The ratios of `actual_over_expected`, how far from 1 a full colour lies, and what the cells hold."""
    name, chosen = one_triangle(fit, segment)
    replicated = Replicated.of(fit, kind, name)
    expected = np.median(replicated.draws, axis=0)
    cells, ratios = replicated.cells, np.full(chosen.shape, np.nan)
    ratios[cells["row"] - 1, cells["age"] - 1] = cells["amount"] / np.where(expected > 0, expected, np.nan)
    gaps = np.abs(ratios[np.isfinite(ratios)] - 1)
    reach = float(np.clip(np.quantile(gaps, 0.95), 0.01, 1)) if gaps.size else 1.0
    table = pd.DataFrame(ratios, pd.Index(chosen.origins, name="origin"), chosen.age_months)
    return table, reach, replicated.words


def link_ratios(data: Any, *, segment: object = None, kind: str = "paid", ax: Axes | None = None) -> Axes:
    """The link ratios, each coloured by its rank among those of its age. Excluded ones are grey, in brackets.

    `data` is as for `triangle`. Of a PaidIncurred, `kind="incurred"` shows those ratios.
    """
    _, chosen = one_triangle(data, segment, kind)
    ratios, ranks = ranked_links(chosen)
    if ratios.isna().all(axis=None):
        raise ValueError("This triangle has no link ratio.")
    excluded, figures = chosen.excluded[:, 1:] & ratios.notna().to_numpy(), ratios.to_numpy()
    texts = [[f"{value:,.{3 if abs(value) < 10 else 1}f}" for value in row] for row in figures]
    labels = np.where(excluded, np.char.add(np.char.add("(", texts), ")"), texts)
    ax, bar = _heat_map(ax, ranks.mask(excluded, 0), _EITHER_WAY, colors.Normalize(-1.4, 1.4), labels)
    ax.pcolormesh(np.ma.masked_equal(excluded, False), cmap=colors.ListedColormap(["#c9ced4"]))
    if bar is not None:
        bar.set_ticks([-1, 0, 1], labels=["lowest", "median", "highest"])
    note = "Orange is high for its age and blue low. Stripes along a diagonal are calendar effects."
    note += " Grey ratios are excluded." * bool(excluded.any())
    title = with_segment(f"{chosen.kind.capitalize()} link ratios", segment or chosen.name)
    return style.label(ax, title, note, "Ages in months", "Origin")


def correlations(
    source: Any, *, by: str | None = None, variable: str | None = None, ax: Axes | None = None
) -> Axes:
    """A correlation matrix.

    Args:
        source: a fit or forecast, for the rank correlations between its reserves; or a square DataFrame.
        by: "segment" (the default where there are several), "origin" or "calendar".
        variable: the name of a correlation matrix in the fit's program, to show its posterior mean instead.
        ax: where to draw.
    """
    title, note = "Correlations", ""
    if isinstance(source, pd.DataFrame):
        matrix = source
    elif variable is not None:
        posterior = record_of(source).require_posterior("A parameter's plot")
        labels = [posterior.coords.get(dim) for dim in posterior.dims.get(variable, ())]
        mean = posterior.flat(variable).mean(axis=0)
        if mean.ndim != 2:
            raise ValueError(f"{variable} is not a matrix.")
        matrix, note = pd.DataFrame(mean, *labels), f"Posterior mean of {variable}."
    else:
        predictive = as_predictive(source)
        by = by or ("segment" if predictive.latest["segment"].nunique() > 1 else "origin")
        draws = predictive.by(by)
        matrix = draws.loc[:, draws.nunique() > 1].rank().corr()
        title, note = f"Correlation of reserves by {by}", f"Rank correlations. {predictive.basis}"
    if matrix.empty or matrix.shape[0] != matrix.shape[1] or (matrix.abs() > 1 + 1e-9).any(axis=None):
        raise ValueError("A correlation matrix is square, with entries from -1 to 1.")
    ax, _ = _heat_map(
        ax, matrix, _EITHER_WAY, colors.Normalize(-1, 1), lambda r: f"{round(r, 2) + 0:.2f}", name_all=True
    )
    return style.label(ax, title, note)


def grid_size(rows: int, columns: int) -> tuple[float, float]:
    """A figure size in inches that gives the cells of a heat map room for their figures."""
    return float(np.clip(1.5 + 0.5 * columns, 7.5, 11)), float(np.clip(1.7 + 0.25 * rows, 4.2, 7.5))


def _heat_map(
    ax: Axes | None,
    table: pd.DataFrame,
    palette: colors.Colormap,
    norm: colors.Normalize,
    show: Callable[[float], str] | np.ndarray,
    *,
    extend: str = "neither",
    name_all: bool = False,
) -> tuple[Axes, Any]:
    """Colour the cells. Print their values if they fit; if not, add a colour bar and return it too."""
    values = table.to_numpy(dtype=float)
    rows, columns = values.shape
    ax = style.axes(ax, grid_size(rows, columns), grid=None)
    edge = 0.8 if max(rows, columns) <= 40 else 0
    masked = np.ma.masked_invalid(values)
    mesh = ax.pcolormesh(masked, cmap=palette, norm=norm, edgecolors="white" if edge else "none", lw=edge)
    mesh.set_rasterized(values.size > 900)
    ax.set_ylim(rows, 0)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)

    texts = {
        (i, j): show(values[i, j]) if callable(show) else show[i, j] for i, j in np.argwhere(~masked.mask)
    }
    width, height = style.inches(ax)
    longest = max(map(len, texts.values()), default=1)
    size = min(9, 72 * width / columns / (0.62 * longest + 0.3), 72 * height / rows / 1.4)
    bar = None
    if size >= 6:
        for (i, j), text in texts.items():
            dark = np.dot(palette(norm(values[i, j]))[:3], [0.3, 0.59, 0.11]) < 0.55
            ax.text(
                j + 0.5, i + 0.5, text, ha="center", va="center", size=size, c="white" if dark else style.INK
            )
    else:
        bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.03, pad=0.02, extend=extend)
        bar.outline.set_visible(False)
        bar.ax.tick_params(labelsize=9, length=0, labelcolor=style.INK)
    style.period_axis(ax.yaxis, list(table.index), 0.5)
    (style.name_axis if name_all else style.period_axis)(ax.xaxis, list(table.columns), 0.5)
    return ax, bar
