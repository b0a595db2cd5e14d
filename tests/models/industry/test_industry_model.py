from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from claims_simulator import Book, Strand

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import Industry
from pystanres.models.industry.cautions import below_case
from pystanres.priors import Gamma, Normal
from pystanres.results.posterior import record_of

QUICK = {"seed": 1, "chains": 2, "draws": 250, "cores": 1}


@pytest.fixture(scope="module")
def pair_fit(small_pair):
    return fit_quietly(small_pair, "industry", **QUICK)


def notes(data, **options):
    return " ".join(Industry(**options)._prepare(data).notes)


def test_raa_converges_near_the_chain_ladder_with_its_negative_cell(raa):
    fit = fit_quietly(raa, "industry", seed=1, cores=1)
    assert fit.diagnostics().ok and fit.diagnostics().mean_ok
    assert fit.draws("log_lik").shape[-1] == 55
    # The chain ladder gives 52,135 with Mack's standard error of 26,909.
    assert fit.reserve_draws().mean() == pytest.approx(52_135, abs=26_909 / 2)
    assert 15_000 < fit.reserve_draws().std() < 40_000


def test_the_units_of_money_and_exposure_change_nothing(small_pair, pair_fit, as_triangle):
    exposure = small_pair.paid.exposure.to_numpy() / 64
    scaled = psr.PaidIncurred(
        *(
            as_triangle(part.cumulative().to_numpy() * 1024, exposure)
            for part in (small_pair.paid, small_pair.incurred)
        )
    )
    first, second = (Industry()._prepare(data).stan_data for data in (small_pair, scaled))
    for name in first:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-5, atol=1e-6)
    fit = fit_quietly(scaled, "industry", **QUICK)
    draws = pair_fit.reserve_draws()
    assert fit.reserve_draws().mean() / 1024 == pytest.approx(draws.mean(), abs=0.3 * draws.std())
    shift = pair_fit.draws("log_lik").mean() - fit.draws("log_lik").mean()
    assert shift == pytest.approx(np.log(1024), abs=0.05)


def test_replicates_and_incurred_changes_are_in_money(small_pair, pair_fit):
    observed = pair_fit._record.posterior.observed
    assert observed["kind"].value_counts().to_dict() == {"incremental": 20, "incurred": 20}
    replicated = pair_fit.draws("y_rep")
    assert np.abs((replicated.mean(axis=0) - observed["amount"]) / replicated.std(axis=0)).max() < 3
    # What is still to be paid is the case reserve, plus the change in incurred, less the small last case reserve.
    case = (small_pair.incurred.latest() - small_pair.paid.latest()).iloc[2:].sum()
    left = case + pair_fit.predictive.incurred.sum(axis=1) - pair_fit.reserve_draws()
    last = (small_pair.incurred.cumulative() - small_pair.paid.cumulative())[5].mean() * 4
    assert np.median(left) == pytest.approx(last, rel=0.4)


def test_a_large_case_reserve_raises_its_origins_reserve(small_pair, pair_fit):
    raised = small_pair.incurred.replace(
        {(2005, 2): small_pair.incurred.latest()[2005] + 150_000}, cumulative=True
    )
    fit = fit_quietly(psr.PaidIncurred(small_pair.paid, raised), "industry", **QUICK)
    extra = fit.with_tail().reserves()["mean"] - pair_fit.with_tail().reserves()["mean"]
    assert 120_000 < extra[2005] < 200_000


def test_a_larger_shock_widens_the_reserve_and_keeps_its_mean(small_pair, pair_fit):
    fit = fit_quietly(small_pair, Industry(priors={"shock": Normal(0, 0.3)}), **QUICK)
    draws = fit.reserve_draws()
    assert fit.priors.loc["shock", "source"] == "user"
    assert draws.std() > 1.5 * pair_fit.reserve_draws().std()
    assert draws.mean() == pytest.approx(pair_fit.reserve_draws().mean(), abs=4 * draws.std() / np.sqrt(400))


def test_zeros_negatives_and_unknown_cells_are_taken(small_pair):
    messy = small_pair.paid.replace({(2001, 4): 0, (2002, 5): -900, (2003, 2): None})
    fit = fit_quietly(messy, "industry", **QUICK)
    assert fit.draws("log_lik").shape[-1] == 19
    assert len(fit.predictive.cells) == 10
    low, median, high = np.quantile(fit.draws("y_imputed"), [0.005, 0.5, 0.995])
    true = small_pair.paid.incremental().loc[2003, 2]
    assert low < true < high and true / 2 < median < true * 2


def test_a_payment_is_fitted_though_its_opening_case_reserve_is_unknown(small_pair):
    holed = small_pair.incurred.replace({(2002, 2): None}, cumulative=True)
    observed = Industry()._prepare(psr.PaidIncurred(small_pair.paid, holed)).observed
    assert observed["kind"].value_counts().to_dict() == {"incremental": 20, "incurred": 18}


def test_the_share_of_a_case_reserve_that_is_paid_is_recovered(pair_fit):
    """The book settles 40% of its open claims each year."""
    share = pair_fit.draws("paid_share")[:, 1:]
    assert (np.abs(share.mean(axis=0) - 0.4) < 3 * share.std(axis=0)).all()
    assert (pair_fit.draws("growth") > pair_fit.draws("paid_share")).all()


def test_a_freak_cell_is_named(small_pair, pair_fit):
    assert "far outside" not in " ".join(pair_fit.diagnostics().messages)
    typo = small_pair.paid.replace({(2002, 3): 100 * small_pair.paid.incremental().loc[2002, 3]})
    messages = " ".join(fit_quietly(typo, "industry", **QUICK).diagnostics().messages)
    assert "origin 2002, age 3" in messages


def test_origins_before_the_business_began_get_no_reserve(claims_book, as_triangle):
    paid, _, _ = claims_book(2, origins=7, ages=7)
    paid[:2] = 0
    fit = fit_quietly(as_triangle(paid), "industry", **QUICK)
    assert "no business" in fit.notes[0]
    assert not fit.draws_by("origin")[2002].any() and fit.reserves().loc[2003, "mean"] > 0


def test_what_is_set_aside_is_said(small_pair):
    paid = small_pair.paid
    assert notes(small_pair) == ""
    assert "only the paid triangle" in notes(psr.PaidIncurred(paid, paid))
    assert "no exposure was used" in notes(paid.with_exposure([5, 5, 0, 5, 5, 5]))


def test_unusable_data_is_refused(small_pair, as_triangle):
    with pytest.raises(psr.DataError, match="swapped"):
        psr.fit(psr.PaidIncurred(small_pair.incurred, small_pair.paid))
    with pytest.raises(psr.DataError, match="zero"):
        psr.fit(as_triangle(np.zeros((4, 4))))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"line": "marine"}, "commercial_auto"),
        ({"line": "other_liability", "priors": "weak"}, "only one"),
        ({"priors": {"shock": Gamma(1, 1)}}, "Normal"),
        ({"priors": {"sigma": Normal(0, 1)}}, "no prior named"),
        ({"learned": "priors.json"}, "IndustryPriors"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        Industry(**options)


@pytest.mark.slow
def test_the_quarterly_queensland_triangle_converges_near_the_chain_ladder():
    triangle = psr.datasets.load("qld")
    fit = fit_quietly(triangle, "industry", seed=1, cores=1)
    assert fit.diagnostics().ok
    low, high = np.quantile(fit.reserve_draws(), [0.05, 0.95])
    assert low < psr.classical.chain_ladder(triangle).reserve < high < 2 * low


@pytest.mark.parametrize(("speed", "incurred"), [(1, False), (0.7, True)], ids=["steady", "slowing"])
def test_the_reserve_of_a_large_simulated_book_is_the_truth(speed, incurred):
    """Where settlement slows by 30%, the chain ladder gives little over half of it."""
    book = Book((Strand(20_000),), later_speed=speed)
    truth = (book.expected().latest() - book.known(book.expected()).latest()).sum()
    pairs = [book.known(book.draw(seed)) for seed in range(1, 5)]
    fits = [fit_quietly(pair if incurred else pair.paid, "industry", **QUICK) for pair in pairs]
    # From book to book the mean scatters by 2%, Monte Carlo error included. The priors may add 2%.
    assert np.mean([fit.reserve_draws().mean() for fit in fits]) == pytest.approx(
        truth, rel=0.02 + 3 * 0.02 / 2
    )


def test_a_segment_is_fitted_by_its_paid_and_incurred_amounts(small_pair, pair_fit):
    segment = psr.Segment(paid=small_pair.paid, incurred=small_pair.incurred, reported=small_pair.paid)
    np.testing.assert_array_equal(
        fit_quietly(segment, "industry", **QUICK).reserve_draws(), pair_fit.reserve_draws()
    )
    assert set(Industry()._prepare(small_pair.incurred).observed["kind"]) == {"incremental"}


@pytest.mark.slow
def test_israels_slowing_settlement_is_seen():
    """Its early origins pay most by age 4, and its later ones at ages 5 to 7."""
    triangle = psr.datasets.load("israel")
    fit = fit_quietly(triangle, "industry", seed=1, cores=1)
    assert fit.diagnostics().ok
    slowing = fit.draws("slowing")
    assert (slowing[:, 11] > slowing[:, 0]).mean() > 0.99


@pytest.mark.slow
def test_simulated_claims_are_covered_and_case_reserves_sharpen_the_forecast(claims_book, as_triangle):
    book = {}
    for seed in range(16):
        paid, incurred, premium = claims_book(seed, claims=60, closing=0.3)
        book[seed] = psr.PaidIncurred(*(as_triangle(part, premium, square=True) for part in (paid, incurred)))
    both, paid = (
        psr.backtest(data, workers=1, chains=2, draws=300).table
        for data in (book, {key: pair.paid for key, pair in book.items()})
    )
    assert pd.concat([both, paid])["percentile"].between(5, 95).mean() >= 0.85
    assert both["crps"].mean() < paid["crps"].mean()


def test_a_run_that_diverges_is_repeated_with_smaller_steps(small_pair):
    class Rash(Industry):
        def _prepare(self, data):
            problem = super()._prepare(data)
            return replace(problem, settings=replace(problem.settings, target_accept=0.1))

    chosen = fit_quietly(small_pair.paid, "industry", target_accept=0.1, **QUICK)._record.posterior
    repeated = fit_quietly(small_pair.paid, Rash(), **QUICK)._record.posterior
    assert chosen.statistics["diverging"].any()
    assert not repeated.statistics["diverging"].any() and repeated.settings["target_accept"] == 0.98


def test_an_origin_below_its_case_reserves_is_named(small_pair, pair_fit):
    """The fit is kept, and case reserves are moved to one origin, so that their total hides it."""
    case = small_pair.incurred.latest() - small_pair.paid.latest()
    first, last = case.index[-2], case.index[-1]
    incurred = small_pair.incurred.cumulative()
    moved = {(first, 2): incurred.loc[first, 2] + case[last], (last, 1): incurred.loc[last, 1] - case[last]}
    pair = psr.PaidIncurred(small_pair.paid, small_pair.incurred.replace(moved, cumulative=True))
    record = record_of(pair_fit)
    assert not list(below_case(record))
    (message,) = below_case(replace(record, data=pair))
    assert f"to be paid for {first}, tail included" in message
