"""Mack's chain ladder and the over-dispersed Poisson bootstrap as models."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from pystanres.classical.mack_errors import estimate
from pystanres.classical.resampling import Bootstrap
from pystanres.data import Triangle
from pystanres.models.base import Simulation
from pystanres.results.posterior import FitRecord
from pystanres.results.predictive import Predictive


@dataclass(frozen=True, kw_only=True)
class Mack(Simulation):
    """Mack's chain ladder, with the total ultimate taken as lognormal.

    The draws have Mack's mean and standard error for every origin and for the total. The fit's tables are
    "mack", the analytic errors by origin, and "factors".
    """

    name: ClassVar[str] = "mack"

    def _simulate(self, data: Triangle, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        return estimate(data, draws, rng).predictive, []

    def _notes(self, data: Triangle) -> list[str]:
        return list(estimate(data).notes)

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        result = estimate(record.data)
        return {"mack": result.table(), "factors": pd.concat([result.factors, result.sigma], axis=1)}


@dataclass(frozen=True, kw_only=True)
class ODPBootstrap(Simulation):
    """The over-dispersed Poisson bootstrap of the chain ladder, with gamma process noise."""

    name: ClassVar[str] = "odp_bootstrap"

    def _simulate(self, data: Triangle, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        increments, cautions = Bootstrap(data).simulate(draws, rng)
        return Predictive.for_triangle(data, increments), cautions

    def _notes(self, data: Triangle) -> list[str]:
        return list(Bootstrap(data).notes)
