"""The default model: payments and case reserves, with priors learned across insurers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pystanres.data import PaidIncurred, Triangle
from pystanres.data.inflation import among, rates_ahead, rates_in_words
from pystanres.data.judgements import Judgement, check_reason
from pystanres.data.kinds import COUNTS
from pystanres.data.segment import Book, Segment, claims_amounts, leading
from pystanres.engines import Metric, Settings
from pystanres.errors import marked
from pystanres.models.base import Problem, StanModel, left_beyond
from pystanres.models.causes import BOOKED, CASE, FittedMeans, checked_switches
from pystanres.models.industry import beliefs, cautions, stan_data
from pystanres.models.industry import population as pop
from pystanres.models.industry.beliefs import Belief, PlanRatios
from pystanres.models.industry.booked import History, usable
from pystanres.models.industry.fitted_means import CHANGES, fitted_means
from pystanres.models.industry.future import UNBOOKED, Future
from pystanres.models.industry.learned_priors import IndustryPriors
from pystanres.models.industry.observations import ScaledCells, read_cells
from pystanres.models.industry.rough_means import starting_point, without_large_claims
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors
from pystanres.models.second_run import SecondRun
from pystanres.priors import Normal, Prior
from pystanres.results.posterior import FitRecord

# The target acceptance rate, from each number of payments up.
_ACCEPTANCE = ((100, 0.62), (50, 0.7), (36, 0.8), (20, 0.9), (0, 0.95))
_WORKINGS = (
    *("lumpiness", "centre", "paid_odds", "case_odds", "paid_weight", "case_weight", "released"),
    *("yearly_slowing", "yearly_calendar", "yearly_reporting_delay", "yearly_adequacy", "expected_ultimate"),
)


@dataclass(frozen=True, kw_only=True)
class Industry(StanModel):
    """The default: paid, or paid with incurred, under priors learned across insurers.

    It takes triangles of any length and grain, with zero and negative increments, and uses exposure where there
    is some. So it does a Segment's booked estimates. `fit.with_tail()` adds its own run-off beyond the last age.

    Attributes:
        line: use the priors learned on one Schedule P line: "commercial_auto", "private_passenger_auto",
            "workers_compensation" or "other_liability". By default, those of all lines.
        learned: priors from `IndustryPriors.learn`, in place of the bundled ones.
        priors: "weak" to use nothing learned, or the sizes of yearly movements by name, each as
            ``Normal(0, sd)``. `fit.priors` lists the names; "shock" is the shock to future payments.
        loss_ratios: plan loss ratios at the triangle's last age, by origin or one for all. Each is a prior such
            as ``Normal(0.65, 0.04)``, or a number if it is certain. They need the premium as exposure.
        to_ultimate: the plans are for the ultimate instead, with the model's own tail. `fit.with_tail()` still
            has to add that tail to the reserve.
        excess_inflation: future inflation above what the triangle implies: a yearly rate such as 0.02, rates by
            calendar year with none in the years not named, or a prior for one lasting rate.
        without: causes to switch off, by their names in `fit.explain()`: "case reserves", "settlement speed",
            "calendar effects", "exposure and neighbours", "smoothing" or "booked estimates".
        reason: why you hold these beliefs, for the list of judgements.
    """

    name: ClassVar[str] = "industry"
    _takes: ClassVar[tuple[type, ...]] = (Triangle, PaidIncurred)
    _honours_exclusions: ClassVar[bool] = True
    _fits_amounts: ClassVar[bool] = True
    _weighs_booked: ClassVar[bool] = True
    _after_sampling: ClassVar[tuple[str, ...]] = ("loss_ratios", "to_ultimate", "excess_inflation")

    line: str | None = None
    learned: IndustryPriors | None = None
    priors: PriorChoice = "default"
    loss_ratios: Mapping[Any, Belief] | Belief | None = None
    to_ultimate: bool = False
    excess_inflation: Mapping[Any, float] | Belief | None = None
    without: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.learned, Mapping):
            object.__setattr__(self, "learned", IndustryPriors(**self.learned))
        if self.learned is not None and not isinstance(self.learned, IndustryPriors):
            raise ValueError(f"learned must come from IndustryPriors.learn or .load, not {self.learned!r}.")
        if self.line is not None:
            IndustryPriors.bundled(self.line)
        if sum([self.line is not None, self.learned is not None, self.priors == "weak"]) > 1:
            raise ValueError(
                marked('line, learned and `priors="weak"` each choose the priors: give only one.')
            )
        self._fixed_sizes(has_case=True)
        object.__setattr__(self, "loss_ratios", beliefs.checked_loss_ratios(self.loss_ratios))
        object.__setattr__(self, "excess_inflation", beliefs.checked_inflation(self.excess_inflation))
        object.__setattr__(self, "to_ultimate", bool(self.to_ultimate))
        object.__setattr__(self, "without", checked_switches(self.without))
        check_reason(self.reason)

    def _fixed_sizes(self, has_case: bool) -> dict[str, float]:
        names = dict.fromkeys([*pop.movement_names(has_case), "shock"], Normal(0, 1))
        resolve_priors(self.priors, names, weak={})
        sizes = {}
        for name, prior in ({} if isinstance(self.priors, str) else self.priors).items():
            if not isinstance(prior, Normal) or prior.mean != 0:
                raise ValueError(f"The prior for {name} must be Normal(0, sd), not {prior}.")
            sizes[name] = prior.sd
        return sizes

    def _beliefs(self) -> list[Judgement]:
        held = super()._beliefs()
        if self.learned is not None:
            held.append(
                self._belief(f"Took priors learned from {self.learned.triangles} triangles", "learned")
            )
        if self.loss_ratios is not None:
            what = "an ultimate" if self.to_ultimate else "a"
            words = f"Assumed {what} plan loss ratio of {beliefs.in_words(self.loss_ratios)}"
            held.append(self._belief(words, "loss_ratios", "to_ultimate"))
        if (rates := self.excess_inflation) is not None:
            words = f"{rates} a year" if isinstance(rates, Prior) else rates_in_words(rates)
            held.append(self._belief(f"Assumed excess inflation of {words}", "excess_inflation"))
        if self.without:
            held.append(self._belief(f"Switched off {', '.join(self.without)}", "without"))
        return held

    def _carried_to(self, triangle: Triangle, months: int = 0) -> Self:
        plans, rates = self.loss_ratios, self.excess_inflation
        return replace(
            self,
            loss_ratios=among(plans, triangle.origins) if isinstance(plans, Mapping) else plans,
            excess_inflation=rates_ahead(rates, triangle) if isinstance(rates, Mapping) else rates,
        )

    def _part_of(self, data: Any) -> Any:
        if isinstance(data, Segment) and data.booked and not (data.paid and data.incurred):
            return Segment(**{leading(claims_amounts(data)).kind: leading(data)}, booked=data.booked)
        return super()._part_of(data)

    def _check_data(self, data: Any) -> None:
        super()._check_data(claims_amounts(data))

    def _booked(self, data: Book) -> tuple[bool, list[str]]:
        return (False, []) if BOOKED in (self.without or ()) else usable(data)

    def _history(self, record: FitRecord) -> History | None:
        booked, posterior = self._booked(record.data)[0], record.posterior
        if not booked or posterior is None or UNBOOKED not in posterior.draws:
            return None
        return History.of(record.data, posterior.flat(UNBOOKED))

    def _cells(self, data: Book) -> ScaledCells:
        cells = read_cells(data, with_case=CASE not in (self.without or ()))
        return without_large_claims(cells, self._rough_priors(cells)) if cells.has_case else cells

    def _rough_priors(self, cells: ScaledCells) -> dict[str, Any]:
        return stan_data.rough_priors(cells, self._population(cells)[0])

    def _prepare(self, data: Book) -> Problem:
        cells, off = self._cells(data), self.without or ()
        population, source, notes = self._population(cells)
        fixed = self._fixed_sizes(cells.has_case)
        usual = population.movements if source == "weak" else pop.for_forecasting(population.movements, cells)
        sizes = {**usual, **fixed}
        given = stan_data.cell_data(cells) | stan_data.prior_data(cells, population, sizes, off)
        sizes["shock"] = math.hypot(
            given["common_shock"], given["own_shock"], given["hindsight_shock"] / 2**0.5
        )
        plan = PlanRatios.of(cells.triangle, self.loss_ratios, self.to_ultimate) if self.loss_ratios else None
        booked, unused = self._booked(data)
        margins = (self.learned or IndustryPriors.bundled())._margins
        start = starting_point(cells, given)
        future = Future(cells, plan, self.excess_inflation, (data, margins) if booked else None)
        held = [effect for cause, effect in stan_data.STILL.items() if cause in off]
        jitter = {f"yearly_{effect}": 0.01 * stan_data.HELD for effect in held}
        return Problem(
            stan_data=given,
            tail_cells=future.tail_cells,
            priors=PriorSet(
                {name: Normal(0, size) for name, size in sizes.items()},
                {name: "user" if name in fixed else source for name in sizes},
                {
                    name: [name, f"{effect}_scale", f"{effect}_whitener"]
                    for name, (effect, _) in pop.MOVEMENTS.items()
                }
                | {"shock": ["common_shock", "own_shock", "hindsight_shock"]},
            ),
            settings=_settings(cells),
            second_run=SecondRun(
                target_accept=0.95 if cells.paid_fitted.sum() >= 50 else 0.98,
                # The chains are slow to move between an overhaul of the case reserves and none.
                times_longer=4,
                watched=["yearly_adequacy"] * cells.has_case,
                apart=True,
            ),
            inits=lambda rng: {
                name: rng.normal(value, jitter.get(name, 0.01)) for name, value in start.items()
            },
            metric=Metric(),
            hidden=(*_WORKINGS, *CHANGES.values(), UNBOOKED, *held),
            notes=(*cells.notes, *notes, *unused, *future.notes),
            finish=future.finish,
            **cells.labels(),
        )

    def _prepare_twin(self, data: Book) -> Problem:
        plain = self._prepare(data)
        return plain.extended(stan_data.twin_data(plain.stan_data))

    def _population(self, cells: ScaledCells) -> tuple[pop.Population, str, list[str]]:
        """The priors for this triangle, their source, and a note if they are not quite those asked for."""
        weak = pop.weak_population(cells.has_case)
        if self.priors == "weak":
            return weak, "weak", []
        if cells.triangle.kind in COUNTS and self.learned is None:
            return weak, "weak", ["Weak priors were used, since the learned ones are not for counts."]
        if cells.triangle.kind == "incurred" and self.learned is None:
            note = (
                "Weak priors were used, since the learned ones are for payments. The model is much better "
                "given the paid and incurred triangles together."
            )
            return weak, "weak", [note]
        learned = self.learned or IndustryPriors.bundled(self.line)
        population = learned._population(cells.has_case)
        if population is None:
            return weak, "weak", ["Weak priors were used, since yours were learned without incurred amounts."]
        return population, "learned", [learned._earlier.NOTE] if learned._earlier else []

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        triangle, history = leading(record.data), self._history(record)
        tables = {"booked": history.table(triangle)} if history else {}
        if self.loss_ratios is None:
            return tables
        posterior = record.require_posterior("Plan loss ratios")
        plan = PlanRatios.of(triangle, self.loss_ratios)
        before = posterior.flat("expected_ultimate") / plan.exposure
        return tables | {"loss_ratios": plan.table(triangle, before, posterior.flat("loss_ratio"))}

    def _fitted_means(self, record: FitRecord) -> FittedMeans | None:
        data, posterior = self._prepare(record.data).stan_data, record.require_posterior("An explanation")
        return fitted_means(self._cells(record.data), data, posterior, self.without or ())

    def _cautions(self, record: FitRecord) -> list[str]:
        cells = self._cells(record.data)
        found = [
            *cautions.freak(record, cells, self._rough_priors(cells)),
            *cautions.contradiction(self._tables(record).get("loss_ratios")),
            *cautions.strengthening(record),
            *(cautions.below_case(record) if cells.direction.min() > 0 else ()),
            *cautions.few_cells(record),
            *(cautions.booked(record, self._history(record)) if self._booked(record.data)[0] else ()),
        ]
        return [*found, *left_beyond(record)]


def _settings(cells: ScaledCells) -> Settings:
    """Few payments leave the noise uncertain, which takes smaller steps. Many cells fill the memory."""
    payments = np.count_nonzero(cells.paid[cells.paid_fitted])
    accept = next(rate for fewest, rate in _ACCEPTANCE if payments >= fewest)
    thin = 1 if cells.paid.size <= 5000 else 2
    return Settings(warmup=250, draws=1000 // thin, thin=thin, target_accept=accept)
