"""A model that the user writes from scratch."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pystanres.data import Triangle
from pystanres.engines import Settings
from pystanres.errors import StanError, check_whole
from pystanres.models.base import Problem, StanModel, left_beyond
from pystanres.models.stan_cells import cell_data, cell_indices
from pystanres.results.cells import cells_where, observed_cells
from pystanres.results.posterior import FitRecord


@dataclass(frozen=True, kw_only=True)
class Custom(StanModel):
    """A Stan program of your own for a triangle's increments, passed to `fit` as `stan_file=`.

    Its data block may declare any of `n_origins`, `n_ages`, `n_known`, `origin_known`, `age_known`, `y`,
    `n_future`, `origin_future`, `age_future` and, where the triangle has one, `exposure`. The increments `y` are
    in the triangle's own unit, with zeros and recoveries, and without the cells that the triangle excludes.

    Attributes:
        tail_years: gives the program `n_tail`, `origin_tail` and `age_tail`, the cells of this many years beyond
            the last age. It must then produce `y_tail`, which `with_tail()` adds to the reserve.
    """

    name: ClassVar[str] = "custom"
    _honours_exclusions: ClassVar[bool] = True
    _has_program: ClassVar[bool] = False

    tail_years: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tail_years is not None:
            check_whole("tail_years", self.tail_years)

    def _prepare(self, data: Triangle) -> Problem:
        given = data.incremental().to_numpy()
        amounts, unknown = np.where(data.excluded, np.nan, given), np.isnan(given)
        stan_data = cell_data(amounts, unknown)
        if data.exposure is not None:
            stan_data["exposure"] = data.exposure.to_numpy()
        tail_cells = None
        if self.tail_years:
            steps = data.steps[:, -1:] + np.arange(1, self.tail_years * data.periods_per_year + 1)
            beyond = np.pad(steps > 0, [(0, 0), (data.shape[1], 0)])
            stan_data, tail_cells = stan_data | cell_indices("tail", beyond), cells_where(data, beyond)
        return Problem(
            tail_cells=tail_cells,
            stan_data=stan_data,
            observed=observed_cells(data, amounts),
            unknown=cells_where(data, unknown),
            settings=Settings(warmup=1000, target_accept=0.9),
        )

    def _cautions(self, record: FitRecord) -> list[str]:
        if self.tail_years and record.predictive.own_tail is None:
            raise StanError(
                "With `tail_years=` the program must produce y_tail, a draw for each of its n_tail cells."
            )
        return list(left_beyond(record))
