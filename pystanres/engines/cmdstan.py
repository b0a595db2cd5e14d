"""The CmdStan engine.

cmdstanpy finds CmdStan and writes the input files. The chains are started here, because cmdstanpy
leaves them running when a notebook is interrupted.
"""

import binascii
import json
import tempfile
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen

import numpy as np

from pystanres.engines import compiling
from pystanres.engines.interface import SAMPLER_STATISTICS, Draws, Point, Settings, group_columns
from pystanres.engines.program import Program
from pystanres.engines.progress import ChainProgress
from pystanres.engines.toolchain import Toolchain
from pystanres.errors import StanError


class CmdStanEngine:
    """Runs each chain as a process of a compiled executable."""

    name = "cmdstan"

    def __init__(self, tools: Toolchain) -> None:
        self._tools = tools
        self.version = f"CmdStan {tools.version}"

    def sample(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None = None
    ) -> Draws:
        """Run NUTS. `inits` has one point a chain; parameters that it leaves out start at random."""
        columns = self._run(program, data, settings, inits, fixed=False)
        # With no parameter to sample, CmdStan 2.35 draws the generated quantities and omits NUTS's columns.
        nothing = np.zeros_like(columns["lp__"])
        statistics = {name: columns.pop(column, nothing) for column, name in SAMPLER_STATISTICS.items()}
        return Draws(columns, statistics)

    def evaluate(self, program: Program, data: Point, point: Point, seed: int = 1) -> dict[str, np.ndarray]:
        """Every variable, generated quantities included, with the parameters held at `point`."""
        settings = Settings(chains=1, draws=1, warmup=0, seed=seed)
        columns = self._run(program, data, settings, [point], fixed=True)
        return {name: values[0, 0] for name, values in columns.items() if not name.endswith("__")}

    def _run(
        self, program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None, *, fixed: bool
    ) -> dict[str, np.ndarray]:
        from cmdstanpy import write_stan_json

        executable = compiling.executable(program, self._tools)
        with tempfile.TemporaryDirectory(prefix="pystanres-") as name:
            folder = Path(name)
            write_stan_json(str(folder / "data.json"), data)
            if settings.inv_metric is not None:
                (folder / "metric.json").write_text(json.dumps({"inv_metric": settings.inv_metric.tolist()}))
            commands = []
            for chain in range(1, settings.chains + 1):
                command = [str(executable), f"id={chain}", "random", f"seed={settings.seed}"]
                if inits:
                    write_stan_json(str(folder / f"start{chain}.json"), inits[chain - 1])
                    command.append(f"init=start{chain}.json")
                command += ["data", "file=data.json", "output", f"file=chain{chain}.csv", "sig_figs=18"]
                # A chain whose parent was killed ends at its next line of progress, which no one reads.
                command.append(f"refresh={min(max(1, settings.iterations // 50), 100)}")
                commands.append(command + _method(settings, fixed=fixed))
            if failure := _run_chains(commands, settings, folder, self._tools):
                raise StanError(f"{program.file_name} could not be sampled: {failure}")
            return _read_chains(
                [folder / f"chain{n + 1}.csv" for n in range(settings.chains)], settings.draws
            )


def _method(settings: Settings, *, fixed: bool) -> list[str]:
    words = ["method=sample", f"num_samples={settings.draws * settings.thin}"]
    words += [f"num_warmup={settings.warmup}", f"thin={settings.thin}"]
    words += [
        "adapt",
        f"engaged={int(settings.adapt and settings.warmup > 0)}",
        f"delta={settings.target_accept}",
    ]
    if fixed:
        return [*words, "algorithm=fixed_param"]
    words += ["algorithm=hmc", "engine=nuts", f"max_depth={settings.max_depth}"]
    words += [f"metric={settings.metric}", f"stepsize={settings.step_size}"]
    return words if settings.inv_metric is None else [*words, "metric_file=metric.json"]


def _run_chains(commands: list[list[str]], settings: Settings, folder: Path, tools: Toolchain) -> str:
    """Run the commands a few at a time, and end them all if one fails or the caller is interrupted.

    Gives the last words of the first to fail, or nothing.
    """
    lock = threading.Lock()
    processes: list[Popen[str]] = []
    endings: list[str] = []

    def stop(failure: str = "") -> None:
        with lock:
            endings.append(failure)
            for process in processes:
                process.kill()

    def run_one(chain: int, command: list[str]) -> None:
        with lock:
            if endings:
                return
            process = Popen(
                command,
                cwd=folder,
                env=tools.environment,
                stdin=DEVNULL,
                stdout=PIPE,
                stderr=STDOUT,
                errors="replace",
            )
            processes.append(process)
        last_lines: deque[str] = deque(maxlen=4)
        with process:
            for line in filter(None, map(str.strip, process.stdout or ())):
                bar.write(line, chain)
                last_lines.append(line)
        if process.returncode:
            stop(f"chain {chain + 1} ended with code {process.returncode}: {' '.join(last_lines)}")

    with (
        ChainProgress(settings.chains * settings.iterations, show=settings.progress) as bar,
        ThreadPoolExecutor(settings.parallel_chains) as pool,
    ):
        try:
            list(pool.map(run_one, range(len(commands)), commands))
        finally:
            stop()
    return endings[0]


def _read_chains(paths: list[Path], draws: int) -> dict[str, np.ndarray]:
    table = None
    for chain, path in enumerate(paths):
        with path.open("rb") as file:
            lines = (line.strip() for line in file if not line.startswith(b"#") and not line.isspace())
            names = next(lines).decode().split(",")
            if table is None:
                table = np.empty((len(paths), draws, len(names)))
            for row, line in zip(table[chain], lines, strict=True):
                row[:] = _numbers(line)
        path.unlink()
    assert table is not None
    return group_columns(names, table)


def _numbers(line: bytes) -> np.ndarray:
    """One draw: each number's bytes in hexadecimal (see model_prelude.hpp), or decimals where that had no effect."""
    if line.startswith(b"x"):
        return np.frombuffer(binascii.unhexlify(line.translate(None, b"x,")))
    return np.array(line.split(b","), dtype=float)
