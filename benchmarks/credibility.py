"""The credibility model: time for 15 and 150 insurers, and effective draws a second against JAGS."""

import warnings

import numpy as np
from harness import report, run_jags, smallest_ess, timed

import pystanres as psr
from pystanres.models.chain.credibility_book import Peers

# The model as the paper writes it, with the future simulated, so that both sides give the reserves.
JAGS_MODEL = """
model {
  for (j in 1:J) {
    %(theta)s
    %(mean)s
    for (n in 1:N) {
      factor[n, j] ~ dnorm(mean_factor[j], 1 / theta[j]^2)
      for (i in 1:(J + 1 - j)) {
        known[n, i, j + 1] ~ dnorm(factor[n, j] * known[n, i, j], 1 / (sigma[n, j]^2 * known[n, i, j]))
      }
    }
  }
  %(state)s
  for (n in 1:N) {
    for (i in 2:(J + 1)) {
      amount[n, i, J + 2 - i] <- known[n, i, J + 2 - i]
      for (j in (J + 2 - i):J) {
        amount[n, i, j + 1] ~ dnorm(factor[n, j] * amount[n, i, j], 1 / (sigma[n, j]^2 * abs(amount[n, i, j])))
      }
      outstanding[n, i - 1] <- amount[n, i, J + 1] - known[n, i, J + 2 - i]
    }
    reserve[n] <- sum(outstanding[n, ])
  }
}
"""
LEARNED = {"theta": "ratio[j] ~ dt(0, 1, 4) T(0, )\n theta[j] <- scale[j] * ratio[j]"}
FIXED = {"theta": "theta[j] <- scale[j]"}
CONJUGATE = {"mean": "mean_factor[j] ~ dnorm(1, 1 / b^2)", "state": ""}
CHANGE_POINT = {
    "mean": "mean_factor[j] ~ dnorm(1, ifelse(j < k, 1 / b^2, 1e8))",
    "state": "k ~ dcat(rep(1, J + 1))",
}
CASES = {
    "default (theta learned)": (psr.models.Credibility(), LEARNED | CONJUGATE),
    "change point, theta 0.01": (
        psr.models.Credibility(theta=0.01, mean="change_point"),
        FIXED | CHANGE_POINT,
    ),
    "conjugate, theta 0.01": (psr.models.Credibility(theta=0.01), FIXED | CONJUGATE),
    "conjugate, theta 0.1": (psr.models.Credibility(theta=0.1), FIXED | CONJUGATE),
}


def against_jags(book, label, model, parts):
    fit, seconds = timed(lambda: psr.fit(book, model, seed=1, progress=False))
    posterior = fit._record.posterior
    names = ["factor", "mean_factor"] + ["theta"] * (model.theta == "by_age")
    reserves = fit.predictive.by("segment").to_numpy().reshape(fit.predictive.chains, -1, len(book))
    effective = smallest_ess([reserves, *(posterior.draws[name] for name in names)])
    # JAGS's time leaves out reading and checking its draws, so the like figure is the sampler's own.
    ours, whole = effective / posterior.seconds, effective / seconds

    summary = Peers.of(book, model.variance)
    data = {
        "N": len(book),
        "J": len(summary.ages),
        "known": [triangle.cumulative().to_numpy() for triangle in book.values()],
        "sigma": summary.plug_in_sigma(),
        "scale": model._theta(summary)[1],
        "b": model._priors(summary)["mean_factor"].sd,
    }
    start = {"factor": summary.own, "mean_factor": summary.own.mean(axis=0)}
    draws, seconds = run_jags(
        JAGS_MODEL % parts, data, ["reserve", *names], warmup=1000, draws=4000, thin=5, inits=lambda _: start
    )
    theirs = smallest_ess(list(draws.values())) / seconds
    gap = np.abs(draws["reserve"].mean(axis=(0, 1)) - reserves.mean(axis=(0, 1))) / reserves.std(axis=(0, 1))
    report(f"{label}: effective draws a second", ours)
    report(f"{label}: JAGS", theirs)
    report(f"{label}: largest gap between the mean reserves", gap.max(), "s.d.")
    report(f"{label}: against JAGS", ours / theirs, "times", at_least=10)
    report(f"{label}: the same, counting our tables and checks", whole / theirs, "times")


def main():
    warnings.simplefilter("ignore", psr.DataWarning)
    records = list(psr.datasets.schedule_p_panel(["commercial_auto"]).values())
    records.sort(key=lambda record: -record.paid.latest().sum())
    fifteen = {str(record.group_code): record.paid for record in records[:15]}
    # The panel has 50 insurers a line, so the large book spans three lines.
    many = {name: record.paid for name, record in list(psr.datasets.schedule_p_panel().items())[:150]}

    _, first = timed(lambda: psr.fit(fifteen, "credibility", seed=1, progress=False))
    _, small = timed(lambda: psr.fit(fifteen, "credibility", seed=2, progress=False))
    fit, large = timed(lambda: psr.fit(many, "credibility", seed=2, progress=False))
    report("credibility, 15 insurers, first fit", first, "s", at_most=10)
    report("credibility, 15 insurers, later fits", small, "s")
    report("credibility, 150 insurers over 15", large / small, "times", at_most=15)
    report("credibility, 150 insurers: largest R-hat", fit.diagnostics().max_rhat, at_most=1.01)
    for label, (model, parts) in CASES.items():
        against_jags(fifteen, label, model, parts)


if __name__ == "__main__":
    main()
