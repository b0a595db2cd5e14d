"""What an edit changes: the program beside its original, at the same parameters and random numbers."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import rankdata

from pystanres.engines import Program, embedded
from pystanres.errors import caution
from pystanres.models.base import Problem, Variables

# In standard errors, of which chance gives so many about once in a million tests.
_BEYOND_CHANCE = 5
_FEWEST_REPEATS, _MOST_REPEATS, _CELLS_TO_DRAW = 60, 200, 50_000


class Beside:
    """An edited program, bound as `model`, and its original, at some places in the first one's coordinates.

    A KeyError or a ValueError says that the edit has removed or reshaped a parameter.
    """

    def __init__(
        self, model: Any, original: Program, problem: Problem, places: np.ndarray, seed: int
    ) -> None:
        self._problem, self._seed = problem, seed
        old = embedded.build(original, problem.all_stan_data, seed)
        self._after = after = embedded.outputs_at(model, places, seed)
        points = [
            {name: after[name][n] for name in embedded.parameter_names(old)} for n in range(len(places))
        ]
        self._pair = (old, np.array([embedded.unconstrain(old, at) for at in points])), (model, places)
        self._before = embedded.outputs_at(*self._pair[0], seed)

    def log_densities(self) -> list[np.ndarray]:
        """The density that is sampled at each place, before and after."""
        return [embedded.log_densities(*one) for one in self._pair]

    def changed(self, name: str) -> bool | None:
        """Whether an output differs; None if either program lacks it."""
        if name not in self._before or name not in self._after:
            return None
        return bool(self._changed_cells(name).any())

    def _changed_cells(self, name: str) -> np.ndarray:
        return ~np.isclose(self._before[name], self._after[name], rtol=1e-6, atol=1e-8).all(axis=0)

    def cautions(self, file: str, periods_per_year: float) -> Iterator[str]:
        """Where one output has followed the edit and another has not."""
        stale = ["y_future"] if self.changed("y_future") is False and self._goes_on(periods_per_year) else []
        stale += ["y_rep"] if self.changed("y_rep") is False else []
        if self.changed("log_lik") and stale:
            yield caution(
                "stale draws",
                f"The likelihood in {file} has changed, but the old model still gives {' and '.join(stale)}.",
                "Unless that is meant, change the random draws to match: the reserve is the sum of y_future.",
            )
        elif not self.changed("log_lik") and (drawn := self._drawn_otherwise()):
            yield caution(
                "stale density",
                f"The distribution of {drawn} in {file} has changed and the likelihood has not, so the amounts "
                "are drawn from a model that was not fitted.",
                "Unless that is meant, change the density to match: the reserve is the sum of y_future.",
            )
        if self._leaves_out_the_tail():
            yield caution(
                "stale tail",
                f"The edit to {file} changes y_future, but the old model still gives y_tail.",
                "If you add the model's own tail, make the same change there.",
            )

    def _goes_on(self, periods_per_year: float) -> bool:
        """Whether the change to the known cells is one that future cells should share.

        It is not if it ended before the valuation date, lasted a year or less, or lies in origins or ages that
        have no future.
        """
        known, future = self._problem.observed, self._problem.unknown
        cells = known[self._changed_cells("log_lik")]
        if 2 * len(cells) > len(known) or cells.empty:
            return not cells.empty
        first, last = cells["step"].min(), cells["step"].max()
        shared = all(cells[axis].isin(future[axis]).any() for axis in ("origin", "age"))
        return shared and last - first >= periods_per_year and last == known["step"].max()

    @cached_property
    def _repeats(self) -> list[Variables]:
        """Many draws of each program at the first place, for outputs that may differ only in their random numbers."""
        cells = len(self._problem.observed) + len(self._problem.unknown)
        count = int(np.clip(_CELLS_TO_DRAW // cells, _FEWEST_REPEATS, _MOST_REPEATS))
        return [embedded.outputs_at(model, places[[0] * count], self._seed) for model, places in self._pair]

    def _drawn_otherwise(self) -> str:
        """The outputs whose law has changed. A load on the future, such as inflation, is no such change."""
        if self.changed("y_rep"):
            before, after = _ranks(*(one["y_rep"] for one in self._repeats))
            gaps = after - before, abs(after) - abs(before)
            if any(
                abs(_z(gap)).max() > _BEYOND_CHANCE or abs(_z(gap.sum(axis=1))) > _BEYOND_CHANCE
                for gap in gaps
            ):
                return "y_rep and y_future" if self.changed("y_future") else "y_rep"
        if self.changed("y_future") and rescattered(*(one["y_future"] for one in self._repeats)):
            return "y_future"
        return ""

    def _leaves_out_the_tail(self) -> bool:
        if not self.changed("y_future") or self.changed("y_tail") is None:
            return False
        if not self.changed("y_tail"):
            return True
        # The tail's random numbers may be all that differs. A change that lasts to the late cells should show in it.
        steps = self._problem.unknown["step"].to_numpy()
        before, after = _ranks(*(one["y_future"][:, 2 * steps > steps.max()] for one in self._repeats))
        late = _z((after - before).sum(axis=1))
        before, after = _ranks(*(one["y_tail"].sum(axis=1) for one in self._repeats))
        return bool(abs(late) > _BEYOND_CHANCE and _z(after - before) * np.sign(late) < 2)


def _ranks(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """Each draw's rank among both programs' draws of its cell, less the middle rank."""
    after = np.where(np.isclose(before, after, rtol=1e-6, atol=0), before, after)
    return np.split(rankdata(np.concatenate([before, after]), axis=0) - len(before) - 0.5, 2)


def _z(gaps: np.ndarray) -> np.ndarray:
    """How many standard errors the mean of independent gaps lies from zero."""
    return gaps.sum(axis=0) / np.maximum(np.sqrt((gaps**2).sum(axis=0)), 1e-300)


def rescattered(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether most cells have grown wider, or narrower, both in money and beside their size; a load does only one."""
    low, middle, high = np.quantile([before, after], [0.2, 0.5, 0.8], axis=1)
    usable = ((high > low) & (middle != 0)).all(axis=0)
    if not usable.any():
        return False
    spreads = np.log((high - low)[:, usable])
    ratios = [np.median(one[1] - one[0]) for one in (spreads, spreads - np.log(abs(middle[:, usable])))]
    least = max(0.1, _BEYOND_CHANCE * 2 / np.sqrt(len(before) * usable.sum()))
    return bool(min(ratios) > least or max(ratios) < -least)
