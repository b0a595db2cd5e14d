"""The sections on how the result came about: data, model, checks, and how to reproduce it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystanres import models, plots
from pystanres.data import PaidIncurred, Triangle
from pystanres.engines import Program
from pystanres.errors import StanError
from pystanres.plots.estimates import effect_variables
from pystanres.plots.heat_maps import grid_size
from pystanres.plots.style import list_size
from pystanres.report.blocks import Block, Code, Picture, Table, Text
from pystanres.results.cells import paid_triangles
from pystanres.results.posterior import record_of

_SAMPLER_ARGUMENTS = ("chains", "draws", "warmup", "thin", "target_accept", "max_depth")


def data(given: Any) -> Iterator[Block]:
    """The amounts as they were given, and every decision made in reading them."""
    if isinstance(given, pd.DataFrame):
        yield Table("Claims", given, folded=True, verbatim=True)
    elif isinstance(given, Triangle):
        yield from _triangle("Cumulative amounts", given, alone=True)
    elif isinstance(given, PaidIncurred):
        yield from _triangle("Cumulative paid", given.paid, alone=True)
        yield from _triangle("Cumulative incurred", given.incurred, alone=False)
    elif isinstance(given, Mapping):
        for name, triangle in paid_triangles(given).items():
            yield from _triangle(f"Cumulative amounts: {name}", triangle, alone=len(given) == 1)


def _triangle(title: str, triangle: Triangle, alone: bool) -> Iterator[Block]:
    table = triangle.cumulative().set_axis(triangle.age_months, axis=1)
    if triangle.exposure is not None:
        table.insert(0, "exposure", triangle.exposure)
    wide = table.shape[1] > 12
    if alone and wide:
        yield Picture(title, partial(plots.triangle, triangle), grid_size(*triangle.shape))
    note = " ".join(
        [f"Ages in months; the latest diagonal is {triangle.calendar_label(0)}.", *triangle.notes]
    )
    yield Table(title, table, note, money=True, folded=wide or not alone)


def model(fit: Any) -> Iterator[Block]:
    """The model, its options and priors, its parameters and its own tables."""
    record = record_of(fit)
    summary = ""
    if record.model in models.names():
        summary = (models.get(record.model).__doc__ or "").strip().partition("\n")[0]
    yield Text(f"{record.model}: {summary}" if summary else record.model)
    if record.options:
        options = pd.Series({name: _source(value) for name, value in record.options.items()}, name="value")
        yield Table("Options", options.rename_axis("option").to_frame(), folded=len(options) > 6)
    if posterior := record.posterior:
        if len(posterior.priors):
            yield Table("Priors", posterior.priors)
        for by in ("origin", "age"):
            names = effect_variables(posterior, by)
            if shared := [name for name in names if len(posterior.dims[name]) == 1]:
                yield Picture(f"Effects by {by}", partial(plots.effects, fit, variable=shared[0]), (9, 3.6))
        yield Table("Parameters", fit.summary(), folded=True)
    if record.model == "credibility" and "factors" in record.tables:
        yield Picture(
            "Shrinkage of factors", partial(plots.shrinkage, fit), (9, list_size(len(record.data))[1])
        )
    if (matrix := record.tables.get("correlation")) is not None and matrix.index.equals(matrix.columns):
        yield Picture(
            "Correlations", partial(plots.correlations, matrix.clip(-1, 1)), grid_size(*matrix.shape)
        )
    for name, table in record.tables.items():
        title = name.replace("_", " ").capitalize()
        yield Table(title, table, f'The model\'s own table: fit.table("{name}").', folded=len(table) > 15)


def checks(fit: Any) -> Iterator[Block]:
    """Convergence in plain words, and how well the model describes the known cells."""
    record = record_of(fit)
    diagnostics, posterior = fit.diagnostics(), record.posterior
    yield Text(str(diagnostics).splitlines()[0], caution=not diagnostics.ok)
    if posterior is None:
        return
    yield Text(
        "R-hat compares the chains and should be at most 1.01. Effective draws are what the simulation is "
        "worth in independent ones; 400 are enough. A divergence marks a place that the sampler could not "
        "reach. These check the arithmetic. The plots below check the model."
    )
    if posterior.plug_in_log_lik is not None:
        dic = fit.dic()
        yield Text(
            f"DIC is {dic.dic:,.1f}, with {dic.pd:,.1f} effective parameters. It means something only beside "
            "another model's on the same cells, where the lower is better."
        )
    if posterior.observed.empty:
        return
    triangles = paid_triangles(record.data)
    if triangles:
        by = "segment" if len(triangles) > 1 else "origin"
        size = (9, list_size(len(triangles))[1] if by == "segment" else 4.2)
        yield Picture("Predictive check", partial(plots.predictive_check, fit, by), size)
        note = "The chance that replicated cells add up to more than the real ones. Near 0 or 1 is a misfit."
        yield Table(f"Predictive p-values by {by}", fit.ppp(by).to_frame(), note, folded=True)
        if len(triangles) == 1:
            width, height = grid_size(*next(iter(triangles.values())).shape)
            yield Picture(
                "Actual over expected", partial(plots.actual_over_expected, fit), (max(width, 9), height)
            )
    for by in ("calendar", "age") if triangles else ("fitted",):
        yield Picture(f"Residuals by {by}", partial(plots.residuals, fit, by), (9, 3.6))
    yield Picture("Normal QQ plot", partial(plots.qq, fit), (9, 3.8))


def reproduction(fit: Any) -> Iterator[Block]:
    """Versions, the call that gives the same draws, and the Stan source."""
    record = record_of(fit)
    posterior = record.posterior
    arguments: dict[str, Any] = {"seed": record.seed, "draws": len(record.predictive.draws)}
    made = f"Fitted with pystanres {record.version}"
    if posterior:
        arguments |= {name: posterior.settings[name] for name in _SAMPLER_ARGUMENTS} | {
            "engine": posterior.engine
        }
        made += f" on the {posterior.engine} engine ({posterior.engine_version})"
        if not _is_bundled(posterior.program):
            arguments["stan_file"] = next(iter(posterior.program))
            made += ", from the Stan source below, which differs from the installed one"
    yield Text(f"{made}. With the same versions and data, this call gives the same draws.")
    options = "".join(f"    {name}={_source(value)},\n" for name, value in record.options.items())
    settings = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
    yield Code(
        "Python",
        f"import pystanres as psr\n\nmodel = psr.models.get({record.model!r})({options and chr(10)}{options})\n"
        f"fit = psr.fit(\n    data,\n    model,\n{settings})",
    )
    for name, text in posterior.program.items() if posterior else ():
        yield Code(name, text, folded=True)


def _is_bundled(files: dict[str, str]) -> bool:
    try:
        return Program.bundled(next(iter(files)).removesuffix(".stan")).files == files
    except (StanError, OSError, ValueError):
        return False


def _source(value: Any) -> str:
    """A saved option as Python. No model is built, so this works for a fit whose options have since changed."""
    if isinstance(value, list):
        return f"({', '.join(map(_source, value))}{',' * (len(value) == 1)})"
    if not isinstance(value, Mapping):
        return f'float("{value}")' if isinstance(value, float) and not np.isfinite(value) else repr(value)
    if "$prior" in value:
        named = ", ".join(f"{key}={_source(item)}" for key, item in value.items() if key != "$prior")
        return f"psr.priors.{value['$prior']}({named})"
    pairs = value["$pairs"] if "$pairs" in value else value.items()
    return "{" + ", ".join(f"{_source(key)}: {_source(item)}" for key, item in pairs) + "}"
