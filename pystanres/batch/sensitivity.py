"""How the reserve moves with the priors, and with the judgement that went into a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.engines import choose_seed
from pystanres.errors import DataError, DataWarning, warn
from pystanres.fitted import Fit
from pystanres.inference import fit_quietly, refit
from pystanres.models.base import Model
from pystanres.models.options import as_model
from pystanres.models.prior_sets import PriorChoice
from pystanres.results.audit import measured
from pystanres.results.posterior import record_of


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
            warn(note, DataWarning)
        for message in checks.messages:
            warn(f"{label}: " + message)
        rows[label] = {
            **fit.predictive.headline().drop("latest"),
            "mcse_mean": fit.summary().loc["reserve", "mcse_mean"] if checks.mean_ok else float("nan"),
            "converged": checks.ok,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("priors")
    return table.assign(median_change=table["50%"] / table["50%"].iloc[0] - 1)


def measure_judgements(fit: Fit, **options: Any) -> Fit:
    """A copy of the fit whose `walk` shows what its restatement, exclusions and beliefs did to the mean.

    The model is fitted again once for each kind present and for each belief, with the same seed, so each effect
    carries Monte Carlo error. A belief that acts after sampling takes the fit's own chains. The
    classical methods need no such step. `options` go to `fit`.
    """
    record = record_of(fit)
    if record.posterior is None or not fit.predictive.judgements:
        return fit
    beliefs = fit.model._beliefs()

    def mean_without(kinds: set[str], held: int = 0) -> float:
        """`held` is how many of the beliefs are kept even so."""
        if not kinds:
            return float(fit.reserve_draws().mean())
        model = fit.model._without_beliefs(beliefs[held:] if "belief" in kinds else [])
        data = fit.data
        if isinstance(data, Mapping):
            data = {name: triangle._without(kinds) for name, triangle in data.items()}
        elif not isinstance(data, pd.DataFrame):
            data = data._without(kinds)
        without = f"Without its {' and '.join(f'{kind}s' for kind in sorted(kinds))}"
        try:
            other = refit(fit, data=data, model=model, **options)
            if not held and any(one.kind in kinds for one in other.predictive.judgements):
                raise DataError(f"{model.name} has no form that is free of them.")
        except DataError as error:
            warn(f"{without} there is no fit to walk from: {error}")
            raise
        # Without a belief that acts after sampling, the fit has the same chains and the same cautions.
        if not same_chains(fit, other) and not (checks := other.diagnostics()).ok:
            warn(f"{without}: " + checks.messages[0])
        return float(other.reserve_draws().mean())

    listed = list(measured(fit.predictive.judgements, mean_without))
    lines = [n for n, one in enumerate(listed) if one.kind == "belief"]
    # A plan and inflation often pull opposite ways, and their sum would hide both.
    if len(lines) == len(beliefs) > 1 and (joint := listed[lines[-1]].change) is not None:
        between = [mean_without({"belief"}, held) for held in range(1, len(beliefs))]
        mean = mean_without(set())
        for n, change in zip(lines, np.diff([mean - joint, *between, mean]).tolist(), strict=True):
            listed[n] = listed[n]._replace(change=change)
    return with_changes(fit, [one.change for one in listed])


def same_chains(fit: Fit, other: Fit) -> bool:
    """Whether one fit took the other's chains."""
    ours, theirs = (record_of(one).require_posterior("A refit").kept for one in (fit, other))
    return ours is not None and ours is theirs


def with_changes(fit: Fit, changes: Sequence[float | None]) -> Fit:
    """A copy of the fit with these effects on the mean, one for each of its judgements."""
    pairs = zip(fit.predictive.judgements, changes, strict=True)
    judgements = tuple(one._replace(change=change) for one, change in pairs)
    changed = Fit(replace(record_of(fit), predictive=replace(fit.predictive, judgements=judgements)))
    vars(changed).update(fit._worked_out())
    return changed
