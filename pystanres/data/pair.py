"""A paid and an incurred triangle of the same business."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pystanres.data import display
from pystanres.data.periods import Label
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError


@dataclass(frozen=True, repr=False)
class PaidIncurred:
    """Paid and incurred triangles with the same origins, ages and valuation date.

    `incurred` is marked as such and remembers `paid`, so a fit to it alone gives IBNR and a full exhibit.
    """

    paid: Triangle
    incurred: Triangle

    def __post_init__(self) -> None:
        for role, given in (("paid", self.paid), ("incurred", self.incurred)):
            if not isinstance(given, Triangle):
                raise TypeError(f"{role} must be a Triangle, not {type(given).__name__}.")
        if self.paid._periods != self.incurred._periods:
            raise DataError(
                "Paid and incurred must have the same origins, ages and valuation date. Paid has "
                f"{_extent(self.paid)}; incurred has {_extent(self.incurred)}. Give both the same "
                "rows and columns, or cut one back with at_valuation."
            )
        if self.paid.kind != "paid":
            object.__setattr__(self, "paid", self.paid._with(kind="paid", paid=None))
        if bool(self.paid._restatement) != bool(self.incurred._restatement):
            raise DataError(
                "Only one of paid and incurred is restated: pair the actual amounts, then restate."
            )
        object.__setattr__(self, "incurred", self.incurred._with(kind="incurred", paid=self.paid))

    def excluding(
        self,
        *,
        links: Iterable[tuple[Label, int]] = (),
        diagonals: Iterable[Label] = (),
        origins: Iterable[Label] = (),
        reason: str | None = None,
    ) -> PaidIncurred:
        """Both triangles with the same exclusions. See `Triangle.excluding`."""
        # An iterator would be spent on the first triangle.
        named: dict[str, Any] = {"links": links, "diagonals": diagonals, "origins": origins}
        named = {key: list(one) if isinstance(one, Iterator) else one for key, one in named.items()}
        return PaidIncurred(*(t.excluding(**named, reason=reason) for t in (self.paid, self.incurred)))

    def restated(self, index: Any, *, reason: str | None = None) -> PaidIncurred:
        """Payments and case reserves at the prices of the latest period. See `Triangle.restated`."""
        return PaidIncurred(*(t.restated(index, reason=reason) for t in (self.paid, self.incurred)))

    def with_exposure(self, exposure: Any) -> PaidIncurred:
        """A copy with this exposure in both triangles. See `Triangle.with_exposure`."""
        return PaidIncurred(self.paid.with_exposure(exposure), self.incurred.with_exposure(exposure))

    def with_unit(self, unit: str | None) -> PaidIncurred:
        """A copy that states the currency and unit of its amounts, such as "EUR thousands"."""
        return PaidIncurred(self.paid.with_unit(unit), self.incurred.with_unit(unit))

    def at_valuation(self, when: Any, *, keep_ages: bool = False) -> PaidIncurred:
        """Both triangles as they stood at the end of ``when``. See `Triangle.at_valuation`."""
        earlier = self.paid.at_valuation(when)._periods
        months = self.paid._periods.valuation - earlier.valuation
        return self.drop_diagonals(months // earlier.development_months, keep_ages=keep_ages)

    def drop_diagonals(self, n: int = 1, *, keep_ages: bool = False) -> PaidIncurred:
        """Both triangles without their latest ``n`` diagonals.

        An origin or age stays if either triangle has data for it.
        """
        cut = [t.drop_diagonals(n, keep_ages=keep_ages) for t in (self.paid, self.incurred)]
        if cut[0]._periods == cut[1]._periods:
            return PaidIncurred(*cut)
        rows = np.isin(self.paid._periods.starts, cut[0]._periods.starts + cut[1]._periods.starts)
        width = max(t.shape[1] for t in cut)
        return PaidIncurred(self.paid._cut(n, rows, width), self.incurred._cut(n, rows, width))

    def to_grain(
        self, grain: str, *, development: str | None = None, year_start: int | None = None
    ) -> PaidIncurred:
        """Both triangles added up to longer periods. See `Triangle.to_grain`."""
        both = (self.paid, self.incurred)
        return PaidIncurred(
            *(t.to_grain(grain, development=development, year_start=year_start) for t in both)
        )

    def to_dict(self) -> dict[str, Any]:
        """Both triangles as plain JSON types; `from_dict` restores them exactly."""
        return {
            "type": "PaidIncurred",
            "version": 1,
            "paid": self.paid.to_dict(),
            "incurred": self.incurred._with(kind="paid", paid=None).to_dict(),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> PaidIncurred:
        """The pair that `to_dict` saved."""
        if (saved.get("type"), saved.get("version")) != ("PaidIncurred", 1):
            raise DataError("This is not a PaidIncurred that this version of pystanres can read.")
        return cls(*(Triangle.from_dict(saved.get(role, {})) for role in ("paid", "incurred")))

    def _without(self, kinds: Collection[str]) -> PaidIncurred:
        return PaidIncurred(self.paid._without(kinds), self.incurred._without(kinds))

    def __repr__(self) -> str:
        return f"Paid\n{self.paid!r}\n\nIncurred\n{self.incurred!r}"

    def _repr_html_(self) -> str:
        paid, incurred = display.html(self.paid), display.html(self.incurred)
        return f"<h4>Paid</h4>{paid}<h4>Incurred</h4>{incurred}"


def _extent(triangle: Triangle) -> str:
    origins, ages = triangle.origins, triangle.age_months
    return (
        f"{len(origins)} origins from {origins[0]} to {origins[-1]} and {len(ages)} ages from "
        f"{ages[0]} to {ages[-1]} months, valued at {triangle._periods.describe_valuation()}"
    )
