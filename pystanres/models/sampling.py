"""Running a Stan model, and holding its output to the contract."""

from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.engines import Engine, Program, Settings
from pystanres.engines.interface import NoEmbeddedEngine
from pystanres.errors import StanError, caution
from pystanres.models import reuse
from pystanres.models.base import Problem, StanModel, Variables
from pystanres.models.edited_priors import priors_in_force
from pystanres.models.programs import Choice
from pystanres.results.cells import latest_amounts, paid_triangles
from pystanres.results.posterior import FilesThatRan, KeptChains, Posterior
from pystanres.results.predictive import Predictive

_OUTPUTS = {"log_lik": "observed", "y_rep": "observed", "y_future": "unknown"}


def run(
    model: StanModel,
    data: object,
    choice: Choice,
    engine: Engine,
    settings: Settings,
    earlier: KeptChains | None = None,
) -> tuple[Posterior, Predictive, list[str]]:
    """Sample, and split the draws into the posterior and the future payments; with any cautions about an edit."""
    problem, program, cautions = choice.problem, choice.program, []
    sampled, kept = reuse.sampled(model, data, choice, engine, settings, earlier)
    variables = dict(sampled.variables)
    chains, draws = sampled.statistics["lp"].shape
    _check_outputs(variables, problem, program, (chains, draws))
    plug_in = _plug_in_log_lik(variables, problem, program, engine, settings.seed)
    triangles = paid_triangles(data)
    periods_per_year = next(iter(triangles.values())).periods_per_year if triangles else np.nan
    if choice.edited and np.isfinite(variables["log_lik"]).all():
        cautions = _edit_cautions(choice, variables, engine.name, settings.seed)
    priors, unused = priors_in_force(choice) if choice.edited else (problem.priors.table(), [])
    if problem.finish:
        variables = problem.finish(variables)
    _check_finite(variables, problem, program)

    future = (problem.unknown["step"] > 0).to_numpy()
    # A slice where possible, so that a large fit is not copied.
    picked = slice(None) if future.all() else future
    unknown, incurred = variables.pop("y_future"), variables.pop("incurred_future", None)
    if not future.all():
        variables["y_imputed"] = unknown[:, :, ~future]
    predictive = Predictive(
        draws=unknown.reshape(chains * draws, len(future))[:, picked],
        incurred=None if incurred is None else incurred.reshape(chains * draws, len(future))[:, picked],
        cells=problem.unknown[future].reset_index(drop=True),
        latest=latest_amounts(triangles) if problem.latest is None else problem.latest,
        periods_per_year=periods_per_year,
        chains=chains,
    )
    predictive = replace(predictive, own_tail=_own_tail(variables, problem, program, predictive))
    coords = {dim: np.asarray(labels, dtype=object).tolist() for dim, labels in problem.coords.items()}
    dims = _matching_dims(variables, problem, coords)
    by_cell = {name for name, names in dims.items() if {"observed", "unknown", "imputed"} & set(names)}
    posterior = Posterior(
        draws=variables,
        statistics=sampled.statistics,
        observed=problem.observed,
        unknown=problem.unknown,
        dims=dims,
        coords=coords,
        # A summary's row `reserve` is the forecast's, whatever the program calls by that name.
        reported=[name for name in variables if name not in {*by_cell, *problem.hidden, "reserve"}],
        plug_in_log_lik=plug_in,
        priors=priors,
        program=FilesThatRan(program.files),
        engine=engine.name,
        engine_version=engine.version,
        settings=dict(kept.settings),
        seconds=kept.seconds,
        kept=kept if model._after_sampling and kept.runs else None,
    )
    return posterior, predictive, cautions + unused


def _edit_cautions(choice: Choice, *arguments: Any) -> list[str]:
    try:
        from pystanres.models.edit_checks import check_edit
    except NoEmbeddedEngine:
        finding = f"{choice.program.file_name} was not checked, since that takes the embedded engine."
        remedy = "Make sure that its model block, log_lik, y_rep and y_future describe the same model."
        return [caution("unchecked edit", finding, remedy)]
    return list(check_edit(choice, *arguments))


def _own_tail(
    variables: Variables, problem: Problem, program: Program, rest: Predictive
) -> Predictive | None:
    """Takes the run-off beyond the last age out of `variables`."""
    if problem.tail_cells is None or "y_tail" not in variables:
        return None
    shape, tails = (len(rest.draws), len(problem.tail_cells)), {}
    for name in {"y_tail", "incurred_tail"} & set(variables):
        values = variables.pop(name)
        if values.shape[2:] != shape[1:] or not np.isfinite(values).all():
            raise StanError(
                f"{name} in {program.file_name} must hold a finite number for each of the {shape[1]} tail cells."
            )
        tails[name] = values.reshape(shape)
    cells = problem.tail_cells.reset_index(drop=True)
    return replace(rest, draws=tails["y_tail"], incurred=tails.get("incurred_tail"), cells=cells)


def _check_outputs(variables: Variables, problem: Problem, program: Program, lead: tuple[int, int]) -> None:
    for name, dim in _OUTPUTS.items():
        size = len(getattr(problem, dim))
        if size == 0:
            variables[name] = np.empty((*lead, 0))
        elif name not in variables:
            raise StanError(
                f"{program.file_name} does not produce {name}. Its generated quantities must hold log_lik and "
                "y_rep for each known cell and y_future for each unknown one."
            )
        elif variables[name].shape[2:] != (size,):
            raise StanError(
                f"{name} in {program.file_name} must be a vector with one value for each of the {size} {dim} "
                f"cells, but its shape is {variables[name].shape[2:]}."
            )


def _check_finite(variables: Variables, problem: Problem, program: Program) -> None:
    for name, dim in _OUTPUTS.items():
        bad = ~np.isfinite(variables[name])
        if bad.any():
            cell = getattr(problem, dim).iloc[int(bad.sum(axis=(0, 1)).argmax())]
            raise StanError(
                f"{name} from {program.file_name} is not a finite number in {int(bad.any(axis=2).sum()):,} draws, "
                f"most often at origin {cell['origin']}, age {cell['age']}. The data say too little for this "
                "model, or a generated quantity is wrong. Tighten the priors or choose another model."
            )


def _plug_in_log_lik(
    variables: Variables, problem: Problem, program: Program, engine: Engine, seed: int
) -> np.ndarray | None:
    point = {name: values.mean(axis=(0, 1)) for name, values in variables.items() if name not in _OUTPUTS}
    changed, changed_data = problem.plug_in(variables) if problem.plug_in else ({}, {})
    try:
        at_mean = engine.evaluate(
            program, {**problem.all_stan_data, **changed_data}, {**point, **changed}, seed
        )
    except StanError:
        # A mean need not be a valid value, as of a Cholesky factor. `dic` says so when it is asked.
        return None
    single = {name: np.asarray(values)[np.newaxis, np.newaxis] for name, values in at_mean.items()}
    _check_outputs(single, problem, program, (1, 1))
    log_lik = (problem.finish(single) if problem.finish else single)["log_lik"][0, 0]
    return log_lik if np.isfinite(log_lik).all() else None


def _matching_dims(variables: Variables, problem: Problem, coords: dict[str, list]) -> dict[str, list[str]]:
    """The declared dimensions that fit, since an edited program may have reshaped a variable."""
    sizes = {dim: len(labels) for dim, labels in coords.items()}
    sizes |= {"observed": len(problem.observed), "unknown": len(problem.unknown)}
    declared = {**problem.dims, "log_lik": ["observed"], "y_rep": ["observed"], "y_imputed": ["imputed"]}
    return {
        name: list(dims)
        for name, dims in declared.items()
        if name in variables
        and len(dims) == variables[name].ndim - 2
        and all(
            sizes.get(dim, size) == size for dim, size in zip(dims, variables[name].shape[2:], strict=True)
        )
    }
