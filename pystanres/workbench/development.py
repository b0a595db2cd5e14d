"""A segment's triangle and its classical figures, which need no fit and so follow an edit at once."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical import link_averages, mack_tests, usual_methods
from pystanres.classical.age_keys import links_of
from pystanres.classical.ladder import Ladder
from pystanres.classical.links import ranked_links
from pystanres.classical.selection import Selection
from pystanres.data import Triangle
from pystanres.data.judgements import exclusions
from pystanres.data.kinds import MONEY
from pystanres.data.segment import Book, leading, measures
from pystanres.errors import DataError
from pystanres.report.blocks import Table
from pystanres.reviews.plan import Method, SegmentPlan
from pystanres.workbench import shown

_FACTOR = ",.3f"
# The options of a classical method that give each row of `link_averages`.
_AVERAGES: dict[str, dict[str, Any]] = {
    "volume": {},
    "volume, last 5": {"last": 5},
    "volume, last 3": {"last": 3},
    "simple": {"average": "simple"},
    "simple, last 5": {"average": "simple", "last": 5},
    "simple, without high and low": {"average": "simple", "drop_high": 1, "drop_low": 1},
}


def amounts(triangle: Triangle) -> dict[str, Any]:
    """A triangle's labels and its amounts in both forms."""
    forms = {"cumulative": triangle.cumulative(), "incremental": triangle.incremental()}
    tables = {form: shown.table(Table.of("", one, money=True))["rows"] for form, one in forms.items()}
    return {
        "origins": list(map(str, triangle.origins)),
        "months": list(triangle.age_months),
        "known": (~triangle.future).sum(axis=1).tolist(),
        **{form: [row[1:] for row in rows] for form, rows in tables.items()},
    }


def usual(data: Book) -> tuple[pd.DataFrame, dict[str, float]]:
    """The usual methods' ultimates, and each one's total less the amount to date."""
    ultimates, latest = usual_methods(data), leading(data)._actual_latest()
    if np.isnan(latest).any():
        # An unknown amount to date is the one that the chain ladder filled in.
        with suppress(DataError):
            latest = np.where(np.isnan(latest), Ladder.of(leading(data)).latest, latest)
    return ultimates, (ultimates.iloc[-1] - latest.sum()).to_dict()


def view(segment: SegmentPlan, kind: str | None, excluded: list[dict[str, Any]]) -> dict[str, Any]:
    """All that a segment's screen shows without a fit. `excluded` are its entries under `exclude`."""
    triangles = {name: one for name, one in measures(segment.data).items() if name in MONEY}
    triangles = triangles or measures(segment.data)
    kind = next(one for one in (kind, leading(segment.methods[0].data).kind, *triangles) if one in triangles)
    triangle, own = triangles[kind], segment.layers[0] if segment.layers else segment
    (ratios, ranks), (ultimates, reserves) = ranked_links(triangle), usual(segment.data)
    latest, steps = leading(segment.data)._actual_latest(), triangle.steps[:, 1:]
    size = float(np.nanmedian(np.abs([*reserves.values(), np.nansum(latest) / 10]))) or 1000.0
    weights, averages = own.weights(), _averages(triangle)
    return {
        **amounts(triangle),
        "kinds": list(triangles),
        "kind": kind,
        "leading": leading(segment.data).kind,
        "links": list(ratios.columns),
        "ratios": [[shown.figure(one, _FACTOR) for one in row] for row in ratios.to_numpy().tolist()],
        "ranks": np.nan_to_num(ranks.to_numpy()).round(2).tolist(),
        "steps": steps.tolist(),
        "diagonals": {int(step): str(triangle.calendar_label(step)) for step in np.unique(steps[steps <= 0])},
        "excluded": _excluded(triangle, excluded),
        "averages": [
            {"name": name, "options": _AVERAGES[name], "cells": _factors(row), "exact": _exact(row)}
            for name, row in averages.iterrows()
        ],
        "tests": [
            f"Mack's test {'finds' if test['significant'] else 'finds no'} {name} (p = {test['p_value']:.2f})."
            for name, test in (mack_tests(triangle).dropna().iterrows() if len(averages) else ())
        ],
        "size": size,
        "latest": [*latest.tolist(), latest.sum()],
        "usual": {name: column.tolist() for name, column in ultimates.items()},
        "reserves": reserves,
        "left_out": [shown.words(f"No {name}: " + why) for name, why in ultimates.attrs["left_out"].items()],
        "layered": bool(segment.layers),
        "methods": [
            {"name": name, "model": one.model.name, "weights": weights[name].tolist(), **_selected(one)}
            for name, one in zip(weights, own.methods, strict=True)
        ],
    }


def _averages(triangle: Triangle) -> pd.DataFrame:
    try:
        return link_averages(triangle).loc[list(_AVERAGES)]
    except DataError:
        # The usual methods say why.
        return pd.DataFrame()


def _factors(values: Any) -> list[str]:
    return [shown.figure(one, _FACTOR) for one in values]


def _exact(values: Any) -> list[str]:
    return [shown.figure(one, ".6f") for one in values]


def _excluded(triangle: Triangle, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """For each excluded link, as "row,column": its entry, the key there, and its place under that key."""
    found = {}
    for n, entry in enumerate(entries):
        for key in ("links", "diagonals", "origins"):
            given = entry.get(key, [])
            for place, one in enumerate(given if isinstance(given, list) else [given]):
                named = dict.fromkeys(("links", "diagonals", "origins")) | {key: [one]}
                for exclusion in exclusions(triangle._periods, reason=None, **named):
                    for row, column in np.argwhere(exclusion.mask(triangle._periods)[:, 1:]):
                        found[f"{row},{column}"] = [n, key, place]
    return found


def _selected(method: Method) -> dict[str, Any]:
    """A classical method's factors, and the key under which each was selected, if it was."""
    if not (isinstance(method.model, Selection) and isinstance(method.data, Triangle)):
        return {}
    selection = Selection(**method.model._keywords())
    try:
        ladder = Ladder.of(method.data, selection)
        links = links_of("factors", selection.factors or {}, method.data._periods, ladder.averages())[0]
    except DataError:
        # Its fit gives the same error.
        return {}
    return {
        "kind": method.data.kind,
        "factors": _factors(ladder.selected()),
        "exact": _exact(ladder.selected()),
        "keys": {span.start: str(key) for key, span in links.items()},
    }
