"""The distributions of a log amount, in NumPy. Parameters are arrays that broadcast, one entry a cell."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

Array = np.ndarray
Moments = tuple[Array, Array, Array]


class Law(Protocol):
    """The distribution of the log of an amount."""

    def quantile(self, level: Array) -> Array:
        """The value below which the share `level` lies."""

    def log_density(self, x: Array) -> Array:
        """The log of the density at `x`."""

    def moments(self) -> Moments:
        """The mean, the variance and the skewness."""


@dataclass(frozen=True)
class AsymmetricLaplaceLaw:
    """Equations (5) and (11) to (13) of Dong (2014, chapter 3)."""

    location: Array
    sigma: Array
    p: Array

    def quantile(self, level: Array) -> Array:
        below = np.log(np.minimum(level / self.p, 1)) / (1 - self.p)
        above = np.log(np.minimum((1 - level) / (1 - self.p), 1)) / self.p
        return self.location + self.sigma * (below - above)

    def log_density(self, x: Array) -> Array:
        z = (x - self.location) / self.sigma
        return np.log(self.p * (1 - self.p) / self.sigma) - z * (self.p - (z < 0))

    def moments(self) -> Moments:
        # The difference of two exponential variables with these means.
        right, left = self.sigma / self.p, self.sigma / (1 - self.p)
        variance = right**2 + left**2
        return self.location + right - left, variance, 2 * (right**3 - left**3) / variance**1.5


@dataclass(frozen=True)
class PowerParetoLaw:
    """In the parameters of stan/functions/power_pareto.stan."""

    median: Array
    spread: Array
    bend: Array
    right_share: Array

    def quantile(self, level: Array) -> Array:
        return self.median + self.spread / self.bend * np.expm1(
            self.bend * self._skew_logit(special.logit(level))
        )

    def log_density(self, x: Array) -> Array:
        log_height = np.log1p(self.bend * (x - self.median) / self.spread)
        logit = np.zeros_like(log_height)
        # Newton's method cannot fail on a monotone curve that bends one way.
        for _ in range(20):
            slope = 1 - self.right_share + (2 * self.right_share - 1) * special.expit(logit)
            logit = logit - (self._skew_logit(logit) - log_height / self.bend) / slope
        return special.log_expit(logit) + special.log_expit(-logit) - log_height - np.log(self.spread * slope)

    def moments(self) -> Moments:
        # Central moments cancel as bend vanishes, and by this floor they have reached their limits.
        bend = np.maximum(self.bend, 1e-3)
        gamma1, gamma2 = bend * (1 - self.right_share), bend * self.right_share
        first, second, third = (
            np.where(
                k * gamma2 < 1,
                2 ** (k * (gamma1 - gamma2)) * special.beta(1 + k * gamma1, 1 - k * gamma2),
                np.nan,
            )
            for k in (1, 2, 3)
        )
        variance, unit = second - first**2, self.spread / bend
        skewness = (third - 3 * first * variance - first**3) / variance**1.5
        return self.median + unit * (first - 1), unit**2 * variance, skewness

    def _skew_logit(self, logit: Array) -> Array:
        left, right = special.log_expit(logit) + np.log(2), special.log_expit(-logit) + np.log(2)
        return (1 - self.right_share) * left - self.right_share * right


@dataclass(frozen=True)
class NormalLaw:
    """The log of a lognormal amount."""

    mean: Array
    sd: Array

    def quantile(self, level: Array) -> Array:
        return self.mean + self.sd * special.ndtri(level)

    def log_density(self, x: Array) -> Array:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi))

    def moments(self) -> Moments:
        return self.mean, self.sd**2, np.zeros_like(self.sd)


@dataclass(frozen=True)
class GeneralizedGammaLaw:
    """log b + log(G) / a, with G a standard gamma variable of shape p. The power a takes either sign."""

    log_b: Array
    a: Array
    p: Array

    @classmethod
    def with_mean(cls, log_mean: Array, a: Array, p: Array) -> "GeneralizedGammaLaw":
        return cls(log_mean + special.gammaln(p) - special.gammaln(p + 1 / a), a, p)

    def quantile(self, level: Array) -> Array:
        below = np.where(self.a > 0, level, 1 - level)
        gamma = special.gammaincinv(self.p, below)
        # With a small p the gamma quantile underflows, and the first term of its series is exact.
        series = (np.log(below) + special.gammaln(self.p + 1)) / self.p
        return self.log_b + np.where(gamma > 1e-100, np.log(np.maximum(gamma, 1e-100)), series) / self.a

    def log_density(self, x: Array) -> Array:
        z = self.a * (x - self.log_b)
        return np.log(np.abs(self.a)) + self.p * z - np.exp(z) - special.gammaln(self.p)

    def moments(self) -> Moments:
        first, second, third = (special.polygamma(order, self.p) for order in range(3))
        return self.log_b + first / self.a, second / self.a**2, np.sign(self.a) * third / second**1.5


@dataclass(frozen=True)
class GB2Law:
    """log b + logit(B) / a, with B a beta variable of shapes p and q, and a positive."""

    log_b: Array
    a: Array
    p: Array
    q: Array

    @classmethod
    def with_mean(cls, log_mean: Array, a: Array, p: Array, q: Array) -> "GB2Law":
        return cls(log_mean + special.betaln(p, q) - special.betaln(p + 1 / a, q - 1 / a), a, p, q)

    def quantile(self, level: Array) -> Array:
        return self.exceeded_by(1 - level)

    def exceeded_by(self, share: Array) -> Array:
        """The value above which `share` lies."""
        # B and 1 - B are each found from their own end, since either can round to 1.
        log_beta = _log_beta_quantile(self.p, self.q, 1 - share)
        return self.log_b + (log_beta - _log_beta_quantile(self.q, self.p, share)) / self.a

    def survival(self, x: Array) -> Array:
        """The share that lies above `x`."""
        z = self.a * (x - self.log_b)
        near_end = special.expit(-np.abs(z))
        tail = special.betainc(np.where(z > 0, self.q, self.p), np.where(z > 0, self.p, self.q), near_end)
        return np.where(z > 0, tail, 1 - tail)

    def log_density(self, x: Array) -> Array:
        z = self.a * (x - self.log_b)
        shape = self.p * special.log_expit(z) + self.q * special.log_expit(-z)
        return np.log(self.a) + shape - special.betaln(self.p, self.q)

    def moments(self) -> Moments:
        first, second, third = (
            special.polygamma(order, self.p) - (-1) ** order * special.polygamma(order, self.q)
            for order in range(3)
        )
        return self.log_b + first / self.a, second / self.a**2, third / second**1.5


def _log_beta_quantile(p: Array, q: Array, level: Array) -> Array:
    value = special.betaincinv(p, q, level)
    series = (np.log(level * p) + special.betaln(p, q)) / p
    return np.where(value > 1e-100, np.log(np.maximum(value, 1e-100)), series)
