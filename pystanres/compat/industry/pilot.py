"""A normal approximation to the industry model's posterior, by Fisher scoring.

It settles what the Stan program takes as given (the triangle's volatility, and each cell's size and lean), and
gives the sampler its coordinates.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pystanres.compat.industry.cells import FirstCells
from pystanres.compat.industry.effects import Beliefs, effects_prior, first_shapes, noise_positions

SMALLEST = 0.002
LEAST_NOISE = 0.02
_PIVOT = 2.5  # as in scale_of, in stan/industry.stan
_USUAL_NOISE = -3.7
_VOLATILITY_RANGE = (-2.5, 1.5)
_DAMPING = 0.7
_SETTLED = 0.02
# How far paid_share's and growth's coefficients may stray from the pilot's, at volatility zero.
_RATE_LEEWAY = np.repeat([0.3, 0.12], 3)


@dataclass(frozen=True, kw_only=True, eq=False)
class Pilot:
    """The approximate posterior of the effects, and the prior and the noise that go with it.

    `sizes`, `leans` and `scales` have one array an equation: payments, then case reserves. `evidence` approximates the
    log marginal likelihood.
    """

    centre: np.ndarray
    covariance: np.ndarray
    prior_mean: np.ndarray
    prior_covariance: np.ndarray
    volatility: float
    nu: float
    sizes: list[np.ndarray]
    leans: list[np.ndarray]
    scales: list[np.ndarray]
    evidence: float


@dataclass(frozen=True)
class Equation:
    """The known payments, or the known case reserves, against their means. Slopes are by cell and effect."""

    error: np.ndarray
    slope: np.ndarray
    size: np.ndarray
    age: np.ndarray
    new: np.ndarray  # the part of the mean that owes nothing to the opening case reserve
    noise: slice


def run_pilot(cells: FirstCells, beliefs: Beliefs) -> Pilot:
    """Score from the prior until the effects settle."""
    shapes = first_shapes(cells)
    effects = effects_prior(cells, beliefs, shapes, 0)[0]
    # Wide noise at first, or cells far from the prior would be taken for outliers.
    effects[noise_positions(cells)[::3]] += 1.5
    for turn in range(40):
        volatility = _volatility(cells, effects)
        # Large payments are the substance of a lumpy triangle, not outliers in it.
        nu = 7 * math.exp(0.8 * max(volatility, -0.7))
        prior_mean, prior_covariance = effects_prior(cells, beliefs, shapes, volatility)
        information = np.linalg.inv(prior_covariance)
        gradient = -information @ (effects - prior_mean)
        evidence = gradient @ (effects - prior_mean) / 2
        equations = equations_at(cells, effects)
        scores = [_score(equation, effects, nu) for equation in equations]
        for equation, score in zip(equations, scores, strict=True):
            information += score.root.T @ score.root
            information[equation.noise, equation.noise] += 2 * nu / (nu + 3) * score.basis.T @ score.basis
            gradient += score.gradient
            evidence += score.log_lik
        covariance = np.linalg.inv(information)
        for equation, score in zip(equations, scores, strict=True):
            # Fitted effects shrink the residuals; each cell's leverage gives that back to the noise.
            gradient[equation.noise] += ((score.root @ covariance) * score.root).sum(axis=1) @ score.basis
        step = covariance @ gradient
        effects = effects + step * _DAMPING / max(1, np.abs(step).max()) / (1 + turn // 15)
        if np.abs(step / np.sqrt(np.diag(covariance))).max() < _SETTLED:
            break
    evidence -= (np.linalg.slogdet(information)[1] + np.linalg.slogdet(prior_covariance)[1]) / 2
    return Pilot(
        centre=effects,
        covariance=(covariance + covariance.T) / 2,
        prior_mean=prior_mean,
        prior_covariance=prior_covariance,
        volatility=volatility,
        nu=nu,
        sizes=[equation.size for equation in equations],
        leans=[score.lean for score in scores],
        scales=[score.scale for score in scores],
        evidence=float(evidence),
    )


def hold_rates(cells: FirstCells, pilot: Pilot) -> Pilot:
    """Narrow the prior of the rates on case reserves around the pilot's estimate, the more so the steadier the book.

    Where case reserves hardly vary, the data cannot tell payments out of them from payments in proportion to the
    level. The reserve is much the same either way, and the long curved ridge between the two defeats the sampler.
    """
    if not cells.has_case:
        return pilot
    rates = np.r_[cells.blocks["paid_share"], cells.blocks["growth"]]
    leeway = np.diag((_RATE_LEEWAY * math.exp(pilot.volatility)) ** 2)

    def gain(covariance: np.ndarray) -> np.ndarray:
        return np.linalg.solve(covariance[np.ix_(rates, rates)] + leeway, covariance[rates]).T

    prior_gain = gain(pilot.prior_covariance)
    return replace(
        pilot,
        covariance=pilot.covariance - gain(pilot.covariance) @ pilot.covariance[rates],
        prior_mean=pilot.prior_mean + prior_gain @ (pilot.centre - pilot.prior_mean)[rates],
        prior_covariance=pilot.prior_covariance - prior_gain @ pilot.prior_covariance[rates],
    )


def _volatility(cells: FirstCells, effects: np.ndarray) -> float:
    """The log of a year's noise over the usual insurer's."""
    cells_a_year = cells.triangle.periods_per_year * cells.triangle.origin_periods_per_year
    noise = effects[cells.blocks["paid_noise"].start] - math.log(cells_a_year) / 2
    return float(np.clip(noise - _USUAL_NOISE, *_VOLATILITY_RANGE))


def equations_at(cells: FirstCells, effects: np.ndarray) -> list[Equation]:
    """The means of stan/released/industry/known_cells.stan, with their derivatives."""
    origin, age = np.nonzero(cells.paid_fitted)
    period = cells.period[origin, age]
    before, rows = np.maximum(period - 1, 0), np.arange(len(age))
    blocks, lateness = cells.blocks, cells.lateness[age]
    value = {name: effects[block] for name, block in blocks.items()}

    def add(slope: np.ndarray, name: str, index: np.ndarray, amount: np.ndarray) -> None:
        slope[rows, blocks[name].start + index] += amount

    def emerging(profile: str, drift: str, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exponent = value["level"][origin] + value[profile][age] + value[drift][origin] * lateness
        amount, slope = factor * cells.volume[origin] * np.exp(exponent), np.zeros((len(age), len(effects)))
        add(slope, "level", origin, amount)
        add(slope, profile, age, amount)
        add(slope, drift, origin, amount * lateness)
        return amount, slope

    pace = np.exp(value["calendar"][period])
    fresh, paid_slope = emerging("pattern", "slowing", pace)
    settled = np.zeros(len(age))
    if cells.closing is not None:
        basis = cells.rate_basis[age]
        brought = cells.opening[origin, age] * np.exp(-value["adequacy"][before])
        share = 1 / (1 + np.exp(-basis @ value["paid_share"]))
        settled = pace * share * brought
        paid_slope[:, blocks["paid_share"]] = (settled * (1 - share))[:, np.newaxis] * basis
        add(paid_slope, "adequacy", before, -settled)
    expected = fresh + settled
    add(paid_slope, "calendar", period, expected)
    surprise = cells.paid[origin, age] - expected
    equations = [Equation(surprise, paid_slope, fresh + np.abs(settled), age, fresh, blocks["paid_noise"])]
    if cells.closing is not None:
        strength, release = np.exp(value["adequacy"][period]), cells.release[age]
        reported, slope = emerging("reporting", "reporting_delay", strength)
        kept = strength * np.exp(basis @ value["growth"]) * brought
        closing = reported + kept - strength * expected
        slope += (release - strength)[:, np.newaxis] * paid_slope
        slope[:, blocks["growth"]] = kept[:, np.newaxis] * basis
        add(slope, "adequacy", before, -kept)
        add(slope, "adequacy", period, closing)
        error, size = cells.closing[origin, age] - closing + release * surprise, reported + np.abs(kept)
        known = cells.case_fitted[origin, age]
        equations.append(
            Equation(
                error[known], slope[known], size[known], age[known], reported[known], blocks["case_noise"]
            )
        )
    return equations


@dataclass(frozen=True)
class _Score:
    log_lik: float
    gradient: np.ndarray
    root: np.ndarray  # its cross product is the information on the cells' modes
    basis: np.ndarray  # the slope of the log scale
    lean: np.ndarray
    scale: np.ndarray


def _score(equation: Equation, effects: np.ndarray, nu: float) -> _Score:
    """The density of stan/functions/lopsided_t.stan, with its gradient and information."""
    size = equation.size
    log_scale, power_logit, first_age = effects[equation.noise]
    share, log_size = 1 / (1 + math.exp(-power_logit)), np.log(size + SMALLEST) + _PIVOT
    own = np.exp(log_scale + (0.6 + 0.3 * share) * log_size + first_age * (equation.age == 0))
    basis = np.column_stack([np.ones(len(size)), 0.3 * share * (1 - share) * log_size, equation.age == 0])
    scale = own + LEAST_NOISE * (size + 10 * SMALLEST)
    basis *= (own / scale)[:, np.newaxis]
    log_gammas = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)
    gap = size * scale / (size**2 + scale**2)
    lean = gap / (4 * math.sqrt(nu / math.pi) / (nu - 1) * math.exp(log_gammas))
    stretch = np.sqrt(1 + lean**2)
    from_mode = equation.error / scale + gap
    side = stretch - np.sign(from_mode) * lean
    t = from_mode * side
    pull = (nu + 1) * t / (nu + t**2)
    slope = equation.slope / scale[:, np.newaxis]
    slope[:, equation.noise] = -gap[:, np.newaxis] * basis
    gradient = (pull * side) @ slope
    gradient[equation.noise] += (pull * t - 1) @ basis
    densities = (
        log_gammas - np.log(math.sqrt(nu * math.pi) * scale * stretch) - (nu + 1) / 2 * np.log1p(t**2 / nu)
    )
    slope *= math.sqrt((nu + 1) / (nu + 3))
    return _Score(float(densities.sum()), gradient, slope, basis, lean, scale)
