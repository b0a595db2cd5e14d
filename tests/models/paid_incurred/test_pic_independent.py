import numpy as np
import pytest
from pic_support import Dense, amounts, assert_ends_meet, assert_matches, pair, quick_fit
from scipy import stats

import pystanres as psr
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
@pytest.mark.parametrize(("cv", "reserve", "se"), [(0.1, 10_589_180, 392_832), (1.0, 10_701_455, 472_449)])
def test_full_bayes_gives_the_published_rows(dahms, cv, reserve, se):
    draws = psr.fit(dahms, PIC(variance_cv=cv), seed=1, cores=1, draws=2000).reserve_draws()
    assert draws.mean() == pytest.approx(reserve, rel=0.01)
    assert draws.std() == pytest.approx(se, rel=0.07)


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
