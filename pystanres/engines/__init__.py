"""Stan engines: a program and its data in, draws out. Private."""

import os
import secrets

import numpy as np

from pystanres.engines.interface import Draws, Engine, NoEmbeddedEngine, Point, Settings
from pystanres.engines.program import Program
from pystanres.engines.tuning import Metric
from pystanres.errors import ReservingWarning, StanError, warn

__all__ = ["Draws", "Engine", "Metric", "Point", "Program", "Settings", "choose_engine", "choose_seed"]

ENGINE_NAMES = ("auto", "cmdstan", "embedded")
_SEED_LIMIT = 2**31
_faults_told: set[str] = set()


def choose_engine(name: str | None = None, program: Program | None = None) -> Engine:
    """The named engine; by default the one in PYSTANRES_ENGINE, else CmdStan where it works and builds `program`."""
    name = name or os.environ.get("PYSTANRES_ENGINE") or "auto"
    if name not in ENGINE_NAMES:
        raise ValueError(f"Unknown engine {name!r}: choose from {', '.join(ENGINE_NAMES)}.")
    if name == "embedded":
        return _embedded()
    from pystanres.engines import cmdstan, compiling, toolchain

    try:
        tools = toolchain.find(retry=name == "cmdstan")
        if program:
            compiling.executable(program, tools)
        return cmdstan.CmdStanEngine(tools)
    except compiling.NotStan:
        raise
    except StanError as fault:
        try:
            engine = _embedded()
        except NoEmbeddedEngine as absent:
            raise StanError(f"{fault}\n{absent}") from None
        if name == "cmdstan":
            raise StanError(f'{fault}\n`engine="embedded"` needs no CmdStan.') from None
        if not isinstance(fault, toolchain.NotInstalled) and str(fault) not in _faults_told:
            _faults_told.add(str(fault))
            remedy = 'Once that is mended, `engine="cmdstan"` tries it again.'
            warn(f"The embedded engine is used in place of CmdStan. {fault}\n{remedy}", ReservingWarning)
        return engine


def _embedded() -> Engine:
    from pystanres.engines.embedded import EmbeddedEngine

    return EmbeddedEngine()


def choose_seed(seed: int | None) -> int:
    """The given seed, checked, or a fresh one."""
    if seed is None:
        return secrets.randbelow(_SEED_LIMIT)
    if not isinstance(seed, int | np.integer) or not 0 <= seed < _SEED_LIMIT:
        raise ValueError(f"seed must be a whole number from 0 to {_SEED_LIMIT - 1}, not {seed!r}.")
    return int(seed)
