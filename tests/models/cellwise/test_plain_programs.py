"""Each plain program against its fast twin, and which program the options choose."""

import shutil

import numpy as np
import pytest
from twin_support import assert_plain_matches_twin

import pystanres as psr
from pystanres.engines import Program, choose_engine, program
from pystanres.inference import fit_quietly
from pystanres.models import GB2, AsymmetricLaplace, GB2Mixture, Lognormal, PowerPareto

TINY = {"seed": 1, "chains": 1, "warmup": 20, "draws": 10}
BOTH = GB2(mean="threshold_state_space", threshold=1985, shapes="separate")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("lognormal", ["sigma"]),
        ("exponential", []),
        ("gamma", ["shape"]),
        ("gb2", ["a", "p", "q"]),
        ("generalized_gamma", ["sigma", "skew"]),
        ("generalized_t", ["sigma", "p", "q"]),
        ("asymmetric_laplace", ["sigma", "p"]),
        ("power_pareto", ["spread", "gamma1", "gamma2"]),
        (AsymmetricLaplace(mean="linear", scale="both", p="origin"), ["sigma", "p", "age_factor"]),
        (Lognormal(mean="state_space", calendar_trend=True), ["sigma", "age_walk_sd", "calendar_trend"]),
        (BOTH, ["a", "p", "q", "regime_shift", "age_walk_sd", "origin_walk_sd"]),
    ],
    ids=lambda value: getattr(value, "mean", value) if not isinstance(value, list) else "",
)
def test_the_plain_program_has_its_twins_posterior(raa, model, parameters):
    effects = ["intercept", "origin_effect", "age_effect"]
    plain, twin = assert_plain_matches_twin(raa, model, [*effects, *parameters], draws=1000)
    assert set(plain.summary().index) == set(twin.summary().index)


@pytest.mark.slow
def test_the_plain_mixture_has_its_twins_posterior():
    pytest.importorskip("formulaic")
    rng = np.random.default_rng(1)
    claims = psr.claims.simulate_example(150, seed=1)
    claims["cost"] = np.append(rng.lognormal(rng.choice([6, 9], 145), 0.7), [np.nan] * 5)
    model = GB2Mixture(formula="cost ~ delay", open_claims=True)
    assert_plain_matches_twin(claims, model, ["weight", "level", "coefficient", "a", "p", "q"], draws=1000)


@pytest.mark.parametrize(
    "model",
    [Lognormal(mean="state_space"), Lognormal(nonpositive="model"), BOTH],
    ids=["walks", "hurdle", "dynamic"],
)
def test_a_copy_is_of_the_program_that_the_options_run(raa, model, tmp_path):
    with pytest.raises(psr.StanError, match="does not supply|would ignore the model's options"):
        fit_quietly(raa, model, stan_file=psr.copy_stan(model.name, tmp_path / "by name"), **TINY)
    path = psr.copy_stan(model, tmp_path / "with options")
    path.write_text(path.read_text() + "// edited\n")
    assert fit_quietly(raa, model, stan_file=path, **TINY).stan_code.endswith("// edited\n")


def test_an_edit_in_the_checkout_runs_or_is_said_not_to(raa, tmp_path, monkeypatch):
    monkeypatch.setattr(program, "BUNDLED", shutil.copytree(program.BUNDLED, tmp_path / "stan"))
    path = program.BUNDLED / "power_pareto.stan"
    path.write_text(path.read_text() + "// edited\n")
    assert fit_quietly(raa, PowerPareto(), **TINY).stan_code.endswith("// edited\n")
    assert fit_quietly(raa, PowerPareto(calendar_trend=True), **TINY).stan_code.endswith("// edited\n")
    censored = PowerPareto(nonpositive="censor", floor=100)._prepare(raa)
    assert "Your edit to stan/power_pareto.stan is not used" in censored.notes[-1]

    path = program.BUNDLED / "terms" / "calendar_trend.stan"
    path.write_text(path.read_text().replace("~ prior(prior_calendar_trend)", "~ normal(3, 0.001)"))
    fit = fit_quietly(raa, Lognormal(calendar_trend=True), **TINY)
    assert fit.priors.loc["calendar_trend", "prior"] == "normal(3, 0.001)"


@pytest.mark.slow
@pytest.mark.parametrize("law", sorted(path.stem for path in program.BUNDLED.glob("laws/*.stan")))
def test_a_program_with_terms_has_its_twins_likelihood_and_future(raa, law):
    model = psr.models.get(law)(mean="state_space", calendar_trend=True, future_inflation=0.05)
    name, fast, engine = model._program_name(), model._prepare_twin(raa), choose_engine("embedded")
    twin = engine.evaluate(Program.twin(name), fast.all_stan_data, fast.inits(np.random.default_rng(1)))
    problem = model._prepare(raa)
    start = problem.inits(np.random.default_rng(1))
    # The twin's coefficients are the intercept, those of the ages, and the trend.
    values = twin | {"age_coefficient": twin["coefficient"][1:-1]}
    point = {name: np.reshape(values[name], np.shape(start[name])) for name in start if name in values}
    plain = engine.evaluate(Program.bundled(name), problem.all_stan_data, point)
    for output in ("log_lik", "mu_future"):
        np.testing.assert_allclose(plain[output], twin[output], rtol=1e-6)


def test_a_copy_of_the_released_hurdle_is_told_its_law(raa, tmp_path):
    model = psr.models.Gamma(nonpositive="model")
    path = psr.copy_stan(model, tmp_path)
    text = path.read_text().replace("\ndata {", "\ndata { int law;")
    path.write_text(text.replace("generated quantities {", "generated quantities { int code = law;"))
    assert (fit_quietly(raa, model, stan_file=path, **TINY).draws("code") == 3).all()
