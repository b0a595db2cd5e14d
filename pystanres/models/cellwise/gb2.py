"""The GB2 model."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import scipy

from pystanres.engines import Settings
from pystanres.models.base import Variables
from pystanres.models.cellwise.cell_model import VAGUE_EFFECTS, CellwiseModel
from pystanres.models.cellwise.hurdle import Shape, SizeLaw
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, Moments, PlugIn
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
    _presets = {"paper": VAGUE_EFFECTS | {"a": Normal(0, 10)} | dict.fromkeys("pq", Gamma(0.001, 0.001))}
    _shape_accept = (0.99, 0.95)
    _plain_accept = 0.997
    _size_law = SizeLaw(dict.fromkeys("pq", Shape(LogNormal(1, 0.6), 2.5)), target_accept=0.95)

    def _program_name(self) -> str:
        one_threshold = self.threshold is not None and np.size(self.threshold) == 1
        thesis_mean = one_threshold or self.mean == "state_space"
        if thesis_mean and not self.calendar_trend and self.nonpositive != "censor":
            return "gb2_dynamic"
        return super()._program_name()

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        # a is about 1.6 over the scatter, and moves with p and q as well.
        inverse = structure.scatter_prior(-1)
        a = LogNormal(inverse.log_mean + 0.5, max(inverse.log_sd, 0.8))
        return {"a": a, "p": LogNormal(0.7, 1), "q": LogNormal(0.7, 1)}

    def _shape_inits(self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator) -> Variables:
        shapes = {name: start_near(2, priors[name], size, rng) for name in ("p", "q")}
        spread = sd * rng.uniform(0.8, 1.2, size)
        return shapes | {"spread": spread, "a": 1 / shapes["q"] + 1 / spread}

    def _settings(self, structure: MeanStructure) -> Settings:
        settings = super()._settings(structure)
        # Walks already keep the steps short enough for the sharp peak of a small p or q.
        return replace(settings, target_accept=0.9) if self._has_walks else settings

    @staticmethod
    def _law(at: PlugIn) -> Law:
        # Unlike plain means, geometric ones keep a q above 1 and are not led by a long tail.
        return GB2Law.with_mean(at.mu, *(at.shape(name, geometric=True) for name in ("a", "p", "q")))


@dataclass(frozen=True)
class GB2Law:
    """log b + logit(B) / a, with B a beta variable of shapes p and q, and a positive."""

    log_b: np.ndarray
    a: np.ndarray
    p: np.ndarray
    q: np.ndarray

    @classmethod
    def with_mean(cls, log_mean: np.ndarray, a: np.ndarray, p: np.ndarray, q: np.ndarray) -> "GB2Law":
        return cls(
            log_mean + scipy.special.betaln(p, q) - scipy.special.betaln(p + 1 / a, q - 1 / a), a, p, q
        )

    def ppf(self, level: np.ndarray) -> np.ndarray:
        return self.isf(1 - level)

    def isf(self, share: np.ndarray) -> np.ndarray:
        """The value above which `share` lies."""
        # B and 1 - B are each found from their own end, since either can round to 1.
        log_beta = _log_beta_quantile(self.p, self.q, 1 - share)
        return self.log_b + (log_beta - _log_beta_quantile(self.q, self.p, share)) / self.a

    def sf(self, x: np.ndarray) -> np.ndarray:
        """The share that lies above `x`."""
        z = self.a * (x - self.log_b)
        near_end = scipy.special.expit(-np.abs(z))
        tail = scipy.special.betainc(
            np.where(z > 0, self.q, self.p), np.where(z > 0, self.p, self.q), near_end
        )
        return np.where(z > 0, tail, 1 - tail)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        z = self.a * (x - self.log_b)
        shape = self.p * scipy.special.log_expit(z) + self.q * scipy.special.log_expit(-z)
        return np.log(self.a) + shape - scipy.special.betaln(self.p, self.q)

    def stats(self, moments: Literal["mvs"]) -> Moments:
        first, second, third = (
            scipy.special.polygamma(order, self.p) - (-1) ** order * scipy.special.polygamma(order, self.q)
            for order in range(3)
        )
        return self.log_b + first / self.a, second / self.a**2, third / second**1.5


def _log_beta_quantile(p: np.ndarray, q: np.ndarray, level: np.ndarray) -> np.ndarray:
    value = scipy.special.betaincinv(p, q, level)
    series = (np.log(level * p) + scipy.special.betaln(p, q)) / p
    return np.where(value > 1e-100, np.log(np.maximum(value, 1e-100)), series)
