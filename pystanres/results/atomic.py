"""Writing a file or a folder so that it is either whole or untouched."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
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
        with _explaining(path, in_use="it is open in another program, such as Excel,"):
            _sync(scratch)
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def replacing_folder(path: str | os.PathLike[str], *, ours: Callable[[Path], bool]) -> Iterator[Path]:
    """An empty scratch folder beside `path`, which takes its place if the block ends without an error.

    `ours` tells which entries of an existing folder an earlier write left there. Those go, and all others are
    carried over. Whoever reads the folder calls `restore_folder` first.
    """
    target = restore_folder(path)
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"Cannot write {path}: it is a file. Give a folder's name.")
    # Whoever works in a folder would be left in the old one, and a mount point cannot be renamed.
    fixed = Path.cwd().is_relative_to(target) or os.path.ismount(target)
    if fixed and any(map(ours, target.iterdir())):
        raise OSError(
            f"Cannot replace {path}: it is the working folder or a whole disk. Give a folder in it."
        )
    scratch = _scratch_beside(target / "new" if fixed else target)
    try:
        with _explaining(path):
            scratch.mkdir(parents=True)
        with _explaining(path, only_no_room=True):
            yield scratch
        with _explaining(path, in_use="a file in it is open in another program, such as Excel,"):
            for file in filter(Path.is_file, scratch.rglob("*")):
                _sync(file)
            if fixed:
                for entry in list(scratch.iterdir()):
                    os.replace(entry, target / entry.name)
            else:
                _swap(scratch, target, ours)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def restore_folder(path: str | os.PathLike[str]) -> Path:
    """The folder that `path` names, put back if a kill left it standing aside for its successor."""
    target = Path(path).expanduser().resolve()
    if not target.exists() and _aside(target).is_dir():
        os.replace(_aside(target), target)
    return target


def _swap(scratch: Path, target: Path, ours: Callable[[Path], bool]) -> None:
    _discard(_aside(target))
    if target.exists():
        for entry in target.iterdir():
            if not ours(entry) and not os.path.lexists(copy := scratch / entry.name):
                if entry.is_dir() and not entry.is_symlink():
                    shutil.copytree(entry, copy, symlinks=True, copy_function=_link)
                else:
                    _link(entry, copy)
        shutil.copymode(target, scratch)
    try:
        if target.exists():
            os.replace(target, _aside(target))
        os.replace(scratch, target)
    finally:
        restore_folder(target)
    _discard(_aside(target))


def _link(source: str | Path, copy: str | Path) -> None:
    try:
        os.link(source, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, copy, follow_symlinks=False)


def _discard(folder: Path) -> None:
    # Renamed first, so that a half-deleted folder is never restored.
    if folder.exists():
        shutil.rmtree(folder.replace(_scratch_beside(folder)), ignore_errors=True)


def _aside(target: Path) -> Path:
    return target.parent / f"{target.name}.pystanres-old"


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.partial")


def _sync(file: Path) -> None:
    with file.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def _explaining(path: object, *, only_no_room: bool = False, in_use: str = "") -> Iterator[None]:
    """Put the system's errors in the name of `path`, not of a scratch file."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            code, why = "disk full", f"{_NO_ROOM[error.errno]}. Make room, or write somewhere else"
        elif only_no_room:
            raise
        elif in_use and isinstance(error, PermissionError):
            code, why = "file in use", f"{in_use} or is read-only. Close it, or give another name"
        else:
            code, why = "cannot write", error.strerror or str(error)
        explained = type(error)(Message(f"Cannot write {path}: {why}.", code=code, path=str(path)))
        explained.errno = error.errno
        raise explained from error
