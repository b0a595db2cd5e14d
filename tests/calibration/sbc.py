"""Simulation-based calibration (Talts et al., 2018; Modrák et al., 2023).

Draw parameters from the prior and data from the model, then fit. If the program and the sampler are right, the
true value of any quantity is equally likely to take any rank among its posterior draws.

Each `simulate_<family>.py` in this folder lists its `CASES`. Its simulators are written from the papers, and
use nothing of the package but its data classes and model options.
"""

import importlib
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pystanres as psr
from pystanres.inference import fit_quietly

SAMPLER = {"chains": 1, "draws": 100, "thin": 2, "cores": 1}
LEVEL = 0.001  # the chance that a sound model fails a run
# In the benchmark every case has the first run. A p-value below DOUBT calls for the second, which decides.
FIRST, SECOND, DOUBT = range(200), range(200, 1000), 0.05


@dataclass(frozen=True, kw_only=True)
class Truth:
    """One draw from the prior, and what it led to.

    Attributes:
        parameters: true values by the name that `fit.draws` knows, whole ("sigma") or in part ("beta[2]", from 0).
        log_lik: the log density of the known amounts at the true parameters, to rank among the sums of `log_lik`.
        reserve: the total that was paid after the valuation date.
        derived: further quantities by label: the true value, and a function from the fit to its draws.
    """

    data: Any
    model: Any
    parameters: Mapping[str, Any]
    log_lik: float | None = None
    reserve: float | None = None
    derived: Mapping[str, tuple[float, Callable[[psr.Fit], np.ndarray]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    """A model to calibrate.

    Attributes:
        simulate: gives a Truth, or None to draw again. Reject on the known data alone, never on the parameters
            or the future: only that leaves the posterior as it is.
        options: passed to the fit, over `SAMPLER`: sampler settings, or a `stan_file`.
        small: the replications in the slow tests; 0 leaves the case to the benchmark.
    """

    name: str
    simulate: Callable[[np.random.Generator], Truth | None]
    options: Mapping[str, Any] = field(default_factory=dict)
    small: int = 30


def all_cases() -> list[Case]:
    files = sorted(Path(__file__).parent.glob("simulate_*.py"))
    return [case for file in files for case in importlib.import_module(file.stem).CASES]


def upper_triangle(square: np.ndarray, *, cumulative: bool, exposure: Any = None) -> psr.Triangle:
    """The cells of a square, origins by ages, that are known when the last origin is at its first age."""
    origins, ages = square.shape
    known = np.where(is_known(square), square, np.nan)
    frame = pd.DataFrame(known, range(2001, 2001 + origins), range(1, ages + 1))
    return psr.Triangle.from_wide(frame, cumulative=cumulative, exposure=exposure)


def is_known(square: np.ndarray) -> np.ndarray:
    origins, ages = square.shape
    return np.add.outer(range(origins), range(ages)) < origins


def with_stan_data(model: Any, **fixed: Any) -> Any:
    """The model with some of its Stan data replaced: for a prior that scales with the data and has no option."""

    def fix(problem):
        return problem and replace(problem, stan_data={**problem.stan_data, **fixed})

    class Fixed(type(model)):
        def _prepare(self, data):
            return fix(super()._prepare(data))

        def _prepare_twin(self, data):
            return fix(super()._prepare_twin(data))

    return Fixed(**{option.name: getattr(model, option.name) for option in fields(model)})


def ranks(case: Case, replications: range) -> pd.DataFrame:
    """One row a replication and one column a quantity: the true value's rank, scaled to be uniform on (0, 1)."""
    started, rows, divergent = time.process_time(), [], []
    for replication in replications:
        rng = np.random.default_rng([zlib.crc32(case.name.encode()), replication])
        while (truth := case.simulate(rng)) is None:
            pass
        fit = fit_quietly(truth.data, truth.model, seed=replication + 1, **{**SAMPLER, **case.options})
        rows.append({label: _rank(true, draws, rng) for label, true, draws in _quantities(truth, fit)})
        divergent.append(fit._record.posterior.statistics["diverging"].mean())
    table = pd.DataFrame(rows)
    table.attrs = {"divergent": float(np.mean(divergent)), "seconds": time.process_time() - started}
    return table


def runs(ranks_of: Callable[[range], pd.DataFrame]) -> list[pd.DataFrame]:
    """The ranks of each run that the benchmark's rule asks for."""
    first = ranks_of(FIRST)
    return [first] if verdict(first)["p"] >= DOUBT else [first, ranks_of(SECOND)]


def verdict(table: pd.DataFrame) -> dict[str, Any]:
    """The quantity whose ranks are least uniform, its p-value after Bonferroni's correction, and coverage."""
    p_values = table.apply(lambda column: _uniformity(column.dropna().to_numpy()))
    p_value = min(1.0, p_values.min() * len(p_values))
    covered = table.apply(lambda column: column.dropna().between(0.05, 0.95).mean())
    return {
        "replications": len(table),
        "quantities": len(p_values),
        "least uniform": p_values.idxmin(),
        "p": p_value,
        "lowest 90% coverage": covered.min(),
        "reserve's 90% coverage": covered.get("reserve", np.nan),
        "passes": bool(p_value > LEVEL),
    }


def _quantities(truth: Truth, fit: psr.Fit):
    for label, true in truth.parameters.items():
        name, _, index = label.rstrip("]").partition("[")
        draws = fit.draws(name)[(slice(None), *(int(part) for part in index.split(",") if part))]
        assert draws.shape[1:] == np.shape(true), f"{label}: draws {draws.shape[1:]}, truth {np.shape(true)}"
        for place in np.ndindex(np.shape(true)):
            yield f"{label}{list(place) or ''}", np.asarray(true)[place], draws[(slice(None), *place)]
    if truth.log_lik is not None:
        yield "log_lik", truth.log_lik, fit.draws("log_lik").sum(axis=1)
    if truth.reserve is not None:
        yield "reserve", truth.reserve, fit.predictive.draws.sum(axis=1)
    for label, (true, draws_of) in truth.derived.items():
        yield label, true, draws_of(fit)


def _rank(true: float, draws: np.ndarray, rng: np.random.Generator) -> float:
    """Ties, as of a discrete or a fixed quantity, are broken at random."""
    assert np.isfinite(true), "the simulator gave a true value that is not finite"
    return ((draws < true).sum() + rng.uniform() * ((draws == true).sum() + 1)) / (len(draws) + 1)


def _uniformity(uniform: np.ndarray) -> float:
    """Neyman's smooth test. Its first two terms are a posterior that is shifted, and one too wide or too narrow."""
    orders = np.arange(1, 4)
    terms = np.polynomial.legendre.legvander(2 * uniform - 1, 3)[:, 1:].mean(axis=0)
    return float(stats.chi2.sf(len(uniform) * ((2 * orders + 1) * terms**2).sum(), len(orders)))
