"""The review file on disk: its text, the edits that can be undone, and the other files that it names."""

from __future__ import annotations

import codecs
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pystanres.engines import Program
from pystanres.errors import Message, StanError
from pystanres.results.atomic import replacing

_PATH_KEYS = ("file", "premium", "stan_file", "previous")


class Step(NamedTuple):
    """A text to go back or forward to, and the edit that lies between."""

    text: str
    label: str


class Document:
    """A text file that is written only while it is as it was last read."""

    def __init__(self, path: Path) -> None:
        self.path, self.undone, self.done = path, list[Step](), list[Step]()
        self._content = self._on_disk()

    def _on_disk(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except OSError:
            return None

    @property
    def exists(self) -> bool:
        return self._content is not None

    @property
    def text(self) -> str:
        """Its text as a review reads it, or a ValueError if it has none."""
        if self._content is None:
            raise ValueError(f"{self.path} is missing, or cannot be read.")
        try:
            return self._content.decode("utf-8-sig").replace("\r\n", "\n")
        except UnicodeDecodeError:
            raise ValueError(f"{self.path.name} is not TOML text saved as UTF-8.") from None

    @property
    def revision(self) -> str:
        """A name for its contents, which an edit must quote."""
        return hashlib.sha256(self._content or b"").hexdigest()[:16]

    def reload(self) -> bool:
        """Take up a change on disk, if there is one. Undoing an earlier edit would now lose that change."""
        if (content := self._on_disk()) == self._content:
            return False
        self._content, self.undone, self.done = content, [], []
        return True

    def check(self, revision: str) -> None:
        """Refuse an edit that was made to another text."""
        if revision != self.revision:
            raise conflict(self.path)

    def write(self, text: str) -> None:
        """Replace the text, with the file's own line endings."""
        old = self._content or b""
        content = (text.replace("\n", "\r\n") if b"\r\n" in old else text).encode()
        content = codecs.BOM_UTF8 * old.startswith(codecs.BOM_UTF8) + content
        with replacing(self.path) as scratch:
            scratch.write_bytes(content)
            if self._on_disk() != self._content:
                raise conflict(self.path)
        self._content = content


def conflict(path: Path) -> ValueError:
    """The refusal to write over what the page has not seen."""
    return ValueError(
        Message(
            f"{path.name} has changed since you began this, so nothing was written. The page now shows the file "
            "as it is: check it, and try again.",
            code="conflict",
        )
    )


def named_files(values: Any) -> Iterator[tuple[str, str]]:
    """Each key of a review file that names another file, with that name."""
    if isinstance(values, list):
        for one in values:
            yield from named_files(one)
    elif isinstance(values, dict):
        for key, one in values.items():
            yield from [(key, one)] if key in _PATH_KEYS and isinstance(one, str) else named_files(one)


def earlier_reviews(path: Path) -> list[str]:
    """The review files and signed folders beside a review, which alone the page may name as its `previous`."""
    found = [*path.parent.glob("*.toml"), *(one.parent for one in path.parent.glob("*/segments.json"))]
    return sorted(one.name for one in found if one != path and not one.is_symlink())


def stamp(paths: Iterable[Path]) -> list[Any]:
    """What changes when one of these files does."""
    stamps: list[Any] = []
    for path in paths:
        stamps.append(None)
        with suppress(OSError, ValueError, StanError):
            status = path.stat()
            stamps[-1] = path.is_dir() or (status.st_mtime_ns, status.st_ctime_ns, status.st_size)
            if path.suffix == ".stan":
                stamps[-1] = Program.read(path).digest
    return stamps
