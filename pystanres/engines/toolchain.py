"""Finding CmdStan and its C++ compiler, and making sure in a second or two that they work together."""

import contextlib
import functools
import hashlib
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pystanres.errors import StanError

_OLDEST = (2, 35)
_INSTALL = "`python -m cmdstanpy.install_cmdstan` installs one; it needs a C++ compiler and make."
# CmdStan's makefile is only asked for its commands, since make cannot take every path that a cache may have.
_QUESTIONS = """
$(info compile: $(COMPILE.cpp) $(CXXFLAGS_PROGRAM))
$(info link: $(LINK.cpp))
$(info parts: $(CMDSTAN_MAIN_O) $(SUNDIALS_TARGETS) $(MPI_TARGETS) $(TBB_TARGETS))
$(info libraries: $(LDLIBS))
$(info stanc: $(STANCFLAGS))
.DEFAULT_GOAL := nothing
nothing: ; @:
"""
# What CmdStan's main program asks of a model, without Stan's headers, which take long to compile.
_EMPTY_MODEL = """
#include <string>
namespace stan { namespace io { class var_context; } namespace model { class model_base; } }
stan::model::model_base& new_model(stan::io::var_context&, unsigned int, std::ostream*) { throw 0; }
std::string& get_stan_profile_data() { throw 0; }
"""


class NotInstalled(StanError):
    """There is no sign of a CmdStan, as against one that does not work."""


@dataclass(frozen=True)
class Toolchain:
    """A CmdStan with the commands that its makefile would run, in its own folder."""

    home: Path
    version: str
    compile: Sequence[str]
    link: Sequence[str]
    parts: Sequence[str]
    libraries: Sequence[str]
    stanc: Sequence[str]

    @property
    def key(self) -> str:
        """A hash of all that decides what an executable is, but for the program."""
        parts = [*map(str, vars(self).values()), shutil.which(self.compile[0]), platform.machine()]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    @property
    def verdict(self) -> Path:
        """The file that holds why these tools last failed; it is empty if they worked."""
        return cache_directory() / f"{self.key}.verdict"

    @property
    def missing(self) -> list[str]:
        """CmdStan's own parts that make has still to build."""
        stanc = "bin/stanc.exe" if os.name == "nt" else "bin/stanc"
        return [part for part in (stanc, *self.parts) if not (self.home / part).exists()]

    @property
    def environment(self) -> dict[str, str]:
        """For running an executable: Windows finds CmdStan's threading library through PATH."""
        library = self.home / "stan" / "lib" / "stan_math" / "lib" / "tbb"
        return {**os.environ, "PATH": f"{library}{os.pathsep}{os.environ.get('PATH', '')}"}

    def build(self, source: Path, target: Path) -> None:
        """Compile a C++ file and link it with CmdStan's main program."""
        compiled = source.with_suffix(".o")
        command, files = [*self.compile], ["-x", "c++", "-o", str(compiled), str(source)]
        try:
            run(command + files, self.home)
        except StanError:
            # clang refuses a precompiled header that is missing, or was made by another version or with other flags.
            if "-include-pch" not in command:
                raise
            at = command.index("-include-pch")
            run(command[:at] + command[at + 2 :] + files, self.home)
        # With the main program first, its optimised copy of any shared function is the one kept.
        main, *rest = self.parts
        run([*self.link, main, compiled, *self.libraries, *rest, "-o", target], self.home)


def find(*, retry: bool = True) -> Toolchain:
    """The working CmdStan, or a StanError that names the cause.

    Args:
        retry: whether to try again a compiler that has failed before with this CmdStan and these flags.
    """
    home = _installation()
    local = home / "make" / "local"
    # pytest changes its variable at every test.
    variables = tuple(item for item in os.environ.items() if not item[0].startswith("PYTEST_"))
    tools = _ask_make(home, variables, local.read_bytes() if local.is_file() else b"")
    fault = tools.verdict.read_text(encoding="utf-8") if tools.verdict.is_file() else None
    if fault is None or (fault and retry) or (not fault and tools.missing):
        fault = try_again(tools)
    if fault:
        raise StanError(fault)
    return tools


def try_again(tools: Toolchain, headers: str = "") -> str:
    """Find out, and remember, why an empty model with these headers cannot be built; nothing if it can."""
    try:
        tools.verdict.parent.mkdir(parents=True, exist_ok=True)
        fault = _trial(tools, headers)
        tools.verdict.write_text(fault, encoding="utf-8")
    except OSError as error:
        raise StanError(f"CmdStan needs a folder for its builds; set PYSTANRES_CACHE. {error}") from None
    return fault


def cache_directory() -> Path:
    """Where executables are kept: PYSTANRES_CACHE, else the user's cache folder."""
    import platformdirs

    return Path(os.environ.get("PYSTANRES_CACHE") or platformdirs.user_cache_dir("pystanres")).resolve()


def run(command: Sequence[str | Path], folder: Path, text: str = "") -> str:
    """The output of a command run in `folder`, or a StanError with its complaint."""
    try:
        done = subprocess.run(
            command, cwd=folder, input=text, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise StanError(f"{command[0]} could not be run: {error.strerror}.") from None
    if done.returncode:
        raise StanError((done.stderr or done.stdout).strip()[:3000] or f"{command[0]} was stopped.")
    return done.stdout


def _installation() -> Path:
    """CmdStan's folder, as cmdstanpy finds it."""
    named = os.environ.get("CMDSTAN")
    # Importing cmdstanpy takes a while, and these are the only two places it looks.
    if not named and not any(Path("~/.cmdstan").expanduser().glob("cmdstan-*")):
        raise NotInstalled(f"CmdStan is not installed, and CMDSTAN names no folder. {_INSTALL}")
    if named and not Path(named).is_dir():
        raise StanError(f"CMDSTAN is set to {named}, and there is no such folder.")
    import cmdstanpy

    try:
        home = Path(named or cmdstanpy.cmdstan_path()).resolve()
    except ValueError as error:
        raise StanError(f"The CmdStan in ~/.cmdstan is not whole: {error} {_INSTALL}") from None
    if not all((home / part).exists() for part in ("makefile", "src/cmdstan", "stan/src", "bin")):
        raise StanError(
            f"{home} is not a whole CmdStan. Some packages, such as prophet, set CMDSTAN to a part of one. "
            f"{_INSTALL}"
        )
    return home


@functools.lru_cache(maxsize=8)
def _ask_make(home: Path, *what_the_answer_depends_on: object) -> Toolchain:
    match = re.search(
        r"CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", (home / "makefile").read_text(errors="replace")
    )
    if not match or (int(match[2]), int(match[3])) < _OLDEST:
        found = f"version {match[1]}" if match else "of an unknown version"
        raise StanError(f"The CmdStan in {home} is {found}, and 2.35 or later is needed. {_INSTALL}")
    lines = run([_make(), "-s", "-f", "makefile", "-f", "-"], home, _QUESTIONS)
    answers = re.findall(r"^(compile|link|parts|libraries|stanc):(.*)", lines, re.MULTILINE)
    tools = Toolchain(home, match[1], **{name: shlex.split(words) for name, words in answers})
    if not shutil.which(tools.compile[0]):
        raise StanError(
            f"CmdStan needs a C++ compiler, and {tools.compile[0]} is not on the path.{_hint(home)}"
        )
    return tools


def _make(windows: bool = os.name == "nt") -> str:
    names = [os.environ.get("MAKE") or "make", "mingw32-make"]
    if windows and not (any(map(shutil.which, names)) and shutil.which("g++")):
        from cmdstanpy.utils import cxx_toolchain_path

        # Puts the RTools of `install_cmdstan --compiler` on the path, which cmdstanpy 1 never does by itself.
        with contextlib.suppress(ValueError):
            cxx_toolchain_path()
    for name in names:
        if shutil.which(name):
            return name
    raise StanError(f"CmdStan needs make and a C++ compiler, and {names[0]} is not on the path.")


def _trial(tools: Toolchain, headers: str) -> str:
    """Why an empty model cannot be built and started; nothing if it can."""
    with tempfile.TemporaryDirectory(dir=cache_directory()) as name:
        source, target = Path(name, "empty.cpp"), Path(name, "empty.exe")
        source.write_text(headers + _EMPTY_MODEL, encoding="utf-8")
        try:
            if missing := tools.missing:
                print(f"Building CmdStan's own {', '.join(missing)}, once.", file=sys.stderr)
                run([_make(), *missing], tools.home)
            tools.build(source, target)
            started = subprocess.run([target, "help"], env=tools.environment, capture_output=True, text=True)
            if started.returncode:
                raise StanError(started.stderr or "what it builds does not start.")
        except StanError as error:
            complaint = re.sub(r"\s+", " ", str(error))[:300]
            return (
                f"The CmdStan in {tools.home} cannot build programs with {tools.compile[0]}.{_hint(tools.home)} "
                f"The complaint was: {complaint}"
            )
    return ""


def _hint(home: Path) -> str:
    for prefix in home.parents:
        if (prefix / "conda-meta").is_dir() and Path(os.environ.get("CONDA_PREFIX", "")).resolve() != prefix:
            return f" It comes from conda and needs conda's own compiler: activate the environment {prefix}."
    return ""
