"""`prior_sensitivity`: how the reserve moves with the priors."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from pystanres.engines import choose_seed
from pystanres.errors import DataWarning, FitWarning
from pystanres.inference import fit_quietly
from pystanres.models.base import Model
from pystanres.models.options import as_model
from pystanres.models.prior_sets import PriorChoice


def prior_sensitivity(
    data: Any,
    model: str | Model,
    priors: Sequence[str] | Mapping[str, PriorChoice],
    *,
    seed: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Refit under each choice of priors, and give one row of the total reserve for each.

    `priors` is a list of the model's presets, such as `["default", "paper", "uniform"]`, or a dict from a label
    to a preset or to priors by name. `mcse_mean` says how much of a difference in the mean is chance, and
    `median_change` is relative to the first row. `options` go to `fit`.
    """
    model, seed = as_model(model), choose_seed(seed)
    if not hasattr(model, "priors"):
        raise ValueError(f"{model.name} has no priors option.")
    if isinstance(priors, str) or not priors:
        raise ValueError('priors is a list such as ["default", "paper"], or a dict of choices by label.')
    rows: dict[str, dict[str, Any]] = {}
    for label, choice in (priors if isinstance(priors, Mapping) else {name: name for name in priors}).items():
        changes: dict[str, Any] = {"priors": choice}
        fit = fit_quietly(data, replace(model, **changes), seed=seed, **options)
        checks = fit.diagnostics()
        for note in () if rows else fit.notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        for message in checks.messages:
            warnings.warn(f"{label}: {message}", FitWarning, stacklevel=2)
        rows[label] = {
            **fit.predictive.headline().drop("latest"),
            "mcse_mean": fit.summary().loc["reserve", "mcse_mean"] if checks.mean_ok else float("nan"),
            "converged": checks.ok,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("priors")
    return table.assign(median_change=table["50%"] / table["50%"].iloc[0] - 1)
