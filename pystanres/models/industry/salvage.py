"""The ages at which a book steadily recovers more than it pays."""

import numpy as np
from scipy.special import bdtr

# The chance of so many recoveries in a run of ages, were they as likely as payments, below which they are steady.
_BY_CHANCE = 0.01


def directions(payments: np.ndarray) -> np.ndarray:
    """-1 at each age of steady salvage and 1 at the others, from origins by ages with 0 where nothing is known.

    Salvage is a run of ages, after the first payments, that has more recoveries than chance would give. It stops at
    an age that pays more than it recovers, unless the next age with any amount more than makes that up.
    """
    net, direction = payments.sum(axis=0), np.ones(payments.shape[1])
    recovered, paid = (payments < 0).sum(axis=0), (payments > 0).sum(axis=0)
    start = int(np.argmax(net > 0)) if (net > 0).any() else len(net)
    while (start := start + 1) < len(net):
        if net[start] >= 0:
            continue
        end = start + 1
        while end < len(net) and net[end] + min(_next_amount(net[end + 1 :]), 0) <= 0:
            end += 1
        if bdtr(paid[start:end].sum(), (paid + recovered)[start:end].sum(), 0.5) < _BY_CHANCE:
            direction[start:end] = -1
        start = end
    return direction


def _next_amount(net: np.ndarray) -> float:
    return float(next(iter(net[net != 0]), 0))
