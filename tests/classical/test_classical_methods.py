import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres import classical

nan = np.nan


def wide(rows, cumulative=True):
    return psr.Triangle.from_wide(np.array(rows, dtype=float), cumulative=cumulative)


def edited(triangle, change):
    frame = triangle.cumulative()
    change(frame)
    return psr.Triangle.from_wide(frame, cumulative=True)


def test_raa_factors_and_reserve_are_the_published_ones(raa):
    result = classical.chain_ladder(raa)
    published = [2.99936, 1.62352, 1.27089, 1.17168, 1.11339, 1.04194, 1.03326, 1.01694, 1.00922]
    np.testing.assert_allclose(result.factors, published, atol=1e-5)
    assert round(result.reserve) == 52_135
    by_calendar = [result.future.to_numpy()[raa.steps == step].sum() for step in range(1, 10)]
    np.testing.assert_allclose(by_calendar, [17501, 13069, 8871, 5725, 3529, 1760, 1061, 451, 168], atol=1)
    assert "52,135" in repr(result)


@pytest.mark.parametrize(
    ("cells", "published"), [({(1982, 7): 1}, 52_275), ({(1982, 7): 401, (1982, 8): 169}, 51_523)]
)
def test_raa_with_the_negative_cell_replaced(raa, cells, published):
    assert classical.chain_ladder(raa.replace(cells)).reserve == pytest.approx(published, abs=2)


def test_published_mack_and_one_year_errors(raa, mw2008, genins):
    result = classical.mack(mw2008)
    assert round(result.reserve, 1) == 2_237_826.1
    assert round(result.se, 2) == 108_401.39
    assert round(result.one_year_se, 2) == 81_080.55
    assert round(classical.mack(raa).se, 2) == 26_909.01
    assert round(classical.mack(genins).se, 2) == 2_447_094.86


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_against_chainladder_python(raa):
    cl = pytest.importorskip("chainladder")
    sample = cl.load_sample("raa")
    for origins in (10, 7):
        theirs = sample.iloc[:, :, :origins]
        ours = psr.Triangle.from_wide(raa.cumulative().iloc[:origins], cumulative=True)
        oracle = cl.MackChainladder().fit(cl.Development(sigma_interpolation="mack").fit_transform(theirs))
        result = classical.mack(ours)
        np.testing.assert_allclose(result.by_origin["ultimate"], oracle.ultimate_.values.ravel())
        np.testing.assert_allclose(
            result.by_origin["se"], np.nan_to_num(oracle.mack_std_err_.values[0, 0, :, -1])
        )
        assert result.se == pytest.approx(oracle.total_mack_std_err_.values.item())
        assert result.process_se == pytest.approx(oracle.total_process_risk_.values.ravel()[-1])
        assert result.parameter_se == pytest.approx(oracle.total_parameter_risk_.values.ravel()[-1])
    premium, ours = sample.latest_diagonal * 0 + 30_000, raa.with_exposure([30_000] * 10)
    for loss_ratio, oracle in ((0.7, cl.BornhuetterFerguson(apriori=0.7)), ("cape_cod", cl.CapeCod())):
        np.testing.assert_allclose(
            classical.bornhuetter_ferguson(ours, loss_ratio=loss_ratio).by_origin["ultimate"],
            oracle.fit(sample, sample_weight=premium).ultimate_.values.ravel(),
        )


def test_a_zero_counts_in_the_factor_and_mack_says_what_it_does_with_it():
    triangle = wide([[0, 10, 12, 13], [10, 20, 25, nan], [5, 12, nan, nan], [8, nan, nan, nan]])
    assert classical.chain_ladder(triangle).factors[1] == pytest.approx(42 / 15)
    with pytest.warns(psr.DataWarning, match="origin 1, age 1 is zero"):
        assert classical.mack(triangle).se > 0


def test_a_negative_cumulative_amount_keeps_the_errors_real(raa):
    with pytest.warns(psr.DataWarning, match="origin 1990, age 1 is negative"):
        flipped = classical.mack(raa.replace({(1990, 1): -2063}))
    np.testing.assert_allclose(flipped.by_origin["se"], classical.mack(raa).by_origin["se"])


def test_an_origin_at_zero_is_pointed_out_and_bornhuetter_ferguson_reserves_for_it(raa):
    triangle = raa.replace({(1990, 1): 0})
    with pytest.warns(psr.DataWarning, match="zero for origin 1990"):
        assert classical.mack(triangle).by_origin.loc[1990, "reserve"] == 0
    result = classical.bornhuetter_ferguson(triangle, expected=20_000)
    assert result.by_origin.loc[1990, "reserve"] == pytest.approx(20_000 * (1 - result.developed[1990]))


def test_unknown_cells_are_filled_in_and_kept_out_of_the_reserve():
    exact = np.outer([100, 200, 300, 400, 500], [5, 4, 3, 2, 1]).astype(float)
    future = np.add.outer(range(5), range(5)) > 4
    known = np.where(future, nan, exact)
    known[1, 2] = known[2, 0] = nan
    result = classical.chain_ladder(wide(known, cumulative=False))
    assert result.reserve == pytest.approx(exact[future].sum())
    assert "origin 2, age 3; origin 3, age 1" in result.notes[0]


def test_missing_early_history_only_loses_its_own_links(raa):
    def forget(frame):
        frame.iloc[0, :2] = frame.iloc[1, 0] = nan

    triangle = edited(raa, forget)
    result = classical.mack(triangle)
    pd.testing.assert_series_equal(result.factors[2:], classical.mack(raa).factors[2:])
    assert result.factors[1] == pytest.approx(raa.cumulative().iloc[2:9, 1].sum() / 16_711)
    assert classical.odp_bootstrap(triangle, draws=4000, seed=1).reserve == pytest.approx(
        result.reserve, rel=0.06
    )


def test_a_factor_without_data_is_refused_by_age():
    with pytest.raises(psr.DataError, match="from age 2 to age 3 cannot be estimated"):
        classical.chain_ladder(wide([[0, 0, 0], [4, 6, nan], [5, nan, nan]]))


def test_too_small_a_triangle_has_a_reserve_but_no_error():
    triangle = wide([[10, 15], [12, nan]])
    assert classical.chain_ladder(triangle).reserve == pytest.approx(6)
    for method in (classical.mack, classical.odp_bootstrap):
        with pytest.raises(psr.DataError, match="Give more origins"):
            method(triangle)


def test_one_year_error_of_a_quarterly_triangle_against_simulated_re_reserving():
    rng, n = np.random.default_rng(1), 12
    square = 1000 * np.cumprod(1 + 0.5 ** np.arange(n) * rng.normal(1, 0.1, (n, n)), axis=1)
    steps = np.add.outer(range(n), range(n)) - (n - 1)
    origins = [f"{2020 + i // 4}Q{i % 4 + 1}" for i in range(n)]
    frame = pd.DataFrame(np.where(steps > 0, nan, square), origins, range(1, n + 1))
    triangle = psr.Triangle.from_wide(frame, cumulative=True)
    result = classical.mack(triangle, draws=20_000, seed=1)

    increments = np.tile(triangle.incremental().to_numpy(), (20_000, 1, 1))
    increments[:, steps > 0] = result.predictive.draws
    later = increments.cumsum(axis=2)
    for j in range(n - 1):
        seen = steps[:, j + 1] <= 4
        factor = later[:, seen, j + 1].sum(axis=1) / later[:, seen, j].sum(axis=1)
        later[:, ~seen, j + 1] = later[:, ~seen, j] * factor[:, None]
    assert later[:, :, -1].sum(axis=1).std() == pytest.approx(result.one_year_se, rel=0.02)
    np.testing.assert_allclose(later[:, 1:, -1].std(axis=0), result.by_origin["one_year_se"][1:], rtol=0.03)


def test_macks_draws_have_a_lognormal_total_and_macks_moments_by_origin(raa):
    result = classical.mack(raa, draws=50_000, seed=1)
    mean = result.by_origin["ultimate"].sum()
    log_variance = np.log1p((result.se / mean) ** 2)
    lognormal = stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2))
    assert stats.kstest(result.predictive.total() + raa.latest().sum(), lognormal.cdf).pvalue > 0.01
    origins = result.predictive.by("origin").to_numpy()
    np.testing.assert_allclose(origins.std(axis=0), result.by_origin["se"], rtol=0.015)
    error = np.abs(origins.mean(axis=0) - result.by_origin["reserve"])
    assert (error <= 4 * result.by_origin["se"] / np.sqrt(50_000)).all()


def test_bootstrap_is_near_the_analytic_prediction_error(genins):
    result = classical.odp_bootstrap(genins, seed=1)
    assert result.se == pytest.approx(2_945_661, rel=0.05)
    assert result.reserve == pytest.approx(classical.chain_ladder(genins).reserve, rel=0.02)
    assert result.dispersion == pytest.approx(52_601, abs=1)


def test_bootstrap_takes_falling_amounts_and_an_age_that_never_moves(genins):
    triangle = genins.replace({(2001, 10): -50_000, (2001, 9): 0, (2002, 9): 0})
    predictive = classical.odp_bootstrap(triangle, draws=2000, seed=1).predictive
    by_age = predictive.by("age")
    assert by_age[10].mean() < 0
    np.testing.assert_allclose(by_age[9], 0, atol=1e-3)


def test_bootstrap_says_when_it_draws_again():
    triangle = wide([[3, 1, 1, 1], [50, 400, 10, nan], [300, 20, nan, nan], [90, nan, nan, nan]], False)
    with pytest.warns(psr.FitWarning, match="drawn again"):
        result = classical.odp_bootstrap(triangle, draws=500, seed=1)
    assert len(result.predictive.draws) == 500
    # A fit keeps the caution, so that it reaches the report and the saved file.
    with pytest.warns(psr.FitWarning) as caught:
        fit = psr.fit(triangle, "odp_bootstrap", draws=500, seed=1)
    assert result.notes[-1] in fit.diagnostics().messages
    assert sum("drawn again" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("name", ["mack", "odp_bootstrap"])
def test_fit_gives_the_same_draws_as_the_function(genins, name):
    direct = getattr(classical, name)(genins, draws=500, seed=3)
    fit = psr.fit(genins, name, draws=500, seed=3)
    np.testing.assert_array_equal(fit.reserve_draws(), direct.predictive.total())


def test_bornhuetter_ferguson_on_the_chain_ladders_ultimates_is_the_chain_ladder(raa):
    chain = classical.chain_ladder(raa)
    result = classical.bornhuetter_ferguson(raa, expected=chain.by_origin["ultimate"][::-1])
    pd.testing.assert_frame_equal(result.future, chain.future)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either loss_ratio"),
        ({"loss_ratio": 0.7}, "needs the premium"),
        ({"expected": [1, 2]}, "one number or 10"),
        ({"expected": {1981: 5}}, "origin 1982"),
    ],
)
def test_bornhuetter_ferguson_refuses_bad_options(raa, options, message):
    with pytest.raises(ValueError, match=message):
        classical.bornhuetter_ferguson(raa, **options)
