"""Exclusions, plan loss ratios and excess inflation in the default model."""

import numpy as np
import pytest
from claims_simulator import Book, Strand

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import Industry
from pystanres.models.industry.beliefs import PlanRatios
from pystanres.priors import Normal

QUICK = {"seed": 1, "chains": 2, "draws": 500, "cores": 1}
BOOK = Book((Strand(2000),), years=8)


@pytest.fixture(scope="module")
def paid():
    return BOOK.known(BOOK.draw(1).paid)


@pytest.fixture(scope="module")
def plain(paid):
    return fit_quietly(paid, "industry", **QUICK)


def believing(data, **beliefs):
    return fit_quietly(data, Industry(**beliefs), **QUICK)


def warned(fit):
    return " ".join(fit.diagnostics().messages)


def test_a_distorted_diagonal_does_no_harm_once_excluded(paid, plain):
    increments = paid.incremental()
    distorted = paid.replace(
        {(year, 2009 - year): 1.5 * increments.loc[year, 2009 - year] for year in range(2001, 2009)}
    )
    harmed, mended = (
        fit_quietly(one, "industry", **QUICK).reserve_draws()
        for one in (distorted, distorted.excluding(diagonals=[2008]))
    )
    draws = plain.reserve_draws()
    allowed = 0.03 * draws.mean() + 3 * np.hypot(draws.std(), mended.std()) / np.sqrt(500)
    assert abs(mended.mean() - draws.mean()) < allowed < abs(harmed.mean() - draws.mean())


def test_a_tight_loss_ratio_gives_bornhuetter_ferguson(paid):
    fit = believing(paid, loss_ratios={2008: Normal(1.2, 0.001)})
    expected = psr.fit(paid, psr.models.BornhuetterFerguson(loss_ratio=1.2), seed=1).reserves()
    assert fit.reserves().loc[2008, "mean"] == pytest.approx(expected.loc[2008, "mean"], rel=0.04)


@pytest.mark.parametrize("with_incurred", [False, True])
def test_a_plan_at_ultimate_includes_the_tail(with_incurred):
    """A fifth of this book is paid after its last age."""
    book = Book((Strand(5000, delay=4),), years=6)
    pair = book.known(book.draw(1))
    data, premium = pair if with_incurred else pair.paid, pair.paid.exposure[2006]
    to_date = (pair.incurred if with_incurred else pair.paid).latest()[2006]

    def ultimate(fit):
        return fit.reserves().loc[2006, "mean"] + pair.paid.latest()[2006]

    at_last_age, at_ultimate = (
        believing(data, loss_ratios={2006: 1.4}, to_ultimate=it) for it in (False, True)
    )
    emerged = to_date / ultimate(believing(data).with_tail())
    # Bornhuetter-Ferguson, to within the Monte Carlo error of a mean of 1,000 draws.
    assert ultimate(at_ultimate.with_tail()) == pytest.approx(
        to_date + 1.4 * premium * (1 - emerged), rel=0.02
    )
    assert ultimate(at_last_age.with_tail()) > 1.15 * ultimate(at_ultimate.with_tail())
    assert at_ultimate.table("loss_ratios").loc[2006, "weighed"] == pytest.approx(1.4)
    if not with_incurred:
        # Only 3% has been paid, so the plan all but settles the ultimate.
        assert ultimate(at_ultimate.with_tail()) == pytest.approx(1.4 * premium, rel=0.03)
        assert ultimate(at_last_age) == pytest.approx(1.4 * premium, rel=0.03)
    assert [fit.model._beliefs()[0].terms["to_ultimate"] for fit in (at_last_age, at_ultimate)] == [
        False,
        True,
    ]


def test_a_vague_loss_ratio_changes_nothing(paid, plain):
    fit = believing(paid, loss_ratios={2008: Normal(1.2, 50)})
    np.testing.assert_allclose(fit.reserve_draws(), plain.reserve_draws(), rtol=1e-3)


def test_a_plan_is_weighed_by_its_precision(paid):
    row = believing(paid, loss_ratios={2008: Normal(1.1, 0.1)}).table("loss_ratios").loc[2008]
    credibility = row["data sd"] ** 2 / (row["data sd"] ** 2 + 0.1**2)
    assert row["weighed"] == pytest.approx(row["data"] + credibility * (1.1 - row["data"]))


def test_a_plan_that_the_data_contradict_is_warned_of(paid):
    assert "contradict" in warned(believing(paid, loss_ratios={2004: Normal(0.5, 0.03)}))
    assert "contradict" not in warned(believing(paid, loss_ratios={2004: Normal(1.0, 0.03)}))


def test_a_low_plan_is_contradicted_by_a_skewed_loss_ratio(paid):
    # The plan lies 2.3 standard deviations below the mean, and below all but one draw in a thousand.
    ratios = np.random.default_rng(1).lognormal(0.5, 0.25, (4000, paid.shape[0]))
    table = PlanRatios.of(paid, {2008: Normal(0.7, 0.05), 2007: Normal(1.0, 0.05)}).table(
        paid, ratios, ratios
    )
    assert table["contradicted"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("belief", "index"),
    [(0.02, lambda step: 1.02**step), ({2010: 0.1}, lambda step: np.where(step >= 2, 1.1, 1))],
    ids=["rate", "by year"],
)
def test_excess_inflation_compounds_on_each_years_payments(paid, plain, belief, index):
    steps = plain.predictive.cells["step"].to_numpy()
    fit = believing(paid, excess_inflation=belief)
    np.testing.assert_allclose(fit.predictive.draws, plain.predictive.draws * index(steps), rtol=1e-5)


def test_uncertain_inflation_widens_the_range(paid, plain):
    draws = believing(paid, excess_inflation=Normal(0, 0.1)).reserve_draws()
    assert draws.std() > 1.2 * plain.reserve_draws().std()


def test_beliefs_are_listed_and_saved(paid, tmp_path):
    model = Industry(loss_ratios={2008: Normal(1.1, 0.05)}, excess_inflation={2009: 0.03}, reason="the plan")
    fit = fit_quietly(paid, model, **QUICK)
    fit.save(tmp_path / "fit.nc")
    loaded = psr.load(tmp_path / "fit.nc")
    assert loaded.model == model
    assert loaded.judgements()["reason"].tolist() == ["the plan"] * 2
    np.testing.assert_allclose(loaded.with_tail().reserve_draws(), fit.with_tail().reserve_draws())


@pytest.mark.parametrize(
    ("beliefs", "words"),
    [
        ({"loss_ratios": {1990: 0.7}}, "1990"),
        ({"loss_ratios": {2008: 65}}, "fractions"),
        ({"loss_ratios": -1}, "positive"),
        ({"excess_inflation": 3}, "0.02 for 2%"),
        ({"excess_inflation": {2005: 0.02}}, "2005"),
    ],
)
def test_a_belief_that_makes_no_sense_is_refused(paid, beliefs, words):
    with pytest.raises(ValueError, match=words):
        Industry(**beliefs)._prepare(paid)


def test_a_loss_ratio_needs_the_premium(raa):
    with pytest.raises(psr.DataError, match="premium"):
        psr.fit(raa, Industry(loss_ratios=0.7))
