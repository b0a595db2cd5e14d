"""One change at a time is planted in the review of a simulated insurer, and must be found in its own step alone."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ledger_simulator import Insurer

import pystanres as psr
from pystanres.cli import main
from pystanres.results.predictive import Predictive

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
    pytest.mark.usefixtures("no_pictures"),
]
# Its chance is a fraction of 1% of the reserve, and it is settled well before the last age.
INSURER = Insurer(1, claims=100_000, delay=12, log_sd=0.5, years=9)
PLAN = 'model = "bornhuetter_ferguson"\noptions = { loss_ratio = 0.7 }'
CURVE = "{ 1 = 0.02, 5 = 0.04 }"


def as_table(data):
    columns = {"paid": data.paid.cumulative(), "incurred": data.incurred.cumulative()}
    table = pd.concat(
        {name: one.set_axis(data.paid.age_months, axis=1).stack() for name, one in columns.items()}, axis=1
    )
    table = table.dropna().rename_axis(["origin", "months"]).reset_index()
    return table.assign(premium=table["origin"].map(data.paid.exposure))


LAST, THIS = as_table(INSURER.at(96)), as_table(INSURER.at(108))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("insurer")


def review(folder, name, table, segment, rates=None, top=""):
    table.assign(line="book").to_csv(folder / f"{name}.csv", index=False)
    data = f'[data]\nfile = "{name}.csv"\ndevelopment = "months"\ncumulative = true\nby = "line"'
    discount = f"[discount]\nrates = {rates}" if rates else ""
    (folder / f"{name}.toml").write_text(
        f"draws = 400\n{top}\n{data}\n[segments.book]\n{segment}\n{discount}"
    )
    return psr.review(folder / f"{name}.toml", workers=1)


def rolled(folder, before, after, *, rates=(None, None), tables=(LAST, THIS)):
    """This year's review, whose opening figures come from last year's saved folder."""
    review(folder, "last", tables[0], before, rates[0]).save(folder / "signed")
    return review(folder, "this", tables[1], after, rates[1], 'previous = "signed"')


def steps(result):
    return result.movement().loc["total"].drop(["opening", "closing"])


def old_origins(result):
    return result.segments["book"].reserves().loc[:2021, "mean"].iloc[:8].sum()


def test_a_year_that_goes_as_expected_has_no_experience_and_no_judgement(folder):
    judged = f"{PLAN}\ntail = 1.02\ninflation = {{ rate = {{ 2024 = 0.01 }} }}\n"
    judged += "loads = [{ name = 'x', amount = 5e5, origin = 2019 }]"
    result = rolled(folder, judged, judged, rates=(CURVE, CURVE))
    found, opening = steps(result), result.movement().loc["total", "opening"]
    claims = INSURER.ledger.query("0 <= occurred < 96")
    paid = claims["size"] @ (0.2 * claims.reported.between(96, 108) + 0.8 * claims.paid.between(96, 108))
    assert found["payments"] == pytest.approx(-paid)
    assert abs(found["experience"]) < 0.015 * opening
    assert found[["restated history", "judgement and model", "change of discount"]].tolist() == [0, 0, 0]


BLEND = (
    'model = "cape_cod"\nblend = [{{ model = "bornhuetter_ferguson", options = {{ loss_ratio = 0.9 }}, {} }}]'
)
JUDGEMENTS = {
    "plan": (PLAN, PLAN.replace("0.7", "0.8")),
    "plan by origin": (
        PLAN.replace("0.7", json.dumps([0.7] * 8)),
        PLAN.replace("0.7", json.dumps([0.7] * 7 + [0.9, 0.7])),
    ),
    "method": (PLAN.replace("0.7", "0.8"), 'model = "cape_cod"\nfit_to = "incurred"'),
    "selection": (PLAN, PLAN.replace(" }", ", factors = { 2 = 1.4 } }")),
    "tail in the pattern": (PLAN.replace(" }", ", tail = 1.02 }"), PLAN.replace(" }", ", tail = 1.05 }")),
    "tail": (f"{PLAN}\ntail = 1.02", f"{PLAN}\ntail = 1.05"),
    "tail by origin": tuple(
        f"{PLAN}\ntail = {{ factor = {{ 2019 = 1.01, 2020 = {x}, 2021 = 1.2 }} }}" for x in (1.02, 1.19)
    ),
    "fitted tail": (f"{PLAN}\ntail = {{ factor = 'inverse_power', from_age = 1, to_age = 4 }}", PLAN),
    "inflation": (f"{PLAN}\ninflation = 0.01", f"{PLAN}\ninflation = 0.05"),
    "restatement": (PLAN, f"{PLAN}\nrestate = 0.1"),
    "exclusion": (
        f"{PLAN}\nrestate = 0.5",
        f"{PLAN}\nrestate = 0.5\nexclude = [{{ diagonals = [2016, 2017, 2018, 2019, 2020] }}]",
    ),
    "load": (PLAN, f"{PLAN}\nloads = [{{ name = 'storm', amount = 1e6, origin = 2021 }}]"),
    "booked": (PLAN, f"{PLAN}\nbooked = 1.2e7"),
    "weights": (BLEND.format("weight = 0.2"), BLEND.format("weight = { 2021 = 0.8 }")),
    "a method's own tail": (
        BLEND.format("weight = 0.5, tail = 1.01"),
        BLEND.format("weight = 0.5, tail = 1.1"),
    ),
}


@pytest.mark.parametrize("kind", JUDGEMENTS)
def test_a_change_of_judgement_is_found_there_alone(folder, kind):
    before, after = JUDGEMENTS[kind]
    # The opening plans by origin have one origin fewer.
    same = rolled(folder, before, before.replace("0.7]", "0.7, 0.7]"))
    changed = review(folder, "this", THIS, after, top='previous = "signed"')
    effect = old_origins(changed) - old_origins(same)
    moved = steps(changed).sub(steps(same), fill_value=0.0)
    # A new origin's reserve is on the closing basis, but its share of a booked margin is judgement.
    if kind == "booked":
        effect = changed.exhibit().loc["total", "reserve"] - same.exhibit().loc["total", "reserve"]
    else:
        moved = moved.drop("new origins")
    assert steps(same)["judgement and model"] == 0 and abs(effect) > 3000
    assert moved.pop("judgement and model") == pytest.approx(effect, rel=1e-6)
    assert moved.abs().max() < 1e-6 * abs(effect)


def test_restated_history_is_found_there_alone(folder):
    same = rolled(folder, PLAN, PLAN)
    # Last year's file lacked a payment of the newest origin but one.
    lacking = LAST.assign(paid=LAST["paid"] - 2e6 * ((LAST["origin"] == 2020) & (LAST["months"] == 24)))
    changed = rolled(folder, PLAN, PLAN, tables=(lacking, THIS))
    moved = changed.movement().loc["total"] - same.movement().loc["total"]
    assert abs(moved["opening"]) > 1e4 and moved.pop("restated history") == pytest.approx(
        -moved.pop("opening")
    )
    assert moved.abs().max() < 0.01


def test_a_new_curve_is_found_there_alone(folder):
    same, changed = (rolled(folder, PLAN, PLAN, rates=(CURVE, rates)) for rates in (CURVE, 0.08))
    flows = same.segments["book"].cash_flows({1: 0.02, 5: 0.04}).iloc[:-1]
    effect = flows["mean"] @ 1.08 ** -flows["years"] - flows["present_value"].sum()
    moved = steps(changed) - steps(same)
    assert moved.pop("change of discount") == pytest.approx(effect) and moved.abs().max() < 0.01


def test_adverse_experience_is_found_there_alone(folder):
    # With selected factors the pattern stays, so a payment that nobody expected adds just itself.
    fixed = PLAN.replace(" }", ", pattern = [0.25, 0.7, 0.9, 0.97, 0.99, 1] }")
    same = rolled(folder, fixed, fixed)
    worse = THIS.assign(paid=THIS["paid"] + 1e6 * ((THIS["origin"] == 2020) & (THIS["months"] == 36)))
    moved = steps(review(folder, "this", worse, fixed, top='previous = "signed"')) - steps(same)
    assert [moved.pop("experience"), moved.pop("payments")] == pytest.approx([1e6, -1e6])
    assert moved.abs().max() < 0.01


@pytest.mark.parametrize("dates", [(96, 99), (96, 102), (99, 102), (105, 108), (102, 108)])
@pytest.mark.parametrize("by", ["occurred", "written"])
def test_inside_a_year_exposure_is_newly_earned_and_payments_are_as_expected(dates, by):
    ends = [INSURER.at(month) if by == "occurred" else INSURER.by_underwriting_year(month) for month in dates]
    change = psr.roll_forward(*(psr.classical.cape_cod(one.paid, draws=100) for one in ends))
    claims, found = INSURER.ledger, change.steps()
    opened = claims[by].between(0, 12 * np.ceil(dates[0] / 12)) & claims.occurred.between(*dates)
    assert found.get("newly earned", 0) == pytest.approx(claims["size"][opened].sum(), rel=0.03)
    assert abs(found["experience"]) < 0.015 * found["opening"] and found["judgement and model"] == 0
    assert change.actual_vs_expected().loc["total", "ratio"] == pytest.approx(1, abs=0.06)


def test_a_tail_runs_off_where_the_triangle_cannot_show_it():
    def tailed(origins):
        known = np.add.outer(range(origins), range(3)) < origins
        table = pd.DataFrame(np.where(known, [500.0, 300, 200], np.nan), range(2015, 2015 + origins))
        draws = np.tile(np.tile([500.0, 300, 200], (origins, 1))[~known], (4, 1))
        triangle = psr.Triangle.from_wide(table, cumulative=False)
        return psr.Forecast(Predictive.for_triangle(triangle, draws), triangle).with_tail(1.1, years=2)

    change = psr.roll_forward(tailed(5), tailed(6))
    assert change.steps()[["tail run-off", "experience"]].tolist() == pytest.approx([-100, 0], abs=1e-9)
    assert list(change.actual_vs_expected().index) == [2018, 2019, "total"]


def test_python_the_command_line_and_a_review_file_give_the_same_figures(tmp_path, capsys):
    lines = {name: replace(INSURER, seed=n, claims=500).at(102) for n, name in enumerate(["Motor", "Home"])}
    pd.concat([as_table(data).assign(line=name) for name, data in lines.items()]).to_csv(
        tmp_path / "b.csv", index=False
    )
    (tmp_path / "r.toml").write_text(
        'draws = 1000\n[data]\nfile = "b.csv"\nby = "line"\ndevelopment = "months"\ncumulative = true\n[defaults]\n'
        'model = "mack"\ntail = { factor = 1.05, sd = 0.02 }\n[dependence]\ncorrelation = 0.5\n[discount]\nrates = 0.04'
    )
    words = (
        "--by line --development months --paid paid --incurred incurred --model mack --draws 1000 --workers 1"
    )
    words += " --tail 1.05 --tail-sd 0.02 --correlation 0.5 --discount 0.04 --json --cumulative"
    assert main(["fit", str(tmp_path / "b.csv"), *words.split()]) == 0
    fits = psr.fit_many({name: lines[name].paid for name in lines}, "mack", draws=1000, workers=1)
    result = psr.review(tmp_path / "r.toml", workers=1)
    parts = {name: fits[name].with_tail(1.05, sd=0.02) for name in result.segments}
    total = psr.combine(parts, rank_correlation=0.5, seed=1)
    assert result.total.reserve_draws() == pytest.approx(total.reserve_draws())
    assert json.loads(capsys.readouterr().out)["total"] == pytest.approx(
        total.predictive.headline().to_dict()
    )


def test_an_unchanged_margin_is_no_judgement_wherever_it_falls():
    ends = [psr.Forecast(psr.classical.cape_cod(INSURER.at(month).paid, draws=50)) for month in (48, 60)]
    booked = [one.plus(1e5).scaled_to(one.reserve_draws().mean() + 3e5) for one in ends]
    moved = psr.roll_forward(*booked).steps() - psr.roll_forward(*ends).steps()
    assert moved.drop(["opening", "closing"]).abs().max() < 0.01


def test_revised_premium_is_restated_history():
    old, new = (INSURER.at(month).paid for month in (96, 108))
    plans = [
        psr.classical.bornhuetter_ferguson(one, loss_ratio=0.7, draws=50)
        for one in (old, new.with_exposure(1.1 * new.exposure))
    ]
    found = psr.roll_forward(*plans).steps()
    assert found["restated history"] == pytest.approx(0.1 * found["opening"])


def test_a_year_ends_selected_factors_are_not_applied_to_a_quarters_ages():
    old, new = (INSURER.at(month).paid for month in (96, 99))
    selected = psr.classical.cape_cod(old, factors={1: psr.classical.chain_ladder(old).factors[1]}, draws=50)
    found = psr.roll_forward(selected, psr.classical.cape_cod(new, draws=50)).steps()
    assert found[["experience", "judgement and model"]].abs().max() < 0.03 * found["opening"]
