"""Made-up claims from the mixture that Dong (2014) fitted to claims that are not public."""

import numpy as np
import pandas as pd
from scipy.special import betaln

from pystanres.errors import check_whole

WEIGHT = np.array([0.592, 0.408])
# Table 2.4: intercept, delay, driver, rider, short treatment.
COEFFICIENTS = np.array([[7.342, 0.004, -0.089, 0.036, -0.034], [8.165, 0.045, -0.357, 0.309, -0.425]])
# Table 2.5 with a made positive, which swaps p and q: a, p, q.
SHAPES = np.array([[2.67, 44.22, 0.56], [1.29, 1.16, 1.35]])


def simulate_example(size: int = 2516, *, seed: int | None = None) -> pd.DataFrame:
    """Claims drawn from the two-component mixture in Tables 2.4 and 2.5 of Dong (2014).

    The thesis does not say how its covariates are distributed, so that part is invented.

    Returns:
        One row a claim: `cost`, `delay` (months to finalisation), `role` (passenger, driver or rider),
        `treatment` (long or short) and the true `component` (1 or 2).
    """
    check_whole("size", size)
    rng = np.random.default_rng(seed)
    delay = np.ceil(rng.gamma(2, 6, size))
    role = rng.choice(3, size, p=[0.2, 0.7, 0.1])
    short = rng.random(size) < 0.6
    component = rng.choice(2, size, p=WEIGHT)
    design = np.column_stack([np.ones(size), delay, role == 1, role == 2, short])
    a, p, q = SHAPES[component].T
    log_b = (design * COEFFICIENTS[component]).sum(axis=1) + betaln(p, q) - betaln(p + 1 / a, q - 1 / a)
    columns = {
        "cost": np.exp(log_b + np.log(rng.gamma(p) / rng.gamma(q)) / a),
        "delay": delay,
        "role": pd.Categorical.from_codes(role, ["passenger", "driver", "rider"]),
        "treatment": pd.Categorical.from_codes(short.astype(int), ["long", "short"]),
        "component": component + 1,
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, size + 1, name="claim"))
