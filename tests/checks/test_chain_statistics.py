import arviz
import numpy as np
import pytest
from scipy import signal, stats

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.checks.convergence import geweke
from pystanres.results.tail_index import tail_index


def chains(correlation, seed, shape=(4, 1000)):
    noise = np.random.default_rng(seed).normal(size=shape)
    return signal.lfilter([1], [1, -correlation], noise, axis=1)


CASES = {
    "independent": chains(0, 1),
    "sticky": chains(0.9, 2),
    "antithetic": chains(-0.4, 3),
    "heavy tailed": np.exp(2 * chains(0.5, 4)),
    "discrete": np.round(chains(0.5, 5)),
    "one chain apart": chains(0.3, 6) + np.array([[0], [0], [0], [0.4]]),
    "one chain wider": chains(0.3, 7) * np.array([[1], [1], [1], [2]]),
    "odd length": chains(0.3, 8, (3, 601)),
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_arviz(case):
    draws = CASES[case]
    ours = {name: values[0] for name, values in chain_statistics(draws[:, :, None]).items()}
    assert ours["r_hat"] == pytest.approx(float(arviz.rhat(draws)), abs=1e-4)
    assert ours["ess_bulk"] == pytest.approx(float(arviz.ess(draws, method="bulk")), rel=0.01)
    assert ours["ess_tail"] == pytest.approx(
        float(arviz.ess(draws, method="tail", prob=(0.05, 0.95))), rel=0.03
    )
    assert ours["mcse_mean"] == pytest.approx(np.asarray(arviz.mcse(draws)).item(), rel=0.01)


def test_constant_columns_are_nan_and_stuck_chains_are_caught():
    table = np.stack([np.ones((2, 100)), np.array([[1.0], [2.0]]) * np.ones(100)], axis=2)
    constant, stuck = chain_statistics(table)["r_hat"]
    assert np.isnan(constant)
    assert stuck > 10


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_geweke_is_standard_normal_for_a_settled_chain(correlation):
    z = geweke(chains(correlation, 9, (1000, 2000)).T[None])
    # 1,000 tests at the 5% level: the standard error of the share is 0.007.
    assert np.mean(z > 1.96) == pytest.approx(0.05, abs=0.025)


def test_geweke_sees_a_chain_that_starts_elsewhere():
    draws = chains(0.2, 10)
    draws[0, :100] += 2
    assert geweke(draws[:, :, None])[0] > 5


@pytest.mark.parametrize("shape", [0.0, 0.4, 1.0])
def test_tail_index_recovers_a_pareto_shape(shape):
    draws = stats.genpareto(shape).rvs(100_000, random_state=1)
    assert tail_index(draws) == pytest.approx(shape, abs=3 * (1 + shape) / np.sqrt(948))
