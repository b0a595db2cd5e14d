"""The cache holds chains and digests alone, stays small, and gives the figures of a fresh run."""

import os

import numpy as np
import pandas as pd
import pytest
from review_support import rows, write

import pystanres as psr
from pystanres.batch.cache import file_stem
from pystanres.engines import places
from pystanres.reviews import cache

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
    pytest.mark.usefixtures("no_pictures"),
]
MOTOR = '[segments.Liability]\nskip = "Not now"\n[segments.Motor]\nmodel = "{}"\n'
EXCLUDING = MOTOR.format("industry") + "exclude = [{ diagonals = [2017] }]\n"


def reviewed(path, table, top="", rest="", **keywords):
    write(path, table.rename(columns={"premium": "exposure"}), top, rest)
    # As in a new process.
    vars(places._last).clear()
    return psr.review(path, workers=1, **keywords)


def assert_same(review, fresh):
    pd.testing.assert_frame_equal(review.exhibit(), fresh.exhibit(), check_exact=True)
    pd.testing.assert_frame_equal(review.walk(), fresh.walk(), check_exact=True)
    assert repr(review) == repr(fresh)
    np.testing.assert_array_equal(review.total.predictive.draws, fresh.total.predictive.draws)


@pytest.mark.slow
def test_editing_a_belief_runs_no_chains_and_gives_the_figures_of_a_fresh_review(tmp_path, chain_runs):
    # Last year's sampler had other settings, as it has whenever the triangle has grown past a threshold.
    reviewed(tmp_path / "last.toml", rows(2018), rest=EXCLUDING + "target_accept = 0.97")
    path, top = tmp_path / "r.toml", 'previous = "last.toml"'
    before = reviewed(path, rows(), top, EXCLUDING)
    chain_runs.clear()
    believing = EXCLUDING + 'tail = "model"\noptions = { loss_ratios = 0.9, excess_inflation = 0.03 }'
    review = reviewed(path, rows(), top, believing)
    assert review.total.reserve_draws().mean() != before.total.reserve_draws().mean()
    assert not chain_runs and not review.fitted
    fresh = reviewed(path, rows(), top, believing, cache=False)
    assert chain_runs and fresh.fitted == ("Motor",)
    for one in (review, reviewed(path, rows(), top, believing)):
        assert_same(one, fresh)
        pd.testing.assert_frame_equal(one.movement(), fresh.movement(), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["industry", "csr"])
def test_a_fit_from_the_cache_is_saved_whole(tmp_path, model, chain_runs):
    fresh = reviewed(tmp_path / "r.toml", rows(), rest=MOTOR.format(model), cache=False)
    (made,) = fresh.segments["Motor"]._fits().values()
    reviewed(tmp_path / "r.toml", rows(), rest=MOTOR.format(model))
    chain_runs.clear()
    review = reviewed(tmp_path / "r.toml", rows(), rest=MOTOR.format(model))
    review.save(tmp_path / "signed")
    assert not chain_runs
    assert_same(review, fresh)
    (saved,) = psr.load(*(tmp_path / "signed").glob("*.nc"))._fits().values()
    for name in made._record.posterior.draws:
        np.testing.assert_array_equal(saved.draws(name), made.draws(name))
    if model == "industry":
        sizes = [
            sum(one.stat().st_size for one in (tmp_path / name).iterdir()) for name in ("r.cache", "signed")
        ]
        assert sizes[0] < sizes[1] / 4


@pytest.mark.slow
def test_edit_after_edit_leaves_few_files_and_a_failed_edit_keeps_its_fit(tmp_path):
    for tail in range(1, 7):
        reviewed(tmp_path / "r.toml", rows(), rest=f"tail = 1.0{tail}")
    assert len(cache.files(tmp_path / "r.cache", "Motor")) == 2 + 4
    with pytest.raises(psr.DataError, match="no origin 2030"):
        reviewed(
            tmp_path / "r.toml",
            rows(2018),
            rest='[segments.Motor]\nloads = [{ name = "x", amount = 1, origin = 2030 }]',
        )
    assert not reviewed(tmp_path / "r.toml", rows(2018)).fitted


def test_spare_files_stay_only_while_there_is_room(tmp_path):
    paths = [cache.place(tmp_path, "Motor", "chains", n) for n in range(4)]
    for n, path in enumerate(paths):
        cache.write(path, np.full(200_000, float(n)))
        os.utime(path, (n, n))
    cache.trim(paths[:1], paths)
    assert [path.exists() for path in paths] == [True, False, True, True]
    cache.trim(paths[:1], paths, room=0)
    assert cache.read(paths[0]).sum() == 0 and len(list(tmp_path.iterdir())) == 1
    assert cache.read(paths[0].rename(paths[1])) is None


def test_files_of_earlier_releases_and_of_segments_long_gone_are_removed(tmp_path):
    old, renamed, lately = (cache.place(tmp_path, name, "digest", 1) for name in ("Motor", "Auto", "Marine"))
    whole, others = (
        tmp_path / f"{file_stem(name)}.{'a' * 24}.nc" for name in ("Motor", "a fit of the user's")
    )
    for path in (old, renamed, lately, whole, others):
        path.touch()
    for path in (old, renamed, others):
        os.utime(path, (0, 0))
    cache.sweep(tmp_path, ["Motor"])
    assert set(tmp_path.iterdir()) == {old, lately, others}
