"""Learn the default model's priors, and rewrite pystanres/models/industry/priors.json.

    python benchmarks/learn_industry_priors.py

Each fold of the books is first learned from alone. Those priors go to benchmarks/results/, where validation.py
finds them, so that no book is scored under priors that it helped to make. It takes about 25 minutes of one core.
"""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

import real_books
from real_books import FOLDS, LINES, fold_of
from simulated_kinds import random_kind

import pystanres as psr
from pystanres.models.industry.learned_priors import ALL_LINES, BUNDLED, IndustryPriors
from pystanres.models.industry.learning import Member, pooled
from pystanres.models.industry.observations import read_cells
from pystanres.models.industry.population import weak_population

RESULTS = Path(__file__).with_name("results")
ROUNDS, SIMULATED = 6, 30
# How many triangles the weak priors count as beside all the books, and the priors of all beside one line's.
WEAK_WEIGHT, POOLED_WEIGHT = 20, 30


def training_books() -> dict:
    books = {key: record.realised for key, record in real_books.schedule_p_squares().items()}
    for name, book in real_books.world_books().items():
        books[name] = book if name.find("fund") < 0 else book.to_grain("year")
    books |= {f"simulated/{seed}": random_kind(seed).draw(seed) for seed in range(SIMULATED)}
    return books | real_books.textbook_triangles()


def training_cells(has_case: bool) -> dict:
    cells = {
        key: read_cells(book if has_case else getattr(book, "paid", book))
        for key, book in training_books().items()
    }
    return {key: one for key, one in cells.items() if one.has_case == has_case}


def learn(has_case: bool) -> dict:
    """Populations by the fold that is held out, or None, and then by line."""
    warnings.simplefilter("ignore", psr.DataWarning)
    members = {key: Member(cells) for key, cells in training_cells(has_case).items()}
    weak, evidence, learned = weak_population(has_case), {}, {}

    def improved(keys: list[str], population, rounds: int) -> dict:
        for _ in range(rounds):
            evidence.update({key: members[key].evidence(population) for key in keys})
            population = pooled([evidence[key] for key in keys], weak, WEAK_WEIGHT * len(keys) / len(members))
        by_line = {line: [evidence[key] for key in keys if key.startswith(f"{line}/")] for line in LINES}
        return {ALL_LINES: population} | {
            line: pooled(book, population, POOLED_WEIGHT) for line, book in by_line.items()
        }

    for fold in range(FOLDS):
        learned[fold] = improved([key for key in members if fold_of(key) != fold], weak, ROUNDS)
    learned[None] = improved(list(members), pooled(list(evidence.values()), weak, WEAK_WEIGHT), 1)
    return learned


def held_out_priors(key: str, line: str = ALL_LINES) -> IndustryPriors:
    """Priors learned without this book's fold."""
    path = RESULTS / f"priors-without-{fold_of(key)}.json"
    if not path.exists():
        raise SystemExit("Run benchmarks/learn_industry_priors.py first.")
    return IndustryPriors(**json.loads(path.read_text("utf-8"))[line])


def write(paid: dict, both: dict) -> None:
    cells = training_cells(has_case=False)
    RESULTS.mkdir(exist_ok=True)
    for fold, by_line in paid.items():
        rows = []
        for line in by_line:
            prefix = "" if line == ALL_LINES else f"{line}/"
            book = [one for key, one in cells.items() if fold_of(key) != fold and key.startswith(prefix)]
            priors = IndustryPriors._of(book, by_line[line], both[fold][line])
            rows.append(f'"{line}":{json.dumps(asdict(priors), separators=(",", ":"))}')
        path = BUNDLED if fold is None else RESULTS / f"priors-without-{fold}.json"
        path.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", psr.DataWarning)
    if not real_books.world_books():
        raise SystemExit(f"The books from outside Schedule P are not in {real_books.WORLD}.")
    with ProcessPoolExecutor(2) as pool:
        write(*pool.map(learn, (False, True)))
