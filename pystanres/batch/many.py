"""`fit_many`: one fit for each triangle of a book."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystanres.batch import runs
from pystanres.batch.cache import Kept
from pystanres.errors import DataError
from pystanres.fitted import Fit, load
from pystanres.inference import DEFAULT_MODEL
from pystanres.results.predictive import QUANTILES, percent

_COLUMNS = ["latest", "mean", "sd", *map(percent, QUANTILES)]


class Fits(Mapping[Any, Fit]):
    """The fits of `fit_many` by key. They stay on disk, and each is read when it is asked for.

    One whose file has since been removed or damaged is fitted again, to the same draws.

    Attributes:
        table: one row a key, refused and failed ones too: `status` ("ok", "refused" or "failed"), the total
            reserve's distribution, `converged`, and any warning or error as `message`. A mean that is not to be
            used is left out.
    """

    def __init__(self, table: pd.DataFrame, directory: Path | None) -> None:
        self.table = table
        self._directory = directory
        self._made: dict[Any, tuple[runs.Task, Kept, runs.Row]] = {}

    def __getitem__(self, key: Any) -> Fit:
        if self._directory is None:
            raise KeyError("The fits were not kept: pass keep_fits=True.")
        if key not in self._made:
            reasons = dict(self.table["message"].items())
            raise KeyError(f"{key!r} has no fit: {reasons[key]}" if key in reasons else key)
        task, kept, row = self._made[key]
        with suppress(OSError, DataError):
            if _same_figures(kept.row(), row):
                return load(kept.path())
        if task.fingerprint() == kept.fingerprint:
            fit, again = _fitted(task)
            if _same_figures(again, row):
                with suppress(OSError):
                    kept.write(row, _saved(fit))
                return fit
        raise DataError(
            f"The fit of {key!r} in {self._directory} is lost or damaged, and its data, program or engine have "
            "changed since. Fit it again."
        )

    def __contains__(self, key: object) -> bool:
        return key in self._made

    def __iter__(self) -> Iterator[Any]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)

    def __repr__(self) -> str:
        return repr(self.table.drop(columns="message"))

    def _repr_html_(self) -> str:
        return self.table.drop(columns="message").to_html(max_rows=60)


def fit_many(
    book: Mapping[Any, Any] | Iterable[tuple[Any, Any]],
    model: runs.ModelChoice = DEFAULT_MODEL,
    *,
    seed: int = 1,
    executor: Any = None,
    workers: int | None = None,
    directory: str | os.PathLike[str] | None = None,
    keep_fits: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> Fits:
    """Fit each triangle separately, in parallel. One that is refused or fails does not stop the rest.

    Args:
        book: data by key, or an iterable of (key, data) pairs, which is read as the work goes.
        model: one model for all, or a dict of models by key.
        seed: each fit's seed comes from this and its key, so the order of work changes nothing.
        executor: a `concurrent.futures` executor or a Dask client. By default a pool of processes is started.
        workers: the size of that pool; by default one a core. 1 runs in this process.
        directory: where results are saved. Run again, the same call skips what is already there. The last
            four results of each key are kept. By default a temporary folder is used, and removed with the result.
        keep_fits: False keeps only the table. A 10 by 10 fit takes a few megabytes on disk.
        progress: whether to show a progress bar; by default in terminals and notebooks only.
        options: `engine`, `draws` and the other options of `fit`.
    """
    options = runs.worker_options(options)
    pairs = book.items() if isinstance(book, Mapping) else book
    temporary = Path(tempfile.mkdtemp(prefix="pystanres-")) if keep_fits and directory is None else None
    folder = Path(directory).expanduser().resolve() if directory is not None else temporary
    made: dict[Any, tuple[runs.Task, Kept]] = {}

    def tasks() -> Iterator[runs.Task]:
        for key, data in pairs:
            task = replace(runs.make_task(key, data, model, seed, options), context=keep_fits)
            if folder and keep_fits:
                made[key] = task, runs.kept_fit(folder, task)
            yield task

    count = len(book) if isinstance(book, Mapping) else None
    try:
        rows = runs.run_tasks(_fit_one, tasks(), count, folder, executor, workers, progress)
        fits = Fits(runs.rows_table(rows, _COLUMNS), folder if keep_fits else None)
    except BaseException:
        if temporary:
            shutil.rmtree(temporary, ignore_errors=True)
        raise
    fits._made = {key: (*made[key], rows[key]) for key in made if rows[key]["status"] == "ok"}
    if temporary:
        weakref.finalize(fits, shutil.rmtree, temporary, ignore_errors=True)
    return fits


def _fit_one(task: runs.Task) -> tuple[runs.Row, bytes | None]:
    fit, row = _fitted(task)
    # The file travels back as bytes, since a worker may not share the caller's disk.
    return row, _saved(fit) if task.context else None


def _fitted(task: runs.Task) -> tuple[Fit, runs.Row]:
    fit, row = task.fit()
    return fit, row | fit.predictive.headline().to_dict()


def _saved(fit: Fit) -> bytes:
    from pystanres.results import storage

    return storage.to_bytes(fit._record)


def _same_figures(row: runs.Row, other: runs.Row) -> bool:
    ours, theirs = ([one.get(name, np.nan) for name in _COLUMNS] for one in (row, other))
    # The last digit of a sum depends on the number of threads.
    return bool(row) and np.allclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True)
