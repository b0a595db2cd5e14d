import pytest
from pic_support import assert_ends_meet, chainladder_sample

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.inference import fit_quietly


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model"),
    [("usaa", "pic"), *(("mcl", model) for model in ("pic", "pic_correlated", "pic_lagged", "pic_copula"))],
)
def test_default_fits_converge(name, model):
    """benchmarks/paid_incurred.py holds every model to this on all three data sets."""
    fit = fit_quietly(chainladder_sample(name), model, seed=1, cores=1)
    draws = fit.reserve_draws()
    assert chain_statistics(draws.reshape(fit.predictive.chains, -1, 1))["r_hat"][0] <= 1.01
    assert fit.diagnostics().divergences <= 0.001 * len(draws)
    assert_ends_meet(fit)
