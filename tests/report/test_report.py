import base64
import csv
import dataclasses
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from report_support import Page, printed, recalculated, sheet

import pystanres as psr
from pystanres.cli import main
from pystanres.inference import fit_quietly
from pystanres.report.chapters import chapter
from pystanres.report.sheets import write_csv

MARKUP, FORMULA = '<b onclick="x">R&D</b>', "=1+1"


@pytest.fixture(scope="module")
def small():
    rows = [[900, 610, 290, 95], [1100, 580, 330, np.nan], [1000, 700, np.nan, np.nan], [1250, *[np.nan] * 3]]
    return psr.Triangle.from_wide(pd.DataFrame(rows, range(2020, 2024)), cumulative=False, name=MARKUP)


@pytest.fixture(scope="module")
def fit(small):
    model = psr.models.Lognormal(priors={"precision": psr.priors.Gamma(40, 1)})
    return fit_quietly(small, model, seed=1, chains=2, draws=300, warmup=150, cores=1)


@pytest.fixture(scope="module")
def book(small):
    part = psr.classical.mack(small, draws=400, seed=1)
    return psr.combine({name: psr.Forecast(part, small) for name in (MARKUP, FORMULA, "@A1\x07", "#N/A")})


@pytest.fixture(scope="module")
def booked(small):
    paid = small.with_exposure([2500, 2600, 2700, 2900])
    incurred = psr.Triangle.from_wide(paid.cumulative() + [900, 400, 120, 30], cumulative=True)
    pair = psr.PaidIncurred(paid, incurred).excluding(links=[(2021, 1)], reason="A large claim")
    pair = pair.with_unit("EUR thousands")
    forecast = psr.Forecast(fit_quietly(pair.paid, "mack", seed=1, draws=2000), pair)
    return forecast.plus(50, name="storm", origin=2023).scaled_to(2000, reason="The committee's view")


@pytest.mark.slow
def test_the_pictures_are_inside_the_page(fit, tmp_path):
    fit.report(tmp_path / "report.html")
    pictures = [link for link in Page(tmp_path / "report.html").links if not link.startswith("#")]
    assert len(set(pictures)) >= 10
    for link in pictures:
        drawing = ElementTree.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")))
        assert drawing.findall(".//{*}text") and drawing.findall(".//{*}path")


def test_the_page_has_the_exhibit_the_judgement_and_the_chosen_level(booked, tmp_path, no_pictures):
    booked.report(tmp_path / "r.html", level=0.9)
    found = Page(tmp_path / "r.html")
    total = booked.exhibit().loc["total"]
    margin = np.quantile(booked.reserve_draws(), 0.9) - 2000
    row = [f"{amount:,.0f}" for amount in total.iloc[:6]] + [f"{total['loss_ratio']:.1%}"]
    assert " ".join(["total", *row]) in found.text and f"Risk margin at 90% 2,000 {margin:,.0f}" in found.text
    for text in (
        "IBNR",
        "Amounts in EUR thousands",
        "A large claim",
        "The committee's view",
        "incurred Cape Cod",
    ):
        assert text in found.text
    assert found.text.count(booked.basis) == 1 and not re.search(r"[a-z]_[a-z]", found.prose)
    with pytest.raises(ValueError, match="write 0.9"):
        booked.report(tmp_path / "r.html", level=90)


@pytest.mark.parametrize(("times", "found"), [(0.6, True), (1.0, False), (1.4, False), (1.6, True)])
def test_a_reserve_far_from_the_usual_methods_needs_a_look(raa, times, found):
    forecast = fit_quietly(raa, "mack", seed=1, draws=400).scaled_to(times * 52_135)
    # A load is no reason for a look, however large.
    looks = chapter("RAA", forecast.plus(60_000) if times >= 1 else forecast).looks
    assert any("where the usual methods give 52,135" in one for one in looks) == found


def test_ibnr_is_reported_as_ibnr_and_never_as_cash_flows(small, tmp_path, no_pictures):
    fit_quietly(small.as_incurred(), "mack", seed=1, draws=2000).report(tmp_path / "r.html")
    texts = Page(tmp_path / "r.html").texts
    assert "Mean IBNR" in texts and not {"Mean reserve", "Cash flows"} & set(texts)


@pytest.mark.slow
def test_the_workbooks_formulas_give_its_figures_and_follow_an_edit(booked, tmp_path):
    psr.combine({"motor": booked, FORMULA: booked}).to_excel(tmp_path / "book.xlsx", discount=0.03)
    book, stored = (openpyxl.load_workbook(tmp_path / "book.xlsx", data_only=flag) for flag in (False, True))
    assert all(page.freeze_panes and page.print_title_rows for page in book) and "Draws" not in book
    # openpyxl keeps no values for formulas, so LibreOffice has to work them all out.
    book.save(tmp_path / "bare.xlsx")
    book["By origin"]["G7"] = book["By origin"]["G7"].value + 100
    book.save(tmp_path / "edited.xlsx")
    fresh, edited = recalculated(tmp_path / "bare.xlsx", tmp_path / "edited.xlsx")
    cells = [
        (page.title, c.coordinate)
        for page in book
        for row in page.iter_rows()
        for c in row
        if c.data_type == "f"
    ]
    assert len(cells) > 100
    for name, at in cells:
        assert fresh[name][at].value == pytest.approx(stored[name][at].value, abs=1e-6), (name, at)
    before, after = (sheet(one, "Summary").loc["total"] for one in (stored, edited))
    assert (after - before)[["IBNR", "reserve", "ultimate"]].tolist() == pytest.approx([100] * 3)
    assert after["loss ratio"] == pytest.approx((before["ultimate"] + 100) / 21_400)
    assert FORMULA in sheet(fresh, "Summary").index


@pytest.mark.slow
def test_one_segment_prints_on_a_few_pages(booked, tmp_path):
    booked.report(tmp_path / "r.html", discount=0.03)
    pages = printed(tmp_path / "r.html")
    assert len(pages) <= 8 and all(
        text in pages[0] for text in ("IBNR", "Margins", "Distribution of the reserve")
    )
    booked.to_excel(tmp_path / "r.xlsx")
    assert (
        len(printed(tmp_path / "r.xlsx")) == len(openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames) < 26
    )


@pytest.mark.filterwarnings("ignore::pystanres.FitWarning")
def test_the_page_is_whole_self_contained_and_reproduces_the_fit(fit, tmp_path, no_pictures):
    fit.report(tmp_path / "report.html", discount=0.03)
    found = Page(tmp_path / "report.html")
    assert found.tags.count("img") >= 10 and "script" not in found.tags and "b" not in found.tags
    assert all(link.startswith(("#", "data:")) for link in found.links)
    for text in (
        MARKUP,
        f"{fit.reserve_draws().mean():,.0f}",
        f"{fit.discounted(0.03).value_at_risk(0.95):,.0f}",
        "No tail beyond the last age",
        "Too few draws for the 99.5% level",
        "Cost-of-capital margin",
        "Gamma(40, 1)",
        "R-hat at most",
        fit.stan_code,
    ):
        assert text in found.text
    names = {"data": fit.data}
    exec(next(text for text in found.texts if text.startswith("import pystanres")), names)
    np.testing.assert_array_equal(names["fit"].reserve_draws(), fit.reserve_draws())


def test_an_adjusted_or_combined_forecast_keeps_its_fits_cautions(fit, tmp_path, no_pictures):
    doubtful = psr.Fit(dataclasses.replace(fit._record, cautions=("Mind this.",), tables={"own": fit.priors}))
    doubtful.with_tail(1.05).report(tmp_path / "tail.html")
    text = Page(tmp_path / "tail.html").text
    assert "Mind this." in text and "Tail: factor 1.05" in text and "Own" in text
    assert "No tail" not in text
    psr.combine({"motor": doubtful, "fire": fit}).report(tmp_path / "total.html")
    assert re.search("motor: [^\n]*Mind this.", Page(tmp_path / "total.html").text)


def test_a_mean_that_is_not_to_be_used_is_not_reported(fit, tmp_path, no_pictures):
    psr.Forecast(dataclasses.replace(fit.predictive, no_mean="No mean."), fit.data).report(
        tmp_path / "r.html"
    )
    found = Page(tmp_path / "r.html")
    assert "No mean." in found.text and "Median" in found.texts
    assert not {"mean", "Mean reserve", "Margins", "expected shortfall"} & set(found.texts)


def test_names_stay_text_on_the_page_and_in_the_workbook(book, tmp_path, no_pictures):
    book.report(tmp_path / "book.html", title=MARKUP)
    found = Page(tmp_path / "book.html")
    assert "b" not in found.tags and found.texts.count(MARKUP) > 3 and "<b " not in book._repr_html_()
    book.to_excel(tmp_path / "book.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "book.xlsx")
    names = [
        c
        for page in workbook
        for row in page.iter_rows()
        for c in row
        if c.value in (MARKUP, FORMULA, "#N/A")
    ]
    assert len(names) > 50 and {cell.data_type for cell in names} == {"s"}
    assert {MARKUP, FORMULA, "#N/A"} <= set(sheet(workbook, "Reserves").index)


def test_names_stay_text_in_a_csv_file_and_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"+x": [-1.5, 2.0], "note": ["\t=2", "a"]}, [FORMULA, " @b"]), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert list(csv.reader(stream)) == [
            ["", "'+x", "note"],
            ["'=1+1", "-1.5", "'\t=2"],
            ["' @b", "2.0", "a"],
        ]


def test_the_workbook_has_the_figures_at_full_precision(fit, tmp_path):
    fit.to_excel(tmp_path / "fit.xlsx", draws=True)
    book = openpyxl.load_workbook(tmp_path / "fit.xlsx", data_only=True)
    found, expected = sheet(book, "Reserves").loc["total"], fit.reserves().loc["total"]
    assert found[["mean", "99.5%"]].tolist() == pytest.approx(expected[["mean", "99.5%"]].tolist(), rel=1e-14)
    assert sheet(book, "Draws")["total"].tolist() == pytest.approx(fit.reserve_draws(), rel=1e-14)


def test_the_command_line_goes_from_a_fit_to_its_files(tmp_path, monkeypatch, capsys, no_pictures):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["fit", "raa", "--model", "mack", "--draws", "400", "--save", "raa.nc", "--csv", "plain.csv"])
        == 0
    )
    options = ["--tail", "1.05", "--tail-sd", "0.01", "--discount", "1:0.02,5:0.03"]
    assert main(["report", "raa.nc", *options, "--csv", "valued.csv", "--excel", "raa.xlsx"]) == 0
    fit = psr.load("raa.nc")
    for name, forecast in (
        ("plain", fit),
        ("valued", fit.with_tail(1.05, sd=0.01).discounted({1: 0.02, 5: 0.03})),
    ):
        total = pd.read_csv(f"{name}.csv").iloc[-1]
        assert (total["mean"], total["basis"]) == (
            pytest.approx(forecast.reserve_draws().mean()),
            forecast.basis,
        )
    assert main(["report", "raa.nc"]) == 0 and "Model mack" in Page(tmp_path / "raa.html").text

    shutil.copy("plain.csv", "not a fit.nc")
    capsys.readouterr()
    assert main(["report", "not a fit.nc"]) != 0
    assert "not a saved fit" in capsys.readouterr().err
    assert main(["report", "raa.nc", "--report", "raa.nc"]) != 0
    assert "would overwrite the input" in capsys.readouterr().err
