"""The asymmetric Laplace model, which is also the Bayesian form of quantile regression."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import scipy

from pystanres.engines import Settings
from pystanres.errors import Message, caution, marked
from pystanres.models.base import Problem, Variables
from pystanres.models.cellwise.hurdle import Shape, SizeLaw
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.plug_in import Law, PlugIn, cell_positions
from pystanres.models.cellwise.rough_fit import start_near
from pystanres.models.cellwise.scaled import PAPER_SCALES, ScaledModel
from pystanres.models.prior_sets import PriorSet
from pystanres.priors import Beta, LogNormal, Normal, Prior, Uniform
from pystanres.results.posterior import FitRecord
from pystanres.results.predictive import percent

# Any chance of sigma >= p makes the mean infinite; one this large shows in the draws.
_NO_MEAN_SHARE = 0.001


@dataclass(frozen=True, kw_only=True)
class AsymmetricLaplace(ScaledModel):
    """Asymmetric Laplace log amounts: quantile regression, with the level fixed or estimated.

    `pystanres.quantiles` summarises the fit. The options not listed here are those of every cell-wise model, such
    as `mean` ("anova", "linear", "nelson_siegel" or "state_space"), `nonpositive` and `floor`.

    Attributes:
        p: the shape, which is also the quantile level of the location. "estimated" for one value, "origin"
            for one an origin, or a fixed level such as 0.75.
        scale: the scatter is "constant", or varies by "origin", by "age" or by "both".
        priors: "default", "paper", or priors by name: those of the mean, `spread`, `origin_spread_sd`,
            `age_spread_sd`, `p` and `origin_p_sd`.
    """

    name: ClassVar[str] = "asymmetric_laplace"
    p: float | Literal["estimated", "origin"] = "estimated"

    _working = ("central_p", "origin_p_score")
    _presets = {"paper": PAPER_SCALES | {"p": Uniform(0, 1), "origin_p_sd": LogNormal(np.log(10), 0.01)}}
    _plain_accept = 0.95
    _size_law = SizeLaw({"p": Shape(Beta(8, 8), 0.5, upper=1)})

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (
            0 < float(self.p) < 1 if isinstance(self.p, numbers.Real) else self.p in ("estimated", "origin")
        ):
            raise ValueError(f'p must be "estimated", "origin" or a level between 0 and 1, not {self.p!r}.')
        if self.nonpositive == "model" and self.p != "estimated":
            raise ValueError(marked('`nonpositive="model"` needs `p="estimated"`.'))

    @property
    def _p_is_fixed(self) -> bool:
        return not isinstance(self.p, str)

    def _shape_priors(self, structure: MeanStructure) -> dict[str, Prior]:
        priors = super()._shape_priors(structure)
        if not self._p_is_fixed:
            priors["p"] = Beta(2, 2)
        if self.p == "origin":
            priors["origin_p_sd"] = Normal(0, 0.5)
        return priors

    def _shape_inits(self, sd: float, priors: PriorSet, size: int, rng: np.random.Generator) -> Variables:
        point = super()._shape_inits(sd, priors, size, rng)
        if not self._p_is_fixed:
            low, high = np.clip(priors["p"].support, 0, 1)
            point["typical_p"] = low + (high - low) * rng.uniform(0.4, 0.6, 1)
        if self.p == "origin":
            point["origin_p_sd"] = start_near(0.2, priors["origin_p_sd"], 1, rng)
        return point

    def _settings(self, structure: MeanStructure) -> Settings:
        settings = super()._settings(structure)
        if self.mean in ("linear", "nelson_siegel"):
            return settings
        if self._p_is_fixed:
            if not self._scale_axes:
                return settings
            # At a far level the kink in the density is sharp, and a higher acceptance rate takes tiny steps.
            sharp = abs(float(self.p) - 0.5) > 0.35
            return replace(settings, target_accept=0.7, thin=4) if sharp else replace(settings, thin=2)
        # Every location moves with p, which makes p slow to mix where there are many of them.
        return replace(settings, thin=4 if self._has_few_cells(structure) else 2)

    def _problem(self, structure: MeanStructure, *, plain: bool) -> Problem:
        problem = super()._problem(structure, plain=plain)
        stan_data = {
            "p_is_estimated": int(not self._p_is_fixed),
            "p_by_origin": int(self.p == "origin"),
            "fixed_p": self.p if self._p_is_fixed else 0.5,
            **PriorSet({"p": Uniform(0, 1), "origin_p_sd": Normal(0, 1)}).stan_data(),
        }
        hidden = [] if self.p == "origin" else ["typical_p", *(["p"] if self._p_is_fixed else [])]
        return problem.extended(stan_data, dims={"p": ["origin"], "sigma": ["origin"]}, hidden=hidden)

    def _tidied(self, variables: Variables) -> Variables:
        variables = super()._tidied(variables)
        single = ["typical_p", "origin_p_sd"]
        if self.p != "origin":
            single += ["p"] if "origin" in self._scale_axes else ["p", "sigma"]
        return variables | {
            name: variables[name][..., 0] for name in single if np.ndim(variables.get(name, 0)) == 3
        }

    def _no_mean(self, record: FitRecord) -> str | None:
        posterior, cells = record.require_posterior("Checking the mean"), record.predictive.cells
        needed = {"p", "spread"} if self.nonpositive == "model" else {"p", "sigma", "age_factor"}
        if cells.empty or not needed <= posterior.draws.keys():
            return None
        rows, columns = cell_positions(posterior, cells)
        count = len(record.predictive.draws)
        p = posterior.flat("p").reshape(count, -1)
        if self.nonpositive == "model":
            by_origin, by_age = _unit_sigma(p), posterior.flat("spread")
        else:
            by_origin, by_age = posterior.flat("sigma").reshape(count, -1), posterior.flat("age_factor")
        ratio = np.broadcast_to(by_origin / p, (count, len(posterior.coords["origin"])))
        heaviest = np.max(
            [ratio[:, row] * by_age[:, columns[rows == row]].max(axis=1) for row in set(rows)], axis=0
        )
        share = np.mean(heaviest >= 1)
        if share < _NO_MEAN_SHARE:
            return None
        return (
            f"The fitted model has no finite mean: in {share:.1%} of the draws a future cell has sigma >= p."
        )

    def _cautions(self, record: FitRecord) -> Iterator[str]:
        yield from super()._cautions(record)
        if self._p_is_fixed:
            yield caution(
                "fixed p",
                f"With p fixed, the fit estimates each cell's {percent(float(self.p))} point.",
                "The rest of the distribution, and so the reserve, is unreliable: use ",
                Message("psr.quantiles.fit_levels", code="quantile grid"),
                ' for other levels, or `p="estimated"` for a distribution.',
            )

    @staticmethod
    def _law(at: PlugIn) -> Law:
        p = at.by_origin("p")
        sigma = at.spread * _unit_sigma(p)
        return scipy.stats.laplace_asymmetric(np.sqrt(p / (1 - p)), at.mu, sigma / np.sqrt(p * (1 - p)))


def _unit_sigma(p: np.ndarray) -> np.ndarray:
    """The sigma that gives a standard deviation of 1."""
    return p * (1 - p) / np.hypot(p, 1 - p)
