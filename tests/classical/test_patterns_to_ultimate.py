"""Tails inside a method's pattern, outside patterns, and the expected-loss method."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres import classical
from pystanres.cli import main

RAA = psr.datasets.load("raa").with_exposure([30_000] * 10)
OUTSIDE = [0.1, 0.3, 0.5, 0.65, 0.75, 0.82, 0.87, 0.91, 0.94, 0.96, 0.98, 0.99]
PLANS = {"bornhuetter_ferguson": {"loss_ratio": 0.7}, "benktander": {"loss_ratio": 0.7}, "cape_cod": {}}
METHODS = {"mack": {}, "odp_bootstrap": {}, "expected_loss": {"loss_ratio": 1.0}, **PLANS}

pytestmark = pytest.mark.filterwarnings("ignore:.*resampled triangles")


def diagonal(triangle):
    latest = triangle.cumulative().where(triangle.steps == 0)
    return psr.Triangle.from_wide(latest, cumulative=True, exposure=triangle.exposure)


def sample(name, value):
    spec = importlib.util.find_spec("chainladder") or pytest.skip("chainladder is not installed")
    frame = pd.read_csv(Path(spec.origin).parent / "utils" / "data" / f"friedland_{name}.csv")
    columns = {"origin": "Accident Year", "development": "Calendar Year", "value": value}
    return psr.Triangle.from_long(frame, **columns, exposure="Earned Premium", cumulative=True)


def test_a_plan_with_a_tail_is_a_plan_at_ultimate():
    to_ultimate = 1.2 * np.cumprod(np.append(1, classical.chain_ladder(RAA).factors[::-1]))
    result = classical.bornhuetter_ferguson(RAA, loss_ratio=0.7, tail=1.2)
    np.testing.assert_allclose(result.by_origin["reserve"], 21_000 * (1 - 1 / to_ultimate))
    np.testing.assert_allclose(result.pattern.iloc[:10], 1 / to_ultimate[::-1])
    lines = {one.kind: one for one in result.predictive.judgements}
    assert lines["expectation"].terms == {"loss_ratio": 0.7, "to_ultimate": True}
    assert (lines["tail"].terms, lines["tail"].change) == ({"tail": 1.2}, None)


def test_a_tail_inside_the_chain_ladder_is_the_same_as_one_on_top():
    inside = psr.Forecast(classical.chain_ladder(RAA, tail={"factor": 1.1, "years": 4}))
    on_top = psr.Forecast(classical.chain_ladder(RAA)).with_tail(1.1, years=4)
    pd.testing.assert_frame_equal(inside.predictive.cells, on_top.predictive.cells)
    np.testing.assert_allclose(inside.predictive.draws, on_top.predictive.draws, atol=1e-6)
    assert inside.basis == on_top.basis


@pytest.mark.parametrize("tail", [{"factor": 1.3, "sd": 0.2}, "inverse_power"])
def test_macks_errors_with_a_tail_are_those_of_his_draws(genins, tail):
    result = classical.mack(genins, tail=tail, seed=1, draws=20_000)
    table = result.predictive.reserves()
    np.testing.assert_allclose(table["sd"], result.table()["se"], rtol=0.04)
    np.testing.assert_allclose(table["mean"], result.table()["reserve"], rtol=0.015)
    assert psr.Forecast(result).one_year().sd == pytest.approx(result.one_year_se, rel=0.06)


@pytest.mark.parametrize("selection", [{"tail": 1.2}, {"tail": "weibull"}, {"pattern": OUTSIDE}])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_and_its_model_run_to_ultimate(name, selection, tmp_path):
    result = getattr(classical, name)(RAA, **METHODS[name], **selection, draws=2000, seed=1)
    fit = psr.fit(RAA, psr.models.get(name)(**METHODS[name], **selection), draws=2000, seed=1)
    fit.save(tmp_path / "fit.nc")
    assert psr.load(tmp_path / "fit.nc").model == fit.model
    total = fit.reserve_draws()
    assert total.mean() == pytest.approx(result.reserve, abs=4 * total.std() / 2000**0.5)
    assert result.by_origin["reserve"].iloc[0] > 0 and result.future.sum().sum() == pytest.approx(
        result.reserve
    )
    assert fit.reserves("calendar").index[-2] > 2000 and fit.completed().shape == RAA.shape
    assert 0 < fit.discounted(0.03).reserve_draws().mean() < total.mean()
    with pytest.raises(ValueError, match="already include a tail"):
        fit.with_tail(1.05)


def test_the_exact_bayesian_chain_ladder_takes_a_tail(genins):
    plain, tailed = classical.gamma_gamma(genins), classical.gamma_gamma(genins, tail=1.1)
    assert tailed.reserve == pytest.approx(classical.chain_ladder(genins, tail=1.1).reserve)
    assert tailed.se == pytest.approx(1.1 * plain.se)


def test_an_origin_past_the_last_age_reserves_only_what_is_still_to_come():
    short = psr.Triangle.from_wide(RAA.cumulative().iloc[:, :8], cumulative=True, valuation=1990)
    result = classical.chain_ladder(short, tail={"factor": 1.2, "years": 4})
    assert result.by_origin["reserve"].iloc[:3].to_numpy() == pytest.approx(
        0.2 * short.latest().iloc[:3].to_numpy() * [1 / 4, 9 / 16, 1]
    )
    assert "up to 1982 are past the last age" in result.notes[0]


@pytest.mark.parametrize("length", [6, 10, 12])
@pytest.mark.parametrize("triangle", [RAA, diagonal(RAA)])
def test_a_pattern_may_be_shorter_or_longer_than_the_triangle(triangle, length):
    result = classical.chain_ladder(triangle, pattern=OUTSIDE[:length], tail={"years": 5})
    left = (1 - OUTSIDE[length - 1]) * (1 - np.arange(1, 6) / 5) ** 2
    shares = np.append(OUTSIDE[:length], 1 - left)
    np.testing.assert_allclose(result.by_origin["ultimate"], RAA.latest() / shares[9::-1])
    np.testing.assert_allclose(result.future.loc[1990].iloc[1:], 2063 / 0.1 * np.diff(shares))
    assert any("before the triangle does" in note for note in result.notes) == (length < 10)


def test_a_pattern_that_is_complete_early_is_noted():
    result = classical.chain_ladder(RAA, pattern=[0.5, 1])
    assert result.reserve == pytest.approx(2063) and "ends at 24 months" in result.notes[0]


def test_a_results_pattern_repeats_it():
    result = classical.cape_cod(RAA, last=4, tail="exponential")
    again = classical.cape_cod(diagonal(RAA), pattern=result.pattern)
    pd.testing.assert_frame_equal(again.future, result.future)


def test_the_chain_ladder_of_a_single_diagonal_is_an_estimate_with_no_range():
    result = classical.chain_ladder(diagonal(RAA), pattern=OUTSIDE)
    forecast = psr.Forecast(result)
    assert forecast.reserves("calendar").loc["total", "mean"] == pytest.approx(result.reserve)
    assert forecast.reserves()["99.5%"].isna().all()
    np.testing.assert_allclose(forecast.exhibit()["ultimate"], result.table()["ultimate"])


def test_the_usual_methods_take_a_tail_for_each_kind_of_amounts():
    totals = classical.usual_methods(RAA, loss_ratio=0.7, tail={"paid": 1.2, "incurred": 1.02}).loc["total"]
    assert totals["paid chain ladder"] == pytest.approx(1.2 * 213_122, abs=1)
    assert totals["paid Bornhuetter-Ferguson"] == pytest.approx(
        160_987 + classical.bornhuetter_ferguson(RAA, loss_ratio=0.7, tail=1.2).reserve
    )


def test_a_single_diagonal_has_a_range_that_covers_books_that_follow_the_pattern():
    rng, shares, scores = np.random.default_rng(1), np.array([0.3, 0.25, 0.2, 0.1, 0.08, 0.04, 0.03]), []
    for _ in range(100):
        paid = rng.gamma(700 * rng.lognormal(0, 0.1) * rng.lognormal(0, 0.05, (7, 1)) * shares / 10, 10)
        latest = np.where(np.eye(7)[::-1], paid.cumsum(axis=1), np.nan)
        triangle = psr.Triangle.from_wide(latest, cumulative=True)
        result = classical.bornhuetter_ferguson(triangle, expected=700, pattern=shares.cumsum(), draws=300)
        scores.append((paid[triangle.future].sum() - result.reserve) / result.predictive.total().std())
    # It errs on the wide side, as it does on a whole triangle.
    assert 0.5 < np.std(scores) < 1.1


def test_an_annual_pattern_is_read_at_the_ages_of_a_half_year():
    # Accidents fall evenly over the year, and are paid at a steady rate of 0.8 a year.
    times = np.linspace(0, 1, 2001)[1::2]
    share = lambda months: np.mean(-np.expm1(-0.8 * np.maximum(months / 12 - times, 0)))  # noqa: E731
    rows = [
        (year, f"{year + n}-06-30", 1000 * share(6 + 12 * n))
        for year in range(2020, 2024)
        for n in range(2024 - year)
    ]
    frame = pd.DataFrame(rows, columns=["origin", "valuation", "paid"])
    june = psr.Triangle.from_long(
        frame, origin="origin", development="valuation", value="paid", cumulative=True
    )
    result = classical.chain_ladder(june, pattern={months: share(months) for months in range(12, 72, 12)})
    # A smooth curve through yearly shares is not quite the exponential delay that made them.
    np.testing.assert_allclose(result._ladder.latest / result.pattern.iloc[3::-1].to_numpy(), 1000, rtol=0.02)
    assert "interpolated" in result.notes[0]
    december = classical.chain_ladder(RAA, pattern=result.pattern).pattern
    assert december[["12m", "24m"]].tolist() == pytest.approx([share(12), share(24)], rel=0.02)
    with pytest.raises(psr.DataError, match="ages are 6, 18 months"):
        classical.chain_ladder(june, pattern=[0.3, 0.7, 0.9])


def test_the_expected_loss_method_reserves_the_expected_ultimate_less_the_latest_amount():
    with pytest.warns(psr.DataWarning, match="1983, 1984, 1985 has paid more"):
        result = classical.expected_loss(RAA, loss_ratio=0.7)
    np.testing.assert_allclose(result.predictive.by("origin").mean(), 21_000 - RAA.latest())
    timing = classical.chain_ladder(RAA).future.loc[1990].iloc[1:]
    np.testing.assert_allclose(result.future.loc[1990, 2:10], (21_000 - 2063) * timing / timing.sum())
    assert result.future.loc[1981].dropna().to_dict() == {11: 21_000 - 18_834}
    with pytest.warns(psr.DataWarning, match="no pattern"):
        assert classical.expected_loss(diagonal(RAA), loss_ratio=1).reserve == pytest.approx(
            300_000 - 160_987
        )


def test_friedlands_outside_patterns_and_expected_claims():
    """Friedland (2010), chapter 8, exhibit I, sheet 1: a single diagonal with patterns from elsewhere."""
    paid = sample("auto_bi_insurer", "Paid Claims")
    to_ultimate = pd.Series([90, 15, 5, 2.5, 1.75, 1.35, 1.25, 1.15, 1.05], range(12, 120, 12))
    ultimates = classical.chain_ladder(paid, pattern=1 / to_ultimate).by_origin["ultimate"] / 1000
    assert ultimates.tolist() == pytest.approx([9975, 8280, 9500, 10530, 19600, 25500, 30000, 45000, 67500])
    for triangle, reserve in ((paid, 48_850_000), (sample("auto_bi_insurer", "Reported Claims"), 40_900_000)):
        result = classical.expected_loss(triangle, loss_ratio=0.8, pattern=1 / to_ultimate)
        assert result.by_origin.loc[2008, "reserve"] == pytest.approx(reserve)


def test_friedlands_paid_bornhuetter_ferguson_with_a_tail():
    """Friedland (2010), chapters 7 and 9, exhibit I. The text rounds factors to three decimals."""
    paid = sample("us_industry_auto", "Paid Claims")
    expected = [51430657, 51408736, 51680983, 54408716, 59421665]
    expected += [56318302, 59646290, 61174953, 61926981, 61864556]
    to_ultimate = np.array([2.390, 1.404, 1.184, 1.085, 1.040, 1.020, 1.011, 1.006, 1.004, 1.002])
    own = classical.bornhuetter_ferguson(paid, expected=expected, last=3, average="simple", tail=1.002)
    np.testing.assert_allclose(1 / own.pattern.iloc[:10], to_ultimate, rtol=1e-3)
    rounded = classical.bornhuetter_ferguson(paid, expected=expected, pattern=1 / to_ultimate)
    assert rounded.by_origin["ultimate"].sum() == pytest.approx(570_568_198, abs=5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "genins", "abc", "ukmotor"])
def test_against_chainladder_python(name):
    cl = pytest.importorskip("chainladder")
    theirs = cl.load_sample(name)
    ours, links = psr.Triangle.from_chainladder(theirs), theirs.shape[-1] - 1
    premium = ours.latest().max() * np.linspace(1.2, 2, ours.shape[0])
    ours, weight = ours.with_exposure(premium), theirs.latest_diagonal * 0 + premium[None, None, :, None]
    last, high = [3, 4] + [5] * (links - 2), [1, 0, 1] + [0] * (links - 3)
    average, shares = ["simple"] * 2 + ["volume"] * (links - 2), OUTSIDE[: links + 1]
    outside = {12 * age: 1 / share for age, share in enumerate(shares, start=1)}
    cases = [
        ({"tail": 1.05}, [cl.Development(), cl.TailConstant(1.05)]),
        ({"last": last, "average": average}, [cl.Development(n_periods=last, average=average)]),
        ({"drop_high": high}, [cl.Development(drop_high=high)]),
        ({"pattern": shares}, [cl.DevelopmentConstant(outside, style="cdf")]),
    ]
    for curve in ("exponential", "inverse_power", "weibull"):
        # chainladder's period stops short of its second age.
        fitted = cl.TailCurve(curve, fit_period=(24, 72), attachment_age=60, extrap_periods=20)
        tail = {"curve": curve, "from_age": 2, "to_age": 5, "attach_at": 5, "years": 20}
        cases.append(({"last": 5, "tail": tail}, [cl.Development(n_periods=5), fitted]))
    for selection, steps in cases:
        developed = theirs
        for step in steps:
            developed = step.fit_transform(developed)
        for result, oracle in [
            (classical.chain_ladder(ours, **selection), cl.Chainladder()),
            (classical.bornhuetter_ferguson(ours, loss_ratio=0.7, **selection), cl.BornhuetterFerguson(0.7)),
            (classical.benktander(ours, loss_ratio=0.7, **selection), cl.Benktander(0.7, n_iters=2)),
            (classical.cape_cod(ours, **selection), cl.CapeCod()),
            (classical.expected_loss(ours, loss_ratio=0.7, **selection), cl.ExpectedLoss(0.7)),
        ]:
            ultimates = oracle.fit(developed, sample_weight=weight).ultimate_.values.ravel()
            np.testing.assert_allclose(
                result.by_origin["ultimate"], ultimates, err_msg=f"{selection} {oracle}"
            )
    mixed = cl.Development(average=average, sigma_interpolation="mack").fit_transform(theirs)
    error = cl.MackChainladder().fit(mixed).total_mack_std_err_.values.item()
    assert classical.mack(ours, average=average).se == pytest.approx(error)


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"tail": 0.05}, "write 1.05"),
        ({"tail": True}, "write 1.05"),
        ({"tail": "gompertz"}, "one of exponential"),
        ({"tail": {1990: 1.05}}, "with_tail"),
        ({"tail": {"years": 5}}, "factor or curve"),
        ({"tail": {"factor": 1.05, "from_age": 3}}, "goes with a fitted decay"),
        ({"tail": {"curve": "weibull", "attach_at": 72}}, "from 1 to 10"),
        ({"pattern": OUTSIDE, "tail": 1.05}, "not both"),
        ({"pattern": OUTSIDE, "last": 3}, "does not go with last"),
        ({"pattern": [30, 60, 100]}, "shares of the ultimate"),
        ({"pattern": [1.3, 1.1, 1.0]}, "factor to ultimate"),
        ({"pattern": [0.4, 0.3, 0.2, 0.1]}, "cumulative"),
        ({"pattern": {36: 0.5, 48: 0.9}}, "starts at 36 months"),
        ({"pattern": {1: 0.2, 2: 0.5, 4: 0.9}}, "every age"),
    ],
)
def test_a_tail_or_pattern_that_cannot_be_used_is_refused(selection, message):
    with pytest.raises(ValueError, match=message):
        classical.chain_ladder(RAA, **selection)


def test_a_review_file_and_the_command_line_pass_these_options_on(tmp_path, capsys):
    cells = RAA.cumulative().stack().dropna().rename("paid").reset_index().assign(premium=30_000)
    cells.to_csv(tmp_path / "raa.csv", index=False)
    (tmp_path / "review.toml").write_text(
        'draws = 400\n[data]\nfile = "raa.csv"\n[defaults]\nmodel = "cape_cod"\n'
        'options = { tail = { curve = "weibull", from_age = 3 }, last = { 12-36 = 3 }, factors = { 12 = 3, 24 = 2 } }'
    )
    direct = classical.cape_cod(RAA, tail={"curve": "weibull", "from_age": 3}, factors={1: 3, 2: 2})
    assert main(["review", str(tmp_path / "review.toml")]) == 0
    assert f"{direct.reserve:,.0f}" in capsys.readouterr().out
    assert (
        main(["fit", str(tmp_path / "raa.csv"), "--model", "cape_cod", "--option", f"pattern={OUTSIDE}"]) == 0
    )
    assert f"{classical.cape_cod(RAA, pattern=OUTSIDE).reserve:,.0f}" in capsys.readouterr().out
