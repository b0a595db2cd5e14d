"""The gamma-gamma Bayesian chain ladder."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pystanres.classical.exact_gamma_gamma import solve
from pystanres.classical.sigma_bounds import DEFAULT_SIGMA_PRIOR, Setup, set_up
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement
from pystanres.engines import Point, Settings
from pystanres.errors import DataError, Message
from pystanres.models.base import Problem, StanModel
from pystanres.models.chain.stan_links import link_data
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.results.cells import WHOLE
from pystanres.results.posterior import FitRecord


@dataclass(frozen=True, kw_only=True)
class BayesianChainLadder(StanModel):
    """The gamma-gamma chain ladder of Peters, Targino and Wüthrich (2017).

    The fit's tables "exact" and "exact_by_age" hold the same posterior by quadrature, as
    `pystanres.classical.gamma_gamma` gives it; they do not follow an edited Stan file.

    Attributes:
        factors: selected development factors, in order or as a dict by the age that they lead from.
            Without them the prior is non-informative, and the mean reserve is the chain ladder's.
        weight: the share that the selected factors get against the data at the plug-in sigma, from 0 to
            below 1: one number, or one an age.
        sigma: "bayesian", or "plug_in" to hold each age's sigma at Mack's estimate over the factor.
        priors: `sigma_ratio`, the prior on each sigma over its plug-in value; Uniform(0, 3) by default.
            It is cut off where the reserve's variance would cease to exist.
    """

    name: ClassVar[str] = "bayesian_chain_ladder"
    _honours_exclusions: ClassVar[bool] = True

    factors: Any = None
    weight: Any = None
    sigma: Literal["bayesian", "plug_in"] = "bayesian"
    priors: PriorChoice = "default"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._priors()

    def _beliefs(self) -> list[Judgement]:
        if self.factors is None:
            return super()._beliefs()
        words = f"Gave factors of {_by_age(self.factors)} a weight of {_by_age(self.weight)} against the data"
        return [*super()._beliefs(), self._belief(words, "factors", "weight")]

    def _priors(self) -> PriorSet:
        default = {"sigma_ratio": DEFAULT_SIGMA_PRIOR} if self.sigma == "bayesian" else {}
        return resolve_priors(self.priors, default)

    def _setup(self, triangle: Triangle) -> Setup:
        return set_up(triangle, self.factors, self.weight, self._priors().priors.get("sigma_ratio"))

    def _prepare(self, data: Triangle) -> Problem:
        setup = self._setup(data)
        ladder, random = setup.ladder, setup.random
        if not random.any():
            raise DataError(
                "The link ratios do not vary at any age, so there is no uncertainty to estimate. Instead, "
                + Message("use classical.chain_ladder", code="chain ladder")
                + "."
            )
        links, observed, future = link_data(
            {WHOLE: replace(ladder, linked=ladder.linked & random)}, len(random)
        )
        upper = setup.upper[random] if setup.sigma_prior else np.empty(0)

        def inits(rng: np.random.Generator) -> Point:
            start = setup.lower + (np.minimum(upper, setup.lower + 2) - setup.lower) * rng.uniform(0.3, 0.7)
            return {"sigma_ratio": start, "log_theta": -np.log(setup.blend[random])}

        ages = np.array(ladder.link_index)
        return Problem(
            stan_data={
                **links,
                "n_random": int(random.sum()),
                "random_age": ages[random],
                "certain_factor": setup.blend,
                "sigma_plug_in": setup.sigma,
                "selected": setup.centre[random],
                "strength": setup.strength[random],
                "before": ladder.volume[random] / setup.sigma[random] ** 2,
                "after": ladder.after.sum(axis=0)[random] / setup.sigma[random] ** 2,
                "n_sigma": len(upper),
                "ratio_lower": setup.lower,
                "ratio_upper": upper,
                "prior_sigma_ratio": DEFAULT_SIGMA_PRIOR._to_stan(),
            },
            observed=observed,
            unknown=future,
            priors=self._priors(),
            settings=Settings(warmup=400, draws=2000, target_accept=0.9),
            inits=inits,
            dims={
                **dict.fromkeys(("factor", "sigma"), ["age"]),
                **dict.fromkeys(("sigma_ratio", "log_theta"), ["random_age"]),
            },
            coords={"age": ages.tolist(), "random_age": ages[random].tolist()},
            hidden=("sigma_ratio", "log_theta"),
            notes=ladder.notes,
        )

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        exact = solve(self._setup(record.data))
        return {"exact": exact.table(), "exact_by_age": exact.by_age}


def _by_age(given: Any) -> str:
    """One number, a list in order of age or a dict by age, in words."""
    if isinstance(given, int | float | np.number):
        return f"{given:.4g}"
    values = pd.Series(given, dtype=float)
    if not isinstance(given, Mapping | pd.Series):
        values.index += 1
    return ", ".join(f"{value:.4g} from age {age}" for age, value in values.dropna().items())
