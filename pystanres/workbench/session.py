"""An open review: its file, the plan that the file gives, and the results that belong to that plan.

A result is kept under a hash of all that decides it, so it is current exactly when the plan gives the same hash.
"""

from __future__ import annotations

import hashlib
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pystanres.errors import Message, StanError
from pystanres.reviews import signed
from pystanres.reviews.entries import Entry
from pystanres.reviews.plan import Plan, SegmentPlan
from pystanres.reviews.review_file import read_plan
from pystanres.reviews.store import Store
from pystanres.workbench import development, shown
from pystanres.workbench.document import Document, Step, earlier_reviews, named_files, stamp
from pystanres.workbench.editing import Keys, plain, table_at, with_values
from pystanres.workbench.lanes import Job, Lanes

BOOK = ""
"""Stands for the total among the segments' names."""

REFUSALS = (ValueError, TypeError, StanError, OSError, ImportError)
_SPARE_RESULTS = 300
_WATCHED_FOR_SECONDS = 5


@dataclass
class Change:
    """Edits to a segment, and its figures and its plan before them."""

    before: dict[str, Any]
    plan: SegmentPlan | None
    labels: list[str] = field(default_factory=list)

    @cached_property
    def reserves(self) -> dict[str, float]:
        """Those of the usual methods before the edits."""
        return development.usual(self.plan.data)[1] if self.plan else {}


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class Session:
    """Hold `changed` to use it. `data` and `options` are those of a review whose file is yet to be written.

    Attributes:
        plan: that of the last text that could be read. While there is a `problem`, it is not the file's.
        planned: that text as plain data, and `values` the same for the last text that was valid TOML.
        jobs: the plan's jobs by kind and segment; none while there is a problem.
        last: by kind and segment, the latest result that was once current.
    """

    def __init__(
        self,
        path: Path,
        data: Path | None = None,
        options: dict[str, Any] | None = None,
        allow_stan: bool = False,
        workers: int | None = None,
    ) -> None:
        self.document, self.data, self.options = Document(path), data, options or {}
        self.changed, self.version = threading.Condition(), 0
        self.plan: Plan | None = None
        self.planned: dict[str, Any] = {}
        self.problem, self.notice, self.paused, self.values = "", "", False, dict[str, Any]()
        self.jobs: dict[tuple[str, str], Job] = {}
        self.last: dict[tuple[str, str], dict[str, Any]] = {}
        self.changes: dict[str, Change] = {}
        self.exports: dict[str, Job] = {}
        self._results: dict[str, dict[str, Any]] = {}
        self._allow_stan, self._memo, self._keys = allow_stan, dict[Any, Any](), dict[str, Any]()
        self._garbled = False
        self._figures: dict[str, str] = {}
        self._files, self._earlier, self.stamps = list[Path](), list[Path](), list[Any]()
        self._watched: dict[str, tuple[str, bool, float]] = {}
        self.lanes = Lanes(self.changed, self._wanted, self._arrived, workers)
        if not data:
            with self.changed:
                self._load("")

    def refresh(self) -> None:
        """Take up any change on disk, to the review file or to what it rests on."""
        if self.document.reload():
            self.data, self.notice = None, f"{self.document.path.name} changed on disk, and was read again."
            self._load("Changed on disk")
        elif stamp(self._files) != self.stamps:
            self.notice = "A file that the review rests on has changed, and was read again."
            self._load("New data")

    def edit(self, revision: str, label: str, keys: Keys, values: Mapping[str, Any], was: Any) -> None:
        """Set keys of one table, which the page last saw as `was`."""
        self.document.check(revision)
        text = self.document.text
        table = table_at(plain(Entry.read(self.document.path, text).value), keys)
        if any(table.get(key) != was.get(key) for key in values):
            raise ValueError("This entry has itself changed in the file. Close this, and look at it again.")
        text = with_values(text, keys, values)
        self.rewrite(revision, label, self._without_lost_segments(text) if keys[:1] == ["data"] else text)

    def _without_lost_segments(self, text: str) -> str:
        """Reading the data another way may rename the segments. Headings with nothing under them need not stay."""
        self._check_files(text)
        file = Entry.read(self.document.path, text)
        empty = [name for name, own in file["segments"].of(dict, default={}).items() if own == {}]
        bare = with_values(text, ["segments"], dict.fromkeys(empty))
        plan = read_plan(self.document.path, self._allow_stan, bare, self._memo)
        return with_values(text, ["segments"], {name: None for name in empty if name not in plan.segments})

    def rewrite(self, revision: str, label: str, text: str) -> None:
        """Replace the file's text, if a review can be planned from the new one."""
        self.document.check(revision)
        old = self.document.text
        if text != old:
            self._check_files(text)
            read_plan(self.document.path, self._allow_stan, text, self._memo)
            self.document.write(text)
            self.document.done.append(Step(old, label))
            self.document.undone.clear()
            self.notice = ""
            self._load(label)

    def start(self, text: str) -> None:
        """Write a new review's file."""
        read_plan(self.document.path, self._allow_stan, text)
        self.document.write(text)
        self.data = None
        self._load("")

    def step(self, revision: str, back: bool, forget: bool = False) -> None:
        """Undo an edit, or redo one. With `forget`, it is as if the edit had not been made."""
        document = self.document
        document.check(revision)
        source, other = (document.done, document.undone) if back else (document.undone, document.done)
        if source:
            old, (text, label) = document.text, source[-1]
            document.write(text)
            source.pop()
            other.extend([] if forget else [Step(old, label)])
            self._load("" if forget else f"{'Undid' if back else 'Redid'}: {label}")

    def _check_files(self, text: str) -> None:
        """The page may not point the review at files that are not its own."""
        path = self.document.path
        known = {*named_files(self.values), *(("previous", name) for name in earlier_reviews(path))}
        for key, name in set(named_files(Entry.read(path, text).value)) - known:
            # A text that is not TOML was not written here, so what it quotes is the user's own choice.
            if self._garbled and any(f"{mark}{name}{mark}" in self.document.text for mark in "\"'"):
                continue
            said = f'The workbench keeps to the review\'s own files. Set {key} = "{name}" in a text editor.'
            raise ValueError(Message(said, code="entry", keys=[key], what=said))

    def _load(self, label: str) -> None:
        path, before = self.document.path, (self.plan, self._figures)
        try:
            self._garbled = True
            text = self.document.text
            self.values, self._garbled = plain(Entry.read(path, text).value), False
            self._watch_files()
            self.plan, self.problem = read_plan(path, self._allow_stan, text, self._memo), ""
            self.planned = self.values
            self._plan_jobs(self.plan)
            self._note_changes(*before, label)
        except REFUSALS as error:
            self.problem, self.jobs = shown.words(str(error)), {}
            self._stamp_files(self._files)
        self.exports.clear()
        current = {job.key for job in self.jobs.values()}
        for key in [key for key in self._results if key not in current][:-_SPARE_RESULTS]:
            del self._results[key]
        self.announce()

    def _watch_files(self) -> None:
        """Stamp the files before they are read, so that a change in between is not missed."""
        path, named = self.document.path, list(dict.fromkeys(named_files(self.values)))
        files = [path.parent / Path(name).expanduser() for _, name in named]
        previous = next((one for (key, _), one in zip(named, files, strict=True) if key == "previous"), None)
        self._earlier = list(signed.earlier_inputs(previous))
        self._stamp_files([*files, *self._earlier])

    def _stamp_files(self, files: list[Path]) -> None:
        if (now := stamp(files)) != self.stamps:
            self._memo.clear()
        self._files, self.stamps = files, now

    def _plan_jobs(self, plan: Plan) -> None:
        store, terms = Store(plan, {}), plan.terms
        earlier = _hash(self._earlier, self.stamps[len(self.stamps) - len(self._earlier) :])
        made = []
        for name, segment in plan.segments.items():
            kept = self._keys.get(name)
            if not kept or kept[0] is not segment or kept[1] != plan.seed:
                kept = self._keys[name] = segment, plan.seed, store.key(name)
            alone, key = replace(plan, segments={name: segment}, source=""), (name, kept[2])
            figures = _hash("figures", key, terms.levels, terms.capital, terms.curve)
            made += [
                Job("figures", name, figures, "figures", (alone, name)),
                Job("checks", name, _hash("checks", key), "checks", (alone, name)),
                Job("digest", name, _hash(key, terms, earlier), "digest", (alone, name, earlier, figures)),
            ]
        whole = _hash([job.key for job in made], self.values)
        made.append(Job("figures", BOOK, whole, "total", (plan,)))
        self.jobs = {(job.kind, job.name): job for job in made}
        self._figures = {job.name: job.key for job in made if job.kind == "figures"}
        self.last |= {place: one for place in self.jobs if _has_figures(one := self.result(*place))}

    def _note_changes(self, old: Plan | None, keys: dict[str, str], label: str) -> None:
        moved = [name for name, key in keys.items() if self._figures.get(name) != key]
        for name in moved:
            before = self._results.get(keys[name], {})
            if not label:
                self.changes.pop(name, None)
                continue
            # Where one edit came before the figures of another, their effect is known only together.
            if "values" in before or not (name in self.changes and self.changes[name].before):
                self.changes[name] = Change(
                    before if "values" in before else {}, old.segments.get(name) if old else None
                )
            self.changes[name].labels.append(
                f"{moved[0]}: {label}" if name == BOOK and len(moved) == 2 else label
            )

    def result(self, kind: str, name: str) -> dict[str, Any]:
        """As much of a current result as has arrived."""
        job = self.jobs.get((kind, name)) if kind != "export" else self.exports.get(name)
        return self._results.get(job.key, {}) if job else {}

    def watch(self, page: str, segment: str, checks: bool) -> None:
        """Say which segment a page shows, so that its work comes first."""
        now, before = time.monotonic(), self._watched.get(page, ())
        self._watched = {
            key: one for key, one in self._watched.items() if now - one[2] < _WATCHED_FOR_SECONDS
        }
        self._watched[page] = segment, checks, now
        if before[:2] != (segment, checks):
            self.changed.notify_all()

    def pause(self, paused: bool) -> None:
        """Cancel all work; or go on, and try again whatever failed."""
        self.paused = paused
        self.exports = {what: job for what, job in self.exports.items() if self._is_done(job)}
        if not paused:
            self._results = {key: one for key, one in self._results.items() if "error" not in one}
        self.announce()

    def export_path(self, what: str) -> Path:
        """Where the "report", the "workbook" or the "signed" folder goes: as for `pystanres review`."""
        path = self.document.path
        if what == "signed":
            return path.with_name(f"signed-{path.stem}")
        target = path.with_suffix({"report": ".html", "workbook": ".xlsx"}[what])
        taken = target.resolve() in {one.resolve() for one in self._files}
        return target.with_stem(f"{path.stem}-results") if taken else target

    def export(self, revision: str, what: str) -> None:
        """Start to write an output, which only figures that are up to date may go into."""
        self.document.check(revision)
        if self.plan is None or "values" not in self.result("figures", BOOK):
            raise ValueError("The figures are out of date, so nothing was written. Wait for the fits.")
        key, self.paused = _hash(what, self.version), False
        self.exports[what] = Job("export", what, key, "export", (self.plan, what, self.export_path(what)))
        self.announce()

    def announce(self) -> None:
        """Tell the pages and the workers that something has changed."""
        self.version += 1
        self.changed.notify_all()

    def _is_done(self, job: Job) -> bool:
        return "finished" in self._results.get(job.key, ())

    def _wanted(self, front: bool) -> list[Job]:
        if self.paused or not self.jobs:
            return []
        seen = {name: checks for name, checks, _ in self._watched.values() if ("digest", name) in self.jobs}
        first = [job for name in seen if not self._is_done(job := self.jobs["figures", name])]
        if front:
            checks = [self.jobs["checks", name] for name in seen if seen[name]]
            return [*first, *(job for job in checks if not self._is_done(job))]
        digests = [job for job in self.jobs.values() if job.kind == "digest"]
        # The first worker is making the same fit, unless this job had a start on it.
        waiting = {job.name for job in first}
        wanted = [job for job in digests if job.name not in waiting or job.key in self.lanes.running]
        wanted.sort(key=lambda job: job.name not in seen)
        if all("looks" in self._results.get(job.key, ()) for job in digests):
            wanted += [*self.exports.values(), self.jobs["figures", BOOK]]
        return [job for job in wanted if not self._is_done(job)]

    def _arrived(self, job: Job, part: dict[str, Any]) -> None:
        kind, key = job.kind, job.key
        if "figures" in part:
            kind, (key, part) = "figures", part["figures"]
        result = self._results.setdefault(key, {})
        result.update(part)
        with suppress(KeyError):
            if self.jobs[kind, job.name].key == key and _has_figures(result):
                self.last[kind, job.name] = result
        self.announce()


def _has_figures(result: dict[str, Any]) -> bool:
    return "row" in result or "blocks" in result
