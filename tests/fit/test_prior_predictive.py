import numpy as np
import pytest
from scipy import stats

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.priors import LogNormal, Normal

SHORT = {"chains": 2, "warmup": 150, "draws": 50, "cores": 1, "seed": 1, "prior_predictive": True}


@pytest.mark.slow
def test_the_draws_are_the_priors_own_and_reach_arviz_after_saving(raa, tmp_path):
    priors = {"intercept": Normal(3, 1), "origin": Normal(0, 0.5), "age": Normal(0, 0.5)}
    model = psr.models.Lognormal(constraint="corner", priors=priors | {"precision": LogNormal(0, 0.01)})
    fit_quietly(raa, model, **SHORT).save(tmp_path / "fit.nc")
    fit = psr.load(tmp_path / "fit.nc")
    prior, replicates = fit.idata["prior"], fit.idata["prior_predictive"]["y"]
    assert stats.kstest(prior["intercept"].values.ravel(), stats.norm(3, 1).cdf).pvalue > 0.001
    assert stats.kstest(np.log(replicates.values[:, :, -1]).ravel(), stats.norm(3, 1.5).cdf).pvalue > 0.001
    assert replicates.dims == fit.idata["posterior_predictive"]["y"].dims
    table = fit.table("prior_predictive")
    assert table.loc["reserve", "50%"] == pytest.approx(np.median(prior["y_future"].sum("future")), rel=0.02)
    # These priors expect far less than was paid.
    assert table["percentile"].min() > 0.99 and fit.draws("intercept").mean() > 5


@pytest.mark.slow
def test_the_posterior_is_as_without_them(raa):
    fit = fit_quietly(raa, "industry", **SHORT | {"chains": 1})
    plain = fit_quietly(raa, "industry", **SHORT | {"chains": 1, "prior_predictive": False})
    np.testing.assert_array_equal(fit.reserve_draws(), plain.reserve_draws())
    assert (
        fit.idata["prior"]["pattern"].std("draw").mean()
        > 1.5 * fit.idata["posterior"]["pattern"].std("draw").mean()
    )


def test_a_flat_prior_is_refused(raa, tmp_path):
    path = psr.copy_stan("lognormal", tmp_path)
    path.write_text(path.read_text().replace("intercept ~ prior(prior_intercept);", ""))
    with pytest.raises(psr.StanError, match="flat prior"):
        fit_quietly(raa, "lognormal", stan_file=path, **SHORT)
