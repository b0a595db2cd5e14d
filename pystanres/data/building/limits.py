"""Sizes beyond which input is refused before memory is spent on it."""

from pystanres.errors import DataError

PERIODS_PER_AXIS = 1_200
FILE_BYTES = 500_000_000
UNPACKED_WORKBOOK_BYTES = 250_000_000
TABLE_CELLS = 50_000_000
TRIANGLES = 50_000


def check(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse ``count`` of ``what`` if it is over ``limit``."""
    if count > limit:
        raise DataError(f"Too large: {count:,} {what}, and the limit is {limit:,}. {remedy}")


def check_periods(count: int, axis: str) -> None:
    """Refuse an axis with too many periods."""
    remedy = "Look for a mistyped period, or use a coarser grain."
    check(count, PERIODS_PER_AXIS, f"{axis} periods", remedy)


def check_cells(count: int) -> None:
    """Refuse a table, or a set of triangles, with too many cells."""
    check(count, TABLE_CELLS, "cells", "Keep only the rows and columns needed.")
