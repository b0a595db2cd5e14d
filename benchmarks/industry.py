"""The default model's speed on simulated books of three sizes, and on Schedule P."""

import statistics
import warnings
from functools import partial

from harness import peak_gigabytes, report, timed
from simulated_kinds import Kind, one

import pystanres as psr

# The largest runs first, so that the peak memory is its own.
SIZES = {
    "120 x 120 monthly": (Kind(one(5000), "month"), 30),
    "60 x 60 quarterly": (Kind(one(2000, delay=3.5, years=15), "quarter"), 10),
    "16 x 16 paid and incurred": (Kind(one(1000, delay=3.5, years=16), exposure=True, incurred=True), 3),
}


def default_fit(data):
    return psr.fit(data, seed=1, progress=False, engine="embedded")


def simulated():
    for label, (kind, allowed) in SIZES.items():
        fit, seconds = timed(partial(default_fit, kind.book.known(kind.draw(1))))
        report(f"industry, {label}", seconds, "s", at_most=allowed)
        report("  largest R-hat, less 1", fit.diagnostics().max_rhat - 1, at_most=0.01)
        if label.startswith("120"):
            report("  peak memory", peak_gigabytes(), "GB", at_most=1)


def schedule_p():
    """Every tenth triangle of the panel."""
    records = list(psr.datasets.schedule_p_panel().values())[::10]
    for form in ("paid", "paid_incurred"):
        seconds = [timed(partial(default_fit, getattr(record, form)))[1] for record in records]
        report(
            f"industry, {form}: median of {len(records)} triangles",
            statistics.median(seconds),
            "s",
            at_most=3,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", psr.ReservingWarning)
    simulated()
    schedule_p()
