import numpy as np
import pytest
from pic_support import Dense, amounts, assert_ends_meet, assert_matches, full_bayes, pair, quick_fit
from scipy import stats

import pystanres as psr
from pystanres.checks.chain_statistics import chain_statistics
from pystanres.models import PIC
from pystanres.paid_incurred import closed_form, side_by_side

PUBLISHED = {
    "both": (10_626_108, 389_496),
    "paid": (10_511_390, 1_559_228),
    "incurred": (10_695_996, 421_298),
}


@pytest.mark.parametrize("source", PUBLISHED)
def test_closed_form_and_stan_give_the_published_totals(dahms, source):
    exact = closed_form(dahms, source=source)
    assert (round(exact.reserve), round(exact.se)) == PUBLISHED[source]
    assert_matches(quick_fit(dahms, PIC(source=source, variances="plug_in"), draws=3000), *PUBLISHED[source])


def test_closed_form_gives_the_published_reserves_by_origin(dahms):
    published = [
        0,
        337_799,
        31_686,
        331_890,
        1_018_308,
        1_104_816,
        1_842_669,
        1_953_767,
        1_602_229,
        2_402_946,
    ]
    assert closed_form(dahms).by_origin["reserve"].round().tolist()[:-1] == published


@pytest.mark.slow
@pytest.mark.parametrize(("cv", "published_se"), [(0.1, 392_832), (1.0, 472_449)])
def test_full_bayes_agrees_with_importance_sampling(dahms, cv, published_se):
    """The published means, 10,589,180 and 10,701,455, are not those of this posterior; the errors are."""
    mean, sd = full_bayes(dahms, stats.gamma(cv**-2, scale=cv**2).logpdf)
    assert sd == pytest.approx(published_se, rel=0.02)
    # Enough draws to tell the mean at a cv of 1 from the plug-in reserve, 19,000 lower.
    fit = psr.fit(dahms, PIC(variance_cv=cv), seed=1, cores=1, draws=5000 if cv == 1 else 1000, thin=1)
    draws = fit.reserve_draws()
    error = chain_statistics(draws.reshape(4, -1, 1))["mcse_mean"][0]
    assert draws.mean() == pytest.approx(mean, abs=4 * error)
    assert draws.std() == pytest.approx(sd, rel=0.04)


def test_excluded_links_are_not_learned_from(small):
    """Cutting an origin's first amounts distorts its first links, and leaves its latest amounts as they are."""
    distorted = [x.copy() for x in amounts(small)]
    for x in distorted:
        x[3, 0] /= 3
    sound, wild = (data.excluding(links=[(4, 1)]) for data in (small, pair(*distorted)))
    exact = closed_form(sound)
    assert closed_form(pair(*distorted)).reserve > 1.1 * exact.reserve
    np.testing.assert_allclose(closed_form(wild).factors[1:], exact.factors[1:])
    fit = quick_fit(wild, PIC(variances="plug_in"), draws=2000)
    assert_matches(fit, exact.reserve, exact.se)
    assert fit.draws("log_lik").shape[1] == len(PIC()._prepare(small).observed) - 2


def test_an_excluded_origin_is_projected_from_its_case_reserve_and_moves_no_other(small):
    paid, incurred = amounts(small)
    incurred[4, 2] *= 1.5
    sound, wild = (data.excluding(origins=[5]) for data in (small, pair(paid, incurred)))
    before, after = (closed_form(data).by_origin["reserve"].drop("total") for data in (sound, wild))
    np.testing.assert_allclose(after.drop(5), before.drop(5))
    assert after[5] > 1.5 * before[5]
    fit = quick_fit(wild, PIC(variances="plug_in"), draws=2000)
    assert_matches(fit, closed_form(wild).reserve, closed_form(wild).se)
    assert_ends_meet(fit)
    assert 5 not in fit._record.posterior.observed["origin"].tolist()


@pytest.mark.parametrize("model", ["pic_correlated", "pic_lagged", "pic_copula"])
def test_the_models_of_dependence_refuse_exclusions(small, model):
    with pytest.raises(psr.DataError, match=f"{model} cannot leave out"):
        psr.fit(small.excluding(links=[(4, 1)]), model)


def test_closed_form_agrees_with_brute_force(small):
    exact = closed_form(small)
    dense = Dense(small, np.kron(np.eye(7), np.diag(exact.factors["link_sd"] ** 2)))
    assert (exact.reserve, exact.se) == pytest.approx(dense.reserve(), rel=1e-7)
    np.testing.assert_allclose(exact.factors["mean"], dense.factors, rtol=1e-7)
    np.testing.assert_allclose(exact.factors["sd"] ** 2, np.diag(dense.factor_covariance), rtol=1e-7)


@pytest.fixture(scope="module")
def plug_in_fits(small):
    return {
        source: quick_fit(small, PIC(source=source, variances="plug_in"), draws=3000) for source in PUBLISHED
    }


@pytest.mark.parametrize("source", PUBLISHED)
def test_stan_agrees_with_the_closed_form_by_origin(small, plug_in_fits, source):
    table = plug_in_fits[source].table("closed_form")
    np.testing.assert_allclose(table["reserve"], closed_form(small, source=source).by_origin["reserve"])
    assert (abs(table["fit_mean"] - table["reserve"]) <= 0.1 * table["se"]).all()
    np.testing.assert_allclose(table["fit_sd"], table["se"], rtol=0.07)


def test_paid_and_incurred_meet_in_every_draw(plug_in_fits):
    assert_ends_meet(plug_in_fits["both"])
    assert_ends_meet(plug_in_fits["incurred"])
    assert plug_in_fits["paid"].predictive.incurred is None


def test_paid_only_log_lik_is_the_density_of_the_increments(small, plug_in_fits):
    fit, (paid, _) = plug_in_fits["paid"], amounts(small)
    before = np.c_[np.ones(7), paid[:, :-1]]
    median = before * np.exp(fit.draws("log_factor")[0, :5])
    expected = stats.lognorm.logpdf(paid, fit.draws("link_sd")[0, :5], scale=median)
    np.testing.assert_allclose(fit.draws("log_lik")[0], expected[~np.isnan(paid)])


def test_replicates_are_centred_on_the_observed_cells(plug_in_fits):
    posterior = plug_in_fits["both"]._record.posterior
    replicates = posterior.flat("y_rep")
    scores = (posterior.observed["amount"] - replicates.mean(axis=0)) / replicates.std(axis=0)
    assert abs(scores).max() < 3
    assert scores.std() > 0.5


def test_the_currency_unit_does_not_matter(small):
    model = PIC(hyperpriors=True)
    ones, thousands = (
        quick_fit(pair(*(x * unit for x in amounts(small))), model, draws=600) for unit in (1, 1000)
    )
    assert_matches(thousands, 1000 * ones.reserve_draws().mean(), 1000 * ones.reserve_draws().std())


def test_the_factors_of_dongs_table_4_1(dahms):
    """Its column for known variances, to the two decimals printed."""
    paid = [13.78, 0.22, 0.24, 0.17, 0.16, 0.14, 0.11, 0.07, 0.05, 0.08]
    incurred = [0.50, -0.15, -0.14, -0.04, -0.02, -0.02, -0.01, -0.01, -0.01]
    np.testing.assert_allclose(closed_form(dahms).factors["mean"], paid + incurred, atol=0.005)


def test_side_by_side(small, plug_in_fits):
    results = {"exact": closed_form(small), **plug_in_fits}
    means, tops = side_by_side(results), side_by_side(results, statistic=0.9)
    assert list(means) == list(results)
    assert means.loc["total", "exact"] == results["exact"].reserve
    assert means.loc["total", "paid"] == pytest.approx(results["paid"].reserve_draws().mean())
    assert side_by_side(results, statistic="sd").loc["total", "exact"] == results["exact"].se
    assert tops.loc["total", "both"] == pytest.approx(np.quantile(results["both"].reserve_draws(), 0.9))
    assert tops["exact"].isna().all()
    with pytest.raises(psr.DataError, match="same paid triangle"):
        side_by_side({**results, "other": closed_form(pair(*(2 * x for x in amounts(small))))})
    with pytest.raises(ValueError, match="statistic"):
        side_by_side(results, statistic=99.5)
