"""What happened between two valuations, what the opening forecast expected, and what the later data restate."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from pystanres.bridges.position import Position
from pystanres.classical import mack
from pystanres.data import Triangle
from pystanres.data.amounts import both_forms
from pystanres.data.kinds import MONEY
from pystanres.errors import DataError, ReservingWarning
from pystanres.forecast import Forecast
from pystanres.risk.groups import sum_by_code

RESTATED = ["amounts", "origin", "months", "before", "after"]


def movements(old: Position, new: Position, notes: list[str]) -> dict[str, pd.Series]:
    """For "paid" and "incurred", the movement of each opening origin whose development the later data show."""
    ages = old.triangle._periods.valuation - np.array(old.triangle._periods.starts)
    shown = old.origins[(ages < new.triangle.age_months[-1]) & old.origins.isin(new.origins)]
    actual = {}
    for kind in [kind for kind in MONEY if kind in old.triangles and kind in new.triangles]:
        later = new.triangles[kind]
        moved = (later.latest() - as_restated(old.triangles[kind], later).latest()).reindex(shown)
        if moved.isna().any():
            unknown = ", ".join(map(str, moved.index[moved.isna()]))
            notes.append(
                f"The {kind} amount to date of {unknown} is unknown, so its movement counts as experience."
            )
        actual[kind] = moved.dropna()
    return actual


def expected(old: Position, kind: str, months: int, reach: int, notes: list[str]) -> np.ndarray | None:
    """The opening draws of the "paid" or "incurred" movement over so many months, up to an age: draws by origins."""

    def within(position: Position, incurred: bool = False) -> np.ndarray:
        sums = []
        # Claims on exposure that has since been earned are in the actual amounts too.
        for part in filter(None, [position, position.unexpired()]):
            changes = part.forecast.predictive.incurred
            draws = changes if incurred and changes is not None else part.draws
            due = np.minimum(position.due(months, part, kind), share_within(part, reach))
            mean = draws.mean(axis=0)
            draws = np.where(due == 1, draws, mean * due + (draws - mean) * np.sqrt(due))
            sums.append(sum_by_code(draws, np.where(due > 0, part.codes, -1), len(old.origins)))
        return np.sum(sums, axis=0)

    own, found = old.forecast.predictive, None
    if kind == own.kind:
        found = within(old)
        # IBNR that was turned into payments follows a fixed pattern, so their timing has no range.
        if all(one.kind != "case reserves" for one in own.judgements):
            return found
    # In a total, payments stand in for the incurred amounts of a part that has none.
    elif kind == "incurred" and own.incurred is not None and not np.array_equal(own.incurred, own.draws):
        return within(old, incurred=True)
    try:
        with warnings.catch_warnings(action="ignore", category=ReservingWarning):
            draws = within(Position(Forecast(mack(old.triangles[kind], draws=len(own.draws), seed=1))))
    except DataError:
        return found
    if found is None:
        notes.append(
            f"The opening forecast has no {kind} amounts, so those expected are Mack's chain ladder's."
        )
        return draws
    notes.append(
        "The opening forecast was of incurred amounts, so the range of payments is Mack's chain ladder's."
    )
    return draws - draws.mean(axis=0) + found.mean(axis=0)


def share_within(position: Position, age: int) -> np.ndarray:
    """The share of each cell that lies up to an age in months."""
    return np.clip((age - position.ages) / position.width + 1, 0, 1)


def _history(old: Triangle, new: Triangle) -> pd.DataFrame:
    """The later data's cumulative amounts in the earlier triangle's past cells; NaN where they have none."""
    later = new.cumulative().set_axis(new.age_months, axis=1)
    return later.reindex(index=old.origins, columns=old.age_months).mask(old.future)


def as_restated(old: Triangle, new: Triangle, gaps_too: bool = True) -> Triangle:
    """The earlier triangle with the history and the exposure that the later one gives."""
    amounts = _history(old, new).to_numpy()
    kept = np.isnan(amounts) | (np.isnan(old._cumulative) & (not gaps_too))
    cumulative, incremental = both_forms(np.where(kept, old._cumulative, amounts), cumulative=True)
    exposure = old._exposure
    if old.exposure is not None and new.exposure is not None:
        # The exposure of an origin that was still being earned has grown, and not been revised.
        exposure = new.exposure.reindex(old.origins).where(old.earned == 1).fillna(old.exposure).to_numpy()
    return old._with(cumulative=cumulative, incremental=incremental, exposure=exposure)


def restated_cells(old: Position, new: Position) -> pd.DataFrame:
    """One row a cumulative amount that the later data give differently."""
    rows = []
    for kind in [kind for kind in old.triangles if kind in new.triangles]:
        triangle = old.triangles[kind]
        before, after = triangle._cumulative, _history(triangle, new.triangles[kind]).to_numpy()
        # Sums of the same increments differ in their last digits.
        same = np.isclose(before, after, rtol=1e-9, atol=1e-9 * np.nanmax(np.abs(before)))
        same |= np.isnan(before) & (kind == "booked")
        for i, j in np.argwhere(~np.isnan(after) & ~same):
            rows.append((kind, triangle.origins[i], triangle.age_months[j], before[i, j], after[i, j]))
    return pd.DataFrame(rows, columns=RESTATED)
