"""Meyers' models against their plain statement: full design matrices, with nothing integrated out."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag
from twin_support import assert_plain_matches_twin

import pystanres as psr
from pystanres.engines import Program, choose_engine
from pystanres.engines.embedded import build
from pystanres.inference import fit_quietly
from pystanres.priors import Normal, Uniform

QUICK = {"seed": 1, "chains": 2, "draws": 200, "warmup": 150, "cores": 1}


def plain_model(name, data, point):
    """Log amounts less their baseline, their design for (logelr, alpha, betas), and their noise covariance."""
    triangles = [data.paid, data.incurred] if name == "ipi" else [data]
    origins, ages = triangles[0].shape
    values, designs, noises = [], [], []
    for which, triangle in enumerate(triangles):
        correlated = name == "cay" or which == 1
        logs = np.log(triangle.cumulative().to_numpy() / triangle.exposure.to_numpy()[:, None]) + 0.4
        w, d = np.nonzero(~np.isnan(logs))
        design = np.zeros((len(w), origins + 2 * ages))
        design[np.arange(len(w)), w] = 1
        design[:, 0] = 1
        load = 1 if correlated else (1 - point.get("gamma", 0)) ** w
        free = (d < ages - 1) | (name == "ipi" and which == 0)
        design[np.arange(len(w)), origins + which * ages + d] = load * free
        variance = np.cumsum(point["incurred_variance_step" if which else "variance_step"][::-1])[::-1][d]
        rho = 2 * point["rho_share"] - 1 if correlated else 0
        apart = np.abs(np.subtract.outer(w, w))
        within_age = (apart == 0) * (1 + rho**2 * (w > 0)) + (apart == 1) * rho
        noises.append(np.equal.outer(d, d) * variance * within_age)
        values.append(logs[w, d])
        designs.append(design)
    return np.concatenate(values), np.vstack(designs), block_diag(*noises)


def case(name, small_pair, seed):
    rng = np.random.default_rng(seed)
    data = small_pair if name == "ipi" else small_pair.paid
    problem = psr.models.get(name)()._prepare_twin(data)
    point = {"variance_step": rng.uniform(0.001, 0.02, 5)}
    if name in ("csr", "ipi"):
        point["gamma"] = rng.normal(0, 0.03)
        point["gamma_raw"] = point["gamma"] / problem.stan_data["gamma_scale"]
    if name in ("cay", "ipi"):
        point |= {"rho_share": rng.uniform(0.2, 0.8), "gap": []}
    if name == "ipi":
        point["incurred_variance_step"] = rng.uniform(0.001, 0.02, 5)
    return data, problem, point


@pytest.mark.parametrize("name", ["crc", "csr", "cay", "ipi"])
def test_the_integrated_density_is_the_plain_models(name, small_pair):
    gaps = []
    for seed in range(3):
        data, problem, point = case(name, small_pair, seed)
        y, design, noise = plain_model(name, data, point)
        plain = stats.multivariate_normal.logpdf(y, cov=noise + 10 * design @ design.T)
        plain += stats.norm.logpdf(point.get("gamma", 0), 0, 0.05)
        share = point.get("rho_share", 0.5)
        plain += stats.beta.logpdf(share, 2, 2) + np.log(share * (1 - share))
        for steps in (value for key, value in point.items() if key.endswith("variance_step")):
            plain += np.log((steps - 1e-5) * (1 - steps)).sum()
        program = build(Program.twin(name), problem.all_stan_data)
        position = program.unconstrain({key: value for key, value in point.items() if key != "gamma"})
        gaps.append(program.log_prob_grad(position)[0] - plain)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("name", ["crc", "csr", "cay", "ipi"])
def test_the_effects_and_the_log_likelihood_are_the_plain_models(name, small_pair):
    data, problem, point = case(name, small_pair, 0)
    y, design, noise = plain_model(name, data, point)
    effects = 10 * design.T @ np.linalg.solve(noise + 10 * design @ design.T, y)
    held = {**problem.all_stan_data, "draw_effects": 0}
    stan = choose_engine("embedded").evaluate(Program.twin(name), held, point)
    assert stan["logelr"] == pytest.approx(effects[0] - 0.4, abs=1e-7)
    np.testing.assert_allclose(stan["alpha"][1:], effects[1:6], atol=1e-7)
    np.testing.assert_allclose(stan["beta"], effects[6:11], atol=1e-7)
    on_logs = stats.multivariate_normal.logpdf(y, design @ effects, noise)
    assert stan["log_lik"].sum() == pytest.approx(
        on_logs - np.log(problem.observed["amount"]).sum(), abs=1e-5
    )


@pytest.mark.parametrize("name", ["crc", "csr", "cay", "ipi"])
def test_the_plain_program_has_the_same_log_likelihood(name, small_pair):
    data, _, point = case(name, small_pair, 0)
    y, design, noise = plain_model(name, data, point)
    effects = np.random.default_rng(1).normal(0, 0.3, design.shape[1])
    point |= {"logelr": effects[0] - 0.4, "later_alpha": effects[1:6], "earlier_beta": effects[6:10]}
    point |= {"beta": effects[6:11], "earlier_incurred_beta": effects[11:15]}
    problem = psr.models.get(name)()._prepare(data)
    stan = choose_engine("embedded").evaluate(Program.bundled(name), problem.all_stan_data, point)
    on_logs = stats.multivariate_normal.logpdf(y, design @ effects, noise)
    assert stan["log_lik"].sum() == pytest.approx(on_logs - np.log(problem.observed["amount"]).sum())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crc", "csr", "cay", "ipi"])
def test_the_plain_program_converges_and_agrees_with_its_twin(name, group_353):
    # The zero makes a gap for the correlated models to bridge.
    paid, incurred = (
        t.replace({(1990, 1): 0}, cumulative=True) for t in (group_353.paid, group_353.incurred)
    )
    data = {"cay": incurred, "ipi": psr.PaidIncurred(paid, incurred)}.get(name, paid)
    own = {
        "crc": [],
        "csr": ["gamma"],
        "cay": ["rho"],
        "ipi": ["gamma", "rho", "incurred_beta", "incurred_sigma"],
    }
    plain, twin = assert_plain_matches_twin(data, name, ["logelr", "alpha", "beta", "sigma", *own[name]])
    if name == "ipi":
        changes = [fit.predictive.incurred.sum(axis=1) for fit in (plain, twin)]
        assert stats.ks_2samp(changes[0][::10], changes[1][::10]).pvalue > 1e-4


def test_a_prior_that_cannot_be_integrated_out_runs_the_plain_program(small_pair):
    fit = fit_quietly(
        small_pair.paid, psr.models.CRC(priors={"logelr": Uniform(-1, -0.9)}), max_depth=5, **QUICK
    )
    assert -1 < fit.draws("logelr").min() < fit.draws("logelr").max() < -0.9


@pytest.mark.parametrize("name", ["crc", "csr", "cay", "ipi"])
def test_an_excluded_link_ratio_may_be_anything(name, small_pair, as_triangle):
    """Scaling all that came before the link changes it alone, and the shift takes that up exactly."""
    log_lik = []
    for factor in (1, 0.5):
        pair = []
        for triangle in (small_pair.paid, small_pair.incurred):
            amounts = triangle.cumulative().to_numpy().copy()
            amounts[1, :2] *= factor
            pair.append(as_triangle(amounts, triangle.exposure.to_numpy()).excluding(links=[(2002, 2)]))
        problem = psr.models.get(name)()._prepare(psr.PaidIncurred(*pair) if name == "ipi" else pair[0])
        if factor == 1:
            start = problem.inits(np.random.default_rng(1))
        point = start | {"shift": start["shift"] + np.log(factor)}
        stan = choose_engine("embedded").evaluate(Program.bundled(name), problem.all_stan_data, point)
        log_lik.append(np.append(stan["log_lik"] + np.log(problem.observed["amount"]), stan["y_future"]))
    np.testing.assert_allclose(*log_lik, atol=1e-6)


def test_excluding_a_wild_link_ratio_brings_the_reserve_back(claims_book, as_triangle):
    amounts, _, premium = claims_book(1)
    sound = as_triangle(amounts.copy(), premium)
    amounts[6, :2] /= 4
    wild = as_triangle(amounts, premium)
    clean, kept, excluded = (
        fit_quietly(data, "crc", **QUICK).reserve_draws()
        for data in (sound, wild, wild.excluding(links=[(2007, 2)]))
    )
    assert kept.std() > 2 * clean.std()
    assert np.median(excluded) == pytest.approx(np.median(clean), abs=0.4 * clean.std())
    assert excluded.std() == pytest.approx(clean.std(), rel=0.3)


def test_an_excluded_origin_keeps_its_latest_amount_alone(small_pair):
    problem = psr.models.CSR()._prepare_twin(small_pair.paid.excluding(origins=[2003]))
    assert problem.observed.query("origin == 2003")["age"].tolist() == [4]


def test_exclusions_that_leave_an_age_without_a_link_are_refused(small_pair):
    with pytest.raises(psr.DataError, match="no link ratio from age 4 to 5"):
        psr.fit(small_pair.paid.excluding(origins=[2001, 2002]), "csr")


def test_the_currency_unit_changes_nothing(small_pair, as_triangle):
    paid = small_pair.paid
    cents = as_triangle(100 * paid.cumulative().to_numpy(), 100 * paid.exposure.to_numpy())
    first, second = (fit_quietly(data, "csr", **QUICK).reserve_draws() for data in (paid, cents))
    assert np.median(second) / 100 == pytest.approx(np.median(first), abs=0.3 * first.std())


def test_a_zero_is_left_out_with_a_note_and_bridged(small_pair):
    holed = small_pair.paid.replace({(2002, 1): 0}, cumulative=True)
    fit, whole = (fit_quietly(data, "cay", **QUICK) for data in (holed, small_pair.paid))
    assert "origin 2002, age 1" in fit.notes[0]
    assert fit.draws("log_lik").shape[-1] == whole.draws("log_lik").shape[-1] - 1
    spread = whole.reserve_draws().std()
    assert np.median(fit.reserve_draws()) == pytest.approx(np.median(whole.reserve_draws()), abs=0.5 * spread)


def test_an_origin_with_nothing_paid_is_refused_unless_there_is_a_floor(small_pair):
    empty = small_pair.paid.replace({(2006, 1): 0})
    with pytest.raises(psr.DataError, match="Origin 2006 has no positive"):
        psr.fit(empty, "csr")
    floored = fit_quietly(empty, psr.models.CSR(floor=1), **QUICK)
    assert "raised to 1" in floored.notes[0]
    as_one = fit_quietly(empty.replace({(2006, 1): 1}), "csr", **QUICK)
    np.testing.assert_allclose(floored.draws("log_lik"), as_one.draws("log_lik"))
    np.testing.assert_allclose(floored.reserve_draws(), as_one.reserve_draws() + 1)


def test_premium_is_optional_but_must_be_positive(small_pair):
    assert "no premium" in psr.models.CRC()._prepare(small_pair.paid.with_exposure(None)).notes[0]
    with pytest.raises(psr.DataError, match="origin 2003"):
        psr.fit(small_pair.paid.with_exposure([1, 1, 0, 1, 1, 1]), "crc")


@pytest.mark.parametrize("options", [{"priors": {"gamma": Normal(0, 1)}}, {"floor": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="gamma|floor"):
        psr.models.CRC(**options)


def test_a_prior_on_gamma_is_followed(small_pair):
    fit = fit_quietly(small_pair.paid, psr.models.CSR(priors={"gamma": Normal(0.1, 0.001)}), **QUICK)
    assert fit.draws("gamma").mean() == pytest.approx(0.1, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "mean", "sd"),
    [("crc", "paid", 40_145, 2488), ("csr", "paid", 37_570, 2348), ("cay", "incurred", 39_183, 1898)],
)
def test_group_353_agrees_with_an_independent_sampler(group_353, name, column, mean, sd):
    """The figures are the total ultimate from prospicio 0.0.5, which samples the plain models."""
    triangle = getattr(group_353, column)
    fit = fit_quietly(triangle, name, seed=1, cores=1)
    assert fit.diagnostics().ok
    ultimate = fit.reserve_draws() + triangle.latest().sum()
    assert ultimate.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(1500))
    assert ultimate.std() == pytest.approx(sd, rel=0.1)
