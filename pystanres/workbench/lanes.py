"""Worker processes that run jobs one at a time, and are ended when a job is no longer wanted."""

from __future__ import annotations

import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import psutil
from tqdm import tqdm

from pystanres.batch.jobs import _ONE_THREAD, _end_with
from pystanres.engines.interface import available_cores
from pystanres.errors import ReservingWarning, StanError, find
from pystanres.reviews.wording import with_keys

# A job this young may be about to finish, and a worker that has run one is quicker at the next.
_GRACE_SECONDS = 0.4
_HAND_OVER_SECONDS = 0.01
_HEAD_START_SECONDS = 3
_MOST_BEHIND = 4


class Job(NamedTuple):
    """A function of `jobs` by its name, with its arguments. Its result is all decided by `key`."""

    kind: str
    name: str
    key: str
    work: str
    arguments: tuple[Any, ...]

    def parts(self) -> Iterator[dict[str, Any]]:
        """Do the work. The server itself has no need of the report's code, which is slow to import."""
        from pystanres.workbench import jobs

        yield from getattr(jobs, self.work)(*self.arguments)


class Lanes:
    """One worker for what the user is looking at, and others, of low priority, for the rest.

    Both callbacks are called with `changed` held. `wanted(front)` gives the unfinished jobs in order, and
    `arrived(job, part)` takes each part of a result. The last has "finished", and perhaps an "error".
    """

    def __init__(
        self,
        changed: threading.Condition,
        wanted: Callable[[bool], Sequence[Job]],
        arrived: Callable[[Job, dict[str, Any]], None],
        workers: int | None,
    ) -> None:
        self._changed, self._wanted, self._arrived, self._closed = changed, wanted, arrived, False
        # Starting the workers takes as long as starting the server, and should not hold up the first screen.
        self.go = threading.Event()
        self.running: dict[str, Job] = {}
        behind = workers or min(available_cores(), _MOST_BEHIND)
        self._threads = [
            threading.Thread(target=self._run, args=(n == 0,), daemon=True) for n in range(1 + behind)
        ]

    def start(self) -> None:
        """Start taking jobs, once `go` is set or a little while has passed."""
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        """End every worker."""
        with self._changed:
            self._closed = True
            self.go.set()
            self._changed.notify_all()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(10)

    def hand_over(self) -> None:
        """Let the first worker take its next job, so that it works while a screen is made. Hold `changed`."""
        self._changed.wait_for(
            lambda: not self.go.is_set() or all(job.key in self.running for job in self._wanted(True)[:1]),
            _HAND_OVER_SECONDS,
        )

    def _next(self, front: bool) -> Job | None:
        with self._changed:
            while not self._closed:
                if job := next((one for one in self._wanted(front) if one.key not in self.running), None):
                    self.running[job.key] = job
                    self._arrived(job, {})
                    return job
                self._changed.wait()
        return None

    def _run(self, front: bool) -> None:
        self.go.wait(_HEAD_START_SECONDS)
        # The first is ready before it is needed.
        worker = None
        with suppress(OSError, EOFError):
            worker = _Worker(front) if front and not self._closed else None
        while job := self._next(front):
            try:
                worker = worker or _Worker(front)
                last = self._follow(job, worker, front)
                sound = bool(last)
            except Exception as error:
                died = isinstance(error, OSError | EOFError)
                why = "Its worker process died, perhaps for lack of memory." if died else repr(error)
                last, sound = {"finished": True, "error": why}, False
            if worker and not sound:
                worker.end(gently=job.kind == "export")
                worker = None
            with self._changed:
                del self.running[job.key]
                self._arrived(job, last)
        if worker:
            worker.end()

    def _follow(self, job: Job, worker: _Worker, front: bool) -> dict[str, Any]:
        """Pass on a job's parts and return the last, or nothing if it was given up."""
        worker.pipe.send(job)
        started = time.monotonic()
        while True:
            part = worker.pipe.recv() if worker.pipe.poll(0.1) else None
            if part and part.get("finished"):
                return part
            with self._changed:
                if part:
                    self._arrived(job, part)
                wanted = any(one.key == job.key for one in self._wanted(front))
                if self._closed or not (wanted or time.monotonic() - started < _GRACE_SECONDS):
                    return {}


@functools.cache
def _context() -> Any:
    os.environ.update(_ONE_THREAD)
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    # A copy of a process that has made its imports starts at once.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pystanres.workbench.jobs", "pystanres.results.storage", __name__])
    return context


class _Worker:
    def __init__(self, front: bool) -> None:
        self.pipe, theirs = _context().Pipe()
        self._process = _context().Process(target=_serve, args=(theirs, front, os.getpid()), daemon=True)
        self._process.start()
        theirs.close()

    def end(self, gently: bool = False) -> None:
        """Kill it, and any chains that it started. `gently`, it first clears away a half-written file."""
        with suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children(recursive=True):
                child.kill()
        if gently:
            self._process.terminate()
            self._process.join(2)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Any, front: bool, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    _end_with(parent)
    # Its own lock is a semaphore, which a killed worker would leave behind.
    tqdm.set_lock(threading.RLock())
    # A review gathers these itself, for the segments that need a look.
    warnings.simplefilter("ignore", ReservingWarning)
    if not front:
        with suppress(psutil.Error):
            psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send({"finished": True, **_outcome(pipe, pipe.recv())})


def _outcome(pipe: Any, job: Job) -> dict[str, Any]:
    try:
        for part in job.parts():
            pipe.send(part)
    except (ValueError, StanError, OSError, ImportError) as error:
        failed = find(str(error), "segments failed")
        whys = list(failed.values["failures"].values()) if failed else []
        message = whys[0] if len(whys) == 1 else str(error)
        return {"error": str.__str__(with_keys(message)), "refused": isinstance(error, ValueError)}
    except Exception as error:
        traceback.print_exc()
        return {"error": f"{type(error).__name__}: {error}"}
    return {}
