"""The expected unpaid amount given simulated information, by regression across draws.

Each form of regression is fitted twice, on the two halves of the draws. Each half is judged on
the other, which picks the form; and the two fits differ only by fitting noise, which measures
that noise so that it can be taken out of the spread.
"""

from dataclasses import dataclass

import numpy as np

_SCORING_STEPS = 8


@dataclass(frozen=True)
class Form:
    """One way to regress: on which predictors, and whether effects add or multiply.

    With a `shift`, the mean of `unpaid + shift` is log-linear in the predictors.
    """

    predictors: np.ndarray
    shift: np.ndarray | None = None
    scale: int = 0


@dataclass(frozen=True)
class Regression:
    """Fitted values (draws by targets), the fitting noise in them, and the scale that suited each target."""

    fitted: np.ndarray
    noise: np.ndarray
    scales: np.ndarray


def regress(unpaid: np.ndarray, forms: list[Form]) -> Regression:
    """Estimate the conditional mean of each column of `unpaid` by the form that predicts best.

    The forms must include an additive one, unless every column plus its shift is positive.
    """
    fits = np.stack([_fit_halves(form, unpaid) for form in forms])
    best = _best(fits, unpaid) if len(forms) > 1 else np.zeros(unpaid.shape[1], dtype=int)
    one, other = fits[best, :, :, np.arange(len(best))].transpose(1, 2, 0)
    return Regression((one + other) / 2, (one - other) / 2, np.array([form.scale for form in forms])[best])


def _best(fits: np.ndarray, unpaid: np.ndarray) -> np.ndarray:
    """For each column, the form whose halves predict each other's draws best."""
    first = np.arange(len(unpaid)) < len(unpaid) // 2
    held_out = np.where(first[:, None], fits[:, 1], fits[:, 0])
    # Squared error, tamed where the predictions are extreme. Weights that depend on the
    # predictors alone still reward the conditional mean, and a few huge draws no longer decide.
    centre = np.median(unpaid, axis=0)
    spread = np.mean(np.abs(unpaid - centre), axis=0)
    extremity = np.nanmax(np.abs(held_out - centre), axis=0)
    scale = np.maximum(np.hypot(spread, extremity), np.finfo(float).tiny)
    return np.nanargmin(np.mean(((held_out - unpaid) / scale) ** 2, axis=1), axis=0)


def signal_share(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The share of each column's variance that is not fitting noise."""
    values, noise = values - values.mean(axis=0), noise - noise.mean(axis=0)
    # Only draws far outside a normal range are tamed, lest one of them set the share for all.
    limit = 8 * np.mean(np.abs(values), axis=0)
    weight = 1 / np.maximum(np.maximum(np.abs(values), limit), 1e-150)
    total = np.sum((weight * values) ** 2, axis=0)
    noisy = np.sum((weight * noise) ** 2, axis=0)
    return np.clip(1 - np.divide(noisy, total, out=np.zeros_like(total), where=total > 0), 0, 1)


def _fit_halves(form: Form, unpaid: np.ndarray) -> np.ndarray:
    """Predictions for all draws from each half; NaN for a column that the form cannot take."""
    design = np.column_stack([np.ones(len(unpaid)), form.predictors])
    result = np.full((2, *unpaid.shape), np.nan)
    middle = len(unpaid) // 2
    for half, rows in enumerate((slice(middle), slice(middle, None))):
        known = design[rows]
        # Predictors are standardised; the small ridge only settles those that are collinear.
        ridge = np.diag([0.0] + [1e-6 * len(known)] * (design.shape[1] - 1))
        inverse = np.linalg.inv(known.T @ known + ridge)
        if form.shift is None:
            result[half] = design @ (inverse @ (known.T @ unpaid[rows]))
            continue
        positive = np.all(unpaid + form.shift > 0, axis=0)
        shift = form.shift[:, positive]
        amounts = (unpaid[:, positive] + shift)[rows]
        log_mean = design @ _log_link_coefficients(known, inverse, amounts)
        # An extrapolation may not exceed the largest amount seen by orders of magnitude.
        ceiling = np.log(10 * amounts.max(axis=0))
        result[half][:, positive] = np.exp(np.minimum(log_mean, ceiling)) - shift
    return result


def _log_link_coefficients(design: np.ndarray, inverse: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Gamma quasi-likelihood with a log link: it estimates the mean, yet weighs relative errors.

    Its Fisher weights are constant, so all columns and all steps share the `inverse` of one matrix.
    """
    coefficients = inverse @ (design.T @ np.log(amounts))
    # Each step corrects the rounding of those before, so single precision will do, at twice the speed.
    ratio = (amounts * np.exp(-(design @ coefficients))).astype(np.float32)
    single = design.astype(np.float32)
    for _ in range(_SCORING_STEPS):
        level = ratio.mean(axis=0, dtype=float)
        ratio /= level.astype(np.float32)
        step = inverse @ (design.T @ (ratio - 1))
        change = single @ step.astype(np.float32)
        largest = np.abs(change).max(axis=0)
        coefficients += step / np.maximum(largest, 1)
        coefficients[0] += np.log(level)
        if np.all(largest < 1e-3):
            break
        ratio *= np.exp(change / -np.maximum(largest, 1))
    return coefficients
