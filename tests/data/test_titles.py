"""What titles, captions and footnotes say of a table: its amounts, its partner and its date."""

import io

import numpy as np
import pytest
from data_support import AMOUNTS, CLEAN, ROWS, YEARS, block, csv, long, read, wide, workbook

import pystanres as psr
from pystanres.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")

FLAT = [[6000, 5900, 6100, 5950, 5900], [6200, 6000, 6100, 6050], [5500, 5400, 5450], [6500, 6400], [7000]]


def table(rows):
    return [block()[0], *([year, *row] for year, row in zip(YEARS, rows, strict=True))]


def pair(content, **options):
    return psr.read_paid_incurred(io.BytesIO(content), **options)


def holds(triangle, times):
    return np.array_equal(triangle.cumulative(), times * AMOUNTS, equal_nan=True)


@pytest.mark.parametrize("title", ["Incurred but not reported", "Claims incurred but not enough reported"])
def test_ibnr_is_neither_incurred_nor_case_reserves(title):
    with pytest.raises(psr.DataError, match="says 'incurred'.*paid=.*case="):
        pair(workbook(Data=[["Paid"], *block(), [], [title], *block(2)]))


@pytest.mark.parametrize(
    ("paid", "case"),
    [
        ("Zahlungen kumuliert", "Einzelschadenreserven"),
        ("Paiements cumulés", "Provisions dossier/dossier"),
        ("Pagos", "Reserva de siniestros pendientes"),
        ("Sinistros pagos", "Incurred less paid"),
    ],
)
def test_case_reserves_are_paired_under_other_names(paid, case):
    assert holds(pair(workbook(Data=[[paid], *block(), [], [case], *block(2)])).incurred, 3)


def test_tables_are_paired_by_what_their_titles_share():
    sheets = {"paid": [["Gross"], *block(2)], "paid (2)": [["Net"], *block()]}
    sheets |= {"incurred": [["Net"], *block(3)], "incurred (2)": [["Gross"], *block(4)]}
    with pytest.warns(DataWarning, match="'paid: Gross' was paired with 'incurred .2.: Gross'"):
        both = pair(workbook(**sheets))
    assert holds(both.paid, 2) and holds(both.incurred, 4)
    with pytest.warns(DataWarning, match="was paired"):
        both = pair(workbook(**{"paid": block(2), "paid (2)": block(), "incurred (2)": block(3)}))
    assert holds(both.paid, 1)


def test_an_unlikely_pair_is_doubted():
    content = workbook(**{"Motor paid": block(), "Property incurred": block(2)})
    with pytest.warns(DataWarning, match="may not belong together"):
        pair(content)
    assert holds(pair(content, paid="Motor paid", incurred="Property incurred").incurred, 2)
    with pytest.warns(DataWarning, match="well below paid"):
        pair(workbook(paid=block(2), incurred=block()))


@pytest.mark.parametrize(
    "text",
    [
        "Paid at 30/09/2023",
        "Paid, 2023Q3",
        "Paid to 30 September 2023",
        "Paid - September 2023",
        "Zahlungen, Stand 30.09.2023",
        "Pagos a 30 de septiembre de 2023",
        "Paid through 9/30/2023",
        "Paid (Sep-23)",
    ],
)
def test_another_date_in_a_title_or_a_footnote_is_doubted(text):
    for rows in ([[text], *block()], [["Paid"], *block(), [], [text]]):
        with pytest.warns(DataWarning, match="last diagonal is at 2023-12-31"):
            read(csv(rows))
    assert read(csv([[text], *block()]), valuation=2023) == CLEAN


@pytest.mark.parametrize(
    "text",
    ["Marine 2023", "Claims over 45000", "1 January 2023 to 31 December 2023", "Run on 15/02/2024", "Dec-23"],
)
def test_other_titles_are_no_part_period(text):
    assert read(csv([[text], *block()])) == CLEAN


def test_paid_is_not_replaced_by_the_only_table():
    beside = [[*row, *[""] * (6 - len(row)), row[-1] // 2] for row in block()]
    beside[0][-1] = "Cumulative payments to date"
    for rows in (beside, [["Schadenaufwand"], *block()]):
        with pytest.raises(psr.DataError, match="says 'paid'"):
            read(csv(rows), value="paid")
    with pytest.warns(DataWarning), pytest.raises(psr.DataError, match="often fall"):
        read(csv([["Skadekostnad, cumulative"], *table(FLAT)]), value="paid")
    with pytest.warns(DataWarning, match="No title says 'paid'"):
        assert read(csv([["Motor"], *block()]), value="paid") == CLEAN


@pytest.mark.parametrize(("form", "group"), [("{},-", "."), ("Fr. {}.-", "'"), ("€ {},--", ".")])
def test_a_dash_for_the_cents_is_no_minus_sign(form, group):
    assert read(wide(cell=lambda x: form.format(f"{x:,}".replace(",", group)), separator=";")) == CLEAN


def test_captions_below_their_tables():
    rows = [*block(2), [], ["Table 1: Incurred"], [], *block(), [], ["Table 2: Paid"]]
    with pytest.warns(DataWarning, match="caption 'Table 1: Incurred' was taken"):
        assert holds(read(csv(rows), value="incurred"), 2)
    with pytest.warns(DataWarning, match="caption 'Table 1: Incurred' was not taken"):
        read(csv(rows[:8]), value="paid")


def test_one_projected_diagonal_is_left_out():
    factors = [np.nansum(AMOUNTS[:, j + 1]) / AMOUNTS[: 4 - j, j].sum() for j in range(4)]
    rows = [ROWS[0], *([*row, round(row[-1] * factors[len(row) - 1])] for row in ROWS[1:])]
    with pytest.warns(DataWarning, match="taken for projections"):
        assert read(wide(rows=rows)) == CLEAN


def test_an_origin_written_once_over_its_rows():
    rows = [["Accident year", "Type", *block()[0][1:]]]
    for paid, incurred in zip(block()[1:], block(2)[1:], strict=True):
        rows += [[paid[0], "Paid", *paid[1:]], [None, "Incurred", *incurred[1:]]]
    both = pair(workbook(Data=rows))
    assert both.paid == CLEAN and holds(both.incurred, 2)


def test_flat_incurred_follows_the_paid_table_beside_it():
    rows = [["Incurred"], *table(FLAT)]
    assert read(csv([["Paid"], *block(), [], *rows]), value="incurred").latest().iloc[0] == 5900
    with pytest.raises(psr.DataError, match="could be either"):
        read(csv(rows))


def test_paid_finds_its_column_under_a_longer_heading():
    assert read(long(header="origin,development,Paid to date"), value="paid") == CLEAN
