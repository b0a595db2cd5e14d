"""Meyers' CSR against prospicio, on commercial auto group 353. Needs `pip install prospicio`."""

import statistics
import warnings

import numpy as np
from harness import report, smallest_ess, timed

import pystanres as psr

SEEDS = range(1, 6)


def peer_triangle(triangle):
    """The triangle in prospicio's form."""
    from prospicio.reserving import Triangle

    cells = triangle.cumulative().stack().dropna()
    origins = [int(origin) for origin, _ in cells.index]
    columns = {"amount": cells.tolist(), "premium": triangle.exposure[origins].tolist()}
    return Triangle.from_long(origins, [12 * int(age) for _, age in cells.index], columns)


def ours(triangle, seed):
    """Effective draws a second over the whole call, and divergences."""
    fit, seconds = timed(lambda: psr.fit(triangle, "csr", seed=seed, progress=False))
    checks = fit.diagnostics()
    return checks.min_ess_bulk / seconds, checks.divergences


def peer(triangle, seed):
    """The same for prospicio at its defaults, with the same estimator of effective draws."""
    from prospicio.reserving import Meyers

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit, seconds = timed(lambda: Meyers("csr", seed=seed).fit(triangle, "amount", "premium"))
    draws = np.array(fit.draws).reshape(fit.chains, -1, len(fit.parameter_names))
    return smallest_ess([draws]) / seconds, fit.diagnostics["divergences"]


if __name__ == "__main__":
    record = psr.datasets.schedule_p("commercial_auto", 353)
    theirs = peer_triangle(record.paid)
    runs = [(*ours(record.paid, seed), *peer(theirs, seed)) for seed in SEEDS]
    speed, divergences, peer_speed, peer_divergences = zip(*runs, strict=True)
    report("csr, group 353: effective draws a second, median of 5 seeds", statistics.median(speed))
    report("prospicio, the same", statistics.median(peer_speed))
    report(
        "csr against prospicio",
        statistics.median(speed) / statistics.median(peer_speed),
        "times",
        at_least=3,
    )
    report("csr: divergences", sum(divergences), at_most=0)
    report("prospicio: divergences", sum(peer_divergences))
    for name, data in (("crc", record.paid), ("cay", record.incurred), ("ipi", record.paid_incurred)):
        report(
            f"{name}, group 353: one default fit", timed(lambda n=name, d=data: psr.fit(d, n, seed=1))[1], "s"
        )
