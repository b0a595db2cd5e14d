from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ledger_simulator import LOSS_RATIO, Insurer

import pystanres as psr
from pystanres.reinsurance import AdverseDevelopment, ExcessOfLoss, QuotaShare, StopLoss
from pystanres.results.predictive import Predictive

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")


def certain(paid, exposure=100.0, origins=3, draws=4):
    """Every origin pays these increments."""
    known = np.add.outer(range(origins), range(len(paid))) < origins
    square = np.tile(np.array(paid, dtype=float), (origins, 1))
    table = pd.DataFrame(np.where(known, square, np.nan), range(2021, 2021 + origins))
    triangle = psr.Triangle.from_wide(table, cumulative=False, exposure=[exposure] * origins)
    return psr.Forecast(Predictive.for_triangle(triangle, np.tile(square[~known], (draws, 1))), triangle)


def flows(forecast):
    return forecast.draws_by("calendar").mean().tolist()


def mean(forecast):
    return forecast.reserve_draws().mean()


def test_each_cover_pays_what_is_worked_by_hand_when_the_claims_are_paid():
    gross = certain([60, 40, 30])
    assert flows(gross) == [70, 30]
    assert flows(gross.ceded_to(QuotaShare({2023: 0.5}))) == [20, 15]
    # 2022 has paid 100, and has used 10 of the 30. 2023 passes 90 next year.
    assert flows(gross.ceded_to(StopLoss(0.9, 0.3))) == pytest.approx([20 + 10, 20])
    assert gross.net_of(StopLoss(0.9, 0.3)).exhibit()["paid"].tolist() == pytest.approx([100, 90, 60, 250])
    assert flows(gross.ceded_to(AdverseDevelopment(65, 20, share=0.5))) == pytest.approx([2.5, 7.5])
    # Since the end of 2022 its two origins have paid 70, and have 30 to go.
    assert flows(gross.ceded_to(AdverseDevelopment(80, as_at=2022))) == pytest.approx([20, 0])


def test_covers_apply_in_order_and_a_quota_share_cedes_premium():
    gross, half, adverse = certain([60, 40, 30]), QuotaShare(0.5), AdverseDevelopment(40)
    assert (mean(gross.net_of(half, adverse)), mean(gross.net_of(adverse, half))) == pytest.approx((40, 20))
    net = gross.net_of(half).net_of(StopLoss(1.0))
    table = net.exhibit().loc["total", ["exposure", "loss_ratio", "reserve", "ceded", "gross"]]
    assert table.tolist() == pytest.approx([150, 1, 20, 80, 100])
    assert net.walk().to_dict() == pytest.approx(
        {"unadjusted": 100, "quota share": -50, "stop loss": -30, "selected": 20}
    )


COVERS = st.one_of(
    st.builds(QuotaShare, st.floats(0, 1)),
    st.builds(StopLoss, st.floats(0.3, 1), st.none() | st.floats(0, 0.5), st.floats(0, 1)),
    st.builds(
        AdverseDevelopment,
        st.floats(0, 3e4),
        st.none() | st.floats(0, 1e4),
        as_at=st.sampled_from([None, 2018]),
    ),
)


@pytest.fixture(scope="module")
def total():
    pairs = [Insurer(seed, claims=100).at(month) for seed, month in ((1, 72), (2, 72))]
    parts = {
        str(n): psr.Forecast(psr.classical.mack(one.incurred, draws=200)).as_payments()
        for n, one in enumerate(pairs)
    }
    return psr.combine(parts, rank_correlation=0.3).with_tail(1.02).scaled_to(3e4).with_expenses(0.05)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(covers=st.lists(COVERS, min_size=1, max_size=3))
def test_gross_is_net_plus_ceded_in_every_draw_and_period(total, covers):
    net, ceded = total.net_of(*covers), total.ceded_to(*covers)
    for whole, parts in ((total, (net, ceded)), (total.modelled(), (net.modelled(), ceded.modelled()))):
        assert np.allclose(sum(one.predictive.draws for one in parts), whole.predictive.draws)
    columns = ["exposure", "paid", "case", "ultimate"]
    assert np.allclose(net.exhibit()[columns] + ceded.exhibit()[columns], total.exhibit()[columns])
    assert np.allclose(net.reserves()["latest"], net.exhibit()["paid"])
    assert np.allclose(net.exhibit()["expenses"], total.exhibit()["expenses"])


def layer(insurer, month, excess=0.0, cap=np.inf):
    """The same insurer with each claim's size cut, by code that is not the package's."""
    part, ledger = replace(insurer), insurer.ledger
    cut = {column: (ledger[column] - excess).clip(0, cap - excess) for column in ("size", "estimate")}
    vars(part)["ledger"] = ledger.assign(**cut)
    return part.at(month).as_layer(excess=excess or None, cap=cap if cap < np.inf else None), part.unpaid(
        month
    )


def layered(insurer, month, cuts):
    parts = {}
    for excess, cap in zip([0, *cuts], [*cuts, np.inf], strict=True):
        data, _ = layer(insurer, month, excess, cap)
        parts[f"from {excess}"] = psr.Forecast(psr.classical.cape_cod(data.paid, draws=1000, cv=0.03), data)
    return psr.combine(parts, rank_correlation=0.4)


def test_an_excess_of_loss_takes_its_layers_and_is_refused_without_them():
    insurer = Insurer(1, claims=20_000, years=7)
    gross = layered(insurer, 84, [300, 800])
    ceded = gross.ceded_to(ExcessOfLoss(300, limit=500, share=0.8))
    assert mean(ceded) == pytest.approx(0.8 * mean(gross.segment("from 300")))
    assert mean(gross.ceded_to(ExcessOfLoss(300))) == pytest.approx(layer(insurer, 84, 300)[1], rel=0.06)
    assert gross.exhibit().loc["total", "exposure"] == pytest.approx(insurer.at(84).paid.exposure.sum())
    for forecast, cover in (
        (gross, ExcessOfLoss(500)),
        (gross.segment("from 0"), ExcessOfLoss(300)),
        (certain([1, 1]), ExcessOfLoss(5)),
    ):
        with pytest.raises(psr.DataError, match="excess of loss of all above .* cannot be valued"):
            forecast.net_of(cover)


def true_recoveries(insurer):
    """The gross reserve, and what each cover later pays, from the claims themselves."""
    claims, premium = insurer.ledger.query("0 <= occurred < 108"), insurer.claims * 100 / LOSS_RATIO
    unpaid = claims["size"] * (0.2 * (claims.reported >= 108) + 0.8 * (claims.paid >= 108))
    ends = np.array(
        [one.groupby(claims.occurred // 12).sum() for one in (claims["size"] - unpaid, claims["size"])]
    )
    ceded = {
        QuotaShare(0.3): 0.3 * unpaid.sum(),
        ExcessOfLoss(400): (unpaid * (1 - 400 / claims["size"]).clip(lower=0)).sum(),
        AdverseDevelopment(120_000, 60_000): np.clip(unpaid.sum() - 120_000, 0, 60_000),
    }
    for ratio in (0.62, 0.7):
        ceded[StopLoss(ratio, 0.3)] = np.diff(np.clip(ends - ratio * premium, 0, 0.3 * premium), axis=0).sum()
    return unpaid.sum(), ceded


@pytest.mark.slow
def test_net_and_ceded_reserves_meet_the_truth_on_simulated_books():
    rows = []
    # The outcomes vary far more than the forecasts, so their mean takes more insurers.
    for insurer in (Insurer(seed, claims=1500, log_sd=1.2, years=9) for seed in range(1000)):
        truth, recoveries = true_recoveries(insurer)
        gross = layered(insurer, 108, [400]) if insurer.seed < 150 else None
        for cover, ceded in recoveries.items():
            rows.append({"cover": str(cover), "true net": truth - ceded, "true ceded": ceded})
            if gross:
                net = gross.net_of(cover).reserve_draws()
                # A stop loss that is sure to pay leaves a certain net, which the triangles have rounded to cents.
                low, high = np.quantile(net, [0.05, 0.95]) + [-0.1, 0.1]
                rows[-1] |= {
                    "net": net.mean(),
                    "ceded": mean(gross) - net.mean(),
                    "covered": float(low <= truth - ceded <= high),
                }
    table = pd.DataFrame(rows).groupby("cover").mean()
    assert np.allclose(table["net"], table["true net"], rtol=0.05), table.to_string()
    # At the expected loss ratio, a stop loss is a thin layer: all its value is in the range.
    within = np.where(table.index.str.endswith("70%"), 0.1, 0.05)
    assert ((table["ceded"] / table["true ceded"] - 1).abs() < within).all(), table.to_string()
    assert (table["covered"] >= 0.85).all(), table.to_string()


def test_the_net_one_year_view_sees_the_gross_claims(raa):
    gross = psr.Forecast(psr.classical.mack(raa, draws=4000, seed=1))
    view = gross.one_year()
    assert gross.net_of(QuotaShare(0.25)).one_year().draws == pytest.approx(
        0.75 * view.draws, abs=1e-3 * view.sd
    )
    # Next year's value of the cover is Bachelier's, with the risk that is then left.
    from scipy.stats import norm

    left, strike = (gross.reserve_draws().var() - view.sd**2) ** 0.5, mean(gross)
    value = -view.draws * norm.cdf(-view.draws / left) + left * norm.pdf(view.draws / left)
    assert gross.ceded_to(AdverseDevelopment(strike)).one_year().sd == pytest.approx(value.std(), rel=0.1)


def test_expenses_stand_on_their_own_line():
    pair = Insurer(1).at(72)
    gross = psr.Forecast(psr.classical.cape_cod(pair.paid, draws=100), pair)
    before = gross.exhibit().loc["total"]
    on_payments = gross.with_expenses(0.04).discounted(0.0).exhibit().loc["total"]
    assert on_payments[["ibnr", "expenses"]].tolist() == pytest.approx(
        [before["ibnr"], 0.04 * before["reserve"]]
    )
    claims = pair.paid.incremental().to_numpy()[np.isin(pair.paid.steps, [-1, 0])].sum()
    base = gross.exhibit().iloc[:-1].query("reserve > 0").eval("ibnr + case / 2").clip(lower=0)
    classical = gross.with_expenses({2018: 5000, 2019: 7000}).walk()["expenses"]
    assert classical == pytest.approx(12_000 / claims * base.sum())


def test_what_must_come_before_the_covers_is_refused_after_them():
    net = certain([60, 40, 30]).net_of(QuotaShare(0.5))
    for later in (lambda: net.with_tail(1.1), lambda: net.inflated(0.02), lambda: net.with_expenses(0.02)):
        with pytest.raises(ValueError, match="gross claims"):
            later()
    with pytest.raises(ValueError, match="discount last"):
        certain([1, 1]).discounted(0.02).net_of(QuotaShare(0.5))
    with pytest.raises(ValueError, match="write 0.25"):
        QuotaShare(25)


def test_a_net_roll_forward_runs_the_opening_covers_again(tmp_path):
    insurer = Insurer(2, claims=5000, years=8)
    old, new = (layered(insurer, month, [300]) for month in (84, 96))
    covers = ExcessOfLoss(300), QuotaShare(0.25)
    old.net_of(*covers).save(tmp_path / "old.nc")
    same = psr.roll_forward(tmp_path / "old.nc", new.net_of(*covers)).steps()
    small = psr.roll_forward(old.segment("from 0"), new.segment("from 0")).steps()
    assert same[small.index].tolist() == pytest.approx((0.75 * small).tolist())
    raised = psr.roll_forward(old.net_of(*covers), new.net_of(covers[0], QuotaShare(0.5))).steps()
    kept = new.segment("from 0").reserves().loc[:2020, "mean"].iloc[:7].sum()
    assert (raised - same)[["payments", "experience", "judgement and model"]].tolist() == pytest.approx(
        [0, 0, -0.25 * kept], abs=1e-6
    )
    bought = psr.roll_forward(old, new.net_of(QuotaShare(0.25)))
    assert bought.restated.empty and bought.steps()["payments"] == pytest.approx(
        psr.roll_forward(old, new).steps()["payments"]
    )
    retention = mean(old)
    ends = old.net_of(AdverseDevelopment(retention)), new.net_of(AdverseDevelopment(retention, as_at=2020))
    assert psr.roll_forward(*ends).steps()["judgement and model"] == pytest.approx(0, abs=1e-3)


def test_net_capital_is_no_more_than_the_cover_leaves_to_lose(raa):
    gross = psr.Forecast(psr.classical.mack(raa, draws=4000, seed=1))
    for retention in (0.3 * mean(gross), mean(gross)):
        net = gross.net_of(AdverseDevelopment(retention))
        assert 0 < net.one_year().capital < 1.01 * (retention - mean(net))
        assert net.one_year().sd < net.reserve_draws().std()


def test_a_booked_margin_is_shared_with_the_reinsurers_in_a_roll_forward():
    insurer = Insurer(2, claims=5000, years=8)
    old, new = layered(insurer, 84, [300]), layered(insurer, 96, [300])
    new = new.scaled_to(1.2 * mean(new))
    gross = psr.roll_forward(old, new).steps()
    assert gross["judgement and model"] == pytest.approx(mean(new) / 6)
    for merged in (False, True):
        ends = [one._derived([QuotaShare(0.25)], "net", merged) for one in (old, new)]
        assert psr.roll_forward(*ends).steps().to_dict() == pytest.approx((0.75 * gross).to_dict(), abs=0.01)


def test_layers_that_overlap_or_were_rescaled_are_not_taken_as_they_were_cut():
    insurer = Insurer(1, years=6)
    low, high = layer(insurer, 72, cap=500)[0].paid, layer(insurer, 72, excess=200)[0].paid
    with pytest.warns(psr.DataWarning, match="low and high overlap"):
        psr.combine(
            {"low": psr.classical.cape_cod(low, draws=50), "high": psr.classical.cape_cod(high, draws=50)}
        )
    with pytest.raises(psr.DataError, match="cannot be valued"):
        psr.Forecast(psr.classical.cape_cod(high * 2, draws=50)).net_of(ExcessOfLoss(200))


def test_draws_that_pile_up_at_a_covers_limits_keep_their_mean():
    gross = psr.Forecast(psr.classical.odp_bootstrap(psr.datasets.load("raa"), draws=1000, seed=1))
    low, high = np.quantile(gross.reserve_draws(), [0.5, 0.95])
    for retention in np.linspace(low, high, 8):
        net = gross.net_of(AdverseDevelopment(retention=retention, limit=high - low))
        assert net.predictive.mean_caveat is None
