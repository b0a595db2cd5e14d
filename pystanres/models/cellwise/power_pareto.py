"""The power-Pareto model."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import scipy

from pystanres.engines import Settings
from pystanres.models.base import Variables
from pystanres.models.cellwise.hurdle import Shape, SizeLaw
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, Moments, PlugIn
from pystanres.models.cellwise.scaled import PAPER_SCALES, ScaledModel
from pystanres.models.prior_sets import PriorSet
from pystanres.priors import Beta, Prior, Uniform
from pystanres.results.posterior import FitRecord


@dataclass(frozen=True, kw_only=True)
class PowerPareto(ScaledModel):
    """Power-Pareto log amounts: a lower bound and a very heavy tail, for quantiles only.

    `pystanres.quantiles` summarises the fit. The options not listed here are those of every cell-wise model, such
    as `mean` ("anova", "linear", "nelson_siegel" or "state_space"), `nonpositive` and `floor`.

    Attributes:
        scale: the scatter is "constant", or varies by "origin", by "age" or by "both".
        priors: "default", "paper", or priors by name: those of the mean, `spread`, `origin_spread_sd`,
            `age_spread_sd`, `bend` (gamma1 + gamma2) and `right_share` (gamma2 / bend).
    """

    name: ClassVar[str] = "power_pareto"

    _working = ("bend_share", "largest_bend")
    _presets = {"paper": PAPER_SCALES | {"bend": Uniform(0, 1), "right_share": Uniform(0, 1)}}
    _size_law = SizeLaw(
        {"bend": Shape(Beta(1, 9), 0.1, upper=1), "right_share": Shape(Beta(8, 8), 0.5, 0.002, 0.998)},
        target_accept=0.95,
    )

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        return super()._shape_priors(structure) | {"bend": Beta(1, 3), "right_share": Beta(2, 2)}

    def _shape_inits(self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator) -> Variables:
        if priors["bend"].support[0] > 0:
            raise ValueError(
                "The prior for bend must allow values down to 0, since the lowest amounts cap it."
            )
        low, high = np.clip(priors["right_share"].support, 0.002, 0.998)
        shapes: dict[str, Any] = {
            "bend_share": rng.uniform(0.05, 0.2),
            "right_share": low + (high - low) * rng.uniform(0.4, 0.6),
        }
        return super()._shape_inits(sd, priors, size, rng) | shapes

    def _settings(self, structure: MeanStructure) -> Settings:
        settings = super()._settings(structure)
        # Few cells, or varying scales, bring more cells near their lower bounds, where the density is steep.
        if self._has_few_cells(structure):
            settings = replace(settings, target_accept=0.97)
        elif self._scale_axes:
            settings = replace(settings, target_accept=0.9)
        # Every location moves with right_share, which makes it slow to mix where there are many of them.
        slow = not self._scale_axes and self.mean in ("anova", "state_space")
        return replace(settings, thin=2) if slow else settings

    def _no_mean(self, record: FitRecord) -> str | None:
        if record.predictive.cells.empty:
            return None
        return "The power-Pareto model has no finite mean: its log amounts have a Pareto tail."

    @staticmethod
    def _law(at: PlugIn) -> Law:
        return PowerParetoLaw(at.mu, at.spread, at.shape("bend"), at.shape("right_share"))


@dataclass(frozen=True)
class PowerParetoLaw:
    """In the parameters of stan/functions/power_pareto.stan."""

    median: np.ndarray
    spread: np.ndarray
    bend: np.ndarray
    right_share: np.ndarray

    def ppf(self, level: np.ndarray) -> np.ndarray:
        return self.median + self.spread / self.bend * np.expm1(
            self.bend * self._skew_logit(scipy.special.logit(level))
        )

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        log_height = np.log1p(self.bend * (x - self.median) / self.spread)
        logit = np.zeros_like(log_height)
        # Newton's method cannot fail on a monotone curve that bends one way.
        for _ in range(20):
            slope = 1 - self.right_share + (2 * self.right_share - 1) * scipy.special.expit(logit)
            logit = logit - (self._skew_logit(logit) - log_height / self.bend) / slope
        log_logistic = scipy.special.log_expit(logit) + scipy.special.log_expit(-logit)
        return log_logistic - log_height - np.log(self.spread * slope)

    def stats(self, moments: Literal["mvs"]) -> Moments:
        # Central moments cancel as bend vanishes, and by this floor they have reached their limits.
        bend = np.maximum(self.bend, 1e-3)
        gamma1, gamma2 = bend * (1 - self.right_share), bend * self.right_share
        first, second, third = (
            np.where(
                k * gamma2 < 1,
                2 ** (k * (gamma1 - gamma2)) * scipy.special.beta(1 + k * gamma1, 1 - k * gamma2),
                np.nan,
            )
            for k in (1, 2, 3)
        )
        variance, unit = second - first**2, self.spread / bend
        skewness = (third - 3 * first * variance - first**3) / variance**1.5
        return self.median + unit * (first - 1), unit**2 * variance, skewness

    def _skew_logit(self, logit: np.ndarray) -> np.ndarray:
        left, right = scipy.special.log_expit(logit) + np.log(2), scipy.special.log_expit(-logit) + np.log(2)
        return (1 - self.right_share) * left - self.right_share * right
