"""The dependent gamma model at given parameters, and the summaries of a fit of `models.DependentGamma`."""

from pystanres.checks.chain_statistics import hpd
from pystanres.models.dependence.intervals import summary
from pystanres.models.dependence.process import Process
from pystanres.models.dependence.study import paper_grid, paper_insurers

__all__ = ["Process", "hpd", "paper_grid", "paper_insurers", "summary"]
