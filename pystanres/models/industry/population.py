"""What books have in common, and the prior that this gives one triangle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from pystanres.models.industry.delays import KNOTS, Delays, interpolation, levelled, log_delay
from pystanres.models.industry.observations import ScaledCells

# Each movement's effect and form. Sizes are standard deviations: a year's step, a yearly trend, one year alone.
MOVEMENTS = {
    "level_step": ("level", "step"),
    "level_trend": ("level", "trend"),
    "level_noise": ("level", "noise"),
    "slowing_step": ("slowing", "step"),
    "slowing_trend": ("slowing", "trend"),
    "slowing_noise": ("slowing", "noise"),
    "calendar_step": ("calendar", "step"),
    "calendar_noise": ("calendar", "noise"),
    "inflation_step": ("calendar", "drift"),
    "adequacy_step": ("adequacy", "step"),
    "adequacy_trend": ("adequacy", "trend"),
    "reporting_delay_step": ("reporting_delay", "step"),
    "reporting_delay_noise": ("reporting_delay", "noise"),
}
# The mean and standard deviation of each trait before any learning, in the order of stan/industry.stan.
_PAID_TRAITS: dict[str, list[tuple[float, float]]] = {
    "paid_noise": [(-5, 1.8), (-0.15, 0.3), (0.3, 0.7), (0, 0.6)],
    "paid_recovery_rate": [(-4, 2), (0, 0.4)],
    "paid_recovery_size": [(-1.5, 1.3)],
}
_CASE_TRAITS: dict[str, list[tuple[float, float]]] = {
    "case_noise": [(-3.5, 1.8), (0.2, 0.25), (0, 0.6), (0, 0.8)],
    "case_recovery_rate": [(-6, 2), (0, 0.3)],
    "case_recovery_size": [(-1.5, 1.3)],
    "paid_ballast": [(-0.3, 1), (0, 0.2)],
    "case_ballast": [(-1, 1), (0, 0.2)],
    "release": [(-0.3, 0.5), (0.6, 0.5)],
}
_WEAK_MOVEMENTS = {"step": 0.09, "trend": 0.02, "noise": 0.04, "drift": 0.03}
_BY_PERIOD = ("calendar", "adequacy")
# Doubt about the elasticity to exposure, and the movement of a volume that is not given.
_ELASTICITY_SD, _VOLUME_STEP, _VOLUME_TREND = 0.3, 0.08, 0.15
# The share of a change in inflation that is still there a year later.
_INFLATION_KEPT = 0.8
# Degrees of freedom of the Student's t priors. The traits are learned as one t, and each is then given a normal prior.
TRAITS_NU, PROFILE_NU, LEVEL_NU, MOVEMENT_NU, ADEQUACY_NU = 20.0, 7.0, 4.0, 8.0, 3.0


@dataclass(frozen=True, eq=False)
class Spread:
    """The centre and scale matrix of a multivariate Student's t."""

    mean: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Population:
    """What is believed before seeing a triangle.

    Attributes:
        curves: the log rate of payment at each of `KNOTS` and then, with case reserves, their log level.
        traits: the noise, recoveries and, with case reserves, how far those are to be believed.
        movements: the size of each movement in a book of usual volatility.
    """

    curves: Spread
    traits: Spread
    movements: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Profile:
    """A triangle's log amounts by age are `weights @ curves + offset`, give or take the covariance `rough`."""

    weights: np.ndarray
    offset: np.ndarray
    rough: np.ndarray

    def spread(self, curves: Spread) -> Spread:
        covariance = self.weights @ curves.covariance @ self.weights.T + self.rough
        return Spread(self.weights @ curves.mean + self.offset, covariance)


def trait_names(has_case: bool) -> list[str]:
    """The Stan parameters that make up the traits."""
    return [*_PAID_TRAITS, *(_CASE_TRAITS if has_case else ())]


def trait_places(has_case: bool) -> dict[str, slice]:
    """Where each of those parameters lies among the traits."""
    sizes = [len((_PAID_TRAITS | _CASE_TRAITS)[name]) for name in trait_names(has_case)]
    ends = np.cumsum(sizes).tolist()
    return {
        name: slice(end - n, end) for name, n, end in zip(trait_names(has_case), sizes, ends, strict=True)
    }


def movement_names(has_case: bool) -> list[str]:
    """The movements of the model with, or without, case reserves."""
    case_only = ("adequacy", "reporting_delay")
    return [name for name, (effect, _) in MOVEMENTS.items() if has_case or effect not in case_only]


def for_forecasting(movements: Mapping[str, float], cells: ScaledCells) -> dict[str, float]:
    """Learned sizes describe past squares. These factors, chosen by backtest, suit them to a triangle's future."""
    # Inflation and premium rates were calm in the years learned from.
    factors = {"inflation": 1.3, "level_step": 1.0 if cells.log_exposure is None else 1.3}
    if cells.has_case:
        # A shift in the case reserves is more often followed by payments than the learned sizes allow.
        factors |= {"adequacy": 0.4, "slowing": 0.7, "reporting_delay": 1.3}
        # A year of high payments runs the case reserves down, so less of it lasts than payments alone suggest.
        factors |= {"calendar_step": 0.5, "calendar_noise": 2.0, "inflation": 1.0}
    # A claim's instalments fall in successive short periods, which overstates the evidence of a change in speed.
    factors["slowing"] = factors.get("slowing", 1.0) / cells.triangle.periods_per_year**0.25
    return {
        name: size * next((factor for start, factor in factors.items() if name.startswith(start)), 1.0)
        for name, size in movements.items()
    }


def weak_population(has_case: bool) -> Population:
    """Little more than that patterns are smooth and in the end die away."""
    early, late = log_delay(KNOTS) - log_delay(np.ones(1)), levelled(KNOTS)
    bends = np.maximum(late[:, None] - late, 0) * np.sqrt(np.gradient(late))
    walk = np.minimum.outer(early, early) - early[0]
    walk = walk - walk[4] - walk[:, [4]] + walk[4, 4]
    mean = -0.5 + 0.4 * early - 0.7 * late - 0.06 * KNOTS
    covariance = 0.8**2 * np.outer(early, early) + 0.4**2 * np.outer(late, late)
    covariance += 0.03**2 * np.outer(KNOTS, KNOTS) + 0.07**2 * bends @ bends.T + 0.4**2 * walk
    if has_case:
        # A case reserve is about two years' payments, as they will be half a year on.
        later = interpolation(log_delay(KNOTS + 0.5), log_delay(KNOTS))
        both = np.vstack([np.eye(len(KNOTS)), later])
        own = 0.8**2 + 0.4**2 * walk + 0.4**2 * np.outer(np.minimum(early, 0), np.minimum(early, 0))
        mean = np.append(mean, later @ mean + 0.6)
        covariance = both @ covariance @ both.T + block_diag(0 * own, own)
    named = _PAID_TRAITS | _CASE_TRAITS
    centre, sd = np.concatenate([named[name] for name in trait_names(has_case)]).T
    return Population(
        curves=Spread(mean, covariance),
        traits=Spread(centre, np.diag(sd**2)),
        movements={name: _WEAK_MOVEMENTS[MOVEMENTS[name][1]] for name in movement_names(has_case)},
    )


def profile_of(delays: Delays, has_case: bool, *, tail: bool = False) -> Profile:
    """Of `pattern`, then `reporting` if there are case reserves, then the years of the tail if asked."""
    n = len(KNOTS)
    parts = [(delays.paid, 0), *[(delays.case, 1)] * has_case, *[(delays.tail, 0)] * tail]
    weights = np.vstack([np.pad(one.weights, [(0, 0), (n * k, n * (has_case - k))]) for one, k in parts])
    years = np.concatenate([log_delay(one.years) for one, _ in parts])
    curve = np.concatenate([np.full(len(one.years), k) for one, k in parts])
    wiggle = 0.1**2 * np.exp(-np.abs(years[:, None] - years) / 0.4) * np.equal.outer(curve, curve)
    # The last term leaves the size of the book to the data.
    rough = wiggle + 0.03**2 * np.eye(len(years)) + 1.5**2
    return Profile(weights, np.concatenate([one.offset for one, _ in parts]), rough)


def yearly(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole years counted back from the last of these times, and the weights that interpolate between them."""
    knots = years[-1] - np.arange(np.ceil(years[-1] - years[0] - 1e-9), -1, -1)
    return knots, interpolation(years, knots)


def movement_shapes(cells: ScaledCells, ahead: int = 0) -> dict[str, np.ndarray]:
    """The covariance that each movement of size one gives its effect, and the effect's next `ahead` years."""
    shapes, centring = {}, {}
    for name, (effect, form) in MOVEMENTS.items():
        years = cells.period_years if effect in _BY_PERIOD else cells.origin_years
        years = years if effect == "level" else yearly(years)[0]
        past, years = len(years), np.append(years, years[-1] + np.arange(1, ahead + 1))
        if form == "step":
            shape = np.minimum.outer(years, years) - years[0]
        elif form == "trend":
            shape = np.outer(years, years)
        elif form == "drift":
            rates = _INFLATION_KEPT ** np.abs(years[:, None] - years) / (1 - _INFLATION_KEPT**2)
            shape = rates.cumsum(axis=0).cumsum(axis=1)
        else:
            shape = np.eye(len(years)) * (cells.triangle.origin_periods_per_year if effect == "level" else 1)
        # No movement changes the past average. A steady calendar trend is left to `level` and `pattern`, which
        # carry it on into the future.
        if effect not in centring:
            held = np.vander(years, 2 if effect == "calendar" else 1)
            centring[effect] = np.eye(len(years))
            centring[effect][:, :past] -= held @ np.linalg.pinv(held[:past])
        shapes[name] = centring[effect] @ shape @ centring[effect].T
    return shapes


def effect_covariances(
    cells: ScaledCells, sizes: Mapping[str, float], ahead: int = 0
) -> dict[str, np.ndarray]:
    """The scale matrix of each effect in a book of usual volatility. Its mean is zero: no trend is assumed."""
    shapes = movement_shapes(cells, ahead)
    covariances: dict[str, np.ndarray] = {}
    for name, shape in shapes.items():
        effect = MOVEMENTS[name][0]
        # The average belongs to the pattern, and is held near zero.
        covariances.setdefault(effect, 0.02**2 + 0.005**2 * np.eye(len(shape)))
        covariances[effect] += sizes.get(name, 0) ** 2 * shape
    if cells.log_exposure is None:
        covariances["level"] += (
            _VOLUME_STEP**2 * shapes["level_step"] + _VOLUME_TREND**2 * shapes["level_trend"]
        )
    else:
        exposure = np.pad(cells.log_exposure, (0, ahead))
        covariances["level"] += _ELASTICITY_SD**2 * np.outer(exposure, exposure)
    return covariances
