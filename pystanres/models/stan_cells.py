"""A triangle's cells as the programs read them: counts and index vectors, origin by origin."""

from typing import Any

import numpy as np


def cell_data(amounts: np.ndarray, unknown: np.ndarray) -> dict[str, Any]:
    """The shape, the amounts that are not NaN as `y`, and where those and the cells to predict lie."""
    known = ~np.isnan(amounts)
    data: dict[str, Any] = {"n_origins": amounts.shape[0], "n_ages": amounts.shape[1], "y": amounts[known]}
    for name, mask in (("known", known), ("future", unknown)):
        origin, age = np.nonzero(mask)
        data |= {f"n_{name}": len(origin), f"origin_{name}": origin + 1, f"age_{name}": age + 1}
    return data
