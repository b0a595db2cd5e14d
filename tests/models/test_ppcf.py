"""Payments per claim finalised, on books simulated claim by claim."""

import numpy as np
import pandas as pd
import pytest
from claims_simulator import Book, Strand

import pystanres as psr
from pystanres.errors import find
from pystanres.inference import fit_quietly

SHORT = {"seed": 1, "chains": 1, "warmup": 150, "draws": 200, "cores": 1}
BOOK = Book((Strand(2000),), years=6, late_cost=0.7, inflation=0.15)
SQUARE = BOOK.with_counts(1)
KNOWN = BOOK.known(SQUARE)


def ahead(square, known):
    return square.incremental().to_numpy()[known.paid.future].sum()


def changed(**triangles):
    return psr.Segment(**{"paid": KNOWN.paid, "reported": KNOWN.reported, "closed": KNOWN.closed} | triangles)


def prepared(data):
    return psr.models.PPCF()._prepare(data)


@pytest.fixture(scope="module")
def fit():
    return fit_quietly(KNOWN, "ppcf", **SHORT)


@pytest.mark.parametrize("speed", [pytest.param(1.25, marks=pytest.mark.slow), 0.75])
def test_a_change_of_speed_does_not_mislead_it(speed):
    book = Book((Strand(20_000),), later_speed=speed, changed=3)
    known = book.known(book.with_counts(1))
    truth = ahead(book.expected(), known)
    fit, default = fit_quietly(known, "ppcf", **SHORT), fit_quietly(known.paid, "industry", **SHORT)
    error, default_error = (abs(one.reserve_draws().mean() / truth - 1) for one in (fit, default))
    assert error < min(0.05, default_error)
    speeds = fit.table("years")["speed"]
    assert speeds[2010] / speeds[2005] == pytest.approx(speed, rel=0.1)


def test_its_tables_find_the_counts_the_costs_and_the_inflation(fit):
    claims, years = fit.table("claims"), fit.table("years")
    total = claims.loc["total"]
    assert abs(total["ultimate"] - SQUARE.reported.latest().sum()) < 3 * total["sd"]
    assert total["reserve"] + total["tail"] == pytest.approx(fit.with_tail().reserve_draws().mean())
    assert np.allclose(claims["open"] + claims["unreported"] + claims["closed"], claims["ultimate"])
    assert (np.diff(fit.table("costs")["50%"].iloc[::3]) > 0).all()
    # Five years of inflation are known to within 8% from so many claims.
    assert np.log(years["prices"].iloc[0]) == pytest.approx(-5 * np.log(1.15), abs=3 * 0.08)


def test_its_own_tail_pays_for_the_claims_open_at_the_last_age(fit):
    left = SQUARE.reported.latest().sum() - SQUARE.closed.latest().sum()
    late = fit.table("costs")["mean"].iloc[-4:]
    assert left * late.min() < fit.predictive.own_tail.total().mean() < 2 * left * late.max()
    assert any(find(message, "left beyond") for message in fit.diagnostics().messages)


def test_an_excluded_payment_teaches_it_nothing_and_its_counts_still_do():
    paid = KNOWN.paid.excluding(links=[(2003, 2)])
    one, other = (prepared(changed(paid=t)) for t in (paid, paid.replace({(2003, 3): 1e9})))
    np.testing.assert_equal(one.stan_data, other.stan_data)
    assert one.observed["kind"].value_counts().to_dict() == {"reported": 21, "closed": 21, "incremental": 20}
    observed = prepared(KNOWN.excluding(diagonals=[2005])).observed
    assert not ((observed["calendar"] == 2005) & (observed["age"] > 1)).any()


def test_a_reopened_claim_was_open_all_along():
    problem = prepared(changed(closed=KNOWN.closed.replace({(2001, 5): -7})))
    counts = problem.observed.query("kind == 'closed' and origin == 2001")["amount"].to_numpy()
    assert counts[3:5].tolist() == [KNOWN.closed.incremental().loc[2001, 4] - 7, 0]
    assert "reopened" in problem.notes[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (KNOWN.paid, "needs reported claim counts and closed claim counts"),
        (changed(closed=KNOWN.closed * 2), "More claims are closed than reported at origin 2001, age 3"),
        (changed(reported=KNOWN.reported * 1.0001), "not a whole number"),
        (changed(closed=KNOWN.closed.replace({(2006, 1): None})), "closed count to date, at origin 2006"),
        (changed(closed=KNOWN.closed * 0), "some closed"),
        (changed(reported=KNOWN.closed * 0 + KNOWN.closed.latest()), "closed claims alone"),
        (KNOWN.drop_diagonals(4), "three ages"),
    ],
)
def test_data_that_it_cannot_use_are_refused(data, words):
    with pytest.raises(psr.DataError, match=words):
        fit_quietly(data, "ppcf")


def test_a_backtest_gives_it_the_counts():
    with pytest.warns(psr.FitWarning, match="convergence"):
        row = psr.backtest(SQUARE, "ppcf", workers=1, chains=1, warmup=150, draws=100).table.iloc[0]
    assert row["status"] == "ok" and row["actual"] == pytest.approx(ahead(SQUARE.paid, KNOWN))


@pytest.mark.slow
def test_a_small_quarterly_book_with_partial_payments_and_nil_and_reopened_claims():
    book = Book((Strand(60, delay=1.2),), years=4, partial=0.4, nil=0.2, reopened=0.15)
    known = book.known(book.with_counts(1, "quarter"))
    assert ((known.closed.incremental() <= 0) & (known.paid.incremental() > 0)).sum(axis=None) > 10
    draws = fit_quietly(known, "ppcf", **SHORT).reserve_draws()
    assert abs(draws.mean() - ahead(book.expected("quarter"), known)) < 2 * draws.std() < draws.mean()


@pytest.mark.slow
def test_half_a_year_has_half_its_claims():
    known = BOOK.with_counts(1, "quarter").at_valuation("2006-06-30").to_grain("year")
    fit = fit_quietly(known, "ppcf", **SHORT)
    latest = fit.table("claims").loc[2006]
    assert abs(latest["ultimate"] - 1000) < 3 * latest["sd"]
    assert fit.unexpired().reserve_draws().mean() == pytest.approx(latest["reserve"], rel=0.15)


@pytest.mark.slow
def test_a_roll_forward_fits_the_opening_model_to_the_closing_counts():
    opening = fit_quietly(changed().drop_diagonals(1), "ppcf", **SHORT)
    closing = fit_quietly(
        changed(), psr.models.PPCF(priors={"inflation": psr.priors.Normal(0.2, 0.001)}), **SHORT
    )
    with pytest.warns(psr.FitWarning, match="The opening model, fitted again"):
        assert not psr.roll_forward(opening, closing).notes


@pytest.mark.slow
def test_counts_that_were_not_kept_in_early_years_and_origins_past_the_last_age():
    def cut(triangle, lost):
        table = triangle.cumulative().iloc[:, :4].mask(lost & (triangle.steps[:, :4] < -3))
        return psr.Triangle.from_wide(pd.DataFrame(table), cumulative=True)

    data = psr.Segment(cut(KNOWN.paid, False), None, cut(KNOWN.reported, True), cut(KNOWN.closed, True))
    fit = fit_quietly(data, "ppcf", **SHORT)
    assert "counts are unknown" in fit.notes[0] and fit.predictive.own_tail.cells["step"].min() == 1
    truth, draws = (
        BOOK.expected().incremental().to_numpy()[:, :4][data.paid.future].sum(),
        fit.reserve_draws(),
    )
    assert abs(draws.mean() - truth) < 3 * draws.std()
