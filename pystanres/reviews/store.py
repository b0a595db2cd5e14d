"""A review's fits: made by `fit_many`, kept on disk, and read one segment at a time."""

from __future__ import annotations

import hashlib
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pystanres.batch import runs
from pystanres.batch.many import fit_many
from pystanres.batch.sensitivity import with_changes
from pystanres.engines.interface import available_cores
from pystanres.errors import DataError, FitWarning, ReservingWarning
from pystanres.fitted import Fit, load
from pystanres.forecast import Forecast
from pystanres.inference import allow_refits
from pystanres.judgement.covers import Cover
from pystanres.reviews.plan import Plan


class Store(Mapping[str, Forecast]):
    """A plan's selected forecasts by segment. `work` holds the `executor`, `workers` and `progress` of `fit_many`."""

    def __init__(self, plan: Plan, work: dict[str, Any]) -> None:
        self.plan, self.curve, self._work = plan, plan.terms.curve, work
        self.folder = plan.cache or Path(tempfile.mkdtemp(prefix="pystanres-"))
        if plan.cache is None:
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.fitted: list[str] = []
        # What each judgement behind a segment's first fit did to its mean, where refits have shown that.
        self.measured: dict[str, list[float | None]] = {}

    def _tasks(self, name: str) -> list[runs.Task]:
        return [
            runs.make_task(
                name if n == 0 else (name, n),
                one.data,
                one.model,
                self.plan.seed,
                runs.worker_options(one.sampler),
            )
            for n, one in enumerate(self.plan.segments[name].methods)
        ]

    def _file(self, task: runs.Task) -> Path:
        return runs.kept_fit(self.folder, task).path()

    def key(self, name: str) -> str:
        """A hash of all that decides a segment's forecast."""
        segment = self.plan.segments[name]
        fits = [task.fingerprint() for task in self._tasks(name)]
        methods = [(one.weight, one.overlays, one.reason) for one in segment.methods]
        own = [(one.data.to_dict(), one.overlays, one.reason) for one in (segment, *segment.layers)]
        parts = [fits, methods, own, segment.correlation, segment.covers]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def covers(self, name: str) -> Sequence[Cover]:
        """A segment's reinsurance."""
        return self.plan.segments[name].covers

    def fit(self, names: Iterable[str]) -> dict[str, str]:
        """Make these segments' fits, but for those already made. Returns why each one that failed did."""
        groups: dict[str, list[tuple[str, runs.Task]]] = {}
        for name in names:
            for task in self._tasks(name):
                if not runs.is_kept(self.folder, task):
                    groups.setdefault(repr(task.options), []).append((name, task))
        failures = {}
        for group in groups.values():
            tasks, options = [task for _, task in group], group[0][1].options
            if len(tasks) == 1 and self._work["executor"] is None:
                options = options | {"cores": self._work["workers"] or available_cores()}
            with warnings.catch_warnings():
                # Each fit's troubles are told in its own segment's name.
                warnings.simplefilter("ignore", FitWarning)
                book, chosen = (
                    {task.key: task.data for task in tasks},
                    {task.key: task.model for task in tasks},
                )
                fits = fit_many(
                    book, chosen, seed=self.plan.seed, directory=self.folder, **self._work, **options
                )
            for (name, _), (_, row) in zip(group, fits.table.iterrows(), strict=True):
                self.fitted += [name] * (name not in self.fitted)
                if row["status"] != "ok":
                    failures[name] = row["message"]
        return failures

    def fits(self, name: str) -> list[Fit]:
        """A segment's fits, made again if their files have since been lost or replaced."""
        if failures := self.fit([name]):
            raise DataError(failures[name])
        fits = [load(self._file(task)) for task in self._tasks(name)]
        for fit in fits:
            allow_refits(fit, self.plan.segments[name].programs())
        return fits

    def __getitem__(self, name: str) -> Forecast:
        segment, fits = self.plan.segments[name], self.fits(name)
        if self.measured.get(name):
            fits[0] = with_changes(fits[0], self.measured[name])
        # What the judgement has to warn of is in the segment's looks.
        with warnings.catch_warnings(action="ignore", category=ReservingWarning):
            return segment.selected(fits)

    def __contains__(self, name: object) -> bool:
        return name in self.plan.segments

    def __iter__(self) -> Iterator[str]:
        return iter(self.plan.segments)

    def __len__(self) -> int:
        return len(self.plan.segments)

    def __repr__(self) -> str:
        return f"Forecasts of {', '.join(self)}"
