"""The cell-wise models against JAGS on the same posterior.

python benchmarks/cellwise.py [lognormal] [gamma] [gb2]
"""

import sys
import warnings

import numpy as np
from harness import report, run_jags, smallest_ess, timed

import pystanres as psr
from pystanres.errors import DataWarning
from pystanres.inference import fit_quietly

# The default priors, written the way the papers write their models. JAGS's normal takes a precision.
MODEL = """
model {
  intercept ~ dnorm(centre, 0.01)
  for (i in 2:n_origins) { origin_effect[i] ~ dnorm(0, 0.01) }
  for (j in 2:n_ages) { age_effect[j] ~ dnorm(0, 0.01) }
  %(constraint)s
  for (n in 1:n_known) {
    mu[n] <- offset[origin_known[n]] + intercept + origin_effect[origin_known[n]] + age_effect[age_known[n]]
    %(likelihood)s
  }
  for (n in 1:n_future) {
    mu_future[n] <- offset[origin_future[n]] + intercept
                    + origin_effect[origin_future[n]] + age_effect[age_future[n]]
    %(prediction)s
  }
  reserve <- sum(y_future[])
  %(shapes)s
}
"""
SUM = """origin_effect[1] <- -sum(origin_effect[2:n_origins])
  age_effect[1] <- -sum(age_effect[2:n_ages])"""
CORNER = """origin_effect[1] <- 0
  age_effect[1] <- 0"""

LOGNORMAL = MODEL % {
    "constraint": SUM,
    "likelihood": "y[n] ~ dlnorm(mu[n], precision)",
    "prediction": "y_future[n] ~ dlnorm(mu_future[n], precision)",
    "shapes": """precision ~ dlnorm(1, 1 / 16)
  sigma <- 1 / sqrt(precision)""",
}
GAMMA = MODEL % {
    "constraint": CORNER,
    "likelihood": "y[n] ~ dgamma(shape, shape / exp(mu[n]))",
    "prediction": "y_future[n] ~ dgamma(shape, shape / exp(mu_future[n]))",
    "shapes": "shape ~ dlnorm(1, 1 / 16)",
}
# JAGS has no GB2: a zero observed from a Poisson adds any log density, and `one` imposes aq > 1.
GB2 = MODEL % {
    "constraint": CORNER,
    "likelihood": """x[n] <- a * (log(y[n]) - mu[n] + ratio)
    zero[n] ~ dpois(100 - (p * x[n] - (p + q) * log(1 + exp(x[n])) + constant))""",
    "prediction": """u[n] ~ dbeta(p, q)
    y_future[n] <- exp(mu_future[n] - ratio + logit(u[n]) / a)""",
    "shapes": """a ~ dlnorm(1, 1 / 4)
  p ~ dlnorm(0.7, 1)
  q ~ dlnorm(0.7, 1)
  one ~ dinterval(a * q, 1)
  ratio <- loggam(p + 1 / a) - loggam(p) + loggam(max(q - 1 / a, 1e-9)) - loggam(q)
  constant <- log(a) + loggam(p + q) - loggam(p) - loggam(q)""",
}


def jags_data(triangle: psr.Triangle) -> dict:
    amounts = triangle.incremental().to_numpy()
    exposure = np.ones(len(amounts)) if triangle.exposure is None else triangle.exposure.to_numpy()
    data = {"n_origins": amounts.shape[0], "n_ages": amounts.shape[1], "offset": np.log(exposure)}
    for name, mask in (("known", amounts > 0), ("future", triangle.future)):
        origin, age = np.nonzero(mask)
        data |= {f"n_{name}": len(origin), f"origin_{name}": origin + 1, f"age_{name}": age + 1}
    return data | {
        "y": amounts[amounts > 0],
        "centre": np.log((amounts / exposure[:, None])[amounts > 0]).mean(),
    }


def against_jags(dataset: str, name: str, code: str, shapes: list[str], sweeps: int, target: float) -> None:
    triangle = psr.datasets.load(dataset)
    fit, seconds = timed(lambda: psr.fit(triangle, name, seed=1, progress=False))
    names = ["intercept", "origin_effect", "age_effect", *shapes]
    ours = {variable: fit._record.posterior.draws[variable] for variable in names}
    ours["reserve"] = fit.reserve_draws().reshape(len(ours["intercept"]), -1)

    data = jags_data(triangle)
    if name == "gb2":
        data |= {"zero": np.zeros(data["n_known"]), "one": 1}
    # JAGS starts at the posterior mean, which spares it most of its warm-up.
    start = {variable: fit.draws(variable).mean(axis=0) for variable in names if variable != "sigma"}
    start["origin_effect"][0] = start["age_effect"][0] = np.nan
    theirs, jags_seconds = run_jags(code, data, list(ours), warmup=1000, draws=sweeps, inits=lambda _: start)

    speed = smallest_ess(list(ours.values())) / seconds
    jags_speed = smallest_ess(list(theirs.values())) / jags_seconds
    gap = max(
        abs(np.median(ours[variable]) - np.median(theirs[variable]))
        / np.subtract(*np.percentile(ours[variable], [84, 16]))
        * 2
        for variable in [*shapes, "reserve"]
    )
    label = f"{name} on {dataset}"
    report(f"{label}: effective draws, the whole fit", speed, "a second")
    report(f"{label}: effective draws, JAGS", jags_speed, "a second")
    report(f"{label}: against JAGS", speed / jags_speed, "times", at_least=target)
    report(f"{label}: largest gap from JAGS in the shapes' and reserve's medians", gap, "s.d.", at_most=0.3)


BENCHMARKS = {
    "lognormal": lambda: against_jags("raa", "lognormal", LOGNORMAL, ["sigma"], 20_000, 50),
    "gamma": lambda: against_jags("israel", "gamma", GAMMA, ["shape"], 10_000, 10),
    "gb2": lambda: against_jags("qld", "gb2", GB2, ["a", "p", "q"], 6_000, 10),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    # Imports and the first use of the engine are start-up, which has its own benchmark.
    fit_quietly(psr.datasets.load("raa"), "exponential", seed=1)
    for chosen in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[chosen]()
