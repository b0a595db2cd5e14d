"""Arithmetic on triangles, a segment's ratios, and counts that are called counts."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from claims_simulator import Book, Strand
from matplotlib import pyplot, text

import pystanres as psr

BOOK = Book((Strand(200),), years=6)
SEGMENT = BOOK.known(BOOK.with_counts(1)).with_unit("EUR")
PAID, INCURRED, REPORTED, CLOSED = SEGMENT.paid, SEGMENT.incurred, SEGMENT.reported, SEGMENT.closed
P, I, N, C = (one.cumulative() for one in (PAID, INCURRED, REPORTED, CLOSED))  # noqa: E741
OF_MONEY = re.compile(r"\b(paid|reserves?|payments?|amounts?|EUR|IBNR)\b", re.IGNORECASE)


def test_the_ratios_are_those_of_the_tables():
    expected = {
        "paid to incurred": P / I,
        "closure rate": C / N,
        "average paid": P / C,
        "average incurred": I / N,
        "average case reserve": ((I - P) / (N - C)).where(N > C),
        "frequency": N.div(PAID.exposure, axis=0),
    }
    ratios = SEGMENT.ratios()
    assert list(ratios) == list(expected)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(ratios[name].cumulative(), table)
    assert [one.unit for one in ratios.values()] == [None, None, "EUR", "EUR", "EUR", None]
    assert list(psr.PaidIncurred(PAID, INCURRED).ratios()) == ["paid to incurred"]


def test_a_result_has_the_kind_that_its_parts_give_it():
    case, still_open = INCURRED - PAID, REPORTED - CLOSED
    again = PAID + case / still_open * still_open
    assert (case.kind, still_open.kind, again.kind, (1 - CLOSED / REPORTED).kind) == (
        "case",
        "open",
        "incurred",
        "ratio",
    )
    pd.testing.assert_frame_equal(again.cumulative(), I.where(N > C))
    assert pickle.loads(pickle.dumps(case)).kind == "case"
    # It still knows its case reserves.
    exhibit = psr.Forecast(psr.classical.chain_ladder(INCURRED * 2 + INCURRED)).exhibit()
    assert exhibit.loc["total", "case"] == pytest.approx(3 * case.latest().sum())


def test_numbers_and_series_work_on_either_side():
    shares = pd.Series(np.linspace(1, 0.5, 6), PAID.origins)
    assert shares[::-1] * PAID == PAID * shares
    pd.testing.assert_frame_equal((shares * PAID).cumulative(), P.mul(shares, axis=0), check_names=False)
    assert np.float64(2) * PAID == sum([PAID, PAID]) == PAID / 0.5
    assert (PAID / 1000).unit is None and (PAID / shares).kind == "ratio"
    assert (PAID + 5).incremental().iloc[0, :2].tolist() == pytest.approx(
        PAID.incremental().iloc[0, :2] + [5, 0]
    )


def test_exclusions_and_increments_without_totals_survive_a_sum():
    gapped = PAID.replace({(2001, 1): None}).excluding(links=[(2002, 2)])
    total = PAID.with_exposure(2 * PAID.exposure) + gapped
    assert total.incremental().loc[2001, 2] == 2 * PAID.incremental().loc[2001, 2]
    assert total.excluded.sum() == 1 and total.exposure is None


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: PAID + REPORTED, "Paid amounts added to reported claim counts"),
        (lambda: PAID * PAID, "multiplied by paid amounts"),
        (lambda: PAID - PAID.with_unit("USD"), "EUR and USD"),
        (lambda: PAID / CLOSED.drop_diagonals(1), "same origins, ages and valuation date"),
        (lambda: PAID * PAID.latest().iloc[1:], "one figure for origin 2001"),
        (lambda: PAID.restated(0.05) * 2, "restate last"),
        (lambda: psr.classical.chain_ladder(PAID / INCURRED), "These are ratios"),
        (lambda: psr.fit(PAID / CLOSED, "lognormal"), "These are average paid amounts"),
        (lambda: psr.Segment(paid=INCURRED - PAID), "These are case reserves"),
        (lambda: psr.Segment(closed=CLOSED / REPORTED), "These are ratios"),
        (lambda: (PAID / INCURRED).to_grain("year"), "These are ratios"),
    ],
)
def test_what_makes_no_sense_is_refused(mistake, words):
    with pytest.raises(psr.DataError, match=words):
        mistake()


@pytest.fixture(scope="module")
def counted():
    return psr.fit(REPORTED, "mack", seed=1, draws=2000)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda counts, money: psr.combine({"a": money, "b": counts}),
        lambda counts, money: psr.blend({"a": money, "b": counts}),
        lambda counts, money: psr.compare({"a": money, "b": counts}),
        lambda counts, money: psr.roll_forward(counts, money),
        lambda counts, money: counts.discounted(0.03),
        lambda counts, money: counts.inflated(0.03),
        lambda counts, money: counts.plus(1000),
        lambda counts, money: counts.as_payments(),
        lambda counts, money: counts.cash_flows(),
        lambda counts, money: counts.one_year(),
        lambda counts, money: counts.explain(),
        lambda counts, money: counts.report("unwritten.html"),
    ],
)
def test_counts_are_never_treated_as_money(counted, mistake):
    with pytest.raises(psr.DataError, match="reported claim counts"):
        mistake(counted, psr.fit(PAID, "mack", seed=1, draws=500))


def test_counts_are_called_counts(counted, tmp_path):
    counted.save(tmp_path / "counts.nc")
    exhibit = psr.load(tmp_path / "counts.nc").exhibit()
    assert list(exhibit) == ["exposure", "reported", "to come", "ultimate", "frequency"]
    assert np.allclose(exhibit["reported"] + exhibit["to come"], exhibit["ultimate"])
    with warnings.catch_warnings(record=True) as met:
        warnings.simplefilter("always")
        partly = psr.fit(CLOSED.with_earned({2006: 0.5}), "odp_bootstrap", seed=1, draws=200)
    said = [
        REPORTED,
        counted,
        counted.with_tail(1.01),
        partly,
        psr.classical.chain_ladder(REPORTED, tail=1.01),
    ]
    said += [one.message for one in met]
    for plot in (psr.plots.reserve_distribution, psr.plots.reserves, psr.plots.fan, psr.plots.triangle):
        figure = plot(counted).figure
        said += [one.get_text() for one in figure.findobj(text.Text)]
        pyplot.close(figure)
    assert met and not OF_MONEY.findall(" ".join(map(str, said)))


def test_a_ratio_is_drawn_down_the_origins():
    ax = psr.plots.ratios(SEGMENT, "closure rate")
    np.testing.assert_allclose(ax.lines[1].get_ydata(), (C / N)[2])
    pyplot.close(ax.figure)
    with pytest.raises(ValueError, match="'paid to incurred'"):
        psr.plots.ratios(SEGMENT)
