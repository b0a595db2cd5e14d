import importlib.util
import os
from pathlib import Path

import pytest

# Refuse any program that the embedded engine would have to interpret, and do not depend on CmdStan being there.
os.environ["STANLI_NO_INTERPRETER"] = "1"
os.environ.setdefault("PYSTANRES_ENGINE", "embedded")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared_dir():
    """Published data that the project may not bundle, where a copy lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("no copy of the reference data beside the checkout")
    return folder


@pytest.fixture(scope="session")
def raa():
    import pystanres as psr

    return psr.datasets.load("raa")


def chainladder_sample(name):
    """A sample triangle from the chainladder package's files, without its slow import."""
    import pandas as pd

    import pystanres as psr

    spec = importlib.util.find_spec("chainladder")
    if spec is None:
        pytest.skip("chainladder is not installed")
    frame = pd.read_csv(Path(spec.origin).parent / "utils" / "data" / f"{name}.csv")
    frame["age"] = frame["development"] - frame["origin"] + 1
    return psr.Triangle.from_long(frame, origin="origin", development="age", value="values", cumulative=True)


@pytest.fixture(scope="session")
def mw2008():
    return chainladder_sample("mw2008")


@pytest.fixture(scope="session")
def genins():
    return chainladder_sample("genins")


@pytest.fixture
def chain_runs(monkeypatch):
    """The settings of each run of the embedded engine's chains, pilots included."""
    from pystanres.engines import embedded, places

    runs = []
    for module in (embedded, places):

        def counted(model, settings, starts, run=module.run_chains):
            runs.append(settings)
            return run(model, settings, starts)

        monkeypatch.setattr(module, "run_chains", counted)
    return runs
