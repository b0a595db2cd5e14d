"""Add a triangle up to longer origin or development periods."""

from __future__ import annotations

import numpy as np

from pystanres.data import amounts
from pystanres.data.building.decisions import Log, some
from pystanres.data.building.parts import Parts
from pystanres.data.periods import GRAIN_WORDS, Periods
from pystanres.errors import DataError


def coarsen(parts: Parts, origin_months: int, months: int, year_start: int | None, log: Log) -> Parts:
    """The same business by longer periods, with development counted back from the valuation."""
    old, cumulative, incremental, exposure = parts
    if origin_months < old.origin_months or months < old.development_months:
        raise DataError(
            f"A triangle of {GRAIN_WORDS[old.origin_months]} origins and "
            f"{GRAIN_WORDS[old.development_months]} ages cannot be split into shorter periods."
        )
    if months > origin_months:
        raise ValueError("Development periods cannot be longer than origin periods.")
    starts = np.array(old.starts)
    # Plain numbers are counted from 1 again, so that the first new origin is a whole one.
    shift = 0 if old.dated or origin_months == old.origin_months else origin_months - starts[0]
    first = year_start - 1 if year_start and old.dated else (starts[0] + shift) % old.origin_months
    if (starts[0] + shift - first) % old.origin_months:
        raise DataError(f"No origin period begins in month {year_start}, so a year cannot either.")
    grouped = starts + shift - (starts + shift - first) % origin_months
    new_starts, rows = np.unique(grouped, return_inverse=True)
    valuation = old.valuation + int(shift)
    first_age = int(valuation - new_starts[0] - 1) % months + 1
    if first_age < old.first_age:
        first_age += months
    ends = old.ends + shift
    columns = np.maximum(-((grouped[:, None] + first_age - ends) // months), 0)
    closes = ends == grouped[:, None] + first_age + columns * months
    # An age is kept if some origin has all its parts that old.
    reach = np.full(len(new_starts), ends.max())
    np.minimum.at(reach, rows, ends[:, -1])
    n_ages = int((reach - new_starts).max() - first_age) // months + 1
    if n_ages < 1:
        raise DataError(f"The triangle is too short for {GRAIN_WORDS[months]} development.")
    new = Periods(tuple(new_starts.tolist()), origin_months, months, first_age, n_ages, valuation, old.dated)
    totals, increments = np.zeros((2, len(new_starts), n_ages))
    for target, source, used in ((totals, cumulative, closes), (increments, incremental, True)):
        i, j = np.nonzero((columns < n_ages) & used)
        np.add.at(target, (rows[i], columns[i, j]), source[i, j])
        target[(new.steps > 0) | (new.ends > reach[:, None])] = np.nan
    amounts.complete(totals, increments)
    log.note(f"Added up to {GRAIN_WORDS[origin_months]} origins and {GRAIN_WORDS[months]} ages.")
    if np.nan_to_num(incremental[columns >= n_ages]).any():
        log.doubt(f"Amounts after {new.age_months[-1]} months fill no whole age and were left out.")
    due = np.minimum(origin_months, valuation - new_starts) // old.origin_months
    if (short := np.flatnonzero(np.bincount(rows) < due)).size:
        log.doubt(
            f"Origin {some([new.origins[i] for i in short])} holds only part of its period, so it "
            "will not develop like the others. `year_start=` moves the boundaries."
        )
    return new, totals, increments, None if exposure is None else np.bincount(rows, exposure)
