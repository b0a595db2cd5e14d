"""Running independent jobs on a pool, a few at a time, so that memory does not grow with their number."""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from pystanres.engines.interface import available_cores

Job = tuple[Any, tuple[Any, ...]]
"""A key, and the arguments of one call."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# By default glibc hands each large array's memory back, and a tenth of a job's time goes on asking for it again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}


def run_jobs(
    work: Callable[..., Any], jobs: Iterable[Job], *, executor: Any = None, workers: int | None = None
) -> Iterator[tuple[Any, Any]]:
    """Yield each job's key with its result, or with the exception it raised, as jobs finish.

    `executor` is a `concurrent.futures` executor or a Dask client. Without one, `workers` processes are started
    (one a core by default), and `workers=1` runs in this process.
    """
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be at least 1, not {workers!r}.")
    if executor is not None:
        if hasattr(executor, "get_executor"):
            workers = workers or sum(executor.nthreads().values())
            executor = executor.get_executor(pure=False)
        width = workers or getattr(executor, "_max_workers", None) or available_cores()
        for (key, _), outcome in _submit(executor, work, iter(jobs), 2 * width):
            yield key, outcome
    elif (workers := workers or available_cores()) == 1:
        for key, arguments in jobs:
            try:
                outcome = work(*arguments)
            except Exception as error:
                outcome = error
            yield key, outcome
    else:
        yield from _on_own_pool(work, iter(jobs), workers)


def _submit(
    executor: Any, work: Callable[..., Any], jobs: Iterator[Job], window: int
) -> Iterator[tuple[Job, Any]]:
    """Keep `window` jobs in hand, and yield each with its outcome."""
    running: dict[Future[Any], Job] = {}
    try:
        while True:
            for job in itertools.islice(jobs, window - len(running)):
                try:
                    running[executor.submit(work, *job[1])] = job
                except BrokenExecutor as error:
                    yield job, error
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or future.result()
    finally:
        for future in running:
            future.cancel()


def _on_own_pool(work: Callable[..., Any], jobs: Iterator[Job], workers: int) -> Iterator[tuple[Any, Any]]:
    caught: list[Job] = []

    def until_broken() -> Iterator[Job]:
        while not caught and (job := next(jobs, None)):
            yield job

    with _pool(workers) as pool:
        for job, outcome in _submit(pool, work, until_broken(), 2 * workers):
            if isinstance(outcome, BrokenExecutor):
                caught.append(job)
            else:
                yield job[0], outcome
    # A worker that dies takes every job in hand with it. Each is run again alone, to find the one at fault.
    for job in caught:
        with _pool(1) as pool:
            yield job[0], next(_submit(pool, work, iter([job]), 1))[1]
    if caught:
        yield from _on_own_pool(work, jobs, workers)


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in the caller's script.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers, env=_ONE_THREAD | _KEEP_MEMORY, initializer=_end_with, initargs=(os.getpid(),)
    )
    try:
        yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _end_with(parent_id: int) -> None:
    """Have this worker, and any chains that it starts, end when its parent does: a killed one cannot tell them."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
