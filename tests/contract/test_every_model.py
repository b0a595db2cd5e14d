"""What must hold for every model, on short runs that are not meant to converge."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres.engines import toolchain
from pystanres.inference import fit_quietly
from pystanres.models.base import StanModel

STAN_MODELS = [name for name in psr.models.names() if issubclass(psr.models.get(name), StanModel)]


def made_up(seed):
    """Six origins by five ages."""
    rng = np.random.default_rng(seed)
    paid = (np.array([300, 350, 200, 100, 50]) * rng.lognormal(0, 0.15, (6, 5))).cumsum(axis=1)
    incurred = paid + np.array([600, 300, 120, 40, 0]) * rng.lognormal(0, 0.15, (6, 5))
    known = np.add.outer(range(6), range(5)) < 6
    frames = (
        pd.DataFrame(np.where(known, x, np.nan), range(2018, 2024), range(1, 6)) for x in (paid, incurred)
    )
    return psr.PaidIncurred(
        *(psr.Triangle.from_wide(f, cumulative=True, exposure=[1400] * 6) for f in frames)
    )


def short_fit(name, engine):
    model = psr.models.get(name)()
    if pd.DataFrame in model._takes:
        data = pd.DataFrame({"amount": np.random.default_rng(1).lognormal(8, 1, 60)})
    elif Mapping in model._takes:
        data = {"north": made_up(1).paid, "south": made_up(2).paid}
    else:
        data = made_up(1) if psr.PaidIncurred in model._takes else made_up(1).paid
    return fit_quietly(
        data, model, seed=3, engine=engine, chains=2, warmup=60, draws=40, max_depth=6, cores=1
    )


@pytest.fixture(scope="module", params=psr.models.names())
def fit(request):
    return short_fit(request.param, "embedded")


def test_the_model_is_a_frozen_dataclass_that_its_fit_can_rebuild(fit):
    assert fit.model == type(fit.model)()
    assert fit.model.__doc__.splitlines()[0].endswith(".")
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.model.anything = 1


def test_every_grouping_adds_up_to_the_same_reserve(fit):
    for by in ("origin", "calendar", "age", "segment"):
        table = fit.reserves(by)
        assert table.index[-1] == "total"
        assert table["mean"].iloc[:-1].sum() == pytest.approx(fit.reserve_draws().mean())


def test_the_future_cells_are_the_triangles(fit):
    if not isinstance(fit.data, pd.DataFrame):
        assert list(fit.reserves("calendar").index) == [2024, 2025, 2026, 2027, "total"]
        triangles = len(fit.data) if isinstance(fit.data, Mapping) else 1
        assert len(fit.predictive.cells) == 10 * triangles
        # About 1,300 a triangle was left to pay.
        assert 500 < np.median(fit.reserve_draws()) / triangles < 3000


def test_saving_and_loading_changes_nothing(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = psr.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.reserves(), fit.reserves(), check_exact=True)
    assert (loaded.model, loaded.seed, loaded.engine, repr(loaded)) == (
        fit.model,
        fit.seed,
        fit.engine,
        repr(fit),
    )
    for name in fit.tables:
        pd.testing.assert_frame_equal(loaded.table(name), fit.table(name))
    if fit.engine:
        assert loaded.dic() == fit.dic()
        pd.testing.assert_series_equal(loaded.ppp(), fit.ppp(), check_exact=True)
        assert loaded.stan_code == fit.stan_code
        assert loaded.idata.log_likelihood["y"].shape[:2] == (2, 40)


@pytest.mark.cmdstan
@pytest.mark.skipif(not toolchain.is_installed(), reason="CmdStan is not installed")
@pytest.mark.parametrize("name", STAN_MODELS)
def test_runs_on_cmdstan_and_means_the_same_there(name):
    fit = short_fit(name, "cmdstan")
    assert fit.engine == "cmdstan"
    np.testing.assert_array_equal(fit.reserve_draws(), short_fit(name, "cmdstan").reserve_draws())
    other = short_fit(name, "embedded")
    assert list(fit.summary().index) == list(other.summary().index)
    low, high = np.quantile(other.reserve_draws(), [0.05, 0.95])
    assert low <= np.median(fit.reserve_draws()) <= high
    assert abs(fit.dic().dbar - other.dic().dbar) < 3 * np.std(2 * other.draws("log_lik").sum(axis=1))


@pytest.mark.cmdstan
@pytest.mark.skipif(not toolchain.is_installed(), reason="CmdStan is not installed")
def test_a_model_with_nothing_to_sample_runs_on_cmdstan():
    book, model = {"north": made_up(1).paid, "south": made_up(2).paid}, psr.models.Credibility(theta=0.01)
    one, other = (
        fit_quietly(book, model, seed=3, engine=engine).reserve_draws() for engine in ("cmdstan", "embedded")
    )
    assert one.mean() == pytest.approx(other.mean(), abs=4 * other.std() * np.sqrt(2 / len(other)))
