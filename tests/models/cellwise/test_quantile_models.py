"""The asymmetric Laplace and power-Pareto models, against linear programming, simulation and the thesis."""

import numpy as np
import pytest
from scipy import optimize, stats

import pystanres as psr
from pystanres.engines import Program
from pystanres.engines.embedded import build
from pystanres.inference import fit_quietly
from pystanres.models import AsymmetricLaplace, PowerPareto

ZEROS = {"nonpositive": "replace", "floor": 0.01}
SHORT = {"seed": 1, "chains": 2, "draws": 250, "warmup": 200, "thin": 1, "cores": 1}


def triangle_of(noise):
    """Log amounts on a plane, with the noise added."""
    origin, age = np.indices(noise.shape) + 1
    amounts = np.exp(8 + 0.05 * origin - 0.2 * age + noise)
    return psr.Triangle.from_wide(np.where(origin + age <= len(noise) + 1, amounts, np.nan), cumulative=False)


def laplace_noise(sigma, p, size, seed):
    right, left = np.random.default_rng(seed).exponential(size=(2, size, size))
    return sigma * (right / p - left / (1 - p))


def assert_recovers(draws, truth):
    assert np.all(np.abs(draws.mean(axis=0) - truth) < 3.5 * draws.std(axis=0))


def assert_replicates_follow(fit, cdf):
    """Replicated cells, put through the distribution function of their own draw, are uniform."""
    residual = np.log(fit.draws("y_rep")[:, ::20]) - fit.draws("mu_known")[:, ::20]
    assert stats.kstest(cdf(residual).ravel(), "uniform").pvalue > 0.001


@pytest.mark.parametrize("level", [0.3, 0.75])
def test_the_mode_attains_the_check_loss_of_linear_programming(level):
    problem = AsymmetricLaplace(p=level, **ZEROS)._prepare_twin(psr.datasets.load("israel"))
    y, cells = np.log(problem.stan_data["y"]), problem.observed
    design = np.column_stack(
        [np.eye(18)[cells["row"] - 1], np.eye(18)[problem.stan_data["age_known"] - 1, 1:]]
    )
    (count, terms), identity = design.shape, np.eye(len(y))
    least = optimize.linprog(
        np.concatenate([np.zeros(terms), np.full(count, level), np.full(count, 1 - level)]),
        A_eq=np.hstack([design, identity, -identity]),
        b_eq=y,
        bounds=[(None, None)] * terms + [(0, None)] * (2 * count),
    ).fun

    model = build(Program.twin("asymmetric_laplace"), problem.all_stan_data)

    def objective(point):
        value, gradient = model.log_prob_grad(point)
        return -value, -gradient

    # The optimiser stalls at kinks, so it is nudged and started again.
    mode, rng = np.zeros(model.n_unconstrained), np.random.default_rng(1)
    for nudge in np.geomspace(0.03, 0.001, 12):
        mode = optimize.minimize(objective, rng.normal(mode, nudge), jac=True, method="BFGS").x
    at_mode = model.sample(
        chains=1,
        warmup=0,
        samples=1,
        inits=mode,
        adapt_engaged=False,
        step_size=1e-12,
        max_depth=1,
        refresh=0,
    )
    residual = y - at_mode["mu_known"][0]
    assert np.sum(residual * (level - (residual < 0))) == pytest.approx(least, rel=1e-3)


def test_asymmetric_laplace_recovers_its_parameters():
    fit = fit_quietly(
        triangle_of(laplace_noise(0.08, 0.75, 24, seed=1)), AsymmetricLaplace(mean="linear"), **SHORT
    )
    for name, truth in {"intercept": 8, "sigma": 0.08, "p": 0.75}.items():
        assert_recovers(fit.draws(name), truth)
    assert fit.draws("p").std() < 0.05
    assert_recovers(fit.draws("age_effect")[:, 0], -0.2)
    assert_recovers(fit.draws("origin_effect")[:, 0], 0.05)
    assert fit.diagnostics().mean_ok

    p, sigma = fit.draws("p")[:, None], fit.draws("sigma")[:, None]
    assert_replicates_follow(
        fit, stats.laplace_asymmetric(np.sqrt(p / (1 - p)), 0, sigma / np.sqrt(p * (1 - p))).cdf
    )


def test_scale_by_age_and_shape_by_origin_are_recovered():
    p = np.where(np.arange(20) % 2, 0.15, 0.85)[:, None]
    spread = np.geomspace(0.1, 0.8, 20)
    noise = laplace_noise(spread * p * (1 - p) / np.hypot(p, 1 - p), p, 20, seed=2)
    model = AsymmetricLaplace(mean="linear", scale="age", p="origin")
    fit = fit_quietly(triangle_of(noise), model, **{**SHORT, "chains": 1})
    fitted = fit.draws("spread")[:, None] * fit.draws("age_factor")
    assert_recovers(np.log(fitted), np.log(spread))
    assert np.corrcoef(np.log(fitted).mean(axis=0), np.log(spread))[0, 1] > 0.7
    shape = psr.quantiles.shape_by_origin(fit).iloc[:12]
    assert np.all((shape["p"] > 0.5) == (p[:12, 0] > 0.5))
    assert np.all((shape["skewness"] < 0) == (p[:12, 0] > 0.5))
    assert np.all((shape["p_2.5%"] < shape["p"]) & (shape["p"] < shape["p_97.5%"]))


def test_power_pareto_recovers_its_parameters_and_keeps_its_support():
    u = np.random.default_rng(1).random((24, 24))
    gamma1, gamma2, sigma = 0.25, 0.1, 1.5
    height = sigma * 2 ** (gamma2 - gamma1)
    triangle = triangle_of(sigma * u**gamma1 * (1 - u) ** -gamma2 - height)
    fit = fit_quietly(triangle, PowerPareto(mean="linear"), **{**SHORT, "chains": 1})
    for name, truth in {"intercept": 8, "gamma1": gamma1, "gamma2": gamma2, "spread": 0.35 * height}.items():
        assert_recovers(fit.draws(name), truth)
    assert fit.draws("gamma2").std() < 0.05

    bend, spread, right = (fit.draws(name)[:, None] for name in ("bend", "spread", "right_share"))
    known = triangle.incremental().to_numpy()
    assert np.all(fit.draws("mu_known") - spread / bend < np.log(known[~np.isnan(known)]))

    def cdf(residual):
        grid = np.linspace(0, 1, 2001)[1:-1]
        curves = spread / bend * ((2 * grid) ** (bend * (1 - right)) * (2 - 2 * grid) ** (-bend * right) - 1)
        return np.array([np.interp(row, curve, grid) for row, curve in zip(residual, curves, strict=True)])

    assert_replicates_follow(fit, cdf)
    assert "no finite mean" in fit.reserves().attrs["mean_caveat"]
    assert psr.quantiles.standardized_residuals(fit).stack().std() == pytest.approx(1, abs=0.15)


def test_a_tail_with_no_mean_is_reported_and_quantiles_lead():
    triangle = triangle_of(laplace_noise(0.4, 0.25, 12, seed=4))
    with pytest.warns(psr.errors.FitWarning) as caught:
        fit = psr.fit(triangle, AsymmetricLaplace(mean="linear"), **SHORT)
    assert any("no finite mean" in str(warning.message) for warning in caught)
    columns = list(fit.reserves().columns)
    assert columns.index("50%") < columns.index("mean")
    margins = psr.quantiles.risk_margins(fit)
    assert margins["margin_over_mean"].isna().all() and margins.loc["total", "margin_over_median"] > 0


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (AsymmetricLaplace, {"p": 75}, "level between 0 and 1"),
        (AsymmetricLaplace, {"p": "age"}, "level between 0 and 1"),
        (AsymmetricLaplace, {"scale": "calendar"}, "scale must be one of"),
        (PowerPareto, {"mean": "threshold"}, "no threshold"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        model(**options)


@pytest.mark.slow
def test_m20_on_the_israel_data_has_the_recomputed_dic():
    model = AsymmetricLaplace(priors="paper", **ZEROS)
    fit = fit_quietly(psr.datasets.load("israel"), model, seed=1, thin=1)
    assert fit.dic().dic == pytest.approx(2978, abs=4)
    assert fit.draws("p").mean() == pytest.approx(0.85, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "model"),
    [
        ("qld", AsymmetricLaplace(scale="both", p="origin", nonpositive="censor", floor=0.05)),
        ("israel", PowerPareto(mean="nelson_siegel", **ZEROS)),
    ],
)
def test_labelled_models_converge_at_default_settings(data, model):
    fit = fit_quietly(psr.datasets.load(data), model, seed=1)
    assert fit.summary().loc["reserve", "r_hat"] <= 1.01
    assert fit.diagnostics().divergences <= 4
