"""One segment's analysis of change. Each step is the difference between two forecasts that differ in one thing."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pystanres.bridges import experience
from pystanres.bridges.position import Position
from pystanres.bridges.reinsured import opening_basis
from pystanres.classical.tail_curves import Tail
from pystanres.data.amounts import same
from pystanres.errors import DataError, warn
from pystanres.judgement.tail_overlap import on_incurred
from pystanres.report.blocks import valuation_date
from pystanres.results.audit import one_unit
from pystanres.results.posterior import record_of
from pystanres.risk.groups import origin_means

_STEPS = [
    "opening",
    "restated history",
    "newly earned",
    "payments",
    "reported",
    "tail run-off",
    "experience",
    "longer triangle",
    "new origins",
    "judgement and model",
    "unwinding",
    "change of discount",
    "segments added or removed",
    "closing",
]


@dataclass(frozen=True)
class Change:
    """One segment's roll-forward.

    Attributes:
        steps: origins by steps.
        nominal: the same undiscounted, if they are present values.
        ultimates: the "opening" and "closing" ultimates by origin.
        period: the `dates` in words, and whether the steps are present values.
        actual: for "paid" and "incurred", the movement of each opening origin; `expected` has its draws.
    """

    steps: pd.DataFrame
    period: str = ""
    actual: dict[str, pd.Series] = field(default_factory=dict)
    expected: dict[str, np.ndarray] = field(default_factory=dict)
    restated: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=experience.RESTATED))
    notes: tuple[str, ...] = ()
    nominal: pd.DataFrame | None = None
    ultimates: pd.DataFrame | None = None
    dates: str = ""


def in_order(steps: pd.DataFrame) -> pd.DataFrame:
    """A table with its steps in their order."""
    return steps[[step for step in _STEPS if step in steps]]


def change_between(old: Position | None, new: Position | None) -> Change:
    """The roll-forward of a segment that has at least one of the two positions."""
    for one in filter(None, (old, new)):
        if caveat := one.forecast.predictive.mean_caveat:
            warn("A roll-forward rests on means. " + caveat)
    if old is None or new is None:
        values = {name: one.value for name, one in (("opening", old), ("closing", new)) if one}
        steps = pd.DataFrame(values).reindex(columns=["opening", "closing"], fill_value=0.0)
        steps["segments added or removed"] = steps["closing"] - steps["opening"]
        note, plain = f"It is in the {'closing' if new else 'opening'} valuation only.", None
        if any(one and one.discounted for one in (old, new)):
            plain = change_between(old and old.undiscounted(), new and new.undiscounted()).steps
        return Change(in_order(steps), notes=(note,), nominal=plain)
    months, notes = _months_between(old, new), list[str]()
    if months % old.width:
        notes.append(
            f"{months} months are not a whole number of the opening triangle's periods, so expected amounts "
            "follow a smooth curve through its pattern. Restated history cannot be told from payments."
        )
    # The opening basis on the closing data, and on the history as it now stands.
    now = opening_basis(old, new, True, notes)
    actual, restated = experience.movements(old, now, notes), experience.restated_cells(old, now)
    revised = not same(old.triangle._exposure, experience.as_restated(old.triangle, now.triangle)._exposure)
    then = opening_basis(old, new, False, notes) if len(restated) or revised else old
    steps = _steps((old, then, now, new), months, actual[old.forecast.kind], notes)
    nominal = None
    if old.discounted:
        plain = old.undiscounted()
        positions = plain, plain if then is old else then, now, new.undiscounted()
        nominal = _steps(positions, months, actual[old.forecast.kind], notes)
    ultimates = pd.DataFrame(
        {name: one.triangle.latest() + one.total() for name, one in (("opening", old), ("closing", new))},
        steps.index,
    )
    expected = {}
    for kind, moved in actual.items():
        if (draws := experience.expected(old, kind, months, new.triangle.age_months[-1], notes)) is not None:
            expected[kind] = draws[:, old.origins.get_indexer(moved.index)]
    before, after = ({record_of(fit).version for fit in one.forecast._fits().values()} for one in (old, new))
    if before and after and before != after:
        notes.append(
            f"The opening forecast is from pystanres {min(before)} and the closing one from {max(after)}. If the "
            "model changed between them, that is mixed into the other steps: fit the opening data again to see it."
        )
    period = f"from {valuation_date(old.triangle)} to {valuation_date(new.triangle)}"
    shown = {kind: actual[kind] for kind in expected}
    return Change(
        steps,
        period + ", in present values" * old.discounted,
        shown,
        expected,
        restated,
        tuple(dict.fromkeys(notes)),
        nominal,
        ultimates,
        period,
    )


def _months_between(old: Position, new: Position) -> int:
    before, after = old.triangle._periods, new.triangle._periods
    one_unit({"the opening forecast": old.forecast, "the closing one": new.forecast})
    if old.forecast.kind != new.forecast.kind:
        raise DataError(
            "One forecast is of payments and the other of IBNR. Turn the IBNR into payments first."
        )
    if (old.forecast.predictive.side == "ceded") != (new.forecast.predictive.side == "ceded"):
        raise DataError("Only one of the two forecasts is of ceded amounts.")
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


def _steps(
    positions: tuple[Position, Position, Position, Position], months: int, actual: pd.Series, notes: list[str]
) -> pd.DataFrame:
    """Origins by steps. Until the last, every present value is on the opening curve."""
    old, then, now, new = positions
    kept = old.origins.intersection(new.origins, sort=False)

    def at_closing(part: Position) -> pd.Series:
        """A reserve at the closing date before any payment, if all had gone as expected."""
        due = old.due(months, part) if part is not then else then.due(months)
        return part.total(due + (1 - due) * part.factors(old, months))

    carried, reach = at_closing(then), new.triangle.age_months[-1]
    moves = pd.DataFrame({"payments" if old.forecast.kind == "paid" else "reported": -actual}).reindex(kept)
    # The case reserves of an origin that is past the last age stand still.
    unseen = then.total(np.maximum(then.due(months) - experience.share_within(then, reach), 0))
    moves["tail run-off"] = -unseen * (1 - _on_incurred(old))
    moves["longer triangle"] = _added_ages(old, now, months, actual.index)
    if rest := old.unexpired():
        before, after = old.triangle.earned, now.triangle.earned
        moves["newly earned"] = at_closing(rest) * (after - before) / (1 - before.where(before < 1))
    elif old.triangle.earned.iloc[-1] < 1:
        notes.append("The opening forecast includes claims on unearned exposure, so none are newly earned.")
    moves = moves.fillna(0.0)
    moves["experience"] = now.valued_by(old) - (carried + moves.sum(axis=1))
    closing = new.valued_by(old)
    # A load for the whole book, and a booked figure's margin, are judgement on whichever origins they fall.
    margin = (_held(new) * closing / new.total()).drop(kept).fillna(0.0)
    moves["restated history"] = then.valued_by(old) - old.value

    steps = moves.reindex(old.origins.union(new.origins, sort=False))
    steps["judgement and model"] = pd.concat([(closing - now.valued_by(old))[kept], margin])
    if len(gone := old.origins.drop(kept)):
        steps.loc[gone, "restated history"] = -old.value[gone]
        notes.append(
            f"Restated history takes out origins that have left the data: {', '.join(map(str, gone))}."
        )
    steps["opening"], steps["new origins"], steps["closing"] = (
        old.value,
        closing.drop(kept) - margin,
        new.value,
    )
    if old.discounted:
        steps["unwinding"] = (carried - then.valued_by(old)).reindex(kept)
        steps["change of discount"] = new.value - closing
    steps = steps.fillna(0.0)
    steps = steps.mask(steps.abs() < 1e-12 * steps.abs().max(axis=None), 0.0) + 0.0
    rare = [step for step in ("tail run-off", "longer triangle") if not steps[step].any()]
    return in_order(steps.drop(columns=rare))


def _on_incurred(position: Position) -> pd.Series:
    """Each origin's weight of methods that were fitted to incurred amounts and turned into payments."""
    return pd.Series(on_incurred(position.forecast.predictive, *position.forecast._names()), position.origins)


def _held(position: Position) -> pd.Series:
    """What a booked figure, and the loads that name no origin, add to each origin."""
    predictive = position.forecast.predictive
    held, covered = pd.Series(0.0, position.origins), False
    for one in predictive.judgements:
        if one.kind == "reinsurance" and predictive.counterpart and not covered:
            # What was added to the gross claims is shared with the reinsurers as the rest of each origin is.
            own, other = origin_means(predictive), origin_means(predictive.counterpart)
            held, covered = held * own / np.where(own + other == 0, np.inf, own + other), True
        elif one.kind == "scaling" or (one.kind == "load" and "origin" not in (one.terms or {})):
            held += [(one.by_origin or {}).get(str(origin), 0.0) for origin in position.origins]
    return held


def _added_ages(old: Position, now: Position, months: int, shown: pd.Index) -> pd.Series:
    """What each origin's ultimate gains because the triangle reaches further, or loses because it does not.

    A fitted tail, and a model's own, reach as far whatever the triangle does. A given factor only starts later.
    """
    tails = [one.terms or {} for one in old.forecast.predictive.judgements if one.kind == "tail"]
    factors = [Tail.of(one["tail"]).factor if "tail" in one else one.get("factor") for one in tails]
    if tails and all(isinstance(factor, str | None) for factor in factors):
        return 0 * now.value
    before, after = old.triangle.age_months[-1], now.triangle.age_months[-1]
    longer = now if after >= before else old
    inside, triangle = experience.share_within(longer, max(before, after)), longer.triangle
    between = inside - experience.share_within(longer, min(before, after))
    if longer is old:
        gain = -old.total(np.minimum(between, 1 - old.due(months)) * old.factors(old, months))
    else:
        past, weights = np.clip((np.array(triangle.age_months) - before) / now.width, 0, 1), _on_incurred(old)
        seen = {kind: (one.incremental() * past).sum(axis=1)[shown] for kind, one in now.triangles.items()}
        # A method on incurred amounts had allowed for the payments, and gains only the development.
        changes = now.forecast.predictive.incurred if weights.any() else None
        means = now.means if changes is None else changes.mean(axis=0)
        gain = pd.Series(
            np.bincount(now.codes, means * between * now.factors(old), len(now.origins)), now.origins
        )
        gain *= (1 - _held(old) / now.total()).reindex(now.origins).fillna(1.0).clip(0, 2)
        own = seen[old.forecast.kind]
        gain = gain.add(own + (weights * (seen.get("incurred", own) - own)).fillna(0.0), fill_value=0.0)
    if not tails:
        return gain
    # The tail's factor applies to the gain too.
    tail = longer.total((1 - inside) * longer.factors(old)) / (triangle.latest() + longer.total(inside))
    return gain * (1 + tail.replace([np.inf, -np.inf], np.nan).fillna(0.0))
