import numpy as np
import pytest
from pic_support import (
    Dense,
    assert_ends_meet,
    assert_matches,
    autoregressive,
    evaluate,
    happ_wuthrich,
    quick_fit,
    simulate,
)
from scipy import linalg, stats

from pystanres.engines import Program
from pystanres.engines.embedded import _unconstrain, build
from pystanres.models import PIC, PICCopula, PICCorrelated, PICLagged
from pystanres.models.paid_incurred.origin_covariances import block_covariances
from pystanres.paid_incurred import closed_form, correlation, principal_components
from pystanres.priors import Uniform

RHO = (0.3, -0.2, 0.25)
ORIGINS = np.eye(7)
BLOCK_VARIANCE = np.linspace(0.5, 2, 14).reshape(7, 2)
OWN_BLOCKS = np.repeat(BLOCK_VARIANCE, [5, 4], axis=1)


def lagged(paid, incurred, n_ages):
    return linalg.block_diag(1, autoregressive(paid, n_ages - 1), autoregressive(incurred, n_ages - 1))


def margins(factor, ratio):
    return {"Phi": factor[:5], "Psi": factor[5:], "sigma_ratio": ratio[:5], "tau_ratio": ratio[5:]}


def log_density(data, model, **point):
    bound = build(Program.bundled(model._program_name()), model._prepare(data).all_stan_data)
    return bound.log_prob_grad(_unconstrain(bound, point, 1))[0]


# A model, its own parameters, and the covariance of all links of all origins if their s.d.s were 1.
CASES = {
    "independent": (PIC, {}, {}, np.eye(63)),
    "happ_wuthrich": (PICCorrelated, {"correlations": RHO}, {}, np.kron(ORIGINS, happ_wuthrich(RHO, 5))),
    "autoregressive origins": (
        PICCorrelated,
        {"correlations": RHO, "origins": "autoregressive"},
        {"origin_rho": [-0.4]},
        np.kron(autoregressive(-0.4, 7), happ_wuthrich(RHO, 5)),
    ),
    "exchangeable origins": (
        PICCorrelated,
        {"structure": "lkj", "origins": "exchangeable"},
        {"origin_rho": [0.3], "lkj_root": [np.linalg.cholesky(autoregressive(0.5, 9))]},
        np.kron(0.3 + 0.7 * ORIGINS, autoregressive(0.5, 9)),
    ),
    "lagged": (
        PICLagged,
        {"structure": "autoregressive", "correlations": (0.5, -0.3)},
        {},
        np.kron(ORIGINS, lagged(0.5, -0.3, 5)),
    ),
    "telescoping": (
        PICLagged,
        {"structure": "telescoping"},
        {"block_variance": BLOCK_VARIANCE},
        np.diag(OWN_BLOCKS.ravel()),
    ),
}


@pytest.mark.parametrize("hyperpriors", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_programs_agree_with_one_big_normal_vector(small, case, hyperpriors):
    kind, options, own, unit_covariance = CASES[case]
    model = kind(hyperpriors=hyperpriors, **options)
    centre = model._prepare(small).stan_data["factor_centre"]
    rng, offsets = np.random.default_rng(1), []
    for _ in range(2):
        ratio, variance = rng.lognormal(0, 0.4, 9), rng.lognormal(-5, 1, 9) if hyperpriors else None
        factor = closed_form(small).factors["mean"].to_numpy() + rng.normal(0, 0.01, 9)
        point = {**own, **margins(factor, ratio)}
        log_prior = stats.norm.logpdf(np.log(ratio)).sum()
        if hyperpriors:
            point["factor_variance"] = variance
            log_prior += (stats.invgamma.logpdf(variance, 2) + np.log(variance)).sum()
            log_prior += stats.norm.logpdf(factor, centre, np.sqrt(variance)).sum()
        values = evaluate(small, model, **point)
        sd = np.tile(values["link_sd"], 7)
        exact = Dense(small, unit_covariance * np.outer(sd, sd)).log_likelihood(factor)
        # Stan's density includes the Jacobian of the factors' multipliers.
        offsets.append(
            log_density(small, model, **point) - np.log(values["link_sd"]).sum() - log_prior - exact
        )
        assert values["log_lik"].sum() == pytest.approx(exact, abs=1e-6)
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        PICCorrelated(correlations=(0, 0, 0)),
        PICLagged(structure="autoregressive", correlations=(0, 0)),
        PICCopula(families="independence"),
    ],
    ids=lambda model: model.name,
)
def test_without_dependence_the_density_is_that_of_the_independent_model(small, model):
    fixed = {"future_z": np.zeros(20), "weight": np.ones((2, 1))}
    offsets = []
    for ratio in np.random.default_rng(2).lognormal(0, 0.5, (2, 9)):
        point = {**fixed, **margins(closed_form(small).factors["mean"].to_numpy(), ratio)}
        np.testing.assert_allclose(
            evaluate(small, model, **point)["log_lik"], evaluate(small, PIC(), **point)["log_lik"]
        )
        offsets.append(log_density(small, model, **point) - log_density(small, PIC(), **point))
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        PICCorrelated(variances="plug_in", correlations=(0, 0, 0)),
        PICCorrelated(variances="plug_in", structure="inverse_wishart", wishart_df=1e4),
        PICCorrelated(variances="plug_in", structure="by_origin", wishart_df=1e4),
        PICLagged(variances="plug_in", structure="lkj", lkj_shape=1e4),
        PICLagged(variances="plug_in", structure="telescoping", wishart_df=1e4),
        PICCopula(variances="plug_in", families="independence"),
    ],
    ids=lambda model: getattr(model, "structure", "copula"),
)
def test_without_dependence_the_reserve_is_the_closed_form(small, model):
    fit, exact = quick_fit(small, model, draws=1000), closed_form(small)
    assert_matches(fit, exact.reserve, exact.se)
    assert_ends_meet(fit)


def test_correlated_predictions_agree_with_kriging(small):
    near = {"origin_rho": Uniform(0.699, 0.701)}
    model = PICCorrelated(
        variances="plug_in", correlations=(0.5, 0.3, 0.1), origins="autoregressive", priors=near
    )
    sd = closed_form(small).factors["link_sd"].to_numpy()
    within = happ_wuthrich(model.correlations, 5) * np.outer(sd, sd)
    fit = quick_fit(small, model, draws=2000)
    assert_matches(fit, *Dense(small, np.kron(autoregressive(0.7, 7), within)).reserve())
    assert_ends_meet(fit)

    expected = happ_wuthrich(model.correlations, 5)
    np.testing.assert_allclose(fit.table("correlation"), expected, atol=1e-12)
    np.testing.assert_allclose(correlation(fit, triangle="incurred"), np.eye(4), atol=1e-12)
    components = principal_components(fit, n=2)
    values, vectors = components.eigenvalues["mean"].to_numpy(), components.eigenvectors.to_numpy()
    np.testing.assert_allclose(values, np.linalg.eigvalsh(expected)[:-3:-1])
    np.testing.assert_allclose(expected @ vectors, vectors * values, atol=1e-10)


def test_the_inverse_wishart_has_its_conjugate_posterior():
    """With many more origins than ages, the mean is close to (scale + sum of squares) / (df - 2 + origins - 1)."""
    data = simulate(60, 3, seed=4, correlation=autoregressive(0.7, 5))
    fit = quick_fit(
        data, PICCorrelated(structure="inverse_wishart", variances="plug_in", wishart_df=40), draws=800
    )
    sample = np.corrcoef(PIC()._prepare(data).stan_data["link"][:58].T)
    sd = fit.draws("link_sd") / closed_form(data).factors["link_sd"].to_numpy()
    mean = (fit.draws("correlation") * sd[:, :, None] * sd[:, None, :]).mean(axis=0)
    np.testing.assert_allclose(mean, (38 * np.eye(5) + 58 * sample) / 96, atol=0.04)


def test_each_origins_block_has_its_conjugate_mean(small):
    fit = quick_fit(small, PICLagged(structure="telescoping", variances="plug_in", wishart_df=8), draws=1500)
    sd, residual = fit.draws("link_sd")[0, :3], fit.draws("link_residual")[:, 4, :3]
    expected = (6 * np.diag(sd**2) + residual.T @ residual / len(residual)) / 7
    drawn = block_covariances(fit._record, 4, np.arange(3)).mean(axis=0)
    np.testing.assert_allclose(drawn / np.outer(sd, sd), expected / np.outer(sd, sd), atol=0.08)

    assert list(correlation(fit, origin=5)) == ["paid 1", "paid 2", "paid 3", "incurred 2", "incurred 3"]
    assert len(fit.table("blocks")) == 7 + 6
    with pytest.raises(ValueError, match="origin=1 to 7"):
        correlation(fit)


def assert_recovered(draws, truth, spread):
    assert (abs(draws.mean(axis=0) - truth) < 3.5 * draws.std(axis=0)).all()
    assert (draws.std(axis=0) < spread).all()


@pytest.mark.slow
def test_planted_paid_incurred_and_origin_correlations_are_recovered():
    planted = (0.5, 0.3, -0.25)
    data = simulate(60, 5, correlation=happ_wuthrich(planted, 5), across_origins=autoregressive(0.4, 60))
    fit = quick_fit(data, PICCorrelated(origins="autoregressive"), draws=200)
    assert_recovered(fit.draws("rho"), planted, 0.08)
    assert_recovered(fit.draws("origin_rho"), 0.4, 0.06)


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["autoregressive", "lkj", "inverse_wishart"])
def test_planted_correlations_across_ages_are_recovered(structure):
    planted = lagged(0.6, -0.5, 4)
    fit = quick_fit(simulate(100, 4, correlation=planted), PICLagged(structure=structure), draws=200)
    neighbours = [1, 2, 4, 5], [2, 3, 5, 6]
    assert_recovered(fit.draws("correlation")[:, *neighbours], planted[neighbours], 0.1)
