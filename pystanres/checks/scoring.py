"""Scoring predictive draws against what was then paid."""

import numpy as np

from pystanres.data import Triangle
from pystanres.results.cells import WHOLE
from pystanres.results.predictive import Predictive


def realised(predictive: Predictive, later: Triangle, segment: str = WHOLE) -> np.ndarray:
    """What a later triangle shows as paid in each predicted cell; NaN where unknown or in another segment."""
    increments = later.incremental().to_numpy()
    rows = {origin: n for n, origin in enumerate(later.origins)}
    cells = predictive.cells[["segment", "origin", "age"]].itertuples(index=False)
    return np.array(
        [increments[rows[origin], age - 1] if owner == segment else np.nan for owner, origin, age in cells]
    )


def crps(draws: np.ndarray, actual: float) -> float:
    """The continuous ranked probability score of a sample, in money; lower is better."""
    ordered = np.sort(draws)
    levels = (np.arange(len(ordered)) + 0.5) / len(ordered)
    # As a mean of quantile losses no large terms cancel, so a heavy tail costs no precision.
    return float(2 * np.mean(((ordered > actual) - levels) * (ordered - actual)))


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
