"""Read triangles from CSV, TSV, Excel and Parquet files, and from DataFrames."""

from pystanres.data.reading.readers import read_paid_incurred, read_triangle, read_triangles
from pystanres.data.reading.segments import read_book, read_segment, read_segments

__all__ = [
    "read_book",
    "read_paid_incurred",
    "read_segment",
    "read_segments",
    "read_triangle",
    "read_triangles",
]
