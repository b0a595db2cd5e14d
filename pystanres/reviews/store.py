"""A review's fits, one segment at a time. Only their chains are kept, from which the rest is made again exactly."""

from __future__ import annotations

import hashlib
import math
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pystanres.batch import runs
from pystanres.batch.sensitivity import with_changes
from pystanres.engines.interface import available_cores
from pystanres.errors import DataError, FitWarning, ReservingWarning
from pystanres.fitted import Fit
from pystanres.forecast import Forecast
from pystanres.inference import fit_quietly
from pystanres.judgement.covers import Cover
from pystanres.models.reuse import Shelf, reusing
from pystanres.results.posterior import KeptChains
from pystanres.reviews import cache
from pystanres.reviews.plan import Plan, SegmentPlan


@dataclass
class Fitting:
    """All that a worker needs to make one segment's fits. `fitted` says whether any of them was new."""

    segment: SegmentPlan
    tasks: list[runs.Task]
    shelf: Shelf
    fitted: bool = False

    def fits(self, cores: int) -> list[Fit]:
        """The fits, or a DataError that says why there are none."""
        fits, shelf = [], self.shelf
        # Each fit's troubles are told in its own segment's name.
        with reusing(shelf), warnings.catch_warnings(action="ignore", category=FitWarning):
            for task in self.tasks:
                before = len(shelf.chains)
                try:
                    options: dict[str, Any] = task.options | {"cores": cores}
                    fits.append(fit_quietly(task.data, task.model, seed=task.seed, **options))
                    if fits[-1].engine is None:
                        # A simulation is quickly run again, so all that is kept is that it has been.
                        key = task.fingerprint()
                        shelf.use(next(shelf.under(key), None) or KeptChains(key, {}, {}, 0.0, []))
                except Exception as error:
                    raise DataError(runs.failure(error)["message"]) from error
                finally:
                    self.fitted |= len(shelf.chains) > before
        return fits

    def selected(self, cores: int, measured: Sequence[float | None] = ()) -> Forecast:
        """The segment's forecast. `measured` is what each judgement behind its first fit did to the mean."""
        fits = self.fits(cores)
        if measured:
            fits[0] = with_changes(fits[0], measured)
        # What the judgement has to warn of is in the segment's looks.
        with warnings.catch_warnings(action="ignore", category=ReservingWarning):
            return self.segment.selected(fits)


class Store(Mapping[str, Forecast]):
    """A plan's selected forecasts by segment. `work` holds the `executor`, `workers` and `progress` of `fit_many`."""

    def __init__(self, plan: Plan, work: dict[str, Any]) -> None:
        self.plan, self.curve, self._work = plan, plan.terms.curve, work
        self.folder = plan.cache or Path(tempfile.mkdtemp(prefix="pystanres-"))
        if plan.cache is None:
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.fitted: list[str] = []
        # The chains that each segment was given, by how long they ran, which tells them from any that replace them.
        self._read: dict[str, dict[Path, float]] = {}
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

    def fitting(self, name: str) -> Fitting:
        """A segment's fits, still to be made, with the chains that the cache has for it."""
        segment = self.plan.segments[name]
        found = {path: cache.read(path) for path in cache.files(self.folder, name, ["chains"])}
        self._read[name] = {path: kept.seconds if kept else math.nan for path, kept in found.items()}
        return Fitting(segment, self._tasks(name), Shelf([*filter(None, found.values())]))

    def keep(self, name: str, chains: Iterable[KeptChains], fitted: bool, digest: Path | None = None) -> None:
        """Keep the chains that a segment used. With its `digest` they are all that it needs, so others may go."""
        self.fitted += [name] * (fitted and name not in self.fitted)
        places = {cache.place(self.folder, name, "chains", [one.key, one.asked]): one for one in chains}
        for path, kept in places.items():
            if self._read[name].get(path) != kept.seconds:
                cache.write(path, kept)
            else:
                # The least recently used go first.
                with suppress(OSError):
                    os.utime(path)
        # Chains that have come since belong to another run.
        if digest:
            cache.trim([*places, digest], [*self._read[name], *cache.files(self.folder, name, ["digest"])])
        elif fitted:
            cache.trim(places, self._read[name], room=math.inf)

    def fit(self, names: Iterable[str]) -> dict[str, str]:
        """Make these segments' fits, in this process. Returns why each one that failed did."""
        failures = {}
        for name in names:
            try:
                self.fits(name)
            except DataError as error:
                failures[name] = str(error)
        return failures

    @contextmanager
    def _fitting_here(self, name: str) -> Iterator[tuple[Fitting, int]]:
        fitting = self.fitting(name)
        yield fitting, self._work["workers"] or available_cores()
        # The figures do not depend on the cache, which may by now be out of reach.
        with suppress(OSError):
            self.keep(name, fitting.shelf.used, fitting.fitted)

    def fits(self, name: str) -> list[Fit]:
        """A segment's fits. Their chains run only if the cache lacks them."""
        with self._fitting_here(name) as (fitting, cores):
            return fitting.fits(cores)

    def __getitem__(self, name: str) -> Forecast:
        with self._fitting_here(name) as (fitting, cores):
            return fitting.selected(cores, self.measured.get(name, ()))

    def __contains__(self, name: object) -> bool:
        return name in self.plan.segments

    def __iter__(self) -> Iterator[str]:
        return iter(self.plan.segments)

    def __len__(self) -> int:
        return len(self.plan.segments)

    def __repr__(self) -> str:
        return f"Forecasts of {', '.join(self)}"
