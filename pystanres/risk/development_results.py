"""Claims development results, year by year, from draws of future increments."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from pystanres.results.predictive import Predictive
from pystanres.risk.groups import origin_codes, segment_names, sum_by_code
from pystanres.risk.monte_carlo import mean_error
from pystanres.risk.predictors import SCALES, Information, Layout
from pystanres.risk.regression import regress, signal_share

# The share of the reserve's variance below which the rest of the run-off is not followed year by year.
_SETTLED = 1e-4
# Later years keep to the scale that served best in the last of these, at a third of the cost.
_YEARS_OF_CHOICE = 2
_DRAWS_A_GROUP = 25


@dataclass(frozen=True)
class Development:
    """One year's development result: the opening less the closing estimate of the ultimate."""

    by_origin: np.ndarray  # draws by origins; after the first year, one column for them all
    sd_mcse: float = 0.0
    regression_mcse: float = 0.0  # the part of `sd_mcse` that comes from the regression
    noise_share: float = 0.0  # of the total's variance before the correction
    pooled: bool = False

    @property
    def total(self) -> np.ndarray:
        """The result of all origins, one value a draw."""
        return self.by_origin.sum(axis=1)

    def take(self, rows: np.ndarray) -> Development:
        """The draws at these positions."""
        return dataclasses.replace(self, by_origin=self.by_origin[rows])

    def summed(self) -> Development:
        """With one column for all origins."""
        return dataclasses.replace(self, by_origin=self.total[:, None])


def cell_years(predictive: Predictive) -> np.ndarray:
    """The year in which each cell falls: 1 for the twelve months after the valuation date."""
    steps = predictive.cells["step"].to_numpy(dtype=float)
    return np.ceil(steps / predictive.periods_per_year - 1e-9).astype(int)


def develop(
    predictive: Predictive,
    *,
    incurred: bool = True,
    factors: np.ndarray | None = None,
    years: int | None = None,
) -> list[Development]:
    """The result of each future year, or of the first few, with the cells discounted by `factors`.

    In a total of separate fits each part's reserve is set from its own information, as it is alone. A net or a ceded
    reserve is set from the gross claims.
    """
    if not predictive.parts:
        return _develop_fit(predictive, predictive._plus(predictive.counterpart), incurred, factors, years)
    columns, results, scores = zip(*_develop_parts(predictive, incurred, factors, years), strict=True)
    first, *later = join(results, scores)
    by_origin = first.by_origin[:, np.argsort(np.concatenate(columns))]
    return [dataclasses.replace(first, by_origin=by_origin), *later]


def _develop_parts(
    predictive: Predictive, incurred: bool, factors: np.ndarray | None, years: int | None
) -> Iterator[tuple[np.ndarray, list[Development], np.ndarray]]:
    """Each part's rows of `predictive.latest`, its own results in the order of the total's draws, and its scores."""
    assert predictive.part_rows is not None and predictive.part_scores is not None
    gross = predictive._plus(predictive.counterpart)
    for segments, rows, scores in zip(
        predictive.parts, predictive.part_rows.T, predictive.part_scores.T, strict=True
    ):
        origins = predictive.latest["segment"].isin(segments).to_numpy()
        if not origins.any():
            continue
        cells = predictive.cells["segment"].isin(segments).to_numpy()
        # The regression splits the draws in halves, so only their own order gives the part's own figures.
        order = np.argsort(rows, kind="stable")
        part, seen = (
            Predictive(
                draws=one.draws[:, cells][order],
                cells=one.cells[cells],
                latest=one.latest[origins],
                periods_per_year=one.periods_per_year,
                incurred=None if one.incurred is None else one.incurred[:, cells][order],
            )
            for one in (predictive, gross)
        )
        own = _develop_fit(
            part,
            part if gross is predictive else seen,
            incurred,
            None if factors is None else factors[cells],
            years,
        )
        yield np.flatnonzero(origins), [year.take(np.argsort(order)) for year in own], scores


def join(parts: Iterable[Sequence[Development]], scores: Iterable[np.ndarray]) -> list[Development]:
    """The yearly results of a total, from those of its parts in the order of its draws.

    A few thousand draws cannot be paired closely in every year at once. So each year's losses are put in
    the exact order of the part's `scores` from the copula, which the pairing follows only roughly.
    """
    firsts, later = [], list[Development]()
    for years, score in zip(parts, scores, strict=True):
        if not np.isnan(score).any():
            ranks = np.argsort(np.argsort(score, kind="stable"))
            years = [year.take(np.argsort(-year.total, kind="stable")[ranks]) for year in years]
        firsts.append(years[0])
        for n, year in enumerate(years[1:]):
            later[n : n + 1] = [_added([*later[n : n + 1], year]).summed()]
    return [_added(firsts), *later]


def _added(results: Sequence[Development]) -> Development:
    if len(results) == 1:
        return results[0]
    by_origin = np.hstack([result.by_origin for result in results])
    total = by_origin.sum(axis=1)
    # The parts' regressions err independently, and no error reaches the total more than in full.
    regression = float(np.linalg.norm([result.regression_mcse for result in results]))
    return Development(
        by_origin,
        float(np.hypot(mean_error(total**2 / (2 * total.std() or 1)), regression)),
        regression,
        max(result.noise_share for result in results),
        any(result.pooled for result in results),
    )


def _develop_fit(
    own: Predictive, predictive: Predictive, incurred: bool, factors: np.ndarray | None, years: int | None
) -> list[Development]:
    """The results of the `own` draws, when those of `predictive` are what is seen."""
    # The layout in memory decides the rounding, and a part must get the same figures in a total as alone.
    draws, cells = np.ascontiguousarray(predictive.draws), predictive.cells
    if cells.empty:
        return [Development(np.zeros((len(draws), len(predictive.latest))))]
    segment = pd.Index(segment_names(predictive)).get_indexer(pd.Index(cells["segment"]))
    layout = Layout(segment, origin_codes(predictive), cells["age"].to_numpy(int), cell_years(predictive))
    # Amounts to date only set the scale of link ratios, so an unknown one may stand at zero.
    paid = np.nan_to_num(predictive.latest["latest"].to_numpy(dtype=float))
    series = [(draws, paid)]
    # In a total, the payments of a part that has no incurred amounts stand in for them.
    if incurred and predictive.incurred is not None and not np.array_equal(predictive.incurred, draws):
        # Incurred amounts end at or near the paid ultimate, which fixes where they start.
        changes = np.ascontiguousarray(predictive.incurred)
        gap = draws.mean(axis=0) - changes.mean(axis=0)
        series.append((changes, paid + np.bincount(layout.origin, gap, len(paid))))
    target = np.ascontiguousarray(own.draws), np.nan_to_num(own.latest["latest"].to_numpy(dtype=float))
    results = islice(_year_by_year(layout, target, series, factors), years)
    if own is predictive or _in_proportion(target[0], draws):
        return list(results)
    return list(_bent(results, target[0].sum(axis=1) if factors is None else target[0] @ factors))


def _in_proportion(own: np.ndarray, gross: np.ndarray) -> bool:
    """Whether each cell's draws are a fixed share of the gross ones, as under a quota share."""
    own, gross = own - own.mean(axis=0), gross - gross.mean(axis=0)
    squares = (own**2).sum(axis=0) * (gross**2).sum(axis=0)
    return bool(np.all((own * gross).sum(axis=0) ** 2 >= (1 - 1e-9) * squares))


def _bent(results: Iterable[Development], outcomes: np.ndarray) -> Iterator[Development]:
    """The results with each year's estimate made the mean outcome of the draws that had much the same estimate.

    A cover of sums bends the reserve, and a straight regression would carry it past the most that can be paid.
    """
    from scipy.optimize import isotonic_regression

    straight, before = np.zeros(len(outcomes)), outcomes.mean()
    for result in results:
        straight = straight - result.total
        groups = np.array_split(np.argsort(straight), max(len(outcomes) // _DRAWS_A_GROUP, 1))
        x, y = (np.array([one[group].mean() for group in groups]) for one in (straight, outcomes))
        estimate = np.interp(straight, x, isotonic_regression(y).x)
        estimate += outcomes.mean() - estimate.mean()
        shares = result.by_origin.std(axis=0) + 1e-300
        change = np.outer(before - estimate - result.total, shares / shares.sum())
        yield dataclasses.replace(result, by_origin=result.by_origin + change)
        before = estimate


def _year_by_year(
    layout: Layout,
    target: tuple[np.ndarray, np.ndarray],
    series: list[tuple[np.ndarray, np.ndarray]],
    factors: np.ndarray | None,
) -> Iterator[Development]:
    """Each future year's result of the `target`. It and each series that is seen are increments and latest amounts."""
    increments, latest = target
    size = len(latest)
    information = Information(layout, series)
    values = increments if factors is None else increments * factors
    reserve = sum_by_code(values, layout.origin, size)
    unpaid, cumulative = reserve, latest + np.zeros_like(reserve)
    estimate, noise = np.zeros_like(reserve), np.zeros_like(reserve)
    typical, varies = np.abs(increments).mean(axis=0), np.ptp(increments, axis=0) > 0

    scales: tuple[int, ...] = SCALES

    for year in range(1, int(layout.year.max()) + 1):
        due, later = np.where(layout.year == year, layout.origin, -1), layout.year > year
        uncertain = np.bincount(layout.origin, later & varies, size) > 0
        unpaid, cumulative = (
            unpaid - sum_by_code(values, due, size),
            cumulative + sum_by_code(increments, due, size),
        )
        closing, closing_noise = reserve - unpaid, np.zeros_like(reserve)
        if year > 1 and (reserve - estimate).sum(axis=1).var() < _SETTLED * reserve.sum(axis=1).var():
            # Too little is left to learn to be worth a regression: it all emerges in this year.
            uncertain[:] = False
        if uncertain.any():
            shift = cumulative[:, uncertain]
            if factors is not None:
                # The unpaid amount is a multiple of the cumulative one only if both are discounted alike.
                weighted, plain = (
                    np.bincount(layout.origin, later * typical * f, size) for f in (factors, 1)
                )
                shift = shift * weighted[uncertain] / plain[uncertain]
            fit = regress(
                unpaid[:, uncertain],
                information.forms(year, shift, _offered(scales, unpaid[:, uncertain], shift)),
            )
            if year >= _YEARS_OF_CHOICE and len(scales) > 1:
                scales = (int(np.bincount(fit.scales, fit.fitted.var(axis=0)).argmax()),)
            closing[:, uncertain] += fit.fitted
            closing_noise[:, uncertain] = fit.noise
        closing[:, ~uncertain] = reserve[:, ~uncertain]

        changes = [estimate - closing, noise - closing_noise]
        result, share = _remove_noise(
            *(one.sum(axis=1, keepdims=True) if year > 1 else one for one in changes)
        )
        errors = _sd_errors(result.sum(axis=1), (reserve - closing).sum(axis=1))
        yield Development(result, *errors, 1 - share, information.pooled)
        estimate, noise = closing, closing_noise


def _offered(scales: tuple[int, ...], unpaid: np.ndarray, paid: np.ndarray) -> set[int]:
    """The scales, with the linear one too where a logarithm cannot take every amount."""
    positive = np.all(unpaid + paid * (2 in scales) > 0)
    return {*scales} if positive else {0, *scales}


def _remove_noise(result: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """Shrink each origin and the total to its noise-free spread, and keep them adding up."""
    result = result - result.mean(axis=0)
    total = result.sum(axis=1, keepdims=True)
    share = signal_share(total, noise.sum(axis=1, keepdims=True))
    shrunk = result * np.sqrt(signal_share(result, noise))
    weight = noise.var(axis=0)
    if weight.sum() > 0:
        shrunk += (total * np.sqrt(share) - shrunk.sum(axis=1, keepdims=True)) * (weight / weight.sum())
    return shrunk, float(share[0])


def _sd_errors(result: np.ndarray, residual: np.ndarray) -> tuple[float, float]:
    """Monte Carlo error of the result's s.d., and the part of it that is the regression's."""
    sd = result.std()
    if sd == 0:
        return 0.0, 0.0
    slope = result * (residual - residual.mean()) / sd
    return mean_error(result**2 / (2 * sd) - slope), mean_error(slope)
