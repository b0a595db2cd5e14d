import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres.results.predictive import Predictive


def normal_part(sd, labels=(2020, 2021, 2022), count=40_000):
    """A forecast whose total is normal with mean 300. All share a seed, as a user's fits often do."""
    rows = [[1, 2, 3], [1, 2, np.nan], [1, np.nan, np.nan]]
    data = psr.Triangle.from_wide(pd.DataFrame(rows, labels), cumulative=True)
    draws = np.random.default_rng(1).normal(100, sd / np.sqrt(3), (count, 3))
    return psr.Forecast(Predictive.for_triangle(data, draws), data)


@pytest.fixture(scope="module")
def parts():
    return {"motor": normal_part(30), "liability": normal_part(40)}


@pytest.mark.parametrize("rank", [-1, -0.4, 0, 0.5, 1])
def test_a_total_has_the_rank_correlation_and_keeps_each_part(parts, rank):
    total = psr.combine(parts, rank_correlation=rank)
    assert total.draws_by("segment").rank().corr().iloc[0, 1] == pytest.approx(rank, abs=0.005)
    exact = np.sqrt(2500 + 2400 * 2 * np.sin(np.pi * rank / 6))
    assert total.reserve_draws().std() == pytest.approx(exact, rel=0.01)
    for name, part in parts.items():
        pd.testing.assert_frame_equal(total.segment(name).reserves(), part.reserves())


def test_a_labelled_matrix_is_read_by_name(parts):
    names = ["fire", "liability", "motor"]
    given = pd.DataFrame([[1, 0.6, 0], [0.6, 1, 0.2], [0, 0.2, 1]], names, names)
    total = psr.combine({**parts, "fire": normal_part(10)}, rank_correlation=given)
    found = total.draws_by("segment").rank().corr().loc[names, names]
    assert found.to_numpy() == pytest.approx(given.to_numpy(), abs=0.005)


def test_diversification_matches_the_normal(parts):
    result = psr.combine(parts).diversification(0.99)
    assert result.benefit == pytest.approx(stats.norm.ppf(0.99) * (30 + 40 - 50), rel=0.06)
    assert result.share == pytest.approx(20 / 70, rel=0.06)
    assert psr.combine(parts, rank_correlation=1).diversification().benefit == pytest.approx(0, abs=1e-6)


def test_allocation_follows_the_covariances_and_adds_up(parts):
    total = psr.combine(parts)
    table = total.allocate(0.95)
    excess = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05 * np.array([900, 1600, 2500]) / 50
    assert np.all(np.abs(table["capital"] - excess) < 4 * table["mcse"])
    for allocated in (table["allocated"], total.allocate(0.95, by="origin")["allocated"]):
        assert allocated.iloc[:-1].sum() == pytest.approx(total.expected_shortfall(0.95).value)
    assert table["standalone"].iloc[-1] == pytest.approx(table["standalone"].iloc[:-1].sum())


def test_a_margin_is_shared_by_covariance(parts):
    total = psr.combine(parts)
    margin = total.percentile_margin(0.9)
    table = psr.risk.allocate_margin(total, margin)
    assert table["margin"].to_numpy() == pytest.approx(margin.value * np.array([0.36, 0.64, 1]), rel=0.02)
    own = stats.norm.cdf(stats.norm.ppf(0.9) * np.array([30, 40, 50]) / 50)
    assert table["confidence_level"].to_numpy() == pytest.approx(own, abs=0.007)
    by_origin = psr.risk.allocate_margin(total, 12.0, by="origin")["margin"]
    assert by_origin.to_numpy() == pytest.approx([0, 4, 8, 12], abs=0.1)


def test_a_total_names_the_parts_that_have_a_tail(parts):
    total = psr.combine({"motor": parts["motor"], "liability": parts["liability"].with_tail(1.1)})
    assert "none for motor" in total.basis and "years for liability" in total.basis


def test_parts_on_different_calendars_are_aligned_with_a_warning(parts):
    quarterly = normal_part(10, ["2022Q2", "2022Q3", "2022Q4"])
    with pytest.warns(psr.DataWarning, match="periods of 12 months"):
        total = psr.combine({"motor": parts["motor"], "travel": quarterly})
    assert total.cash_flows()["mean"].to_dict() == pytest.approx(
        {"+1": 500, "+2": 100, "total": 600}, rel=0.01
    )


def test_unequal_numbers_of_draws_warn(parts):
    with pytest.warns(psr.FitWarning, match="thinned to 5,000"):
        assert len(psr.combine({**parts, "fire": normal_part(5, count=5000)}).reserve_draws()) == 5000


def test_impossible_totals_are_refused(parts):
    with pytest.raises(ValueError, match="contradict"):
        psr.combine({**parts, "fire": normal_part(10)}, rank_correlation=-0.9)
    with pytest.raises(ValueError, match="from -1 to 1"):
        psr.combine(parts, rank_correlation=25)
    with pytest.raises(ValueError, match="discount every part"):
        psr.combine({**parts, "fire": normal_part(10).discounted(0.03)})


def test_draws_without_payment_dates_give_totals_but_no_timing(parts):
    undated = psr.Forecast(dataclasses.replace(parts["motor"].predictive, periods_per_year=np.nan))
    total = psr.combine({"claims": undated, "liability": parts["liability"]})
    assert total.value_at_risk(0.5).value == pytest.approx(600, rel=0.01)
    for call in (total.one_year, total.cash_flows, lambda: total.discounted(0.03)):
        with pytest.raises(ValueError, match="payment dates"):
            call()


def correlated_book(correlation, size, seed):
    rng = np.random.default_rng(seed)
    noise = rng.multivariate_normal(np.zeros(len(correlation)), correlation, (size, size))
    amounts = 1000 * np.cumprod(1 + np.exp(0.2 * noise - 0.3 * np.arange(size)[:, None]), axis=1)
    known = np.add.outer(np.arange(size), np.arange(size)) < size
    return {
        name: psr.Triangle.from_wide(np.where(known, amounts[:, :, n], np.nan), cumulative=True)
        for n, name in enumerate("abcd"[: len(correlation)])
    }


def test_the_suggested_correlation_finds_what_long_triangles_show():
    truth = np.array([[1, 0.7, 0, 0], [0.7, 1, 0, 0], [0, 0, 1, 0.3], [0, 0, 0.3, 1]])
    book = correlated_book(truth, 40, seed=1)
    # The standard error of each, from 770 shared ratios, is 0.036.
    assert psr.risk.suggest_correlation(book).to_numpy() == pytest.approx(truth, abs=0.11)


def test_the_suggested_correlation_is_shrunk_where_triangles_are_short():
    found = [psr.risk.suggest_correlation(correlated_book(np.eye(4), 7, seed)) for seed in range(10)]
    off = ~np.eye(4, dtype=bool)
    suggested = np.mean([table.to_numpy()[off] ** 2 for table in found])
    observed = np.mean([pd.DataFrame(table.attrs["observed"]).to_numpy()[off] ** 2 for table in found])
    assert suggested < observed / 8
