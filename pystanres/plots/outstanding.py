"""The reserve: its distribution, its parts, its run-off, and several models' side by side."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pystanres.checks.comparison import compare
from pystanres.classical import chain_ladder
from pystanres.data.kinds import require_like, said_of
from pystanres.errors import DataError, check_choice
from pystanres.plots import style
from pystanres.plots.inputs import triangles_of
from pystanres.results.audit import one_unit
from pystanres.results.cells import cells_where, stack_cells
from pystanres.results.predictive import Predictive, as_predictive, percent
from pystanres.risk import OneYear, one_year, value_at_risk

MOST_ACROSS = 9
"""A waterfall of more steps than this runs down the page, where their names have room."""

_GROUPS = {"origin": "origin", "calendar": "calendar period", "age": "age", "segment": "segment"}


def reserve_distribution(
    source: Any, *, level: float = 0.995, realised: float | None = None, ax: Axes | None = None
) -> Axes:
    """The total outstanding, marked with its mean, the chain ladder's and the value at risk at `level`.

    `realised` marks what was in fact paid. The median replaces an unreliable mean. The chain
    ladder is left out beside a tail or discounting, since it has neither.
    """
    predictive = as_predictive(source)
    draws, extreme = predictive.total(), value_at_risk(predictive, level).value
    centre = ("Median", np.median(draws)) if predictive.mean_caveat else ("Mean", draws.mean())
    marks = [(*centre, style.INK, "-")]
    if (ladder := _chain_ladder_cells(source)) is not None:
        marks.append(("Chain ladder", ladder["amount"].sum(), style.GREEN, "--"))
    marks.append((f"{percent(level)} value at risk", extreme, style.RED, "-."))
    if realised is not None:
        marks.append(("Realised", float(realised), style.ORANGE, ":"))

    low, quartile, high = np.quantile(draws, [0.0005, 0.75, 0.999])
    values = [value for _, value, _, _ in marks]
    low, high = min(low, *values), max(min(high, extreme + 0.25 * (extreme - low)), *values)
    # On a plain axis a very heavy tail would squeeze nearly all the draws into the first few bars.
    logarithmic = low > 0 and high - low > 10 * (quartile - low) > 0
    ax = style.axes(ax, grid=None)
    edges = np.geomspace(low, high, 56) if logarithmic else np.histogram_bin_edges(draws, 55, (low, high))
    shares = np.histogram(draws, edges)[0] / len(draws)
    colours = [style.MID_BLUE if edge < extreme else "#dd9aa0" for edge in (edges[1:] + edges[:-1]) / 2]
    ax.bar(edges[:-1], shares, np.diff(edges), align="edge", color=colours, edgecolor="white", linewidth=0.5)
    for name, value, colour, dashes in marks:
        ax.axvline(value, color=colour, ls=dashes, lw=1.5, label=f"{name} {style.money(value, high)}")
    ax.use_sticky_edges = False
    ax.set_ylim(0, 1.08 * shares.max())
    ax.margins(x=0.02)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    title = said_of(
        predictive.kind, f"Distribution of the {'IBNR' if predictive.kind == 'incurred' else 'reserve'}"
    )
    if logarithmic:
        return style.label(ax, title, predictive.basis, style.log_amount_axis(ax.xaxis, _amounts(predictive)))
    style.amount_axis(ax.xaxis, high)
    return style.label(ax, title, predictive.basis, _amounts(predictive))


def reserves(source: Any, by: str = "origin", *, ax: Axes | None = None) -> Axes:
    """The reserve's range by "origin", "calendar", "age" or "segment", beside the chain ladder's."""
    check_choice("by", by, _GROUPS)
    predictive = as_predictive(source)
    draws, sideways = predictive.by(by), by == "segment"
    ax = style.axes(ax, style.list_size(draws.shape[1]) if sideways else style.SIZE, "x" if sideways else "y")
    style.intervals(ax, draws.to_numpy(), horizontal=sideways, mean=not predictive.mean_caveat)
    if (ladder := _chain_ladder_cells(source)) is not None:
        amounts = ladder.groupby(by, sort=False)["amount"].sum()
        if amounts.index.isin(draws.columns).all():
            amounts = amounts.reindex(draws.columns, fill_value=0).to_numpy()
            style.points(ax, amounts, "Chain ladder", style.GREEN, "x", horizontal=sideways)
    what = "IBNR" if predictive.kind == "incurred" else "Future payments" if by == "calendar" else "Reserve"
    title = said_of(predictive.kind, f"{what} by {_GROUPS[by]}")
    if sideways:
        style.list_axes(ax, list(draws.columns))
        return style.label(ax, title, predictive.basis, _amounts(predictive))
    style.period_axes(ax, list(draws.columns))
    return style.label(ax, title, predictive.basis, _GROUPS[by].capitalize(), _amounts(predictive))


def run_off(source: Any, *, ax: Axes | None = None) -> Axes:
    """Each future year's one-year capital, from a fit, a forecast or the result of its `one_year()`."""
    view = source if isinstance(source, OneYear) else one_year(source)
    table = view.run_off()
    ax = style.axes(ax)
    name = f"{percent(view.level)} loss over the year"
    ax.bar(np.arange(len(table)), table["capital"], 0.62, color=style.MID_BLUE, label=name)
    style.points(ax, table["sd"].to_numpy(), "Standard deviation", style.INK, "o")
    style.period_axes(ax, list(table.index))
    x, y = "Year after the valuation date", _amounts(view._predictive)
    return style.label(ax, "Run-off of the one-year risk", view.basis, x, y)


def comparison(
    fits: Mapping[str, Any],
    *,
    criterion: str | None = None,
    realised: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Several fits' total reserves; or, with `criterion` "dic" or "loo", how far each is behind the best.

    Classical results stand beside fits, and a fitted chainladder-python estimator shows as its mean alone.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError('comparison takes fits by name, such as {"lognormal": fit, "gamma": other}.')
    if criterion is not None:
        check_choice("criterion", criterion, ("dic", "loo"))
        return _criterion(fits, criterion, ax)
    parts = {name: as_predictive(fit) for name, fit in fits.items()}
    require_like({name: part.kind for name, part in parts.items()}, "compared")
    ax = style.axes(ax, style.list_size(len(fits)), "x")
    totals = pd.concat([pd.Series(part.total()) for part in parts.values()], axis=1)
    # A bare estimate, such as chainladder-python's, has a mean and no range.
    ranged = np.array([not part.is_point for part in parts.values()])
    if ranged.any():
        style.intervals(ax, totals.to_numpy(), horizontal=True, only=ranged)
    means = np.where([bool(part.mean_caveat) for part in parts.values()], np.nan, totals.mean())
    style.points(ax, means, "Mean", style.INK, "o", horizontal=True)
    if realised is not None:
        ax.axvline(realised, color=style.ORANGE, ls=":", label=f"Realised {style.money(realised)}")
    style.list_axes(
        ax, [f"{name} (IBNR)" if part.kind == "incurred" else name for name, part in parts.items()]
    )
    bases: dict[str, list[str]] = {}
    for name, part in parts.items():
        bases.setdefault(part.basis, []).append(str(name))
    notes = [f"{', '.join(names)}: {basis}" if len(bases) > 1 else basis for basis, names in bases.items()]
    return style.label(ax, "Reserve by model", " ".join(notes), one_unit(parts) or "Amount", kind=part.kind)


def waterfall(steps: Any, *, ax: Axes | None = None) -> Axes:
    """The steps of a `roll_forward`, an explanation or a `walk`: a Series from one amount to another.

    Steps of zero are left out, and one named "model" is a subtotal. Where the steps are small beside the ends, the
    axis starts above zero and says so.
    """
    steps = steps if isinstance(steps, pd.Series) else steps.steps()
    inner = steps.iloc[1:-1]
    inner = inner[inner.abs() > 1e-9 * steps.abs().max()]
    moves = inner.where(inner.index != "model", 0.0)
    levels = steps.iloc[0] + np.cumsum([0, *moves])
    heights, bottoms = [steps.iloc[0], *inner, steps.iloc[-1]], [0, *levels[:-1] * (moves != 0), 0]
    colours = [
        style.BLUE,
        *np.select([moves > 0, moves < 0], [style.ORANGE, style.GREEN], style.BLUE),
        style.BLUE,
    ]
    names, at = [steps.index[0], *inner.index, steps.index[-1]], np.arange(len(heights))
    sideways = len(names) > MOST_ACROSS
    ax = style.axes(ax, style.list_size(len(names)) if sideways else style.SIZE, "x" if sideways else "y")
    (ax.barh if sideways else ax.bar)(at, heights, 0.62, bottoms, color=colours)
    (ax.vlines if sideways else ax.hlines)(levels, at[:-1] + 0.31, at[1:] - 0.31, color=style.MUTED, lw=0.8)
    place: dict[str, Any] = (
        {"xytext": (4, 0), "va": "center"} if sideways else {"xytext": (0, 3), "ha": "center"}
    )
    for n, (height, bottom) in enumerate(zip(heights, bottoms, strict=True)):
        text = "+" * bool(colours[n] == style.ORANGE) + style.money(height, levels.max() / 10)
        end = max(bottom, bottom + height)
        ax.annotate(
            text,
            (end, n) if sideways else (n, end),
            size=9,
            color=style.INK,
            textcoords="offset points",
            **place,
        )
    floor = levels.min() - np.ptp(levels) if 0 < 3 * np.ptp(levels) < levels.min() else min(levels.min(), 0)
    (ax.set_xlim if sideways else ax.set_ylim)(
        floor, max(levels.max(), 0) + (0.14 * (max(levels.max(), 0) - floor) or 1)
    )
    title, unit = f"From {steps.index[0]} to {steps.index[-1]} reserve", steps.attrs.get("unit") or ""
    note = "The axis does not start at zero." * bool(floor > 0)
    if sideways:
        style.list_axes(ax, names)
        ax.set_yticks(at, [style.short(name) for name in names])
        return style.label(ax, title, note, x=unit)
    style.amount_axis(ax.yaxis, ticks=5)
    room = max(int(style.inches(ax)[0] / len(at) * 13), 11)
    ax.set_xticks(at, [style.plain(textwrap.fill(str(name), room, max_lines=3)) for name in names])
    return style.label(ax, title, note, y=unit)


def _amounts(predictive: Predictive) -> str:
    return predictive.unit or said_of(predictive.kind, "Amount")


def _criterion(fits: Mapping[str, Any], criterion: str, ax: Axes | None) -> Axes:
    column = "dic_diff" if criterion == "dic" else "elpd_diff"
    table = compare(fits)
    if column not in table or table[column].isna().all():
        raise ValueError(f"None of these fits has a {criterion.upper()}.")
    table = table.sort_values(column, key=abs)
    ax = style.axes(ax, style.list_size(len(table)), "x")
    errors = None if criterion == "dic" else 2 * table["elpd_diff_se"]
    ax.errorbar(table[column].abs(), np.arange(len(table)), xerr=errors, fmt="o", color=style.BLUE)
    ax.axvline(0, color=style.MUTED, lw=1)
    style.list_axes(ax, [f"{name} (none)" if np.isnan(gap) else name for name, gap in table[column].items()])
    if criterion == "dic":
        return style.label(ax, "Model comparison by DIC", "Smaller is better.", "DIC above the best")
    note = "Smaller is better. Bars are two standard errors: one that crosses zero is a tie."
    return style.label(ax, "Model comparison by leave-one-out", note, "Expected log density below the best")


def _chain_ladder_cells(source: Any) -> pd.DataFrame | None:
    """The future cells with the chain ladder's `amount`, where that is on the same basis as the draws."""
    predictive, triangles = as_predictive(source), triangles_of(source)
    if predictive.tail or predictive.discounting or not triangles:
        return None
    try:
        return stack_cells(
            cells_where(one, one.future, name).assign(amount=chain_ladder(one).future.to_numpy()[one.future])
            for name, one in triangles.items()
        )
    except DataError:
        return None
