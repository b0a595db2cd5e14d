"""Work out when each labelled cell begins and ends, and how long a development period is."""

from typing import NamedTuple

import numpy as np

from pystanres.data.building import ages, labels
from pystanres.data.building.ages import Development
from pystanres.data.building.decisions import Log, some
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.building.origins import Origins, read_origins
from pystanres.data.periods import GRAIN_WORDS, GRAINS, last_day
from pystanres.errors import DataError


class Timing(NamedTuple):
    """The month in which each cell's origin starts, and the month at which the cell ends."""

    starts: np.ndarray
    ends: np.ndarray
    origin_months: int
    development_months: int | None  # None until the spacing of the ends has been seen
    dated: bool
    by_age: bool  # False where the labels were valuation dates

    def when(self, end: int) -> str:
        """A valuation as the user would pass it."""
        if self.dated:
            return last_day(end).isoformat()
        return str((end - 1) // self.origin_months)


def read(cells: Cells, options: PeriodOptions, log: Log) -> Timing:
    """Place each cell in time."""
    origins = read_origins(cells.origin.labels, cells.origin_heading, options, log)
    youngest = np.full(len(cells.development.labels), -1)
    filled = cells.nonzero
    np.maximum.at(youngest, cells.development.codes[filled], origins.starts[cells.origin.codes[filled]])
    development = ages.read(cells, origins, youngest, options, log)
    if development.kind == "age" and not options.get("development_as"):
        _refuse_right_aligned(cells, origins, development)
    if development.kind == "months" and development.numbers.min() == 0:
        development = _from_month_zero(cells, development, log)
    assumed_year = origins.kind == "fiscal" and not options.get("year_start")
    if assumed_year:
        origins = _place_fiscal_year(cells, origins, development)
    timing = _best_staircase(cells, origins, development, options, log)
    if assumed_year:
        _note_fiscal_year(timing, log)
    return timing


def spacing(timing: Timing, known: np.ndarray, options: PeriodOptions) -> int:
    """Months between valuations, which must be regular up to and including the last."""
    pairs = np.unique(np.column_stack([timing.starts, timing.ends])[known], axis=0)
    ends = np.unique(pairs[:, 1])
    within = np.diff(pairs[:, 0]) == 0
    earlier = within & (pairs[1:, 1] < ends[-1])
    gaps = np.diff(pairs[:, 1])[earlier if earlier.any() else within]
    usual = int(np.bincount(gaps).argmax()) if gaps.size else timing.origin_months
    stated = GRAINS.get(options.get("development_grain") or "")
    months = timing.development_months or stated or usual
    if months > timing.origin_months and months in GRAIN_WORDS:
        raise DataError(
            f"The origins are {GRAIN_WORDS[timing.origin_months]} but development is "
            f"{GRAIN_WORDS[months]}, so the origins do not share their ages. Add the origins up "
            "to the grain of the development."
        )
    off = ends[(ends - ends[0]) % months != 0]
    if off.tolist() == [ends[-1]] and len(ends) > 2:
        raise DataError(
            f"The last diagonal, at {timing.when(ends[-1])}, covers {ends[-1] - ends[-2]} months "
            f"where the others cover {months}: a part period cannot be taken for a full one. "
            f'Pass `valuation="{timing.when(ends[-2])}"` to leave it out, or value every diagonal '
            "at the same point of the period (ages such as 9, 21 and 33 months)."
        )
    if off.size or months not in GRAIN_WORDS:
        raise DataError(
            f"The valuations ({some([timing.when(end) for end in ends])}) are not all a year, a "
            'half, a quarter or a month apart. If some are missing, pass `development_grain="quarter"` '
            "or the like; if each row is a payment or another movement, pass `transactions=True`."
        )
    return months


def _best_staircase(
    cells: Cells, origins: Origins, development: Development, options: PeriodOptions, log: Log
) -> Timing:
    """Where the labels leave a grain open, take the one that makes the last cells a diagonal."""
    stated = GRAINS.get(options.get("development_grain") or "")
    candidates = []
    for origin_months in [origins.months] if origins.months else GRAIN_WORDS:
        lengths: list[int | None] = [None]
        if development.kind in ("age", "numbered valuation"):
            finer = [months for months in GRAIN_WORDS if months <= origin_months]
            lengths = [stated] if stated else [*finer]
        candidates += [_timing(cells, origins, development, origin_months, m) for m in lengths]
    if not origins.months:
        candidates = [t for t in candidates if (t.development_months or 1) <= t.origin_months]
    gaps = np.diff(np.unique(development.numbers)) if development.kind == "months" else np.ones(1)
    unit = origins.unit if min(gaps, default=1) <= (origins.unit or 0) else None
    named = development.months or -1
    candidates.sort(key=lambda t: (t.development_months != named, t.origin_months != unit))
    filled = cells.known & ~cells.dashes.all(axis=1)
    size = len(cells.origin.labels) * len(cells.development.labels)
    if cells.known.all() and cells.nonzero.any() and len(cells.rows) == size:
        filled = cells.nonzero
    best = candidates[0]
    if len(candidates) > 1 and filled.any() and not _is_staircase(best, filled):
        fitting = [t for t in candidates if _is_staircase(t, filled)]
        usual = [t for t in fitting if t.ends[filled].max() <= t.starts[filled].max() + t.origin_months]
        if not usual and len({t.development_months for t in fitting}) > 1:
            raise DataError("The length of a development period is unclear. Pass `development_grain=`.")
        best = (usual or fitting or candidates)[0]
    if not stated and best.development_months not in (None, best.origin_months):
        record = log.note if len(cells.origin.labels) > 2 or development.months else log.doubt
        record(
            f"Ages were read as {GRAIN_WORDS[best.development_months or 0]}, from the labels and "
            "the slope of the latest diagonal; `development_grain=` overrides this."
        )
    if not origins.months:
        log.note(
            f"The origins are plain numbers, taken to be {GRAIN_WORDS[best.origin_months]}; "
            "`origin_grain=` overrides this."
        )
    return best


def _timing(
    cells: Cells, origins: Origins, development: Development, origin_months: int, months: int | None
) -> Timing:
    dated = origins.kind != "number"
    starts = origins.starts[cells.origin.codes] * (1 if dated else origin_months)
    ends = development.numbers[cells.development.codes]
    if development.kind == "numbered valuation":
        same_count = not dated and months == origin_months
        first = origins.starts.min() - origins.latest if same_count else ends.min()
        ends = starts.min() + (ends - first + 1) * months
    elif development.kind != "valuation":
        ends = starts + ends * (months or 1)
    return Timing(starts, ends, origin_months, months, dated, "valuation" not in development.kind)


def _is_staircase(timing: Timing, filled: np.ndarray) -> bool:
    starts, rows = np.unique(timing.starts[filled], return_inverse=True)
    last = np.zeros(len(starts), dtype=int)
    np.maximum.at(last, rows, timing.ends[filled])
    return bool((last == np.minimum(last.max(), starts + (last - starts).max())).all())


def _refuse_right_aligned(cells: Cells, origins: Origins, development: Development) -> None:
    rows = np.unique(origins.starts, return_inverse=True)[1][cells.origin.codes][cells.known]
    numbers = development.numbers[cells.development.codes][cells.known]
    n = int(rows.max()) + 1
    first = np.full(n, numbers.max())
    np.minimum.at(first, rows, numbers)
    if n >= 3 and (np.diff(first) > 0).all() and (numbers == numbers.max()).sum() == n:
        raise DataError(
            "Each origin begins further right than the one before, as if the columns were calendar "
            'periods. Pass `development_as="valuation"` if they are, or `development_as="age"`.'
        )


def _from_month_zero(cells: Cells, development: Development, log: Log) -> Development:
    """Months 0, 12, 24 name where each period starts, unless month 0 is empty."""
    at_zero = development.numbers[cells.development.codes] == 0
    if not cells.nonzero[at_zero].any():
        return development
    step = int(development.numbers[development.numbers > 0].min(initial=12))
    log.note(f"Month 0 holds amounts, so it was read as the first {step} months.")
    return development._replace(numbers=development.numbers + step)


def _place_fiscal_year(cells: Cells, origins: Origins, development: Development) -> Origins:
    """Years such as 2020/21 end in the month of their yearly valuations."""
    months = np.unique(development.numbers % 12)
    if development.kind != "valuation" or len(months) > 1 or months[0] == 0:
        return origins
    return origins._replace(starts=origins.starts - origins.starts[0] % 12 + months[0])


def _note_fiscal_year(timing: Timing, log: Log) -> None:
    if timing.origin_months < 12 or len(np.unique(timing.ends % 12)) > 2:
        raise DataError(
            "The origins are fiscal years, and their first month is needed to date the periods "
            f"within them. Pass `year_start={labels.ASSUMED_YEAR_START}` for July, or the like."
        )
    log.note(
        f"Fiscal years were taken to begin in month {timing.starts[0] % 12 + 1}; `year_start=` overrides this."
    )
