"""The dependent gamma model at given parameters, and the summaries of a fit of `models.DependentGamma`."""

from pystanres.dependence._process import Process
from pystanres.dependence._study import paper_grid, paper_insurers
from pystanres.dependence._summaries import summary
from pystanres.models._dependence.tables import hpd

__all__ = ["Process", "hpd", "paper_grid", "paper_insurers", "summary"]
