"""The dependent gamma model in JAGS, with its integer latents, as the paper fits it.

Run as a script, this remakes the exact reference that the tests hold `dependent_gamma` against: long JAGS runs
on a simulation of the paper's Section 4.1, at orders 0, 1 and 2.
"""

import json
from pathlib import Path

import numpy as np
from harness import run_jags

import pystanres as psr
from pystanres.checks.chain_statistics import chain_statistics

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "dependence" / "jags_reference.json"

MODEL = """model {
  for (i in 1:n) {
    alpha_shape[i] ~ dgamma(a[1], b[1]); alpha_rate[i] ~ dgamma(a[1], b[1])
    beta_shape[i] ~ dgamma(a[2], b[2]);  beta_rate[i] ~ dgamma(a[2], b[2])
    gamma_shape[i] ~ dgamma(a[3], b[3]); gamma_rate[i] ~ dgamma(a[3], b[3])
  }
  for (k in 1:K) {
    for (j in 1:n) {
      alpha[k, j] ~ dgamma(alpha_shape[j], alpha_rate[j])
      beta[k, j] ~ dgamma(beta_shape[j], beta_rate[j])
      gamma[k, j] ~ dgamma(gamma_shape[j], gamma_rate[j])
      gammas[k, j] <- sum(gamma[k, first[j]:j])
      pi[k, j] <- (1 + gammas[k, j]) / (beta[k, j] + gammas[k, j])
      alpha_star[k, j] <- alpha[k, j] * sum(pi[k, ])
      pi_star[k, j] <- pi[k, j] / sum(pi[k, ])
      for (i in 1:n) {
        z[k, i, j] ~ dpois(alpha[k, i] * gamma[k, j])
        y[k, i, j] ~ dgamma(alpha[k, i] + sum(z[k, i, first[j]:j]), beta[k, j] + gammas[k, j])
        unpaid[k, i, j] <- (i + j > n + 1) * unit * pow(y[k, i, j], 1 / power)
      }
    }
    for (m in 1:pairs) {
      rho[k, m] <- sum(gamma[k, first[later[m]]:earlier[m]])
                   / sqrt((1 + 2 * gammas[k, earlier[m]]) * (1 + 2 * gammas[k, later[m]]))
    }
    reserve[k] <- sum(unpaid[k, , ])
  }
  total <- sum(reserve)
}"""


def sample(amounts, order, hyperpriors, *, unit=1.0, power=1.0, **lengths):
    """Draws as (chain, draw, element) with the triangle running slowest, and the wall time.

    `hyperpriors` holds the (shape, rate) for alpha, beta and gamma; NaN in `amounts` is unknown.
    """
    count, n, _ = amounts.shape
    y = (amounts / unit) ** power
    pairs = [(j, j + lag) for lag in range(1, order + 1) for j in range(1, n + 1 - lag)] or [(1, 1)]
    data = {"K": count, "n": n, "y": y, "unit": unit, "power": power, "pairs": len(pairs)}
    data |= dict(zip(("a", "b"), np.transpose(hyperpriors), strict=True))
    data |= dict(zip(("earlier", "later"), np.transpose(pairs), strict=True))
    data["first"] = np.maximum(1, np.arange(1, n + 1) - order)

    def start(chain):
        alpha = (1.5 + chain) * np.nanmax(y, axis=2)
        shares = np.ma.masked_invalid(y / alpha[:, :, None]).mean(axis=1)
        pi = shares.filled(shares.min())
        gammas = np.minimum(np.arange(1, n + 1), order + 1)
        latents = np.repeat(np.round(alpha)[:, :, None], n, axis=2)
        return {
            "alpha": alpha,
            "beta": (1 + gammas) / pi - gammas,
            "gamma": np.ones((count, n)),
            "z": latents,
        }

    names = ["alpha_star", "pi_star", *(["rho"] if order else []), "reserve", "total"]
    draws, seconds = run_jags(MODEL, data, names, inits=start, **lengths)
    for name in set(names) - {"total"}:
        lead = draws[name].shape[:2]
        draws[name] = draws[name].reshape(*lead, -1, count).swapaxes(2, 3).reshape(*lead, -1)
    return draws, seconds


def main():
    rng = np.random.default_rng(1)
    triangles = [
        psr.dependence.Process([alpha] * 4, 1, [1, 4, 6, 2]).triangles(seed=rng)[0] for alpha in (1, 2)
    ]
    amounts = np.round([triangle.incremental().to_numpy() for triangle in triangles], 4)
    reference = {"amounts": np.where(np.isnan(amounts), None, amounts).tolist()}
    for order in (0, 1, 2):
        draws, seconds = sample(amounts, order, [(2, 1), (2, 2), (3, 1)], warmup=2000, draws=10_000, thin=10)
        print(f"order {order}: {seconds:.0f} s")
        reference[f"order {order}"] = {name: _summary(values) for name, values in draws.items()}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in reference.items()]
    REFERENCE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _summary(values):
    """Means and 5% and 95% points, each with its Monte Carlo error: a point's is that of its probability."""
    summary = {"mean": values.mean(axis=(0, 1)), "mean_error": chain_statistics(values)["mcse_mean"]}
    for level in (5, 95):
        point = np.percentile(values, level, axis=(0, 1))
        summary[f"{level}%"] = point
        summary[f"{level}%_error"] = chain_statistics((values <= point).astype(float))["mcse_mean"]
    return {key: [float(f"{x:.5g}") for x in row] for key, row in summary.items()}


if __name__ == "__main__":
    main()
