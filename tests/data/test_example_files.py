import argparse
import warnings

import numpy as np
import pytest
from data_support import CLEAN, INPUTS

import pystanres as psr
from pystanres.cli import main
from pystanres.cli.data_flags import add_reading_arguments, load_data

pytestmark = pytest.mark.filterwarnings("error::pystanres.errors.DataWarning")


@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "future_cells_as_zero.csv",
        "newest_origin_first.csv",
        "calendar_year_columns.csv",
        "accounting_incremental.csv",
        "semicolons_decimal_commas.csv",
        "long_valuation_dates.csv",
        "long_yyyymm.csv",
        "workbook.xlsx",
    ],
)
def test_reads_as_the_clean_triangle(name):
    triangle = psr.read_triangle(INPUTS / name)
    assert triangle == CLEAN
    assert triangle.latest().sum() == 20_955
    increments = triangle.incremental()
    assert (increments.loc[2021, 1], increments.loc[2020, 4], increments.loc[2019, 5]) == (0, 0, -20)


@pytest.mark.parametrize(
    ("name", "options", "latest", "months"),
    [
        ("loss_run.csv", {"transactions": True, "origin_grain": "year"}, 44_751, 12),
        ("loss_run.csv", {}, 44_751, 12),
        ("delays_down.csv", {}, [6629, 7245, 7076, 4845, 4405, 3471], 12),
        ("short_tail.csv", {}, 24_817, 3),
        ("with_summary.csv", {}, 28_987, 12),
        ("stacked_header.csv", {}, 21_819, 12),
        ("two_sheets.xlsx", {"value": "incurred", "cumulative": True}, 57_774, 12),
        ("annual_report.csv", {}, [944, 1105, 836, 710, 647, 489], 12),
        ("regulator.csv", {"value": "paid"}, 18_900, 12),
        ("bare.csv", {"layout": "wide"}, 48_900, 12),
    ],
)
def test_files_of_other_kinds(name, options, latest, months):
    triangle = psr.read_triangle(INPUTS / name, **options)
    assert (triangle.latest().tolist() if isinstance(latest, list) else triangle.latest().sum()) == latest
    assert triangle.age_months[0] == months


def test_files_that_read_rightly_with_a_warning():
    with pytest.warns(psr.DataWarning, match="case reserves"):
        assert psr.read_triangle(INPUTS / "marine.csv").latest().sum() == 23_068
    with pytest.warns(psr.DataWarning, match="cargo"):
        assert psr.read_triangles(INPUTS / "five_lines.csv", by="line")["cargo"].latest().sum() == 38_550


def test_premium_is_the_exposure():
    triangle = psr.read_triangle(INPUTS / "ages_in_months_with_premium.csv")
    assert triangle == CLEAN.with_exposure([7000, 7400, 6900, 8100, 8500])
    assert psr.read_triangle(INPUTS / "ages_in_months_with_premium.csv", exposure=False) == CLEAN


def test_missing_history_never_becomes_an_increment():
    triangle = psr.read_triangle(INPUTS / "early_history_missing.csv")
    assert (triangle.cumulative().isna() & ~triangle.future).sum().sum() == 3
    unknown = np.argwhere(triangle.incremental().isna().to_numpy() & ~triangle.future).tolist()
    assert unknown == [[0, 0], [0, 1], [0, 2], [1, 0], [1, 1]]
    assert triangle.latest().sum() == 20_955


def test_part_year_is_refused_and_the_remedy_works():
    with pytest.raises(psr.DataError, match='covers 9 months.*valuation="2022-12-31"'):
        psr.read_triangle(INPUTS / "part_year_last_diagonal.csv")
    cut = psr.read_triangle(INPUTS / "part_year_last_diagonal.csv", valuation="2022-12-31")
    assert cut == CLEAN.drop_diagonals(1)
    with pytest.raises(psr.DataError, match="covers 9 months"):
        psr.read_triangle(INPUTS / "part_year_last_diagonal.csv", valuation="2023-12-31")


def test_annual_origins_with_quarterly_ages():
    triangle = psr.read_triangle(INPUTS / "annual_origins_quarterly_ages.csv")
    assert triangle.shape == (3, 12)
    assert (triangle.cumulative().count().sum(), triangle.future.sum()) == (24, 12)
    periods = [triangle.calendar_label(step) for step in np.unique(triangle.steps[triangle.future])]
    assert periods == [f"{year}Q{quarter}" for year in (2024, 2025) for quarter in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("duplicate_cell.csv", "origin 2020, age 2 .* 3820 in row 8 and 3900 in row 17"),
        ("text_in_a_cell.csv", "'see note' in row 3, column '3'"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(psr.DataError, match=message):
        psr.read_triangle(INPUTS / name)


def test_show_prints_the_triangle_and_each_decision(capsys):
    assert main(["show", str(INPUTS / "accounting_incremental.csv"), "--as", "incremental"]) == 0
    shown = capsys.readouterr().out
    for text in (
        "-20",
        "20,955",
        "2024 to 2027",
        "brackets",
        "dash",
        "'Total'",
        "read as incremental",
        "--decimal",
    ):
        assert text in shown


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([INPUTS / "part_year_last_diagonal.csv"], "--valuation 2022-12-31"),
        ([INPUTS / "duplicate_cell.csv"], "split it with --by"),
        ([INPUTS / "absent.csv"], "There is no file"),
        ([INPUTS], "inputs"),
        ([INPUTS / "clean.csv", "--paid", "x"], "--paid and --incurred together"),
        (["raa", "--cumulative"], "does not apply"),
    ],
)
def test_the_command_line_refuses_in_one_line(words, message, capsys):
    assert main(["show", *map(str, words)]) == 1
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["loss_run.csv", "--claim", "claim_ref"], "44,751"),
        (["with_summary.csv", "--cells", "A1:G7"], "28,987"),
        (["stacked_header.csv", "--amounts-as", "percent"], "in percent and multiplied"),
        (["marine.csv"], "use --case. If they are not balances, pass --cumulative or --incremental"),
        (["two_sheets.xlsx", "--case", "incurred"], "paid plus case reserves"),
    ],
)
def test_flags_for_listings_ranges_ratios_and_case_reserves(words, shown, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main(["show", str(INPUTS / words[0]), *words[1:]]) == 0
    assert shown in capsys.readouterr().out


def test_the_command_line_knows_incurred_amounts_and_pairs():
    def load(*flags):
        parser = argparse.ArgumentParser()
        add_reading_arguments(parser)
        return load_data(parser.parse_args([str(INPUTS / "two_sheets.xlsx"), "--cumulative", *flags]))

    assert (load("--value", "paid").kind, load("--value", "incurred").kind) == ("paid", "incurred")
    assert load().incurred.latest().sum() == 57_774
    assert list(load("--each-table")) == ["paid", "incurred"]
    assert psr.read_triangle(INPUTS / "two_sheets.xlsx", value="incurred", cumulative=True).kind == "paid"


def test_show_splits_pairs_and_changes_grain(tmp_path, capsys):
    path = tmp_path / "book.csv"
    cells = ["2022Q3,1,5,9", "2022Q3,2,7,8", "2022Q4,1,6,9"]
    path.write_text("line,origin,age,p,i\n" + "\n".join(f"{key},{cell}" for key in "ab" for cell in cells))
    flags = ["show", str(path), "--by", "line", "--paid", "p", "--incurred", "i"]
    assert main(flags) == 1
    assert "--cumulative or --incremental" in capsys.readouterr().err
    assert main([*flags, "--cumulative"]) == 0
    assert capsys.readouterr().out.count("Incurred\nTriangle") == 2
    assert main(["show", "qld", "--grain", "year", "--year-start", "10"]) == 0
    assert "6 annual origins" in capsys.readouterr().out
