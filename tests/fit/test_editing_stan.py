import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres.engines import program
from pystanres.inference import fit_quietly

SHORT = {"chains": 1, "warmup": 150, "draws": 60}
MEAN = "+ origin_effect[i] + age_effect[j];"
STUDENT = ("normal_lpdf(log_y[n] |", "student_t_lpdf(log_y[n] | 3,")
LIKELIHOOD = "target += sum(log_densities(log_y, mu_known, sigma));"


def about_the_edit(fit):
    return [message for message in fit.diagnostics().messages if ".stan" in message]


@pytest.fixture
def edited(raa, tmp_path):
    def fit(*replacements, **options):
        path = psr.copy_stan("lognormal", tmp_path / "my models")
        text = path.read_text()
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        return fit_quietly(raa, "lognormal", stan_file=path, seed=1, **options)

    return fit


def test_everything_follows_a_change_to_student_t(edited, lognormal):
    fit = edited(STUDENT, ("normal_rng(", "student_t_rng(3, "), draws=750)
    assert not about_the_edit(fit)
    assert "student_t_lpdf" in fit.stan_code
    assert repr(fit).startswith("lognormal, edited as lognormal.stan")

    cells = fit._record.posterior.observed
    effects = fit.draws("origin_effect")[:, cells["row"] - 1] + fit.draws("age_effect")[:, cells["age"] - 1]
    mu, sigma = fit.draws("intercept").reshape(-1, 1) + effects, fit.draws("sigma").reshape(-1, 1)
    logs = np.log(cells["amount"].to_numpy())

    def deviance(mu, sigma):
        return -2 * (stats.t(3, mu, sigma).logpdf(logs) - logs).sum(axis=-1)

    assert fit.dic().dbar == pytest.approx(deviance(mu, sigma).mean())
    assert fit.dic().dhat == pytest.approx(deviance(mu.mean(axis=0), np.mean(sigma**-2) ** -0.5), abs=0.3)
    assert abs(fit.dic().dic - lognormal.dic().dic) > 2

    residuals = (np.log(fit.draws("y_rep")) - mu) / sigma
    assert stats.kstest(residuals[:, 0], stats.t(3).cdf).statistic < 0.03
    assert (fit.ppp() - lognormal.ppp()).abs().max() > 0.05
    # The exponential of a Student-t has no mean.
    assert np.quantile(fit.reserve_draws(), 0.995) > 3 * np.quantile(lognormal.reserve_draws(), 0.995)
    assert not fit.diagnostics().mean_ok


def test_a_new_parameter_is_sampled_and_reported(edited):
    fit = edited(
        ("\nparameters {", "\nparameters {\n  real extra;"),
        ("\nmodel {", "\nmodel {\n  extra ~ normal(7, 1);"),
        chains=2,
        draws=200,
    )
    assert not about_the_edit(fit)
    row = fit.summary().loc["extra"]
    assert row["mean"] == pytest.approx(7, abs=4 * row["mcse_mean"])


@pytest.mark.parametrize(
    ("replacement", "message"),
    [
        (("normal_rng(", "normel_rng("), r"(?s)lognormal.stan', line \d+.*normel_rng"),
        (("y_future", "y_later"), "does not produce y_future"),
        (("vector[n_known] y_rep", "vector[n_known + 1] y_rep"), "y_rep in lognormal.stan must be a vector"),
        (
            ("exp(normal_rng(mu, sigma))", "log(-exp(normal_rng(mu, sigma)))"),
            "y_rep from lognormal.stan is not a finite",
        ),
    ],
)
def test_a_broken_edit_is_named(edited, replacement, message):
    with pytest.raises(psr.StanError, match=message):
        edited(replacement, draws=10, warmup=10, chains=1)


def test_an_edit_is_not_overwritten_unasked(tmp_path):
    path = psr.copy_stan("lognormal", tmp_path)
    path.write_text("// mine")
    with pytest.raises(FileExistsError):
        psr.copy_stan("lognormal", tmp_path)
    assert path.read_text() == "// mine"
    assert "log_lik" in psr.copy_stan("lognormal", tmp_path, overwrite=True).read_text()


def test_an_edit_in_the_checkout_is_not_bypassed_by_the_twin(raa, tmp_path, monkeypatch):
    monkeypatch.setattr(program, "BUNDLED", shutil.copytree(program.BUNDLED, tmp_path / "stan"))
    path = tmp_path / "stan" / "lognormal.stan"
    path.write_text(path.read_text().replace("amount_rng(mu_future[n], sigma)", "7"))
    assert (fit_quietly(raa, "lognormal", **SHORT).predictive.draws == 7).all()


@pytest.mark.parametrize(
    ("replacements", "message"),
    [
        (
            [("log_lik = log_densities(log_y, mu_known,", "log_lik = log_densities(log_y, mu_known + 1,")],
            "has changed and",
        ),
        ([(LIKELIHOOD, "log_y ~ student_t(3, mu_known, sigma);")], "is not the likelihood"),
        ([(LIKELIHOOD, LIKELIHOOD.replace("sum(", "2 * sum("))], "is not the likelihood"),
        ([STUDENT], "the old model still gives y_future and y_rep"),
        ([("intercept ~ prior(prior_intercept);", "intercept ~ normal(7, 0.1) T[0, ];")], None),
        ([(LIKELIHOOD, "for (n in 1 : n_known) if (y[n] > 0) log_y[n] ~ normal(mu_known[n], sigma);")], None),
        ([("amount_rng(mu_future[n],", "amount_rng(mu_future[n] + 0.1,")], None),
    ],
    ids=["log_lik", "model block", "weight", "draws", "prior", "same likelihood", "load on the future"],
)
def test_half_an_edit_is_caught_and_a_whole_one_is_not(edited, replacements, message):
    cautions = about_the_edit(edited(*replacements, **SHORT))
    assert message in cautions[0] if message else not cautions


def test_a_change_to_the_generated_mean_of_an_integrated_program_is_caught(raa, tmp_path):
    """The released crc.stan, which lives on as the twin, has Meyers' equation among its generated quantities."""
    code, path = (program.BUNDLED / "fast" / "crc.stan").read_text(), tmp_path / "crc.stan"
    path.write_text(code + "// mine")
    assert not about_the_edit(fit_quietly(raa, "crc", stan_file=path, **SHORT))
    path.write_text(
        code.replace("mu = rep_matrix(baseline", "mu = rep_matrix(0.02 * cumulative_sum(ones) + baseline")
    )
    with pytest.warns(psr.ReservingWarning) as caught:
        psr.fit(raa, "crc", stan_file=path, **SHORT)
    assert any("fitted to the old model" in str(warning.message) for warning in caught)


def test_payments_that_double_from_a_random_origin_do_double(edited):
    """stanli's compiler would keep `regime` at its first value."""
    doubling = """
      array[n_origins] int regime = rep_array(1, n_origins);
      int start;
      vector[n_future] undoubled = y_future;
      if (n_origins > 1) {
        start = categorical_rng(rep_vector(1.0 / n_origins, n_origins));
        for (i in 1 : n_origins) regime[i] = 1 + (i >= start);
      }
      y_future = y_future .* ([1.0, 2.0]')[regime][origin_future];
    """
    last = "amount_rng(mu_future[n], sigma);\n  }"
    fit = edited((last, last + doubling), **SHORT)
    doubled = fit._record.posterior.unknown["row"].to_numpy() >= fit.draws("start")[:, np.newaxis]
    future = fit._record.posterior.unknown["step"] > 0
    np.testing.assert_allclose(fit.predictive.draws, (fit.draws("undoubled") * (1 + doubled))[:, future])


def test_a_model_block_that_the_embedded_engine_miscompiles_is_refused(edited):
    branching = """
      array[2] int which = rep_array(1, 2);
      if (sigma > 0.8) which[2] = 2;
      target += sum(([0.0, 1.0]')[which]);
    """
    with pytest.raises(psr.StanError, match="two different densities"):
        edited((LIKELIHOOD, LIKELIHOOD + branching), **SHORT)


def test_an_edit_that_cannot_be_checked_says_so(edited):
    sparse = "vector[1] z = csr_matrix_times_vector(1, 1, [1.0]', {1}, {1, 2}, rep_vector(sigma, 1));"
    fit = edited(("generated quantities {", f"generated quantities {{ {sparse}"), **SHORT)
    assert "cannot follow" in about_the_edit(fit)[0]


def test_a_covariate_is_matched_to_the_origins_and_saved(edited, raa, tmp_path):
    index = pd.Series(np.linspace(0, 1, 10), raa.origins)
    declared = ("vector[6] prior_precision;", "vector[6] prior_precision; vector[n_origins] index;")
    fit = edited(declared, (MEAN, f"+ index[i] {MEAN}"), stan_data={"index": index[::-1]}, **SHORT)
    rest = fit.draws("intercept")[:, np.newaxis] + fit.draws("origin_effect") + fit.draws("age_effect")[:, :1]
    np.testing.assert_allclose(fit.draws("mu")[:, :, 0] - rest, np.tile(index, (60, 1)), atol=1e-9)
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(
        psr.load(tmp_path / "fit.nc")._record.posterior.settings["stan_data"]["index"], index
    )


@pytest.mark.parametrize(
    ("stan_data", "message"),
    [
        ({"indx": 1}, "does not declare"),
        ({"y": [1.0]}, "supplies y itself"),
        ({"y": [np.nan]}, "none missing"),
    ],
)
def test_bad_stan_data_is_refused(edited, stan_data, message):
    with pytest.raises(ValueError, match=message):
        edited(stan_data=stan_data)


def test_a_program_from_scratch_sees_recoveries_and_not_exclusions(raa, tmp_path):
    (tmp_path / "mine.stan").write_text(
        """
        data { int n_known; vector[n_known] y; int n_future; }
        parameters { real m; }
        model { y ~ normal(1000 * m, 2000); }
        generated quantities {
          vector[n_known] log_lik;
          for (n in 1 : n_known) log_lik[n] = normal_lpdf(y[n] | 1000 * m, 2000);
          array[n_known] real y_rep = normal_rng(rep_vector(1000 * m, n_known), 2000);
          vector[n_future] y_future = rep_vector(1000 * m, n_future);
        }
        """
    )
    data = raa.excluding(origins=[raa.origins[4]])
    fit = fit_quietly(data, "custom", stan_file=tmp_path / "mine.stan", seed=1, chains=2)
    row, kept = fit.summary().loc["reserve"], data.incremental().to_numpy()[~data.excluded]
    assert row["mean"] == pytest.approx(45 * np.nanmean(kept), abs=4 * row["mcse_mean"])
    assert fit.draws("log_lik").shape[1] == 49
    assert not fit.diagnostics().messages
    fit.save(tmp_path / "fit.nc")
    assert psr.load(tmp_path / "fit.nc").model == psr.models.Custom()
    with pytest.raises(ValueError, match="pass yours as stan_file"):
        psr.fit(raa, "custom")
