import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pystanres as psr
from pystanres.errors import caution
from pystanres.results.cells import cells_where
from pystanres.results.predictive import Predictive

LEFT_BEYOND = "Beyond the last age"


def book(seed=1, origins=6, ages=6):
    rng = np.random.default_rng(seed)
    paid = (300 * 0.6 ** np.arange(ages) * rng.lognormal(0, 0.2, (origins, ages))).cumsum(axis=1)
    incurred = paid + 300 * 0.5 ** np.arange(ages) * rng.lognormal(0, 0.2, (origins, ages))
    known = np.add.outer(range(origins), range(ages)) < origins
    frames = (pd.DataFrame(np.where(known, x, np.nan), range(2024 - origins, 2024)) for x in (paid, incurred))
    return psr.PaidIncurred(
        *(psr.Triangle.from_wide(f, cumulative=True, exposure=[1000] * origins) for f in frames)
    )


def mack(triangle, draws=4000, seed=1, **options):
    return psr.fit(triangle, psr.models.Mack(**options), seed=seed, draws=draws)


@pytest.fixture(scope="module")
def pair():
    return book().with_unit("EUR thousands")


@pytest.fixture(scope="module")
def paid(pair):
    return psr.Forecast(mack(pair.paid), pair)


@pytest.fixture(scope="module")
def ibnr(pair):
    return mack(pair.incurred)


@pytest.fixture(scope="module")
def running_off(pair):
    """A fit whose own tail pays each origin 10 at age 8, with a caution about it."""
    record = mack(pair.paid)._record
    last = cells_where(pair.paid, np.tile(np.arange(6) == 5, (6, 1)))
    cells = last.assign(age=8, step=last["step"] + 2, calendar=last["calendar"] + 2)
    own = dataclasses.replace(record.predictive, draws=np.full((4000, 6), 10.0), cells=cells)
    predictive = dataclasses.replace(record.predictive, own_tail=own)
    return psr.Fit(
        dataclasses.replace(
            record,
            predictive=predictive,
            cautions=(caution("left beyond", f"{LEFT_BEYOND} 60 is left.", "Add a tail."), "Other."),
        )
    )


AMOUNTS, ORIGINS = st.floats(1, 3000), st.sampled_from([2021, 2022, 2023])
OVERLAYS = st.one_of(
    st.tuples(st.just("plus"), AMOUNTS, st.fixed_dictionaries({"origin": st.none() | ORIGINS})),
    st.tuples(st.just("plus"), AMOUNTS, st.just({"sd": 20.0, "name": "large loss"})),
    st.tuples(
        st.just("scaled_to"), AMOUNTS | st.dictionaries(ORIGINS, AMOUNTS, min_size=1), st.just({"keep": "sd"})
    ),
    st.tuples(st.just("inflated"), st.floats(-0.05, 0.2), st.just({})),
)


@pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000),
    shape=st.sampled_from([(5, 5), (7, 4)]),
    kind=st.sampled_from(["paid", "incurred"]),
    tail=st.sampled_from([None, 1.05, {2022: 1.1}]),
    overlays=st.lists(OVERLAYS, max_size=3),
    booked=AMOUNTS,
    restate=st.booleans(),
)
def test_exhibits_and_walks_foot(seed, shape, kind, tail, overlays, booked, restate):
    actual = book(seed, *shape)
    pair = actual.restated(0.05) if restate else actual
    forecast = psr.Forecast(mack(getattr(pair, kind), draws=60), pair)
    forecast = forecast.with_tail(tail) if tail else forecast
    before = forecast.exhibit()
    forecast = forecast.as_payments()
    pd.testing.assert_frame_equal(forecast.exhibit(), before, atol=1e-8)
    for name, figure, options in overlays:
        forecast = getattr(forecast, name)(figure, **options)
    forecast = forecast.scaled_to(booked, keep="sd")
    table = forecast.exhibit()
    assert list(table) == ["exposure", "paid", "case", "ibnr", "reserve", "ultimate", "loss_ratio"]
    np.testing.assert_allclose(table["paid"] + table["case"] + table["ibnr"], table["ultimate"])
    np.testing.assert_allclose(table["case"] + table["ibnr"], table["reserve"], atol=1e-8)
    np.testing.assert_allclose(table["loss_ratio"] * table["exposure"], table["ultimate"])
    np.testing.assert_allclose(table.iloc[:-1, :-1].sum(), table.iloc[-1, :-1])
    np.testing.assert_allclose(table["paid"].iloc[:-1], actual.paid.latest())
    np.testing.assert_allclose((table["paid"] + table["case"]).iloc[:-1], actual.incurred.latest())
    walk = forecast.walk()
    means = table.loc["total", "reserve"], forecast.cash_flows()["mean"].iloc[:-1].sum(), walk.iloc[:-1].sum()
    assert (*means, walk["selected"]) == pytest.approx([booked] * 4, rel=1e-10)
    plain = psr.classical.mack(getattr(actual, kind))
    assert walk["unadjusted"] == pytest.approx(plain.reserve, abs=plain.se)
    assert not forecast.predictive.cells.duplicated(["origin", "age"]).any()


def test_what_the_data_cannot_give_is_empty(pair):
    alone = mack(pair.paid.with_exposure(None)).exhibit()
    assert list(alone.dropna(axis=1)) == ["paid", "reserve", "ultimate"]
    lone = psr.Triangle.from_wide(pair.incurred.cumulative(), cumulative=True).as_incurred()
    assert list(mack(lone).exhibit().dropna(axis=1)) == ["ibnr", "ultimate"]


def test_a_fit_to_incurred_amounts_is_ibnr(pair, paid, ibnr):
    table = ibnr.exhibit(quantiles=[0.95])
    assert table.loc["total", "ibnr"] == pytest.approx(ibnr.reserve_draws().mean())
    assert table.loc["total", "95%"] == pytest.approx(
        np.quantile(ibnr.reserve_draws(), 0.95) + table.loc["total", "case"]
    )
    assert all(words in repr(ibnr) for words in ("IBNR", "loss ratio", "EUR thousands", "paid Cape Cod"))
    for call in (lambda: ibnr.discounted(0.03), ibnr.cash_flows, lambda: psr.combine({"a": paid, "b": ibnr})):
        with pytest.raises(ValueError, match="as_payments"):
            call()
    with pytest.warns(psr.DataWarning, match="are IBNR"):
        psr.compare({"paid": paid, "incurred": ibnr})


def test_ibnr_as_payments_keeps_its_risk_and_takes_the_paid_timing(pair, ibnr):
    payments = ibnr.as_payments()
    np.testing.assert_allclose(
        payments.reserve_draws(), ibnr.reserve_draws() + ibnr.exhibit().loc["total", "case"]
    )
    assert payments.one_year().sd == pytest.approx(psr.classical.mack(pair.incurred).one_year_se, rel=0.05)
    youngest = payments.predictive.draws[:, payments.predictive.cells["origin"] == 2023].mean(axis=0)
    pattern = psr.classical.chain_ladder(pair.paid).future.loc[2023].dropna()
    inside, later = np.split(youngest, [len(pattern)])
    np.testing.assert_allclose(inside / inside.sum(), pattern / pattern.sum())
    unpaid = pair.incurred.latest().iloc[0] / pair.paid.latest().iloc[0] - 1
    assert later.sum() / inside.sum() == pytest.approx(
        unpaid * (1 + pair.paid.latest()[2023] / pattern.sum())
    )


def test_scaling_keeps_the_coefficient_of_variation_or_the_spread(paid):
    draws, one_year = paid.reserve_draws(), paid.one_year().sd
    larger, shifted = (paid.scaled_to(1.3 * draws.mean(), keep=keep) for keep in ("cv", "sd"))
    np.testing.assert_allclose(larger.reserve_draws(), 1.3 * draws)
    np.testing.assert_allclose(shifted.reserve_draws(), draws + 0.3 * draws.mean())
    np.testing.assert_allclose(
        larger.discounted(0.03).reserve_draws(), 1.3 * paid.discounted(0.03).reserve_draws()
    )
    assert (larger.one_year().sd, shifted.one_year().sd) == pytest.approx(
        [1.3 * one_year, one_year], rel=0.02
    )


@pytest.mark.parametrize("of", ["reserve", "ibnr", "ultimate"])
def test_any_figure_can_be_booked_by_origin(paid, ibnr, of):
    for forecast in (paid, ibnr):
        booked = forecast.exhibit()[of] + [5, 0, 3, 10, 20, 30, 68]
        np.testing.assert_allclose(forecast.scaled_to(booked, of=of, keep="sd").exhibit()[of], booked)
    partly = paid.scaled_to({2023: paid.exhibit()[of][2023] + 30}, of=of).draws_by() - paid.draws_by()
    assert partly.mean().tolist() == pytest.approx([0, 0, 0, 0, 0, 30])


def test_a_load_on_a_closed_origin_is_paid_next_year_and_can_take_a_tail(paid):
    loaded = paid.plus(100, name="reopened claim", origin=2018)
    assert (loaded.cash_flows()["mean"] - paid.cash_flows()["mean"]).tolist() == pytest.approx(
        [100, 0, 0, 0, 0, 100]
    )
    added = loaded.with_tail(1.1).reserve_draws() - paid.with_tail(1.1).reserve_draws()
    assert added == pytest.approx(110)


def test_an_uncertain_load_adds_its_risk(paid):
    base, rng = paid.reserve_draws(), np.random.default_rng(1)
    np.testing.assert_allclose(paid.plus(0.05 * base).reserve_draws(), 1.05 * base)
    rare = 5000.0 * (rng.random(100_000) < 0.02)
    load = paid.plus(rare, origin=2022).reserve_draws() - base
    assert (load.mean(), load.std()) == pytest.approx([rare.mean(), rare.std()], rel=0.005)
    assert abs(np.corrcoef(load, base)[0, 1]) < 4 / 4000**0.5
    twice = paid.plus(400, sd=80, origin=2022).plus(400, sd=80, origin=2022)
    assert (twice.reserve_draws() - base).std() == pytest.approx(80 * 2**0.5, rel=0.05)
    assert twice.one_year().sd > 1.3 * paid.one_year().sd


def test_inflation_compounds_by_calendar_year(paid):
    for rate, index in (
        (0.1, 1.1 ** np.arange(1, 6)),
        ({2025: 0.1, "2026": 0.2}, [1, 1.1, 1.32, 1.32, 1.32]),
    ):
        np.testing.assert_allclose(
            paid.inflated(rate).draws_by("calendar"), paid.draws_by("calendar") * index
        )


def test_restating_and_inflating_undo_each_other():
    steps = np.add.outer(range(5), range(5)) - 4
    paid = 100 * 0.5 ** np.arange(5) * 1.08**steps
    triangle = psr.Triangle.from_wide(np.where(steps <= 0, paid, np.nan), cumulative=False).restated(0.08)
    real = psr.Forecast(psr.classical.chain_ladder(triangle))
    assert "no future inflation" in real.basis and "inflation" not in real.inflated(0.08).basis
    assert real.inflated(0.08).exhibit().loc["total", "ultimate"] == pytest.approx(paid.sum())


def test_a_tail_by_origin(paid):
    ultimates = paid.exhibit()["ultimate"].iloc[:-1]
    tailed = paid.with_tail({2019: 1.02, "2023": 1.1}, sd={2023: 0.03})
    added = tailed.draws_by() - paid.draws_by()
    np.testing.assert_allclose(added.mean(), ultimates * [0, 0.02, 0, 0, 0, 0.1], rtol=0.02)
    assert (added[2023] / (paid.draws_by()[2023] + paid.exhibit()["paid"][2023])).std() == pytest.approx(
        0.03, rel=0.05
    )
    alike = paid.with_tail(pd.Series(1.05, ultimates.index), sd=0.01)
    np.testing.assert_array_equal(alike.reserve_draws(), paid.with_tail(1.05, sd=0.01).reserve_draws())


def test_a_models_own_tail_and_its_caution(running_off, tmp_path):
    def messages(forecast):
        return [message for fit in forecast._fits().values() for message in fit.diagnostics().messages]

    running_off.save(tmp_path / "fit.nc")
    loaded = psr.load(tmp_path / "fit.nc")
    assert loaded.with_tail().reserve_draws() - running_off.reserve_draws() == pytest.approx(60)
    assert messages(loaded.with_tail()) == messages(loaded.with_tail(1.01)) == ["Other."]
    assert LEFT_BEYOND in repr(loaded.plus(1)) and LEFT_BEYOND not in repr(loaded.with_tail().plus(1))
    either = loaded.inflated(0.05).with_tail(), loaded.with_tail().inflated(0.05)
    np.testing.assert_allclose(*(one.reserve_draws() for one in either))
    total = psr.combine({"a": loaded, "a b": loaded})
    assert total.segment("a").with_tail().walk()["tail"] == pytest.approx(60)
    partly = total.with_tail({"a": 1.02})
    assert (len(messages(partly.segment("a"))), len(messages(partly.segment("a b")))) == (1, 2)
    assert partly.segment("a b").basis.startswith("No tail")


def test_a_blend_has_the_weighted_mean_and_the_mixtures_variance(pair, paid):
    parts = {
        "ladder": paid,
        "plan": psr.Forecast(psr.classical.bornhuetter_ferguson(pair.paid, loss_ratio=0.9)),
    }
    share = pd.Series([1, 1, 1, 0.5, 0.3, 0], pair.paid.origins)
    blended = psr.blend(
        parts, weights=pd.DataFrame({"ladder": share, "plan": 1 - share}), reason="young years"
    )
    ladder, plan = (part.draws_by() for part in parts.values())
    np.testing.assert_allclose(blended.draws_by().mean(), share * ladder.mean() + (1 - share) * plan.mean())
    variance = share * ladder.var() + (1 - share) * (plan.var() + share * (ladder.mean() - plan.mean()) ** 2)
    np.testing.assert_allclose(blended.draws_by().std(), variance**0.5, rtol=0.05)
    assert blended.judgements()["kind"].tolist() == ["expectation", "blend"]
    assert blended.walk().index[0] == "blended" and blended.exhibit()["case"].notna().all()


def test_blending_a_method_with_itself_diversifies_nothing(pair, paid):
    blended = psr.blend({"one": paid, "other": mack(pair.paid, seed=2)})
    assert blended.reserve_draws().std() == pytest.approx(paid.reserve_draws().std(), rel=0.03)
    assert blended.one_year().sd == pytest.approx(paid.one_year().sd, rel=0.05)


def test_a_blend_of_paid_and_incurred_weights_their_ultimates(pair, ibnr):
    tailed = mack(pair.paid).with_tail(1.02)
    blended = psr.blend({"paid": tailed, "incurred": ibnr}, weights={"paid": 0.25, "incurred": 0.75})
    expected = 0.25 * tailed.exhibit()["ultimate"] + 0.75 * ibnr.exhibit()["ultimate"]
    np.testing.assert_allclose(blended.exhibit()["ultimate"], expected)
    assert blended.kind == "paid" and blended.exhibit()["ibnr"].notna().all()


def test_the_walk_of_a_classical_method_measures_each_kind(pair):
    excluded = pair.paid.excluding(diagonals=[2021], links=[(2021, 1)], reason="strike")
    steps = [(pair.paid, {}), (excluded, {}), (excluded, {"factors": {1: 2.0}, "reason": "slower"})]
    results = [psr.classical.chain_ladder(triangle, **options) for triangle, options in steps]
    forecast = psr.Forecast(results[-1]).plus(12.5, name="large loss", reason="fire")
    reserves = [0, *(result.reserve for result in results)]
    assert forecast.walk().to_dict() == pytest.approx(
        dict(zip(["unadjusted", "exclusions", "selections"], np.diff(reserves), strict=True))
        | {"load: large loss": 12.5, "selected": reserves[-1] + 12.5}
    )
    table = forecast.judgements()
    assert table["reason"].tolist() == ["strike", "strike", "slower", "fire"]
    assert table["change"].isna().tolist() == [True, True, False, False]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
def test_the_walk_of_a_stan_fit_is_measured_by_refitting(pair):
    freak, sampler = (
        pair.paid.replace({(2021, 2): 900}),
        {"seed": 1, "chains": 2, "draws": 300, "warmup": 200},
    )
    plain, fit = (psr.fit(one, "gamma", **sampler) for one in (freak, freak.excluding(links=[(2021, 1)])))
    assert list(fit.walk().index) == ["as fitted", "selected"]
    means = [one.reserve_draws().mean() for one in (plain, fit)]
    assert psr.measure_judgements(fit).walk().to_dict() == pytest.approx(
        {"unadjusted": means[0], "exclusions": means[1] - means[0], "selected": means[1]}
    )


def test_a_total_keeps_its_parts_judgements_and_survives_saving(pair, paid, ibnr, tmp_path):
    motor = mack(pair.paid.excluding(links=[(2020, 1)], reason="freak"), last=3).with_tail(
        1.03, reason="annuities"
    )
    parts = {
        "motor": motor,
        "fire": ibnr.as_payments().plus(9, origin=2018),
        "both": psr.blend({"a": paid, "b": ibnr}),
    }
    total = psr.combine(parts, rank_correlation=0.3).scaled_to({"fire": 900}, reason="committee")
    for forecast in (motor, total, total.discounted({1: 0.02, 5: 0.03})):
        forecast.save(tmp_path / "booked.nc")
        loaded = psr.load(tmp_path / "booked.nc")
        assert repr(loaded) == repr(forecast) and loaded.data == forecast.data
        assert loaded.predictive.judgements == forecast.predictive.judgements
        assert {name: fit.model for name, fit in loaded._fits().items()} == {
            name: fit.model for name, fit in forecast._fits().items()
        }
        for field in dataclasses.fields(Predictive):
            if isinstance(values := getattr(forecast.predictive, field.name), np.ndarray):
                np.testing.assert_array_equal(getattr(loaded.predictive, field.name), values)
    assert loaded.judgements()["kind"].tolist().count("discounting") == 1
    assert total.exhibit("segment").loc["fire", "reserve"] == pytest.approx(900)
    pd.testing.assert_series_equal(total.segment("motor").walk(), motor.walk())
    assert loaded.segment("fire").exhibit()["case"].equals(ibnr.exhibit()["case"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.with_tail(), "no run-off of its own"),
        (lambda f: f.with_tail({2030: 1.05}), "no origin 2030"),
        (lambda f: f.with_tail({2020: "high"}), "must be a number"),
        (lambda f: f.with_tail([1.05]), "numbers by origin"),
        (lambda f: f.with_tail(1.05, sd=-1), "zero or more"),
        (lambda f: f.plus(1, origin=1999), "no origin 1999"),
        (lambda f: f.plus(1, segment="motor"), "no segment 'motor'"),
        (lambda f: f.plus(np.nan), "one amount"),
        (lambda f: f.plus(pd.Series({2022: 5.0, 2023: 6.0})), "origin="),
        (lambda f: f.plus(1, reason=3), "text"),
        (lambda f: f.discounted(0.03).plus(1), "discount last"),
        (lambda f: f.inflated(3), "fractions"),
        (lambda f: f.inflated({2023: 0.03}), "no future period 2023"),
        (lambda f: f.scaled_to(-5), 'keep="sd"'),
        (lambda f: f.scaled_to({2022: 1, "2022": 2}), "more than one"),
        (lambda f: f.scaled_to(5, of="case"), "reserve, ibnr, ultimate"),
        (lambda f: psr.Forecast(f, f.data.paid).scaled_to(5, of="ibnr"), "unknown"),
        (lambda f: psr.Forecast(f, book(2)), "paid amounts"),
        (lambda f: psr.Forecast(f, f.data.paid.as_incurred()), "paid amounts"),
        (lambda f: psr.blend({"a": f, "b": f}, weights={"a": 0.5, "b": 0.4}), "add up to 1"),
        (lambda f: psr.blend({"a": f, "b": f}, weights={"a": 0.5, "c": 0.5}), "not one of a, b"),
        (lambda f: psr.blend({"a": f}, weights=pd.DataFrame({"a": 1}, [2023])), "origin 2018"),
        (lambda f: psr.blend({"a": f, "b": mack(book(2).paid)}), "one book"),
        (lambda f: psr.combine({"a": f, "b": mack(book().paid.with_unit("USD"))}), "one unit"),
    ],
)
def test_a_judgement_that_cannot_be_applied_is_refused(paid, call, message):
    with pytest.raises(ValueError, match=message):
        call(paid)
