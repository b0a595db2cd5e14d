import numpy as np
import pytest
from ledger_simulator import Insurer

import pystanres as psr


def mack(data):
    return psr.fit(data, "mack", seed=1, draws=500)


@pytest.fixture(scope="module")
def forecast():
    pair = Insurer(1, delay=18).at(72)
    return psr.Forecast(mack(pair.paid), pair).with_tail(1.01)


def test_a_difference_on_the_ibnr_leaves_the_case_reserves_whole(forecast):
    before = forecast.exhibit()
    target = before.loc["total", "reserve"] - before.loc["total", "ibnr"] / 2
    with pytest.warns(psr.FitWarning, match='IBNR of .* below zero.*on="ibnr"'):
        forecast.scaled_to(target)
    after = forecast.scaled_to(target, on="ibnr").exhibit()
    assert after.loc["total", "reserve"] == pytest.approx(target)
    ratios = (after["ibnr"] / before["ibnr"]).iloc[:-1]
    positive = before["ibnr"].iloc[:-1] > 0
    assert np.ptp(ratios[positive]) < 1e-9 and ratios[~positive].tolist() == pytest.approx(
        [1] * (~positive).sum()
    )


def test_the_modelled_draws_take_every_later_judgement_but_the_booked_figure(forecast, tmp_path):
    def judged(one):
        return one.inflated(0.02).plus(1000, origin=2019).discounted(0.03)

    judged(forecast.scaled_to(3e5, on="ibnr")).save(tmp_path / "booked.nc")
    booked, modelled = psr.load(tmp_path / "booked.nc"), judged(forecast)
    assert booked.modelled().reserve_draws() == pytest.approx(modelled.reserve_draws())
    assert booked.modelled().walk().to_dict() == pytest.approx(modelled.walk().to_dict())
    with pytest.warns(psr.FitWarning, match="below zero"):
        margin = forecast.scaled_to(0.9 * forecast.reserve_draws().mean()).risk_adjustment(0.75)
    assert margin.modelled_confidence_level == np.mean(forecast.reserve_draws() <= margin.provision) < 0.5
    assert "75.0% as booked" in repr(margin) and forecast.risk_adjustment().modelled_confidence_level is None


@pytest.mark.parametrize("join", [psr.blend, psr.combine])
def test_nominal_amounts_beside_restated_ones_are_not_inflated_twice(raa, join):
    nominal, restated = mack(raa), mack(raa.restated(0.05))
    with pytest.raises(psr.DataError, match="restated"):
        join({"a": nominal, "b": restated}).inflated(0.05)
    right = join({"a": nominal, "b": restated.inflated(0.05)})
    assert "no future inflation" in join({"a": nominal.inflated(0.01), "b": restated}).basis
    assert "no future inflation" not in right.basis
    assert right.inflated(0.01).reserve_draws().mean() > right.reserve_draws().mean()


def test_a_tail_on_top_of_a_plan_is_warned_of_and_one_on_cape_cod_is_not(raa, recwarn):
    triangle = raa.with_exposure([30_000] * 10)
    psr.Forecast(psr.classical.cape_cod(triangle, trend=0.02, draws=50)).with_tail(1.2)
    assert not recwarn
    with pytest.warns(psr.FitWarning, match="on top of a plan.*tail="):
        psr.Forecast(psr.classical.bornhuetter_ferguson(triangle, loss_ratio=0.7, draws=50)).with_tail(1.2)


def test_case_reserves_at_the_last_age_are_paid_after_it():
    insurer = Insurer(1, claims=20_000, delay=40, years=6)
    claims = insurer.ledger.query("0 <= occurred < 72")
    worth = sum(
        claims["size"] @ (share * (claims[date] >= 72) * 1.05 ** ((72 - claims[date]) / 12))
        for date, share in (("reported", 0.2), ("paid", 0.8))
    )
    # About 1% of the claims are reported after six years.
    payments = mack(insurer.at(72).incurred).with_tail(1.01).as_payments()
    ratio = payments.discounted(0.05).reserve_draws().mean() / payments.reserve_draws().mean()
    assert ratio == pytest.approx(worth / insurer.unpaid(72), abs=0.015)


def test_case_reserves_that_are_out_of_date_are_warned_of():
    pair = Insurer(1, delay=30).at(96)
    short = psr.PaidIncurred(
        *(
            psr.Triangle.from_wide(one.cumulative().iloc[:, :4], cumulative=True)
            for one in (pair.paid, pair.incurred)
        )
    )
    with pytest.warns(
        psr.FitWarning, match="case reserves of 2014, .*2017 are those at the triangle's last age"
    ):
        mack(short.incurred).as_payments()
