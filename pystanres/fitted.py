"""`Fit`: one fitted model, and the way to everything downstream of it."""

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pystanres.checks import convergence, information, l_measure, p_values
from pystanres.checks.plausibility import beside_chain_ladder
from pystanres.errors import find, warn
from pystanres.forecast import Forecast
from pystanres.models.base import Model
from pystanres.models.options import load_model
from pystanres.results.arviz_bridge import to_inference_data
from pystanres.results.completed import completed_triangle
from pystanres.results.posterior import FitRecord
from pystanres.results.sources import Source


class Fit(Forecast):
    """A model fitted to data. Made by `fit` and `load`. It has every method of `Forecast` too."""

    def __init__(self, record: FitRecord) -> None:
        super().__init__(record.predictive, record.data)
        self._record = replace(record, predictive=self._predictive)

    def _behind(self) -> tuple[Source, ...]:
        return (replace(self._sources[0], data=self._record.data, fit=self),)

    def _stored(self) -> FitRecord:
        return self._record

    def _tailed(self) -> "Fit":
        """This fit without its caution about what is left beyond the last age, which a tail answers."""
        cautions = tuple(one for one in self._record.cautions if not find(one, "left beyond"))
        if cautions == self._record.cautions:
            return self
        fit = copy.copy(self)
        fit._record = replace(self._record, cautions=cautions)
        return fit

    @property
    def model(self) -> Model:
        """The model with its options."""
        return load_model(self._record.model, self._record.options)

    @property
    def seed(self) -> int:
        """The seed that reproduces the draws."""
        return self._record.seed

    @property
    def engine(self) -> str | None:
        """The engine that ran the chains, "embedded" or "cmdstan"; None for Mack and the bootstrap."""
        return self._record.posterior.engine if self._record.posterior else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What the model assumed about the data."""
        return self._record.notes

    @property
    def priors(self) -> pd.DataFrame:
        """Each prior in force, and whether it is the default, a preset's or the user's."""
        return self._record.require_posterior("A table of priors").priors.copy()

    @property
    def stan_code(self) -> str:
        """The text of the program that ran."""
        return next(iter(self._record.require_posterior("Stan code").program.values()))

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the model's own summaries; see `table`."""
        return tuple(self._record.tables)

    def table(self, name: str) -> pd.DataFrame:
        """One of the model's own summaries, such as its development factors."""
        if name not in self._record.tables:
            raise ValueError(f"This fit has no table {name!r}; it has {', '.join(self.tables) or 'none'}.")
        return self._record.tables[name].copy()

    def draws(self, name: str) -> np.ndarray:
        """The draws of one Stan variable, with the chains run together: (draw, ...)."""
        return self._record.require_posterior("A parameter").flat(name).copy()

    @cached_property
    def idata(self) -> Any:
        """The fit as ArviZ data: an InferenceData under ArviZ 0.23, a DataTree under 1.x."""
        return to_inference_data(self._record)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return convergence.summarise(self._record)

    def summary(self, variables: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Posterior summaries with Monte Carlo errors, of the named variables or of all reported ones."""
        if variables is None:
            return self._summary.copy()
        return convergence.summarise(
            self._record, [variables] if isinstance(variables, str) else list(variables)
        )

    def diagnostics(self) -> convergence.Diagnostics:
        """R-hat, effective sample size, divergences, Geweke's test and the weight of the reserve's tail."""
        return convergence.diagnose(self._record, self._summary if self._record.posterior else None)

    def dic(self) -> information.DIC:
        """The deviance information criterion, on the density of the amounts in their own unit."""
        return information.dic(self._record.require_posterior("DIC"))

    def loo(self) -> information.LOO:
        """Leave-one-out cross-validation by Pareto-smoothed importance sampling."""
        result = information.loo(self._record.require_posterior("LOO"))
        if result.unreliable:
            warn(
                f"{result.unreliable} of {len(result.pointwise)} cells are too influential for LOO to estimate "
                "(Pareto k above 0.7), as the corners of a triangle usually are. Treat small differences as ties."
            )
        return result

    def ppp(
        self, by: str = "origin", *, statistic: p_values.Statistic | None = None, kind: str | None = None
    ) -> pd.Series:
        """Posterior predictive p-values by "origin", "age", "calendar", "segment" or "total".

        Each is the chance that replicated cells exceed the real ones, so values near 0 or 1 show a misfit.

        Args:
            by: how the known cells are grouped.
            statistic: a function of one group's amounts, such as `numpy.max`; by default their sum.
            kind: for a model of paid and incurred, "incurred" checks those amounts instead of the paid.
        """
        return p_values.p_values(self._record.require_posterior("A predictive p-value"), by, statistic, kind)

    def l_measure(self, realised: Any = None, *, nu: float = 0.5, power: float = 1.0) -> l_measure.LMeasure:
        """The predictive variance plus `nu` times the squared error, averaged over cells; lower is better.

        Args:
            realised: the same data at a later valuation, to score the forecast. By default the known cells are
                scored against their replicates.
            nu: the weight of the squared error, from 0 to 1.
            power: amounts are raised to this power first; 0.5 keeps the largest cells from deciding alone.
        """
        result = l_measure.l_measure(self._record, realised, nu=nu, power=power)
        if result.caveat:
            warn(result.caveat)
        return result

    def completed(
        self, *, cumulative: bool = False, statistic: str = "mean", segment: str | None = None
    ) -> pd.DataFrame:
        """The triangle with its known cells as given and the others at their "mean" or "median"."""
        if statistic == "mean" and (caveat := self.predictive.mean_caveat):
            warn(f'{caveat} Pass statistic="median".')
        return completed_triangle(self._record, cumulative=cumulative, statistic=statistic, segment=segment)

    def _overview(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, the reserves beside the chain ladder, and the remarks that go with them."""
        engine = f", {self.engine} engine" if self.engine else ""
        edited = self._record.posterior and self._record.posterior.settings.get("stan_file")
        name = f"{self._record.model}, edited as {edited}" if edited else self._record.model
        title = f"{name}: {len(self.predictive.draws):,} draws, seed {self.seed}{engine}"
        checks = self.diagnostics()
        remarks = [self.predictive.basis, checks._headline, *checks.messages, *self.notes]
        return title, beside_chain_ladder(self.data, self.predictive), remarks

    def _worked_out(self) -> dict[str, Any]:
        """What a copy with the same draws should keep. ArviZ data is rebuilt on demand."""
        return {name: value for name, value in vars(self).items() if name == "_summary"}

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._record,), self._worked_out()


def load(path: str | os.PathLike[str]) -> Any:
    """Open what `save` wrote: a `Fit`, or a `Forecast` such as a booked reserve or a total."""
    from pystanres.results import storage

    return _opened(storage.read(path))


def _opened(record: Any) -> Any:
    if record is None or isinstance(record, FitRecord):
        return record and Fit(record)
    sources = [replace(one, fit=_opened(one.fit), gross=_opened(one.gross)) for one in record.sources]
    return Forecast._of(record.predictive, record.data, record.books, sources)
