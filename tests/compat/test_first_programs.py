"""Users' copies of the first release's programs still run, and today's fits load none of the code for them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from twin_support import assert_same_posterior

import pystanres as psr
from pystanres.engines.program import BUNDLED
from pystanres.inference import fit_quietly

PROGRAMS = Path(__file__).with_name("first_programs")
SECOND = (BUNDLED / "released" / "industry" / "second.stan").read_text()
SAMPLER = {"chains": 2, "draws": 400, "cores": 1}
PATTERN, CASE = np.array([80, 60, 30, 16, 8, 4]) * 25, np.array([90, 45, 20, 8, 3, 0]) * 30
# Every origin has the same expected payments.
TRUTH = sum(PATTERN[age:].sum() for age in range(1, 6))


@pytest.fixture(scope="module")
def pair():
    rng, known = np.random.default_rng(1), np.add.outer(range(6), range(6)) < 6
    paid, case = (means * rng.gamma(100, 0.01, (6, 6)) for means in (PATTERN, CASE))
    amounts = (paid.cumsum(axis=1), paid.cumsum(axis=1) + case)
    return psr.PaidIncurred(
        *(psr.Triangle.from_wide(np.where(known, x, np.nan), cumulative=True) for x in amounts)
    )


@pytest.mark.parametrize(
    "name",
    [
        "bayesian_chain_ladder",
        pytest.param("dependent_gamma", marks=pytest.mark.slow),
        "pic",
        "pic_correlated",
    ],
)
def test_a_first_program_gives_todays_posterior(name, pair):
    data = pair if name.startswith("pic") else pair.paid
    first = fit_quietly(data, name, stan_file=PROGRAMS / f"{name}.stan", seed=1, **SAMPLER)
    assert_same_posterior(first, fit_quietly(data, name, seed=2, **SAMPLER))


@pytest.mark.parametrize("with_incurred", [False, True])
def test_the_first_default_model_finds_the_truth_and_says_that_it_is_outdated(pair, with_incurred):
    data = pair if with_incurred else pair.paid
    fit = fit_quietly(data, "industry", stan_file=PROGRAMS / "industry.stan", seed=1, **SAMPLER)
    low, high = np.quantile(fit.reserve_draws(), [0.1, 0.9])
    assert 0.7 * TRUTH < low < TRUTH < high < 1.4 * TRUTH
    assert "first release" in fit.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("with_incurred", [False, True])
def test_the_second_default_model_finds_the_truth_with_no_word_against_it(pair, with_incurred, tmp_path):
    (path := tmp_path / "industry.stan").write_text(SECOND + "// mine")
    fit = fit_quietly(pair if with_incurred else pair.paid, "industry", stan_file=path, seed=1, **SAMPLER)
    low, high = np.quantile(fit.reserve_draws(), [0.1, 0.9])
    assert 0.7 * TRUTH < low < TRUTH < high < 1.4 * TRUTH
    assert not [message for message in fit.diagnostics().messages if ".stan" in message]
    assert fit.explain().steps().iloc[-1] == pytest.approx(fit.reserve_draws().mean())


def test_a_fit_of_today_loads_nothing_from_compat():
    code = (
        "import sys, pystanres as psr; psr.fit(psr.datasets.load('raa'), seed=1, chains=1, draws=20).reserves();"
        "sys.exit(any(name.startswith('pystanres.compat') for name in sys.modules))"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)


def test_a_calendar_term_in_a_copy_with_the_second_releases_tail_is_warned_of(raa, tmp_path):
    path = tmp_path / "industry.stan"
    path.write_text(SECOND.replace("exp(calendar[t])", "exp(calendar[t] + 0.1 * fmax(to_vector(t) - 10, 0))"))
    fit = fit_quietly(raa, "industry", stan_file=path, seed=1, chains=1, warmup=50, draws=20)
    assert any("earlier release's" in message for message in fit.diagnostics().messages)
