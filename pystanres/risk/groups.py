"""Cells gathered by origin or by segment."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from pystanres.results.predictive import Predictive


def origin_codes(predictive: Predictive) -> np.ndarray:
    """For each cell, the row of `predictive.latest` that holds its segment and origin."""
    keys = ["segment", "origin"]
    rows = {key: n for n, key in enumerate(predictive.latest[keys].itertuples(index=False, name=None))}
    return np.array(
        [rows[key] for key in predictive.cells[keys].itertuples(index=False, name=None)], dtype=int
    )


def sum_by(values: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray:
    """Add up the columns of `values` that share a code; a code of -1 leaves a column out."""
    sums = np.zeros((len(values), size))
    for code in np.unique(codes[codes >= 0]):
        sums[:, code] = values[:, codes == code].sum(axis=1)
    return sums


def segment_names(predictive: Predictive) -> list[str]:
    """The segments, in their order."""
    return list(pd.unique(predictive.latest["segment"]))


def select_segment(predictive: Predictive, segment: object) -> Predictive:
    """The draws of one segment."""
    names = segment_names(predictive)
    if str(segment) not in names:
        raise ValueError(f"There is no segment {segment!r}; the segments are {', '.join(names)}.")
    chosen = (predictive.cells["segment"] == str(segment)).to_numpy()
    return dataclasses.replace(
        predictive,
        draws=predictive.draws[:, chosen],
        cells=predictive.cells[chosen].reset_index(drop=True),
        latest=predictive.latest[predictive.latest["segment"] == str(segment)].reset_index(drop=True),
        incurred=None if predictive.incurred is None else predictive.incurred[:, chosen],
    )
