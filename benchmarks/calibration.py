"""Simulation-based calibration of every Stan model, as one table.

    python benchmarks/calibration.py [CASE ...] [--keep FOLDER]

The harness, its rule for the number of replications and the simulators are in tests/calibration/.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "calibration"))
import sbc


def main() -> None:
    cases = {case.name: case for case in sbc.all_cases()}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(cases)}")
    parser.add_argument(
        "--keep", type=Path, help="a folder for the ranks; cases already in it are not run again"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"there is no case {', '.join(sorted(unknown))}")
    rows = {}
    for name in arguments.cases or cases:
        for run, table in enumerate(sbc.runs(partial(_ranks, cases[name], folder=arguments.keep)), start=1):
            rows[name, run] = {**sbc.verdict(table), **table.attrs}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3g}".format))


def _ranks(case: sbc.Case, replications: range, folder: Path | None) -> pd.DataFrame:
    if folder is None:
        return sbc.ranks(case, replications)
    path = folder / f"{case.name}.{replications.start}-{replications.stop}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        sbc.ranks(case, replications).to_pickle(path)
    return pd.read_pickle(path)


if __name__ == "__main__":
    main()
