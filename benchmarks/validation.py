"""Backtest models on the 200 Schedule P triangles, and print the table of docs/validation.md.

    python benchmarks/validation.py industry industry:paid mack odp_bootstrap csr
    python benchmarks/validation.py --per-line 5 lognormal gamma pic

Results are kept in --directory, so an interrupted run resumes and a finished one prints at once. `name:paid` gives
a model the paid triangle alone, and `industry:line` the priors of each triangle's own line. The industry model is
cross-validated: its priors are learned afresh without any line of the insurer group being scored. `credibility`
pools each line.
"""

import argparse
import tempfile
import warnings
import zlib
from pathlib import Path

import learn_industry_priors as learning
import pandas as pd

import pystanres as psr

FOLDS = 3
HEADER = (
    "| model | triangles | refused | failed | converged | KS | 90% covers | 50% covers | CRPS against Mack "
    "| bias | beyond 99.5% |\n" + "| --- " * 11 + "|"
)


def fold_of(record) -> int:
    """The fold of an insurer group, the same in all its lines."""
    return zlib.crc32(str(record.group_code).encode()) % FOLDS


def held_out_priors(fold: int, line: str | None, folder: Path) -> psr.models.IndustryPriors:
    """Priors learned without one fold, kept for the next run."""
    path = folder / f"priors-{fold}-{line or 'all'}.json"
    if not path.exists():
        others = {
            key: record for key, record in learning.training_records().items() if fold_of(record) != fold
        }
        if line is None:
            learning.learn_pooled(others).save(path)
        else:
            learning.learn_line(others, line, held_out_priors(fold, None, folder)).save(path)
    return psr.models.IndustryPriors.load(path)


def run(label: str, records: dict, folder: Path, **options) -> str:
    """One row of the table."""
    name, _, variant = label.partition(":")
    if variant not in ("", "paid") and label != "industry:line":
        raise SystemExit(f"Unknown variant in {label!r}: use :paid, or industry:line.")
    book = {
        key: record.realised.paid if variant == "paid" else record.realised for key, record in records.items()
    }
    model = name
    if name == "industry":
        model = {
            key: psr.models.Industry(
                learned=held_out_priors(fold_of(record), record.line if variant == "line" else None, folder)
            )
            for key, record in records.items()
        }
    directory = folder / label.replace(":", "-")
    if name == "credibility":
        lines = {
            line: {key: book[key] for key in book if records[key].line == line} for line in learning.LINES
        }
        parts = [
            psr.backtest(part, name, directory=directory / line, **options) for line, part in lines.items()
        ]
        result = psr.Backtest(pd.concat([part.table for part in parts]))
    else:
        result = psr.backtest(book, model, directory=directory, **options)
    result.table.to_csv(folder / f"{label.replace(':', '-')}-{len(records)}.csv")
    score = result.summary()
    ratio = score["crps_vs_mack"]
    cells = [f"`{label}`", *(str(score[count]) for count in ("triangles", "refused", "failed", "converged"))]
    cells += [f"{score['ks']:.1f}", f"{score['coverage_90']:.1%}", f"{score['coverage_50']:.1%}"]
    cells += [
        f"{ratio:.2f}" if ratio < 1000 else "over 1,000",
        f"{score['bias']:+.0%}",
        str(score["beyond_99.5"]),
    ]
    return f"| {' | '.join(cells)} |"


def choose_records(per_line: int, others: bool) -> dict:
    """The panel, or the insurers outside it, thinned to evenly spaced members of each line."""
    records = psr.datasets.schedule_p_panel()
    if others:
        records = {key: record for key, record in learning.training_records().items() if key not in records}
    chosen = {}
    for line in learning.LINES:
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
