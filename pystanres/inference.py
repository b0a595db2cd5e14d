"""`fit`: from data and a model to a checked fit."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pystanres._version import __version__
from pystanres.checks.plausibility import implausible
from pystanres.data.kinds import said_of
from pystanres.data.segment import with_whole_exposure
from pystanres.engines import Program, choose_engine, choose_seed
from pystanres.engines.progress import someone_is_watching
from pystanres.errors import DataWarning, Message, keyword, warn
from pystanres.fitted import Fit
from pystanres.models.base import Model, Simulation, StanModel
from pystanres.models.options import as_model, dump_options
from pystanres.models.programs import choose_program, program_lines, user_data
from pystanres.models.sampling import run
from pystanres.results.audit import stamped
from pystanres.results.cells import WHOLE, paid_triangles
from pystanres.results.posterior import FilesThatRan, FitRecord, KeptChains, record_of
from pystanres.results.unexpired import earned_part

DEFAULT_MODEL = "industry"
SIMULATIONS = 10_000


def fit(
    data: Any,
    model: str | Model = DEFAULT_MODEL,
    *,
    seed: int | None = None,
    engine: str | None = None,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    target_accept: float | None = None,
    max_depth: int | None = None,
    cores: int | None = None,
    progress: bool | None = None,
    stan_file: str | os.PathLike[str] | None = None,
    stan_data: Mapping[str, Any] | None = None,
    prior_predictive: bool = False,
) -> Fit:
    """Fit a model and check it. Anything assumed about the data, or wrong with the fit, is a warning.

    Args:
        data: a Triangle, a Segment, a dict of Triangles or a table of claims, as the model takes.
        model: a name from `models.names()`, or an object such as `models.GB2(mean="state_space")`.
        seed: the same seed gives the same draws with the same engine, machine and versions of the libraries.
            By default one is chosen and recorded.
        engine: "cmdstan", "embedded", or "auto" for CmdStan where it works. PYSTANRES_ENGINE sets the
            default.
        chains: how many chains to run. This and the next five default to what suits the model.
        draws: the draws kept from each chain. For Mack and the bootstrap, which have no chains, the total.
        warmup: each chain's iterations before those.
        thin: keep one iteration in this many.
        target_accept: higher values, up to 1, take smaller steps and avoid divergences.
        max_depth: the limit on NUTS's tree depth.
        cores: how many chains run at once; by default as many as there are cores.
        progress: whether to show a progress bar; by default in terminals and notebooks only.
        stan_file: an edited copy of the model's program (see `copy_stan`), to run in its place. With the model
            "custom", a program of your own.
        stan_data: values for the data that you have added to that program, by name. A Series or DataFrame
            whose rows are the origins is put in the triangle's order; anything else is taken as it stands.
        prior_predictive: also draw from the priors alone, for the table "prior_predictive" and ArviZ's `prior` groups.
    """
    result = fit_quietly(
        data,
        model,
        seed=seed,
        engine=engine,
        stan_file=stan_file,
        stan_data=stan_data,
        prior_predictive=prior_predictive,
        chains=chains,
        draws=draws,
        warmup=warmup,
        thin=thin,
        target_accept=target_accept,
        max_depth=max_depth,
        cores=cores,
        progress=someone_is_watching() if progress is None else progress,
    )
    for note in result.notes:
        warn(note, DataWarning)
    for message in result.diagnostics().messages:
        warn(message)
    return result


def fit_quietly(
    data: Any,
    model: str | Model,
    *,
    seed: int | None = None,
    engine: str | None = None,
    stan_file: str | os.PathLike[str] | Program | None = None,
    stan_data: Mapping[str, Any] | None = None,
    prior_predictive: bool = False,
    earlier: KeptChains | None = None,
    **sampler: Any,
) -> Fit:
    """`fit` without the warnings, for callers that report `notes` and `diagnostics` themselves.

    It takes the `earlier` chains if new ones would be the same.
    """
    model = as_model(model)
    data = model._part_of(data)
    model._check_data(data)
    seed, given, data = choose_seed(seed), data, with_whole_exposure(data)
    options = dump_options(model)
    sampler = {name: value for name, value in sampler.items() if value is not None}
    posterior = None
    cautions: list[str] = []
    if isinstance(model, Simulation):
        if stan_file is not None or stan_data or prior_predictive:
            raise ValueError(
                f"{model.name} is not a Stan program, so it takes no stan_file, stan_data or prior_predictive."
            )
        count = sampler.get("draws", SIMULATIONS)
        if count < 1:
            raise ValueError(f"draws must be at least 1, not {count!r}.")
        predictive, cautions = model._simulate(data, count, np.random.default_rng(seed))
        notes, beliefs = tuple(model._notes(data)), model._beliefs()
    elif isinstance(model, StanModel):
        extra = user_data(stan_data, data)
        choice = choose_program(model, data, stan_file, extra)
        beliefs = [*program_lines(choice, extra), *model._beliefs()]
        settings = replace(choice.problem.settings, seed=seed, **sampler)
        chosen_engine = choose_engine(engine, choice.program)
        prior, rough = dict[str, np.ndarray](), list[str]()
        if prior_predictive:
            from pystanres.models.prior_predictive import prior_table, sample_prior

            prior, rough = sample_prior(model, choice if choice.edited else None, data, settings)
        posterior, predictive, cautions = run(model, data, choice, chosen_engine, settings, earlier)
        posterior.prior.update(prior)
        posterior.settings["stan_file"] = choice.program.file_name if choice.edited else None
        if extra:
            posterior.settings["stan_data"] = extra
        notes = (*choice.problem.notes, *rough)
    else:
        raise ValueError(f"Choose a model from psr.models; {type(model).__name__} is only their base class.")
    predictive, unearned = earned_part(stamped(predictive, given, beliefs), data, seed)
    for name, triangle in paid_triangles(given).items():
        notes += tuple(f"{name}: " * (name != WHOLE) + note for note in triangle._earning_notes())
    record = FitRecord(
        model=model.name,
        options=options,
        data=data,
        seed=seed,
        predictive=predictive,
        posterior=posterior,
        notes=tuple(said_of(predictive.kind, note) for note in dict.fromkeys(notes)),
        version=__version__,
    )
    if no_mean := model._no_mean(record):
        record = replace(record, predictive=replace(predictive, no_mean=no_mean))
    cautions += [*unearned, *model._cautions(record), *implausible(data, predictive)]
    tables = model._tables(record) | ({"prior_predictive": prior_table(record)} if prior_predictive else {})
    return Fit(replace(record, data=given, tables=tables, cautions=tuple(cautions)))


def allow_refits(fit: Fit, programs: Iterable[Program]) -> None:
    """Let `refit` run a saved fit's program, if its text is that of one which the caller has at first hand."""
    posterior = record_of(fit).posterior
    if posterior and Program(posterior.program) in programs:
        object.__setattr__(posterior, "program", FilesThatRan(posterior.program))


def refit(fit: Fit, *, data: Any = None, model: str | Model | None = None, **changes: Any) -> Fit:
    """Fit again, quietly, with other data or another model, and keep all else.

    That is the seed, the sampler's settings, the engine, and an edited program with its `stan_data`.
    `changes` are any other arguments of `fit`. A change to what acts after sampling runs no chains.
    """
    posterior, model = record_of(fit).posterior, fit.model if model is None else as_model(model)
    changes = {name: value for name, value in changes.items() if value is not None}
    kept: dict[str, Any] = {"seed": fit.seed}
    if posterior is None and isinstance(model, Simulation):
        kept["draws"] = len(fit.predictive.draws)
    elif posterior is not None and isinstance(model, StanModel):
        kept |= posterior.sampler_arguments | {"engine": posterior.engine, "earlier": posterior.kept}
        if edited := posterior.settings.get("stan_file"):
            if "stan_file" not in changes and not isinstance(posterior.program, FilesThatRan):
                refusal = (
                    f"This fit ran the edited program {edited}, and a program is never run from a saved file, "
                    "which anyone may have written. "
                )
                advice = Message("Pass your own copy as ", keyword("stan_file"), ".", code="own copy")
                raise ValueError(refusal + advice)
            kept |= {
                "stan_file": Program(posterior.program),
                "stan_data": posterior.settings.get("stan_data"),
            }
    return fit_quietly(fit.data if data is None else data, model, **kept | changes)
