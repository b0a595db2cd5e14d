import numpy as np
import pytest
from scipy import special, stats

import pystanres as psr
from pystanres import classical, priors
from pystanres.models import BayesianChainLadder

SELECTED = {"factors": {1: 3.0, 2: 2.0, 8: 1.04, 9: 1.03}, "weight": 0.5}


@pytest.fixture(scope="module")
def selected_fit(genins):
    return psr.fit(genins, BayesianChainLadder(**SELECTED), seed=1)


def assert_agrees(fit, exact):
    """Means and variances by origin and in total, within four Monte Carlo errors."""
    draws = fit.predictive.by("origin").assign(total=fit.reserve_draws()).to_numpy()
    table = exact.table()
    effective = len(draws) / 2
    squares = (draws - table["reserve"].to_numpy()) ** 2
    for values, truth in ((draws, table["reserve"]), (squares, table["se"] ** 2)):
        assert (np.abs(values.mean(axis=0) - truth) <= 4 * values.std(axis=0) / np.sqrt(effective)).all()


@pytest.mark.parametrize("sigma", ["plug_in", priors.Uniform(0, 20), priors.LogNormal(0, 1)])
def test_the_non_informative_reserve_is_the_chain_ladders(raa, mw2008, sigma):
    for triangle in (raa, mw2008):
        np.testing.assert_allclose(
            classical.gamma_gamma(triangle, sigma=sigma).by_origin["reserve"],
            classical.chain_ladder(triangle).by_origin["reserve"],
            rtol=1e-11,
        )


def test_plug_in_errors_lie_just_above_mack_and_merz_wuthrich(mw2008):
    exact, mack = classical.gamma_gamma(mw2008, sigma="plug_in"), classical.mack(mw2008)
    for error in ("se", "one_year_se"):
        ratio = (exact.table()[error] / mack.table()[error])[1:]
        assert ratio.between(1, 1.0001).all()


def test_default_fit_converges_and_agrees_with_the_quadrature(mw2008):
    fit, exact = psr.fit(mw2008, "bayesian_chain_ladder", seed=1), classical.gamma_gamma(mw2008)
    assert fit.diagnostics().max_rhat <= 1.01
    assert fit.diagnostics().divergences == 0
    assert_agrees(fit, exact)
    sigma = fit.summary("sigma")
    assert (
        np.abs(sigma["mean"].to_numpy() - exact.by_age["sigma"]) < 4 * sigma["mcse_mean"].to_numpy()
    ).all()
    assert fit.table("exact").loc["total", "se"] == exact.se


def test_plug_in_fit_agrees_with_the_closed_form(mw2008):
    fit = psr.fit(mw2008, BayesianChainLadder(sigma="plug_in"), seed=1, draws=1000)
    assert_agrees(fit, classical.gamma_gamma(mw2008, sigma="plug_in"))


def test_fit_with_selected_factors_agrees_with_the_quadrature(genins, selected_fit):
    assert_agrees(selected_fit, classical.gamma_gamma(genins, **SELECTED))


def test_log_lik_is_the_gamma_density(genins, selected_fit):
    cumulative, known = genins.cumulative().to_numpy(), ~genins.future[:, 1:]
    factor, sigma = selected_fit.draws("factor")[0], selected_fit.draws("sigma")[0]
    density = stats.gamma.logpdf(cumulative[:, 1:], cumulative[:, :-1] / sigma**2, scale=factor * sigma**2)
    np.testing.assert_allclose(selected_fit.draws("log_lik")[0], density[known], rtol=1e-6)


def test_one_year_error_against_re_reserving_on_each_simulated_diagonal(genins, selected_fit):
    exact = classical.gamma_gamma(genins, **SELECTED)
    cumulative, predictive = genins.cumulative().to_numpy(), selected_fit.predictive
    diagonal = genins.latest().to_numpy()[1:] + predictive.draws[:, predictive.cells["step"] == 1]
    ultimates = diagonal.copy()
    for j in range(1, 9):
        plug_in = exact.by_age["sigma_plug_in"][j + 1]
        sigma2 = (plug_in * np.linspace(0.01, 2.99, 150)[:, None]) ** 2
        before, after, new = cumulative[: 10 - j, j], cumulative[: 9 - j, j + 1], diagonal[:, 8 - j]
        selected = SELECTED["factors"].get(j + 1, 0)
        strength = before[:-1].sum() / plug_in**2 if selected else 0
        shape = 1 + strength + before.sum() / sigma2
        rate = selected * strength + (after.sum() + new) / sigma2
        # The paper's (2.3) with theta integrated out.
        log_weight = special.gammaln(shape) - shape * np.log(rate)
        for start, end in zip(before, [*after, new], strict=True):
            log_weight += start / sigma2 * np.log(end / sigma2) - special.gammaln(start / sigma2)
        factor = (special.softmax(log_weight, axis=0) * rate / (shape - 1)).sum(axis=0)
        ultimates[:, 9 - j :] *= factor[:, None]
    assert exact.one_year_exact
    assert ultimates.sum(axis=1).std() == pytest.approx(exact.one_year_se, rel=0.04)
    np.testing.assert_allclose(ultimates.std(axis=0), exact.by_origin["one_year_se"][1:], rtol=0.06)


def test_the_weight_is_the_selected_factors_share(genins):
    own = classical.chain_ladder(genins).factors
    factor = classical.gamma_gamma(genins, sigma="plug_in", factors={2: 2.0}, weight=0.3).by_age["factor"]
    assert factor[2] == pytest.approx(0.3 * 2.0 + 0.7 * own[2])
    np.testing.assert_allclose(factor.drop(2), own.drop(2))


def test_one_link_ratio_leaves_sigma_at_its_prior(mw2008):
    last = classical.gamma_gamma(mw2008, sigma=priors.Uniform(0, 5)).by_age.iloc[-1]
    assert last["sigma"] / last["sigma_plug_in"] == pytest.approx(2.5, rel=1e-4)


@pytest.mark.parametrize(
    "prior",
    [
        priors.Normal(1, 0.001),
        priors.StudentT(30, 1, 0.001),
        priors.Uniform(0.999, 1.001),
        priors.Gamma(1e6, 1e6),
        priors.InverseGamma(1e6, 1e6),
        priors.LogNormal(0, 0.001),
        priors.Beta(10_000, 2),
    ],
    ids=str,
)
def test_a_prior_concentrated_at_the_estimate_gives_the_plug_in_result(mw2008, prior):
    plug_in = classical.gamma_gamma(mw2008, sigma="plug_in")
    assert classical.gamma_gamma(mw2008, sigma=prior).se == pytest.approx(plug_in.se, rel=1e-3)


def test_errors_grow_with_the_bound_on_sigma_and_the_reserve_does_not(mw2008):
    table = classical.sigma_sensitivity(mw2008).iloc[:6]
    assert (table[["se", "one_year_se"]].diff().iloc[1:] > 0).all(axis=None)
    np.testing.assert_allclose(table["reserve"], 2_237_826.107)


def test_the_currency_unit_does_not_matter(genins):
    scaled = psr.Triangle.from_wide(genins.cumulative() / 1e6, cumulative=True)
    small, large = (classical.gamma_gamma(triangle, **SELECTED) for triangle in (scaled, genins))
    np.testing.assert_allclose(small.table() * 1e6, large.table(), rtol=1e-7)


def test_flat_ages_and_zeros_are_fitted_with_notes(genins):
    triangle = genins.replace({(2001, 9): 0, (2002, 9): 0, (2003, 1): 0, (2010, 1): 0})
    with pytest.warns(psr.DataWarning) as caught:
        fit = psr.fit(triangle, BayesianChainLadder(sigma="plug_in"), seed=1, draws=500)
    text = " ".join(str(warning.message) for warning in caught)
    for expected in ("origin 2003, age 1 was left out", "zero for origin 2010", "no variation from age 8"):
        assert expected in text
    assert (fit.predictive.by("age")[9] == 0).all()
    np.testing.assert_allclose(fit.predictive.by("origin")[2010], 0, atol=1e-9)


def test_exclusions_give_the_chain_ladder_without_those_links(genins):
    judged = genins.excluding(links=[(genins.origins[3], 1)], diagonals=[genins.calendar_label(-2)])
    fit, ladder = psr.fit(judged, "bayesian_chain_ladder", seed=1), psr.classical.chain_ladder(judged)
    assert abs(ladder.reserve / psr.classical.chain_ladder(genins).reserve - 1) > 0.01
    assert fit.table("exact").loc["total", "reserve"] == pytest.approx(ladder.reserve)
    assert_agrees(fit, psr.classical.gamma_gamma(judged))
    assert fit.draws("log_lik").shape[1] == 45 - 1 - 7


def test_a_negative_latest_amount_is_refused(raa):
    with pytest.raises(psr.DataError, match="origin 1990, age 1"):
        psr.fit(raa.replace({(1990, 1): -5}), "bayesian_chain_ladder")


def test_an_infinite_plug_in_variance_is_refused(raa):
    with pytest.raises(psr.DataError, match="age 1 are so erratic"):
        classical.gamma_gamma(raa.replace({(1982, 1): 1}), sigma="plug_in")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": {1: 2.0}}, "together"),
        ({"factors": [2.0, 1.5], "weight": 0.5}, "needs 9 values"),
        ({"factors": {12: 2.0}, "weight": 0.5}, "not from 12"),
        ({"factors": {1: -2.0}, "weight": 0.5}, "must be positive"),
        ({"factors": {1: 2.0}, "weight": 1}, "below 1"),
        ({"sigma": "mack"}, "plug_in"),
    ],
)
def test_bad_options_are_refused(raa, options, message):
    with pytest.raises(ValueError, match=message):
        classical.gamma_gamma(raa, **options)
