"""Plots in matplotlib. Each takes `ax=`, returns its axes and changes no global setting.

For traces and autocorrelations pass `fit.idata` to ArviZ.
"""

from pystanres.plots.calibration import pp
from pystanres.plots.estimates import effects, shrinkage
from pystanres.plots.explaining import sensitivities
from pystanres.plots.fans import fan, fans
from pystanres.plots.heat_maps import actual_over_expected, correlations, link_ratios, triangle
from pystanres.plots.outstanding import comparison, reserve_distribution, reserves, run_off, waterfall
from pystanres.plots.replications import predictive_check, qq, residuals
from pystanres.plots.trends import ratios

__all__ = [
    "actual_over_expected",
    "comparison",
    "correlations",
    "effects",
    "fan",
    "fans",
    "link_ratios",
    "pp",
    "predictive_check",
    "qq",
    "ratios",
    "reserve_distribution",
    "reserves",
    "residuals",
    "run_off",
    "sensitivities",
    "shrinkage",
    "triangle",
    "waterfall",
]
