"""Looking at link ratios before choosing factors: their usual averages, and Mack's tests."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from pystanres.classical.ladder import Ladder
from pystanres.classical.selection import Selection
from pystanres.data import Triangle
from pystanres.data.segment import lone_amounts


def link_averages(triangle: Triangle, *, last: int | Sequence[int] = (5, 3)) -> pd.DataFrame:
    """The usual averages of the link ratios that are not excluded: one row an average, one column an age.

    The rows are "volume" and "simple", each also for the `last` so many ratios, and "simple, without high
    and low", for all ratios and for the longest of `last`.
    """
    triangle = lone_amounts(triangle)
    spans = [last] if isinstance(last, int) else list(last)
    choices = {
        average + (f", last {span}" if span else ""): Selection(average=average, last=span)
        for average in ("volume", "simple")
        for span in (None, *spans)
    }
    for span in (None, max(spans, default=None)):
        name = f"simple{f', last {span}' if span else ''}, without high and low"
        choices[name] = Selection(average="simple", last=span, drop_high=1, drop_low=1)
    rows = [Ladder.of(triangle, selection).averages() for selection in choices.values()]
    return pd.DataFrame(rows, pd.Index(choices, name="average"), pd.Index(triangle.ages[:-1], name="age"))


def mack_tests(triangle: Triangle, *, level: float = 0.95) -> pd.DataFrame:
    """Mack's (1994) tests of two assumptions of the chain ladder, on the link ratios that are not excluded.

    "calendar effects" counts, on each diagonal, the ratios above and below their age's median, and adds up the
    smaller counts; a low sum means that diagonals are high or low as a whole. "correlated factors" is the
    weighted mean of the rank correlations between each age's ratios and the next's.

    Args:
        level: the probability of the range from `lower` to `upper` if the assumption holds. Mack takes 95%
            for calendar effects and only 50% for correlation, which flags half of all sound triangles.

    Returns:
        One row a test: its `statistic`, the `expected` value and `sd` if the assumption holds, `lower`, `upper`,
        the two-sided `p_value`, and whether it is `significant`. A triangle too small for a test gets NaN.
    """
    if not 0 < level < 1:
        raise ValueError(f"level lies between 0 and 1, such as 0.95; not {level!r}.")
    # Ratios that differ only by floating-point rounding are ties.
    triangle = lone_amounts(triangle)
    ratios = pd.DataFrame(Ladder.of(triangle).ratios).round(12)
    rows = {
        "calendar effects": _calendar(ratios, triangle.steps[:, 1:]),
        "correlated factors": _correlation(ratios),
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "expected", "sd"])
    table = table.where(table["sd"] > 0).rename_axis("test")
    reach = NormalDist().inv_cdf((1 + level) / 2) * table["sd"]
    distance = (table["statistic"] - table["expected"]).abs()
    return table.assign(
        lower=table["expected"] - reach,
        upper=table["expected"] + reach,
        p_value=(distance / table["sd"] / math.sqrt(2)).map(math.erfc),
        significant=distance > reach,
    )


def _calendar(ratios: pd.DataFrame, steps: np.ndarray) -> tuple[float, float, float]:
    side = np.sign((ratios - ratios.median()).to_numpy())
    statistic = mean = variance = 0.0
    for step in np.unique(steps):
        large, small = (int((side[steps == step] == sign).sum()) for sign in (1, -1))
        if (n := large + small) > 1:
            middle = math.comb(n - 1, (n - 1) // 2) * n / 2**n
            expected = n / 2 - middle
            statistic, mean = statistic + min(large, small), mean + expected
            variance += (n - 1) * (n / 4 - middle) + expected - expected**2
    return statistic, mean, math.sqrt(variance)


def _correlation(ratios: pd.DataFrame) -> tuple[float, float, float]:
    total = weight = 0.0
    for age in range(ratios.shape[1] - 1):
        pairs = ratios.to_numpy()[:, age : age + 2]
        pairs = pairs[~np.isnan(pairs).any(axis=1)]
        # Ties share their mean rank.
        ranks = (pairs[:, None] > pairs).sum(axis=1) + ((pairs[:, None] == pairs).sum(axis=1) + 1) / 2
        # An age whose ratios are all alike has no order to correlate.
        if (ranks != ranks[:1]).any(axis=0).all():
            total += (len(ranks) - 1) * np.corrcoef(ranks.T)[0, 1]
            weight += len(ranks) - 1
    return (total / weight, 0.0, weight**-0.5) if weight else (np.nan, 0.0, 0.0)


def ranked_links(triangle: Triangle) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The link ratios by their ages in months, and each one's rank in its column from -1 to 1; NaN if excluded."""
    months = triangle.age_months
    ratios = triangle.link_ratios().set_axis([f"{a}-{b}" for a, b in itertools.pairwise(months)], axis=1)
    used = ratios.mask(triangle.excluded[:, 1:])
    return ratios, (2 * used.rank() - used.count() - 1) / (used.count() - 1).clip(lower=1)
