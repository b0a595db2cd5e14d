"""The over-dispersed Poisson bootstrap as a model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pystanres.classical._bootstrap import Bootstrap
from pystanres.data import Triangle
from pystanres.models._base import Simulation
from pystanres.results.predictive import Predictive


@dataclass(frozen=True, kw_only=True)
class ODPBootstrap(Simulation):
    """The over-dispersed Poisson bootstrap of the chain ladder, with gamma process noise."""

    name: ClassVar[str] = "odp_bootstrap"

    def _simulate(self, data: Triangle, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        increments, cautions = Bootstrap(data).simulate(draws, rng)
        return Predictive.for_triangle(data, increments), cautions

    def _notes(self, data: Triangle) -> list[str]:
        return list(Bootstrap(data).notes)
