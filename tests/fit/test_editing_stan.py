import numpy as np
import pytest
from scipy import stats

import pystanres as psr
from pystanres.inference import fit_quietly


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


def test_an_unchanged_copy_gives_the_same_draws(edited, lognormal):
    np.testing.assert_array_equal(edited().reserve_draws(), lognormal.reserve_draws())


def test_everything_follows_a_change_to_student_t(edited, lognormal):
    fit = edited(
        ("normal_lpdf(log_y[n] |", "student_t_lpdf(log_y[n] | 3,"), ("normal_rng(", "student_t_rng(3, ")
    )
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
    )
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
