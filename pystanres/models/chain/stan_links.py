"""Stan's view of one or more triangles as links from one age to the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.ladder import Ladder
from pystanres.results.cells import cells_where, observed_cells, stack_cells


def link_data(
    ladders: Mapping[str, Ladder], n_ages: int
) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
    """The Stan data, the observed cells and the future cells of triangles with up to `n_ages` factors.

    stan/data/links.stan describes the data.
    """
    observed, future, before, latest, origin, future_origin = [], [], [], [], [], []
    origins_so_far = 0
    for segment, ladder in ladders.items():
        triangle = ladder.triangle
        increments = np.full(triangle.shape, np.nan)
        increments[:, 1:][ladder.linked] = triangle.incremental().to_numpy()[:, 1:][ladder.linked]
        observed.append(observed_cells(triangle, increments, segment=segment))
        future.append(cells_where(triangle, triangle.future, segment))
        before.append(ladder.before[ladder.linked])
        latest.append(np.nan_to_num(ladder.latest))
        origin.append(origins_so_far + observed[-1]["row"].to_numpy())
        future_origin.append(origins_so_far + future[-1]["row"].to_numpy())
        origins_so_far += triangle.shape[0]
    observed_table, future_table = stack_cells(observed), stack_cells(future)
    data = {
        "n_ages": n_ages,
        "n_origins": origins_so_far,
        "latest": np.concatenate(latest),
        "n_known": len(observed_table),
        "origin": np.concatenate(origin),
        "age": observed_table["age"].to_numpy(dtype=int) - 1,
        "previous": np.concatenate(before),
        "y": observed_table["amount"].to_numpy(),
        "n_future": len(future_table),
        "future_origin": np.concatenate(future_origin),
        "future_age": future_table["age"].to_numpy(dtype=int) - 1,
    }
    return data, observed_table, future_table


def future_by_age(links: Mapping[str, Any]) -> dict[str, Any]:
    """The future links sorted by age, for programs that simulate one age of every origin at a time."""
    order = np.argsort(links["future_age"], kind="stable")
    return {
        "future_cell": order + 1,
        "future_origin": links["future_origin"][order],
        "future_start": np.searchsorted(links["future_age"][order], np.arange(1, links["n_ages"] + 2)) + 1,
    }
