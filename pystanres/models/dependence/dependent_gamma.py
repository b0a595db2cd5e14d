"""The dependent gamma model of Nieto-Barajas and Targino."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.engines import Draws, Engine, Point, Program, Settings
from pystanres.errors import DataError
from pystanres.models.base import Problem, StanModel, Variables
from pystanres.models.dependence import importance
from pystanres.models.dependence.cell_order import RoughFit, cell_layout, check_lags
from pystanres.models.dependence.intervals import QUANTITIES, interval_table, unsettled_segments
from pystanres.models.dependence.positive_amounts import PositiveBook
from pystanres.models.nonpositive import check_policy
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.priors import Gamma, Prior
from pystanres.results.cells import paid_triangles
from pystanres.results.posterior import FitRecord

# The typical largest cell in the automatic unit. A cell's mean cannot much exceed alpha, so it is kept small.
_PEAK = 0.1
_PLUG_IN_PARTICLES = 256
_ONE_OR_TWO = Settings(warmup=400, target_accept=0.9)
# A book has hundreds of quantities, and the hardest of them decides the convergence checks.
_BOOK = Settings(warmup=400, thin=2, target_accept=0.95)
_COORDINATES = ("gamma_score", "scale_score", "origin_score", "age_score", "log_jacobian")


@dataclass(frozen=True, kw_only=True)
class DependentGamma(StanModel):
    """Gamma increments that are correlated along each origin, with priors pooled across triangles.

    Attributes:
        order: how many earlier ages a cell is correlated with; 0 for none.
        season: the ages between one lag and the next, such as 12 to link the same month of successive years.
        unit: amounts are divided by this before they are fitted. By default each triangle gets a unit from its
            own size, so that the result does not depend on the currency.
        power: and then raised to this power; the paper takes square roots. Each draw is transformed back.
        priors: "default", "paper", or priors by name on the shape and the rate of the gamma distributions that
            pool the triangles: `alpha_shape`, `alpha_rate`, `beta_shape`, `beta_rate`, `gamma_shape` and
            `gamma_rate`. A rate's prior must be a Gamma.
        nonpositive: a zero or negative increment is treated as "unknown", is "replace"d by `floor`, or makes
            the model "refuse".
        floor: what replaces such an increment, in the unit of the triangle.
        particles: how many proposals of the whole-number latents weight each draw; by default enough for the
            number of cells. More cost time and give more effective draws; the posterior is the same.
    """

    name: ClassVar[str] = "dependent_gamma"
    _takes: ClassVar[tuple[type, ...]] = (Triangle, Mapping)

    order: int = 1
    season: int = 1
    unit: float | None = None
    power: float = 1.0
    priors: PriorChoice = "default"
    nonpositive: Literal["unknown", "replace", "refuse"] = "unknown"
    floor: float | None = None
    particles: int | None = None

    def __post_init__(self) -> None:
        check_lags(self.order, self.season)
        if self.nonpositive not in ("unknown", "replace", "refuse"):
            raise ValueError(
                f"nonpositive must be one of unknown, replace, refuse, not {self.nonpositive!r}."
            )
        check_policy(self.nonpositive, self.floor)
        for option, value in (("unit", 1 if self.unit is None else self.unit), ("power", self.power)):
            if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
                raise ValueError(f"{option} must be a positive number, not {value!r}.")
        if self.particles is not None and not (isinstance(self.particles, int) and self.particles >= 2):
            raise ValueError(f"particles must be a whole number of at least 2, not {self.particles!r}.")
        self._priors(alpha_scale=1, beta_scale=1)

    @classmethod
    def paper(cls, *, order: int = 1, alpha_prior: float = 1, beta_prior: float = 1) -> "DependentGamma":
        """One of the paper's specifications for Schedule P, on the square roots of the amounts over 1,000.

        The defaults are the one that it ranks first. The hyperpriors of alpha are Gamma(`alpha_prior`,
        `alpha_prior`), those of beta likewise, and those of gamma Gamma(10, 10).
        """
        return cls(order=order, unit=1000, power=0.5, priors=_paper_priors(alpha_prior, beta_prior))

    def _priors(self, alpha_scale: float, beta_scale: float) -> PriorSet:
        default: dict[str, Prior] = {}
        for name, scale in (("alpha", alpha_scale), ("beta", beta_scale), ("gamma", 1)):
            default |= {f"{name}_shape": Gamma(4, 2), f"{name}_rate": Gamma(1, scale)}
        priors = resolve_priors(self.priors, default, paper=_paper_priors(1, 1))
        for name, prior in priors.priors.items():
            if name.endswith("_rate") and not isinstance(prior, Gamma):
                raise ValueError(
                    f"The prior for {name} must be a Gamma, so that it integrates out; not {prior}."
                )
            if prior.support[1] <= 0:
                raise ValueError(f"{name} is positive, and its prior {prior} allows no positive value.")
        return priors

    def _prepare(self, data: Any) -> Problem:
        book = PositiveBook.of(paid_triangles(data), self.nonpositive, self.floor)
        known, first = book.known, next(iter(book.triangles.values()))
        n_ages = known.shape[2]
        if self.order * self.season >= n_ages:
            raise DataError(
                f"order={self.order} with season={self.season} links ages {self.order * self.season} apart, and "
                f"the data have only {n_ages} ages. Lower one of them."
            )
        rescaled = (book.amounts / (self.unit or 1)) ** self.power
        sizes = np.ones(len(rescaled))
        if self.unit is None:
            sizes = np.exp(np.log(RoughFit.of(rescaled).peak).mean(axis=1)) / _PEAK
        size = np.broadcast_to(sizes[:, None, None], known.shape)
        y = rescaled / size
        rough = RoughFit.of(y)
        shapes = rough.shapes(y)
        lags = self.season * np.arange(1, self.order + 1)
        pairs = [(age, age + lag) for lag in lags.tolist() for age in range(1, n_ages + 1 - lag)]
        log_jacobian = np.log(self.power * y / book.amounts)[known]

        def finish(variables: Variables) -> Variables:
            finished = dict(variables, log_lik=variables["log_lik"] + log_jacobian)
            for name, cells in (("y_rep", known), ("y_future", ~known)):
                finished[name] = (self.unit or 1) * (variables[name] * size[cells]) ** (1 / self.power)
            if "alpha_star" in variables:
                finished["alpha_star"] = variables["alpha_star"] * sizes[:, None]
            # The program keeps each triangle in a column.
            for name in {"alpha", "beta", "gamma"} & set(variables):
                finished[name] = variables[name].swapaxes(2, 3)
            return finished

        by_origin, by_age = ["segment", "origin"], ["segment", "age"]
        return Problem(
            stan_data={
                **cell_layout(known, ~known, self.order, self.season),
                **rough.stan_data(),
                "y": y[known],
                "n_pairs": len(pairs),
                "pair_first": [pair[0] for pair in pairs],
                "pair_second": [pair[1] for pair in pairs],
                "particles": self.particles or int(np.clip(math.ceil(known.sum() / 24), 8, 128)),
            },
            observed=book.observed(),
            unknown=book.unknown(),
            priors=self._priors(*_prior_scales(shapes, rough)),
            settings=_ONE_OR_TWO if len(known) < 3 else _BOOK,
            inits=partial(_starting_point, shapes, rough),
            dims={
                **dict.fromkeys(("alpha", "alpha_star"), by_origin),
                **dict.fromkeys(("beta", "gamma", "pi_star"), by_age),
                "rho": ["segment", "ages"],
                "alpha_shape": ["origin"],
                "beta_shape": ["age"],
                "gamma_shape": ["age"],
            },
            coords={
                "segment": list(book.triangles),
                "origin": first.origins,
                "age": first.ages,
                "ages": [f"{earlier}-{later}" for earlier, later in pairs],
            },
            hidden=(*_COORDINATES, importance.WEIGHT),
            notes=book.notes,
            finish=finish,
            plug_in=_plug_in,
        )

    def _sample(self, problem: Problem, program: Program, engine: Engine, settings: Settings) -> Draws:
        run = super()._sample(problem, program, engine, settings)
        return importance.resample(run, np.random.default_rng([settings.seed, 1]))

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        posterior = record.require_posterior("A table")
        tables = {name: interval_table(posterior, name) for name in QUANTITIES if name in posterior.dims}
        if importance.WEIGHT in posterior.draws:
            measured = importance.measure(posterior.draws[importance.WEIGHT])
            tables["correction"] = pd.Series(measured).rename_axis("measure").to_frame("value")
        return tables

    def _cautions(self, record: FitRecord) -> list[str]:
        draws = record.require_posterior("A check").draws
        correction = importance.cautions(draws[importance.WEIGHT]) if importance.WEIGHT in draws else []
        return [*correction, *unsettled_segments(record.predictive)]


def _paper_priors(alpha: float, beta: float) -> dict[str, Prior]:
    strengths = {"alpha": alpha, "beta": beta, "gamma": 10}
    return {f"{name}_{part}": Gamma(n, n) for name, n in strengths.items() for part in ("shape", "rate")}


def _prior_scales(shapes: np.ndarray, rough: RoughFit) -> tuple[float, float]:
    """Where the default priors centre alpha and beta.

    No cell's shape is below alpha, so the noisiest age shows it; beta is about a cell's shape over its mean.
    """
    alpha = np.exp(np.log(shapes.min(axis=1)).mean()) / 4
    beta = np.exp(np.log(shapes / rough.means.mean(axis=1)).mean())
    # Rounded, so that the last bits of a change of currency do not reach the sampler.
    return float(f"{max(alpha, 0.5):.3g}"), float(f"{beta:.3g}")


def _starting_point(shapes: np.ndarray, rough: RoughFit, rng: np.random.Generator) -> Point:
    n_triangles, n_origins, n_ages = rough.means.shape
    peak = np.exp(np.log(rough.peak).mean(axis=1))
    alpha = np.maximum(shapes.min(axis=1) / 2, 1.5 * peak)
    return {
        "gamma_score": np.log((shapes / alpha[:, None]).clip(1, 30) / 2).ravel()
        + rng.uniform(-1, 1, shapes.size),
        "scale_score": np.log(alpha / peak) + rng.uniform(-1, 0.5, n_triangles),
        "origin_score": rng.uniform(-1, 1, (n_origins, n_triangles)),
        "age_score": rng.uniform(-1, 1, (n_ages - 1) * n_triangles),
    }


def _plug_in(variables: Variables) -> tuple[Point, Point]:
    """Gamma and beta have long left tails in logs, so their means are taken before the logarithm."""
    logs = {"gamma_score", "scale_score"} & set(variables)
    point = {name: np.log(np.exp(variables[name]).mean(axis=(0, 1))) for name in logs}
    return point, {"particles": _PLUG_IN_PARTICLES}
