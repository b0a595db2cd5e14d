import datetime as dt
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from data_support import CLEAN, INPUTS, ROWS, YEARS, block, long, read, wide, workbook

import pystanres as psr
from pystanres.data.building import limits
from pystanres.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_separators_and_line_ends(separator, encoding, newline):
    text = "Sinistres réglés, 2023; définitif\n\n" + wide(separator=separator, corner="Année")
    assert read(text.replace("\n", newline).encode(encoding)) == CLEAN


@pytest.mark.parametrize(
    "cell",
    [
        "{:,.2f}".format,
        "£{:,.2f}".format,
        "USD {:.1f}".format,
        " {} ".format,
        "{:.4E}".format,
        lambda x: f"{x:,}".replace(",", "\u202f") + " €",
        lambda x: f"{x:,}".replace(",", "’"),
        lambda x: f"{x},00",
    ],
)
def test_number_formats(cell):
    assert read(wide(cell=cell, separator=";")) == CLEAN


@pytest.mark.parametrize("written", ["(20)", "20-", "\u221220", "-$20", "$(20)", "($ 20)", "- 20"])
def test_negatives(written):
    text = (INPUTS / "accounting_incremental.csv").read_text()
    assert read(text.replace("(20)", written)) == CLEAN


@pytest.mark.parametrize(
    "written", ["12%", "1,2,3", "inf", "#REF!", "5105²", "51 05", "1_000", "TRUE", "(-5)", "5$5"]
)
def test_what_is_not_an_amount_is_named(written):
    with pytest.raises(psr.DataError, match="row 3, column '3'"):
        read(wide(separator=";").replace("5105", written, 1))


def test_a_mark_that_could_be_either_is_asked_about():
    text = wide(cell=lambda x: f"{x:,}".replace(",", "."), separator=";")
    with pytest.raises(psr.DataError, match="decimal="):
        read(text)
    assert read(text, decimal=",") == CLEAN
    assert read(text, decimal=".").latest().sum() == pytest.approx(20.955)


@pytest.mark.parametrize("text", [wide(cell="{:,}".format), long().replace("3450", "3,450")])
def test_unquoted_thousands_are_refused(text):
    with pytest.raises(psr.DataError, match="quotation marks"):
        read(text)


def test_mixed_currencies_are_refused():
    with pytest.raises(psr.DataError, match="several currencies"):
        read(wide().replace("1200", "$1200").replace("1340", "€1340"))


@pytest.mark.parametrize("pad", ["0", "0.00", "-", "–", "NA", "#N/A", " "])
def test_padding_beyond_the_diagonal(pad):
    assert read(wide(pad=pad)) == CLEAN


def test_a_template_larger_than_its_data():
    options = {"origins": [*YEARS, 2024], "ages": range(1, 8), "rows": [*ROWS, []]}
    assert read(wide(**options)) == CLEAN
    assert read(wide(**options, pad="-")) == CLEAN
    assert read(wide(**options, pad="0"), cumulative=True) == CLEAN


def test_zeros_in_a_closed_book_are_asked_about():
    text = wide(YEARS[:3], rows=[[50, 30, 20, 9, 4], [55, 31, 22, 8, 0], [52, 33, 21, 0, 0]])
    with pytest.raises(psr.DataError, match='valuation="2023-12-31" if they are future'):
        read(text, cumulative=False)
    assert read(text, cumulative=False, valuation=2023).future.sum() == 3
    assert read(text, cumulative=False, valuation=2025).future.sum() == 0


def test_a_diagonal_copied_to_the_right_is_doubted():
    text = wide(rows=[row + row[-1:] * (5 - len(row)) for row in ROWS])
    with pytest.warns(DataWarning, match="copied to the right"):
        read(text, cumulative=True)
    assert read(text, valuation=2023) == CLEAN


def test_a_stray_cell_cannot_move_the_valuation_date():
    text = wide().replace("4660,", "4660,4999")
    with pytest.raises(psr.DataError, match='origin 2021 has an amount at age 4.*valuation="2023-12-31"'):
        read(text)
    assert read(text, valuation="2023-12-31") == CLEAN


@pytest.mark.parametrize("heading", ["", "#REF!", "1 2"])
def test_a_damaged_age_heading_is_refused(heading):
    with pytest.raises(psr.DataError, match="under no age"):
        read(wide(ages=[heading, 2, 3, 4, 5]))


def test_rows_and_columns_around_the_table():
    lines = wide().splitlines()
    text = "\n".join(
        [
            "Motor",
            "",
            *lines[:3],
            ",,,",
            *lines[3:],
            ",5675,14675,14640,10415,5290",
            "Source: ledger",
            "15/01/2024",
        ]
    )
    assert read(text) == CLEAN
    assert read("\n".join([*lines[:3], lines[0], *lines[3:]])) == CLEAN
    with pytest.warns(DataWarning, match="several origins"):
        assert read("\n".join([lines[0], "Prior,9,9,9,9,9", *lines[1:]])) == CLEAN
    with pytest.warns(DataWarning, match="'Tail' has numbers"):
        assert read(wide(ages=[1, 2, 3, 4, 5, "Tail"]).replace("5290,", "5290,5300")) == CLEAN
    with pytest.raises(psr.DataError, match="'2O23' in row 6"):
        read(wide().replace("2023", "2O23"))
    with pytest.warns(DataWarning, match="origins are absent.*2021"):
        read("\n".join(lines[:3] + lines[4:]))
    assert read(long(header="ACCIDENT YEAR,Dev_Lag,PAID") + "Total,,50695\n\nChecked\n") == CLEAN


def test_gaps_are_unknown_unless_said_to_be_zero():
    text = (INPUTS / "accounting_incremental.csv").read_text().replace(",-,", ",,")
    with pytest.warns(DataWarning, match='origin 2020, age 4.*missing="zero"'):
        assert np.isnan(read(text).latest()[2020])
    assert read(text, missing="zero") == CLEAN
    assert (
        read(long().replace("2020,4,5105\n", "").replace("2021,1,0\n", ""), missing="zero", cumulative=True)
        == CLEAN
    )
    with pytest.raises(psr.DataError, match="dash follows"):
        read(wide().replace("3820", "-"), cumulative=True)


def test_the_date_of_an_extract_is_no_valuation():
    assert psr.read_triangle(pd.read_csv(io.StringIO(long())).assign(extract_date="2024-01-15")) == CLEAN


def test_transposed_and_reordered_columns():
    frame = CLEAN.cumulative()
    assert read(frame.T.to_csv()) == CLEAN
    assert read(frame.reset_index().iloc[:, ::-1].to_csv(index=False)) == CLEAN
    assert read(frame.reset_index().to_csv()) == CLEAN


def test_dataframes_and_parquet(tmp_path):
    frame = CLEAN.cumulative()
    cells = frame.stack().dropna().rename("paid")
    for source in (
        frame,
        frame.reset_index(),
        frame.rename_axis(None),
        cells.to_frame(),
        cells.reset_index(),
    ):
        assert psr.read_triangle(source) == CLEAN
    cells.reset_index().to_parquet(tmp_path / "cells.parquet")
    assert psr.read_triangle(tmp_path / "cells.parquet") == CLEAN


def test_a_caption_over_the_ages_does_not_hide_a_tables_title():
    caption = [None, "Development year"]
    titled = [("Paid", 1), ("Incurred", 2), ("Link ratios", 3)]
    rows = [row for title, times in titled for row in ([title], caption, *block(times), [])]
    content = workbook(Motor=rows)
    with pytest.raises(
        psr.DataError, match=r"Motor: Paid.*Motor: Incurred', cells=.Motor!A12:F17.\)\. .*read_paid_incurred"
    ):
        read(content)
    assert read(workbook(Incurred=rows), value="incurred").latest().sum() == 41_910


def test_sheets_and_tables_are_chosen_not_guessed():
    sheets = workbook(Paid=block(), Incurred=block(2))
    stacked = workbook(Data=[["Paid"], *block(), [], ["Incurred"], *block(2), [], ["Link ratios"], *block(3)])
    beside = [[*a, *[None] * (7 - len(a)), *b] for a, b in zip(block(), block(2), strict=True)]
    side_by_side = workbook(Data=[["Paid", *[None] * 6, "Incurred"], *beside])
    for content in (sheets, stacked, side_by_side):
        with pytest.raises(psr.DataError, match="several tables"):
            read(content)
        assert read(content, value="paid") == read(content, table=1) == CLEAN
        both = psr.read_paid_incurred(io.BytesIO(content))
        assert (both.paid.latest().sum(), both.incurred.latest().sum()) == (20_955, 41_910)
    assert read(sheets, sheet="paid") == read(sheets, sheet=0) == CLEAN
    assert list(psr.read_triangles(io.BytesIO(sheets))) == ["Paid", "Incurred"]
    with pytest.raises(psr.DataError, match="no sheet 'Net'.*'Paid', 'Incurred'"):
        read(sheets, sheet="Net")
    with pytest.raises(psr.DataError, match="says 'incurred'"):
        read(workbook(Paid=block()), value="incurred")


def test_excel_dates_and_two_header_rows():
    rows = [[dt.datetime(year, 1, 1), 7000, *row] for year, row in zip(YEARS, ROWS, strict=True)]
    header = [["Accident year", "Earned premium", "Development"], [None, None, 1, 2, 3, 4, 5]]
    assert read(workbook(Data=header + rows)) == CLEAN.with_exposure([7000] * 5)


def test_a_formula_without_a_saved_value_is_not_an_unknown_cell():
    rows = block()
    rows[2][2] = "=3000+820"
    with pytest.raises(psr.DataError, match="formula with no saved value.*row 3"):
        read(workbook(Data=rows))


def test_a_workbooks_dates_are_read_and_its_errors_show():
    rows = [block()[0], *([dt.datetime(row[0], 1, 1), *row[1:]] for row in block()[1:])]
    assert read(workbook(Data=[[], *rows])) == CLEAN
    rows[2][2] = "#REF!"
    with pytest.raises(psr.DataError, match="'#REF!' in sheet 'Data', row 3"):
        read(workbook(Data=rows))


def test_many_triangles_by_key():
    cells = pd.read_csv(io.StringIO(long()))
    older = cells.assign(origin=cells["origin"] - 2, paid=cells["paid"] * 2)
    book = pd.concat([cells.assign(company="A", line=1), older.assign(company=" B", line=2)])
    with pytest.warns(DataWarning, match="different valuation dates"):
        found = psr.read_triangles(book, by=["Company", "line"])
    assert list(found) == ["A/1", "B/2"]
    assert found["A/1"] == CLEAN
    assert (found["B/2"].calendar_label(1), found["B/2"].name) == (2022, "B/2")
    with pytest.raises(psr.DataError, match="given twice.*differ in 'company'"):
        psr.read_triangle(pd.concat([cells.assign(company="A"), cells.assign(company="B")]))
    rows = [
        f"{key if k == 0 else ''},{line}" for key in "AB" for k, line in enumerate(wide().splitlines()[1:])
    ]
    merged = "\n".join(["company,origin,1,2,3,4,5", *rows])
    assert psr.read_triangles(io.StringIO(merged), by="company") == {"A": CLEAN, "B": CLEAN}


@pytest.mark.parametrize("slip", ["Motor", "motor."])
def test_keys_that_are_nearly_alike_are_doubted(slip):
    cells = pd.read_csv(io.StringIO(long()))
    with pytest.warns(DataWarning, match="kept apart"):
        psr.read_triangles(pd.concat([cells.assign(line="motor"), cells.assign(line=slip)]), by="line")


def test_paid_with_falling_incurred():
    cells = pd.read_csv(io.StringIO(long()))
    cells["incurred"] = 7000 - 300 * cells["development"]
    both = psr.read_paid_incurred(cells)
    assert both.paid == CLEAN
    assert both.incurred.incremental().loc[2019, 2] == -300
    with pytest.raises(psr.DataError, match="value= with one of 'paid', 'incurred'"):
        psr.read_triangle(cells)
    with pytest.raises(psr.DataError, match="cumulative=True or cumulative=False"):
        psr.read_triangle(cells, value="incurred")


def test_the_form_is_inferred_only_when_unmistakable(raa):
    for frame in (raa.cumulative(), raa.incremental()):
        triangle = read(frame.to_csv())
        assert triangle == raa
        assert any("inferred" in note for note in triangle.notes)
    rising_increments = psr.datasets.load("qld").drop_diagonals(16).incremental()
    with pytest.raises(psr.DataError, match="cumulative=True or cumulative=False"):
        read(rising_increments.to_csv())
    assert read("Non-cumulative paid\n" + rising_increments.to_csv()).incremental().equals(rising_increments)


def test_a_stated_form_that_the_numbers_contradict(raa):
    with pytest.warns(DataWarning, match="pass cumulative=False"):
        read(raa.incremental().to_csv(), cumulative=True)
    with pytest.warns(DataWarning, match="pass cumulative=True"):
        read("Incremental\n" + raa.cumulative().to_csv())
    with pytest.warns(DataWarning, match="pass cumulative=True"):
        psr.Triangle.from_wide(raa.cumulative(), cumulative=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"hello\nworld\n", "Found no triangle"),
        (b"2019,1200,3450\n2020,1340,\n", "Found no triangle"),
        (b"origin,development,paid\n", "no rows"),
        (b'origin,1,2\n2019,"12,3\n', "quotation mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Cannot open the workbook"),
        (b"PK\x03\x04 cut short", "Cannot open the workbook"),
        (b"PAR1 cut short", "Parquet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_not_a_triangle(content, message):
    with pytest.raises(psr.DataError, match=message):
        read(content)


def test_options_are_checked():
    with pytest.raises(TypeError, match="cumulativ"):
        read(wide(), cumulativ=True)
    with pytest.raises(ValueError, match="decimal must be"):
        read(wide(), decimal="comma")


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(psr.DataError, match="bytes in the file"):
        psr.read_triangle(tmp_path / "huge.csv")
    with pytest.raises(psr.DataError, match="origin periods"):
        read("origin,age,paid\n1821-01,1,5\n2021-01,1,5\n2021-02,1,5\n", cumulative=True)
    with pytest.raises(psr.DataError, match="development periods"):
        psr.Triangle.from_wide(np.ones((2, 1201)), cumulative=True)
    with pytest.raises(psr.DataError, match="Too large.*cells"):
        read(workbook(Data=[*block(), *[[]] * 5000, {"XFD": 1}]))
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 100_000)
    packed = io.BytesIO(workbook(Paid=block()))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", " " * 200_000)
    with pytest.raises(psr.DataError, match="unpacked workbook"):
        read(packed.getvalue())
