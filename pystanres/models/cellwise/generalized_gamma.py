"""The generalized gamma model."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import scipy

from pystanres.models.base import Variables
from pystanres.models.cellwise.cell_model import CellwiseModel
from pystanres.models.cellwise.hurdle import Shape, SizeLaw
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, Moments, PlugIn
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
    _shape_accept = (0.99, 0.95)
    _size_law = SizeLaw({"skew": Shape(Normal(0, 0.5), 0.3, lower=-np.inf)}, target_accept=0.985)

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return {"sigma": structure.scatter_prior(1), "skew": Normal(0, 1)}

    def _shape_inits(self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator) -> Variables:
        spread, skew = sd * rng.uniform(0.8, 1.2, size), rng.uniform(0.1, 0.5, size)
        return {"spread": spread, "free_skew": skew, "sigma": spread, "skew": skew}

    @staticmethod
    def _law(at: PlugIn) -> Law:
        skew = np.copysign(np.maximum(np.abs(at.shape("skew")), 1e-4), at.shape("skew"))
        return GeneralizedGammaLaw.with_mean(at.mu, skew / at.shape("sigma"), skew**-2)


@dataclass(frozen=True)
class GeneralizedGammaLaw:
    """log b + log(G) / a, with G a standard gamma variable of shape p. The power a takes either sign."""

    log_b: np.ndarray
    a: np.ndarray
    p: np.ndarray

    @classmethod
    def with_mean(cls, log_mean: np.ndarray, a: np.ndarray, p: np.ndarray) -> "GeneralizedGammaLaw":
        return cls(log_mean + scipy.special.gammaln(p) - scipy.special.gammaln(p + 1 / a), a, p)

    def ppf(self, level: np.ndarray) -> np.ndarray:
        below = np.where(self.a > 0, level, 1 - level)
        gamma = scipy.special.gammaincinv(self.p, below)
        # With a small p the gamma quantile underflows, and the first term of its series is exact.
        series = (np.log(below) + scipy.special.gammaln(self.p + 1)) / self.p
        return self.log_b + np.where(gamma > 1e-100, np.log(np.maximum(gamma, 1e-100)), series) / self.a

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        z = self.a * (x - self.log_b)
        return np.log(np.abs(self.a)) + self.p * z - np.exp(z) - scipy.special.gammaln(self.p)

    def stats(self, moments: Literal["mvs"]) -> Moments:
        first, second, third = (scipy.special.polygamma(order, self.p) for order in range(3))
        return self.log_b + first / self.a, second / self.a**2, np.sign(self.a) * third / second**1.5
