"""What a plot needs from a fit, or an error that says why it has none."""

from __future__ import annotations

from typing import Any

from pystanres.data import PaidIncurred, Triangle
from pystanres.results.cells import paid_triangles


def triangles_of(source: Any) -> dict[str, Triangle]:
    """The paid triangles of data, a fit or a forecast, by segment."""
    return paid_triangles(
        source if isinstance(source, Triangle | PaidIncurred) else getattr(source, "data", source)
    )


def one_triangle(source: Any, segment: object) -> tuple[str, Triangle]:
    """The named segment and its triangle. The name may be left out where there is only one."""
    triangles = triangles_of(source)
    if not triangles:
        raise ValueError(
            "This plot needs a triangle. For a classical result, pass Forecast(result, triangle)."
        )
    name = next(iter(triangles)) if segment is None and len(triangles) == 1 else str(segment)
    if name not in triangles:
        raise ValueError(f"Name the triangle with segment=, one of {', '.join(triangles)}.")
    return name, triangles[name]


def titled(title: str, segment: object) -> str:
    """A title that names the segment, if one was chosen."""
    return title if segment is None else f"{title}: {segment}"
