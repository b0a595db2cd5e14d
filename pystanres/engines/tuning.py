"""A warm-up that finds a dense metric, for programs whose parameters are strongly correlated.

Stan's own warm-up throws a given metric away after 100 iterations, and each chain then learns one from its own
draws alone. Here the metric starts from the model's, or from the curvature at the starting point, and short pilot
runs refine it from the draws and gradients of all chains.

The pilots run on the embedded engine whichever engine then samples. A metric and a starting point cannot change
the posterior, so nothing here needs to be trusted.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pystanres.engines.interface import Point, Settings, group_columns
from pystanres.engines.program import Program
from pystanres.errors import StanError

# With a shorter warm-up than this, Stan tunes the step size and leaves the metric alone.
_STAN_ADAPTS_FROM = 150
_LAST_WARMUP = 100
_PILOT_WARMUP = 20
_FIRST_PILOT = 15
# Beyond this, factorising a dense metric at every iteration costs more than it saves.
_MOST_DENSE = 600
# The weight of the present metric in the next, in draws.
_PRIOR_DRAWS = 2.0


@dataclass(frozen=True, eq=False)
class Metric:
    """Asks for this warm-up. `Metric()` leaves everything to it.

    Attributes:
        parameters: the names in the program's parameters block, in order, less any of size zero.
        covariance: their rough posterior covariance on Stan's unconstrained scale. It is used as long as the
            program has these parameters, with this many values in all.
    """

    parameters: Sequence[str] = ()
    covariance: np.ndarray | None = None


def tune(
    program: Program,
    data: Point,
    settings: Settings,
    inits: Sequence[Point] | None,
    metric: Metric,
    *,
    bare: bool = False,
) -> tuple[Settings, Sequence[Point] | None]:
    """Spend all but the last of `settings.warmup` on pilots; return the settings and starts of the real run.

    `bare` pilots leave out the generated quantities. They are quicker, and use other random numbers.
    """
    try:
        from pystanres.engines import embedded

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = embedded.build(program, data, settings.seed, interpret=False)
        if not model.n_unconstrained:
            return settings, inits
        starts = embedded.starting_points(model, inits or [{}] * settings.chains, settings.seed)
        dense = model.n_unconstrained <= _MOST_DENSE
        covariance = _first_covariance(model, starts, metric, dense=dense)
        settings = replace(settings, metric="dense_e" if dense else "diag_e", adapt=True)
        for round_, draws in enumerate(_pilot_lengths(settings.warmup), start=1):
            pilot = replace(
                settings, warmup=_PILOT_WARMUP, draws=draws, thin=1, step_size=1.0, progress=False
            )
            seed, depth = (settings.seed + round_) % 2**31, min(settings.max_depth, 5 + round_)
            pilot = replace(pilot, seed=seed, max_depth=depth, inv_metric=covariance)
            places, inits = (_bare_pilot if bare else _pilot)(model, pilot, starts)
            slopes = np.array([[model.log_prob_grad(at)[1] for at in chain] for chain in places])
            covariance = _refined(covariance, places, slopes)
            starts = places[:, -1]
    except (StanError, RuntimeError, ValueError):
        # Stan's own warm-up serves. The real run says what is wrong, if it cannot start either.
        return replace(settings, warmup=max(settings.warmup, 1000), inv_metric=None, adapt=True), inits
    warmup = settings.warmup if settings.warmup < _STAN_ADAPTS_FROM else _LAST_WARMUP
    return replace(settings, warmup=warmup, inv_metric=covariance), inits


def _pilot(model: Any, settings: Settings, starts: np.ndarray) -> tuple[np.ndarray, list[Point]]:
    """The unconstrained draws, and each chain's last point."""
    from pystanres.engines import embedded

    names = model.constrained_names
    values = group_columns(names, embedded.run_chains(model, settings, starts).draws()[:, :, : len(names)])
    points = [
        [{name: value[chain, draw] for name, value in values.items()} for draw in range(settings.draws)]
        for chain in range(settings.chains)
    ]
    places = np.array([[embedded.unconstrain(model, at) for at in chain] for chain in points])
    return places, [chain[-1] for chain in points]


def _bare_pilot(model: Any, settings: Settings, starts: np.ndarray) -> tuple[np.ndarray, list[Point]]:
    from pystanres.engines import embedded, places

    found, names = places.run_chains(model, settings, starts)[0], embedded.parameter_names(model)
    last = embedded.outputs_at(model, found[:, -1], settings.seed)
    return found, [{name: last[name][chain] for name in names} for chain in range(settings.chains)]


def _pilot_lengths(warmup: int) -> list[int]:
    """Each pilot keeps twice the draws of the one before, and the last takes what is left."""
    left, draws, lengths = (warmup - _LAST_WARMUP if warmup >= _STAN_ADAPTS_FROM else 0), _FIRST_PILOT, []
    while left:
        left -= _PILOT_WARMUP
        lengths.append(draws if left >= _PILOT_WARMUP + 3 * draws else left)
        left, draws = left - lengths[-1], 2 * draws
    return lengths


def _first_covariance(model: Any, starts: np.ndarray, metric: Metric, *, dense: bool) -> np.ndarray:
    from pystanres.engines.embedded import parameter_names

    given = metric.covariance
    if (
        given is not None
        and list(metric.parameters) == parameter_names(model)
        and len(given) == starts.shape[1]
    ):
        return _symmetric(given) if dense else np.diag(given).copy()
    centre, step = starts.mean(axis=0), 1e-6
    slope = model.log_prob_grad(centre)[1]
    rows = (
        (slope - model.log_prob_grad(centre + step * (np.arange(len(centre)) == n))[1]) / step
        for n in range(len(centre))
    )
    if not dense:
        return 1 / np.maximum([abs(row[n]) for n, row in enumerate(rows)], 1)
    values, vectors = np.linalg.eigh(_symmetric(np.array(list(rows))))
    # Away from the mode the density may be flat or curve upwards; Stan's unit scale is the widest guess.
    return _symmetric(vectors / np.maximum(np.abs(values), 1) @ vectors.T)


def _refined(covariance: np.ndarray, places: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The geometric mean of the draws' covariance and the inverse of their gradients'.

    For a normal posterior that is exact along every direction visited, however badly the pilot mixed.
    """
    places, slopes = ((x - x.mean(axis=1, keepdims=True)).reshape(-1, x.shape[2]) for x in (places, slopes))
    if not (np.isfinite(places).all() and np.isfinite(slopes).all()):
        return covariance
    if covariance.ndim == 1:
        spread = (places**2).sum(axis=0) + _PRIOR_DRAWS * covariance
        return np.sqrt(spread / ((slopes**2).sum(axis=0) + _PRIOR_DRAWS / covariance))
    root, prior = np.linalg.cholesky(covariance), _PRIOR_DRAWS * np.eye(len(covariance))
    places, slopes = np.linalg.solve(root, places.T), root.T @ slopes.T
    steep = np.linalg.cholesky(slopes @ slopes.T + prior)
    values, vectors = np.linalg.eigh(steep.T @ (places @ places.T + prior) @ steep)
    factor = root @ np.linalg.solve(steep.T, vectors * values**0.25)
    return _symmetric(factor @ factor.T)


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2
