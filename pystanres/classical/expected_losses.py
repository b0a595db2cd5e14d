"""The methods that pay out an expected ultimate along a pattern: Bornhuetter-Ferguson and its relatives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pystanres.classical.by_origin import (
    DRAWS,
    Projection,
    audited,
    centred,
    check_draws,
    lognormal,
    warn,
    whole_seed,
    with_tail,
)
from pystanres.classical.ladder import Ladder, divide, name_ages
from pystanres.classical.selection import Selection, SelectionOptions, check_count
from pystanres.classical.variance import extend_variances
from pystanres.data import Triangle
from pystanres.data.judgements import Judgement, is_number
from pystanres.data.segment import lone_amounts
from pystanres.errors import DataError
from pystanres.results.predictive import Predictive

CV = 0.1
"""How far out the expected ultimates may be, all together, unless the user says."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BornhuetterFergusonResult(Projection):
    """The projection of a method that rests on expected ultimates. As a forecast it has exactly these means.

    Attributes:
        reserve: the total outstanding.
        by_origin: `latest`, `ultimate`, `reserve` and the `expected` ultimate that went in.
        developed: the share of each origin's ultimate that the chain ladder takes as already paid.
        notes: what was assumed about the data.
    """

    developed: pd.Series

    @property
    def loss_ratio(self) -> pd.Series:
        """The expected ultimate over the exposure, by origin; NaN without exposure."""
        exposure = None if self.data is None else self.data._exposure_of("earned")
        divisor = np.nan if exposure is None else np.where(exposure > 0, exposure, np.nan)
        return (self.by_origin["expected"] / divisor).rename("loss_ratio")


def bornhuetter_ferguson(
    triangle: Triangle,
    *,
    loss_ratio: Any = None,
    expected: Any = None,
    cv: float = CV,
    draws: int = DRAWS,
    seed: int | None = 0,
    **selection: Unpack[SelectionOptions],
) -> BornhuetterFergusonResult:
    """Reserve the share of an expected ultimate that the chain ladder takes as still to come.

    Give `loss_ratio` or `expected`, as a number, a sequence in the order of the origins, or a mapping by
    origin. The factors are chosen as for `chain_ladder`. With `tail` or `pattern` the expectation is at
    ultimate; without, it is at the last age.

    The range follows the model of Mack (2008). An increment's variance is the expected ultimate times a figure
    estimated for its age, which also gives the error of the pattern. The expected ultimates have an error in
    common, from `cv` and from how far experience to date lies from them, and one each, from how much origins
    have differed.

    Args:
        loss_ratio: the expected ultimate over the triangle's exposure, such as 0.7; or "cape_cod".
        expected: the expected ultimates themselves.
        cv: the coefficient of variation of the level of the expected ultimates. It affects only the range.
        draws: how many draws `predictive` has.
        seed: for those draws.

    Raises:
        DataError: if the pattern cannot be estimated, or a loss ratio has no exposure to apply to.
    """
    options = {"loss_ratio": loss_ratio, "expected": expected, "cv": cv}
    return _run("bornhuetter_ferguson", triangle, options, draws, seed, selection)


def cape_cod(
    triangle: Triangle,
    *,
    trend: float = 0.0,
    decay: float = 1.0,
    cv: float = CV,
    draws: int = DRAWS,
    seed: int | None = 0,
    **selection: Unpack[SelectionOptions],
) -> BornhuetterFergusonResult:
    """Bornhuetter-Ferguson at the triangle's own loss ratio: the latest amounts over the exposure used up.

    An excluded origin does not count towards that ratio. `bornhuetter_ferguson` describes the other options.

    Args:
        trend: the annual rate at which loss ratios rise from origin to origin, such as 0.03.
        decay: below 1, each origin gets its own ratio, in which an origin k periods away has weight decay^k.
    """
    options = {"trend": trend, "decay": decay, "cv": cv}
    return _run("cape_cod", triangle, options, draws, seed, selection, loss_ratio="cape_cod")


def benktander(
    triangle: Triangle,
    *,
    loss_ratio: Any = None,
    expected: Any = None,
    iterations: int = 2,
    cv: float = CV,
    draws: int = DRAWS,
    seed: int | None = 0,
    **selection: Unpack[SelectionOptions],
) -> BornhuetterFergusonResult:
    """Bornhuetter-Ferguson applied again, with its own ultimates as the expected ones.

    `bornhuetter_ferguson` describes the other options.

    Args:
        iterations: 1 is Bornhuetter-Ferguson, 2 is Benktander's method, and many approach the chain ladder.
    """
    check_count("iterations", iterations, 1)
    options = {"loss_ratio": loss_ratio, "expected": expected, "iterations": iterations, "cv": cv}
    return _run("benktander", triangle, options, draws, seed, selection)


def expected_loss(
    triangle: Triangle,
    *,
    loss_ratio: Any = None,
    expected: Any = None,
    cv: float = CV,
    draws: int = DRAWS,
    seed: int | None = 0,
    **selection: Unpack[SelectionOptions],
) -> BornhuetterFergusonResult:
    """Take the expected ultimate as it stands: the reserve is that less the latest amount, even if negative.

    The pattern gives only the timing; an origin that it leaves nothing to pay settles in the next period. The
    options and the width of the range are those of `bornhuetter_ferguson`.
    """
    options = {"loss_ratio": loss_ratio, "expected": expected, "cv": cv}
    return _run("expected_loss", triangle, options, draws, seed, selection, iterations=0)


def _run(
    function: str,
    triangle: Triangle,
    options: dict[str, Any],
    draws: int,
    seed: int | None,
    selection: SelectionOptions,
    **fixed: Any,
) -> BornhuetterFergusonResult:
    method, seed = Expectation(**options, **fixed), whole_seed(seed)
    triangle = lone_amounts(triangle)
    result = method.project(Ladder.of(triangle, Selection(**selection)), draws, seed)
    warn(result.notes, stacklevel=4)
    return result._made_by(function, **options | method._plan(triangle), draws=draws, seed=seed)


@dataclass(frozen=True, kw_only=True, eq=False)
class Expectation:
    """Where the expected ultimates come from, and how often they are updated: the four methods as one."""

    loss_ratio: Any = None
    expected: Any = None
    trend: float = 0.0
    decay: float = 1.0
    iterations: int = 1
    cv: float = CV

    def __post_init__(self) -> None:
        if (self.loss_ratio is None) == (self.expected is None):
            raise ValueError(
                "Give either loss_ratio (such as 0.7, or 'cape_cod') or expected, the ultimates."
            )
        if isinstance(self.loss_ratio, str) and self.loss_ratio != "cape_cod":
            raise ValueError(f"loss_ratio is a number such as 0.7, or 'cape_cod'; not {self.loss_ratio!r}.")
        check_count("iterations", self.iterations, 0)
        for option, low, high in (("trend", -0.5, 1), ("decay", 0, 1), ("cv", 0, 2)):
            if not (is_number(value := getattr(self, option)) and low <= value <= high):
                raise ValueError(f"{option} is a fraction from {low} to {high}, not {value!r}.")

    def project(self, ladder: Ladder, draws: int = DRAWS, seed: Any = 0) -> BornhuetterFergusonResult:
        """The result, with its notes left to the caller."""
        check_draws(draws)
        ladder = ladder if self.iterations else replace(_timed(ladder), sets_ultimates=True)
        pattern, developed = _pattern(ladder)
        expected, updated = self._ultimates(ladder, developed)
        projected = ladder.latest[:, None] + updated[:, None] * (pattern - developed[:, None])
        future = ladder.future(
            np.where(ladder.triangle.future, projected, ladder.cumulative), updated * pattern[-1]
        )
        if not self.iterations:
            ladder, future = _as_expected(ladder, expected)
        if ladder.triangle._restatement:
            ladder = ladder.noting(
                "The amounts are restated to today's money and the exposure and expected losses are not. Give those "
                "at today's prices too, with a loss ratio that has no future inflation in it."
            )
        earned = ladder.triangle.earned.to_numpy()
        if self.expected is not None and earned[-1] < 1:
            whole = expected[-1] == _by_origin(ladder.triangle, self.expected, "expected")[-1]
            part = "the whole period" if whole else "the earned part"
            ladder = ladder.noting(f"By its size, the newest expected ultimate is taken as that of {part}.")
        return BornhuetterFergusonResult._of(
            ladder,
            future,
            {"expected": expected * earned},
            developed=pd.Series(developed / earned, ladder.origin_index, name="developed"),
            notes=ladder.notes,
            _simulate=partial(self._predictive, ladder, future, draws, np.random.default_rng(seed)),
        )

    def _ultimates(self, ladder: Ladder, developed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected ultimates as they go in, and as the last iteration uses them."""
        triangle = ladder.triangle
        if self.expected is not None:
            given = triangle.with_exposure(_by_origin(triangle, self.expected, "expected"))
            expected = np.asarray(given._exposure_of("whole"))
        elif isinstance(self.loss_ratio, str):
            expected = self._cape_cod(ladder, developed)
        else:
            expected = _exposure(triangle) * _by_origin(triangle, self.loss_ratio, "loss_ratio")
        updated = expected
        for _ in range(self.iterations - 1):
            updated = np.nan_to_num(ladder.latest) + (1 - developed) * updated
        return expected, updated

    def _cape_cod(self, ladder: Ladder, developed: np.ndarray) -> np.ndarray:
        triangle, periods = ladder.triangle, ladder.triangle._periods
        exposure, counted = _exposure(triangle), _counted_origins(ladder)
        months = np.subtract.outer(periods.starts, periods.starts)[:, counted]
        weights = float(self.decay) ** (np.abs(months) / periods.origin_months)
        losses = (weights * (1.0 + self.trend) ** (months / 12)) @ ladder.latest[counted]
        used_up = weights @ (exposure * developed)[counted]
        if (lacking := (used_up == 0) & (exposure > 0)).any():
            raise DataError(
                f"Cape Cod has no origin with exposure to learn the loss ratio of {triangle.origins[lacking.argmax()]} "
                "from. Exclude less, raise decay, or give a loss ratio."
            )
        return exposure * divide(losses, used_up)

    def _predictive(
        self, ladder: Ladder, future: np.ndarray, draws: int, rng: np.random.Generator
    ) -> Predictive:
        pattern, developed = _pattern(ladder)
        expected, updated = self._ultimates(ladder, developed)
        rows, columns = np.nonzero(ladder.triangle.future)
        shares = np.diff(pattern, prepend=0.0)
        means = updated[rows] * shares[columns]
        bias, scatter = _experience(ladder, expected * developed)
        # Each further iteration takes up the developed share of that bias.
        common = np.hypot(self.cv, bias * np.minimum(np.abs(1 - developed), 1) ** max(self.iterations - 1, 0))
        levels = updated * lognormal(common, (draws, 1), rng) * lognormal(scatter, (draws, len(updated)), rng)
        variances, volume = _increment_variances(ladder, expected, pattern)
        shares = shares + np.sqrt(divide(variances, volume)) * rng.standard_normal((draws, len(shares)))
        process = np.abs(updated[rows]) * variances[columns]
        # Gamma noise, but no more skewed than an exponential where the mean is small or negative.
        shape = np.maximum(divide(np.maximum(means, 0) ** 2, process), 1.0)
        noise = (rng.gamma(shape, size=(draws, len(means))) - shape) * np.sqrt(process / shape)
        cells = with_tail(ladder, levels[:, rows] * shares[:, columns] + noise, rng, levels * pattern[-1])
        # The expected-loss method has cells of its own, with no range, where the pattern has ended.
        cells = cells if self.iterations else _widened(ladder, future, cells)
        cells = centred(ladder, cells, future)
        return audited(
            ladder, future, cells, lambda other: self.project(other).reserve, self._judgements(ladder)
        )

    def _plan(self, triangle: Triangle) -> dict[str, Any]:
        """The loss ratios or ultimates that were given: one number, or a dict by origin. Cape Cod has none."""
        if isinstance(self.loss_ratio, str):
            return {}
        option = "expected" if self.loss_ratio is None else "loss_ratio"
        given = getattr(self, option)
        values = _by_origin(triangle, given, option).tolist()
        return {option: values[0] if is_number(given) else dict(zip(triangle.origins, values, strict=True))}

    def _judgements(self, ladder: Ladder) -> list[Judgement]:
        if terms := self._plan(ladder.triangle):
            values = _by_origin(ladder.triangle, next(iter(terms.values())), "expected")
            form, what = ("{:,.6g}", "ultimates") if self.loss_ratio is None else ("{:.1%}", "loss ratios")
            span = " to ".join(dict.fromkeys(map(form.format, (values.min(), values.max()))))
            words = f"Expected {what} of {span}"
        elif self.trend or self.decay != 1:
            terms = {"trend": self.trend, "decay": self.decay}
            words = f"Took loss ratios to rise by {100 * self.trend:g}% a year"
            words += f", and each origin's weight to decay by {self.decay:g}" if self.decay != 1 else ""
        else:
            return []
        terms["to_ultimate"] = ladder.beyond.words is not None
        return [Judgement("expectation", words, ladder.selection.reason, terms=terms)]


def _pattern(ladder: Ladder) -> tuple[np.ndarray, np.ndarray]:
    """The share of the ultimate reached by each age of the triangle, and by each origin."""
    factors = ladder.factors()
    unusable = ~(factors > 0) & ladder.pending.any(axis=0)
    if unusable.any():
        raise DataError(
            f"No positive development factor can be estimated from {name_ages(unusable)}, so there is no "
            "payment pattern. Check the amounts at that age, or select the factor with `factors=`."
        )
    pattern = ladder.shares()[: len(factors) + 1]
    return pattern, pattern[ladder.reached]


def _timed(ladder: Ladder) -> Ladder:
    """The ladder with even payments where it has no pattern, which the expected-loss method's reserve does not need."""
    if (ladder.selected() > 0)[ladder.pending.any(axis=0)].all():
        return ladder
    even = 1 + 1 / np.arange(1, ladder.triangle.shape[1])
    return replace(ladder, chosen=ladder.chosen._replace(factors=even)).noting(
        "The triangle gives no pattern, so payments were spread evenly over its ages. That leaves the reserve "
        "as it is, but cash flows, discounting and the range need a pattern."
    )


def _as_expected(ladder: Ladder, expected: np.ndarray) -> tuple[Ladder, np.ndarray]:
    """The expected-loss method's notes and future increments."""
    if np.isnan(reserves := expected - ladder.latest).any():
        raise DataError(f"Origin {ladder.origin_index[np.isnan(reserves)][0]} has no known amount to date.")
    upcoming = 1 - ladder.triangle.steps[:, 0]
    shares = np.diff(ladder.shares(), prepend=0.0).clip(min=0)
    columns = np.arange(max(len(shares), upcoming.max() + 1))
    weights = np.where(
        columns >= upcoming[:, None], np.append(shares, [np.nan] * (len(columns) - len(shares))), np.nan
    )
    ended = np.nansum(weights, axis=1) <= 1e-12
    weights[ended, upcoming[ended]] = 1.0
    if ladder.triangle.kind == "paid" and (reserves < 0).any():
        origins = ", ".join(map(str, ladder.origin_index[reserves < 0]))
        ladder = ladder.noting(
            f"Origin {origins} has paid more than its expected ultimate, so its reserve is negative."
        )
    return ladder, weights * (reserves / np.nansum(weights, axis=1))[:, None]


def _widened(ladder: Ladder, future: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The draws with zeros for the cells of `future` that come after the pattern's."""
    inside, later = (
        ladder.triangle.future.sum(),
        np.nonzero(~np.isnan(future[:, ladder.triangle.shape[1] :]))[1],
    )
    wider = np.zeros((len(draws), inside + len(later)))
    wider[:, np.append(np.ones(inside, dtype=bool), later < len(ladder.beyond.growth))] = draws
    return wider


def _counted_origins(ladder: Ladder) -> np.ndarray:
    """The origins whose amounts to date say something about loss ratios."""
    triangle = ladder.triangle
    whole = {one.start for one in triangle._exclusions if one.end is None}
    return ~np.isnan(ladder.latest) & [start not in whole for start in triangle._periods.starts]


def _experience(ladder: Ladder, to_date: np.ndarray) -> tuple[float, float]:
    """How far amounts to date lie from those expected, as shares: all together, and each origin from that."""
    counted = _counted_origins(ladder) & (to_date > 0)
    if counted.sum() < 2:
        return 0.0, 0.0
    weights, ratios = to_date[counted] / to_date[counted].sum(), ladder.latest[counted] / to_date[counted]
    overall = weights @ ratios
    return abs(overall - 1), np.sqrt(weights @ (ratios - overall) ** 2 / (1 - weights @ weights))


def _increment_variances(
    ladder: Ladder, expected: np.ndarray, pattern: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By age: an increment's variance per unit of expected ultimate, and the expected ultimates behind it."""
    triangle = ladder.triangle
    increments = triangle.incremental().to_numpy()
    used = ~np.isnan(increments) & ~triangle.excluded & (expected > 0)[:, None]
    amounts, weights = np.where(used, increments, 0.0), used * expected[:, None]
    volume = weights.sum(axis=0)
    squares = divide((amounts - weights * divide(amounts.sum(axis=0), volume)) ** 2, weights).sum(axis=0)
    variances = extend_variances(divide(squares, np.maximum(used.sum(axis=0) - 1, 0), np.nan))
    if np.isnan(variances).any() and expected.any():
        # On a single diagonal, the scatter of the amounts to date gives one dispersion for every age.
        to_date = expected * pattern[ladder.reached]
        if (counted := _counted_origins(ladder) & (to_date > 0)).sum() < 2:
            raise DataError("No age has two known increments, so there is nothing to estimate a range from.")
        actual, fitted = ladder.latest[counted], to_date[counted]
        squares = (actual - fitted * actual.sum() / fitted.sum()) ** 2 / fitted
        variances = squares.sum() / (len(actual) - 1) * np.abs(np.diff(pattern, prepend=0.0))
    return np.nan_to_num(variances), np.where(volume > 0, volume, expected.mean())


def _exposure(triangle: Triangle) -> np.ndarray:
    if triangle.exposure is None:
        raise DataError("A loss ratio needs the premium, and the triangle has no exposure. Give it one.")
    exposure = np.asarray(triangle._exposure_of("whole"))
    if not (exposure >= 0).all() or not exposure.any():
        i = int((~(exposure >= 0)).argmax())
        raise DataError(f"The exposure of origin {triangle.origins[i]} is {exposure[i]:g}. Give its premium.")
    return exposure


def _by_origin(triangle: Triangle, given: Any, option: str) -> np.ndarray:
    if isinstance(given, Mapping | pd.Series):
        named = {str(origin): value for origin, value in given.items()}
        if missing := [origin for origin in triangle.origins if str(origin) not in named]:
            raise ValueError(f"{option} has no value for origin {missing[0]!r}.")
        given = [named[str(origin)] for origin in triangle.origins]
    values, n = np.asarray(given, dtype=float), len(triangle.origins)
    if values.shape not in ((), (n,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{option} must be one number or {n}, one an origin; none negative or missing.")
    return np.full(n, values)
