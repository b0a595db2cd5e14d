import csv
import dataclasses
import shutil
import zipfile
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pystanres as psr
from pystanres.cli import main
from pystanres.inference import fit_quietly
from pystanres.report import page

MARKUP, FORMULA = '<b onclick="x">R&D</b>', "=1+1"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(page, "_png", lambda picture: "")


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


def sheet_rows(path, name):
    return list(openpyxl.load_workbook(path, read_only=True)[name].values)


@pytest.mark.slow
def test_the_pictures_are_inside_the_page(fit, tmp_path):
    fit.report(tmp_path / "report.html")
    pictures = [link for link in Page(tmp_path / "report.html").links if not link.startswith("#")]
    assert len(set(pictures)) >= 10
    assert all(link.startswith("data:image/png;base64,iVBOR") for link in pictures)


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
    assert "Mind this." in text and "Tail: factor 1.05" in text and 'fit.table("own")' in text
    assert "No tail" not in text
    psr.combine({"motor": doubtful, "fire": fit}).report(tmp_path / "total.html")
    assert "motor: Mind this." in Page(tmp_path / "total.html").text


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
    with zipfile.ZipFile(tmp_path / "book.xlsx") as archive:
        sheets = b"".join(archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    assert b"<f>" not in sheets and b't="e"' not in sheets
    assert {MARKUP, FORMULA, "#N/A"} <= {
        row[0] for row in sheet_rows(tmp_path / "book.xlsx", "Reserves") if row
    }


def test_names_stay_text_in_a_csv_file_and_numbers_stay_numbers(tmp_path):
    from pystanres.report import write_csv

    write_csv(pd.DataFrame({"+x": [-1.5, 2.0], "note": ["\t=2", "a"]}, [FORMULA, " @b"]), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert list(csv.reader(stream)) == [
            ["", "'+x", "note"],
            ["'=1+1", "-1.5", "'\t=2"],
            ["' @b", "2.0", "a"],
        ]


def test_the_workbook_has_the_figures_at_full_precision(fit, tmp_path):
    fit.to_excel(tmp_path / "fit.xlsx")
    rows = sheet_rows(tmp_path / "fit.xlsx", "Reserves")
    total = dict(
        zip(
            *(next(row for row in rows if row and row[0] == first) for first in ("origin", "total")),
            strict=True,
        )
    )
    assert total["99.5%"] == pytest.approx(fit.reserves().loc["total", "99.5%"], rel=1e-14)
    draws = [row[1] for row in sheet_rows(tmp_path / "fit.xlsx", "Draws")[3:]]
    assert draws == pytest.approx(fit.reserve_draws(), rel=1e-14)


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
