"""One segment's analysis of change. Each step is the difference between two forecasts that differ in one thing."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pystanres.bridges import experience
from pystanres.bridges.position import Position
from pystanres.bridges.replay import replayed
from pystanres.classical.tail_curves import Tail
from pystanres.errors import DataError, caution, warn
from pystanres.report.contents import valuation_date
from pystanres.results.audit import one_unit
from pystanres.results.posterior import record_of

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
        actual: for "paid" and "incurred", the movement of each opening origin; `expected` has its draws.
    """

    steps: pd.DataFrame
    period: str = ""
    actual: dict[str, pd.Series] = field(default_factory=dict)
    expected: dict[str, np.ndarray] = field(default_factory=dict)
    restated: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=experience.RESTATED))
    notes: tuple[str, ...] = ()


def in_order(steps: pd.DataFrame) -> pd.DataFrame:
    """A table with its steps in their order."""
    return steps[[step for step in _STEPS if step in steps]]


def change_between(old: Position | None, new: Position | None) -> Change:
    """The roll-forward of a segment that has at least one of the two positions."""
    for one in filter(None, (old, new)):
        if caveat := one.forecast.predictive.mean_caveat:
            warn(caution("no mean", "A roll-forward rests on means.", caveat))
    if old is None or new is None:
        values = {name: one.value for name, one in (("opening", old), ("closing", new)) if one}
        steps = pd.DataFrame(values).reindex(columns=["opening", "closing"], fill_value=0.0)
        steps["segments added or removed"] = steps["closing"] - steps["opening"]
        return Change(
            in_order(steps), notes=(f"It is in the {'closing' if new else 'opening'} valuation only.",)
        )
    months, notes = _months_between(old, new), list[str]()
    if months % old.width:
        notes.append(
            f"{months} months are not a whole number of the opening triangle's periods, so expected amounts "
            "follow a smooth curve through its pattern."
        )
    actual, restated = experience.movements(old, new, notes), experience.restated_cells(old, new)
    steps = _steps(old, new, months, actual[old.forecast.kind], len(restated) > 0, notes)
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
    period += ", in present values" * old.discounted
    shown = {kind: actual[kind] for kind in expected}
    return Change(steps, period, shown, expected, restated, tuple(dict.fromkeys(notes)))


def _months_between(old: Position, new: Position) -> int:
    before, after = old.triangle._periods, new.triangle._periods
    one_unit({"the opening forecast": old.forecast, "the closing one": new.forecast})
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


def _steps(
    old: Position, new: Position, months: int, actual: pd.Series, restated: bool, notes: list[str]
) -> pd.DataFrame:
    """Origins by steps. Until the last, every present value is on the opening curve."""
    history = {
        kind: experience.as_restated(one, new.triangles.get(kind, one)) for kind, one in old.triangles.items()
    }
    # The opening basis on the history as it now stands, and on the closing data.
    then = replayed(old, history, None, notes) if restated else old
    now = replayed(old, new.triangles, new, notes)
    kept = old.origins.intersection(new.origins, sort=False)

    def at_closing(part: Position) -> pd.Series:
        """A reserve at the closing date before any payment, if all had gone as expected."""
        due = old.due(months, part) if part is not then else then.due(months)
        return part.total(due + (1 - due) * part.factors(old, months))

    carried, reach = at_closing(then), new.triangle.age_months[-1]
    moves = pd.DataFrame({"payments" if old.forecast.kind == "paid" else "reported": -actual}).reindex(kept)
    moves["tail run-off"] = -then.total(
        np.maximum(then.due(months) - experience.share_within(then, reach), 0)
    )
    moves["longer triangle"] = _added_ages(old, now, months, actual.index)
    if rest := old.unexpired():
        before, after = old.triangle.earned, new.triangle.earned
        moves["newly earned"] = at_closing(rest) * (after - before) / (1 - before.where(before < 1))
    elif old.triangle.earned.iloc[-1] < 1:
        notes.append("The opening forecast includes claims on unearned exposure, so none are newly earned.")
    moves = moves.fillna(0.0)
    moves["experience"] = now.valued_by(old) - (carried + moves.sum(axis=1))
    moves["judgement and model"] = new.valued_by(old) - now.valued_by(old)
    moves["restated history"] = then.valued_by(old) - old.value

    steps = moves.reindex(old.origins.union(new.origins, sort=False))
    if len(gone := old.origins.drop(kept)):
        steps.loc[gone, "restated history"] = -old.value[gone]
        notes.append(
            f"Restated history takes out origins that have left the data: {', '.join(map(str, gone))}."
        )
    steps["opening"], steps["new origins"], steps["closing"] = (
        old.value,
        new.valued_by(old).drop(kept),
        new.value,
    )
    if old.discounted:
        steps["unwinding"] = (carried - then.valued_by(old)).reindex(kept)
        steps["change of discount"] = new.value - new.valued_by(old)
    steps = steps.fillna(0.0)
    steps = steps.mask(steps.abs() < 1e-12 * steps.abs().max(axis=None), 0.0) + 0.0
    rare = [step for step in ("tail run-off", "longer triangle") if not steps[step].any()]
    return in_order(steps.drop(columns=rare))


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
        paid = triangle.incremental() * np.clip((np.array(triangle.age_months) - before) / now.width, 0, 1)
        gain = now.total(between * now.factors(old)).add(paid.sum(axis=1)[shown], fill_value=0.0)
    # The tail's factor applies to the gain too.
    tail = longer.total((1 - inside) * longer.factors(old)) / (triangle.latest() + longer.total(inside))
    return gain * (1 + tail.replace([np.inf, -np.inf], np.nan).fillna(0.0))
