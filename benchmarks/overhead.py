"""Start-up, the work that follows a fit, and the cost of `fit_many` as the book grows."""

import subprocess
import sys
import warnings
from collections.abc import Iterator

import numpy as np
from harness import peak_gigabytes, report, timed

import pystanres as psr


def command_seconds(*words: str) -> float:
    def run() -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    return float(np.median([timed(run)[1] for _ in range(3)]))


def made_up_book(size: int) -> Iterator[tuple[int, psr.Triangle]]:
    rng = np.random.default_rng(1)
    future = np.add.outer(range(10), range(10)) >= 10
    for key in range(size):
        amounts = rng.lognormal(7 - 0.3 * np.arange(10), 0.3, (10, 10))
        yield key, psr.Triangle.from_wide(np.where(future, np.nan, amounts), cumulative=False)


def main() -> None:
    warnings.simplefilter("ignore", psr.ReservingWarning)
    report("import pystanres", command_seconds("-c", "import pystanres"), "s", at_most=1)
    main_job = command_seconds("-m", "pystanres", "fit", "raa", "--model", "lognormal")
    report("pystanres fit raa --model lognormal", main_job, "s", at_most=6)

    raa = psr.datasets.load("raa")
    psr.fit(raa, seed=1).risk_measures()
    fit, seconds = timed(lambda: psr.fit(raa, seed=2, progress=False))
    report("default fit of RAA", seconds, "s")
    _, after = timed(lambda: (fit.reserves(), fit.dic(), fit.risk_measures()))
    report("its reserves, DIC and risk measures", after, "s", at_most=max(0.2, seconds / 10))

    # Short chains, so that what is measured is the cost of handling the book.
    options = {"chains": 1, "draws": 100, "keep_fits": False, "progress": False}
    costs = []
    for size in (200, 2000):
        fits, seconds = timed(lambda size=size: psr.fit_many(made_up_book(size), "lognormal", **options))
        assert (fits.table["status"] == "ok").all()
        costs.append(seconds / size)
        report(f"fit_many, {size:,} short lognormal fits: each", 1000 * costs[-1], "ms")
        report("  peak memory of the calling process so far", peak_gigabytes(), "GB")
    report("cost of each at 2,000 over that at 200", costs[1] / costs[0], "times", at_most=1.1)


if __name__ == "__main__":
    main()
