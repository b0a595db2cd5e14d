"""Time and convergence of the labelled models of Dong (2014, chapter 3) at default settings.

By default a few of the slowest run; `--all` runs every one, and labels such as "israel M23" run those.
"""

import argparse

import numpy as np
from harness import report, timed

import pystanres as psr
from pystanres.checks.chain_statistics import chain_statistics
from pystanres.inference import fit_quietly
from pystanres.models import AsymmetricLaplace, PowerPareto

MEANS = ("linear", "nelson_siegel", "anova")
SCALES = ("constant", "origin", "age", "both")
SLOWEST = ["israel M23'", "israel M33 0.95", "israel M20 power-Pareto", "qld M23'"]


def labelled_models() -> dict[str, psr.models.Model]:
    zeros = {"nonpositive": "replace", "floor": 0.01}
    rounded = {"nonpositive": "censor", "floor": 0.05}
    models = {
        f"israel M{m}{s}": AsymmetricLaplace(mean=mean, scale=scale, **zeros)
        for m, mean in enumerate(MEANS)
        for s, scale in enumerate(SCALES)
    }
    models["israel M23'"] = AsymmetricLaplace(scale="both", p="origin", **zeros)
    for level in (0.3, 0.5, 0.75, 0.95):
        for s, scale in enumerate(SCALES):
            models[f"israel M3{s} {level}"] = AsymmetricLaplace(p=level, scale=scale, **zeros)
    for m, s in ((1, 0), (1, 3), (2, 0)):
        models[f"israel M{m}{s} power-Pareto"] = PowerPareto(mean=MEANS[m], scale=SCALES[s], **zeros)
    models["qld M20"] = AsymmetricLaplace(**rounded)
    models["qld M23"] = AsymmetricLaplace(scale="both", **rounded)
    models["qld M23'"] = AsymmetricLaplace(scale="both", p="origin", **rounded)
    return models


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", nargs="*", default=SLOWEST)
    parser.add_argument("--all", action="store_true")
    arguments = parser.parse_args()
    models = labelled_models()
    for label in models if arguments.all else arguments.labels:
        triangle = psr.datasets.load(label.split()[0])
        fit, seconds = timed(lambda: fit_quietly(triangle, models[label], seed=1))  # noqa: B023
        reserve = fit.reserve_draws().reshape(fit.predictive.chains, -1, 1)
        report(f"{label}: time", seconds, "s", at_most=60)
        excess = 1000 * (float(chain_statistics(reserve)["r_hat"][0]) - 1)
        report(f"{label}: R-hat of the reserve, less 1", excess, "/ 1000", at_most=10)
        report(f"{label}: largest R-hat of any parameter", fit.diagnostics().max_rhat - 1, "over 1")
        report(
            f"{label}: divergences", 100 * fit.diagnostics().divergences / np.size(reserve), "%", at_most=0.1
        )


if __name__ == "__main__":
    main()
