import json
import re
import shutil
import tomllib
from importlib.resources import files

import openpyxl
import pandas as pd
import pytest
from report_support import Page, printed, sheet

import pystanres as psr
from pystanres.cli import main
from pystanres.report import reasons

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.FitWarning")
HEAD = """
unit = "EUR thousands"
draws = 400
[data]
file = "book-2023.csv"
by = "line"
cumulative = true
[defaults]
model = "mack"
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for year in (2022, 2023):
        shutil.copy(files("pystanres.reviews") / "example" / f"book-{year}.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, no_pictures):
    def run(text="", head=HEAD, name="review.toml", **options):
        (folder / name).write_text(head + text, encoding="utf-8")
        return psr.review(folder / name, **{"workers": 1, **options})

    return run


def pair(year, line):
    return psr.read_triangles(
        f"book-{year}.csv", by="line", paid="paid", incurred="incurred", cumulative=True
    )[line]


JUDGED = """
tail = { factor = 1.02, sd = 0.01 }
[segments.Motor]
options = { last = 5, factors = { 1 = 2.1 } }
exclude = [{ diagonals = [2020], reason = "Lockdown" }]
loads = [{ name = "Storm", amount = 900, origin = 2023 }]
booked = { amount = 120000, reason = "Committee" }
[segments.Liability]
blend = [{ model = "bornhuetter_ferguson", options = { loss_ratio = 0.8 }, weight = { 2022 = 0.5, 2023 = 1 } }]
tail = false
[segments.Property]
fit_to = "incurred"
[dependence]
correlation = 0.2
pairs = [{ segments = ["Motor", "Liability"], correlation = 0.6 }]
[discount]
rates = { 1 = 0.02, 5 = 0.03 }
"""


@pytest.mark.slow
def test_the_file_gives_what_the_same_steps_give_in_python(run, folder):
    review = run(JUDGED)
    motor = pair(2023, "Motor").excluding(diagonals=[2020]).paid
    model = psr.models.get("mack")(last=5, factors={1: 2.1})
    by_hand = psr.fit_many({"Motor": motor}, model, draws=400)["Motor"].with_tail(1.02, sd=0.01)
    by_hand = by_hand.plus(900, origin=2023).scaled_to(120_000)
    assert review.segments["Motor"].reserve_draws() == pytest.approx(by_hand.reserve_draws())
    paid = pair(2023, "Liability").paid
    means = review.segments["Liability"].reserves()["mean"]
    plan = psr.classical.bornhuetter_ferguson(paid, loss_ratio=0.8).by_origin["reserve"]
    assert (
        means[2023] == pytest.approx(plan[2023], rel=0.03) and "No tail" in review.segments["Liability"].basis
    )

    total = review.total
    pd.testing.assert_frame_equal(
        review.exhibit(),
        total.exhibit("segment", quantiles=(0.05, 0.95)).drop(columns="sd"),
        check_index_type=False,
    )
    assert total.draws_by("segment").rank().corr().loc[
        "Motor", ["Liability", "Property"]
    ].tolist() == pytest.approx([0.6, 0.2], abs=0.06)
    # The report is made from each segment's digest, and must agree with the total's own draws.
    review.to_excel(folder / "r.xlsx")
    book, curve = openpyxl.load_workbook(folder / "r.xlsx", data_only=True), {1: 0.02, 5: 0.03}
    view = total.one_year(discount=curve)
    assert sheet(book, "One-year view").to_numpy(float) == pytest.approx(view.table("segment").to_numpy())
    margins = [total.discounted(curve).risk_adjustment().value, psr.risk.cost_of_capital_margin(view).value]
    assert sheet(book, "Margins")["margin"].iloc[[0, -1]].tolist() == pytest.approx(margins)
    assert sheet(book, "Booked").loc["Motor", "booked"] == pytest.approx(120_000)
    assert {"Lockdown", "Committee"} <= set(sheet(book, "Judgements")["reason"])


@pytest.mark.slow
def test_each_belief_is_measured_and_the_saved_review_keeps_its_walk(run, folder):
    review = run(
        """
[segments.Liability]
model = "industry"
fit_to = "paid"
options = { loss_ratios = { 2023 = "Normal(0.4, 0.02)" }, excess_inflation = 0.02 }
tail = "model"
"""
    )
    review.save(folder / "signed")
    (file,) = (folder / "signed").glob("Liability*.nc")
    forecast = psr.load(file)
    assert list(forecast.walk().index) == ["unadjusted", "beliefs", "tail", "selected"]
    plan, inflation, _ = forecast.judgements()["change"]
    cells, means = forecast.predictive.cells, forecast.predictive.draws.mean(axis=0)
    added = (means * (1 - 1.02 ** -cells["step"]))[cells["age"] <= 11].sum()
    assert plan < 0 and inflation == pytest.approx(added, rel=1e-4)
    review.to_excel(folder / "r.xlsx")
    assert "Plan loss ratios" in openpyxl.load_workbook(folder / "r.xlsx").sheetnames


def test_only_an_edited_segment_is_refitted_and_the_figures_repeat(run, folder):
    first = run()
    first.report(folder / "first.html")
    booked = run("[segments.Motor]\nbooked = 1e5")
    assert booked.exhibit().loc["Motor", "reserve"] == pytest.approx(1e5) and not booked.fitted
    edited = run("[segments.Motor]\noptions = { last = 3 }")
    assert list(edited.fitted) == ["Motor"]
    assert (edited.exhibit()["reserve"] != first.exhibit()["reserve"]).tolist() == [False, True, False, True]
    for damaged in (folder / "review.cache").glob("Property*"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    run().report(folder / "again.html")
    assert (folder / "again.html").read_bytes() == (folder / "first.html").read_bytes()


def test_a_failed_segment_stops_the_total_and_a_skipped_one_is_named(run, folder):
    with pytest.raises(psr.DataError, match="(?s)1 of 3 segments failed.*Motor: There is no origin 2030"):
        run('[segments.Motor]\nloads = [{ name = "x", amount = 1, origin = 2030 }]')
    with pytest.warns(psr.FitWarning, match="Motor is left out of every total: In run-off"):
        review = run('[segments.Motor]\nskip = "In run-off"')
    review.report(folder / "r.html")
    assert list(review.segments) == ["Liability", "Property"] and not review.fitted
    assert "Motor is left out of every total" in Page(folder / "r.html").text


def test_a_segment_with_nothing_left_to_pay_joins_the_total(run, folder):
    book = pd.read_csv("book-2023.csv").query("line == 'Property'")
    closed = book.query("origin <= 2018 and age <= 6").assign(line="Closed")
    pd.concat([book, closed]).to_csv("book-2023.csv", index=False)
    review = run("[dependence]\ncorrelation = 0.5", f"valuation = 2023-12-31{HEAD}")
    review.report(folder / "r.html")
    assert review.exhibit().loc["Closed", "reserve"] == 0 and "One-year view" in Page(folder / "r.html").texts
    assert review.total.one_year().sd == pytest.approx(review.segments["Property"].one_year().sd)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[segments.Moter]", 'line 10, segments.Moter: There is no segment "Moter". Did you mean "Motor"?'),
        (
            "[segments.Motor]\nboked = 3",
            'line 11, segments.Motor.boked: There is no key "boked". Did you mean "booked"?',
        ),
        (
            '[segments.Motor]\nloads = [\n{ name = "a", amount = 1 },\n{ name = "b", amont = 1 },\n]',
            "line 13, segments.Motor.loads[2].amont",
        ),
        ('[segments.Motor]\nmodel = "lognormel"', 'Did you mean "lognormal"?'),
        ("options = { lats = 3 }", 'Did you mean "last"?'),
        ('[segments.Motor]\nbooked = "much"', "Expected a number or a table, not 'much'"),
        ("exclude = [{ diagonals = [1999] }]", "line 10, defaults.exclude[1]: There is no diagonal 1999"),
        ('tail = "model"', "mack has no tail of its own"),
        ('stan_file = "mine.stan"', "defaults.stan_file"),
        ('blend = [{ model = "cape_cod", weight = 1.5 }]', "add up to at most 1"),
        ("[dependence]\ncorrelation = -0.9", "contradict"),
        ("[margins]\nconfidence = 75", "write 0.75"),
        ("[discount]\nrates = 3", "write 0.03"),
        ("tail = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_named(run, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        run(text)


def test_the_movement_is_the_same_from_last_years_file_and_from_its_saved_folder(run, folder):
    last = run(head=HEAD.replace("2023", "2022"), name="last.toml")
    last.save(folder / "signed")
    this = run('[segments.Property]\nskip = "Sold"', f'previous = "last.toml"{HEAD}')
    table = this.movement()
    alone = psr.roll_forward(last.segments["Motor"], this.segments["Motor"]).steps()
    assert table.loc["Motor", alone.index].to_dict() == pytest.approx(alone.to_dict())
    ends = [review.exhibit().loc["total", "reserve"] for review in (last, this)]
    assert table.loc["total", ["opening", "closing"]].tolist() == pytest.approx(ends)
    assert table.loc["total"].iloc[:-1].sum() == pytest.approx(ends[1])
    assert any("restated" in reason for reason in this.looks["Motor"])
    saved = run('[segments.Property]\nskip = "Sold"', f'previous = "signed"{HEAD}')
    pd.testing.assert_frame_equal(saved.movement(), table)


def test_init_writes_a_file_whose_every_commented_example_is_valid(folder, capsys):
    from pystanres.reviews.review_file import read_plan

    assert main(["review", "--init", "book-2023.csv", "--by", "line", "--cumulative"]) == 0
    text = (folder / "review.toml").read_text()
    assert list(tomllib.loads(text)["segments"]) == list(read_plan(folder / "review.toml").segments)
    (folder / "last-review.toml").touch()
    whole = re.sub(r"^# (?!skip)(\w+ = )", r"\1", text, flags=re.MULTILINE)
    if "loss_ratios" not in psr.models.Industry.__dataclass_fields__:
        whole = re.sub("^options.*", "", whole, flags=re.MULTILINE)
    (folder / "whole.toml").write_text(whole)
    plan = read_plan(folder / "whole.toml")
    assert plan.tail_df == 4 and len(plan.segments["Liability"].methods) == 2
    assert main(["review", "--init", "book-2023.csv", "--by", "line"]) == 1
    assert "exists already" in capsys.readouterr().err


def test_fit_by_reports_each_segment_and_the_total(folder, capsys, no_pictures):
    words = [
        "fit",
        "book-2023.csv",
        "--by",
        "line",
        "--paid",
        "paid",
        "--incurred",
        "incurred",
        "--model",
        "mack",
    ]
    words += ["--draws", "2000", "--workers", "1", "--correlation", "0.5", "--json", "--save", "all.nc"]
    assert main([*words, "--report", "all.html"]) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["exhibit"]).set_index("segment")
    for line in ("Motor", "Property"):
        data = pair(2023, line)
        assert table.loc[line, "case"] == (data.incurred.latest() - data.paid.latest()).sum()
        ladder = psr.classical.chain_ladder(data.paid).by_origin["reserve"].sum()
        assert table.loc[line, "reserve"] == pytest.approx(ladder, rel=0.02)
    assert psr.load("all.nc").reserves("segment").loc["total", "95%"] == pytest.approx(
        table.loc["total", "95%"]
    )
    assert f"{table.loc['total', 'reserve']:,.0f}" in Page(folder / "all.html").texts


@pytest.mark.slow
def test_dask_gives_the_same_figures(run):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as client:
        there = run(JUDGED, executor=client, cache=False)
    pd.testing.assert_frame_equal(there.exhibit(), run(JUDGED, cache=False).exhibit())


@pytest.mark.slow
def test_a_large_books_summary_stays_on_one_page(folder):
    book = pd.read_csv("book-2023.csv")
    pd.concat([book.assign(line=book["line"] + f" {n}") for n in range(4)]).to_csv(
        "book-2023.csv", index=False
    )
    (folder / "review.toml").write_text(HEAD + '[segments."Motor 0"]\nbooked = 80000')
    assert main(["review", "review.toml", "--workers", "1"]) == 0
    first, second, *_ = printed(folder / "review.html")
    assert "5 others" in first and "Motor 0: The booked 80,000" in first and second.startswith(reasons.TITLE)
