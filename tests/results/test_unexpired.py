import json

import numpy as np
import pandas as pd
import pytest
from ledger_simulator import LOSS_RATIO, Insurer

import pystanres as psr
from pystanres.cli import main
from pystanres.inference import fit_quietly

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.DataWarning")
JUNE = 78


def mean(forecast):
    return psr.Forecast(forecast).reserve_draws().mean()


@pytest.fixture(scope="module")
def large():
    """So many claims that the reserve's own chance is about 0.5%, and that of a chain ladder about 1%."""
    return Insurer(1, claims=60_000, delay=12, log_sd=0.5, years=7)


@pytest.fixture(scope="module")
def halves():
    """Each half year earns 5,000 and costs 3,000, paid 900, 1,200, 600 and 300 by half years."""
    rows = np.where(np.add.outer(range(4), range(4)) < 4, [900.0, 4800, 6000, 6000], np.nan)
    table = pd.DataFrame(rows, range(2020, 2024), [6, 18, 30, 42])
    return psr.Triangle.from_wide(table, cumulative=True, exposure=[10_000, 10_000, 10_000, 5000])


@pytest.mark.parametrize("month", [75, 78, 81, 84])
def test_the_reserve_is_for_claims_that_have_happened(large, month):
    for data, by in ((large.at(month), "occurred"), (large.by_underwriting_year(month), "written")):
        reserves = [
            psr.classical.mack(data.paid, draws=100).reserve,
            psr.classical.bornhuetter_ferguson(data.paid, loss_ratio=LOSS_RATIO).reserve,
            psr.classical.cape_cod(data.paid).reserve,
            mean(psr.Forecast(psr.classical.cape_cod(data.incurred, draws=100)).as_payments()),
        ]
        assert reserves == pytest.approx([large.unpaid(month, by)] * 4, rel=0.03)


def test_the_default_model_splits_its_draws_and_its_own_tail(large):
    fit = fit_quietly(large.at(JUNE), "industry", seed=1, chains=2, draws=150, cores=1).with_tail()
    assert mean(fit) == pytest.approx(large.unpaid(JUNE), rel=0.05)
    assert mean(fit.unexpired()) == pytest.approx(60_000 * 100 / 2, rel=0.08)
    assert fit.exhibit().loc[2020, "loss_ratio"] == pytest.approx(LOSS_RATIO, rel=0.08)
    assert fit.one_year().sd > 0


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("chain_ladder", {}),
        ("bornhuetter_ferguson", {"loss_ratio": 0.6}),
        ("bornhuetter_ferguson", {"expected": 6000}),
        ("bornhuetter_ferguson", {"expected": [6000, 6000, 6000, 3000]}),
        ("expected_loss", {"loss_ratio": 0.6}),
        ("benktander", {"loss_ratio": 0.6}),
        ("cape_cod", {}),
    ],
)
def test_each_method_gives_the_figures_worked_by_hand(halves, method, options):
    for triangle in (halves, halves.with_exposure([10_000] * 4)):
        result = getattr(psr.classical, method)(triangle, **options)
        newest = result.by_origin.loc[2023, ["reserve", "ultimate", "unexpired"]]
        assert newest.tolist() == pytest.approx([2100, 3000, 3000])
        assert np.nansum(result.future) == pytest.approx(result.reserve)
        if method != "chain_ladder":
            shown = (
                psr.Forecast(result).exhibit().loc[2023, ["exposure", "reserve", "loss_ratio", "unexpired"]]
            )
            assert shown.tolist() == pytest.approx([5000, 2100, 0.6, 3000])


def test_the_earned_part_is_paid_sooner(large):
    forecast = psr.Forecast(psr.classical.chain_ladder(large.at(JUNE).paid))
    newest = forecast.predictive.cells.query("origin == 2020 and step == 1").index
    claims = large.ledger.query("72 <= occurred < 78")
    paid = claims["size"] @ (0.2 * claims.reported.between(78, 90) + 0.8 * claims.paid.between(78, 90))
    assert forecast.predictive.draws[:, newest].mean() == pytest.approx(paid, rel=0.04)


def test_macks_errors_are_those_of_its_draws():
    result = psr.classical.mack(Insurer(2).at(JUNE).paid, seed=1)
    assert result.table()["se"].tolist() == pytest.approx(
        psr.Forecast(result).reserves()["sd"].tolist(), rel=0.05
    )


def test_overlays_blends_totals_and_files_keep_the_unexpired_part_beside_the_reserve(halves, tmp_path):
    plan, dearer = (psr.classical.bornhuetter_ferguson(halves, loss_ratio=x, draws=200) for x in (0.6, 0.8))
    with pytest.warns(psr.FitWarning, match="on top of a plan"):
        tailed = psr.blend({"a": plan, "b": dearer}).with_tail(1.1)
    assert mean(tailed.unexpired()) == pytest.approx(3500 * 1.1)
    booked = tailed.plus(500).scaled_to(9000)
    whole = psr.classical.cape_cod(halves.with_earned({2023: 1}), draws=200)
    psr.combine({"part": booked, "whole": whole}).discounted(0.05).save(tmp_path / "total.nc")
    total = psr.load(tmp_path / "total.nc")
    flows = tailed.unexpired().cash_flows(0.05)
    assert total.exhibit("segment")["unexpired"].tolist() == pytest.approx(
        np.array([1, 0, 1]) * flows["present_value"].iloc[-1]
    )
    assert mean(total.segment("whole").unexpired()) == 0 and "unearned" not in total.segment("whole").basis
    assert "no part of the reserve" in repr(total.unexpired()) and "unexpired" in repr(booked)
    assert mean(psr.Forecast(plan).unexpired().with_tail(1.1)) == pytest.approx(3300)


def test_what_the_exposure_is_taken_as_is_said_and_asked(halves):
    def said(last, **stated):
        triangle = halves.with_exposure([10_000] * 3 + [last]).with_earned(**stated)
        result = psr.classical.bornhuetter_ferguson(triangle, loss_ratio=0.6)
        return result.by_origin.loc[2023, "expected"], " ".join(result.notes)

    assert said(5200)[0] == pytest.approx(3120) and "taken as earned to date, by its size" in said(5200)[1]
    assert said(9600)[0] == pytest.approx(2880) and "the whole period's, by its size" in said(9600)[1]
    assert said(7200)[0] == pytest.approx(4320) and "Is it earned to date" in said(7200)[1]
    assert said(7200, exposure="whole")[0] == pytest.approx(2160)
    assert "exposure" not in said(7200, exposure="whole")[1]


def test_a_low_premium_at_a_year_end_is_warned_of(raa):
    low = raa.with_exposure([30_000] * 9 + [12_000])
    with pytest.warns(psr.DataWarning, match="1990 is 40% of that before it"):
        psr.fit(low, "cape_cod", draws=10)
    assert not psr.classical.cape_cod(low.with_earned({1990: 1})).notes


def test_finer_exposure_gives_a_seasonal_share():
    winter = Insurer(3, claims=30_000, delay=6, log_sd=0.5, years=7, seasons=(1.6, 0.8, 0.6, 1))
    by_year = winter.at(75, grain=3).to_grain("year")
    assert by_year.paid.earned.iloc[-1] == pytest.approx(0.4)
    assert psr.classical.cape_cod(by_year.paid).reserve == pytest.approx(winter.unpaid(75), rel=0.03)
    assert psr.Segment.from_dict(json.loads(json.dumps(by_year.to_dict()))) == by_year


def test_a_share_that_the_payments_contradict_is_a_caution(halves):
    with pytest.warns(psr.DataWarning, match="taken to be only 10% earned"):
        fit = psr.fit(halves.with_earned({2023: 0.1}), "cape_cod", draws=10)
    assert fit.reserves().loc[2023, "mean"] > 0


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ({2023: 55}, "write 0.55"),
        ({2030: 0.5}, "no origin 2030"),
        ({2021: 0.4, 2023: 0.5}, "more fully earned"),
        (0.5, "by origin"),
    ],
)
def test_shares_that_cannot_be_are_refused(halves, shares, message):
    with pytest.raises(ValueError, match=message):
        halves.with_earned(shares)


def test_a_backtest_scores_whole_origins_with_their_whole_exposure(large):
    row = psr.backtest(large.at(JUNE).paid, "cape_cod", diagonals=2, workers=1, draws=200).table.iloc[0]
    assert row["mean"] == pytest.approx(row["actual"], rel=0.02)


def test_the_command_line_and_a_review_file_take_the_shares(large, tmp_path, capsys):
    triangle = large.by_underwriting_year(84).paid
    triangle.cumulative().assign(premium=triangle.exposure).to_csv(tmp_path / "paid.csv")
    words = ["fit", str(tmp_path / "paid.csv"), "--cumulative", "--model", "cape_cod", "--json"]
    assert main([*words, "--earned", "2020:0.5", "--part-exposure", "earned", "--draws", "400"]) == 0
    (tmp_path / "r.toml").write_text(
        'draws = 400\n[data]\nfile = "paid.csv"\ncumulative = true\n'
        '[defaults]\nmodel = "cape_cod"\nearned = { 2020 = 0.5, reason = "Annual policies" }'
    )
    review, result = psr.review(tmp_path / "r.toml", workers=1), psr.classical.cape_cod(triangle).table()
    printed = json.loads(capsys.readouterr().out)["exhibit"][-1]
    for column in ("reserve", "unexpired"):
        assert [printed[column], review.exhibit().loc["total", column]] == pytest.approx(
            [result[column].iloc[-1]] * 2
        )


@pytest.mark.slow
@pytest.mark.parametrize("by", ["occurred", "written"])
def test_macks_interval_covers_the_truth_inside_a_year(by):
    covered = []
    for insurer in (Insurer(seed, delay=12, years=10) for seed in range(80)):
        for month in (111, 114, 117):
            data = insurer.at(month) if by == "occurred" else insurer.by_underwriting_year(month)
            low, high = np.quantile(
                psr.classical.mack(data.paid, draws=500, seed=1).predictive.total(), [0.05, 0.95]
            )
            covered.append(low < insurer.unpaid(month, by) < high)
    assert 0.85 < np.mean(covered) < 0.98


def test_premium_written_to_date_gives_the_same_reserve_as_that_earned(large):
    earned = large.by_underwriting_year(JUNE).paid
    whole = earned.exposure.iloc[0]
    written = earned.with_exposure([whole] * 6 + [whole / 2]).with_earned(exposure="written")
    assert psr.classical.cape_cod(written).reserve == pytest.approx(psr.classical.cape_cod(earned).reserve)


def test_the_shares_hold_wherever_forecasts_meet(large):
    pair, plain = large.by_underwriting_year(JUNE), large.at(JUNE, "written")
    result = psr.classical.cape_cod(pair.paid, draws=50)
    assert psr.Forecast(result, plain).exhibit().loc[2020, "loss_ratio"] == pytest.approx(LOSS_RATIO, rel=0.1)
    with pytest.raises(psr.DataError, match="different earned shares"):
        psr.blend({"a": result, "b": psr.classical.cape_cod(plain.paid, draws=50)})
    with pytest.raises(psr.DataError, match="none for the newest origin, 2020"):
        plain.with_earned({2019: 0.5})
    with pytest.warns(psr.DataWarning, match="different dates"):
        psr.combine({"a": result, "b": psr.classical.cape_cod(large.at(75).paid, draws=50)})


@pytest.mark.slow
def test_chainladder_pythons_ultimates_are_booked_for_the_earned_part(halves):
    estimator = pytest.importorskip("chainladder").Chainladder().fit(halves.to_chainladder())
    assert psr.Forecast(psr.classical.cape_cod(halves)).scaled_to(estimator).reserves().loc[
        2023, "mean"
    ] == pytest.approx(2100)
