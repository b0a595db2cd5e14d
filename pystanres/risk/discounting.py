"""When the future payments fall, and what they are worth today."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement
from pystanres.data.kinds import COUNTS, WORDS
from pystanres.errors import DataError, Message
from pystanres.results.audit import recorded
from pystanres.results.predictive import Predictive, as_predictive
from pystanres.risk.curves import Discount, YieldCurve


def has_timing(predictive: Predictive) -> bool:
    """Whether the draws say when each payment falls. Those of single claims do not."""
    return bool(np.isfinite(predictive.periods_per_year))


def require_nominal(predictive: Predictive, purpose: str) -> None:
    """Refuse draws without payment dates, and draws that are already present values."""
    if not has_timing(predictive):
        raise ValueError(f"{purpose} needs payment dates, and a model of individual claims has none.")
    if predictive.discounting:
        raise ValueError(
            f"{purpose} needs undiscounted amounts, and these are {predictive.discounting}. "
            "Start from the undiscounted fit, and discount last."
        )


def require_payments(predictive: Predictive, purpose: str) -> None:
    """`require_nominal`, and refuse IBNR: it is reported on other dates than it is paid."""
    require_nominal(predictive, purpose)
    if predictive.kind in COUNTS:
        raise DataError(f"{purpose} needs amounts of money, and these are {WORDS[predictive.kind]}.")
    if predictive.kind == "incurred":
        raise ValueError(
            f"{purpose} needs payments, and a forecast of incurred amounts is IBNR. Fit the paid amounts, or "
            "add the case reserves and a payment pattern "
            + Message("with as_payments", code="as_payments")
            + "."
        )


def _years(steps: Any, predictive: Predictive, timing: float) -> np.ndarray:
    if not 0 <= timing <= 1:
        raise ValueError(f"timing runs from 0 (start of each period) to 1 (its end), not {timing!r}.")
    return (np.asarray(steps, dtype=float) - 1 + timing) / predictive.periods_per_year


def present_values(
    predictive: Predictive, discount: Discount, timing: float = 0.5, reason: str | None = None
) -> Predictive:
    """The same draws, discounted to the valuation date."""
    require_payments(predictive, "Discounting")
    curve = YieldCurve(discount)
    when = {0: "at the start of", 0.5: "in the middle of", 1: "at the end of"}.get(
        timing, f"{timing:.0%} into"
    )
    terms = {"rates": dict(zip(curve.terms, curve.rates, strict=True)), "timing": timing}

    def present(part: Predictive) -> Predictive:
        factors = curve.discount_factors(_years(part.cells["step"], part, timing))
        valued = dataclasses.replace(
            part,
            draws=part.draws * factors,
            cells=part.cells.assign(discount_factor=factors),
            incurred=None,
            own_tail=None,
            discounting=f"discounted at {curve}, paid {when} each period",
            unexpired=part.unexpired and present(part.unexpired),
            modelled=part.modelled and present(part.modelled),
            counterpart=part.counterpart and present(part.counterpart),
            expenses=part.expenses and present(part.expenses),
        )
        return recorded(part, valued, Judgement("discounting", f"Discounted at {curve}", reason, terms=terms))

    return present(predictive)


def cash_flows(
    source: Any,
    discount: Discount | None = None,
    *,
    timing: float = 0.5,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
) -> pd.DataFrame:
    """Future payments by calendar period, with the total in the last row.

    Args:
        source: a fit, a forecast or a classical result.
        discount: an annual rate, or spot rates by term in years. It adds the columns `discount_factor`
            and `present_value`, which is the discounted mean.
        timing: how far into each period its payments fall: 0.5 is the middle and 1 the end.
        quantiles: the levels to show.

    Returns:
        `years` from the valuation date to the payments (in the last row, their mean term), and the mean,
        s.d. and quantiles of the undiscounted amounts.
    """
    predictive = as_predictive(source)
    require_payments(predictive, "A table of cash flows")
    table = predictive.reserves("calendar", quantiles).drop(columns="latest")
    steps = predictive.cells.groupby("calendar", sort=False)["step"].first()
    years = _years(steps.loc[table.index[:-1]], predictive, timing)
    means = table["mean"].to_numpy()[:-1]
    total = means.sum() or np.nan
    table.insert(0, "years", [*years, means @ years / total])
    if discount is not None:
        curve = YieldCurve(discount)
        factors = curve.discount_factors(years)
        table["discount_factor"] = [*factors, means @ factors / total]
        table["present_value"] = [*(means * factors), means @ factors]
        table.attrs["basis"] = f"{predictive.basis[:-1]}, but for the present values at {curve}."
    return table
