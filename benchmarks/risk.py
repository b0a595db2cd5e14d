"""The cost of everything after the fit, and the one-year view against Merz and Wüthrich's formula."""

import tempfile
import warnings
from pathlib import Path

from harness import report, timed

import pystanres as psr


def summarise(fit: psr.Fit) -> None:
    fit.reserves()
    fit.dic()
    fit.risk_measures()
    fit.spectral_measure(psr.risk.Spectrum.exponential(10))
    fit.percentile_margin()


def main() -> None:
    warnings.simplefilter("ignore", psr.ReservingWarning)
    raa = psr.datasets.load("raa")
    fit = psr.fit(raa, seed=1, progress=False)
    report(
        "Reserves, DIC and risk measures, default model on RAA",
        timed(lambda: summarise(fit))[1],
        "s",
        at_most=0.2,
    )
    view, seconds = timed(fit.one_year)
    report("One-year view", seconds, "s")
    report("Its run-off over nine years", timed(view.run_off)[1], "s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "raa.nc"
        report("Save", timed(lambda: fit.save(path))[1], "s")
        report("Load", timed(lambda: psr.load(path))[1], "s")
        report("HTML report", timed(lambda: fit.report(path.with_suffix(".html")))[1], "s")
        report("Workbook", timed(lambda: fit.to_excel(path.with_suffix(".xlsx")))[1], "s")

    import chainladder

    for name in ("mw2008", "genins"):
        amounts = chainladder.load_sample(name).values[0, 0]
        triangle = psr.Triangle.from_wide(amounts, cumulative=True)
        model = psr.models.BayesianChainLadder(sigma="plug_in")
        found = psr.fit(triangle, model, seed=1, draws=3000, progress=False).one_year().sd
        formula = psr.classical.mack(triangle).one_year_se
        what = f"One-year s.d. on {name}, {found:,.0f}, off Merz-Wüthrich's {formula:,.0f} by"
        report(what, 100 * abs(found / formula - 1), "%", at_most=4)


if __name__ == "__main__":
    main()
