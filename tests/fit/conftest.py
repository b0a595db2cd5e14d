import pytest

from pystanres.inference import fit_quietly


@pytest.fixture(scope="session")
def lognormal(raa):
    return fit_quietly(raa, "lognormal", seed=1)
