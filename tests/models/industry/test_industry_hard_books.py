"""The default model on large claims, salvage, shifting case reserves and booked estimates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from claims_simulator import Book, Strand

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import Industry
from pystanres.models.industry.booked import History, Margins, learn_margins
from pystanres.models.industry.hindsight import past_error
from pystanres.models.industry.observations import read_cells
from pystanres.models.industry.salvage import directions

QUICK = {"seed": 1, "chains": 1, "draws": 400, "cores": 1}
STEADY = Book((Strand(3000),))
SALVAGE = Book((Strand(3000, log_sd=0.8, delay=0.15, shape=0.5),), salvage=0.35, recovered=12)


def unpaid(book):
    return (book.expected().latest() - book.known(book.expected()).latest()).sum()


def mean(forecast):
    return forecast.reserve_draws().mean()


def with_booked(pair, reserves):
    return replace(pair, booked=psr.Triangle.from_wide(pair.paid.cumulative() + reserves, cumulative=True))


def outstanding(square):
    """What each cell of a square had still to pay, to the last age and after it."""
    return square.paid.cumulative().rsub(square.incurred.latest(), axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("origin", "ages"), [(2006, [5]), (2010, [1]), (2008, [1, 2, 3])])
def test_a_large_case_reserve_is_believed(origin, ages):
    pair, claim = STEADY.known(STEADY.draw(1)), 10_000_000
    incurred = pair.incurred.cumulative()
    raised = pair.incurred.replace(
        {(origin, age): incurred.loc[origin, age] + claim for age in ages}, cumulative=True
    )
    before, after = (
        fit_quietly(data, "industry", **QUICK).with_tail().reserves().loc[origin, "mean"]
        for data in (pair, psr.PaidIncurred(pair.paid, raised))
    )
    assert 0.8 * claim < after - before < 1.3 * claim


@pytest.mark.slow
@pytest.mark.parametrize("incurred", [False, True])
def test_steady_salvage_is_forecast_in_full_and_explained(incurred):
    pairs = [SALVAGE.known(SALVAGE.draw(seed)) for seed in range(4)]
    fits = [fit_quietly(pair if incurred else pair.paid, "industry", **QUICK) for pair in pairs]
    # From book to book the mean scatters by 6%.
    assert np.mean([mean(fit) for fit in fits]) == pytest.approx(unpaid(SALVAGE), rel=3 * 0.06 / 2)
    assert abs(fits[0].explain().steps()["unexplained"]) < 0.04 * abs(unpaid(SALVAGE))


@pytest.mark.parametrize(
    ("by_age", "expected"),
    [
        ([9, 3, -2, -1, 0, 0], [1, 1, -1, -1, -1, -1]),
        ([9, -2, -1, 1, 2, 1], [1, -1, -1, 1, 1, 1]),
        ([9, -3, -2, -2, 0.5, -2], [1, -1, -1, -1, -1, -1]),
        ([9, 3, 2, 1, -1, -1], [1, 1, 1, 1, 1, 1]),
        ([-1, -1, -1, -1, -1, -1], [1, 1, 1, 1, 1, 1]),
    ],
    ids=["to the end", "before late payments", "one odd age", "too few", "nothing paid"],
)
def test_the_ages_of_salvage(by_age, expected):
    known = np.add.outer(range(6), range(6)) < 6
    assert directions(known * np.array(by_age, float)).tolist() == expected


def test_many_small_recoveries_do_not_hide_a_large_payment():
    payments = np.full((10, 3), -1.0)
    payments[:, 0], payments[0, 1:] = 100, 50
    assert (directions(payments) == 1).all()


@pytest.mark.slow
def test_case_reserves_cut_by_a_quarter_do_not_cut_the_reserve():
    cut = replace(STEADY, later_strength=0.75, changed=1)
    ratios = [
        mean(fit_quietly(cut.known(cut.draw(seed)), "industry", **QUICK))
        / mean(fit_quietly(STEADY.known(STEADY.draw(seed)), "industry", **QUICK))
        for seed in range(4)
    ]
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_stronger_case_reserves_are_not_counted_and_that_is_said():
    before, after = (
        fit_quietly(book.known(book.draw(1)), "industry", **QUICK)
        for book in (STEADY, replace(STEADY, later_strength=1.5, changed=1))
    )
    assert mean(after) == pytest.approx(mean(before), rel=0.06)
    assert "stronger reserving" not in " ".join(before.diagnostics().messages)
    (message,) = (one for one in after.diagnostics().messages if "stronger reserving" in one)
    assert int(re.search(r"risen by (\d+)% since 2009", message)[1]) == pytest.approx(50, abs=10)


@pytest.mark.slow
def test_a_large_open_claim_is_paid_in_a_book_of_salvage():
    pair, claim = SALVAGE.known(SALVAGE.draw(1)), 2_000_000
    raised = pair.incurred.replace({(2007, 4): pair.incurred.latest()[2007] + claim}, cumulative=True)
    before, after = (
        fit_quietly(data, "industry", **QUICK) for data in (pair, psr.PaidIncurred(pair.paid, raised))
    )
    low, high = np.quantile(after.with_tail().reserve_draws() - mean(before), [0.05, 0.95])
    assert 0.7 * claim < low < claim < high < 1.3 * claim
    assert after.explain().steps()["case reserves"] == pytest.approx(claim, rel=0.05)
    assert "against case reserves" not in " ".join(before.diagnostics().messages)


def test_past_errors_are_those_of_the_incurred_chain_ladder():
    """Against the classical chain ladder, on a book with more origins than ages, so that every factor is known."""
    rng, known = np.random.default_rng(1), np.add.outer(range(10), range(4)) < 10
    paid = rng.gamma(20, [5, 3, 2, 1], (10, 4)).cumsum(axis=1)
    incurred = paid + rng.gamma(5, [20, 10, 4, 1], (10, 4))
    pair = psr.PaidIncurred(
        *(psr.Triangle.from_wide(np.where(known, x, np.nan), cumulative=True) for x in (paid, incurred))
    )

    def ultimates(data):
        return (
            psr.classical.chain_ladder(data.incurred).by_origin["ultimate"].to_numpy()[: data.paid.shape[0]]
        )

    errors, sizes = [], []
    for back in range(1, 6):
        then = pair.drop_diagonals(back)
        open_ = then.paid.steps[:, -1] >= 0
        reserve = (ultimates(then) - then.paid.latest().to_numpy())[open_].sum()
        errors.append((ultimates(pair)[:-back] - ultimates(then)).sum())
        sizes.append(max(reserve, reserve + errors[-1]))
    assert past_error(read_cells(pair)) == pytest.approx(np.linalg.norm(errors) / np.linalg.norm(sizes))


@pytest.mark.slow
def test_case_reserves_that_have_misled_widen_the_range():
    wandering = replace(STEADY, strength_step=0.25)
    steady, misled = (
        fit_quietly(book.known(book.draw(1)), "industry", **QUICK) for book in (STEADY, wandering)
    )
    assert misled.reserve_draws().std() / mean(misled) > 1.3 * steady.reserve_draws().std() / mean(steady)


@pytest.mark.slow
@pytest.mark.parametrize("margin", [0.7, 1.0, 1.4])
def test_booked_estimates_bring_news_whatever_the_books_margin(margin):
    """The insurer knows that the open claims will cost a quarter more than the triangle shows."""
    square = STEADY.draw(1)
    pair, left = STEADY.known(square), outstanding(square)
    ahead = np.diag(left.to_numpy()[:, ::-1])[:, None]
    alone = mean(fit_quietly(pair, "industry", **QUICK))
    usual, warned = (
        fit_quietly(with_booked(pair, margin * (left + more * ahead)), "industry", **QUICK)
        for more in (0, 0.25)
    )
    assert mean(usual) == pytest.approx(alone, rel=0.04)
    assert 1.04 < mean(warned) / mean(usual) < 1.25
    assert usual.table("booked")["margin"].iloc[0] == pytest.approx(margin - 1, abs=0.01)
    steps = warned.explain().steps()
    assert steps["booked estimates"] == pytest.approx(mean(warned) - alone)
    assert mean(fit_quietly(warned.data, Industry(without=["booked estimates"]), **QUICK)) == alone


@pytest.mark.slow
def test_a_certain_plan_overrules_booked_estimates():
    square = STEADY.draw(1)
    pair = STEADY.known(square)
    booked = with_booked(pair, outstanding(square) * np.where(pair.paid.steps == 0, 1.5, 1)).booked
    plan = Industry(loss_ratios={2010: 1.0})
    without, both = (
        fit_quietly(data, plan, **QUICK).reserves()["mean"]
        for data in (pair.paid, psr.Segment(pair.paid, booked=booked))
    )
    assert both[2010] == pytest.approx(without[2010]) and both[2006] > 1.03 * without[2006]


@pytest.mark.slow
def test_booked_estimates_in_another_unit_are_set_aside_with_a_warning():
    square = STEADY.draw(1)
    pair = STEADY.known(square)
    booked = psr.Triangle.from_wide((pair.paid.cumulative() + outstanding(square)) * 1000, cumulative=True)
    fit = fit_quietly(replace(pair, booked=booked), "industry", **QUICK)
    assert "booked estimates were not used" in " ".join(fit.diagnostics().messages)
    assert mean(fit) == mean(fit_quietly(pair, "industry", **QUICK))


@pytest.mark.slow
def test_booked_estimates_that_are_mistaken_or_lower_the_reserve_much_are_warned_of():
    book = Book((Strand(150),))
    square = book.draw(1)
    pair, left = book.known(square), outstanding(square)
    ahead = np.diag(left.to_numpy()[:, ::-1])[:, None]
    for reserves, words in [
        (left * np.where(pair.paid.steps == 0, 0.001, 1), "of 2010 were not used"),
        (left - 0.5 * ahead, "off the model's own reserve"),
    ]:
        fit = fit_quietly(
            psr.Segment(pair.paid, booked=with_booked(pair, reserves).booked), "industry", **QUICK
        )
        assert words in " ".join(fit.diagnostics().messages)


@pytest.mark.slow
def test_the_prior_of_margins_is_recovered_and_its_factor_is_the_regression_on_the_truth():
    rng, years, true = np.random.default_rng(1), np.arange(10.0), Margins(0.15, 0.1, 0.2, 0.6)
    shares, lasting = np.exp(-years / 2), 0.6 ** np.abs(years[:, None] - years) + 0.05 * np.eye(10)
    errors, book = rng.normal(0, 0.6 * 0.3, 500), []
    for error in errors:
        level = rng.normal(0.15, rng.choice([0.1, 0.4], p=[0.9, 0.1]))
        spread = 0.2 * rng.choice([0.15, 0.4, 1, 2.5], p=[0.1, 0.25, 0.45, 0.2])
        margins = level + spread * rng.multivariate_normal(np.zeros(10), lasting) + shares * error
        book.append(History(years.astype(int), years, np.exp(margins), np.ones(10), shares, 0.3))
    np.testing.assert_allclose(learn_margins(book), true, atol=0.04)
    shifts = pd.Series([np.log(one.weighed(true)[0]) for one in book])
    assert shifts.cov(pd.Series(errors)) / shifts.var() == pytest.approx(1, abs=0.1)


def test_a_two_by_two_triangle_is_said_to_rest_on_the_priors():
    tiny = psr.Triangle.from_wide([[900, 90], [950, np.nan]], cumulative=False)
    fit = fit_quietly(tiny, "industry", seed=1, chains=1, draws=20)
    assert "rest mostly on the priors" in " ".join(fit.diagnostics().messages)
