"""The development factors and shares of ultimate that a forecast's draws imply."""

import numpy as np
import pandas as pd

from pystanres.classical import link_averages
from pystanres.classical.ladder import Ladder, divide
from pystanres.results.predictive import Predictive
from pystanres.results.unexpired import with_unexpired

_AVERAGES = ["volume", "volume, last 5", "volume, last 3", "simple"]


def future_means(predictive: Predictive, shape: tuple[int, int]) -> np.ndarray:
    """The mean of each future cell up to the last age, origins by ages."""
    cells, means = predictive.cells, np.zeros((shape[0], shape[1] + 1))
    at = cells["row"].to_numpy(int) - 1, np.minimum(cells["age"].to_numpy(int) - 1, shape[1])
    np.add.at(means, at, predictive.draws.mean(axis=0))
    return means[:, :-1]


def factor_draws(predictive: Predictive, ladder: Ladder) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the amounts before and after each link, and then the tail, over the origins that have it to come."""
    predictive, triangle = with_unexpired(predictive), ladder.triangle
    cells, draws = predictive.cells, predictive.draws
    if predictive.discounting:
        draws = draws / cells["discount_factor"].to_numpy()
    rows, ages = cells["row"].to_numpy(int) - 1, np.minimum(cells["age"].to_numpy(int), triangle.shape[1] + 1)
    amounts = np.tile(np.nan_to_num(ladder.latest), (len(draws), 1))
    before, after = [], []
    for age, pending in enumerate([*ladder.pending.T, triangle.steps[:, -1] >= 0], start=2):
        before.append(amounts[:, pending].sum(axis=1))
        amounts += draws[:, ages == age] @ (rows[ages == age, None] == np.arange(triangle.shape[0]))
        after.append(amounts[:, pending].sum(axis=1))
    return np.array(before).T, np.array(after).T


def factor_table(predictive: Predictive, ladder: Ladder) -> pd.DataFrame:
    """See `Explanation.factors`."""
    before, after = factor_draws(predictive, ladder)
    draws, centre = divide(after, before, 1.0), divide(after.mean(axis=0), before.mean(axis=0), 1.0)
    table = pd.DataFrame(index=pd.Index(ladder.triangle.ages, name="age"))
    table["months"] = list(ladder.triangle.age_months)
    if predictive.mean_caveat:
        centre = np.median(draws, axis=0)

    def shares(factors: np.ndarray) -> np.ndarray:
        return divide(np.ones(1), np.cumprod(factors[..., ::-1], axis=-1)[..., ::-1], np.nan)

    averages = link_averages(ladder.triangle).loc[_AVERAGES]
    table["factor"] = centre
    table[["factor 5%", "factor 95%"]] = np.quantile(draws, [0.05, 0.95], axis=0).T
    table = table.join(averages.T)
    table["share"] = shares(centre)
    table[["share 5%", "share 95%"]] = np.nanquantile(shares(draws), [0.05, 0.95], axis=0).T
    table["chain ladder share"] = shares(np.append(np.nan_to_num(averages.iloc[0], nan=1.0), centre[-1]))
    return table
