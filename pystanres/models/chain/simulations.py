"""The classical methods as models, so that whatever fits, backtests or reviews a model takes them too."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pystanres.classical.expected_losses import CV, Expectation
from pystanres.classical.ladder import Ladder
from pystanres.classical.mack_errors import estimate
from pystanres.classical.resampling import Bootstrap
from pystanres.classical.selection import Selection, check_count
from pystanres.data import Triangle
from pystanres.models.base import Simulation
from pystanres.results.posterior import FitRecord
from pystanres.results.predictive import Predictive


@dataclass(frozen=True, kw_only=True)
class _Selecting(Selection, Simulation):
    """A method whose options include those of `classical.chain_ladder`."""

    _honours_exclusions: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class Mack(_Selecting):
    """Mack's chain ladder, with the total ultimate taken as lognormal.

    The draws have Mack's mean and standard error for every origin and for the total. The options are those of
    `classical.chain_ladder`. The fit's tables are "mack", the analytic errors by origin, and "factors".
    """

    name: ClassVar[str] = "mack"

    def _simulate(self, data: Triangle, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        return estimate(data, draws, rng, self).predictive, []

    def _notes(self, data: Triangle) -> list[str]:
        return list(estimate(data, selection=self).notes)

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        result = estimate(record.data, selection=self)
        return {"mack": result.table(), "factors": pd.concat([result.factors, result.sigma], axis=1)}


@dataclass(frozen=True, kw_only=True)
class ODPBootstrap(_Selecting):
    """The over-dispersed Poisson bootstrap of the chain ladder, with gamma process noise.

    The options are those of `classical.chain_ladder`.
    """

    name: ClassVar[str] = "odp_bootstrap"

    def _simulate(self, data: Triangle, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        return Bootstrap(data, self).simulate(draws, rng)

    def _notes(self, data: Triangle) -> list[str]:
        return list(Bootstrap(data, self).notes)


@dataclass(frozen=True, kw_only=True)
class _Expecting(_Selecting):
    """A method that rests on expected ultimates. Its table "expected" has them by origin."""

    cv: float = CV

    def __post_init__(self) -> None:
        super().__post_init__()
        self._method()

    def _method(self) -> Expectation:
        own = {
            field.name: getattr(self, field.name)
            for field in fields(Expectation)
            if hasattr(self, field.name)
        }
        if own.get("loss_ratio") is None and own.get("expected") is None:
            own["loss_ratio"] = "cape_cod"
        return Expectation(**own)

    def _simulate(self, data: Triangle, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        return self._method().project(Ladder.of(data, self), draws, rng).predictive, []

    def _notes(self, data: Triangle) -> list[str]:
        return list(self._method().project(Ladder.of(data, self)).notes)

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        result = self._method().project(Ladder.of(record.data, self))
        return {
            "expected": pd.concat([result.by_origin["expected"], result.loss_ratio, result.developed], axis=1)
        }


@dataclass(frozen=True, kw_only=True)
class BornhuetterFerguson(_Expecting):
    """Bornhuetter-Ferguson with a range; it needs exposure, or expected ultimates.

    The options are those of `classical.bornhuetter_ferguson`. With no loss ratio given, Cape Cod's is taken.
    """

    name: ClassVar[str] = "bornhuetter_ferguson"

    loss_ratio: Any = None
    expected: Any = None


@dataclass(frozen=True, kw_only=True)
class CapeCod(_Expecting):
    """Cape Cod with a range; it needs exposure.

    The options are those of `classical.cape_cod`.
    """

    name: ClassVar[str] = "cape_cod"

    trend: float = 0.0
    decay: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Benktander(BornhuetterFerguson):
    """Benktander's method with a range; it needs exposure, or expected ultimates.

    The options are those of `classical.benktander`. With no loss ratio given, Cape Cod's is taken.
    """

    name: ClassVar[str] = "benktander"

    iterations: int = 2

    def __post_init__(self) -> None:
        check_count("iterations", self.iterations, 1)
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class ExpectedLoss(BornhuetterFerguson):
    """The expected-loss method with a range; it needs exposure, or expected ultimates.

    The options are those of `classical.expected_loss`. With no loss ratio given, Cape Cod's is taken.
    """

    name: ClassVar[str] = "expected_loss"
    iterations: ClassVar[int] = 0
