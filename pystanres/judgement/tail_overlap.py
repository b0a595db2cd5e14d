"""A tail of paid amounts on a forecast that rests on incurred ones, whose case reserves hold part of it already."""

import numpy as np

from pystanres.data.segment import Book
from pystanres.errors import caution, warn
from pystanres.results.audit import of_segment
from pystanres.results.cells import paid_and_incurred
from pystanres.results.exhibit import Books
from pystanres.results.predictive import Predictive

_ALL_PAID = 0.999


def paid_tail_shares(predictive: Predictive, books: Books, excess: np.ndarray, fitted: bool) -> np.ndarray:
    """For each row of `latest`, the share of a tail that the forecast lacks. `excess` is the tail's factor less 1.

    A given factor is one of paid amounts where paid and incurred methods are blended, and a fitted one always is.
    """
    shares = np.ones(len(excess))
    for name, rows in predictive.latest.groupby("segment", sort=False).indices.items():
        weights = on_incurred(predictive, str(name))
        ratio = paid_share_at_last_age(books[str(name)])
        if predictive.kind == "incurred" or not weights.any() or (weights.min() == 1 and not fitted):
            continue
        if not ratio < _ALL_PAID or not (grows := excess[rows] > 0).any():
            continue
        own = np.where(grows, excess[rows], 1.0)
        lacking = (1 - weights) * ratio + weights * np.maximum((1 + own) * ratio - 1, 0) / own
        shares[rows] = np.where(grows, lacking / ((1 - weights) * ratio + weights), 1.0)
        text = caution(
            "paid tail on incurred",
            f"The tail{f' of {name}' * (len(books) > 1)} is read as one of paid amounts, so a method on incurred "
            "amounts gets only the part beyond its case reserves.",
            f"At the last age those alone need a paid tail of {1 / ratio:.3f}. Give each method its own tail.",
        )
        warn(text)
    return shares


def on_incurred(predictive: Predictive, segment: str) -> np.ndarray:
    """For each origin of a segment, the weight of the methods that were fitted to incurred amounts."""
    origins = predictive.latest["origin"][predictive.latest["segment"] == segment]
    weights = np.zeros(len(origins))
    for one in of_segment(predictive, segment):
        if one.kind == "case reserves" and one.part is None:
            weights[:] = 1
        elif one.kind == "blend" and one.terms and predictive.kind == "paid":
            weights = np.array([one.terms["on_incurred"].get(str(origin), 0.0) for origin in origins])
    return weights.round(9)


def paid_share_at_last_age(book: Book) -> float:
    """Paid over incurred at the last age that has both, or NaN."""
    paid, incurred = paid_and_incurred(book)
    if paid is None or incurred is None:
        return np.nan
    known = ~np.isnan(paid._cumulative + incurred._cumulative)
    last = known & (np.arange(known.shape[1]) == known.any(axis=0).nonzero()[0].max(initial=0))
    amounts = paid._cumulative[last].sum(), incurred._cumulative[last].sum()
    return amounts[0] / amounts[1] if min(amounts) > 0 else np.nan
