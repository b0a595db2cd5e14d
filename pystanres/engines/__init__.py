"""Stan engines: a program and its data in, draws out. Private."""

import os

from pystanres.engines.base import Draws, Engine, Point, Settings
from pystanres.engines.program import Program

__all__ = ["Draws", "Engine", "Point", "Program", "Settings", "choose_engine"]

ENGINE_NAMES = ("auto", "cmdstan", "embedded")


def choose_engine(name: str | None = None) -> Engine:
    """The named engine; by default the one in PYSTANRES_ENGINE, else CmdStan where it is installed."""
    name = name or os.environ.get("PYSTANRES_ENGINE") or "auto"
    if name not in ENGINE_NAMES:
        raise ValueError(f"Unknown engine {name!r}: choose from {', '.join(ENGINE_NAMES)}.")
    if name != "embedded":
        from pystanres.engines import cmdstan, cmdstan_build

        if name == "cmdstan" or cmdstan_build.is_installed():
            return cmdstan.CmdStanEngine()
    from pystanres.engines.embedded import EmbeddedEngine

    return EmbeddedEngine()
