"""Read triangles from CSV, TSV, Excel and Parquet files, and from DataFrames."""

from pystanres.data.reading.readers import read_book, read_paid_incurred, read_triangle, read_triangles

__all__ = ["read_book", "read_paid_incurred", "read_triangle", "read_triangles"]
