import numpy as np
import pytest
from pic_support import assert_ends_meet, chainladder_sample

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.inference import fit_quietly
from pystanres.models import PIC, PICCopula, PICLagged
from pystanres.paid_incurred import closed_form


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


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [PIC(source="paid"), PIC(), PICLagged(structure="telescoping"), PICCopula()],
    ids=["paid", "I", "III", "IV"],
)
def test_the_models_agree_as_in_figures_4_7_and_4_8(dahms, model):
    reserves = fit_quietly(dahms, model, seed=1, cores=1).reserves().iloc[1:]
    assert reserves.loc["total", "mean"] == pytest.approx(10_626_108, rel=0.02)
    # The closed form gives Merz and Wüthrich's reserves to the unit. Paid alone strays from them by origin.
    gaps = np.abs(reserves["mean"] - closed_form(dahms).by_origin["reserve"].iloc[1:]) / reserves["sd"]
    assert gaps.max() < (1.6 if model == PIC(source="paid") else 0.6)
