import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres import risk
from pystanres.results.predictive import Predictive


def triangle(rows, pattern, quarterly=False):
    """Every origin has the cumulative amounts `pattern`."""
    known = np.add.outer(np.arange(rows), np.arange(len(pattern))) < rows
    labels = [f"{2020 + n // 4}Q{n % 4 + 1}" for n in range(rows)] if quarterly else range(2010, 2010 + rows)
    return psr.Triangle.from_wide(pd.DataFrame(np.where(known, pattern, np.nan), labels), cumulative=True)


def certain(data, count=4000):
    """A forecast in which every future cell pays 100."""
    return psr.Forecast(Predictive.for_triangle(data, np.full((count, data.future.sum()), 100.0)), data)


@pytest.mark.parametrize(("quarterly", "length"), [(False, 1), (True, 0.25)])
@pytest.mark.parametrize("timing", [0.5, 1])
def test_discounting_matches_the_annuity(quarterly, length, timing):
    forecast = certain(triangle(4, [100, 200, 300, 400], quarterly))
    exact = sum(100 * (3 - k) * 1.04 ** (-(k + timing) * length) for k in range(3))
    assert forecast.discounted(0.04, timing=timing).reserve_draws() == pytest.approx(exact)
    table = forecast.cash_flows(0.04, timing=timing)
    assert table["mean"].tolist() == [300, 200, 100, 600]
    assert table.loc["total", "present_value"] == pytest.approx(exact)
    assert table.index[0] == ("2021Q1" if quarterly else 2014)


def test_a_yield_curve_has_constant_forward_rates():
    curve = risk.YieldCurve(pd.Series({3: 0.04, 1: 0.02}))
    forward = (1.04**3 / 1.02) ** 0.5
    exact = [1, 1.02**-0.5, 1 / 1.02, 1 / (1.02 * forward), 1.04**-3, 1.04**-3 / forward**2]
    assert curve.discount_factors([0, 0.5, 1, 2, 3, 5]) == pytest.approx(exact)


@pytest.mark.parametrize("discount", [3, {0: 0.01}, {2025: 0.03}, {}, [0.01, 0.02], np.nan, "3%"])
def test_an_unusable_discount_is_refused(discount):
    with pytest.raises(ValueError, match="fraction|term"):
        risk.YieldCurve(discount)


def test_a_given_tail_has_its_mean_and_spread():
    tailed = certain(triangle(4, [100, 200, 300, 400]), 40_000).with_tail(1.05, sd=0.02, years=4)
    tail = tailed.reserve_draws() - 600
    assert tail.mean() == pytest.approx(0.05 * 1600, rel=0.01)
    assert tail.std() == pytest.approx(0.02 * 1600, rel=0.03)
    assert tail.min() > 0
    assert list(tailed.cash_flows().index) == [*range(2014, 2021), "total"]


def test_an_origin_past_the_last_age_reserves_only_the_rest_of_its_tail():
    reserves = certain(triangle(5, [100, 200, 300])).with_tail(1.1, years=2).reserves()["mean"]
    # Three quarters of the tail fall in its first year.
    assert reserves.to_numpy() == pytest.approx([0, 7.5, 30, 130, 230, 397.5])


@pytest.mark.parametrize(
    ("curve", "excess"),
    [("exponential", lambda age: 0.9 * 0.7**age), ("inverse_power", lambda age: 2 / age**2)],
)
def test_a_fitted_decay_continues_an_exact_curve(curve, excess):
    pattern = 100 * np.cumprod([1, *(1 + excess(np.arange(1.0, 8)))])
    forecast = certain(triangle(8, pattern)).with_tail(curve, years=15)
    exact = pattern[-1] * (np.prod(1 + excess(np.arange(8.0, 23))) - 1)
    assert forecast.reserves().loc[2010, "mean"] == pytest.approx(exact)


def test_a_fitted_decay_agrees_with_a_plain_regression(raa):
    factors = psr.classical.chain_ladder(raa).factors
    slope, level = np.polyfit(factors.index, np.log(factors - 1), 1)
    exact = np.prod(1 + np.exp(level + slope * np.arange(10, 20))) - 1
    tail = certain(raa).with_tail("exponential", from_age=1).draws_by()[1981] / raa.latest()[1981]
    assert tail.median() == pytest.approx(exact, rel=0.02)
    assert tail.std() > 0.1 * exact


def test_a_decay_says_what_it_left_out_and_refuses_what_does_not_decay():
    with pytest.warns(psr.DataWarning, match="at age 4 are not above 1"):
        certain(triangle(6, [100, 180, 220, 240, 240, 245])).with_tail("exponential")
    with pytest.raises(psr.DataError, match="no clear decay"):
        certain(triangle(5, [100, 110, 130, 170, 250])).with_tail("exponential")


def test_every_result_says_whether_it_has_a_tail(raa):
    plain = psr.Forecast(psr.classical.mack(raa, draws=2000, seed=1), raa)
    for forecast, words in ((plain, "No tail"), (plain.with_tail(1.02), "Tail: factor 1.02")):
        view = forecast.one_year()
        for table in (
            forecast.reserves(),
            forecast.cash_flows(0.03),
            forecast.risk_measures(),
            forecast.allocate(),
            view.table(),
        ):
            assert words in table.attrs["basis"]
        margins = forecast.percentile_margin(), risk.cost_of_capital_margin(view, capital="proportional")
        for result in (forecast, forecast.value_at_risk(), forecast.diversification(), view, *margins):
            assert words in repr(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda forecast: forecast.discounted(0.03).discounted(0.03), "undiscounted"),
        (lambda forecast: forecast.discounted(0.03).with_tail(1.05), "discount last"),
        (lambda forecast: forecast.discounted(0.03).one_year(), "undiscounted"),
        (lambda forecast: forecast.with_tail(1.05).with_tail(1.05), "already"),
        (lambda forecast: forecast.with_tail(0.05), "write 1.05"),
        (lambda forecast: forecast.with_tail("exponential", sd=0.1), "given factor"),
        (lambda forecast: psr.Forecast(forecast.predictive).with_tail(1.05), "needs the triangle"),
    ],
)
def test_adjustments_that_would_mislead_are_refused(raa, call, message):
    with pytest.raises(ValueError, match=message):
        call(certain(raa))


@pytest.mark.filterwarnings("ignore::pystanres.DataWarning")
@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
@pytest.mark.parametrize("at", [4, 5, 6])
def test_a_factor_barely_above_one_gives_the_tail_that_a_factor_of_one_does(curve, at):
    def tail(increment):
        increments = [3500, 3200, 2270, 1710, 1060, 590, 340]
        increments[at] = increment
        return certain(triangle(7, np.cumsum(increments))).with_tail(curve).draws_by()[2010]

    barely, flat = tail(0.5), tail(0)
    assert barely.mean() == pytest.approx(flat.mean(), rel=0.02)
    assert barely.std() == pytest.approx(flat.std(), rel=0.2)


@pytest.mark.filterwarnings("ignore::pystanres.DataWarning")
def test_an_erratic_decay_is_refused_unless_the_cause_is_excluded():
    erratic = triangle(5, 100 * np.cumprod([1, 6.4, 2.1, 1.18, 1.8]))
    with pytest.raises(psr.DataError, match="poorly determined"):
        certain(erratic).with_tail("exponential")
    excluded = certain(erratic.excluding(links=[(2010, 4)])).with_tail("exponential")
    assert excluded.reserves().loc[2010, "mean"] < 0.05 * erratic.latest()[2010]
