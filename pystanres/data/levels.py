"""Levels, such as booked ultimates, laid on the periods of another triangle."""

import numpy as np

from pystanres.data.periods import Periods


def laid_on(
    periods: Periods, starts: np.ndarray, ends: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Origins by ages, from the month in which each level's origin starts and its own; and a note of any left out."""
    columns, off = np.divmod(ends - starts - periods.first_age, periods.development_months)
    later = ends > periods.valuation
    inside = np.isin(starts, periods.starts) & (off == 0) & (columns >= 0) & (columns < periods.n_ages)
    values, used = np.full((len(periods.starts), periods.n_ages), np.nan), inside & ~later
    values[np.searchsorted(periods.starts, starts[used]), columns[used]] = levels[used]
    left = {
        f"after {periods.describe_valuation()}": later.sum(),
        "at origins or ages that the claims amounts lack": (~inside & ~later).sum(),
    }
    return values, [f"Estimates {where} were left out: {n:,} in all." for where, n in left.items() if n]
