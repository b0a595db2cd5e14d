"""Reinsurance treaties. Each is a frozen record whose fields are its keys in a review file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.inflation import among
from pystanres.data.judgements import check_reason, find, is_number
from pystanres.errors import DataError, Message
from pystanres.judgement.rewriting import in_words
from pystanres.results.predictive import ADVERSE_DEVELOPMENT, STOP_LOSS

# An indexed retention may be given in whole units.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Subject:
    """What a cover is put on: one row for each origin of each segment, net of the covers before it.

    Attributes:
        rows: the `segment`, the `origin`, its earned `exposure`, and what it has `paid`.
        triangles: each segment's paid amounts, where they are known.
    """

    rows: pd.DataFrame
    triangles: Mapping[str, Triangle]

    def by_origin(self, given: Any, otherwise: float) -> np.ndarray:
        """One number, or numbers by origin, as one a row."""
        if not isinstance(given, Mapping):
            return np.full(len(self.rows), otherwise if given is None else float(given))
        values, labels = np.full(len(self.rows), otherwise), self.rows["origin"].unique()
        for origin, value in given.items():
            values[self.rows["origin"].isin(labels[find(origin, labels, "origin")])] = value
        return values


@dataclass(frozen=True)
class Aggregate:
    """A cover of sums of rows. Each array has one entry a row, and is the same throughout a group.

    Attributes:
        groups: the rows that are added up share a number; -1 is not covered.
        start: what each row had paid before the cover began.
    """

    groups: np.ndarray
    start: np.ndarray
    retention: np.ndarray
    limit: np.ndarray
    share: float


@dataclass(frozen=True)
class Cover:
    """Base class of the treaties. Each takes a `reason`, for the list of judgements."""

    name: ClassVar[str]
    # The highest retention or limit that makes sense.
    _most: ClassVar[float] = np.inf
    _: KW_ONLY
    reason: str | None = None

    def __post_init__(self) -> None:
        check_reason(self.reason)
        for option in vars(self).keys() & {"share", "retention", "limit"}:
            if isinstance(given := getattr(self, option), pd.Series):
                object.__setattr__(self, option, given := given.to_dict())
            for value in given.values() if isinstance(given, Mapping) else [given]:
                most = 1 if option == "share" else self._most
                if not (is_number(value) and 0 <= value <= most or value is None and option == "limit"):
                    form = "an amount of zero or more" if most == np.inf else "a fraction: write 0.25 for 25%"
                    raise ValueError(f"The {option} of a {self._words} is {form}. Got {value!r}.")

    @property
    def _words(self) -> str:
        return self.name.replace("_", " ") + " cover" * isinstance(self, AdverseDevelopment)

    def _cedes(self, subject: Subject) -> np.ndarray | Aggregate:
        """The share of each row that it takes, or its terms on sums of rows."""
        raise NotImplementedError

    def _carried(self, opening: Subject, origins: Any) -> Cover:
        """The same treaty at a later valuation, which has these origins."""
        lapsed: dict[str, Any] = {
            name: among(x, origins) for name, x in vars(self).items() if isinstance(x, Mapping)
        }
        return replace(self, **lapsed)

    def _layer(self, show: Any) -> str:
        share, limit, retention = (
            _span(getattr(self, name), f)
            for name, f in (("share", _percent), ("limit", show), ("retention", show))
        )
        part = f"{share} of " * (share != "100%")
        return f"{self._words} of {part}{limit or 'all'} above {retention}"


def _percent(value: float) -> str:
    return f"{100 * value:.4g}%"


def _span(given: Any, show: Any) -> str:
    values = [one for one in (given.values() if isinstance(given, Mapping) else [given]) if one is not None]
    return " to ".join(dict.fromkeys(map(show, (min(values), max(values))))) if values else ""


@dataclass(frozen=True)
class QuotaShare(Cover):
    """A share of every claim, and of the premium.

    Attributes:
        share: what is ceded, such as 0.25; or shares by origin, with none for those not named.
    """

    name = "quota_share"
    share: Any

    def _cedes(self, subject: Subject) -> np.ndarray:
        return subject.by_origin(self.share, 0.0)

    def __str__(self) -> str:
        return f"quota share of {_span(self.share, _percent)}"


@dataclass(frozen=True)
class ExcessOfLoss(Cover):
    """Each claim's part above a retention, up to a limit, with free and unlimited reinstatements.

    It needs a total of forecasts of the claims' layers, cut where it attaches and where it ends: see `read_segment`.

    Attributes:
        retention: of each claim before any other cover: one amount, or amounts by origin.
        limit: the most that it pays on one claim; by default there is none.
        share: how much of it is placed; shares by origin leave those not named without it.
    """

    name = "excess_of_loss"
    retention: Any
    limit: Any = None
    share: Any = 1.0

    def _cedes(self, subject: Subject) -> np.ndarray:
        shares, bottom = subject.by_origin(self.share, 0.0), subject.by_origin(self.retention, np.inf)
        top, rows = bottom + subject.by_origin(self.limit, np.inf), subject.rows
        lower, upper = np.zeros(len(rows)), np.full(len(rows), np.inf)
        for name, triangle in subject.triangles.items():
            own = (rows["segment"] == name).to_numpy()
            lower[own], upper[own] = triangle._layer_bounds()
        inside = (lower >= bottom * (1 - _ROUNDING)) & (upper <= top * (1 + _ROUNDING))
        outside = (upper <= bottom * (1 + _ROUNDING)) | (lower >= top * (1 - _ROUNDING))
        if (wrong := (shares > 0) & ~inside & ~outside).any() or not (inside & (shares > 0)).any():
            row = int(wrong.argmax())
            cuts = " and at ".join(in_words(cut) for cut in (bottom[row], top[row]) if cut < np.inf)
            raise DataError(
                f"The {self} cannot be valued from these data: it needs each claim cut at {cuts or 'its retention'}. "
                + Message(
                    "Read the layers with read_segment's cap= and excess=, forecast each, and combine them.",
                    code="give layers",
                )
            )
        return shares * inside

    def __str__(self) -> str:
        return self._layer(in_words) + " a claim"


@dataclass(frozen=True)
class StopLoss(Cover):
    """Each origin's claims above a loss ratio. In a total it covers the segments together.

    Attributes:
        retention: the loss ratio at which it attaches, such as 0.9; ratios by origin leave those not named without it.
        limit: how many more points of loss ratio it covers, such as 0.3; by default all.
        share: how much of it is placed.
    """

    name = STOP_LOSS
    retention: Any
    limit: Any = None
    share: float = 1.0
    _most = 20

    def _cedes(self, subject: Subject) -> Aggregate:
        rows, ratios = subject.rows, subject.by_origin(self.retention, np.nan)
        groups = np.where(np.isnan(ratios), -1, pd.factorize(rows["origin"])[0])
        premium = (
            rows.groupby("origin", sort=False)["exposure"]
            .transform(lambda one: one.sum(skipna=False))
            .to_numpy()
        )
        if (lacking := (groups >= 0) & ~(premium > 0)).any():
            raise DataError(
                f"The {self} needs the premium of origin {rows['origin'][lacking.argmax()]} as its exposure."
            )
        limits = subject.by_origin(self.limit, np.inf)
        return Aggregate(groups, np.zeros(len(rows)), ratios * premium, limits * premium, float(self.share))

    def __str__(self) -> str:
        return self._layer(_percent)


@dataclass(frozen=True)
class AdverseDevelopment(Cover):
    """What is still to be paid on all origins together, above a retention. In a total it covers every segment.

    Attributes:
        retention: of the reserve, and not of the ultimate.
        limit: the most that it pays; by default there is none.
        share: how much of it is placed.
        as_at: for a cover bought earlier, the valuation at which the retention was set, such as 2021. What has been
            paid since counts towards it, and later origins are not covered.
        paid: in place of `as_at`, what each origin that it covers had paid when it was bought.
    """

    name = ADVERSE_DEVELOPMENT
    retention: float
    limit: float | None = None
    share: float = 1.0
    as_at: Any = None
    paid: Any = None

    def _cedes(self, subject: Subject) -> Aggregate:
        start, ones = self._start(subject), np.ones(len(subject.rows))
        limit = np.inf if self.limit is None else float(self.limit)
        groups = np.where(np.isnan(start), -1, 0)
        return Aggregate(
            groups, np.nan_to_num(start), float(self.retention) * ones, limit * ones, float(self.share)
        )

    def _start(self, subject: Subject) -> np.ndarray:
        rows = subject.rows
        if self.paid is not None:
            # Segments share an origin's figure as they share what it has paid by now.
            paid = rows.groupby("origin", sort=False)["paid"]
            shares = (rows["paid"] / paid.transform("sum")).fillna(1 / paid.transform("size"))
            return subject.by_origin(dict(self.paid), np.nan) * shares.to_numpy()
        if self.as_at is None:
            return rows["paid"].fillna(0.0).to_numpy()
        start = np.full(len(rows), np.nan)
        for name, own in rows.groupby("segment", sort=False).indices.items():
            if name not in subject.triangles:
                raise DataError(
                    f"The {self} needs the triangle behind the draws: use Forecast(result, triangle)."
                )
            try:
                then = subject.triangles[str(name)].at_valuation(self.as_at, keep_ages=True)
            except DataError as error:
                raise DataError(str(error) + " Give the cover what each origin had then `paid=`.") from None
            if then._periods != subject.triangles[str(name)]._periods and then.earned.iloc[-1] < 1:
                raise DataError(
                    f"The {self} cannot be valued: {then.origins[-1]} was part earned at {self.as_at}, and the "
                    "triangle mixes its covered claims with later ones. Use shorter origin periods."
                )
            start[own] = then.latest().reindex(rows["origin"].iloc[own])
        return start

    def _carried(self, opening: Subject, origins: Any) -> Cover:
        paid = pd.Series(self._start(opening), opening.rows["origin"]).dropna().groupby(level=0).sum()
        return replace(self, as_at=None, paid=among(paid.to_dict(), origins))

    def __str__(self) -> str:
        return self._layer(in_words) + f" from {self.as_at}" * (self.as_at is not None)


COVERS: dict[str, type[Cover]] = {
    one.name: one for one in (QuotaShare, ExcessOfLoss, StopLoss, AdverseDevelopment)
}


def cover_of(terms: Mapping[str, Any]) -> Cover:
    """The cover whose `type` and fields these are."""
    return COVERS[terms["type"]](**{name: value for name, value in terms.items() if name != "type"})
