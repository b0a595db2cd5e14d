"""The gamma-gamma posterior of one age: closed form given sigma, and quadrature over sigma."""

from __future__ import annotations

import numpy as np
from scipy import special

from pystanres.classical.ladder import divide
from pystanres.classical.sigma_bounds import Setup
from pystanres.priors import Prior

_NODES = 160
_SEARCH_POINTS = 600
_NEGLIGIBLE = 30.0  # log density below the peak
_SMALLEST_RATIO = 1e-7


class AgePosterior:
    """The posterior of sigma and of the factor, 1 / Theta, at one age whose factor is uncertain.

    Attributes:
        sigma: the posterior mean of sigma.
        factor: the posterior mean of the factor.
        factor_variance: its posterior variance.
        process_variance: the posterior mean of (sigma * factor) ** 2, Mack's variance parameter.
    """

    def __init__(self, setup: Setup, j: int) -> None:
        linked = setup.ladder.linked[:, j]
        self._before, self._after = setup.ladder.before[linked, j], setup.ladder.after[linked, j]
        self._centre, self._strength, self._estimate = setup.centre[j], setup.strength[j], setup.sigma[j]
        if setup.sigma_prior is None:
            ratio, self._weights = np.ones(1), np.ones(1)
        else:
            ratio, self._weights = self._nodes(setup.sigma_prior, setup.lower, setup.upper[j])
        self._sigma2 = (ratio * self._estimate) ** 2
        self._shape, self._rate = self._gamma(self._sigma2)
        means = self._rate / (self._shape - 1)
        variances = divide(means**2, np.maximum(self._shape - 2, 0), np.inf)
        self.sigma = float(self._weights @ np.sqrt(self._sigma2))
        self.factor = float(self._weights @ means)
        self.factor_variance = float(self._weights @ (variances + (means - self.factor) ** 2))
        self.process_variance = float(self._weights @ (self._sigma2 * (means**2 + variances)))

    def update_variance(self, amount: float) -> float:
        """The variance of the factor's posterior mean once one more origin has developed from `amount`."""
        if amount == 0:
            return 0.0
        ratio_variance = self.factor_variance + self.process_variance / amount
        slope = self.factor_variance / ratio_variance
        linear = slope * self.factor_variance
        if self._strength == 0 or len(self._weights) == 1:
            return linear
        # With a selected factor and an unknown sigma, the new link ratio also moves the credibility weight.
        # Integrate that departure from a straight line over the ratio, finely near its centre.
        grid = np.linspace(-12, 12, 1601)
        log_ratio = np.clip(np.sinh(grid) * np.sqrt(ratio_variance) / self.factor / 1000, -200, 200)
        ratio = self.factor * np.exp(log_ratio)[:, None]
        new_shape = amount / self._sigma2
        shape, rate = self._shape + new_shape, self._rate + new_shape * ratio
        theta = shape / rate
        density = self._weights * np.exp(
            _gamma_log_density(new_shape, ratio * theta)
            + _gamma_log_density(self._shape, theta * self._rate / self._shape)
            - _gamma_log_density(shape, np.ones(1))
        )
        mass = density.sum(axis=1)
        seen = mass > 0
        updated = (density * rate / (shape - 1)).sum(axis=1)[seen] / mass[seen]
        departure = updated - self.factor - slope * (ratio[seen, 0] - self.factor)
        return linear + float(np.average(departure**2, weights=(mass * np.cosh(grid))[seen]))

    def _gamma(self, sigma2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape and rate of Theta given sigma."""
        return (
            1 + self._strength + self._before.sum() / sigma2,
            self._strength * self._centre + self._after.sum() / sigma2,
        )

    def _log_likelihood(self, sigma2: np.ndarray) -> np.ndarray:
        """With Theta integrated out: likelihood times prior over posterior, at Theta's posterior mean."""
        shape, rate = self._gamma(sigma2)
        theta = shape / rate
        links = _gamma_log_density(
            self._before / sigma2[:, None], np.outer(theta, self._after / self._before)
        )
        prior = self._strength * _log_less_linear(theta * self._centre)
        return links.sum(axis=1) + prior - _gamma_log_density(shape, np.ones(1)) + np.log(theta)

    def _nodes(self, prior: Prior, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Legendre nodes for sigma over its estimate, placed where the posterior has mass."""
        log_prior = prior._scipy().logpdf

        def log_density(log_ratio: np.ndarray) -> np.ndarray:
            ratio = np.exp(log_ratio)
            return self._log_likelihood((ratio * self._estimate) ** 2) + log_prior(ratio) + log_ratio

        low, high = np.log(max(lower, _SMALLEST_RATIO * min(1.0, upper))), np.log(upper)
        for _ in range(2):
            edges = np.linspace(low, high, _SEARCH_POINTS + 1)
            heights = log_density((edges[1:] + edges[:-1]) / 2)
            inside = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
            low, high = edges[max(inside[0] - 1, 0)], edges[min(inside[-1] + 2, _SEARCH_POINTS)]
        nodes, weights = special.roots_legendre(_NODES)
        nodes = low + (high - low) * (nodes + 1) / 2
        return np.exp(nodes), special.softmax(log_density(nodes) + np.log(weights))


def _log_less_linear(x: np.ndarray) -> np.ndarray:
    """log(x) - (x - 1), accurate near 1."""
    log = np.log(x)
    return np.where(np.abs(log) < 1e-4, -(log**2) / 2 * (1 + log / 3), log - np.expm1(log))


def _gamma_log_density(shape: np.ndarray, over_mean: np.ndarray) -> np.ndarray:
    """The log density of log(x) for a gamma x, given x over its mean. Shapes here reach 1e20."""
    exact = shape * np.log(shape) - shape - special.gammaln(shape)
    stirling = 0.5 * np.log(shape / (2 * np.pi)) - 1 / (12 * shape)
    return shape * _log_less_linear(over_mean) + np.where(shape > 1e3, stirling, exact)
