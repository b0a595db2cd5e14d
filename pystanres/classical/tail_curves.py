"""A tail's terms, and the curves that extend the selected development factors beyond the last age."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from pystanres.data.judgements import is_number
from pystanres.errors import DataError, DataWarning, FitWarning, Message, caution, text_of

_FROM_AGE = Message("from_age", code="from_age")
_EARLIER = "Choose an earlier " + _FROM_AGE + ", or give a tail factor."
_FEWEST_FACTORS = 3
_SPREAD_DRAWS = 20_000
# The share of the fitted decay below which a factor's excess over 1 starts to lose its weight.
_FULL_WEIGHT_FROM = 0.5
# A fitted tail factor's s.d. over its median: the first gets a warning and the second is refused.
_WIDE, _WILD = 0.15, 1.0


class Curve(NamedTuple):
    """Axes on which a factor's excess over 1 falls in a straight line with age, and the way back from them."""

    x: Callable[[np.ndarray], np.ndarray]
    y: Callable[[np.ndarray], np.ndarray] = np.log
    excess: Callable[[np.ndarray], np.ndarray] = np.exp


CURVES = {
    "exponential": Curve(lambda age: age),
    "inverse_power": Curve(np.log),
    # f = 1 / (1 - exp(-a age^b)). The cap keeps the exponential finite where nothing is left to pay.
    "weibull": Curve(
        np.log,
        lambda excess: -np.log(np.log1p(1 / excess)),
        lambda y: 1 / np.expm1(np.minimum(np.exp(-y), 700)),
    ),
}


class Beyond(NamedTuple):
    """What a classical pattern holds after the last age.

    Attributes:
        growth: each later period's payments per unit paid by the last age.
        sd: the standard deviation of the tail factor, whose excess over 1 is lognormal.
        words: for `Predictive.tail`; None where the pattern stops at the last age.
    """

    growth: np.ndarray = np.zeros(0)
    sd: float = 0.0
    words: str | None = None

    @property
    def cv(self) -> float:
        """The coefficient of variation of every payment in the tail."""
        return self.sd and self.sd / abs(self.growth.sum())


@dataclass(frozen=True)
class Tail:
    """The arguments of `Forecast.with_tail`, which describes them. `factor` may be the name of a curve."""

    factor: Any = None
    sd: Any = None
    years: float = 10
    from_age: int | None = None
    to_age: int | None = None
    attach_at: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.factor, str):
            for option in ("from_age", "to_age", "attach_at"):
                if getattr(self, option) is not None:
                    raise ValueError(
                        f"{option} goes with a fitted decay, not with a given factor or a model's own tail."
                    )
        elif self.factor not in CURVES:
            raise ValueError(f"The tail is a factor or one of {', '.join(CURVES)}, not {self.factor!r}.")
        elif self.sd is not None:
            raise ValueError("sd goes with a given factor; a fitted tail estimates its own uncertainty.")
        if not is_number(self.years) or not 0 < self.years <= 100:
            raise ValueError(f"years must lie above 0 and at most 100, not {self.years!r}.")

    @classmethod
    def of(cls, given: Any) -> Tail:
        """From a classical method's `tail=`: a factor, a curve's name, or a mapping of these terms."""
        terms, known = (
            dict(given) if isinstance(given, Mapping) else {"factor": given},
            [one.name for one in fields(cls)],
        )
        if "curve" in terms and "factor" not in terms:
            terms["factor"] = terms.pop("curve")
        if unknown := [name for name in terms if name not in known]:
            raise ValueError(
                f"A tail's terms are {', '.join(known)}, with curve in place of factor; not {unknown[0]!r}. "
                "Factors by origin go to Forecast.with_tail."
            )
        tail = cls(**terms)
        if not (isinstance(tail.factor, str | None) or (is_number(tail.factor) and tail.factor >= 0.5)):
            raise ValueError(
                f"A tail factor multiplies the ultimate: write 1.05 for 5% more. Got {tail.factor!r}."
            )
        if not (tail.sd is None or (is_number(tail.sd) and tail.sd >= 0)):
            raise ValueError(f"sd must be zero or more, not {tail.sd!r}.")
        return tail

    def given(self, growth: np.ndarray, source: str) -> Beyond:
        """A tail with these payments, which come from a factor or a pattern."""
        if self.sd and not growth.sum():
            raise ValueError("sd needs a tail factor other than 1.")
        spread = f"s.d. {self.sd:g}" if self.sd else "taken as certain"
        return Beyond(
            np.trim_zeros(growth, "b"), self.sd or 0.0, f"factor {1 + growth.sum():g} ({spread}), {source}"
        )

    def after(self, selected: np.ndarray, per_year: float) -> tuple[np.ndarray, Beyond, tuple[str, ...]]:
        """The curve's factors that replace the last of those selected, what lies beyond them, and notes."""
        paid_over = f"paid over {self.years:g} years"
        if not isinstance(self.factor, str):
            return selected[:0], self.given((self.factor - 1) * self.run_down(per_year), paid_over), ()
        line, draws, cautions = self.decay(selected, per_year, _SPREAD_DRAWS, np.random.default_rng(0))
        inside = len(line) - math.ceil(self.years * per_year)
        reached, sd = np.cumprod(line[inside:]), float(draws[:, inside:].prod(axis=1).std())
        words = f"{self.curve_words()}, factor {reached[-1]:.4f} (s.d. {sd:.4f}), {paid_over}"
        beyond = Beyond(np.diff(reached, prepend=1.0), sd * (reached[-1] > 1), words)
        return line[:inside], beyond, tuple(map(text_of, cautions))

    def run_down(self, per_year: float) -> np.ndarray:
        """The share of a given tail paid in each period, at a rate that falls in a straight line to zero."""
        return -np.diff(np.linspace(1, 0, math.ceil(self.years * per_year) + 1) ** 2)

    def decay(
        self, selected: np.ndarray, per_year: float, count: int, rng: np.random.Generator, where: str = ""
    ) -> tuple[np.ndarray, np.ndarray, list[Warning]]:
        """The curve's factors from the age at which it attaches, `count` draws of them, and any cautions.

        `where` names the triangle in messages.
        """
        from scipy.special import ndtr, ndtri

        axes, last = CURVES[self.factor], len(selected) + 1
        for option, most in (("from_age", last - 1), ("to_age", last - 1), ("attach_at", last)):
            if (age := getattr(self, option)) is not None and age not in range(1, most + 1):
                raise ValueError(f"{option} must be an age from 1 to {most}, not {age!r}.")
        ages, excess, cautions = self._late_factors(selected, where)
        x, y = axes.x(ages), axes.y(excess)
        # Where the decay lies in the low factors alone, they keep their weight.
        for weights in (_weights(axes, x, excess), np.ones(len(y))):
            middle, level, slope = _line(x, y, weights)
            scatter = math.sqrt(weights @ (y - level - slope * (x - middle)) ** 2 / max(weights.sum() - 2, 1))
            slope_error = scatter / math.sqrt(weights @ (x - middle) ** 2)
            if slope + slope_error < 0:
                break
        else:
            raise DataError(
                f"The development factors{where} from age {ages[0]} on show no clear decay to extend. "
                + _EARLIER
            )
        slight = "lie far below the decay of the others and count for little in it"
        cautions += _passed_over(ages[weights < 0.25], where, slight)
        levels = level + scatter / math.sqrt(weights.sum()) * rng.standard_normal(count)
        # The slope is normal, cut off at zero: a tail does not grow.
        falling = ndtr(-slope / slope_error) if slope_error else 1.0
        slopes = slope + slope_error * ndtri(rng.uniform(1e-12, falling, count))
        later = axes.x(np.arange(self.attach_at or last, last + math.ceil(self.years * per_year))) - middle
        draws = 1 + axes.excess(levels[:, None] + np.outer(slopes, later))
        cautions += _spread(draws.prod(axis=1), f"the development factors{where} from age {ages[0]} on")
        return 1 + axes.excess(level + slope * later), draws, cautions

    def _late_factors(self, factors: np.ndarray, where: str) -> tuple[np.ndarray, np.ndarray, list[Warning]]:
        """The ages that the curve is fitted to, their selected factors less 1, and a caution on any left out."""
        last = int(self.to_age or len(factors))
        first = int(self.from_age or max(min(last // 2, last - 4), 1))
        ages, excess = np.arange(first, last + 1), factors[first - 1 : last] - 1
        usable, flat = excess > 1e-12, excess <= 1e-12
        if usable.sum() < _FEWEST_FACTORS:
            raise DataError(
                f"A decay needs {_FEWEST_FACTORS} development factors above 1, and the triangle{where} has "
                f"{usable.sum()} from age {first} {f'to {last}' if self.to_age else 'on'}. " + _EARLIER
            )
        cautions = _passed_over(ages[flat], where, "are not above 1 and were left out of the decay")
        return ages[usable], excess[usable], cautions

    def curve_words(self) -> str:
        """The curve and where it attaches."""
        attached = f" from age {self.attach_at}" if self.attach_at else ""
        return f"fitted {self.factor.replace('_', ' ')} decay{attached}"


def _passed_over(ages: np.ndarray, where: str, why: str) -> list[Warning]:
    factors = f"The development factors{where} at age {', '.join(map(str, ages))}"
    message = f"{factors} {why}, which overstates the tail if development has ended."
    return [DataWarning(message)] if len(ages) else []


def _spread(factors: np.ndarray, fitted_to: str) -> list[Warning]:
    """Erratic factors allow a decay so slow that it compounds without bound."""
    median, sd = np.median(factors), factors.std()
    found = (
        f"The decay of {fitted_to} is poorly determined: its tail factor has a median of {median:,.3f} and a "
        f"standard deviation of {sd:,.3f}."
    )
    message = caution(
        "wild tail", found, "Choose another ", _FROM_AGE, " or fewer years, or give a tail factor."
    )
    if not sd <= _WILD * median:
        raise DataError(message)
    return [FitWarning(message)] if sd > _WIDE * median else []


def _line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """The weighted least-squares line: the mean of x, the line's height there, and its slope."""
    middle, level = np.average(x, weights=weights), np.average(y, weights=weights)
    return middle, level, (weights * (x - middle)) @ y / (weights @ (x - middle) ** 2)


def _weights(axes: Curve, x: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Full weight for each factor, but for those far below the line.

    A factor barely above 1 has a logarithm without bound, and would swing the line and its error at will. Its
    weight goes with (f - 1) squared, so that it fades smoothly into a factor of 1, which is left out.
    """
    weights = excess / excess.max()
    for _ in range(100):
        middle, level, slope = _line(x, axes.y(excess), weights)
        full = _FULL_WEIGHT_FROM * axes.excess(level + slope * (x - middle))
        weights = (excess / np.maximum(full, excess)) ** 2
    return weights
