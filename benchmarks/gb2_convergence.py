"""The six GB2 models of Dong (2014, Table 2.1) on the Queensland triangle, at default settings.

python benchmarks/gb2_convergence.py [M1 ... M6]
"""

import sys
import warnings
from functools import partial

from harness import report, timed

import pystanres as psr
from pystanres.models import GB2

MODELS = {
    "M1": GB2(),
    "M2": GB2(mean="threshold", threshold="2005Q4", shapes="separate"),
    "M3": GB2(mean="threshold", threshold="2005Q4"),
    "M4": GB2(mean="state_space"),
    "M5": GB2(mean="threshold_state_space", threshold="2005Q4", shapes="separate"),
    "M6": GB2(mean="threshold_state_space", threshold="2005Q4"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", psr.DataWarning)
    qld = psr.datasets.load("qld")
    for name in sys.argv[1:] or MODELS:
        fit, seconds = timed(partial(psr.fit, qld, MODELS[name], seed=1, progress=False))
        checks, label = fit.diagnostics(), f"gb2 on qld, {name} ({MODELS[name].mean})"
        report(f"{label}: time", seconds, "s", at_most=90)
        report(f"{label}: largest R-hat, less 1", checks.max_rhat - 1, at_most=0.01)
        report(f"{label}: divergences", 100 * checks.divergences / len(fit.reserve_draws()), "%", at_most=0.1)
