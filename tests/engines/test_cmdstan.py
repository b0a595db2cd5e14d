import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pystanres import StanError
from pystanres.checks.chain_statistics import chain_statistics
from pystanres.engines import Program, Settings, choose_engine, cmdstan, toolchain
from pystanres.engines.program import BUNDLED

TIME = np.linspace(0, 1, 30)
DATA = {
    "T": 30,
    "K": 1,
    "t": TIME,
    "cap": np.zeros(30),
    "y": 1 + 2 * TIME + np.random.default_rng(1).normal(0, 0.2, 30),
    "S": 1,
    "t_change": [0.5],
    "X": np.sin(20 * TIME)[:, None],
    "sigmas": [1.0],
    "tau": 0.5,
    "trend_indicator": 0,
    "s_a": [1.0],
    "s_m": [0.0],
}
TINY = {"tiny.stan": "#include part.stan\nmodel { x ~ std_normal(); }", "part.stan": "parameters { real x; }"}


@pytest.fixture
def program(prophet_files):
    return Program.read(prophet_files / "prophet.stan")


def builds(home):
    return len((home / "builds.log").read_text().splitlines())


@pytest.mark.parametrize("path", sorted(BUNDLED.glob("*.stan")), ids=lambda path: path.stem)
def test_a_real_stanc_accepts_every_program(stanc, path, tmp_path):
    command = [stanc, f"--include-paths={BUNDLED}", f"--o={tmp_path / 'model.hpp'}", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_both_engines_sample_the_same_posterior(cmdstan_home, program):
    settings = Settings(chains=2, warmup=300, draws=400, thin=2, metric="dense_e", inv_metric=np.eye(5))
    runs = [
        choose_engine(name).sample(program, DATA, settings, [{"k": 1.0}] * 2)
        for name in ("cmdstan", "embedded")
    ]
    assert runs[0].statistics.keys() == runs[1].statistics.keys()
    assert {name: values.shape for name, values in runs[0].variables.items()} == {
        name: values.shape for name, values in runs[1].variables.items()
    }
    first, second = (run.variables["trend"] for run in runs)
    error = np.hypot(*(chain_statistics(trend)["mcse_mean"] for trend in (first, second)))
    assert (np.abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))) < 4 * error).all()


def test_seeded_at_full_precision_and_leaves_no_files(cmdstan_home, program, tmp_path, monkeypatch, capsys):
    engine = choose_engine("cmdstan")
    toolchain.executable(program, cmdstan_home)
    capsys.readouterr()
    scratch = tmp_path / "scratch space"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    runs = [
        engine.sample(program, DATA, Settings(chains=2, warmup=50, draws=20, seed=s)).variables
        for s in (5, 5, 6)
    ]
    np.testing.assert_array_equal(runs[0]["k"], runs[1]["k"])
    assert not np.array_equal(runs[0]["k"], runs[2]["k"])
    assert not np.array_equal(runs[0]["k"][0], runs[0]["k"][1])
    np.testing.assert_allclose(runs[0]["trend"][:, :, 1], runs[0]["m"] + runs[0]["k"] * TIME[1], rtol=1e-13)
    assert not list(scratch.iterdir())
    assert capsys.readouterr() == ("", "")


def test_evaluate(cmdstan_home, program):
    point = {"k": 2.0, "m": 1.0, "delta": [0.0], "sigma_obs": 1.0, "beta": [0.0], "trend": np.zeros(30)}
    np.testing.assert_allclose(choose_engine("cmdstan").evaluate(program, DATA, point)["trend"], 1 + 2 * TIME)


def test_a_run_without_nuts_is_read_as_one_without_divergences(cmdstan_home, program, monkeypatch):
    # CmdStan makes this switch by itself when a program has no parameters.
    method = cmdstan._method
    monkeypatch.setattr(cmdstan, "_method", lambda settings, fixed: method(settings, fixed=True))
    run = choose_engine("cmdstan").sample(program, DATA, Settings(chains=2, warmup=0, draws=5))
    np.testing.assert_array_equal(run.statistics["diverging"], np.zeros((2, 5)))
    assert run.variables["trend"].shape == (2, 5, 30)


def test_a_failed_chain_gives_its_reason(cmdstan_home, program):
    with pytest.raises(StanError, match="K is 0"):
        choose_engine("cmdstan").sample(program, DATA | {"K": 0}, Settings())


def test_simultaneous_requests_compile_once(cmdstan_home):
    with ThreadPoolExecutor(3) as pool:
        paths = set(pool.map(lambda _: toolchain.executable(Program(TINY), cmdstan_home), range(3)))
    assert len(paths) == builds(cmdstan_home) == 1


def test_an_include_or_a_flag_changes_the_cache_key(cmdstan_home):
    keys = {toolchain.cache_key(Program(TINY), cmdstan_home)}
    keys.add(
        toolchain.cache_key(Program(TINY | {"part.stan": "parameters { real<lower=0> x; }"}), cmdstan_home)
    )
    (cmdstan_home / "make").mkdir()
    (cmdstan_home / "make" / "local").write_text("STAN_NO_RANGE_CHECKS=true")
    keys.add(toolchain.cache_key(Program(TINY), cmdstan_home))
    assert len(keys) == 3


def test_a_syntax_error_is_named_and_nothing_is_cached(cmdstan_home):
    broken = Program({"my model.stan": "model { y ~ std_normal(); }"})
    for _ in range(2):
        with pytest.raises(StanError, match=r"(?s)my model.stan does not compile.*'y' not in scope"):
            toolchain.executable(broken, cmdstan_home)
    assert builds(cmdstan_home) == 2


def test_auto_takes_cmdstan_where_it_is_installed(cmdstan_home, monkeypatch, tmp_path):
    assert choose_engine("auto").version == "CmdStan 2.37.0"
    monkeypatch.delenv("CMDSTAN")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert choose_engine("auto").name == "embedded"
    with pytest.raises(StanError, match="python -m cmdstanpy.install_cmdstan"):
        choose_engine("cmdstan")
    monkeypatch.setenv("PYSTANRES_ENGINE", "jags")
    with pytest.raises(ValueError, match="Unknown engine 'jags'"):
        choose_engine()
