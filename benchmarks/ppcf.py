"""Payments per claim finalised, on books simulated claim by claim: `python benchmarks/ppcf.py [books of each kind]`.

The truth is each kind's expected reserve to the last age. The default model is fitted to the paid amounts alone.
"""

import sys
import time

import numpy as np
from harness import report
from simulated_kinds import one

from pystanres.inference import fit_quietly

SAMPLER = {"chains": 1, "warmup": 200, "draws": 200, "cores": 1}
KINDS = {
    "even costs": ({}, True),
    "late claims cost more, no exposure": ({"late_cost": 0.7, "inflation": 0.04}, False),
    "partial, nil and reopened": ({"partial": 0.4, "nil": 0.2, "reopened": 0.05}, True),
    "20,000 claims, late ones cost more": ({"claims": 20_000, "late_cost": 0.7}, True),
    "changed a year ago": ({"late_cost": 0.7, "changed": 1}, True),
}


def score(name: str, speed: float, books: int) -> list[bool]:
    """Print both models' errors; return whether each book's outcome lay in the 90% interval."""
    terms, exposure = KINDS[name]
    book, errors, covered = one(later_speed=speed, **{"claims": 3000} | terms), [], []
    for seed in range(books):
        square = book.with_counts(seed) if exposure else book.with_counts(seed).with_exposure(None)
        known = book.known(square)
        truth, outcome = (
            whole.incremental().to_numpy()[known.paid.future].sum()
            for whole in (book.expected(), square.paid)
        )
        draws, default = (
            fit_quietly(data, model, seed=seed + 1, **SAMPLER).reserve_draws()
            for data, model in ((known, "ppcf"), (known.paid, "industry"))
        )
        errors.append([100 * (draws.mean() / truth - 1), 100 * (default.mean() / truth - 1)])
        covered.append(0.05 < np.mean(draws < outcome) < 0.95)
    bias, size = np.mean(errors, axis=0), np.abs(errors).mean(axis=0)
    label = f"speed {speed:g}, {name}"
    report(f"{label}: bias, {'high' if bias[0] > 0 else 'low'}", abs(bias[0]), "%", at_most=5)
    report(f"{label}: mean absolute error", size[0], "%", at_most=round(size[1], 1))
    report(f"{label}: the default's", size[1], "%")
    return covered


if __name__ == "__main__":
    books = int(sys.argv[1]) if len(sys.argv) > 1 else 8
    inside = [score(name, speed, books) for name in KINDS for speed in (1.25, 0.75)]
    report("outcomes inside the 90% interval", 100 * np.mean(inside), "%", at_least=85)
    for grain, book in (("year", one(3000)), ("quarter", one(3000, years=6))):
        data, started = book.known(book.with_counts(1, grain)), time.process_time()
        fit_quietly(data, "ppcf", seed=1, cores=1)
        report(f"a fit to {data.paid.shape[0]} {grain}s on one core", time.process_time() - started, "s")
