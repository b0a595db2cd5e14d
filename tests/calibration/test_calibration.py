"""A small run of every case. benchmarks/calibration.py has the full one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sbc
import simulate_chain

import pystanres as psr


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in sbc.all_cases() if case.small], ids=lambda case: case.name)
def test_true_values_rank_uniformly_among_the_draws(case):
    verdict = sbc.verdict(sbc.ranks(case, range(case.small)))
    assert verdict["passes"], verdict


@pytest.mark.slow
def test_a_planted_bug_fails(tmp_path):
    """The slip is sigma for its square in the shape of the gamma."""
    path = psr.copy_stan("bayesian_chain_ladder", tmp_path)
    code = path.read_text()
    assert "square(sigma[j])" in code
    path.write_text(code.replace("square(sigma[j])", "sigma[j]"))
    sound = simulate_chain.CASES[0]
    verdict = sbc.verdict(
        sbc.ranks(replace(sound, options={**sound.options, "stan_file": path}), range(sound.small))
    )
    assert not verdict["passes"], verdict


@pytest.mark.parametrize(
    ("shift", "width", "passes"), [(0, 1, True), (0.5, 1, False), (0, 0.6, False), (0, 1.7, False)]
)
def test_the_verdict_sees_a_posterior_that_is_shifted_or_of_the_wrong_width(shift, width, passes):
    rng = np.random.default_rng(1)
    ranks = [sbc._rank(rng.normal(), rng.normal(shift, width, 100), rng) for _ in range(200)]
    assert sbc.verdict(pd.DataFrame({"x": ranks}))["passes"] == passes


@pytest.mark.parametrize(("power", "lengths"), [(1, [200]), (1.5, [200, 800])])
def test_only_a_doubtful_run_is_followed_by_a_second_on_fresh_seeds(power, lengths):
    runs = sbc.runs(lambda seeds: pd.DataFrame({"x": np.linspace(0, 1, len(seeds)) ** power}, index=seeds))
    assert [len(run) for run in runs] == lengths
    assert pd.concat(runs).index.is_unique
