"""Backtest models with nonpositive="model" on the Schedule P panel, and print the table of docs/models/hurdle.md.

python benchmarks/hurdle.py lognormal gamma gb2 [--every N] [--keep FOLDER]
"""

import argparse
import warnings
from pathlib import Path

import pystanres as psr

HEADER = (
    "| model | triangles | refused | failed | converged | KS | 90% covers | CRPS against Mack | bias |\n"
    + "| --- " * 9
    + "|"
)


def row(name: str, score) -> str:
    ratio = score["crps_vs_mack"]
    cells = [f"`{name}`", *(str(score[count]) for count in ("triangles", "refused", "failed", "converged"))]
    cells += [f"{score['ks']:.1f}", f"{score['coverage_90']:.0%}"]
    cells += [f"{ratio:.2f}" if ratio < 1000 else "over 1,000", f"{score['bias']:+.0%}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+")
    parser.add_argument("--every", type=int, default=1, help="score only every so many of the 200 triangles")
    parser.add_argument("--keep", type=Path, help="a folder for the scores; those in it are not fitted again")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cores", type=int, help="chains at once in each fit")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", psr.ReservingWarning)
    records = list(psr.datasets.schedule_p_panel().items())[:: arguments.every]
    book = {key: record.realised.paid for key, record in records}
    print(HEADER, flush=True)
    for name in arguments.models:
        result = psr.backtest(
            book,
            psr.models.get(name)(nonpositive="model"),
            directory=arguments.keep and arguments.keep / name,
            workers=arguments.workers,
            cores=arguments.cores,
        )
        print(row(name, result.summary()), flush=True)


if __name__ == "__main__":
    main()
