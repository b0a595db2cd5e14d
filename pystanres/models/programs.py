"""Which Stan program runs: the plain one, its fast twin, or a user's copy."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement
from pystanres.engines import Program
from pystanres.engines.stamps import is_shipped
from pystanres.engines.tracing import statements
from pystanres.errors import Message, StanError, keyword
from pystanres.models.base import Problem, StanModel
from pystanres.models.doorway import earlier_releases
from pystanres.results.cells import paid_triangles

_LEAST_WARMUP = 500
_MOST_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """A program with the problem that it reads.

    Attributes:
        edited: the program is not one that ships.
        original: the bundled program that reads the same problem, if there is one.
        from_scratch: the model has no program but the user's.
        extra: the user's own Stan data.
    """

    program: Program
    problem: Problem
    edited: bool = False
    original: Program | None = None
    from_scratch: bool = False
    extra: Mapping[str, Any] | None = None


def choose_program(
    model: StanModel,
    data: Any,
    stan_file: str | os.PathLike[str] | Program | None = None,
    extra: Mapping[str, Any] | None = None,
) -> Choice:
    """The twin while the plain program is the one it was tested against, and otherwise the program as it stands.

    `extra` is the user's own Stan data, from `user_data`.
    """
    plain = twin = None
    if model._has_program:
        name = model._program_name()
        plain, twin = Program.bundled(name), Program.twin(name)
    program = Program.read(stan_file) if isinstance(stan_file, str | os.PathLike) else stan_file or plain
    if program is None:
        raise ValueError(
            f"{model.name} has no program of its own: pass yours as " + keyword("stan_file") + "."
        )
    if unread := set(extra or ()) - (program.data_names if extra else set()):
        raise ValueError(
            f"stan_data has {_listed(unread)}, which {program.file_name} does not declare as data."
        )
    if extra or program != plain:
        problem, original = _problem_read_by(program, model, data, extra or {}, plain, twin)
        return Choice(program, _for_an_edit(problem), True, original, from_scratch=plain is None, extra=extra)
    if (
        stan_file is None
        and twin
        and _stands_for(twin, program, name)
        and (fast := model._prepare_twin(data))
    ):
        program, problem = twin, fast
    else:
        problem = model._prepare(data)
    # An edit in the checkout leaves no original to compare it with but itself.
    return (
        Choice(program, problem)
        if is_shipped(program)
        else Choice(program, _for_an_edit(problem), True, program)
    )


def _stands_for(twin: Program, plain: Program, name: str) -> bool:
    """A twin's stamp is of the program without added terms, so one with them must be as shipped too."""
    base, _, terms = name.partition("+")
    return twin.is_twin_of(Program.bundled(base)) and (not terms or is_shipped(plain))


def user_data(given: Mapping[str, Any] | None, data: Any) -> dict[str, Any]:
    """`fit`'s `stan_data` as numbers and lists. Rows that are labelled by origin go in the triangle's order."""
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"stan_data is a dict of values by their names in Stan, not a {type(given).__name__}."
        )
    origins = [
        str(origin) for triangle in list(paid_triangles(data).values())[:1] for origin in triangle.origins
    ]
    plain = {}
    for name, value in (given or {}).items():
        if isinstance(value, pd.Series | pd.DataFrame) and sorted(map(str, value.index)) == sorted(origins):
            value = value.rename(index=str).loc[origins]
        array = np.asarray(value)
        if array.dtype.kind not in "biuf" or np.isnan(array).any():
            raise ValueError(f"{name} in stan_data must hold numbers only, with none missing.")
        plain[name] = (array.astype(int) if array.dtype.kind == "b" else array).tolist()
    return plain


def program_lines(choice: Choice, extra: Mapping[str, Any]) -> list[Judgement]:
    """The audit trail's lines for a user's program and its data. No fit without them measures their effect."""
    name = choice.program.file_name
    said = f"Fitted with {'your own' if choice.from_scratch else 'the edited'} Stan program {name}"
    lines = [Judgement("program", said, terms={"stan_file": name})] * choice.edited
    for key, value in extra.items():
        values = np.ravel(value)
        if len(values) > _MOST_LISTED:
            shown = f"{len(values):,} values between {values.min():,.10g} and {values.max():,.10g}"
        else:
            shown = "; ".join(f"{one:,.10g}" for one in values) or "no values"
        lines.append(Judgement("program", f"Gave {name} the data {key} = {shown}", terms={"stan_data": key}))
    return lines


def _problem_read_by(
    program: Program,
    model: StanModel,
    data: Any,
    extra: Mapping[str, Any],
    plain: Program | None,
    twin: Program | None,
) -> tuple[Problem, Program | None]:
    """A copy may be of the plain program, the twin or an earlier release's; its data block says which."""

    def candidates() -> Iterator[tuple[Problem | None, Program | None]]:
        yield model._prepare(data), plain
        yield model._prepare_twin(data), twin
        yield from earlier_releases().released_programs(model, data)

    missing: list[set[str]] = []
    ignored: set[str] = set()
    for problem, original in candidates():
        if problem:
            missing.append(program.data_names - {*problem.all_stan_data, *extra})
            if not missing[-1]:
                if taken := set(extra) & set(problem.all_stan_data):
                    raise ValueError(f"{model.name} supplies {_listed(taken)} itself: choose another name.")
                if ignored := set(problem.must_read) - program.data_names:
                    break
                # An earlier release's program can be checked against today's if it has the same parameters.
                alike = plain and {*statements(plain, "parameters")} <= {*statements(program, "parameters")}
                return problem.extended(extra), original or (plain if alike else None)
    message = (
        f"{program.file_name} declares data that {model.name} does not supply: "
        f"{_listed(min(missing, key=len))}. Pass data of your own as " + keyword("stan_data") + "."
    )
    if ignored:
        message = (
            f"{program.file_name} does not read {_listed(ignored)}, so it would ignore the model's options."
        )
    if not plain and min(missing, key=len) & {"n_tail", "origin_tail", "age_tail"}:
        message += " The tail's cells come with the option " + keyword("tail_years") + "."
    if plain:
        message += (
            f" Other options of {model.name} may run another program, which "
            + Message("copy_stan", code="copy_stan")
            + " copies when it is given the model with those options."
        )
    raise StanError(message)


def _listed(names: set[str]) -> str:
    return ", ".join(sorted(names))


def _for_an_edit(problem: Problem) -> Problem:
    """A model's short warm-up and the sampler's scale were tuned to its own program."""
    settings = problem.settings
    metric = "diag_e" if settings.metric == "unit_e" else settings.metric
    warmup = max(settings.warmup, _LEAST_WARMUP)
    return replace(
        problem, settings=replace(settings, warmup=warmup, metric=metric, inv_metric=None, adapt=True)
    )
