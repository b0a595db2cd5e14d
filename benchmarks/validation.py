"""Backtest models on the 200 Schedule P triangles, and print the table of docs/validation.md.

    python benchmarks/validation.py industry industry:paid mack odp_bootstrap csr
    python benchmarks/validation.py --per-line 5 lognormal gamma pic

Results are kept in --directory, so an interrupted run resumes and a finished one prints at once. `name:paid` gives
a model the paid triangle alone, `name:model` gives it nonpositive="model", and `industry:line` the priors of each
triangle's own line. The industry model is cross-validated, so run learn_industry_priors.py first. `credibility`
pools each line.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from learn_industry_priors import held_out_priors
from real_books import LINES, smaller_insurers

import pystanres as psr

HEADER = (
    "| model | triangles | refused | failed | converged | KS | 90% covers | 50% covers | score against Mack "
    "| mean ratio of CRPS | bias | beyond 99.5% |\n" + "| --- " * 12 + "|"
)


def run(label: str, records: dict, folder: Path, **options) -> str:
    """One row of the table."""
    name, _, variant = label.partition(":")
    if variant not in ("", "paid", "model") and label != "industry:line":
        raise SystemExit(f"Unknown variant in {label!r}: use :paid, :model, or industry:line.")
    book = {
        key: record.realised.paid if variant == "paid" else record.realised for key, record in records.items()
    }
    model = psr.models.get(name)(nonpositive="model") if variant == "model" else name
    if name == "industry":
        model = {
            key: psr.models.Industry(
                learned=held_out_priors(key, record.line if variant == "line" else "all")
            )
            for key, record in records.items()
        }
    directory = folder / label.replace(":", "-")
    if name == "credibility":
        lines = {line: {key: book[key] for key in book if records[key].line == line} for line in LINES}
        parts = [
            psr.backtest(part, name, directory=directory / line, **options) for line, part in lines.items()
        ]
        result = psr.Backtest(pd.concat([part.table for part in parts]))
    else:
        result = psr.backtest(book, model, directory=directory, **options)
    result.table.to_csv(folder / f"{label.replace(':', '-')}-{len(records)}.csv")
    score = result.summary()
    ratio = score["score_vs_mack"]
    cells = [f"`{label}`", *(str(score[count]) for count in ("triangles", "refused", "failed", "converged"))]
    cells += [f"{score['ks']:.1f}", f"{score['coverage_90']:.1%}", f"{score['coverage_50']:.1%}"]
    cells += [
        f"{ratio:.2f} ({score['score_error']:.2f})" if ratio < 1000 else "over 1,000",
        f"{score['crps_vs_mack']:.2f}" if score["crps_vs_mack"] < 1000 else "over 1,000",
        f"{score['bias']:+.0%}",
        str(score["beyond_99.5"]),
    ]
    return f"| {' | '.join(cells)} |"


def choose_records(per_line: int, others: bool) -> dict:
    """The panel, or the insurers outside it, thinned to evenly spaced members of each line."""
    records = smaller_insurers() if others else psr.datasets.schedule_p_panel()
    chosen = {}
    for line in LINES:
        keys = [key for key, record in records.items() if record.line == line]
        count = min(per_line or len(keys), len(keys))
        chosen |= {keys[n * len(keys) // count]: records[keys[n * len(keys) // count]] for n in range(count)}
    return chosen


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="+")
    parser.add_argument(
        "--per-line", type=int, default=0, help="score only this many of each line's triangles"
    )
    parser.add_argument("--others", action="store_true", help="score the insurers outside the panel")
    parser.add_argument(
        "--directory", type=Path, default=Path(tempfile.gettempdir()) / "pystanres-validation"
    )
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cores", type=int, help="chains at once in each fit")
    parser.add_argument("--draws", type=int, help="draws a chain, in place of each model's default")
    arguments = parser.parse_args()
    arguments.directory.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", psr.ReservingWarning)
    chosen = choose_records(arguments.per_line, arguments.others)
    options = {name: getattr(arguments, name) for name in ("workers", "cores", "draws")}
    print(HEADER, flush=True)
    for label in arguments.models:
        print(run(label, chosen, arguments.directory, **options), flush=True)
