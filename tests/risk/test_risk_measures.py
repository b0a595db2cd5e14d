import numpy as np
import pytest
from scipy import integrate, signal, stats

import pystanres as psr
from pystanres import risk

NORMAL = stats.norm(100, 20)
LOGNORMAL = stats.lognorm(0.5, scale=100)


def grid(distribution, count=100_000):
    """Evenly spaced quantiles in a random order: draws with next to no sampling error."""
    return np.random.default_rng(1).permutation(distribution.ppf((np.arange(count) + 0.5) / count))


@pytest.mark.parametrize("level", [0.5, 0.75, 0.995])
def test_value_at_risk_and_expected_shortfall_match_the_lognormal(level):
    draws = grid(LOGNORMAL)
    shortfall = LOGNORMAL.mean() * stats.norm.cdf(0.5 - stats.norm.ppf(level)) / (1 - level)
    assert float(risk.value_at_risk(draws, level)) == pytest.approx(LOGNORMAL.ppf(level), rel=1e-3)
    assert risk.expected_shortfall(draws, level).value == pytest.approx(shortfall, rel=1e-3)


def test_expected_shortfall_splits_the_draw_on_the_level():
    draws = np.arange(1.0, 102)
    assert risk.expected_shortfall(draws, 0.5).value == pytest.approx((draws[51:].sum() + 0.5 * 51) / 50.5)


def test_spectral_measures_match_closed_forms():
    def measure(distribution, spectrum):
        return risk.spectral_measure(grid(distribution), spectrum).value

    assert measure(NORMAL, risk.Spectrum.wang(0.8)) == pytest.approx(NORMAL.ppf(0.8), rel=1e-4)
    assert measure(stats.expon(), risk.Spectrum.proportional_hazard(1.5)) == pytest.approx(1.5, rel=2e-3)
    exact = integrate.quad(lambda u: 5 * np.exp(-5 * (1 - u)) / (1 - np.exp(-5)) * NORMAL.ppf(u), 0, 1)[0]
    assert measure(NORMAL, risk.Spectrum.exponential(5)) == pytest.approx(exact, rel=1e-4)
    larger_of_two = risk.Spectrum("dual power", lambda share: 1 - (1 - share) ** 2)
    assert measure(NORMAL, larger_of_two) == pytest.approx(100 + 20 / np.sqrt(np.pi), rel=1e-4)


@pytest.mark.parametrize("correlation", [0.0, 0.8])
@pytest.mark.parametrize(
    "figure",
    [
        lambda draws: risk.value_at_risk(draws, 0.95),
        lambda draws: risk.expected_shortfall(draws, 0.95),
        lambda draws: risk.spectral_measure(draws, risk.Spectrum.exponential(5)),
        lambda draws: risk.risk_adjustment(draws),
        lambda draws: risk.risk_adjustment(draws, measure="expected_shortfall"),
        lambda draws: risk.percentile_margin(draws, minimum_sds=1),
    ],
)
def test_monte_carlo_errors_match_the_spread_over_seeds(figure, correlation):
    noise = np.random.default_rng(2).standard_normal((150, 3000)) * np.sqrt(1 - correlation**2)
    results = [figure(np.exp(0.2 * chain)) for chain in signal.lfilter([1], [1, -correlation], noise)]
    spread = np.std([result.value for result in results])
    assert np.mean([result.mcse for result in results]) == pytest.approx(spread, rel=0.25)


def test_too_few_draws_for_the_level_warn():
    draws = grid(NORMAL, 1000)
    with pytest.warns(psr.FitWarning, match="at least 2,000 draws"):
        risk.value_at_risk(draws, 0.995)
    with pytest.warns(psr.FitWarning, match="Too few draws for this spectrum"):
        risk.spectral_measure(draws, risk.Spectrum.proportional_hazard(10))


def test_heavy_tails_warn_for_figures_that_need_moments():
    with pytest.warns(psr.FitWarning, match="too heavy for a mean"):
        risk.expected_shortfall(grid(stats.pareto(0.9), 4000))
    with pytest.warns(psr.FitWarning, match="set by its minimum"):
        risk.percentile_margin(grid(stats.pareto(1.7), 4000))


def test_margins_match_the_normal():
    draws = grid(NORMAL)
    margin = risk.percentile_margin(draws)
    assert margin.value == pytest.approx(20 * stats.norm.ppf(0.75), rel=1e-3)
    assert margin.provision == pytest.approx(NORMAL.ppf(0.75), rel=1e-4)
    adjustment = risk.risk_adjustment(draws, 0.5, measure="expected_shortfall")
    assert adjustment.value == pytest.approx(40 * stats.norm.pdf(0), rel=1e-3)
    assert adjustment.confidence_level == pytest.approx(stats.norm.cdf(2 * stats.norm.pdf(0)), abs=1e-3)
    assert risk.confidence_level(draws, 20) == pytest.approx(stats.norm.cdf(1), abs=1e-3)


def test_apra_margin_is_at_least_half_a_standard_deviation():
    margin = risk.percentile_margin(grid(LOGNORMAL))
    assert margin.value == pytest.approx(LOGNORMAL.std() / 2, rel=2e-3)
    assert "minimum" in margin.name and margin.confidence_level > 0.75


def test_a_negative_risk_adjustment_warns():
    with pytest.warns(psr.FitWarning, match="negative"):
        assert risk.risk_adjustment(grid(LOGNORMAL), 0.5).value < 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda draws: risk.value_at_risk(draws, 99.5), "write 0.995"),
        (lambda draws: risk.value_at_risk(np.append(draws, np.nan)), "not finite"),
        (lambda draws: risk.value_at_risk(draws.reshape(2, -1)), "vector"),
        (lambda draws: risk.risk_adjustment(draws, measure="cte"), "measure must be"),
        (lambda draws: risk.spectral_measure(draws, risk.Spectrum("convex", np.square)), "concave"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(grid(NORMAL, 4000))
