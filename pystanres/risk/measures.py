"""Value at risk, expected shortfall and spectral measures of the total outstanding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import caution, warn
from pystanres.results.predictive import Predictive, as_predictive, percent
from pystanres.results.tail_index import NO_MEAN, tail_index
from pystanres.risk.monte_carlo import Estimate, mean_error, quantile, warn_if_too_few
from pystanres.risk.spectra import Spectrum, shortfall_weights

LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
# Above this Pareto index a distribution has no variance.
_NO_VARIANCE = 0.5


@dataclass(frozen=True)
class Outcomes:
    """Draws of one amount, with what must be said beside any figure taken from them."""

    draws: np.ndarray
    predictive: Predictive | None = None

    @classmethod
    def of(cls, source: Any) -> Outcomes:
        """The total outstanding of a fit or forecast, or a bare vector of draws."""
        predictive = None
        if isinstance(source, np.ndarray | pd.Series | list | tuple):
            draws = np.asarray(source, dtype=float)
        else:
            predictive = as_predictive(source)
            draws = predictive.total()
        if draws.ndim != 1 or len(draws) < 4:
            raise ValueError(f"Expected a vector of at least 4 draws, not an array of shape {draws.shape}.")
        if not np.isfinite(draws).all():
            raise ValueError(f"{np.sum(~np.isfinite(draws)):,} of the {len(draws):,} draws are not finite.")
        return cls(draws, predictive)

    @classmethod
    def at(cls, source: Any, *levels: float, averaged: str = "") -> Outcomes:
        """The same, with warnings if its draws are too few for these levels, or too heavy for what is `averaged`."""
        outcomes = cls.of(source)
        for level in levels:
            warn_if_too_few(len(outcomes.draws), level)
        if averaged:
            outcomes.warn_if_no_mean(averaged)
        return outcomes

    @property
    def basis(self) -> str:
        """Whether a tail and discounting are included."""
        return self.predictive.basis if self.predictive else ""

    @property
    def variance_caveat(self) -> str | None:
        """Why standard deviations are not to be relied on, or None if they can be."""
        index = self.predictive.tail_index if self.predictive else tail_index(self.draws)
        if not index > _NO_VARIANCE:
            return None
        return (
            f"The tail is so heavy (Pareto index {index:.2f}) that standard deviations swing with the few "
            "largest draws; quantiles are steadier."
        )

    def warn_if_no_mean(self, figure: str) -> None:
        """Warn that `figure` averages over a tail too heavy to average."""
        if self.predictive.mean_caveat if self.predictive else tail_index(self.draws) > NO_MEAN:
            found = (
                f"The tail is too heavy for a mean to settle, and {figure} rests on one: another seed can change "
                "it by far more than its Monte Carlo error."
            )
            warn(caution("no mean", found, "Use quantiles, or a lighter-tailed model."))


def weighted_quantiles(draws: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """A weighted mean of the sorted draws, and each draw's influence on it."""
    order = np.argsort(draws, kind="stable")
    ranked = draws[order]
    influence = np.empty_like(ranked)
    influence[order] = np.cumsum(len(draws) * weights * np.diff(ranked, prepend=ranked[0]))
    return float(weights @ ranked), influence


def shortfall(draws: np.ndarray, level: float) -> tuple[float, float]:
    """The expected shortfall and its Monte Carlo error."""
    value, influence = weighted_quantiles(draws, shortfall_weights(len(draws), level))
    return value, mean_error(influence)


MEASURES = {"value_at_risk": quantile, "expected_shortfall": shortfall}


def value_at_risk(source: Any, level: float = 0.995) -> Estimate:
    """The amount that the total outstanding stays within with probability `level`.

    It is the whole quantile, not its excess over the mean. `source` is a fit, a forecast, a classical
    result or a vector of draws. Warns where fewer than ten draws lie beyond the level.
    """
    outcomes = Outcomes.at(source, level)
    return Estimate(f"Value at risk {percent(level)}", *quantile(outcomes.draws, level), outcomes.basis)


def expected_shortfall(source: Any, level: float = 0.99) -> Estimate:
    """The mean total outstanding over the worst `1 - level` of outcomes: the tail value at risk."""
    outcomes = Outcomes.at(source, level, averaged="the expected shortfall")
    return Estimate(f"Expected shortfall {percent(level)}", *shortfall(outcomes.draws, level), outcomes.basis)


def spectral_measure(source: Any, spectrum: Spectrum) -> Estimate:
    """The mean of the total's quantiles, weighted by a `Spectrum`.

    Warns where the ten largest draws carry more than a quarter of the weight.
    """
    if not isinstance(spectrum, Spectrum):
        raise ValueError(f"Expected a Spectrum, such as Spectrum.exponential(10), not {spectrum!r}.")
    outcomes = Outcomes.at(source, averaged="a spectral measure")
    weights = spectrum.weights(len(outcomes.draws))
    if (top := weights[-10:].sum()) > 0.25:
        found = (
            f"Too few draws for this spectrum: the ten largest of {len(weights):,} carry {top:.0%} of the "
            "weight, so the figure is likely to be too low."
        )
        warn(caution("spectrum draws", found, "Fit again with more draws."))
    value, influence = weighted_quantiles(outcomes.draws, weights)
    return Estimate(spectrum.name, value, mean_error(influence), outcomes.basis)


def risk_measures(source: Any, levels: Sequence[float] | None = None) -> pd.DataFrame:
    """Value at risk and expected shortfall of the total, with Monte Carlo errors, one row a level.

    The default levels run from 50% to 99.5%.
    """
    levels = LEVELS if levels is None else levels
    outcomes = Outcomes.at(source, *levels, averaged="the expected shortfall")
    table = pd.DataFrame(
        [(*quantile(outcomes.draws, level), *shortfall(outcomes.draws, level)) for level in levels],
        index=pd.Index([percent(level) for level in levels], name="level"),
        columns=["value_at_risk", "value_at_risk_mcse", "expected_shortfall", "expected_shortfall_mcse"],
    )
    table.attrs["basis"] = outcomes.basis
    return table
