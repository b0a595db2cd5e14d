"""Interrupting a fit, on either engine."""

import json
import os
import signal
import subprocess
import sys

import psutil

SCRIPT = """
import json, signal, sys
from importlib import import_module
from pystanres.engines import Program, Settings, choose_engine
signal.signal(signal.SIGINT, signal.default_int_handler)
endless = Settings(warmup=5_000, thin=1_000_000, draws=1, cores=2, progress=True)
try:
    engine = import_module("pystanres.engines.places") if sys.argv[1] == "places" else choose_engine(sys.argv[1])
    engine.sample(Program(json.loads(sys.argv[2])), json.loads(sys.argv[3]), endless, None)
except KeyboardInterrupt:
    sys.exit(130)
"""


def assert_ctrl_c_stops_the_chains_and_leaves_nothing(engine, program, data, scratch):
    command = [sys.executable, "-c", SCRIPT, engine, json.dumps(program.files), json.dumps(data)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(scratch)}
    ) as process:
        try:
            shown = b""
            # The bar is drawn once at the start, and again once a chain is running.
            while shown.count(b"Sampling") < 2:
                shown += (chunk := process.stderr.read1())
                assert chunk, shown.decode()
            chains = psutil.Process(process.pid).children(recursive=True)
            # As a notebook does it: the signal goes to Python alone.
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert bool(chains) == (engine == "cmdstan")
    assert not any(chain.is_running() for chain in chains)
    assert not list(scratch.iterdir())
