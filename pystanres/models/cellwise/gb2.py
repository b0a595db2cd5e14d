"""The GB2 model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pystanres.engines import Settings
from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.prior_sets import PriorSet
from pystanres.priors import Gamma, LogNormal, Normal, Prior


@dataclass(frozen=True, kw_only=True)
class GB2(CellwiseModel):
    """Amounts from the generalized beta of the second kind, with a modelled mean.

    The left tail falls like y^(ap) and the right like y^(-aq); aq is reported as `tail_index`, and kept above 1
    so that the mean exists. Priors are `a`, `p`, `q` and those of the mean structure; the preset "paper" is
    Dong's (2014). The options are `mean`, `constraint`, `threshold`, `shapes`, `decay`, `calendar_trend`,
    `future_inflation`, `amounts`, `nonpositive` and `floor`; see docs/models/mean-structures.md.
    """

    name: ClassVar[str] = "gb2"

    _shape_names = ("a", "p", "q", "spread", "tail_index")
    _skewed = ("a", "spread", "p", "q")
    _working = ("spread",)
    _unbounded_priors = ("a",)

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        # a is about 1.6 over the scatter, and moves with p and q as well.
        inverse = structure.scatter_prior(-1)
        a = LogNormal(inverse.log_mean + 0.5, max(inverse.log_sd, 0.8))
        return {"a": a, "p": LogNormal(0.7, 1), "q": LogNormal(0.7, 1)}

    def _presets(self) -> dict[str, Mapping[str, Prior]]:
        vague = Gamma(0.001, 0.001)
        return {"paper": VAGUE_EFFECTS | {"a": Normal(0, 10), "p": vague, "q": vague}}

    def _shape_inits(
        self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator
    ) -> dict[str, Any]:
        shapes = {name: start_near(2, priors[name], size, rng) for name in ("p", "q")}
        spread = sd * rng.uniform(0.8, 1.2, size)
        return shapes | {"spread": spread, "a": 1 / shapes["q"] + 1 / spread}

    def _settings(self, structure: MeanStructure) -> Settings:
        target_accept = 0.99 if self._has_few_cells(structure) else 0.95
        if self._has_walks:
            # Walks already keep the steps short enough for the sharp peak of a small p or q.
            target_accept = 0.9
        return replace(super()._settings(structure), warmup=500, target_accept=target_accept)
