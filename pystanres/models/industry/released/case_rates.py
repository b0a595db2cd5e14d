"""`paid_share` and `growth`, which the first release had as parameters, from today's."""

import numpy as np


def case_rates(variables: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By age, how much of one more unit of opening case reserve is paid, and how much is paid or still reserved."""
    names = ("pattern", "reporting", "paid_weight", "case_weight")
    if not all(np.size(variables.get(name, ())) for name in names):
        return {}
    pattern, reporting, paid_weight, case_weight = (variables[name] for name in names)
    opening = np.concatenate([reporting[..., :1], reporting[..., :-1]], axis=-1)
    paid_share = 1 / (np.exp(opening - pattern) + paid_weight)
    return {"paid_share": paid_share, "growth": paid_share + 1 / (np.exp(opening - reporting) + case_weight)}
