"""Quantiles of cells and of the total, quantile regression over a grid of levels, and margins by origin."""

from pystanres.batch.quantile_grid import QuantileGrid, fit_levels
from pystanres.models.cellwise.cell_quantiles import (
    cell_quantiles,
    shape_by_origin,
    standardized_residuals,
    total_quantiles,
)
from pystanres.risk.margins import risk_margins

fit_grid = fit_levels  # its name in earlier releases

__all__ = [
    "QuantileGrid",
    "cell_quantiles",
    "fit_grid",
    "fit_levels",
    "risk_margins",
    "shape_by_origin",
    "standardized_residuals",
    "total_quantiles",
]
