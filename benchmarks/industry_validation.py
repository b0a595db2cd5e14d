"""Score the default model on real and simulated books, and print its tables in docs/validation.md.

    python benchmarks/learn_industry_priors.py
    python benchmarks/industry_validation.py panel smaller world contest
    python benchmarks/industry_validation.py simulated changes hard grain --quick

Every real book is scored under priors learned without its fold. Each fit's figures go to benchmarks/results/.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import real_books
from learn_industry_priors import AT_1997, RESULTS, held_out_priors
from scipy import stats
from simulated_kinds import CHANGES, HARD, KINDS

import pystanres as psr
from pystanres.checks import scoring
from pystanres.inference import fit_quietly

# Kuo's (2019) mean absolute percentage errors, by line: DeepTriangle's, and those of Mack's method on his sample.
DEEP_TRIANGLE = dict(zip(real_books.LINES, [(4.3, 6.0), (2.5, 3.8), (4.6, 5.3), (10.9, 13.4)], strict=True))


def paid_of(book):
    return getattr(book, "paid", book)


def fitted(known, sampler: dict, key: str | None = None) -> psr.Fit:
    model = psr.models.Industry(learned=key and held_out_priors(key))
    return fit_quietly(known, model, seed=1, cores=1, **sampler)


def forecast_and_outcome(fit: psr.Fit, later: psr.Triangle, steps: int) -> tuple[np.ndarray, float]:
    outcomes = scoring.realised(fit.predictive, later)
    cells = ~np.isnan(outcomes) & (fit.predictive.cells["step"].to_numpy() <= steps)
    return fit.predictive.draws[:, cells].sum(axis=1), outcomes[cells].sum()


def scored(sampler: dict, key: str, book, diagonals: int) -> list[dict]:
    """The forecasts of all that was paid in the diagonals cut, and of the first year of them.

    Booked estimates multiply every draw by one factor, so a fit with them also gives the forecast without.
    """
    known = book.drop_diagonals(diagonals)
    fit, rows = fitted(known, sampler, key), []
    factors = {"": 1.0}
    if getattr(book, "booked", None):
        factors = {" and booked": 1.0, "": 1 - fit.draws("booked_change").sum() / fit.reserve_draws().sum()}
    try:
        mack = fit_quietly(paid_of(known), "mack", seed=1)
    except psr.DataError:
        mack = None
    for horizon, steps in (("all", diagonals), ("next year", paid_of(book).periods_per_year)):
        draws, actual = forecast_and_outcome(fit, paid_of(book), steps)
        peer = np.nan if mack is None else scoring.crps(*forecast_and_outcome(mack, paid_of(book), steps))
        rows += [
            {
                "book": key,
                "with": more,
                "horizon": horizon,
                "size": paid_of(known).latest().sum(),
                "actual": actual,
                "mean": factor * draws.mean(),
                "percentile": scoring.percentile(factor * draws, actual),
                "crps": scoring.crps(factor * draws, actual),
                "mack": peer,
                "converged": fit.diagnostics().ok,
            }
            for more, factor in factors.items()
        ]
    return rows


def real_scores(table: pd.DataFrame) -> dict[str, str]:
    percentiles, paid, both = table["percentile"], table[table["actual"] > 0], table.dropna(subset="mack")
    score = scoring.ratio_of_sums(*((both[name] / both["size"]).to_numpy() for name in ("crps", "mack")))
    return {
        "fits": str(len(table)),
        "converged": str(table["converged"].sum()),
        "KS": f"{scoring.ks_distance(percentiles.to_numpy()):.1f}",
        "90% covers": f"{percentiles.between(5, 95).mean():.1%}",
        "above median": f"{(percentiles > 50).mean():.0%}",
        "beyond 99.5%": str((percentiles > 99.5).sum()),
        "score (s.e.)": "{:.3f} ({:.2f})".format(*score),
        "total of means": f"{table['mean'].sum() / table['actual'].sum() - 1:+.1%}",
        "median bias": f"{(paid['mean'] / paid['actual']).median() - 1:+.0%}",
        "trend with size": "{:+.2f} (p {:.2f})".format(*stats.spearmanr(table["size"], percentiles)),
    }


def real(name: str, cuts: list[tuple], options, pool) -> None:
    """`cuts` has each book's key, its whole history, and the number of diagonals to take off."""
    rows = {}
    for data in options.data:
        paid_alone = [(key, paid_of(book), n) for key, book, n in cuts]
        chosen = paid_alone if data == "paid" else [cut for cut in cuts if cut[1] is not paid_of(cut[1])]
        results = pool.map(partial(scored, options.sampler), *zip(*chosen, strict=True))
        table = pd.DataFrame([row for result in results for row in result])
        table.to_csv(RESULTS / f"{name}-{data}.csv", index=False)
        parts = table.groupby(["with", "horizon"])
        rows |= {(data + more, horizon): real_scores(part) for (more, horizon), part in parts}
    show(name, rows)


def contest_errors(sampler: dict, record) -> dict:
    """Each forecast's absolute error in the total paid by age 10, as a share of that total."""
    known = psr.Segment(record.paid, record.incurred, booked=record.booked)
    model = psr.models.Industry(learned=psr.models.IndustryPriors.load(AT_1997))
    fit = fit_quietly(known, model, seed=1, cores=1, **sampler)
    reserves = {"ours": fit.reserve_draws().mean(), "Mack": psr.classical.chain_ladder(record.paid).reserve}
    reserves["without booked"] = reserves["ours"] - fit.draws("booked_change").sum(axis=1).mean()
    paid, total = record.paid.latest().sum(), record.realised.paid.latest().sum()
    return {"line": record.line} | {
        name: 100 * abs((paid + one) / total - 1) for name, one in reserves.items()
    }


def contest(options, pool) -> None:
    """Against DeepTriangle, with priors learned from nothing later than 1997."""
    records, rows = psr.datasets.schedule_p_panel().values(), {}
    for line, errors in pd.DataFrame(pool.map(partial(contest_errors, options.sampler), records)).groupby(
        "line"
    ):
        rows[line] = {name: f"{errors[name].mean():.1f}" for name in ("ours", "Mack")}
        for name in ("ours", "without booked"):
            ratio = scoring.ratio_of_sums(errors[name].to_numpy(), errors["Mack"].to_numpy())
            rows[line][f"{name} over Mack (s.e.)"] = "{:.2f} ({:.2f})".format(*ratio)
        rows[line]["DeepTriangle over Mack"] = f"{np.divide(*DEEP_TRIANGLE[line]):.2f}"
    show("contest", rows)


def world_cuts() -> list[tuple]:
    """A book of n periods is cut back by n // 4 and by 2n // 5 diagonals."""
    sizes = {key: (book, paid_of(book).shape[0]) for key, book in real_books.world_books().items()}
    return [(key, book, cut) for key, (book, n) in sizes.items() for cut in (n // 4, 2 * n // 5)]


def chain_ladder(increments: np.ndarray, future: np.ndarray) -> float:
    """The reserve, with a factor of one where there is nothing to divide by."""
    cumulative = np.where(future, 0, increments).cumsum(axis=1)
    latest = cumulative[:, -1].sum()
    for age in range(1, future.shape[1]):
        before, after = cumulative[~future[:, age], age - 1 : age + 1].sum(axis=0)
        cumulative[future[:, age], age] = cumulative[future[:, age], age - 1] * (
            after / before if before else 1
        )
    return cumulative[:, -1].sum() - latest


def simulated_row(sampler: dict, kind, seed: int) -> dict:
    square = kind.draw(seed)
    known = kind.book.known(square)
    fit, future = fitted(known, sampler), paid_of(known).future
    paid = paid_of(square).incremental().to_numpy()
    expected = kind.book.expected(kind.grain, kind.development).incremental().to_numpy()
    truth, step = expected[future].sum(), 1e-4
    return {
        "model": fit.reserve_draws().mean() / truth - 1,
        "chain ladder": chain_ladder(paid, future) / truth - 1,
        "percentile": scoring.percentile(fit.reserve_draws(), paid[future].sum()),
        "converged": fit.diagnostics().ok,
        # Two measures of the book's luck, each linear in its amounts and so of mean zero.
        "luck paid": paid[~future].sum() / expected[~future].sum() - 1,
        "luck late": (
            chain_ladder(expected + step * (paid - expected), future) - chain_ladder(expected, future)
        )
        / (step * truth),
    }


def bias(table: pd.DataFrame, column: str) -> str:
    """The mean error and its standard error, with the books' luck as control variates."""
    controls = np.column_stack([np.ones(len(table)), table["luck paid"], table["luck late"]])
    weights = np.linalg.pinv(controls)
    residuals = table[column] - controls @ weights @ table[column]
    error = np.sqrt(residuals @ residuals / (len(table) - 3) * (weights[0] @ weights[0]))
    return f"{weights[0] @ table[column]:+.1%} ({100 * error:.1f})"


def simulated(name: str, kinds: dict, options, pool) -> None:
    rows, tables = {}, {}
    for label, kind in kinds.items():
        seeds = range(1000, 1000 + options.books)
        table = tables[label] = pd.DataFrame(pool.map(partial(simulated_row, options.sampler, kind), seeds))
        rows[label] = {
            "books": str(len(table)),
            "converged": str(table["converged"].sum()),
            "bias (s.e.)": bias(table, "model"),
            "chain ladder": bias(table, "chain ladder"),
            "90% covers": f"{table['percentile'].between(5, 95).mean():.0%}",
        }
    pd.concat(tables).to_csv(RESULTS / f"{name}.csv")
    show(name, rows)


def both_grains(sampler: dict, key: str | None, by_quarter, by_year) -> list[float]:
    fits = [fitted(known, sampler, key) for known in (by_quarter, by_year)]
    return [one.reserve_draws().mean() for one in (*fits, *(fit.with_tail() for fit in fits))]


def grain(options, pool) -> None:
    """The mean reserve by quarter against that by year. A year's last age runs later than its last quarter's."""
    pairs = {
        label: [
            (
                None,
                *(
                    kind.book.known(kind._replace(grain=g, development=None).draw(seed))
                    for g in ("quarter", "year")
                ),
            )
            for seed in range(1000, 1000 + max(options.books // 10, 1))
        ]
        for label, kind in KINDS.items()
        if kind.book.years <= 10
    }
    funds = {
        key: book for key, book in real_books.world_books().items() if paid_of(book).periods_per_year == 4
    }
    pairs |= {key: [(key, book, book.to_grain("year"))] for key, book in funds.items()}
    rows = {}
    for label, books in pairs.items():
        means = np.mean(
            list(pool.map(partial(both_grains, options.sampler), *zip(*books, strict=True))), axis=0
        )
        rows[label] = {
            "books": str(len(books)),
            "to the last age": f"{means[0] / means[1] - 1:+.0%}",
            "with the tail": f"{means[2] / means[3] - 1:+.0%}",
        }
    show("grain", rows)


def show(name: str, rows: dict) -> None:
    columns = list(next(iter(rows.values())))
    print(f"| {name} | {' | '.join(columns)} |\n" + "| --- " * (len(columns) + 1) + "|")
    for label, row in rows.items():
        print(f"| {label if isinstance(label, str) else ', '.join(label)} | {' | '.join(row.values())} |")
    print(flush=True)


def squares(records: dict) -> list[tuple]:
    return [(key, replace(one.realised, booked=one.realised_booked), 9) for key, one in records.items()]


if __name__ == "__main__":
    parts = {
        "panel": lambda *run: real("panel", squares(psr.datasets.schedule_p_panel()), *run),
        "smaller": lambda *run: real("smaller", squares(real_books.smaller_insurers()), *run),
        "world": lambda *run: real("world", world_cuts(), *run),
        "contest": contest,
        "hard": partial(simulated, "hard", HARD),
        "simulated": partial(simulated, "simulated", KINDS),
        "changes": partial(simulated, "changes", CHANGES),
        "grain": grain,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", nargs="+", choices=["incurred", "paid"], default=["incurred", "paid"])
    parser.add_argument("--books", type=int, default=40, help="simulated books of each kind")
    parser.add_argument(
        "--quick", action="store_true", help="one short chain a fit, which cannot show convergence"
    )
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    options.sampler = {"chains": 1, "draws": 300} if options.quick else {}
    RESULTS.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", psr.ReservingWarning)
    with ProcessPoolExecutor(options.workers) as pool:
        for part in options.parts:
            parts[part](options, pool)
