"""Claims development results, year by year, from draws of future increments."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pystanres.risk.groups import sum_by
from pystanres.risk.monte_carlo import mean_error
from pystanres.risk.predictors import Information, Layout
from pystanres.risk.regression import regress, signal_share


@dataclass(frozen=True)
class Development:
    """One year's development result: the opening less the closing estimate of the ultimate."""

    by_origin: np.ndarray  # draws by origins; each row adds up to the draw's total
    sd_mcse: float
    regression_mcse: float  # the part of `sd_mcse` that comes from the regression
    noise_share: float  # of the total's variance before the correction
    forms: list[str]
    pooled: bool


def develop(
    layout: Layout,
    paid: tuple[np.ndarray, np.ndarray],
    incurred: tuple[np.ndarray, np.ndarray] | None = None,
) -> Iterator[Development]:
    """Yield each future year's result. A series is its increments and its latest amounts."""
    increments, latest = paid
    size = len(latest)
    information = Information(layout, [paid] if incurred is None else [paid, incurred])
    reserve = sum_by(increments, layout.origin, size)
    estimate, noise = np.zeros_like(reserve), np.zeros_like(reserve)

    for year in range(1, int(layout.year.max()) + 1):
        unpaid = sum_by(increments, np.where(layout.year > year, layout.origin, -1), size)
        closing, closing_noise = reserve - unpaid, np.zeros_like(reserve)
        forms = np.full(size, "exact", dtype=object)
        uncertain = np.ptp(unpaid, axis=0) > 0
        if uncertain.any():
            cumulative = (latest + closing)[:, uncertain]
            fit = regress(unpaid[:, uncertain], information.forms(year, cumulative))
            closing[:, uncertain] += fit.fitted
            closing_noise[:, uncertain] = fit.noise
            forms[uncertain] = fit.forms

        result, share = _remove_noise(estimate - closing, noise - closing_noise)
        errors = _sd_errors(result.sum(axis=1), (reserve - closing).sum(axis=1))
        yield Development(result, *errors, 1 - share, list(forms), information.pooled)
        estimate, noise = closing, closing_noise


def _remove_noise(result: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """Shrink each origin and the total to its noise-free spread, and keep them adding up."""
    result = result - result.mean(axis=0)
    total = result.sum(axis=1, keepdims=True)
    share = signal_share(total, noise.sum(axis=1, keepdims=True))
    shrunk = result * np.sqrt(signal_share(result, noise))
    weight = noise.var(axis=0)
    if weight.sum() > 0:
        shrunk += (total * np.sqrt(share) - shrunk.sum(axis=1, keepdims=True)) * (weight / weight.sum())
    return shrunk, float(share[0])


def _sd_errors(result: np.ndarray, residual: np.ndarray) -> tuple[float, float]:
    """Monte Carlo error of the result's s.d., and the part of it that is the regression's."""
    sd = result.std()
    if sd == 0:
        return 0.0, 0.0
    slope = result * (residual - residual.mean()) / sd
    return mean_error(result**2 / (2 * sd) - slope), mean_error(slope)
