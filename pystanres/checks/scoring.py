"""Scoring predictive draws against what was then paid."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.results.cells import WHOLE
from pystanres.results.predictive import Predictive


def realised(predictive: Predictive, later: Triangle, segment: str = WHOLE) -> np.ndarray:
    """What a later triangle shows as paid in each predicted cell; NaN where unknown or in another segment."""
    return paid_in(predictive.cells, {segment: later})


def paid_in(cells: pd.DataFrame, later: Mapping[str, Triangle]) -> np.ndarray:
    """The increment in each of the cells, from each segment's triangle; NaN where there is none."""
    paid = {
        (segment, str(origin), age): amount
        for segment, triangle in later.items()
        for origin, row in triangle.incremental().iterrows()
        for age, amount in row.items()
    }
    keys = zip(cells["segment"], cells["origin"].astype(str), cells["age"], strict=True)
    return np.array([paid.get(key, np.nan) for key in keys], dtype=np.float64)


def crps(draws: np.ndarray, actual: float) -> float:
    """The continuous ranked probability score of a sample, in money; lower is better."""
    ordered = np.sort(draws)
    levels = (np.arange(len(ordered)) + 0.5) / len(ordered)
    # As a mean of quantile losses no large terms cancel, so a heavy tail costs no precision.
    return float(2 * np.mean(((ordered > actual) - levels) * (ordered - actual)))


def ratio_of_sums(scores: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """The sum of some scores over that of others on the same books, and its standard error by the delta method."""
    count, total = len(scores), others.sum()
    if not total > 0:
        return np.nan, np.nan
    ratio = scores.sum() / total
    error = np.sqrt(count) * (scores - ratio * others).std(ddof=1) / total if count > 1 else np.nan
    return float(ratio), float(error)


def percentile(draws: np.ndarray, actual: float) -> float:
    """Where the outcome fell among the draws, from 0 to 100; ties count half."""
    return float(100 * (np.mean(draws < actual) + 0.5 * np.mean(draws == actual)))


def ks_distance(percentiles: np.ndarray) -> float:
    """The largest gap between the percentiles' distribution and the uniform, in percentage points."""
    if len(percentiles) == 0:
        return np.nan
    ordered = np.sort(percentiles)
    steps = 100 * np.arange(len(ordered) + 1) / len(ordered)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))
