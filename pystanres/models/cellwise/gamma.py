"""The gamma model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pystanres import priors as distributions
from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel
from pystanres.models.cellwise.generalized_gamma import GeneralizedGammaLaw
from pystanres.models.cellwise.hurdle import SizeLaw
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, PlugIn
from pystanres.priors import Prior


@dataclass(frozen=True, kw_only=True)
class Gamma(CellwiseModel):
    """Gamma amounts with a modelled mean and one coefficient of variation, 1 / sqrt(shape).

    Priors are `shape` and those of the mean structure; the preset "paper" is Dong's (2014). The options are
    those of `GB2`.
    """

    name: ClassVar[str] = "gamma"

    _shape_names = ("shape",)
    _size_law = SizeLaw()
    _presets = {"paper": VAGUE_EFFECTS | {"shape": distributions.Gamma(0.001, 0.001)}}

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return {"shape": structure.scatter_prior(-2)}

    def _rough_shapes(self, sd: float) -> dict[str, float]:
        return {"shape": sd**-2 + 0.5}

    @staticmethod
    def _law(at: PlugIn) -> Law:
        return GeneralizedGammaLaw.with_mean(at.mu, np.ones_like(at.mu), at.shape("shape"))
