"""The paid-incurred chains at their default settings: time, R-hat of the reserve, and divergences.

It fits usaa and mcl, and Dahms if PYSTANRES_DAHMS names its folder.
"""

import os
from pathlib import Path

import chainladder
import pandas as pd
from harness import report, timed

import pystanres as psr
from pystanres.checks.chain_statistics import chain_statistics
from pystanres.inference import fit_quietly

SECONDS = {"pic": 5, "pic_correlated": 90, "pic_lagged": 90, "pic_copula": 90}


def data_sets() -> dict[str, psr.PaidIncurred]:
    tables = {}
    if folder := os.environ.get("PYSTANRES_DAHMS"):
        tables["dahms"] = [
            pd.read_csv(Path(folder, f"dahms_{k}.csv"), index_col=0) for k in ("paid", "incurred")
        ]
    for name in ("usaa", "mcl"):
        sample = chainladder.load_sample(name)
        tables[name] = [sample[kind].values[0, 0] for kind in ("paid", "incurred")]
    return {
        name: psr.PaidIncurred(*(psr.Triangle.from_wide(table, cumulative=True) for table in pair))
        for name, pair in tables.items()
    }


def default_fits() -> None:
    for name, data in data_sets().items():
        for model, limit in SECONDS.items():
            fit, seconds = timed(lambda data=data, model=model: fit_quietly(data, model, seed=1))
            draws = fit.reserve_draws()
            r_hat = chain_statistics(draws.reshape(fit.predictive.chains, -1, 1))["r_hat"][0]
            report(f"{model} on {name}: time", seconds, "s", at_most=limit)
            report(f"{model} on {name}: R-hat of the reserve, less 1", r_hat - 1, at_most=0.01)
            diverged = 100 * fit.diagnostics().divergences / len(draws)
            report(f"{model} on {name}: divergences", diverged, "%", at_most=0.1)


if __name__ == "__main__":
    default_fits()
