"""Prior distributions, set by name: ``Lognormal(priors={"origin": Normal(0, 1)})``.

A prior on a bounded parameter is truncated to its range, so ``Normal(0, 1)`` on a standard deviation is a
half-normal. Priors reach Stan as data, so changing one needs no rebuild.
"""

import math
from dataclasses import astuple, dataclass, fields
from typing import Any, ClassVar

__all__ = [
    "Beta",
    "Exponential",
    "Gamma",
    "InverseGamma",
    "LogNormal",
    "Normal",
    "Prior",
    "StudentT",
    "Uniform",
]


@dataclass(frozen=True)
class Prior:
    """Base class of the prior distributions."""

    _family: ClassVar[int]  # as in stan/functions/priors.stan
    _positive: ClassVar[tuple[str, ...]] = ()
    _range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = float(getattr(self, field.name))
            must_be_positive = field.name in self._positive
            if not math.isfinite(value) or (must_be_positive and value <= 0):
                need = "a positive number" if must_be_positive else "a finite number"
                raise ValueError(f"{type(self).__name__}: {field.name} must be {need}, not {value:g}.")
            object.__setattr__(self, field.name, value)

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest value that the prior allows."""
        return self._range

    def _to_stan(self) -> list[float]:
        arguments = [*astuple(self), 0.0, 0.0][:3]
        return [self._family, *arguments, *self.support]

    def _scipy(self) -> Any:
        from scipy import stats

        families: dict[str, Any] = {
            "Normal": stats.norm,
            "StudentT": stats.t,
            "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
            "Gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
            "InverseGamma": lambda shape, scale: stats.invgamma(shape, scale=scale),
            "LogNormal": lambda log_mean, log_sd: stats.lognorm(log_sd, scale=math.exp(log_mean)),
            "Exponential": lambda rate: stats.expon(scale=1 / rate),
            "Beta": stats.beta,
        }
        return families[type(self).__name__](*astuple(self))

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{value:.4g}' for value in astuple(self))})"


@dataclass(frozen=True)
class Normal(Prior):
    """Normal, by its mean and standard deviation."""

    mean: float
    sd: float
    _family = 1
    _positive = ("sd",)


@dataclass(frozen=True)
class StudentT(Prior):
    """Student's t, by its degrees of freedom, location and scale."""

    df: float
    location: float
    scale: float
    _family = 2
    _positive = ("df", "scale")


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform between two bounds."""

    lower: float
    upper: float
    _family = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ValueError(f"Uniform: lower ({self.lower:g}) must be below upper ({self.upper:g}).")

    @property
    def support(self) -> tuple[float, float]:
        """The two bounds."""
        return self.lower, self.upper


@dataclass(frozen=True)
class Gamma(Prior):
    """Gamma, by its shape and rate; the mean is shape / rate."""

    shape: float
    rate: float
    _family = 4
    _positive = ("shape", "rate")
    _range = (0.0, math.inf)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """Inverse gamma, by its shape and scale."""

    shape: float
    scale: float
    _family = 5
    _positive = ("shape", "scale")
    _range = (0.0, math.inf)


@dataclass(frozen=True)
class LogNormal(Prior):
    """Lognormal, by the mean and standard deviation of the logarithm."""

    log_mean: float
    log_sd: float
    _family = 6
    _positive = ("log_sd",)
    _range = (0.0, math.inf)


@dataclass(frozen=True)
class Exponential(Prior):
    """Exponential, by its rate; the mean is 1 / rate."""

    rate: float
    _family = 7
    _positive = ("rate",)
    _range = (0.0, math.inf)


@dataclass(frozen=True)
class Beta(Prior):
    """Beta on (0, 1), by its two shapes."""

    a: float
    b: float
    _family = 8
    _positive = ("a", "b")
    _range = (0.0, 1.0)
