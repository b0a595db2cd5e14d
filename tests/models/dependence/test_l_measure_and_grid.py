from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres.inference import fit_quietly
from pystanres.models import DependentGamma, Lognormal

KNOWN, SQUARE = psr.dependence.Process([30, 35, 40, 45, 50], [1, 2, 5, 9], [2, 1, 1, 1]).triangles(seed=2)
SHORT = {"chains": 2, "warmup": 100, "draws": 150}
pytestmark = pytest.mark.filterwarnings("ignore:Of . fits")


@pytest.fixture(scope="module")
def lognormal():
    return fit_quietly(KNOWN, "lognormal", seed=1, **SHORT)


def test_at_full_weight_it_is_the_expected_squared_error(lognormal):
    outcome = SQUARE.incremental().to_numpy()[KNOWN.future]
    measure = lognormal.l_measure(SQUARE, nu=1)
    assert measure.value == pytest.approx(((lognormal.predictive.draws - outcome) ** 2).mean())
    assert measure.cells == 6
    amounts = KNOWN.incremental().to_numpy()[~KNOWN.future]
    roots = np.sqrt(lognormal.draws("y_rep"))
    assert lognormal.l_measure(nu=1, power=0.5).value == pytest.approx(
        ((roots - np.sqrt(amounts)) ** 2).mean()
    )
    assert lognormal.l_measure(nu=0, power=0.5).value == pytest.approx(roots.var(axis=0).mean())


def test_only_the_cells_realised_so_far_are_scored(lognormal):
    assert lognormal.l_measure(SQUARE.drop_diagonals(2)).cells == 3
    with pytest.raises(psr.DataError, match="none of the fit's future cells"):
        lognormal.l_measure(KNOWN)
    with pytest.raises(psr.DataError, match="same kind"):
        lognormal.l_measure({"other": SQUARE})
    with pytest.raises(ValueError, match="nu"):
        lognormal.l_measure(nu=2)


def test_a_simulation_is_scored_out_of_sample_only():
    fit = fit_quietly(KNOWN, "odp_bootstrap", seed=1, draws=500)
    assert fit.l_measure(SQUARE).variance == pytest.approx(fit.predictive.draws.var(axis=0).mean())
    with pytest.raises(ValueError, match="only out of sample"):
        fit.l_measure()


def test_a_grid_is_ranked_and_each_row_can_be_refitted():
    table = psr.fit_grid(
        KNOWN, "dependent_gamma", vary={"order": [0, 1, 4]}, realised=SQUARE, workers=1, **SHORT
    )
    assert table["rank"].tolist() == [1, 2, pd.NA]
    assert table["dic"].iloc[0] < table["dic"].iloc[1]
    assert table.loc["dependent_gamma, order=4", "status"] == "refused"
    row = table.loc["dependent_gamma, order=0"]
    fit = fit_quietly(KNOWN, DependentGamma(order=0), seed=int(row["seed"]), **SHORT)
    assert row["dic"] == fit.dic().dic
    assert [row["l_in"], row["l_out"]] == [fit.l_measure().value, fit.l_measure(SQUARE).value]


def test_rows_do_not_depend_on_the_pool_and_are_resumed(tmp_path):
    models, options = ["mack", "odp_bootstrap"], {"realised": SQUARE, "rank_by": "l_out", "draws": 300}
    alone = psr.fit_grid(KNOWN, models, workers=1, **options)
    with ThreadPoolExecutor(2) as pool:
        pooled = psr.fit_grid(KNOWN, models[::-1], executor=pool, directory=tmp_path, **options)
    assert alone["rank"].tolist() == [1, 2]
    pd.testing.assert_frame_equal(alone.drop(columns="seconds"), pooled.drop(columns="seconds"))
    # The pool is shut, so nothing can be fitted again.
    pd.testing.assert_frame_equal(
        psr.fit_grid(KNOWN, models, executor=pool, directory=tmp_path, **options), pooled
    )


def test_fits_to_different_observations_are_not_ranked():
    models = {"left out": Lognormal(), "replaced": Lognormal(nonpositive="replace", floor=1)}
    with pytest.warns(psr.FitWarning, match="different observations"):
        table = psr.fit_grid(KNOWN.replace({(1, 2): 0}), models, workers=1, **SHORT)
    assert table["rank"].isna().all()
    assert table["dic"].notna().all()


@pytest.mark.parametrize(
    ("models", "options", "words"),
    [
        ("lognormal", {"vary": {"order": [1]}}, "no option 'order'"),
        ("dependent_gamma", {"vary": {"order": 1}}, "list of values"),
        (["mack", "mack"], {}, "twice"),
        ([], {}, "empty"),
        ("mack", {"rank_by": "l_out"}, "needs realised"),
        ("mack", {"rank_by": "aic"}, "rank_by"),
        ("mack", {"realised": KNOWN}, "none of the fit's future cells"),
    ],
)
def test_a_bad_grid_is_refused_before_any_fit(models, options, words):
    with pytest.raises(ValueError, match=words):
        psr.fit_grid(KNOWN, models, **options)
