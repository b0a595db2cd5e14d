"""Whether `explain` finds a planted cause, how much it leaves unexplained on Schedule P, and how long it takes.

python benchmarks/explanation.py [planted | panel [EVERY] | speed]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from harness import report
from simulated_kinds import Kind, one

import pystanres as psr

# isort: split
from planted_books import PLANTED, UNPLANTED

SEEDS = range(11, 21)
TWINS = ["settlement speed", "calendar effects"]


def steps_of(book):
    fits = (psr.fit(book(seed), seed=seed, chains=2, cores=1, progress=False) for seed in SEEDS)
    return pd.DataFrame(fit.explain().steps() for fit in fits)


def planted():
    for name, (cause, book) in PLANTED.items():
        steps = steps_of(book)
        gap = steps["model"] - steps["chain ladder"]
        report(f"{name}: books with 70% of the gap in it", (steps[cause] / gap >= 0.7).sum(), at_least=9)
        report("  its median share of the gap", 100 * (steps[cause] / gap).median(), "%")
        report(
            "  books in which it is the largest step",
            (steps.iloc[:, 1:-1].abs().idxmax(axis=1) == cause).sum(),
        )
        report("  the median gap, over the chain ladder", 100 * (gap / steps["chain ladder"]).median(), "%")
        if cause in TWINS:
            report(
                "  books with 70% in speed and calendar together",
                (steps[TWINS].sum(axis=1) / gap >= 0.7).sum(),
            )
    for name, book in UNPLANTED.items():
        steps = steps_of(book)
        largest = 100 * steps.iloc[:, 1:-1].abs().max(axis=1) / steps["chain ladder"]
        report(f"nothing planted, {name}: the largest step, median", largest.median(), "%")
        report("  and in the worst book", largest.max(), "%", at_most=10)


def panel(every="1"):
    records = list(psr.datasets.schedule_p_panel().values())[:: int(every)]
    for form in ("paid", "paid_incurred"):
        fits = (psr.fit(getattr(record, form), seed=1, cores=1, progress=False) for record in records)
        steps = (
            pd.DataFrame(fit.explain().steps() for fit in fits).drop(columns=["chain ladder", "model"]).abs()
        )
        shares = steps["unexplained"] / steps.sum(axis=1)
        what = f"{form}: of {len(records)} fits, those with under a tenth unexplained"
        report(what, 100 * np.mean(shares < 0.1), "%", at_least=90)
        report("  the median share unexplained", 100 * shares.median(), "%")


def speed():
    """In processor time, so that the number of cores does not count."""
    for name, kind in {
        "10 x 10 paid": Kind(one(1000)),
        "16 x 16 paid and incurred": Kind(one(1000, delay=3.5, years=16), exposure=True, incurred=True),
        "40 x 40 quarterly paid and incurred": Kind(one(2000), "quarter", incurred=True),
    }.items():
        data, started = kind.book.known(kind.draw(1)), time.process_time()
        fit, fitted = psr.fit(data, seed=1, cores=1, progress=False, engine="embedded"), time.process_time()
        str(fit.explain())
        report(f"explaining {name}", (time.process_time() - fitted) / (fitted - started), "fits", at_most=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", psr.ReservingWarning)
    parts = {"planted": planted, "panel": panel, "speed": speed}
    for part in [parts[sys.argv[1]]] if sys.argv[1:] else parts.values():
        part(*sys.argv[2:])
