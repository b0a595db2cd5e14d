"""Claims triangles."""

from pystanres.data.segment import PaidIncurred, Segment
from pystanres.data.triangle import Triangle

__all__ = ["PaidIncurred", "Segment", "Triangle"]
