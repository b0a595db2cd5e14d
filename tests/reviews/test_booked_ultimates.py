"""Booked ultimates on their way through reviews, commands, backtests and the roll-forward."""

import json

import numpy as np
import openpyxl
import pytest
from review_support import rows

import pystanres as psr
from pystanres.batch import runs
from pystanres.cli import main
from pystanres.data.segment import measures
from pystanres.reviews.review_file import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.errors.ReservingWarning")

KEY = 'booked_ultimates = "Booked ultimate"'
SHORT = {"chains": 1, "draws": 300, "warmup": 150, "seed": 1, "cores": 1}


def motor(year=2019, incurred=False):
    """Its reserves are booked at a multiple of the case reserves, which rises from 2018."""
    table = rows(year).query("line == 'Motor'")
    times = np.where(table["origin"] + table["age"] > 2018, 3.0, 1.5)
    table = table.assign(**{"Booked ultimate": table["paid"] + times * (table["incurred"] - table["paid"])})
    return table if incurred else table.drop(columns="incurred")


def segment(table, booked="Booked ultimate"):
    return psr.read_segment(table, booked=booked, cumulative=True)


def written(path, table, data=KEY, rest="", top=""):
    table.to_csv(path.with_suffix(".csv"), index=False)
    reading = f'file = "{path.stem}.csv"\nby = "line"\ncumulative = true\n{data}'
    path.write_text(f"draws = 400\n{top}\n[data]\n{reading}\n[defaults]\n{rest}\n")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("incurred", "data", "rest", "given"),
    [
        (True, "", "", "paid incurred"),
        (True, KEY, "", "paid incurred booked"),
        (True, KEY, 'fit_to = "paid"', "paid booked"),
        (True, KEY, 'fit_to = "incurred"', "paid incurred"),
        (False, KEY, "", "paid booked"),
        (False, KEY + '\nkind = "paid"', "exclude = [{ diagonals = [2018] }]", "paid booked"),
        (False, KEY, 'model = "mack"', "paid"),
    ],
)
def test_what_a_method_is_given(tmp_path, incurred, data, rest, given):
    plan = read_plan(written(tmp_path / "now.toml", motor(incurred=incurred), data, rest))
    assert list(measures(plan.segments["Motor"].methods[0].data)) == given.split()


@pytest.mark.parametrize("rest", ["restate = { index = 0.03 }", 'fit_to = "incurred"'])
def test_a_review_says_when_it_cannot_use_them(tmp_path, rest):
    with pytest.warns(psr.DataWarning, match="booked ultimates are not used"):
        read_plan(written(tmp_path / "now.toml", motor(incurred=True), rest=rest))


def test_a_changed_estimate_is_not_served_from_a_cache():
    table = motor()
    changed = table.assign(**{"Booked ultimate": table["Booked ultimate"] + 1})
    tasks = [runs.make_task("a", segment(one), "industry", 1, {}) for one in (table, table, changed)]
    assert tasks[0].fingerprint() == tasks[1].fingerprint() != tasks[2].fingerprint()


@pytest.mark.slow
def test_other_models_ignore_them():
    data = segment(motor())
    for run in (
        lambda one: psr.fit(one, "mack", seed=1).reserve_draws(),
        lambda one: psr.holdout(one, "mack", seed=1).mse,
        lambda one: psr.classical.mack(one).by_origin["reserve"],
        lambda one: psr.classical.chain_ladder(one).by_origin["reserve"],
        lambda one: psr.classical.cape_cod(one).by_origin["reserve"],
        lambda one: psr.classical.odp_bootstrap(one, seed=1).predictive.draws,
        lambda one: psr.classical.link_averages(one).iloc[0],
        lambda one: psr.classical.gamma_gamma(one).by_origin["reserve"],
        lambda one: psr.classical.mack_tests(one)["statistic"],
        lambda one: psr.backtest(one, "mack", workers=1).table["mean"],
        lambda one: psr.fit_many({"a": one}, "mack", workers=1).table["mean"],
        lambda one: psr.stack(one, ["mack", "odp_bootstrap"], seed=1).reserve_draws(),
    ):
        assert np.array_equal(run(data), run(data.paid))


@pytest.mark.slow
def test_a_backtest_sees_only_the_estimates_of_its_day():
    table = motor()
    years, column = table["origin"] + table["age"] - 1, table["Booked ultimate"]
    options = {key: SHORT[key] for key in ("chains", "draws", "warmup")}

    def mean(booked):
        data = segment(table.assign(**{"Booked ultimate": booked}))
        return psr.backtest(data, workers=1, **options).table["mean"].iloc[0]

    assert mean(column) == mean(column.mask(years == 2019, 2 * column)) != mean(column.where(years == 2019))


@pytest.mark.slow
def test_the_command_takes_them_only_by_name(tmp_path, capsys):
    motor().to_csv(file := tmp_path / "motor.csv", index=False)
    command = ["fit", str(file), "--cumulative", "--explain", "--json"]
    command += [
        word for key in ("chains", "draws", "warmup", "seed") for word in (f"--{key}", str(SHORT[key]))
    ]
    walks = []
    for more in ([], ["--booked-ultimates", "Booked ultimate"]):
        assert main(command + more) == 0
        walks.append(json.loads(capsys.readouterr().out)["walk"])
    assert "booked estimates" not in walks[0]
    assert walks[1]["model"] - walks[0]["model"] == pytest.approx(walks[1]["booked estimates"])


@pytest.mark.slow
def test_the_roll_forward_gives_the_opening_model_what_was_then_known():
    earlier, later = motor(2018), motor()
    years = earlier["origin"] + earlier["age"] - 1
    # Last year's own figure was left out then, and has since been filled in.
    earlier["Booked ultimate"] = earlier["Booked ultimate"].where(years < 2018)
    opening, closing = (psr.fit(segment(one), **SHORT) for one in (earlier, later))
    change = psr.roll_forward(opening, closing)
    assert change.restated.empty and not change.steps()[["restated history", "judgement and model"]].any()

    plain = psr.fit(segment(later, False), **SHORT)
    added = psr.roll_forward(psr.fit(segment(earlier, False), **SHORT), closing).steps()
    gap = (closing.reserves()["mean"] - plain.reserves()["mean"]).iloc[:-2].sum()
    assert gap and added["judgement and model"] == pytest.approx(gap)

    known = psr.fit(psr.Segment(paid=plain.data, booked=opening.data.booked), **SHORT)
    gap = (plain.reserves()["mean"] - known.reserves()["mean"]).iloc[:-2].sum()
    assert gap and psr.roll_forward(opening, plain).steps()["judgement and model"] == pytest.approx(gap)


@pytest.mark.slow
@pytest.mark.parametrize("incurred", [False, True])
def test_a_review_shows_the_step_and_rolls_forward(tmp_path, incurred):
    rest = 'fit_to = "paid"\nwarmup = 100\nblend = [{ model = "mack", weight = 0.25 }]\n[segments.Motor]\n'
    rest += 'covers = [{ type = "quota_share", share = 0.2 }]'
    written(tmp_path / "last.toml", motor(2018, incurred), rest=rest)
    path = written(tmp_path / "now.toml", motor(2019, incurred), rest=rest, top='previous = "last.toml"')
    review = psr.review(path, workers=1)
    walk = review.walk().loc["Motor"]
    assert walk["booked estimates"] and abs(walk["unexplained"]) < 0.05 * walk["model"]
    assert ("incurred" in measures(review.segments["Motor"].data)) == incurred
    for side in ("gross", "net"):
        rest = review.movement(side).loc["Motor", ["restated history", "judgement and model"]]
        assert rest.abs().max() < 1e-6 * walk["model"]

    review.report(tmp_path / "review.html")
    page = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("booked estimates", "partly circular", "Booked ultimates"))
    review.to_excel(tmp_path / "review.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "review.xlsx")
    assert any("booked estimates" in map(str.lower, map(str, row)) for one in sheets for row in one.values)
