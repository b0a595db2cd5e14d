"""Each cell's distribution with the parameters held at their posterior means.

A model that has such a distribution gives it in its own module, as `_law`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from pystanres.errors import check_choice
from pystanres.results.posterior import FitRecord, Posterior

CellKind = Literal["future", "known"]
Moments = tuple[np.ndarray, np.ndarray, np.ndarray]

_FROM_DRAWS = 'Quantiles with method="predictive" come from the draws, and serve every model.'


class Law(Protocol):
    """The distribution of the log of an amount, with the methods of SciPy's. Its parameters have one entry a cell."""

    def ppf(self, level: np.ndarray) -> np.ndarray:
        """The value below which the share `level` lies."""

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        """The log of the density at `x`."""

    def stats(self, moments: Literal["mvs"]) -> Moments:
        """The mean, the variance and the skewness."""


@dataclass(frozen=True)
class PlugIn:
    """One value of each parameter for each cell. `pick` reduces draws to that value."""

    record: FitRecord
    cells: CellKind
    pick: Callable[[np.ndarray], np.ndarray]

    @property
    def mu(self) -> np.ndarray:
        """The linear predictor."""
        return self.pick(location_draws(self._posterior, self.cells))

    @property
    def spread(self) -> np.ndarray:
        """The spread of a model that lets it vary by origin and age."""
        age_factor = self.pick(self._posterior.flat("age_factor"))
        return self.by_origin("origin_spread") * age_factor[self._positions[1]]

    def shape(self, name: str, *, geometric: bool = False) -> np.ndarray:
        """A scale or shape parameter, of the cell's own regime where there are two."""
        values = self._posterior.flat(name)
        regime = np.zeros((len(values), len(self._positions[0])), dtype=int)
        if values.ndim == 2:
            regime = self._posterior.flat("shape_of").astype(int)[:, self._positions[0]] - 1
        values = np.take_along_axis(values.reshape(len(values), -1), regime, axis=1)
        return np.exp(self.pick(np.log(values))) if geometric else self.pick(values)

    def by_origin(self, name: str) -> np.ndarray:
        """A parameter with one value for each origin, or one for all."""
        values = self.pick(self._posterior.flat(name))
        return np.broadcast_to(values, len(self._posterior.coords["origin"]))[self._positions[0]]

    @property
    def _posterior(self) -> Posterior:
        return self.record.require_posterior("A plug-in distribution")

    @property
    def _positions(self) -> tuple[np.ndarray, np.ndarray]:
        return cell_positions(self._posterior, cell_table(self.record, self.cells))


def cell_positions(posterior: Posterior, cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The position of each cell's origin and of its age, from 0."""
    return cells["row"].to_numpy() - 1, pd.Index(posterior.coords["age"]).get_indexer(cells["age"])


def cell_table(record: FitRecord, cells: CellKind) -> pd.DataFrame:
    """The future cells, or the known ones that the model used."""
    check_choice("cells", cells, ("future", "known"))
    return record.predictive.cells if cells == "future" else record.require_posterior("A known cell").observed


def location_draws(posterior: Posterior, cells: CellKind) -> np.ndarray:
    """The linear predictor as (draw, cell)."""
    if cells == "known":
        return posterior.flat("mu_known")
    future = (posterior.unknown["step"] > 0).to_numpy()
    return posterior.flat("mu_future")[:, future] if future.any() else posterior.flat("mu_known")[:, :0]


def plug_in_law(record: FitRecord, cells: CellKind) -> Law:
    """The distribution of each cell's log amount, at the posterior means."""
    from pystanres import models

    have_one = [name for name in models.names() if hasattr(models.get(name), "_law")]
    if record.model not in have_one:
        raise ValueError(
            f"{record.model} has no plug-in distribution; {', '.join(have_one)} do. {_FROM_DRAWS}"
        )
    if record.options["nonpositive"] == "model":
        raise ValueError(
            f'A fit with nonpositive="model" has no plug-in distribution of log amounts. {_FROM_DRAWS}'
        )
    if cells == "future" and record.options["amounts"] == "cumulative":
        raise ValueError(
            f"A fit to cumulative amounts has no plug-in distribution of future payments. {_FROM_DRAWS}"
        )
    law_at = getattr(models.get(record.model), "_law")  # noqa: B009
    _check_program(record, law_at)
    return law_at(PlugIn(record, cells, lambda draws: draws.mean(axis=0)))


def _check_program(record: FitRecord, law_at: Callable[[PlugIn], Law]) -> None:
    """The law's formulas must be those that Stan used, which an edited program may have changed."""
    posterior = record.require_posterior("A plug-in distribution")
    log_amount = np.log(posterior.observed["amount"].to_numpy(dtype=float))
    try:
        with np.errstate(all="ignore"):
            last_draw = law_at(PlugIn(record, "known", lambda draws: draws[-1]))
            ours = last_draw.logpdf(log_amount) - log_amount
        agrees = np.allclose(ours, posterior.flat("log_lik")[-1], rtol=1e-3, atol=1e-3)
    except (KeyError, IndexError, ValueError):
        agrees = False
    if not agrees:
        raise ValueError(
            f"The Stan program of this fit does not have the {record.model} likelihood. {_FROM_DRAWS}"
        )
