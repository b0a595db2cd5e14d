"""Whatever is killed or cut short, a later run is right or refuses by name, and nothing signed is lost."""

import itertools
import os
import shutil
import signal

import pandas as pd
import pytest
from review_support import rows, run, write

import pystanres as psr
from pystanres.cli import main
from pystanres.reviews.signed import Saved

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
    pytest.mark.usefixtures("no_pictures"),
]
can_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def killed_at(point, work):
    """Whether a process that does the work was killed, just before its nth change to the disk."""
    if (child := os.fork()) == 0:
        changes = itertools.count()

        def fatal(function):
            def call(*arguments, **keywords):
                if next(changes) == point:
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*arguments, **keywords)

            return call

        os.replace, os.fsync, os.unlink = map(fatal, (os.replace, os.fsync, os.unlink))
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitpid(child, 0)[1]
    assert os.WIFSIGNALED(status) or status == 0
    return status != 0


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def means(folder):
    return [round(forecast.reserve_draws().mean(), 2) for forecast in Saved(folder).values()]


@can_fork
@pytest.mark.slow
def test_a_killed_review_leaves_a_cache_that_gives_the_right_figures(tmp_path):
    # The cache first holds another run's results under the same names.
    run(tmp_path / "r.toml", rows(), rest="options = { last = 2 }")
    shutil.copytree(tmp_path / "r.cache", tmp_path / "before")
    right = psr.review(write(tmp_path / "r.toml", rows()), workers=1, cache=False).exhibit()
    for point in itertools.count():
        shutil.rmtree(tmp_path / "r.cache")
        shutil.copytree(tmp_path / "before", tmp_path / "r.cache")
        if not killed_at(point, lambda: run(tmp_path / "r.toml")):
            break
        pd.testing.assert_frame_equal(run(tmp_path / "r.toml").exhibit(), right)
    assert point >= 8


@can_fork
def test_a_killed_save_leaves_one_whole_review(tmp_path):
    first, second = (run(tmp_path / "r.toml", rows(), rest=f"tail = {tail}") for tail in (1.1, 1.2))
    whole = []
    for review in (second, first):
        review.save(tmp_path / "signed")
        whole.append(means(tmp_path / "signed"))
    found = []
    for point in itertools.count():
        shutil.copytree(tmp_path / "signed", folder := tmp_path / str(point))
        if not killed_at(point, lambda folder=folder: second.save(folder)):
            break
        found.append(whole.index(means(folder)))
    assert found[0] == 1 and found[-1] == 0 and len(list(folder.iterdir())) == 3


@pytest.mark.slow
def test_each_file_that_is_cut_short_is_made_again_or_refused_by_name(tmp_path):
    run(tmp_path / "last.toml", rows(2018)).save(tmp_path / "signed")
    right = run(tmp_path / "r.toml", rows(), top='previous = "signed"')
    draws = right.total.reserve_draws()
    for path, whole in (contents(tmp_path / "r.cache") | contents(tmp_path / "signed")).items():
        for length in (0, len(whole) // 2, len(whole) - 1):
            path.write_bytes(whole[:length])
            if path.parent.name == "signed":
                with pytest.raises(psr.DataError, match=path.name):
                    run(tmp_path / "r.toml")
            else:
                again = run(tmp_path / "r.toml")
                pd.testing.assert_frame_equal(again.movement(), right.movement())
                assert (again.total.reserve_draws() == draws).all()
        path.write_bytes(whole)


def test_a_review_keeps_its_figures_when_its_cache_is_taken_away(tmp_path):
    right = psr.review(write(tmp_path / "r.toml", rows()), workers=1, cache=False)
    review = run(tmp_path / "r.toml")
    shutil.rmtree(tmp_path / "r.cache")
    run(tmp_path / "r.toml", rows(2018))
    assert review._contents.headlines == right._contents.headlines
    assert (review.total.reserve_draws() == right.total.reserve_draws()).all()


def test_nothing_that_a_review_rests_on_is_written_over(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run(tmp_path / "last.toml", rows(2018)).save("signed")
    shutil.copytree("signed", "archive")
    for previous in ("signed", "last.toml"):
        write(tmp_path / "r.toml", rows(), top=f'previous = "{previous}"')
        before = contents(tmp_path)
        for flags, message in [
            ("--csv last.csv", "would overwrite a part of the previous review"),
            ("--csv r.csv", "would overwrite an input"),
            (
                "--csv out.csv --save signed",
                "previous review" if previous == "signed" else "holds the review at 2018",
            ),
            ("--csv out.csv --save archive", "holds the review at 2018-12-31"),
        ]:
            assert main(["review", "r.toml", *flags.split()]) == 1 and message in capsys.readouterr().err
        assert contents(tmp_path) == before
    with pytest.raises(ValueError, match="previous review"):
        run(tmp_path / "r.toml").report("last.toml")


def test_a_saved_folder_with_another_reviews_file_in_it_is_refused(tmp_path):
    for name, tail in (("signed", 1.1), ("draft", 1.2)):
        run(tmp_path / "last.toml", rows(2018), rest=f"tail = {tail}").save(tmp_path / name)
    shutil.copy(*(Saved(tmp_path / name).files["Motor"] for name in ("draft", "signed")))
    with pytest.raises(psr.DataError, match="forecast of Motor, is damaged or was replaced"):
        run(tmp_path / "r.toml", rows(), top='previous = "signed"')
