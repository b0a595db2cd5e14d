"""The linear part of a mean structure: which coefficients there are, and what each adds to a cell."""

from dataclasses import dataclass

import numpy as np

from pystanres.models.cellwise.mean_options import Constraint, MeanOptions
from pystanres.models.nonpositive import neighbour_weights


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """The bases of stan/fast/mean/data.stan. Origins count from 0 here.

    Attributes:
        origin_basis: coefficients by origins.
        age_basis: coefficients by ages.
        years: each cell's calendar time, or None without a calendar trend.
        thresholds: the candidates for the first origin of the second regime.
        shift_centring: origins by ages; see the Stan file.
        has_walks: whether effects walk across origins.
    """

    origin_basis: np.ndarray
    age_basis: np.ndarray
    years: np.ndarray | None
    thresholds: tuple[int, ...]
    shift_centring: np.ndarray
    has_walks: bool

    @property
    def sizes(self) -> dict[str, int]:
        """The number of coefficients under each prior's name, in Stan's order; none is zero."""
        sizes = {
            "intercept": 1,
            "origin": len(self.origin_basis),
            "age": len(self.age_basis),
            "calendar_trend": int(self.years is not None),
            "regime_shift": self.age_basis.shape[1] if self.thresholds else 0,
            "regime_jump": int(bool(self.thresholds) and self.has_walks),
        }
        return {name: size for name, size in sizes.items() if size}

    def matrix(self, cells: np.ndarray, threshold: int | None = None) -> np.ndarray:
        """One row for each cell of the mask, one column a coefficient; no regime columns without a threshold."""
        origin, age = np.nonzero(cells)
        columns = [np.ones(len(origin)), self.origin_basis.T[origin], self.age_basis.T[age]]
        if self.years is not None:
            columns.append(self.years[cells])
        if threshold is not None:
            late = (origin >= threshold)[:, None]
            columns.append(late * (np.eye(cells.shape[1])[age] - self.shift_centring[origin]))
            if self.has_walks:
                columns.append(late)
        return np.column_stack(columns)


def bases(options: MeanOptions, origins: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origin basis and the age basis. The masks say which origins and ages can have an effect of their own."""
    none = np.zeros((0, len(origins)))
    if options.mean == "linear":
        return np.arange(1.0, len(origins) + 1)[None], np.arange(1.0, len(ages) + 1)[None]
    if options.mean == "nelson_siegel":
        # The slope and the curvature factor of Nelson and Siegel (1987).
        x = options.decay * np.arange(1, len(ages) + 1)
        slope = -np.expm1(-x) / x
        return none, np.array([slope, slope - np.exp(-x)])
    origin_basis = none if options._has_walks else _anova_basis(origins, options.constraint)
    return origin_basis, _anova_basis(ages, options.constraint)


def _anova_basis(has_data: np.ndarray, constraint: Constraint) -> np.ndarray:
    """A free effect for each level with data but the first, which is zero or balances the sum."""
    weights = neighbour_weights(has_data)
    basis = weights[:, 1:]
    if constraint == "sum":
        basis = basis - np.outer(weights[:, 0], basis.sum(axis=0) / weights[:, 0].sum())
    return basis.T


def without_trend(origin_basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The part of the basis with no weighted least-squares slope across origins.

    A calendar trend is a trend across origins plus one across ages, so it is identified only once the origin
    effects give theirs up.
    """
    if not len(origin_basis):
        return origin_basis
    position = np.arange(len(weights))
    slopes = origin_basis @ (weights * (position - np.average(position, weights=weights)))
    return np.linalg.svd(slopes[None, :])[2][1:] @ origin_basis


def shift_ages(usable: np.ndarray, threshold: int) -> np.ndarray:
    """For each age, the latest age up to it that the second regime has data for, counted from 1."""
    seen = np.flatnonzero(usable[threshold:].any(axis=0))
    return seen[np.maximum(np.searchsorted(seen, np.arange(usable.shape[1]), side="right") - 1, 0)] + 1
