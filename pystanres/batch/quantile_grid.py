"""Quantile regression at several levels at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.engines import choose_seed
from pystanres.engines.progress import someone_is_watching
from pystanres.errors import DataWarning, warn
from pystanres.fitted import Fit
from pystanres.formatting import money_table
from pystanres.inference import fit_quietly
from pystanres.models.cellwise.asymmetric_laplace import AsymmetricLaplace
from pystanres.models.cellwise.plug_in import CellKind, cell_table, location_draws
from pystanres.results.levels import Levels, as_levels, cell_index, level_labels
from pystanres.results.posterior import record_of


@dataclass(frozen=True, eq=False)
class QuantileGrid:
    """Quantile regressions of one triangle at several levels. Made by `fit_levels`.

    Attributes:
        fits: the fit at each level, in rising order.
    """

    fits: dict[float, Fit]

    def cell_quantiles(self, *, cells: CellKind = "future", rearranged: bool = True) -> pd.DataFrame:
        """Each cell's fitted quantiles: one row an origin and age, one column a level.

        Args:
            cells: the "future" cells or the "known" ones.
            rearranged: sort each cell's quantiles, so that they rise with the level. False gives each
                level's own estimates.
        """
        records = [record_of(fit) for fit in self.fits.values()]
        table = cell_table(records[0], cells)
        locations = [
            location_draws(record.require_posterior("A grid"), cells).mean(axis=0) for record in records
        ]
        values = np.exp(np.column_stack(locations))
        labels = level_labels(np.array(list(self.fits)))
        return pd.DataFrame(np.sort(values, axis=1) if rearranged else values, cell_index(table), labels)

    def crossings(self) -> pd.DataFrame:
        """One row for each cell and pair of neighbouring levels whose estimates came out in the wrong order."""
        kinds: tuple[CellKind, ...] = ("known", "future")
        rows = []
        for kind in kinds:
            raw = self.cell_quantiles(cells=kind, rearranged=False)
            values = raw.to_numpy()
            for cell, n in np.argwhere(np.diff(values, axis=1) < 0):
                rows.append((*raw.index[cell], kind, *raw.columns[n : n + 2], *values[cell, n : n + 2]))
        columns = ["origin", "age", "cell", "lower_level", "upper_level", "at_lower", "at_upper"]
        return pd.DataFrame(rows, columns=columns)

    def comonotonic_reserves(self) -> pd.DataFrame:
        """The sums of the rearranged future quantiles by origin and in total.

        These are the reserve's quantiles only if all cells move together. A grid has no joint distribution,
        so it cannot give the quantile of the total.
        """
        cells = self.cell_quantiles()
        origins = pd.Index(next(iter(self.fits.values())).data.origins, name="origin", dtype=object)
        table = cells.groupby(level="origin").sum().reindex(origins, fill_value=0.0)
        table.loc["total"] = cells.sum()
        return table

    def __repr__(self) -> str:
        table = money_table(self.comonotonic_reserves()).to_string()
        return f"Sums of cell quantiles (comonotonic; not quantiles of the total)\n\n{table}\n\n{self._crossed()}"

    def _crossed(self) -> str:
        crossed = self.crossings().drop_duplicates(["origin", "age"])
        if crossed.empty:
            return "No quantiles crossed."
        future = (crossed["cell"] == "future").sum()
        return (
            f"Quantiles crossed in {future} future and {len(crossed) - future} known cells, and were put in "
            "order. crossings() lists them."
        )


def fit_levels(
    triangle: Triangle,
    levels: Levels = (0.3, 0.5, 0.75, 0.95),
    *,
    model: AsymmetricLaplace | None = None,
    seed: int | None = None,
    **sampler: Any,
) -> QuantileGrid:
    """Fit a quantile regression at each level. Quantiles that cross are put in order, with a warning.

    Args:
        triangle: the data.
        levels: two or more levels between 0 and 1.
        model: an AsymmetricLaplace with the wanted `mean`, `scale` and other options, and `p` left alone.
        seed: as in `fit`; every level uses it.
        **sampler: other arguments of `fit`, such as `draws` or `engine`.
    """
    points = np.unique(as_levels(levels))
    if len(points) < 2:
        raise ValueError("A grid needs two or more levels. For one, fit AsymmetricLaplace(p=level).")
    model = AsymmetricLaplace() if model is None else model
    if not isinstance(model, AsymmetricLaplace) or model.p != "estimated":
        raise ValueError(
            "model must be an AsymmetricLaplace with p left alone: the grid sets p to each level."
        )
    if model.amounts == "cumulative":
        raise ValueError('A grid adds up future payments, so it needs amounts="incremental".')
    seed = choose_seed(seed)
    if sampler.get("progress") is None:
        sampler["progress"] = someone_is_watching()
    grid = QuantileGrid(
        {
            level: fit_quietly(triangle, replace(model, p=level), seed=seed, **sampler)
            for level in points.tolist()
        }
    )
    for note in dict.fromkeys(note for fit in grid.fits.values() for note in fit.notes):
        warn(note, DataWarning)
    for label, fit in zip(level_labels(points), grid.fits.values(), strict=True):
        # The remarks on a fit's predictive distribution do not apply: the grid uses only its locations.
        remarks = (*record_of(fit).cautions, fit.predictive.mean_caveat)
        for message in fit.diagnostics().messages:
            if message not in remarks:
                warn(f"At {label}: " + message)
    if not grid.crossings().empty:
        warn(grid._crossed())
    return grid
