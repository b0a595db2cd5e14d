"""What must hold for every model, on short runs that are not meant to converge."""

import dataclasses
import typing
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from contract_support import data_for, with_counts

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


def test_a_choice_that_is_not_offered_is_refused(fit):
    for name, kind in typing.get_type_hints(type(fit.model)).items() if fit.engine else ():
        if kind is bool or typing.get_origin(kind) is typing.Literal:
            with pytest.raises(ValueError, match=f"{name} must be one of .*, not 'nonsense'"):
                dataclasses.replace(fit.model, **{name: "nonsense"})


def test_every_grouping_adds_up_to_the_same_reserve(fit):
    for by in ("origin", "calendar", "age", "segment"):
        table = fit.reserves(by)
        assert table.index[-1] == "total"
        assert table["mean"].iloc[:-1].sum() == pytest.approx(fit.reserve_draws().mean())


def test_the_future_cells_are_the_triangles(fit):
    if not isinstance(fit.data, pd.DataFrame):
        assert list(fit.reserves("calendar").index) == [2024, 2025, 2026, 2027, "total"]
        triangles = len(fit.data) if isinstance(fit.data, Mapping) else 1
        # The expected-loss method reserves for the two closed origins too.
        assert len(fit.predictive.cells) == 10 * triangles + 2 * (fit.model.name == "expected_loss")


def steady_book(seed, origins, ages):
    """A growing book that every model describes, with cells 3% about their means; and its expected reserve."""
    rng, known = np.random.default_rng(seed), np.add.outer(range(origins), range(ages)) < origins
    means = np.outer(1.1 ** np.arange(origins), 400 * 0.7 ** np.arange(ages))
    ultimate = means.sum(axis=1)
    paid = (means * rng.lognormal(0, 0.03, means.shape)).cumsum(axis=1)
    case = 0.8 * (ultimate[:, None] - means.cumsum(axis=1)) * rng.lognormal(0, 0.03, means.shape)
    paid, incurred = (
        psr.Triangle.from_wide(np.where(known, x, np.nan), cumulative=True, exposure=ultimate / 0.7)
        for x in (paid, paid + case)
    )
    return psr.Segment(paid=paid, incurred=incurred), means[~known].sum()


def with_known_reserve(name, seed):
    """A model, data and the truth."""
    model = psr.models.get(name)()
    if name == "gb2_mixture":
        costs = np.append(np.random.default_rng(seed).gamma(25, 40, 150), [np.nan] * 50)
        return type(model)(open_claims=True), pd.DataFrame({"cost": costs}), 50 * 1000
    if name == "exponential":
        # It takes every cell to scatter by 100%, so it needs many cells and few effects.
        book, truth = steady_book(seed, 40, 20)
        return type(model)(mean="linear"), book.paid, truth
    book, truth = steady_book(seed, 8, 6)
    if model._needs:
        return model, with_counts(book, book.paid.exposure.to_numpy(), 1), truth
    if Mapping in model._takes:
        return model, {"north": book.paid, "south": steady_book(seed + 10, 8, 6)[0].paid}, 2 * truth
    return model, book if psr.PaidIncurred in model._takes else book.paid, truth


@pytest.mark.parametrize("name", psr.models.names())
def test_the_reserve_is_the_known_truth(name):
    ratios = []
    for seed in (1, 2, 3):
        model, data, truth = with_known_reserve(name, seed)
        fit = fit_quietly(data, model, seed=seed, chains=1, warmup=150, draws=200, max_depth=7, cores=1)
        ratios.append(np.median(fit.reserve_draws()) / truth)
    # From book to book the ratio scatters by 1% under most models, and by 3.5% under the loosest, CSR.
    assert np.mean(ratios) == pytest.approx(1, abs=3 * 0.035 / np.sqrt(3))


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
