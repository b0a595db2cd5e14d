"""The actuary's choice of development: which link ratios count, how they are averaged, overrides and the tail."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import groupby
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from pystanres.classical.age_keys import links_of, plain_keys
from pystanres.classical.patterns import plain_pattern
from pystanres.classical.tail_curves import Tail
from pystanres.data.judgements import Judgement, check_reason, is_number
from pystanres.data.periods import Periods

_AVERAGING = {"last": None, "average": "volume", "drop_high": 0, "drop_low": 0}


class SelectionOptions(TypedDict, total=False):
    """The keywords that choose development factors. `chain_ladder` describes them."""

    last: int | Sequence[int | None] | Mapping[Any, int | None] | None
    average: str | Sequence[str] | Mapping[Any, str]
    drop_high: int | Sequence[int] | Mapping[Any, int]
    drop_low: int | Sequence[int] | Mapping[Any, int]
    factors: Mapping[Any, float] | pd.Series | None
    tail: float | str | Mapping[str, Any] | None
    pattern: Sequence[float] | Mapping[Any, float] | pd.Series | None
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """`SelectionOptions`, checked and as plain data. The default is the volume-weighted average of all link ratios."""

    last: Any = None
    average: Any = "volume"
    drop_high: Any = 0
    drop_low: Any = 0
    factors: Any = None
    tail: Any = None
    pattern: Any = None
    reason: str | None = None

    def __post_init__(self) -> None:
        check_reason(self.reason)
        for option, value in self._keywords().items():
            if option != "reason":
                object.__setattr__(self, option, _plain(option, value))
        if self.pattern is not None and (
            others := [one for one in self._keywords() if one in (*_AVERAGING, "factors")]
        ):
            raise ValueError(f"A pattern gives every factor, so it does not go with {others[0]}.")
        if self.tail is not None and (Tail.of(self.tail).factor is None) == (self.pattern is None):
            raise ValueError(
                "Give a tail its factor or curve, or give a pattern, whose last share sets the tail; not both."
            )

    def _keywords(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        given = ((field.name, getattr(self, field.name), field.default) for field in fields(Selection))
        return {
            name: value for name, value, usual in given if type(value) is not type(usual) or value != usual
        }

    def _by_age(self, periods: Periods, averages: np.ndarray) -> ByAge:
        """The choices at each age of a triangle whose plain factors are `averages`."""
        count, columns = len(averages), {}
        for option, usual in _AVERAGING.items():
            given, columns[option] = getattr(self, option), np.full(count, usual, dtype=object)
            if isinstance(given, dict):
                for key, span in links_of(option, given, periods)[0].items():
                    columns[option][span] = given[key]
            elif isinstance(given, tuple):
                columns[option][: len(given)] = given[:count]
            else:
                columns[option][:] = given
        lines, keywords = [], self._keywords()
        if terms := {name: keywords[name] for name in _AVERAGING if name in keywords}:
            lines.append((_averaging_words(list(zip(*columns.values(), strict=True))), terms))
        factors = np.full(count, np.nan)
        links, notes = links_of("factors", self.factors or {}, periods, averages)
        if periods.first_age != periods.development_months and any(
            str(key).removeprefix("age").strip() == str(span.stop) for key, span in links.items()
        ):
            first, step = periods.first_age, periods.development_months
            notes += (
                f"Age 1 to 2 is {first} to {first + step} months here, so factors selected at a period's end do not "
                f'fit. Keys such as "{first}-{first + step}" make sure.',
            )
        for key, span in links.items():
            factors[span] = factor = self.factors[key]
            # A line's terms must be clear without the other keys.
            plain = (
                key == span.stop
                and key % 12
                and (key not in periods.age_months or periods.development_months == 1)
            )
            term = {key if plain or isinstance(key, str) else f"age {span.stop}": factor}
            lines.append(
                (
                    f"Selected a factor of {factor:g} from age {span.stop} to {span.stop + 1}",
                    {"factors": term},
                )
            )
        if self.pattern is not None:
            shares = sorted(self.pattern.values()) if isinstance(self.pattern, dict) else self.pattern
            words = (
                f"Took an outside pattern of {len(shares)} shares, from {shares[0]:.1%} to {shares[-1]:.1%}"
            )
            lines.append((words, {"pattern": self.pattern}))
        return ByAge(
            np.array([last or np.inf for last in columns["last"]]),
            columns["average"] == "simple",
            columns["drop_high"].astype(int),
            columns["drop_low"].astype(int),
            factors,
            tuple(Judgement("selection", words, self.reason, terms=terms) for words, terms in lines),
            notes,
        )


class ByAge(NamedTuple):
    """A selection on one triangle, with one entry a link. `factors` is NaN where the average stands."""

    last: np.ndarray
    simple: np.ndarray
    drop_high: np.ndarray
    drop_low: np.ndarray
    factors: np.ndarray
    judgements: tuple[Judgement, ...]
    notes: tuple[str, ...]

    def window(self, past: np.ndarray) -> np.ndarray:
        """Of the links in the past, the latest `last` at each age."""
        return past & (past[::-1].cumsum(axis=0)[::-1] <= self.last)

    def extremes(self, ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The highest and lowest ratios to drop, at the ages that would have one left. NaN is no ratio."""
        rank = np.lexsort((weights, ratios), axis=0).argsort(axis=0)
        count = (~np.isnan(ratios)).sum(axis=0)
        outer = (rank < self.drop_low) | (rank >= count - self.drop_high)
        return outer & (rank < count) & (count > self.drop_high + self.drop_low)


def selections_in(judgements: Iterable[Judgement]) -> dict[str, Any]:
    """The keywords behind the "selection" lines of one segment's audit trail. Each factor has a line of its own."""
    terms = [one.terms for one in judgements if one.kind == "selection" and one.terms]
    factors = {age: factor for one in terms for age, factor in one.get("factors", {}).items()}
    return {name: factors if name == "factors" else value for one in terms for name, value in one.items()}


def check_count(option: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number from `least` on."""
    if not hasattr(value, "__index__") or value < least:
        raise ValueError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def _plain(option: str, given: Any) -> Any:
    if option == "pattern":
        return plain_pattern(given)
    if option == "tail":
        return dict(given) if isinstance(given, Mapping) else given
    if isinstance(given, Mapping | pd.Series):
        return {key: _checked(option, value) for key, value in plain_keys(option, given).items()}
    if option == "factors":
        raise ValueError(f"Give factors by the age that they lead from, such as {{1: 2.1}}; not {given!r}.")
    return tuple(_checked(option, one) for one in given) if np.ndim(given) == 1 else _checked(option, given)


def _checked(option: str, value: Any) -> Any:
    if option == "factors":
        if not is_number(value) or value <= 0:
            raise ValueError(f"A factor is a positive number, not {value!r}.")
        return float(value)
    if option == "average":
        if value not in ("volume", "simple"):
            raise ValueError(f'average is "volume" or "simple", not {value!r}.')
        return str(value)
    if option == "last" and value is None:
        return None
    value = bool(value) if isinstance(value, np.bool_) else value
    check_count(option, value, int(option == "last"))
    return int(value)


def _averaging_words(choices: list[tuple[Any, ...]]) -> str:
    runs, first = [], 1
    for (last, average, high, low), run in groupby(choices):
        count = len(list(run))
        ages = f"age {first}" if count == 1 else f"ages {first} to {first + count - 1}"
        dropped = " and the ".join(f"{n} {end}" for n, end in ((high, "highest"), (low, "lowest")) if n)
        runs.append(
            f"the {'simple' if average == 'simple' else 'volume-weighted'} average of "
            f"{f'the last {last}' if last else 'all'} link ratios at {'each age' if count == len(choices) else ages}"
            + (f", without the {dropped}" if dropped else "")
        )
        first += count
    return f"Took {'; '.join(runs) or 'no average'}"
