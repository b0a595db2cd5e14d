"""The default model: payments and case reserves, with priors learned across insurers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pystanres.data import PaidIncurred, Triangle
from pystanres.engines import Settings
from pystanres.models.base import Problem, StanModel, Variables
from pystanres.models.industry.coordinates import coordinates
from pystanres.models.industry.effects import Beliefs, movement_names, weak_beliefs
from pystanres.models.industry.learned_priors import IndustryPriors
from pystanres.models.industry.observations import Cells, read_cells
from pystanres.models.industry.pilot import LEAST_NOISE, SMALLEST, Pilot, hold_rates, run_pilot
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.priors import Normal
from pystanres.results.cells import cells_where, observed_cells, stack_cells
from pystanres.results.posterior import FitRecord

# The log Bayes factor for weak priors beyond which a triangle is taken to come from another market.
_CONFLICT = 7.0
# Beyond this many cells, fewer draws are kept: each holds three numbers a cell.
_LARGE = 5000


@dataclass(frozen=True, kw_only=True)
class Industry(StanModel):
    """The default: paid, or paid with incurred, under priors learned across insurers.

    It takes zero and negative increments, uses exposure where there is some, and falls back to weak priors,
    with a note, where the learned ones do not suit the triangle.

    Attributes:
        line: use the priors learned on one Schedule P line: "commercial_auto", "private_passenger_auto",
            "workers_compensation" or "other_liability". By default, those of all four.
        learned: priors from `IndustryPriors.learn`, in place of the bundled ones.
        priors: "weak" to use nothing learned, or the sizes of yearly movements by name, each as
            ``Normal(0, sd)``. `fit.priors` lists the names; "shock" is the shock to future payments.
    """

    name: ClassVar[str] = "industry"
    _takes: ClassVar[tuple[type, ...]] = (Triangle, PaidIncurred)

    line: str | None = None
    learned: IndustryPriors | None = None
    priors: PriorChoice = "default"

    def __post_init__(self) -> None:
        if isinstance(self.learned, Mapping):
            object.__setattr__(self, "learned", IndustryPriors(**self.learned))
        if self.learned is not None and not isinstance(self.learned, IndustryPriors):
            raise ValueError(f"learned must come from IndustryPriors.learn or .load, not {self.learned!r}.")
        if self.line is not None:
            IndustryPriors.bundled(self.line)
        if sum([self.line is not None, self.learned is not None, self.priors == "weak"]) > 1:
            raise ValueError('line, learned and priors="weak" each choose the priors: give only one.')
        self._fixed_sizes(has_case=True)

    def _fixed_sizes(self, has_case: bool) -> dict[str, float]:
        names = dict.fromkeys([*movement_names(has_case), "shock"], Normal(0, 1))
        resolve_priors(self.priors, names, weak={})
        sizes = {}
        for name, prior in ({} if isinstance(self.priors, str) else self.priors).items():
            if not isinstance(prior, Normal) or prior.mean != 0:
                raise ValueError(f"The prior for {name} must be Normal(0, sd), not {prior}.")
            sizes[name] = prior.sd
        return sizes

    def _prepare(self, data: Triangle | PaidIncurred) -> Problem:
        cells = read_cells(data)
        beliefs, pilot, source, notes = self._choose_beliefs(cells)
        pilot = hold_rates(cells, pilot)
        sizes = beliefs.sizes(pilot.volatility)
        triangle, large = cells.triangle, cells.paid.size > _LARGE
        observed = [observed_cells(triangle, _only(triangle.incremental(), cells.paid_fitted))]
        if isinstance(data, PaidIncurred) and cells.has_case:
            incurred = _only(data.incurred.cumulative(), cells.case_fitted)
            observed.append(observed_cells(triangle, incurred, "incurred"))
        paid_to_date = triangle.cumulative().to_numpy()[cells.case_fitted]

        def finish(variables: Variables) -> Variables:
            # In place, since a large triangle's draws fill much of the memory.
            variables["log_lik"] -= np.log(cells.unit)
            for name in {"y_rep", "y_future", "incurred_future"} & set(variables):
                variables[name] *= cells.unit
            variables["y_rep"][:, :, int(cells.paid_fitted.sum()) :] += paid_to_date
            return variables

        by_origin, by_period = ("level", "slowing", "reporting_delay"), ("calendar", "adequacy")
        by_age, by_term = ("pattern", "reporting", "paid_share", "growth"), ("paid_noise", "case_noise")
        groups = {"origin": by_origin, "period": by_period, "age": by_age, "noise_term": by_term}
        return Problem(
            stan_data=_cell_data(cells, pilot) | _prior_data(cells, pilot, sizes) | coordinates(cells, pilot),
            observed=stack_cells(observed),
            unknown=cells_where(triangle, np.isnan(cells.paid)),
            priors=PriorSet(
                {name: Normal(0, size) for name, size in sizes.items()},
                {name: "user" if name in beliefs.fixed else source for name in sizes},
            ),
            settings=Settings(
                warmup=150,
                draws=500 if large else 1000,
                thin=2 if large else 1,
                metric="unit_e",
                target_accept=0.85,
            ),
            inits=lambda rng: {"raw": rng.normal(size=cells.n_effects) / 2},
            dims={name: [dim] for dim, names in groups.items() for name in names},
            coords={
                "origin": triangle.origins,
                "age": triangle.ages,
                "period": [triangle.calendar_label(step) for step in range(1 - cells.n_past, 1)],
                "noise_term": ["log_scale", "power_logit", "first_age"],
            },
            hidden=("raw", "log_prior"),
            notes=(*cells.notes, *notes),
            finish=finish,
        )

    def _choose_beliefs(self, cells: Cells) -> tuple[Beliefs, Pilot, str, list[str]]:
        """The beliefs, the pilot fit under them, their source, and a note if they are not the ones asked for."""
        fixed = self._fixed_sizes(cells.has_case)
        weak = replace(weak_beliefs(cells), fixed=fixed)
        weak_pilot = run_pilot(cells, weak)
        if self.priors == "weak":
            return weak, weak_pilot, "weak", []
        learned = self.learned or IndustryPriors.bundled(self.line)
        reason = learned._misfit(cells)
        if reason is None:
            beliefs = replace(learned._beliefs(cells), fixed=fixed)
            pilot = run_pilot(cells, beliefs)
            if weak_pilot.evidence - pilot.evidence < _CONFLICT:
                return beliefs, pilot, "learned", []
            reason = "the triangle develops unlike those they were learned on"
        note = (
            f"Weak priors were used in place of the learned ones: {reason}. The published backtest does not cover "
            "this case. IndustryPriors.learn makes priors from your own triangles."
        )
        return weak, weak_pilot, "weak", [note]

    def _cautions(self, record: FitRecord) -> list[str]:
        """Name a freak cell: it is either discounted as an outlier or it swells the noise of all the others."""
        posterior = record.require_posterior("Checking for outliers")
        amounts, replicated = posterior.observed["amount"].to_numpy(), posterior.flat("y_rep")[:1000]
        if len(replicated) < 100:
            return []
        low, high = np.quantile(replicated, [0.025, 0.975], axis=0)
        excess = np.maximum(amounts - high, low - amounts)
        freak = (excess > 1.25 * (high - low)) & (excess > 0.1 * abs(np.median(record.predictive.total())))
        if not freak.any():
            return []
        cell = posterior.observed.iloc[int(np.where(freak, excess, 0).argmax())]
        what = "incurred amount" if cell["kind"] == "incurred" else "payment"
        return [
            f"The {what} of {cell['amount']:,.0f} at origin {cell['origin']}, age {cell['age']} is far outside "
            "what the rest of the triangle suggests. Check it: a wrong amount distorts the reserve, and a true "
            "one is taken for a rare event."
        ]


def _only(frame: pd.DataFrame, mask: np.ndarray) -> np.ndarray:
    return np.where(mask, frame.to_numpy(), np.nan)


def _cell_data(cells: Cells, pilot: Pilot) -> dict[str, Any]:
    fitted, with_case = cells.paid_fitted, cells.case_fitted
    origin, age = np.nonzero(fitted)
    n_origins, n_ages = fitted.shape
    position = np.arange(1, fitted.size + 1).reshape(n_ages, n_origins).T
    case_size, case_lean = (pilot.sizes[1], pilot.leans[1]) if cells.has_case else (np.empty(0), np.empty(0))

    def spread(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
        grid = np.zeros(mask.shape)
        grid[mask] = values
        return grid.T

    return {
        "n_origins": n_origins,
        "n_ages": n_ages,
        "n_past": cells.n_past,
        "n_ahead": max(1, int(cells.triangle.steps.max())),
        "n_recent": min(cells.triangle.periods_per_year, cells.n_past),
        "has_case": int(cells.has_case),
        "volume": cells.volume,
        "lateness": cells.lateness,
        "release": cells.release,
        "rate_basis": cells.rate_basis,
        "period_of": cells.period.T + 1,
        "opening_of": np.nan_to_num(cells.opening).T,
        "opening_known": 1.0 - np.isnan(cells.opening).T,
        "paid_size_of": spread(pilot.sizes[0], fitted),
        "paid_fitted": 1.0 * fitted.T,
        "case_size_of": spread(case_size, with_case),
        "case_fitted": 1.0 * with_case.T,
        "n_paid": len(age),
        "origin": origin + 1,
        "age": age + 1,
        "period": cells.period[fitted] + 1,
        "period_before": np.maximum(cells.period[fitted], 1),
        "cell": position[fitted],
        "paid": cells.paid[fitted],
        "opening": cells.opening[fitted],
        "paid_size": pilot.sizes[0],
        "paid_lean": pilot.leans[0],
        "n_case": int(with_case.sum()),
        "payment": np.flatnonzero(with_case[fitted]) + 1,
        "closing": np.empty(0) if cells.closing is None else cells.closing[with_case],
        "case_size": case_size,
        "case_lean": case_lean,
        "n_unknown": int(np.isnan(cells.paid).sum()),
        "unknown_cell": position[np.isnan(cells.paid)],
    }


def _prior_data(cells: Cells, pilot: Pilot, sizes: Mapping[str, float]) -> dict[str, Any]:
    root_of_year = np.sqrt(cells.triangle.periods_per_year)
    return {
        "nu": pilot.nu,
        "smallest": SMALLEST,
        "least_noise": LEAST_NOISE,
        "calendar_step": sizes["calendar_step"] / root_of_year,
        "adequacy_step": sizes.get("adequacy_step", 0.0) / root_of_year,
        "shock_step": sizes["shock"] / root_of_year,
        "n_effects": cells.n_effects,
        "prior_mean": pilot.prior_mean,
        "prior_whitener": np.linalg.inv(np.linalg.cholesky(pilot.prior_covariance)),
    }
