"""What a model is: options that turn data into a problem for Stan."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self, get_args, get_origin

import numpy as np
import pandas as pd

from pystanres.data import Segment, Triangle
from pystanres.data.judgements import Judgement, check_reason
from pystanres.data.kinds import WORDS, require_claims
from pystanres.data.segment import Book, claims_amounts, leading, measures
from pystanres.engines import Draws, Engine, Metric, Point, Program, Settings
from pystanres.engines.tuning import tune
from pystanres.errors import DataError, Message, caution, check_choice, joined
from pystanres.models.causes import FittedMeans
from pystanres.models.option_values import dump_value
from pystanres.models.prior_sets import PriorSet
from pystanres.models.second_run import SecondRun
from pystanres.results.cells import books_of
from pystanres.results.posterior import FitRecord
from pystanres.results.predictive import Predictive

Variables = dict[str, np.ndarray]

# The share of the reserve beyond which a tail matters.
_MATERIAL_TAIL = 0.05


def incurred_beside(book: Book) -> Triangle | None:
    """The incurred amounts that go with the triangle being forecast; None if there are none, or it is they."""
    incurred = measures(book).get("incurred")
    return None if incurred is leading(book) else incurred


def left_beyond(record: FitRecord) -> Iterator[str]:
    """A caution if the model's own tail, which is not in the reserve, is material."""
    tail, reserve = record.predictive.own_tail, float(record.predictive.total().mean())
    left = 0.0 if tail is None else float(tail.total().mean())
    if left > _MATERIAL_TAIL * abs(reserve):
        yield caution(
            "left beyond",
            f"Beyond the last age the model expects a further {left:,.0f} to be paid, which is not in the reserve "
            f"of {reserve:,.0f}.",
            "Add a tail to include it.",
            amount=left,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A model applied to data, ready for an engine.

    Attributes:
        stan_data: the program's data; the priors are added to it.
        must_read: those that a copy of the program must declare, or it would ignore the model's options.
        observed: the cells of `log_lik` and `y_rep`, in order (see results/cells.py).
        unknown: the cells of `y_future`, in order. Those with `step <= 0` are imputed and are not in the reserve.
            A program that also sees incurred amounts may give their changes as `incurred_future`.
        tail_cells: the cells of `y_tail` and `incurred_tail`, a model's own run-off beyond the last age.
        priors: the priors in force.
        settings: the model's own sampler defaults.
        second_run: when and how to run the chains again, if the model's own settings do not suit these data.
        inits: draws one chain's starting point. Parameters it leaves out start at random.
        metric: asks for the warm-up of engines/tuning.py, which suits strongly correlated parameters.
        dims: names for variables' dimensions. "observed" and "unknown" are ready-made, and keep a variable out
            of summaries; a name may not be a variable's too.
        coords: labels along those dimensions.
        hidden: working variables, left out of summaries and convergence checks.
        notes: what was assumed about the data; each is raised as a DataWarning.
        finish: turns Stan's variables, each (chain, draw, ...), into the user's unit, with the Jacobian in
            `log_lik`. Needed only where Stan sees transformed amounts.
        plug_in: from Stan's variables, the parameter values for DIC's Dhat and any Stan data to change for it.
            By default every parameter stands at its posterior mean, so `log_lik` must not draw random numbers.
        latest: `segment`, `origin` and `latest`, where they cannot be read off the data.
    """

    stan_data: dict[str, Any]
    must_read: Collection[str] = ()
    observed: pd.DataFrame
    unknown: pd.DataFrame
    tail_cells: pd.DataFrame | None = None
    priors: PriorSet = field(default_factory=PriorSet)
    settings: Settings = field(default_factory=Settings)
    second_run: SecondRun | None = None
    inits: Callable[[np.random.Generator], Point] | None = None
    metric: Metric | None = None
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    hidden: Collection[str] = ()
    notes: Sequence[str] = ()
    finish: Callable[[Variables], Variables] | None = None
    plug_in: Callable[[Variables], tuple[Point, Point]] | None = None
    latest: pd.DataFrame | None = None

    @property
    def all_stan_data(self) -> dict[str, Any]:
        """The program's data with the priors."""
        return {**self.stan_data, **self.priors.stan_data()}

    def extended(
        self,
        stan_data: Mapping[str, Any],
        *,
        dims: Mapping[str, Sequence[str]] | None = None,
        coords: Mapping[str, Sequence[Any]] | None = None,
        hidden: Collection[str] = (),
        **replaced: Any,
    ) -> Self:
        """The problem with more data, labels and hidden variables, and with any other fields replaced."""
        more: dict[str, Any] = {"stan_data": stan_data, "dims": dims or {}, "coords": coords or {}}
        joined: dict[str, Any] = {name: {**getattr(self, name), **added} for name, added in more.items()}
        return replace(self, hidden={*self.hidden, *hidden}, **joined | replaced)


@dataclass(frozen=True, kw_only=True)
class Model:
    """Base class of the models. Each is a frozen dataclass whose fields are its options."""

    name: ClassVar[str]
    """The name that `fit` knows the model by."""

    # Some of Triangle, PaidIncurred, Mapping (of Triangles) and DataFrame.
    _takes: ClassVar[tuple[type, ...]] = (Triangle,)
    # The measures that it needs of a Segment, if the claims amounts are not enough.
    _needs: ClassVar[tuple[str, ...]] = ()
    # Whether it learns from a Segment's booked ultimates.
    _weighs_booked: ClassVar[bool] = False
    # Whether the model leaves the cells of `Triangle.excluded` out of what it learns from.
    _honours_exclusions: ClassVar[bool] = False
    # Whether `y_rep` holds increments that are not drawn given the cumulative amount before them.
    _fits_amounts: ClassVar[bool] = False

    def _part_of(self, data: Any) -> Any:
        """What the model is given of these data."""
        return data if self._needs else claims_amounts(data)

    @property
    def _takes_segment(self) -> bool:
        """Whether the model reads more of a Segment than one triangle."""
        return any(issubclass(kind, Segment) for kind in self._takes)

    def _check_data(self, data: Any) -> None:
        if isinstance(data, Book) and (lacking := [one for one in self._needs if one not in measures(data)]):
            raise DataError(
                f"{self.name} needs {' and '.join(WORDS[one] for one in lacking)}, which these data do not have."
                + Message(" Give it a Segment with them.", code="python only")
            )
        members = data.values() if isinstance(data, Mapping) else ()
        if isinstance(data, self._takes) and all(isinstance(member, Triangle) for member in members):
            if isinstance(data, Mapping) and not data:
                raise DataError(f"{self.name} needs at least one triangle.")
            for book in books_of(data).values():
                require_claims(leading(book).kind, "projected to an ultimate")
            return self._check_exclusions(data)
        wanted = joined(" or ", map(_kind_of_data, self._takes))
        remedy = Message(
            "Build the data with read_triangle, Triangle.from_wide or PaidIncurred.", code="build data"
        )
        if isinstance(data, Book) and incurred_beside(data) and Triangle in self._takes:
            remedy = Message("Pass its .paid.", code="one triangle")
        elif isinstance(data, Mapping) and Mapping not in self._takes:
            remedy = Message("Use fit_many to fit each one separately.", code="fit_many")
        raise DataError(f"{self.name} takes " + wanted + ", not " + _kind_of_data(type(data)) + ". " + remedy)

    def _check_exclusions(self, data: Any) -> None:
        triangles = [
            one for book in books_of(data).values() for one in (leading(book), incurred_beside(book))
        ]
        if not self._honours_exclusions and any(one and one.excluded.any() for one in triangles):
            raise DataError(
                f"{self.name} cannot leave out the links, diagonals or origins that the data exclude. Fit it to "
                "the data without exclusions, or choose a model that honours them, such as industry or mack."
            )

    def _beliefs(self) -> list[Judgement]:
        """The judgement in the model's options, for the audit trail. A model adds its own to the priors."""
        priors = getattr(self, "priors", None)
        if not priors or priors == "default":
            return []
        if isinstance(priors, str):
            return [self._belief(f"Took the {priors} priors", "priors")]
        listed = ", ".join(f"{prior} for {name}" for name, prior in priors.items())
        return [self._belief(f"Assumed a prior of {listed}", "priors")]

    def _belief(self, words: str, *options: str) -> Judgement:
        """A line of the audit trail whose terms are these options, which `load_value` reads."""
        terms = {name: dump_value(getattr(self, name), any_keys=True) for name in options}
        return Judgement("belief", words, check_reason(getattr(self, "reason", None)), terms=terms)

    def _without_beliefs(self, beliefs: Sequence[Judgement] | None = None) -> Self:
        """The model with these of its beliefs, by default all, given up."""
        dropped = self._beliefs() if beliefs is None else beliefs
        names = {name for belief in dropped for name in belief.terms or ()}
        if dropped and len(dropped) == len(self._beliefs()):
            names.add("reason")
        return replace(self, **{one.name: one.default for one in fields(self) if one.name in names})

    def _carried_to(self, triangle: Triangle, months: int = 0) -> Self:
        """The model for the same book `months` later, without its beliefs about periods that have gone."""
        return self

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        """The model's own summaries. Computed on every fit and saved with it, so keep them cheap."""
        return {}

    def _cautions(self, record: FitRecord) -> Iterable[str]:
        """The model's own reasons to distrust this result; each is raised as a FitWarning."""
        return []

    def _fitted_means(self, record: FitRecord) -> FittedMeans | None:
        """For `explain`, where the model can tell its effects apart."""
        return None

    def _no_mean(self, record: FitRecord) -> str | None:
        """A sentence on why the fitted model has no finite mean, if it has none."""
        return None


@dataclass(frozen=True, kw_only=True)
class StanModel(Model):
    """A model that is a Stan program. Its `reason` says why you hold the beliefs among its options."""

    reason: str | None = None

    # False where the user brings the program.
    _has_program: ClassVar[bool] = True
    # The options that act only in `Problem.finish`, so that changing them needs no new chains (see reuse.py).
    _after_sampling: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for option in fields(self):
            # The annotation of a switch, or of a choice of words, is its check.
            if option.type is bool or get_origin(option.type) is Literal:
                check_choice(option.name, getattr(self, option.name), get_args(option.type) or (True, False))

    def _program_name(self) -> str:
        """The program in stan/, without its suffix."""
        return self.name

    def _prepare(self, data: Any) -> Problem:
        """Check the data and turn it into the program's."""
        raise NotImplementedError

    def _prepare_twin(self, data: Any) -> Problem | None:
        """The same posterior for the program's twin in stan/fast/; None where no twin serves these options."""
        return None

    def _sample(self, problem: Problem, program: Program, engine: Engine, settings: Settings) -> Draws:
        """Run the chains. A model overrides this to add a pilot run or a correction step."""
        rng = np.random.default_rng(settings.seed)
        inits: Sequence[Point] | None = None
        if problem.inits:
            inits = [problem.inits(rng) for _ in range(settings.chains)]
        if problem.metric:
            bare = bool(self._after_sampling)
            settings, inits = tune(program, problem.all_stan_data, settings, inits, problem.metric, bare=bare)
        return engine.sample(program, problem.all_stan_data, settings, inits)


@dataclass(frozen=True, kw_only=True)
class Simulation(Model):
    """A method that simulates future payments without a posterior."""

    def _simulate(self, data: Any, draws: int, rng: np.random.Generator) -> tuple[Predictive, list[str]]:
        """Independent draws of the future increments, and any cautions that arose in making them."""
        raise NotImplementedError

    def _notes(self, data: Any) -> Sequence[str]:
        """What was assumed about the data; each is raised as a DataWarning."""
        return ()


def _kind_of_data(kind: type) -> Message:
    words = {Mapping: "a dict of Triangles", pd.DataFrame: "a DataFrame of claims"}
    return Message(words.get(kind, f"a {kind.__name__}"), code=kind.__name__)
