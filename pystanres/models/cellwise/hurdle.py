"""`nonpositive="model"`: the data, priors and starting points of stan/hurdle.stan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pystanres.data import Triangle
from pystanres.engines import Metric, Point, Settings
from pystanres.errors import DataError, marked
from pystanres.models.base import Problem, Variables
from pystanres.models.cellwise import mean_design
from pystanres.models.cellwise.mean_options import MeanOptions
from pystanres.models.cellwise.mean_structure import amounts_to_fit
from pystanres.models.cellwise.offsets import log_exposure
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.nonpositive import OTHER_MODELS
from pystanres.models.prior_sets import PriorSet, resolve_priors, unused_priors
from pystanres.models.second_run import SecondRun
from pystanres.models.stan_cells import cell_data
from pystanres.priors import LogNormal, Normal, Prior, StudentT, Uniform
from pystanres.results.cells import cells_where, observed_cells

_FEWEST_PAYMENTS = 6
_LARGE_TRIANGLE = 5000  # cells; beyond this the draws of every cell dominate the memory
_SHAPES = ("first_shape", "second_shape")
_BY_AGE = ("age_effect", "spread", "zero_chance", "recovery_chance")
_SPREAD = ("cv", "cv_slope", "spread")
_WORKING = ("mu", "mu_sized", "zero_odds", "recovery_odds", "first", "second", "log_jacobian", *_SHAPES)
_COEFFICIENTS = ("origin_coefficient", "age_coefficient")


@dataclass(frozen=True)
class Shape:
    """A shape parameter of the law of the sizes: its default prior, a starting value and its range."""

    prior: Prior
    start: float
    lower: float = 0
    upper: float = math.inf


@dataclass(frozen=True)
class SizeLaw:
    """A model's distribution under the hurdle. `shapes` are in the order of its file in stan/laws/."""

    shapes: Mapping[str, Shape] = field(default_factory=dict)
    target_accept: float = 0.9
    has_spread: bool = True


def hurdle_problem(triangle: Triangle, options: MeanOptions, law: SizeLaw) -> Problem:
    """Every known cell that is not excluded, whatever its sign, under this law of the sizes."""
    given, amounts = amounts_to_fit(triangle, options)
    known = ~np.isnan(amounts)
    _check_enough(amounts)
    origin, age = np.nonzero(known)
    y, offset = amounts[known], log_exposure(triangle)
    sized = np.flatnonzero(y)
    log_size = np.log(np.abs(y[sized])) - offset[known][sized]
    origin_design, age_design = (
        basis.T for basis in mean_design.bases(options, *(np.ones(n, dtype=bool) for n in triangle.shape))
    )
    ages = np.arange(1, triangle.shape[1] + 1)
    scales = np.column_stack([ages / len(ages), np.log(ages) / np.log(len(ages))])
    scales -= scales[age].mean(axis=0)
    years = (np.arange(triangle.shape[0]) - origin.mean()) / triangle.origin_periods_per_year
    # A rigid mean misfits the ages, and a change of speed would take up that misfit.
    speed_may_change = options.mean == "anova"

    default = _default_priors(triangle, options, log_size.mean())
    priors = resolve_priors(options.priors, default | {name: s.prior for name, s in law.shapes.items()})
    for name, prior in priors.priors.items():
        any_sign = isinstance(default.get(name), Normal | StudentT)
        if isinstance(prior, Uniform) or (any_sign and np.isfinite(prior.support).any()):
            raise ValueError(
                marked(
                    f'With `nonpositive="model"`, {prior} for {name} is bounded, which the sampler cannot handle.'
                )
            )
    stan_data = {
        **cell_data(amounts, np.isnan(given)),
        "log_offset": offset,
        "n_origin_terms": origin_design.shape[1],
        "n_age_terms": age_design.shape[1],
        "origin_design": origin_design,
        "age_design": age_design,
        "n_shapes": len(law.shapes),
        "age_scales": scales,
        "lateness": np.outer(years, scales[:, 1]) * speed_may_change,
        "n_sized": len(sized),
        "sized": sized + 1,
        **_shape_priors(law, priors),
    }
    start = _rough_start(origin_design, age_design, np.abs(amounts) > 0, log_size)

    def inits(rng: np.random.Generator) -> Point:
        point = {name: value + rng.normal(0, 0.02, np.shape(value)) for name, value in start.items()}
        for stan_name, (name, shape) in zip(_SHAPES, law.shapes.items(), strict=False):
            point[stan_name] = start_near(shape.start, priors[name], 1, rng)
        return point | {"cv": start_near(0.7, priors["cv"], 1, rng)[0]}

    def finish(variables: Variables) -> Variables:
        names = zip(("first", "second"), law.shapes, strict=False)
        return variables | {name: variables[place] for place, name in names if place in variables}

    return Problem(
        stan_data=stan_data,
        observed=observed_cells(triangle, amounts),
        unknown=cells_where(triangle, np.isnan(given)),
        priors=replace(
            priors,
            read_as={name: [f"prior_{place}"] for name, place in zip(law.shapes, _SHAPES, strict=False)},
        ),
        settings=Settings(
            warmup=400, draws=500 if given.size > _LARGE_TRIANGLE else 1000, target_accept=law.target_accept
        ),
        second_run=SecondRun(target_accept=0.98),
        inits=inits,
        metric=Metric(),
        dims={
            **dict.fromkeys(_BY_AGE, ["age"]),
            **dict.fromkeys(("cv_slope", "zero_slope", "recovery_slope"), ["along"]),
            "origin_effect": ["origin"],
            "mu": ["origin", "age"],
            "mu_known": ["observed"],
            "mu_future": ["unknown"],
        },
        coords={"origin": triangle.origins, "age": triangle.ages, "along": ["age", "log age"]},
        hidden=[
            *_WORKING,
            *_COEFFICIENTS,
            *_SPREAD * (not law.has_spread),
            *["speedup"] * (not speed_may_change),
        ],
        notes=_notes(triangle, amounts),
        finish=finish,
    )


def _default_priors(triangle: Triangle, options: MeanOptions, mean_log_size: float) -> dict[str, Prior]:
    width = 50 if options.mean == "nelson_siegel" else 10
    per_year, years = triangle.origin_periods_per_year, triangle.shape[1] / triangle.periods_per_year
    return {
        "intercept": Normal(mean_log_size, width),
        "origin": Normal(0, 10),
        "age": Normal(0, width),
        "origin_trend": Normal(0, 0.1 / per_year),
        "origin_step": StudentT(4, 0, 0.2),
        "age_trend": Normal(-0.5 * years, 0.5 * years),
        "age_hump": Normal(0, 5),
        "age_step": Normal(0, 0.4 / np.sqrt(triangle.periods_per_year)),
        "speedup": Normal(0, 0.05),
        "cv": LogNormal(-0.5, 1.5),
        "cv_slope": Normal(0, 1.5),
        "odds": Normal(-3, 2.5),
        "odds_slope": Normal(0, 4),
        "recovery_shift": Normal(0, 1),
    }


def _shape_priors(law: SizeLaw, priors: PriorSet) -> dict[str, Any]:
    """The priors of the two shapes, each with its range cut to what the law allows."""
    data = unused_priors(*_SHAPES)
    for stan_name, (name, shape) in zip(_SHAPES, law.shapes.items(), strict=False):
        *arguments, lower, upper = priors[name]._to_stan()
        data[f"prior_{stan_name}"] = [*arguments, max(lower, shape.lower), min(upper, shape.upper)]
    return data


def _rough_start(
    origin_design: np.ndarray, age_design: np.ndarray, sized: np.ndarray, logs: np.ndarray
) -> Point:
    """Least squares on the log sizes, with each effect drawn lightly toward its neighbours."""
    from scipy.linalg import block_diag

    origin, age = np.nonzero(sized)
    cells = np.column_stack([np.ones(len(origin)), origin_design[origin], age_design[age]])
    steps = block_diag([[0]], 2 * np.diff(origin_design, axis=0), 0.3 * np.diff(age_design, axis=0))
    fit = np.linalg.lstsq(np.vstack([cells, steps]), np.append(logs, np.zeros(len(steps))), rcond=None)[0]
    intercept, origins, ages = np.split(fit, [1, 1 + origin_design.shape[1]])
    return {
        "intercept": intercept[0],
        "origin_coefficient": origins,
        "age_coefficient": ages,
        "zero_log_odds": -2,
        "recovery_log_odds": -3,
        **dict.fromkeys(("origin_trend", "age_trend", "age_hump", "speedup", "recovery_shift"), 0),
        **dict.fromkeys(("cv_slope", "zero_slope", "recovery_slope"), np.zeros(2)),
    }


def _check_enough(amounts: np.ndarray) -> None:
    paid = amounts > 0
    if paid.sum() < _FEWEST_PAYMENTS or min(paid.any(axis=0).sum(), paid.any(axis=1).sum()) < 2:
        raise DataError(
            f"Only {paid.sum()} cells hold a payment to learn from. It takes {_FEWEST_PAYMENTS}, in at least two "
            f"origins and two ages, to show the size of the rest. {OTHER_MODELS}"
        )


def _notes(triangle: Triangle, amounts: np.ndarray) -> list[str]:
    bare = ~(np.abs(amounts) > 0).any(axis=1) & triangle.future.any(axis=1)
    if not bare.any():
        return []
    origins = ", ".join(str(triangle.origins[row]) for row in np.flatnonzero(bare))
    return [
        f"Origin {origins} has no payment to learn from, so its level follows the neighbouring origins. Its "
        "reserve is too high if little or no business was written."
    ]
