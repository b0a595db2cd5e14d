"""The base of the models on log amounts whose scatter may vary by origin and age."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pystanres.errors import caution, marked
from pystanres.models.base import Problem, Variables
from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel, as_numbers
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import cell_positions
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.prior_sets import PriorSet, unused_priors
from pystanres.priors import LogNormal, Normal, Prior
from pystanres.results.posterior import FitRecord

Scale = Literal["constant", "origin", "age", "both"]

_SCALE_PRIORS = ("origin_spread_sd", "age_spread_sd")
# Variance 100 for each effect on log sigma squared is no pooling, and a fixed s.d. of 5 on log sigma.
PAPER_SCALES = (
    VAGUE_EFFECTS | {"spread": LogNormal(0, 5)} | dict.fromkeys(_SCALE_PRIORS, LogNormal(np.log(5), 0.01))
)
# Beyond this spread of a log amount, a cell's upper quantiles are hundreds of times its median.
_WILD_SPREAD = 2.5


@dataclass(frozen=True, kw_only=True)
class ScaledModel(CellwiseModel):
    """A cell-wise model whose spread has an effect for each origin, each age, both or neither."""

    scale: Scale = "constant"

    _mu_is_log_mean = False
    _shape_accept = (0.8, 0.8)

    def __post_init__(self) -> None:
        super().__post_init__()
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

    def _shape_inits(self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator) -> Variables:
        point = {
            name: start_near(0.3, priors[name], 1, rng) for name in _SCALE_PRIORS if name in priors.priors
        }
        return {"spread": start_near(sd, priors["spread"], 1, rng)[0], **point}

    def _problem(self, structure: MeanStructure, *, plain: bool) -> Problem:
        stan_data = {f"scale_by_{axis}": int(axis in self._scale_axes) for axis in ("origin", "age")}
        constant = [f"{axis}_log_spread" for axis in ("origin", "age") if axis not in self._scale_axes]
        working = ["origin_spread_score", "age_spread_score", "origin_spread", "age_factor", *constant]
        problem = super()._problem(structure, plain=plain)
        return problem.extended(
            stan_data | unused_priors(*_SCALE_PRIORS),
            dims={
                **dict.fromkeys(("origin_log_spread", "origin_spread"), ["origin"]),
                **dict.fromkeys(("age_log_spread", "age_factor"), ["age"]),
                **dict.fromkeys(("spread_known", "sigma_known", "p_known"), ["observed"]),
            },
            hidden=working + ["origin_effect"] * (self.mean == "nelson_siegel"),
        )

    def _tidied(self, variables: Variables) -> Variables:
        return as_numbers(super()._tidied(variables), _SCALE_PRIORS, leading=2)

    def _cautions(self, record: FitRecord) -> Iterator[str]:
        posterior, cells = record.require_posterior("Checking the scatter"), record.predictive.cells
        if cells.empty or not {"origin_spread", "age_factor"} <= posterior.draws.keys():
            return
        rows, columns = cell_positions(posterior, cells)
        by_origin, by_age = (
            np.median(posterior.flat(name), axis=0) for name in ("origin_spread", "age_factor")
        )
        spread = by_origin[rows] * by_age[columns]
        if spread.max() < _WILD_SPREAD:
            return
        worst = cells.iloc[int(spread.argmax())]
        yield caution(
            "scatter",
            f"Log amounts scatter by {spread.max():.1f} at origin {worst['origin']}, age {worst['age']}, so "
            "the upper quantiles of the reserve are of no use.",
            'A few tiny amounts usually cause this: try `nonpositive="censor"` with a floor above them, '
            '`scale="constant"`, or the gamma model.',
        )
