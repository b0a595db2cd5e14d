"""Learned priors: the bundled ones, a user's own, and those of the first release."""

import numpy as np
import pytest
from claims_simulator import Book, Strand

import pystanres as psr
from pystanres.compat.industry.priors import first_priors
from pystanres.inference import fit_quietly
from pystanres.models import Industry, IndustryPriors

QUICK = {"seed": 1, "chains": 2, "draws": 250, "cores": 1}


def usual_shares(model, triangle):
    """The share of the payments at each age, before any data."""
    pattern = np.exp(model._prepare(triangle).stan_data["profile_mean"])
    return pattern / pattern.sum()


def test_the_lines_priors_differ_as_the_lines_do():
    def first_share(line):
        pattern = np.exp(IndustryPriors.bundled(line).paid["mean"])
        return pattern[0] / pattern.sum()

    assert first_share("private_passenger_auto") > first_share(None) > first_share("other_liability")


def test_learning_recovers_a_books_pattern_and_survives_saving(claims_book, as_triangle, tmp_path):
    squares = [claims_book(seed, origins=6, ages=5, closing=0.6) for seed in range(12)]
    learned = IndustryPriors.learn([as_triangle(paid, premium) for paid, _, premium in squares], weight=0.1)
    pattern, true = (
        np.exp(learned.paid["mean"]),
        np.diff(sum(paid for paid, _, _ in squares).sum(axis=0), prepend=0),
    )
    np.testing.assert_allclose(pattern / pattern.sum(), true / true.sum(), atol=0.025)
    # These books have no calendar effects, and the weak priors start them at 0.09.
    assert learned.paid["movements"]["calendar_step"] < 0.06

    learned.save(tmp_path / "priors.json")
    assert IndustryPriors.load(tmp_path / "priors.json") == learned
    model = Industry(learned=learned)
    fit = fit_quietly(as_triangle(squares[0][0], squares[0][2]), model, **QUICK)
    fit.save(tmp_path / "fit.nc")
    assert psr.load(tmp_path / "fit.nc").model == model
    assert set(fit.priors["source"]) == {"learned"}


@pytest.mark.parametrize("grain", ["half", "quarter", "month"])
def test_the_prior_pattern_is_the_same_at_every_grain(grain):
    book = Book(years=5)
    by_year, finer = (
        usual_shares(Industry(), book.known(book.expected("year", one))) for one in ("year", grain)
    )
    np.testing.assert_allclose(finer.reshape(5, -1).sum(axis=1), by_year, atol=0.02)


def test_one_more_age_leaves_the_prior_of_the_others_alone():
    ten, eleven = (Book(years=years) for years in (10, 11))
    short, long = (usual_shares(Industry(), book.known(book.expected())) for book in (ten, eleven))
    np.testing.assert_allclose(long[:10] / long[:10].sum(), short)


def test_a_book_of_mixed_lengths_and_grains_teaches_one_pattern():
    slow = (Strand(2000, delay=4, shape=5),)
    forms = [(8, "year"), (10, "year"), (12, "year"), (7, "half")]
    learned = IndustryPriors.learn(
        [Book(slow, years).draw(1, grain).paid for years, grain in forms], weight=0.1
    )
    expected = Book(slow, 9).expected()
    true = expected.incremental().iloc[0] / expected.latest().iloc[0]
    np.testing.assert_allclose(usual_shares(Industry(learned=learned), expected), true, atol=0.03)


@pytest.mark.parametrize("line", ["private_passenger_auto", "other_liability"])
def test_priors_of_the_first_release_keep_their_pattern_and_say_what_they_lack(line, raa):
    first = first_priors(line)
    pattern = np.exp(first.paid["mean"])
    np.testing.assert_allclose(usual_shares(Industry(learned=first), raa), pattern / pattern.sum(), atol=0.02)
    assert "earlier release" in Industry(learned=first)._prepare(raa).notes[0]
