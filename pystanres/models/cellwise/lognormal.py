"""The lognormal model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel
from pystanres.models.cellwise.hurdle import SizeLaw
from pystanres.models.cellwise.mean_options import Constraint
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, Moments, PlugIn
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.prior_sets import PriorSet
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
    _size_law = SizeLaw(1)

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return {"precision": structure.scatter_prior(-2)}

    def _presets(self) -> dict[str, Mapping[str, Prior]]:
        return {
            "paper": VAGUE_EFFECTS | {"precision": Gamma(0.001, 0.001)},
            "uniform": UNIFORM_EFFECTS | {"precision": Uniform(0, 10_000)},
        }

    def _shape_inits(
        self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator
    ) -> dict[str, Any]:
        return {"precision": start_near(sd**-2, priors["precision"], size, rng)}

    @staticmethod
    def _law(at: PlugIn) -> Law:
        return NormalLaw(at.mu, at.shape("sigma"))


@dataclass(frozen=True)
class NormalLaw:
    """The log of a lognormal amount."""

    mean: np.ndarray
    sd: np.ndarray

    def quantile(self, level: np.ndarray) -> np.ndarray:
        return self.mean + self.sd * scipy.special.ndtri(level)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi))

    def moments(self) -> Moments:
        return self.mean, self.sd**2, np.zeros_like(self.sd)
