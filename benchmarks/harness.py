"""What the benchmarks share: timing, memory, effective draws, JAGS and one way to print a result."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.engines.interface import available_cores

Result = TypeVar("Result")
CORES = available_cores()


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result and the wall time in seconds."""
    started = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def smallest_ess(draws: Sequence[np.ndarray]) -> float:
    """The smallest bulk effective sample size over arrays of shape (chain, draw, ...)."""
    table = np.concatenate([values.reshape(*values.shape[:2], -1) for values in draws], axis=2)
    return float(np.nanmin(chain_statistics(table)["ess_bulk"]))


def report(
    what: str, value: float, unit: str = "", *, at_most: float | None = None, at_least: float | None = None
) -> None:
    """Print one figure, and whether it meets its target."""
    verdict = ""
    if at_most is not None:
        verdict = f"{'met' if value <= at_most else 'MISSED'} (at most {at_most:g})"
    if at_least is not None:
        verdict = f"{'met' if value >= at_least else 'MISSED'} (at least {at_least:g})"
    figure = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    print(f"{what:<72} {figure:>9} {unit:<8} {verdict}".rstrip(), flush=True)


def run_jags(
    model: str,
    data: Mapping[str, Any],
    monitor: Sequence[str],
    *,
    warmup: int,
    draws: int,
    thin: int = 1,
    inits: Callable[[int], Mapping[str, Any]] = lambda chain: {},
) -> tuple[dict[str, np.ndarray], float]:
    """Run one JAGS process a core. Gives each variable as (chain, draw, element), and the wall time.

    NaN in `data` is a missing value. The time includes JAGS's start-up and warm-up, not reading its output.
    """
    with _folder() as folder:
        (folder / "model.bug").write_text(model)
        (folder / "data.R").write_text(_r_dump(data))
        for chain in range(CORES):
            seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain + 1}\n'
            (folder / f"start{chain}.R").write_text(_r_dump(inits(chain)) + seed)
            script = ["model in model.bug", "data in data.R", "compile, nchains(1)"]
            script += [f"parameters in start{chain}.R", "initialize", f"update {warmup}"]
            script += [f"monitor {name}, thin({thin})" for name in monitor]
            script += [f"update {draws * thin}", f"coda *, stem(out{chain})", "exit", ""]
            (folder / f"run{chain}.cmd").write_text("\n".join(script))
        started = time.perf_counter()
        processes = [
            subprocess.Popen(
                ["jags", f"run{chain}.cmd"],
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
            for chain in range(CORES)
        ]
        logs = [process.communicate()[0] for process in processes]
        seconds = time.perf_counter() - started
        if any(process.returncode for process in processes):
            raise RuntimeError("JAGS failed:\n" + "\n".join(logs))
        names = [re.split(r"[\[ ]", line)[0] for line in (folder / "out0index.txt").read_text().splitlines()]
        chains = [np.loadtxt(folder / f"out{chain}chain1.txt", usecols=1) for chain in range(CORES)]
    table = np.array(chains).reshape(CORES, len(names), -1).transpose(0, 2, 1)
    return {name: table[:, :, [name == column for column in names]] for name in monitor}, seconds


@contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def _r_dump(values: Mapping[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = "c(" + ",".join("NA" if np.isnan(x) else repr(float(x)) for x in array.ravel(order="F")) + ")"
        if array.ndim > 1:
            text = f"structure({text}, .Dim=c({','.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
