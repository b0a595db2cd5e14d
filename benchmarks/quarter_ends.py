"""The reserve at each quarter-end against the truth, on insurers simulated claim by claim.

python benchmarks/quarter_ends.py [mack | bornhuetter_ferguson | industry] [--books 100]
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pystanres as psr
from pystanres.inference import fit_quietly

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from ledger_simulator import LOSS_RATIO, Insurer

# Months from the start of 2014: the quarter-ends of 2020.
DATES = {"March": 75, "June": 78, "September": 81, "December": 84}


def reserve(name: str, data: psr.PaidIncurred, seed: int) -> np.ndarray:
    """Draws of the reserve to ultimate. The books are short, so the classical methods need no tail."""
    if name == "industry":
        return fit_quietly(data, name, seed=seed, chains=2, draws=300, cores=1).with_tail().reserve_draws()
    options = {"loss_ratio": LOSS_RATIO} if name == "bornhuetter_ferguson" else {}
    return getattr(psr.classical, name)(data.paid, draws=2000, seed=seed, **options).predictive.total()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method")
    parser.add_argument("--books", type=int, default=100)
    parser.add_argument(
        "--by-quarter", type=int, help="how many of them are reserved by quarter too (default: all)"
    )
    args, rows = parser.parse_args(), []
    # Every fit would say that its newest origin is part earned.
    warnings.simplefilter("ignore", psr.DataWarning)
    for seed in range(args.books):
        insurer = Insurer(seed, delay=12)
        for date, month in DATES.items():
            views = {"accident": insurer.at(month), "underwriting": insurer.by_underwriting_year(month)}
            for origins, data in views.items():
                draws = reserve(args.method, data, seed)
                truth = insurer.unpaid(month, "occurred" if origins == "accident" else "written")
                row = {"origins": origins, "date": date, "over truth": draws.mean() / truth}
                row["covered"] = np.quantile(draws, 0.05) <= truth <= np.quantile(draws, 0.95)
                if origins == "accident" and seed < (args.by_quarter or args.books):
                    row["over quarters"] = (
                        draws.mean() / reserve(args.method, insurer.at(month, grain=3), seed).mean()
                    )
                rows.append(row)
    table = pd.DataFrame(rows)
    print(table.groupby(["origins", "date"], sort=False).mean().round(3).to_string())
    print(table.drop(columns="date").groupby("origins").mean().round(3).to_string())


if __name__ == "__main__":
    main()
