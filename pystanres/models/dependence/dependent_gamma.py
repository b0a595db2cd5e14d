"""The dependent gamma model of Nieto-Barajas and Targino."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.engines import Draws, Engine, Metric, Point, Program, Settings
from pystanres.errors import DataError, check_above, check_whole
from pystanres.models.base import Problem, StanModel, Variables
from pystanres.models.dependence import importance
from pystanres.models.dependence.cell_order import LadderMeans, cell_layout
from pystanres.models.dependence.intervals import QUANTITIES, interval_table, unsettled_segments
from pystanres.models.dependence.positive_amounts import PositiveBook
from pystanres.models.dependence.signs import Signs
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
_BOOK = Settings(warmup=300, draws=800, thin=2, target_accept=0.92)
_PLAIN = Settings(warmup=1000, thin=2, target_accept=0.95)
_COORDINATES = ("gamma_score", "scale_score", "origin_score", "age_score", "log_jacobian")
_BY_CELL = {"shape", "z_mean", "rate"}


@dataclass(frozen=True, kw_only=True, eq=False)
class _Problem(Problem):
    """`rough` is the rough fit to `y`, the amounts as Stan sees them; `signs` serves nonpositive="model"."""

    y: np.ndarray
    rough: LadderMeans
    signs: Signs | None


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
            the model "refuse". With "model" the gamma is that of the sizes of payments and recoveries alike,
            and the log odds of a zero and of a recovery are linear in age. DIC, LOO and replicates are then
            of the cells that are not zero.
        floor: what replaces such an increment, in the unit of the triangle.
        particles: how many proposals of the whole-number latents weight each draw; by default enough for the
            number of cells. More cost time and give more effective draws; the posterior is the same.
    """

    name: ClassVar[str] = "dependent_gamma"
    _takes: ClassVar[tuple[type, ...]] = (Triangle, Mapping)
    _honours_exclusions: ClassVar[bool] = True

    order: int = 1
    season: int = 1
    unit: float | None = None
    power: float = 1.0
    priors: PriorChoice = "default"
    nonpositive: Literal["unknown", "model", "replace", "refuse"] = "unknown"
    floor: float | None = None
    particles: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("order", self.order, 0)
        check_whole("season", self.season)
        check_policy(self.nonpositive, self.floor)
        check_above("unit", 1 if self.unit is None else self.unit)
        check_above("power", self.power)
        if self.particles is not None:
            check_whole("particles", self.particles, 2)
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

    def _prepare(self, data: Any) -> _Problem:
        book = PositiveBook.of(paid_triangles(data), self.nonpositive, self.floor)
        first, amounts = next(iter(book.triangles.values())), book.fitted
        ages = [first.ages[age] for age in book.ages]
        self._check_ages(ages)
        rescaled = (amounts / (self.unit or 1)) ** self.power
        sizes = np.ones(len(rescaled))
        if self.unit is None:
            sizes = np.exp(np.log(LadderMeans.of(rescaled).peak).mean(axis=1)) / _PEAK
        y = rescaled / sizes[:, None, None]
        rough = LadderMeans.of(y)
        lags = self.season * np.arange(1, self.order + 1)
        pairs = [(age, age + lag) for lag in lags.tolist() for age in range(1, len(ages) + 1 - lag)]
        log_jacobian = np.log(self.power * y / amounts)[~np.isnan(y)]
        signs = Signs.of(book.increments) if self.nonpositive == "model" else None

        def finish(variables: Variables) -> Variables:
            finished = {name: values for name, values in variables.items() if name not in _BY_CELL}
            finished["log_lik"] = (
                variables["log_lik"] + log_jacobian + (signs.log_lik(variables) if signs else 0)
            )
            for name, cells in (("y_rep", book.known), ("y_future", ~book.known)):
                size = np.abs(variables[name]) * sizes[np.nonzero(cells)[0]]
                finished[name] = np.sign(variables[name]) * (self.unit or 1) * size ** (1 / self.power)
            if "alpha_star" in variables:
                finished["alpha_star"] = variables["alpha_star"] * sizes[:, None]
            # The program keeps each triangle in a column.
            for name in {"alpha", "beta", "gamma"} & set(variables):
                finished[name] = variables[name].swapaxes(2, 3)
            return finished

        layout = cell_layout(y, book.stand_ins(), self.order, self.season)
        by_origin, by_age = ["segment", "origin"], ["segment", "age"]
        return _Problem(
            stan_data={
                **layout,
                "n_pairs": len(pairs),
                "pair_first": [pair[0] for pair in pairs],
                "pair_second": [pair[1] for pair in pairs],
                "particles": self.particles or int(np.clip(math.ceil(book.known.sum() / 45), 8, 128)),
            },
            observed=book.observed(signs=signs is not None),
            unknown=book.unknown(),
            priors=self._priors(*_prior_scales(rough.shapes(y), rough)),
            settings=_PLAIN,
            inits=partial(_plain_start, y, rough, layout["lags"]),
            metric=Metric(),
            dims={
                **dict.fromkeys(("alpha", "alpha_star"), by_origin),
                **dict.fromkeys(("beta", "gamma", "pi_star"), by_age),
                **dict.fromkeys(("chance_of_zero", "chance_of_recovery"), ["segment", "any_age"]),
                "rho": ["segment", "ages"],
                **dict.fromkeys(("alpha_shape", "alpha_rate"), ["origin"]),
                **dict.fromkeys(("beta_shape", "gamma_shape", "beta_rate", "gamma_rate"), ["age"]),
            },
            coords={
                "segment": list(book.triangles),
                "origin": [first.origins[origin] for origin in book.origins],
                "age": ages,
                "any_age": first.ages,
                "ages": [f"{ages[earlier - 1]}-{ages[later - 1]}" for earlier, later in pairs],
            },
            hidden=("log_beta", *_COORDINATES, importance.WEIGHT),
            notes=book.notes,
            finish=finish,
            plug_in=partial(_plain_plug_in, layout["lags"]),
            y=y,
            rough=rough,
            signs=signs,
        )

    def _prepare_twin(self, data: Any) -> _Problem:
        plain = self._prepare(data)
        peak, pattern = plain.rough.peak, plain.rough.pattern
        rough = {"rough_log_peak": np.log(peak).T, "rough_log_pattern": np.log(pattern).T}
        return plain.extended(
            rough | {"peak_age": pattern.argmax(axis=1) + 1},
            settings=_ONE_OR_TWO if len(plain.y) < 3 else _BOOK,
            inits=partial(_twin_start, plain.y, plain.rough),
            metric=None,
            plug_in=_twin_plug_in,
        )

    def _check_ages(self, ages: list[int]) -> None:
        if self.order * self.season >= len(ages):
            raise DataError(
                f"`order={self.order}` with `season={self.season}` links ages {self.order * self.season} apart, and "
                f"the data have payments at only {len(ages)} ages. Lower one of them."
            )
        if self.order and self.season > 1 and (empty := set(range(ages[0], ages[-1])) - set(ages)):
            raise DataError(
                f"Age {min(empty)} has no usable increment, so later ages would link to the wrong season. Pass "
                '`nonpositive="replace"` with a small `floor=` if its cells are zeros, or use `season=1`.'
            )

    def _sample(self, problem: Problem, program: Program, engine: Engine, settings: Settings) -> Draws:
        rng = np.random.default_rng([settings.seed, 1])
        run = importance.resample(super()._sample(problem, program, engine, settings), rng)
        if isinstance(problem, _Problem) and problem.signs and "y_rep" in run.variables:
            return Draws(problem.signs.applied(run.variables, rng), run.statistics)
        return run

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


def _prior_scales(shapes: np.ndarray, rough: LadderMeans) -> tuple[float, float]:
    """Where the default priors centre alpha and beta.

    No cell's shape is below alpha, so the noisiest age shows it; beta is about a cell's shape over its mean.
    """
    alpha = np.exp(np.log(shapes.min(axis=1)).mean()) / 4
    beta = np.exp(np.log(shapes / rough.means.mean(axis=1)).mean())
    # Rounded, so that the last bits of a change of currency do not reach the sampler.
    return float(f"{max(alpha, 0.5):.3g}"), float(f"{beta:.3g}")


def _rough_parameters(y: np.ndarray, rough: LadderMeans) -> tuple[np.ndarray, np.ndarray]:
    """By triangle, alpha over the largest mean; and by triangle and age, gamma."""
    shapes, peak = rough.shapes(y), np.exp(np.log(rough.peak).mean(axis=1))
    alpha = np.maximum(shapes.min(axis=1) / 2, 1.5 * peak)
    return alpha / peak, (shapes / alpha[:, None]).clip(1, 30) / 2


def _plain_start(y: np.ndarray, rough: LadderMeans, lags: np.ndarray, rng: np.random.Generator) -> Point:
    scale, gamma = _rough_parameters(y, rough)
    gamma = gamma * rng.lognormal(0, 0.3, gamma.shape)
    beta = (1 + gamma @ lags.T) * scale[:, None] / rough.pattern - gamma @ lags.T
    point = {"alpha": (scale[:, None] * rough.peak).T, "gamma": gamma.T, "log_beta": np.log(beta).T}
    means = {"alpha": point["alpha"].mean(axis=1), "beta": beta.mean(axis=0), "gamma": gamma.mean(axis=0)}
    return point | {f"{name}_rate": 1 / mean for name, mean in means.items()}


def _twin_start(y: np.ndarray, rough: LadderMeans, rng: np.random.Generator) -> Point:
    n_triangles, n_origins, n_ages = y.shape
    scale, gamma = _rough_parameters(y, rough)
    return {
        "gamma_score": np.log(gamma).ravel() + rng.uniform(-1, 1, gamma.size),
        "scale_score": np.log(scale) + rng.uniform(-1, 0.5, n_triangles),
        "origin_score": rng.uniform(-1, 1, (n_origins, n_triangles)),
        "age_score": rng.uniform(-1, 1, (n_ages - 1) * n_triangles),
    }


def _plain_plug_in(lags: np.ndarray, variables: Variables) -> tuple[Point, Point]:
    """The data fix the cells' means on a curved ridge, which the mean of beta would miss."""
    point = {}
    if {"alpha", "beta", "gamma"} <= set(variables):
        beta, gammas = variables["beta"], lags @ variables["gamma"]
        pi = np.exp(np.log((1 + gammas) / (beta + gammas)).mean(axis=(0, 1)))
        gammas = gammas.mean(axis=(0, 1))
        point["log_beta"] = np.log(np.maximum((1 + gammas) / pi - gammas, beta.min(axis=(0, 1))))
        point["alpha"] = np.exp(np.log(variables["alpha"]).mean(axis=(0, 1)))
    return point, {"particles": _PLUG_IN_PARTICLES}


def _twin_plug_in(variables: Variables) -> tuple[Point, Point]:
    """Gamma and beta have long left tails in logs, so their means are taken before the logarithm."""
    logs = {"gamma_score", "scale_score"} & set(variables)
    point = {name: np.log(np.exp(variables[name]).mean(axis=(0, 1))) for name in logs}
    return point, {"particles": _PLUG_IN_PARTICLES}
