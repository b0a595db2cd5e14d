"""The default model's Stan program against a statement of it in SciPy."""

import numpy as np
import pytest
from industry_reference import TRAITS, drawn_parameters, priors, volatility, walk_cells
from scipy import stats

from pystanres.engines import Program, choose_engine
from pystanres.engines.embedded import build
from pystanres.models import Industry

PROGRAM = Program.bundled("industry")
# The program's Bessel function is good to this much in each log density.
BESSEL = 0.005


@pytest.fixture(scope="module", params=["paid", "both"])
def data(request, small_pair):
    """With a zero and a recovery among the payments."""
    paid = small_pair.paid.replace({(2001, 4): 0, (2002, 5): -900})
    book = paid if request.param == "paid" else type(small_pair)(paid, small_pair.incurred)
    return Industry()._prepare(book).all_stan_data


def known_cells(p, data):
    """The law and the amount of each known payment, then of each known case reserve."""
    shape, found = (data["n_ages"], data["n_origins"]), {"paid": [], "case": []}
    paid = np.zeros(data["n_cells"])
    paid[data["paid_cell"] - 1] = data["paid"]
    amounts = {"paid": paid.reshape(shape).T, "case": data["case_reserve"].reshape(shape).T}

    def amount(kind, i, j, law):
        if i + j < data["n_past"]:
            found[kind].append((law, amounts[kind][i, j]))
        return amounts[kind][i, j]

    effects = [np.pad(p.get(f"yearly_{name}", []), (0, 20)) for name in ("calendar", "adequacy")]
    walk_cells(p, data, *effects, amount)
    return found["paid"] + found["case"]


def near_the_data(data, seed):
    p = drawn_parameters(data, np.random.default_rng(seed))
    centres = np.split(data["profile_mean"], 1 + data["has_case"])
    return p | {
        name: 0.9 * at + 0.1 * p[name] for name, at in zip(("pattern", "reporting"), centres, strict=False)
    }


def stan_point(p):
    absent = ["reporting", "yearly_reporting_delay", "yearly_adequacy", *TRAITS]
    return dict.fromkeys(absent, np.zeros(0)) | p


def test_the_log_likelihood_is_a_sum_over_poisson_counts(data):
    p = near_the_data(data, 1)
    values = choose_engine("embedded").evaluate(PROGRAM, data, stan_point(p))
    expected = [law.logpdf(y) for law, y in known_cells(p, data)]
    np.testing.assert_allclose(values["log_lik"], expected, atol=BESSEL)


def test_the_target_is_the_stated_prior_times_the_likelihood(data):
    model, gaps = build(PROGRAM, data), []
    for seed in range(3):
        p = near_the_data(data, seed)
        whole = p | {
            "traits": np.concatenate([p.get(name, []) for name in TRAITS]),
            "profile": np.append(p["pattern"], p.get("reporting", [])),
        }
        prior = sum(one.logpdf(whole[name]) for name, one in priors(data, volatility(p)).items())
        log_lik = choose_engine("embedded").evaluate(PROGRAM, data, stan_point(p))["log_lik"].sum()
        position = model.unconstrain({name: list(values) for name, values in stan_point(p).items()})
        gaps.append(model.log_prob_grad(position)[0] - prior - log_lik)
    assert np.ptp(gaps) < 1e-6


def test_replicated_payments_follow_the_likelihood(data):
    p = near_the_data(data, 1) | {
        "paid_noise": np.array([-2.5, 0, 0, 0]),
        "paid_recovery": np.array([-4, 0, 0]),
    }
    model, rng = build(PROGRAM, data), np.random.default_rng(1)
    run = model.sample(
        inits=model.unconstrain({name: list(values) for name, values in stan_point(p).items()}),
        chains=1, warmup=0, samples=3000, adapt_engaged=False, step_size=1e-300, max_depth=1, seed=1, refresh=0,
    )  # fmt: skip
    # With case reserves, only a first payment is replicated from what is known alone.
    law, _ = known_cells(p, data)[0]
    replicated, expected = run["y_rep"][:, 0], [law.draw(rng) for _ in range(3000)]
    assert (replicated == 0).any() and (replicated < 0).any()
    assert stats.ks_2samp(replicated, expected).pvalue > 0.001
