"""`fit_many`: one fit for each triangle of a book."""

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pystanres.batch import runs
from pystanres.errors import FitWarning
from pystanres.fitted import Fit, load
from pystanres.inference import DEFAULT_MODEL
from pystanres.results.predictive import QUANTILES, percent

_COLUMNS = ["latest", "mean", "sd", *map(percent, QUANTILES)]


class Fits(Mapping[Any, Fit]):
    """The fits of `fit_many` by key. They stay on disk, and each is read when it is asked for.

    Attributes:
        table: one row a key, refused and failed ones too: `status` ("ok", "refused" or "failed"), the total
            reserve's distribution, `converged`, and any warning or error as `message`. A mean that is not to be
            used is left out.
    """

    def __init__(self, table: pd.DataFrame, directory: Path | None) -> None:
        self.table = table
        self._directory = directory
        self._keys = dict.fromkeys(table.index[table["status"] == "ok"] if directory else ())

    def __getitem__(self, key: Any) -> Fit:
        if self._directory is None:
            raise KeyError("The fits were not kept: pass keep_fits=True.")
        if key not in self._keys:
            reasons = dict(self.table["message"].items())
            raise KeyError(f"{key!r} has no fit: {reasons[key]}" if key in reasons else key)
        return load(self._directory / f"{runs.file_stem(key)}.nc")

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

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
        directory: where results are saved. Run again, the same call skips what is already there. By default a
            temporary folder is used, and removed with the result.
        keep_fits: False keeps only the table. A 10 by 10 fit takes a few megabytes on disk.
        progress: whether to show a progress bar; by default in terminals and notebooks only.
        options: `engine`, `draws` and the other options of `fit`.
    """
    options = runs.worker_options(options)
    pairs = book.items() if isinstance(book, Mapping) else book
    tasks = (
        replace(runs.make_task(key, data, model, seed, options), context=keep_fits) for key, data in pairs
    )
    temporary = Path(tempfile.mkdtemp(prefix="pystanres-")) if keep_fits and directory is None else None
    folder = Path(directory).expanduser().resolve() if directory is not None else temporary
    try:
        rows = runs.run_tasks(
            _fit_one,
            tasks,
            count=len(book) if isinstance(book, Mapping) else None,
            directory=folder,
            executor=executor,
            workers=workers,
            progress=progress,
        )
    except BaseException:
        if temporary:
            shutil.rmtree(temporary, ignore_errors=True)
        raise
    fits = Fits(runs.rows_table(rows, _COLUMNS), folder if keep_fits else None)
    if temporary:
        weakref.finalize(fits, shutil.rmtree, temporary, ignore_errors=True)
    if message := runs.trouble(fits.table):
        warnings.warn(message, FitWarning, stacklevel=2)
    return fits


def _fit_one(task: runs.Task) -> tuple[runs.Row, bytes | None]:
    fit, row = task.fit()
    row |= fit.predictive.headline().to_dict()
    if not task.context:
        return row, None
    # The file travels back as bytes, since a worker may not share the caller's disk.
    with tempfile.TemporaryDirectory(prefix="pystanres-") as folder:
        path = Path(folder) / "fit.nc"
        fit.save(path)
        return row, path.read_bytes()
