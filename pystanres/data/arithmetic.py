"""Sums, differences, products and ratios of triangles, cell by cell on the cumulative figures."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystanres.data import amounts
from pystanres.data.kinds import COUNTS, MONEY, WORDS
from pystanres.errors import DataError

if TYPE_CHECKING:
    from pystanres.data.triangle import Triangle

_OPERATIONS: dict[str, Callable[[Any, Any], np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda top, bottom: top / np.where(bottom == 0, np.nan, bottom),
}
_VERBS = {"+": "added to", "-": "less", "*": "multiplied by", "/": "divided by"}
_AMOUNTS, _NUMBERS = (*MONEY, "case"), (*COUNTS, "open")
# The kind of each result that is not the kind of its parts. Any other pair of kinds is refused.
_RESULTS: dict[tuple[str, str, str], str] = {(kind, sign, kind): kind for kind in WORDS for sign in "+-"}
for _part, _rest, _whole in (("paid", "case", "incurred"), ("closed", "open", "reported")):
    for _one, _other in ((_part, _rest), (_rest, _part)):
        _RESULTS |= {(_one, "+", _other): _whole, (_whole, "-", _one): _other}
for _kind in WORDS:
    _RESULTS |= {(_kind, "/", other): "ratio" for other in WORDS}
    _RESULTS |= dict.fromkeys([(_kind, "*", "ratio"), ("ratio", "*", _kind), (_kind, "/", "ratio")], _kind)
for _kind in _AMOUNTS:
    for _other in _NUMBERS:
        _RESULTS[_kind, "/", _other] = _average = f"average {_kind}"
        _RESULTS[_average, "*", _other] = _RESULTS[_other, "*", _average] = _kind


def operator(sign: str, *, reflected: bool = False) -> Callable[[Triangle, Any], Triangle]:
    """The method behind `triangle + other` and the like; reflected, behind `other + triangle`."""

    def method(self: Triangle, other: Any) -> Triangle:
        if isinstance(other, type(self)):
            return _with_triangle(self, sign, other)
        if isinstance(other, Real | pd.Series):
            return _with_figures(self, sign, other, reflected)
        return NotImplemented

    return method


def _with_triangle(left: Triangle, sign: str, right: Triangle) -> Triangle:
    left._require_same_periods(right, "the left triangle", "the right")
    if (kind := _RESULTS.get((left.kind, sign, right.kind))) is None:
        raise DataError(
            f"{WORDS[left.kind].capitalize()} {_VERBS[sign]} {WORDS[right.kind]} make no sense. If a triangle "
            "is of another kind than that, mark it with as_incurred or as_counts."
        )
    if left.unit and right.unit and left.unit != right.unit:
        raise DataError(f"The amounts must be in one unit, but these are in {left.unit} and {right.unit}.")
    if left._earning and right._earning and not left.earned.equals(right.earned):
        raise DataError("The triangles have different earned shares.")
    if bool(left._restatement) != bool(right._restatement) and {left.kind, right.kind} <= set(MONEY):
        raise DataError("Only one of the triangles is restated, so their amounts are at different prices.")
    paid, notes = None, [f"Worked out as {WORDS[left.kind]} {_VERBS[sign]} {WORDS[right.kind]}."]
    if kind == "incurred" and sign in "+-":
        parts = [one if one.kind == "paid" else one._paid for one in (left, right) if one.kind != "case"]
        if all(parts):
            paid = parts[0] if len(parts) == 1 else _with_triangle(parts[0], sign, parts[1])  # type: ignore[arg-type]
    # Layers of one book share its exposure. Of two books, only the user knows whether exposures add up.
    exposed = right if left._exposure is None else left
    exposure = exposed._exposure
    if not amounts.same(left._exposure, right._exposure) and (
        (left.kind == right.kind and sign in "+-") or (exposed is left and right._exposure is not None)
    ):
        exposure = None
        notes.append("The exposures differ, so the result has none.")
    operation = _OPERATIONS[sign]
    return _result(
        (left, right),
        kind,
        operation(left._cumulative, right._cumulative),
        operation(left._incremental, right._incremental) if sign in "+-" else None,
        notes=notes,
        name=left.name if left.name == right.name else None,
        unit=None if kind == "ratio" else left.unit or right.unit,
        exposure=exposure,
        earning=exposed._earning or left._earning or right._earning,
        exclusions={one[:2]: one for one in (*left._exclusions, *right._exclusions)}.values(),
        paid=paid,
    )


def _with_figures(triangle: Triangle, sign: str, given: Any, reflected: bool) -> Triangle:
    by_origin = isinstance(given, pd.Series)
    figures = _by_origin(given, triangle) if by_origin else float(given)
    if np.isinf(figures).any() or np.isnan(figures).all():
        raise ValueError("Arithmetic on a triangle needs finite numbers.")
    kind, scaled = triangle.kind, sign == "*" or (sign == "/" and not reflected)
    if sign == "/" and scaled and not np.any(figures):
        raise ZeroDivisionError("A triangle cannot be divided by zero.")
    if sign == "/" and (reflected or by_origin):
        kind = "ratio"
    elif sign == "-" and reflected and kind != "ratio":
        kind = "derived"
    operation, order = _OPERATIONS[sign], -1 if reflected else 1
    terms = [WORDS[triangle.kind], "figures by origin" if by_origin else f"{figures:,.10g}"][::order]
    return _result(
        (triangle,),
        kind,
        operation(*(triangle._cumulative, figures)[::order]),
        operation(triangle._incremental, figures) if scaled else None,
        notes=(
            *triangle.notes,
            f"Worked out as {terms[0]} {_VERBS[sign]} {terms[1]}, with the same exposure.",
        ),
        # A factor may be a change of currency or of unit.
        unit=triangle.unit if sign in "+-" else None,
        paid=triangle._paid and _with_figures(triangle._paid, sign, given, reflected)
        if scaled and kind == "incurred"
        else None,
    )


def _by_origin(given: pd.Series, triangle: Triangle) -> np.ndarray:
    labels, given = [str(origin) for origin in triangle.origins], given.rename(index=str)
    for label in labels:
        if (given.index == label).sum() != 1:
            raise DataError(f"The Series must have one figure for origin {label}. Index it by origin.")
    return given[labels].to_numpy(dtype=float)[:, None]


def _result(
    parts: tuple[Triangle, ...],
    kind: str,
    cumulative: np.ndarray,
    incremental: np.ndarray | None,
    **fields: Any,
) -> Triangle:
    for part in parts if kind in MONEY else ():
        part._require_actual("used to work out other amounts")
    incremental = amounts.differences(cumulative) if incremental is None else incremental
    return parts[0]._with(
        kind=kind, cumulative=cumulative, incremental=incremental, restatement=None, layer=None, **fields
    )
