"""A triangle with its unknown cells filled in."""

import numpy as np
import pandas as pd

from pystanres.errors import check_choice
from pystanres.results.cells import paid_triangles
from pystanres.results.posterior import FitRecord


def completed_triangle(
    record: FitRecord, *, cumulative: bool, statistic: str, segment: str | None
) -> pd.DataFrame:
    """Known cells as given; the others at the mean or the median of their draws."""
    check_choice("statistic", statistic, ("mean", "median"))
    triangles = paid_triangles(record.data)
    if not triangles:
        raise ValueError(f"{record.model} was not fitted to a triangle.")
    segment = next(iter(triangles)) if segment is None and len(triangles) == 1 else str(segment)
    if segment not in triangles:
        raise ValueError(f"Name the triangle with segment=, one of {', '.join(triangles)}.")
    triangle = triangles[segment]
    sources = [(record.predictive.cells, record.predictive.draws)]
    if record.posterior is not None and "y_imputed" in record.posterior.draws:
        unknown = record.posterior.unknown
        sources.append((unknown[unknown["step"] <= 0], record.posterior.flat("y_imputed")))

    increments = triangle.incremental().to_numpy()
    table = triangle.cumulative() if cumulative else triangle.incremental()
    known = table.to_numpy()
    filled = known.copy()
    for row in np.flatnonzero(np.isnan(known).any(axis=1)):
        draws = np.tile(increments[row], (len(record.predictive.draws), 1))
        for cells, values in sources:
            mine = ((cells["segment"] == segment) & (cells["row"] == row + 1)).to_numpy()
            mine = mine & (cells["age"] <= triangle.shape[1]).to_numpy()
            columns = cells["age"].to_numpy()[mine] - 1
            gaps = np.isnan(increments[row, columns])
            draws[:, columns[gaps]] = values[:, mine][:, gaps]
        if cumulative:
            draws = _accumulate(draws, known[row], triangle.future[row])
        filled[row] = np.where(np.isnan(known[row]), getattr(np, statistic)(draws, axis=0), known[row])
    return pd.DataFrame(filled, index=table.index, columns=table.columns)


def _accumulate(increments: np.ndarray, known: np.ndarray, future: np.ndarray) -> np.ndarray:
    """Run draws of one origin's increments up into cumulative amounts that pass through the known ones."""
    result = np.empty_like(increments)
    level, start = 0.0, 0
    for end in np.flatnonzero(~np.isnan(known) & ~future).tolist():
        steps = increments[:, start : end + 1].cumsum(axis=1)
        if end > start:
            # Imputed increments, which may be zero or negative, share out by size what was paid across the gap.
            sizes = np.abs(increments[:, start : end + 1])
            sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, 1).cumsum(axis=1)
            steps = sizes * (known[end] - level) / sizes[:, -1:]
        result[:, start : end + 1] = level + steps
        level, start = known[end], end + 1
    result[:, start:] = level + increments[:, start:].cumsum(axis=1)
    return result
