from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

import pystanres as psr
from pystanres.results.arviz_bridge import smoothed_log_weights


@pytest.mark.parametrize("draws", [2, 10, 24])
def test_too_few_draws_keep_their_raw_weights_and_count_as_unreliable(draws):
    log_lik = np.random.default_rng(1).normal(size=(3, draws))
    log_weights, pareto_k = smoothed_log_weights(log_lik)
    np.testing.assert_allclose(np.exp(log_weights), softmax(-log_lik, axis=1))
    assert (pareto_k > 0.7).all()


def test_a_cell_with_tied_draws_does_not_spoil_the_others():
    log_lik = np.random.default_rng(1).normal(0, 0.3, size=(2, 2000))
    log_lik[0] = log_lik[0] > 0
    log_weights, pareto_k = smoothed_log_weights(log_lik)
    np.testing.assert_allclose(np.exp(log_weights), softmax(-log_lik, axis=1), rtol=0.2)
    assert pareto_k[0] > 0.7 > pareto_k[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_arviz_plots_the_traces_of_a_whole_fit():
    import arviz
    import matplotlib.pyplot as plt

    arviz.plot_trace(psr.load(Path(__file__).parent / "format_1.nc").idata)
    assert len(plt.gcf().axes) > 10
    plt.close("all")
