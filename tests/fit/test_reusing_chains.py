"""A belief that acts after sampling needs no new chains, and gives what a fresh fit would."""

from dataclasses import replace

import numpy as np
import pytest
from ledger_simulator import Insurer

import pystanres as psr
from pystanres.engines import places
from pystanres.engines.embedded import EmbeddedEngine
from pystanres.inference import fit_quietly, refit
from pystanres.models.reuse import Shelf, reusing
from pystanres.results.plain import packed, unpacked

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")]
SHORT = {"seed": 3, "draws": 100, "chains": 2, "engine": "embedded"}
BELIEVING = psr.models.Industry(
    loss_ratios=psr.priors.Normal(0.8, 0.05),
    to_ultimate=True,
    excess_inflation=psr.priors.Normal(0.02, 0.01),
    reason="The plan",
)


@pytest.fixture(scope="module")
def pair():
    return Insurer(1, delay=18, years=7).at(72)


@pytest.fixture(autouse=True)
def variables_are_made_again(monkeypatch):
    monkeypatch.setattr(places, "_MOST_REMEMBERED", 0)
    vars(places._last).clear()


def assert_same(fit, other):
    for one, two in ((fit, other), (fit.with_tail(), other.with_tail())):
        np.testing.assert_array_equal(one.predictive.draws, two.predictive.draws)
        np.testing.assert_array_equal(one.predictive.incurred, two.predictive.incurred)
    assert fit.summary().equals(other.summary()) and fit.dic() == other.dic()


def test_a_belief_is_taken_up_and_given_up_on_the_same_chains(pair, chain_runs, tmp_path):
    plain, believing = (fit_quietly(pair, model, **SHORT) for model in ("industry", BELIEVING))
    plain.save(tmp_path / "fit.nc")
    assert chain_runs and plain.reserve_draws().mean() != believing.reserve_draws().mean()
    chain_runs.clear()
    assert_same(refit(plain, model=BELIEVING, cores=1), believing)
    assert_same(refit(believing, model="industry", cores=2), plain)
    assert_same(refit(psr.load(tmp_path / "fit.nc"), model=BELIEVING), believing)
    assert not chain_runs


def test_measuring_and_shifting_beliefs_runs_no_chains(pair, chain_runs, monkeypatch):
    monkeypatch.setattr(places, "_MOST_REMEMBERED", 1e9)
    plain, fit = (fit_quietly(pair, model, **SHORT) for model in ("industry", BELIEVING))
    chain_runs.clear()
    walk = psr.measure_judgements(fit).walk()
    assert walk["unadjusted"] == pytest.approx(plain.reserve_draws().mean(), rel=1e-12)
    shift = fit.sensitivities().loc["plan loss ratios", "change"]
    assert not chain_runs
    higher = fit_quietly(pair, replace(BELIEVING, loss_ratios=psr.priors.Normal(0.84, 0.05)), **SHORT)
    assert shift == pytest.approx(higher.reserve_draws().mean() - fit.reserve_draws().mean(), rel=1e-9)


def test_an_engine_that_gives_no_places_has_its_draws_kept_whole(pair, chain_runs, monkeypatch):
    monkeypatch.setattr(EmbeddedEngine, "name", "another")
    plain, believing = (fit_quietly(pair, model, **SHORT) for model in ("industry", BELIEVING))
    chain_runs.clear()
    kept = believing._record.posterior.kept
    assert_same(fit_quietly(pair, "industry", earlier=kept, **SHORT), plain)
    assert_same(fit_quietly(pair, BELIEVING, earlier=kept, **SHORT), believing)
    assert not chain_runs and not kept.is_small


def test_any_other_change_runs_new_chains(pair, chain_runs):
    fit = fit_quietly(pair, "industry", **SHORT)
    for change in (
        {"seed": 4},
        {"draws": 101},
        {"model": psr.models.Industry(priors="weak")},
        {"data": pair.excluding(diagonals=[2016])},
    ):
        chain_runs.clear()
        refit(fit, **change)
        assert chain_runs, change


def test_chains_from_another_posterior_are_not_taken(pair, chain_runs):
    fit = fit_quietly(pair, "industry", **SHORT)
    ours = fit._record.posterior.kept
    theirs = fit_quietly(pair, psr.models.Industry(priors="weak"), **SHORT)._record.posterior.kept
    chain_runs.clear()
    assert_same(fit_quietly(pair, "industry", earlier=replace(ours, runs=theirs.runs), **SHORT), fit)
    assert chain_runs


@pytest.mark.parametrize("model", ["industry", "gamma", "csr"])
def test_shelved_chains_give_the_same_fit_after_being_stored(pair, model, chain_runs):
    data = pair.paid
    with reusing(Shelf()) as shelf:
        fit = fit_quietly(data, model, **SHORT)
    chain_runs.clear()
    with reusing(Shelf(unpacked(packed(shelf.used)))):
        again = fit_quietly(data, model, **SHORT)
    assert not chain_runs
    np.testing.assert_array_equal(again.reserve_draws(), fit.reserve_draws())
    assert again.summary().equals(fit.summary()) and again.dic() == fit.dic()
