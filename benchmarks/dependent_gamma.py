"""The dependent gamma model on the paper's ten insurers: convergence, speed against JAGS, and the study.

`--rank` ranks the paper's 24 specifications instead, or those of some orders, in over an hour on one core.
"""

import argparse
import warnings
from pathlib import Path

import dependent_gamma_jags as jags
import numpy as np
import pandas as pd
from harness import peak_gigabytes, report, smallest_ess, timed

import pystanres as psr
from pystanres.checks.chain_statistics import chain_statistics

EFFORTS = ({"thin": 4}, {"thin": 10, "target_accept": 0.97})


def convergence(known):
    fit, seconds = timed(lambda: psr.fit(known, psr.models.DependentGamma.paper(), seed=1, progress=False))
    summary = fit.summary()
    report("dependent_gamma, ten insurers, order 1", seconds, "s", at_most=30)
    report("  peak memory", peak_gigabytes(), "GB", at_most=2)
    report("  largest R-hat, less 1", summary["r_hat"].max() - 1, at_most=0.01)
    report("  effective draws of the total", summary.loc["reserve", "ess_bulk"], at_least=400)
    report("  smallest effective draws", summary["ess_bulk"].min())
    report("  divergences", fit.diagnostics().divergences)
    report("  efficiency of the correction", fit.table("correction").loc["efficiency", "value"])
    return fit, summary["ess_bulk"].min() / seconds


def against_jags(known, ours):
    amounts = np.array([triangle.incremental().to_numpy() for triangle in known.values()])
    amounts[amounts <= 0] = np.nan
    lengths = {"warmup": 2000, "draws": 1000, "thin": 5}
    draws, seconds = jags.sample(amounts, 1, [(1, 1), (1, 1), (10, 10)], unit=1000, power=0.5, **lengths)
    effective = smallest_ess(list(draws.values()))
    report("smallest effective draws a second", ours)
    report("  JAGS", effective / seconds)
    report("  JAGS's time", seconds, "s")
    report("  JAGS's largest R-hat", max(chain_statistics(each)["r_hat"].max() for each in draws.values()))
    report("  against JAGS", ours * seconds / effective, "times", at_least=10)


def against_the_outcome(known, squares, fit):
    paid = sum(squares[code].latest().sum() - known[code].latest().sum() for code in known)
    bootstraps = [psr.fit(triangle, "odp_bootstrap", seed=n) for n, triangle in enumerate(known.values())]
    totals = {
        "dependent_gamma": fit.reserve_draws(),
        "ODP bootstrap": sum(each.reserve_draws() for each in bootstraps),
    }
    report("realised", paid)
    for name, draws in totals.items():
        for level in (2.5, 50, 97.5):
            report(f"  {name}: {level:g}% point", np.percentile(draws, level))
        report(f"  {name}: percentile of the outcome", 100 * (draws < paid).mean())


def ranking(known, squares, orders, keep, workers):
    """A specification that fails a convergence check is fitted again with the next of `EFFORTS`."""
    grid = {number: model for number, model in psr.dependence.paper_grid().items() if model.order in orders}
    rows, left = {}, grid
    for effort, sampler in enumerate(EFFORTS, start=1):
        where = {"directory": keep and keep / str(effort), "workers": workers}
        table = psr.fit_grid(known, left, realised=squares, power=0.5, **sampler, **where)
        rows |= table.assign(effort=effort).to_dict("index")
        left = {number: model for number, model in grid.items() if rows[number]["converged"] is not True}
        if not left:
            break
    table = pd.DataFrame.from_dict(rows, orient="index").sort_index()
    table["order"] = [grid[number].order for number in table.index]
    columns = ["order", "dic", "pd", "l_in", "l_out", "50%", "effort", "converged", "max_rhat", "divergences"]
    print(table[columns].round(3).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rank", type=int, nargs="*", metavar="ORDER")
    parser.add_argument(
        "--keep", type=Path, help="a folder for the ranking's rows; those already in it are not fitted again"
    )
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", psr.DataWarning)
    known, squares = psr.dependence.paper_insurers()
    if arguments.rank is not None:
        ranking(known, squares, arguments.rank or range(6), arguments.keep, arguments.workers)
        return
    fit, rate = convergence(known)
    against_jags(known, rate)
    against_the_outcome(known, squares, fit)


if __name__ == "__main__":
    main()
