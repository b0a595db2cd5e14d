"""What `auto` and `cmdstan` make of installations that do not work. Those that do are in test_cmdstan.py."""

import os
import shutil
import subprocess
import sys
import warnings

import cmdstanpy
import numpy as np
import pytest

from pystanres import ReservingWarning, StanError, engines
from pystanres.engines import Program, choose_engine, cmdstan, toolchain

needs_make = pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make and a shell")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A mock of conda's CmdStan, whose compiler counts its calls and fails."""
    home = tmp_path / "env" / "bin" / "cmdstan"
    for folder in ("src/cmdstan", "stan/src", "bin", "../../conda-meta"):
        (home / folder).mkdir(parents=True)
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\nCMDSTAN_MAIN_O = main.o\n")
    (home / "main.o").touch()
    (home / "bin" / "stanc").touch()
    (home / "c++").write_text("#!/bin/sh\necho >> calls\necho undefined reference >&2\nexit 1\n")
    (home / "c++").chmod(0o755)
    for name, value in {"CMDSTAN": home, "CXX": home / "c++", "PYSTANRES_CACHE": tmp_path / "cache"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(engines, "_faults_told", set())
    return home


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda home, env: env("CMDSTAN", f"{home}x"), "no such folder"),
        (lambda home, env: shutil.rmtree(home / "stan"), "not a whole CmdStan.*prophet"),
        (
            lambda home, env: (home / "makefile").write_text("CMDSTAN_VERSION := 2.34.1"),
            "version 2.34.1, and 2.35",
        ),
        (lambda home, env: env("PATH", str(home)), "make is not on the path"),
        pytest.param(lambda home, env: env("CXX", "c+++"), r"c\+\+\+ is not on the path", marks=needs_make),
        pytest.param(
            lambda home, env: (home / "main.o").unlink(), "No rule to make target .main.o", marks=needs_make
        ),
        pytest.param(
            lambda home, env: None, "activate the environment.*undefined reference", marks=needs_make
        ),
    ],
    ids=["mistyped", "stub", "old", "no make", "no compiler", "not built", "outside its environment"],
)
def test_auto_says_why_once_and_falls_back_and_cmdstan_names_the_cause(home, monkeypatch, spoil, cause):
    spoil(home, monkeypatch.setenv)
    with pytest.warns(ReservingWarning, match=cause) as caught:
        assert [choose_engine("auto").name for _ in range(2)] == ["embedded"] * 2
    assert len(caught) == 1
    with pytest.raises(StanError, match=cause):
        choose_engine("cmdstan")


@needs_make
@pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
def test_a_failed_trial_is_remembered_until_cmdstan_is_asked_for(home):
    for _ in range(2):
        toolchain._ask_make.cache_clear()
        choose_engine("auto")
    assert (home / "calls").read_text() == "\n"
    with pytest.raises(StanError):
        choose_engine("cmdstan")
    assert (home / "calls").read_text() == "\n\n"


@pytest.fixture
def working(home):
    """The mock with a stanc that writes nothing much, and a compiler that refuses what `spoilt` names."""
    scripts = {
        "bin/stanc": "touch model.hpp",
        "c++": 'for last; do :; done\necho "$@" >> calls\n'
        'if { echo "$@"; cat "$last"; } 2>&1 | grep -qf spoilt; then echo stale >&2; exit 1; fi\n'
        'case "$last" in *.exe) echo "#!/bin/sh" > "$last"; chmod +x "$last";; esac',
    }
    for name, text in scripts.items():
        (home / name).write_text(f"#!/bin/sh\n{text}\n")
        (home / name).chmod(0o755)
    with (home / "makefile").open("a") as file:
        file.write("CXXFLAGS_PROGRAM = -include-pch header.gch\n")
    (home / "spoilt").touch()
    assert choose_engine("auto").name == "cmdstan"
    return home


@needs_make
def test_a_stale_precompiled_header_is_done_without(working):
    (working / "spoilt").write_text("header.gch")
    assert choose_engine("auto", Program.bundled("gamma")).name == "cmdstan"


@needs_make
def test_auto_falls_back_and_remembers_when_tools_that_worked_no_longer_do(working):
    (working / "spoilt").write_text("model_header")
    with pytest.warns(ReservingWarning, match="cannot build programs.*stale"):
        assert choose_engine("auto", Program.bundled("gamma")).name == "embedded"
    calls = (working / "calls").read_text()
    assert choose_engine("auto").name == "embedded"
    assert (working / "calls").read_text() == calls


def test_without_stanli_the_classical_methods_run_and_a_stan_model_says_what_it_needs(tmp_path):
    code = """
import sys; sys.modules["stanli"] = None
import pystanres as psr
from pystanres.engines import Metric, Settings, tuning
raa = psr.datasets.load("raa")
assert psr.fit(raa, "mack").reserve_draws().mean() > 0
assert tuning.tune(None, {}, Settings(), None, Metric())[0].warmup == 1000
psr.fit(raa, engine="auto")
"""
    places = dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path)) | {"CMDSTAN": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | places, capture_output=True, text=True
    )
    assert "StanError: CmdStan is not installed" in done.stderr
    assert "stanli, is not available on this machine" in done.stderr


def test_no_cmdstan_at_all_is_no_cause_for_a_warning(monkeypatch, tmp_path):
    monkeypatch.delenv("CMDSTAN", raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    with warnings.catch_warnings(action="error"):
        assert choose_engine("auto").name == "embedded"
    with pytest.raises(StanError, match="python -m cmdstanpy.install_cmdstan"):
        choose_engine("cmdstan")
    monkeypatch.setenv("PYSTANRES_ENGINE", "jags")
    with pytest.raises(ValueError, match="Unknown engine 'jags'"):
        choose_engine()


@needs_make
def test_on_windows_rtools_is_put_on_the_path(monkeypatch, tmp_path):
    (tmp_path / "mingw32-make").touch(0o755)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(
        cmdstanpy.utils, "cxx_toolchain_path", lambda: monkeypatch.setenv("PATH", str(tmp_path))
    )
    assert toolchain._make(windows=True) == "mingw32-make"


def test_draws_are_read_in_hexadecimal_or_in_decimals():
    numbers = np.array([1 / 3, -np.inf, np.nan])
    for line in (
        ",".join(f"x{number.tobytes().hex()}" for number in numbers),
        "0.333333333333333315,-inf,nan",
    ):
        np.testing.assert_array_equal(cmdstan._numbers(line.encode()), numbers)
