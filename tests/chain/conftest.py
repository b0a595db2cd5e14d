import importlib.util
from pathlib import Path

import pandas as pd
import pytest

import pystanres as psr


def chainladder_sample(name):
    """A sample triangle from the chainladder package's files, without its slow import."""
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
