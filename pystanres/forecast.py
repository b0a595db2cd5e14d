"""`Forecast`: all that can be said from predictive draws alone."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystanres.data import PaidIncurred
from pystanres.data.judgements import Judgement
from pystanres.errors import joined
from pystanres.formatting import money_table
from pystanres.results import audit
from pystanres.results.cells import WHOLE, books_of, paid_and_incurred, paid_triangles
from pystanres.results.exhibit import Books, exhibit, require_same_amounts, to_date
from pystanres.results.posterior import ForecastRecord, record_of
from pystanres.results.predictive import QUANTILES, Predictive, as_predictive

if TYPE_CHECKING:
    from pystanres.risk import Diversification, Estimate, Margin, OneYear, Spectrum
    from pystanres.risk.curves import Discount

# The risk package is imported inside each method, so that a plain fit does not pay for it at start-up.


class Forecast:
    """The distribution of future payments: a fit, or what judgement, a blend or a total makes of fits.

    Args:
        source: a fit, or a classical result such as `classical.cape_cod(triangle)`.
        data: the triangles behind it; by default the source's own. Give a `PaidIncurred` here to show case
            reserves and IBNR beside a fit to its paid amounts.
    """

    def __init__(self, source: Any, data: Any = None) -> None:
        self._predictive = as_predictive(source)
        self._data = getattr(source, "data", None) if data is None else data
        if isinstance(source, Predictive):
            self._predictive = audit.stamped(source, data)
        elif isinstance(data, PaidIncurred) and self.kind == "incurred":
            self._data = data.incurred
        # A total's `data` has its paid triangles alone; this keeps the incurred amounts with them.
        self._books: dict[str, Any] = (
            source._books if isinstance(source, Forecast) and data is None else books_of(self._data)
        )
        self._sources: dict[str, Any] = source._fits() if isinstance(source, Forecast) else {}
        if data is not None and not isinstance(source, Predictive):
            require_same_amounts(self._predictive, self._books)

    @staticmethod
    def _of(predictive: Predictive, data: Any, books: Books, sources: Mapping[str, Any]) -> Forecast:
        forecast = Forecast(predictive)
        forecast._data, forecast._books, forecast._sources = data, dict(books), dict(sources)
        return forecast

    def _fits(self) -> dict[str, Any]:
        """The fits behind the draws, whose checks a report must carry; "" names a sole, whole one."""
        return {"": self} if hasattr(self, "_record") else self._sources

    def _adjusted(self, predictive: Predictive) -> Forecast:
        return Forecast._of(predictive, self._data, self._books, self._fits())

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

    @property
    def kind(self) -> str:
        """What the draws are: "paid" for future payments, or "incurred" for IBNR."""
        return self._predictive.kind

    @property
    def unit(self) -> str | None:
        """The currency and unit of the amounts, if the data state them. See `Triangle.with_unit`."""
        return self._predictive.unit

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

    def exhibit(self, by: str = "origin", *, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """The means by "origin" or "segment", with the total in the last row. What the data cannot give is NaN.

        The columns are `exposure`, `paid`, `case`, `ibnr`, `reserve` (case plus IBNR), `ultimate` (paid plus
        reserve) and `loss_ratio`. IBNR includes development on reported claims. In a discounted forecast all
        from `ibnr` on are net of the discount. `.attrs` has the `unit` and the `basis`.

        Args:
            by: what the rows are.
            quantiles: levels such as (0.05, 0.95), which add the `sd` and those quantiles of the reserve; or
                of the IBNR, where there are no paid amounts.
        """
        return exhibit(self._predictive, self._books, by, quantiles)

    def judgements(self) -> pd.DataFrame:
        """Every judgement behind this forecast, in order: `kind`, `segment`, `description` and `reason`.

        `change` is what it added to the mean total, where that is known for it alone.
        """
        return audit.judgement_table(self._predictive)

    def walk(self) -> pd.Series:
        """The mean total from before any judgement to "selected". The rows before the last add up to it.

        The first row is "unadjusted". It is "as fitted" where exclusions or beliefs went into a fit and
        `measure_judgements` has not found their effect, and "blended" for a blend.
        """
        return audit.walk(self._predictive)

    def segment(self, name: object) -> Forecast:
        """The forecast of one segment of a total, or of a fit to several."""
        from pystanres.risk.groups import select_segment

        whole, key = self._predictive, str(name)
        part = replace(select_segment(whole, name), judgements=audit.of_segment(whole, key))
        if whole.own_tail:
            part = replace(part, own_tail=select_segment(whole.own_tail, name))
        if whole.tail:
            tails = [one.description.partition(": ")[2] for one in part.judgements if one.kind == "tail"]
            part = replace(part, tail="; ".join(tails) or None)
        books = {key: self._books[key]} if key in self._books else {}
        others = set(whole.latest["segment"]) - {key}
        sources = {
            label or "The whole fit": fit
            for label, fit in self._fits().items()
            if not _belongs(label, others, key)
        }
        return Forecast._of(part, paid_triangles(books) or None, books, sources)

    def with_tail(
        self,
        tail: float | str | Mapping[Any, float] | pd.Series | None = None,
        *,
        sd: float | Mapping[Any, float] | pd.Series | None = None,
        years: float = 10,
        from_age: int | None = None,
        to_age: int | None = None,
        attach_at: int | None = None,
        seed: int = 0,
        reason: str | None = None,
    ) -> Forecast:
        """This forecast with payments beyond the last age.

        A factor applies to each origin's simulated amount at the last age, and is high or low for all origins
        together. An origin that is already past the last age gets only the part that is still to come.

        Args:
            tail: by default the model's own run-off to ultimate, which the default model has. Or a factor such
                as 1.05; factors by origin or segment, with none for those not named; or "exponential",
                "inverse_power" or "weibull", a decay fitted to the late selected factors, with its uncertainty.
            sd: the standard deviation of a given factor, in either form; by default the factor is certain.
            years: how long a factor or a decay runs. A factor is paid at a rate that falls evenly to zero.
            from_age: the first age whose factor a decay is fitted to; by default about the later half.
            to_age: the last such age.
            attach_at: the age from which the decay replaces the forecast's development; by default the last.
            seed: for the draws of the factor, which are independent of the model's.
            reason: why, for the list of judgements.
        """
        from pystanres.classical.tail_curves import Tail
        from pystanres.risk.tails import add_tail

        triangles = paid_triangles(self._books)
        terms = Tail(tail, sd, years, from_age, to_age, attach_at)
        tailed = add_tail(self._predictive, triangles, terms, seed=seed, reason=reason)
        added = {one.segment for one in tailed.judgements[len(self._predictive.judgements) :]}
        left = set() if None in added else set(tailed.latest["segment"]) - added
        sources = {name: fit if _belongs(name, left) else fit._tailed() for name, fit in self._fits().items()}
        return Forecast._of(tailed, self._data, self._books, sources)

    def plus(
        self,
        amount: float | ArrayLike,
        *,
        name: str = "other costs",
        origin: object = None,
        segment: object = None,
        sd: float | None = None,
        seed: int = 0,
        reason: str | None = None,
    ) -> Forecast:
        """This forecast with a load, such as a large loss or claims handling expenses.

        It is paid in the pattern of the reserve that it is added to, or in the next period if that is zero.

        Args:
            amount: one amount, which may be negative, or draws of it. As many draws as the forecast has are
                added row by row, so `0.03 * fit.reserve_draws()` moves with the reserve; any other number
                are independent of it.
            name: what it is for.
            origin: the origin that it belongs to; by default it is shared out in proportion to the reserves.
            segment: the same for the segments of a total.
            sd: makes one amount lognormal with this standard deviation.
            seed: for the draws.
            reason: why, for the list of judgements.
        """
        from pystanres.risk.overlays import add_load

        where = {"origin": origin, "segment": segment}
        return self._adjusted(
            add_load(
                self._predictive, self._books, amount, name=name, **where, sd=sd, seed=seed, reason=reason
            )
        )

    def inflated(
        self, rate: float | Mapping[Any, float] | pd.Series, *, reason: str | None = None
    ) -> Forecast:
        """This forecast with future inflation on top of any that the model projects.

        Args:
            rate: an annual rate such as 0.03, or rates by calendar year, with none in the years not named.
            reason: why, for the list of judgements.
        """
        from pystanres.risk.overlays import inflate

        return self._adjusted(inflate(self._predictive, self._books, rate, reason))

    def scaled_to(
        self,
        target: Any,
        *,
        keep: str = "cv",
        of: str | None = None,
        segment: object = None,
        reason: str | None = None,
    ) -> Forecast:
        """This forecast with exactly the booked mean.

        Args:
            target: a total; figures by origin or by segment, which leave those not named as they are; or a
                fitted chainladder-python estimator, whose ultimates are taken.
            keep: "cv" multiplies the draws and keeps the coefficient of variation; "sd" shifts them and keeps
                the standard deviation. An origin with nothing left to pay gets its figure as certain.
            of: what the target is: "reserve", "ibnr" or "ultimate". By default it is what the draws add up
                to: the reserve, or the IBNR of a fit to incurred amounts.
            segment: the segment of a total that the target is for.
            reason: why, for the list of judgements.
        """
        from pystanres.risk.overlays import scale

        return self._adjusted(
            scale(self._predictive, self._books, target, keep=keep, of=of, segment=segment, reason=reason)
        )

    def as_payments(self, pattern: Any = None) -> Forecast:
        """A forecast of IBNR with the case reserves added and both spread over future payment dates.

        The ultimates stay as they are, and the result can be discounted or added to other forecasts of
        payments. It needs a fit to the `incurred` of a `PaidIncurred`. A forecast of payments is left as it is.

        Args:
            pattern: a forecast of the paid amounts, whose mean timing is taken; by default the chain ladder.
        """
        from pystanres.risk.blending import as_payments

        if self.kind == "paid":
            return self
        payments = as_payments(
            self._predictive, self._books, None if pattern is None else as_predictive(pattern)
        )
        books = {name: PaidIncurred(*paid_and_incurred(book)) for name, book in self._books.items()}  # type: ignore[arg-type]
        return Forecast._of(payments, books.get(WHOLE) or paid_triangles(books), books, self._fits())

    def discounted(self, discount: Discount, *, timing: float = 0.5, reason: str | None = None) -> Forecast:
        """This forecast in present values.

        Args:
            discount: an annual rate such as 0.03, or spot rates by term in years: `{1: 0.03, 5: 0.035}`.
            timing: how far into each period its payments fall: 0.5 is the middle and 1 the end.
            reason: where the rates come from, for the list of judgements.
        """
        from pystanres.risk.discounting import present_values

        return self._adjusted(present_values(self._predictive, discount, timing, reason))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the forecast, its judgements and the fits behind it to one netCDF file, which `load` opens."""
        from pystanres.results import storage

        fits = {name: record_of(fit) for name, fit in self._fits().items()}
        storage.write(
            ForecastRecord(predictive=self._predictive, data=self._data, books=self._books, fits=fits), path
        )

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

    def one_year(
        self, level: float = 0.995, *, incurred: bool = True, discount: Discount | None = None
    ) -> OneYear:
        """Next year's claims development result, its capital and their run-off. See `risk.one_year`."""
        from pystanres import risk

        return risk.one_year(self, level, incurred=incurred, discount=discount)

    def allocate_margin(self, margin: float | Margin, *, by: str | None = None) -> pd.DataFrame:
        """A margin on the total, split among origins or segments. See `risk.allocate_margin`."""
        from pystanres import risk

        return risk.allocate_margin(self, margin, by=by)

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
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        discount: Discount | None = None,
        level: float | Sequence[float] = 0.75,
    ) -> None:
        """Write one self-contained HTML page: the exhibit, judgement, ranges, risk, data, model and checks.

        Args:
            path: the file to write.
            title: the page's heading; by default it is made from the triangle's name.
            discount: a rate or yield curve, which puts the margins and the risk figures in present values.
            level: the confidence level of the risk margin, or several.
        """
        from pystanres.report.contents import Terms, write

        write(self, Terms.of(discount, level), page=path, title=title)

    def to_excel(
        self,
        path: str | os.PathLike[str],
        *,
        discount: Discount | None = None,
        level: float | Sequence[float] = 0.75,
        draws: bool = False,
    ) -> None:
        """Write the report's tables as a workbook; with `draws`, those of the total and each segment too."""
        from pystanres.report.contents import Terms, write

        write(self, Terms.of(discount, level), workbook=path, draws=draws)

    def _overview(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, the reserves, and the remarks that go with them."""
        predictive = self._predictive
        table = self.reserves("segment" if predictive.latest["segment"].nunique() > 1 else "origin")
        remarks = [remark for remark in (predictive.basis, predictive.mean_caveat) if remark]
        if len(fits := self._fits()) == 1:
            remarks += [
                one for fit in fits.values() for one in fit.diagnostics().messages if one not in remarks
            ]
        return f"Forecast: {len(predictive.draws):,} draws", table, remarks

    def _shown(self) -> tuple[str, list[pd.DataFrame], list[str]]:
        """The overview as text, with the exhibit, the usual methods and the judgements."""
        title, table, remarks = self._overview()
        tables = [money_table(table)]
        if self._books:
            figures = self.exhibit(str(table.index.name)).dropna(axis=1, how="all")
            shown = money_table(figures.drop(columns="loss_ratio", errors="ignore"))
            if "loss_ratio" in figures:
                shown["loss ratio"] = (
                    figures["loss_ratio"].map("{:.1%}".format, na_action="ignore").fillna("")
                )
            tables.append(shown.rename(columns={"ibnr": "IBNR"}))
        if len(self._books) == 1:
            from pystanres.classical.usual import usual_methods

            ultimates = usual_methods(*self._books.values()).tail(1)
            if ultimates.shape[1] > 1:
                listed = "; ".join(f"{name} {text}" for name, text in money_table(ultimates).iloc[0].items())
                remarks = [f"Ultimate to the last age by the usual methods: {listed}.", *remarks]
        lines = [Judgement(**row) for row in self.judgements().to_dict("records")]
        return (
            title + (f"; amounts in {self.unit}" if self.unit else ""),
            tables,
            [*remarks, *map(str, lines)],
        )

    def __repr__(self) -> str:
        title, tables, remarks = self._shown()
        shown = [one.reset_index().to_string(index=False) for one in tables]
        return joined("\n\n", [title, *shown, joined("\n", remarks)])

    def _repr_html_(self) -> str:
        title, tables, remarks = self._shown()
        lines = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks)
        return f"<p><b>{html.escape(title)}</b></p>{''.join(one.to_html() for one in tables)}<ul>{lines}</ul>"


def _belongs(label: str, segments: set[str], rival: str = "") -> bool:
    """Whether a fit of a total, labelled with its segment and then its own name, is one of these segments'."""
    owners = [name for name in (*segments, rival) if name and f"{label} ".startswith(f"{name} ")]
    return bool(owners) and max(owners, key=len) != rival


def blend(parts: Mapping[Any, Any], *, weights: Any = None, reason: str | None = None) -> Forecast:
    """Several methods' forecasts of one book as one, with exactly the weighted mean for each origin.

    Each draw of an origin comes from one method, as often as its weight says, so the range includes the
    disagreement between methods. Their draws are matched by the rank of their totals: a bad outcome under one
    meets a bad outcome under the others. The blend has as many draws as the part with the fewest.

    Args:
        parts: fits, forecasts or classical results by name. Where paid and incurred meet, the IBNR is turned
            into payments in the pattern of the first paid part.
        weights: one weight a name, or a DataFrame of origins by names, each row adding up to 1. By default
            they are equal.
        reason: why, for the list of judgements.
    """
    from pystanres.risk.blending import mixture

    forecasts = _named(parts, 'blend takes forecasts by name, such as {"chain ladder": a, "Cape Cod": b}.')
    if paid := [part for part in forecasts.values() if part.kind == "paid" and not part.predictive.is_point]:
        forecasts = {name: part.as_payments(paid[0]) for name, part in forecasts.items()}
    mixed = mixture({name: part.predictive for name, part in forecasts.items()}, weights, reason)
    fullest = max(
        forecasts.values(),
        key=lambda part: int(to_date(part.predictive, part._books).count().sum()) + len(part._books),
    )
    return Forecast._of(mixed, fullest.data, fullest._books, _sources(forecasts))


def _named(parts: Any, usage: str) -> dict[str, Forecast]:
    if not isinstance(parts, Mapping) or not parts:
        raise ValueError(usage)
    forecasts = {str(name): Forecast(part) for name, part in parts.items()}
    if len(forecasts) < len(parts):
        raise ValueError(f"The parts need names that differ as text; got {list(parts)}.")
    return forecasts


def _sources(parts: Mapping[str, Forecast]) -> dict[str, Any]:
    return {f"{name} {key}".strip(): fit for name, part in parts.items() for key, fit in part._fits().items()}


def combine(
    parts: Mapping[Any, Any], *, rank_correlation: Any = 0.0, tail_df: float | None = None, seed: int = 0
) -> Forecast:
    """The total of separate fits, as a forecast whose segments are the parts.

    Each part keeps its own draws; they are only paired up, so that the parts' totals have the given Spearman
    correlation and that dependence holds in each future year. Fits that shared a seed come out independent too.

    Args:
        parts: fits, forecasts or classical results by name, all in one currency and unit.
        rank_correlation: one number for every pair; a matrix in the order of `parts`; or a DataFrame
            labelled with their names, such as `risk.suggest_correlation` gives.
        tail_df: the degrees of freedom of a t copula, such as 4, under which extreme outcomes coincide more
            often. By default the copula is Gaussian.
        seed: for the pairing.
    """
    forecasts = _named(parts, 'combine takes fits by name, such as {"motor": fit, "liability": other}.')
    return total_of(forecasts, rank_correlation, seed, tail_df=tail_df)


def total_of(forecasts: Mapping[str, Forecast], rank_correlation: Any, seed: int, **pairing: Any) -> Forecast:
    """`combine`, with the further arguments of `aggregate`."""
    from pystanres.risk.aggregate import aggregate, segment_labels

    predictives = {name: part.predictive for name, part in forecasts.items()}
    labels = {name: segment_labels(name, part) for name, part in predictives.items()}
    total = aggregate(predictives, rank_correlation, seed, **pairing)
    books = {
        label: forecasts[name]._books[segment]
        for name, own in labels.items()
        for segment, label in own.items()
        if segment in forecasts[name]._books
    }
    whole = len(books) == total.latest["segment"].nunique()
    return Forecast._of(total, paid_triangles(books) if whole else None, books, _sources(forecasts))
