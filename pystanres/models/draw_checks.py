"""Whether a program draws amounts from its own density, found with no original to compare it with.

That takes a program that reads its amounts as `y`, each with a continuous density that the others do not enter.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pystanres.engines import Program, embedded
from pystanres.errors import caution
from pystanres.models.base import Problem, Variables
from pystanres.models.edit_effects import IF_THE_DENSITY, rescattered

_REPEATS, _MOST_CELLS = 300, 2000
_LEVELS = np.linspace(0.1, 0.9, 13)
# What the trapezium rule may lose of a half's chance, and five times the error of one cell's simulated quantiles.
_ROUGHNESS, _CHANCE = 0.015, 5 * np.sqrt(0.4 * 0.6 / _REPEATS)


def check_draws(program: Program, problem: Problem, place: np.ndarray, seed: int) -> Iterator[str]:
    """Cautions about `y_rep` and `y_future`, with the parameters held at an unconstrained place."""
    data = problem.all_stan_data
    if "y" not in program.data_names or np.shape(data["y"]) != (len(problem.observed),):
        return
    y = np.asarray(data["y"], dtype=float)
    if not 2 <= len(y) <= _MOST_CELLS:
        return

    def outputs(repeats: int = 1, **changes: Any) -> Variables:
        model = embedded.build(program, data | changes, seed, interpret=True)
        return embedded.outputs_at(model, np.tile(place, (repeats, 1)), seed)

    drawn = outputs(_REPEATS)
    replicates, log_lik = drawn["y_rep"], drawn["log_lik"][0]
    if np.ptp(drawn["log_lik"], axis=0).any() or not np.diff(np.sort(replicates, axis=0), axis=0).all():
        return
    half = np.random.default_rng(0).permutation(len(y)) % 2 == 0
    for kept in (half, ~half):
        if not np.allclose(outputs(y=np.where(kept, y, replicates[0]))["log_lik"][0, kept], log_lik[kept]):
            return

    quantiles = np.quantile(replicates, _LEVELS, axis=0)
    densities = np.exp([outputs(y=row)["log_lik"][0] for row in quantiles])
    if (replicates > 0).all():
        # A skewed density is far smoother on the log scale.
        quantiles, densities = np.log(quantiles), densities * quantiles
    chances = np.diff(quantiles, axis=0) * (densities[1:] + densities[:-1]) / 2
    below, above = (np.median(part.sum(axis=0)) for part in np.split(chances, 2))
    remedy = "Unless that is meant, change them to match: the reserve is the sum of y_future."
    if max(abs(below - 0.4), abs(above - 0.4)) > _ROUGHNESS + _CHANCE / np.sqrt(len(y)):
        yield caution(
            "mismatched draws",
            f"y_rep in {program.file_name} is not drawn from the density in log_lik, which gives chances of "
            f"{below:.2g} and {above:.2g} to the 40% of the draws on either side of their median.",
            remedy + IF_THE_DENSITY,
        )
    elif {"origin_future", "age_future"} & program.data_names and set(problem.observed["kind"]) == {
        "incremental"
    }:
        # Asked to forecast the known cells, the program should scatter them as it does their replicates.
        again = {
            name.replace("known", "future"): data[name] for name in ("n_known", "origin_known", "age_known")
        }
        if rescattered(replicates, outputs(_REPEATS, **again)["y_future"]):
            yield caution(
                "mismatched draws",
                f"y_future in {program.file_name} is drawn with another scatter than y_rep, in the same cells.",
                remedy,
            )
