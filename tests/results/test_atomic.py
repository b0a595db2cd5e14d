import errno
import itertools
import os
import shutil
import subprocess
import sys

import pytest

from pystanres.results.atomic import replacing, replacing_folder, restore_folder

OLD = {"a.nc": "old", "gone.nc": "old", "notes/memo.txt": "the user's"}
NEW = {"a.nc": "new", "b.nc": "new", "notes/memo.txt": "the user's"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.*")}


def signed(folder):
    (folder / "notes").mkdir(parents=True)
    for name, text in OLD.items():
        (folder / name).write_text(text)
    return folder


def save(folder):
    with replacing_folder(folder, ours=lambda path: path.suffix == ".nc") as scratch:
        for name in ("a.nc", "b.nc"):
            (scratch / name).write_text("new")


def test_a_folder_is_old_or_new_at_every_step_of_a_save(tmp_path, monkeypatch):
    folder, moments = signed(tmp_path / "live" / "signed"), []
    numbers, copying = itertools.count(), []

    def after_a_copy(step):
        # What a kill just before this step would leave.
        def stepping(*arguments, **options):
            if not copying:
                copying.append(True)
                moments.append(shutil.copytree(folder.parent, tmp_path / str(next(numbers))))
                copying.clear()
            return step(*arguments, **options)

        return stepping

    with monkeypatch.context() as patch:
        for name in ("replace", "link", "unlink", "rmdir", "mkdir", "fsync"):
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        save(folder)
    assert contents(folder) == NEW and os.listdir(folder.parent) == ["signed"]
    assert any(not (moment / "signed").exists() for moment in moments)
    for moment in moments:
        assert contents(restore_folder(moment / "signed")) in (OLD, NEW)
        save(moment / "signed")
        assert contents(moment / "signed") == NEW


def test_a_full_disk_leaves_the_old_folder_and_names_it(tmp_path):
    folder = signed(tmp_path / "signed")
    with pytest.raises(OSError, match="Cannot write .*signed: the disk is full"):  # noqa: SIM117
        with replacing_folder(folder, ours=bool) as scratch, replacing(scratch / "a.nc"):
            raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(folder) == OLD and os.listdir(tmp_path) == ["signed"]


def test_the_working_folder_is_written_into_once_and_never_swapped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(".")
    assert sorted(os.listdir()) == ["a.nc", "b.nc"]
    with pytest.raises(OSError, match="working folder"):
        save(".")


def test_a_file_that_is_open_in_excel_is_named(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (book := tmp_path / "book.xlsx").write_text("old")
    monkeypatch.setattr(os, "replace", locked)
    with (
        pytest.raises(PermissionError, match="book.xlsx: it is open in .* Excel"),
        replacing(book) as scratch,
    ):
        scratch.write_text("new")
    assert contents(tmp_path) == {"book.xlsx": "old"}


@pytest.mark.parametrize("flag", ["--save", "--excel", "--report", "--csv", "--plot"])
def test_a_full_disk_ends_a_command_with_one_line(tmp_path, flag):
    resource = pytest.importorskip("resource")
    (tmp_path / "out").write_text("old")
    command = "backtest" if flag == "--plot" else "fit"
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pystanres", command, "raa", "--model", "mack", flag, "out"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)),
    )
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]
    assert done.returncode == 1 and line.startswith("pystanres: error: Cannot write out: the disk is full")
    assert os.listdir(tmp_path) == ["out"] and (tmp_path / "out").read_text() == "old"
