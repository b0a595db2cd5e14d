"""The default model on books simulated claim by claim, whose expected payments are known."""

import numpy as np
import pytest
from claims_simulator import Book, Strand

import pystanres as psr
from pystanres.inference import fit_quietly

QUICK = {"seed": 1, "chains": 1, "draws": 400, "cores": 1}
SLOW_TO_SETTLE = Book((Strand(3000, delay=4),), years=6)


def fitted(book, square):
    return fit_quietly(book.known(square), "industry", **QUICK)


def still_to_pay(book, square):
    return square.incremental().to_numpy()[book.known(square).future].sum()


def test_the_simulators_books_average_to_its_expectation():
    book = Book(
        (Strand(500),), 5, growth=0.1, partial=0.3, salvage=0.1, inflation=0.05, later_speed=1.3, changed=2
    )
    paid = np.array([book.draw(seed).paid.incremental() for seed in range(100)])
    errors = (paid.mean(axis=0) - book.expected().incremental()) / (paid.std(axis=0) / 10)
    assert np.abs(errors.to_numpy()).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("book", "grain"),
    [
        (Book((Strand(400, log_sd=1.4),), years=6), "quarter"),
        (Book((Strand(400),), growth=0.2), "year"),
        (Book((Strand(60, log_sd=1.6),)), "year"),
        (Book((Strand(500, delay=5, shape=7),)), "year"),
    ],
    ids=["sparse", "growing", "lumpy", "slow to start"],
)
def test_the_mean_is_not_low(book, grain):
    """It may run a little high; benchmarks/industry_validation.py says how far."""
    truth = still_to_pay(book, book.expected(grain))
    squares = [book.draw(seed, grain).paid.with_exposure(None) for seed in range(16)]
    ratios = np.array([fitted(book, square).reserve_draws().mean() for square in squares]) / truth
    error = 2 * ratios.std(ddof=1) / 4
    assert 0.97 - error < ratios.mean() < 1.1 + error


def test_a_book_has_one_ultimate_by_year_and_by_half_year():
    book = Book((Strand(300, log_sd=1.2, delay=1.5),), years=6)
    by_year, by_half = (
        fitted(book, book.draw(1, grain).paid).with_tail().reserve_draws() for grain in ("year", "half")
    )
    assert by_half.mean() == pytest.approx(by_year.mean(), rel=0.1)


@pytest.mark.parametrize("incurred", [False, True])
def test_the_models_own_tail_runs_to_ultimate_and_is_warned_of(incurred):
    book, square = SLOW_TO_SETTLE, SLOW_TO_SETTLE.draw(1)
    fit = fitted(book, square if incurred else square.paid)
    beyond = square.paid.exposure.sum() - book.expected().latest().sum()
    tail = fit.with_tail().reserve_draws() - fit.reserve_draws()
    low, high = np.quantile(tail, [0.05, 0.95])
    assert low < beyond < high
    assert f"a further {tail.mean():,.0f}" in " ".join(fit.diagnostics().messages)


def test_case_reserves_open_at_the_last_age_are_paid_in_the_tail():
    book = Book((Strand(delay=1.2),), years=8)
    known = book.known(book.draw(1))
    assert "a further" not in " ".join(fit_quietly(known, "industry", **QUICK).diagnostics().messages)
    stuck = psr.Triangle.from_wide(known.incurred.cumulative() + 300_000, cumulative=True)
    fit = fit_quietly(psr.PaidIncurred(known.paid, stuck), "industry", **QUICK)
    assert fit.with_tail().reserves().loc[2001, "mean"] == pytest.approx(300_000, rel=0.25)
    assert "a further" in " ".join(fit.diagnostics().messages)


def test_a_reserve_well_below_the_case_reserves_is_warned_of():
    book = Book((Strand(delay=1.5),), years=8)
    known = book.known(book.draw(1))
    paid, incurred = known.paid.cumulative(), known.incurred.cumulative()
    padded = psr.PaidIncurred(
        known.paid, psr.Triangle.from_wide(paid + 3 * (incurred - paid), cumulative=True)
    )
    sound, redundant = (
        fit_quietly(data, "industry", **QUICK).diagnostics().messages for data in (known, padded)
    )
    assert "against case reserves" in " ".join(redundant)
    assert "against case reserves" not in " ".join(sound)
