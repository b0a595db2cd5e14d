"""Regressions for the costs of individual claims: gamma, GB2 and mixtures of GB2 (Dong, 2014, chapter 2)."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pystanres.engines import Metric, Point, Settings
from pystanres.errors import DataError, Message, caution, check_whole
from pystanres.models.base import Problem, StanModel
from pystanres.models.claims.design_matrix import ClaimsDesign, claim_cells, read_claims
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.priors import Gamma, LogNormal, Normal, Prior, Uniform
from pystanres.results.posterior import FitRecord

_CLAIMS_PER_PARAMETER = 5
_BY_COMPONENT = ("weight", "centre", "spread", "a", "p", "q", "q_excess", "log_b", "level", "intercept")


@dataclass(frozen=True, kw_only=True)
class GB2Mixture(StanModel):
    """A mixture of GB2 regressions for a DataFrame with one row a claim.

    `pystanres.claims` summarises the fit: coefficients, components, membership and the cost of new claims.

    Attributes:
        formula: the cost's column and its covariates, as in ``"cost ~ delay + role"``. A table with a single
            column needs none.
        family: "gb2", or "gamma" for a plain gamma regression.
        components: the number of GB2 components, 2 unless given; 1 is the plain GB2 regression.
        open_claims: whether a missing cost marks an open claim, whose whole cost is then predicted.
        priors: "default", "paper", or priors by name: `level`, `slope`, `weight`, `a`, `p` and `q`, or for the
            gamma `level`, `slope` and `shape`.
    """

    name: ClassVar[str] = "gb2_mixture"
    _takes: ClassVar[tuple[type, ...]] = (pd.DataFrame,)

    formula: str | None = None
    family: Literal["gb2", "gamma"] = "gb2"
    components: int | None = None
    open_claims: bool = False
    priors: PriorChoice = "default"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.formula is not None and not isinstance(self.formula, str):
            raise ValueError(f'formula must be text such as "cost ~ delay + role", not {self.formula!r}.')
        check_whole("components", self._count)
        if self.family == "gamma" and self._count != 1:
            raise ValueError(
                'The gamma regression has one component: leave components out, or use family="gb2".'
            )

    @property
    def _count(self) -> int:
        if self.components is None:
            return 2 if self.family == "gb2" else 1
        return self.components

    def _program_name(self) -> str:
        return "gb2_mixture" if self.family == "gb2" else "gamma_claims"

    def _prepare(self, data: pd.DataFrame) -> Problem:
        problem = self._prepare_twin(data)
        if self.family == "gamma":
            return problem
        # The data hardly tell a, p and q apart, and the plain program moves in them as they are.
        return replace(problem, settings=replace(problem.settings, target_accept=0.95), metric=Metric())

    def _prepare_twin(self, data: pd.DataFrame) -> Problem:
        design = read_claims(data, self.formula, open_claims=self.open_claims)
        self._check_size(design)
        mean = design.matrix.mean(axis=0)
        unit = np.ones_like(mean) if self.priors == "paper" else design.matrix.std(axis=0)
        covariates = (design.matrix - mean) / unit
        stan_data = {
            "n_terms": len(design.terms),
            "n_closed": len(design.closed),
            "n_open": len(design.open),
            "cost": design.cost,
            "covariates": covariates,
            "open_covariates": (design.matrix_for(design.open) - mean) / unit,
            "covariate_mean": mean,
            "covariate_unit": unit,
        }
        dims = {"slope": ["term"], "coefficient": ["term"]}
        if self.family == "gb2":
            stan_data["n_components"] = self._count
            dims = {name: ["component", *dims.get(name, [])] for name in (*_BY_COMPONENT, *dims)}
            dims["membership"] = ["observed", "later_component"]
        components = list(range(1, self._count + 1))
        priors = self._priors(design)
        start = _lognormal_mixture(np.log(design.cost), covariates, self._count)
        unknown = claim_cells(design.open, step=1)
        notes = [
            (
                f"{len(unknown):,} claims with no cost are taken to be open. The reserve is their whole cost, "
                "before any payments so far"
                + Message("; psr.claims.predict allows for those", code="python only")
                + "."
            )
        ]
        return Problem(
            stan_data=stan_data,
            observed=claim_cells(design.closed, step=0).assign(
                row=np.flatnonzero(~design.is_open) + 1, amount=design.cost, kind="claim"
            ),
            unknown=unknown,
            latest=unknown[["segment", "origin"]].assign(latest=np.nan),
            priors=priors,
            settings=Settings(metric="dense_e", target_accept=0.9, draws=1500 if self._count > 1 else 1000),
            inits=lambda rng: self._inits(start, priors, rng),
            dims=dims,
            coords={"term": design.terms, "component": components, "later_component": components[1:]},
            hidden=("slope", "q_excess", "log_b", *(("weight",) if self._count == 1 else ())),
            notes=notes if len(unknown) else (),
            plug_in=self._plug_in if self.family == "gb2" else None,
        )

    def _check_size(self, design: ClaimsDesign) -> None:
        parameters = self._count * (len(design.terms) + (5 if self.family == "gb2" else 3)) - 1
        if self.family == "gb2" and len(design.cost) < _CLAIMS_PER_PARAMETER * parameters:
            raise DataError(
                f"{len(design.cost)} closed claims are too few for {parameters} parameters. Use fewer components "
                'or covariates, or family="gamma".'
            )

    def _priors(self, design: ClaimsDesign) -> PriorSet:
        default: dict[str, Prior] = {"level": Normal(np.log(design.cost.mean()), 3)}
        # The program asks for every prior, even one that has nothing to apply to.
        default["slope"] = Normal(0, 2)
        if self.family == "gamma":
            default["shape"] = LogNormal(0, 2)
        else:
            default |= {"a": LogNormal(0.5, 1.5), "p": LogNormal(1, 1.5), "q": LogNormal(1, 1.5)}
            # Gamma densities on the shares of a simplex make a Dirichlet distribution.
            default["weight"] = Gamma(4, 1)
        vague, diffuse = Normal(0, 10), Gamma(0.001, 0.001)
        paper = {"level": vague, "slope": vague, "a": vague, "p": diffuse, "shape": diffuse}
        return resolve_priors(
            self.priors, default, paper={**paper, "q": Gamma(0.01, 0.0001), "weight": Uniform(0, 1)}
        )

    def _inits(self, start: dict[str, np.ndarray], priors: PriorSet, rng: np.random.Generator) -> Point:
        def jitter(size: float) -> np.ndarray:
            return np.exp(rng.normal(0, size, self._count))

        def inside(name: str, values: Any) -> Any:
            low, high = priors[name].support
            margin = 0.01 * min(high - low, 1)
            return np.clip(values, low + margin, high - margin)

        slope = inside("slope", start["slope"] * jitter(0.1)[:, None])
        if self.family == "gamma":
            level = start["centre"] + start["spread"] ** 2 / 2 + np.log(jitter(0.1))
            shape = jitter(0.2) / start["spread"] ** 2
            return {"level": inside("level", level)[0], "slope": slope[0], "shape": inside("shape", shape)[0]}
        weight = start["weight"] * jitter(0.1)
        q = inside("q", 2 * jitter(0.3))
        return {
            "weight": weight / weight.sum(),
            "centre": np.sort(start["centre"] + start["spread"] * np.log(jitter(0.05))),
            "slope": slope,
            "spread": start["spread"] * jitter(0.1),
            "p": inside("p", 3 * jitter(0.3)),
            "q_excess": q,
            "q": q,
            "a": 1 / q + 1 / start["spread"],
        }

    def _plug_in(self, variables: dict[str, np.ndarray]) -> tuple[Point, Point]:
        # The shapes have long right tails, and their plain means lie far from the bulk of the posterior.
        shapes = variables.keys() & {"a", "p", "q", "q_excess"}
        return {name: np.exp(np.log(variables[name]).mean(axis=(0, 1))) for name in shapes}, {}

    def _cautions(self, record: FitRecord) -> list[str]:
        posterior = record.require_posterior("The check of the components")
        if self._count == 1 or "centre" not in posterior.draws:
            return []
        gaps = np.diff(posterior.flat("centre"), axis=1)
        return [
            caution(
                "same centre",
                f"Components {k + 1} and {k + 2} have much the same centre, so their labels, weights and "
                "coefficients may be mixed up, and DIC cannot be trusted.",
                "Predictions do not depend on the labels. Try fewer components.",
            )
            for k in np.flatnonzero(gaps.mean(axis=0) < 2 * gaps.std(axis=0))
        ]


def _lognormal_mixture(log_cost: np.ndarray, covariates: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """A mixture of normal regressions by EM. Chains that start near it miss the posterior's minor modes."""
    design = np.column_stack([np.ones(len(log_cost)), covariates])
    residual = log_cost - design @ np.linalg.lstsq(design, log_cost, rcond=None)[0]
    rank = residual.argsort().argsort()
    shares = 0.9 * np.eye(count)[rank * count // len(rank)] + 0.1 / count
    least_spread = max(0.2 * residual.std(), 1e-3)
    for _ in range(25):
        roots = np.sqrt(shares.T)
        fits = np.array([np.linalg.lstsq(design * r[:, None], log_cost * r, rcond=None)[0] for r in roots])
        errors = log_cost[:, None] - design @ fits.T
        spread = np.maximum(np.sqrt((shares * errors**2).sum(axis=0) / shares.sum(axis=0)), least_spread)
        weight = np.maximum(shares.mean(axis=0), 0.05)
        joint = np.log(weight / spread) - 0.5 * (errors / spread) ** 2
        shares = np.exp(joint - joint.max(axis=1, keepdims=True)) + 1e-6
        shares /= shares.sum(axis=1, keepdims=True)
    order = fits[:, 0].argsort()
    return {
        "weight": weight[order],
        "centre": fits[order, 0],
        "slope": fits[order, 1:],
        "spread": spread[order],
    }
