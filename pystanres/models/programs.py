"""Which Stan program runs: the plain one, its fast twin, or a user's copy."""

import os
from dataclasses import dataclass, replace
from typing import Any

from pystanres.engines import Program
from pystanres.engines.stamps import is_shipped
from pystanres.errors import StanError
from pystanres.models.base import Problem, StanModel

_LEAST_WARMUP = 500


@dataclass(frozen=True)
class Choice:
    """A program with the problem that it reads. `edited` says that it is not one that ships."""

    program: Program
    problem: Problem
    edited: bool = False


def choose_program(model: StanModel, data: Any, stan_file: str | os.PathLike[str] | None = None) -> Choice:
    """The twin while the plain program is the one it was tested against, and otherwise the program as it stands."""
    plain = Program.bundled(model._program_name())
    if stan_file is not None:
        program = Program.read(stan_file)
        if program.files != plain.files:
            return Choice(program, _for_an_edit(_problem_read_by(program, model, data)), edited=True)
    else:
        twin = Program.twin(model._program_name())
        if twin and twin.is_twin_of(plain) and (problem := model._prepare_twin(data)):
            return _choice(twin, problem)
    return _choice(plain, model._prepare(data))


def _choice(program: Program, problem: Problem) -> Choice:
    return (
        Choice(program, problem)
        if is_shipped(program)
        else Choice(program, _for_an_edit(problem), edited=True)
    )


def _problem_read_by(program: Program, model: StanModel, data: Any) -> Problem:
    """A copy may be of the plain program, the twin or an earlier release's; its data block says which."""
    missing: list[set[str]] = []
    for prepare in (model._prepare, model._prepare_twin, model._prepare_released):
        if problem := prepare(data):
            missing.append(program.data_names - set(problem.all_stan_data))
            if not missing[-1]:
                return problem
    fewest = min(missing, key=len)
    names = ", ".join(sorted(fewest))
    raise StanError(f"{program.file_name} declares data that {model.name} does not supply: {names}.")


def _for_an_edit(problem: Problem) -> Problem:
    """A model's short warm-up and the sampler's scale were tuned to its own program."""
    settings = problem.settings
    metric = "diag_e" if settings.metric == "unit_e" else settings.metric
    warmup = max(settings.warmup, _LEAST_WARMUP)
    return replace(
        problem, settings=replace(settings, warmup=warmup, metric=metric, inv_metric=None, adapt=True)
    )
