"""What the four models of Meyers (2019) share: lognormal cumulative amounts around a premium."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pystanres.data import PaidIncurred, Triangle
from pystanres.engines import Point, Settings
from pystanres.errors import DataError
from pystanres.models.base import Problem, StanModel
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.priors import Beta, Normal, Prior, Uniform
from pystanres.results.cells import cells_where, observed_cells, stack_cells

_WIDE = math.sqrt(10)
_USUAL_LOGELR = -0.4


@dataclass(frozen=True, kw_only=True)
class MeyersModel(StanModel):
    """Base class of CRC, CSR, CAY and IPI."""

    _changing_settlement: ClassVar[bool] = False
    _correlated_origins: ClassVar[bool] = False

    priors: PriorChoice = "default"
    floor: float | None = None

    def __post_init__(self) -> None:
        if self.floor is not None and not 0 < self.floor < math.inf:
            raise ValueError(f"floor must be a positive amount, or None; not {self.floor!r}.")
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
        for name in ("logelr", "alpha", "beta"):
            prior = priors[name]
            if not isinstance(prior, Normal) or (name != "logelr" and prior.mean != 0):
                form = "Normal(mean, sd)" if name == "logelr" else "Normal(0, sd)"
                raise ValueError(f"{name} is integrated out, so its prior must be {form}, not {prior}.")
        if priors["variance_step"].support[0] < 0:
            raise ValueError(
                "The prior for variance_step must allow only positive values, as Uniform(1e-5, 1) does."
            )
        return priors

    def _prepare(self, data: Triangle | PaidIncurred) -> Problem:
        paid = data.paid if isinstance(data, PaidIncurred) else data
        priors, notes = self._priors(paid.origin_periods_per_year), list[str]()
        amounts = _usable(paid, self.name, "", self.floor, notes)
        log_premium = _log_premium(paid, amounts, self.name, notes)
        unknown = np.isnan(paid.incremental().to_numpy())
        stan_data = {
            "n_origins": paid.shape[0],
            "n_ages": paid.shape[1],
            "log_premium": log_premium,
            "n_unknown": int(unknown.sum()),
            "unknown_cell": _numbers(unknown),
            "draw_effects": 1,
            **_triangle_data(paid, amounts, ""),
        }
        observed, by_prefix = [observed_cells(paid, amounts, "cumulative")], {"": amounts}
        if isinstance(data, PaidIncurred):
            amounts = by_prefix["incurred_"] = _usable(
                data.incurred, self.name, "incurred ", self.floor, notes
            )
            stan_data |= _triangle_data(data.incurred, amounts, "incurred_")
            observed.append(observed_cells(paid, amounts, "incurred"))
        gaps = np.isnan(amounts) & (np.cumsum(~np.isnan(amounts[::-1]), axis=0)[::-1] > 0)
        if self._correlated_origins:
            origin, age = np.nonzero(gaps)
            stan_data |= {"n_gaps": len(age), "gap_origin": origin + 1, "gap_age": age + 1}
        if self._changing_settlement:
            stan_data["gamma_scale"] = _gamma_scale(by_prefix[""])
        log_ratios = np.log(amounts) - log_premium[:, np.newaxis] - priors["logelr"]._to_stan()[1]

        def inits(rng: np.random.Generator) -> Point:
            jitter = rng.lognormal(0, 0.5, paid.shape[1])
            point: dict[str, Any] = {
                f"{prefix}variance_step": _inside(priors["variance_step"], _rough_steps(values) * jitter)
                for prefix, values in by_prefix.items()
            }
            if self._changing_settlement:
                scale = stan_data["gamma_scale"]
                point["gamma_raw"] = float(_inside(priors["gamma"], rng.normal(0, scale))) / scale
            if self._correlated_origins:
                point["rho_share"] = float(_inside(priors["rho"], rng.uniform(0.4, 0.6)))
                point["gap"] = np.nanmean(log_ratios, axis=0)[np.nonzero(gaps)[1]]
            return point

        by_age = ("beta", "sigma", "variance_step")
        return Problem(
            stan_data=stan_data,
            observed=stack_cells(observed),
            unknown=cells_where(paid, unknown),
            priors=priors,
            settings=Settings(warmup=200, target_accept=0.9),
            inits=inits,
            dims={"alpha": ["origin"]} | {prefix + name: ["age"] for prefix in by_prefix for name in by_age},
            coords={"origin": paid.origins, "age": paid.ages},
            hidden=("variance_step", "incurred_variance_step", "gamma_raw", "rho_share", "gap"),
            notes=notes,
            plug_in=lambda variables: ({}, {"draw_effects": 0}),
        )


def _usable(triangle: Triangle, model: str, role: str, floor: float | None, notes: list[str]) -> np.ndarray:
    """The cumulative amounts that have a logarithm, NaN elsewhere."""
    amounts = triangle.cumulative().to_numpy()

    def first(mask: np.ndarray) -> str:
        row, column = np.argwhere(mask)[0]
        return f"origin {triangle.origins[row]}, age {column + 1}"

    if floor is not None and (low := amounts < floor).any():
        notes.append(
            f"{low.sum()} cumulative {role}amounts, the first at {first(low)}, were raised to {floor:g} for the fit."
        )
        amounts = np.maximum(amounts, floor)
    positive = amounts > 0
    remedy = "The industry model takes such triangles."
    for axis, what, labels in ((1, "Origin", triangle.origins), (0, "Age", triangle.ages)):
        empty = ~positive.any(axis=axis)
        if empty.any():
            raise DataError(
                f"{what} {labels[int(empty.argmax())]} has no positive cumulative {role}amount, and {model} "
                f"works on logarithms. {remedy} Or set this model's floor."
            )
    if min(triangle.shape) < 2 or positive.sum() <= sum(triangle.shape):
        raise DataError(
            f"{model} needs more positive {role}cells than origins and ages together, and has {positive.sum()}. "
            f"{remedy}"
        )
    if (refused := amounts <= 0).any():
        notes.append(
            f"{refused.sum()} cumulative {role}amounts, the first at {first(refused)}, are zero or negative. "
            "They have no logarithm, and are left out of the fit."
        )
    if (stranded := np.isnan(amounts) & ~np.isnan(triangle.incremental().to_numpy())).any():
        notes.append(
            f"{stranded.sum()} known {role}increments, the first at {first(stranded)}, follow an unknown one. "
            "They give no cumulative amount, and are left out of the fit."
        )
    return np.where(positive, amounts, np.nan)


def _log_premium(triangle: Triangle, amounts: np.ndarray, model: str, notes: list[str]) -> np.ndarray:
    if triangle.exposure is None:
        notes.append(
            f"There is no premium, so {model} gives every origin the same one. The reserve barely depends on it, "
            "but logelr is no loss ratio."
        )
        return np.full(len(amounts), np.log(np.nanmax(amounts, axis=1)).mean() - _USUAL_LOGELR)
    premium = triangle.exposure.to_numpy()
    if not (premium > 0).all():
        origin = triangle.origins[int(np.argmin(premium > 0))]
        raise DataError(
            f"{model} needs a positive premium, and origin {origin} has none. Correct it, or fit without premium "
            "by with_exposure(None)."
        )
    return np.log(premium)


def _numbers(mask: np.ndarray) -> np.ndarray:
    """Stan's column-by-column numbers of the marked cells, origin by origin."""
    return np.arange(1, mask.size + 1).reshape(mask.shape, order="F")[mask]


def _triangle_data(triangle: Triangle, usable: np.ndarray, prefix: str) -> dict[str, Any]:
    amounts, seen = triangle.cumulative().to_numpy(), ~np.isnan(usable)
    data = {
        "amount": np.nan_to_num(amounts),
        "known": 1.0 - np.isnan(amounts),
        "seen": 1.0 * seen,
        "n_seen": int(seen.sum()),
        "seen_cell": _numbers(seen),
    }
    return {prefix + name: value for name, value in data.items()}


def _rough_steps(amounts: np.ndarray) -> np.ndarray:
    """The steps of the variance, as the scatter of each age's link ratios suggests."""
    links = np.ma.masked_invalid(np.diff(np.log(amounts), axis=1))
    return np.append(np.ma.filled(links.var(axis=0), 0), 0) + 1e-4


def _gamma_scale(amounts: np.ndarray) -> float:
    """Roughly the posterior standard deviation of gamma."""
    logs = np.ma.masked_invalid(np.log(amounts))
    to_come = np.cumsum(np.ma.filled(np.diff(logs, axis=1).mean(axis=0), 0)[::-1])[::-1]
    variance = np.cumsum(_rough_steps(amounts)[::-1])[::-1]
    spread_of_origins = logs.count(axis=0) ** 3 / 12
    information = np.sum(to_come**2 * (spread_of_origins / variance)[:-1]) / 3
    return float((information + (2 * len(amounts)) ** 2) ** -0.5)


def _inside(prior: Prior, values: Any) -> np.ndarray:
    """The values, moved strictly inside the prior's support."""
    low, high = prior.support
    margin = min(1e-5, (high - low) / 10)
    return np.clip(values, low + margin, high - 1000 * margin if high - low > 0.1 else high - margin)
