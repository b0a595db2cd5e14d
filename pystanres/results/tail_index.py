"""How heavy the upper tail of a sample is."""

import math

import numpy as np

NO_MEAN = 0.7
"""Above this index a sample mean does not settle at any practical number of draws."""


def tail_index(draws: np.ndarray) -> float:
    """The shape of a generalised Pareto fitted to the largest draws, by Zhang and Stephens (2009).

    Moments of order 1 / index and above are infinite. NaN where there are too few distinct draws to tell.
    """
    size = int(min(0.2 * len(draws), 3 * math.sqrt(len(draws))))
    if size < 30:
        return math.nan
    largest = np.sort(draws)[-size - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(size / 4 + 0.5) - 1]
    if quartile <= 0:
        return math.nan
    points = 30 + int(math.sqrt(size))
    slopes = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(slopes, excess)).mean(axis=1)
    profile = size * (np.log(-slopes / shapes) - shapes - 1)
    weights = np.exp(profile - np.nanmax(profile))
    slope = np.nansum(weights * slopes) / np.nansum(weights)
    return float(np.log1p(-slope * excess).mean())
