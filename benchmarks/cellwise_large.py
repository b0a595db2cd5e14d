"""The lognormal model on a 120 x 120 monthly triangle: time, memory, and cost per cell.

python benchmarks/cellwise_large.py
"""

import numpy as np
import pandas as pd
from harness import peak_gigabytes, report, timed

import pystanres as psr


def monthly_triangle(size: int) -> psr.Triangle:
    rng = np.random.default_rng(size)
    age = np.arange(1, size + 1) / size
    level = 12 + rng.normal(0, 0.2, (size, 1)) + np.log(age) - 6 * age
    amounts = np.exp(rng.normal(level, 0.4))
    amounts[np.add.outer(np.arange(size), np.arange(size)) >= size] = np.nan
    origins = pd.period_range("2010-01", periods=size, freq="M").astype(str)
    return psr.Triangle.from_wide(pd.DataFrame(amounts, origins, range(1, size + 1)), cumulative=False)


def measure(size: int) -> tuple[float, float]:
    """Reports one fit, and gives its microseconds per cell and gradient and its bytes per cell and draw."""
    triangle = monthly_triangle(size)
    fit, seconds = timed(lambda: psr.fit(triangle, "lognormal", seed=1, progress=False))
    seconds += timed(fit.reserves)[1]
    posterior, label = fit._record.posterior, f"lognormal, {size} x {size}"
    steps = posterior.statistics["n_steps"]
    gradients = steps.sum() * (1 + posterior.settings["warmup"] / posterior.settings["draws"])
    held = sum(values.nbytes for values in posterior.draws.values()) + fit.predictive.draws.nbytes
    per_gradient, per_draw = 1e6 * posterior.seconds / gradients / size**2, held / steps.size / size**2
    report(f"{label}: time", seconds, "s", at_most=300)
    report(f"{label}: largest R-hat, less 1", fit.diagnostics().max_rhat - 1, at_most=0.01)
    report(f"{label}: time per cell and gradient", 1000 * per_gradient, "ns")
    return per_gradient, per_draw


if __name__ == "__main__":
    small, large = measure(40), measure(120)
    report("lognormal, 120 x 120: peak memory", peak_gigabytes(), "GB", at_most=2)
    # Linear cost gives 1 and quadratic cost 9.
    report("lognormal: time per cell and gradient, 120 over 40", large[0] / small[0], "times", at_most=1.5)
    report("lognormal: memory per cell and draw, 120 over 40", large[1] / small[1], "times", at_most=1.1)
