"""How the risk of a total divides among its origins or segments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import check_choice
from pystanres.results.predictive import as_predictive, percent
from pystanres.risk.groups import segment_names
from pystanres.risk.margins import Margin, margin_amount
from pystanres.risk.measures import MEASURES, Outcomes
from pystanres.risk.monte_carlo import amount_format, mean_error
from pystanres.risk.spectra import shortfall_weights


@dataclass(frozen=True, kw_only=True, eq=False)
class Diversification:
    """What is saved by measuring the risk of the total instead of adding up that of its parts.

    Attributes:
        name: the measure and its level.
        standalone: the measure of each part on its own.
        combined: the measure of the total.
        benefit: the sum of `standalone` less `combined`. For value at risk it can be negative.
        share: the benefit as a share of the standalone amounts' excess over the mean.
        basis: whether a tail and discounting are included.
    """

    name: str
    standalone: pd.Series
    combined: float
    benefit: float
    share: float
    basis: str

    def __repr__(self) -> str:
        show = amount_format(self.combined)
        return (
            f"{self.name}: {show(self.standalone.sum())} apart, {show(self.combined)} together. "
            f"The benefit is {show(self.benefit)}, or {self.share:.1%} of the standalone capital. "
            f"{self.basis}"
        )


def _parts(source: Any, by: str | None, averaged: str, *levels: float) -> tuple[Outcomes, pd.DataFrame]:
    """The draws of the total, and those of each part."""
    predictive = as_predictive(source)
    by = by or ("segment" if len(segment_names(predictive)) > 1 else "origin")
    check_choice("by", by, ("origin", "segment", "calendar"))
    return Outcomes.at(predictive, *levels, averaged=averaged), predictive.by(by)


def diversification(
    source: Any, level: float = 0.995, *, measure: str = "value_at_risk", by: str | None = None
) -> Diversification:
    """The diversification benefit between segments, or between origins where there is one segment.

    `measure` is "value_at_risk" or "expected_shortfall"; `by` is "segment", "origin" or "calendar".
    """
    check_choice("measure", measure, MEASURES)
    outcomes, groups = _parts(source, by, "the diversification share", level)
    standalone = groups.apply(lambda draws: MEASURES[measure](draws.to_numpy(), level)[0]).astype(float)
    combined = MEASURES[measure](outcomes.draws, level)[0]
    benefit = standalone.sum() - combined
    capital = standalone.sum() - outcomes.draws.mean()
    return Diversification(
        name=f"{measure.replace('_', ' ').capitalize()} {percent(level)}",
        standalone=standalone.rename(measure),
        combined=combined,
        benefit=float(benefit),
        share=float(benefit / capital) if capital else np.nan,
        basis=outcomes.basis,
    )


def allocate(source: Any, level: float = 0.99, *, by: str | None = None) -> pd.DataFrame:
    """Split the total's expected shortfall: each part takes its mean over the total's worst outcomes.

    `by` is "segment" (the default where there are several), "origin" or "calendar".

    Returns:
        One row a part and the total last: its `mean`, its own expected shortfall (`standalone`), the
        `allocated` amount with its `mcse`, the `capital` (allocated less mean) and its `share` of the
        total's. Every column but `mcse` adds up: the total's `standalone` is the sum of the parts', and
        its `allocated` is the total's own expected shortfall. The gap between them is the diversification.
    """
    outcomes, groups = _parts(source, by, "the expected shortfall", level)
    count = len(groups)
    groups["total"] = outcomes.draws
    values = groups.to_numpy()
    ranked_weights, order = shortfall_weights(count, level), np.argsort(outcomes.draws, kind="stable")
    weights = np.empty(count)
    weights[order] = ranked_weights
    # A draw moves the allocation by how far its part lies from the part's usual size at the threshold.
    edge, reach = int(level * count), max(int((1 - level) * count / 2), 2)
    threshold = values[order[max(edge - reach, 0) : edge + reach]].mean(axis=0)
    influence = count * weights[:, None] * (values - threshold)
    table = pd.DataFrame(
        {
            "mean": values.mean(axis=0),
            "standalone": ranked_weights @ np.sort(values, axis=0),
            "allocated": weights @ values,
            "mcse": [mean_error(column) for column in influence.T],
        },
        index=groups.columns,
    )
    table.iloc[-1, 1] = table["standalone"].iloc[:-1].sum()
    table["capital"] = table["allocated"] - table["mean"]
    table["share"] = table["capital"] / table["capital"].iloc[-1]
    table.attrs = {"basis": outcomes.basis, "level": level}
    return table


def allocate_margin(source: Any, margin: float | Margin, *, by: str | None = None) -> pd.DataFrame:
    """Split a margin on the total, each part in proportion to its covariance with the total.

    Args:
        source: the fit or forecast that the margin was worked out on.
        margin: an amount, or the result of `percentile_margin`, `risk_adjustment` or `cost_of_capital_margin`.
        by: "segment" (the default where there are several), "origin" or "calendar".

    Returns:
        One row a part and the total last: its `mean`, its `margin`, their sum as `provision`, its `share` of
        the margin, and the `confidence_level` that its provision reaches on its own. All but the last add up.
    """
    amount = margin_amount(margin)
    outcomes, groups = _parts(source, by, "the allocation of a margin")
    groups["total"] = outcomes.draws
    mean = groups.mean()
    weight = (groups - mean).T @ (outcomes.draws - mean["total"]) if np.ptp(outcomes.draws) else mean
    share = weight / (weight["total"] or np.nan)
    table = pd.DataFrame({"mean": mean, "margin": amount * share.fillna(0)})
    table["provision"], table["share"] = table["mean"] + table["margin"], share
    table["confidence_level"] = (groups <= table["provision"] + 1e-12 * mean.abs()).mean()
    table.attrs = {"basis": outcomes.basis}
    return table
