"""Writing a file so that it is either whole or untouched."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pystanres.errors import Message

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your share of the disk is full",
    errno.EFBIG: "the disk is full, or allows no file this large",
}


def check_destination(path: str | os.PathLike[str]) -> Path:
    """The file that `path` names, or an error if it cannot be one."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not an ordinary file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place if the block ends without an error."""
    target = check_destination(path)
    scratch = _scratch_beside(target)
    try:
        with _explaining(path):
            scratch.touch(exist_ok=False)
        with _explaining(path, only_no_room=True):
            yield scratch
        with _explaining(path, in_use=True):
            _sync(scratch)
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.partial")


def _sync(file: Path) -> None:
    with file.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def _explaining(path: object, *, only_no_room: bool = False, in_use: bool = False) -> Iterator[None]:
    """Put the system's errors in the name of `path`, not of a scratch file."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            code, why = "disk full", f"{_NO_ROOM[error.errno]}. Make room, or write somewhere else"
        elif only_no_room:
            raise
        elif in_use and isinstance(error, PermissionError):
            code, why = (
                "file in use",
                "it is open in another program, such as Excel, or is read-only. Close it, or give another name",
            )
        else:
            code, why = "cannot write", error.strerror or str(error)
        explained = type(error)(Message(f"Cannot write {path}: {why}.", code=code, path=str(path)))
        explained.errno = error.errno
        raise explained from error
