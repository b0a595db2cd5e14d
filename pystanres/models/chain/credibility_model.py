"""Credibility for chain-ladder factors across insurers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from pystanres.classical.ladder import divide, name_ages
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement
from pystanres.engines import Point, Settings
from pystanres.errors import DataError
from pystanres.models.base import Problem, StanModel, Variables
from pystanres.models.chain.credibility_book import Peers
from pystanres.models.chain.credibility_tables import credibility_tables
from pystanres.models.chain.stan_links import future_by_age, link_data
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.priors import LogNormal, Normal, Prior, StudentT
from pystanres.results.posterior import FitRecord

_THETA_PRIOR = StudentT(4, 0, 1)
_SIGMA_PRIOR = LogNormal(0, 1)
_FLAT = Normal(1, 1000)
_INFINITE_THETA = 1e8  # leaves the group less than a rounding error's weight


@dataclass(frozen=True, kw_only=True)
class Credibility(StanModel):
    """Each insurer's development factors, shrunk toward those of its peers (Shi and Hartman).

    It takes a dict of triangles. The fit's tables are "factors", "ages", "variance", "residuals" and, under
    that prior, "change_point"; `pystanres.credibility` has more.

    Attributes:
        mean: the prior on each age's mean factor. "conjugate": normal. "change_point": normal up to an
            unknown age, and 1 from there on. "mixture": normal or 1, age by age.
        theta: the standard deviation of insurers' factors around that mean. "by_age" learns one an age and
            "common" one for all ages. A number fixes it, as in the paper; `math.inf` is the chain ladder.
        sigma: "plug_in" for Mack's estimates, as in the paper, or "bayesian".
        variance: "volume" for a variance of sigma ** 2 * C, which gives volume-weighted factors, or
            "squared" for (sigma * C) ** 2, which gives simple averages.
        priors: `mean_factor`, which must be Normal; `theta_ratio`, theta over the typical distance of the
            factors from 1; and `sigma_ratio`, sigma over an estimate pooled across insurers and ages.
    """

    name: ClassVar[str] = "credibility"
    _takes: ClassVar[tuple[type, ...]] = (Mapping,)
    _honours_exclusions: ClassVar[bool] = True

    mean: Literal["conjugate", "change_point", "mixture"] = "conjugate"
    theta: Literal["by_age", "common"] | float = "by_age"
    sigma: Literal["plug_in", "bayesian"] = "plug_in"
    variance: Literal["volume", "squared"] = "volume"
    priors: PriorChoice = "default"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.theta > 0 if isinstance(self.theta, Real) else self.theta in ("by_age", "common")):
            raise ValueError(f"theta is 'by_age', 'common' or a positive number, not {self.theta!r}.")
        if not isinstance(self._priors()["mean_factor"], Normal):
            raise ValueError("The prior for mean_factor must be Normal, since it is integrated out.")

    def _beliefs(self) -> list[Judgement]:
        if isinstance(self.theta, str):
            return super()._beliefs()
        words = f"Assumed that insurers' factors differ with a standard deviation of {self.theta:.4g}"
        return [*super()._beliefs(), self._belief(words, "theta")]

    def _priors(self, book: Peers | None = None) -> PriorSet:
        largest_growth = float(np.median(book.own, axis=0).max()) - 1 if book else 0.0
        # Against a flat prior every age would count as settled, so the other two need a finite width.
        default: dict[str, Prior] = {
            "mean_factor": _FLAT if self.mean == "conjugate" else Normal(1, max(1.0, largest_growth))
        }
        if isinstance(self.theta, str):
            default["theta_ratio"] = _THETA_PRIOR
        if self.sigma == "bayesian":
            default["sigma_ratio"] = _SIGMA_PRIOR
        return resolve_priors(self.priors, default)

    def _theta(self, book: Peers) -> tuple[int, np.ndarray]:
        """How many values of theta are learned, and its scale at each age."""
        n_ages = len(book.ages)
        if self.theta == "by_age":
            return n_ages, book.theta_scale()
        if self.theta == "common":
            return 1, np.full(n_ages, book.theta_scale().mean())
        if self.theta == math.inf:
            for name, lacking in zip(book.ladders, book.needed & (book.volume == 0), strict=True):
                if lacking.any():
                    raise DataError(
                        f"{name} has no link ratio from {name_ages(lacking)}, and an infinite theta borrows "
                        "nothing from the others. Let theta be learned, or leave that triangle out."
                    )
        return 0, np.full(n_ages, min(float(self.theta), _INFINITE_THETA))

    def _program_name(self) -> str:
        return self.name if self.mean == "conjugate" else "credibility_integrated"

    def _prepare(self, data: Mapping[str, Triangle]) -> Problem:
        book = Peers.of(data, self.variance)
        return self._plain(book) if self.mean == "conjugate" else self._integrated(book)

    def _prepare_twin(self, data: Mapping[str, Triangle]) -> Problem:
        return self._integrated(Peers.of(data, self.variance))

    def _plain(self, book: Peers) -> Problem:
        shared = self._shared(book)
        theta, sigma = shared.stan_data["theta_scale"], shared.stan_data["sigma_scale"]
        weight = book.volume / (book.volume * theta**2 + sigma**2)
        group = divide((weight * book.own).sum(axis=0), weight.sum(axis=0), 1.0)
        factor = group + book.credibility(theta, sigma) * (book.own - group)

        def inits(rng: np.random.Generator) -> Point:
            return {**(shared.inits(rng) if shared.inits else {}), "mean_factor": group, "factor": factor}

        own = {"own_factor": book.own, "volume": book.volume, "group_factor": group}
        hidden = ["sigma"] * (self.sigma == "plug_in")
        return shared.extended(own, hidden=hidden, settings=Settings(target_accept=0.9), inits=inits)

    def _integrated(self, book: Peers) -> Problem:
        shared = self._shared(book)
        links = shared.stan_data

        def plug_in(variables: Variables) -> tuple[Point, Point]:
            return {}, {"factors_given": 1, "given_factor": variables["factor"].mean(axis=(0, 1))}

        own = {
            "insurer": links["origin_insurer"][links["origin"] - 1],
            "change_point_prior": int(self.mean == "change_point"),
            "mixture_prior": int(self.mean == "mixture"),
            "factors_given": 0,
            "given_factor": np.empty((0, len(book.ages))),
        }
        return shared.extended(future_by_age(links) | own, plug_in=plug_in)

    def _shared(self, book: Peers) -> Problem:
        n_insurers, n_ages = book.own.shape
        n_theta, theta_scale = self._theta(book)
        learn_sigma = self.sigma == "bayesian"
        priors = self._priors(book)
        links, observed, future = link_data(book.ladders, n_ages)
        origins = [len(ladder.latest) for ladder in book.ladders.values()]
        shapes = {"theta_ratio": (n_theta,), "sigma_ratio": (learn_sigma * n_insurers, n_ages)}
        shapes = {name: shape for name, shape in shapes.items() if name in priors.priors}

        def inits(rng: np.random.Generator) -> Point:
            return {name: _start(priors[name], shape, rng) for name, shape in shapes.items()}

        hidden = ["theta_ratio", "sigma_ratio", "settled", "settled_probability"]
        hidden += ["theta"] * (n_theta == 0) + ["mean_factor"] * (self.theta == math.inf)
        return Problem(
            stan_data={
                **links,
                "n_insurers": n_insurers,
                "origin_insurer": np.repeat(np.arange(1, n_insurers + 1), origins),
                "power": book.power,
                "n_theta": n_theta,
                "theta_scale": theta_scale,
                "prior_theta_ratio": _THETA_PRIOR._to_stan(),
                "learn_sigma": int(learn_sigma),
                "sigma_scale": book.pooled_sigma() if learn_sigma else book.plug_in_sigma(),
                "prior_sigma_ratio": _SIGMA_PRIOR._to_stan(),
            },
            observed=observed,
            unknown=future,
            priors=priors,
            settings=Settings(warmup=400 if learn_sigma else 200 if n_theta else 0, target_accept=0.9),
            inits=inits if shapes else None,
            dims={
                **dict.fromkeys(("theta", "mean_factor", "settled", "settled_probability"), ["age"]),
                **dict.fromkeys(("factor", "sigma", "sigma_ratio"), ["segment", "age"]),
            },
            coords={"segment": list(book.segments), "age": list(book.ages)},
            hidden=hidden,
            notes=book.notes(plug_in=not learn_sigma),
        )

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        return credibility_tables(record)


def _start(prior: Prior, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    lower, upper = max(0.0, prior.support[0]), prior.support[1]
    return lower + min(upper - lower, 1.0) * rng.uniform(0.2, 0.9, shape)
