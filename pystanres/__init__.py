"""Bayesian claims reserving on Stan.

>>> import pystanres as psr
>>> psr.fit(psr.datasets.load("raa"), seed=1).reserves()  # doctest: +SKIP
"""

import importlib
from typing import TYPE_CHECKING, Any

from pystanres._version import __version__
from pystanres.errors import DataError, DataWarning, FitWarning, ReservingWarning, StanError

if TYPE_CHECKING:
    from pystanres import (
        claims,
        classical,
        credibility,
        datasets,
        dependence,
        models,
        paid_incurred,
        plots,
        priors,
        quantiles,
        reinsurance,
        risk,
    )
    from pystanres.batch.backtest import Backtest, backtest
    from pystanres.batch.grid import fit_grid
    from pystanres.batch.holdout import Accuracy, Holdout, accuracy, holdout
    from pystanres.batch.many import Fits, fit_many
    from pystanres.batch.sensitivity import measure_judgements, prior_sensitivity
    from pystanres.batch.stacking import Stack, stack
    from pystanres.bridges.explanation import Explanation
    from pystanres.bridges.movement import RollForward, roll_forward
    from pystanres.checks.comparison import compare
    from pystanres.data import PaidIncurred, Segment, Triangle
    from pystanres.data.reading import (
        read_paid_incurred,
        read_segment,
        read_segments,
        read_triangle,
        read_triangles,
    )
    from pystanres.fitted import Fit, load
    from pystanres.forecast import Forecast, blend, combine
    from pystanres.inference import fit
    from pystanres.reviews.running import Review, review
    from pystanres.stan_files import copy_stan

# Everything is imported on first use, so that `import pystanres` is instant.
_HOMES = {
    "Accuracy": "batch.holdout",
    "Backtest": "batch.backtest",
    "Explanation": "bridges.explanation",
    "Fit": "fitted",
    "Fits": "batch.many",
    "Forecast": "forecast",
    "Holdout": "batch.holdout",
    "PaidIncurred": "data",
    "Review": "reviews.running",
    "RollForward": "bridges.movement",
    "Segment": "data",
    "Stack": "batch.stacking",
    "Triangle": "data",
    "accuracy": "batch.holdout",
    "backtest": "batch.backtest",
    "blend": "forecast",
    "combine": "forecast",
    "compare": "checks.comparison",
    "copy_stan": "stan_files",
    "fit": "inference",
    "fit_grid": "batch.grid",
    "fit_many": "batch.many",
    "holdout": "batch.holdout",
    "load": "fitted",
    "measure_judgements": "batch.sensitivity",
    "prior_sensitivity": "batch.sensitivity",
    "read_paid_incurred": "data.reading",
    "read_triangle": "data.reading",
    "read_triangles": "data.reading",
    "read_segment": "data.reading",
    "read_segments": "data.reading",
    "review": "reviews.running",
    "roll_forward": "bridges.movement",
    "stack": "batch.stacking",
}

__all__ = [
    "Accuracy",
    "Backtest",
    "DataError",
    "DataWarning",
    "Explanation",
    "Fit",
    "FitWarning",
    "Fits",
    "Forecast",
    "Holdout",
    "PaidIncurred",
    "ReservingWarning",
    "Review",
    "RollForward",
    "Segment",
    "Stack",
    "StanError",
    "Triangle",
    "__version__",
    "accuracy",
    "backtest",
    "blend",
    "claims",
    "classical",
    "combine",
    "compare",
    "copy_stan",
    "credibility",
    "datasets",
    "dependence",
    "fit",
    "fit_grid",
    "fit_many",
    "holdout",
    "load",
    "measure_judgements",
    "models",
    "paid_incurred",
    "plots",
    "prior_sensitivity",
    "priors",
    "quantiles",
    "reinsurance",
    "read_paid_incurred",
    "read_segment",
    "read_segments",
    "read_triangle",
    "read_triangles",
    "review",
    "risk",
    "roll_forward",
    "stack",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
