"""Sampler coordinates for a mean structure whose cells do not all scatter alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pystanres.data import Triangle
from pystanres.models.cellwise.mean_options import MeanOptions
from pystanres.models.cellwise.mean_structure import MeanStructure
from pystanres.models.cellwise.rough_fit import RoughFit, mean_and_sd, rough_fit
from pystanres.models.prior_sets import PriorSet

_ROUNDS = 4
_POOLED_CELLS = 1.0  # how many cells of typical scatter each origin or age is taken to have besides its own


class WeightedStructure(MeanStructure):
    """Weights the rough fit by a rough scale for each of `axes`, "origin" or "age". The posterior is the same."""

    def __init__(self, triangle: Triangle, options: MeanOptions, axes: Sequence[str]) -> None:
        super().__init__(triangle, options)
        positions = dict(zip(("origin", "age"), np.nonzero(self.fitted), strict=True))
        self._groups = [positions[axis] for axis in axes]

    def rough_fit(self, priors: PriorSet, *, fit_means: bool) -> RoughFit:
        """Weighted least squares, with the weights taken in turn from its own residuals."""
        rough = super().rough_fit(priors, fit_means=fit_means)
        sizes = self.design.sizes
        mean, sd = np.repeat(
            [mean_and_sd(name, priors[name]) for name in sizes], list(sizes.values()), axis=0
        ).T
        design, log_amounts = self.design.matrix(self.fitted), self._log_amounts()
        for _ in range(_ROUNDS if self._groups else 0):
            freedom = np.clip(1 - np.einsum("nk,kn->n", design, rough.smoother), 0, 1)
            weight = 1 / self._relative_scatter(np.abs(log_amounts - design @ rough.centre), freedom)
            rough = rough_fit([design * weight[:, None]], log_amounts * weight, mean, sd, fit_means=fit_means)
            rough = replace(rough, smoother=rough.smoother * weight)
        return rough

    def _relative_scatter(self, distance: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        # A cell that has an effect to itself is fitted exactly, and counts for nothing here.
        size, scatter = distance * np.sqrt(freedom) + 1e-9, np.ones(len(distance))
        for group in self._groups:
            own, count = np.bincount(group, size / scatter), np.bincount(group, freedom)
            typical = np.median((own / np.maximum(count, 0.5))[group])
            scatter *= ((own + _POOLED_CELLS * typical) / (count + _POOLED_CELLS))[group]
            scatter /= np.exp(np.log(scatter).mean())
        return scatter
