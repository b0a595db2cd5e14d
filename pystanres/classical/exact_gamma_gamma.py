"""The gamma-gamma Bayesian chain ladder without sampling (Peters, Targino and Wüthrich, 2017)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pystanres.classical.by_origin import Result, warn
from pystanres.classical.ladder import Ladder, divide, product_from
from pystanres.classical.selection import Selection
from pystanres.classical.sigma_bounds import DEFAULT_SIGMA_PRIOR, Setup, set_up
from pystanres.classical.tail_curves import Tail
from pystanres.classical.variance import Linearised
from pystanres.data import Triangle
from pystanres.priors import LogNormal, Prior, Uniform

if TYPE_CHECKING:
    from pystanres.classical.quadrature import AgePosterior

SigmaChoice = Prior | Literal["plug_in"]

_SENSITIVITY_PRIORS = (
    *(Uniform(0, bound) for bound in (2, 3, 5, 10, 20)),
    *(LogNormal(0, log_sd) for log_sd in (0.5, 1)),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GammaGammaResult(Result):
    """The posterior mean reserve and the roots of its conditional mean square errors of prediction.

    Attributes:
        reserve: the total outstanding.
        se: its error over the whole run-off.
        one_year_se: the error of the next twelve months' claims development result.
        one_year_exact: False where a year spans several ages; `one_year_se` is then to first order.
        by_origin: `latest`, `ultimate`, `reserve`, `se` and `one_year_se`.
        by_age: the posterior mean and `sd` of each `factor`, the posterior mean of `sigma`, and its
            `sigma_plug_in` value and `sigma_bound`.
        notes: what was assumed about the data.
    """

    se: float
    one_year_se: float
    one_year_exact: bool
    by_age: pd.DataFrame


def gamma_gamma(
    triangle: Triangle,
    *,
    sigma: SigmaChoice = DEFAULT_SIGMA_PRIOR,
    factors: Any = None,
    weight: Any = None,
    tail: Any = None,
) -> GammaGammaResult:
    """The exact result of the model `bayesian_chain_ladder`, by closed form and quadrature.

    Args:
        sigma: the prior on each age's sigma over its plug-in value, or "plug_in" to hold it there.
        factors: selected development factors, in order or as a dict by the age that they lead from.
            Without them the prior is non-informative, and the reserve is the chain ladder's.
        weight: the share that the selected factors get against the data at the plug-in sigma, from 0 to
            below 1: one number, or one an age.
        tail: as for `chain_ladder`. A curve extends the posterior mean factors from the last age.

    Raises:
        DataError: if the triangle does not suit the model.
    """
    result = solve(set_up(triangle, factors, weight, _as_prior(sigma)), tail)
    warn(result.notes)
    return result


def sigma_sensitivity(
    triangle: Triangle,
    priors: Iterable[SigmaChoice] | None = None,
    *,
    factors: Any = None,
    weight: Any = None,
) -> pd.DataFrame:
    """How the reserve and its errors move with the prior on sigma: one row a prior, exact.

    Args:
        priors: choices of `sigma` for `gamma_gamma`. By default the plug-in value, uniform priors up to 2,
            3, 5, 10 and 20 times that value, and two lognormal priors.
        factors: as for `gamma_gamma`.
        weight: as for `gamma_gamma`.

    Returns:
        `reserve`, `se` and `one_year_se`, and each error over the first row's as `se_ratio` and
        `one_year_ratio`.
    """
    choices: list[SigmaChoice] = ["plug_in", *_SENSITIVITY_PRIORS] if priors is None else list(priors)
    if not choices:
        raise ValueError("Give at least one prior on sigma.")
    results = [solve(set_up(triangle, factors, weight, _as_prior(choice))) for choice in choices]
    warn(dict.fromkeys(note for result in results for note in result.notes))
    table = pd.DataFrame(
        [(result.reserve, result.se, result.one_year_se) for result in results],
        pd.Index([str(choice) for choice in choices], name="sigma"),
        ["reserve", "se", "one_year_se"],
    )
    relative = table / table.iloc[0]
    return table.assign(se_ratio=relative["se"], one_year_ratio=relative["one_year_se"])


def solve(setup: Setup, tail: Any = None) -> GammaGammaResult:
    """Combine the ages, whose posteriors are independent."""
    from pystanres.classical.quadrature import AgePosterior

    ladder = setup.ladder
    ages = {j: AgePosterior(setup, j) for j in np.flatnonzero(setup.random).tolist()}
    factors = setup.blend.copy()
    factor_variance, process_variance, sigma = np.zeros((3, len(factors)))
    for j, age in ages.items():
        factors[j], sigma[j] = age.factor, age.sigma
        if ladder.needed[j]:
            factor_variance[j], process_variance[j] = age.factor_variance, age.process_variance
    volume = ladder.volume + setup.strength * setup.sigma**2
    moments = Linearised(ladder, factors, process_variance, factor_variance, volume)
    exact = _one_link_a_year(ladder)
    if tail is not None:
        if Tail.of(tail).attach_at:
            raise ValueError("gamma_gamma's factors are its own, so a curve attaches only at the last age.")
        chosen = ladder.chosen._replace(factors=factors)
        ladder = replace(ladder, selection=Selection(tail=tail), chosen=chosen).to_ultimate()
    scale, of_tail = ladder.tail_variance(square := ladder.project(factors))
    future, next_year = ladder.future(square), _one_year(moments, ages) if exact else moments.one_year()
    se, one_year_se = (
        ladder.earned_errors(future, scale * one + of_tail) for one in (_long_term(moments), next_year)
    )
    by_origin = ladder.by_origin(future, se=se[:-1], one_year_se=one_year_se[:-1])
    by_age = {
        "factor": factors,
        "sd": np.sqrt([ages[j].factor_variance if j in ages else 0.0 for j in range(len(factors))]),
        "sigma": sigma,
        "sigma_plug_in": setup.sigma,
        "sigma_bound": setup.sigma * setup.upper,
    }
    return GammaGammaResult(
        reserve=float(by_origin["reserve"].sum()),
        se=float(se[-1]),
        one_year_se=float(one_year_se[-1]),
        one_year_exact=exact,
        by_origin=by_origin,
        by_age=pd.DataFrame(by_age, ladder.link_index),
        notes=(*ladder.notes, *ladder.unexpired(future)[1]),
    )


def _as_prior(sigma: SigmaChoice) -> Prior | None:
    if isinstance(sigma, Prior):
        return sigma
    if not isinstance(sigma, str) or sigma != "plug_in":
        raise ValueError(f"sigma is 'plug_in' or a prior such as Uniform(0, 3), not {sigma!r}.")
    return None


def _long_term(moments: Linearised) -> np.ndarray:
    """The variance of each ultimate and of their sum, which develops as a single origin would."""
    means = np.vstack([moments.start, moments.start.sum(axis=0)])
    added = moments.factor_variance * means**2 + moments.process_variance * means
    return added @ product_from(moments.factors**2 + moments.factor_variance)[1:]


def _one_link_a_year(ladder: Ladder) -> bool:
    links = ladder.next_year
    return bool((links.sum(axis=0) <= 1).all() and (links.sum(axis=1) <= 1).all())


def _one_year(moments: Linearised, ages: dict[int, AgePosterior]) -> np.ndarray:
    """The variance of each ultimate's estimate a year on, and of their sum.

    That estimate is a product of independent terms: the origin's next amount, and each later age's updated
    factor. An older origin's next amount is what updates the younger ones' factor at that age.
    """
    rows, links = np.nonzero(moments.ladder.next_year)
    amounts, squares = moments.start[rows, links], moments.factors**2
    updates = np.zeros(len(squares))
    for j, amount in zip(links.tolist(), amounts, strict=True):
        if j in ages and moments.ladder.needed[j]:
            updates[j] = ages[j].update_variance(amount)
    later = np.append(np.cumsum(np.log1p(updates / squares)[::-1])[::-1], 0.0)[1:]
    older = np.maximum.outer(links, links)
    own_age = moments.factor_variance[older] + np.diag(divide(moments.process_variance[links], amounts))
    ultimates = amounts * product_from(moments.factors)[links]
    covariance = np.outer(ultimates, ultimates) * np.expm1(np.log1p(own_age / squares[older]) + later[older])
    variance = np.zeros(len(moments.start) + 1)
    variance[rows], variance[-1] = np.diag(covariance), covariance.sum()
    return variance
