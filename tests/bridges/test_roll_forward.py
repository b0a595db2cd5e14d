from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.results.posterior import record_of
from pystanres.results.predictive import Predictive

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.DataWarning")


def mack(data, **options):
    return fit_quietly(data, psr.models.get("mack")(**options), seed=1, draws=4000)


def ladder(triangle, **options):
    """The chain ladder as a certain forecast, so that every step is known exactly."""
    future = psr.classical.chain_ladder(triangle, **options).future.to_numpy()[triangle.future]
    return psr.Forecast(Predictive.for_triangle(triangle, np.tile(future, (8, 1))), triangle)


def reserves(triangle, **options):
    return psr.classical.chain_ladder(triangle, **options).by_origin["reserve"]


@pytest.fixture(scope="module")
def years(raa):
    return raa.at_valuation(1989), raa


def test_each_step_is_what_the_chain_ladder_gives_by_hand(years):
    old, new = years
    steps = psr.roll_forward(ladder(old), ladder(new)).steps()
    paid = 172 + 535 + 603 + 984 + 225 + 2917 + 1368 + 6165 + 2262
    # The same ages as last year: without the step from age 9 to 10.
    same_ages = reserves(new, factors={9: 1.0}).loc[:1989].sum()
    expected = {
        "opening": reserves(old).sum(),
        "restated history": 0,
        "payments": -paid,
        "experience": paid - 172 + same_ages - reserves(old).sum(),
        "longer triangle": reserves(new).loc[:1989].sum() + 172 - same_ages,
        "new origins": reserves(new)[1990],
        "judgement and model": 0,
        "closing": reserves(new).sum(),
    }
    assert list(steps.index) == list(expected) and steps.to_dict() == pytest.approx(expected)


def test_the_percentile_is_that_of_the_opening_distribution(years):
    old, new = years
    draws = np.random.default_rng(1).normal(1500, 1000, (20_000, old.future.sum()))
    table = psr.roll_forward(
        psr.Forecast(Predictive.for_triangle(old, draws), old), ladder(new)
    ).actual_vs_expected()
    actual = np.array([535, 603, 984, 225, 2917, 1368, 6165, 2262])
    assert table["actual"].tolist() == [172, *actual, 172 + actual.sum()]
    exact = [*stats.norm.cdf(actual, 1500, 1000), stats.norm.cdf(172 + actual.sum(), 12_000, 1000 * 8**0.5)]
    assert table["percentile"].iloc[1:].tolist() == pytest.approx(100 * np.array(exact), abs=1.2)
    assert np.isnan(table.loc[1981, "percentile"])


def test_judgement_and_a_new_method_are_not_taken_for_experience(years):
    old, new = years
    before = mack(old).plus(300, name="storm")
    plain = psr.roll_forward(before, mack(new).plus(300, name="storm", origin=1988)).steps()
    changed = mack(new.excluding(links=[(1982, 1)]), last=4)
    steps = psr.roll_forward(before, changed.plus(1000, name="storm", origin=1988)).steps()
    method = (changed.draws_by() - mack(new).draws_by()).mean().loc[:1989].sum()
    assert plain["judgement and model"] == pytest.approx(0, abs=1e-6) and abs(method) > 1000
    assert steps["experience"] == pytest.approx(plain["experience"])
    moved = ["judgement and model", "longer triangle"]
    assert (steps - plain)[moved].sum() == pytest.approx(700 + method)


def test_an_opening_fit_from_another_release_is_pointed_out(years):
    old, new = map(mack, years)
    earlier = psr.Fit(replace(record_of(old), version="0.1.0"))
    assert not psr.roll_forward(old, new).notes
    assert "from pystanres 0.1.0" in psr.roll_forward(earlier, new).notes[0]


def test_an_unchanged_tail_is_experience_and_a_changed_one_is_judgement(years):
    old, new = years
    same, raised = (
        psr.roll_forward(ladder(old).with_tail(1.05), ladder(new).with_tail(f)).steps() for f in (1.05, 1.1)
    )
    ultimates = [(reserves(one) + one.latest()).loc[:1989].sum() for one in years]
    assert same["judgement and model"] == 0
    untailed = psr.roll_forward(ladder(old), ladder(new)).steps()
    assert same["longer triangle"] == pytest.approx(1.05 * untailed["longer triangle"])
    assert raised["judgement and model"] == pytest.approx(0.1 * ultimates[1] - 0.05 * ultimates[0], rel=0.03)


@pytest.mark.slow
def test_a_changed_belief_is_judgement_in_the_models_own_tail_too(years):
    def industry(data, rates):
        model = psr.models.Industry(excess_inflation=rates)
        return fit_quietly(data, model, seed=1, chains=2, draws=200, cores=1).with_tail()

    # The rate for 1990 has lapsed by the closing date. Beliefs act after sampling, so the effect is exact.
    before = industry(years[0], {1990: 0.05, 1991: 0.02})
    kept, raised = industry(years[1], {1991: 0.02}), industry(years[1], 0.05)
    change = psr.roll_forward(before, raised)
    effect = (raised.draws_by() - kept.draws_by()).mean().loc[:1989].sum()
    assert change.steps()["judgement and model"] == pytest.approx(effect)
    assert not change.notes


@pytest.mark.parametrize("method", [ladder, mack])
def test_restated_history_is_listed_and_kept_out_of_payments(years, method):
    old, new = years
    restated = new.replace({(1987, 2): 3463 + 2000})
    change = psr.roll_forward(method(old), method(restated))
    assert change.restated[["origin", "months"]].to_numpy().tolist() == [[1987, 24], [1987, 36]]
    assert (change.restated["after"] - change.restated["before"]).tolist() == [2000, 2000]
    assert change.steps()["payments"] == -15_231
    effect = reserves(restated.at_valuation(1989)).sum() - reserves(old).sum()
    assert change.steps()["restated history"] == pytest.approx(effect, rel=0.05)


def test_a_year_that_goes_as_expected_only_unwinds_and_changes_its_curve():
    known = np.add.outer(range(4), range(3)) <= 3
    new = psr.Triangle.from_wide(
        pd.DataFrame(np.where(known, [100.0, 60, 40], np.nan), range(2020, 2024)), cumulative=False
    )
    before, after = ladder(new.at_valuation(2022)), ladder(new)
    steps = psr.roll_forward(before.discounted(0.05), after.discounted(0.02)).steps()
    opening = 100 * 1.05**-0.5 + 40 * 1.05**-1.5
    rolled, closing = (100 * (1 + rate) ** -0.5 + 40 * (1 + rate) ** -1.5 for rate in (0.05, 0.02))
    expected = {"opening": opening, "payments": -100, "experience": 0, "change of discount": closing - rolled}
    expected["unwinding"] = 100 * (1 - 1.05**-0.5) + 40 * (1.05**-0.5 - 1.05**-1.5)
    assert steps[list(expected)].to_dict() == pytest.approx(expected, abs=1e-9)
    given_rates = psr.roll_forward(before, after, discount=0.02, opening_discount=0.05).steps()
    assert given_rates.to_dict() == pytest.approx(steps.to_dict(), abs=1e-9)


@pytest.fixture(scope="module")
def quarterly():
    paid = np.random.default_rng(2).gamma(30, 10 * 0.85 ** np.arange(20), (20, 20))
    known = np.add.outer(range(20), range(20)) < 20
    labels = [f"{2019 + n // 4}Q{n % 4 + 1}" for n in range(20)]
    return psr.Triangle.from_wide(pd.DataFrame(np.where(known, paid, np.nan), labels), cumulative=False)


def test_a_quarter_is_one_diagonal_or_part_of_an_annual_one(quarterly):
    old = quarterly.at_valuation("2023Q3")
    diagonal = quarterly.incremental().to_numpy()[quarterly.steps == 0]
    total = psr.roll_forward(ladder(old), ladder(quarterly)).actual_vs_expected().loc["total"]
    assert total["actual"] == pytest.approx(diagonal[:-1].sum())
    assert total["expected"] == pytest.approx(ladder(old).cash_flows()["mean"].iloc[0])
    before, after = (psr.classical.chain_ladder(one.to_grain("year")) for one in (old, quarterly))
    change = psr.roll_forward(before, after)
    total = change.actual_vs_expected().loc["total"]
    assert total["actual"] == pytest.approx(diagonal.sum()) and "smooth curve" in change.notes[0]
    # The truth is one cell of each age that the annual triangle reaches.
    # The newest quarter's is on exposure that was not yet earned.
    assert total["expected"] == pytest.approx(300 * (0.85 ** np.arange(16)).sum(), rel=0.05)


def test_incurred_movements_are_compared_too_from_saved_files(years, tmp_path):
    case = 400.0 * np.arange(9, -1, -1)
    pair = psr.PaidIncurred(years[1], psr.Triangle.from_wide(years[1].cumulative() + case, cumulative=True))
    for name, data in (("old", pair.at_valuation(1989)), ("new", pair)):
        mack(data.incurred).as_payments().save(tmp_path / f"{name}.nc")
    change = psr.roll_forward(tmp_path / "old.nc", tmp_path / "new.nc")
    total = change.actual_vs_expected("incurred").loc["total"]
    expected = ladder(pair.at_valuation(1989).incurred).draws_by("calendar").iloc[0, 0]
    assert total["actual"] == 15_231 - 9 * 400 and total["expected"] == pytest.approx(expected, rel=0.03)


def test_segments_are_matched_by_name(years):
    old, new = (ladder(one) for one in years)
    change = psr.roll_forward(psr.combine({"a": old, "sold": old}), psr.combine({"bought": new, "a": new}))
    table, alone = change.by_segment(), psr.roll_forward(old, new).steps()
    assert table.loc["a", alone.index].to_dict() == pytest.approx(alone.to_dict())
    assert table.loc["total", "segments added or removed"] == pytest.approx(
        alone["closing"] - alone["opening"]
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    back=st.integers(1, 4),
    rates=st.sampled_from([(None, None), (0.01, 0.06), ({1: 0.02, 7: 0.05}, 0.0)]),
    tails=st.tuples(*[st.sampled_from([1.0, 1.04, 1.2])] * 2),
    booked=st.floats(2e4, 9e4),
    first=st.sampled_from([1981, 1982]),
    shift=st.sampled_from([0, 700]),
)
def test_the_steps_always_lead_from_one_mean_to_the_other(raa, back, rates, tails, booked, first, shift):
    later = psr.Triangle.from_wide(raa.cumulative().loc[first:, : 1991 - first] + shift, cumulative=True)
    ends = [
        ladder(raa.drop_diagonals(back)).with_tail(tails[0]),
        ladder(later).with_tail(tails[1]).scaled_to(booked),
    ]
    ends = [one if rate is None else one.discounted(rate) for one, rate in zip(ends, rates, strict=True)]
    change = psr.roll_forward(*ends)
    table = change.by_origin()
    assert table.iloc[:, :-1].sum(axis=1).tolist() == pytest.approx(table["closing"].tolist(), abs=1e-6)
    assert change.steps().iloc[[0, -1]].tolist() == pytest.approx(
        [one.reserve_draws().mean() for one in ends]
    )


def test_valuations_that_cannot_be_compared_are_refused(years):
    old, new = (ladder(one) for one in years)
    for ends, message in [
        ((new, old), "must be later"),
        ((old.discounted(0.03), new), "discount both"),
        ((old, ladder(years[1].as_incurred())), "IBNR"),
        ((ladder(years[0].with_unit("USD")), ladder(years[1].with_unit("EUR"))), "one unit"),
    ]:
        with pytest.raises(psr.DataError, match=message):
            psr.roll_forward(*ends)
