"""Splitting a part-earned origin's future payments between claims that have happened and those that have not.

Every method projects such an origin to a whole period, since that is what the older origins show at later ages.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pystanres.data.segment import Book, leading, measures
from pystanres.errors import Message, caution
from pystanres.results.cells import books_of
from pystanres.results.delays import Delays, pooled_pattern
from pystanres.results.predictive import Predictive

_STREAM = 7414
# With less than this share of an origin still to come, a model's forecast of it says little about its level.
_LEAST_TO_COME = 0.2

OwnPattern: TypeAlias = tuple[np.ndarray, float]
"""A method's share of ultimate at each age, and its own `_LEAST_TO_COME`."""


def unexpired_means(
    book: Book, future: np.ndarray, own: OwnPattern | None = None
) -> tuple[np.ndarray, list[str]]:
    """The part of a whole period's mean `future` increments, origins by ages, that is unexpired; and any caution.

    A classical method has its `own` pattern. A model's is read off its ultimates.
    """
    triangle, result, cautions = leading(book), np.zeros(future.shape), list[str]()
    shares, periods = triangle.earned.to_numpy(), triangle._periods
    if shares[-1] == 1:
        return result, cautions
    future, (pattern, least) = np.nan_to_num(future), own or (None, _LEAST_TO_COME)
    ultimates = triangle.latest().to_numpy() + future.sum(axis=1)
    seen = triangle
    if pattern is None:
        # A large case reserve belongs to the earned part, so it is the IBNR that shows an origin's level.
        seen, pattern = measures(book).get("incurred", triangle), pooled_pattern(triangle, ultimates)
    known = pattern if seen is triangle else pooled_pattern(seen, ultimates)
    ends = periods.first_age + periods.development_months * np.arange(-1, future.shape[1])
    delays, later = Delays.of(triangle, pattern), periods.origin_months // periods.development_months
    for row in np.flatnonzero(shares < 1):
        share, age, flows = shares[row], int((~triangle.future[row]).sum()) - 1, future[row]
        to_come, rest = 1 - np.nan_to_num(known[age]), ultimates[row] - seen.latest().iloc[row]
        if np.isnan(rest):
            to_come, rest = 1 - np.nan_to_num(pattern[age]), flows.sum()
        weight = min(abs(to_come) / least, 1)
        level = (weight * rest / to_come if weight else 0) + (1 - weight) * np.nan_to_num(ultimates[row])
        amount = (1 - share) * max(level, 0)
        older = min(age + later, len(pattern) - 1)
        if triangle.kind == "paid" and pattern[age] / share > 1.02 * max(
            pattern[older] / triangle._earned.by(ends[1] + older * periods.development_months), 1
        ):
            amount = (1 - share) * flows.sum()
            cautions.append(
                caution(
                    "paid beyond earned",
                    f"Origins have paid {pattern[age]:.0%} of their claims at the age of {triangle.origins[row]}, "
                    f"which is taken to be only {share:.0%} earned.",
                    "Its future payments are split in that proportion. Give the true share using ",
                    Message("with_earned", code="with_earned"),
                    ".",
                )
            )
        whole, late = np.diff(delays.paid(ends)), np.diff(delays.paid(ends, after=ends[age + 1]))
        fractions = np.clip(np.divide(late, whole, np.full(len(flows), 1 - share), where=whole > 1e-9), 0, 1)
        result[row] = _spread(amount, np.maximum(flows, 0), fractions, age + 1)
    return result, cautions


def _spread(amount: float, payments: np.ndarray, fractions: np.ndarray, first: int) -> np.ndarray:
    """An amount in about these fractions of the payments, and within each of them if it can be."""
    near = fractions * payments
    if near.sum() < amount < payments.sum():
        return near + (payments - near) * (amount - near.sum()) / (payments - near).sum()
    timing = payments if amount > near.sum() else near
    return amount * (timing / timing.sum() if timing.any() else np.arange(len(timing)) == first)


def earned_part(
    whole: Predictive, data: Any, seed: Any, pattern: OwnPattern | None = None
) -> tuple[Predictive, list[str]]:
    """The draws of claims that have happened, with the others as their `unexpired`; and any cautions."""
    books = {name: book for name, book in books_of(data).items() if leading(book).earned.iloc[-1] < 1}
    if whole.unexpired or not books:
        return whole, []
    rng, cautions = np.random.default_rng([seed, _STREAM]), []
    parts = list(filter(None, [whole, whole.own_tail]))
    taken = [dict[int, np.ndarray]() for _ in parts]
    for name, book in books.items():
        triangle, own = leading(book), whole.cells[whole.cells["segment"] == name]
        future = np.zeros((triangle.shape[0], max([triangle.shape[1], *own["age"]])))
        future[own["row"] - 1, own["age"] - 1] = whole.draws.mean(axis=0)[_cells(whole, name)]
        means, found = unexpired_means(book, future, pattern)
        cautions += found
        for row in np.flatnonzero(triangle.earned < 1).tolist():
            if not (at := _cells(whole, name, row)).size:
                continue
            draws, share = whole.draws[:, at], triangle.earned.iloc[row]
            target = means[row, whole.cells["age"].to_numpy()[at] - 1]
            before = whole.draws[:, _cells(whole, name, row - 1)].sum(axis=1)
            tilt = _tilt(draws.sum(axis=1), before, target.sum(), rng)
            rest = _thinned(draws, target, tilt)
            # Where little is expected, as of IBNR, the earned part is still as uncertain as the origin before it.
            lacking = min(draws.sum(axis=1).var(), share * before.var()) - (draws - rest).sum(axis=1).var()
            noise = rng.standard_normal(len(draws)) * np.sqrt(max(lacking, 0))
            rest[:, 0] += noise - noise.mean()
            taken[0].update(zip(at, rest.T, strict=True))
            for tail, columns in zip(parts[1:], taken[1:], strict=True):
                draws = tail.draws[:, (at := _cells(tail, name, row))]
                columns.update(
                    zip(at, _thinned(draws, (1 - share) * draws.mean(axis=0), tilt).T, strict=True)
                )
    (earned, unexpired), *tails = map(_parted, parts, taken)
    own_tail, unexpired_tail = tails[0] if tails else (None, None)
    return replace(earned, own_tail=own_tail, unexpired=replace(unexpired, own_tail=unexpired_tail)), cautions


def _cells(predictive: Predictive, segment: str, row: int | None = None) -> np.ndarray:
    cells = predictive.cells
    return np.flatnonzero((cells["segment"] == segment) & (row is None or cells["row"] == row + 1))


def process_variance(mean: float, variance: float, mean_before: float, variance_before: float) -> float:
    """The part of a whole origin's variance that is the chance of single claims, and not doubt about its level.

    For each unit of reserve it is about the variance of the origin before, whose level is surer. Twice that is
    allowed, since both that variance and the pattern behind the split are estimates.
    """
    known = min(mean, mean_before, variance_before) > 0
    return min(variance, 2 * mean * variance_before / mean_before) if known else variance


def _tilt(totals: np.ndarray, before: np.ndarray, unexpired: float, rng: np.random.Generator) -> np.ndarray:
    """For each draw, how far the split leans from its mean: -1 leaves nothing unexpired, and 1 nothing earned.

    The earned share is beta, as it is for a gamma process. `before` are the draws of the origin before.
    """
    mean = totals.mean()
    variance = process_variance(mean, totals.var(), before.mean(), before.var())
    if not (0 < unexpired < mean and variance > 1e-12 * mean**2):
        return np.zeros((len(totals), 1))
    usual, size = unexpired / mean, np.mean(totals**2) / variance - 1
    lean = rng.beta(usual * size, (1 - usual) * size, (len(totals), 1)) - usual
    return lean / np.where(lean < 0, usual, 1 - usual)


def _thinned(draws: np.ndarray, target: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """A part of each cell's draws, with exactly the target mean."""
    means = draws.mean(axis=0)
    fractions = np.clip(np.divide(target, means, np.zeros(len(means)), where=means > 0), 0, 1)
    part = draws * (fractions + tilt * np.where(tilt < 0, fractions, 1 - fractions))
    return part + (target - part.mean(axis=0))


def _parted(whole: Predictive, columns: dict[int, np.ndarray]) -> tuple[Predictive, Predictive]:
    """The draws less these amounts of some cells, and those amounts."""
    at, rest = (
        np.array(list(columns), dtype=int),
        np.array(list(columns.values())).reshape(-1, len(whole.draws)).T,
    )
    cells, draws, incurred, reported = (
        whole.cells.iloc[at].reset_index(drop=True),
        whole.draws.copy(),
        None,
        None,
    )
    draws[:, at] -= rest
    if whole.incurred is not None:
        incurred, reported = whole.incurred.copy(), rest.copy()
        for own in cells.groupby(["segment", "row"]).indices.values():
            if (timing := np.maximum(incurred[:, at[own]].mean(axis=0), 0)).any():
                reported[:, own] = np.outer(rest[:, own].sum(axis=1), timing / timing.sum())
        incurred[:, at] -= reported
    return (
        replace(whole, draws=draws, incurred=incurred),
        replace(whole._nothing(), draws=rest, cells=cells, incurred=reported),
    )


def with_unexpired(predictive: Predictive) -> Predictive:
    """The draws of whole origins, which is what a later triangle shows."""
    return predictive._plus(predictive.unexpired)
