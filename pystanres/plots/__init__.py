"""Plots in matplotlib. Each takes `ax=`, returns its axes and changes no global setting.

For traces and autocorrelations pass `fit.idata` to ArviZ.
"""

from pystanres.plots._calibration import pp
from pystanres.plots._fans import fan, fans
from pystanres.plots._grids import actual_over_expected, correlations, triangle
from pystanres.plots._parameters import effects, shrinkage
from pystanres.plots._reserves import comparison, reserve_distribution, reserves, run_off
from pystanres.plots._residuals import predictive_check, qq, residuals

__all__ = [
    "actual_over_expected",
    "comparison",
    "correlations",
    "effects",
    "fan",
    "fans",
    "pp",
    "predictive_check",
    "qq",
    "reserve_distribution",
    "reserves",
    "residuals",
    "run_off",
    "shrinkage",
    "triangle",
]
