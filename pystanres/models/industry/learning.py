"""Learning what a book of triangles has in common: empirical Bayes, by expectation-maximisation over short fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pystanres.engines import Metric, Point, Program, Settings, choose_engine
from pystanres.engines.tuning import tune
from pystanres.models.industry import population as pop
from pystanres.models.industry import stan_data
from pystanres.models.industry.observations import ScaledCells
from pystanres.models.industry.rough_means import starting_point

ROUNDS = 4
_SHORT_FIT = Settings(chains=1, warmup=180, draws=120, max_depth=6, cores=1)
_CURVE_STEPS = 25


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one triangle's posterior says of its population.

    A Student's t is a normal whose precision is scaled at random. Each moment is weighted by that scale, so that
    a triangle unlike the others counts for less.

    Attributes:
        profile_moments, trait_moments: the weighted second moments of (1, profile) and of (1, traits).
        movements: for each, the variance seen and the variance that its size would lead one to see.
    """

    profile: pop.Profile
    profile_moments: np.ndarray
    trait_moments: np.ndarray
    movements: dict[str, tuple[float, float]]


class Member:
    """A triangle of the book, whose chain goes on from one round to the next."""

    def __init__(self, cells: ScaledCells) -> None:
        self.cells = cells
        self._chain: tuple[Settings, Sequence[Point] | None] | None = None

    def evidence(self, population: pop.Population) -> Lesson:
        cells, program = self.cells, Program.twin("industry")
        assert program is not None
        data = stan_data.cell_data(cells) | stan_data.prior_data(cells, population, population.movements)
        data |= stan_data.twin_data(data)
        if self._chain is None:
            start = starting_point(cells, data)
            self._chain = tune(program, data, _SHORT_FIT, [start], Metric())
        settings, inits = self._chain
        settings = replace(settings, warmup=25, seed=settings.seed + 1)
        run = choose_engine("embedded").sample(program, data, settings, inits)
        draws = {name: values[0] for name, values in run.variables.items()}
        self._chain = settings, [{name: values[-1].copy() for name, values in draws.items()}]

        def moments(names: list[str], spread: pop.Spread, nu: float) -> np.ndarray:
            values = np.column_stack([draws[name] for name in names])
            whitened = (values - spread.mean) @ stan_data.whitener(spread.covariance).T
            padded = np.column_stack([np.ones(len(values)), values])
            return padded.T * _scales(whitened, nu) @ padded / len(values)

        movements, shapes, volatility = {}, pop.movement_shapes(cells), draws["volatility"][:, None]
        for name, size in population.movements.items():
            effect = pop.MOVEMENTS[name][0]
            if name == "adequacy_trend":
                whitened, share = draws["adequacy_drift"] / size, np.eye(1)
            elif name == "adequacy_step":
                whitened = (np.diff(draws["yearly_adequacy"]) - draws["adequacy_drift"]) / (volatility * size)
                whitened *= np.sqrt((pop.ADEQUACY_NU + 1) / (pop.ADEQUACY_NU + whitened**2))
                share = np.eye(whitened.shape[1])
            else:
                whitener, nu = (
                    data[f"{effect}_whitener"],
                    data["level_nu" if effect == "level" else "movement_nu"],
                )
                whitened = (
                    draws[effect if effect == "level" else f"yearly_{effect}"] / volatility @ whitener.T
                )
                whitened *= 1 if effect == "reporting_delay" else np.sqrt(_scales(whitened, nu))[:, None]
                share = size**2 * whitener @ shapes[name] @ whitener.T
            centre = whitened.mean(axis=0)
            expected = np.trace(share) - np.sum(share * np.cov(whitened.T, bias=True))
            movements[name] = size**2 * centre @ share @ centre, expected
        profile = pop.Spread(data["profile_mean"], data["profile_scale"])
        return Lesson(
            pop.profile_of(cells.delays, cells.has_case),
            moments(["pattern", "reporting"][: 1 + cells.has_case], profile, data["profile_nu"]),
            moments(pop.trait_names(cells.has_case), population.traits, pop.TRAITS_NU),
            movements,
        )


def learn_population(book: Sequence[ScaledCells], start: pop.Population, weight: float) -> pop.Population:
    """The population that best explains the book, with `start` counting as `weight` more triangles."""
    members, population = [Member(cells) for cells in book], start
    for _ in range(ROUNDS):
        population = pooled([member.evidence(population) for member in members], start, weight)
    return population


def pooled(book: Sequence[Lesson], start: pop.Population, weight: float) -> pop.Population:
    """The population that best explains these posteriors."""
    curves = start.curves
    for _ in range(_CURVE_STEPS):
        curves = pool(
            [curve_moments(one.profile, one.profile_moments, curves) for one in book], start.curves, weight
        )
    movements = {}
    for name, size in start.movements.items():
        # MacKay's (1992) update: the variance seen, over the share of it that the data can show.
        seen, shown = np.sum([one.movements[name] for one in book], axis=0)
        anchor = weight * max(shown / len(book), 0.05)
        movements[name] = float(np.sqrt((seen + size**2 * anchor) / (max(shown, 0) + anchor)))
    traits = pool([one.trait_moments for one in book], start.traits, weight)
    return pop.Population(curves=curves, traits=traits, movements=movements)


def moments_of(spread: pop.Spread) -> np.ndarray:
    """The second moments of (1, values)."""
    padded = np.append(1, spread.mean)
    return np.outer(padded, padded) + np.pad(spread.covariance, (1, 0))


def _scales(whitened: np.ndarray, nu: float) -> np.ndarray:
    return (nu + whitened.shape[1]) / (nu + (whitened**2).sum(axis=1))


def curve_moments(reading: pop.Profile, moments: np.ndarray, curves: pop.Spread) -> np.ndarray:
    """From the moments of a triangle's own ages to those of the curves behind them."""
    profile, across = reading.spread(curves), reading.weights @ curves.covariance
    gain = np.linalg.solve(profile.covariance, across).T
    mapping = np.block(
        [[1, np.zeros(len(profile.mean))], [(curves.mean - gain @ profile.mean)[:, None], gain]]
    )
    return mapping @ moments @ mapping.T + np.pad(curves.covariance - gain @ across, (1, 0))


def pool(moments: Sequence[np.ndarray], start: pop.Spread, weight: float) -> pop.Spread:
    """The spread with the average of these moments, where `start` counts `weight` times."""
    total = sum(moments) + weight * moments_of(start)
    mean = total[0, 1:] / total[0, 0]
    return pop.Spread(mean, total[1:, 1:] / total[0, 0] - np.outer(mean, mean))
