"""The methods behind a forecast, as data: what a report names and checks, and a roll-forward runs again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pystanres.data.judgements import Judgement


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """One method on one set of data. Draws that a user built have neither a fit nor a recipe.

    Attributes:
        segments: the forecast's segments that it stands behind, each with the name that it has in the fit.
        data: what it was run on.
        label: its name in a report; "" for a sole, whole one.
        fit: the `Fit`, or in a saved forecast its record.
        recipe: for a classical result, the function in `classical` and its keywords.
        overlays: in a blend, the judgement that was put on it before it was blended.
        weights: in a blend, its weight for each origin, with the origins as text.
        gross: for a forecast that is net, ceded or made of layers, the `Forecast` that it was made from, or its record.
        covers: the terms of the covers that were put on that.
        side: "net" or "ceded", if there are any.
        merged: whether its layers were then added up.
    """

    segments: dict[str, str]
    data: Any
    label: str = ""
    fit: Any = None
    recipe: tuple[str, dict[str, Any]] | None = None
    overlays: tuple[Judgement, ...] = ()
    weights: dict[str, float] | None = None
    gross: Any = None
    covers: tuple[dict[str, Any], ...] = ()
    side: str | None = None
    merged: bool = False

    def within(self, name: str, labels: Mapping[str, str] | None = None) -> "Source":
        """This source in a part of that name. `labels` are what a total calls the part's segments."""
        segments = {(labels or {}).get(ours, ours): own for ours, own in self.segments.items()}
        return replace(self, label=f"{name} {self.label}".strip(), segments=segments)
