"""A refit changes the data or the model, and keeps all else."""

import pickle

import numpy as np
import pytest

import pystanres as psr
from pystanres.inference import fit_quietly, refit

SAMPLER = {"seed": 7, "chains": 2, "draws": 40, "warmup": 150, "target_accept": 0.85, "engine": "embedded"}
RAA = psr.datasets.load("raa")


def test_a_refit_is_the_fit_that_the_same_call_would_give(monkeypatch):
    fit = fit_quietly(RAA, "lognormal", **SAMPLER)
    monkeypatch.setenv("PYSTANRES_ENGINE", "cmdstan")
    for change in ({"data": RAA.drop_diagonals(1)}, {"model": "gamma"}, {"draws": 30}):
        direct = fit_quietly(**{"data": RAA, "model": "lognormal", **SAMPLER, **change})
        np.testing.assert_array_equal(refit(fit, **change).reserve_draws(), direct.reserve_draws())


def test_a_simulation_keeps_its_number_of_draws():
    fit = fit_quietly(RAA, "mack", seed=3, draws=123)
    np.testing.assert_array_equal(refit(fit).reserve_draws(), fit.reserve_draws())


def test_an_edited_program_is_kept_but_never_run_from_a_saved_fit(tmp_path):
    path = psr.copy_stan("lognormal", tmp_path)
    text = path.read_text().replace("data {", "data {\n  real mine;", 1)
    path.write_text(text.replace("generated quantities {", "generated quantities {\n  real echo = mine;"))
    fit = fit_quietly(RAA, "lognormal", stan_file=path, stan_data={"mine": 2.5}, **SAMPLER)
    fit.save(tmp_path / "fit.nc")
    loaded = psr.load(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="never run from a saved file"):
        refit(loaded)
    np.testing.assert_array_equal(refit(loaded, stan_file=path).reserve_draws(), fit.reserve_draws())
    path.unlink()
    again = refit(pickle.loads(pickle.dumps(fit)), data=RAA.drop_diagonals(1))
    assert (again.draws("echo") == 2.5).all()
