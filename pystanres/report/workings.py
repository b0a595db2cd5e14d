"""The sections on how the result came about: data, model, checks, and how to reproduce it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystanres import models, plots
from pystanres.classical import link_averages, mack_tests
from pystanres.classical.links import ranked_links
from pystanres.data import PaidIncurred, Segment, Triangle
from pystanres.data.kinds import COUNTS, WORDS
from pystanres.data.segment import Book, measures
from pystanres.engines import Program
from pystanres.engines.stamps import is_shipped
from pystanres.errors import joined
from pystanres.plots.estimates import effect_variables
from pystanres.plots.heat_maps import grid_size, over_expected
from pystanres.plots.style import list_size
from pystanres.report.blocks import Block, Code, Picture, Table, Text
from pystanres.report.looks import of_the_sampler
from pystanres.results.cells import paid_triangles
from pystanres.results.posterior import record_of

# A triangle with more ages than this is too wide to read as a table.
_WIDEST = 20


def data(given: Any, *, folded: bool) -> Iterator[Block]:
    """The amounts as they were given, every decision made in reading them, and their link ratios."""
    if isinstance(given, pd.DataFrame):
        yield Table.of("Claims", given, folded=True, verbatim=True, sheet="Claims")
    elif isinstance(given, Book):
        for kind, triangle in measures(given).items():
            yield from _triangle(triangle, kind, folded)


def _triangle(triangle: Triangle, kind: str, folded: bool) -> Iterator[Block]:
    wide, booked = triangle.shape[1] > _WIDEST, "Booked ultimates" * (kind == "booked")
    table = triangle.cumulative().set_axis(triangle.age_months, axis=1)
    note: str = joined(
        " ", [f"Ages in months; the latest diagonal is {triangle.calendar_label(0)}.", *triangle.notes]
    )
    yield Table.of(
        booked or f"Cumulative {WORDS[kind] if kind in COUNTS else kind}",
        table,
        note,
        money=True,
        folded=folded or wide,
        sheet=booked or kind.capitalize(),
    )
    ratios, ranks = ranked_links(triangle)
    if booked or kind in COUNTS or ratios.isna().all(axis=None):
        return
    title = f"{kind.capitalize()} link ratios"
    if wide and not folded:
        yield Picture(title, partial(plots.link_ratios, triangle), grid_size(*triangle.shape))
    averages = link_averages(triangle).set_axis(ratios.columns, axis=1)
    table = pd.concat([ratios, averages.rename(index=_short_average)]).rename_axis("origin")
    note = "Orange is high for its age and blue low; struck-out ratios are excluded. The averages follow the ratios."
    for name, test in mack_tests(triangle).dropna().iterrows():
        note += f" Mack's test {'finds' if test['significant'] else 'finds no'} {name} (p = {test['p_value']:.2f})."
    yield Table.of(title, table, note, spec=",.3f", shades=_shades(ranks), folded=folded or wide, sheet=title)


def _short_average(name: str) -> str:
    return name.replace(", without high and low", ", trimmed")


def _shades(table: pd.DataFrame) -> list[list[float | None]]:
    return [
        [None if np.isnan(value) else round(value, 2) for value in row] for row in table.to_numpy().tolist()
    ]


def model_name(fit: Any) -> str:
    """A fit's model, and what it was fitted to."""
    data, name = fit.data, record_of(fit).model.replace("_", " ")
    if isinstance(data, Segment) and "booked" in record_of(fit).tables:
        return f"{name} on {'paid, incurred' if data.incurred else 'paid'} and booked"
    amounts = "paid and incurred" if isinstance(data, PaidIncurred) else getattr(data, "kind", None)
    return f"{name} on {amounts}" if isinstance(data, Triangle | PaidIncurred) else name


def model(fit: Any) -> Iterator[Block]:
    """The model, its options and priors, its parameters and its own tables."""
    record = record_of(fit)
    summary = ""
    if record.model in models.names():
        summary = (models.get(record.model).__doc__ or "").strip().partition("\n")[0]
    yield Text(f"Model {model_name(fit)}. {summary}".strip())
    if given := {name: value for name, value in record.options.items() if value is not None}:
        options = pd.Series(
            {name: _source(value, "").strip("'") for name, value in given.items()}, name="value"
        )
        yield Table.of(
            "Options", _in_words(options.rename_axis("option").to_frame()), folded=len(options) > 6
        )
    if posterior := record.posterior:
        if len(posterior.priors):
            yield Table.of("Priors", _in_words(posterior.priors), sheet="Priors")
        for by in ("origin", "age"):
            names = effect_variables(posterior, by)
            if shared := [name for name in names if len(posterior.dims[name]) == 1]:
                yield Picture(f"Effects by {by}", partial(plots.effects, fit, variable=shared[0]), (9, 3))
        yield Table.of("Parameters", fit.summary(), folded=True, sheet="Parameters")
    if record.model == "credibility" and "factors" in record.tables:
        yield Picture(
            "Shrinkage of factors", partial(plots.shrinkage, fit), (9, list_size(len(record.data))[1])
        )
    if (matrix := record.tables.get("correlation")) is not None and matrix.index.equals(matrix.columns):
        yield Picture(
            "Correlations", partial(plots.correlations, matrix.clip(-1, 1)), grid_size(*matrix.shape)
        )
    for name, table in record.tables.items():
        # Those stand with the judgements.
        if name == "loss_ratios":
            continue
        title = name.replace("_", " ").capitalize()
        yield Table.of(title, table, folded=len(table) > 15, sheet=title)


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=lambda name: str(name).replace("_", " "))


def checks(fit: Any) -> Iterator[Block]:
    """Convergence in plain words, and how well the model describes the known cells."""
    record = record_of(fit)
    diagnostics, posterior = fit.diagnostics(), record.posterior
    yield Text(diagnostics._headline, caution=not diagnostics.ok)
    yield from map(Text, of_the_sampler(diagnostics.messages))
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
        size = (9, list_size(len(triangles))[1] if by == "segment" else 3.4)
        yield Picture("Predictive check", partial(plots.predictive_check, fit, by), size)
        note = "The chance that replicated cells add up to more than the real ones. Near 0 or 1 is a misfit."
        yield Table.of(f"Predictive p-values by {by}", fit.ppp(by).to_frame(), note, folded=True)
        if len(triangles) == 1:
            yield _over_expected(fit)
    for by in ("calendar", "age") if triangles else ("fitted",):
        yield Picture(f"Residuals by {by}", partial(plots.residuals, fit, by), (9, 3))
    yield Picture("Normal QQ plot", partial(plots.qq, fit), (9, 3.2))


def _over_expected(fit: Any) -> Block:
    table, reach, words = over_expected(fit, None, None)
    if table.shape[1] > _WIDEST:
        return Picture(
            "Actual over expected", partial(plots.actual_over_expected, fit), grid_size(*table.shape)
        )
    note = f"{words.capitalize()} over the model's median, by age in months. Orange is more than expected."
    return Table.of("Actual over expected", table, note, spec=",.2f", shades=_shades((table - 1) / reach))


def reproduction(fit: Any) -> Iterator[Block]:
    """Versions, the call that gives the same draws, and the Stan source."""
    record = record_of(fit)
    posterior = record.posterior
    arguments: dict[str, Any] = {"seed": record.seed, "draws": len(record.predictive.draws)}
    made = f"Fitted with pystanres {record.version}"
    if posterior:
        arguments |= posterior.sampler_arguments | {"engine": posterior.engine}
        arguments |= {
            name: posterior.settings[name] for name in ["stan_data"] if posterior.settings.get(name)
        }
        made += f" on the {posterior.engine} engine ({posterior.engine_version})"
        if not is_shipped(Program(posterior.program)):
            arguments["stan_file"] = next(iter(posterior.program))
            made += ", from the Stan source below, which differs from the installed one"
    yield Text(f"{made}. With the same versions and data, the same seed gives the same draws.")
    options = "".join(f"    {name}={_source(value)},\n" for name, value in record.options.items())
    settings = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
    yield Code(
        "The call in Python",
        f"import pystanres as psr\n\nmodel = psr.models.get({record.model!r})({options and chr(10)}{options})\n"
        f"fit = psr.fit(\n    data,\n    model,\n{settings})",
        folded=True,
    )
    for name, text in posterior.program.items() if posterior else ():
        yield Code(name, text, folded=True)


def _source(value: Any, prefix: str = "psr.priors.") -> str:
    """A saved option as Python. No model is built, so this works for a fit whose options have since changed."""
    source = partial(_source, prefix=prefix)
    if isinstance(value, list):
        return f"({', '.join(map(source, value))}{',' * (len(value) == 1)})"
    if not isinstance(value, Mapping):
        return f'float("{value}")' if isinstance(value, float) and not np.isfinite(value) else repr(value)
    if "$prior" in value:
        named = ", ".join(f"{key}={source(item)}" for key, item in value.items() if key != "$prior")
        return f"{prefix}{value['$prior']}({named})"
    pairs = value["$pairs"] if "$pairs" in value else value.items()
    return "{" + ", ".join(f"{source(key)}: {source(item)}" for key, item in pairs) + "}"
