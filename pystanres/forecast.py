"""`Forecast`: all that can be said from predictive draws alone."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystanres.data import PaidIncurred, Segment, Triangle
from pystanres.data.judgements import Judgement
from pystanres.data.kinds import require_like, require_money, said_of
from pystanres.data.sums import counted_twice, sums_among, warn_of_dates, warn_of_overlaps
from pystanres.errors import DataError, DataWarning, joined, warn
from pystanres.formatting import money_table
from pystanres.results import audit
from pystanres.results.cells import WHOLE, books_of, paid_and_incurred, paid_triangles
from pystanres.results.exhibit import Books, exhibit, require_same_amounts, to_date
from pystanres.results.posterior import FitRecord, ForecastRecord
from pystanres.results.predictive import QUANTILES, Predictive, as_predictive
from pystanres.results.sources import Source

if TYPE_CHECKING:
    from pystanres.bridges.explanation import Explanation
    from pystanres.judgement import Overlay
    from pystanres.judgement.covers import Cover
    from pystanres.risk import Diversification, Estimate, Margin, OneYear, Spectrum
    from pystanres.risk.curves import Discount

# Judgement and risk are imported inside each method, so that a plain fit does not pay for them at start-up.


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
        own = getattr(source, "data", None)
        own = own.paid if isinstance(own, Segment) and not own.incurred else own
        if isinstance(own, Triangle) and own._earning and isinstance(data, Segment):
            self._data = data = data._each(lambda one: one._with(earning=own._earning))
        if isinstance(source, Predictive):
            self._predictive = audit.stamped(source, data)
        elif isinstance(data, Segment) and self.kind != "paid":
            self._data = getattr(data, self.kind)
        # A total's `data` has its paid triangles alone; this keeps the incurred amounts with them.
        self._books: dict[str, Any] = (
            source._books if isinstance(source, Forecast) and data is None else books_of(self._data)
        )
        segments = {name: name for name in self._predictive.latest["segment"]}
        self._sources: tuple[Source, ...] = (
            source._behind()
            if isinstance(source, Forecast)
            else (
                Source(
                    segments=segments,
                    data=getattr(source, "data", self._data),
                    recipe=getattr(source, "_recipe", None),
                ),
            )
        )
        if data is not None and not isinstance(source, Predictive):
            require_same_amounts(self._predictive, self._books)

    @staticmethod
    def _of(predictive: Predictive, data: Any, books: Books, sources: Iterable[Source]) -> Forecast:
        forecast = Forecast(predictive)
        forecast._data, forecast._books, forecast._sources = data, dict(books), tuple(sources)
        return forecast

    def _behind(self) -> tuple[Source, ...]:
        """The methods behind the draws."""
        return self._sources

    def _fits(self) -> dict[str, Any]:
        """The fits among them, whose checks a report must carry; "" names a sole, whole one."""
        fits = {one.label: one.fit for one in self._behind() if one.fit is not None}
        for one in self._behind():
            for name in one.gross._names() if one.merged else one.segments.values() if one.gross else ():
                own = one.gross.segment(name) if len(one.gross._names()) > 1 else one.gross
                fits |= {f"{one.label} {label}".strip(): fit for label, fit in own._fits().items()}
        return fits

    def _names(self) -> list[str]:
        """The segments."""
        return list(dict.fromkeys(self._predictive.latest["segment"]))

    def _adjusted(self, predictive: Predictive) -> Forecast:
        return Forecast._of(predictive, self._data, self._books, self._behind())

    def _with(self, overlay: Overlay) -> Forecast:
        result = self._adjusted(overlay.apply(self._predictive, self._books))
        if overlay.kind == "tail":
            # A tail answers a fit's caution about what is left beyond the last age.
            added = {one.segment for one in result._predictive.judgements[len(self._predictive.judgements) :]}
            result._sources = tuple(
                replace(one, fit=one.fit._tailed()) if one.fit and added & {None, *one.segments} else one
                for one in result._sources
            )
        return result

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
        """What the draws are: "paid" for future payments, "incurred" for IBNR, or "reported" or "closed" counts."""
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
        from `ibnr` on are net of the discount. Where an origin is part earned, its exposure is the earned part's,
        and the mean of `unexpired` stands last. `.attrs` has the `unit` and the `basis`. Claim counts have the number
        to date, those `to come`, the `ultimate` and the `frequency`.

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

    def explain(self, against: Any = None) -> Explanation:
        """Why the mean differs from the chain ladder's: steps in money by cause, and the evidence for them.

        It works from the draws, and fits nothing again.

        Args:
            against: where to start instead: a column of `classical.usual_methods`, such as "incurred chain
                ladder", or any result or forecast for the same origins.
        """
        from pystanres.bridges.explanation import explain

        require_money(self.kind, "explained from the chain ladder")
        return explain(self, against)

    def sensitivities(self, *, discount: Discount | None = None) -> pd.DataFrame:
        """The `change` in the mean, and its `share`, for a `shift` in each assumption, largest first.

        The assumptions are the tail, inflation, any plan loss ratios, any discount rate, and each cause of
        `explain`. `plots.sensitivities` draws the table, and its `.attrs["notes"]` say what is left out.

        Args:
            discount: a rate or spot rates, for changes in the present value. A discounted forecast needs none.
        """
        from pystanres.bridges.sensitivities import sensitivities

        require_money(self.kind, "given sensitivities")
        table = sensitivities(self, discount)
        for note in table.attrs["notes"]:
            warn(note)
        return table

    def segment(self, name: object) -> Forecast:
        """The forecast of one segment of a total, or of a fit to several."""
        key = str(name)
        books = {key: self._books[key]} if key in self._books else {}
        sources = [
            replace(
                one,
                label=one.label or "The whole fit" * (one.gross is None),
                segments={key: one.segments[key]},
            )
            for one in self._behind()
            if key in one.segments
        ]
        part = audit.select_segment(self._predictive, name)
        return Forecast._of(part, paid_triangles(books) or None, books, sources)

    def unexpired(self) -> Forecast:
        """The claims on exposure that is not yet earned, which the reserve leaves out. See `Triangle.with_earned`.

        They have the forecast's tail, inflation and discounting, but no load and no booked figure.
        """
        whole = self._predictive
        rest = whole.unexpired or whole._nothing()
        lines = [one._replace(change=None, by_origin=None) for one in whole.judgements]
        lines = [one for one in lines if one.kind not in ("load", "scaling", "case reserves")]
        lines.append(Judgement("unexpired", "Took the claims on exposure that is not yet earned"))
        books = {name: triangle._unearned() for name, triangle in paid_triangles(self._books).items()}
        rest = replace(rest, unit=whole.unit, side=whole.side, judgements=tuple(lines))
        return Forecast._of(rest, books.get(WHOLE) or books or None, books, ())

    def modelled(self) -> Forecast:
        """This forecast with all its judgement but `scaled_to`, for the risk of a booked figure by the model."""
        if self._predictive.modelled:
            return self._adjusted(self._predictive.modelled)
        if any(one.kind == "scaling" for one in self._predictive.judgements):
            raise ValueError(
                "This forecast was saved by a release that did not keep the draws behind a booked figure."
            )
        return self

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
            tail: by default the model's own run-off to ultimate, as `industry` and `ppcf` have. Or a factor such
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
        from pystanres.judgement import AddedTail

        return self._with(AddedTail(tail, sd, years, from_age, to_age, attach_at, seed, reason=reason))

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
        from pystanres.judgement import Load

        require_money(self.kind, "given a load")
        return self._with(Load(amount, name, origin, segment, sd, seed, reason=reason))

    def inflated(
        self, rate: float | Mapping[Any, float] | pd.Series, *, reason: str | None = None
    ) -> Forecast:
        """This forecast with future inflation on top of any that the model projects.

        Args:
            rate: an annual rate such as 0.03, or rates by calendar year, with none in the years not named.
            reason: why, for the list of judgements.
        """
        from pystanres.judgement import Inflation

        return self._with(Inflation(rate, reason=reason))

    def scaled_to(
        self,
        target: Any,
        *,
        keep: str = "cv",
        of: str | None = None,
        on: str = "reserve",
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
            on: where the difference from the model goes. "reserve" shares it among the origins as their
                reserves; "ibnr" as their IBNR, which leaves the case reserves as they are.
            segment: the segment of a total that the target is for.
            reason: why, for the list of judgements.
        """
        from pystanres.judgement import Scaling

        return self._with(Scaling(target, keep, of, segment, on, reason=reason))

    def with_expenses(self, rate: Any, *, method: str | None = None, reason: str | None = None) -> Forecast:
        """This forecast with claims handling expenses, which the exhibit shows in their own column.

        Args:
            rate: expenses over claims paid, such as 0.04; or the expenses paid in some past calendar periods, such
                as `{2022: 410, 2023: 455}`, which are set against the claims paid in them.
            method: "payments" puts the rate on all future payments, and is the default for a rate. "paid_to_paid"
                puts it on the IBNR and half the case reserves, and is the default for past expenses.
            reason: why, for the list of judgements.
        """
        from pystanres.judgement import Expenses

        return self._with(Expenses(rate, method, reason=reason))

    def net_of(self, *covers: Cover) -> Forecast:
        """This forecast net of covers from `psr.reinsurance`, each on what the ones before it leave.

        Recoveries fall when the claims are paid, and those on claims already paid are taken as collected. The
        forecast's data are net too.
        """
        return self._derived(covers, "net")

    def ceded_to(self, *covers: Cover) -> Forecast:
        """What those covers take: in every draw and period, this forecast less `net_of`."""
        return self._derived(covers, "ceded")

    def _derived(
        self, covers: Sequence[Cover] = (), side: str | None = None, merged: bool = False
    ) -> Forecast:
        """One side of some covers, if there is a `side`; and with its layers as one segment, if `merged`."""
        from pystanres.judgement import ceding, layers

        predictive, books = self._predictive, cast(Books, self._books)
        if side:
            predictive, books = ceding.reinsured(predictive, books, covers, side)
        if merged := merged and len(books) > 1:
            predictive, books = layers.merged(predictive, books)
        elif not side:
            return self
        segments, terms = (
            {name: name for name in predictive.latest["segment"]},
            tuple(map(ceding.terms_of, covers)),
        )
        source = Source(segments=segments, data=None, gross=self, covers=terms, side=side, merged=merged)
        return Forecast._of(predictive, books.get(WHOLE) or paid_triangles(books) or None, books, [source])

    def as_payments(self, pattern: Any = None) -> Forecast:
        """A forecast of IBNR with the case reserves added and both spread over future payment dates.

        The ultimates stay as they are, and the result can be discounted or added to other forecasts of
        payments. It needs a fit to the `incurred` of a `PaidIncurred`. A forecast of payments is left as it is.

        Args:
            pattern: a forecast of the paid amounts, whose mean timing is taken; by default the chain ladder.
        """
        from pystanres.judgement.blending import as_payments

        require_money(self.kind, "turned into payments")
        if self.kind == "paid":
            return self
        payments = as_payments(
            self._predictive, self._books, None if pattern is None else as_predictive(pattern)
        )
        books = {name: PaidIncurred(*paid_and_incurred(book)) for name, book in self._books.items()}  # type: ignore[arg-type]
        return Forecast._of(payments, books.get(WHOLE) or paid_triangles(books), books, self._behind())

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
        """Write the draws, the data, the judgements and every fit, whole, to one netCDF file, which `load` opens."""
        from pystanres.results import storage

        storage.write(self._stored(), path)

    def _stored(self) -> FitRecord | ForecastRecord:
        sources = tuple(
            replace(one, fit=one.fit and one.fit._stored(), gross=one.gross and one.gross._stored())
            for one in self._sources
        )
        return ForecastRecord(
            predictive=self._predictive, data=self._data, books=self._books, sources=sources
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
        if predictive.modelled:
            booked, modelled = predictive.total().mean(), predictive.modelled.total()
            remarks.append(
                f"As modelled, the mean is {modelled.mean():,.0f} and the booked figure has a "
                f"{np.mean(modelled <= booked):.0%} chance of being enough."
            )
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
            shown = money_table(figures.drop(columns=["loss_ratio", "frequency"], errors="ignore"))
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
            [*remarks, *(said_of(self.kind, str(line)) for line in lines)],
        )

    def __repr__(self) -> str:
        title, tables, remarks = self._shown()
        shown = [one.reset_index().to_string(index=False) for one in tables]
        return joined("\n\n", [title, *shown, joined("\n", remarks)])

    def _repr_html_(self) -> str:
        title, tables, remarks = self._shown()
        lines = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks)
        return f"<p><b>{html.escape(title)}</b></p>{''.join(one.to_html() for one in tables)}<ul>{lines}</ul>"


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
    from pystanres.judgement.blending import mixture

    forecasts = _named(parts, 'blend takes forecasts by name, such as {"chain ladder": a, "Cape Cod": b}.')
    require_like({name: part.kind for name, part in forecasts.items()}, "blended")
    if paid := [part for part in forecasts.values() if part.kind == "paid" and not part.predictive.is_point]:
        forecasts = {name: part.as_payments(paid[0]) for name, part in forecasts.items()}
    shares = [one.earned for part in forecasts.values() for one in paid_triangles(part._books).values()]
    if any(one.index.equals(shares[0].index) and not one.equals(shares[0]) for one in shares):
        raise DataError(
            "The parts have different earned shares. Give them once, on the data that all are fitted to."
        )
    mixed, weights = mixture({name: part.predictive for name, part in forecasts.items()}, weights, reason)
    fullest = max(
        forecasts.values(),
        key=lambda part: int(to_date(part.predictive, part._books).count().sum()) + len(part._books),
    )
    sources = [
        replace(
            one.within(name),
            overlays=(*one.overlays, *audit.overlays_in(part.predictive.judgements)),
            weights={
                origin: share * (one.weights or {}).get(origin, 1) for origin, share in weights[name].items()
            },
        )
        for name, part in forecasts.items()
        for one in part._behind()
    ]
    return Forecast._of(mixed, fullest.data, fullest._books, sources)


def _named(parts: Any, usage: str) -> dict[str, Forecast]:
    if not isinstance(parts, Mapping) or not parts:
        raise ValueError(usage)
    forecasts = {str(name): Forecast(part) for name, part in parts.items()}
    if len(forecasts) < len(parts):
        raise ValueError(f"The parts need names that differ as text; got {list(parts)}.")
    return forecasts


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
    require_like({name: part.kind for name, part in forecasts.items()}, "added together")
    total = total_of(forecasts, rank_correlation, seed, tail_df=tail_df)
    if not total.predictive.cells["calendar"].astype(str).str.startswith("+").any():
        warn_of_dates(total._books)
    warn_of_overlaps(total._books)
    for name, members in sums_among(total._books).items():
        warn(counted_twice(name, members), DataWarning)
    return total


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
    sources = [one.within(name, labels[name]) for name, part in forecasts.items() for one in part._behind()]
    return Forecast._of(total, paid_triangles(books) if whole else None, books, sources)
