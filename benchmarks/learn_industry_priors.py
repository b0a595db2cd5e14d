"""Learn the default model's priors, and rewrite pystanres/models/industry/priors.json.

    python benchmarks/learn_industry_priors.py

Each fold of the books is first learned from alone, and so is Schedule P as it stood at the end of 1997. Those priors go
to benchmarks/results/, where the validation finds them, so that no book is scored under priors that its outcome helped
to make. It takes about 15 minutes on two cores.
"""

import contextlib
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import real_books
from real_books import FOLDS, LINES, fold_of
from simulated_kinds import random_kind

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models.industry.booked import History, learn_margins
from pystanres.models.industry.learned_priors import ALL_LINES, BUNDLED, IndustryPriors
from pystanres.models.industry.learning import Member, pooled
from pystanres.models.industry.observations import read_cells
from pystanres.models.industry.population import weak_population

RESULTS = Path(__file__).with_name("results")
ROUNDS, SIMULATED = 6, 30
# How many triangles the weak priors count as beside all the books, and the priors of all beside one line's.
WEAK_WEIGHT, POOLED_WEIGHT = 20, 30
AT_1997 = RESULTS / "priors-at-1997.json"


def training_books() -> dict:
    books = {key: record.realised for key, record in real_books.schedule_p_squares().items()}
    for name, book in real_books.world_books().items():
        books[name] = book if name.find("fund") < 0 else book.to_grain("year")
    books |= {f"simulated/{seed}": random_kind(seed).draw(seed) for seed in range(SIMULATED)}
    return books | real_books.textbook_triangles()


def training_cells(books: dict, has_case: bool) -> dict:
    cells = {
        key: read_cells(book if has_case else getattr(book, "paid", book)) for key, book in books.items()
    }
    return {key: one for key, one in cells.items() if one.has_case == has_case}


def improved(members: dict, population, rounds: int, share: float = 1.0) -> tuple:
    """The population after so many rounds, and each member's last evidence."""
    weak = weak_population(next(iter(members.values())).cells.has_case)
    for _ in range(rounds):
        evidence = {key: member.evidence(population or weak) for key, member in members.items()}
        population = pooled(list(evidence.values()), weak, WEAK_WEIGHT * share)
    return population, evidence


def by_line(population, evidence: dict) -> dict:
    books = {line: [one for key, one in evidence.items() if key.startswith(f"{line}/")] for line in LINES}
    return {ALL_LINES: population} | {
        line: pooled(book, population, POOLED_WEIGHT) for line, book in books.items()
    }


def learn(has_case: bool) -> dict:
    """Populations by the fold that is held out, or None, and then by line."""
    members = {key: Member(cells) for key, cells in training_cells(training_books(), has_case).items()}
    seen, learned = {}, {}
    for fold in range(FOLDS):
        rest = {key: member for key, member in members.items() if fold_of(key) != fold}
        population, evidence = improved(rest, None, ROUNDS, len(rest) / len(members))
        seen, learned[fold] = seen | evidence, by_line(population, evidence)
    start = pooled(list(seen.values()), weak_population(has_case), WEAK_WEIGHT)
    return learned | {None: by_line(*improved(members, start, 1))}


def records_at_1997() -> dict:
    """But for the few whose incurred amounts were then well below paid, which the model refuses."""
    records = {}
    for key, record in real_books.schedule_p_squares().items():
        with contextlib.suppress(psr.DataError):
            read_cells(record.paid_incurred)
            records[key] = record
    return records


def learn_at_1997() -> IndustryPriors:
    """For paid with incurred only, and from Schedule P's triangles alone."""
    cells = training_cells({k: r.paid_incurred for k, r in records_at_1997().items()}, True)
    population, _ = improved({key: Member(one) for key, one in cells.items()}, None, ROUNDS)
    return IndustryPriors._of(list(cells.values()), weak_population(False), population)


def history(priors: IndustryPriors, record) -> History | None:
    fit = fit_quietly(record.paid_incurred, psr.models.Industry(learned=priors), seed=1, chains=1, draws=200)
    return History.of(
        replace(record.paid_incurred, booked=record.booked),
        fit.with_tail().predictive.by("origin").to_numpy(),
    )


def histories(priors: IndustryPriors, without: int | None, pool) -> list[History]:
    """Those of Schedule P's triangles at the end of 1997, but for one fold."""
    records = [one for key, one in records_at_1997().items() if fold_of(key) != without]
    return list(filter(None, pool.map(partial(history, priors), records, chunksize=10)))


def with_margins(priors: IndustryPriors, book: list[History]) -> IndustryPriors:
    return replace(
        priors, margins={name: round(one, 3) for name, one in learn_margins(book)._asdict().items()}
    )


def held_out_priors(key: str, line: str = ALL_LINES) -> IndustryPriors:
    """Priors learned without this book's fold."""
    path = RESULTS / f"priors-without-{fold_of(key)}.json"
    if not path.exists():
        raise SystemExit("Run benchmarks/learn_industry_priors.py first.")
    return IndustryPriors(**json.loads(path.read_text("utf-8"))[line])


def write(paid: dict, both: dict, pool) -> None:
    cells, seen = training_cells(training_books(), has_case=False), []
    for fold in paid:
        priors = {}
        for line in paid[fold]:
            prefix = "" if line == ALL_LINES else f"{line}/"
            book = [one for key, one in cells.items() if fold_of(key) != fold and key.startswith(prefix)]
            priors[line] = IndustryPriors._of(book, paid[fold][line], both[fold][line])
        own = seen if fold is None else histories(priors[ALL_LINES], fold, pool)
        seen, priors[ALL_LINES] = [*seen, *own], with_margins(priors[ALL_LINES], own)
        rows = [f'"{line}":{json.dumps(asdict(one), separators=(",", ":"))}' for line, one in priors.items()]
        path = BUNDLED if fold is None else RESULTS / f"priors-without-{fold}.json"
        path.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    quiet = partial(warnings.simplefilter, "ignore", psr.ReservingWarning)
    quiet()
    if not real_books.world_books():
        raise SystemExit(f"The books from outside Schedule P are not in {real_books.WORLD}.")
    RESULTS.mkdir(exist_ok=True)
    with ProcessPoolExecutor(2, initializer=quiet) as pool:
        both, paid, early = pool.submit(learn, True), pool.submit(learn, False), pool.submit(learn_at_1997)
        write(paid.result(), both.result(), pool)
        with_margins(early.result(), histories(early.result(), None, pool)).save(AT_1997)
