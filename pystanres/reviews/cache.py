"""A review's cache: for each segment, its digest and the chains that its fits and refits are made from.

A file that is missing or damaged is simply not there, and what it held is made again.
"""

import hashlib
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pystanres.batch.cache import file_stem, remove_abandoned
from pystanres.results.atomic import replacing
from pystanres.results.plain import packed, unpacked
from pystanres.results.seals import is_whole, seal_of

ROOM = 5e6
"""Files that a segment no longer needs stay, for an edit to be undone, while all its files take fewer bytes."""

_MOST_SPARE = 4
_NAME_DIGITS = 24
_GONE_AFTER_SECONDS = 7 * 24 * 3600


def place(folder: Path, segment: str, kind: str, basis: Any) -> Path:
    """The file of a segment's "chains" or "digest", named by all that decides it."""
    name = hashlib.sha256(repr(basis).encode()).hexdigest()[:_NAME_DIGITS]
    return folder / f"{file_stem(segment)}.{name}.{kind}"


def files(folder: Path, segment: str | None, kinds: Iterable[str] = ("chains", "digest")) -> list[Path]:
    """A segment's files of these kinds, or with None every segment's."""
    stem = "*" if segment is None else file_stem(segment)
    return [path for kind in kinds for path in folder.glob(f"{stem}.{'?' * _NAME_DIGITS}.{kind}")]


def read(path: Path) -> Any:
    """What `write` put in this very file, or None."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if is_whole(content := path.read_bytes()):
            name, value = unpacked(content)
            return value if name == path.name else None
    return None


def write(path: Path, value: Any) -> None:
    """Keep plain data."""
    content = packed([path.name, value])
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(content + seal_of(content))


def trim(needed: Collection[Path], others: Iterable[Path], room: float = ROOM) -> None:
    """Remove the oldest of a segment's other files, until those left fit beside the needed ones."""
    found = {}
    for path in {*needed, *others}:
        # Another run may be trimming too.
        with suppress(OSError):
            found[path] = path.stat()
    room -= sum(found.pop(path).st_size for path in set(needed) & set(found))
    spare = 0
    # Chains take the longest to make again.
    for path in sorted(found, key=lambda path: (path.suffix != ".chains", -found[path].st_mtime_ns)):
        if found[path].st_size <= room and spare < _MOST_SPARE:
            room, spare = room - found[path].st_size, spare + 1
        else:
            with suppress(OSError):
                path.unlink()


def sweep(folder: Path, segments: Collection[str]) -> None:
    """Remove these segments' files from earlier releases, and any other segment's that are over a week old."""
    ours = {file_stem(name) for name in segments}
    earlier = {file_stem(key) for name in segments for key in (name, (name, "digest"), (name, 1), (name, 2))}
    for path in files(folder, None, ("chains", "digest", "nc", "row")):
        with suppress(OSError):
            stem = path.name.partition(".")[0]
            if path.suffix in (".nc", ".row"):
                gone = stem in earlier
            else:
                gone = stem not in ours and time.time() - path.stat().st_mtime > _GONE_AFTER_SECONDS
            if gone:
                path.unlink()
    remove_abandoned(folder)
