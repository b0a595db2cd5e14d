"""Chapter 2 of Dong (2014), and the gamma fit of chapter 3.

benchmarks/gb2_convergence.py fits all six Queensland models.
"""

import pytest

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import GB2, Gamma

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
THRESHOLD = "2005Q4"  # the thirteenth origin


@pytest.mark.parametrize("priors", ["default", pytest.param("paper", marks=pytest.mark.slow)])
def test_israel_gamma(priors):
    model = Gamma(nonpositive="replace", floor=0.01, priors=priors)
    fit = psr.fit(psr.datasets.load("israel"), model, seed=1)
    dic = fit.dic()
    assert (dic.dbar, dic.dhat, dic.dic) == pytest.approx((3028.93, 2993.36, 3064.50), abs=1.2)
    assert fit.draws("shape").mean() == pytest.approx(1.87, abs=0.02)


@pytest.mark.slow
def test_the_ranking_of_table_2_2():
    millions = psr.datasets.load("qld_cumulative")
    dollars = psr.Triangle.from_wide(millions.cumulative() * 1e6, cumulative=True, exposure=millions.exposure)

    def dic(family, **options):
        model = family(amounts="cumulative", **options)
        return fit_quietly(dollars, model, seed=1, chains=2, warmup=300, draws=400).dic().dic

    threshold = dic(GB2, mean="threshold", threshold=THRESHOLD)
    ours = [dic(GB2, mean="state_space"), threshold, dic(GB2), dic(Gamma)]
    assert ours == sorted(ours)
    # Ours lack the five cells that are rounded to 0.0.
    assert ours == pytest.approx([8093, 8521, 8566, 8586], rel=0.03)
    # The thesis ranks this model last of the GB2's.
    assert dic(GB2, mean="threshold_state_space", threshold=THRESHOLD) < threshold


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "model"),
    [
        ("israel", "gamma"),
        ("israel", "generalized_gamma"),
        ("israel", "gb2"),
        ("qld", GB2()),
        ("qld", GB2(mean="threshold", threshold=THRESHOLD, shapes="separate")),
        ("qld", GB2(mean="threshold_state_space", threshold=THRESHOLD, shapes="separate")),
    ],
    ids=["gamma", "generalized_gamma", "gb2", "M1", "M2", "M5"],
)
def test_default_fits_converge(dataset, model):
    fit = psr.fit(psr.datasets.load(dataset), model, seed=1)
    assert fit.diagnostics().max_rhat <= 1.01
    assert fit.diagnostics().divergences <= 0.001 * len(fit.reserve_draws())
