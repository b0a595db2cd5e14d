"""Margins over the best estimate: by percentile, under IFRS 17, and by the cost of capital."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import Message, caution, check_choice, warn
from pystanres.results.levels import as_levels
from pystanres.results.posterior import record_of
from pystanres.results.predictive import percent
from pystanres.risk.curves import Discount, YieldCurve
from pystanres.risk.discounting import present_values
from pystanres.risk.measures import MEASURES, Outcomes, quantile, weighted_quantiles
from pystanres.risk.monte_carlo import (
    Figure,
    amount_format,
    mean_error,
    predictive_quantiles,
)
from pystanres.risk.next_year import OneYear, one_year
from pystanres.risk.spectra import shortfall_weights


@dataclass(frozen=True, kw_only=True, eq=False)
class Margin(Figure):
    """An amount held above the best estimate. `float(margin)` is its value.

    Attributes:
        name: the method.
        value: the margin.
        mcse: its Monte Carlo error.
        best_estimate: the mean total outstanding.
        confidence_level: the probability that best estimate and margin together suffice.
        basis: whether a tail and discounting are included.
        by_year: for the cost of capital, each year's `capital`, `discount_factor` and `cost`.
        modelled_confidence_level: where a figure is booked, that probability by the draws before they were scaled.
    """

    name: str
    value: float
    mcse: float
    best_estimate: float
    confidence_level: float
    basis: str
    by_year: pd.DataFrame | None = field(default=None, repr=False)
    modelled_confidence_level: float | None = None

    @property
    def provision(self) -> float:
        """The best estimate plus the margin."""
        return self.best_estimate + self.value

    def __repr__(self) -> str:
        show, level = amount_format(self.value), f"{self.confidence_level:.1%}"
        if self.modelled_confidence_level is not None:
            level += f" as booked, and {self.modelled_confidence_level:.1%} as modelled"
        return (
            f"{self.name}: {show(self.value)} (Monte Carlo error {show(self.mcse)}) on a best estimate of "
            f"{show(self.best_estimate)}; confidence level {level}. {self.basis}"
        ).rstrip()


def confidence_level(source: Any, margin: float | Margin) -> float:
    """The probability that the mean plus `margin` covers the total: the figure that IFRS 17 discloses."""
    amount = margin_amount(margin)
    return _sufficiency(Outcomes.at(source, averaged="the confidence level of a margin").draws, amount)


def margin_amount(margin: float | Margin) -> float:
    """The margin as a number, checked."""
    if not np.isfinite(float(margin)):
        raise ValueError(f"The margin must be a finite amount, not {margin!r}.")
    return float(margin)


def percentile_margin(source: Any, level: float = 0.75, *, minimum_sds: float = 0.5) -> Margin:
    """The quantile at `level` less the mean, but at least `minimum_sds` standard deviations.

    The defaults are APRA's: 75% sufficiency, and no less than half a standard deviation.
    """
    if not 0 <= minimum_sds < np.inf:
        raise ValueError(f"minimum_sds must be zero or more, not {minimum_sds!r}.")
    outcomes = Outcomes.at(source, level, averaged="a margin over the best estimate")
    draws = outcomes.draws
    name = f"Risk margin at {percent(level)}"
    value, error = _quantile_excess(draws, level)
    sd = float(draws.std(ddof=1))
    if minimum_sds * sd > value:
        name += f", raised to its minimum of {minimum_sds:g} s.d."
        value, error = minimum_sds * sd, minimum_sds * mean_error((draws - draws.mean()) ** 2) / (2 * sd)
        if caveat := outcomes.variance_caveat:
            warn(f"The margin is set by its minimum of {minimum_sds:g} s.d. {caveat}")
    return _margin(name, value, error, outcomes)


def risk_adjustment(source: Any, level: float = 0.75, *, measure: str = "value_at_risk") -> Margin:
    """The IFRS 17 risk adjustment: a risk measure at `level` less the mean, with its confidence level.

    `measure` is "value_at_risk" or "expected_shortfall". Pass `fit.discounted(...)` for present values.
    """
    check_choice("measure", measure, MEASURES)
    outcomes = Outcomes.at(source, level, averaged="a margin over the best estimate")
    draws = outcomes.draws
    if measure == "value_at_risk":
        value, error = _quantile_excess(draws, level)
    else:
        shortfall, influence = weighted_quantiles(draws, shortfall_weights(len(draws), level))
        value, error = shortfall - draws.mean(), mean_error(influence - draws)
    if value < 0 and np.ptp(draws) > 0:
        found = f"The {percent(level)} point lies below the mean, so the risk adjustment is negative."
        other = Message(", or measure='expected_shortfall'", code="python only")
        warn(caution("negative margin", found, "Use a higher level", other, "."))
    name = f"Risk adjustment by {measure.replace('_', ' ')} at {percent(level)}"
    return _margin(name, value, error, outcomes)


def cost_of_capital_margin(
    source: Any,
    *,
    rate: float = 0.06,
    discount: Discount | None = None,
    level: float = 0.995,
    capital: str = "run_off",
) -> Margin:
    """The cost of holding each future year's one-year capital until the reserve is paid.

    Args:
        source: an undiscounted fit, forecast or classical result; or its `one_year()`, to reuse that work.
        rate: the yearly cost of capital.
        discount: an annual rate, or spot rates by term. Each year's cost is paid at the year's end. The
            best estimate and the confidence level are then of present values. The capital is too only if
            `source` is a discounted one-year view, whose curve is then the default.
        level: the level of each year's capital. A `one_year()` result must have been made at it.
        capital: "run_off" takes each year's capital from `OneYear.run_off`; "proportional" scales the
            first year's by the remaining mean reserve, the usual simplification.
    """
    if not 0 <= rate < 1:
        raise ValueError(f"The cost of capital is a fraction: write 0.06 for 6%. Got {rate!r}.")
    check_choice("capital", capital, ("run_off", "proportional"))
    view = source if isinstance(source, OneYear) else one_year(source, level)
    discount = view._discount if discount is None else discount
    curve = YieldCurve(0.0 if discount is None else discount)
    if view.level != level:
        raise ValueError(f"This one-year view is at {percent(view.level)}: pass level={view.level:g}.")

    if capital == "run_off":
        held, errors = view.run_off()["capital"], view.run_off()["capital_mcse"]
    else:
        opening = view._opening_reserves()
        if not opening.iloc[0] > 0:
            raise ValueError("Proportional capital needs a positive reserve: use capital='run_off'.")
        held = view.capital * opening.clip(lower=0) / opening.iloc[0]
        errors = view.capital_mcse * opening.clip(lower=0) / opening.iloc[0]
    table = pd.DataFrame({"capital": held, "discount_factor": curve.discount_factors(held.index)})
    if view._discount is not None:
        # A discounted view is in today's money, and a year's capital is held from that year's start.
        growth = 1 / YieldCurve(view._discount).discount_factors(held.index - 1)
        table["capital"] *= growth
        errors = errors * growth
    table["cost"] = rate * table["capital"] * table["discount_factor"]
    # The years' errors come from the same draws, so adding them is the safe side.
    value, error = table["cost"].sum(), rate * errors @ table["discount_factor"]
    valued = view._predictive if discount is view._discount else present_values(view._nominal, curve)
    return _margin(f"Cost-of-capital margin at {percent(rate)}", value, error, Outcomes.of(valued), table)


def _quantile_excess(draws: np.ndarray, level: float) -> tuple[float, float]:
    """A quantile less the mean. The two move together, which lessens the error of their difference."""
    point, error = quantile(draws, level)
    beyond = (draws > point).astype(float)
    slope = error / mean_error(beyond) if beyond.any() else 0.0
    return point - draws.mean(), mean_error(slope * beyond - draws)


def _sufficiency(draws: np.ndarray, margin: float) -> float:
    return float(np.mean(draws <= draws.mean() + margin))


def _margin(
    name: str, value: float, error: float, outcomes: Outcomes, by_year: pd.DataFrame | None = None
) -> Margin:
    modelled = outcomes.predictive and outcomes.predictive.modelled
    return Margin(
        name=name,
        value=float(value),
        mcse=float(error),
        best_estimate=float(outcomes.draws.mean()),
        confidence_level=_sufficiency(outcomes.draws, value),
        basis=outcomes.basis,
        by_year=by_year,
        modelled_confidence_level=float(np.mean(modelled.total() <= outcomes.draws.mean() + value))
        if modelled
        else None,
    )


def risk_margins(fit: Any, level: float = 0.75) -> pd.DataFrame:
    """The percentile risk margin of each origin and of the total, from the predictive draws of any fit.

    The total's margin is that of the total, not the sum of the origins' margins.

    Returns:
        The `median`, the `mean`, the `quantile` at `level`, and its excess over each: `margin_over_median` and
        `margin_over_mean`. A margin is negative where the quantile is the lower. Where the mean is not to be
        used its two columns are NaN, and `.attrs["mean_caveat"]` says why.
    """
    predictive = record_of(fit).predictive
    if np.ndim(level):
        raise ValueError(f"level is one number, such as 0.75, not {level!r}.")
    draws = predictive.by("origin")
    draws["total"] = predictive.total()
    median, quantile = predictive_quantiles(draws.to_numpy(), np.append(0.5, as_levels(level)))
    mean = np.nan if predictive.mean_caveat else draws.mean().to_numpy()
    columns = {"median": median, "mean": mean, "quantile": quantile}
    columns |= {"margin_over_median": quantile - median, "margin_over_mean": quantile - mean}
    table = pd.DataFrame(columns, index=draws.columns)
    table.attrs = {"level": level, "mean_caveat": predictive.mean_caveat, "basis": predictive.basis}
    return table
