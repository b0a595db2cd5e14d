import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystanres as psr
from pystanres.batch.stacking import best_mixture
from pystanres.checks import scoring
from pystanres.priors import Gamma, Normal

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
NORMAL = stats.norm.ppf((np.arange(200) + 0.5) / 200)


def lognormal_square(seed):
    rng = np.random.default_rng(seed)
    logs = rng.normal(6, 0.3, (7, 1)) - 0.4 * np.arange(7) + rng.normal(0, 0.3, (7, 7))
    return psr.Triangle.from_wide(
        pd.DataFrame(np.exp(logs), range(2001, 2008), range(1, 8)), cumulative=False
    )


def test_crps_of_a_normal_matches_its_closed_form():
    draws, z = stats.norm(10, 2).ppf((np.arange(20_000) + 0.5) / 20_000), 1.5
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert scoring.crps(draws, 13) == pytest.approx(exact, rel=1e-4)


def test_ks_distance_matches_scipy():
    values = np.random.default_rng(1).beta(2, 3, 50)
    assert scoring.ks_distance(100 * values) == pytest.approx(100 * stats.kstest(values, "uniform").statistic)


def test_a_square_is_cut_to_its_triangle_and_scored_on_the_rest():
    square = lognormal_square(1)
    row = psr.backtest(square, "mack").table.iloc[0]
    known = square.at_valuation(2007)
    assert row["actual"] == pytest.approx(square.latest().sum() - known.latest().sum())
    mack, paid = psr.classical.mack(known), known.latest().sum()
    spread = np.sqrt(np.log1p((mack.se / (mack.reserve + paid)) ** 2))
    ultimate = stats.lognorm(spread, scale=(mack.reserve + paid) * np.exp(-(spread**2) / 2))
    assert row["percentile"] == pytest.approx(100 * ultimate.cdf(row["actual"] + paid), abs=2)
    assert row["crps"] == row["crps_mack"] and row["to_date"] == pytest.approx(paid)


def test_the_proper_score_is_best_for_the_true_range_and_has_the_bootstraps_error():
    rng = np.random.default_rng(1)
    sizes, outcomes = np.exp(rng.normal(0, 2, 2000)), rng.normal(size=2000)

    def scores(shift, spread):
        return np.array([scoring.crps(shift + spread * NORMAL, one) for one in outcomes])

    def summary(spread):
        table = pd.DataFrame(
            {"crps": sizes * scores(0, spread), "crps_mack": sizes * scores(1, 1), "to_date": sizes}
        )
        rest = {"status": "ok", "percentile": 50.0, "actual": 1.0, "50%": 1.0, "converged": True}
        return psr.Backtest(table.assign(**rest)).summary()

    true, narrow = summary(1), summary(0.6)
    assert true["score_vs_mack"] < narrow["score_vs_mack"] and true["crps_vs_mack"] > narrow["crps_vs_mack"]
    rows = rng.integers(2000, size=(1000, 2000))
    resampled = scores(0, 1)[rows].sum(axis=1) / scores(1, 1)[rows].sum(axis=1)
    # The standard deviation of 1,000 resamples has an error of 2.2%.
    assert true["score_error"] == pytest.approx(resampled.std(), rel=0.08)


def test_refusals_and_failures_are_counted(raa):
    tiny = psr.Triangle.from_wide([[1.0]], cumulative=True)
    models = {"fine": "mack", "tiny": "mack", "broken": psr.models.Lognormal(priors="nonesuch")}
    with pytest.warns(psr.FitWarning, match="1 were refused and 1 failed"):
        result = psr.backtest({"fine": raa, "tiny": tiny, "broken": raa}, models, diagonals=2, workers=1)
    assert result.summary()[["triangles", "scored", "refused", "failed"]].tolist() == [3, 1, 1, 1]
    assert "nonesuch" in result.table.loc["broken", "message"]


def test_a_joint_model_is_scored_triangle_by_triangle():
    book = {n: lognormal_square(n) for n in range(3)}
    joint, apart = (
        psr.backtest(book, model, workers=1, draws=200).table for model in ("credibility", "mack")
    )
    pd.testing.assert_series_equal(joint["actual"], apart["actual"])
    np.testing.assert_allclose(joint["50%"], apart["50%"], rtol=0.3)


@pytest.mark.slow
def test_the_true_model_is_found_calibrated():
    # Percentiles are exactly uniform only when the parameters are drawn from the model's own priors.
    priors = {
        "intercept": Normal(6, 1),
        "origin": Normal(0, 0.3),
        "age": Normal(0, 1),
        "precision": Gamma(5, 0.5),
    }
    rng = np.random.default_rng(1)

    def square():
        origin, age = (np.append(0, rng.normal(0, sd, 6)) for sd in (0.3, 1))
        logs = rng.normal(rng.normal(6, 1) + np.add.outer(origin, age), rng.gamma(5, 2) ** -0.5)
        return psr.Triangle.from_wide(np.exp(logs), cumulative=False)

    model = psr.models.Lognormal(constraint="corner", priors=priors)
    summary = psr.backtest({n: square() for n in range(200)}, model, workers=1, chains=1, draws=400).summary()
    assert summary["scored"] == 200
    assert summary["ks"] < 11.5  # the 1% point for 200
    assert summary["coverage_90"] == pytest.approx(0.9, abs=0.06)


@pytest.mark.slow
def test_mack_on_schedule_p_is_as_overconfident_as_is_known():
    summary = psr.backtest(psr.datasets.schedule_p_panel(), "mack", workers=1).summary()
    assert summary["scored"] == 200
    assert summary["ks"] == pytest.approx(24.6, abs=1)
    assert summary["coverage_90"] == pytest.approx(0.65, abs=0.02)


def test_stacking_recovers_the_weights_of_a_true_mixture():
    rng = np.random.default_rng(1)
    outcomes = rng.normal(np.where(rng.random(300) < 0.3, 0, 5))
    quantiles = np.array([np.tile(NORMAL[2::5, None] + centre, 300) for centre in (0, 5, 20)])
    weights, scores = best_mixture(quantiles, outcomes)
    np.testing.assert_allclose(weights, [0.3, 0.7, 0], atol=0.08)
    assert scores[0] == pytest.approx(sum(scoring.crps(NORMAL[2::5], outcome) for outcome in outcomes))
    assert scores[-1] < scores[:-1].min()


def test_a_stack_draws_from_its_fits_by_weight():
    stack = psr.stack(lognormal_square(2).at_valuation(2007), ["lognormal", "exponential"], seed=1, draws=200)
    assert stack.weights["lognormal"] > 0.6
    assert stack.weights.sum() == pytest.approx(1)
    share = np.isin(stack.predictive.draws[:, 0], stack.fits["lognormal"].predictive.draws[:, 0]).mean()
    assert share == pytest.approx(stack.weights["lognormal"], abs=0.002)


def test_a_segment_is_backtested_on_its_paid_amounts(raa):
    segment = psr.Segment(paid=raa, reported=raa)
    scores = [psr.backtest(data, "mack", draws=400).table["crps"].item() for data in (segment, raa)]
    assert scores[0] == scores[1] > 0
