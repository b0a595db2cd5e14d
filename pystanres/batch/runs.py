"""A run of many fits: seeds by key, failures kept as rows, and results saved so that it can resume."""

import hashlib
import inspect
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystanres import inference
from pystanres._version import __version__
from pystanres.batch.cache import Kept, tidy
from pystanres.batch.cache import file_stem as file_stem
from pystanres.batch.jobs import Job, run_jobs
from pystanres.engines import Program, choose_engine, choose_seed
from pystanres.engines.progress import progress_bar, someone_is_watching
from pystanres.errors import DataError, caution, joined, warn
from pystanres.fitted import Fit
from pystanres.models.base import Model, StanModel
from pystanres.models.options import as_model, dump_options
from pystanres.results.plain import for_hashing

Row = dict[str, Any]
ModelChoice = str | Model | Mapping[Any, str | Model]
"""One model for all, or a model for each key."""

_FIT_OPTIONS = [
    name
    for name in inspect.signature(inference.fit).parameters
    if name not in ("data", "model", "seed", "progress")
]


@dataclass(frozen=True)
class Task:
    """One fit to make. `context` is whatever else its worker needs."""

    key: Any
    data: Any
    model: Model
    seed: int
    options: dict[str, Any]
    context: Any = None

    def fit(self) -> tuple[Fit, Row]:
        """The fit, and the part of its row that every run has."""
        started = time.perf_counter()
        fit = inference.fit_quietly(self.data, self.model, seed=self.seed, **self.options)
        checks = fit.diagnostics()
        return fit, {
            "status": "ok",
            "converged": checks.ok,
            "max_rhat": checks.max_rhat,
            "divergences": checks.divergences,
            "seconds": time.perf_counter() - started,
            "message": joined(" ", [*checks.messages, *fit.notes]),
        }

    def fingerprint(self) -> str:
        """A hash of all that decides the result."""
        program = None
        if isinstance(self.model, StanModel):
            edited = self.options.get("stan_file")
            edited = Program.read(edited) if isinstance(edited, str | os.PathLike) else edited
            program = (edited or Program.bundled(self.model._program_name())).digest
        options = {name: value for name, value in self.options.items() if name not in ("cores", "stan_file")}
        parts = [__version__, self.model.name, dump_options(self.model), program, self.seed, options]
        text = json.dumps([*parts, self.data, self.context], default=for_hashing, sort_keys=False)
        return hashlib.sha256(text.encode()).hexdigest()


def make_task(key: Any, data: Any, model: ModelChoice, seed: int, options: Mapping[str, Any]) -> Task:
    """A task whose seed depends on its key alone, never on the order of work."""
    if isinstance(model, Mapping) and key not in model:
        raise ValueError(f"No model is given for {key!r}.")
    digest = hashlib.sha256(f"{choose_seed(seed)}:{key}".encode()).digest()
    chosen = as_model(model[key] if isinstance(model, Mapping) else model)
    return Task(key, data, chosen, int.from_bytes(digest[:4]) >> 1, dict(options))


def worker_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The caller's options for `fit`, checked before any work starts."""
    for name in options:
        if name not in _FIT_OPTIONS:
            raise TypeError(f"Unknown option {name!r}: fits take {', '.join(_FIT_OPTIONS)}.")
    given = {name: value for name, value in options.items() if value is not None}
    # One core a fit, since the fits run side by side; and one engine for all, whatever each worker has.
    return {"cores": 1, **given, "engine": choose_engine(given.get("engine")).name}


def run_tasks(
    work: Callable[[Task], tuple[Row, bytes | None]],
    tasks: Iterable[Task],
    count: int | None,
    directory: str | os.PathLike[str] | None,
    executor: Any,
    workers: int | None,
    progress: bool | None,
) -> dict[Any, Row]:
    """One row a task, in the tasks' order. `work` gives the row, and a saved fit to keep with it or None."""
    rows: dict[Any, Row] = {}
    written: list[Kept] = []
    folder = None if directory is None else Path(directory).expanduser().resolve()
    if folder:
        folder.mkdir(parents=True, exist_ok=True)

    def unfinished(bar: Any) -> Iterator[Job]:
        for task in tasks:
            if task.key in rows:
                raise ValueError(f"The key {task.key!r} is given twice.")
            kept = Kept(folder, task.key, task.fingerprint()) if folder else None
            rows[task.key] = kept.row() if kept else {}
            if rows[task.key]:
                bar.update()
            else:
                yield (task.key, kept), (task,)

    with progress_bar(count, "Fitting", show=someone_is_watching() if progress is None else progress) as bar:
        workers = 1 if count == 1 and executor is None else workers
        for (key, kept), outcome in run_jobs(work, unfinished(bar), executor=executor, workers=workers):
            rows[key], fit = (failure(outcome), None) if isinstance(outcome, BaseException) else outcome
            # A failure may have been the machine's, so it is tried again next time.
            if kept and rows[key]["status"] != "failed":
                kept.write(rows[key], fit)
                written.append(kept)
            bar.update()
    if folder and written:
        tidy(folder, written)
    return rows


def failure(error: BaseException) -> Row:
    """The row of a fit that raised this error."""
    if isinstance(error, DataError):
        return {"status": "refused", "message": str(error)}
    return {"status": "failed", "message": f"{type(error).__name__}: " + str(error)}


def kept_fit(directory: Path, task: Task) -> Kept:
    """Where `fit_many` keeps this task's fit."""
    return Kept(directory, task.key, replace(task, context=True).fingerprint())


def rows_table(rows: Mapping[Any, Row], columns: list[str]) -> pd.DataFrame:
    """The rows as a table with the given results between the columns that every run has. Warns of trouble."""
    order = ["status", *columns, "converged", "max_rhat", "divergences", "seconds", "message"]
    index = pd.Index(list(rows), name="key", dtype=object, tupleize_cols=False)
    table = pd.DataFrame(list(rows.values()), index=index, columns=order)
    # pandas' own type for text would keep only the words of a Message.
    table["message"] = pd.Series([row.get("message", np.nan) for row in rows.values()], index, dtype=object)
    table = table.astype(dict.fromkeys(columns, float)).assign(converged=table["converged"].eq(True))
    counts = {
        "were refused": (table["status"] == "refused").sum(),
        "failed": (table["status"] == "failed").sum(),
        "did not pass the convergence checks": ((table["status"] == "ok") & ~table["converged"]).sum(),
    }
    if trouble := " and ".join(f"{count} {what}" for what, count in counts.items() if count):
        warn(
            caution(
                "troubled fits", f"Of {len(table)} fits, {trouble}.", "The table's message column says why."
            )
        )
    return table
