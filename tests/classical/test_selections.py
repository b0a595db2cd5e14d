import importlib.util
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres import classical

pytestmark = pytest.mark.filterwarnings("ignore:The dropped high and low")


@pytest.fixture(scope="module")
def priced(raa):
    return raa.with_exposure(np.linspace(24_000, 33_000, 10))


@pytest.fixture(scope="module")
def friedland():
    """Reported claims of US industry auto, the first example of Friedland (2010), chapters 7 to 10."""
    spec = importlib.util.find_spec("chainladder") or pytest.skip("chainladder is not installed")
    frame = pd.read_csv(Path(spec.origin).parent / "utils" / "data" / "friedland_us_industry_auto.csv")
    columns = {"origin": "Accident Year", "development": "Calendar Year", "value": "Reported Claims"}
    return psr.Triangle.from_long(frame, **columns, exposure="Earned Premium", cumulative=True).as_incurred()


def test_friedlands_averages(friedland):
    averages = classical.link_averages(friedland).round(3).loc[:, 1:5]
    assert averages.loc["simple, last 5"].tolist() == [1.168, 1.058, 1.027, 1.011, 1.004]
    assert averages.loc["simple, last 3"].tolist() == [1.164, 1.056, 1.027, 1.012, 1.005]
    assert averages.loc["volume, last 3"].tolist() == [1.164, 1.056, 1.027, 1.012, 1.005]
    assert averages.loc["simple, last 5, without high and low"].tolist() == [1.165, 1.057, 1.027, 1.01, 1.004]


def test_friedlands_ultimates(friedland):
    # The text works with factors to ultimate that are rounded to three decimals.
    to_ultimate = np.array([1.292, 1.110, 1.051, 1.023, 1.011, 1.006, 1.003, 1.001, 1, 1])
    factors = dict(enumerate(to_ultimate[:-1] / to_ultimate[1:], 1))
    ultimates = classical.chain_ladder(friedland, factors=factors).by_origin["ultimate"]
    assert ultimates.loc[2005:].tolist() == pytest.approx([59_682_517, 60_651_886, 63_118_803], abs=1)
    expected = [
        51430657,
        51408736,
        51680983,
        54408716,
        59421665,
        56318302,
        59646290,
        61174953,
        61926981,
        61864556,
    ]
    result = classical.bornhuetter_ferguson(friedland, expected=expected, factors=factors)
    assert result.reserve == pytest.approx(25_609_761, abs=5)
    result = classical.cape_cod(friedland, factors=factors)
    assert result.reserve == pytest.approx(27_319_090, abs=5)
    assert result.loss_ratio.round(3).unique() == [0.695]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "genins", "abc", "ukmotor"])
def test_against_chainladder_python(name):
    cl = pytest.importorskip("chainladder")
    sample = cl.load_sample(name)
    plain = psr.Triangle.from_chainladder(sample)
    year, premium = plain.origins[2], plain.latest().max() * np.linspace(1.2, 2, plain.shape[0])
    plain, weight = plain.with_exposure(premium), sample.latest_diagonal * 0 + premium[None, None, :, None]
    for ours, selection, options in [
        (plain, {"last": 3}, {"n_periods": 3}),
        (plain, {"average": "simple"}, {"average": "simple"}),
        (plain, {"drop_high": 1, "drop_low": 1}, {"drop_high": 1, "drop_low": 1}),
        (plain.excluding(links=[(year, 2)]), {}, {"drop": (str(year), 24)}),
        # chainladder names a diagonal by the valuation that its link ratios start from.
        (plain.excluding(diagonals=[year + 1]), {}, {"drop_valuation": str(year)}),
        (
            plain.excluding(diagonals=[year + 2]),
            {"last": 4},
            {"drop_valuation": str(year + 1), "n_periods": 4},
        ),
    ]:
        developed = cl.Development(sigma_interpolation="mack", **options).fit_transform(sample)
        result, oracle = classical.mack(ours, **selection), cl.MackChainladder().fit(developed)
        np.testing.assert_allclose(result.factors, developed.ldf_.values.ravel(), err_msg=str(options))
        np.testing.assert_allclose(result.sigma.iloc[:-2], developed.sigma_.values.ravel()[:-2])
        # With drop_high, chainladder 0.10 gives each origin's next link no process variance.
        if "drop_high" not in options:
            assert result.se == pytest.approx(oracle.total_mack_std_err_.values.item()), options
        for result, oracle in [
            (classical.cape_cod(ours, **selection), cl.CapeCod()),
            (classical.cape_cod(ours, decay=0.7, **selection), cl.CapeCod(decay=0.7)),
            (classical.benktander(ours, loss_ratio=0.7, **selection), cl.Benktander(apriori=0.7, n_iters=2)),
        ]:
            ultimates = oracle.fit(developed, sample_weight=weight).ultimate_.values.ravel()
            np.testing.assert_allclose(result.by_origin["ultimate"], ultimates)
    # chainladder counts years in days.
    trended = cl.CapeCod(trend=0.05).fit(sample, sample_weight=weight).ultimate_.values.ravel()
    np.testing.assert_allclose(
        classical.cape_cod(plain, trend=0.05).by_origin["ultimate"], trended, rtol=2e-4
    )

    tests = classical.mack_tests(plain)
    calendar, correlation = sample.valuation_correlation(total=True), sample.development_correlation()
    theirs = [calendar.z, calendar.z_expectation, calendar.z_variance**0.5]
    assert tests.iloc[0, :3].tolist() == pytest.approx([one.values.item() for one in theirs])
    assert tests.iloc[1, :3].tolist() == pytest.approx(
        [correlation.t_expectation.values.item(), 0, correlation.t_variance**0.5]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_chainladder_estimator_stands_in_comparisons_and_as_a_target():
    cl = pytest.importorskip("chainladder")
    sample = cl.load_sample("mcl")
    steps = [
        ("munich", cl.MunichAdjustment(paid_to_incurred=("paid", "incurred"))),
        ("ladder", cl.Chainladder()),
    ]
    munich = cl.Pipeline(steps).fit(sample)
    fitted = munich.named_steps["ladder"]
    pair = psr.PaidIncurred(*(psr.Triangle.from_chainladder(sample[name]) for name in ("paid", "incurred")))
    mack = psr.fit(pair.paid, "mack", seed=1, draws=500)
    row = psr.compare({"mack": mack, "munich": munich}).loc["munich"]
    assert row["mean"] == pytest.approx(fitted.ibnr_["paid"].sum())
    assert row.drop("mean").isna().all()
    psr.plots.comparison({"mack": mack, "munich": munich})
    for fit in (mack, psr.fit(pair.incurred, "mack", seed=1, draws=500)):
        ultimates = fit.scaled_to(fitted, keep="sd").exhibit()["ultimate"].iloc[:-1]
        np.testing.assert_allclose(ultimates, fitted.ultimate_["paid"].values.ravel())
    with pytest.raises(ValueError, match="no ultimates"):
        mack.scaled_to(cl.Chainladder())


def test_macks_tests_reproduce_his_paper(raa):
    tests = classical.mack_tests(raa)
    assert tests.iloc[0, :3].tolist() == pytest.approx([14, 12.875, 3.9785**0.5], abs=1e-4)
    assert tests.iloc[1, :3].tolist() == pytest.approx([0.070, 0, 28**-0.5], abs=5e-4)
    assert not tests["significant"].any()
    assert classical.mack_tests(raa.drop_diagonals(8))["p_value"].isna().all()


def test_macks_test_finds_a_calendar_effect():
    size, rng = 14, np.random.default_rng(1)
    diagonal = np.add.outer(range(size), range(size))
    ratios = 1.2 + 0.01 * rng.standard_normal((size, size)) + 0.03 * (diagonal % 2)
    triangle = psr.Triangle.from_wide(
        np.where(diagonal < size, ratios.cumprod(axis=1), np.nan), cumulative=True
    )
    assert classical.mack_tests(triangle).loc["calendar effects", "significant"]


def test_an_exclusion_moves_one_factor_and_no_amount(raa):
    plain, result = classical.chain_ladder(raa), classical.chain_ladder(raa.excluding(links=[(1982, 1)]))
    amounts = raa.cumulative().drop([1982, 1990])
    assert result.factors[1] == pytest.approx(amounts[2].sum() / amounts[1].sum())
    assert result.factors.loc[2:].equals(plain.factors.loc[2:])
    assert result.by_origin["latest"].equals(plain.by_origin["latest"])


@pytest.mark.parametrize("method", [classical.mack, classical.odp_bootstrap])
def test_an_excluded_freak_does_not_widen_the_range(genins, method):
    # The oldest origin needs no reserve, so its amounts reach the others only through what is learned.
    freak = genins.replace({(2001, 3): 9e6})
    plain, wild, tamed = (
        method(one, seed=1, draws=2000, factors={9: 1.02})
        for one in (genins.excluding(origins=[2001]), freak, freak.excluding(origins=[2001]))
    )
    assert wild.se > 2 * plain.se
    assert tamed.se == pytest.approx(plain.se, rel=0.08)


@pytest.mark.parametrize("selection", [{"last": 4}, {"average": "simple"}, {"factors": {1: 5, 8: 1.1}}])
def test_the_draws_follow_the_selection(genins, selection):
    exact = classical.mack(genins, seed=1, **selection)
    assert abs(exact.reserve - classical.chain_ladder(genins).reserve) > 1e5
    draws = psr.fit(genins, psr.models.Mack(**selection), seed=2).reserve_draws()
    assert draws.mean() == pytest.approx(exact.reserve, abs=4 * exact.se / 100)
    assert draws.std() == pytest.approx(exact.se, rel=0.03)
    # The bootstrap's mean lies about 1% above the chain ladder's.
    bootstrap = psr.fit(genins, psr.models.ODPBootstrap(**selection), seed=2, draws=4000)
    assert bootstrap.reserve_draws().mean() == pytest.approx(1.01 * exact.reserve, rel=0.015)


def test_the_one_year_error_of_simple_averages_matches_a_rerun_of_the_chain_ladder(mw2008):
    result, rng = classical.mack(mw2008, average="simple"), np.random.default_rng(1)
    ratios, latest = mw2008.link_ratios().to_numpy(), mw2008.latest().to_numpy()[::-1]
    count, factors, sigma = (
        np.isfinite(ratios).sum(axis=0),
        result.factors.to_numpy(),
        result.sigma.to_numpy(),
    )
    new = factors + sigma * np.sqrt(1 + 1 / count) * rng.standard_normal((40_000, len(factors)))
    updated = (count * factors + new) / (count + 1)
    ultimates = sum(latest[j] * new[:, j] * updated[:, j + 1 :].prod(axis=1) for j in range(len(factors)))
    assert result.one_year_se == pytest.approx(ultimates.std(), rel=0.015)


def test_benktander_runs_from_bornhuetter_ferguson_to_the_chain_ladder(priced):
    first = classical.bornhuetter_ferguson(priced, loss_ratio=0.7)
    ladder = classical.chain_ladder(priced).by_origin["reserve"]
    credible = first.developed * ladder + (1 - first.developed) * first.by_origin["reserve"]
    np.testing.assert_allclose(classical.benktander(priced, loss_ratio=0.7).by_origin["reserve"], credible)
    assert classical.benktander(priced, loss_ratio=0.7, iterations=300).reserve == pytest.approx(ladder.sum())


def test_cape_cod_does_not_learn_its_loss_ratio_from_an_excluded_origin(priced):
    one, other = (
        classical.cape_cod(triangle.excluding(origins=[1985])).loss_ratio[1990]
        for triangle in (priced, priced.replace({(1985, 2): 90_000}))
    )
    assert one == pytest.approx(other)


def test_every_method_is_a_forecast_with_its_own_mean(priced):
    results = {
        "ladder": classical.chain_ladder(priced),
        "bornhuetter_ferguson": classical.bornhuetter_ferguson(priced, loss_ratio=0.7),
        "cape_cod": classical.cape_cod(priced),
        "benktander": classical.benktander(priced, loss_ratio=0.7),
    }
    table = psr.compare(pickle.loads(pickle.dumps(results)))
    for name, result in results.items():
        forecast = psr.Forecast(result)
        np.testing.assert_allclose(forecast.draws_by().mean(), result.by_origin["reserve"], atol=1e-6)
        assert forecast.data is priced and table.loc[name, "sd"] > 0.1 * result.reserve
    fit = psr.fit(priced, psr.models.Benktander(loss_ratio=dict.fromkeys(priced.origins, 0.7)), draws=50)
    assert fit.reserve_draws().mean() == pytest.approx(results["benktander"].reserve)
    assert classical.usual_methods(priced, loss_ratio=0.7).loc["total"].tolist() == pytest.approx(
        [
            results[name].table().loc["total", "ultimate"]
            for name in ("ladder", "cape_cod", "bornhuetter_ferguson", "benktander")
        ]
    )


def test_bornhuetter_fergusons_range_covers_books_that_follow_its_model():
    rng, shares = np.random.default_rng(1), np.array([0.3, 0.25, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02])
    known, scores = np.add.outer(range(8), range(8)) < 8, []
    for _ in range(100):
        means = 700 * rng.lognormal(0, 0.1) * rng.lognormal(0, 0.1, (8, 1)) * shares
        paid = rng.gamma(means / 3, 3)
        triangle = psr.Triangle.from_wide(np.where(known, paid, np.nan), cumulative=False)
        draws = classical.bornhuetter_ferguson(triangle, expected=700, draws=300).predictive.total()
        scores.append((paid[~known].sum() - draws.mean()) / draws.std())
    # The range errs on the wide side: it allows for the gap that experience shows on top of cv.
    assert 0.6 < np.std(scores) < 1.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: classical.chain_ladder(t.excluding(origins=[1981])), "age 9 to age 10.*exclusions leave"),
        (lambda t: classical.chain_ladder(t, factors={10: 1.05}), "no development factor from age 10"),
        (lambda t: classical.chain_ladder(t, factors={1: -2}), "positive number"),
        (lambda t: classical.chain_ladder(t, factors=[2.1]), "by the age"),
        (lambda t: classical.mack(t, last=0), "at least 1"),
        (lambda t: psr.models.Mack(average="median"), "volume"),
        (lambda t: classical.cape_cod(t.with_exposure(None)), "premium"),
        (lambda t: classical.cape_cod(t, decay=2), "fraction"),
        (lambda t: classical.benktander(t), "loss_ratio"),
    ],
)
def test_a_selection_that_cannot_be_used_is_refused(priced, call, message):
    with pytest.raises(ValueError, match=message):
        call(priced)
