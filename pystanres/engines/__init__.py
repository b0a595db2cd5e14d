"""Stan engines: a program and its data in, draws out. Private."""

import os
import secrets

import numpy as np

from pystanres.engines.interface import Draws, Engine, Point, Settings
from pystanres.engines.program import Program
from pystanres.engines.tuning import Metric

__all__ = ["Draws", "Engine", "Metric", "Point", "Program", "Settings", "choose_engine", "choose_seed"]

ENGINE_NAMES = ("auto", "cmdstan", "embedded")
_SEED_LIMIT = 2**31


def choose_engine(name: str | None = None) -> Engine:
    """The named engine; by default the one in PYSTANRES_ENGINE, else CmdStan where it is installed."""
    name = name or os.environ.get("PYSTANRES_ENGINE") or "auto"
    if name not in ENGINE_NAMES:
        raise ValueError(f"Unknown engine {name!r}: choose from {', '.join(ENGINE_NAMES)}.")
    if name != "embedded":
        from pystanres.engines import cmdstan, toolchain

        if name == "cmdstan" or toolchain.is_installed():
            return cmdstan.CmdStanEngine()
    from pystanres.engines.embedded import EmbeddedEngine

    return EmbeddedEngine()


def choose_seed(seed: int | None) -> int:
    """The given seed, checked, or a fresh one."""
    if seed is None:
        return secrets.randbelow(_SEED_LIMIT)
    if not isinstance(seed, int | np.integer) or not 0 <= seed < _SEED_LIMIT:
        raise ValueError(f"seed must be a whole number from 0 to {_SEED_LIMIT - 1}, not {seed!r}.")
    return int(seed)
