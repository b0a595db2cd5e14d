"""The CmdStan engine, on a real CmdStan. tests/contract/ runs the bundled programs on it."""

import contextlib
import io
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cmdstan_support import real_cmdstan
from interrupt_support import assert_ctrl_c_stops_the_chains_and_leaves_nothing

from pystanres import StanError
from pystanres.engines import Program, Settings, choose_engine, compiling, toolchain

pytestmark = pytest.mark.cmdstan

PROGRAM = Program(
    {
        "my model.stan": """
        #include parts/data.stan
        parameters { vector[n] x; }
        model { x ~ normal(3, 2); }
        generated quantities { vector[n] third = x / 3; matrix[2, 3] grid = [[1, 2, 3], [4, 5, 6]]; }
        """,
        "parts/data.stan": "data { int<lower=0> n; }",
    }
)
SHORT = Settings(chains=2, warmup=50, draws=20)


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    """Three threads ask at once, with a cache whose path would break make or stanc. Gives what they said."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSTANRES_CACHE", str(tmp_path_factory.mktemp("cache") / "O'Brien, Zoë (home) $x"))
        tools, folder = real_cmdstan(), os.getcwd()
        with contextlib.redirect_stderr(io.StringIO()) as said, ThreadPoolExecutor(3) as pool:
            assert len(set(pool.map(lambda _: compiling.executable(PROGRAM, tools), range(3)))) == 1
        assert os.getcwd() == folder
        yield said.getvalue()


@pytest.fixture
def engine(first_build):
    return choose_engine("auto")


def test_simultaneous_requests_build_once_and_say_so(first_build, engine):
    assert first_build.count("Building my model.stan") == 1
    assert engine.name == "cmdstan"


def test_it_samples_the_posterior(engine):
    settings = Settings(chains=2, warmup=100, draws=1000, thin=2, metric="dense_e", inv_metric=np.eye(2))
    run = engine.sample(PROGRAM, {"n": 2}, settings, [{"x": [1.0, 2.0]}] * 2)
    assert (
        run.statistics.keys() == choose_engine("embedded").sample(PROGRAM, {"n": 2}, SHORT).statistics.keys()
    )
    assert (run.variables["x"].mean(), run.variables["x"].std()) == pytest.approx((3, 2), abs=0.15)


def test_seeded_at_full_precision_and_leaves_no_files(engine, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    runs = [
        engine.sample(PROGRAM, {"n": 1}, Settings(**vars(SHORT) | {"seed": s})).variables for s in (5, 5, 6)
    ]
    np.testing.assert_array_equal(runs[0]["x"], runs[1]["x"])
    assert not np.array_equal(runs[0]["x"], runs[2]["x"])
    assert not np.array_equal(runs[0]["x"][0], runs[0]["x"][1])
    np.testing.assert_array_equal(runs[0]["third"], runs[0]["x"] / 3)
    assert not list(tmp_path.iterdir())
    assert capsys.readouterr() == ("", "")


def test_evaluate(engine):
    values = engine.evaluate(PROGRAM, {"n": 2}, {"x": [3.0, 6.0], "unrelated": 1})
    assert (values["third"].tolist(), values["grid"].tolist()) == ([1, 2], [[1, 2, 3], [4, 5, 6]])


def test_a_program_with_nothing_to_sample_runs(engine):
    run = engine.sample(PROGRAM, {"n": 0}, SHORT)
    assert run.variables["grid"].shape == (2, 20, 2, 3)
    assert not run.statistics["diverging"].any()


def test_a_failed_chain_gives_its_reason(engine):
    with pytest.raises(StanError, match="n is -1"):
        engine.sample(PROGRAM, {"n": -1}, SHORT)


def test_ctrl_c(engine, tmp_path):
    assert_ctrl_c_stops_the_chains_and_leaves_nothing("cmdstan", PROGRAM, {"n": 1}, tmp_path)


def test_an_include_or_a_flag_changes_the_executable(engine, monkeypatch):
    paths = {compiling.executable_path(PROGRAM, toolchain.find())}
    paths.add(compiling.executable_path(Program(PROGRAM.files | {"parts/data.stan": ""}), toolchain.find()))
    monkeypatch.setenv("CPPFLAGS_OPTIM", "-O0")
    paths.add(compiling.executable_path(PROGRAM, toolchain.find()))
    assert len(paths) == 3


def test_a_syntax_error_is_named(engine):
    with pytest.raises(StanError, match=r"(?s)mine.stan does not compile.*'mine.stan', line 1.*not in scope"):
        engine.sample(Program({"mine.stan": "model { y ~ std_normal(); }"}), {}, SHORT)
