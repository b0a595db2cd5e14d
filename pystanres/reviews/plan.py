"""What a review is to do: each segment's data, models and judgement, and how the total is valued."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystanres.data import PaidIncurred, Segment, Triangle
from pystanres.data.kinds import MONEY
from pystanres.data.segment import Book, leading, measures, with_booked, without_counts
from pystanres.data.sums import counted_twice, sums_among
from pystanres.engines import Program
from pystanres.errors import DataError
from pystanres.forecast import Forecast, blend, total_of
from pystanres.judgement import AddedTail, Overlay
from pystanres.judgement.covers import Cover
from pystanres.models.base import Model
from pystanres.results.cells import books_of
from pystanres.risk import suggest_correlation

if TYPE_CHECKING:
    from pystanres.report.terms import Terms

FIT_TO = ["paid", "incurred", "both"]


def described(data: Book, unit: str | None, kind: str | None) -> Book:
    """One segment's data with the unit, and the kind of amounts, that the user states."""
    if kind and not isinstance(without_counts(data), Triangle):
        raise DataError(
            "The kind of amounts is stated for a lone triangle, and these data have paid and incurred."
        )
    if kind and isinstance(data, Segment):
        data = Segment(**{kind if name in MONEY else name: one for name, one in measures(data).items()})
    elif kind:
        data = leading(data)._with(kind=kind)
    return data.with_unit(unit) if unit else data


def amounts_for(model: Model, data: Book, fit_to: str | None) -> Book:
    """The part of the data that a model is fitted to: by default both of a pair if it takes them, else the paid."""
    if model._needs and fit_to != "incurred":
        model._check_data(data)
        return data
    amounts = _claims_for(model, without_counts(data), fit_to)
    # The incurred triangle of a pair goes by itself, since it carries the paid one.
    if not model._weighs_booked or (isinstance(amounts, Triangle) and amounts._paid):
        return amounts
    return with_booked(amounts, measures(data).get("booked"))


def _claims_for(model: Model, data: Book, fit_to: str | None) -> Book:
    takes_both, known = PaidIncurred in model._takes, measures(data)
    if len(known) > 1:
        if fit_to == "both" and not takes_both:
            raise DataError(f"{model.name} is fitted to paid or to incurred amounts, not to both.")
        return known.get(fit_to or ("both" if takes_both else "paid"), data)
    if fit_to not in (None, kind := leading(data).kind):
        raise DataError(f"These data hold one triangle, read as {kind}. If it is not, say so with `kind=`.")
    if Triangle not in model._takes and takes_both:
        raise DataError(f"{model.name} needs paid and incurred amounts, and these are {kind} only.")
    return data


def on_book(fit: Forecast, data: Any) -> Forecast:
    """A fit to one of a pair as a forecast of payments that knows the case reserves."""
    given = {kind for book in books_of(data).values() for kind in measures(book)}
    if fit.kind == "incurred":
        return fit.as_payments() if "paid" in given else fit
    seen = set(measures(fit.data)) if isinstance(fit.data, Segment) else set()
    return fit if len(given) == 1 or (seen and given & {*MONEY, "booked"} <= seen) else Forecast(fit, data)


def with_overlays(fit: Forecast, data: Any, overlays: Sequence[Overlay]) -> Forecast:
    """A fit as a forecast of the book, with this judgement."""
    # A model's own tail, and a curve through its own factors, go on before IBNR is turned into payments.
    early = [one for one in overlays if isinstance(one, AddedTail) and isinstance(one.factor, str | None)]
    forecast = on_book(reduce(Forecast._with, early, fit), data)
    return reduce(Forecast._with, [one for one in overlays if one not in early], forecast)


@dataclass(frozen=True)
class Method:
    """One fit that a segment needs.

    Attributes:
        data: the amounts that it is fitted to.
        sampler: the options of `fit`.
        weight: in a blend, its weight, or its weights by origin. The first method takes what the others leave.
        overlays: what goes on it before it is blended: its own tail.
        reason: why it is in the blend.
    """

    model: Model
    data: Book
    sampler: dict[str, Any]
    weight: float | dict[str, float] = 0.0
    overlays: Sequence[Overlay] = ()
    reason: str | None = None


@dataclass(frozen=True)
class SegmentPlan:
    """One segment's data and judgement.

    Attributes:
        overlays: what goes on its method, or on their blend, in order.
        reason: why these methods were chosen.
        layers: if it is split by size of claim, each layer's own plan. `methods` then lists all of theirs.
        correlation: the layers' rank correlations.
        covers: its reinsurance, in order.
    """

    name: str
    data: Book
    methods: list[Method]
    overlays: Sequence[Overlay] = ()
    reason: str | None = None
    layers: Sequence[SegmentPlan] = ()
    correlation: Any = None
    covers: Sequence[Cover] = ()

    def selected(self, fits: Sequence[Forecast]) -> Forecast:
        """The methods' fits with all judgement, gross of reinsurance."""
        if self.layers:
            each = iter(fits)
            layers = {one.name: one.selected([next(each) for _ in one.methods]) for one in self.layers}
            return reduce(Forecast._with, self.overlays, total_of(layers, self.correlation, 0))
        parts = [
            with_overlays(fit, self.data, one.overlays) for fit, one in zip(fits, self.methods, strict=True)
        ]
        if len(parts) > 1:
            weights = self.weights()
            own = [
                f"{name}: {one.reason}" for name, one in zip(weights, self.methods, strict=True) if one.reason
            ]
            reason = "; ".join(filter(None, [self.reason, *own]))
            parts = [blend(dict(zip(weights, parts, strict=True)), weights=weights, reason=reason)]
        return reduce(Forecast._with, self.overlays, parts[0])

    def programs(self) -> list[Program]:
        """The user's own Stan programs among its methods."""
        return [one.sampler["stan_file"] for one in self.methods if one.sampler.get("stan_file")]

    def weights(self) -> pd.DataFrame:
        """The weights of a blend, origins by methods."""
        origins = leading(self.data).origins
        table = pd.DataFrame(index=pd.Index(origins, name="origin"))
        for n, method in enumerate(self.methods, start=1):
            name = method.model.name.replace("_", " ")
            amounts = method.data if method.model._needs else without_counts(method.data)
            name += f" on {amounts.kind}" if isinstance(amounts, Triangle) else ""
            given = method.weight
            column = [given.get(str(origin), 0.0) if isinstance(given, dict) else given for origin in origins]
            table[f"{name} ({n})" if name in table else name] = pd.Series(column, table.index, dtype=float)
        table.iloc[:, 0] = (1 - table.iloc[:, 1:].sum(axis=1)).round(12)
        return table


def check_book(book: Mapping[str, Book], separate: Collection[str] = ()) -> dict[str, str]:
    """For each segment that would make the total wrong, why. `separate` are known to be no sums of others."""
    wrong = {
        name: counted_twice(name, members)
        for name, members in sums_among(book).items()
        if name not in separate
    }
    still = {name: leading(data) for name, data in book.items() if leading(data)._stopped()}
    for name, triangle in still.items():
        # Where nothing moved in one segment alone, it may have run off.
        if len(still) == len(book) or not (triangle._known() & (triangle.steps == 0)).any():
            wrong[name] = (
                f'"{name}" has no amounts for the period to {triangle._periods.describe_valuation()}, so that '
                "period's payments would be in neither the data nor the reserve. Check the file and the valuation date."
            )
    return wrong


def correlations(segments: Mapping[str, SegmentPlan], given: float | str) -> tuple[np.ndarray, str]:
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
        allow_stan: whether the user lets the Stan programs that review files name run.
    """

    segments: dict[str, SegmentPlan]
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
    allow_stan: bool = False
    inputs: tuple[Path, ...] = ()
