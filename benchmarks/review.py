"""A review of a simulated book, from its file to the report and the workbook, and the reports of single fits.

python benchmarks/review.py            # one fit, and then 50 and 200 segments; about 15 minutes
python benchmarks/review.py 4 8        # other sizes
python benchmarks/review.py --example  # write the data of the example review
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from harness import report, timed

import pystanres as psr
from pystanres.inference import refit

REVIEW = """unit = "EUR thousands"
engine = "embedded"
[data]
file = "book.csv"
by = "line"
cumulative = true
[defaults]
tail = "model"
[dependence]
correlation = 0.25
[discount]
rates = 0.03
"""
EDITS = {
    "a belief about inflation": "options = { excess_inflation = 0.02 }",
    "excluding a diagonal": "exclude = [{ diagonals = [2020] }]",
}


def simulated(rng, size, premium, years_to_pay, noise, inflation):
    """Cumulative paid and incurred amounts up to the end of 2023. `inflation` is by calendar year."""
    origin, age = np.indices((size, size))
    exposure = premium * 1.04 ** np.arange(size)
    expected = (exposure * rng.normal(0.7, 0.25 * noise, size))[:, None]
    unpaid = np.exp(-((np.arange(size + 1) / years_to_pay) ** 1.2))
    shares = -np.diff(unpaid)
    spread = noise * np.sqrt(0.2 / np.maximum(shares, 0.004))
    index = np.cumprod(1 + inflation)[np.minimum(origin + age, size - 1)]
    payments = expected * shares * index * rng.gamma(spread**-2, spread**2, (size, size))
    adequacy = (1 - 0.35 * 0.5**age) * np.exp(rng.normal(0, 0.6 * noise, (size, size)).cumsum(axis=1))
    paid = payments.cumsum(axis=1)
    columns = {"paid": paid, "incurred": paid + expected * unpaid[1:] * index * adequacy}
    table = pd.DataFrame({"origin": 2024 - size + origin.ravel(), "age": age.ravel() + 1})
    table = table.assign(**{name: values.ravel().round() for name, values in columns.items()})
    return table.assign(premium=exposure[origin.ravel()].round())[(origin + age).ravel() < size]


def write_book(path, count):
    rng = np.random.default_rng(1)
    inflation = rng.normal(0, 0.02, 16)
    lines = {
        f"line {n}": simulated(
            rng, 16, rng.uniform(2e4, 2e5), rng.uniform(2, 6), rng.uniform(0.08, 0.2), inflation
        )
        for n in range(count)
    }
    pd.concat(lines, names=["line"]).droplevel(1).to_csv(path)


def write_example():
    """Three lines whose 2020 payments were held up in one, and whose last inflation was high in all."""
    rng, folder = np.random.default_rng(7), Path(psr.__file__).parent / "reviews" / "example"
    inflation = np.append(rng.normal(0, 0.01, 10), 0.06)
    shapes = {"Motor": (60_000, 2.6, 0.08), "Liability": (22_000, 4.6, 0.14), "Property": (35_000, 1.1, 0.16)}
    book = pd.concat(
        {name: simulated(rng, 11, *shape, inflation) for name, shape in shapes.items()}, names=["line"]
    )
    book = book.droplevel(1).reset_index()
    year = book["origin"] + book["age"] - 1
    steps = book.groupby(["line", "origin"])["paid"].diff().fillna(0)
    book["paid"] -= (0.4 * steps * ((book["line"] == "Liability") & (year == 2020))).round()
    book = book.astype({"paid": int, "incurred": int, "premium": int})
    book[year <= 2022].to_csv(folder / "book-2022.csv", index=False)
    # A payment of 2022 that was booked late.
    late = (book["line"] == "Motor") & (book["origin"] == 2021) & (year >= 2022)
    book.loc[late, ["paid", "incurred"]] += 600
    book.to_csv(folder / "book-2023.csv", index=False)


def run_review(file):
    """The seconds that the command takes, and the most gigabytes that it and its workers hold at once."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "pystanres", "review", str(file)], stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        try:
            peak = max(
                peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
            )
        except psutil.Error:
            continue
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit("The review failed.")
    return time.perf_counter() - started, peak / 1e9


def cache_megabytes(file):
    return sum(one.stat().st_size for one in file.with_suffix(".cache").iterdir()) / 1e6


def books(small, large):
    seconds = {}
    for count in filter(None, (small, large)):
        with tempfile.TemporaryDirectory() as name:
            file = Path(name, "review.toml")
            write_book(Path(name, "book.csv"), count)
            file.write_text(REVIEW)
            seconds[count], memory = run_review(file)
            what = f"{count} segments of 16x16 paid and incurred, to report and workbook"
            report(what, seconds[count], "s", at_most=150 if count == 50 else None)
            report("  memory of all its processes", memory, "GB", at_most=2)
            report("  cache for each segment", cache_megabytes(file) / count, "MB", at_most=5)
            if count == small:
                for words, edit in EDITS.items():
                    file.write_text(f'{REVIEW}[segments."line 1"]\n{edit}\n')
                    report(f"  again, after {words} in one", run_review(file)[0], "s", at_most=20)
                report("  cache for each segment by then", cache_megabytes(file) / count, "MB", at_most=5)
            else:
                ratio = seconds[large] / seconds[small]
                report(f"  times as long as {small}", ratio, at_most=1.1 * large / small)


def one_fit():
    """Every twentieth pair of the panel: its CPU time beside csr's, and the wait after an edit in a warm process."""

    def cpu(data, model):
        started = time.process_time()
        fit = psr.fit(data, model, seed=1, cores=1, engine="embedded", progress=False)
        return fit, time.process_time() - started

    times, edits, beliefs = [], [], []
    with warnings.catch_warnings(action="ignore"):
        for record in list(psr.datasets.schedule_p_panel().values())[::20]:
            pair = record.paid_incurred
            (fit, ours), (_, theirs) = cpu(pair, "industry"), cpu(record.paid, "csr")
            times.append((ours, theirs))
            for seconds, change in (
                (beliefs, {"model": psr.models.Industry(excess_inflation=0.02)}),
                (edits, {"data": pair.excluding(diagonals=[1995])}),
            ):
                seconds.append(timed(lambda fit=fit, change=change: repr(refit(fit, **change).explain()))[1])
    # The first fits compile their programs.
    ours, theirs = np.mean(times[1:], axis=0)
    report("a 10x10 pair, mean CPU time", ours, "s")
    report("  times csr's", ours / theirs, at_most=3)
    report("  a refit with its explanation, median", statistics.median(edits), "s", at_most=3)
    report("  the same for a changed belief", statistics.median(beliefs), "s", at_most=3)


def reports():
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        write_book(Path(name, "book.csv"), 4)
        book = psr.read_triangles(Path(name, "book.csv"), by="line", paid="paid", incurred="incurred")
        fits = dict(psr.fit_many(book))
        page = Path(name, "report.html")
        report("one segment's report", timed(lambda: fits["line 0"].report(page))[1], "s", at_most=3)
        total = psr.combine(fits, rank_correlation=0.25)
        report("a four-segment total's report", timed(lambda: total.report(page))[1], "s", at_most=8)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("small", type=int, nargs="?", default=50)
    parser.add_argument("large", type=int, nargs="?", default=200, help="0 for none")
    parser.add_argument("--example", action="store_true")
    args = parser.parse_args()
    if args.example:
        write_example()
    else:
        one_fit()
        reports()
        books(args.small, args.large)
