"""What stands between the fits and a signed figure."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from report_support import sheet
from review_support import rows, run, write

import pystanres as psr
from pystanres.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
    pytest.mark.usefixtures("no_pictures"),
]


def reserves(review):
    return review.exhibit()["reserve"]


def test_each_method_of_a_blend_has_its_own_tail_and_one_tail_is_read_as_the_paid(tmp_path):
    table, path = rows(extra_case=0.15), tmp_path / "r.toml"
    last = table.query("line == 'Motor' and age == 6").iloc[0]
    tails = {"paid": 1.02 * last["incurred"] / last["paid"], "incurred": 1.02}
    alone = [
        reserves(run(path, table, rest=f'fit_to = "{kind}"\ntail = {tails[kind]}'))["Motor"] for kind in tails
    ]
    blend = f'tail = {tails["paid"]}\nblend = [{{ model = "mack", fit_to = "incurred", weight = 0.5'
    own = run(
        path,
        table,
        rest=blend + ', tail = { factor = 1.02, reason = "Few reopen" }, reason = "Good estimates" }]',
    )
    # The second method has a seed of its own; a mean of 400 draws is good to about 0.3%.
    assert reserves(own)["Motor"] == pytest.approx(np.mean(alone), rel=0.01)
    reasons = " ".join(own.segments["Motor"].judgements()["reason"].dropna())
    assert "Few reopen" in reasons and "mack on incurred: Good estimates" in reasons
    with pytest.warns(psr.FitWarning, match="(?s)Motor: .*tail is read as one of paid amounts"):
        shared = run(path, table, rest=blend + " }]")
    assert reserves(shared)["Motor"] == pytest.approx(np.mean(alone), rel=0.01)


@pytest.mark.parametrize(
    ("name", "members"), [("All lines", ["Motor", "Liability", "Home"]), ("Casualty", ["Motor", "Liability"])]
)
def test_a_segment_that_is_the_sum_of_others_is_refused(tmp_path, name, members, capsys):
    table = rows()
    table = pd.concat(
        [table, table.query("line == 'Motor'").assign(line="Home", paid=lambda t: t["paid"] ** 0.9)]
    )
    total = table[table["line"].isin(members)].groupby(["origin", "age"], as_index=False).sum().round(0)
    table = pd.concat([table, total.assign(line=name)])
    with pytest.raises(ValueError, match=f'"{name}" is the sum of .*skip'):
        run(tmp_path / "r.toml", table)
    assert main(["fit", str(tmp_path / "r.csv"), "--by", "line", "--model", "mack"]) == 1
    assert "is the sum of" in capsys.readouterr().err
    for key, count in (('skip = "A total"', 3), ("separate = true", 4)):
        assert len(run(tmp_path / "r.toml", table, rest=f'[segments."{name}"]\n{key}').segments) == count
    book = psr.read_triangles(table, by="line", value="paid", cumulative=True)
    with pytest.warns(psr.DataWarning, match=f'"{name}" is the sum of'):
        psr.combine({key: psr.classical.cape_cod(one, draws=50) for key, one in book.items()})


@pytest.mark.parametrize("reading", ["", 'missing = "zero"'])
def test_last_years_data_under_this_years_date_are_refused(tmp_path, reading):
    path = write(tmp_path / "r.toml", rows(), top="valuation = 2020-12-31")
    path.write_text(path.read_text().replace("[defaults]", f"{reading}\n[defaults]"))
    with pytest.raises(ValueError, match="no amounts for the period to 2020-12-31"):
        run(path)


def test_one_segment_that_is_out_of_date_is_refused_too(tmp_path):
    table = rows().query("line == 'Motor' or origin + age < 2020")
    with pytest.raises(ValueError, match='"Liability" has no amounts'):
        run(tmp_path / "r.toml", table, top="valuation = 2019-12-31")


def test_a_review_is_not_rolled_forward_across_units(tmp_path):
    run(tmp_path / "last.toml", rows(2018), top='unit = "EUR"').save(tmp_path / "signed")
    for previous in ("last.toml", "signed"):
        with pytest.raises(psr.DataError, match="in EUR and .* in USD"):
            run(tmp_path / "r.toml", rows(), top=f'unit = "USD"\nprevious = "{previous}"')


def test_confidence_and_capital_are_shown_as_booked_and_as_modelled(tmp_path):
    modelled = run(tmp_path / "r.toml", rows(), rest="[discount]\nrates = 0.03").total
    low = modelled.segment("Motor").reserve_draws().mean() * 0.9
    review = run(
        tmp_path / "r.toml", rows(), rest=f"[segments.Motor]\nbooked = {low}\n[discount]\nrates = 0.03"
    )
    review.to_excel(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx", data_only=True)
    margin, both = sheet(book, "Margins").iloc[0], sheet(book, "Booked and modelled")
    draws = review.total.modelled().discounted(0.03).reserve_draws()
    assert draws.mean() == pytest.approx(modelled.discounted(0.03).reserve_draws().mean())
    assert margin["confidence as booked"] == 0.75
    assert margin["confidence as modelled"] == np.mean(draws <= margin["provision"]) < 0.5
    capital = [one.one_year(discount=0.03).capital for one in (review.total, review.total.modelled())]
    assert both["one-year loss at 99.5%"].tolist() == pytest.approx(capital)
    assert "One-year loss at 99.5%, as modelled, discounted" in review._contents.headlines


@pytest.mark.parametrize("path", ["C:\\Users\\book.csv", "data\\new.csv", "data\\claims.csv"])
def test_a_backslash_in_a_path_is_named(tmp_path, path):
    (tmp_path / "r.toml").write_text(f'[data]\nfile = "{path}"')
    with pytest.raises(ValueError, match="backslash.*forward slashes"):
        run(tmp_path / "r.toml")


def test_a_report_is_not_written_under_a_workbooks_name(tmp_path):
    review = run(tmp_path / "r.toml", rows())
    with pytest.raises(ValueError, match="ends in .html, or write the workbook with to_excel"):
        review.report(tmp_path / "r.xlsx")
    with pytest.raises(ValueError, match="ends in .xlsx"):
        review.to_excel(tmp_path / "r.html")
    assert not list(tmp_path.glob("r.[xh]*"))


@pytest.mark.slow
def test_the_segments_sheets_are_told_from_the_totals_in_words(tmp_path):
    run(tmp_path / "r.toml", rows(), rest="tail = 1.05").to_excel(tmp_path / "r.xlsx")
    names = openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames
    assert {"Walk", "Walk in each segment", "Sensitivities in each segment"} <= set(names)
    assert not [name for name in names if name[-1].isdigit()]
