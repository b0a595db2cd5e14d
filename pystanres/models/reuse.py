"""Chains that have run, kept so that a fit which differs only in what acts after sampling needs no new ones."""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from pystanres._version import __version__
from pystanres.data.segment import without_counts
from pystanres.engines import Draws, Engine, Point, Program, Settings
from pystanres.models.base import StanModel
from pystanres.models.options import dump_options
from pystanres.models.programs import Choice
from pystanres.results.plain import for_hashing
from pystanres.results.posterior import KeptChains

# A fit whose chains have no small form holds a second copy of its draws only up to so many bytes.
_MOST_COPIED = 100e6
_NOT_RECORDED = ("inv_metric", "progress", "cores")


@dataclass
class Shelf:
    """The chains that fits may take, and add to. `used` are those that they took or ran."""

    chains: list[KeptChains] = field(default_factory=list)
    used: list[KeptChains] = field(default_factory=list)

    def under(self, key: str) -> Iterator[KeptChains]:
        """Those with this key."""
        return (kept for kept in self.chains if kept.key == key)

    def use(self, kept: KeptChains) -> None:
        """Note that a fit was made from these."""
        for listed in (self.chains, self.used):
            listed += [kept] * (kept not in listed)


_shelf: ContextVar[Shelf | None] = ContextVar("shelf", default=None)


@contextmanager
def reusing(shelf: Shelf) -> Iterator[Shelf]:
    """Fits in this block take the shelf's chains, and one another's, wherever new ones would be the same."""
    token = _shelf.set(shelf)
    try:
        yield shelf
    finally:
        _shelf.reset(token)


def sampled(
    model: StanModel,
    data: Any,
    choice: Choice,
    engine: Engine,
    settings: Settings,
    earlier: KeptChains | None,
) -> tuple[Draws, KeptChains]:
    """The program's draws, from the `earlier` chains or the shelf's if they serve, and what gives them again."""
    problem, program, shelf = choice.problem, choice.program, _shelf.get()
    key, asked = _key(model, data, choice, engine), _recorded(settings)
    for kept in [*filter(None, [earlier]), *(shelf.under(key) if shelf else ())]:
        if kept.key == key and asked in (kept.asked, kept.settings) and kept.runs:
            try:
                again = replace(settings, **kept.settings)
                draws = model._sample(
                    replace(problem, metric=None), program, _Player(engine, kept.runs), again
                )
            except _Changed:
                continue
            break
    else:
        started, recorder = time.perf_counter(), _Recorder(engine, bool(model._after_sampling), bool(shelf))
        draws = model._sample(problem, program, recorder, settings)
        if problem.second_run and (second := problem.second_run.settings(draws, settings, problem.settings)):
            del draws
            settings, recorder = second, replace(recorder, runs=[])
            draws = model._sample(problem, program, recorder, settings)
        runs = recorder.runs if all(recorder.runs) else []
        kept = KeptChains(key, asked, _recorded(settings), time.perf_counter() - started, runs)
    if shelf:
        shelf.use(kept)
    return draws, kept


def _key(model: StanModel, data: Any, choice: Choice, engine: Engine) -> str:
    """Not from the Stan data, whose last digits depend on the number of threads."""
    later = (*model._after_sampling, "reason")
    options = {name: value for name, value in dump_options(model).items() if name not in later}
    if model._weighs_booked:
        data = without_counts(data)
    parts = [__version__, engine.version, choice.program.digest, model.name, options, choice.extra, data]
    return hashlib.sha256(json.dumps(parts, default=for_hashing).encode()).hexdigest()


def _recorded(settings: Settings) -> dict[str, Any]:
    return {
        one.name: getattr(settings, one.name) for one in fields(settings) if one.name not in _NOT_RECORDED
    }


def _copied(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    # A model may finish its draws in place. The order in memory sets the last digit of every sum.
    return {name: values.copy(order="K") for name, values in arrays.items()}


class _Changed(Exception):
    """The kept places are not from this posterior, as when the bundled priors have been replaced."""


class _Relay:
    """Stands between a model and its engine."""

    engine: Engine

    def __post_init__(self) -> None:
        self.name, self.version = self.engine.name, self.engine.version

    def evaluate(self, program: Program, data: Point, point: Point, seed: int = 1) -> dict[str, np.ndarray]:
        return self.engine.evaluate(program, data, point, seed)


@dataclass
class _Recorder(_Relay):
    """Notes each run: by its places if it is `wanted` and the engine can, or else whole."""

    engine: Engine
    wanted: bool
    at_any_size: bool
    runs: list[dict[str, Any]] = field(default_factory=list)

    def sample(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None = None
    ) -> Draws:
        if self.wanted and self.name == "embedded":
            from pystanres.engines import places

            found, statistics = places.sample(program, data, settings, inits)
            density = places.density_at(program, data, settings.seed, found[0, -1])
            self.runs.append({"places": found, "density": density, "statistics": statistics})
            return Draws(places.variables_at(program, data, settings, found), _copied(statistics))
        draws = self.engine.sample(program, data, settings, inits)
        size = sum(values.nbytes for values in draws.variables.values())
        keep = self.at_any_size or (self.wanted and size <= _MOST_COPIED)
        self.runs.append({name: _copied(arrays) for name, arrays in vars(draws).items()} if keep else {})
        return draws


@dataclass
class _Player(_Relay):
    """Gives the noted runs again, in their order."""

    engine: Engine
    runs: Sequence[dict[str, Any]]

    def sample(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None = None
    ) -> Draws:
        run, *self.runs = self.runs
        if "places" not in run:
            return Draws(_copied(run["variables"]), _copied(run["statistics"]))
        from pystanres.engines import places

        density = places.density_at(program, data, settings.seed, run["places"][0, -1])
        if not np.isclose(density, run["density"], rtol=1e-9, atol=1e-7):
            raise _Changed
        variables = places.variables_at(program, data, settings, run["places"], remember=True)
        return Draws(variables, _copied(run["statistics"]))
