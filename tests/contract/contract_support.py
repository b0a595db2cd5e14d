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


def data_for(model):
    if pd.DataFrame in model._takes:
        return pd.DataFrame({"amount": np.random.default_rng(1).lognormal(8, 1, 60)})
    if Mapping in model._takes:
        return {"north": made_up(1).paid, "south": made_up(2).paid}
    return made_up(1) if psr.PaidIncurred in model._takes else made_up(1).paid
