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
