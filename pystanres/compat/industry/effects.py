"""The normal prior on all of the industry model's effects, for one triangle."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pystanres.compat.industry.cells import FirstCells
from pystanres.models.industry import population
from pystanres.models.industry.population import MOVEMENTS

# How a movement's size grows with the triangle's volatility.
VOLATILITY_POWER = 0.4
# The next decade need not be as quiet as the one that was learned from.
WIDENING = 1.2
# Yearly shocks to future payments: one that hits every insurer, and the triangle's own at volatility zero.
_COMMON_SHOCK, _OWN_SHOCK = 0.04, 0.12
# Doubt about the elasticity to exposure, and the movement of a volume that is not given.
_ELASTICITY_SD, _VOLUME_STEP, _VOLUME_TREND = 0.3, 0.1, 0.05

# Today's movements, without those that came later.
_LATER = ("slowing_noise", "calendar_noise", "inflation_step", "reporting_delay_noise")
_WEAK_MOVEMENTS = {"step": 0.08, "trend": 0.025, "noise": 0.04}
_BY_PERIOD = ("calendar", "adequacy")


@dataclass(frozen=True, kw_only=True, eq=False)
class Beliefs:
    """What is believed before seeing a triangle.

    Attributes:
        mean, covariance: of the profile, which is `pattern` and, with case reserves, `reporting`, `paid_share`
            and `growth`.
        noise_mean, noise_covariance: of `paid_noise` and then `case_noise`.
        movements: the size of each movement at volatility zero.
        fixed: sizes that the user set, which are used as they stand.
    """

    mean: np.ndarray
    covariance: np.ndarray
    noise_mean: np.ndarray
    noise_covariance: np.ndarray
    movements: Mapping[str, float]
    fixed: Mapping[str, float] = field(default_factory=dict)

    def sizes(self, volatility: float) -> dict[str, float]:
        """The size of each movement, and of the yearly shock, for a triangle this volatile."""
        factor = WIDENING * np.exp(VOLATILITY_POWER * volatility)
        shock = np.hypot(_COMMON_SHOCK, _OWN_SHOCK * np.exp(volatility / 2))
        return {name: size * factor for name, size in self.movements.items()} | {"shock": shock, **self.fixed}


def first_names(has_case: bool) -> list[str]:
    """The movements of the model with, or without, case reserves."""
    return [name for name in population.movement_names(has_case) if name not in _LATER]


def profile_positions(cells: FirstCells) -> np.ndarray:
    """Where the profile lies among the effects."""
    return np.arange(
        cells.blocks["pattern"].start, cells.blocks["growth" if cells.has_case else "pattern"].stop
    )


def noise_positions(cells: FirstCells) -> np.ndarray:
    """Where the noise parameters lie among the effects."""
    return np.r_[tuple(block for name, block in cells.blocks.items() if name.endswith("_noise"))]


def weak_beliefs(cells: FirstCells) -> Beliefs:
    """Beliefs that suit any grain and length: little more than that patterns are smooth and die away."""
    age, per_year = cells.standard_age, cells.triangle.periods_per_year
    log_age = np.log(np.arange(1, len(age) + 1))
    bends = np.maximum(age[:, np.newaxis] - age, 0) * np.sqrt(age[-1] / len(age))
    # Rough at early ages, where there are many cells, and smooth at late ones, where there are few.
    shape = (
        0.8**2 * np.minimum.outer(log_age, log_age) + 0.4**2 * np.outer(age, age) + 0.1**2 * bends @ bends.T
    )
    pattern, spread = -1.2 - 0.45 * age, shape + 0.25
    if cells.has_case:
        rates = [-0.8 - np.log(per_year), 0, 0, -0.1 / per_year, 0, 0]
        rate_sd = np.array([0.8, 0.4, 0.6, 0.2 / per_year, 0.2 / per_year, 0.2 / per_year])
        mean = np.concatenate([pattern - 0.5, pattern + 0.3, rates])
        covariance = np.diag(np.concatenate([np.zeros(2 * len(age)), rate_sd**2]))
        covariance[:-6, :-6] = np.kron([[1, 0.5], [0.5, 1]], spread + 1)
    else:
        mean, covariance = pattern, spread
    equations = 1 + cells.has_case
    return Beliefs(
        mean=mean,
        covariance=covariance,
        noise_mean=np.tile([-3.5, 0, 0], equations),
        noise_covariance=np.diag(np.tile([1.5, 1, 0.5], equations) ** 2),
        movements={name: _WEAK_MOVEMENTS[MOVEMENTS[name][1]] for name in first_names(cells.has_case)},
    )


def first_shapes(cells: FirstCells) -> dict[str, np.ndarray]:
    """The covariance that each movement of size one gives its effect. None of them moves the average."""
    shapes = {}
    for name in first_names(cells.has_case):
        effect, form = MOVEMENTS[name]
        years = cells.period_years if effect in _BY_PERIOD else cells.origin_years
        if form == "step":
            shape = np.minimum.outer(years, years)
        elif form == "trend":
            shape = np.outer(years, years)
        else:
            shape = np.eye(len(years)) * cells.triangle.origin_periods_per_year
        shapes[name] = shape - shape.mean(axis=0) - shape.mean(axis=1, keepdims=True) + shape.mean()
    return shapes


def effects_prior(
    cells: FirstCells, beliefs: Beliefs, shapes: Mapping[str, np.ndarray], volatility: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of all effects. Every movement has mean zero: no trend is assumed."""
    mean, covariance = np.zeros(cells.n_effects), np.zeros((cells.n_effects, cells.n_effects))
    profile, noise = profile_positions(cells), noise_positions(cells)
    mean[profile], covariance[np.ix_(profile, profile)] = beliefs.mean, beliefs.covariance
    mean[noise], covariance[np.ix_(noise, noise)] = beliefs.noise_mean, beliefs.noise_covariance
    sizes = beliefs.sizes(volatility)
    for name, shape in shapes.items():
        block = cells.blocks[MOVEMENTS[name][0]]
        covariance[block, block] += sizes[name] ** 2 * shape
    for effect in {MOVEMENTS[name][0] for name in shapes}:
        # The level is left to the data. The other averages belong to the profile, and are held near zero.
        block = cells.blocks[effect]
        covariance[block, block] += 2.0**2 if effect == "level" else 0.01**2
    level = cells.blocks["level"]
    if cells.log_exposure is None:
        covariance[level, level] += _VOLUME_STEP**2 * shapes["level_step"]
        covariance[level, level] += _VOLUME_TREND**2 * shapes["level_trend"]
    else:
        covariance[level, level] += _ELASTICITY_SD**2 * np.outer(cells.log_exposure, cells.log_exposure)
    return mean, covariance
