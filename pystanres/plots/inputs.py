"""What a plot needs from a fit, or an error that says why it has none."""

from typing import Any

from pystanres.data import Triangle
from pystanres.data.segment import measures
from pystanres.results.cells import WHOLE, books_of, paid_triangles


def triangles_of(source: Any) -> dict[str, Triangle]:
    """The paid triangles of data, a fit or a forecast, by segment."""
    return paid_triangles(getattr(source, "data", source))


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
    books = books_of(getattr(source, "_books", None) or getattr(source, "data", source))
    book = books.get(segment, books.get(WHOLE))
    return measures(book).get("incurred") if book else None


def with_segment(title: str, segment: object) -> str:
    """A title that names the segment, if one was chosen."""
    return title if segment is None else f"{title}: {segment}"
