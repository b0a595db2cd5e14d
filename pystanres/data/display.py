"""Triangles as text and as HTML."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystanres.data.kinds import QUOTIENTS, WORDS
from pystanres.data.periods import GRAIN_WORDS

if TYPE_CHECKING:
    from pystanres.data.triangle import Triangle


def headline(triangle: Triangle) -> str:
    """The triangle's name, size, grain and valuation date in one line."""
    periods, kind = triangle._periods, triangle.kind
    name = "" if triangle.name is None else f" {triangle.name!r}"
    stated = [
        word
        for word in (kind != "paid" and (kind if kind == "incurred" else WORDS[kind]), triangle.unit)
        if word
    ]
    return (
        f"Triangle{name}: {triangle.shape[0]} {GRAIN_WORDS[periods.origin_months]} origins by "
        f"{triangle.shape[1]} {GRAIN_WORDS[periods.development_months]} ages, "
        f"valued at {periods.describe_valuation()}{''.join(f', {word}' for word in stated)}"
    )


def extent(triangle: Triangle) -> str:
    """Its origins, ages and valuation date, to follow "has"."""
    origins, ages = triangle.origins, triangle.age_months
    return (
        f"{len(origins)} origins from {origins[0]} to {origins[-1]} and {len(ages)} ages from "
        f"{ages[0]} to {ages[-1]} months, valued at {triangle._periods.describe_valuation()}"
    )


def formatted(triangle: Triangle, *, cumulative: bool) -> pd.DataFrame:
    """The amounts as strings: blank in the future, "?" where past but unknown."""
    frame = triangle.cumulative() if cumulative else triangle.incremental()
    cells = np.where(triangle.future, "", _strings(frame.to_numpy(), rounded=triangle.kind in QUOTIENTS))
    table = pd.DataFrame(cells, frame.index, frame.columns)
    if triangle.exposure is not None:
        table["exposure"] = _strings(triangle.exposure.to_numpy())
    return table


def text(triangle: Triangle) -> str:
    """The headline and the amounts, shortened if there are many."""
    caption, table = _captioned(triangle)
    return "\n".join([caption, table.to_string(max_rows=40, max_cols=16), *map(str, triangle._judgements())])


def html(triangle: Triangle) -> str:
    """The same as `text`, for a notebook."""
    caption, table = _captioned(triangle)
    listed = "".join(f"<p>{escape(str(one))}</p>" for one in triangle._judgements())
    return f"<p>{escape(caption)}</p>{table.to_html(max_rows=60, max_cols=40)}{listed}"


def fuller_form(triangle: Triangle) -> bool:
    """Whether the cumulative amounts show at least as many cells as the increments."""
    return bool(np.isnan(triangle._cumulative).sum() <= np.isnan(triangle._incremental).sum())


def amount(value: float) -> str:
    """One amount as the tables write it."""
    return str(_strings(np.array([value]))[0])


def _captioned(triangle: Triangle) -> tuple[str, pd.DataFrame]:
    cumulative = fuller_form(triangle)
    caption = f"{headline(triangle)} ({'cumulative' if cumulative else 'incremental'})"
    return caption, formatted(triangle, cumulative=cumulative)


def _strings(values: np.ndarray, *, rounded: bool = False) -> np.ndarray:
    known = values[~np.isnan(values)]
    largest = np.abs(known).max(initial=0.0)
    most = 2 if largest >= 100 else 6
    if rounded and known.any():
        # Three significant figures in a typical cell.
        most = max(2 - int(np.floor(np.log10(np.median(np.abs(known[known != 0]))))), 0)
    exact = (d for d in range(most) if np.allclose(known, known.round(d), rtol=1e-12, atol=1e-9))
    decimals = next(exact, most)
    cells = ["?" if np.isnan(x) else f"{x:z,.{decimals}f}" for x in values.ravel()]
    return np.array(cells).reshape(values.shape)
