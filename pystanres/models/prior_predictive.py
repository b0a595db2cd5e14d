"""Draws from a model's priors alone: its own program, less the statements that are its likelihood."""

from typing import Any

import numpy as np
import pandas as pd

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.engines import Program, Settings, embedded
from pystanres.engines.tracing import without
from pystanres.errors import StanError
from pystanres.models.base import Problem, StanModel, Variables
from pystanres.models.edit_checks import likelihood_statements
from pystanres.models.programs import Choice
from pystanres.results.posterior import FitRecord
from pystanres.results.unexpired import with_unexpired

_DRAWS = 250  # a chain
_ROUGH_R_HAT, _USELESS_R_HAT = 1.05, 1.3
# On the sampler's scale. A proper prior's slope cannot be the same this far to either side.
_FAR = 30
_LEVELS = (0.05, 0.5, 0.95)


def sample_prior(
    model: StanModel, edit: Choice | None, data: Any, settings: Settings
) -> tuple[Variables, list[str]]:
    """Every variable under the priors, in the user's unit, and a note if the chains had trouble."""
    # A twin may have integrated parameters out, so the plain program serves.
    program = edit.program if edit else Program.bundled(model._program_name())
    problem = edit.problem if edit else model._prepare(data)
    likelihood = likelihood_statements(program, problem, settings.seed)
    if likelihood is None:
        raise StanError(
            f"The priors of {program.file_name} cannot be sampled alone, since no statements of its model block add "
            "up to log_lik. Leave out `prior_predictive=`."
        )
    program = without(program, likelihood)
    names = _parameters_if_proper(program, problem, settings.seed)
    shared = {name: getattr(settings, name) for name in ("chains", "seed", "cores", "progress")}
    settings = Settings(draws=_DRAWS, target_accept=0.9, **shared)
    sampled = model._sample(problem, program, embedded.EmbeddedEngine(), settings)
    variables, notes = dict(sampled.variables), []
    values = np.concatenate([variables[name].reshape(settings.chains, _DRAWS, -1) for name in names], axis=2)
    r_hat, diverged = np.nanmax(chain_statistics(values)["r_hat"]), int(sampled.statistics["diverging"].sum())
    if r_hat > _USELESS_R_HAT:
        raise StanError(
            f"The priors of {program.file_name} are flat or too wide to sample alone (R-hat {r_hat:.1f}). Tighten "
            "them, or leave out `prior_predictive=`."
        )
    if diverged or r_hat > _ROUGH_R_HAT:
        notes.append(f"The draws from the priors are rough: {diverged} diverged, and R-hat is {r_hat:.2f}.")
    variables.setdefault("y_future", np.empty((settings.chains, _DRAWS, 0)))
    with np.errstate(all="ignore"):
        variables = problem.finish(variables) if problem.finish else variables
    if lost := int((~np.isfinite(variables["y_rep"])).any(axis=2).sum()):
        notes.append(f"The priors are so wide that {lost} of their draws give amounts too large to compute.")
    left_out = ("log_lik", "y_tail", "incurred_tail", "incurred_future")
    variables["y_future"] = variables["y_future"][:, :, (problem.unknown["step"] > 0).to_numpy()]
    return {name: values for name, values in variables.items() if name not in left_out}, notes


def _parameters_if_proper(program: Program, problem: Problem, seed: int) -> list[str]:
    stan = embedded.build(program, problem.all_stan_data, seed, interpret=False)
    (start,) = embedded.starting_points(
        stan, [problem.inits(np.random.default_rng(seed)) if problem.inits else {}], seed
    )
    for n, step in enumerate(_FAR * np.eye(len(start))):
        try:
            below, above = (stan.log_prob_grad(start + side * step)[1][n] for side in (-1, 1))
        except RuntimeError:
            continue
        if below == above:
            raise StanError(
                f"{program.file_name} gives a parameter a flat prior, from which nothing can be drawn. Give every "
                "parameter a proper prior, or leave out `prior_predictive=`."
            )
    return embedded.parameter_names(stan)


def prior_table(record: FitRecord) -> pd.DataFrame:
    """The known amounts and the reserve under the priors, beside what was seen and the posterior's median."""
    posterior = record.require_posterior("Draws from the priors")
    cells, rows = posterior.observed, {}
    for kind, own in cells.groupby("kind", sort=False).indices.items():
        rows[f"known {kind} amounts"] = posterior.prior["y_rep"][:, :, own], cells["amount"].iloc[own].sum()
    # A program draws whole origins, and the priors' draws are too wild to be split by their means.
    name = "reserve and unexpired claims" if record.predictive.unexpired else "reserve"
    rows[name] = posterior.prior["y_future"], np.median(with_unexpired(record.predictive).total())
    table = {}
    for name, (draws, fitted) in rows.items():
        totals = np.nan_to_num(draws.sum(axis=2), nan=np.inf, posinf=np.inf, neginf=-np.inf)
        table[name] = [*np.quantile(totals, _LEVELS, method="lower"), fitted, np.mean(totals <= fitted)]
    columns = [*(f"{level:.0%}" for level in _LEVELS), "with the data", "percentile"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns).rename_axis("total")
