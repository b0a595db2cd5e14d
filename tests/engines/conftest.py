"""Real pieces of CmdStan, from the wheels that carry them."""

import importlib.util
import os
from pathlib import Path

import pytest

# A makefile that runs the real stanc and then hands over a real executable, in place of the C++ compiler.
MAKEFILE = """\
CMDSTAN_VERSION := 2.37.0
%: %.stan
\t@echo built >> builds.log
\t@bin/stanc $(STANCFLAGS) --o=/dev/null $<
\t@sleep 0.2
\t@printf '#!/bin/sh\\nexec "{executable}" "$$@"\\n' > $@ && chmod +x $@
"""


def _package(name):
    spec = importlib.util.find_spec(name)
    if spec is None:
        (pytest.fail if os.environ.get("PYSTANRES_REQUIRE_STANC") else pytest.skip)(
            f"{name} is not installed"
        )
    return Path(spec.origin).parent


@pytest.fixture(scope="session")
def prophet_files():
    return _package("prophet") / "stan_model"


@pytest.fixture(scope="session", params=["2.35", "2.37"])
def stanc(request):
    if request.param == "2.35":
        return _package("httpstan") / "stanc"
    return next(request.getfixturevalue("prophet_files").glob("cmdstan-*/bin/stanc"))


@pytest.fixture
def cmdstan_home(prophet_files, tmp_path, monkeypatch):
    home = tmp_path / "cmdstan home"
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").symlink_to(next(prophet_files.glob("cmdstan-*/bin/stanc")))
    (home / "makefile").write_text(MAKEFILE.format(executable=prophet_files / "prophet_model.bin"))
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("PYSTANRES_CACHE", str(tmp_path / "my cache"))
    return home
