"""Did the chains converge? Parameter summaries, R-hat, effective sample size and Geweke's test."""

import itertools
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from pystanres.checks.chain_statistics import autocovariance, chain_statistics, correlation_time
from pystanres.data.kinds import said_of
from pystanres.errors import caution, joined, keyword
from pystanres.results.posterior import FitRecord, Posterior

MAX_RHAT = 1.01
MIN_ESS = 400
# The chance that Geweke's test fails a sound fit, over all its parameters and chains together.
_GEWEKE_FALSE_ALARM = 1e-4


@dataclass(frozen=True)
class Diagnostics:
    """The checks on a fit. `print` it for plain words.

    Attributes:
        ok: whether the chains converged: R-hat, effective sample size, divergences and Geweke all pass.
        max_rhat: the largest R-hat of any reported parameter and of the reserve.
        min_ess_bulk: the smallest effective sample size for the middle of a distribution.
        min_ess_tail: the same for the 5% and 95% points.
        divergences: how many draws ended in a divergent transition.
        max_geweke: the largest |z| between the start and the second half of a chain.
        tail_index: the Pareto index of the reserve's upper tail.
        mean_ok: whether the mean reserve can be used. The quantiles can be where it cannot.
        messages: every problem found and what to do about it, the model's own cautions included.
    """

    ok: bool
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    max_geweke: float
    tail_index: float
    mean_ok: bool
    messages: tuple[str, ...]

    @property
    def _headline(self) -> str:
        if np.isnan(self.max_rhat) and self.ok:
            return "The draws are independent, so there is no convergence to check."
        return (
            f"The chains {'converged' if self.ok else 'did NOT pass the convergence checks'}: "
            f"R-hat at most {self.max_rhat:.3f}, at least {self.min_ess_bulk:,.0f} effective draws, "
            f"{self.divergences:,} divergences."
        )

    def __str__(self) -> str:
        return joined("\n", [self._headline, *self.messages])


def _labels(posterior: Posterior, name: str) -> list[str]:
    shape = posterior.draws[name].shape[2:]
    dims = posterior.dims.get(name, [""] * len(shape))
    axes = [posterior.coords.get(dim, range(1, size + 1)) for dim, size in zip(dims, shape, strict=True)]
    return [f"{name}[{', '.join(map(str, at))}]" if at else name for at in itertools.product(*axes)]


def _monitored(record: FitRecord, names: list[str] | None) -> tuple[list[str], np.ndarray]:
    """Labels, and draws as (chain, draw, quantity): the named variables, or all reported with the reserve."""
    posterior = record.require_posterior("A summary of parameters")
    chains = record.predictive.chains
    count = len(record.predictive.draws) // chains
    labels, blocks = [], []
    for name in posterior.reported if names is None else names:
        blocks.append(posterior.flat(name).reshape(chains, count, -1))
        labels += _labels(posterior, name)
    if names is None:
        if record.predictive.latest["segment"].nunique() > 1:
            segments = record.predictive.by("segment")
            labels += [f"reserve[{segment}]" for segment in segments]
            blocks.append(segments.to_numpy().reshape(chains, count, -1))
        labels.append(said_of(record.predictive.kind, "reserve"))
        blocks.append(record.predictive.total().reshape(chains, count, 1))
    return labels, np.concatenate(blocks, axis=2)


def summarise(record: FitRecord, names: list[str] | None = None) -> pd.DataFrame:
    """One row a quantity: its posterior, its Monte Carlo error and its convergence statistics."""
    labels, table = _monitored(record, names)
    flat = table.reshape(-1, len(labels))
    statistics = chain_statistics(table)
    low, median, high = np.quantile(np.sort(flat.T), [0.025, 0.5, 0.975], axis=1)
    columns = {
        "mean": flat.mean(axis=0),
        "sd": flat.std(axis=0, ddof=min(1, len(flat) - 1)),
        "mcse_mean": statistics.pop("mcse_mean"),
        "2.5%": low,
        "50%": median,
        "97.5%": high,
        **statistics,
        "geweke": geweke(table),
    }
    return pd.DataFrame(columns, index=pd.Index(labels, name="parameter"))


def geweke(table: np.ndarray) -> np.ndarray:
    """For each column of (chain, draw, column), the largest |z| of Geweke (1992) in any chain.

    It compares the first tenth of a chain with its second half, on which side of the median each draw falls:
    means of heavy-tailed or rarely changing quantities would raise false alarms.
    """
    count = table.shape[1]
    early, late = count // 10, count // 2
    if early < 10:
        return np.full(table.shape[2], np.nan)
    columns = table.transpose(2, 0, 1)
    end = np.ascontiguousarray(columns[:, :, -late:])
    median = np.median(end, axis=(1, 2), keepdims=True)
    start, end = columns[:, :, :early] > median, end > median
    share = end.mean(axis=(1, 2), keepdims=True)
    # A quantity with most of its draws at one value has no halves to speak of.
    usable = np.abs(share[:, 0, 0] - 0.5) < 0.3
    covariance = autocovariance((end - share)[usable])
    long_run = covariance[:, 0] * np.maximum(correlation_time(covariance / covariance[:, :1]), 1)
    gap = np.abs(start.mean(axis=2) - end.mean(axis=2)).max(axis=1)
    z = np.full(len(columns), np.nan)
    z[usable] = gap[usable] / np.sqrt(long_run * (1 / early + 1 / late))
    return z


def diagnose(record: FitRecord, summary: pd.DataFrame | None) -> Diagnostics:
    """Judge a fit from its summary; a simulation has none."""
    predictive = record.predictive
    problems: list[str] = []
    rhat = ess_bulk = ess_tail = drift = np.nan
    divergences = 0
    if record.posterior is not None and summary is not None:
        rhat, drift = summary["r_hat"].max(), summary["geweke"].max()
        ess_bulk, ess_tail = summary["ess_bulk"].min(), summary["ess_tail"].min()
        divergences = int(record.posterior.statistics["diverging"].sum())
        problems = _problems(summary, divergences, len(predictive.draws), predictive.chains)
    caveat = predictive.mean_caveat
    return Diagnostics(
        ok=not problems,
        max_rhat=float(rhat),
        min_ess_bulk=float(ess_bulk),
        min_ess_tail=float(ess_tail),
        divergences=divergences,
        max_geweke=float(drift),
        tail_index=predictive.tail_index,
        mean_ok=caveat is None,
        messages=tuple(said_of(predictive.kind, one) for one in (*problems, caveat, *record.cautions) if one),
    )


def _problems(summary: pd.DataFrame, divergences: int, draws: int, chains: int) -> list[str]:
    rhat, ess, drift = summary["r_hat"], summary["ess_bulk"], summary["geweke"]
    raise_draws = "Raise " + keyword("draws")
    simplify = "choose a simpler model or tighter priors."
    problems: list[str] = []
    if rhat.isna().all():
        found = "The chains are too short, or never moved, so nothing can be checked."
        problems.append(caution("too short", found, raise_draws + "."))
    if rhat.max() > MAX_RHAT:
        found = (
            f"The chains disagree about {rhat.idxmax()} (R-hat {rhat.max():.3f}, should be at most {MAX_RHAT}), "
            "so the figures may change from run to run."
        )
        remedy = raise_draws + " and " + keyword("warmup") + f"; if that does not help, {simplify}"
        problems.append(caution("r_hat", found, remedy, r_hat=rhat.max()))
    if ess.min() < MIN_ESS:
        found = (
            f"The {draws:,} draws of {ess.idxmin()} are worth only {ess.min():,.0f} independent ones "
            f"({MIN_ESS} are needed), so its figures are rough."
        )
        problems.append(caution("ess", found, raise_draws + ".", ess=ess.min()))
    if divergences:
        found = (
            f"{divergences:,} of {draws:,} draws diverged: the sampler could not reach part of the posterior, "
            "so the extreme percentiles may be off."
        )
        remedy = "Try a " + keyword("target_accept") + f" nearer 1, such as 0.995; if they remain, {simplify}"
        problems.append(caution("divergences", found, remedy, divergences=divergences))
    tests = max(1, drift.count()) * chains
    if drift.max() > NormalDist().inv_cdf(1 - _GEWEKE_FALSE_ALARM / (2 * tests)):
        found = f"{drift.idxmax()} was still drifting after warm-up (Geweke z {drift.max():.1f})."
        problems.append(caution("drift", found, "Raise " + keyword("warmup") + "."))
    return problems
