"""The standard exhibit: what has been paid, what is in case reserves, and what is still to come."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from pystanres.data.amounts import same
from pystanres.data.kinds import COUNTS
from pystanres.data.segment import Book, measures
from pystanres.errors import DataError
from pystanres.results.cells import group_labels, paid_and_incurred, paid_triangles, sum_by
from pystanres.results.predictive import Predictive, percent

Books: TypeAlias = Mapping[str, Book]

_FIGURES = ("reserve", "ibnr", "ultimate")


def to_date(predictive: Predictive, books: Books) -> pd.DataFrame:
    """The earned `exposure`, `paid` and `incurred` of each row of `latest`, before any restatement; NaN if unknown."""
    latest = predictive.latest
    columns = {name: np.full(len(latest), np.nan) for name in ("exposure", "paid", "incurred")}
    columns[predictive.kind] = latest["latest"].to_numpy(dtype=float, copy=True)
    for segment, rows in latest.groupby("segment", sort=False).indices.items():
        if segment not in books:
            continue
        for kind in ("incurred", "paid", predictive.kind):
            if (triangle := measures(books[str(segment)]).get(kind)) is None:
                continue
            origins = latest["origin"].iloc[rows].tolist()
            amounts = pd.Series(triangle._actual_latest(), triangle.origins)
            columns[kind][rows] = amounts.reindex(origins)
            if (exposure := triangle._exposure_of("earned")) is not None:
                columns["exposure"][rows] = pd.Series(exposure, triangle.origins).reindex(origins)
    # A book's layers all have its exposure, which counts once, with the lowest.
    layers = {name: one for name, one in paid_triangles(books).items() if one._layer}
    lowest = [one._exposure for one in layers.values() if not one._layer_bounds()[0].any()]
    for name, one in layers.items():
        if one._layer_bounds()[0].any() and any(same(one._exposure, other) for other in lowest):
            columns["exposure"][latest["segment"] == name] *= 0
    return pd.DataFrame(columns)


def require_same_amounts(predictive: Predictive, books: Books) -> None:
    """Refuse incurred amounts beside draws that do not start from their paid ones: the case would be wrong."""
    latest = predictive.latest
    for segment, book in books.items():
        paid, incurred = paid_and_incurred(book)
        if predictive.kind == "incurred" or incurred is None:
            continue
        own = latest[latest["segment"] == segment].set_index("origin")["latest"]
        if paid is None or not np.allclose(own, paid.latest().reindex(own.index), equal_nan=True):
            raise DataError(
                "These draws are payments, but do not start from the paid amounts of these data. Fit pair.paid, "
                "pair.incurred or triangle.as_incurred(), and restate the pair as a whole."
            )


def booked_already(predictive: Predictive, books: Books, figure: str) -> np.ndarray:
    """For each row of `latest`, what the "reserve", "ibnr" or "ultimate" holds besides the draws."""
    if figure not in _FIGURES:
        raise ValueError(f"of must be one of {', '.join(_FIGURES)}, not {figure!r}.")
    return _besides_draws(to_date(predictive, books), predictive.kind)[figure].to_numpy()


def _besides_draws(known: pd.DataFrame, kind: str) -> pd.DataFrame:
    case, none = known["incurred"] - known["paid"], pd.Series(0.0, known.index)
    if kind == "incurred":
        return pd.DataFrame({"ibnr": none, "reserve": case, "ultimate": known["incurred"]})
    return pd.DataFrame({"ibnr": -case, "reserve": none, "ultimate": known[kind]})


def exhibit(predictive: Predictive, books: Books, by: str, quantiles: Sequence[float]) -> pd.DataFrame:
    """See `Forecast.exhibit`."""
    if by not in ("origin", "segment"):
        raise ValueError(f"An exhibit is by origin or by segment, not by {by!r}.")
    spread = predictive.reserves(by, quantiles)
    each = to_date(predictive, books)
    sums = sum_by(each.to_numpy().T, predictive.latest, by, group_labels(predictive.latest, by)).T
    known = pd.DataFrame(np.vstack([sums, sums.sum(axis=0)]), spread.index, each.columns)
    if each.empty:
        known[:] = np.nan
    besides = _besides_draws(known, predictive.kind)
    table = known[["exposure", "paid"]].assign(case=known["incurred"] - known["paid"])
    table = table.join(besides.add(spread["mean"], axis=0))
    if predictive.expenses:
        table.insert(4, "expenses", predictive.expenses.reserves(by, ())["mean"])
        table["ibnr"] -= table["expenses"]
    table["loss_ratio"] = table["ultimate"] / table["exposure"].where(table["exposure"] > 0)
    if len(quantiles):
        # Without paid amounts there is no reserve, and the range is that of the IBNR.
        offset = besides["reserve"] if besides["reserve"].notna().any() else 0.0
        table["sd"] = spread["sd"]
        for level in map(percent, quantiles):
            table[level] = spread[level] + offset
    if predictive.side == "net" and predictive.counterpart:
        ceded = predictive.counterpart.reserves(by, ())["mean"]
        table["ceded"], table["gross"] = ceded, table["reserve"] + ceded
    if predictive.unexpired:
        table["unexpired"] = predictive.unexpired.reserves(by, ())["mean"]
    if predictive.kind in COUNTS:
        table = table.assign(paid=known[predictive.kind]).drop(columns=["case", "ibnr"])
        table = table.rename(
            columns={"paid": predictive.kind, "reserve": "to come", "loss_ratio": "frequency"}
        )
    table.attrs = {**spread.attrs, "unit": predictive.unit}
    return table
