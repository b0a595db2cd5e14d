"""The report's one walk, its looks, and what a committee is told."""

import json
import shutil
from importlib.resources import files

import numpy as np
import openpyxl
import pytest
from report_support import Page, sheet

import pystanres as psr
from pystanres.bridges import changes
from pystanres.cli import main
from pystanres.inference import fit_quietly
from pystanres.report.book import ranked_looks
from pystanres.report.chapters import chapter

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
REVIEW = """
draws = 400
discount = {{ rates = 0.03 }}
{}
[data]
file = "book-{}.csv"
by = "line"
cumulative = true
[defaults]
model = "mack"
"""


def mack(triangle):
    return psr.Forecast(psr.classical.mack(triangle, draws=400, seed=1))


def test_the_workbook_walks_from_the_chain_ladder_to_the_booked_figure(raa, tmp_path):
    result = psr.classical.bornhuetter_ferguson(raa.with_exposure([30_000] * 10), loss_ratio=0.7, draws=400)
    booked = psr.Forecast(result).with_tail(1.05).scaled_to(70_000)
    booked.to_excel(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx", data_only=True)
    walk = sheet(book, "Walk")["amount"]
    assert walk[["chain ladder", "model", "selected"]].tolist() == pytest.approx(
        [52_135, result.reserve, 70_000], abs=1
    )
    assert walk.drop(["model", "selected"]).sum() == pytest.approx(70_000)
    ultimates = booked.draws_by()[1990] + raa.latest()[1990]
    ratios = sheet(book, "Loss ratios").loc["1990", ["ultimate", "95%"]]
    assert ratios.tolist() == pytest.approx([ultimates.mean() / 30_000, ultimates.quantile(0.95) / 30_000])
    assert {"Steps by origin", "Implied development", "Sensitivities"} <= set(book.sheetnames)


def test_twice_the_chain_ladder_needs_a_look_though_part_of_it_is_tail(raa):
    def found(forecast):
        return any("where the usual methods give" in one for one in chapter("RAA", forecast).looks)

    assert found(mack(raa).scaled_to(1.47 * 52_135).with_tail(1.12))
    assert not found(mack(raa).with_tail(1.25))


def test_a_narrow_range_makes_a_smaller_gap_worth_a_look():
    origin, age = np.indices((6, 6))
    amounts = np.random.default_rng(1).normal(1000 * 0.7**age, 5)
    steady = mack(psr.Triangle.from_wide(np.where(origin + age < 6, amounts, np.nan), cumulative=False))
    looks = chapter("steady", steady.scaled_to(1.2 * steady.reserve_draws().mean())).looks
    assert any("0% chance of an outcome as low" in one for one in looks)


@pytest.mark.slow
def test_looks_are_ranked_by_the_money_at_stake_and_not_by_size(raa):
    large = mack(psr.Triangle.from_wide(raa.cumulative() * 3, cumulative=True)).scaled_to(3 * 0.6 * 52_135)
    small = mack(raa).scaled_to(125_000)
    tiny = mack(raa).scaled_to(0.1 * 52_135)
    middling = mack(raa).scaled_to(0.6 * 52_135)
    parts = {"middling": middling, "tiny": tiny, "large": large, "small": small}
    order = ranked_looks({name: chapter(name, one) for name, one in parts.items()})
    assert list(order) == ["small", "large", "tiny", "middling"]


@pytest.mark.slow
def test_a_committee_is_told_what_the_samplers_cautions_mean(raa, tmp_path, no_pictures):
    fit = fit_quietly(raa, "bayesian_chain_ladder", seed=1, chains=2, draws=50, warmup=100, cores=1)
    for forecast in (fit, psr.combine({"a": fit, "b": fit})):
        forecast.report(tmp_path / "r.html")
        text = Page(tmp_path / "r.html").text
        summary, workings = text.rsplit("Checks" if forecast is fit else "Workings", 1)
        assert "The simulation has not settled; the mean may move by about" in summary
        assert "independent ones" not in summary and "independent ones (400 are needed)" in workings


def test_the_undiscounted_movement_takes_no_second_replay(raa, monkeypatch):
    opening, closing = mack(raa.at_valuation(1989)).with_tail(1.05), mack(raa).with_tail(1.1)
    plain, calls, replayed = psr.roll_forward(opening, closing), [], changes.opening_basis
    monkeypatch.setattr(changes, "opening_basis", lambda *given: calls.append(1) or replayed(*given))
    change = psr.roll_forward(opening.discounted(0.03), closing.discounted(0.04))
    assert change._undiscounted().steps().to_dict() == pytest.approx(plain.steps().to_dict())
    assert len(calls) == 1
    ultimates = change.ultimates()
    np.testing.assert_allclose(ultimates["this time"], closing.exhibit()["ultimate"])
    np.testing.assert_allclose(ultimates["last time"].dropna(), opening.exhibit()["ultimate"])


@pytest.mark.slow
def test_a_review_has_the_walk_the_switches_and_advice_in_its_own_terms(tmp_path, no_pictures):
    for year in (2022, 2023):
        shutil.copy(files("pystanres.reviews") / "example" / f"book-{year}.csv", tmp_path)
    (tmp_path / "2022.toml").write_text(REVIEW.format("", 2022))
    own = '[segments.Motor]\nmodel = "industry"\nfit_to = "paid"\nwarmup = 150\nmax_depth = 2\n'
    own += 'options = { without = ["settlement speed"] }\nreason = "A backlog, now cleared"\n'
    (tmp_path / "2023.toml").write_text(REVIEW.format('previous = "2022.toml"', 2023) + own)
    psr.review(tmp_path / "2023.toml", workers=1)
    review = psr.review(tmp_path / "2023.toml", workers=1)
    review.to_excel(tmp_path / "r.xlsx")
    book, walk = openpyxl.load_workbook(tmp_path / "r.xlsx", data_only=True), review.walk()
    np.testing.assert_allclose(walk["selected"], review.exhibit()["reserve"])
    assert "calendar effects" in walk and "settlement speed" not in walk
    assert "A backlog, now cleared" in set(sheet(book, "Judgements")["reason"])
    assert sheet(book, "Movement undiscounted").loc["total", "closing"] == pytest.approx(
        walk["selected"].iloc[-1]
    )
    assert any("Raise `draws`" in note for note in sheet(book, "Notes")["note"])


def test_the_terminal_explains(raa, tmp_path, capsys):
    raa.cumulative().to_csv(tmp_path / "raa.csv")
    words = [
        "fit",
        str(tmp_path / "raa.csv"),
        "--cumulative",
        "--model",
        "mack",
        "--draws",
        "400",
        "--tail",
        "1.05",
    ]
    assert main(words) == 0 and "the chain ladder's 52,135" in capsys.readouterr().out
    assert main([*words, "--explain", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["walk"]["selected"] == pytest.approx(document["total"]["mean"])
    assert {row["assumption"] for row in document["sensitivities"]} == {"tail", "inflation"}
