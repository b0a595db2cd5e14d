"""The predictive cost of claims that were not in the fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from pystanres.engines import choose_seed
from pystanres.errors import DataError
from pystanres.forecast import Forecast
from pystanres.models.cellwise.gb2 import GB2Law
from pystanres.models.cellwise.generalized_gamma import GeneralizedGammaLaw
from pystanres.models.cellwise.plug_in import Law
from pystanres.models.claims.components import claims_posterior, coefficient_draws
from pystanres.models.claims.design_matrix import amounts, check_labels, claim_cells, name_claims, read_claims
from pystanres.results.posterior import Posterior, record_of

if TYPE_CHECKING:
    from pystanres.fitted import Fit

_CLAIMS_AT_ONCE = 200  # bounds the working memory
_LEAST_CHANCE = 1e-250


def predict(fit: Fit, claims: pd.DataFrame, *, paid: str | None = None, seed: int | None = None) -> Forecast:
    """The predictive cost of new or open claims, one by one and in total.

    All claims share each draw of the parameters, so the total carries their common uncertainty.

    Args:
        fit: a fit of `gb2_mixture`.
        claims: one row a claim, with the covariates of the formula. Its index labels the results.
        paid: the column of what has been paid so far. Each cost is then drawn given that it is at least
            that much, and the result is what remains to be paid.
        seed: by default the fit's.

    Returns:
        A forecast in which each claim is an origin: `.reserves()` has a row for each and the total,
        `.draws_by()` their draws and `.reserve_draws()` the total's.
    """
    posterior, options = claims_posterior(fit), record_of(fit).options
    if not isinstance(claims, pd.DataFrame) or not len(claims):
        raise DataError("claims must be a DataFrame with one row for each claim to predict.")
    check_labels(claims)
    design = read_claims(fit.data, options["formula"], open_claims=options["open_claims"])
    if design.terms != posterior.coords["term"]:
        raise DataError("The table of claims has been changed since the fit. Fit it again.")
    mixture = _checked_mixture(posterior, options["family"], design.matrix, design.cost)
    matrix, so_far = design.matrix_for(claims), _paid_so_far(claims, paid)
    rng = np.random.default_rng(choose_seed(fit.seed if seed is None else seed))
    draws = np.empty((len(mixture.weight), len(claims)))
    for start in range(0, len(claims), _CLAIMS_AT_ONCE):
        part = slice(start, start + _CLAIMS_AT_ONCE)
        draws[:, part] = np.maximum(mixture.draw(matrix[part], so_far[part], rng) - so_far[part], 0)
    if (impossible := ~np.isfinite(draws).all(axis=0)).any():
        raise DataError(
            f"{name_claims(claims, impossible)}: the covariates or the amount paid lie far beyond anything that "
            "the model allows. Check their units, or reserve the claim by itself."
        )
    cells = claim_cells(claims, step=1)
    latest = cells[["segment", "origin"]].assign(latest=np.nan if paid is None else so_far)
    predictive = replace(fit.predictive, draws=draws, cells=cells, latest=latest, periods_per_year=np.nan)
    return Forecast(SimpleNamespace(predictive=predictive, data=claims))


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Draws of the parameters. `weight` and each of `shapes` is (draw, component, 1); the gamma has one shape."""

    weight: np.ndarray
    coefficients: np.ndarray
    shapes: tuple[np.ndarray, ...]

    def log_mean(self, matrix: np.ndarray) -> np.ndarray:
        return self.coefficients[:, :, :1] + self.coefficients[:, :, 1:] @ matrix.T

    def last_log_lik(self, matrix: np.ndarray, cost: np.ndarray) -> np.ndarray:
        last = _Mixture(self.weight[-1:], self.coefficients[-1:], tuple(shape[-1:] for shape in self.shapes))
        log_mean, log_cost = last.log_mean(matrix), np.log(cost)
        if len(self.shapes) == 1:
            law: Law = GeneralizedGammaLaw.with_mean(log_mean, np.ones(1), last.shapes[0])
        else:
            law = GB2Law.with_mean(log_mean, *last.shapes)
        return special.logsumexp(law.logpdf(log_cost), b=last.weight, axis=1)[0] - log_cost

    def draw(self, matrix: np.ndarray, floor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Costs as (draw, claim), each given that it exceeds its floor; NaN where that cannot happen."""
        with np.errstate(all="ignore"):
            draw = self._draw_gamma if len(self.shapes) == 1 else self._draw_gb2
            return draw(self.log_mean(matrix), floor, rng)

    def _draw_gamma(self, log_mean: np.ndarray, floor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shape = self.shapes[0][:, 0]
        scale = np.exp(log_mean[:, 0]) / shape
        if not floor.any():
            return rng.gamma(shape, scale)
        return scale * special.gammainccinv(shape, _share_of(special.gammaincc(shape, floor / scale), rng))

    def _draw_gb2(self, log_mean: np.ndarray, floor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        law = GB2Law.with_mean(log_mean, *self.shapes)
        beyond = law.sf(np.log(floor)) if floor.any() else np.ones(log_mean.shape)
        # A large amount paid makes the heavier components the likelier ones.
        running = np.cumsum(self.weight * beyond, axis=1)
        component = (running < rng.random(running[:, :1].shape) * running[:, -1:]).sum(axis=1, keepdims=True)
        log_b, a, p, q, beyond = (
            np.take_along_axis(np.broadcast_to(values, log_mean.shape), component, axis=1)[:, 0]
            for values in (law.log_b, *self.shapes, beyond)
        )
        if floor.any():
            return np.exp(GB2Law(log_b, a, p, q).isf(_share_of(beyond, rng)))
        # On the log scale a gamma draw of small shape cannot round to zero.
        top, bottom = (np.log(rng.gamma(shape + 1)) - rng.exponential(1 / shape) for shape in (p, q))
        return np.exp(log_b + (top - bottom) / a)


def _share_of(chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(chance > _LEAST_CHANCE, chance, np.nan) * (1 - rng.random(chance.shape))


def _checked_mixture(posterior: Posterior, family: str, matrix: np.ndarray, cost: np.ndarray) -> _Mixture:
    """The formulas here must be those that Stan used, which an edited program may have changed."""
    try:
        coefficients = coefficient_draws(posterior)
        shape = (*coefficients.shape[:2], 1)
        weight = np.ones(shape) if family == "gamma" else posterior.flat("weight").reshape(shape)
        names = ("shape",) if family == "gamma" else ("a", "p", "q")
        mixture = _Mixture(weight, coefficients, tuple(posterior.flat(name).reshape(shape) for name in names))
        if np.allclose(
            mixture.last_log_lik(matrix, cost), posterior.draws["log_lik"][-1, -1], rtol=1e-3, atol=1e-3
        ):
            return mixture
    except (KeyError, ValueError):
        pass
    raise ValueError(
        f"This fit does not have the {family} likelihood of its claims: the Stan program was edited, or the table "
        "was changed after the fit. Add the claims to the table with no cost, and fit with open_claims=True."
    )


def _paid_so_far(claims: pd.DataFrame, column: str | None) -> np.ndarray:
    if column is None:
        return np.zeros(len(claims))
    paid = amounts(claims, column)
    if (bad := ~(paid >= 0)).any():
        raise DataError(
            f"{name_claims(claims, bad)}: {column} is missing or negative. Put 0 where nothing is paid."
        )
    return paid
