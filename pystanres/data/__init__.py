"""Claims triangles."""

from pystanres.data.pair import PaidIncurred
from pystanres.data.triangle import Triangle

__all__ = ["PaidIncurred", "Triangle"]
