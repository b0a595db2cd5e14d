import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres.engines import choose_engine, program
from pystanres.inference import fit_quietly

SHORT = {"chains": 1, "warmup": 150, "draws": 60}
MEAN = "+ origin_effect[i] + age_effect[j];"
STUDENT = ("normal_lpdf(log_y[n] |", "student_t_lpdf(log_y[n] | 3,")
KNOWN = "at_cells(mu, origin_known, age_known)"
LIKELIHOOD = "target += sum(log_densities(log_y, mu_known, sigma));"
JUMP = ("\nparameters {", "\nparameters { real jump;"), ("\nmodel {", "\nmodel { jump ~ normal(0.4, 0.05);")
LOAD = ("y_future[n] = amount_rng", "y_future[n] = 1.02 * amount_rng")


def about_the_edit(fit):
    return [message for message in fit.diagnostics().messages if ".stan" in message]


@pytest.fixture
def edited(raa, tmp_path):
    def fit(*replacements, model="lognormal", data=raa, **options):
        path = psr.copy_stan(model, tmp_path / "my models", overwrite=True)
        text = path.read_text()
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        return fit_quietly(data, model, stan_file=path, seed=1, **options)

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
        (
            ("(mu_future[n], sigma)", "(mu_future[n + 1], sigma)"),
            "^lognormal.stan uses the index 47 on .* size 46",
        ),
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
        ([("amount_rng(mu_future[n],", "amount_rng(mu_future[n] + 0.3,")], None),
        ([("normal_rng(mu, sigma)", "normal_rng(mu, 1.05 * sigma)")], "distribution of y_rep and y_future"),
        ([("normal_rng(", "student_t_rng(3, ")], "distribution of y_rep and y_future"),
        ([("(mu_future[n], sigma)", "(mu_future[n], 1.3 * sigma)")], "distribution of y_future"),
        ([("normal_rng(mu, sigma)", "mu + sigma * inv_Phi(uniform_rng(0, 1))")], None),
        ([(MEAN, f"+ 0.5 * (i + j == 7) {MEAN}")], None),
        ([(MEAN, f"+ 0.5 * (i + j == 10) {MEAN}")], None),
        ([(MEAN, f"+ 0.5 * (i + j == 11) {MEAN}")], "gives y_future."),
        ([*JUMP, (MEAN, f"+ jump * (i + j > 8) {MEAN}"), LOAD], None),
        ([*JUMP, (MEAN, f"+ jump * (i + j == 9) {MEAN}"), LOAD], None),
        (
            [*JUMP, (MEAN, f"+ jump * (i + j > 8) * (i + j < 12) {MEAN}"), LOAD],
            "depends on jump, and y_future",
        ),
        ([("log_density - log_y;", "log_density;")], "DIC and LOO cannot be compared"),
        (
            [(KNOWN, f"{KNOWN} + fmax(to_vector(origin_known) + to_vector(age_known) - 9, 0)")],
            "gives y_future.",
        ),
        (
            [(" precision;", " tau;"), ("(precision)", "(tau)"), (" precision ~", " tau ~")],
            "renamed or reshaped",
        ),
    ],
)
def test_half_an_edit_is_caught_and_a_whole_one_is_not(edited, replacements, message):
    cautions = about_the_edit(edited(*replacements, **SHORT))
    assert message in cautions[0] if message else not cautions


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replacements", "message"),
    [
        ([STUDENT, ("normal_rng(", "student_t_rng(30, ")], "y_rep in lognormal.stan is not drawn from"),
        ([(MEAN, f"+ 0.1 * j {MEAN}"), ("normal_rng(mu,", "normal_rng(mu + 0.3,")], "is not drawn from"),
        (
            [(MEAN, f"+ 0.1 * j {MEAN}"), ("(mu_future[n], sigma)", "(mu_future[n], 1.3 * sigma)")],
            "another scatter",
        ),
        ([(MEAN, f"+ 0.1 * j {MEAN}"), ("(mu_future[n],", "(mu_future[n] + 0.5,")], None),
    ],
)
def test_draws_that_change_with_the_density_but_do_not_match_it_are_caught(edited, replacements, message):
    cautions = about_the_edit(edited(*replacements, **SHORT))
    assert message in cautions[0] if message else not cautions


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replacement", "message"),
    [
        (("y_future = payments", "y_future = 1.1 * payments"), "still gives y_tail"),
        (
            (
                "lumpy_rng(mean_paid(expected,",
                "lumpy_rng(exp(fmax(to_vector(period) - 10, 0) / 8) .* mean_paid(expected,",
            ),
            "still gives y_tail",
        ),
        (("pace), payment_size[age]", "pace), 2 * payment_size[age]"), "distribution of y_rep"),
        (("exp(calendar[t])", "exp(calendar[t] + fmax(to_vector(t) - 10, 0) / 8)"), None),
    ],
    ids=["load", "inflation outside mean_paid", "lumpier draws", "inflation"],
)
def test_half_an_edit_of_the_default_model_is_caught(edited, replacement, message):
    cautions = about_the_edit(edited(replacement, model="industry", **SHORT))
    assert message in cautions[0] if message else not cautions


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "warned"),
    [
        ("jump * (t >= 8)", True),
        ("0.4 * (t >= 8)", True),
        ("jump * (t == 10)", True),
        ("jump * (t == 8)", False),
    ],
)
def test_a_term_of_the_default_model_that_stops_at_the_valuation_date_is_caught(edited, term, warned):
    """Its known and future cells share one stream of random numbers, so y_future changes in any case."""
    line = "calendar = to_past * yearly_calendar;"
    fit = edited(
        *JUMP, (line, f"{line} for (t in 1:n_past) calendar[t] += {term};"), model="industry", **SHORT
    )
    cautions = about_the_edit(fit)
    assert "y_future" in cautions[0] and "likelihood" in cautions[0] if warned else not cautions


def test_a_program_and_its_data_are_in_the_audit_trail(edited, raa, tmp_path):
    fit = edited(
        ("\ndata {", "\ndata { real load; vector[19] courts;"),
        ("y_future[n] = amount_rng", "y_future[n] = load * amount_rng"),
        data=raa.excluding(diagonals=[raa.origins[4]]),
        stan_data={"load": 1.3, "courts": np.arange(19)},
        **SHORT,
    )
    with warnings.catch_warnings(action="ignore", category=psr.ReservingWarning):
        psr.measure_judgements(fit).save(tmp_path / "fit.nc")
        measured = psr.load(tmp_path / "fit.nc")
        steps = measured.explain().steps()
    assert measured.judgements()["description"].tolist()[1:] == [
        "Fitted with the edited Stan program lognormal.stan",
        "Gave lognormal.stan the data load = 1.3",
        "Gave lognormal.stan the data courts = 19 values between 0 and 18",
    ]
    assert list(measured.walk().index) == ["unadjusted", "exclusions", "selected"]
    assert steps.iloc[-1] == pytest.approx(fit.reserve_draws().mean())
    with pytest.raises(KeyError, match="predictive.draws"):
        fit.draws("y_future")


@pytest.mark.parametrize("with_case", [False, True])
def test_a_term_in_mean_paid_acts_on_the_tail_in_the_year_of_payment(raa, with_case):
    book = (
        psr.PaidIncurred(raa, psr.Triangle.from_wide(raa.cumulative() + 3000, cumulative=True))
        if with_case
        else raa
    )
    problem, plain = psr.models.Industry()._prepare(book), program.Program.bundled("industry")
    data, start = problem.all_stan_data, problem.inits(np.random.default_rng(1))
    # The means stand in for the draws, each beside its mean without the term.
    ratios = "to_vector(owed') ./ to_vector((left .* exp(held)) * share')"
    text = plain.source.replace("y_tail = shock", f"y_tail = {ratios}; vector[rows(y_tail)] drawn = shock")
    text = text.replace("exp(calendar[t])", "exp(calendar[t]) .* (2 - fmin(abs(to_vector(t) - 14), 1))")
    values = choose_engine("embedded").evaluate(
        program.Program(plain.files | {plain.file_name: text}), data, start
    )
    np.testing.assert_allclose(values["y_tail"], 1 + (data["tail_period"] == 14))


def test_random_transformed_data_are_drawn_once_and_leave_the_interpreter_on(edited):
    declared = (
        "vector[n_known] log_y = log(y);",
        "vector[n_known] log_y = log(y); real u = normal_rng(0, 1);",
    )
    picking = """
      real seen = u;
      int pick;
      array[3] int k = rep_array(1, 3);
      { pick = categorical_rng(rep_vector(1.0 / 3, 3)); if (pick > 1) k[2] = 3; }
      vector[3] load = ([1, 1.5, 2]')[k];
    """
    changes = ("\nparameters {", "\nparameters { real c;"), ("\nmodel {", "\nmodel { c ~ normal(u, 1);")
    fit = edited(declared, *changes, ("generated quantities {", "generated quantities {" + picking), **SHORT)
    np.testing.assert_array_equal(fit.draws("load")[:, 1], 1 + (fit.draws("pick") > 1))
    assert np.ptp(fit.draws("seen")) == 0
    (caution,) = about_the_edit(fit)
    assert "drawn once for the whole fit" in caution


def test_the_table_of_priors_follows_the_program(edited):
    model = psr.models.Lognormal(priors={"origin": psr.priors.Normal(0, 2)})
    fit = edited(
        ("origin_coefficient ~ priors(prior_origin)", "origin_coefficient ~ normal(0, 0.1)"),
        ("precision ~ prior(prior_precision);", "target += gamma_lpdf(precision | 2, 1);"),
        ("intercept ~ prior", "intercept - 1 ~ prior"),
        (LIKELIHOOD, "log_y ~ normal(mu_known, sigma);"),
        model=model,
        **SHORT,
    )
    assert list(fit.priors.index) == ["intercept", "age", "origin_coefficient", "precision"]
    assert fit.priors.loc["origin_coefficient"].tolist() == ["normal(0, 0.1)", "lognormal.stan"]
    assert fit.priors.loc["intercept", "prior"].endswith("as edited in lognormal.stan")
    assert fit.priors.loc["age"].tolist() == ["Normal(0, 10)", "default"]
    assert "does not use the prior that you gave for origin" in about_the_edit(fit)[0]

    old = "multi_student_t(level_nu, zeros_vector(n_origins), volatility ^ 2 * level_scale)"
    names = edited((old, "normal(0, 1)"), model="industry", **SHORT).priors.index
    assert "level" in names and "slowing_step" in names and "level_step" not in names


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


def test_a_variable_with_the_name_of_a_dimension_reaches_arviz_and_a_file(edited, tmp_path):
    names = "real age = 1; real draw = 2; vector[2] origin = [3, 4]'; real reserve = 5; real chain = 6;"
    edited(("generated quantities {", "generated quantities {" + names), **SHORT).save(tmp_path / "fit.nc")
    fit = psr.load(tmp_path / "fit.nc")
    with pytest.warns(psr.ReservingWarning, match=r"(\w+) is \1_ in ArviZ"):
        posterior = fit.idata["posterior"]
    assert (posterior["age_"].mean(), posterior["draw_"].mean(), posterior["age"].size) == (1, 2, 10)
    assert fit.summary().loc["reserve", "mean"] == pytest.approx(fit.reserve_draws().mean())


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


def test_a_program_from_scratch_has_a_tail_and_its_priors_are_listed(raa, tmp_path):
    path = tmp_path / "mine.stan"
    path.write_text(
        """
        data { int n_known, n_future, n_tail; vector[n_known] y; array[n_tail] int origin_tail, age_tail; }
        parameters { real m; }
        model { m ~ normal(0, 5); y ~ normal(1000 * m, 2000); }
        generated quantities {
          vector[n_known] log_lik = -0.5 * square((y - 1000 * m) / 2000) - log(2000 * sqrt(2 * pi()));
          array[n_known] real y_rep = normal_rng(rep_vector(1000 * m, n_known), 2000);
          vector[n_future] y_future = rep_vector(1, n_future);
          vector[n_tail] y_tail = 100 * to_vector(origin_tail) + to_vector(age_tail);
        }
        """
    )
    fit = fit_quietly(raa, psr.models.Custom(tail_years=2), stan_file=path, **SHORT)
    added = fit.with_tail().predictive.by("origin").mean() - fit.predictive.by("origin").mean()
    np.testing.assert_allclose(added, 200 * np.arange(1, 11) + 11 + 12)
    assert fit.priors["prior"].to_dict() == {"m": "normal(0, 5)"} and not about_the_edit(fit)
    assert any("Beyond the last age" in message for message in fit.diagnostics().messages)
    with pytest.raises(psr.StanError, match="come with the option tail_years"):
        fit_quietly(raa, "custom", stan_file=path)
    path.write_text(path.read_text().replace("n_known), 2000)", "n_known), 3000)"))
    fit = fit_quietly(raa, psr.models.Custom(tail_years=2), stan_file=path, **SHORT)
    assert "is not drawn from the density" in about_the_edit(fit)[0]
