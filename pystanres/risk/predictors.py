"""What will be known at a later valuation, summarised as predictors for a regression."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pystanres.risk.regression import Form

# Fitting noise grows with predictors over draws. The first limit is where single cells give way
# to sums by origin and age; the second is where neighbouring origins and ages share a sum.
_DRAWS_PER_CELL = 60
_DRAWS_PER_SUM = 10
# Amounts, log amounts and log link ratios.
SCALES = (0, 1, 2)


@dataclass(frozen=True)
class Layout:
    """Where each future cell lies, as integer codes. Cells of one origin are in order of age."""

    segment: np.ndarray
    origin: np.ndarray  # distinct across segments
    age: np.ndarray
    year: np.ndarray  # 1 for the twelve months after the valuation date


class Information:
    """The simulated future of one or more series (paid, incurred), revealed year by year.

    Sums by origin and by age are what chain-ladder and ANOVA models learn from, on the scale of
    amounts, of log amounts or of log link ratios. Each scale is offered to the regression.
    """

    def __init__(self, layout: Layout, series: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Take, for each series, its future increments and its latest amounts by origin."""
        self._layout = layout
        self._series = len(series)
        self._scales = [[_on_scale(scale, layout, *one) for one in series] for scale in SCALES]
        self.pooled = False

    def forms(self, year: int, paid: np.ndarray, scales: Collection[int]) -> list[Form]:
        """The regressions to try at the end of `year`, on these `SCALES`; `paid` is then the cumulative amount."""
        count = len(paid)
        summaries = self._summaries(year, count)
        # A linear regression, one on log increments and one on log link ratios.
        shifts = (None, np.zeros_like(paid), paid)
        forms = []
        for scale in sorted(scales):
            shift, series = shifts[scale], self._scales[scale]
            plain = _standardise(np.vstack([summaries @ cells for cells in series], dtype=float).T)
            if plain.shape[1]:
                # A surprising diagonal, in either direction, raises the estimated volatility.
                surprise = np.log1p(np.mean(plain**2, axis=1, keepdims=True))
                plain = np.hstack([plain, _standardise(surprise)])
            forms.append(Form(plain, shift, scale))
            if 0 < plain.shape[1] * _DRAWS_PER_CELL <= count:
                bends = _standardise(np.hstack([np.tanh(plain), np.hypot(1, plain)]))
                forms.append(Form(np.hstack([plain, bends]), shift, scale))
        return forms

    def _summaries(self, year: int, count: int) -> sparse.csr_array:
        """A matrix of predictors by cells: as fine a summary as the draws can support."""
        layout = self._layout
        seen = np.flatnonzero(layout.year <= year)
        allowance = count / self._series
        singles = _membership([(seen, seen)], len(layout.year))
        if len(seen) * _DRAWS_PER_CELL <= allowance:
            return singles
        recent = np.flatnonzero(layout.year == year)
        span = int(max(layout.origin.max(), layout.age.max())) + 1
        for width in range(1, span + 1):
            origin = layout.segment * span + layout.origin // width
            age = layout.segment * span + layout.age // width
            essential = [(seen, origin[seen]), (seen, age[seen])]
            for groups in ([*essential, (recent, origin[recent])], essential):
                sums = _membership(groups, len(layout.year))
                finest = singles if singles.shape[0] <= sums.shape[0] else sums
                if finest.shape[0] * _DRAWS_PER_SUM <= allowance:
                    self.pooled |= width > 1
                    return finest
        raise ValueError(
            f"{count:,} draws are too few for the one-year view of so many segments. Fit again "
            "with more draws, or take the segments one at a time."
        )


def _on_scale(scale: int, layout: Layout, increments: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """The transformed cells by draws, centred. Single precision, since a large triangle is held thrice."""
    result = np.zeros(increments.shape[::-1], dtype=np.float32)
    for origin in np.unique(layout.origin):
        cells = np.flatnonzero(layout.origin == origin)
        values = _transformed(scale, increments[:, cells], latest[origin])
        mean = values.mean(axis=0)
        varies = np.ptp(values, axis=0) > 1e-10 * np.abs(mean)
        result[cells[varies]] = np.clip(values - mean, -1e30, 1e30).T[varies]
    return result


def _transformed(scale: int, increments: np.ndarray, latest: float) -> np.ndarray:
    if scale < 2:
        return _soft_log(increments) if scale else increments
    cumulative = latest + np.cumsum(increments, axis=1)
    return np.diff(_soft_log(cumulative, axis=None), axis=1, prepend=0)


def _membership(groups: list[tuple[np.ndarray, np.ndarray]], width: int) -> sparse.csr_array:
    """Stack one row for each distinct code of each (cells, codes) pair."""
    blocks = []
    for cells, codes in groups:
        labels, rows = np.unique(codes, return_inverse=True)
        blocks.append(
            sparse.csr_array((np.ones(len(cells), np.float32), (rows, cells)), (len(labels), width))
        )
    return sparse.vstack(blocks, format="csr")


def _soft_log(values: np.ndarray, axis: int | None = 0) -> np.ndarray:
    """The logarithm up to a constant, bent through zero where some values are not positive."""
    typical = np.mean(np.abs(values), axis=axis)
    softness = np.where(np.all(values > 0, axis=axis), 1e-12, 0.2) * typical
    return np.arcsinh(values / np.where(softness > 0, softness, 1))


def _standardise(columns: np.ndarray) -> np.ndarray:
    """Centre and scale the columns, dropping those that never vary."""
    mean = columns.mean(axis=0)
    centred = columns - mean
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(columns))
    varies = spread > 1e-10 * np.abs(mean)
    return centred[:, varies] / spread[varies]
