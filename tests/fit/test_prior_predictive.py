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


def test_a_part_earned_origin_is_whole_on_both_sides_of_the_table(raa, tmp_path):
    (tmp_path / "mine.stan").write_text(
        """
        data { int n_known, n_future; vector[n_known] y; }
        parameters { real m; }
        model { m ~ normal(0, 5); y ~ normal(1000 * m, 2000); }
        generated quantities {
          vector[n_known] log_lik = -0.5 * square((y - 1000 * m) / 2000) - log(2000 * sqrt(2 * pi()));
          array[n_known] real y_rep = normal_rng(rep_vector(1000 * m, n_known), 2000);
          vector[n_future] y_future = rep_vector(1000, n_future);
        }
        """
    )
    data = raa.with_earned({raa.origins[-1]: 0.5})
    fit = fit_quietly(data, "custom", stan_file=tmp_path / "mine.stan", **SHORT)
    row = fit.table("prior_predictive").loc["reserve and unexpired claims"]
    assert row["50%"] == 45_000 > fit.reserve_draws().mean() + 1000
    assert row["with the data"] == pytest.approx(45_000)
