"""Small data that every model takes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import pystanres as psr


def made_up(seed):
    """Six origins by five ages."""
    rng = np.random.default_rng(seed)
    paid = (np.array([300, 350, 200, 100, 50]) * rng.lognormal(0, 0.15, (6, 5))).cumsum(axis=1)
    incurred = paid + np.array([600, 300, 120, 40, 0]) * rng.lognormal(0, 0.15, (6, 5))
    known = np.add.outer(range(6), range(5)) < 6
    frames = (
        pd.DataFrame(np.where(known, x, np.nan), range(2018, 2024), range(1, 6)) for x in (paid, incurred)
    )
    return psr.PaidIncurred(
        *(psr.Triangle.from_wide(f, cumulative=True, exposure=[1400] * 6) for f in frames)
    )


def with_counts(segment, ultimates, costs):
    """Counts for these amounts, with claims of much the same cost that are mostly reported in their first period."""
    closed = (segment.paid.cumulative() / costs).round()
    reported = np.maximum(
        closed, np.outer(ultimates / costs, 1 - 0.1 ** np.arange(1, closed.shape[1] + 1)).round()
    )
    counts = (psr.Triangle.from_wide(one, cumulative=True) for one in (reported.cummax(axis=1), closed))
    return psr.Segment(segment.paid, None, *counts)


def data_for(model):
    if model._needs:
        return with_counts(made_up(1), np.full(6, 1200), 10)
    if pd.DataFrame in model._takes:
        return pd.DataFrame({"amount": np.random.default_rng(1).lognormal(8, 1, 60)})
    if Mapping in model._takes:
        return {"north": made_up(1).paid, "south": made_up(2).paid}
    return made_up(1) if psr.PaidIncurred in model._takes else made_up(1).paid
