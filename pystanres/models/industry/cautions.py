"""The default model's own reasons to distrust a fit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.segment import leading, measures
from pystanres.errors import caution
from pystanres.models.base import incurred_beside
from pystanres.models.causes import BOOKED
from pystanres.models.industry.booked import History
from pystanres.models.industry.fitted_means import CHANGES
from pystanres.models.industry.future import UNBOOKED
from pystanres.models.industry.observations import ScaledCells
from pystanres.models.industry.rough_means import freak_cell
from pystanres.results.posterior import FitRecord
from pystanres.risk.groups import origin_means

# The share of the reserve beyond which one cell, or one assumption, matters.
_MATERIAL = 0.1
# Unpaid claims below this share of the case reserves are warned of.
_LEAST_OF_CASE = 0.8
# So is a rise of this much in the strength of case reserves, within so many years.
_STRONGER, _LATELY = 0.15, 2
_FEWEST_TO_TELL = 7


def freak(record: FitRecord, cells: ScaledCells, priors: Mapping[str, Any]) -> Iterator[str]:
    """The model takes every amount at face value, so a mistyped one raises the reserve."""
    found = freak_cell(cells, priors, _MATERIAL * abs(record.predictive.total().mean()) / cells.unit)
    if found is None:
        return
    row, column, is_case = found
    amounts = cells.closing if is_case and cells.closing is not None else cells.paid
    what = "case reserve" if is_case else "payment" if cells.triangle.kind == "paid" else "movement"
    load = "allow for large losses with a load."
    if cells.has_case:
        load = "add a load for large losses not yet reported. An open case reserve still counts."
    yield caution(
        "freak cell",
        f"The {what} of {amounts[row, column] * cells.unit:,.0f} at origin {cells.triangle.origins[row]}, age "
        f"{column + 1} is far outside what the rest of the triangle suggests, and the model expects more like it.",
        f"Check it. If it is a true one-off, exclude it and {load}",
    )


def strengthening(record: FitRecord) -> Iterator[str]:
    """No triangle can tell stronger case reserves from claims that have become dearer and are not yet paid."""
    posterior, triangle = record.require_posterior("A check"), leading(record.data)
    if not np.size(posterior.draws.get("adequacy", ())):
        return
    lately = posterior.flat("adequacy").mean(axis=0)[::-1][: _LATELY * triangle.periods_per_year + 1]
    rise, reserve = np.expm1(lately[0] - lately.min()), record.predictive.total().mean()
    if rise > _STRONGER and reserve > 0:
        yield caution(
            "stronger case reserves",
            f"Case reserves have risen by {rise:.0%} since {triangle.calendar_label(-int(lately.argmin()))}, beyond "
            "what the payments bear out. The model takes that for stronger reserving, and does not count it. If the "
            f"claims have become that much dearer, the reserve is about {reserve * (1 + rise):,.0f}.",
            "Ask the claims department which it is, and add a load if it is real.",
        )


def booked(record: FitRecord, history: History | None) -> Iterator[str]:
    """Booked estimates that were given and not used, or that lower the reserve by much."""
    estimates, posterior = measures(record.data)["booked"], record.require_posterior("A check")
    advice = "They must be ultimates in the payments' unit, and the reserve must be positive."
    if history is None:
        finding = "The booked estimates were not used: they leave no reserve that compares with the model's."
        yield caution("booked unused", finding, advice)
        return
    given = estimates.steps[estimates.cumulative().notna().to_numpy() & ~estimates.excluded].max()
    if -given not in history.steps:
        finding = f"The booked estimates of {estimates.calendar_label(int(given))} were not used: they "
        yield caution("booked unused", finding + "leave no reserve that compares with the model's.", advice)
    cut = -posterior.flat(CHANGES[BOOKED]).sum(axis=1).mean()
    if cut > _MATERIAL * posterior.flat(UNBOOKED).sum(axis=1).mean():
        yield caution(
            "booked lowers",
            f"The booked estimates take {cut:,.0f} off the model's own reserve.",
            "Check that they are up to date, and that they cover the same claims as the payments.",
        )


def contradiction(table: pd.DataFrame | None) -> Iterator[str]:
    """Plans that the data rule out, from the fit's table of loss ratios."""
    if table is None or not table["contradicted"].any():
        return
    cases = "; ".join(
        f"origin {origin} has a plan of {row['plan']:.1%} where the data say {row['data']:.1%}, with a standard "
        f"deviation of {100 * row['data sd']:.1f} points"
        for origin, row in table[table["contradicted"]].iterrows()
    )
    yield caution(
        "plan contradicted",
        f"The data contradict a plan loss ratio: {cases}.",
        "The reserve still gives the plan its weight.",
    )


def below_case(record: FitRecord) -> Iterator[str]:
    """A reserve, or an origin's, that is well below the case reserves."""
    incurred, tail = incurred_beside(record.data), record.predictive.own_tail
    if incurred is None or tail is None:
        return
    case = incurred.latest() - leading(record.data).latest()
    unpaid, where = origin_means(record.predictive) + origin_means(tail), ""
    if not 0 < unpaid.sum() < _LEAST_OF_CASE * case.sum():
        # The other origins' IBNR can hide one whose case reserves are believed only in part.
        short = (unpaid < _LEAST_OF_CASE * case) & (case - unpaid > _MATERIAL * abs(unpaid.sum()))
        if not (short := (short & (case > 0)).to_numpy()).any():
            return
        case, unpaid, where = case[short], unpaid[short], f" for {', '.join(map(str, case.index[short]))}"
    yield caution(
        "below case",
        f"The model expects {unpaid.sum():,.0f} to be paid{where}, tail included, against case reserves of "
        f"{case.sum():,.0f}.",
        "Check that these are as redundant as that, or add a load.",
    )


def few_cells(record: FitRecord) -> Iterator[str]:
    """So few amounts cannot show whether a book is unusual or only noisy."""
    count = int((record.require_posterior("A check").observed["kind"] == "incremental").sum())
    if count < _FEWEST_TO_TELL and not record.predictive.cells.empty:
        yield caution(
            "few cells",
            f"With only {count} payments to learn from, the reserve and its tail rest mostly on the priors, which "
            "can be several times too high for a short-tailed book.",
            "Give it a finer grain or priors of your own, or use the chain ladder with an outside pattern.",
        )
