import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pystanres as psr

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.DataWarning")
# A is large, B reopens, and C closes with no payment.
LOSS_RUN = """claim,accident date,valuation date,paid,case reserve
A,2021-03-01,2021-12-31,100,300
A,2021-03-01,2022-12-31,700,500
A,2021-03-01,2023-12-31,1100,0
B,2021-06-01,2021-12-31,50,0
B,2021-06-01,2022-12-31,50,80
B,2021-06-01,2023-12-31,140,0
C,2022-02-01,2022-12-31,0,600
C,2022-02-01,2023-12-31,0,0
D,2022-11-01,2023-12-31,10,20
E,2023-05-01,2023-12-31,0,90
"""
PAYMENTS = """line,claim,accident date,report date,close date,payment date,paid
Motor,1,2022-02-01,2022-03-01,2023-05-01,2022-06-01,300
Motor,1,2022-02-01,2022-03-01,2023-05-01,2023-05-01,400
Motor,2,2022-09-01,2023-01-10,,,
Motor,3,2023-01-05,2023-02-01,2024-02-01,2023-12-20,50
Motor,4,2023-08-05,2023-09-01,2024-02-01,2024-02-01,70
Home,1,2023-03-05,2023-04-01,2023-06-01,2023-06-01,20
"""


def read(text=LOSS_RUN, **options):
    return psr.read_segment(io.StringIO(text), claim="claim", **options)


def rows(triangle):
    return [row.dropna().tolist() for _, row in triangle.cumulative().iterrows()]


def test_counts_and_layers_are_those_worked_by_hand():
    whole, small, large = (
        read(cumulative=True),
        read(cap=500, cumulative=True),
        read(excess=500, cumulative=True),
    )
    assert rows(whole.reported) == [[2, 2, 2], [1, 2], [1]] and rows(whole.closed) == [[1, 0, 2], [0, 1], [0]]
    assert rows(small.paid) == [[150, 550, 640], [0, 10], [0]]
    assert rows(large.incurred) == [[0, 700, 600], [100, 0], [0]]
    assert rows(large.reported) == [[0, 1, 1], [1, 1], [0]] and rows(large.closed) == [[0, 0, 1], [0, 1], [0]]
    assert rows(read(excess=500, cap=800, cumulative=True).paid)[0] == [0, 200, 300]
    assert whole.reported.kind == "reported" and "reopens" in whole.closed.notes[-1]


def test_a_threshold_is_indexed_or_given_by_origin():
    indexed = read(cap=1000, threshold_index=0.25, cumulative=True)
    assert rows(indexed.paid)[0] == pytest.approx([150, 690, 780])
    assert indexed.paid == read(cap={2021: 640, 2022: 800, 2023: 1000}, cumulative=True).paid


def test_dates_give_the_counts_and_another_table_the_premium():
    premium = pd.DataFrame(
        {"line": ["Motor", "Motor", "Home"], "year": [2022, 2023, 2023], "earned premium": [900, 950, 40]}
    )
    book = psr.read_segments(io.StringIO(PAYMENTS), by="line", claim="claim", valuation=2023, premium=premium)
    assert rows(book["Motor"].reported) == [[1, 2], [2]] and rows(book["Motor"].closed) == [[0, 1], [0]]
    assert rows(book["Home"].closed) == [[1]] and book["Motor"].paid.exposure.tolist() == [900, 950]
    with pytest.raises(psr.DataError, match="none for Motor, origin 2022"):
        psr.read_segments(
            io.StringIO(PAYMENTS), by="line", claim="claim", valuation=2023, premium=premium.iloc[1:]
        )


def test_counts_are_found_beside_the_amounts_of_a_summary(raa):
    table = raa.cumulative().stack().dropna().rename("paid").reset_index()
    table["reported claim count"], table["number closed"] = 10 + table["age"], table["age"]
    segment = psr.read_segment(table, cumulative=True)
    assert segment.paid == raa and segment.incurred is None
    assert (segment.reported.latest() - segment.closed.latest() == 10).all()
    with pytest.raises(psr.DataError, match="listing of single claims"):
        psr.read_segment(table, cumulative=True, cap=5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), cut=st.floats(10, 3000), grain=st.sampled_from(["year", "quarter"]))
def test_layers_add_up_to_the_whole(seed, cut, grain):
    rng = np.random.default_rng(seed)
    claim, began = rng.integers(0, 60, 200), rng.integers(0, 1000, 60)
    days = {"accident date": began[claim], "payment date": began[claim] + rng.integers(0, 600, 200)}
    ledger = pd.DataFrame(
        {name: pd.Timestamp(2020, 1, 1) + pd.to_timedelta(x, "D") for name, x in days.items()}
    )
    ledger = ledger.assign(claim=claim, paid=rng.normal(300, 400, 200).round(2))
    options = {"claim": "claim", "valuation": "2022-09-30", "origin_grain": grain, "cumulative": False}
    whole, *layers = (
        psr.read_segment(ledger, **options, **cuts).paid
        for cuts in ({}, {"cap": cut}, {"excess": cut, "cap": 2 * cut}, {"excess": 2 * cut})
    )
    np.testing.assert_allclose(sum(one.cumulative() for one in layers), whole.cumulative(), atol=1e-8)
    totals = ledger[ledger["payment date"] <= "2022-09-30"].groupby("claim")["paid"].sum()
    assert layers[0].latest().sum() == pytest.approx(totals.clip(upper=cut).sum())
