"""The one-year view: how far next year's estimate of the ultimate may lie from today's."""

from __future__ import annotations

import html
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystanres.data.kinds import require_money
from pystanres.errors import FitWarning
from pystanres.results import cells as cell_tables
from pystanres.results.predictive import Predictive, as_predictive, percent
from pystanres.risk.curves import Discount
from pystanres.risk.discounting import present_values, require_nominal
from pystanres.risk.measures import Outcomes, expected_shortfall, quantile
from pystanres.risk.monte_carlo import Estimate, amount_format, warn_if_too_few

# The regression is imported on first use, so that plain risk measures do not wait for SciPy.
if TYPE_CHECKING:
    from pystanres.risk.development_results import Development

FEWEST_DRAWS = 200
_MOST_NOISE = 0.3


class OneYear:
    """Next year's claims development result: today's estimate of the ultimate less next year's.

    A positive result is a release and a negative one a loss; its mean is zero. Made by `one_year`.

    Attributes:
        draws: the total result, one value a draw.
        sd: its standard deviation, the figure to set beside Merz and Wüthrich's.
        sd_mcse: the Monte Carlo error of `sd`, that of the regression included.
        level: the level of `capital`.
        capital: the loss that is not exceeded with probability `level`.
        capital_mcse: its Monte Carlo error.
        information: what is taken to be known a year from now, in words.
        basis: whether a tail and discounting are included, in words.
    """

    def __init__(
        self,
        predictive: Predictive,
        level: float,
        incurred: bool,
        discount: Discount | None = None,
        years: Sequence[Development] | None = None,
        *,
        every_year: bool = False,
        seen: str = "",
    ) -> None:
        self._nominal, self._discount, self._years = predictive, discount, years
        self._predictive = predictive if discount is None else present_values(predictive, discount)
        self._uses_incurred = incurred and predictive.incurred is not None
        if every_year:
            self._years = self._develop(None)
        self._first = self._develop(1)[0]
        self.draws: np.ndarray = self._first.total
        self.sd = float(self.draws.std(ddof=1))
        self.sd_mcse = self._first.sd_mcse
        self.level = level
        self.capital, self.capital_mcse = self._capital(self._first)
        self.basis = self._predictive.basis
        seen = seen or ("payments and incurred amounts" if self._uses_incurred else "payments")
        self.information = f"Next year's information is twelve more months of {seen}"
        if predictive.incurred is not None and not incurred:
            self.information += ", with no new incurred amounts"
        self.information += ", those in the tail included." if predictive.tail else "."

    def draws_by(self, by: str = "origin") -> pd.DataFrame:
        """One row a draw and one column an origin or a segment. Each row adds up to `draws`."""
        if by not in ("origin", "segment"):
            raise ValueError(f"by must be origin or segment, not {by!r}.")
        latest = self._predictive.latest
        labels = cell_tables.group_labels(latest, by)
        sums = cell_tables.sum_by(self._first.by_origin, latest, by, labels)
        return pd.DataFrame(sums, columns=pd.Index(labels, name=by, dtype=object))

    def table(self, by: str = "origin") -> pd.DataFrame:
        """By origin or segment, with the total last: `reserve`, `one_year_sd`, `ultimate_sd`, `capital`."""
        results, reserves = self.draws_by(by), self._predictive.by(by)
        results["total"], reserves["total"] = self.draws, self._predictive.total()
        table = pd.DataFrame(
            {
                "reserve": reserves.mean(),
                "one_year_sd": results.std(),
                "ultimate_sd": reserves.std(),
                "capital": (0 - results).quantile(self.level),
            }
        )
        table.attrs = {"basis": self.basis, "information": self.information, "level": self.level}
        return table

    @property
    def by_origin(self) -> pd.DataFrame:
        """`table("origin")`."""
        return self.table("origin")

    def expected_shortfall(self, level: float = 0.99) -> Estimate:
        """The mean loss over the worst `1 - level` of next year's results."""
        loss = expected_shortfall(-self.draws, level)
        return Estimate(f"One-year expected shortfall {percent(level)}", loss.value, loss.mcse, self.basis)

    def run_off(self) -> pd.DataFrame:
        """The risk of each future year's result as seen today, one row a year from 1.

        The columns are the mean `opening_reserve`, the result's `sd`, the `capital` at this level with
        `capital_mcse`, and `remaining_sd`, the risk of this and all later years together. The years'
        results are uncorrelated, so their variances add up to that of the reserve.
        """
        return self._run_off.copy()

    @cached_property
    def _run_off(self) -> pd.DataFrame:
        opening = self._opening_reserves()
        rows = [(year.total.std(ddof=1), *self._capital(year)) for year in self._develop(None)]
        table = pd.DataFrame(rows, opening.index, ["sd", "capital", "capital_mcse"])
        table.insert(0, "opening_reserve", opening)
        table["remaining_sd"] = np.sqrt((table["sd"] ** 2)[::-1].cumsum())
        table.attrs = {"basis": self.basis, "level": self.level}
        return table

    def _opening_reserves(self) -> pd.Series:
        from pystanres.risk.development_results import cell_years

        paid = np.bincount(cell_years(self._predictive), self._predictive.draws.mean(axis=0))[1:]
        return pd.Series(paid[::-1].cumsum()[::-1], pd.RangeIndex(1, len(paid) + 1, name="year"))

    def _capital(self, result: Development) -> tuple[float, float]:
        total = result.total
        capital, error = quantile(0 - total, self.level)
        # An error in the regression's slopes moves every quantile in proportion.
        scale_error = result.regression_mcse / total.std() if total.any() else 0.0
        return capital, float(np.hypot(error, capital * scale_error))

    def _develop(self, years: int | None) -> Sequence[Development]:
        from pystanres.risk.development_results import develop

        if self._years is not None:
            return self._years
        factors = None if self._discount is None else self._predictive.cells["discount_factor"].to_numpy()
        return develop(self._nominal, incurred=self._uses_incurred, factors=factors, years=years)

    def _shortage(self) -> str | None:
        """What too few draws did to the regression, if anything."""
        if self._first.pooled:
            problem = "neighbouring origins had to be grouped, which understates the risk"
        elif self._first.noise_share > _MOST_NOISE:
            problem = (
                f"{self._first.noise_share:.0%} of the fitted variance was noise and had to be taken out"
            )
        else:
            return None
        return (
            f"{len(self.draws):,} draws are few for the one-year view of so large a triangle: {problem}. "
            "Fit again with more draws."
        )

    def _heading(self) -> str:
        show = amount_format(self.capital)
        return (
            f"One-year result: s.d. {show(self.sd)} (Monte Carlo error {show(self.sd_mcse)}); "
            f"{percent(self.level)} loss {show(self.capital)} ({show(self.capital_mcse)})."
        )

    @property
    def _caveat(self) -> str:
        return Outcomes.of(self._predictive).variance_caveat or ""

    def _notes(self) -> str:
        return f"{self.information} {self.basis} {self._caveat}".strip()

    def __repr__(self) -> str:
        table = self.table().to_string(float_format=amount_format(self.capital))
        return f"{self._heading()}\n{table}\n{self._notes()}"

    def _repr_html_(self) -> str:
        table = self.table().to_html(float_format=amount_format(self.capital), border=0)
        notes = html.escape(self._notes())
        return f"<p>{html.escape(self._heading())}</p>{table}<p>{notes}</p>"


def one_year(
    source: Any, level: float = 0.995, *, incurred: bool = True, discount: Discount | None = None
) -> OneYear:
    """Next year's claims development result, by regressing the simulated reserve on the simulated year.

    Args:
        source: a fit, a forecast or a classical result, undiscounted.
        level: the level of the capital.
        incurred: for a model that simulates incurred amounts too, whether next year's are seen. Leaving
            them out understates the risk of a reserve that will be set with them.
        discount: an annual rate, or spot rates by term. Every year's result is then the change in a present
            value at today's valuation date, on today's curve: it holds no unwinding and no interest-rate risk.
    """
    return checked_view(source, level, incurred, discount, every_year=False)


def checked_view(
    source: Any, level: float, incurred: bool, discount: Discount | None, *, every_year: bool
) -> OneYear:
    """`one_year`. With `every_year` the run-off is worked out at once, which saves doing the first year twice."""
    predictive = as_predictive(source)
    require_nominal(predictive, "The one-year view")
    require_money(predictive.kind, "given a one-year view")
    outcomes = Outcomes.of(predictive)
    count = len(outcomes.draws)
    if predictive.cells.empty:
        raise ValueError("Nothing is left to pay, so there is no one-year risk.")
    if count < FEWEST_DRAWS:
        raise ValueError(f"The one-year view needs at least {FEWEST_DRAWS} draws, not {count}.")
    warn_if_too_few(count, level)
    outcomes.warn_if_no_mean("the one-year view")
    view = OneYear(predictive, level, incurred, discount, every_year=every_year)
    if shortage := view._shortage():
        warnings.warn(shortage, FitWarning, stacklevel=3)
    return view
