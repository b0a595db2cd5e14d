"""The actuary's choice of development factors: which link ratios count, how they are averaged, and overrides."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement, check_reason, is_number
from pystanres.errors import DataError


class SelectionOptions(TypedDict, total=False):
    """The keywords that choose development factors. `chain_ladder` describes them."""

    last: int | None
    average: str
    drop_high: int
    drop_low: int
    factors: Mapping[int, float] | pd.Series | None
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """`SelectionOptions`, checked. The default is the volume-weighted average of all link ratios."""

    last: int | None = None
    average: str = "volume"
    drop_high: int = 0
    drop_low: int = 0
    factors: Any = None
    reason: str | None = None

    def __post_init__(self) -> None:
        if self.average not in ("volume", "simple"):
            raise ValueError(f'average is "volume" or "simple", not {self.average!r}.')
        if self.last is not None:
            check_count("last", self.last, 1)
        check_count("drop_high", self.drop_high, 0)
        check_count("drop_low", self.drop_low, 0)
        check_reason(self.reason)
        if self.factors is not None:
            object.__setattr__(self, "factors", _by_age(self.factors))

    def _window(self, past: np.ndarray) -> np.ndarray:
        """Of the links in the past, the latest `last` at each age."""
        return past if self.last is None else past & (past[::-1].cumsum(axis=0)[::-1] <= self.last)

    def _extremes(self, ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The highest and lowest ratios to drop, at the ages that would have one left. NaN is no ratio."""
        rank = np.lexsort((weights, ratios), axis=0).argsort(axis=0)
        count = (~np.isnan(ratios)).sum(axis=0)
        outer = (rank < self.drop_low) | (rank >= count - self.drop_high)
        return outer & (rank < count) & (count > self.drop_high + self.drop_low)

    def _given(self, links: int) -> np.ndarray:
        """The selected factors by age, NaN where the average stands."""
        factors = np.full(links, np.nan)
        for age, factor in (self.factors or {}).items():
            if not 1 <= age <= links:
                raise DataError(
                    f"There is no development factor from age {age}: they lead from ages 1 to {links}. "
                    "For development after the last age, add a tail."
                )
            factors[age - 1] = factor
        return factors

    def _judgements(self) -> list[Judgement]:
        """Its lines in the audit trail; none for the default."""
        lines = []
        dropped = [f"{n:d} {end}" for n, end in ((self.drop_high, "highest"), (self.drop_low, "lowest")) if n]
        if self.last or dropped or self.average != "volume":
            kind = "simple" if self.average == "simple" else "volume-weighted"
            among = f"the last {self.last}" if self.last else "all"
            without = f", without the {' and the '.join(dropped)}" if dropped else ""
            terms = {
                name: value for name, value in self._keywords().items() if name not in ("factors", "reason")
            }
            lines.append((f"Took the {kind} average of {among} link ratios at each age{without}", terms))
        for age, factor in (self.factors or {}).items():
            lines.append(
                (f"Selected a factor of {factor:g} from age {age} to {age + 1}", {"factors": {age: factor}})
            )
        return [Judgement("selection", words, self.reason, terms=terms) for words, terms in lines]

    def _keywords(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        given = ((field, getattr(self, field.name)) for field in fields(Selection))
        return {field.name: value for field, value in given if value != field.default}


def selections_in(judgements: Iterable[Judgement]) -> dict[str, Any]:
    """The keywords behind the "selection" lines of one segment's audit trail. Each factor has a line of its own."""
    terms = [one.terms for one in judgements if one.kind == "selection" and one.terms]
    factors = {age: factor for one in terms for age, factor in one.get("factors", {}).items()}
    return {name: factors if name == "factors" else value for one in terms for name, value in one.items()}


def check_count(option: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number from `least` on."""
    if not hasattr(value, "__index__") or value < least:
        raise ValueError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def _by_age(factors: Any) -> dict[int, float]:
    if not isinstance(factors, Mapping | pd.Series):
        raise ValueError(f"Give factors by the age that they lead from, such as {{1: 2.1}}; not {factors!r}.")
    for age, factor in factors.items():
        # Ages are text where they come from TOML or JSON.
        if not str(age).isdecimal() or not is_number(factor) or factor <= 0:
            raise ValueError(f"A factor is a whole age and a positive number, not {age!r}: {factor!r}.")
    return dict(sorted((int(str(age)), float(factor)) for age, factor in factors.items()))
