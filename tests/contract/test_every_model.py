"""What must hold for every model, on short runs that are not meant to converge."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from contract_support import data_for

import pystanres as psr
from pystanres.inference import fit_quietly


@pytest.fixture(scope="module", params=psr.models.names())
def fit(request):
    model = psr.models.get(request.param)()
    return fit_quietly(data_for(model), model, seed=3, chains=2, warmup=60, draws=40, max_depth=6, cores=1)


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
