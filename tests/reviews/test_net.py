import openpyxl
import pandas as pd
import pytest
from ledger_simulator import Insurer, listing
from report_support import Page, sheet
from review_support import rows, run

import pystanres as psr
from pystanres.reinsurance import AdverseDevelopment, QuotaShare

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
    pytest.mark.usefixtures("no_pictures"),
]
COVERED = """
tail = 1.1
expenses = 0.03
[segments.Motor]
covers = [
    { type = "quota_share", share = 0.25, reason = "Treaty" },
    { type = "adverse_development", retention = 180000, limit = 50000, as_at = 2018 },
]
[discount]
rates = 0.03
"""


def test_a_review_shows_gross_ceded_and_net(tmp_path):
    run(tmp_path / "last.toml", rows(2018), rest=COVERED).save(tmp_path / "signed")
    review = run(tmp_path / "r.toml", rows(), top='previous = "signed"', rest=COVERED)
    covers = QuotaShare(0.25), AdverseDevelopment(180_000, 50_000, as_at=2018)
    net = review.segments["Motor"].net_of(*covers)
    assert review.exhibit("net").loc["Motor", "reserve"] == pytest.approx(net.reserve_draws().mean())
    assert (
        review.exhibit("ceded").loc["Motor", "reserve"]
        > 0.25 * 0.97 * review.exhibit().loc["Motor", "reserve"]
    )
    assert review.net.reserve_draws() + review.ceded.reserve_draws() == pytest.approx(
        review.total.reserve_draws()
    )
    # Every side is explained gross, as the review is, and walks on to its own reserve.
    for side in (review.total, review.net, review.ceded):
        walk = side.explain().walk()
        assert dict(walk[:"model"]) == pytest.approx(dict(review.walk().loc["total", :"model"]))
        assert walk["selected"] == pytest.approx(side.reserve_draws().mean())
    inflation = [
        one.sensitivities().loc["inflation", "change"] for one in (review.total, review.net, review.ceded)
    ]
    assert inflation[0] == pytest.approx(inflation[1] + inflation[2])
    moves = {side: review.movement(side) for side in ("gross", "ceded", "net")}
    assert moves["net"].loc["total", "closing"] == pytest.approx(
        review.net.discounted(0.03).reserve_draws().mean()
    )
    assert moves["net"].loc["total", "judgement and model"] == pytest.approx(0, abs=1e-6)
    assert not moves["ceded"].loc["Liability"].any()
    pd.testing.assert_frame_equal(
        run(tmp_path / "r.toml", rows(), top='previous = "last.toml"', rest=COVERED).movement("net"),
        moves["net"],
    )

    review.to_excel(tmp_path / "r.xlsx")
    review.report(tmp_path / "r.html")
    book, present = openpyxl.load_workbook(tmp_path / "r.xlsx", data_only=True), review.net.discounted(0.03)
    assert sheet(book, "Net margins")["margin"].iloc[0] == pytest.approx(present.risk_adjustment().value)
    capital = sheet(book, "Gross and net")["one-year loss at 99.5%"]
    assert (
        capital["net"] == pytest.approx(review.net.one_year(discount=0.03).capital)
        and capital["net"] < capital["gross"]
    )
    assert {"Net reserve", "Treaty"} <= set(Page(tmp_path / "r.html").texts)


@pytest.mark.parametrize(
    ("cover", "message"),
    [
        ('type = "surplus", lines = 4', 'There is no type of cover "surplus"'),
        ('type = "quota_share"', 'The key "share" is missing'),
        (
            'type = "excess_of_loss", retention = 500',
            "excess of loss of all above 500 a claim cannot be valued",
        ),
    ],
)
def test_a_cover_that_cannot_be_valued_is_refused_by_name(tmp_path, cover, message):
    with pytest.raises((ValueError, psr.DataError), match=message):
        run(tmp_path / "r.toml", rows(), rest=f"[segments.Motor]\ncovers = [{{ {cover} }}]")


def test_a_listing_is_split_by_size_and_given_its_excess_of_loss(tmp_path):
    insurer = Insurer(1, claims=3000, log_sd=1.2, years=7)
    listing(insurer, 78).assign(line="Motor").to_csv(tmp_path / "claims.csv", index=False)
    for name, month, top in (
        ("last", 66, "valuation = 2019-06-30"),
        ("this", 78, 'valuation = 2020-06-30\nprevious = "last.toml"'),
    ):
        insurer.at(month).paid.exposure.rename("premium").to_frame().assign(line="Motor").to_csv(
            tmp_path / f"{name}.csv"
        )
        (tmp_path / f"{name}.toml").write_text(
            f"""{top}
draws = 400
[data]
file = "claims.csv"
by = "line"
claim = "claim"
cumulative = false
premium = "{name}.csv"
[segments.Motor]
model = "mack"
large = {{ above = 300, model = "cape_cod", correlation = 0.4 }}
covers = [{{ type = "excess_of_loss", retention = 300, limit = 700 }}]
"""
        )
    review = run(tmp_path / "this.toml")
    claims = insurer.ledger.query("0 <= occurred < 78")
    paid = claims["size"] * (0.2 * (claims.reported < 78) + 0.8 * (claims.paid < 78))
    ceded = ((claims["size"] - 300).clip(0, 700) - (paid - 300).clip(0, 700)).sum()
    totals = {side: review.exhibit(side).loc["total"] for side in ("gross", "ceded")}
    assert totals["ceded"]["paid"] == pytest.approx((paid - 300).clip(0, 700).sum())
    assert totals["gross"][["exposure", "paid"]].tolist() == pytest.approx(
        [insurer.at(78).paid.exposure.sum(), paid.sum()]
    )
    options = {
        "claim": "claim",
        "cumulative": False,
        "valuation": "2020-06-30",
        "premium": tmp_path / "this.csv",
    }
    layer = psr.read_segment(tmp_path / "claims.csv", excess=300, cap=1000, **options)
    assert totals["ceded"]["reserve"] == pytest.approx(psr.classical.cape_cod(layer.paid).reserve)
    assert totals["ceded"]["5%"] < ceded < totals["ceded"]["95%"]
    assert review.segments["Motor"].draws_by("segment").corr("spearman").iloc[0, 1] == pytest.approx(
        0.4, abs=0.05
    )
    for side in ("gross", "net"):
        assert (
            review.movement(side).loc["total", ["judgement and model", "restated history"]].abs().max() < 1e-6
        )
    review.report(tmp_path / "r.html")
    assert "Reserve by layer" in Page(tmp_path / "r.html").texts
