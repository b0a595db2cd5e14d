"""What a review is to do: each segment's data, models and judgement, and how the total is valued."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystanres.data import PaidIncurred, Triangle
from pystanres.errors import DataError
from pystanres.forecast import Forecast, blend
from pystanres.models.base import Model
from pystanres.results.cells import books_of
from pystanres.risk import suggest_correlation

if TYPE_CHECKING:
    from pystanres.report.valuation import Terms

FIT_TO = ["paid", "incurred", "both"]


def described(data: Any, unit: str | None, kind: str | None) -> Any:
    """One segment's data with the unit, and the kind of amounts, that the user states."""
    if kind and isinstance(data, PaidIncurred):
        raise DataError(
            "The kind of amounts is stated for a lone triangle, and these data have paid and incurred."
        )
    data = data._with(kind=kind) if kind else data
    return data.with_unit(unit) if unit else data


def amounts_for(model: Model, data: Any, fit_to: str | None) -> Any:
    """The part of the data that a model is fitted to: by default both of a pair if it takes them, else the paid."""
    if isinstance(data, PaidIncurred):
        fit_to = fit_to or ("both" if PaidIncurred in model._takes else "paid")
        if fit_to == "both" and PaidIncurred not in model._takes:
            raise DataError(f"{model.name} is fitted to paid or to incurred amounts, not to both.")
        return {"paid": data.paid, "incurred": data.incurred, "both": data}[fit_to]
    if isinstance(data, Triangle):
        if fit_to not in (None, data.kind):
            raise DataError(
                f"These data hold one triangle, read as {data.kind}. If it is not, say so with `kind=`."
            )
        if Triangle not in model._takes and PaidIncurred in model._takes:
            raise DataError(f"{model.name} needs paid and incurred amounts, and these are {data.kind} only.")
    return data


def on_book(fit: Forecast, data: Any) -> Forecast:
    """A fit to one of a pair as a forecast of payments that knows the case reserves."""
    paired = any(isinstance(book, PaidIncurred) for book in books_of(data).values())
    if not paired or isinstance(fit.data, PaidIncurred):
        return fit
    return fit.as_payments() if fit.predictive.kind == "incurred" else Forecast(fit, data)


@dataclass(frozen=True)
class Method:
    """One fit that a segment needs.

    Attributes:
        data: the amounts that it is fitted to.
        sampler: the options of `fit`.
        weight: in a blend, its weight, or its weights by origin. The first method takes what the others leave.
    """

    model: Model
    data: Triangle | PaidIncurred
    sampler: dict[str, Any]
    weight: float | dict[str, float] = 0.0


@dataclass(frozen=True)
class Segment:
    """One segment's data and judgement.

    Attributes:
        overlays: methods of `Forecast` by name, each with its arguments, in the order in which they apply.
        booked: the arguments of `Forecast.scaled_to`, if a figure is booked.
        reason: why these methods were chosen.
    """

    name: str
    data: Triangle | PaidIncurred
    methods: list[Method]
    overlays: list[tuple[str, list[Any], dict[str, Any]]] = field(default_factory=list)
    booked: tuple[Any, dict[str, Any]] | None = None
    reason: str | None = None

    def modelled(self, fits: Sequence[Forecast]) -> Forecast:
        """The methods' fits with all judgement but the booked figure."""
        # A model's own tail goes on before anything else is done to its fit.
        own = [keywords for name, arguments, keywords in self.overlays if not arguments]
        parts = [on_book(fit.with_tail(**own[0]) if own else fit, self.data) for fit in fits]
        forecast = parts[0]
        if len(parts) > 1:
            weights = self.weights()
            forecast = blend(dict(zip(weights, parts, strict=True)), weights=weights, reason=self.reason)
        for name, arguments, keywords in self.overlays:
            forecast = getattr(forecast, name)(*arguments, **keywords) if arguments else forecast
        return forecast

    def selected(self, modelled: Forecast) -> Forecast:
        """That, scaled to the booked figure."""
        return modelled.scaled_to(self.booked[0], **self.booked[1]) if self.booked else modelled

    def weights(self) -> pd.DataFrame:
        """The weights of a blend, origins by methods."""
        origins = (self.data.paid if isinstance(self.data, PaidIncurred) else self.data).origins
        table = pd.DataFrame(index=pd.Index(origins, name="origin"))
        for n, method in enumerate(self.methods, start=1):
            name = method.model.name.replace("_", " ")
            name += f" on {method.data.kind}" if isinstance(method.data, Triangle) else ""
            given = method.weight
            column = [given.get(str(origin), 0.0) if isinstance(given, dict) else given for origin in origins]
            table[f"{name} ({n})" if name in table else name] = pd.Series(column, table.index, dtype=float)
        table.iloc[:, 0] = (1 - table.iloc[:, 1:].sum(axis=1)).round(12)
        return table


def correlations(segments: Mapping[str, Segment], given: float | str) -> tuple[np.ndarray, str]:
    """The matrix for one rank correlation, or the "suggested" one; and what it is, in words."""
    if isinstance(given, str) and len(segments) > 1:
        matrix = suggest_correlation({name: one.data for name, one in segments.items()}).to_numpy(copy=True)
        average = matrix[~np.eye(len(matrix), dtype=bool)].mean()
        return matrix, f"Rank correlations are those that past residuals suggest, {average:.2f} on average"
    given = 0.0 if isinstance(given, str) else given
    return np.where(np.eye(len(segments)), 1.0, given), f"Segments have a rank correlation of {given:g}"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A whole review.

    Attributes:
        skipped: why each segment that is left out is so.
        correlation: the rank correlations, in the order of `segments`; `dependence` says where they come from.
        previous: the last review's file, or the folder that it was saved in.
        cache: where fits and each segment's part of the report are kept between runs.
        source: the text of the review file.
    """

    segments: dict[str, Segment]
    correlation: pd.DataFrame
    terms: Terms
    cache: Path | None = None
    title: str | None = None
    seed: int = 1
    skipped: dict[str, str] = field(default_factory=dict)
    tail_df: float | None = None
    dependence: str = ""
    previous: Path | None = None
    source: str = ""
    inputs: tuple[Path, ...] = ()
