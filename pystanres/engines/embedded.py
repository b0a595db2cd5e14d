"""The embedded engine: stanli, which needs no C++ toolchain."""

import contextlib
import ctypes
import importlib.metadata
import json
import os
import re
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pystanres.engines.interface import (
    SAMPLER_STATISTICS,
    Draws,
    NoEmbeddedEngine,
    Point,
    Settings,
    group_columns,
)
from pystanres.engines.program import Program
from pystanres.engines.progress import ChainProgress
from pystanres.engines.stamps import is_shipped
from pystanres.errors import StanError

try:
    import stanli
except (ImportError, OSError) as error:
    raise NoEmbeddedEngine(
        f"The embedded engine, stanli, is not available on this machine ({error}). Models run on CmdStan without it."
    ) from None

_VERSION = importlib.metadata.version("stanli")
_compiled: dict[str, str] = {}
# Guards the compiler, its switches and the warning filters, none of which is safe across threads.
_build_lock = threading.Lock()
# One transition too short to move: the draw is the starting point.
_STAND_STILL = {"chains": 1, "warmup": 0, "samples": 1, "adapt_engaged": False, "step_size": 1e-300}


class _Model(stanli.Model):
    def _prepare_run(self, seed: int, threads_per_chain: int) -> None:
        """stanli would build the model again, outside its interpreter, to redraw any random transformed data."""

    def _column_names(self) -> tuple[list[str], bool]:
        if "columns" not in vars(self):
            self.columns: tuple[list[str], bool] = super()._column_names()
        return self.columns


class EmbeddedEngine:
    """Runs programs in this process."""

    name = "embedded"
    version = f"stanli {_VERSION}"

    def sample(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None = None
    ) -> Draws:
        """Run NUTS. `inits` has one point a chain; parameters that it leaves out start at random."""
        with sampling(program, data, settings, inits) as (model, starts):
            run = run_chains(model, settings, starts)
        return Draws(group_columns(run.names, run.draws()), named_statistics(run.sampler_stats))

    def evaluate(self, program: Program, data: Point, point: Point, seed: int = 1) -> dict[str, np.ndarray]:
        """Every variable, generated quantities included, with the parameters held at `point`."""
        model = build(program, data, seed)
        try:
            return _stand_at(model, _unconstrain(model, point, seed), seed)
        except (RuntimeError, ValueError) as error:
            raise StanError(f"{program.file_name} could not be evaluated: {error}") from None


@contextlib.contextmanager
def sampling(
    program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None
) -> Iterator[tuple[Any, np.ndarray | None]]:
    """The model and its unconstrained starts, for a block that runs its chains."""
    model = build(program, data, settings.seed)
    with contextlib.ExitStack() as stack:
        if settings.progress:
            bar = stack.enter_context(ChainProgress(settings.chains * settings.iterations, show=True))
            stack.enter_context(contextlib.redirect_stdout(bar))
        try:
            starts = [_unconstrain(model, at, settings.seed + n) for n, at in enumerate(inits or ())]
            yield model, np.array(starts) if starts else None
        except (RuntimeError, ValueError) as error:
            raise StanError(f"{program.file_name} could not be sampled: {error}") from None


def named_statistics(table: np.ndarray) -> dict[str, np.ndarray]:
    """The sampler's own columns under ArviZ's names."""
    return {SAMPLER_STATISTICS[column]: table[:, :, n] for n, column in enumerate(stanli.SAMPLER_COLUMNS)}


def refresh(settings: Settings) -> int:
    """The iterations between reports of progress; 0 for none."""
    return max(1, settings.iterations // 50) if settings.progress else 0


def run_chains(model: Any, settings: Settings, starts: np.ndarray | None) -> Any:
    """stanli's own result of NUTS from these unconstrained starts."""
    return model.sample(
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
        inits=starts,
        parallel_chains=settings.parallel_chains,
        refresh=refresh(settings),
    )


_last_built = threading.local()


def build(program: Program, data: Point, seed: int = 1, *, interpret: bool | None = None) -> Any:
    """The program bound to its data. The last one is kept, since a fit samples and then evaluates it.

    stanli 0.24 miscompiles generated quantities in which a variable starts as a constant, changes with the draw,
    and then serves as an index, a bound or a condition. Its interpreter gets them right, so that runs them in any
    program that the project has not compared with CmdStan, unless `interpret` says otherwise. The result's
    `interpreted` says whether it could.
    """
    text = json.dumps(dict(data), default=lambda array: array.tolist())
    interpret = not is_shipped(program) if interpret is None else interpret
    key = (program.digest, text, seed, interpret)
    if getattr(_last_built, "key", None) != key:
        model = _bind(program, text, seed, interpret)
        # The interpreter lacks a few functions, such as csr_matrix_times_vector, and then gives no columns.
        model.interpreted = interpret and model._column_names()[1]
        if interpret and not model.interpreted:
            model = _bind(program, text, seed, False)
            model.interpreted = False
        _last_built.model, _last_built.key = model, key
    return _last_built.model


@contextlib.contextmanager
def _interpreting() -> Iterator[None]:
    before = {
        name: os.environ.pop(name, None) for name in ("STANLI_WA_FORCE_INTERP", "STANLI_NO_INTERPRETER")
    }
    os.environ["STANLI_WA_FORCE_INTERP"] = "1"
    try:
        yield
    finally:
        del os.environ["STANLI_WA_FORCE_INTERP"]
        os.environ.update({name: value for name, value in before.items() if value is not None})


def _bind(program: Program, data: str, seed: int, interpret: bool) -> Any:
    with _build_lock, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        compiled = _compile(program)
        try:
            with _interpreting() if interpret else contextlib.nullcontext():
                model = _Model(mir=compiled, data=data, seed=seed)
        except RuntimeError as error:
            raise StanError(
                _own_fault(program, error) or f"{program.file_name} could not be built: {error}"
            ) from None
    for note in notes:
        # stanli only warns when it cannot run generated quantities, and then leaves their columns out.
        if re.search("unavailable|dropped|truncated", str(note.message)):
            raise StanError(
                _own_fault(program, note.message)
                or f"The embedded engine cannot run all of {program.file_name}: {note.message} "
                'Use another function, or `engine="cmdstan"`.'
            )
        if not interpret:
            warnings.warn(note.message, stacklevel=2)
    return model


def _own_fault(program: Program, complaint: object) -> str | None:
    """A mistake of the program's, which stanli reports as a limit of its own."""
    if found := re.findall(r"(?:index|range) (-?\d+|\[[^]]*\]) out of bounds for size (\d+)", str(complaint)):
        return (
            f"{program.file_name} uses the index {found[-1][0]} on something of size {found[-1][1]}. Check its "
            "loops and the sizes of its variables, and that any `stan_data=` covers the future cells and any tail."
        )
    return None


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


def outputs_at(model: Any, places: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """Every variable at each unconstrained row. Any program gets the same random numbers from the same seed."""
    # stanli's C interface has this, and its Python one does not.
    names, pointer = model._column_names()[0], ctypes.POINTER(ctypes.c_double)
    table = np.empty((1, len(places), len(names)))
    for n, (place, row) in enumerate(zip(np.ascontiguousarray(places), table[0], strict=True)):
        stanli._lib.stanli_wa_seed(ctypes.c_void_p(model._m), ctypes.c_uint32(seed + n))
        if stanli._lib.stanli_wa_row(model._m, place.ctypes.data_as(pointer), row.ctypes.data_as(pointer)):
            raise RuntimeError("the generated quantities failed at this point")
    return {name: values[0] for name, values in group_columns(names, table).items()}


def log_densities(model: Any, places: np.ndarray) -> np.ndarray:
    """The density that is sampled, at each unconstrained row."""
    return np.array([model.log_prob_grad(place)[0] for place in places])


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
