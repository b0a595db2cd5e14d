"""The embedded engine: stanli, which needs no C++ toolchain."""

import contextlib
import importlib.metadata
import json
import re
import tempfile
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import stanli

from pystanres.engines.interface import SAMPLER_STATISTICS, Draws, Point, Settings, group_columns
from pystanres.engines.program import Program
from pystanres.engines.progress import ChainProgress
from pystanres.errors import StanError

_VERSION = importlib.metadata.version("stanli")
_compiled: dict[str, str] = {}
# Guards the compiler and the warning filters, neither of which is safe across threads.
_build_lock = threading.Lock()
# One transition too short to move: the draw is the starting point.
_STAND_STILL = {"chains": 1, "warmup": 0, "samples": 1, "adapt_engaged": False, "step_size": 1e-300}


class EmbeddedEngine:
    """Runs programs in this process."""

    name = "embedded"
    version = f"stanli {_VERSION}"

    def sample(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None = None
    ) -> Draws:
        """Run NUTS. `inits` has one point a chain; parameters that it leaves out start at random."""
        model = build(program, data, settings.seed)
        with contextlib.ExitStack() as stack:
            if settings.progress:
                bar = stack.enter_context(ChainProgress(settings.chains * settings.iterations, show=True))
                stack.enter_context(contextlib.redirect_stdout(bar))
            try:
                starts = [_unconstrain(model, at, settings.seed + n) for n, at in enumerate(inits or ())]
                run = model.sample(
                    chains=settings.chains,
                    seed=settings.seed,
                    warmup=settings.warmup,
                    samples=settings.draws * settings.thin,
                    thin=settings.thin,
                    delta=settings.target_accept,
                    max_depth=settings.max_depth,
                    metric=settings.metric,
                    inv_metric=settings.inv_metric,
                    step_size=settings.step_size,
                    adapt_engaged=settings.adapt and settings.warmup > 0,
                    inits=np.array(starts) if starts else None,
                    parallel_chains=settings.parallel_chains,
                    refresh=max(1, settings.iterations // 50) if settings.progress else 0,
                )
            except (RuntimeError, ValueError) as error:
                raise StanError(f"{program.file_name} could not be sampled: {error}") from None
        statistics = {
            SAMPLER_STATISTICS[column]: run.sampler_stats[:, :, n]
            for n, column in enumerate(stanli.SAMPLER_COLUMNS)
        }
        return Draws(group_columns(run.names, run.draws()), statistics)

    def evaluate(self, program: Program, data: Point, point: Point, seed: int = 1) -> dict[str, np.ndarray]:
        """Every variable, generated quantities included, with the parameters held at `point`."""
        model = build(program, data, seed)
        try:
            return _stand_at(model, _unconstrain(model, point, seed), seed)
        except (RuntimeError, ValueError) as error:
            raise StanError(f"{program.file_name} could not be evaluated: {error}") from None


_last_built = threading.local()


def build(program: Program, data: Point, seed: int = 1) -> Any:
    """The program bound to its data. The last one is kept, since a fit samples and then evaluates it."""
    text = json.dumps(dict(data), default=lambda array: array.tolist())
    key = (program.digest, text, seed)
    if getattr(_last_built, "key", None) != key:
        _last_built.model = _bind(program, text, seed)
        _last_built.key = key
    return _last_built.model


def _bind(program: Program, data: str, seed: int) -> Any:
    with _build_lock, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        compiled = _compile(program)
        try:
            model = stanli.Model(mir=compiled, data=data, seed=seed)
        except RuntimeError as error:
            raise StanError(f"{program.file_name} could not be built: {error}") from None
    for note in notes:
        # stanli only warns when it cannot run generated quantities, and then leaves their columns out.
        if re.search("unavailable|dropped|truncated", str(note.message)):
            raise StanError(
                f"The embedded engine cannot run all of {program.file_name}: {note.message} "
                'Use another function, or engine="cmdstan".'
            )
        warnings.warn(note.message, stacklevel=2)
    return model


def _compile(program: Program) -> str:
    if program.digest not in _compiled:
        with tempfile.TemporaryDirectory(prefix="pystanres-") as directory:
            program.write(Path(directory))
            try:
                _compiled[program.digest] = stanli.stan_to_mir(program.source, include_paths=directory)
            except RuntimeError as error:
                detail = str(error).replace(f"{Path(directory).resolve()}/", "")
                detail = detail.replace("'string'", f"'{program.file_name}'")
                raise StanError(f"{program.file_name} does not compile.\n{detail}") from None
    return _compiled[program.digest]


def _stand_at(model: Any, start: np.ndarray | None, seed: int, radius: float = 2) -> dict[str, np.ndarray]:
    run = model.sample(inits=start, init_radius=radius, seed=seed, max_depth=1, refresh=0, **_STAND_STILL)
    return {name: values[0, 0] for name, values in group_columns(run.names, run.draws()).items()}


def parameter_names(model: Any) -> list[str]:
    """The variables of the parameters block, in order, less any of size zero."""
    return list(dict.fromkeys(column.partition("[")[0] for column in model.constrained_names))


def starting_points(model: Any, points: Sequence[Point], seed: int) -> np.ndarray:
    """One unconstrained row a chain. Parameters that a point leaves out start near zero on that scale."""
    return np.array([_unconstrain(model, at, seed + n, radius=0.1) for n, at in enumerate(points)])


def _unconstrain(model: Any, point: Point, seed: int, radius: float = 2) -> np.ndarray:
    """stanli wants every parameter and nothing else; CmdStan's looser rule is the one engines follow."""
    if any(name not in point for name in parameter_names(model)):
        point = {**_stand_at(model, None, seed, radius), **point}
    return unconstrain(model, {name: point[name] for name in parameter_names(model)})


def unconstrain(model: Any, point: Point) -> np.ndarray:
    """The sampler's coordinates of a point that has every parameter and nothing else."""
    values = {name: np.ravel(value, order="F") if np.ndim(value) else value for name, value in point.items()}
    # Parameters of size zero have no column to tell their names by.
    empty = vars(model).setdefault("empty_parameters", {})
    while True:
        try:
            return model.unconstrain(values | empty)
        except ValueError as error:
            missing = re.search(r"no starting value for parameter (\w+)", str(error))
            if missing is None or missing[1] in empty:
                raise
            empty[missing[1]] = []
