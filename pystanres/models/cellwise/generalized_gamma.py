"""The generalized gamma model."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pystanres.engines import Settings
from pystanres.models.cellwise.cell_model import CellwiseModel
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.prior_sets import PriorSet
from pystanres.priors import Normal, Prior


@dataclass(frozen=True, kw_only=True)
class GeneralizedGamma(CellwiseModel):
    """Generalized gamma amounts with a modelled mean, in Prentice's form.

    `skew` = 0 is the lognormal, `skew` = `sigma` the gamma and `skew` = 1 the Weibull; negative values give the
    inverse distributions. Priors are `sigma`, `skew` and those of the mean structure. The options are those
    of `GB2`.
    """

    name: ClassVar[str] = "generalized_gamma"

    _shape_names = ("sigma", "skew", "spread", "free_skew", "squeeze")
    _skewed = ("spread", "free_skew")
    _working = ("spread", "free_skew", "squeeze")
    _unbounded_priors = ("sigma", "skew")

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return {"sigma": structure.scatter_prior(1), "skew": Normal(0, 1)}

    def _shape_inits(
        self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator
    ) -> dict[str, Any]:
        spread, skew = sd * rng.uniform(0.8, 1.2, size), rng.uniform(0.1, 0.5, size)
        return {"spread": spread, "free_skew": skew, "sigma": spread, "skew": skew}

    def _settings(self, structure: MeanStructure) -> Settings:
        target_accept = 0.99 if self._has_few_cells(structure) else 0.95
        return replace(super()._settings(structure), warmup=500, target_accept=target_accept)
