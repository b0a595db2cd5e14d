"""The results that a run keeps in a folder: one file each, named by all that decides it.

A file holds the saved fit, if there is one, then a line with the result's row, then the seal of both. `load` opens
it as it does any saved fit. A file that is missing or damaged is simply not there, and is made again.
"""

import hashlib
import json
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pystanres.results.atomic import replacing
from pystanres.results.plain import decode, encode
from pystanres.results.seals import SEAL_LENGTH, is_whole, seal_of

KEPT_FOR_EACH_KEY = 4
_NAME_DIGITS = 24
_ABANDONED_AFTER_SECONDS = 24 * 3600


def file_stem(key: Any) -> str:
    """A file name that is safe for any key, on any file system, and still readable."""
    readable = "".join(c if c.isascii() and c.isalnum() else "_" for c in str(key))[:40]
    return f"{readable}-{hashlib.sha256(repr(key).encode()).hexdigest()[:10]}"


@dataclass(frozen=True)
class Kept:
    """The place of one result in a folder."""

    folder: Path
    key: Any
    fingerprint: str

    def path(self, suffix: str = ".nc") -> Path:
        """Its file, which ends in ".row" if it holds no fit."""
        return self.folder / f"{file_stem(self.key)}.{self.fingerprint[:_NAME_DIGITS]}{suffix}"

    def row(self) -> dict[str, Any]:
        """Its row, which is empty unless the file is whole and is this result's."""
        for suffix in (".nc", ".row"):
            with suppress(OSError, ValueError, LookupError, TypeError):
                if is_whole(stored := self.path(suffix).read_bytes()):
                    saved = json.loads(stored[:-SEAL_LENGTH].rpartition(b"\n")[2])
                    if saved["fingerprint"] == self.fingerprint:
                        return decode(saved["row"])
        return {}

    def write(self, row: dict[str, Any], fit: bytes | None) -> None:
        """Keep the row, and the bytes of a saved fit."""
        line = json.dumps({"fingerprint": self.fingerprint, "row": encode(row)})
        content = (fit or b"") + b"\n" + line.encode()
        self.folder.mkdir(parents=True, exist_ok=True)
        with replacing(self.path(".nc" if fit else ".row")) as scratch:
            scratch.write_bytes(content + seal_of(content))


def tidy(folder: Path, written: list[Kept]) -> None:
    """Remove all but the newest few results of the keys just written, and what killed runs left half written."""
    current = {one.path().stem for one in written}
    older: dict[str, list[tuple[int, Path]]] = {file_stem(one.key): [] for one in written}
    for suffix in ("nc", "row"):
        for path in folder.glob(f"*.{'[0-9a-f]' * _NAME_DIGITS}.{suffix}"):
            # Another run may be tidying too.
            with suppress(OSError, KeyError):
                if path.stem not in current:
                    older[path.stem[: -_NAME_DIGITS - 1]].append((path.stat().st_mtime_ns, path))
    for results in older.values():
        for _, path in sorted(results, reverse=True)[KEPT_FOR_EACH_KEY - 1 :]:
            with suppress(OSError):
                path.unlink()
    remove_abandoned(folder)


def remove_abandoned(folder: Path) -> None:
    """Remove what killed runs left half written."""
    for path in folder.glob(f".{'[0-9a-f]' * 16}.partial"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
