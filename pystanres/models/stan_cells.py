"""A triangle's cells as the programs read them: counts and index vectors, origin by origin."""

from typing import Any

import numpy as np


def cell_data(amounts: np.ndarray, unknown: np.ndarray) -> dict[str, Any]:
    """The shape, the amounts that are not NaN as `y`, and where those and the cells to predict lie."""
    known, (n_origins, n_ages) = ~np.isnan(amounts), amounts.shape
    indices = cell_indices("known", known) | cell_indices("future", unknown)
    return {"n_origins": n_origins, "n_ages": n_ages, "y": amounts[known], **indices}


def cell_indices(name: str, mask: np.ndarray) -> dict[str, Any]:
    """The cells of a mask as Stan's count and index vectors."""
    origin, age = np.nonzero(mask)
    return {f"n_{name}": len(origin), f"origin_{name}": origin + 1, f"age_{name}": age + 1}
