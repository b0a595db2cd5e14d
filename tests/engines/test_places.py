"""The embedded engine in two steps."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from interrupt_support import assert_ctrl_c_stops_the_chains_and_leaves_nothing

from pystanres import StanError
from pystanres.engines import Program, Settings, choose_engine, places

PAIR = Program({"pair.stan": "parameters { vector[2] x; } model { x ~ normal([1, 5], [1, 3]); }"})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"thin": 3, "target_accept": 0.95, "max_depth": 2},
        {"metric": "dense_e", "inv_metric": np.array([[1, 0.5], [0.5, 9]]), "adapt": False, "step_size": 0.3},
    ],
)
def test_the_chains_are_stanlis_own_where_nothing_is_generated(changes):
    settings = replace(Settings(chains=2, warmup=50, draws=20, seed=5), **changes)
    inits = [{"x": [0, 1]}, {"x": [2, 3]}]
    whole = choose_engine("embedded").sample(PAIR, {}, settings, inits)
    found, statistics = places.sample(PAIR, {}, settings, inits)
    np.testing.assert_array_equal(found, whole.variables["x"].astype(np.float32))
    np.testing.assert_equal(statistics, whole.statistics)


def test_chains_that_cannot_start_say_so():
    program = Program({"none.stan": "parameters { real x; } model { target += log(-exp(x)); }"})
    with pytest.raises(StanError, match="none.stan could not be sampled: chain"):
        places.sample(program, {}, Settings(chains=1), None)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_stops_the_chains(tmp_path):
    assert_ctrl_c_stops_the_chains_and_leaves_nothing("places", PAIR, {}, tmp_path)


@pytest.mark.slow
def test_two_steps_sample_a_known_distribution_with_fresh_noise_in_each_chain():
    text = """parameters { real<lower=0> x; } model { x ~ gamma(4, 2); }
    generated quantities { real y = normal_rng(x, 1); }"""
    program, settings = Program({"known.stan": text}), Settings(draws=2500, seed=1)
    found = places.variables_at(program, {}, settings, places.sample(program, {}, settings, None)[0])
    assert (found["x"].mean(), found["x"].var()) == pytest.approx((2, 1), abs=0.1)
    np.testing.assert_allclose(np.cov(found["y"] - found["x"]), np.eye(4), atol=0.1)
