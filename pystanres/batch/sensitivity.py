"""How the reserve moves with the priors, and with the judgement that went into a fit."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from pystanres.engines import choose_seed
from pystanres.errors import DataError, DataWarning, FitWarning
from pystanres.fitted import Fit
from pystanres.inference import fit_quietly
from pystanres.models.base import Model
from pystanres.models.options import as_model
from pystanres.models.prior_sets import PriorChoice
from pystanres.results.audit import measured
from pystanres.results.posterior import record_of

_BELIEFS = ("loss_ratios", "excess_inflation", "reason")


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


def measure_judgements(fit: Fit, **options: Any) -> Fit:
    """A copy of the fit whose `walk` shows what its restatement, exclusions and beliefs did to the mean.

    The model is fitted again once for each kind present and for each belief, with the same seed, so each effect
    carries Monte Carlo error. The classical methods need no such step. `options` go to `fit`.
    """
    record = record_of(fit)
    if record.posterior is None or not fit.predictive.judgements:
        return fit
    settings = record.posterior.settings
    if settings.get("stan_file") and "stan_file" not in options:
        raise ValueError(f"This fit ran the edited program {settings['stan_file']}: pass it as stan_file.")
    options = {"seed": fit.seed, "engine": fit.engine} | record.posterior.sampler_arguments | options

    def mean_without(kinds: set[str], beliefs: Sequence[str] = _BELIEFS) -> float:
        if not kinds:
            return float(fit.reserve_draws().mean())
        model, data = fit.model, fit.data
        if "belief" in kinds:
            model = replace(model, **{one.name: one.default for one in fields(model) if one.name in beliefs})
        if isinstance(data, Mapping):
            data = {name: triangle._without(kinds) for name, triangle in data.items()}
        else:
            data = data._without(kinds)
        without = f"Without its {' and '.join(f'{kind}s' for kind in sorted(kinds))}"
        try:
            other = fit_quietly(data, model, **options)
            if beliefs == _BELIEFS and any(one.kind in kinds for one in other.predictive.judgements):
                raise DataError(f"{model.name} has no form that is free of them.")
        except DataError as error:
            warnings.warn(f"{without} there is no fit to walk from: {error}", FitWarning, stacklevel=4)
            raise
        # Beliefs act after sampling, so a fit without them has the same chains, and the same cautions.
        if not (checks := other.diagnostics()).ok and checks.messages[0] not in fit.diagnostics().messages:
            warnings.warn(f"{without}: {checks.messages[0]}", FitWarning, stacklevel=4)
        return float(other.reserve_draws().mean())

    listed = list(measured(fit.predictive.judgements, mean_without))
    held = [n for n, one in enumerate(listed) if one.kind == "belief"]
    # A plan and inflation often pull opposite ways, and their sum would hide both.
    if len(held) == 2 and (both := listed[held[1]].change) is not None:
        inflation = mean_without(set()) - mean_without({"belief"}, ["excess_inflation"])
        for n, change in zip(held, (both - inflation, inflation), strict=True):
            listed[n] = listed[n]._replace(change=change)
    return with_changes(fit, [one.change for one in listed])


def with_changes(fit: Fit, changes: Sequence[float | None]) -> Fit:
    """A copy of the fit with these effects on the mean, one for each of its judgements."""
    pairs = zip(fit.predictive.judgements, changes, strict=True)
    judgements = tuple(one._replace(change=change) for one, change in pairs)
    return Fit(replace(record_of(fit), predictive=replace(fit.predictive, judgements=judgements)))
