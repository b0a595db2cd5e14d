"""`fit_grid`: many specifications fitted to the same data, and ranked."""

import hashlib
import itertools
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.batch import runs
from pystanres.checks import information, l_measure
from pystanres.errors import check_choice, joined, warn
from pystanres.models.base import Model
from pystanres.models.options import as_model, describe
from pystanres.results.cells import cells_where, paid_triangles, stack_cells
from pystanres.results.posterior import record_of

_COLUMNS = ["dic", "pd", "l_in", "l_out", "mean", "sd", "5%", "50%", "95%", "99.5%", "seed"]


def fit_grid(
    data: Any,
    models: str | Model | Iterable[str | Model] | Mapping[Any, str | Model],
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    realised: Any = None,
    rank_by: str = "dic",
    nu: float = 0.5,
    power: float = 1.0,
    seed: int = 1,
    executor: Any = None,
    workers: int | None = None,
    directory: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several specifications to the same data in parallel. Gives one row for each, the best first.

    The columns are `rank`; `status` ("ok", "refused" or "failed"); DIC with its `pd`; the L-measure in and out
    of sample, `l_in` and `l_out`; the total reserve; the `seed` with which `fit` makes that fit again; and the
    convergence checks. A figure that a fit lacks, or that is not to be trusted, is left out.

    Args:
        data: what every specification is fitted to.
        models: a model, a list of them, or a dict of them by label.
        vary: values by option, such as `{"order": range(6)}`. Each model is fitted with every combination.
        realised: the same data at a later valuation date, for `l_out`.
        rank_by: "dic", "l_in" or "l_out". The first two rank only fits to the same observations.
        nu: the L-measure's weight on the squared error.
        power: the L-measure is of the amounts raised to this power.
        seed, executor, workers, directory, progress, options: as for `fit_many`, with labels as its keys.
    """
    check_choice("rank_by", rank_by, ("dic", "l_in", "l_out"))
    if rank_by == "l_out" and realised is None:
        raise ValueError('rank_by="l_out" needs realised=, the same data at a later valuation date.')
    l_measure.check_options(nu, power)
    if realised is not None:
        _check_realised(data, realised)
    grid, options = _specifications(models, vary or {}), runs.worker_options(options)
    tasks = [
        replace(runs.make_task(key, data, model, seed, options), context=(realised, nu, power))
        for key, model in grid.items()
    ]
    rows = runs.run_tasks(_score, tasks, len(tasks), directory, executor, workers, progress)
    table = runs.rows_table(rows, _COLUMNS).astype({"seed": "Int64"}).rename_axis("model")
    table.insert(0, "rank", table[rank_by].rank(method="min").astype("Int64"))
    observations = {row["observations"]: key for key, row in rows.items() if "observations" in row}
    if len(observations) > 1:
        first, second, *_ = observations.values()
        warn(
            f"{first!r} and {second!r} were fitted to different observations, so dic and l_in cannot be compared "
            'or ranked. Treat zero and negative cells alike in all, or pass realised= and rank_by="l_out".'
        )
        if rank_by != "l_out":
            table["rank"] = pd.array([pd.NA] * len(table), dtype="Int64")
    return table.drop(columns=["l_out"] if realised is None else []).sort_values("rank", kind="stable")


def _check_realised(data: Any, realised: Any) -> None:
    """Find a mismatch now rather than after every fit."""
    future = [cells_where(triangle, triangle.future, name) for name, triangle in paid_triangles(data).items()]
    l_measure.realised_amounts(data, realised, stack_cells(future) if future else pd.DataFrame())


def _specifications(models: Any, vary: Mapping[str, Iterable[Any]]) -> dict[Any, Model]:
    if isinstance(models, str | Model):
        models = [models]
    labelled = models.items() if isinstance(models, Mapping) else [(None, model) for model in models]
    for option, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise ValueError(f"vary needs a list of values for {option}, not {values!r}.")
    combinations = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
    grid: dict[Any, Model] = {}
    for (label, choice), changes in itertools.product(labelled, combinations):
        model = as_model(choice)
        if lacking := sorted(set(changes) - {field.name for field in fields(model)}):
            raise ValueError(f"{model.name} has no option {lacking[0]!r} to vary.")
        key = describe(model) if label is None else label
        if changes:
            key = ", ".join([str(key), *(f"{option}={value}" for option, value in changes.items())])
        if key in grid:
            raise ValueError(f"The specification {key} is given twice.")
        grid[key] = replace(model, **changes)
    if not grid:
        raise ValueError("The grid is empty: give at least one model, and one value for each option.")
    return grid


def _score(task: runs.Task) -> tuple[runs.Row, None]:
    realised, nu, power = task.context
    fit, row = task.fit()
    record, posterior = record_of(fit), record_of(fit).posterior
    row |= {**fit.predictive.headline().to_dict(), "seed": task.seed}
    samples = {} if realised is None else {"l_out": realised}
    if posterior is not None:
        samples["l_in"] = None
        row["observations"] = _digest(posterior.observed)
        if posterior.plug_in_log_lik is not None:
            dic = information.dic(posterior)
            row |= {"dic": dic.dic if dic.pd >= 0 else np.nan, "pd": dic.pd}
            if dic.pd < 0:
                row["message"] = joined(
                    " ", filter(None, ["pD is negative, so DIC is left out.", row["message"]])
                )
    for column, later in samples.items():
        measure = l_measure.l_measure(record, later, nu=nu, power=power)
        row[column] = np.nan if measure.caveat else measure.value
    return row, None


def _digest(observed: pd.DataFrame) -> str:
    cells = observed[["kind", "segment", "origin", "age", "amount"]].itertuples(index=False)
    lines = sorted(
        f"{kind}|{segment}|{origin}|{age}|{amount:.9g}" for kind, segment, origin, age, amount in cells
    )
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
