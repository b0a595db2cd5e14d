import errno
import os
import subprocess
import sys

import pytest

from pystanres.results.atomic import replacing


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
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"book.xlsx": "old"}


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
