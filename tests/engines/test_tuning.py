import numpy as np
import pytest

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.engines import Metric, Program, Settings, choose_engine
from pystanres.engines.tuning import _pilot_lengths, tune

CODE = """
data { matrix[20, 20] root; }
parameters { vector[20] x; vector[0] nothing; %s }
model { x ~ multi_normal_cholesky(rep_vector(0, 20), root); %s }
"""
RIDGE = Program({"ridge.stan": CODE % ("", "")})
# Scales from 0.001 to 10, along directions that no diagonal metric can follow.
ROTATION = np.linalg.qr(np.random.default_rng(1).normal(size=(20, 20)))[0]
COVARIANCE = ROTATION * np.logspace(-6, 2, 20) @ ROTATION.T
DATA = {"root": np.linalg.cholesky(COVARIANCE)}
STARTS = [{"x": np.zeros(20)}] * 2


def test_a_ready_made_metric_is_kept_through_a_short_warmup():
    settings, _ = tune(RIDGE, DATA, Settings(chains=2, warmup=60), STARTS, Metric(["x"], COVARIANCE))
    np.testing.assert_allclose(settings.inv_metric, COVARIANCE)
    assert (settings.metric, settings.warmup) == ("dense_e", 60)


@pytest.mark.parametrize(
    "metric",
    [Metric(), Metric(["x"], COVARIANCE), Metric(["x", "s"], np.eye(21) / 100)],
    ids=["none", "old", "wrong"],
)
def test_an_edit_that_adds_a_parameter_mixes_well_whatever_metric_it_is_given(metric):
    program = Program({"edit.stan": CODE % ("real<lower=0> s;", "s ~ lognormal(x[1], 0.01);")})
    settings, inits = tune(program, DATA, Settings(chains=2, draws=400), STARTS, metric)
    run = choose_engine("embedded").sample(program, DATA, settings, inits)
    assert run.statistics["n_steps"].mean() < 16
    assert chain_statistics(run.variables["x"])["ess_bulk"].min() > 400
    np.testing.assert_allclose(run.variables["x"].std(axis=(0, 1)), np.sqrt(np.diag(COVARIANCE)), rtol=0.2)


def test_a_program_that_the_embedded_engine_cannot_run_gets_stans_own_warmup():
    program = Program({"tuple.stan": "parameters { tuple(real, real) x; } model { x.1 ~ normal(x.2, 1); }"})
    settings, _ = tune(program, {}, Settings(), None, Metric())
    assert (settings.warmup, settings.inv_metric) == (1000, None)


@pytest.mark.parametrize("warmup", [150, 200, 333, 500, 5000])
def test_the_pilots_and_the_last_warmup_add_up_to_what_was_asked(warmup):
    assert sum(20 + draws for draws in _pilot_lengths(warmup)) + 100 == warmup
