"""Parameters: origin and age effects, and the shrinkage of development factors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pystanres.plots import style
from pystanres.plots.inputs import with_segment
from pystanres.results.posterior import Posterior, record_of

# What the models call their main effects, in order of preference.
_MAIN = (
    "origin_effect",
    "age_effect",
    "level",
    "pattern",
    "factor",
    "alpha_star",
    "pi_star",
    "alpha",
    "beta",
)


def effect_variables(posterior: Posterior, by: str) -> list[str]:
    """The reported variables with one value an origin or an age, the main effect first."""
    names = [
        name
        for name in posterior.reported
        if posterior.dims.get(name) in ([by], ["segment", by]) and posterior.draws[name].size
    ]
    return sorted(names, key=lambda name: _MAIN.index(name) if name in _MAIN else len(_MAIN))


def effects(
    fit: Any,
    by: str = "origin",
    *,
    variable: str | None = None,
    segment: object = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior of the model's effect of each "origin" or "age", on the model's own scale.

    `variable` names any other vector of the program; `segment` picks a row of one that differs by segment.
    """
    posterior = record_of(fit).require_posterior("A plot of effects")
    if variable is None:
        names = effect_variables(posterior, by)
        shared = [name for name in names if (len(posterior.dims[name]) == 1) == (segment is None)]
        if not names:
            vectors = [name for name in posterior.reported if posterior.draws[name].ndim == 3]
            choices = ", ".join(vectors) or "none"
            raise ValueError(f"This model has no effect by {by}. Its vectors, for variable=, are {choices}.")
        variable = (shared or names)[0]
    draws, dims = posterior.flat(variable), posterior.dims.get(variable, [""])
    if dims[0] == "segment" and draws.ndim == 3:
        segments = [str(name) for name in posterior.coords["segment"]]
        if (segment is not None or len(segments) > 1) and str(segment) not in segments:
            raise ValueError(f"{variable} differs by segment: pass segment=, one of {', '.join(segments)}.")
        draws = draws[:, 0 if segment is None else segments.index(str(segment))]
    elif segment is not None:
        raise ValueError(f"{variable} does not differ by segment.")
    if draws.ndim != 2:
        raise ValueError(f"{variable} is not a vector.")
    ax = style.axes(ax)
    bands = style.intervals(ax, draws)
    if bands.min() < 0 < bands.max():
        ax.axhline(0, color=style.MUTED, lw=0.8, zorder=0.9)
    style.period_axes(ax, posterior.coords.get(dims[-1], range(1, draws.shape[1] + 1)))
    title = with_segment(variable.replace("_", " ").capitalize(), segment)
    return style.label(ax, title, f"Posterior of {variable}.", dims[-1].replace("_", " ").capitalize())


def shrinkage(fit: Any, age: int = 1, *, ax: Axes | None = None) -> Axes:
    """How a `credibility` fit moves each segment's factor from `age` to the next toward the group's."""
    table = record_of(fit).tables.get("factors")
    if table is None or not {"chain_ladder", "group_mean", "factor"} <= set(table.columns):
        raise ValueError("Shrinkage is drawn for a fit of the credibility model.")
    ages = table.index.get_level_values("age")
    if age not in ages:
        raise ValueError(f"age must run from {ages.min()} to {ages.max()}, not {age!r}.")
    table = table[ages == age].sort_values("chain_ladder")
    at, own, blended = np.arange(len(table)), table["chain_ladder"], table["factor"]
    ax = style.axes(ax, style.list_size(len(table)), "x")
    reach = 1.645 * table["sd"]
    ax.barh(at, 2 * reach, 0.5, blended - reach, color=style.PALE_BLUE, label="90% interval")
    ax.use_sticky_edges = False
    ax.hlines(at, own, blended, color=style.MUTED, lw=1)
    ax.plot(own, at, "x", color=style.GREEN, label="Own chain ladder")
    ax.plot(blended, at, "o", color=style.BLUE, ms=5, label="Credibility factor")
    ax.axvline(table["group_mean"].mean(), color=style.ORANGE, ls="--", lw=1.2, label="Group mean")
    style.list_axes(ax, list(table.index.get_level_values("segment")), 10_000)
    return style.label(ax, f"Shrinkage of the factor from age {age} to {age + 1}", x="Development factor")
