"""The default model's speed: on Schedule P, and on a 120 by 120 monthly triangle."""

import statistics
import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import peak_gigabytes, report, timed

import pystanres as psr
from pystanres.engines import Program
from pystanres.engines.embedded import build
from pystanres.inference import fit_quietly


def monthly_triangle(size):
    """Made-up gamma payments, and the total that is still to be paid."""
    rng = np.random.default_rng(1)
    age = np.arange(1, size + 1) / size
    mean = 1e6 * np.outer(np.exp(np.cumsum(rng.normal(0.003, 0.02, size))), age * np.exp(-8 * age))
    paid = rng.gamma(mean / 2000, 2000)
    known = np.add.outer(range(size), range(size)) < size
    origins = pd.period_range("2010-01", periods=size, freq="M").astype(str)
    frame = pd.DataFrame(np.where(known, paid, np.nan), origins, range(1, size + 1))
    return psr.Triangle.from_wide(frame, cumulative=False), paid[~known].sum()


def gradient_nanoseconds_a_cell(triangle):
    """The time of one gradient over the number of known cells."""
    problem = psr.models.Industry()._prepare(triangle)
    program = build(Program.bundled("industry"), problem.all_stan_data)
    position = np.zeros(program.n_unconstrained)
    _, seconds = timed(lambda: [program.log_prob_grad(position) for _ in range(500)])
    return seconds / 500 / len(problem.observed) * 1e9


def large():
    """Ten times the usual size. It runs first, so that the peak memory is its own."""
    triangle, outcome = monthly_triangle(120)
    assert triangle.periods_per_year == 12
    fit, seconds = timed(lambda: psr.fit(triangle, seed=1, progress=False))
    report("industry, 120 x 120 monthly: one default fit", seconds, "s", at_most=300)
    report("  peak memory", peak_gigabytes(), "GB", at_most=2)
    report("  largest R-hat, less 1", fit.diagnostics().max_rhat - 1, at_most=0.01)
    report("  mean reserve over the simulated outcome", fit.reserve_draws().mean() / outcome)
    for size in (30, 60, 120, 180, 240):
        cost = gradient_nanoseconds_a_cell(monthly_triangle(size)[0])
        report(f"  one gradient at {size} x {size}, for each known cell", cost, "ns")


def checked_fit(data):
    return fit_quietly(data, "industry", seed=1).diagnostics()


def schedule_p():
    """Every tenth triangle of the panel, with its checks."""
    records = list(psr.datasets.schedule_p_panel().values())[::10]
    for form in ("paid", "paid_incurred"):
        book = [getattr(record, form) for record in records]
        seconds = [timed(partial(checked_fit, data))[1] for data in book]
        report(
            f"industry, {form}: median fit of {len(records)} triangles",
            statistics.median(seconds),
            "s",
            at_most=3,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", psr.DataWarning)
    large()
    schedule_p()
