"""Cells gathered by origin or by segment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pystanres.results.cells import keys_of
from pystanres.results.predictive import Predictive


def origin_codes(predictive: Predictive) -> np.ndarray:
    """For each cell, the row of `predictive.latest` that holds its segment and origin."""
    keys = ["segment", "origin"]
    rows = {key: n for n, key in enumerate(keys_of(predictive.latest, keys))}
    return np.array([rows[key] for key in keys_of(predictive.cells, keys)], dtype=int)


def sum_by_code(values: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray:
    """Add up the columns of `values` that share a code; a code of -1 leaves a column out."""
    sums = np.zeros((len(values), size))
    for code in np.unique(codes[codes >= 0]):
        sums[:, code] = values[:, codes == code].sum(axis=1)
    return sums


def origin_means(predictive: Predictive) -> np.ndarray:
    """The mean of the draws for each row of `predictive.latest`."""
    return np.bincount(origin_codes(predictive), predictive.draws.mean(axis=0), len(predictive.latest)) + 0.0


def segment_names(predictive: Predictive) -> list[str]:
    """The segments, in their order."""
    return list(pd.unique(predictive.latest["segment"]))
