"""Sheets with workings around the triangle, tables pasted from filings, and figures that only look like paid."""

import io
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from data_support import AMOUNTS, CLEAN, INPUTS, ROWS, YEARS, block, csv, long, read, turned, wide, workbook

import pystanres as psr
from pystanres.cli import main
from pystanres.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")

PREMIUM = [7000, 7400, 6900, 8100, 8500]
FILES = {
    "summary_beside.xlsx": ({"value": "paid"}, [2532, 3007, 3170, 2136, 1797, 1399], None),
    "bris_de_machine.csv": ({}, [106, 196, 471, 671, 1063, 1682], "read as balances"),
    "filled_square.csv": ({}, [2905, 2668, 2845, 2430, 2422, 966], "taken for projections"),
    "long_padded.csv": ({}, [2765, 2826, 3081, 2273, 1839, 1265], None),
    "ratios_below.csv": ({}, [3012, 2487, 2971, 3010, 1703, 837], None),
    "listing_beside.xlsx": ({}, [3579, 3190, 3052, 2572, 1818, 1055], None),
    "note_total.csv": ({}, [3476, 3311, 2987, 2589, 2158, 1080], None),
    "sign_cells.csv": ({}, [3662, 3324, 2717, 2819, 1911, 982], None),
    "copied_sheet.xlsx": ({"value": "paid"}, [2590, 2623, 3310, 2380, 2014, 1113], None),
    "mistyped_age.csv": ({}, [3764, 3493, 3059, 2971, 2224, 979], "'74' is out of step.*72"),
    "spaced_header.csv": ({}, [3466, 3310, 3460, 3044, 1705], None),
}


def with_warnings(source, reader=psr.read_triangle, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return reader(source, **options), [str(one.message) for one in caught]


@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_file(name):
    options, latest, warning = FILES[name]
    triangle, said = with_warnings(INPUTS / name, **options)
    assert triangle.latest().tolist() == latest
    assert triangle.age_months == tuple(range(12, 12 * len(latest) + 1, 12))
    assert [bool(re.search(warning, text)) for text in said] == [True] if warning else not said


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".csv")])
@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-16"), ("\t", "cp1252"), ("|", "utf-8-sig")])
@pytest.mark.parametrize("spaced", [False, True])
def test_each_kind_saved_again(name, separator, encoding, spaced):
    lines = (INPUTS / name).read_bytes().decode("utf-8" if "bris" not in name else "cp1252").splitlines()
    rows = pd.read_csv(
        io.StringIO("\n".join(lines)), sep=";" if "bris" in name else ",", names=range(14), dtype=str
    )
    rows = [["Acme Assurance"], [], *rows.fillna("").to_numpy().tolist()]
    rows = [row for one in rows for row in ([["", *one], []] if spaced else [one])]
    triangle, _ = with_warnings(io.BytesIO(csv(rows, separator).encode(encoding)), decimal=".")
    assert triangle.latest().tolist() == FILES[name][1]


def test_a_table_that_is_asked_for_is_never_replaced():
    unreadable = [["Accident year", *"ABCDE"], *block()[1:]]
    for sheets in (
        {"Data": [["Paid"], *unreadable, [], ["Incurred"], *block(2)]},
        {"Data": [["Paid"], *unreadable, [], *block(2)]},
        {"Paid": [["Incurred"], ["in thousands"], *block(2)]},
        {"Paid": unreadable, "Paid (2)": block(2)},
    ):
        with pytest.raises(psr.DataError, match="says 'paid'|Found no triangle") as refusal:
            read(workbook(**sheets), value="paid")
        if "Data" in sheets:
            assert (
                read(workbook(**sheets), cells=re.findall('cells="(.*?)"', str(refusal.value))[-1]) == CLEAN
            )
    with pytest.warns(DataWarning, match="'Paid' on may be origins"):
        read(csv([["Paid"], *unreadable, [], ["Incurred"], *block(2)]))
    with pytest.warns(DataWarning, match="No title says 'net'"):
        read(csv([["Gross"], *block()]), value="net")


def test_source_rows_are_read_when_asked_for_or_when_they_hold_more():
    content = INPUTS / "listing_beside.xlsx"
    assert psr.read_triangles(content, by="Class")["Cargo"] == psr.read_triangle(content)
    assert psr.read_triangle(content, development="Age") == psr.read_triangle(content)
    cells = pd.read_csv(io.StringIO(long())).assign(incurred=lambda table: 2 * table["paid"])
    text = csv(
        turned([*turned([["Paid"], *block()]), [""], *turned([list(cells), *cells.to_numpy().tolist()])])
    )
    assert psr.read_paid_incurred(io.StringIO(text)).incurred.latest().sum() == 41_910


@pytest.mark.parametrize("label", ["2O23", "2023 (est.)"])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_mistyped_last_origin_is_never_dropped_in_silence(label, gap):
    with pytest.raises((psr.DataError, DataWarning), match=re.escape(label)):
        read(wide().replace("2023", gap + label))


@pytest.mark.parametrize("write", [float, "{:.1%}".format])
def test_link_ratios_are_known_by_their_shape(write):
    ratios = [
        [year, *(write(round(b / a, 3)) for a, b in zip(row, row[1:], strict=False) if a)]
        for year, row in zip(YEARS, ROWS, strict=True)
    ]
    averages = [["3-yr", *ratios[0][1:]], ["Last 5 years", *ratios[0][1:]]]
    for beneath in (ratios, [[], ["Paid development"], block()[0], *ratios], averages):
        assert read(csv([["Paid"], *block(), *beneath]), value="paid") == CLEAN


@pytest.mark.parametrize("text", ["EUR 000", "Page 2", "Motor"])
@pytest.mark.parametrize("turn", [list, turned])
@pytest.mark.parametrize("row", [1, 3, 5])
def test_text_among_the_rows_ends_no_table(text, turn, row):
    rows = turn(block())
    rows.insert(row, [text])
    assert read(csv([line for one in rows for line in (one, [])])) == CLEAN
    lines = long().splitlines()
    assert read("\n\n".join([*lines[:row], text, *lines[row:]])) == CLEAN


def test_long_tables_side_by_side():
    paid = pd.read_csv(io.StringIO(long()))
    incurred = paid.assign(paid=2 * paid["paid"]).rename(columns={"paid": "incurred"})
    text = pd.concat([paid.assign(**{"": ""}), incurred], axis=1).to_csv(index=False)
    pair = psr.read_paid_incurred(io.StringIO(text))
    assert (pair.paid, pair.incurred.latest().sum()) == (CLEAN, 41_910)


def test_amounts_that_are_lost_are_missed():
    with pytest.warns(DataWarning, match="only #N/A"):
        read(wide(rows=[[*row[:-1], "#N/A"] for row in ROWS]), cumulative=True)
    rows = pd.read_csv(INPUTS / "claim_history.csv").assign(incurred=np.nan)
    with pytest.raises(psr.DataError, match="no amounts in 'incurred'"):
        psr.read_paid_incurred(rows, claim="claim")


def test_ages_alone_are_no_triangle():
    with pytest.raises(psr.DataError, match="Found no triangle"):
        read("Paid,Origin\n,1\n,2\n,3\n", layout="transposed")


def test_thousands_in_a_table_pasted_with_tabs():
    assert read(wide(cell="${:,}".format, separator="\t")) == CLEAN
    small = read(wide(cell=lambda x: f"{x + 1:,}", separator="\t"))
    assert small.latest().sum() == 20_960


def falling(title):
    rows = [[year, *[4000 + 90 * k, 2100, 900, 300, 20][: 5 - k]] for k, year in enumerate(YEARS)]
    return io.StringIO(csv([[title], block()[0], *rows]))


@pytest.mark.parametrize(
    "title",
    [
        "Siniestros pendientes de pago",
        "Sinistres non réglés",
        "Riservato",
        "Claims not yet paid",
        "Openstaande schade",
    ],
)
def test_outstanding_claims_in_other_words(title):
    with pytest.warns(DataWarning, match="read as balances"):
        assert psr.read_triangle(falling(title)).latest().tolist() == [20, 300, 900, 2100, 4360]


@pytest.mark.parametrize(
    "title", ["Szkody niewypłacone", "Motor", "", "Outstanding payments", "Provision for reported claims"]
)
def test_falling_amounts_that_nothing_names_may_be_balances(title):
    with pytest.warns(DataWarning, match="added up as increments.*balances, pass cumulative=True"):
        psr.read_triangle(falling(title))
    assert psr.read_triangle(falling(title), cumulative=False) == psr.read_triangle(falling("Règlements"))


def completed(raa, method):
    square = raa.cumulative().to_numpy().copy()
    for j in range(1, 10):
        known, ratios = slice(10 - j), square[: 10 - j, j] / square[: 10 - j, j - 1]
        ratio = ratios.mean() if method == "simple" else square[known, j].sum() / square[known, j - 1].sum()
        expected = np.linspace(18_000, 24_000, 10)[10 - j :] * 0.3 * 0.7**j
        square[10 - j :, j] = (
            square[10 - j :, j - 1] + expected if method == "BF" else square[10 - j :, j - 1] * ratio
        )
    return pd.DataFrame(square, raa.origins, range(1, 11))


@pytest.mark.parametrize("method", ["weighted", "simple", "BF"])
@pytest.mark.parametrize("decimals", [0, 2, 12])
@pytest.mark.parametrize("cumulative", [True, False])
def test_a_completed_square_is_cut_back(raa, method, decimals, cumulative):
    square = completed(raa, method)
    square = (square if cumulative else square - square.shift(axis=1, fill_value=0)).round(decimals)
    for source in (
        square,
        square.rename_axis(index="origin", columns="age").stack().rename("paid").reset_index(),
    ):
        with pytest.warns(DataWarning, match="After 1990-12-31.*projections"):
            assert psr.read_triangle(source, cumulative=cumulative) == raa
    assert not psr.read_triangle(square, cumulative=cumulative, valuation=1999).future.any()


def test_a_square_of_real_amounts_is_kept_but_doubted(raa):
    square = completed(raa, "weighted") * np.random.default_rng(1).normal(1, 0.01, (10, 10))
    with pytest.warns(DataWarning, match="nothing is left to reserve.*valuation="):
        np.testing.assert_allclose(psr.read_triangle(square, cumulative=True).cumulative(), square)


@pytest.mark.parametrize("heading", ["date", "Status date", "transaction_date"])
@pytest.mark.parametrize("options", [{"claim": "claim"}, {"transactions": True}])
def test_a_claims_totals_at_dates_of_its_own(heading, options):
    rows = pd.read_csv(INPUTS / "claim_history.csv")
    last = rows.sort_values("date").groupby("claim").last()
    expected = last.groupby(last["accident_date"].str[:4])[["paid", "incurred"]].sum()
    options = options | {"valuation": "2023-12-31", "development": None if heading == "date" else heading}
    pair, said = with_warnings(rows.rename(columns={"date": heading}), psr.read_paid_incurred, **options)
    assert bool(said) == (heading == "transaction_date" or "claim" not in options)
    if heading == "transaction_date" and "claim" not in options:
        assert len([text for text in said if "could be running totals" in text]) == 2
    else:
        assert expected["incurred"].sum() == 202_300
        assert pair.paid.latest().tolist() == expected["paid"].tolist()
        assert pair.incurred.latest().tolist() == expected["incurred"].tolist()


def test_a_claims_movements_at_dates_of_its_own_are_still_added_up():
    rows = pd.read_csv(INPUTS / "claim_history.csv").drop(columns="incurred")
    rows["paid"] = np.random.default_rng(0).exponential(500, len(rows))
    triangle = psr.read_triangle(rows, claim="claim", valuation="2023-12-31")
    assert triangle.latest().sum() == pytest.approx(rows["paid"].sum())


@pytest.mark.parametrize("pad", ["", "NA", "0"])
@pytest.mark.parametrize("development", [lambda i, j: j, lambda i, j: 2019 + i + j])
def test_a_padded_long_table_under_unknown_headings(pad, development):
    cells = [
        [2019 + i, development(i, j), [*row, *[pad] * 4][j]] for i, row in enumerate(ROWS) for j in range(5)
    ]
    triangle, said = with_warnings(io.StringIO(csv([["Rok", "Rozwój", "Kwota"], *cells])), cumulative=True)
    assert triangle == CLEAN
    assert ["'Rozwój' is the development" in said[0], "'Rok' is the origin" in said[1]] == [True, True]
    with pytest.raises(psr.DataError, match="origin="):
        read(csv(cells))


@pytest.mark.parametrize("heading", ["months", "Months elapsed"])
def test_a_column_of_months_is_the_age(heading):
    assert read(long(development=lambda i, j: 12 * j + 12, header=f"accident_year,{heading},paid")) == CLEAN


def workings_workbook():
    """A sheet whose latest diagonal is #REF!, and one with a hidden origin."""
    broken = [block()[0], *([*row[:-1], "=#REF!"] for row in block()[1:])]
    book, file = openpyxl.load_workbook(io.BytesIO(workbook(Broken=broken, Hidden=block()))), io.BytesIO()
    book["Hidden"].row_dimensions[3].hidden = True
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_errors_and_hidden_rows_in_any_workbook(suffix):
    content = (INPUTS / f"errors.{suffix}").read_bytes()  # workings_workbook(), as LibreOffice saves it
    with pytest.raises(psr.DataError, match="'#REF!' in sheet 'Broken', row 2"):
        read(content, sheet="Broken")
    for source in (content, workings_workbook()):
        with pytest.warns(DataWarning, match="Hidden rows were read like the others: 3"):
            assert read(source, sheet="Hidden") == CLEAN


@pytest.mark.parametrize("spacer", [[], [""]])
def test_loss_ratios_under_a_header_with_an_empty_row(spacer):
    ratios = [[f"{x:.10%}" for x in row[~np.isnan(row)]] for row in AMOUNTS / np.c_[PREMIUM]]
    upper = [
        "Treaty Year",
        "Earned Premium",
        *spacer,
        "Reported Loss Ratios per Development Month",
        *[""] * 5,
        "IBNR",
    ]
    body = [
        [y, p, *spacer, *[*row, *[""] * 5][:6], "9%"]
        for y, p, row in zip(YEARS, PREMIUM, ratios, strict=True)
    ]
    text = csv([["Motor"], [], upper, [], ["", "", *spacer, *range(12, 61, 12)], [], *body])
    for options in ({}, {"value": "reported"}, {"cells": "A3:H11"}, {"exposure": "Earned Premium"}):
        triangle = read(text, **options)
        np.testing.assert_allclose(triangle.cumulative(), AMOUNTS)
        assert triangle.exposure.tolist() == PREMIUM
    with pytest.warns(DataWarning, match="no heading, and was taken for the premium"):
        np.testing.assert_allclose(read(text, cells="A5:H11").cumulative(), AMOUNTS)


def cell_by_cell(x, signed, layout):
    """An amount as the cells of a filing."""
    number, closing = ("—", "") if x == 0 else (f"{x:,}", "") if x > 0 else (f"({-x:,}", ")")
    if layout == "pushed":
        return [cell for cell in ("$" * signed, number, closing) if cell]
    return [number, "", closing] if layout == "spanning" and not signed else ["$" * signed, number, closing]


@pytest.mark.parametrize("layout", ["over the sign", "over the number", "spanning", "pushed"])
@pytest.mark.parametrize("signed", [{0}, {0, 1, 2, 3, 4}])
def test_signs_and_brackets_in_cells_of_their_own(layout, signed):
    heading = {"over the number": lambda x: ["", x, ""], "pushed": lambda x: [x]}.get(
        layout, lambda x: [x, "", ""]
    )
    rows = [
        [YEARS[i], *(cell for x in np.diff(row, prepend=0) for cell in cell_by_cell(x, i in signed, layout))]
        for i, row in enumerate(ROWS)
    ]
    header = ["Accident year", *(cell for age in range(1, 6) for cell in heading(age))]
    assert read(csv([["Incremental paid"], header, *rows])) == CLEAN


def test_a_note_to_the_accounts():
    years = [*(f"{year} (unaudited)" for year in YEARS[:-1]), 2023]
    rows = [[year, *["—"] * k, *ROWS[k], 55, 1000 + k] for k, year in enumerate(YEARS)]
    beneath = [
        ["", "", "", "", "Total", 20_955],
        ["Liabilities for claims and claim adjustment expenses, net of reinsurance", "", "", "", "", 9000],
        [],
        ["Average annual percentage payout of incurred claims by age"],
        ["Years", 1, 2, 3, 4, 5],
        ["Casualty", "20.1%", "40.2%", "22.0%", "8.1%", "0.4%"],
    ]
    header = ["Accident year", *years, "Total of IBNR liabilities", "Cumulative number of reported claims"]
    assert read(csv([["Cumulative paid claims"], header, *rows, *beneath])) == CLEAN


def test_a_sheets_exact_name_chooses_it():
    content = INPUTS / "copied_sheet.xlsx"
    (pair,) = psr.read_triangles(content, paid="paid", incurred="incurred").values()
    assert pair == psr.read_paid_incurred(content, paid="paid", incurred="incurred")
    assert pair.paid.latest().sum() == 14_030
    titled = [["Motor paid"], *block()]
    assert read(workbook(**{"Paid old": [["Paid"], *block(2)], "Paid": titled}), value="paid") == CLEAN


@pytest.mark.parametrize("heading", ["lag_months", "lag"])
@pytest.mark.parametrize("first", [0, 1])
def test_lags_count_from_each_rows_own_month(heading, first):
    rows = pd.read_csv(INPUTS / "monthly_lags.csv")
    expected = rows.groupby(["accident_month", "lag_months"])["paid"].sum().unstack()
    rows = rows.assign(lag_months=rows["lag_months"] + first).rename(columns={"lag_months": heading})
    options = {"transactions": True, "cumulative": False, "valuation": "2024-06-30"}
    monthly = psr.read_triangle(rows, **options)
    np.testing.assert_array_equal(monthly.incremental(), expected)
    assert monthly.latest().sum() == 14_135
    assert psr.read_triangle(rows, origin_grain="quarter", **options) == monthly.to_grain("quarter")


def test_a_mistyped_age_is_named():
    with pytest.warns(DataWarning, match="'63' is out of step.*read as 36"):
        assert read(wide(ages=[12, 24, 63, 48, 60])) == CLEAN
    with pytest.raises(psr.DataError, match=r"Check the label \(origin 2019, development 72\)"):
        read(wide(ages=[12, 24, 36, 60, 72]))


@pytest.mark.parametrize("options", [{}, {"valuation": 2023}])
@pytest.mark.parametrize(
    "ages",
    [[12, 24, 36, 48, 72], [1, 2, 3, 4, 55], [0, 1, 2, 3, 5], [1, 24, 36, 48, 60], [12, 24, 24, 48, 60]],
)
def test_the_staircase_mends_any_one_age(ages, options):
    with pytest.warns(DataWarning, match="is out of step"):
        assert read(wide(ages=ages), **options) == CLEAN


def test_an_age_that_is_truly_skipped_is_kept():
    rows = [row[:3] + row[4:] for row in ROWS]
    triangle, said = with_warnings(io.StringIO(wide(ages=[12, 24, 36, 60], rows=rows)), cumulative=True)
    assert triangle.cumulative().loc[2019, 5] == 5290
    assert not any("out of step" in text for text in said)


@pytest.mark.parametrize(
    ("columns", "by"),
    [
        ({"Sparte": ["Motor", "Home"]}, "Sparte"),
        ({"line_code": [10, 20], "source": ["ledger", "broker"]}, "line_code"),
        ({"basis": ["Gross", "Net"]}, None),
        ({"line": ["Motor", "Total"]}, None),
        ({"line": ["Motor", "Home"], "company": ["A", "B"]}, None),
    ],
)
def test_a_review_starts_from_the_column_that_names_the_segments(columns, by, tmp_path, capsys):
    cells, data, review = pd.read_csv(io.StringIO(long())), tmp_path / "book.csv", tmp_path / "review.toml"
    parts = [
        cells.assign(incurred=cells["paid"] * (2 + k), **{x: columns[x][k] for x in columns}) for k in (0, 1)
    ]
    pd.concat(parts).to_csv(data, index=False)
    assert main(["review", "--init", str(data), "--output", str(review)]) == (0 if by else 1)
    assert f'by = ["{by}"]' in review.read_text() if by else "split it with --by" in capsys.readouterr().err
