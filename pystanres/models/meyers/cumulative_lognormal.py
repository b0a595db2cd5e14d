"""What the four models of Meyers (2019) share: lognormal cumulative amounts around a premium."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pystanres.data import Triangle
from pystanres.data.segment import Book, leading
from pystanres.engines import Metric, Point, Settings
from pystanres.errors import DataError, Message, check_above
from pystanres.models.base import Problem, StanModel, incurred_beside
from pystanres.models.meyers.cumulative_cells import CumulativeCells, cumulative_cells
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.models.stan_cells import cell_indices
from pystanres.priors import Beta, Normal, Prior, Uniform
from pystanres.results.cells import cells_where, observed_cells, stack_cells

_WIDE = math.sqrt(10)
_USUAL_LOGELR = -0.4
_WORKING_VARIABLES = (
    *("variance_step", "incurred_variance_step", "gamma_raw", "rho_share", "gap", "gap_residual", "shifts"),
    *("later_alpha", "earlier_beta", "earlier_incurred_beta", "level", "residual"),
    *("mu", "mu_known", "incurred_mu", "incurred_mu_known"),
)


@dataclass(frozen=True, kw_only=True)
class MeyersModel(StanModel):
    """Base class of CRC, CSR, CAY and IPI."""

    _honours_exclusions: ClassVar[bool] = True
    _changing_settlement: ClassVar[bool] = False
    _correlated_origins: ClassVar[bool] = False

    priors: PriorChoice = "default"
    floor: float | None = None

    def __post_init__(self) -> None:
        if self.floor is not None:
            check_above("floor", self.floor)
        self._priors(origins_a_year=1)

    def _priors(self, origins_a_year: int) -> PriorSet:
        paper: dict[str, Prior] = {
            "logelr": Normal(_USUAL_LOGELR, _WIDE),
            "alpha": Normal(0, _WIDE),
            "beta": Normal(0, _WIDE),
            "variance_step": Uniform(1e-5, 1),
        }
        if self._correlated_origins:
            paper["rho"] = Beta(2, 2)
        default = dict(paper)
        if self._changing_settlement:
            paper["gamma"], default["gamma"] = Normal(0, 0.05), Normal(0, 0.05 / origins_a_year)
        priors = resolve_priors(self.priors, default, paper=paper)
        if priors["variance_step"].support[0] < 0:
            raise ValueError(
                "The prior for variance_step must allow only positive values, as Uniform(1e-5, 1) does."
            )
        return priors

    def _prepare(self, data: Book) -> Problem:
        problem, by_prefix = self._shared(data)
        unknown = leading(data).incremental().isna().to_numpy()
        stan_data = problem.stan_data | cell_indices("future", unknown)
        stan_data |= {"prior_shift": Normal(0, _WIDE)._to_stan(), "n_shifts": 0}
        for prefix, cells in by_prefix.items():
            own = cell_indices("known", cells.fitted) | {
                "y": cells.amounts[cells.fitted],
                "unknown": 1.0 * cells.triangle.cumulative().isna().to_numpy(),
                "fitted": 1.0 * cells.fitted,
                "shift_of": 1 + np.where(cells.stretch, stan_data["n_shifts"] + cells.stretch, 0),
            }
            stan_data |= {prefix + name: value for name, value in own.items()}
            stan_data["n_shifts"] += int(cells.stretch.max())
        effects = _rough_effects(by_prefix, stan_data)

        def inits(rng: np.random.Generator) -> Point:
            point = self._start(problem.priors, by_prefix, rng)
            point["gap_residual"] = np.zeros(stan_data["n_gaps"])
            for name, value in effects.items():
                prior = name.rpartition("_")[2]
                point[name] = value if prior == "shift" else _inside(problem.priors[prior], value)
            return point

        # The last ages hold the effects as tightly as their sigma, of which they say little: that needs small steps.
        settings = Settings(draws=1500, warmup=600, target_accept=0.99, max_depth=11)
        return replace(problem, stan_data=stan_data, settings=settings, inits=inits, metric=Metric())

    def _prepare_twin(self, data: Book) -> Problem | None:
        problem, by_prefix = self._shared(data)
        logelr, alpha, beta = (problem.priors[name] for name in ("logelr", "alpha", "beta"))
        if not (isinstance(logelr, Normal) and isinstance(alpha, Normal) and isinstance(beta, Normal)):
            return None
        if alpha.mean or beta.mean or any(cells.stretch.any() for cells in by_prefix.values()):
            return None
        scale = by_prefix[""].gamma_scale
        stan_data: dict[str, Any] = problem.stan_data | {
            "n_unknown": len(problem.unknown),
            "unknown_cell": _numbers(by_prefix[""].triangle.incremental().isna().to_numpy()),
            "draw_effects": 1,
            "gamma_scale": scale,
        }
        for prefix, cells in by_prefix.items():
            own = {
                "known": 1.0 * cells.triangle.cumulative().notna().to_numpy(),
                "seen": 1.0 * cells.fitted,
                "n_seen": int(cells.fitted.sum()),
                "seen_cell": _numbers(cells.fitted),
            }
            stan_data |= {prefix + name: value for name, value in own.items()}
        log_ratios = np.log(cells.amounts) - stan_data["log_premium"][:, np.newaxis] - logelr.mean

        def inits(rng: np.random.Generator) -> Point:
            point = self._start(problem.priors, by_prefix, rng)
            point["gamma_raw"] = point.pop("gamma", 0) / scale
            return point | {"gap": np.nanmean(log_ratios, axis=0)[stan_data["gap_age"] - 1]}

        settings = Settings(warmup=200, target_accept=0.9)
        return problem.extended(
            stan_data, settings=settings, inits=inits, plug_in=lambda _: ({}, {"draw_effects": 0})
        )

    def _shared(self, data: Book) -> tuple[Problem, dict[str, CumulativeCells]]:
        """What the plain program and its twin have in common, and each triangle's cells by its prefix in Stan."""
        paid, notes = leading(data), list[str]()
        cells = cumulative_cells(paid, self.name, "", self.floor, notes)
        log_premium = _log_premium(paid, cells.amounts, self.name, notes)
        by_prefix, observed = {"": cells}, [observed_cells(paid, cells.amounts, "cumulative")]
        if incurred := incurred_beside(data):
            cells = by_prefix["incurred_"] = cumulative_cells(
                incurred, self.name, "incurred ", self.floor, notes
            )
            observed.append(observed_cells(paid, cells.amounts, "incurred"))
        origin, age = np.nonzero(cells.gaps & self._correlated_origins)
        n_origins, n_ages = paid.shape
        stan_data: dict[str, Any] = {"n_origins": n_origins, "n_ages": n_ages, "log_premium": log_premium}
        stan_data |= {"n_gaps": len(age), "gap_origin": origin + 1, "gap_age": age + 1}
        for prefix, cells in by_prefix.items():
            stan_data[f"{prefix}amount"] = np.nan_to_num(cells.triangle.cumulative().to_numpy())
            stan_data[f"{prefix}log_amount"] = np.nan_to_num(np.log(cells.amounts))
        by_age = ("beta", "sigma", "variance_step")
        problem = Problem(
            stan_data=stan_data,
            observed=stack_cells(observed),
            unknown=cells_where(paid, paid.incremental().isna().to_numpy()),
            priors=self._priors(paid.origin_periods_per_year),
            dims={"alpha": ["origin"]} | {prefix + name: ["age"] for prefix in by_prefix for name in by_age},
            coords={"origin": paid.origins, "age": paid.ages},
            hidden=_WORKING_VARIABLES,
            notes=notes,
        )
        return problem, by_prefix

    def _start(
        self, priors: PriorSet, by_prefix: dict[str, CumulativeCells], rng: np.random.Generator
    ) -> dict[str, Any]:
        """A starting point for all but the effects."""
        jitter = rng.lognormal(0, 0.5, by_prefix[""].amounts.shape[1])
        point: dict[str, Any] = {
            f"{prefix}variance_step": _inside(priors["variance_step"], cells.rough_steps * jitter)
            for prefix, cells in by_prefix.items()
        }
        if self._changing_settlement:
            point["gamma"] = float(_inside(priors["gamma"], rng.normal(0, by_prefix[""].gamma_scale)))
        if self._correlated_origins:
            point["rho_share"] = float(_inside(priors["rho"], rng.uniform(0.4, 0.6)))
        return point


def _log_premium(triangle: Triangle, amounts: np.ndarray, model: str, notes: list[str]) -> np.ndarray:
    if triangle.exposure is None:
        notes.append(
            f"There is no premium, so {model} gives every origin the same one. The reserve barely depends on it, "
            "but logelr is not a loss ratio."
        )
        return np.full(len(amounts), np.log(np.nanmax(amounts, axis=1)).mean() - _USUAL_LOGELR)
    premium = triangle.exposure.to_numpy()
    if not (premium > 0).all():
        origin = triangle.origins[int(np.argmin(premium > 0))]
        raise DataError(
            f"{model} needs a positive premium, and origin {origin} has none. Correct it, or fit without "
            "premium by " + Message("with_exposure(None)", code="no exposure") + "."
        )
    return np.log(premium)


def _numbers(mask: np.ndarray) -> np.ndarray:
    """Stan's column-by-column numbers of the marked cells, origin by origin."""
    return np.arange(1, mask.size + 1).reshape(mask.shape, order="F")[mask]


def _rough_effects(by_prefix: dict[str, CumulativeCells], stan_data: dict[str, Any]) -> dict[str, Any]:
    """The plain program's effects by weighted least squares, with no gamma or rho."""
    origins, ages = by_prefix[""].amounts.shape
    designs, targets = [], []
    for which, (prefix, cells) in enumerate(by_prefix.items()):
        w, d = np.nonzero(cells.fitted)
        betas = np.eye(len(by_prefix) * ages)[which * ages + d, :-1]
        shifts = np.eye(1 + stan_data["n_shifts"])[stan_data[f"{prefix}shift_of"][w, d] - 1, 1:]
        weight = np.cumsum(cells.rough_steps[::-1])[::-1][d] ** -0.5
        designs.append(weight[:, np.newaxis] * np.hstack([np.eye(origins)[w], betas, shifts]))
        targets.append(weight * (np.log(cells.amounts[w, d]) - stan_data["log_premium"][w]))
    fitted = np.linalg.lstsq(np.vstack(designs), np.concatenate(targets), rcond=None)[0]
    level, beta, shift = np.split(fitted, [origins, origins + len(by_prefix) * ages - 1])
    effects = {"logelr": level[0], "later_alpha": level[1:] - level[0], "shift": shift}
    if len(by_prefix) == 1:
        return effects | {"earlier_beta": beta}
    return effects | {"beta": beta[:ages], "earlier_incurred_beta": beta[ages:]}


def _inside(prior: Prior, values: Any) -> np.ndarray:
    """The values, moved strictly inside the prior's support."""
    low, high = prior.support
    margin = min(1e-5, (high - low) / 10)
    return np.clip(values, low + margin, high - 1000 * margin if high - low > 0.1 else high - margin)
