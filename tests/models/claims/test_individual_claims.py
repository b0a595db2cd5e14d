"""The regressions for individual claims."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pystanres as psr
from pystanres import claims
from pystanres.inference import fit_quietly
from pystanres.models import GB2Mixture
from pystanres.models.claims.design_matrix import read_claims
from pystanres.results.posterior import SavedText

pytest.importorskip("formulaic")

FORMULA = "cost ~ delay + role + treatment"
SHORT = {"seed": 1, "chains": 1, "draws": 200, "warmup": 150, "cores": 1}
OPEN = [3, 7]


@pytest.fixture(scope="module")
def table():
    return claims.simulate_example(250, seed=1)


@pytest.fixture(scope="module")
def mixture(table):
    with_open = table.assign(cost=table["cost"].mask(table.index.isin(OPEN)))
    return fit_quietly(with_open, GB2Mixture(formula=FORMULA, open_claims=True), **SHORT)


@pytest.fixture(scope="module")
def gamma(table):
    return fit_quietly(table, GB2Mixture(formula=FORMULA, family="gamma"), **{**SHORT, "draws": 1000})


def design_of(table):
    columns = [
        table["delay"],
        table["role"] == "driver",
        table["role"] == "rider",
        table["treatment"] == "short",
    ]
    return np.column_stack(columns).astype(float)


def components_of(fit, table):
    """Weights, a and b as (draw, component, claim), and the distribution of (cost / b) ** a."""
    weight, a, p, q, intercept = (
        fit.draws(name)[..., None] for name in ("weight", "a", "p", "q", "intercept")
    )
    mean = np.exp(intercept + fit.draws("coefficient") @ design_of(table).T)
    return weight, a, mean * special.beta(p, q) / special.beta(p + 1 / a, q - 1 / a), stats.betaprime(p, q)


def predictive_cdf(fit, table, costs):
    weight, a, b, law = components_of(fit, table)
    return (weight * law.cdf((costs[:, None, :] / b) ** a)).sum(axis=1)


def test_the_likelihood_and_membership_match_scipy(mixture, table):
    closed = table.drop(OPEN)
    weight, a, b, law = components_of(mixture, closed)
    cost = closed["cost"].to_numpy()
    joint = weight * law.pdf((cost / b) ** a) * a * (cost / b) ** a / cost
    assert np.allclose(mixture.draws("log_lik"), np.log(joint.sum(axis=1)), atol=1e-6)
    membership = claims.membership(mixture)
    assert membership.index.equals(closed.index)
    assert np.allclose(membership, (joint / joint.sum(axis=1, keepdims=True)).mean(axis=0).T)
    assert np.all(np.diff(mixture.draws("centre")) > 0)
    assert np.all(mixture.draws("a") * mixture.draws("q") > 1)


def test_dic_prefers_the_mixture_to_the_gamma(mixture, gamma):
    """So few claims let the labels swap, which ruins pD. The mixture wins even if all 19 parameters count."""
    assert "DIC cannot be trusted" in " ".join(mixture.diagnostics().messages)
    assert gamma.dic().pd == pytest.approx(6, abs=1)
    assert mixture.dic().dic / 248 < gamma.dic().dic / 250 - 0.2
    assert (mixture.dic().dbar + 19) / 248 < gamma.dic().dic / 250


def test_the_gamma_regression_solves_the_glm_equations(gamma, table):
    design = np.column_stack([np.ones(len(table)), design_of(table)])
    estimate = np.linalg.lstsq(design, np.log(table["cost"]), rcond=None)[0]
    for _ in range(100):
        estimate += np.linalg.lstsq(design, table["cost"] / np.exp(design @ estimate) - 1, rcond=None)[0] / 2
    fitted = claims.coefficients(gamma).loc[1]
    assert np.all(np.abs(fitted["mean"] - estimate) < 0.3 * fitted["sd"])


def test_open_and_new_claims_follow_the_fitted_distribution(mixture, table):
    assert list(mixture.reserves().index) == [*OPEN, "total"]
    new = claims.predict(mixture, table.head(20).drop(columns="cost"))
    assert new.reserve_draws() == pytest.approx(new.draws_by().sum(axis=1).to_numpy())
    for rows, draws in [
        (table.loc[OPEN], mixture.predictive.draws),
        (table.head(20), new.predictive.draws),
        (table.drop(OPEN).head(20), mixture.draws("y_rep")[:, :20]),
    ]:
        assert stats.kstest(predictive_cdf(mixture, rows, draws).ravel(), "uniform").pvalue > 0.001


def test_what_is_paid_conditions_the_cost(mixture, gamma, table):
    rows = table.head(20).assign(paid=np.linspace(0, 20_000, 20))
    paid = rows["paid"].to_numpy()[None, :]
    forecast = claims.predict(mixture, rows, paid="paid")
    assert forecast.reserves().loc["total", "latest"] == pytest.approx(paid.sum())
    before, after = (predictive_cdf(mixture, rows, cost) for cost in (paid, paid + forecast.predictive.draws))
    assert stats.kstest(((after - before) / (1 - before)).ravel(), "uniform").pvalue > 0.001

    shape = gamma.draws("shape")[:, None]
    mean = np.exp(gamma.draws("intercept")[:, None] + gamma.draws("coefficient") @ design_of(rows).T)
    law = stats.gamma(shape, scale=mean / shape)
    remaining = claims.predict(gamma, rows, paid="paid").predictive.draws
    assert stats.kstest((law.sf(paid + remaining) / law.sf(paid)).ravel(), "uniform").pvalue > 0.001


def test_claims_have_no_payment_dates(mixture, table):
    for forecast in (mixture, claims.predict(mixture, table.head(2))):
        with pytest.raises(ValueError, match="payment dates"):
            forecast.one_year()


def test_a_saved_fit_predicts_the_same(mixture, table, tmp_path):
    mixture.save(tmp_path / "claims.nc")
    loaded = psr.load(tmp_path / "claims.nc")
    pd.testing.assert_frame_equal(
        *(claims.predict(fit, table.head(3)).reserves() for fit in (loaded, mixture))
    )
    pd.testing.assert_frame_equal(claims.membership(loaded), claims.membership(mixture))


def saved_with(fit, formula, path):
    """The fit, loaded from a file in which someone has changed the formula."""
    record = dataclasses.replace(fit._record, options=fit._record.options | {"formula": formula})
    type(fit)(record).save(path)
    return psr.load(path)


@pytest.mark.parametrize(
    "term",
    [
        "I(open('{}', 'w').close() or delay)",
        "np.savetxt('{}', delay)",
        "I(delay.to_csv('{}'))",
        "log(delay + len([open('{}', 'w')]))",
        "I(('`', open('{}', 'w'), '`'))",
    ],
)
def test_a_saved_formula_runs_no_code(gamma, table, tmp_path, term):
    loaded = saved_with(gamma, f"cost ~ {term.format(tmp_path / 'ran')}", tmp_path / "claims.nc")
    with pytest.raises(psr.DataError, match="could run code"):
        claims.predict(loaded, table.head(3))
    with pytest.raises(psr.DataError, match="could run code"):
        fit_quietly(table, loaded.model)
    assert not (tmp_path / "ran").exists()


def test_a_saved_formula_keeps_its_transforms_and_a_typed_one_may_be_any(table):
    renamed = table.rename(columns={"delay": "months open"})
    formula = (
        "cost ~ np.log1p(`months open`) + I(`months open` > 9) + C(role, contr.sum) + scale(`months open`)"
    )
    typed, saved = (read_claims(renamed, text, open_claims=True) for text in (formula, SavedText(formula)))
    np.testing.assert_array_equal(saved.matrix, typed.matrix)
    assert read_claims(table, "cost ~ I(delay.rank())", open_claims=True).terms == ["I(delay.rank())"]


def test_one_gb2_needs_no_formula_for_a_single_column(table):
    fit = fit_quietly(table[["cost"]], GB2Mixture(components=1), **SHORT)
    assert claims.membership(fit).eq(1).all(axis=None)
    median = np.median(claims.predict(fit, pd.DataFrame(index=range(20))).predictive.draws)
    assert median == pytest.approx(table["cost"].median(), rel=0.2)


def with_value(table, column, value):
    changed = table.astype({column: object}) if isinstance(value, str) else table.copy()
    changed.loc[5, column] = value
    return changed


@pytest.mark.parametrize(
    ("column", "value", "formula", "message"),
    [
        ("cost", np.nan, FORMULA, "Claim 5: cost is missing.*open_claims=True"),
        ("cost", 0, FORMULA, "Claim 5: cost is not positive"),
        ("cost", "n/a", FORMULA, "Claim 5: cost is 'n/a'"),
        ("role", np.nan, FORMULA, "Claim 5: role is missing"),
        ("delay", "n/a", FORMULA, "Claim 5: delay is 'n/a'"),
        ("delay", np.nan, "cost ~ scale(delay)", "Claim 5: delay is missing"),
        ("delay", 0, "cost ~ np.log(delay)", r"Claim 5: np.log\(delay\) is not finite"),
        ("delay", 1, "cost ~ age", "no column 'age'"),
        ("delay", 1, "cost ~ delay + I(2 * delay)", "follows from the terms"),
    ],
)
def test_bad_claims_are_named(table, column, value, formula, message):
    with pytest.raises(psr.DataError, match=message):
        psr.fit(with_value(table, column, value), GB2Mixture(formula=formula))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("role", "cyclist", "Claim 5: role is 'cyclist'.*passenger, driver, rider"),
        ("role", np.nan, "Claim 5: role is missing"),
        ("delay", "six", "delay is 'six'"),
        ("component", -1, "Claim 5: component is missing or negative"),
        ("component", 10**9, "Claim 5.*far beyond"),
    ],
)
def test_bad_new_claims_are_named(gamma, table, column, value, message):
    with pytest.raises(psr.DataError, match=message):
        claims.predict(gamma, with_value(table.head(6), column, value), paid="component")


def test_a_category_that_only_open_claims_have_is_refused(table):
    riders_open = table.assign(cost=table["cost"].mask(table["role"] == "rider"))
    with pytest.raises(psr.DataError, match="role is 'rider'"):
        psr.fit(riders_open, GB2Mixture(formula=FORMULA, open_claims=True))


def test_transforms_and_categories_are_those_of_the_fit(table):
    design = read_claims(table, "cost ~ scale(delay) + C(component) * role", open_claims=False)
    reordered = table.tail(3).assign(
        role=lambda rows: rows["role"].cat.reorder_categories(["rider", "driver", "passenger"])
    )
    assert np.allclose(design.matrix_for(reordered), design.matrix[-3:])
    with pytest.raises(psr.DataError, match="component is 3"):
        design.matrix_for(with_value(table, "component", 3))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"formula": "delay + role"},
        {"formula": "log(cost) ~ delay"},
        {"formula": "cost ~ 0 + role"},
        {"formula": "cost ~ delay +"},
        {"formula": "cost ~ ."},
        {"components": 0},
        {"family": "gamma", "components": 2},
    ],
)
def test_bad_options_are_refused(table, options):
    with pytest.raises(ValueError, match="formula|component"):
        psr.fit(table, GB2Mixture(**options))


@pytest.mark.slow
def test_the_mixture_of_tables_2_4_and_2_5_is_recovered():
    table = claims.simulate_example(2516, seed=1)
    # q strays far into its tail now and then, so one short chain cannot show convergence.
    fit = fit_quietly(table, GB2Mixture(formula=FORMULA), seed=1, chains=2, cores=1)
    assert fit.diagnostics().divergences <= 1 and fit.diagnostics().max_rhat < 1.05
    assert 0 < fit.dic().pd < 19
    published = [7.342, 0.004, -0.089, 0.036, -0.034, 8.165, 0.045, -0.357, 0.309, -0.425]
    fitted = claims.coefficients(fit)
    assert np.all(np.abs(fitted["mean"] - published) < 3 * fitted["sd"])
    assert fitted.loc[(2, "delay"), "sd"] < 0.01
    weight = claims.components(fit).loc[(1, "weight")]
    assert weight["2.5%"] < 0.592 < weight["97.5%"] and weight["sd"] < 0.07
    chance, truth = claims.membership(fit)[2], table["component"] == 2
    assert truth[chance > 0.8].mean() > 0.8 and truth[chance < 0.2].mean() < 0.2
