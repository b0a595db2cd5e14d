from pathlib import Path

import pytest
from review_support import rows, run

import pystanres as psr
from pystanres.reviews.signed import Saved

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
    pytest.mark.usefixtures("no_pictures"),
]
# Saved by release 0.2.0 from `rows(2017)` and JUDGED, and never to be rewritten.
SIGNED = Path(__file__).with_name("signed")
JUDGED = """
tail = { factor = 1.05, sd = 0.01 }
[segments.Motor]
blend = [{ model = "cape_cod", fit_to = "paid", weight = { 2016 = 0.5, 2017 = 1 } }]
inflation = { rate = { 2018 = 0.05, 2019 = 0.02 } }
[segments.Liability]
fit_to = "incurred"
loads = [{ name = "storm", amount = 5000, origin = 2017 }]
"""


def test_the_judgement_of_a_review_saved_in_words_is_run_again(tmp_path):
    same = JUDGED.replace("2018 = 0.05, ", "")
    moves = [
        run(tmp_path / "r.toml", rows(2018), top=f"previous = '{SIGNED}'", rest=rest)
        for rest in (same, same.replace("1.05", "1.1"))
    ]
    effect = [one.total.reserves().loc[[2014, 2015, 2016, 2017], "mean"].sum() for one in moves]
    found = [one.movement().loc["total", "judgement and model"] for one in moves]
    assert found == pytest.approx([0, effect[1] - effect[0]], abs=1e-3)
    for name, opening in Saved(SIGNED).items():
        assert not any(
            "chain ladder is used" in x for x in psr.roll_forward(opening, moves[1].segments[name]).notes
        )


def test_a_discounted_forecast_in_format_2_keeps_its_curve_and_tails(root):
    total = psr.load(root / "tests" / "results" / "format_2.nc")
    motor = total.segment("motor")
    (line,) = [one for one in motor.predictive.judgements if one.kind == "discounting"]
    cells = motor.predictive.cells
    factors = psr.risk.YieldCurve(line.terms["rates"]).discount_factors(
        cells["step"] - 1 + line.terms["timing"]
    )
    assert factors == pytest.approx(cells["discount_factor"]) and "Tail: factor" in motor.basis
    with pytest.raises(ValueError, match="did not keep the draws"):
        total.modelled()
