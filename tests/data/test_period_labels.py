import datetime as dt

import numpy as np
import pandas as pd
import pytest
from data_support import AMOUNTS, CLEAN, YEARS, has_clean_amounts, long, read, wide

import pystanres as psr

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")

QUARTERS = pd.period_range("2021Q3", periods=5, freq="Q")
MONTHS = pd.period_range("2011-10", periods=5, freq="M")


def serial(day):
    return (day - dt.date(1899, 12, 30)).days


@pytest.mark.parametrize(
    ("origins", "first", "following"),
    [
        ([f"AY {year}" for year in YEARS], 2019, 2024),
        ([f"uwy{year}*" for year in YEARS], 2019, 2024),
        ([f"{year}.0" for year in YEARS], 2019, 2024),
        ([f"{year}-01-01" for year in YEARS], 2019, 2024),
        ([f"31-Dec-{year % 100}" for year in YEARS], 2019, 2024),
        ([serial(dt.date(year, 1, 1)) for year in YEARS], 2019, 2024),
        (["98", "99", "00", "01", "02"], 1998, 2003),
        ([1, 2, 3, 4, 5], 1, 6),
        ([f"{year}/{year % 100 + 1}" for year in YEARS], "2019/20", "2024/25"),
        ([f"{year}-{year % 100 + 1:02d}" for year in range(2008, 2013)], "2008/09", "2013/14"),
        ([f"30/06/{year}" for year in YEARS], "2018/19", "2023/24"),
        ([f"01/07/{year}" for year in YEARS], "2019/20", "2024/25"),
        (["2021H1", "2021 H2", "H1 2022", "2022-H2", "1H23"], "2021H1", "2023H2"),
        *(
            (QUARTERS.strftime(form), "2021Q3", "2022Q4")
            for form in ("%YQ%q", "Q%q %Y", "%qQ%y", "%Y-q%q", "%Y%q", "%b-%y", "%Y%m", "%m/%d/%Y", "%Y%m%d")
        ),
        (QUARTERS.start_time.strftime("%d.%m.%Y"), "2021Q3", "2022Q4"),
        (QUARTERS.strftime("%Y-%m-01"), "2021Q3", "2022Q4"),
        *(
            (MONTHS.strftime(form), "2011-10", "2012-03")
            for form in ("%Y%m", "%Y-%m", "%B %Y", "%m/%Y", "%YM%m")
        ),
    ],
)
def test_origin_labels(origins, first, following):
    triangle = read(wide(origins))
    assert has_clean_amounts(triangle)
    assert (triangle.origins[0], triangle.calendar_label(1)) == (first, following)


@pytest.mark.parametrize(
    "index", [QUARTERS, QUARTERS.start_time, QUARTERS.end_time, QUARTERS.start_time.date]
)
def test_pandas_periods_and_dates(index):
    triangle = psr.Triangle.from_wide(pd.DataFrame(AMOUNTS, index), cumulative=True)
    assert triangle.origins == tuple(map(str, QUARTERS))


@pytest.mark.parametrize(
    "ages",
    [
        range(5),
        ["\uff10", 1, 2, 3, 4],
        range(12, 61, 12),
        range(0, 49, 12),
        [f"{12 * k} months" for k in range(1, 6)],
        [f"DY{k}" for k in range(5)],
        [f"Year {k}" for k in range(1, 6)],
        [f"{12 * k}-{12 * k + 12}" for k in range(5)],
    ],
)
def test_age_labels(ages):
    assert read(wide(ages=ages)) == CLEAN


@pytest.mark.parametrize(
    "valuation",
    [
        str,
        "12/31/{}".format,
        "{}-12-31T00:00:00Z".format,
        "{}-12-29".format,
        "Dec {}".format,
        "{}Q4".format,
        "{}-01-01".format,
        lambda year: f"{year + 1}-01-01",
        lambda year: serial(dt.date(year, 12, 31)),
    ],
)
def test_valuation_labels(valuation):
    assert read(long(development=lambda i, j: valuation(2019 + i + j))) == CLEAN


def test_separate_year_and_quarter_columns():
    def both(k):
        return f"{QUARTERS[k].year},{QUARTERS[k].quarter}"

    expected = read(wide(QUARTERS))
    header = "accident_year,accident_quarter,valuation_year,valuation_quarter,paid"
    assert read(long(both, lambda i, j: both(i + j), header)) == expected
    assert read(wide(["2021,Q3", ",Q4", "2022,Q1", ",Q2", ",Q3"], corner="Year,Quarter")) == expected


@pytest.mark.parametrize("first", [9, 15])
def test_every_diagonal_at_the_same_point_of_the_year(first):
    triangle = read(wide(ages=range(first, first + 60, 12)))
    assert has_clean_amounts(triangle)
    assert triangle.age_months[:2] == (first, first + 12)
    assert triangle.calendar_label(1) == ("2023/24" if first == 9 else "2024/25")


def test_fiscal_years():
    fiscal = [f"{year}/{year % 100 + 1}" for year in YEARS]
    april = read(wide(fiscal), year_start=4)
    assert "2024-03-31" in repr(april)
    assert read(wide(), year_start=4) == april
    assert read(wide([f"FY{year + 1}" for year in YEARS]), year_start=4) == april
    assert read(long(fiscal.__getitem__, lambda i, j: f"{2020 + i + j}-03-31")) == april
    assert read(long(fiscal.__getitem__, lambda i, j: 2020 + i + j), year_start=4) == april
    assert april.at_valuation("2021/22") == april.at_valuation("2022-03-31") == april.drop_diagonals(2)
    quarterly = wide(fiscal[:2], [3, 6, 9, 12, 15], rows=[[1, 2, 3, 4, 5], [1]])
    with pytest.raises(psr.DataError, match="year_start="):
        read(quarterly, cumulative=True)
    assert read(quarterly, cumulative=True, year_start=4).calendar_label(1) == "2020Q3"


def test_the_slope_of_the_diagonal_gives_the_grain_of_numbered_ages():
    rows = [list(range(1, n + 1)) for n in (10, 6, 2)]
    triangle = read(wide(YEARS[:3], range(1, 11), rows=rows), cumulative=True)
    assert (triangle.periods_per_year, triangle.calendar_label(1), triangle.future.sum()) == (4, "2021Q3", 12)
    numbered = read(wide([1, 2, 3, 4, 5], [3, 6, 9, 12, 15]))
    assert has_clean_amounts(numbered)
    assert numbered.origin_periods_per_year == 4


def test_more_origins_than_ages():
    triangle = read(CLEAN.cumulative().iloc[:, :3].to_csv(), cumulative=True)
    assert triangle.latest().tolist() == [4875, 5105, 4660, 4290, 1610]
    assert triangle.steps[triangle.future].tolist() == [1, 1, 2]


def test_numbered_calendar_columns_are_asked_about():
    shifted = pd.DataFrame([np.roll(row, k) for k, row in enumerate(AMOUNTS)], range(1, 6), range(1, 6))
    with pytest.raises(psr.DataError, match='development_as="valuation"'):
        read(shifted.to_csv())
    assert has_clean_amounts(read(shifted.to_csv(), development_as="valuation"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Paid as at 30 September 2023\n" + wide(), "part period"),
        (long(development=lambda i, j: 12 * j + (9 if i + j == 4 else 12)), "covers 9 months"),
        (long(development=lambda i, j: f"{2019 + i + j}-12-15"), "not the end of a month"),
        (long(development=lambda i, j: 2018 + i + j), "before that origin begins"),
        (wide(QUARTERS, range(12, 61, 12)), "origins are quarterly but development is annual"),
        (wide(["2019", "2020", "2021", "2022", "2023Q1"]), "different kinds of period"),
        (wide(ages=["12-24", "24-36", "36-48", "48-60", "60-72"]), "link ratios"),
        (wide([2019, 2020, 2020, 2022, 2023]), "given twice"),
        (wide(ages=[1, 2, 3, 3, 4]), "given twice"),
    ],
)
def test_calendars_that_are_refused(text, message):
    with pytest.raises(psr.DataError, match=message):
        read(text)


def test_a_title_that_agrees_is_no_obstacle():
    assert read("Paid as at 31/12/2023 (thousands)\n" + wide()) == CLEAN
