"""The base of the models on log amounts whose scatter may vary by origin and age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from pystanres.data import Triangle
from pystanres.engines import Settings
from pystanres.errors import caution, marked
from pystanres.models.base import Problem, Variables
from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel, as_numbers
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import cell_positions
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.cellwise.weighted_structure import WeightedStructure
from pystanres.models.prior_sets import PriorSet
from pystanres.priors import LogNormal, Normal, Prior
from pystanres.results.posterior import FitRecord

Scale = Literal["constant", "origin", "age", "both"]

_SCALE_PRIORS = ("origin_spread_sd", "age_spread_sd")
# Beyond this spread of a log amount, a cell's upper quantiles are hundreds of times its median.
_WILD_SPREAD = 2.5


@dataclass(frozen=True, kw_only=True)
class ScaledModel(CellwiseModel):
    """A cell-wise model whose spread has an effect for each origin, each age, both or neither."""

    scale: Scale = "constant"

    _mu_is_log_mean: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale not in get_args(Scale):
            raise ValueError(f"scale must be one of {', '.join(get_args(Scale))}, not {self.scale!r}.")
        if self.nonpositive == "model" and self.scale != "constant":
            raise ValueError(marked('`nonpositive="model"` has a spread by age of its own: leave scale out.'))
        if self._has_regimes:
            raise ValueError(
                f'{self.name} has no threshold: mean must be "anova", "linear", "nelson_siegel" or "state_space".'
            )

    @property
    def _scale_axes(self) -> tuple[str, ...]:
        return tuple(axis for axis in ("origin", "age") if self.scale in (axis, "both"))

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        pooling: dict[str, Prior] = {f"{axis}_spread_sd": Normal(0, 0.5) for axis in self._scale_axes}
        return {"spread": LogNormal(-1, 1.5), **pooling}

    def _presets(self) -> dict[str, Mapping[str, Prior]]:
        # Variance 100 for each effect on log sigma squared is no pooling, and a fixed s.d. of 5 on log sigma.
        unpooled = dict.fromkeys(_SCALE_PRIORS, LogNormal(np.log(5), 0.01))
        return {"paper": {**VAGUE_EFFECTS, "spread": LogNormal(0, 5), **unpooled}}

    def _shape_inits(
        self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator
    ) -> dict[str, Any]:
        point = {
            f"{axis}_spread_sd": start_near(0.3, priors[f"{axis}_spread_sd"], 1, rng)
            for axis in self._scale_axes
        }
        return {"spread": start_near(sd, priors["spread"], 1, rng)[0], **point}

    def _settings(self, structure: MeanStructure) -> Settings:
        return replace(super()._settings(structure), warmup=500, target_accept=0.8)

    def _structure(self, data: Triangle) -> MeanStructure:
        return WeightedStructure(data, self, self._scale_axes)

    def _problem(self, structure: MeanStructure, *, plain: bool) -> Problem:
        problem = super()._problem(structure, plain=plain)
        finish_mean = problem.finish
        assert finish_mean is not None
        constant = [axis for axis in ("origin", "age") if axis not in self._scale_axes]

        def finish(variables: Variables) -> Variables:
            return self._finish_shapes(as_numbers(finish_mean(variables), _SCALE_PRIORS, leading=2))

        return replace(
            problem,
            stan_data={
                **problem.stan_data,
                "scale_by_origin": int("origin" in self._scale_axes),
                "scale_by_age": int("age" in self._scale_axes),
                **PriorSet(dict.fromkeys(_SCALE_PRIORS, Normal(0, 1))).stan_data(),
            },
            dims={
                **problem.dims,
                **dict.fromkeys(("origin_log_spread", "origin_spread"), ["origin"]),
                **dict.fromkeys(("age_log_spread", "age_factor"), ["age"]),
                **dict.fromkeys(("spread_known", "sigma_known", "p_known"), ["observed"]),
            },
            hidden=(
                *problem.hidden,
                *("origin_spread_score", "age_spread_score", "origin_spread", "age_factor"),
                *(f"{axis}_log_spread" for axis in constant),
                *(["origin_effect"] if self.mean == "nelson_siegel" else []),
            ),
            finish=finish,
        )

    def _finish_shapes(self, variables: Variables) -> Variables:
        """The program's own variables as the user should see them."""
        return variables

    def _cautions(self, record: FitRecord) -> list[str]:
        posterior, cells = record.require_posterior("Checking the scatter"), record.predictive.cells
        if cells.empty or not {"origin_spread", "age_factor"} <= posterior.draws.keys():
            return []
        rows, columns = cell_positions(posterior, cells)
        by_origin, by_age = (
            np.median(posterior.flat(name), axis=0) for name in ("origin_spread", "age_factor")
        )
        spread = by_origin[rows] * by_age[columns]
        if spread.max() < _WILD_SPREAD:
            return []
        worst = cells.iloc[int(spread.argmax())]
        return [
            caution(
                "scatter",
                f"Log amounts scatter by {spread.max():.1f} at origin {worst['origin']}, age {worst['age']}, so "
                "the upper quantiles of the reserve are of no use.",
                'A few tiny amounts usually cause this: try `nonpositive="censor"` with a floor above them, '
                '`scale="constant"`, or the gamma model.',
            )
        ]
