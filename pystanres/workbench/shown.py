"""Figures as the page takes them: text, rounded as the report rounds it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pystanres.report.blocks import Block, Image, Picture, Table, Text
from pystanres.report.page import _text
from pystanres.reviews.wording import with_keys
from pystanres.risk.monte_carlo import amount_format

_BINS = 44
_DRAWN = (0.001, 0.997)


def figure(value: float | None, spec: str) -> str:
    """A number in a format such as ",.3f"; nothing if it is unknown."""
    return "" if value is None or not math.isfinite(value) else _text(value, spec)


def amount(value: float | None, size: float, signed: bool = False) -> str:
    """An amount of money, with the decimals that suit one of this size."""
    if value is None or not math.isfinite(value):
        return ""
    text = amount_format(size)(value)
    return "+" + text if signed and value > 0 and text.strip("0.") else text


def words(text: str) -> str:
    """A message in the review file's terms."""
    return str.__str__(with_keys(text))


def blocks(given: Iterable[Block]) -> list[dict[str, Any]]:
    """A report's tables, paragraphs and pictures."""
    found: list[dict[str, Any]] = []
    for block in given:
        if isinstance(block, Table):
            found.append(table(block))
        elif isinstance(block, Text):
            found.append({"text": words(block.text), "caution": block.caution, "heading": block.heading})
        elif isinstance(block, Picture | Image):
            image = block.drawn() if isinstance(block, Picture) else block
            found.append({"title": image.description, "source": image.source})
    return found


def table(block: Table) -> dict[str, Any]:
    """One of a report's tables."""
    return {
        "title": block.title,
        "header": block.header,
        "rows": [list(map(_text, row, block.formats)) for row in block.rows],
        "numeric": [spec is not None for spec in block.formats],
        "totals": list(map(block.is_total, block.rows)),
        "shades": block.shades,
        "note": words(block.note),
    }


def histogram(draws: np.ndarray, marks: Mapping[str, float]) -> dict[str, Any] | None:
    """The draws' counts over a range that takes in the marks."""
    ends = [*np.quantile(draws, _DRAWN), *marks.values()]
    if not np.isfinite(ends).all() or np.ptp(ends) <= 1e-9 * np.abs(ends).max():
        return None
    counts, edges = np.histogram(draws, _BINS, (min(ends), max(ends)))
    return {"counts": counts.tolist(), "low": float(edges[0]), "high": float(edges[-1]), "marks": dict(marks)}


def steps(amounts: Mapping[str, float], size: float) -> list[dict[str, Any]]:
    """A bridge, whose first and last steps and any "model" are levels. Steps too small to show are left out."""
    names = list(amounts)
    levels = {*names[:1], *names[-1:], "model"}
    return [
        {
            "name": name,
            "value": float(value),
            "text": amount(value, size, name not in levels),
            "level": name in levels,
        }
        for name, value in amounts.items()
        if math.isfinite(value) and (name in levels or amount(value, size).strip("0."))
    ]
