"""The checksum that ends a stored file.

netCDF readers ignore bytes after their own end, and we can refuse a damaged file before the HDF5 library, which may
crash on one, ever parses it.
"""

import hashlib

_MARK = b"\npystanres sha256 "
SEAL_LENGTH = len(_MARK) + 64


def seal_of(content: bytes | memoryview) -> bytes:
    """What follows the content in its file: a mark, and its SHA-256 in hexadecimal."""
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def has_seal(stored: bytes) -> bool:
    """Whether a file's bytes end in a seal, right or wrong."""
    return stored[-SEAL_LENGTH:].startswith(_MARK)


def is_whole(stored: bytes) -> bool:
    """Whether a file's bytes end in the seal of all before it."""
    return stored.endswith(seal_of(memoryview(stored)[:-SEAL_LENGTH]))
