"""Tell zeros and dashes that only fill a table beyond its latest diagonal from true zeros."""

import numpy as np

from pystanres.data.building.decisions import Log
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.building.timing import Timing
from pystanres.errors import DataError

_CLEAR_DIAGONAL = 3  # amounts


def remove(cells: Cells, timing: Timing, known: np.ndarray, cumulative: bool, log: Log) -> np.ndarray:
    """The known cells of a file, without its padding. ``cumulative``: it is stated to be so."""
    ends, nonzero = timing.ends, cells.nonzero
    diagonal = _diagonal(cells, timing, known)
    written = known & ~(cells.dashes | np.isnan(cells.amounts)).all(axis=1)
    dashed = known & (ends > max(diagonal, ends[written].max(initial=0)))
    if dashed.any():
        log.note(f"{dashed.sum():,} dashes beyond the latest diagonal were read as unknown.")
        known = known & ~dashed
    zeros = known & (ends > diagonal)
    if not zeros.any():
        return known
    filled = _filled_after(timing, known, diagonal)
    after_amounts = np.isin(timing.starts[zeros], timing.starts[nonzero]).any()
    if (filled and _in_last_origin(timing, known, diagonal)) or (cumulative and after_amounts):
        log.note(f"{zeros.sum():,} zeros beyond the latest diagonal were read as unknown.")
        return known & ~zeros
    if filled and after_amounts:
        raise DataError(_question(timing, known, diagonal))
    return known


def doubt(cells: Cells, timing: Timing, known: np.ndarray, log: Log) -> None:
    """In an array zero is zero, but say so where the zeros look like padding."""
    diagonal = _diagonal(cells, timing, known)
    on_diagonal = cells.nonzero[known & (timing.ends == diagonal)]
    clear = (known & (timing.ends > diagonal)).sum() > 1 and 2 * on_diagonal.sum() > len(on_diagonal)
    if clear and _filled_after(timing, known, diagonal) and _in_last_origin(timing, known, diagonal):
        log.doubt(f"Zeros were kept as known amounts. {_question(timing, known, diagonal)}")


def _diagonal(cells: Cells, timing: Timing, known: np.ndarray) -> int:
    """The last valuation with an amount, but no earlier than the youngest origin's first."""
    last = int(timing.ends[cells.nonzero].max(initial=0))
    clear = (timing.ends[cells.nonzero] == last).sum() >= _CLEAR_DIAGONAL
    if clear and _filled_after(timing, known, last):
        return last  # A template may have rows of zeros for origins still to come.
    return max(last, int(timing.starts[known].max() + (timing.ends - timing.starts)[known].min()))


def _in_last_origin(timing: Timing, known: np.ndarray, diagonal: int) -> bool:
    """Whether ``diagonal`` is where that of an ordinary triangle would be."""
    first_age = (timing.ends - timing.starts)[known].min()
    return bool(0 < diagonal - timing.starts[known].max() <= max(timing.origin_months, first_age))


def _filled_after(timing: Timing, known: np.ndarray, diagonal: int) -> bool:
    """Whether every origin that is still developing at ``diagonal`` has a cell in the last column."""
    ages = timing.ends - timing.starts
    columns = ages if timing.by_age else timing.ends
    starts = np.unique(timing.starts[known])
    developing = starts[starts + ages[known].max() > diagonal]
    reaching = timing.starts[known & (columns == columns[known].max())]
    return bool(np.isin(developing, reaching).all())


def _question(timing: Timing, known: np.ndarray, diagonal: int) -> str:
    early, late = timing.when(diagonal), timing.when(timing.ends[known].max())
    advice = f'Pass `valuation="{early}"` if they are future cells, or `valuation="{late}"` if they are true zeros.'
    return f"Every amount after {early} is zero. {advice}"
