"""Listings that show each claim's running totals, against the triangles of the movements behind them."""

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")


@pytest.fixture(scope="module")
def run():
    """Every claim at every quarter end from its accident on, with what it had paid and had outstanding."""
    rng, rows = np.random.default_rng(3), []
    quarters = pd.date_range("2019-03-31", "2023-12-31", freq="QE")
    for number in range(150):
        accident = pd.Timestamp("2019-01-01") + pd.Timedelta(days=rng.integers(1826))
        life, line, paid = rng.integers(2, 12), rng.choice(["home", "motor"]), 0.0
        for k, valuation in enumerate(quarters[quarters >= accident]):
            payment = round(rng.exponential(500), 2) if k <= life else 0.0
            paid += payment
            case = round(rng.uniform(400, 600) * max(life - k, 0), 2)
            rows.append((f"C{number}", line, accident, valuation, paid, case, paid + case, payment, k - life))
    names = [
        "claim_no",
        "line",
        "loss_date",
        "valuation_date",
        "paid",
        "outstanding",
        "incurred",
        "x",
        "closed",
    ]
    return pd.DataFrame(rows, columns=names)


@pytest.fixture(scope="module")
def yearly(run):
    return run[run["valuation_date"].dt.month == 12]


def listing(run, *amounts):
    return run[["claim_no", "line", "loss_date", "valuation_date", *amounts]]


def until_closed(yearly):
    """Each claim is listed once as closed, and never again."""
    return yearly[yearly["closed"] < 4]


def totals(yearly, column):
    years = yearly["loss_date"].dt.year
    return yearly[column].groupby([years, yearly["valuation_date"].dt.year - years]).sum().unstack()


def assert_totals(triangle, yearly, column):
    np.testing.assert_allclose(triangle.cumulative(), totals(yearly, column), atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"transactions": True}, {"claim": "claim_no"}, {"cumulative": True}])
@pytest.mark.parametrize("column", ["paid", "incurred"])
def test_running_totals_with_claims_that_drop_out(run, yearly, options, column):
    for rows in (run, yearly, until_closed(yearly), until_closed(yearly).sample(frac=1, random_state=1)):
        assert_totals(psr.read_triangle(listing(rows, column), **options), yearly, column)


@pytest.mark.parametrize(
    "amounts", [("paid", "incurred"), ("paid", "outstanding"), ("outstanding", "incurred")]
)
def test_pairs(yearly, amounts):
    pair = psr.read_paid_incurred(listing(until_closed(yearly), *amounts))
    assert_totals(pair.paid, yearly, "paid")
    assert_totals(pair.incurred, yearly, "incurred")


def test_movements_at_each_valuation_are_added_up(run, yearly):
    movements = listing(run, "x", "outstanding").rename(columns={"x": "paid"})
    pair = psr.read_paid_incurred(movements, transactions=True)
    assert_totals(pair.paid, yearly, "paid")
    assert_totals(pair.incurred, yearly, "incurred")


def test_quarters_keys_and_an_earlier_valuation(run):
    movements = run.assign(payment_date=run["valuation_date"])[["line", "loss_date", "payment_date", "x"]]
    for options in ({"origin_grain": "quarter"}, {"valuation": "2023-09-30"}, {"development_grain": "half"}):
        expected = psr.read_triangles(movements, by="line", transactions=True, **options)
        assert psr.read_triangles(listing(run, "paid"), by="line", **options) == expected


def test_no_movement_is_exactly_nil(yearly):
    triangle = psr.read_triangle(listing(yearly.sample(frac=1, random_state=2), "paid"))
    assert triangle.incremental().loc[2019, 5] == 0


def test_ages_years_and_other_names(yearly):
    rows = until_closed(yearly)
    years, valued = rows["loss_date"].dt.year, rows["valuation_date"].dt.year
    for development in (
        {"Evaluation year": valued},
        {"As of": rows["valuation_date"] + pd.Timedelta(days=1)},
    ):
        table = pd.DataFrame({"Dossier": rows["claim_no"], "AY": years, **development, "Paid": rows["paid"]})
        assert_totals(psr.read_triangle(table, transactions=True), yearly, "paid")
    for ages in (valued - years, 12 * (valued - years + 1)):
        restarting = rows["claim_no"].groupby(years).rank(method="dense")
        table = pd.DataFrame({"claim": restarting, "AY": years, "dev": ages, "paid": rows["paid"]})
        assert_totals(psr.read_triangle(table, cumulative=True), yearly, "paid")
        with pytest.warns(DataWarning, match="read as running totals, but could be"):
            assert_totals(psr.read_triangle(table), yearly, "paid")


def test_a_column_for_each_valuation(yearly):
    for rows in (yearly, until_closed(yearly)):
        wide = rows.pivot(
            index=["claim_no", "loss_date"], columns="valuation_date", values="paid"
        ).reset_index()
        for options in ({}, {"transactions": True}):
            assert_totals(psr.read_triangle(wide, **options), yearly, "paid")
    years = yearly["loss_date"].dt.year
    by_age = yearly.assign(AY=years, age=yearly["valuation_date"].dt.year - years)
    padded = by_age.pivot(index=["claim_no", "AY"], columns="age", values="paid").fillna(0).reset_index()
    assert_totals(psr.read_triangle(padded, cumulative=True), yearly, "paid")


def test_a_claim_moved_to_another_origin_counts_once(yearly):
    moved = yearly.copy()
    claim = moved["claim_no"] == moved[moved["loss_date"].dt.year == 2020]["claim_no"].iloc[0]
    moved.loc[claim & (moved["valuation_date"] > "2022"), "loss_date"] = pd.Timestamp("2019-12-30")
    assert_totals(psr.read_triangle(listing(moved, "paid")), moved, "paid")


def test_valuations_before_the_first_listing_are_unknown(yearly):
    triangle = psr.read_triangle(listing(yearly[yearly["valuation_date"] > "2021"], "paid"))
    expected = totals(yearly, "paid").where(triangle.steps >= -2)
    np.testing.assert_allclose(triangle.cumulative(), expected)
    assert np.isnan(triangle.incremental().loc[2019, 3])
    with pytest.warns(DataWarning, match="closed before then"):
        psr.read_triangle(listing(until_closed(yearly).query("valuation_date > '2021'"), "paid"))


def test_a_total_after_each_transaction(run, yearly):
    rows = listing(run[run["x"] > 0], "paid").rename(columns={"valuation_date": "payment_date"})
    with pytest.warns(DataWarning, match="could be running totals.*cumulative=True"):
        psr.read_triangle(rows, transactions=True)
    assert_totals(psr.read_triangle(rows, transactions=True, cumulative=True), yearly, "paid")
    with pytest.raises(psr.DataError, match="claim="):
        psr.read_triangle(rows.drop(columns="claim_no"), transactions=True, cumulative=True)


def test_what_a_listing_leaves_in_doubt(run, yearly):
    with pytest.warns(DataWarning, match="No column tells the claims apart"):
        unnumbered = listing(yearly, "paid").drop(columns=["claim_no", "line"])
        assert_totals(psr.read_triangle(unnumbered, transactions=True), yearly, "paid")
    with pytest.warns(DataWarning, match="leave the listing with case reserves"):
        psr.read_paid_incurred(listing(yearly[yearly["closed"] < 0], "paid", "outstanding"))
    with pytest.raises(psr.DataError, match="one valuation date"):
        psr.read_triangle(listing(run[run["valuation_date"] > "2023-12"], "paid"), transactions=True)
    autumn = pd.concat(
        [yearly[yearly["valuation_date"] < "2023"], run[run["valuation_date"] == "2023-09-30"]]
    )
    with pytest.raises(psr.DataError, match="part period"):
        psr.read_triangle(listing(autumn, "paid"))
