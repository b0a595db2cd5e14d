"""The lognormal model."""

from dataclasses import dataclass
from typing import ClassVar

import scipy

from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel
from pystanres.models.cellwise.hurdle import SizeLaw
from pystanres.models.cellwise.mean_options import Constraint
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, PlugIn
from pystanres.priors import Gamma, Prior, Uniform

UNIFORM_EFFECTS: dict[str, Prior] = dict.fromkeys(VAGUE_EFFECTS, Uniform(-5000, 5000))


@dataclass(frozen=True, kw_only=True)
class Lognormal(CellwiseModel):
    """Lognormal increments with an effect for each origin and age.

    Priors are `intercept`, `origin`, `age` and `precision` (1 / sigma squared); the presets "paper" and
    "uniform" are the dissertation's. The other options are those of every cell-wise model: `mean`,
    `constraint`, `threshold`, `shapes`, `decay`, `calendar_trend`, `future_inflation`, `amounts`,
    `nonpositive` and `floor`; see docs/models/mean-structures.md.
    """

    name: ClassVar[str] = "lognormal"
    constraint: Constraint = "sum"

    _shape_names = ("precision", "sigma", "sigma_squared")
    _working = ("precision",)
    _mu_is_log_mean = False
    _size_law = SizeLaw()
    _presets = {
        "paper": VAGUE_EFFECTS | {"precision": Gamma(0.001, 0.001)},
        "uniform": UNIFORM_EFFECTS | {"precision": Uniform(0, 10_000)},
    }

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return {"precision": structure.scatter_prior(-2)}

    def _rough_shapes(self, sd: float) -> dict[str, float]:
        return {"precision": sd**-2}

    @staticmethod
    def _law(at: PlugIn) -> Law:
        return scipy.stats.norm(at.mu, at.shape("sigma"))
