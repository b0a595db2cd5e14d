"""The workbench in Chromium: the first screen, and how soon figures follow a click.

python benchmarks/workbench.py          # a 10 by 10 pair
python benchmarks/workbench.py --large  # also a 60 by 60 triangle, and 200 segments
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report
from review import simulated

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from workbench_support import apply, chromium, opened, page_in, settled

CLICKS = 5
# The seconds from a click until the chain ladder's reserve has changed on the screen, and until the segment's has.
TIMED_CLICK = """async (cell) => {
    const places = [".cards dd", "#rail section:not(.stale) .headline dd"];
    const text = (place) => document.querySelector(place)?.textContent;
    const [before, started] = [places.map(text), performance.now()];
    cell.click();
    return Promise.all(places.map(async (place, n) => {
        while ([undefined, before[n]].includes(text(place))) await new Promise((next) => setTimeout(next, 10));
        await new Promise(requestAnimationFrame);
        return (performance.now() - started) / 1000;
    }));
}"""


def write(folder, count, size, model):
    rng = np.random.default_rng(1)
    lines = {f"line {n}": simulated(rng, size, 1e5, size / 4, 0.12, np.zeros(size)) for n in range(count)}
    pd.concat(lines, names=["line"]).droplevel(1).to_csv(folder / "book.csv")
    text = f'[data]\nfile = "book.csv"\nby = "line"\n[defaults]\nmodel = "{model}"\n[dependence]\ncorrelation = 0.25\n'
    (folder / "review.toml").write_text(text)
    return folder / "review.toml"


def timings(browser, count, size, model):
    """The seconds to the first screen with nothing cached; a click's, as medians; and the slowest fit's."""
    with tempfile.TemporaryDirectory() as folder, page_in(browser) as page:
        file, started = write(Path(folder), count, size, model), time.perf_counter()
        with opened(file) as (address, _):
            page.goto(address)
            page.get_by_role("table", name="Reserves by segment").wait_for()
            first = time.perf_counter() - started
            page.goto(address + "#development/line%200")
            cells = page.locator(".grid tbody tr td:nth-child(2)")
            cells.first.click()
            asking = "Use this reason for further clicks, without asking"
            apply(page, {"Reason": "A benchmark", asking: True}, "Exclude")
            times = []
            for n in range(1, CLICKS + 1):
                # A large book's other segments are still being fitted.
                if count == 1:
                    settled(page, 600)
                page.locator("#rail section:not(.stale) .bridge").wait_for(timeout=600_000)
                times.append(cells.nth(n).evaluate(TIMED_CLICK))
    return first, *np.median(times, axis=0), np.max(times)


if __name__ == "__main__":
    with chromium() as browser:
        first, classical, model, slowest = timings(browser, 1, 10, "industry")
        report("from the command to the first screen", first, "s", at_most=3)
        report("from a click to the classical figures, 10x10 pair", classical, "s", at_most=0.3)
        report("  to the default model's reserve and range", model, "s", at_most=3)
        report(f"  the slowest of those {CLICKS} clicks", slowest, "s")
        report(
            "  to Mack's, where that is the segment's model",
            timings(browser, 1, 10, "mack")[2],
            "s",
            at_most=0.3,
        )
        for count, size in [(1, 60), (200, 10)] * ("--large" in sys.argv):
            first, classical, model, _ = timings(browser, count, size, "mack")
            report(f"{count} of {size}x{size}: the first screen", first, "s")
            report("  from a click to the classical figures", classical, "s")
            report("  to Mack's reserve and range", model, "s")
