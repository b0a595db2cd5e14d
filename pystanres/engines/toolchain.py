"""Finding CmdStan, and compiling programs with it into a per-user cache."""

import hashlib
import json
import os
import platform
import re
import shutil
from pathlib import Path

from pystanres.engines.program import Program
from pystanres.errors import StanError

_MISSING = (
    "CmdStan is not installed. Install it with `python -m cmdstanpy.install_cmdstan` (it needs a C++ compiler "
    'and make), or set CMDSTAN to an existing installation, or use engine="embedded".'
)


def installation() -> Path:
    """CmdStan's folder, as cmdstanpy finds it."""
    # Importing cmdstanpy takes a while, and these are the only two places it looks.
    if not os.environ.get("CMDSTAN") and not Path("~/.cmdstan").expanduser().is_dir():
        raise StanError(_MISSING)
    import cmdstanpy

    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError as error:
        raise StanError(f"{_MISSING} ({error})") from None


def is_installed() -> bool:
    """Whether there is a CmdStan to use."""
    try:
        installation()
    except StanError:
        return False
    return True


def version(home: Path) -> str:
    """CmdStan's version number."""
    match = re.search(r"CMDSTAN_VERSION := (\S+)", (home / "makefile").read_text(errors="replace"))
    return match[1] if match else home.name


def cache_directory() -> Path:
    """Where executables are kept: PYSTANRES_CACHE, else the user's cache folder."""
    import platformdirs

    return Path(os.environ.get("PYSTANRES_CACHE") or platformdirs.user_cache_dir("pystanres")).resolve()


def cache_key(program: Program, home: Path) -> str:
    """A hash of all that decides what the executable is."""
    local = home / "make" / "local"
    flags = {name: os.environ.get(name) for name in ("CXX", "CXXFLAGS", "STANCFLAGS", "STAN_THREADS")}
    flags["make/local"] = local.read_text(errors="replace") if local.is_file() else None
    parts = [program.digest, version(home), str(home), platform.machine(), flags]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def executable(program: Program, home: Path) -> Path:
    """The program's executable, compiled on first use. Processes that ask at once compile it once."""
    import cmdstanpy
    from filelock import FileLock

    folder = cache_directory() / cache_key(program, home)
    target = folder / ("model.exe" if os.name == "nt" else "model")
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if not target.is_file():
            build = folder / "build"
            shutil.rmtree(build, ignore_errors=True)
            try:
                # A fixed name, since make cannot take every name that a user may give a file.
                source = program.write(build).replace(build / "program.stan")
                built = cmdstanpy.compile_stan_file(source, stanc_options={"include-paths": [str(build)]})
                # Moved into place last, so that an interrupted build is never taken for a finished one.
                os.replace(built, target)
            except (ValueError, RuntimeError) as error:
                detail = str(error).replace(f"{build}{os.sep}", "").replace("program.stan", program.file_name)
                raise StanError(f"{program.file_name} does not compile.\n{detail}") from None
            finally:
                shutil.rmtree(build, ignore_errors=True)
    return target
