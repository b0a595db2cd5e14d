"""Paid, incurred, case reserves and loss ratios, wherever a file keeps them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from data_support import AMOUNTS, CLEAN, INPUTS, YEARS, block, csv, long, read, workbook

import pystanres as psr
from pystanres.data.reading import read_book
from pystanres.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")

PREMIUM = [7000.0, 7400.0, 6900.0, 8100.0, 8500.0]
CASE = np.array([4000, 2100, 900, 0, 0]) + 0 * AMOUNTS
INCURRED = AMOUNTS + CASE


def cells(**measures):
    table = pd.read_csv(io.StringIO(long()))[["origin", "development"]]
    return table.assign(**{name: values[~np.isnan(AMOUNTS)] for name, values in measures.items()})


def rows(amounts):
    return [block()[0], *([year, *row[~np.isnan(row)]] for year, row in zip(YEARS, amounts, strict=True))]


def is_the_pair(pair):
    return np.allclose(pair.paid.cumulative(), AMOUNTS, equal_nan=True) and np.allclose(
        pair.incurred.cumulative(), INCURRED, equal_nan=True
    )


@pytest.mark.parametrize(
    "name", ["Case Outstanding", "case_reserve", "O/S", "Reserves", "RBNS", "Unpaid claims"]
)
def test_case_reserves_are_balances(name):
    for source in (cells(**{name: CASE}), io.StringIO(csv([[name], *rows(CASE)]))):
        with pytest.warns(DataWarning, match="was read as balances"):
            np.testing.assert_array_equal(psr.read_triangle(source).cumulative(), CASE)
    assert is_the_pair(psr.read_paid_incurred(cells(paid=AMOUNTS, **{name: CASE})))
    assert is_the_pair(psr.read_paid_incurred(cells(incurred=INCURRED, **{name: CASE}), cumulative=True))
    assert psr.read_triangle(cells(paid=AMOUNTS, **{name: CASE})) == CLEAN


def test_case_reserves_beside_incremental_payments():
    paid, movements = np.diff(AMOUNTS, prepend=0), np.diff(CASE, prepend=0)
    assert is_the_pair(psr.read_paid_incurred(cells(p=paid, c=CASE), paid="p", case="c", cumulative=False))
    assert is_the_pair(psr.read_paid_incurred(cells(paid=paid, reserve_movement=movements)))
    assert is_the_pair(psr.read_paid_incurred(io.BytesIO(workbook(Paid=rows(paid), Outstanding=rows(CASE)))))
    with pytest.warns(DataWarning, match="read as movements"):
        assert is_the_pair(psr.read_paid_incurred(cells(paid=paid, outstanding=movements)))
    with pytest.warns(DataWarning, match="added up as movements"):
        psr.read_triangle(cells(outstanding=CASE), cumulative=False)


@pytest.mark.parametrize(
    "title", ["Paid claims, for the reserve review", "Case incurred", "Incurred (paid + O/S)"]
)
def test_other_amounts_are_not_taken_for_case_reserves(title):
    assert read(csv([[title], *rows(np.diff(AMOUNTS, prepend=0))])) == CLEAN


def test_other_reserves_are_balances_but_no_part_of_a_pair():
    for title in ("IBNR", "Loss reserves, gross", "Provisions pour sinistres"):
        with pytest.warns(DataWarning, match="was read as balances"):
            np.testing.assert_array_equal(read(csv([[title], *rows(CASE)])).cumulative(), CASE)
    with pytest.warns(DataWarning, match="added up as increments.*speaks of reserves"):
        assert read(csv([["Outstanding claims review"], *rows(np.diff(AMOUNTS, prepend=0))])) == CLEAN
    with pytest.raises(psr.DataError, match="incurred"):
        psr.read_paid_incurred(cells(paid=AMOUNTS, ibnr=CASE))


def test_each_key_has_its_own_form():
    increments = np.diff(AMOUNTS, prepend=0)
    for odd, usual in ((AMOUNTS, increments), (increments, AMOUNTS)):
        lines = {"cargo": odd, "hull": usual, "motor": usual, "home": usual}
        book = pd.concat([cells(paid=amounts).assign(line=line) for line, amounts in lines.items()])
        with pytest.warns(DataWarning, match="cargo: .*unlike those of other keys"):
            assert psr.read_triangles(book, by="line") == dict.fromkeys(lines, CLEAN)
        with pytest.warns(DataWarning, match="cargo: ") as caught:
            psr.read_triangles(book, by="line", cumulative=usual is AMOUNTS)
        assert "read this key by itself" in str(caught[0].message)


def test_long_tables_on_two_sheets():
    sheets = {
        name: [["origin", "dev", "amount"], *cells(x=x).to_numpy().tolist()]
        for name, x in (("Paid", AMOUNTS), ("Reported", INCURRED))
    }
    content = workbook(**sheets)
    assert is_the_pair(psr.read_paid_incurred(io.BytesIO(content)))
    assert is_the_pair(psr.read_paid_incurred(io.BytesIO(content), paid="paid", incurred="reported"))
    assert read(content, value="paid") == CLEAN
    stacked = csv([row for name, table in sheets.items() for row in ([name], *table, [])])
    assert is_the_pair(psr.read_paid_incurred(io.StringIO(stacked)))


def test_a_column_that_names_the_amount():
    table = cells(Paid=AMOUNTS, Incurred=INCURRED, **{"Claim count": 0 * CASE + 5})
    table["Earned premium"] = table["origin"].map(dict(zip(YEARS, PREMIUM, strict=True)))
    fields = table.melt(["origin", "development"], var_name="field")
    pair = psr.read_paid_incurred(fields.sample(frac=1, random_state=1))
    assert is_the_pair(pair)
    assert pair.paid == psr.read_triangle(fields, value="paid") == CLEAN.with_exposure(PREMIUM)
    two = pd.concat([fields.assign(line="a"), fields.assign(line="b")])
    assert [is_the_pair(one) for one in read_book(two, by="line").values()] == [True, True]
    coded = fields.replace({"Paid": "P", "Incurred": "I"})
    assert is_the_pair(psr.read_paid_incurred(coded, paid="P", incurred="I"))
    assert len(psr.read_triangles(fields, by="field", cumulative=True)) == 4
    with pytest.raises(psr.DataError, match="several tables.*'Paid'.*'Incurred'"):
        psr.read_triangle(fields)


def test_wide_tables_with_the_amount_named_beside_or_above():
    header, paid, incurred = block()[0], rows(AMOUNTS)[1:], rows(INCURRED)[1:]
    beside = [
        ["Measure", *header],
        *(["Paid", *row] for row in paid),
        *(["Incurred", *row] for row in incurred),
    ]
    above = [
        [header[0], *(cell for age in header[1:] for cell in (age, ""))],
        ["", *["Paid", "Incurred"] * 5],
        *([p[0], *np.ravel([p[1:], i[1:]], "F")] for p, i in zip(paid, incurred, strict=True)),
    ]
    frames = {"paid": pd.DataFrame(AMOUNTS, YEARS), "incurred": pd.DataFrame(INCURRED, YEARS)}
    assert is_the_pair(psr.read_paid_incurred(pd.concat(frames, axis=1)))
    for layout in (beside, above):
        assert is_the_pair(psr.read_paid_incurred(io.StringIO(csv(layout))))


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Paid", "{:.10%}".format),
        ("Paid loss ratios (%)", lambda x: 100 * x),
        ("Paid as % of premium", float),
    ],
)
def test_loss_ratios_become_money(title, cell):
    body = [[row[0], p, *(cell(x / p) for x in row[1:])] for row, p in zip(block()[1:], PREMIUM, strict=True)]
    text = csv([[title], ["Year", "Earned premium", *range(1, 6)], *body])
    triangle = read(text)
    np.testing.assert_allclose(triangle.cumulative(), AMOUNTS)
    assert triangle.exposure.tolist() == PREMIUM
    with pytest.warns(DataWarning, match="no premium"):
        read(text, exposure=False)
    with pytest.raises(psr.DataError, match="no premium"):
        read(text.replace("7400.0", ""))


def test_a_second_table_of_loss_ratios_shares_the_title_and_the_premium():
    paid, incurred = (rows(100 * amounts / np.c_[PREMIUM]) for amounts in (AMOUNTS, INCURRED))
    incurred = [[row[0], p, *row[1:]] for row, p in zip(incurred, ["Premium", *PREMIUM], strict=True)]
    for titles in (["Motor", "Reported loss ratio", "Paid loss ratio"], ["Loss ratios", "Reported", "Paid"]):
        text = csv([titles[:1], titles[1:2], *incurred, [], titles[2:], *paid])
        assert is_the_pair(psr.read_paid_incurred(io.StringIO(text)))


def test_loss_ratios_that_nothing_names():
    body = [[row[0], p, *(x / p for x in row[1:])] for row, p in zip(block()[1:], PREMIUM, strict=True)]
    text = csv([["Year", "Premium", *range(1, 6)], *body])
    with pytest.warns(DataWarning, match='amounts_as="ratio"'):
        read(text)
    np.testing.assert_allclose(read(text, amounts_as="ratio").cumulative(), AMOUNTS)
    np.testing.assert_allclose(read(text, amounts_as="percent").cumulative(), AMOUNTS / 100)
    money = [["Year", "Premium", *range(1, 6)], *([row[0], 7000, *row[1:]] for row in block()[1:])]
    assert read(csv([["Paid claims and loss ratios"], *money])) == CLEAN.with_exposure([7000] * 5)


def reinsurers_workbook():
    """A cover, then a sheet a segment: reported and paid loss ratios, with summaries beside and beneath them."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "Disclaimer"
    book.active["B2"] = "Made-up figures as at 31 December 2023."
    for scale, name in enumerate(["Property Reinsurance", "Motor Reinsurance"], 1):
        sheet = book.create_sheet(name)
        sheet["B1"] = name
        for top, title, amounts in ((3, "Reported", INCURRED), (12, "Paid", AMOUNTS)):
            heads = ["Treaty Year", "Earned Premium in USDm", f"{title} Loss Ratios per Development Month"]
            for k, text in [
                *enumerate(heads, 2),
                *enumerate(["Ult Loss Ratio", "Paid Losses", "Case Reserves", "IBNR"], 10),
            ]:
                sheet.cell(top, k, text)
                sheet.merge_cells(None, top, k, top + (k != 4), 8 if k == 4 else k)
            for j in range(5):
                sheet.cell(top + 1, 4 + j, 12 * j + 12)
            for i, (year, premium) in enumerate(zip(YEARS, PREMIUM, strict=True)):
                sheet.cell(top + 2 + i, 2, year)
                sheet.cell(top + 2 + i, 3, scale * premium)
                for j, ratio in [
                    *enumerate(amounts[i, : 5 - i] / premium, 4),
                    *enumerate([0.8, 0.5, 0.2, 0.1], 10),
                ]:
                    sheet.cell(top + 2 + i, j, ratio).number_format = "0.0%"
        sheet.append([])
        sheet.append([None, "Treaty Year", "Ultimate", "Paid", "Case reserves", "IBNR"])
        for year in YEARS:
            sheet.append([None, year, 6000, 4000, 1500, 500])
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_reinsurers_published_workbook(suffix):
    # The other two are this workbook as LibreOffice saves it.
    content = reinsurers_workbook() if suffix == "xlsx" else (INPUTS / f"reinsurer.{suffix}").read_bytes()
    book = psr.read_triangles(io.BytesIO(content), paid="paid", incurred="reported")
    assert list(book) == ["Property Reinsurance", "Motor Reinsurance"]
    assert book == read_book(io.BytesIO(content))
    assert is_the_pair(book["Property Reinsurance"])
    assert is_the_pair(psr.read_paid_incurred(io.BytesIO(content), sheet="Property Reinsurance"))
    motor = read(content, sheet="Motor Reinsurance", value="paid")
    assert motor == book["Motor Reinsurance"].paid
    assert motor.latest().sum() == pytest.approx(41_910)
    assert motor.exposure[2019] == 14_000


def test_segments_are_paired_by_what_their_names_share():
    sheets = {"Motor paid": rows(AMOUNTS), "Home paid": block(3), "Motor incurred": rows(INCURRED)}
    book = read_book(io.BytesIO(workbook(**sheets)))
    assert list(book) == ["Motor", "Home"]
    assert is_the_pair(book["Motor"])
    assert book["Home"].latest().sum() == 3 * 20_955
    with pytest.raises(psr.DataError, match="lack either.*Home"):
        psr.read_triangles(io.BytesIO(workbook(**sheets)), paid="paid", incurred="incurred")
    (alone,) = read_book(cells(incurred=INCURRED), cumulative=True).values()
    assert alone.kind == "incurred"
    (counted,) = read_book(cells(reported_count=CASE, paid=AMOUNTS)).values()
    assert counted.kind == "paid"
    (paid,) = read_book(cells(paid=AMOUNTS, incurred=INCURRED), value="paid").values()
    assert (paid, paid.kind) == (CLEAN, "paid")
