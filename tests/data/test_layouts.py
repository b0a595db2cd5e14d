"""Layouts of annual reports, regulators and workbooks: each must give the clean triangle, with no warning."""

import io

import numpy as np
import pandas as pd
import pytest
from data_support import (
    AMOUNTS,
    CLEAN,
    ROWS,
    YEARS,
    block,
    csv,
    has_clean_amounts,
    long,
    read,
    turned,
    wide,
    workbook,
)

import pystanres as psr
from pystanres.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")

NUMBERS = range(1, 6)
PREMIUM = [7000, 7400, 6900, 8100, 8500]
LATER = [
    "At end of accident year",
    "One year later",
    "Two years later",
    "Three years later",
    "Four years later",
]
SUMMARY = [[year, row[-1], 6000, 6000 - row[-1]] for year, row in zip(YEARS, ROWS, strict=True)]


def labelled(corner, origins, ages):
    return [[corner, *ages], *([origin, *row] for origin, row in zip(origins, ROWS, strict=True))]


@pytest.mark.parametrize(
    ("title", "corner", "origins", "ages"),
    [
        ("", "Dev/AY", NUMBERS, NUMBERS),
        ("", "Development year \\ Accident year", NUMBERS, range(5)),
        ("", "AY \u2192 / DY \u2193", NUMBERS, NUMBERS),
        ("", "", [f"AY{k}" for k in NUMBERS], NUMBERS),
        ("", "", NUMBERS, [f"Lag {k}" for k in range(5)]),
        ("", "Accident year", NUMBERS, LATER),
        ("", "", NUMBERS, range(12, 61, 12)),
        ("Accident year", "", NUMBERS, NUMBERS),
        ("", "Year", ["N-4", "N-3", "N-2", "N-1", "N"], ["N", "N+1", "N+2", "N+3", "N+4"]),
    ],
)
def test_labels_say_which_numbered_axis_is_which(title, corner, origins, ages):
    assert has_clean_amounts(read(csv([["", title], *turned(labelled(corner, origins, ages))])))
    upright = "/".join(corner.replace("\\", "/").split("/")[::-1]).translate({0x2192: 0x2193, 0x2193: 0x2192})
    assert has_clean_amounts(read(csv(labelled(upright, origins, ages))))


def test_origins_numbered_past_nine_are_not_years():
    amounts = np.where(np.add.outer(range(12), range(12)) < 12, 100.0 * np.arange(1, 13), np.nan)
    frame = pd.DataFrame(amounts, [f"AY{k}" for k in range(1, 13)], [f"DY{k}" for k in range(12)])
    for text in (frame.to_csv(), frame.T.to_csv()):
        triangle = read(text, cumulative=True)
        assert triangle.origins == tuple(range(1, 13))
        np.testing.assert_array_equal(triangle.cumulative(), amounts)


def test_unlabelled_axes_that_look_swapped_are_doubted(raa):
    swapped = raa.cumulative().set_axis(range(1, 11)).rename_axis(index=None, columns=None).T.to_csv()
    with pytest.warns(DataWarning, match='layout="transposed"'):
        read(swapped, cumulative=True)
    with pytest.warns(DataWarning, match='layout="wide"'):
        read(raa.cumulative().set_axis(range(1, 11)).rename_axis("Development").to_csv(), cumulative=True)
    assert read(swapped, layout="transposed").latest().sum() == raa.latest().sum()


def test_valuations_down_the_side():
    rows = [[year, *[""] * k, *row] for k, (year, row) in enumerate(zip(YEARS, ROWS, strict=True))]
    assert read(csv(turned([["Year", *YEARS], *rows]))) == CLEAN


@pytest.mark.parametrize(
    ("heading", "origins", "months"),
    [
        ("Accident quarter", NUMBERS, 3),
        ("AQ", NUMBERS, 3),
        ("origin_month", NUMBERS, 1),
        ("Underwriting half-year", NUMBERS, 6),
        ("origin", [f"Q{k}" for k in NUMBERS], 3),
        ("Accident year (\u00a3m)", NUMBERS, 12),
        ("origin_quarter", [202201, 202202, 202203, 202204, 202301], 3),
        ("origin", [202202, 202203, 202204, 202301, 202302], 3),
        ("origin_quarter", [202201, 202204, 202207, 202210, 202301], 3),
        ("origin_half", [20211, 20212, 20221, 20222, 20231], 6),
        ("origin_month", [202201, 202202, 202203, 202204, 202205], 1),
    ],
)
def test_the_grain_that_a_heading_names(heading, origins, months):
    triangles = [read(wide(origins, corner=heading))]
    if "(" not in heading:
        cells = long(lambda i: origins[i], header=f"{heading},dev,paid")
        names = {"origin": heading, "development": "dev", "value": "paid", "cumulative": True}
        triangles += [read(cells), psr.Triangle.from_long(pd.read_csv(io.StringIO(cells)), **names)]
    for triangle in triangles:
        assert has_clean_amounts(triangle)
        assert triangle.age_months[:2] == (months, 2 * months)


def test_one_year_of_quarters_on_both_axes():
    cells = [
        f"20220{i + 1},20220{i + j + 1},{x}" for i, row in enumerate(ROWS[1:]) for j, x in enumerate(row)
    ]
    triangle = read("\n".join(["origin_quarter,valuation,paid", *cells]), cumulative=True)
    assert (triangle.origins[-1], triangle.age_months) == ("2022Q4", (3, 6, 9, 12))


@pytest.mark.parametrize(
    "beneath",
    [
        [[], ["Accident year", "Latest", "Ultimate", "IBNR"], *SUMMARY, ["Total", 1, 2, 3]],
        [["Total", 5675, 14675, 14640, 10415, 5290], ["Year", "Paid", "Reserve", "Other"], *SUMMARY[::-1]],
        [[], ["Summary"], *SUMMARY],
        [[], ["", "", "Year", "Latest", "Ultimate", "IBNR"], *(["", "", *row] for row in SUMMARY)],
        [[], ["AY", "1-2", "2-3", "3-4", "4-5"], *([y, *[1.5] * (2023 - y)] for y in YEARS[:-1])],
        [[], ["AY", "12-24", "24-36", "36-48", "48-60"], *([y, *[1.5] * (2023 - y)] for y in YEARS[:-1])],
        [[], ["Link ratios"], *([y, *[1.5] * (2023 - y)] for y in YEARS[:-1])],
    ],
)
def test_a_block_under_the_triangle_is_left_out(beneath):
    for content in (csv(block() + beneath), workbook(Data=block() + beneath)):
        triangle = read(content)
        assert triangle == CLEAN
        assert any("left out" in note for note in triangle.notes)


def test_a_summary_anywhere_else_is_left_out():
    summary = [["Accident year", "Age", "Latest", "IBNR"], *([y, 12 * (2024 - y), 5000, 9] for y in YEARS)]
    for content in (
        csv([*summary, [], ["Motor"], *block()]),
        csv([*turned(block()), [], *summary]),
        long() + "\n" + csv(summary),
        workbook(Summary=summary, Triangle=block()),
    ):
        assert read(content) == CLEAN


def test_tables_that_share_one_header():
    header, paid, incurred = block()[0], block()[1:], block(2)[1:]
    text = csv([header, ["Paid"], *paid, [], ["Incurred"], *incurred])
    with pytest.raises(psr.DataError, match="several tables"):
        read(text)
    assert psr.read_paid_incurred(io.StringIO(text)).incurred.latest().sum() == 41_910
    assert read(text, value="paid") == CLEAN


@pytest.mark.parametrize(
    "header",
    [
        [["Accident", "Earned", "Development month"], ["Year", "Premium", 12, 24, 36, 48, 60]],
        [["Treaty year", "Premium", "", "Development"], ["", "USD m", 12, 24, 36, 48, 60]],
        [["Accident", "Earned", 12, 24, 36, 48, 60], ["year", "premium", *["months"] * 5]],
        [["Year", "Premium", 1, 2, 3, 4, 5], ["", "", 12, 24, 36, 48, 60]],
        [["Company:", "Acme"], ["Accident year", "Premium", 1, 2, 3, 4, 5]],
    ],
)
def test_a_header_on_two_rows(header):
    rows = [[year, premium, *row] for year, premium, row in zip(YEARS, PREMIUM, ROWS, strict=True)]
    for content in (csv([["Motor"], *header, *rows]), workbook(Data=header + rows)):
        assert read(content) == read(content, exposure="premium") == CLEAN.with_exposure(PREMIUM)


@pytest.mark.parametrize(
    "header", ["Accident,Development,Paid\nyear,year,claims", "Year of,Year of,\norigin,development,paid"]
)
def test_a_long_header_on_two_rows(header):
    assert read(long(header=header)) == read(long(header=header), value="paid") == CLEAN


def test_quarters_under_years():
    rows = [
        [str(quarter), *[""] * k, *ROWS[k]]
        for k, quarter in enumerate(pd.period_range("2021Q3", periods=5, freq="Q"))
    ]
    triangle = read(csv([["", 2021, "", 2022], ["Origin", "Q3", "Q4", "Q1", "Q2", "Q3"], *rows]))
    assert has_clean_amounts(triangle)
    assert triangle.calendar_label(1) == "2022Q4"


@pytest.mark.parametrize(
    "ages",
    [
        LATER,
        ["- at the end of the underwriting year", *(f"- {k} year{'s' * (k > 1)} later" for k in range(1, 5))],
        ["At 31 December", *LATER[1:]],
        ["First year", "Second year", "Third year", "Fourth year", "Fifth year"],
        ["End of year", *(f"{12 * k} months later" for k in range(1, 5))],
        ["After one year", "After two years", "After three years", "After four years", "After five years"],
    ],
)
def test_an_annual_report(ages):
    header, *rows = turned(labelled("Accident year", YEARS, ages))
    latest = [row[-1] for row in ROWS]
    beneath = [
        ["Current estimate of cumulative claims", *latest, 20955],
        ["Cumulative payments to date", *["(100)"] * 5, "(500)"],
        ["Liability recognised in the balance sheet", *[x - 100 for x in latest], 20455],
    ]
    assert read(csv([[*header, "Total"], ["Estimate of cumulative claims:"], *rows, *beneath])) == CLEAN


@pytest.mark.parametrize("repeated", [True, False])
def test_an_annual_report_with_two_tables(repeated):
    header, *paid = turned(labelled("Accident year", YEARS, LATER))
    incurred = [[row[0], *(x and 2 * x for x in row[1:])] for row in paid]
    rows = [["Incurred claims"], header, *incurred, [], ["Paid claims"], *[header] * repeated, *paid]
    both = psr.read_paid_incurred(io.StringIO(csv(rows)))
    assert (both.paid, both.incurred.latest().sum()) == (CLEAN, 41_910)


def test_a_table_that_begins_one_year_later_is_doubted():
    with pytest.warns(DataWarning) as caught:
        triangle = read(csv(turned(labelled("Year", YEARS, [*LATER[1:], "Five years later"]))))
    assert "balance sheets" in str(caught[0].message)
    assert triangle.cumulative().loc[2019, 2] == 1200


def test_periods_counted_from_n():
    origins = ["N-4", "N \u2013 3", "N-2", "N-1", "N"]
    assert has_clean_amounts(read(wide(origins, range(5))))
    assert read(wide(origins, range(5)), valuation="2023-12-31") == CLEAN
    assert read(wide(ages=["N", "N+1", "N+2", "N+3", "N+4"])) == CLEAN
    assert has_clean_amounts(read(long(origins.__getitem__, lambda i, j: origins[i + j])))
    rows = [[origin, *[""] * k, *row] for k, (origin, row) in enumerate(zip(origins, ROWS, strict=True))]
    assert has_clean_amounts(read(csv([["Origin", *origins], *rows])))


def test_a_solvency_ii_form():
    increments = np.diff(AMOUNTS, prepend=0)
    rows = [
        [
            f"N-{4 - k}" if k < 4 else "N",
            f"R0{160 + 10 * k}",
            *("" if np.isnan(x) else x for x in row),
            "",
            9,
            99,
        ]
        for k, row in enumerate(increments)
    ]
    head = [
        ["Gross claims paid (non-cumulative)"],
        ["", "", "Development year"],
        ["Year", "", 0, 1, 2, 3, 4, "5 & +", "In current year", "Sum of years (cumulative)"],
        ["", "", *(f"C0{10 * k:03d}" for k in range(1, 9))],
        ["Prior", "R0100", "", "", "", "", "", 12, 12, 12],
    ]
    with pytest.warns(DataWarning, match="several origins"):
        assert read(csv(head + rows), valuation=2023) == CLEAN


@pytest.mark.parametrize("last", ["60+", "60 & over", ">48", "48+", "60+ months"])
def test_an_open_last_age(last):
    assert read(wide(ages=[12, 24, 36, 48, last])) == CLEAN


@pytest.mark.parametrize("label", ["<2019", "\u22642018", "2018 & prior", "Pre-2019", "Prior years"])
def test_earlier_origins_in_one_row(label):
    header, *rows = block()
    with_prior = [header, [label, 900, 950, 990, 995, 999], *rows]
    for text in (csv(with_prior), csv(turned(with_prior)), long() + f"{label},1,900\n"):
        with pytest.warns(DataWarning, match="several origins"):
            assert read(text) == CLEAN


@pytest.mark.parametrize("pad", [[], [0]])
def test_a_bare_grid(pad):
    rows = [row + pad * (5 - len(row)) for row in ROWS]
    assert has_clean_amounts(read(csv(rows), layout="wide"))
    assert has_clean_amounts(read(csv([["Paid"], [], *rows[::-1]]), layout="wide"))
    assert has_clean_amounts(read(csv(turned(rows)), layout="transposed"))
    assert has_clean_amounts(read(csv([list(range(12, 61, 12)), *rows]), layout="wide"))
    assert read(csv([[year, *row] for year, row in zip(YEARS, rows, strict=True)])) == CLEAN
    with pytest.warns(DataWarning, match="lacks labels"):
        assert has_clean_amounts(read(csv(rows)))


def test_a_bare_grid_that_may_hide_a_premium_or_a_fault():
    with pytest.warns(DataWarning, match="first column is premium"):
        read(csv([[7000, *row] for row in ROWS]), layout="wide", cumulative=False)
    with pytest.raises(psr.DataError, match="'see note' in row 2"):
        read(csv(ROWS).replace("3820", "see note"), layout="wide")
    with pytest.raises(psr.DataError, match="'#REF!' in row 1"):
        read(csv(ROWS).replace("1200", "#REF!"), layout="wide")


def test_a_range_is_the_way_out():
    rows = [["Notes", 1, 2], [2019, 5, "x"], *(["", "", *row] for row in block()), ["", "", "junk", 5]]
    with pytest.raises(psr.DataError, match="cells="):
        read(csv(rows))
    assert read(csv(rows), cells="C3:H8") == CLEAN
    assert has_clean_amounts(read(csv(rows), cells="d4:h8", layout="wide"))
    content = workbook({"motor_paid": "'My sheet'!$C$3:$H$8"}, **{"Other": block(2), "My sheet": rows})
    for options in ({"cells": "Motor_Paid"}, {"cells": "'My sheet'!C3:H8"}, {"cells": "C3:H8", "sheet": 1}):
        assert read(content, **options) == CLEAN
    with pytest.raises(psr.DataError, match="no range named 'home'.*'motor_paid'"):
        read(content, cells="home")
    with pytest.raises(psr.DataError, match="row 9"):
        read(csv(rows), cells="C3:H9")
