"""A model that the user writes from scratch."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pystanres.data import Triangle
from pystanres.engines import Settings
from pystanres.models.base import Problem, StanModel
from pystanres.models.stan_cells import cell_data
from pystanres.results.cells import cells_where, observed_cells


@dataclass(frozen=True, kw_only=True)
class Custom(StanModel):
    """A Stan program of your own for a triangle's increments, passed to `fit` as `stan_file=`.

    Its data block may declare any of `n_origins`, `n_ages`, `n_known`, `origin_known`, `age_known`, `y`,
    `n_future`, `origin_future`, `age_future` and, where the triangle has one, `exposure`. The increments `y` are
    in the triangle's own unit, with zeros and recoveries, and without the cells that the triangle excludes.
    """

    name: ClassVar[str] = "custom"
    _honours_exclusions: ClassVar[bool] = True
    _has_program: ClassVar[bool] = False

    def _prepare(self, data: Triangle) -> Problem:
        given = data.incremental().to_numpy()
        amounts, unknown = np.where(data.excluded, np.nan, given), np.isnan(given)
        stan_data = cell_data(amounts, unknown)
        if data.exposure is not None:
            stan_data["exposure"] = data.exposure.to_numpy()
        return Problem(
            stan_data=stan_data,
            observed=observed_cells(data, amounts),
            unknown=cells_where(data, unknown),
            settings=Settings(warmup=1000, target_accept=0.9),
        )
