"""The simulation study of Dong (2014, 2.4.4): do the GB2 ANOVA model's intervals cover the truth?

python benchmarks/gb2_simulation.py [--replications 200] [--shape-sd 2]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from harness import report
from scipy import special

import pystanres as psr

# Table 2.3 has a = -8.667, p = 0.946 and q = 21.8; changing the sign of a swaps p and q.
SHAPES = {"a": 8.667, "p": 21.8, "q": 0.946}
MEAN_PARAMETERS = ("intercept", "origin_effect", "age_effect")
LEVELS = (0.5, 0.95)


def true_parameters(qld: psr.Triangle) -> dict[str, np.ndarray]:
    """Effects estimated from the cumulative Queensland amounts, with the thesis's shapes."""
    fit = psr.fit(qld, psr.models.Gamma(amounts="cumulative"), seed=1, progress=False)
    return {name: fit.draws(name).mean(axis=0) for name in MEAN_PARAMETERS} | SHAPES


def simulate(qld: psr.Triangle, truth: dict, rng: np.random.Generator) -> psr.Triangle:
    a, p, q = SHAPES.values()
    log_mean = truth["intercept"] + np.add.outer(truth["origin_effect"], truth["age_effect"])
    scale = np.exp(log_mean + special.betaln(p, q) - special.betaln(p + 1 / a, q - 1 / a))
    noise = (rng.gamma(p, size=qld.shape) / rng.gamma(q, size=qld.shape)) ** (1 / a)
    exposure = qld.exposure.to_numpy()
    amounts = np.where(qld.future, np.nan, exposure[:, None] * scale * noise)
    # The cells are independent, so it makes no difference to the fit that they are called increments.
    return psr.Triangle.from_wide(amounts, cumulative=False, exposure=exposure)


def free_parameters(values: dict) -> np.ndarray:
    """The mean parameters that the corner constraint leaves free, then the shapes, along the last axis."""
    columns = [
        values["intercept"][..., None],
        values["origin_effect"][..., 1:],
        values["age_effect"][..., 1:],
    ]
    return np.concatenate([*columns, *(np.asarray(values[name])[..., None] for name in SHAPES)], axis=-1)


def main(replications: int, shape_sd: float) -> None:
    qld = psr.datasets.load("qld_cumulative")
    truth = true_parameters(qld)
    target, rng = free_parameters(truth), np.random.default_rng(1)
    model = psr.models.GB2(priors=dict.fromkeys("pq", psr.priors.LogNormal(0.7, shape_sd)))
    estimates, ranks = [], []
    for seed in range(replications):
        fit = psr.fit(simulate(qld, truth, rng), model, seed=seed, chains=2, draws=500, progress=False)
        draws = free_parameters({name: fit.draws(name) for name in truth})
        estimates.append(draws.mean(axis=0))
        ranks.append((draws < target).mean(axis=0))

    names = ["intercept", *(f"origin_effect[{label}]" for label in qld.origins[1:])]
    names += [*(f"age_effect[{age}]" for age in qld.ages[1:]), *SHAPES]
    distance = np.abs(np.array(ranks) - 0.5)
    table = pd.DataFrame({"true": target, "estimate": np.mean(estimates, axis=0)}, index=names)
    table["APB"] = (table["estimate"] / table["true"] - 1).abs()
    table["SD"] = np.std(estimates, axis=0, ddof=1)
    table["95% covers"] = (distance < 0.475).mean(axis=0)
    print(table.iloc[[0, 1, len(qld.origins), -3, -2, -1]].round(3).to_string())
    for level in LEVELS:
        # The intervals of one replication are correlated, so the error is taken across replications.
        covered = 100 * (distance[:, : -len(SHAPES)] < level / 2).mean(axis=1)
        error = covered.std(ddof=1) / np.sqrt(replications)
        report(f"gb2: {level:.0%} intervals cover the mean parameters", covered.mean(), "%")
        report(
            "gb2: distance from that nominal rate",
            abs(covered.mean() - 100 * level) / error,
            "s.e.",
            at_most=3,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=40, help="the thesis uses 200")
    parser.add_argument(
        "--shape-sd", type=float, default=1, help="of the priors of log p and log q; 1 is the default"
    )
    arguments = parser.parse_args()
    if arguments.replications < 2:
        parser.error("--replications must be at least 2")
    # The short chains of a replication need not pass the checks one by one.
    warnings.simplefilter("ignore", psr.ReservingWarning)
    main(arguments.replications, arguments.shape_sd)
