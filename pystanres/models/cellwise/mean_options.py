"""The options that every cell-wise model has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from pystanres.data import Triangle
from pystanres.data.inflation import rates_in_words
from pystanres.data.judgements import Judgement
from pystanres.data.periods import Label
from pystanres.errors import check_above, marked
from pystanres.models.base import StanModel
from pystanres.models.nonpositive import Nonpositive, check_policy
from pystanres.models.prior_sets import PriorChoice

Mean = Literal["anova", "state_space", "threshold", "threshold_state_space", "linear", "nelson_siegel"]
Constraint = Literal["sum", "corner"]
Shapes = Literal["shared", "separate"]
Amounts = Literal["incremental", "cumulative"]


@dataclass(frozen=True, kw_only=True)
class MeanOptions(StanModel):
    """Options of the mean structure and of the cells it is fitted to.

    Attributes:
        mean: "anova", a free effect for each origin and age; "state_space", effects that walk across
            origins; "threshold", a second development pattern from some origin on; "threshold_state_space",
            both; "linear", a line across origins and ages; "nelson_siegel", a curve across ages.
        constraint: ANOVA effects "sum" to zero, or the first is zero ("corner").
        threshold: the first origin of the second regime, or several candidates. By default it is unknown:
            the candidates leave at least two origins in each regime.
        shapes: whether the two regimes have "shared" or "separate" scale and shape parameters.
        decay: the rate of the Nelson-Siegel curves, per age.
        calendar_trend: estimate a steady trend across calendar periods.
        future_inflation: the yearly rate that takes the trend's place after the valuation date, such as
            0.04; or a rate for each future year, of which the last goes on.
        amounts: fit "incremental" amounts, or "cumulative" ones as if they were independent.
        nonpositive: what to do with zero and negative amounts: treat them as "unknown", "model" them with a chance
            by age of no payment and of a recovery, "censor" all amounts below `floor`, "replace" them by
            `floor`, or "refuse".
        floor: the amount for "censor" and "replace", in the triangle's unit.
        priors: "default", the name of a preset such as "paper", or priors by name.
    """

    mean: Mean = "anova"
    constraint: Constraint = "corner"
    threshold: Label | Sequence[Label] | None = None
    shapes: Shapes = "shared"
    decay: float = 0.5
    calendar_trend: bool = False
    future_inflation: float | Sequence[float] | None = None
    amounts: Amounts = "incremental"
    nonpositive: Nonpositive = "unknown"
    floor: float | None = None
    priors: PriorChoice = "default"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_policy(self.nonpositive, self.floor)
        if self.nonpositive == "model" and (not self._is_plain or self.amounts == "cumulative"):
            raise ValueError(
                marked(
                    '`nonpositive="model"` takes incremental amounts, no calendar trend, and `mean="anova"`, '
                    '"linear" or "nelson_siegel".'
                )
            )
        if not self._has_regimes and (self.threshold is not None or self.shapes == "separate"):
            raise ValueError(
                marked(
                    'threshold and `shapes="separate"` need `mean="threshold"` or `mean="threshold_state_space"`.'
                )
            )
        check_above("decay", self.decay)
        if self.calendar_trend and self.amounts == "cumulative":
            raise ValueError(marked('A calendar trend acts on payments: it needs `amounts="incremental"`.'))
        if self.future_inflation is not None:
            self._check_inflation()

    def _check_inflation(self) -> None:
        if not self.calendar_trend:
            raise ValueError(
                marked(
                    "future_inflation takes the place of the past trend, so it needs `calendar_trend=True`. "
                    "Without that, past inflation is already carried forward and would count twice."
                )
            )
        rates = np.atleast_1d(np.asarray(self.future_inflation))
        if rates.dtype.kind not in "if" or rates.ndim > 1 or not rates.size or not (abs(rates) < 1).all():
            raise ValueError(
                "future_inflation must be a yearly rate between -1 and 1, such as 0.04 for 4%, or a list "
                f"of them, not {self.future_inflation!r}."
            )

    def _beliefs(self) -> list[Judgement]:
        if self.future_inflation is None:
            return super()._beliefs()
        rates = ", then ".join(map(rates_in_words, np.atleast_1d(self.future_inflation)))
        words = f"Assumed future inflation of {rates}, in place of the past trend"
        return [*super()._beliefs(), self._belief(words, "future_inflation")]

    def _carried_to(self, triangle: Triangle, months: int = 0) -> Self:
        if not np.ndim(rates := np.asarray(self.future_inflation)):
            return self
        return replace(self, future_inflation=tuple(rates[min(months // 12, len(rates) - 1) :].tolist()))

    @property
    def _is_plain(self) -> bool:
        """Whether mu is an origin effect plus an age effect, with no cell censored."""
        return not (
            self._has_regimes or self._has_walks or self.calendar_trend or self.nonpositive == "censor"
        )

    @property
    def _scale_axes(self) -> tuple[str, ...]:
        """Which of "origin" and "age" the scatter varies by."""
        return ()

    @property
    def _has_regimes(self) -> bool:
        return self.mean in ("threshold", "threshold_state_space")

    @property
    def _has_walks(self) -> bool:
        return self.mean in ("state_space", "threshold_state_space")
