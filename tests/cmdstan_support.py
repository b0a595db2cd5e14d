"""A real CmdStan for the tests marked `cmdstan`, and a quick way to build many programs with it."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pystanres import StanError
from pystanres.engines import compiling, toolchain
from pystanres.engines.interface import available_cores

# glibc tells an executable the path that it was started by.
CHOOSER = """
stan::model::model_base& new_model(stan::io::var_context& data, unsigned int seed, std::ostream* messages) {
  %s
  throw std::logic_error("No program belongs at this path.");
}
stan::math::profile_map& get_stan_profile_data() { return program0_namespace::profiles__; }
"""
CHOICE = (
    'if (std::strstr(program_invocation_name, "{0}")) return *new {1}_namespace::{1}(data, seed, messages);'
)


def real_cmdstan():
    """The toolchain. Without one the test is skipped, or fails where PYSTANRES_REQUIRE_CMDSTAN is set."""
    try:
        return toolchain.find()
    except StanError as error:
        (pytest.fail if os.environ.get("PYSTANRES_REQUIRE_CMDSTAN") else pytest.skip)(str(error))


def build_together(programs, tools):
    """Fill the cache, compiling several programs at a time into one executable.

    Most of a build is Stan's templates, which programs share. Elsewhere than on Linux each is built on first use.
    """
    wanted = {compiling.executable_path(program, tools): program for program in programs}
    wanted = [(path, program) for path, program in wanted.items() if not path.exists()]
    if not wanted or not Path("/proc/self/exe").exists():
        return
    batches = max(min(available_cores(), 2), -(-len(wanted) // 24))
    size = -(-len(wanted) // batches)
    with ThreadPoolExecutor(min(available_cores(), 2)) as pool:
        list(pool.map(lambda start: _build(wanted[start : start + size], tools), range(0, len(wanted), size)))


def _build(batch, tools):
    with tempfile.TemporaryDirectory(dir=toolchain.cache_directory()) as name:
        folder, code, choices = Path(name), [compiling.PRELUDE], []
        for n, (path, program) in enumerate(batch):
            own = compiling.translate(program, tools, folder / str(n), f"program{n}")
            code.append(own[: own.index("using stan_model =")])
            choices.append(CHOICE.format(path.parent.name, f"program{n}"))
        (folder / "all.cpp").write_text("\n".join([*code, CHOOSER % "\n".join(choices)]))
        tools.build(folder / "all.cpp", folder / "all")
        for path, _ in batch:
            path.parent.mkdir(exist_ok=True)
            os.link(folder / "all", path)
