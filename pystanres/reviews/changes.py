"""One segment's analysis of change."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical import chain_ladder, mack
from pystanres.data import PaidIncurred, Triangle
from pystanres.data.amounts import both_forms
from pystanres.data.judgements import Judgement, find
from pystanres.errors import DataError, FitWarning, ReservingWarning
from pystanres.forecast import Forecast
from pystanres.inference import fit_quietly
from pystanres.models.base import Model
from pystanres.report.contents import valuation_date
from pystanres.results.cells import paid_and_incurred
from pystanres.results.posterior import record_of
from pystanres.results.predictive import Predictive
from pystanres.risk.curves import Discount, YieldCurve
from pystanres.risk.discounting import has_timing, present_values
from pystanres.risk.groups import origin_codes, sum_by
from pystanres.risk.tails import OWN_TAIL

_STEPS = [
    "opening",
    "restated history",
    "payments",
    "reported",
    "experience",
    "longer triangle",
    "new origins",
    "judgement and model",
    "unwinding",
    "change of discount",
    "segments added or removed",
    "closing",
]
_RESTATED = ["amounts", "origin", "months", "before", "after"]
# These follow the data, so while their terms stay the same, a change in their amount is experience.
_RATES = ("tail", "inflation")
_OVERLAYS = (*_RATES, "load", "scaling")


@dataclass(frozen=True)
class Change:
    """One segment's roll-forward.

    Attributes:
        steps: origins by steps.
        actual: for "paid" and "incurred", the movement of each opening origin; `expected` has its draws.
    """

    steps: pd.DataFrame
    period: str = ""
    actual: dict[str, pd.Series] = field(default_factory=dict)
    expected: dict[str, np.ndarray] = field(default_factory=dict)
    restated: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_RESTATED))
    notes: tuple[str, ...] = ()


def in_order(steps: pd.DataFrame) -> pd.DataFrame:
    """A table with its steps in their order."""
    return steps[[step for step in _STEPS if step in steps]]


class Position:
    """One segment's forecast at one valuation, undiscounted, with the curve that it is valued on."""

    def __init__(self, forecast: Forecast, discount: Discount | None) -> None:
        predictive = forecast.predictive
        if len(forecast._books) != 1 or not has_timing(predictive):
            raise DataError(
                "A roll-forward needs forecasts that know their triangles and their payment dates."
            )
        if predictive.mean_caveat:
            warnings.warn(
                f"A roll-forward rests on means. {predictive.mean_caveat}", FitWarning, stacklevel=4
            )
        self.forecast, (self.book,) = forecast, forecast._books.values()
        both = zip(("paid", "incurred"), paid_and_incurred(self.book), strict=True)
        self.triangles = {kind: one._without({"restatement"}) for kind, one in both if one is not None}
        self.triangle = self.triangles[predictive.kind]
        self.origins = pd.Index(predictive.latest["origin"], name="origin", dtype=object)
        self.years = (predictive.cells["step"].to_numpy(dtype=float) - 0.5) / predictive.periods_per_year
        valued = predictive if discount is None else present_values(predictive, discount)
        self.discounted = bool(valued.discounting)
        self.factors = (
            valued.cells["discount_factor"].to_numpy() if self.discounted else np.ones_like(self.years)
        )
        self.draws = predictive.draws / self.factors if predictive.discounting else predictive.draws
        self.means, self.codes = self.draws.mean(axis=0), origin_codes(predictive)
        if discount is None:
            rates = dict(zip(self.years, self.factors ** (-1 / self.years) - 1, strict=True))
            discount = rates or 0.0
        self.curve = YieldCurve(discount)
        self.value = self.total(self.factors)

    def total(self, weights: Any = 1.0) -> pd.Series:
        """Each origin's mean payments, with a weight for each cell."""
        return pd.Series(
            np.bincount(self.codes, self.means * weights, len(self.origins)), self.origins, dtype=float
        )

    def overlays(self) -> list[Judgement]:
        """The judgements that were put on top of the fit."""
        return [one for one in self.forecast.predictive.judgements if one.kind in _OVERLAYS]

    def effect(self, judgements: list[Judgement]) -> pd.Series:
        """What these overlays added to each origin."""
        sizes = [
            sum((one.by_origin or {}).get(str(origin), 0.0) for one in judgements) for origin in self.origins
        ]
        return pd.Series(sizes, self.origins, dtype=float)

    def method(self) -> Any:
        """All that decides the estimate before the overlays, but for the amounts."""
        fits = [
            (record_of(fit).model, {**record_of(fit).options, "reason": None}, type(fit.data), fit.kind)
            for fit in self.forecast._fits().values()
        ]
        listed = self.forecast.predictive.judgements
        kinds = ("exclusion", "restatement", "blend", "selection")
        return fits, sorted(one.description for one in listed if one.kind in kinds)


def change_between(old: Position | None, new: Position | None) -> Change:
    """The roll-forward of a segment that has at least one of the two positions."""
    if old is None or new is None:
        values = {name: one.value for name, one in (("opening", old), ("closing", new)) if one}
        steps = pd.DataFrame(values).reindex(columns=["opening", "closing"], fill_value=0.0)
        steps["segments added or removed"] = steps["closing"] - steps["opening"]
        return Change(
            in_order(steps), notes=(f"It is in the {'closing' if new else 'opening'} valuation only.",)
        )
    months = _months_between(old, new)
    kept, notes = old.origins.intersection(new.origins, sort=False), list[str]()
    actual, expected = _experience(old, new, months, kept, notes)
    kind, restated = old.forecast.kind, _restated(old, new)
    history, method, longer = _reestimated(old, new, months, len(restated) > 0, notes)

    # Every step is first worked out undiscounted. Experience is what the others leave.
    steps = pd.DataFrame(index=old.origins.union(new.origins, sort=False))
    steps["opening"], steps["closing"] = old.total(), new.total()
    steps["restated history"] = pd.concat([history.reindex(kept), -old.total().drop(kept)])
    steps["payments" if kind == "paid" else "reported"] = -actual[kind]
    steps["new origins"] = new.total().drop(kept)
    judgement = (new.effect(_altered(new, old)) - old.effect(_altered(old, new))).reindex(kept)
    steps["judgement and model"] = judgement + method.reindex(kept, fill_value=0.0)
    if longer.reindex(kept).any():
        steps["longer triangle"] = longer.reindex(kept)
    steps = steps.fillna(0.0)
    if old.discounted:
        _discount(steps, old, new, months, kept)
    steps["experience"] = steps["closing"] - steps.drop(columns="closing").sum(axis=1)
    if len(gone := old.origins.drop(kept)):
        notes.append(
            f"Restated history takes out origins that have left the data: {', '.join(map(str, gone))}."
        )
    before, after = ({record_of(fit).version for fit in one.forecast._fits().values()} for one in (old, new))
    if before and after and before != after:
        notes.append(
            f"The opening forecast is from pystanres {min(before)} and the closing one from {max(after)}. If the "
            "model changed between them, that is mixed into the other steps: fit the opening data again to see it."
        )
    period = f"from {valuation_date(old.triangle)} to {valuation_date(new.triangle)}"
    period += ", in present values" * old.discounted
    steps = steps.mask(steps.abs() < 1e-13 * steps.abs().max(axis=None), 0.0)
    return Change(in_order(steps) + 0.0, period, actual, expected, restated, tuple(notes))


def _months_between(old: Position, new: Position) -> int:
    before, after = old.triangle._periods, new.triangle._periods
    if old.forecast.kind != new.forecast.kind:
        raise DataError(
            "One forecast is of payments and the other of IBNR. Turn the IBNR into payments first."
        )
    if old.discounted != new.discounted:
        raise DataError("Only one of the two forecasts is discounted: discount both, or neither.")
    if (before.origin_months, before.dated) != (after.origin_months, after.dated):
        raise DataError("The two valuations have origin periods of different kinds. Bring both to one grain.")
    if after.valuation <= before.valuation:
        raise DataError(
            f"The closing valuation, at {after.describe_valuation()}, must be later than the opening one, at "
            f"{before.describe_valuation()}."
        )
    if not set(before.starts) & set(after.starts):
        raise DataError("The two valuations share no origin.")
    return after.valuation - before.valuation


def _due(predictive: Predictive, months: int) -> np.ndarray:
    """The share of each cell that falls within so many months."""
    periods = months * predictive.periods_per_year / 12
    return np.clip(periods - predictive.cells["step"].to_numpy(dtype=float) + 1, 0, 1)


def _experience(
    old: Position, new: Position, months: int, kept: pd.Index, notes: list[str]
) -> tuple[dict[str, pd.Series], dict[str, np.ndarray]]:
    """The actual movements of the origins that are in both valuations, and the opening draws of them."""
    actual, expected, own = {}, {}, old.forecast.predictive
    if months * own.periods_per_year % 12:
        notes.append(
            f"{months} months are not a whole number of the opening triangle's periods, so expected amounts and "
            "their variance are taken pro rata."
        )
    for kind in [kind for kind in old.triangles if kind in new.triangles]:
        if (by_origin := _expected(old, kind, months, notes)) is None:
            continue
        moved = (new.triangles[kind].latest() - _to_date(old.triangles[kind], new.triangles[kind])).reindex(
            kept
        )
        if moved.isna().any():
            unknown = ", ".join(map(str, moved.index[moved.isna()]))
            notes.append(
                f"The {kind} amount to date of {unknown} is unknown, so its movement counts as experience."
            )
        actual[kind] = moved.dropna()
        expected[kind] = by_origin[:, old.origins.get_indexer(actual[kind].index)]
    return actual, expected


def _expected(old: Position, kind: str, months: int, notes: list[str]) -> np.ndarray | None:
    """The opening draws of the "paid" or "incurred" movement over so many months: draws by origins."""

    def within(predictive: Predictive, draws: np.ndarray) -> np.ndarray:
        due, mean = _due(predictive, months), draws.mean(axis=0)
        draws = np.where(due == 1, draws, mean * due + (draws - mean) * np.sqrt(due))
        return sum_by(draws, np.where(due > 0, origin_codes(predictive), -1), len(old.origins))

    own, found = old.forecast.predictive, None
    if kind == own.kind:
        found = within(own, old.draws)
        # IBNR that was turned into payments follows a fixed pattern, so their timing has no range.
        if all(one.kind != "case reserves" for one in own.judgements):
            return found
    # In a total, payments stand in for the incurred amounts of a part that has none.
    elif kind == "incurred" and own.incurred is not None and not np.array_equal(own.incurred, own.draws):
        return within(own, own.incurred)
    try:
        with warnings.catch_warnings(action="ignore", category=ReservingWarning):
            ladder = mack(old.triangles[kind], draws=len(own.draws), seed=1).predictive
    except DataError:
        return found
    draws = within(ladder, ladder.draws)
    if found is None:
        notes.append(
            f"The opening forecast has no {kind} amounts, so those expected are Mack's chain ladder's."
        )
        return draws
    notes.append(
        "The opening forecast was of incurred amounts, so the range of payments is Mack's chain ladder's."
    )
    return draws - draws.mean(axis=0) + found.mean(axis=0)


def _history(old: Triangle, new: Triangle) -> pd.DataFrame:
    """The later data's cumulative amounts in the earlier triangle's past cells; NaN where they have none."""
    later = new.cumulative().set_axis(new.age_months, axis=1)
    return later.reindex(index=old.origins, columns=old.age_months).mask(old.future)


def _as_restated(old: Triangle, new: Triangle) -> Triangle:
    """The earlier triangle with the history that the later one gives."""
    amounts = _history(old, new).to_numpy()
    cumulative, incremental = both_forms(
        np.where(np.isnan(amounts), old._cumulative, amounts), cumulative=True
    )
    return old._with(cumulative=cumulative, incremental=incremental)


def _to_date(old: Triangle, new: Triangle) -> pd.Series:
    """The amounts at the earlier date, as the later data give them."""
    return _as_restated(old, new).latest()


def _restated(old: Position, new: Position) -> pd.DataFrame:
    rows = []
    for kind in [kind for kind in old.triangles if kind in new.triangles]:
        triangle = old.triangles[kind]
        before, after = triangle._cumulative, _history(triangle, new.triangles[kind]).to_numpy()
        # Sums of the same increments differ in their last digits.
        same = np.isclose(before, after, rtol=1e-9, atol=1e-9 * np.nanmax(np.abs(before)))
        for i, j in np.argwhere(~np.isnan(after) & ~same):
            rows.append((kind, triangle.origins[i], triangle.age_months[j], before[i, j], after[i, j]))
    return pd.DataFrame(rows, columns=_RESTATED)


def _altered(one: Position, other: Position) -> list[Judgement]:
    """A position's overlays, but for the rates that the other has too."""

    def terms(judgement: Judgement) -> str:
        # A fitted decay's description goes on to its result.
        return judgement.description.partition(", mean factor")[0]

    shared = {terms(judgement) for judgement in other.overlays() if judgement.kind in _RATES}
    return [judgement for judgement in one.overlays() if terms(judgement) not in shared]


def _reestimated(
    old: Position, new: Position, months: int, restated: bool, notes: list[str]
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """By origin, the effect on the reserve of restated history, of a change of method, and of added ages."""
    shared = {kind: one for kind, one in old.triangles.items() if kind in new.triangles}
    earlier = {kind: _as_restated(one, new.triangles[kind]) for kind, one in shared.items()}
    later = {kind: new.triangles[kind]._with(exclusions=one._exclusions) for kind, one in shared.items()}
    # A model's own tail moves with the rest of its fit, so where both have one it is part of what is refitted.
    tailed = all(one.forecast.predictive.tail == OWN_TAIL for one in (old, new))
    opening, closing = (
        one.total() - one.effect([each for each in one.overlays() if not (tailed and each.kind == "tail")])
        for one in (old, new)
    )
    changed, kind = old.method() != new.method(), old.forecast.kind
    # What the opening method gives on the restated history, and on the closing data.
    then, now, pattern = opening, closing, new
    try:
        if restated:
            then = _refitted(old, earlier, tailed).total()
        if changed:
            pattern = _refitted(old, later, tailed)
            now = pattern.total()
    except ValueError as error:
        try:
            ladders = [
                chain_ladder(one).by_origin["reserve"] for one in (old.triangle, earlier[kind], later[kind])
            ]
        except DataError:
            notes.append(f"Restated history and any change of method count as experience. {error}")
        else:
            notes.append(
                f"The {kind} chain ladder is used to separate experience from the other steps. {error}"
            )
            then = opening + ladders[1] - ladders[0]
            if changed:
                # The opening estimate's excess over the chain ladder is taken to run off with the reserve.
                left = old.total(1 - _due(old.forecast.predictive, months)) / old.total().replace(0, np.nan)
                now = ladders[2] + (opening - ladders[0]) * left.fillna(0).clip(0, 1)
    longer = now * _added_ages(old, pattern)
    return (then - opening).fillna(0.0), (closing - now).fillna(0.0), longer.fillna(0.0)


def _added_ages(old: Position, new: Position) -> pd.Series | float:
    """Each origin's share of its reserve to the last age that lies beyond the reach of the opening forecast."""
    if old.forecast.predictive.tail:
        return 0.0
    ages, width = new.forecast.predictive.cells["age"].to_numpy(), 12 // new.triangle.periods_per_year
    within = ages <= new.triangle.shape[1]
    # An age that lies less than a period beyond the last is that age at another date in the year.
    added = new.triangle.age_months[0] + (ages - 1) * width >= old.triangle.age_months[-1] + width
    return new.total(within & added) / new.total(within).replace(0, np.nan)


def _refitted(old: Position, triangles: dict[str, Triangle], tailed: bool) -> Position:
    """The opening model, fitted to these amounts, and with its own tail if `tailed`."""
    fits = list(old.forecast._fits().values())
    restated = any(one.kind == "restatement" for one in old.forecast.predictive.judgements)
    if len(fits) != 1 or not isinstance(fits[0].data, Triangle | PaidIncurred) or restated:
        raise ValueError(
            "The opening forecast is not one fit to the actual amounts, so it cannot be refitted."
        )
    fit, posterior = fits[0], record_of(fits[0]).posterior
    pair = isinstance(fit.data, PaidIncurred) or fit.kind != old.forecast.kind
    if (posterior and posterior.settings.get("stan_file")) or (pair and len(triangles) < 2):
        raise ValueError("The opening model ran an edited program, or on amounts that the closing data lack.")
    options = posterior.sampler_arguments if posterior else {"draws": len(fit.predictive.draws)}
    book = PaidIncurred(**triangles) if pair else triangles[fit.kind]
    data = book.incurred if isinstance(book, PaidIncurred) and fit.kind == "incurred" else book
    again = fit_quietly(data, _carried(fit.model, triangles[fit.kind]), seed=fit.seed, cores=1, **options)
    if not (checks := again.diagnostics()).ok:
        warnings.warn("The opening model, fitted again: " + checks.messages[0], FitWarning, stacklevel=5)
    forecast = again.with_tail() if tailed else again
    return Position(forecast if fit.kind == old.forecast.kind else forecast.as_payments(), None)


def _carried(model: Model, triangle: Triangle) -> Model:
    """The model without its rates of inflation for periods that have passed by this triangle's valuation."""
    rates = getattr(model, "excess_inflation", None)
    if not isinstance(rates, Mapping):
        return model
    labels, left = [triangle.calendar_label(n + 1) for n in range(200 * triangle.periods_per_year)], {}
    for period, rate in rates.items():
        with contextlib.suppress(DataError):
            find(period, labels, "future period")
            left[period] = rate
    changes: dict[str, Any] = {"excess_inflation": left}
    return replace(model, **changes)


def _discount(steps: pd.DataFrame, old: Position, new: Position, months: int, kept: pd.Index) -> None:
    """Turn undiscounted steps into present values. Until the last, the closing date's are on the opening curve."""
    elapsed = months / 12
    growth = 1 / old.curve.discount_factors(elapsed)
    rolled = new.total(old.curve.discount_factors(new.years + elapsed) * growth)
    average = (rolled / new.total().replace(0, np.nan)).reindex(steps.index).fillna(1).clip(0, 2)
    for step in steps.columns.intersection(
        ["restated history", "longer triangle", "new origins", "judgement and model"]
    ):
        steps[step] *= average
    # What is left of a period that has begun is paid in the middle of the rest of it.
    due = _due(old.forecast.predictive, months)
    later = old.years + due / (2 * old.forecast.predictive.periods_per_year)
    expected = old.total(due + (1 - due) * old.curve.discount_factors(later) * growth)
    steps["opening"], steps["closing"] = old.value, new.value
    steps["unwinding"], steps["change of discount"] = (expected - old.value).reindex(kept), new.value - rolled
    gone, added = old.origins.drop(kept), new.origins.drop(kept)
    steps.loc[gone, "restated history"], steps.loc[added, "new origins"] = -old.value[gone], rolled[added]
    steps.fillna(0.0, inplace=True)
