"""The base of the models that give each cell its own distribution about a shared mean structure."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.engines import Metric, Point, Program, Settings
from pystanres.errors import caution
from pystanres.models.base import Problem, Variables
from pystanres.models.cellwise.hurdle import SizeLaw, hurdle_problem
from pystanres.models.cellwise.mean_options import MeanOptions
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.prior_sets import PriorSet, resolve_priors
from pystanres.priors import Normal, Prior
from pystanres.results.cells import cells_where, observed_cells
from pystanres.results.posterior import FitRecord

VAGUE_EFFECTS: dict[str, Prior] = dict.fromkeys(("intercept", "origin", "age"), Normal(0, 10))
"""The priors of the effects in the dissertation's code and in Dong (2014)."""

_WORKING_VARIABLES = (
    *(
        "origin_coefficient",
        "age_coefficient",
        "standardized_coefficient",
        "coefficient_scale",
        "coefficient",
    ),
    *("origin_step", "age_step", "age_walk", "age_shift", "regime_jump", "shape_of", "threshold_probability"),
    *("mu", "mu_above_mode", "censored_depth", "residual_sd"),
)
_FEW_CELLS = 100  # fitted cells
_SMALL_TRIANGLE = 225  # cells; up to here draws cost little beside the start-up
_LARGE_TRIANGLE = 5000  # cells; beyond this the draws of every cell dominate the memory
_MOST_CHAIN_DISAGREEMENT = 0.2


@dataclass(frozen=True, kw_only=True)
class CellwiseModel(MeanOptions):
    """A distribution for each cell about a shared mean. A subclass describes its scale and shape parameters."""

    _honours_exclusions: ClassVar[bool] = True
    _fits_amounts: ClassVar[bool] = True

    # The twin's vector[n_shapes] variables. They reach the user as plain numbers when shared.
    _shape_names: ClassVar[tuple[str, ...]] = ()
    # Further variables to keep out of summaries.
    _working: ClassVar[tuple[str, ...]] = ()
    # Priors of variables that the sampler reaches through others, and so cannot keep within bounds.
    _unbounded_priors: ClassVar[tuple[str, ...]] = ()
    # Parameters whose posterior mean is no typical value; DIC's plug-in takes their median.
    _skewed: ClassVar[tuple[str, ...]] = ()
    # Whether exp(mu) is the mean of an amount, and not the centre of its log.
    _mu_is_log_mean: ClassVar[bool] = True
    # The target_accept that the plain program needs on a small triangle.
    _plain_accept: ClassVar[float] = 0.9
    # The target_accept that the twin's shapes need on few cells and on many, where they need care.
    _shape_accept: ClassVar[tuple[float, float] | None] = None
    _presets: ClassVar[Mapping[str, Mapping[str, Prior]]] = {"paper": VAGUE_EFFECTS}
    # The same distribution under nonpositive="model".
    _size_law: ClassVar[SizeLaw]

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        """The default priors of the program's own parameters."""
        return {}

    def _rough_shapes(self, sd: float) -> dict[str, float]:
        """Typical values of the program's own positive parameters, when log amounts scatter by `sd`."""
        return {}

    def _shape_inits(self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator) -> Variables:
        """Starting values of the program's own parameters."""
        return {
            name: start_near(value, priors[name], size, rng) for name, value in self._rough_shapes(sd).items()
        }

    def _settings(self, structure: MeanStructure) -> Settings:
        """The sampler's defaults."""
        simple = not (self._has_walks or self._has_regimes or structure.censored.any())
        size = structure.usable.size
        # A walk's standard deviation mixes slowly, since it trades off against the noise.
        draws = 2000 if size <= _SMALL_TRIANGLE or self._has_walks else 1000
        if size > _LARGE_TRIANGLE:
            draws = 800
        if self._shape_accept:
            few, many = self._shape_accept
            return Settings(
                warmup=500, draws=draws, target_accept=few if self._has_few_cells(structure) else many
            )
        return Settings(warmup=300 if simple else 500, draws=draws, target_accept=0.8 if simple else 0.9)

    def _plain_settings(self, structure: MeanStructure) -> Settings:
        """Without its twin's coordinates, a plain program meets the funnel between the scatter and the effects."""
        settings = self._settings(structure)
        least = self._plain_accept if self._has_few_cells(structure) else 0.9
        # Walks can take up most of the scatter, which narrows that funnel.
        accept = max(settings.target_accept, least, 0.98 * self._has_walks)
        return replace(settings, target_accept=accept, thin=min(settings.thin, 2))

    @staticmethod
    def _has_few_cells(structure: MeanStructure) -> bool:
        """Whether the shapes are left free to roam into sharp corners; iterations are then cheap."""
        return bool(structure.fitted.sum() < _FEW_CELLS)

    def _program_name(self) -> str:
        if self.nonpositive == "model":
            return f"hurdle+{self.name}"
        if self._has_regimes or self.nonpositive == "censor":
            return f"fast/{self.name}"
        return self.name + "+state_space" * self._has_walks + "+calendar_trend" * self.calendar_trend

    @property
    def _has_plain_program(self) -> bool:
        return not self._program_name().startswith("fast/")

    def _prepare(self, data: Triangle) -> Problem:
        if self.nonpositive == "model":
            return hurdle_problem(data, self, self._size_law)
        problem = self._problem(MeanStructure(data, self), plain=self._has_plain_program)
        twin = Program.twin(self.name)
        if self._has_plain_program or (twin and twin.is_twin_of(Program.bundled(self.name))):
            return problem
        note = (
            f"Your edit to stan/{self.name}.stan is not used: these options run stan/fast/{self.name}.stan."
        )
        return replace(problem, notes=[*problem.notes, note])

    def _prepare_twin(self, data: Triangle) -> Problem | None:
        has_twin = self._has_plain_program and self.nonpositive != "model"
        return self._problem(MeanStructure(data, self), plain=False) if has_twin else None

    def _problem(self, structure: MeanStructure, *, plain: bool) -> Problem:
        """The problem for the plain program or its twin; a subclass with more data extends it."""
        triangle = structure.triangle
        default = structure.default_priors() | self._shape_priors(structure)
        priors = resolve_priors(self.priors, default, **self._presets)
        for name in self._unbounded_priors:
            if np.isfinite(priors[name].support[1]):
                raise ValueError(f"The prior for {name} cannot be bounded: use Normal or LogNormal.")
        rough = structure.rough_fit(priors, fit_means=self._mu_is_log_mean)
        shared, dynamic = structure.n_shapes == 1, self._program_name() == "gb2_dynamic"
        own_data = structure.dynamic_data if dynamic else structure.plain_data

        def inits(rng: np.random.Generator) -> Point:
            start = structure.plain_inits(rough, priors, rng) if plain else structure.twin_inits(priors, rng)
            shapes = self._shape_inits(rough.sd, priors, structure.n_shapes, rng)
            return self._as_numbers(start | shapes) if plain and not dynamic else start | shapes

        def finish(variables: Variables) -> Variables:
            variables = self._tidied(variables)
            if self.amounts == "cumulative" and "y_future" in variables:
                variables["y_future"] = _increments(variables["y_future"], structure)
            return variables

        thresholds = [triangle.origins[row] for row in structure.design.thresholds]
        return Problem(
            stan_data=own_data() if plain else structure.twin_data(rough),
            must_read=structure.term_data() if plain and not dynamic else (),
            observed=observed_cells(triangle, structure.amounts, self.amounts),
            unknown=cells_where(triangle, structure.unknown),
            priors=priors,
            settings=self._plain_settings(structure) if plain else self._settings(structure),
            inits=inits,
            metric=Metric() if plain else None,
            dims={
                "origin_effect": ["origin"],
                "age_effect": ["age"],
                "mu": ["origin", "age"],
                "age_walk": ["origin", "age"],
                "regime_shift": ["age"],
                "threshold_probability": ["threshold"],
                "shape_of": ["origin"],
                "mu_known": ["observed"],
                "mu_future": ["unknown"],
                **({} if shared else dict.fromkeys(self._shape_names, ["regime"])),
            },
            coords={
                "origin": triangle.origins,
                "age": triangle.ages,
                **({"threshold": thresholds} if thresholds else {}),
                **({} if shared else {"regime": [1, 2]}),
            },
            hidden=(*_WORKING_VARIABLES, *self._working),
            notes=structure.notes,
            finish=finish,
            plug_in=self._plug_in,
        )

    def _tidied(self, variables: Variables) -> Variables:
        """The program's variables as the user should see them."""
        return self._as_numbers(variables, leading=2)

    def _as_numbers(self, variables: Variables, leading: int = 0) -> Variables:
        single = ("calendar_trend", "origin_walk_sd", "age_walk_sd", *self._shape_names)
        return as_numbers(variables, single, leading=leading)

    def _plug_in(self, variables: Variables) -> tuple[Point, Point]:
        point = {name: np.median(variables[name], axis=(0, 1)) for name in self._skewed if name in variables}
        if "threshold_probability" not in variables:
            return point, {}
        probability = variables["threshold_probability"].mean(axis=(0, 1))
        likeliest = np.arange(len(probability)) == probability.argmax()
        return point, {"threshold_log_prior": np.where(likeliest, 0, -1e9)}

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        posterior = record.require_posterior("The threshold's posterior")
        if "threshold_probability" not in posterior.draws:
            return {}
        index = pd.Index(posterior.coords["threshold"], name="threshold")
        probability = posterior.flat("threshold_probability").mean(axis=0)
        return {"threshold": pd.DataFrame({"probability": probability}, index)}

    def _cautions(self, record: FitRecord) -> Iterator[str]:
        draws = record.require_posterior("Checking the threshold").draws
        if "threshold_probability" not in draws:
            return
        by_chain = draws["threshold_probability"].mean(axis=1)
        if np.abs(by_chain - by_chain.mean(axis=0)).sum(axis=1).max() / 2 >= _MOST_CHAIN_DISAGREEMENT:
            yield caution(
                "thresholds",
                "The chains found different thresholds, so their probabilities are not reliable.",
                "Fit each likely one with `threshold=`, and compare the fits.",
            )


def as_numbers(values: Variables, names: Iterable[str], *, leading: int = 0) -> Variables:
    """Drops the last axis of those named values that are Stan vectors of length one."""
    single = [name for name in names if name in values and np.shape(values[name])[leading:] == (1,)]
    return values | {name: values[name][..., 0] for name in single}


def _increments(predicted: np.ndarray, structure: MeanStructure) -> np.ndarray:
    """Predicted cumulative amounts as increments. The triangle's own amounts stand wherever it has them."""
    totals = np.tile(structure.given, (*predicted.shape[:-1], 1, 1))
    missing = np.isnan(structure.given)
    totals[..., missing] = predicted[..., missing[structure.unknown]]
    return np.diff(totals, prepend=0)[..., structure.unknown]
