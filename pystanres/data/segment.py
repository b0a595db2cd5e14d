"""The triangles of one piece of business."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np

from pystanres.data import display
from pystanres.data.kinds import COUNTS, MONEY, require_money
from pystanres.data.levels import laid_on
from pystanres.data.periods import Label
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError

_RATIOS = {
    "paid to incurred": ("paid", "incurred"),
    "closure rate": ("closed", "reported"),
    "average paid": ("paid", "closed"),
    "average incurred": ("incurred", "reported"),
    "average case reserve": ("case", "open"),
}


@dataclass(frozen=True, repr=False)
class Segment:
    """Named triangles of one piece of business, with the same origins, ages and valuation date. Give any of them.

    Attributes:
        paid: the payments.
        incurred: the payments and case reserves. It is marked as such and remembers `paid`, so a fit to it alone
            gives IBNR and a full exhibit.
        reported: the number of claims reported. It is marked as counts; see `Triangle.as_counts`.
        closed: the number of claims closed, net of those reopened, and marked likewise.
        booked: past estimates of the ultimates, as cumulative amounts. They may have any gaps, and lack origins,
            ages or the latest diagonals.
    """

    paid: Triangle | None = None
    incurred: Triangle | None = None
    reported: Triangle | None = None
    closed: Triangle | None = None
    booked: Triangle | None = None

    def __post_init__(self) -> None:
        given = measures(self)
        for name in MONEY if isinstance(self, PaidIncurred) else ():
            given[name] = getattr(self, name)
        if not given:
            raise TypeError("A Segment needs at least one triangle, as in Segment(paid=triangle).")
        for name, one in given.items():
            if not isinstance(one, Triangle):
                raise TypeError(f"{name} must be a Triangle, not {type(one).__name__}.")
            if name in COUNTS:
                given[name] = one.as_counts(name)
                object.__setattr__(self, name, given[name])
            else:
                require_money(one.kind, f"a segment's {name} amounts")
        if self.booked and len(given) > 1:
            given["booked"] = _booked_beside(leading(self), self.booked)
            object.__setattr__(self, "booked", given["booked"])
        (first, lead), *others = given.items()
        for name, one in others:
            lead._require_same_periods(one, first, name)
        if self.paid and self.incurred and bool(self.paid._restatement) != bool(self.incurred._restatement):
            raise DataError(
                "Only one of paid and incurred is restated: pair the actual amounts, then restate."
            )
        # What one triangle says of the earned shares holds for all, as where only one has the finer exposure.
        earnings = sorted(
            filter(None, (one._earning for one in given.values())), key=lambda one: not one.stated
        )
        if len({one[:2] for one in earnings if one.stated}) > 1:
            raise DataError("The triangles have different earned shares. Give them once, for the pair.")
        for name, one in given.items() if earnings else ():
            basis = one._earned.exposure or earnings[0].exposure
            object.__setattr__(self, name, one._with(earning=earnings[0]._replace(exposure=basis)))
        if self.paid and self.paid.kind != "paid":
            object.__setattr__(self, "paid", self.paid._with(kind="paid", paid=None))
        if self.incurred:
            object.__setattr__(self, "incurred", self.incurred._with(kind="incurred", paid=self.paid))

    def _each(self, change: Callable[[Triangle], Triangle], but: Collection[str] = ()) -> Self:
        return type(self)(**{name: t if name in but else change(t) for name, t in measures(self).items()})

    def excluding(
        self,
        *,
        links: Iterable[tuple[Label, int]] = (),
        diagonals: Iterable[Label] = (),
        origins: Iterable[Label] = (),
        reason: str | None = None,
    ) -> Self:
        """Every triangle but `booked` with the same exclusions. See `Triangle.excluding`."""
        # An iterator would be spent on the first triangle.
        named: dict[str, Any] = {"links": links, "diagonals": diagonals, "origins": origins}
        named = {key: list(one) if isinstance(one, Iterator) else one for key, one in named.items()}
        return self._each(lambda t: t.excluding(**named, reason=reason), but=["booked"])

    def restated(self, index: Any, *, reason: str | None = None) -> Self:
        """Payments and case reserves at the prices of the latest period. See `Triangle.restated`."""
        return self._each(lambda t: t.restated(index, reason=reason), but=(*COUNTS, "booked"))

    def with_exposure(self, exposure: Any) -> Self:
        """A copy with this exposure in every triangle. See `Triangle.with_exposure`."""
        return self._each(lambda t: t.with_exposure(exposure))

    def with_earned(
        self, shares: Any = None, *, exposure: str | None = None, reason: str | None = None
    ) -> Self:
        """A copy that says how much of each origin is earned. See `Triangle.with_earned`."""
        return self._each(lambda t: t.with_earned(shares, exposure=exposure, reason=reason))

    def as_layer(self, *, excess: Any = None, cap: Any = None) -> Self:
        """A copy marked as one layer of each claim. See `Triangle.as_layer`."""
        return self._each(lambda t: t.as_layer(excess=excess, cap=cap))

    def with_unit(self, unit: str | None) -> Self:
        """A copy that states the currency and unit of its amounts, such as "EUR thousands"."""
        return self._each(lambda t: t.with_unit(unit), but=COUNTS)

    def at_valuation(self, when: Any, *, keep_ages: bool = False) -> Self:
        """Every triangle as it stood at the end of ``when``. See `Triangle.at_valuation`."""
        now = leading(self)
        earlier = now.at_valuation(when)._periods
        months = now._periods.valuation - earlier.valuation
        return self.drop_diagonals(months // earlier.development_months, keep_ages=keep_ages)

    def drop_diagonals(self, n: int = 1, *, keep_ages: bool = False) -> Self:
        """Every triangle without its latest ``n`` diagonals. An origin or age stays if any has data for it."""
        claims = [t for name, t in measures(self).items() if name != "booked"] or [leading(self)]
        cut = [t.drop_diagonals(n, keep_ages=keep_ages)._periods for t in claims]
        rows = np.isin(leading(self)._periods.starts, [start for one in cut for start in one.starts])
        earlier = self._each(lambda t: t._cut(int(n), rows, max(one.n_ages for one in cut))) if n else self
        return (
            replace(earlier, booked=None) if earlier.booked and not earlier.booked._known().any() else earlier
        )

    def to_grain(self, grain: str, *, development: str | None = None, year_start: int | None = None) -> Self:
        """Every triangle added up to longer periods. See `Triangle.to_grain`."""
        return self._each(lambda t: t.to_grain(grain, development=development, year_start=year_start))

    def ratios(self) -> dict[str, Triangle]:
        """The usual diagnostics by name, as far as the data allow. `plots.ratios` draws them.

        They are "paid to incurred"; the "closure rate", closed over reported; the "average paid" on each claim closed;
        the "average incurred" on each claim reported; the "average case reserve" on each claim open; and the
        "frequency", reported claims over exposure. A ratio with nothing beneath it is unknown.
        """
        given, found = measures(self), {}
        for whole, part, rest in (("incurred", "paid", "case"), ("reported", "closed", "open")):
            if whole in given and part in given:
                given[rest] = given[whole] - given[part]
        for name, (top, bottom) in _RATIOS.items():
            if top in given and bottom in given:
                found[name] = given[top] / given[bottom]
        exposed = [one for one in given.values() if one.exposure is not None]
        if self.reported and exposed:
            found["frequency"] = self.reported / exposed[0]._series(
                exposed[0]._exposure_of("whole"), "exposure"
            )
        return {name: one._with(name=name, exposure=None) for name, one in found.items()}

    def to_dict(self) -> dict[str, Any]:
        """Every triangle as plain JSON types; `from_dict` restores them exactly."""
        alone = {name: t._with(kind="paid", paid=None).to_dict() for name, t in measures(self).items()}
        return {"type": type(self).__name__, "version": 1, **alone}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """What `to_dict` saved."""
        kind: Any = {"Segment": Segment, "PaidIncurred": PaidIncurred}.get(str(saved.get("type")), object)
        if not issubclass(kind, cls) or saved.get("version") != 1:
            raise DataError(f"This is not a {cls.__name__} that this version of pystanres can read.")
        names = [one.name for one in fields(cls) if one.name in saved]
        names += MONEY * (kind is PaidIncurred or not names)
        return kind(**{name: Triangle.from_dict(saved.get(name, {})) for name in names})

    def _without(self, kinds: Collection[str]) -> Self:
        return self._each(lambda t: t._without(kinds))

    def __repr__(self) -> str:
        return "\n\n".join(f"{name.capitalize()}\n{t!r}" for name, t in measures(self).items())

    def _repr_html_(self) -> str:
        return "".join(f"<h4>{name.capitalize()}</h4>{display.html(t)}" for name, t in measures(self).items())


@dataclass(frozen=True, repr=False)
class PaidIncurred(Segment):
    """A `Segment` that has paid and incurred amounts."""

    paid: Triangle
    incurred: Triangle


Book: TypeAlias = Triangle | Segment
"""One segment's data, in either form."""


def measures(book: Book) -> dict[str, Triangle]:
    """The triangles that are known, by name. A pair's incurred triangle knows the paid one."""
    if isinstance(book, Triangle):
        return ({"paid": book._paid} if book._paid else {}) | {book.kind: book}
    return {one.name: t for one in fields(book) if (t := getattr(book, one.name)) is not None}


def leading(book: Book) -> Triangle:
    """The triangle whose future is forecast: itself, or a segment's paid amounts if it has them."""
    return book if isinstance(book, Triangle) else next(iter(measures(book).values()))


def claims_amounts(data: Any) -> Any:
    """A segment's paid amounts, its incurred, or the pair of them; in a dict, each one's. Anything else as it is."""
    if isinstance(data, dict):
        return {name: claims_amounts(one) for name, one in data.items()}
    if not isinstance(data, Segment) or isinstance(data, PaidIncurred):
        return data
    if data.paid and data.incurred:
        return PaidIncurred(**measures(data))
    if not (data.paid or data.incurred):
        raise DataError(f"A reserve needs paid or incurred amounts; this has {' and '.join(measures(data))}.")
    return leading(data)


def without_counts(book: Book) -> Any:
    """A book's paid amounts, its incurred, or the pair of them, and nothing else."""
    return claims_amounts(Segment(book.paid, book.incurred)) if isinstance(book, Segment) else book


def lone_amounts(data: Any) -> Any:
    """The one triangle of claims amounts of a segment that has no other. Anything else as it is."""
    return leading(data) if isinstance(data, Segment) and bool(data.paid) != bool(data.incurred) else data


def with_booked(book: Book, booked: Triangle | None) -> Any:
    """`without_counts`, with these booked ultimates if there are any."""
    amounts = without_counts(book)
    if booked is None:
        return amounts
    if isinstance(amounts, Segment):
        return replace(amounts, booked=booked)
    return Segment(**{amounts.kind: amounts}, booked=booked)


def _booked_beside(claims: Triangle, booked: Triangle) -> Triangle:
    """Booked ultimates on the periods of the claims amounts, unless they are later or of other origins."""
    ours, theirs = claims._periods, booked._periods
    if claims.unit and booked.unit and claims.unit != booked.unit:
        raise DataError(
            f"The claims amounts are in {claims.unit}, but the booked ultimates in {booked.unit}."
        )
    booked._require_actual("taken as booked ultimates")
    alike = (ours.origin_months, ours.dated) == (theirs.origin_months, theirs.dated)
    if ours == theirs or not alike or theirs.valuation > ours.valuation:
        return booked
    rows, _ = known = np.nonzero(~np.isnan(booked._cumulative))
    values, notes = laid_on(
        ours, np.array(theirs.starts)[rows], theirs.ends[known], booked._cumulative[known]
    )
    if np.isnan(values).all():
        return booked
    forms = {
        "cumulative": values,
        "incremental": np.diff(values, prepend=0),
        "notes": (*booked.notes, *notes),
    }
    return booked._with(periods=ours, exposure=claims._exposure, earning=claims._earning, **forms)


def with_whole_exposure(data: Any) -> Any:
    """The data as a method takes them: each projects whole origins, earned or not."""
    if isinstance(data, Mapping):
        return {name: with_whole_exposure(one) for name, one in data.items()}
    if isinstance(data, Segment):
        return data._each(with_whole_exposure)
    if not isinstance(data, Triangle) or data.exposure is None or data.earned.iloc[-1] == 1:
        return data
    return data._with(exposure=data._exposure_of("whole"), earning=data._earned._replace(exposure="whole"))
