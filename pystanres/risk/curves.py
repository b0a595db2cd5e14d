"""Yield curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


@dataclass(frozen=True, init=False)
class YieldCurve:
    """Annually compounded spot rates by term in years, as in `YieldCurve({1: 0.03, 5: 0.035})`.

    Forward rates are constant between the given terms. The first spot rate holds before the first
    term, and the last forward rate holds beyond the last. A single number is a flat curve.
    """

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, rates: Discount) -> None:
        if isinstance(rates, YieldCurve):
            points = list(zip(rates.terms, rates.rates, strict=True))
        elif isinstance(rates, Mapping | pd.Series):
            points = sorted((float(term), float(rate)) for term, rate in rates.items())
        elif isinstance(rates, int | float | np.number) and not isinstance(rates, bool):
            points = [(1.0, float(rates))]
        else:
            raise ValueError(
                "Give the discount as one rate, such as 0.03, or as spot rates by term in years, "
                "such as {1: 0.03, 5: 0.035}."
            )
        terms = [term for term, _ in points]
        if not terms or len(set(terms)) < len(terms) or not all(0 < t <= 200 for t in terms):
            raise ValueError(
                "A yield curve needs distinct terms, in years from the valuation date, above 0 "
                f"and at most 200; got {terms}."
            )
        for _, rate in points:
            if not -0.5 < rate < 1:
                raise ValueError(f"Rates are fractions: write 0.03 for 3%. Got {rate:g}.")
        object.__setattr__(self, "terms", tuple(terms))
        object.__setattr__(self, "rates", tuple(rate for _, rate in points))

    def discount_factors(self, years: ArrayLike) -> np.ndarray:
        """The value today of 1 paid after each of `years`."""
        times = np.asarray(years, dtype=float)
        terms = np.array([0.0, *self.terms])
        growth = terms * np.log1p([0.0, *self.rates])
        last_forward = (growth[-1] - growth[-2]) / (terms[-1] - terms[-2])
        beyond = np.maximum(times - terms[-1], 0)
        return np.exp(-np.interp(times, terms, growth) - last_forward * beyond)

    def __str__(self) -> str:
        if len(set(self.rates)) == 1:
            return f"{100 * self.rates[0]:.4g}% a year"
        return (
            f"spot rates from {100 * self.rates[0]:.4g}% (year {self.terms[0]:g}) "
            f"to {100 * self.rates[-1]:.4g}% (year {self.terms[-1]:g})"
        )


Discount: TypeAlias = float | Mapping[float, float] | pd.Series | YieldCurve
