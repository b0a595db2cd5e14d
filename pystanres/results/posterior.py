"""Everything that a fit holds, as plain records: arrays, tables and JSON-safe values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pystanres.results.predictive import Predictive
from pystanres.results.sources import Source

_FORECAST = {
    "y_future": "fit.predictive.draws",
    "y_tail": "fit.predictive.own_tail.draws, if the model has a tail",
}


@dataclass(frozen=True, eq=False)
class KeptChains:
    """What gives a program's draws again, exactly, without running its chains.

    Attributes:
        key: a hash of all that decides the draws, but for the sampler's settings.
        asked: the settings that were asked for. `settings` are those that ran, which a second run changes.
        runs: for each run of the engine its `statistics`, with its `places` or else all its `variables`.
    """

    key: str
    asked: dict[str, Any]
    settings: dict[str, Any]
    seconds: float
    runs: list[dict[str, Any]]

    @property
    def is_small(self) -> bool:
        """Whether it holds only the sampler's places."""
        return all("places" in run for run in self.runs)


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """The output of a Stan program.

    Attributes:
        draws: every variable as (chain, draw, ...), with `log_lik` and `y_rep` in the amounts' own unit.
            `y_future` is not here: its future cells are the predictive draws, and the rest is `y_imputed`.
        statistics: the sampler's own columns as (chain, draw), under ArviZ's names.
        observed: the cells of `log_lik` and `y_rep`; their dimension is called "observed".
        unknown: the cells of `y_future`, past (imputed) and future; their dimension is called "unknown".
        dims: the names of variables' dimensions after chain and draw.
        coords: the labels along those dimensions.
        reported: the variables that summaries show and convergence checks cover.
        plug_in_log_lik: `log_lik` at the posterior mean, for DIC; None where it could not be computed.
        priors: one row a prior: `prior`, and its `source` (default, a preset's name, or user).
        program: the Stan source by file name, the main file first.
        engine: "embedded" or "cmdstan".
        engine_version: the engine's own name and version.
        settings: the sampler's settings, and as `stan_file` the program's name if it was an edited one.
        seconds: how long sampling took.
        prior: the variables under the priors alone, with `y_rep` and the future cells of `y_future`, if asked for.
        kept: the chains, if the model has options that can be changed without new ones.
    """

    draws: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    observed: pd.DataFrame
    unknown: pd.DataFrame
    dims: dict[str, list[str]]
    coords: dict[str, list[Any]]
    reported: list[str]
    plug_in_log_lik: np.ndarray | None
    priors: pd.DataFrame
    program: dict[str, str]
    engine: str
    engine_version: str
    settings: dict[str, Any]
    seconds: float
    prior: dict[str, np.ndarray] = field(default_factory=dict)
    kept: KeptChains | None = None

    @property
    def sampler_arguments(self) -> dict[str, Any]:
        """The arguments of `fit` that run the chains in the same way again."""
        names = ("chains", "draws", "warmup", "thin", "target_accept", "max_depth")
        return {name: self.settings.get(name) for name in names}

    def flat(self, name: str) -> np.ndarray:
        """One variable with its chains run together: (draw, ...)."""
        if name not in self.draws:
            if name in _FORECAST:
                raise KeyError(f"{name} is part of the forecast, and its draws are {_FORECAST[name]}.")
            raise KeyError(f"The fit has no variable {name!r}; it has {', '.join(self.draws)}.")
        values = self.draws[name]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


@dataclass(frozen=True, kw_only=True, eq=False)
class FitRecord:
    """One fit, whole: what is saved and loaded.

    Attributes:
        model: the model's name.
        options: the model's options, JSON-safe.
        data: a Triangle, a PaidIncurred, a dict of Triangles or a DataFrame of claims.
        seed: the seed that reproduces the draws.
        predictive: the draws of future payments.
        posterior: None for a method that simulates without Stan.
        tables: the model's own summaries by name.
        notes: what was assumed about the data.
        cautions: the model's own reasons to distrust the result.
        version: the version of pystanres that made the fit.
    """

    model: str
    options: dict[str, Any]
    data: Any
    seed: int
    predictive: Predictive
    posterior: Posterior | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    version: str = ""

    def require_posterior(self, purpose: str) -> Posterior:
        """The posterior, or an error that says why there is none."""
        if self.posterior is None:
            raise ValueError(f"{purpose} needs a posterior, and {self.model} only simulates future payments.")
        return self.posterior


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastRecord:
    """A forecast that is more than one fit's own draws, as it is saved and loaded.

    Attributes:
        predictive: its draws and judgements.
        data: what `Forecast.data` gives.
        books: each segment's triangle, or its paid and incurred.
        sources: the methods behind it, each with its fit as a `FitRecord`.
    """

    predictive: Predictive
    data: Any
    books: dict[str, Any]
    sources: tuple[Source, ...] = ()


class SavedText(str):
    """A model's option as read from a file, which anyone may have written. It must not be run as code."""


class FilesThatRan(dict[str, str]):
    """A program's text as it has just been run. What is read from a saved fit is a plain dict, and is not run."""


class NotAFitError(TypeError, ValueError):
    """Something other than a fitted model was given where its parameters are needed."""


def record_of(fit: Any) -> FitRecord:
    """The record behind a `Fit`."""
    record = getattr(fit, "_record", None)
    if record is None:
        raise NotAFitError(f"This needs a fitted model, the result of psr.fit, not a {type(fit).__name__}.")
    return record
