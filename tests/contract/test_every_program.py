"""Every bundled program, plain or twin, means the same on CmdStan, on the embedded engine and in its interpreter."""

import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from cmdstan_support import build_together, real_cmdstan
from contract_support import data_for
from twin_support import assert_same_posterior

import pystanres as psr
from pystanres.engines import Program, embedded
from pystanres.engines.program import BUNDLED
from pystanres.inference import fit_quietly
from pystanres.models import edit_checks
from pystanres.models.base import StanModel
from pystanres.models.programs import Choice

LAWS = sorted(path.stem for path in BUNDLED.glob("laws/*.stan"))
FILES = [*sorted(BUNDLED.glob("*.stan")), *sorted(BUNDLED.glob("fast/*.stan"))]
NAMES = [
    path.relative_to(BUNDLED).as_posix().removesuffix(".stan") for path in FILES if path.stem != "hurdle"
]
NAMES += ["hurdle+gamma", "gamma+state_space+calendar_trend"]
# The hurdle's other laws, whose functions CmdStan builds in those laws' own programs.
EVERY = list(dict.fromkeys([*NAMES, *(f"hurdle+{law}" for law in LAWS)]))
# Those that only an option reaches.
WITH_OPTIONS = [
    *(psr.models.get(law)(nonpositive="model") for law in LAWS),
    psr.models.Gamma(mean="state_space", calendar_trend=True),
    psr.models.GB2(mean="state_space"),
    psr.models.Credibility(mean="change_point"),
    psr.models.GB2Mixture(family="gamma"),
    psr.models.PICCorrelated(structure="by_origin"),
]
MODELS = {
    model._program_name(): model
    for model in [*(psr.models.get(name)() for name in psr.models.names()), *WITH_OPTIONS]
    if isinstance(model, StanModel)
}


def case(name):
    """The model that runs a program, its data and the program's problem."""
    model = MODELS[name.removeprefix("fast/")]
    data = data_for(model)
    return model, data, (model._prepare_twin if name.startswith("fast/") else model._prepare)(data)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
def test_the_interpreter_agrees_with_the_compiler(name):
    problem, rng = case(name)[2], np.random.default_rng(1)
    outputs = []
    for interpret in (False, True):
        model = embedded.build(Program.bundled(name), problem.all_stan_data, interpret=interpret)
        assert model.interpreted == interpret
        if not outputs:
            places = embedded.starting_points(
                model, [problem.inits(rng) if problem.inits else {} for _ in range(4)], 1
            )
        outputs.append(embedded.outputs_at(model, places, 1))
    for variable, values in outputs[0].items():
        np.testing.assert_allclose(outputs[1][variable], values, rtol=1e-7, atol=1e-9, err_msg=variable)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if "/" not in name])
def test_a_plain_programs_model_block_holds_its_log_lik(name):
    """Without that, an edit to the likelihood alone goes unnoticed."""
    program = Program.bundled(name)
    choice = Choice(Program({}), case(name)[2], original=program)
    assert edit_checks._states_its_likelihood(choice, 1) or program.file_name in edit_checks._INDIRECT


@pytest.mark.cmdstan
@pytest.mark.skipif(
    "PYSTANRES_OLDEST_STANC" not in os.environ, reason="PYSTANRES_OLDEST_STANC names no stanc 2.35"
)
@pytest.mark.parametrize("name", EVERY)
def test_the_oldest_stanc_accepts_it(name, tmp_path):
    program = Program.bundled(name).write(tmp_path)
    command = [os.environ["PYSTANRES_OLDEST_STANC"], "--include-paths=.", program.name]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


# A twin that only includes another program needs no build of its own.
DISTINCT = list({str(Program.bundled(name).blocks): name for name in reversed(NAMES)}.values())[::-1]


@pytest.fixture(scope="module")
def built(request):
    """Builds at once the programs of the selected tests."""
    chosen = [item.callspec.params["name"] for item in request.session.items if "built" in item.fixturenames]
    build_together([Program.bundled(name) for name in chosen], real_cmdstan())


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", DISTINCT)
def test_cmdstan_gives_the_same_posterior(name, built, monkeypatch):
    model, data, problem = case(name)
    program = Program.bundled(name)
    # Small steps only serve the far tails.
    settings = replace(
        problem.settings, chains=2, draws=300, target_accept=min(problem.settings.target_accept, 0.9)
    )
    choice = Choice(program, replace(problem, settings=settings))
    monkeypatch.setattr("pystanres.inference.choose_program", lambda *arguments: choice)
    one, other = (
        fit_quietly(data, model, seed=n, engine=e) for n, e in enumerate(("cmdstan", "embedded"), start=1)
    )
    assert (one.engine, list(one.summary().index)) == ("cmdstan", list(other.summary().index))
    assert_same_posterior(one, other)

    # Far sharper: the embedded engine's density at CmdStan's draws is CmdStan's, but for a constant.
    stan, posterior = embedded.build(program, problem.all_stan_data), one._record.posterior
    if stan.n_unconstrained and not problem.finish:
        names = embedded.parameter_names(stan)
        points = [{name: posterior.draws[name][0, draw] for name in names} for draw in range(0, 300, 10)]
        density = [stan.log_prob_grad(embedded.unconstrain(stan, point))[0] for point in points]
        assert np.ptp(density - posterior.statistics["lp"][0, ::10]) < 1e-5
