import numpy as np
import pandas as pd
import pytest
from data_support import read

import pystanres as psr

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(2)
    accident = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(1826, size=4000), "D")
    payment = accident + pd.to_timedelta(rng.exponential(400, 4000).astype(int), "D")
    paid, line = rng.normal(900, 600, 4000).round(2), rng.choice(["motor", "home"], 4000)
    table = pd.DataFrame({"line": line, "accident_date": accident, "payment_date": payment, "paid": paid})
    return table[table["payment_date"] < "2024"]


def test_cells_are_the_sums_of_their_transactions(claims):
    triangle = psr.read_triangle(claims, transactions=True)
    years = claims["accident_date"].dt.year
    expected = claims["paid"].groupby([years, claims["payment_date"].dt.year - years]).sum().unstack()
    np.testing.assert_allclose(triangle.incremental(), expected)
    assert read(claims.to_csv(date_format="%d/%m/%Y %H:%M"), transactions=True) == triangle
    assert read(claims.to_csv(sep=";", decimal=","), transactions=True) == triangle


@pytest.mark.parametrize("valuation", ["2023-12-31", "2023-09-30"])
@pytest.mark.parametrize(("grain", "development"), [("year", "year"), ("year", "quarter"), ("half", "month")])
def test_adding_up_agrees_with_changing_grain(claims, grain, development, valuation):
    options = {"transactions": True, "valuation": valuation}
    monthly = psr.read_triangle(claims, origin_grain="month", **options)
    direct = psr.read_triangle(claims, origin_grain=grain, development_grain=development, **options)
    assert monthly.to_grain(grain, development=development) == direct
    assert direct.latest().sum() == pytest.approx(claims["paid"][claims["payment_date"] <= valuation].sum())


def test_groups_share_one_calendar(claims):
    book = psr.read_triangles(claims, by="line", transactions=True, origin_grain="quarter")
    whole = psr.read_triangle(claims, transactions=True, origin_grain="quarter")
    np.testing.assert_allclose(book["home"].incremental() + book["motor"].incremental(), whole.incremental())


def test_a_part_period_is_not_taken_for_a_full_one(claims):
    autumn = claims[claims["payment_date"] < "2023-10"]
    with pytest.raises(psr.DataError, match='valuation="2023-09-30"'):
        psr.read_triangle(autumn, transactions=True)
    assert psr.read_triangle(autumn, transactions=True, valuation="2023-09-30").age_months[:2] == (9, 21)
    fiscal = psr.read_triangle(autumn, transactions=True, year_start=10)
    assert (fiscal.origins[-1], fiscal.age_months[0]) == ("2022/23", 12)


def test_transactions_are_never_assumed(claims):
    with pytest.raises(psr.DataError, match="transactions=True"):
        psr.read_triangle(claims)


def test_a_column_of_transaction_types(claims):
    payments = claims.rename(columns={"paid": "amount"}).assign(type="Payment")
    typed = pd.concat([payments, payments.assign(type="Reserve change", amount=-payments["amount"] / 2)])
    paid = psr.read_triangle(claims, transactions=True)
    assert psr.read_triangle(typed, transactions=True, value="payment") == paid
    with pytest.warns(psr.DataWarning, match="'Payment', 'Reserve change' were added together"):
        psr.read_triangle(typed, transactions=True)
    with pytest.warns(psr.DataWarning, match="'Payment reversal' were left out"):
        reversed_too = pd.concat([typed, payments.head(9).assign(type="Payment reversal")])
        assert psr.read_triangle(reversed_too, transactions=True, value="payment") == paid


def test_doubtful_dates():
    text = "accident_date,payment_date,paid\n03/02/2021,04/03/2021,5\n01/02/2021,,0\n"
    options = {"transactions": True, "origin_grain": "month", "valuation": "2021-04"}
    with pytest.raises(psr.DataError, match="date_order="):
        read(text, **options)
    for order, origin in (("dmy", "2021-02"), ("mdy", "2021-03")):
        with pytest.warns(psr.DataWarning, match=f"No origin after {origin}"):
            assert read(text, date_order=order, **options).origins == (origin,)
    with pytest.raises(psr.DataError, match="row 2 is dated before its origin"):
        read("accident_date,payment_date,paid\n2021-03-02,2021-01-05,5\n", **options)
