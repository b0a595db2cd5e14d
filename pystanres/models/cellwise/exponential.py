"""The exponential model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel
from pystanres.models.cellwise.generalized_gamma import GeneralizedGammaLaw
from pystanres.models.cellwise.hurdle import SizeLaw
from pystanres.models.cellwise.lognormal import UNIFORM_EFFECTS
from pystanres.models.cellwise.mean_options import Constraint
from pystanres.models.cellwise.plug_in import Law, PlugIn
from pystanres.results.posterior import FitRecord


@dataclass(frozen=True, kw_only=True)
class Exponential(CellwiseModel):
    """Exponential increments with an effect for each origin and age.

    Priors are `intercept`, `origin` and `age`, with the presets "paper" and "uniform". The other options are
    those of `Lognormal`, except `shapes`: the exponential has none.
    """

    name: ClassVar[str] = "exponential"
    constraint: Constraint = "sum"

    _size_law = SizeLaw(has_spread=False)
    _presets = {"paper": VAGUE_EFFECTS, "uniform": UNIFORM_EFFECTS}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shapes == "separate":
            raise ValueError('The exponential has no shape to separate: use Gamma(shapes="separate").')

    def _no_mean(self, record: FitRecord) -> str | None:
        # An effect with a flat prior and one cell is inverse gamma with shape 1. The draws can miss that tail.
        if self.mean != "anova" or self.nonpositive == "model":
            return None
        observed, future = record.require_posterior("Checking the mean").observed, record.predictive.cells
        for axis in ("origin", "age"):
            counts = observed[axis].value_counts()
            lone = [label for label in future[axis].unique() if counts.get(label) == 1]
            if lone and (isinstance(self.priors, str) or axis not in self.priors):
                return (
                    f"The mean varies by seed, because {axis} {lone[-1]} rests on one cell and a vague prior."
                )
        return None

    @staticmethod
    def _law(at: PlugIn) -> Law:
        return GeneralizedGammaLaw.with_mean(at.mu, np.ones_like(at.mu), np.ones_like(at.mu))
