"""Claims triangles."""

from pystanres.data.paid_incurred import PaidIncurred
from pystanres.data.triangle import Triangle

__all__ = ["PaidIncurred", "Triangle"]
