"""`Forecast`: all that can be said from predictive draws alone."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystanres.formatting import money_table
from pystanres.results.cells import paid_triangles
from pystanres.results.predictive import QUANTILES, Predictive, as_predictive

if TYPE_CHECKING:
    from pystanres.risk import Diversification, Estimate, Margin, OneYear, Spectrum
    from pystanres.risk.curves import Discount

# The risk package is imported inside each method, so that a plain fit does not pay for it at start-up.


class Forecast:
    """The distribution of future payments. Every fit is one.

    Args:
        source: a fit, or a classical result with draws such as `classical.mack(triangle)`.
        data: the triangles behind it, which a tail and some plots need; by default the source's own.
    """

    def __init__(self, source: Any, data: Any = None) -> None:
        self._predictive = as_predictive(source)
        self._data = getattr(source, "data", None) if data is None else data
        self._sources: dict[str, Any] = source._fits() if isinstance(source, Forecast) else {}

    def _fits(self) -> dict[str, Any]:
        """The fits behind the draws, whose checks a report must carry; "" names a sole, whole one."""
        return {"": self} if hasattr(self, "_record") else self._sources

    def _adjusted(self, predictive: Predictive) -> Forecast:
        forecast = Forecast(self)
        forecast._predictive = predictive
        return forecast

    @property
    def predictive(self) -> Predictive:
        """The draws of each future cell: `.draws` (draw by cell), labelled by `.cells`."""
        return self._predictive

    @property
    def data(self) -> Any:
        """The data behind the draws, if known."""
        return self._data

    @property
    def basis(self) -> str:
        """Whether a tail and discounting are included, in words."""
        return self._predictive.basis

    def reserves(self, by: str = "origin", *, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The reserve by "origin", "calendar", "age" or "segment", with the total in the last row.

        The columns are the `latest` paid amount, the `mean`, the `sd` and the quantiles. Where the mean is
        not to be used, the quantiles come first and `.attrs["mean_caveat"]` says why.
        """
        return self._predictive.reserves(by, quantiles)

    def reserve_draws(self) -> np.ndarray:
        """The total outstanding, one value a draw."""
        return self._predictive.total()

    def draws_by(self, by: str = "origin") -> pd.DataFrame:
        """The outstanding amount with one row a draw and one column an origin, period, age or segment."""
        return self._predictive.by(by)

    def segment(self, name: object) -> Forecast:
        """The forecast of one segment of a fit to several."""
        from pystanres.risk.groups import select_segment

        triangles = {key: one for key, one in paid_triangles(self.data).items() if key == str(name)}
        forecast = Forecast(select_segment(self._predictive, name), triangles or None)
        forecast._sources = {key or "The whole fit": fit for key, fit in self._fits().items()}
        return forecast

    def with_tail(
        self,
        tail: float | str,
        *,
        sd: float | None = None,
        years: float = 10,
        from_age: int | None = None,
        seed: int = 0,
    ) -> Forecast:
        """This forecast with payments beyond the last age.

        In each draw one factor applies to all origins' simulated amounts at the last age. An origin that is
        already past the last age gets only the part of its tail that is still to come.

        Args:
            tail: a factor such as 1.05; or "exponential" or "inverse_power", a decay fitted to each
                triangle's late chain-ladder factors, with the uncertainty of that fit.
            sd: the standard deviation of a given factor; by default the factor is certain.
            years: how long the tail runs. A given factor is paid at a rate that falls evenly to zero.
            from_age: the first age whose factor a decay is fitted to; by default about the later half.
            seed: for the draws of the factor, which are independent of the model's.
        """
        from pystanres.risk.tails import add_tail

        triangles = paid_triangles(self.data)
        tailed = add_tail(self._predictive, triangles, tail, sd=sd, years=years, from_age=from_age, seed=seed)
        return self._adjusted(tailed)

    def discounted(self, discount: Discount, *, timing: float = 0.5) -> Forecast:
        """This forecast in present values.

        Args:
            discount: an annual rate such as 0.03, or spot rates by term in years: `{1: 0.03, 5: 0.035}`.
            timing: how far into each period its payments fall: 0.5 is the middle and 1 the end.
        """
        from pystanres.risk.discounting import present_values

        return self._adjusted(present_values(self._predictive, discount, timing))

    def cash_flows(
        self,
        discount: Discount | None = None,
        *,
        timing: float = 0.5,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    ) -> pd.DataFrame:
        """Payments by calendar period, and their present values. See `risk.cash_flows`."""
        from pystanres import risk

        return risk.cash_flows(self, discount, timing=timing, quantiles=quantiles)

    def value_at_risk(self, level: float = 0.995) -> Estimate:
        """The total's quantile at `level`, with its Monte Carlo error."""
        from pystanres import risk

        return risk.value_at_risk(self, level)

    def expected_shortfall(self, level: float = 0.99) -> Estimate:
        """The mean total beyond `level`, with its Monte Carlo error."""
        from pystanres import risk

        return risk.expected_shortfall(self, level)

    def spectral_measure(self, spectrum: Spectrum) -> Estimate:
        """The mean of the total's quantiles under a `risk.Spectrum`, with its Monte Carlo error."""
        from pystanres import risk

        return risk.spectral_measure(self, spectrum)

    def risk_measures(self, levels: Sequence[float] | None = None) -> pd.DataFrame:
        """Value at risk and expected shortfall with Monte Carlo errors; by default from 50% to 99.5%."""
        from pystanres import risk

        return risk.risk_measures(self, levels)

    def percentile_margin(self, level: float = 0.75, *, minimum_sds: float = 0.5) -> Margin:
        """The quantile less the mean, but at least `minimum_sds` s.d.; by default APRA's risk margin."""
        from pystanres import risk

        return risk.percentile_margin(self, level, minimum_sds=minimum_sds)

    def risk_adjustment(self, level: float = 0.75, *, measure: str = "value_at_risk") -> Margin:
        """The IFRS 17 risk adjustment with its confidence level. See `risk.risk_adjustment`."""
        from pystanres import risk

        return risk.risk_adjustment(self, level, measure=measure)

    def confidence_level(self, margin: float | Margin) -> float:
        """The probability that the mean plus `margin` covers the total."""
        from pystanres import risk

        return risk.confidence_level(self, margin)

    def cost_of_capital_margin(
        self,
        *,
        rate: float = 0.06,
        discount: Discount | None = None,
        level: float = 0.995,
        capital: str = "run_off",
    ) -> Margin:
        """The cost of each future year's one-year capital. See `risk.cost_of_capital_margin`."""
        from pystanres import risk

        return risk.cost_of_capital_margin(self, rate=rate, discount=discount, level=level, capital=capital)

    def one_year(self, level: float = 0.995, *, incurred: bool = True) -> OneYear:
        """Next year's claims development result, its capital and their run-off. See `risk.one_year`."""
        from pystanres import risk

        return risk.one_year(self, level, incurred=incurred)

    def allocate(self, level: float = 0.99, *, by: str | None = None) -> pd.DataFrame:
        """The total's expected shortfall, split among origins or segments. See `risk.allocate`."""
        from pystanres import risk

        return risk.allocate(self, level, by=by)

    def diversification(
        self, level: float = 0.995, *, measure: str = "value_at_risk", by: str | None = None
    ) -> Diversification:
        """The benefit of measuring segments or origins together. See `risk.diversification`."""
        from pystanres import risk

        return risk.diversification(self, level, measure=measure, by=by)

    def plot(self, *, level: float = 0.995, realised: float | None = None, ax: Any = None) -> Any:
        """Draw the reserve's distribution and return the axes. `pystanres.plots` has the other plots."""
        from pystanres import plots

        return plots.reserve_distribution(self, level=level, realised=realised, ax=ax)

    def report(
        self, path: str | os.PathLike[str], *, title: str | None = None, discount: Discount | None = None
    ) -> None:
        """Write one self-contained HTML page: data, model, checks, reserves, risk and plots.

        Args:
            path: the file to write.
            title: the page's heading; by default it is made from the triangle's name.
            discount: a rate or yield curve, for present values and the cost-of-capital margin.
        """
        from pystanres.report import write_html

        write_html(self, path, title=title, discount=discount)

    def to_excel(self, path: str | os.PathLike[str], *, discount: Discount | None = None) -> None:
        """Write the results as a workbook. `discount` is as for `report`."""
        from pystanres.report import write_excel

        write_excel(self, path, discount=discount)

    def _overview(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, the reserves, and the remarks that go with them."""
        predictive = self._predictive
        table = self.reserves("segment" if predictive.latest["segment"].nunique() > 1 else "origin")
        remarks = [remark for remark in (predictive.basis, predictive.mean_caveat) if remark]
        return f"Forecast: {len(predictive.draws):,} draws", table, remarks

    def __repr__(self) -> str:
        title, table, remarks = self._overview()
        return "\n".join([title, "", money_table(table).reset_index().to_string(index=False), "", *remarks])

    def _repr_html_(self) -> str:
        title, table, remarks = self._overview()
        lines = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks)
        return f"<p><b>{html.escape(title)}</b></p>{money_table(table).to_html()}<ul>{lines}</ul>"


def combine(parts: Mapping[Any, Any], *, rank_correlation: Any = 0.0, seed: int = 0) -> Forecast:
    """The total of separate fits, as a forecast whose segments are the parts.

    Each part keeps its own draws; they are only paired up, so that the parts' totals have the given
    Spearman correlation under a Gaussian copula. Fits that shared a seed come out independent too.

    Args:
        parts: fits, forecasts or classical results by name, all in one currency and unit.
        rank_correlation: one number for every pair; a matrix in the order of `parts`; or a DataFrame
            labelled with their names.
        seed: for the pairing.
    """
    from pystanres.risk.aggregate import aggregate, segment_labels

    if not isinstance(parts, Mapping) or not parts:
        raise ValueError('combine takes fits by name, such as {"motor": fit, "liability": other}.')
    forecasts = {str(name): Forecast(part) for name, part in parts.items()}
    if len(forecasts) < len(parts):
        raise ValueError(f"The parts need names that differ as text; got {list(parts)}.")
    total = aggregate({name: part.predictive for name, part in forecasts.items()}, rank_correlation, seed)
    triangles = {
        label: paid_triangles(part.data).get(segment)
        for name, part in forecasts.items()
        for segment, label in segment_labels(name, part.predictive).items()
    }
    forecast = Forecast(total, None if None in triangles.values() else triangles)
    forecast._sources = {
        f"{name} {key}".strip(): fit for name, part in forecasts.items() for key, fit in part._fits().items()
    }
    return forecast
