"""The generalized-t model of log amounts."""

from dataclasses import dataclass
from typing import ClassVar

from pystanres.models.cellwise.cell_model import CellwiseModel
from pystanres.models.cellwise.hurdle import Shape, SizeLaw
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.priors import LogNormal, Prior
from pystanres.results.posterior import FitRecord


@dataclass(frozen=True, kw_only=True)
class GeneralizedT(CellwiseModel):
    """Log amounts from the generalized t: a robust comparator whose amounts have no finite mean.

    `p` shapes the peak, and the tails of the logs fall like |x|^(-pq); p = 2 is Student's t with 2q degrees of
    freedom. Priors are `sigma`, `p`, `q` and those of the mean structure. The options are those of `GB2`.
    """

    name: ClassVar[str] = "generalized_t"

    _shape_names = ("sigma", "p", "q")
    _skewed = ("q",)
    _mu_is_log_mean = False
    _shape_accept = (0.9, 0.9)
    _plain_accept = 0.95
    _size_law = SizeLaw({"p": Shape(LogNormal(0.7, 0.2), 2, lower=1), "q": Shape(LogNormal(1.2, 0.75), 3)})

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return {"sigma": structure.scatter_prior(1), "p": LogNormal(0.7, 0.3), "q": LogNormal(1.2, 0.75)}

    def _rough_shapes(self, sd: float) -> dict[str, float]:
        return {"sigma": sd, "p": 2, "q": 3}

    def _no_mean(self, record: FitRecord) -> str | None:
        return "The exponential of a generalized t has no finite mean."
