import contextlib
import gc
import os
import subprocess
import sys
import time
import weakref
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest

import pystanres as psr
from pystanres.batch import many
from pystanres.batch.jobs import run_jobs

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.FitWarning")
SHORT = {"chains": 1, "draws": 50}


@pytest.fixture(scope="module")
def book(raa):
    empty = psr.Triangle.from_wide([[0, 0, 0], [0, 0, np.nan], [0, np.nan, np.nan]], cumulative=True)
    return {"a/b": raa, "empty": empty, ("motor", 2): raa, 7: raa.drop_diagonals(2)}


@pytest.fixture(scope="module")
def inline(book):
    with pytest.warns(psr.FitWarning, match="Of 4 fits, 1 were refused"):
        return psr.fit_many(book, "lognormal", workers=1, **SHORT)


def results(fits):
    return fits.table.drop(columns="seconds")


def test_a_bad_triangle_is_counted_and_stops_nothing(inline):
    assert inline.table["status"].tolist() == ["ok", "refused", "ok", "ok"]
    assert list(inline) == ["a/b", ("motor", 2), 7]
    assert np.quantile(inline["a/b"].reserve_draws(), 0.5) == inline.table.loc["a/b", "50%"]
    assert inline["a/b"].seed != inline["motor", 2].seed
    with pytest.raises(KeyError, match="empty.* has no fit: 6 of the 6 known cells"):
        inline["empty"]


def test_a_process_pool_in_another_order_gives_the_same_results(book, inline):
    pooled = psr.fit_many(dict(reversed(book.items())), "lognormal", workers=2, keep_fits=False, **SHORT)
    pd.testing.assert_frame_equal(results(pooled).iloc[::-1], results(inline), check_exact=True)


def test_threads_give_the_same_results(book, inline):
    with ThreadPoolExecutor(3) as executor:
        threaded = psr.fit_many(book, "lognormal", executor=executor, **SHORT)
    pd.testing.assert_frame_equal(results(threaded), results(inline), check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(book, inline):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        distributed = psr.fit_many(book, "lognormal", executor=client, **SHORT)
    pd.testing.assert_frame_equal(results(distributed), results(inline), check_exact=True)
    np.testing.assert_array_equal(distributed[7].reserve_draws(), inline[7].reserve_draws())


def test_an_interrupted_run_resumes_and_a_changed_one_does_not(book, inline, tmp_path, monkeypatch):
    fitted, fit_one = [], many._fit_one

    def counting(task):
        fitted.append(task.key)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit_one(task)

    def run(book):
        return psr.fit_many(book, "lognormal", workers=1, directory=tmp_path, **SHORT)

    monkeypatch.setattr(many, "_fit_one", counting)
    with pytest.raises(KeyboardInterrupt):
        run(book)
    pd.testing.assert_frame_equal(results(run(book)), results(inline), check_exact=True)
    assert fitted == ["a/b", "empty", ("motor", 2), ("motor", 2), 7]
    run(book | {"a/b": book["a/b"].replace({(1990, 1): 2064})})
    assert fitted[5:] == ["a/b"]


def test_only_a_few_jobs_and_results_are_held_at_once():
    class Payload:
        pass

    alive, most = weakref.WeakSet(), 0

    def jobs():
        for n in range(100):
            alive.add(payload := Payload())
            yield n, (payload,)

    with ThreadPoolExecutor(2) as executor:
        for _ in run_jobs(lambda payload: payload, jobs(), executor=executor):
            most = max(most, len(alive))
    assert 1 < most < 12


def test_a_worker_that_dies_fails_its_own_job_only():
    outcomes = dict(
        run_jobs(lambda n: os._exit(1) if n == 2 else n * n, ((n, (n,)) for n in range(6)), workers=2)
    )
    assert isinstance(outcomes.pop(2), BrokenExecutor)
    assert outcomes == {0: 0, 1: 1, 3: 9, 4: 16, 5: 25}


BUSY = """
import subprocess, sys
import pystanres as psr
from pystanres.batch.jobs import run_jobs

def work(sampling):
    raa = psr.datasets.load("raa")
    psr.fit(raa, "lognormal", chains=1, draws=10, warmup=10)
    chain = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    print("busy", flush=True)
    psr.fit(raa, "lognormal", chains=1, draws=1, thin=10**6) if sampling else chain.wait()

list(run_jobs(work, [(0, (True,)), (1, (False,))], workers=2))
"""


def test_workers_and_their_children_end_with_a_killed_parent():
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    family = []
    with subprocess.Popen([sys.executable, "-c", BUSY], stdout=subprocess.PIPE, text=True) as parent:
        try:
            assert (parent.stdout.readline() + parent.stdout.readline()).count("busy") == 2
            time.sleep(0.5)
            family = psutil.Process(parent.pid).children(recursive=True)
            parent.kill()
            deadline = time.monotonic() + 15
            while any(map(alive, family)) and time.monotonic() < deadline:
                time.sleep(0.1)
            assert len(family) >= 4 and not any(map(alive, family))
        finally:
            for process in [parent, *filter(alive, family)]:
                process.kill()


def test_the_temporary_folder_goes_with_the_result(raa):
    fits = psr.fit_many({"raa": raa}, "mack", draws=10)
    folder = fits._directory
    assert folder.is_dir()
    del fits
    gc.collect()
    assert not folder.exists()


def test_mistakes_in_the_call_are_raised_before_any_work(book):
    with pytest.raises(TypeError, match="Unknown option 'drawz'"):
        psr.fit_many(book, "mack", drawz=5)
    with pytest.raises(ValueError, match="Unknown model"):
        psr.fit_many(book, "magic", workers=1)


def mack(triangle, folder, **options):
    return psr.fit_many({"raa": triangle}, "mack", draws=50, directory=folder, **options)


def test_later_runs_neither_change_a_result_nor_pile_up(raa, tmp_path):
    (tmp_path / "mine.nc").write_text("the user's")
    first = mack(raa, tmp_path)
    draws, (file,) = first["raa"].reserve_draws(), tmp_path.glob("raa*")
    for seed in range(2, 8):
        mack(raa, tmp_path, seed=seed)
    assert not file.exists() and len(list(tmp_path.glob("raa*"))) == 4
    np.testing.assert_array_equal(first["raa"].reserve_draws(), draws)
    assert (tmp_path / "mine.nc").exists()


@pytest.mark.parametrize("damage", ["emptied", "halved", "a byte short", "a byte changed", "another fit"])
def test_a_damaged_result_is_fitted_again(raa, tmp_path, damage):
    held = mack(raa, tmp_path / "a")
    mack(raa, tmp_path / "b", seed=2)
    draws, (file,), (other,) = held["raa"].reserve_draws(), tmp_path.glob("a/*"), tmp_path.glob("b/*")
    whole = file.read_bytes()
    damaged = {
        "emptied": b"",
        "halved": whole[: len(whole) // 2],
        "a byte short": whole[:-1],
        "a byte changed": whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:],
        "another fit": other.read_bytes(),
    }[damage]
    for read in (lambda: mack(raa, tmp_path / "a")["raa"], lambda: held["raa"]):
        file.write_bytes(damaged)
        np.testing.assert_array_equal(read().reserve_draws(), draws)
        np.testing.assert_array_equal(psr.load(file).reserve_draws(), draws)


def test_a_lost_fit_is_refused_once_its_program_has_changed(raa, tmp_path):
    program = psr.copy_stan("lognormal", tmp_path)
    fits = psr.fit_many({"raa": raa}, "lognormal", stan_file=program, directory=tmp_path / "fits", **SHORT)
    next(tmp_path.glob("fits/*")).unlink()
    program.write_text(program.read_text() + "// edited\n")
    with pytest.raises(psr.DataError, match="'raa' .* is lost or damaged"):
        fits["raa"]
