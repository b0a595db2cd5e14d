"""What a plot needs from a fit, or an error that says why it has none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pystanres.data import PaidIncurred, Triangle
from pystanres.results.cells import paid_triangles


def triangles_of(source: Any) -> dict[str, Triangle]:
    """The paid triangles of data, a fit or a forecast, by segment."""
    return paid_triangles(
        source if isinstance(source, Triangle | PaidIncurred) else getattr(source, "data", source)
    )


def one_triangle(source: Any, segment: object, kind: str = "paid") -> tuple[str, Triangle]:
    """The named segment and its triangle. The name may be left out where there is only one."""
    triangles = triangles_of(source)
    if not triangles:
        raise ValueError(
            "This plot needs a triangle. For a classical result, pass Forecast(result, triangle)."
        )
    name = next(iter(triangles)) if segment is None and len(triangles) == 1 else str(segment)
    if name not in triangles:
        raise ValueError(f"Name the triangle with segment=, one of {', '.join(triangles)}.")
    if kind == "paid":
        return name, triangles[name]
    if kind != "incurred" or (incurred := incurred_of(source, name)) is None:
        raise ValueError(f"These data have no {kind!r} amounts.")
    return name, incurred


def incurred_of(source: Any, segment: str) -> Triangle | None:
    """A segment's incurred triangle, if the data or the forecast has one."""
    data = getattr(source, "_books", None) or getattr(source, "data", source)
    if isinstance(data, Mapping):
        data = {str(name): one for name, one in data.items()}.get(segment)
    triangle = data.incurred if isinstance(data, PaidIncurred) else data
    return triangle if isinstance(triangle, Triangle) and triangle.kind == "incurred" else None


def titled(title: str, segment: object) -> str:
    """A title that names the segment, if one was chosen."""
    return title if segment is None else f"{title}: {segment}"
