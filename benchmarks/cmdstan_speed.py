"""A fit on CmdStan, once built, against the same fit on the embedded engine.

python benchmarks/cmdstan_speed.py [MODEL ...]
"""

import sys

from harness import report, timed

import pystanres as psr
from pystanres.inference import fit_quietly

if __name__ == "__main__":
    triangle = psr.datasets.load("israel")
    for model in sys.argv[1:] or ("industry", "lognormal", "gamma", "asymmetric_laplace", "csr"):
        seconds = {}
        for engine in ("embedded", "cmdstan"):
            _, first = timed(lambda m=model, e=engine: fit_quietly(triangle, m, engine=e, seed=1, draws=10))
            seconds[engine] = timed(lambda m=model, e=engine: fit_quietly(triangle, m, engine=e, seed=1))[1]
        report(f"{model}, Israel: first use of CmdStan, with any build", first, "s")
        report("  embedded", seconds["embedded"], "s")
        report("  CmdStan", seconds["cmdstan"], "s", at_most=2 * seconds["embedded"] + 1)
