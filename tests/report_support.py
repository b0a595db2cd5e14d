"""Reading reports and workbooks back, in Python and in the programs that people open them with."""

import os
import shutil
import subprocess
import tempfile
from html.parser import HTMLParser
from itertools import takewhile

import openpyxl
import pandas as pd
import pytest

from pystanres.report.blocks import Image, Picture

_QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(Picture, "drawn", lambda picture: Image(picture.description, "data:,"))


class Page(HTMLParser):
    """A page's tags, links and texts. `prose` leaves out its code."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.prose = [], [], [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)
        self.prose += "" if self.tags[-1:] in (["pre"], ["style"]) else f" {data}"


def sheet(book, name):
    """A sheet's table, indexed by its first column."""
    header, *rows = takewhile(any, book[name].iter_rows(min_row=3, values_only=True))
    return pd.DataFrame(rows, columns=header).set_index(header[0])


def _run(program, *arguments):
    found = shutil.which(program) or pytest.skip(f"{program} is not installed")
    return subprocess.run(
        [found, *map(str, arguments)], check=True, capture_output=True, timeout=300
    ).stdout.decode()


def _libreoffice(form, *paths):
    folder = paths[0].parent / "converted"
    profile = f"-env:UserInstallation={(paths[0].parent / 'profile').as_uri()}"
    _run("soffice", profile, "--headless", "--convert-to", form, "--outdir", folder, *paths)
    return [folder / f"{path.stem}.{form}" for path in paths]


def recalculated(*paths):
    """Workbooks with the values that LibreOffice works out."""
    return [openpyxl.load_workbook(path, data_only=True) for path in _libreoffice("xlsx", *paths)]


def printed(path):
    """The text of each page that chromium prints of a report, or LibreOffice of a workbook."""
    if path.suffix == ".xlsx":
        (pdf,) = _libreoffice("pdf", path)
    else:
        pdf, flags = path.with_suffix(".pdf"), [f"--{flag}" for flag in (*_QUIET.split(), "disable-sync")]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        profile = f"--user-data-dir={tempfile.mkdtemp(dir=path.parent)}"
        _run("chromium", *flags, profile, "--no-pdf-header-footer", f"--print-to-pdf={pdf}", path.as_uri())
    return _run("pdftotext", "-layout", pdf, "-").split("\f")[:-1]
