"""What an edit changes: the program beside its original, at the same parameters and random numbers."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from pystanres.engines import Program, embedded
from pystanres.errors import caution
from pystanres.models.base import Problem, Variables

# In standard errors, of which chance gives so many about once in a million tests.
_BEYOND_CHANCE = 5
_FEWEST_REPEATS, _MOST_REPEATS, _CELLS_TO_DRAW = 60, 200, 50_000
_MOST_DOUBLINGS = 6
IF_THE_DENSITY = (
    " If the density is wrong, as without its Jacobian, DIC and LOO cannot be compared with others."
)


class Beside:
    """An edited program, bound as `model`, and its original, at some places in the first one's coordinates.

    A KeyError or a ValueError says that the edit has removed or reshaped a parameter.
    """

    def __init__(
        self, model: Any, original: Program, problem: Problem, places: np.ndarray, seed: int
    ) -> None:
        self._problem, self._seed = problem, seed
        # y_future also holds any unknown cells of the past.
        self._ahead = (problem.unknown["step"] > 0).to_numpy()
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
        return bool(_differing(self._before, self._after, name).any())

    def cautions(self, file: str) -> Iterator[str]:
        """Where one output has followed the edit and another has not."""
        cells = self._going_on(self._before, self._after)
        behind = not cells.empty and self._stays_behind(cells, *self._repeats)
        stale = ["y_future"] * behind + ["y_rep"] * (self.changed("y_rep") is False)
        remedy = "Unless that is meant, change the random draws to match: the reserve is the sum of y_future."
        if self.changed("log_lik") and "y_rep" in stale and self._differs_by_a_constant():
            yield caution(
                "edited constant",
                f"The density in {file} has changed by a constant, as when a Jacobian is dropped, so its DIC and "
                "LOO cannot be compared with another model's.",
                "The reserve is not affected. Make log_lik the full log density of the amount.",
            )
        elif self.changed("log_lik") and stale:
            yield caution(
                "stale draws",
                f"The likelihood in {file} has changed, but the old model still gives {' and '.join(stale)}.",
                remedy + IF_THE_DENSITY * ("y_rep" in stale),
            )
        elif self.changed("log_lik") and (
            names := [*filter(self._misses_the_future, self._new_parameters())]
        ):
            yield caution(
                "stale draws",
                f"In {file}, the likelihood up to the valuation date depends on {' and '.join(names)}, and "
                "y_future does not.",
                remedy,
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

    def _differs_by_a_constant(self) -> bool:
        return bool(np.ptp(self._after["log_lik"] - self._before["log_lik"], axis=0).max() < 1e-6)

    def _going_on(self, before: Variables, after: Variables) -> pd.DataFrame:
        """The known cells whose density has changed, if future cells should share the change.

        They need not if it ended before the latest diagonal, or lies in origins or ages that have no future.
        """
        known, future = self._problem.observed.reset_index(drop=True), self._problem.unknown[self._ahead]
        cells = known[_differing(before, after, "log_lik")]
        shared = all(cells[axis].isin(future[axis]).any() for axis in ("origin", "age"))
        goes_on = 2 * len(cells) > len(known) or (shared and cells["step"].max() == known["step"].max())
        return cells if goes_on and len(future) else cells[:0]

    def _stays_behind(self, cells: pd.DataFrame, before: Variables, after: Variables) -> bool:
        """Whether repeated draws show that a change to these known cells does not reach the next diagonal."""
        if not _differing(before, after, "y_future")[self._ahead].any():
            return True
        # Other known cells may use up other random numbers, which changes the future's draws but not their law.
        known, future = self._problem.observed, self._problem.unknown[self._ahead]
        latest = cells.index[
            (cells["step"] == known["step"].max()) & (cells["kind"] == known["kind"].iloc[0])
        ]
        near = min(
            (future[axis].isin(cells[axis]) & (future["step"] == 1) for axis in ("origin", "age")), key=sum
        )
        if latest.empty or not near.any():
            return False
        past = np.subtract(*_ranks(before["y_rep"][:, latest], after["y_rep"][:, latest])).mean(axis=1)
        ahead = np.subtract(*_ranks(before["y_future"], after["y_future"]))[:, self._ahead]
        following = ahead[:, near.to_numpy()].mean(axis=1)
        return bool(
            min(abs(_z(past)), abs(_z(past - following))) > _BEYOND_CHANCE > abs(_z(ahead)).max()
            and abs(_z(following)) < 3
        )

    def _new_parameters(self) -> list[str]:
        old, new = (embedded.parameter_names(model) for model, _ in self._pair)
        return [name for name in new if name not in old]

    def _misses_the_future(self, name: str) -> bool:
        """Whether a new parameter moves the latest amounts' density and not y_future, whatever else was edited."""
        model, places = self._pair[1]
        point = {one: self._after[one][0] for one in embedded.parameter_names(model)}
        # Effects that are drawn afresh for each future period reach it through their spread, so they move with it.
        for one in [name] if point[name].size == 1 else self._new_parameters():
            gaps = abs(self._after[one] - point[one]).reshape(len(places), -1).sum(axis=1)
            point[one] = self._after[one][gaps.argmax()]
        # The program may refuse a value so far out.
        with contextlib.suppress(RuntimeError, ValueError), np.errstate(all="ignore"):
            step, here = (
                embedded.unconstrain(model, point) - places[0],
                {"log_lik": self._after["log_lik"][:1]},
            )
            # Far enough for the effect to stand out from chance.
            for doublings in range(_MOST_DOUBLINGS):
                place = places[0] + 2**doublings * step
                there = embedded.outputs_at(model, place[np.newaxis], self._seed)
                cells = self._going_on(here, there)
                if cells.empty or not np.isfinite(there["log_lik"]).all():
                    return False
                if abs(there["log_lik"] - here["log_lik"])[0, cells.index].mean() > 1:
                    break
            return self._stays_behind(cells, self._repeats[1], self._repeated(model, place))
        return False

    @cached_property
    def _repeats(self) -> list[Variables]:
        """Many draws of each program at the first place, for outputs that may differ only in their random numbers."""
        return [self._repeated(model, places[0]) for model, places in self._pair]

    def _repeated(self, model: Any, place: np.ndarray) -> Variables:
        cells = len(self._problem.observed) + len(self._problem.unknown)
        count = int(np.clip(_CELLS_TO_DRAW // cells, _FEWEST_REPEATS, _MOST_REPEATS))
        return embedded.outputs_at(model, np.tile(place, (count, 1)), self._seed)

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


def _differing(before: Variables, after: Variables, name: str) -> np.ndarray:
    """For each cell of an output, whether any of its draws differs."""
    return np.asarray(~np.isclose(before[name], after[name], rtol=1e-6, atol=1e-8).all(axis=0))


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
