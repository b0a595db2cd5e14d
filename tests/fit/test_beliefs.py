"""Every model's beliefs reach the audit trail, and can be given up or carried to a later valuation."""

import pytest

import pystanres as psr
from pystanres import models
from pystanres.inference import fit_quietly
from pystanres.models.options import load_model
from pystanres.priors import Normal, Uniform
from pystanres.results.plain import decode, encode

BELIEVERS = [
    (models.BayesianChainLadder(factors={1: 2.5}, weight=0.4, reason="peers"), {"factors", "weight"}),
    (models.BayesianChainLadder(factors=[2.5, None, 1.1], weight=[0.4, 0, 0.2]), {"factors", "weight"}),
    (models.Credibility(theta=0.1, priors={"mean_factor": Normal(1.1, 0.2)}), {"theta", "priors"}),
    (models.CSR(priors={"logelr": Normal(-0.4, 0.1)}), {"priors"}),
    (models.GB2(priors="paper"), {"priors"}),
    (models.PICCorrelated(correlations=(0.3, 0.2, 0.1)), {"correlations"}),
    (models.DependentGamma(priors="paper"), {"priors"}),
    (models.Industry(loss_ratios={2008: Normal(0.7, 0.1)}, to_ultimate=True), {"loss_ratios", "to_ultimate"}),
    (models.Industry(excess_inflation={2025: 0.03}, priors="weak"), {"excess_inflation", "priors"}),
    (models.Industry(learned=models.IndustryPriors.bundled("other_liability")), {"learned"}),
]


@pytest.mark.parametrize(("model", "options"), BELIEVERS, ids=lambda one: getattr(one, "name", ""))
def test_the_terms_of_the_beliefs_are_plain_data_that_give_the_model_again(model, options):
    terms = {name: value for line in model._beliefs() for name, value in decode(encode(line.terms)).items()}
    assert set(terms) == options
    assert load_model(model.name, terms | {"reason": model.reason})._beliefs() == model._beliefs()
    assert model._without_beliefs() == type(model)()


@pytest.mark.parametrize("name", models.names())
def test_a_model_with_its_defaults_believes_nothing(name):
    assert models.get(name)()._beliefs() == []


def test_only_beliefs_are_given_up():
    model = models.Lognormal(mean="linear", calendar_trend=True, future_inflation=0.04)
    assert model._without_beliefs() == models.Lognormal(mean="linear", calendar_trend=True)


def test_beliefs_about_periods_that_have_gone_are_not_carried():
    raa = psr.datasets.load("raa")
    model = models.Industry(loss_ratios={1980: 0.6, 1990: 0.7}, excess_inflation={1990: 0.1, 1991: 0.05})
    assert model._carried_to(raa) == models.Industry(loss_ratios={1990: 0.7}, excess_inflation={1991: 0.05})
    trend = models.Lognormal(calendar_trend=True, future_inflation=[0.08, 0.05, 0.02])
    carried = [trend._carried_to(raa, months).future_inflation for months in (12, 60)]
    assert carried == [(0.05, 0.02), (0.02,)]


def test_each_belief_is_measured_and_a_selected_factor_moves_the_mean_by_its_exact_effect():
    raa, prior = psr.datasets.load("raa"), {"sigma_ratio": Uniform(0, 1.5)}
    believing, doubting = (
        fit_quietly(raa, models.BayesianChainLadder(priors=prior, **given), seed=1, chains=2, cores=1)
        for given in ({"factors": {2: 3.0}, "weight": 0.8, "reason": "peers"}, {})
    )
    listed = psr.measure_judgements(believing, cores=1).judgements()
    assert listed["reason"].tolist() == ["peers"] * 2
    exact = [fit.table("exact").iloc[-1]["reserve"] for fit in (believing, doubting)]
    error = sum(fit.summary().loc["reserve", "mcse_mean"] ** 2 for fit in (believing, doubting)) ** 0.5
    assert exact[0] - exact[1] > 10 * error
    assert listed["change"].iloc[1] == pytest.approx(exact[0] - exact[1], abs=4 * error)
