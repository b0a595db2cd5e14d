"""The default model's Stan program against a statement of it in SciPy."""

import numpy as np
import pytest
from claims_simulator import Book, Strand
from industry_reference import CASE_TRAITS, drawn_parameters, log_prior, walk_cells
from scipy import stats

import pystanres as psr
from pystanres.engines import Program, choose_engine
from pystanres.engines.embedded import build, log_densities, outputs_at, starting_points, unconstrain
from pystanres.models import Industry
from pystanres.models.industry.stan_data import twin_data

PROGRAM = Program.bundled("industry")
# The program's Bessel function is good to this much in each log density.
BESSEL = 0.005


@pytest.fixture(scope="module", params=["paid", "both", "salvage"])
def data(request, small_pair):
    """With a zero and a recovery among the payments; and the last with its later ages taken for salvage."""
    paid = small_pair.paid.replace({(2001, 4): 0, (2002, 5): -900})
    book = paid if request.param == "paid" else type(small_pair)(paid, small_pair.incurred)
    salvage = {"direction": np.array([1.0, 1, 1, 1, -1])} if request.param == "salvage" else {}
    return Industry()._prepare(book).all_stan_data | salvage


def known_cells(p, data):
    """The law and the amount of each known payment, then of each known case reserve."""
    shape, found = (data["n_ages"], data["n_origins"]), {"paid": [], "case": []}
    paid = np.zeros(data["n_cells"])
    paid[data["paid_cell"] - 1] = data["paid"]
    amounts = {
        "paid": paid.reshape(shape).T * data["direction"],
        "case": data["case_reserve"].reshape(shape).T,
    }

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
    absent = ["reporting", "yearly_reporting_delay", "yearly_adequacy", "adequacy_drift", *CASE_TRAITS]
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
        prior = log_prior(p, data)
        log_lik = choose_engine("embedded").evaluate(PROGRAM, data, stan_point(p))["log_lik"].sum()
        position = unconstrain(model, stan_point(p))
        gaps.append(model.log_prob_grad(position)[0] - prior - log_lik)
    assert np.ptp(gaps) < 1e-6


def test_replicated_payments_follow_the_likelihood(data):
    p = near_the_data(data, 1) | {
        "paid_noise": np.array([-2.5, 0, 0, 0]),
        "paid_recovery_rate": np.array([-4, 0]),
        "paid_recovery_size": 0.0,
    }
    model, rng = build(PROGRAM, data), np.random.default_rng(1)
    run = model.sample(
        inits=unconstrain(model, stan_point(p)),
        chains=1, warmup=0, samples=3000, adapt_engaged=False, step_size=1e-300, max_depth=1, seed=1, refresh=0,
    )  # fmt: skip
    # With case reserves, only a first payment is replicated from what is known alone.
    law, _ = known_cells(p, data)[0]
    replicated, expected = run["y_rep"][:, 0], [law.draw(rng) for _ in range(3000)]
    assert (replicated == 0).any() and (replicated < 0).any()
    assert stats.ks_2samp(replicated, expected).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grain", "development", "salvage", "incurred"),
    [
        ("year", None, 0, True),
        ("year", None, 0.4, False),
        ("half", None, 0.4, True),
        ("year", "quarter", 0, True),
    ],
)
def test_the_twin_has_the_density_and_the_draws_of_the_plain_program(grain, development, salvage, incurred):
    """At the same places and from the same random numbers, with cells that are unknown or excluded."""
    book = Book((Strand(300, delay=0.15 if salvage else 2, shape=0.5),), 6, salvage=salvage, recovered=12)
    pair = book.known(book.draw(1, grain, development))
    origins = pair.paid.origins
    pair = psr.PaidIncurred(pair.paid, pair.incurred.replace({(origins[0], 3): None}, cumulative=True))
    pair = pair.excluding(links=[(origins[1], 1)])
    problem, rng = Industry()._prepare(pair if incurred else pair.paid), np.random.default_rng(1)
    data = problem.all_stan_data
    assert (data["direction"].min() < 0) == bool(salvage)
    plain, twin = build(PROGRAM, data), build(Program.twin("industry"), data | twin_data(data))
    places = starting_points(plain, [problem.inits(rng)], 1) + rng.normal(0, 0.2, (20, plain.n_unconstrained))
    assert np.ptp(log_densities(plain, places) - log_densities(twin, places)) < 1e-6
    found = outputs_at(twin, places, 1)
    for name, values in outputs_at(plain, places, 1).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-7, atol=1e-10, err_msg=name)
