"""Booked ultimates: reading them, and keeping them beside the claims amounts."""

import io

import numpy as np
import pandas as pd
import pytest
from data_support import AMOUNTS, CLEAN, YEARS, block, has_clean_amounts, long, workbook

import pystanres as psr
from pystanres.data.reading import read_book
from pystanres.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")

# They fall away with age, as increments would.
BOOKED = np.array([40_000, 19_000, 9000, 6000, 5300]) + 10 * np.arange(5)[:, None] + 0 * AMOUNTS
KNOWN = {
    "all": CLEAN.steps <= 0,
    "not the latest": CLEAN.steps < 0,
    "the last two": np.isin(CLEAN.steps, [-1, 0]),
    "every other": np.isin(CLEAN.steps, [-3, -1]),
    "the latest alone": CLEAN.steps == 0,
}


def table(**columns):
    cells = pd.read_csv(io.StringIO(long()))
    return cells.assign(**{name: values[~np.isnan(AMOUNTS)] for name, values in columns.items()})


def sheet(values):
    cells = np.where(np.isnan(values), None, values).tolist()
    return [block()[0], *([year, *row] for year, row in zip(YEARS, cells, strict=True))]


def triangle(values, origins=YEARS):
    return psr.Triangle.from_wide(pd.DataFrame(values, origins, range(1, 6)), cumulative=True)


def holds(segment, values):
    return np.array_equal(segment.booked.cumulative(), values, equal_nan=True)


def in_rows(values):
    own = table(paid=values).dropna()
    both = pd.concat([table().assign(measure="Paid"), own.assign(measure="Booked")])
    return both.rename(columns={"paid": "amount"})


FORMS = {
    "column": lambda values: table(Booked=values),
    "zeros": lambda values: table(Booked=np.nan_to_num(values)),
    "rows": in_rows,
    "sheet": lambda values: io.BytesIO(workbook(Paid=block(), Booked=sheet(values))),
    "title": lambda values: io.BytesIO(workbook(Motor=[["Paid"], *block(), [], ["Booked"], *sheet(values)])),
}


@pytest.mark.parametrize("known", KNOWN)
@pytest.mark.parametrize("form", FORMS)
def test_they_are_levels_with_any_gaps(form, known):
    values = np.where(KNOWN[known], BOOKED, np.nan)
    segment = psr.read_segment(FORMS[form](values), booked="Booked")
    assert holds(segment, values) and has_clean_amounts(segment.paid) and segment.incurred is None


def test_what_is_said_of_the_payments_is_not_said_of_them():
    values = np.where(KNOWN["every other"], BOOKED, np.nan)
    cells = table(paid=CLEAN.incremental().to_numpy(), Booked=values)
    segment = psr.read_segment(cells, booked="Booked", cumulative=False, missing="zero")
    assert holds(segment, values) and has_clean_amounts(segment.paid)


def test_they_are_not_taken_for_incurred():
    cells = table(**{"Ultimate incurred": BOOKED})
    assert psr.read_segment(cells, booked="Ultimate incurred").incurred is None
    both = psr.read_segment(cells.assign(incurred=cells["paid"] + 5), booked="Ultimate incurred")
    assert holds(both, BOOKED) and both.incurred.latest().equals(both.paid.latest() + 5)


def test_only_read_segment_finds_them_and_says_so():
    cells = table(**{"Booked ultimate": BOOKED})
    with pytest.warns(DataWarning, match="read as booked ultimates"):
        assert holds(psr.read_segment(cells), BOOKED)
    assert psr.read_segment(cells, booked=False).booked is None
    assert [type(one) for one in read_book(cells).values()] == [psr.Triangle]
    assert [one.booked for one in read_book(cells, counts=True).values()] == [None]
    assert holds(*read_book(cells, booked_ultimates="Booked ultimate").values(), BOOKED)
    assert psr.read_segment(cells, paid="Booked ultimate", cumulative=False).booked is None


def test_each_segment_gets_its_own():
    sheets = {"Motor paid": block(), "Motor fleet paid": block(2), "Home paid": block(3)}
    sheets |= {"Motor fleet booked": sheet(2 * BOOKED), "Motor booked": sheet(BOOKED)}
    with pytest.warns(DataWarning, match="no booked ultimates: Home"):
        book = read_book(io.BytesIO(workbook(**sheets)), booked_ultimates="booked")
    assert list(book) == ["Motor paid", "Motor fleet paid", "Home paid"]
    assert holds(book["Motor paid"], BOOKED) and holds(book["Motor fleet paid"], 2 * BOOKED)
    one = psr.read_segment(io.BytesIO(workbook(**sheets)), sheet="Motor fleet paid", booked="booked")
    assert holds(one, 2 * BOOKED)
    del sheets["Motor fleet booked"]
    with pytest.raises(DataError, match="whose booked"):
        psr.read_segment(io.BytesIO(workbook(**sheets)), sheet="Home paid", booked="booked")

    lines = pd.concat([table(Booked=BOOKED).assign(line="a"), table(Booked=np.nan * BOOKED).assign(line="b")])
    with pytest.warns(DataWarning, match="no booked ultimates: b"):
        book = read_book(lines, by="line", booked_ultimates="Booked")
    assert holds(book["a"], BOOKED) and isinstance(book["b"], psr.Triangle)


def test_year_ends_beside_quarterly_payments():
    rows = [(2019 + i, age, 100 * age**0.5) for i in range(5) for age in range(1, 20) if 4 * i + age <= 19]
    cells = pd.DataFrame(rows, columns=["origin", "development", "paid"])
    beside = cells.assign(Booked=(900 - cells["development"]).where(cells["development"] % 4 == 0))
    ends = np.where(CLEAN.steps < 0, 900.0 - 4 * np.arange(1, 6), np.nan)
    apart = workbook(Paid=[list(cells), *rows], Booked=sheet(ends))
    for source in (beside, io.BytesIO(apart)):
        booked = psr.read_segment(source, booked="Booked", cumulative=True).booked.cumulative()
        assert np.array_equal(booked[[4, 8, 12, 16]], ends[:, :4], equal_nan=True)
        assert booked.count().sum() == 10


def test_later_estimates_are_left_out():
    segment = psr.read_segment(table(Booked=BOOKED), booked="Booked", valuation=2022)
    assert holds(segment, np.where(CLEAN.steps < 0, BOOKED, np.nan)[:4, :4])
    assert any("left out: 5" in note for note in segment.booked.notes)


def test_todays_ultimates_on_every_row_are_doubted():
    with pytest.warns(DataWarning, match="ever changes"):
        psr.read_segment(table(Booked=BOOKED[:, :1] + 0 * BOOKED), booked="Booked")


def test_a_wrong_name_is_refused():
    with pytest.raises(DataError, match="is called 'Carried'"):
        psr.read_segment(table(Booked=BOOKED), booked="Carried")
    with pytest.raises(DataError, match="is the name of"):
        read_book(table(Booked=BOOKED), booked_ultimates=5000)


def test_a_segment_lays_them_on_its_periods():
    earlier = triangle(AMOUNTS + 9).drop_diagonals(1)
    assert holds(psr.Segment(paid=CLEAN, booked=earlier), np.where(CLEAN.steps < 0, AMOUNTS + 9, np.nan))
    with pytest.raises(DataError, match="same origins"):
        psr.Segment(paid=CLEAN.drop_diagonals(1), booked=triangle(AMOUNTS + 9))
    with pytest.raises(DataError, match="booked ultimates in EUR"):
        psr.Segment(paid=CLEAN.with_unit("USD"), booked=earlier.with_unit("EUR"))


def test_cutting_back_keeps_only_what_was_known():
    segment = psr.Segment(paid=CLEAN, booked=triangle(np.where(KNOWN["the last two"], BOOKED, np.nan)))
    assert holds(segment.at_valuation(2022), np.where(CLEAN.steps == -1, BOOKED, np.nan)[:4, :4])
    assert segment.drop_diagonals(2) == psr.Segment(paid=CLEAN.drop_diagonals(2))
    assert segment.excluding(diagonals=[2022, 2023]).booked == segment.booked
    assert segment.restated(0.05).booked == segment.booked
    assert psr.Segment.from_dict(segment.to_dict()) == segment


def test_longer_periods_add_up_the_levels_at_their_ends():
    quarters = pd.period_range("2022Q1", periods=8, freq="Q").astype(str)
    steps = np.arange(8)[:, None] + np.arange(8)
    paid, booked = (
        psr.Triangle.from_wide(
            pd.DataFrame(values, quarters, range(1, 9)), cumulative=True, development_grain="quarter"
        )
        for values in (
            np.where(steps < 8, 1.0 + np.arange(8), np.nan),
            np.where(np.isin(steps, [3, 7]), 20.0 - steps, np.nan),
        )
    )
    assert holds(psr.Segment(paid=paid, booked=booked).to_grain("year"), [[68, 52], [52, np.nan]])
