"""The industry model's Stan program against SciPy, and against the pilot fit's separate statement of it."""

import numpy as np
import pytest
from scipy import integrate, stats

from pystanres.engines import Program, choose_engine
from pystanres.engines.embedded import build
from pystanres.models import Industry
from pystanres.models.industry.effects import weak_beliefs
from pystanres.models.industry.observations import read_cells
from pystanres.models.industry.pilot import equations_at, hold_rates, run_pilot


def two_piece_t(error, scale, lean, nu):
    k = lean + np.sqrt(1 + lean**2)
    half_mean = 2 * integrate.quad(lambda t: t * stats.t.pdf(t, nu), 0, np.inf)[0]
    z = error / scale + half_mean * (k - 1 / k)
    return 2 / (k + 1 / k) / scale * stats.t.pdf(np.where(z > 0, z / k, z * k), nu)


@pytest.fixture(scope="module", params=["paid", "both", "holed"])
def setting(request, small_pair):
    holed = type(small_pair)(small_pair.paid, small_pair.incurred.replace({(2002, 2): None}, cumulative=True))
    data = {"paid": small_pair.paid, "both": small_pair, "holed": holed}[request.param]
    cells = read_cells(data)
    return (
        cells,
        hold_rates(cells, run_pilot(cells, weak_beliefs(cells))),
        Industry(priors="weak")._prepare(data),
    )


def effects_at(setting, raw):
    cells, _, problem = setting
    values = choose_engine("embedded").evaluate(
        Program.bundled("industry"), problem.all_stan_data, {"raw": raw}
    )
    effects = np.concatenate(
        [
            np.linalg.lstsq(cells.rate_basis, links[name](values[name]), rcond=None)[0]
            if name in (links := {"paid_share": lambda p: np.log(p / (1 - p)), "growth": np.log})
            else values[name]
            for name in cells.blocks
        ]
    )
    return effects, values


def test_the_reference_noise_is_a_density_with_mean_zero():
    def moment(power):
        return integrate.quad(
            lambda x: x**power * two_piece_t(x, 2.0, 0.3, 6), -200, 200, points=[-1], limit=200
        )[0]

    assert (moment(0), moment(1)) == pytest.approx((1, 0), abs=1e-5)


def test_the_log_likelihood_is_the_stated_one(setting):
    cells, pilot, _ = setting
    effects, values = effects_at(setting, np.random.default_rng(1).normal(size=cells.n_effects))
    expected = []
    for equation, size, lean in zip(equations_at(cells, effects), pilot.sizes, pilot.leans, strict=True):
        log_scale, logit, first = effects[equation.noise]
        power = 0.6 + 0.3 / (1 + np.exp(-logit))
        scale = np.exp(log_scale + first * (equation.age == 0)) * ((size + 0.002) * np.exp(2.5)) ** power
        expected.append(np.log(two_piece_t(equation.error, scale + 0.02 * (size + 0.02), lean, pilot.nu)))
    np.testing.assert_allclose(values["log_lik"], np.concatenate(expected), atol=1e-6)


@pytest.mark.slow
def test_the_samplers_coordinates_change_nothing(setting):
    """The target is prior times likelihood times the Jacobian, found here by finite differences."""
    cells, pilot, problem = setting
    rng, gaps = np.random.default_rng(2), []
    for raw in (np.zeros(cells.n_effects), rng.normal(size=cells.n_effects)):
        effects, values = effects_at(setting, raw)
        slopes = (
            np.array([effects_at(setting, raw + step)[0] - effects for step in np.eye(len(raw)) * 1e-6])
            / 1e-6
        )
        whitened = np.linalg.solve(np.linalg.cholesky(pilot.prior_covariance), effects - pilot.prior_mean)
        plain = values["log_lik"].sum() - whitened @ whitened / 2 + np.linalg.slogdet(slopes)[1]
        gaps.append(build(Program.bundled("industry"), problem.all_stan_data).log_prob_grad(raw)[0] - plain)
        if not raw.any():
            np.testing.assert_allclose(effects, pilot.centre, atol=1e-7)
            np.testing.assert_allclose(slopes.T @ slopes, pilot.covariance, atol=1e-3)
    assert np.ptp(gaps) < 1e-3


def test_replicated_payments_follow_the_likelihoods_noise(setting):
    cells, pilot, problem = setting
    run = build(Program.bundled("industry"), problem.all_stan_data).sample(
        inits=np.zeros(cells.n_effects), chains=1, warmup=0, samples=2000, adapt_engaged=False,
        step_size=1e-300, max_depth=1, seed=1, refresh=0,
    )  # fmt: skip
    equation = equations_at(cells, pilot.centre)[0]
    errors = run["y_rep"][:, : len(equation.error)] - (cells.paid[cells.paid_fitted] - equation.error)
    cell = int(pilot.leans[0].argmax())
    grid = np.linspace(-60, 60, 20001) * pilot.scales[0][cell]
    density = two_piece_t(grid, pilot.scales[0][cell], pilot.leans[0][cell], pilot.nu)
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(errors[:, cell], lambda x: np.interp(x, grid, cdf)).pvalue > 0.001
    assert np.abs(errors.mean(axis=0) / errors.std(axis=0)).max() < 4 / np.sqrt(2000)
