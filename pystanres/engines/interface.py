"""What every engine takes and gives."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from pystanres.engines.program import Program
from pystanres.errors import StanError

Point = Mapping[str, Any]
"""Values of Stan variables by name, on their declared scale."""

# Stan's sampler columns under ArviZ's names.
SAMPLER_STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


class NoEmbeddedEngine(StanError):
    """What importing `embedded` raises where stanli is not installed, or does not load."""


def available_cores() -> int:
    """The cores this process may use, which in a container can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to run NUTS. `draws` is the number kept from each chain."""

    chains: int = 4
    draws: int = 1000
    warmup: int = 500
    thin: int = 1
    target_accept: float = 0.8
    max_depth: int = 10
    metric: Literal["diag_e", "dense_e", "unit_e"] = "diag_e"
    inv_metric: np.ndarray | None = None
    step_size: float = 1.0
    adapt: bool = True
    seed: int = 1
    cores: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        for name, least in (("chains", 1), ("draws", 1), ("warmup", 0), ("thin", 1), ("max_depth", 1)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
        if not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
        if self.cores is not None and self.cores < 1:
            raise ValueError(f"cores must be at least 1, not {self.cores!r}.")

    @property
    def parallel_chains(self) -> int:
        """How many chains run at once."""
        return min(self.chains, self.cores or available_cores())

    @property
    def iterations(self) -> int:
        """Iterations of one chain, warm-up included."""
        return self.warmup + self.draws * self.thin


@dataclass(frozen=True)
class Draws:
    """One run's output. Every array has the shape (chain, draw, ...); variables of size zero are absent."""

    variables: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]


class Engine(Protocol):
    """Runs Stan programs."""

    name: str
    version: str

    def sample(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None = None
    ) -> Draws:
        """Run NUTS. `inits` has one point a chain; parameters that it leaves out start at random."""

    def evaluate(self, program: Program, data: Point, point: Point, seed: int = 1) -> dict[str, np.ndarray]:
        """Every variable, generated quantities included, with the parameters held at `point`."""


def group_columns(names: Sequence[str], table: np.ndarray) -> dict[str, np.ndarray]:
    """Split a (chain, draw, column) table into variables, as views: a large fit is not copied."""
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for position, column in enumerate(names):
        variable = column.partition("[")[0].partition(".")[0]
        first.setdefault(variable, position)
        last[variable] = position
    variables = {}
    for variable, start in first.items():
        stop = last[variable]
        shape = [int(index) for index in re.findall(r"\d+", names[stop][len(variable) :])]
        # Stan writes the first index fastest.
        block = table[:, :, start : stop + 1].reshape(*table.shape[:2], *reversed(shape))
        variables[variable] = block.transpose(0, 1, *range(block.ndim - 1, 1, -1))
    return variables
