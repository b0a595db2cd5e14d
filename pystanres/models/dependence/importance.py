"""The correction from the saddlepoint posterior to the exact one: resampling by importance weight."""

import numpy as np

from pystanres.engines import Draws
from pystanres.errors import StanError, caution, keyword
from pystanres.results.tail_index import tail_index

WEIGHT = "log_weight"
LEAST_EFFICIENCY = 0.3
LARGEST_TAIL_INDEX = 0.7


def resample(run: Draws, rng: np.random.Generator) -> Draws:
    """Repeat or skip each chain's draws by weight.

    Systematic resampling keeps the order, so R-hat and effective sample sizes count what it costs. The
    weights and the sampler's statistics stay as they were: no divergence is resampled away.
    """
    if WEIGHT not in run.variables:
        return run
    log_weight = run.variables[WEIGHT]
    if not np.isfinite(log_weight).all():
        raise StanError(
            "dependent_gamma could not work out the likelihood of some draws (log_weight is not a finite number). "
            "That happens when amounts differ by many orders of magnitude: try `power=0.5`, or another model."
        )
    chains, count = log_weight.shape
    running = np.exp(log_weight - log_weight.max(axis=1, keepdims=True)).cumsum(axis=1)
    marks = (np.arange(count) + rng.random((chains, 1))) / count * running[:, -1:]
    picks = np.array([np.searchsorted(*pair) for pair in zip(running, marks, strict=True)])
    variables = {name: values[np.arange(chains)[:, None], picks] for name, values in run.variables.items()}
    return Draws({**variables, WEIGHT: log_weight}, run.statistics)


def measure(log_weight: np.ndarray) -> dict[str, float]:
    """How far the approximation was from the exact posterior, and so how much the correction had to do."""
    weight = np.exp(log_weight - log_weight.max()).ravel()
    return {
        "efficiency": float(weight.mean() ** 2 / (weight**2).mean()),
        "log_weight_sd": float(log_weight.std()),
        "pareto_k": float(tail_index(weight)),
    }


def cautions(log_weight: np.ndarray) -> list[str]:
    """A warning where a few draws carry the correction."""
    measured = measure(log_weight)
    efficiency, pareto_k = measured["efficiency"], measured["pareto_k"]
    # The index means little where the weights are all but equal.
    if efficiency >= LEAST_EFFICIENCY and not (pareto_k > LARGEST_TAIL_INDEX and efficiency < 0.7):
        return []
    return [
        caution(
            "few weights",
            f"The weights that correct the approximate likelihood rest on few draws (efficiency {efficiency:.0%}, "
            f"Pareto k {pareto_k:.2f}), so the figures may be off the exact posterior.",
            "Raise ",
            keyword("draws"),
            " and the model's particles; if that does not help, fit fewer triangles at once, or square roots "
            "with `power=0.5`.",
        )
    ]
