"""Compiling programs with CmdStan into a per-user cache."""

import hashlib
import os
import re
import shutil
import sys
from pathlib import Path

from pystanres.engines.program import Program
from pystanres.engines.toolchain import Toolchain, cache_directory, run, try_again
from pystanres.errors import StanError

PRELUDE = Path(__file__).with_name("model_prelude.hpp").read_text(encoding="utf-8")
# These send stanc's entry points through the prelude. Should a later stanc word them otherwise, builds are only slower.
_SHORTCUTS = {
    r"return log_prob_impl<propto__, jacobian__>\(params_r, params_i, pstream\);": (
        "return pystanres::log_prob<jacobian__>(*this, params_r, pstream);"
    ),
    r"\bwrite_array_impl\(base_rng, params_r,": "pystanres::write_array(*this, base_rng, params_r,",
}


class NotStan(StanError):
    """The fault is in the program, as against the tools."""


def executable_path(program: Program, tools: Toolchain) -> Path:
    """Where the program's executable is, or will be."""
    key = hashlib.sha256(f"{program.digest} {tools.key} {PRELUDE}".encode()).hexdigest()[:24]
    return cache_directory() / key / ("model.exe" if os.name == "nt" else "model")


def executable(program: Program, tools: Toolchain) -> Path:
    """The program's executable, compiled on first use. Processes that ask at once compile it once."""
    from filelock import FileLock

    target = executable_path(program, tools)
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.parent / "lock"):
        if not target.is_file():
            folder = target.parent / "build"
            shutil.rmtree(folder, ignore_errors=True)
            try:
                code = translate(program, tools, folder)
                building = (
                    f"Building {program.file_name} with CmdStan {tools.version}. This takes about a minute"
                )
                print(f"{building}, once; the embedded engine needs no build.", file=sys.stderr)
                (folder / "model.cpp").write_text(PRELUDE + code, encoding="utf-8")
                tools.build(folder / "model.cpp", folder / "built.exe")
                # Moved into place last, so that an interrupted build is never taken for a finished one.
                os.replace(folder / "built.exe", target)
            except NotStan:
                raise
            except StanError as error:
                fault = try_again(tools, PRELUDE)
                raise StanError(fault or f"CmdStan could not build {program.file_name}.\n{error}") from None
            finally:
                shutil.rmtree(folder, ignore_errors=True)
    return target


def translate(program: Program, tools: Toolchain, folder: Path, name: str = "program") -> str:
    """The program as C++ that follows the prelude. Its files are written to `folder`."""
    program.write(folder)
    # Run in that folder, since stanc splits a path of includes at its commas.
    flags = [*tools.stanc, "--include-paths=.", f"--name={name}", "--o=model.hpp"]
    try:
        run([tools.home / "bin" / "stanc", *flags, f"./{program.file_name}"], folder)
    except StanError as error:
        complaint = str(error).replace("'./", "'")
        if not re.search("(Syntax|Semantic) error", complaint):
            raise
        raise NotStan(f"{program.file_name} does not compile.\n{complaint}") from None
    code = (folder / "model.hpp").read_text(encoding="utf-8")
    for pattern, shortcut in _SHORTCUTS.items():
        code = re.sub(pattern, shortcut, code)
    return code
