"""What would make a total wrong: a segment that is the sum of others, layers that overlap, or several dates."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd

from pystanres.data.amounts import same
from pystanres.data.segment import Book, leading
from pystanres.errors import DataWarning, warn

_TOTAL_NAME = re.compile(
    r"total|gesamt|\b(all|alle|tous|toutes|todos|sum|summe|overall|combined|whole)\b", re.I
)
# How far the increments may lie from those of the sum: by rounding, or by a small line that is not shown.
_ROUNDING, _NAMED_AS_TOTAL = 0.002, 0.05


def sums_among(books: Mapping[str, Book]) -> dict[str, list[str]]:
    """Each segment that is the sum of others, with those others."""
    from scipy.optimize import nnls

    columns = {}
    for name, book in books.items():
        triangle = leading(book)._without({"restatement"})
        periods, known = triangle._periods, ~np.isnan(triangle._incremental)
        keys = np.array(periods.starts)[:, None] * 10**6 + periods.ends
        columns[name] = pd.Series(triangle._incremental[known], keys[known])
    table, found = pd.DataFrame(columns), dict[str, list[str]]()
    cells, filled, names = table.notna().to_numpy(), table.fillna(0.0).to_numpy(float), table.columns
    for name in table.abs().sum().sort_values(ascending=False, kind="stable").index if len(books) > 1 else ():
        amounts = filled[cells[:, names.get_loc(name)]]
        own, others = amounts[:, names.get_loc(name)], amounts.any(axis=0) & ~names.isin([name, *found])
        named, size = bool(_TOTAL_NAME.search(name.replace("_", " "))), np.linalg.norm(own)
        # A handful of cells can add up by chance.
        if not others.any() or (own != 0).sum() < 3:
            continue
        subset = np.zeros_like(others)
        with suppress(RuntimeError):
            subset[others] = nnls(amounts[:, others], own)[0] > 0.5
        for chosen in (others, subset):
            members = amounts[:, chosen]
            if np.linalg.norm(members.sum(axis=1) - own) > size * (_NAMED_AS_TOTAL if named else _ROUNDING):
                continue
            # Shares of one triangle, as of a pool, add up to each other without any being a total.
            lengths = np.linalg.norm(members, axis=0)
            if named or (own @ members / (size * lengths)).min() < 1 - 1e-6:
                found[name] = list(names[chosen])
                break
    return found


def warn_of_dates(books: Mapping[str, Book]) -> None:
    """Warn if the segments are not all valued at one date."""
    dates = {leading(book)._periods.describe_valuation(): name for name, book in books.items()}
    if len(dates) > 1:
        listed = " and ".join(f"{name} at {date}" for date, name in dates.items())
        warn(f"The segments are added up although they are valued at different dates: {listed}.", DataWarning)


def warn_of_overlaps(books: Mapping[str, Book]) -> None:
    """Warn of two layers of one book, known by its name or its exposure, that share a part of each claim."""
    layers = {name: one for name, book in books.items() if (one := leading(book))._layer}
    for (first, one), (second, other) in combinations(layers.items(), 2):
        alike = (one.name and one.name == other.name) or (
            one._exposure is not None and same(one._exposure, other._exposure)
        )
        if alike and one.origins == other.origins:
            (low, high), (start, end) = one._layer_bounds(), other._layer_bounds()
            if (np.maximum(low, start) < np.minimum(high, end)).any():
                warn(
                    f"The layers {first} and {second} overlap, so the total counts a part of each claim twice.",
                    DataWarning,
                )


def counted_twice(name: str, members: list[str]) -> str:
    """That a segment is such a sum, in words."""
    listed = " and ".join(members) if len(members) < 5 else f"{len(members)} other segments"
    return f'"{name}" is the sum of {listed}, so the total would count their reserves twice.'
