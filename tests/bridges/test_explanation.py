"""The steps from the chain ladder to a model, against books whose cause is known and against refits."""

import numpy as np
import pandas as pd
import pytest
from claims_simulator import Book, Strand
from planted_books import PLANTED, UNPLANTED

import pystanres as psr
from pystanres.bridges.attribution import attributed, shapley
from pystanres.classical import bornhuetter_ferguson, cape_cod, chain_ladder
from pystanres.classical.ladder import Ladder
from pystanres.inference import fit_quietly, refit
from pystanres.models import Industry
from pystanres.models.causes import BOOKED, SWITCHES, FittedMeans
from pystanres.priors import Normal
from pystanres.reinsurance import AdverseDevelopment, QuotaShare

# The steps of a fit that was given no booked estimates.
CAUSES = [cause for cause in SWITCHES if cause != BOOKED]

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
BOOK = Book((Strand(1000, size=10),), years=7, later_speed=0.8, salvage=0.05)


def fitted(data, model="industry", **options):
    return fit_quietly(data, model, **{"seed": 1, "chains": 1} | options)


def assert_explained(forecast):
    """What is left over is within the simulation's error, in total and for each origin."""
    rest, draws = forecast.explain().by_origin()["unexplained"], forecast.draws_by()
    errors = np.append(draws.std(), draws.sum(axis=1).std()) / np.sqrt(len(draws))
    assert (rest.abs() <= 4 * errors + 1e-9).all()


@pytest.fixture(scope="module")
def pair():
    return BOOK.known(BOOK.draw(1))


@pytest.fixture(scope="module")
def fit(pair):
    return fitted(pair)


@pytest.fixture(scope="module")
def planned(fit):
    return refit(fit, model=Industry(loss_ratios={2007: Normal(0.6, 0.02)}, excess_inflation=0.02))


def test_a_shapley_value_splits_an_interaction_evenly():
    amounts = shapley(lambda on: np.array(2.0 ** ("a" in on) * 3.0 ** ("b" in on)), ["a", "b", "idle"])
    assert amounts == pytest.approx({"a": 2.0, "b": 3.0, "idle": 0.0})


def test_a_known_effect_gets_all_that_the_chain_ladder_misses():
    origin, age = np.indices((6, 6))
    plain = 100 * 1.1**origin * 0.6**age
    shocked = plain * 1.2 ** np.maximum(origin + age - 3, 0)
    triangle = psr.Triangle.from_wide(np.where(origin + age < 6, shocked, np.nan), cumulative=False)
    means = FittedMeans({frozenset(): plain, frozenset({"calendar effects"}): shocked})
    amounts = {cause: one.sum() for cause, one in attributed(Ladder.of(triangle), means)[0].items()}
    missed = shocked[triangle.future].sum() - chain_ladder(triangle).reserve
    assert amounts == pytest.approx(dict.fromkeys(amounts, 0) | {"calendar effects": missed}, abs=1e-9)


def test_the_steps_run_from_the_chain_ladder_to_the_mean(fit, pair):
    why = fit.explain()
    assert list(why.steps().index) == ["chain ladder", *CAUSES, "unexplained", "model"]
    table = why.by_origin().iloc[:-1]
    np.testing.assert_allclose(table["chain ladder"], chain_ladder(pair.paid).by_origin["reserve"])
    np.testing.assert_allclose(table["model"], fit.draws_by().mean())
    assert_explained(fit)
    assert 3 <= len(str(why).splitlines()) <= 4


def test_the_evidence_quotes_the_triangle():
    origin, age = np.indices((6, 6))
    amounts = np.where(origin + age < 6, 1e4 * np.exp((0.08 * origin - 0.9) * age), np.nan)
    triangle = psr.Triangle.from_wide(amounts, cumulative=False)
    why, ratios = fitted(triangle).explain(), triangle.link_ratios().iloc[:, 1]
    sentence = why.evidence()["settlement speed"]
    assert sentence.startswith("Slower settlement adds")
    assert f"24 to 36 months is {ratios.iloc[3]:.2f} for 4, against {ratios.iloc[0]:.2f} for 1" in sentence


def test_each_cause_has_a_picture(fit):
    why = fit.explain()
    assert all(why.plot(step).lines for step in CAUSES)
    assert len(why.plot().patches) == len(why.steps())
    with pytest.raises(ValueError, match="settlement speed"):
        why.plot("speed")


@pytest.mark.slow
def test_beliefs_are_what_a_fit_without_them_lacks(fit, planned):
    change = planned.draws_by().mean() - fit.draws_by().mean()
    np.testing.assert_allclose(planned.explain().by_origin()["beliefs"].iloc[:-1], change, atol=1e-6)


@pytest.mark.slow
def test_a_saved_fit_has_the_same_explanation(planned, tmp_path):
    planned.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        psr.load(tmp_path / "fit.nc").explain().by_origin(), planned.explain().by_origin()
    )


def test_another_method_can_be_the_start(fit, pair):
    ultimate = chain_ladder(pair.incurred).by_origin["ultimate"].sum()
    for against in ("incurred chain ladder", chain_ladder(pair.incurred)):
        steps = fit.explain(against).steps()
        assert steps["incurred chain ladder"] == pytest.approx(ultimate - pair.paid.latest().sum())
        assert steps.iloc[:2].sum() == pytest.approx(chain_ladder(pair.paid).reserve)
    with pytest.raises(ValueError, match="paid Cape Cod"):
        fit.explain("cape cod")


def test_the_walk_goes_on_through_the_overlays(fit):
    booked = fit.with_tail().plus(300, name="expenses").scaled_to(30_000).discounted(0.03)
    walk = booked.explain().walk()
    pd.testing.assert_series_equal(walk[:"model"], fit.explain().steps())
    assert walk["tail":].to_dict() == pytest.approx(booked.walk()["tail":].to_dict())


def test_blends_and_totals_weigh_their_parts(fit, pair):
    other = cape_cod(pair.paid, tail=1.05)
    mixed = psr.blend(
        {"model": fit.with_tail(), "Cape Cod": other}, weights={"model": 0.25, "Cape Cod": 0.75}
    )
    steps, own = mixed.explain().steps(), fit.explain().steps()
    assert steps[[*CAUSES, "unexplained"]].to_numpy() == pytest.approx(own[[*CAUSES, "unexplained"]] / 4)
    assert steps["model"] == pytest.approx(mixed.reserve_draws().mean())
    total = psr.combine({"a": fit, "b": mixed}).explain()
    assert total.steps()["settlement speed"] == pytest.approx(1.25 * own["settlement speed"])
    assert total.by_segment().loc["a", "model"] == pytest.approx(own["model"])
    assert total.segment("b").plot("settlement speed").lines


def test_the_chain_ladder_implies_its_own_factors(pair):
    result = chain_ladder(pair.paid, tail=1.1)
    table = psr.Forecast(result).discounted(0.05).explain().factors()
    np.testing.assert_allclose(table["factor"], [*result.factors, 1.1])
    np.testing.assert_allclose(table[["share", "chain ladder share"]].T, [result.pattern[:7]] * 2)
    assert (table["factor 5%"] < table["factor"]).iloc[:-1].all()
    assert (table["share"] < table["share 95%"]).iloc[:-1].all()


def test_a_switch_is_a_judgement_with_terms():
    model = Industry(without=["smoothing", "settlement speed"], reason="a backlog, now cleared")
    (line,) = model._beliefs()
    assert (line.terms, line.reason) == ({"without": ["settlement speed", "smoothing"]}, model.reason)
    assert model._without_beliefs() == Industry() == Industry(without=[])
    with pytest.raises(ValueError, match="'settlement speed'"):
        Industry(without="speed")


def test_sensitivities_are_what_the_changed_forecasts_give(fit):
    def mean(forecast):
        return forecast.reserve_draws().mean()

    tailed = fit.with_tail(1.1)
    table, base = tailed.sensitivities(discount=0.03), mean(tailed.discounted(0.03))
    expected = {
        "discount rate": mean(tailed.discounted(0.04)),
        "inflation": mean(tailed.inflated(0.01).discounted(0.03)),
        "tail": mean(fit.with_tail(1.125).discounted(0.03)),
    }
    assert (table["change"][list(expected)] + base).to_dict() == pytest.approx(expected)
    assert table["change"].abs().is_monotonic_decreasing
    # The tail's factor applies to what is taken out.
    steps, changes = fit.explain().steps(), tailed.sensitivities()["change"]
    assert changes["settlement speed"] == pytest.approx(-1.1 * steps["settlement speed"])
    assert len(psr.plots.sensitivities(table).patches) == len(table)


@pytest.mark.parametrize(
    "tailed",
    [
        lambda pair, tail: psr.Forecast(bornhuetter_ferguson(pair.paid, loss_ratio=0.8, tail=tail)),
        lambda pair, tail: psr.Forecast(chain_ladder(pair.incurred), pair).as_payments().with_tail(tail),
        lambda pair, tail: psr.Forecast(chain_ladder(pair.incurred, tail=tail), pair).as_payments(),
    ],
)
def test_a_larger_tail_is_what_a_larger_factor_gives_whatever_is_booked(pair, tailed):
    before, after = (tailed(pair, tail) for tail in (1.04, 1.05))
    change = after.reserve_draws().mean() - before.reserve_draws().mean()
    for forecast in (before, before.scaled_to(1.5 * before.reserve_draws().mean())):
        assert forecast.sensitivities().loc["tail", "change"] == pytest.approx(change)


def test_a_plan_is_shifted_by_running_the_method_again(pair):
    result = bornhuetter_ferguson(pair.paid, loss_ratio=0.8)
    change = psr.Forecast(result).sensitivities().loc["plan loss ratios", "change"]
    assert change == pytest.approx(0.05 * result.reserve)


@pytest.mark.slow
def test_the_models_plan_is_shifted_too(planned):
    higher = refit(planned, model=Industry(loss_ratios={2007: Normal(0.63, 0.02)}, excess_inflation=0.02))
    change = higher.reserve_draws().mean() - planned.reserve_draws().mean()
    assert planned.sensitivities().loc["plan loss ratios", "change"] == pytest.approx(change, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        lambda pair: pair.paid,
        lambda pair: pair.incurred,
        lambda pair: pair.restated(0.05),
        lambda pair: pair.excluding(diagonals=[2005]),
        lambda pair: pair.paid.excluding(origins=[2006]),
        lambda pair: pair.with_earned({2006: 0.9, 2007: 0.5}),
        lambda pair: BOOK.draw(1, "year", "quarter").at_valuation("2007-06-30"),
    ],
    ids=["paid", "incurred", "restated", "diagonal", "origin", "part earned", "quarterly"],
)
def test_little_is_left_over_whatever_the_data(pair, data):
    forecast = fitted(data := data(pair))
    assert forecast.explain().steps().iloc[0] == pytest.approx(
        chain_ladder(getattr(data, "paid", data)).reserve
    )
    assert_explained(forecast)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["gamma", "bayesian_chain_ladder", "csr"])
def test_other_models_get_what_their_draws_allow(pair, model):
    forecast = fitted(pair.paid, model, draws=300)
    steps = forecast.explain().steps()
    assert "development factors" in steps and ("size of origins" in steps) == (model == "gamma")
    assert steps["model"] == pytest.approx(forecast.reserve_draws().mean())


@pytest.mark.slow
def test_an_edit_is_left_unexplained(pair, tmp_path):
    path = psr.copy_stan("industry", tmp_path)
    path.write_text(path.read_text().replace("y_future = payments[", "y_future = 1.5 * payments["))
    why = fitted(pair.paid, stan_file=path, draws=400).explain()
    assert why.steps()["unexplained"] / why.steps()["model"] == pytest.approx(1 / 3, abs=0.03)
    assert "edited" in why.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["each origin slower", "large open claims"])
def test_a_planted_cause_gets_most_of_the_gap(name):
    cause, book = PLANTED[name]
    steps = sum(fitted(book(seed)).explain().steps() for seed in (1, 2, 3))
    assert steps[cause] > 0.7 * (steps["model"] - steps["chain ladder"]) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", UNPLANTED)
def test_no_step_is_large_where_nothing_is_planted(name):
    steps = fitted(UNPLANTED[name](1)).explain().steps()
    assert steps.iloc[1:-1].abs().max() < 0.1 * steps["chain ladder"]


@pytest.mark.slow
def test_with_every_cause_off_the_model_is_near_the_chain_ladder():
    israel = psr.datasets.load("israel")
    steps = fitted(israel, Industry(without=SWITCHES)).explain().steps()
    assert "settlement speed" not in steps and "calendar effects" not in steps
    assert steps["model"] == pytest.approx(chain_ladder(israel).reserve, rel=0.05)


@pytest.mark.slow
def test_without_case_reserves_is_the_fit_to_payments(pair):
    without = fitted(pair, Industry(without="case reserves"))
    np.testing.assert_array_equal(without.reserve_draws(), fitted(pair.paid).reserve_draws())
    assert without.exhibit()["case"].notna().all()


@pytest.mark.slow
def test_a_roll_forward_books_a_switch_as_judgement(pair, fit):
    opening, closing = fitted(pair.at_valuation(2006)), fitted(pair, Industry(without="settlement speed"))
    change = closing.draws_by().mean() - fit.draws_by().mean()
    steps = psr.roll_forward(opening, closing).steps()
    assert steps["judgement and model"] == pytest.approx(change.iloc[:-1].sum())
    assert steps["judgement and model"] < 0


@pytest.mark.slow
def test_the_case_step_is_near_what_a_fit_to_the_payments_lacks():
    book = Book((Strand(1000, delay=1.5),), salvage=0.3)
    pair = book.known(book.draw(1))
    assert (pair.paid.incremental() < 0).sum(axis=None) > 10
    steps, alone = fitted(pair).explain().steps(), fitted(pair.paid).reserve_draws()
    assert steps["case reserves"] == pytest.approx(steps["model"] - alone.mean(), abs=0.5 * alone.std())


@pytest.mark.slow
def test_a_net_forecast_is_explained_gross_and_walks_on_through_its_covers(fit):
    gross = fit.with_expenses(0.02)
    for forecast in (gross.net_of(QuotaShare(0.25)), gross.ceded_to(QuotaShare(0.25))):
        walk = forecast.explain().walk()
        pd.testing.assert_series_equal(walk[:"model"], fit.explain().steps())
        assert walk["selected"] == pytest.approx(forecast.reserve_draws().mean())
    inflation = [one.sensitivities().loc["inflation", "change"] for one in (fit, gross)]
    assert inflation[1] == pytest.approx(1.02 * inflation[0])
    cover = AdverseDevelopment(retention=fit.reserve_draws().mean(), limit=1e6)
    before, after = (one.net_of(cover).reserve_draws().mean() for one in (fit, fit.inflated(0.01)))
    assert fit.net_of(cover).sensitivities().loc["inflation", "change"] == pytest.approx(after - before)
