import dataclasses
import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres import risk
from pystanres.inference import fit_quietly
from pystanres.results.predictive import Predictive
from pystanres.risk.aggregate import aggregate


def staircase(size, labels=None):
    known = np.add.outer(np.arange(size), np.arange(size)) < size
    return psr.Triangle.from_wide(pd.DataFrame(np.where(known, 1000.0, np.nan), labels), cumulative=False)


def anova_draws(data, sigma, count, on_logs):
    """Draws from a normal ANOVA model with flat priors, and each year's exact development result."""
    size = data.shape[0]

    def design(mask):
        rows, ages = np.nonzero(mask)
        return np.hstack([np.eye(size)[rows], np.eye(size)[ages, 1:]])

    past, future = design(~data.future), design(data.future)
    covariance = sigma**2 * (future @ np.linalg.solve(past.T @ past, future.T) + np.eye(len(future)))
    errors = np.random.default_rng(3).standard_normal((count, len(future))) @ np.linalg.cholesky(covariance).T
    years = np.ceil(data.steps[data.future] / data.periods_per_year)
    estimates = []
    for year in range(4):
        seen = years <= year
        slopes = np.linalg.solve(covariance[seen][:, seen], covariance[seen])
        mean, variance = errors[:, seen] @ slopes, np.diag(covariance - covariance[:, seen] @ slopes)
        estimates.append((1000 * np.exp(mean + variance / 2) if on_logs else mean).sum(axis=1))
    draws = 1000 * np.exp(errors) if on_logs else 1000 + errors
    results = -np.diff(estimates, axis=0)
    return Predictive.for_triangle(data, draws), results - results.mean(axis=1, keepdims=True)


def published(name):
    package = importlib.util.find_spec("chainladder") or pytest.skip("chainladder is not installed")
    table = pd.read_csv(Path(package.origin).parent / "utils" / "data" / f"{name}.csv").rename(
        columns=str.lower
    )
    table["age"] = table["development"] - table["origin"] + 1
    return psr.Triangle.from_long(table, origin="origin", development="age", value="values", cumulative=True)


@pytest.mark.parametrize(("name", "merz_wuthrich"), [("mw2008", 81_081), ("genins", 1_778_968)])
def test_the_gamma_gamma_model_agrees_with_merz_wuthrich(name, merz_wuthrich):
    data = published(name)
    model = psr.models.BayesianChainLadder(sigma="plug_in")
    view = psr.fit(data, model, seed=1, draws=3000, cores=1).one_year()
    assert view.sd == pytest.approx(merz_wuthrich, rel=0.04)
    exact = psr.classical.mack(data).by_origin["one_year_se"]
    assert view.by_origin["one_year_sd"].iloc[:-1].to_numpy() == pytest.approx(exact.to_numpy(), rel=0.07)
    assert view.draws_by().sum(axis=1).to_numpy() == pytest.approx(view.draws)


def test_a_heavy_tailed_model_on_logs_follows_its_exact_result():
    predictive, exact = anova_draws(staircase(8), 0.9, 8000, on_logs=True)
    view = risk.one_year(predictive)
    assert stats.spearmanr(view.draws, exact[0])[0] > 0.99
    assert view.capital == pytest.approx(np.quantile(-exact[0], 0.995), rel=0.1)
    # A linear regression gets the order of the outcomes plainly wrong.
    paid = np.column_stack([np.ones(8000), predictive.draws[:, predictive.cells["step"] == 1]])
    linear = paid @ np.linalg.lstsq(paid, predictive.total())[0]
    assert stats.spearmanr(-linear, exact[0])[0] < stats.spearmanr(view.draws, exact[0])[0] - 0.005


def test_fitting_noise_is_not_counted_as_risk():
    # With independent cells next year's payments tell nothing more, and a plain regression adds 60%.
    data = staircase(50)
    draws = np.random.default_rng(4).normal(100, 10, (800, data.future.sum()))
    with pytest.warns(psr.FitWarning, match="was noise"):
        view = risk.one_year(Predictive.for_triangle(data, draws), 0.95)
    assert view.sd == pytest.approx(10 * np.sqrt(49), abs=3 * view.sd_mcse)
    assert view.sd_mcse < 0.2 * view.sd


def test_a_year_of_a_quarterly_triangle_is_four_diagonals():
    data = staircase(16, [f"{2020 + n // 4}Q{n % 4 + 1}" for n in range(16)])
    predictive, exact = anova_draws(data, 100, 4000, on_logs=False)
    table = risk.one_year(predictive).run_off()
    assert len(table) == 4
    assert table["sd"].iloc[:3].to_numpy() == pytest.approx(exact.std(axis=1), rel=0.05)
    assert table["remaining_sd"].iloc[0] == pytest.approx(predictive.total().std(), rel=0.02)


def test_incurred_amounts_are_information_unless_left_out():
    data = staircase(3)
    paid = np.random.default_rng(5).normal(100, 10, (4000, 3))
    # Next year's incurred amounts give away the last payment, which is otherwise a year further off.
    incurred = np.column_stack([paid[:, 0], paid[:, 1] + paid[:, 2], np.zeros(4000)])
    predictive = dataclasses.replace(Predictive.for_triangle(data, paid), incurred=incurred)
    both, paid_only = risk.one_year(predictive), risk.one_year(predictive, incurred=False)
    assert both.sd == pytest.approx(10 * np.sqrt(3), rel=0.04)
    assert paid_only.sd == pytest.approx(10 * np.sqrt(2), rel=0.04)
    assert "payments and incurred" in both.information and "no new incurred" in paid_only.information


def test_the_cost_of_capital_matches_independent_normal_payments():
    data = staircase(4)
    forecast = psr.Forecast(
        Predictive.for_triangle(data, np.random.default_rng(6).normal(100, 10, (20_000, 6)))
    )
    capital = stats.norm.ppf(0.995) * 10 * np.sqrt([3, 2, 1])
    factors = 1.03 ** -np.arange(1, 4)
    margin = forecast.cost_of_capital_margin(discount=0.03)
    assert margin.value == pytest.approx(0.06 * capital @ factors, abs=3 * margin.mcse)
    assert margin.mcse < 0.03 * margin.value
    assert margin.best_estimate == pytest.approx(forecast.discounted(0.03).reserve_draws().mean())
    simple = forecast.cost_of_capital_margin(discount=0.03, capital="proportional")
    assert simple.value == pytest.approx(0.06 * capital[0] * np.array([6, 3, 1]) / 6 @ factors, rel=0.04)


def test_a_loss_is_a_negative_result():
    predictive = Predictive.for_triangle(staircase(2), np.random.default_rng(7).exponential(size=(4000, 1)))
    view = risk.one_year(predictive)
    assert view.draws == pytest.approx(predictive.total().mean() - predictive.total())
    assert view.capital == pytest.approx(np.log(200) - 1, abs=3 * view.capital_mcse)


def test_too_few_draws_warn_or_are_refused():
    data = staircase(40)
    draws = np.random.default_rng(8).normal(100, 10, (200, data.future.sum()))
    with pytest.warns(psr.FitWarning, match="had to be grouped"):
        risk.one_year(Predictive.for_triangle(data, draws), 0.9)
    with pytest.raises(ValueError, match="at least 200 draws"):
        risk.one_year(Predictive.for_triangle(data, draws[:100]))


@pytest.mark.slow
def test_the_lognormal_model_agrees_with_real_refits():
    size, refits = 6, 60
    logs = 7 - 0.3 * np.arange(size) + 0.3 * np.random.default_rng(9).standard_normal((size, size))
    diagonal = np.add.outer(np.arange(size), np.arange(size)) - size + 1
    known = np.where(diagonal <= 0, np.exp(logs), np.nan)
    # Priors scaled to the data would move a little with each new diagonal.
    model = psr.models.Lognormal(priors="paper")
    fit = fit_quietly(psr.Triangle.from_wide(known, cumulative=False), model, seed=1, draws=5000, cores=1)
    view, predictive = fit.one_year(), fit.predictive
    # Outcomes spread evenly over the result's distribution, from its worst percent to its best.
    chosen = np.argsort(view.draws)[((np.arange(refits) + 0.5) / refits * len(view.draws)).astype(int)]
    results = []
    for seed, draw in enumerate(chosen):
        paid = predictive.draws[draw, predictive.cells["step"] == 1]
        later = known.copy()
        later[diagonal == 1] = paid
        data = psr.Triangle.from_wide(later, cumulative=False)
        refit = fit_quietly(data, model, seed=seed, chains=1, draws=3000)
        results.append(predictive.total().mean() - paid.sum() - refit.reserve_draws().mean())
    assert np.corrcoef(results, view.draws[chosen])[0, 1] > 0.99
    # The refits' own noise and the regression's give this ratio a standard error of about 1.6%.
    assert view.draws[chosen].std() == pytest.approx(np.std(results), rel=0.05)


def test_the_discounted_view_weighs_each_payment_by_its_discount_factor():
    predictive = Predictive.for_triangle(staircase(4), np.random.default_rng(6).normal(100, 10, (20_000, 6)))
    view = risk.one_year(predictive, discount=0.2)
    exact = 10 * np.sqrt([3, 2, 1]) * 1.2 ** -np.array([0.5, 1.5, 2.5])
    assert view.run_off()["sd"].to_numpy() == pytest.approx(exact, rel=0.02)
    # Each year's capital is in the money of that year's start, and its cost is paid at its end.
    margin = risk.cost_of_capital_margin(view)
    assert margin.value == pytest.approx(
        0.06 * stats.norm.ppf(0.995) * exact.sum() / 1.2, abs=3 * margin.mcse
    )


def total_of(parts, correlation, tail_df=None):
    return aggregate(dict(zip("abc", parts, strict=False)), correlation, 0, tail_df)


def test_a_totals_result_is_that_of_a_model_whose_years_are_correlated():
    count, rank = 10_000, 0.6
    parts, exact = zip(*(anova_draws(staircase(5), sigma, count, False) for sigma in (100, 60)), strict=True)
    first, second = (results.std(axis=1) for results in exact)
    expected = np.sqrt(first**2 + second**2 + 4 * np.sin(np.pi * rank / 6) * first * second)
    total = total_of(parts, rank)
    assert risk.one_year(total).run_off()["sd"].iloc[:3].to_numpy() == pytest.approx(expected, rel=0.025)
    # By brute force on the total's own draws: seeing both segments' next year reveals no more than that.
    seen = np.column_stack([np.ones(count), total.draws[:, total.cells["step"] == 1]])
    assert (seen @ np.linalg.lstsq(seen, total.total())[0]).std() == pytest.approx(expected[0], rel=0.025)


@pytest.fixture(scope="module")
def skewed():
    return [anova_draws(staircase(n, range(2024 - n, 2024)), 0.6, 4000, on_logs=True)[0] for n in (5, 6)]


def test_a_totals_risk_rises_with_the_correlation_up_to_the_sum_of_its_parts(skewed):
    parts = [skewed[0], skewed[0].take(np.arange(4000)[::-1])]
    apart = sum(risk.one_year(part).sd for part in parts)
    sds = [risk.one_year(total_of(parts, rank)).sd for rank in (-0.5, 0, 0.5, 0.9, 0.99, 1)]
    assert sds == sorted(sds) and 0.99 * apart < sds[-1] <= apart


def test_a_segment_has_the_same_figures_alone_and_in_a_total_of_totals(skewed):
    total = total_of([total_of(skewed, 0.5, tail_df=4), skewed[1]], 0.25)
    table = risk.one_year(total).table("segment")
    for name, part in (("a/a", skewed[0]), ("a/b", skewed[1]), ("b", skewed[1])):
        alone = risk.one_year(part)
        assert table.loc[name].to_numpy() == pytest.approx(alone.table().iloc[-1].to_numpy(), rel=1e-9)
        assert psr.Forecast(total).segment(name).one_year().capital == pytest.approx(alone.capital, rel=1e-9)


def test_a_t_copula_makes_bad_years_coincide_as_often_as_it_should():
    part = anova_draws(staircase(4), 100, 20_000, on_logs=False)[0]
    laws = {None: stats.multivariate_normal([0, 0]), 3: stats.multivariate_t([0, 0], df=3)}
    for tail_df, law in laws.items():
        total = total_of([part, part], 0, tail_df)
        reference = stats.rankdata(law.rvs(400_000, random_state=1), axis=0) / 400_000
        expected = np.mean((reference > 0.95).all(axis=1))
        for losses in (total.by("segment"), -risk.one_year(total).draws_by("segment")):
            together = (losses.rank(pct=True) > 0.95).all(axis=1).mean()
            assert together == pytest.approx(expected, abs=3 * np.sqrt(expected / 20_000))
