"""The two-component GB2 mixture on claims simulated from Tables 2.4 and 2.5 of Dong (2014)."""

from harness import report, timed

import pystanres as psr
from pystanres.inference import fit_quietly

MODEL = psr.models.GB2Mixture(formula="cost ~ delay + role + treatment")
SIZE = 2516


def seconds_per_claim(size: int) -> float:
    claims = psr.claims.simulate_example(size, seed=1)
    _, seconds = timed(lambda: fit_quietly(claims, MODEL, seed=1, chains=2, warmup=200, draws=200))
    return seconds / size


def main() -> None:
    claims = psr.claims.simulate_example(SIZE, seed=1)
    fit, seconds = timed(lambda: fit_quietly(claims, MODEL, seed=1))
    checks = fit.diagnostics()
    report(f"gb2_mixture, {SIZE:,} claims: time", seconds, "s", at_most=90)
    report("gb2_mixture: largest R-hat, less 1", 1000 * (checks.max_rhat - 1), "/ 1000", at_most=10)
    report("gb2_mixture: smallest bulk effective sample size", checks.min_ess_bulk, at_least=400)
    report("gb2_mixture: divergences", checks.divergences, at_most=4)
    ratio = seconds_per_claim(4 * SIZE) / seconds_per_claim(SIZE)
    report(f"gb2_mixture: time a claim at {4 * SIZE:,} claims, against {SIZE:,}", ratio, "x", at_most=1.25)


if __name__ == "__main__":
    main()
