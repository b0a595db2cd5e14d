"""Quantiles of cells and of the total, quantile regression over a grid of levels, and margins by origin."""

from pystanres.batch.quantile_grid import QuantileGrid, fit_grid
from pystanres.models.cellwise.cell_quantiles import cell_quantiles, total_quantiles
from pystanres.models.cellwise.shapes import shape_by_origin, standardized_residuals
from pystanres.risk.margins import risk_margins

__all__ = [
    "QuantileGrid",
    "cell_quantiles",
    "fit_grid",
    "risk_margins",
    "shape_by_origin",
    "standardized_residuals",
    "total_quantiles",
]
