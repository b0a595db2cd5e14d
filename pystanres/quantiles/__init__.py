"""Quantiles of cells and of the total, quantile regression over a grid of levels, and margins by origin."""

from pystanres.quantiles._grid import QuantileGrid, fit_grid
from pystanres.quantiles._margins import risk_margins, shape_by_origin, standardized_residuals
from pystanres.quantiles._quantiles import cell_quantiles, total_quantiles

__all__ = [
    "QuantileGrid",
    "cell_quantiles",
    "fit_grid",
    "risk_margins",
    "shape_by_origin",
    "standardized_residuals",
    "total_quantiles",
]
