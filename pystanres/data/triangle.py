"""The immutable claims triangle."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pystanres.data import amounts, arithmetic, conversion, display, judgements, kinds
from pystanres.data.building import decisions, keywords
from pystanres.data.building.ages import valuation_month
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.parts import by_label, long_cells, parts, wide_cells
from pystanres.data.earning import Earning
from pystanres.data.grain import coarsen
from pystanres.data.judgements import Exclusion, Judgement, Restatement
from pystanres.data.periods import Label, Periods, grain_months
from pystanres.errors import DataError, Message, check_choice


def _frozen(values: Any) -> np.ndarray:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def _listed(values: np.ndarray) -> list[Any]:
    return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]


class Triangle:
    """Claims amounts by origin period and development age. Immutable.

    Build one with `from_wide`, `from_long` or `pystanres.read_triangle`. NaN is unknown and zero
    is zero. Triangles are equal when their periods, amounts, exposure, earned shares and
    excluded cells are; names, units and notes do not count.

    `+`, `-`, `*` and `/` work cell by cell on the cumulative figures, with a triangle on the same periods, a number
    or a Series by origin. The result's `kind` follows from its parts, and counts are never added to money.
    """

    __slots__ = (
        "_cumulative",
        "_earning",
        "_exclusions",
        "_exposure",
        "_incremental",
        "_kind",
        "_layer",
        "_name",
        "_notes",
        "_paid",
        "_periods",
        "_restatement",
        "_unit",
    )
    _periods: Periods
    _cumulative: np.ndarray
    _incremental: np.ndarray
    _exposure: np.ndarray | None
    _name: str | None
    _notes: tuple[str, ...]
    _exclusions: tuple[Exclusion, ...]
    _restatement: Restatement | None
    _earning: Earning | None
    # The keywords of `as_layer`.
    _layer: dict[str, Any] | None
    _unit: str | None
    _kind: str
    # The incurred triangle of a pair keeps the paid one, so that a fit to it alone knows the case reserves.
    _paid: Triangle | None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Build a Triangle with Triangle.from_wide or Triangle.from_long.")

    @classmethod
    def _new(
        cls,
        periods: Periods,
        cumulative: Any,
        incremental: Any,
        exposure: Any = None,
        name: str | None = None,
        notes: Iterable[str] = (),
        *,
        exclusions: Iterable[Exclusion] = (),
        restatement: Restatement | None = None,
        unit: str | None = None,
        kind: str = "paid",
        paid: Triangle | None = None,
        earning: Earning | None = None,
        layer: dict[str, Any] | None = None,
    ) -> Triangle:
        new = object.__new__(cls)
        new._periods = periods
        new._cumulative = _frozen(cumulative)
        new._incremental = _frozen(incremental)
        new._exposure = None if exposure is None else _frozen(exposure)
        new._name = None if name is None else str(name)
        new._notes = tuple(notes)
        new._exclusions = tuple(one for one in exclusions if one.mask(periods).any())
        new._restatement, new._unit, new._kind, new._paid = restatement, unit, kind, paid
        new._earning, new._layer = earning, layer
        return new

    def _with(self, **changes: Any) -> Triangle:
        return self._new(**{slot[1:]: getattr(self, slot) for slot in self.__slots__} | changes)

    @classmethod
    def from_wide(
        cls,
        data: Any,
        *,
        cumulative: bool,
        exposure: Any = None,
        name: str | None = None,
        **options: Unpack[PeriodOptions],
    ) -> Triangle:
        """A triangle from a DataFrame or array with one row an origin and one column an age.

        ``exposure`` is a Series or dict by origin, or a sequence in the order of the rows. These
        options settle what the labels leave open:

        - ``origin_grain``, ``development_grain``: "year", "half", "quarter" or "month";
        - ``development_as``: "age", "months" or "valuation";
        - ``year_start``: the month, 1 to 12, in which a fiscal year begins;
        - ``valuation``: the date of the latest diagonal; later cells are left out;
        - ``date_order``: "dmy" or "mdy";
        - ``missing``: "zero" reads an empty past cell as no movement, not as unknown.
        """
        built, notes = parts(wide_cells(data, exposure), cumulative, options)
        return cls._new(*built, name, notes)

    @classmethod
    def from_long(
        cls,
        frame: pd.DataFrame,
        *,
        origin: str | Sequence[str],
        development: str | Sequence[str],
        value: str,
        cumulative: bool,
        exposure: Any = None,
        name: str | None = None,
        **options: Unpack[PeriodOptions],
    ) -> Triangle:
        """A triangle from a DataFrame with one row a cell. The options are those of `from_wide`.

        ``origin`` and ``development`` each name a column, or a year column and its quarter, half
        or month column. ``exposure`` is a column's name, or a Series or dict by origin.
        """
        built, notes = parts(long_cells(frame, origin, development, value, exposure), cumulative, options)
        return cls._new(*built, name, notes)

    @classmethod
    def from_chainladder(cls, triangle: Any, *, exposure: Any = None, missing: str | None = None) -> Triangle:
        """A triangle from one segment and column of a chainladder-python triangle.

        chainladder stores zero as missing. By default an empty past cell is read as zero if the
        source is incremental and as unknown if it is cumulative; ``missing`` overrides that.
        """
        frame, arguments = conversion.table(triangle)
        missing = missing or ("unknown" if arguments["cumulative"] else "zero")
        return cls.from_wide(frame, missing=missing, **arguments).with_exposure(exposure)

    def to_chainladder(self) -> Any:
        """The cumulative amounts as a chainladder-python triangle. Exclusions are not carried over."""
        if self._exclusions:
            decisions.warn(["The exclusions are not carried over: give them to chainladder's Development."])
        return conversion.export(self)

    @property
    def origins(self) -> tuple[Label, ...]:
        """Origin labels, oldest first: int for calendar years and plain numbers, else str."""
        return self._periods.origins

    @property
    def ages(self) -> tuple[int, ...]:
        """Development ages, counted from 1."""
        return tuple(range(1, self._periods.n_ages + 1))

    @property
    def age_months(self) -> tuple[int, ...]:
        """Months from the start of an origin period to the end of each age."""
        return tuple(self._periods.age_months.tolist())

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and of ages."""
        return len(self._periods.starts), self._periods.n_ages

    @property
    def name(self) -> str | None:
        """The triangle's name, if it has one."""
        return self._name

    @property
    def unit(self) -> str | None:
        """The currency and unit of the amounts, if `with_unit` has stated them."""
        return self._unit

    @property
    def kind(self) -> str:
        """What the figures are: "paid" or "incurred" amounts, or counts of claims "reported" or "closed".

        Arithmetic also gives "case" reserves, "open" counts, a "ratio" and such as "average paid".
        """
        return self._kind

    @property
    def excluded(self) -> np.ndarray:
        """True where the increment arriving at that age is excluded from estimation, origins by ages."""
        cells = np.zeros(self.shape, dtype=bool)
        for exclusion in self._exclusions:
            cells |= exclusion.mask(self._periods)
        cells.flags.writeable = False
        return cells

    @property
    def notes(self) -> tuple[str, ...]:
        """Every decision made in reading the triangle, and every later change to it."""
        return self._notes

    @property
    def exposure(self) -> pd.Series | None:
        """Premium or another measure of volume by origin, if given."""
        return None if self._exposure is None else self._series(self._exposure, "exposure")

    @property
    def earned(self) -> pd.Series:
        """The share of each origin that is earned: by the valuation date, unless `with_earned` says otherwise."""
        return self._series(self._earned.now(self._periods), "earned")

    @property
    def periods_per_year(self) -> int:
        """Development periods in a year."""
        return 12 // self._periods.development_months

    @property
    def origin_periods_per_year(self) -> int:
        """Origin periods in a year."""
        return 12 // self._periods.origin_months

    @property
    def steps(self) -> np.ndarray:
        """Development periods from the valuation date to each cell's end, origins by ages.

        0 is the latest diagonal, negative is the past and 1 is the next period.
        """
        steps = self._periods.steps
        steps.flags.writeable = False
        return steps

    @property
    def future(self) -> np.ndarray:
        """True for the cells after the valuation date: those that make up the reserve."""
        return self.steps > 0

    def calendar_label(self, step: int) -> Label:
        """The calendar period that ends ``step`` development periods after the valuation date."""
        return self._periods.calendar_label(step)

    def cumulative(self) -> pd.DataFrame:
        """Cumulative amounts, origins by ages, NaN where unknown."""
        return self._frame(self._cumulative)

    def incremental(self) -> pd.DataFrame:
        """Increments, origins by ages, NaN where unknown."""
        return self._frame(self._incremental)

    def latest(self) -> pd.Series:
        """Each origin's cumulative amount at the valuation date, NaN where unknown.

        An origin that has passed the last age keeps its amount at that age.
        """
        last = (self.steps <= 0).sum(axis=1) - 1
        return self._series(self._cumulative[np.arange(len(last)), last], "latest")

    def link_ratios(self) -> pd.DataFrame:
        """Each cumulative amount over the one before, origins by the age that the ratio leads from.

        A ratio is NaN where an amount is unknown or the earlier one is zero. Excluded ratios are shown too;
        `classical.link_averages` has the averages.
        """
        before = self._cumulative[:, :-1]
        ratios = self._cumulative[:, 1:] / np.where(before == 0, np.nan, before)
        return pd.DataFrame(
            ratios, pd.Index(self.origins, name="origin"), pd.Index(self.ages[:-1], name="age")
        )

    def excluding(
        self,
        *,
        links: Iterable[tuple[Label, int]] = (),
        diagonals: Iterable[Label] = (),
        origins: Iterable[Label] = (),
        reason: str | None = None,
    ) -> Triangle:
        """A copy in which some data are excluded from every estimate. The amounts to date do not change.

        Args:
            links: link ratios as (origin, age): (2018, 2) is the step from age 2 to age 3.
            diagonals: calendar periods, whose movements are left out: 2020 is the step from the end of
                2019 to the end of 2020. A year stands for all its quarters or months.
            origins: origins whose whole history is left out. They still get a reserve.
            reason: why, for the list of judgements.
        """
        added = judgements.exclusions(self._periods, links, diagonals, origins, reason)
        new = self._with(exclusions={one[:2]: one for one in (*self._exclusions, *added)}.values())
        if added and not (new._known() & ~new.excluded).any():
            raise DataError("These exclusions leave nothing to learn from.")
        return new

    def restated(self, index: Any, *, reason: str | None = None) -> Triangle:
        """A copy with every past increment restated to the prices of the latest calendar period.

        A forecast from it is at those prices too, with no future inflation: add that with
        `Forecast.inflated`. Its exhibit still shows what was actually paid. Exposure is not restated.

        Args:
            index: an annual rate such as 0.04, or index levels by calendar period.
            reason: why, for the list of judgements.
        """
        kinds.require_money(self._kind, "restated")
        self._require_actual("restated again")
        factors, words = judgements.index_factors(self._periods, index)
        if (gaps := np.argwhere(np.isnan(self._incremental) & ~np.isnan(self._cumulative))).size:
            raise DataError(
                f"The increment at origin {self.origins[gaps[0, 0]]}, age {gaps[0, 1] + 1} is unknown, so the "
                "cumulative amounts from there on cannot be restated."
                + Message(" Give it with replace.", code="python only")
            )
        paid = None if self._paid is None else self._paid.restated(index, reason=reason)
        if self._paid is None or paid is None:
            forms = amounts.both_forms(self._incremental * factors, cumulative=False)
        else:
            # A case reserve is a balance, all of it in the money of its own valuation.
            case = (self._cumulative - self._paid._cumulative) * factors
            forms = amounts.both_forms(paid._cumulative + case, cumulative=True)
        rates = (
            {str(k): float(v) for k, v in index.items()} if hasattr(index, "items") else {"": float(index)}
        )
        record = Restatement(words, judgements.check_reason(reason), self._with(exclusions=()), rates)
        return self._with(cumulative=forms[0], incremental=forms[1], restatement=record, paid=paid)

    def replace(
        self, cells: Mapping[tuple[Label, int], float | None], *, cumulative: bool = False
    ) -> Triangle:
        """A copy with the amounts at ``{(origin, age): value}`` changed; None makes one unknown.

        The values are increments, and the origin's later cumulative amounts move with them or
        become unknown. With ``cumulative=True`` they are cumulative amounts, and the increments
        on both sides move instead.
        """
        self._require_actual("changed")
        totals, increments = self._cumulative.copy(), self._incremental.copy()
        change = amounts.set_cumulative if cumulative else amounts.set_increment
        form, before = ("cumulative amount", totals) if cumulative else ("increment", increments)
        before, notes = before.copy(), list(self._notes)
        for (i, j), given in sorted((self._position(*cell), v) for cell, v in cells.items()):
            value = np.nan if given is None else float(given)
            where = f"origin {self.origins[i]}, age {j + 1}"
            if np.isinf(value):
                raise DataError(f"The amount at {where} must be finite, or None for unknown.")
            if self.future[i, j] and not np.isnan(value):
                raise DataError(f"The cell at {where} lies after the valuation date.")
            change(totals, increments, i, j, value)
            old, new = ("unknown" if np.isnan(x) else f"{x:,.10g}" for x in (before[i, j], value))
            notes.append(f"The {form} at {where} was changed from {old} to {new}.")
        return self._with(cumulative=totals, incremental=increments, notes=notes)

    def with_exposure(self, exposure: Any) -> Triangle:
        """A copy with this exposure: by origin label, in the order of `origins`, or None."""
        values = None if exposure is None else by_label(exposure, self.origins)
        earning = self._earning
        return self._with(exposure=values, earning=earning and earning._replace(exposure=None))

    def with_earned(
        self, shares: Any = None, *, exposure: str | None = None, reason: str | None = None
    ) -> Triangle:
        """A copy that says how much of each origin is earned. The reserve is for the claims on that part alone.

        Args:
            shares: by origin, such as `{2022: 0.95, 2023: 0.55}` for underwriting years. An origin that is not
                named is earned evenly over its own period, as an accident year is.
            exposure: whether a part-earned origin's exposure is that "earned" or "written" to date, or the "whole".
                By default its size decides, and a note says how. Give the exposure itself first.
            reason: why, for the list of judgements.
        """
        earning = self._earned.given(self._periods, shares, exposure, reason)
        return self._with(earning=earning, paid=self._paid and self._paid._with(earning=earning))

    def with_name(self, name: str | None) -> Triangle:
        """A copy under another name."""
        return self._with(name=name)

    def with_unit(self, unit: str | None) -> Triangle:
        """A copy that states the currency and unit of its amounts, such as "EUR thousands"."""
        if unit is not None and self._kind in kinds.COUNTS:
            kinds.require_money(self._kind, f"in {unit}")
        return self._with(unit=None if unit is None else str(unit))

    def as_incurred(self) -> Triangle:
        """A copy marked as incurred amounts. A forecast of it is IBNR, and cannot be discounted."""
        kinds.require_money(self._kind, "marked as incurred amounts")
        return self._with(kind="incurred")

    def as_counts(self, kind: str = "reported") -> Triangle:
        """A copy marked as numbers of claims "reported" or "closed", which are never added to money."""
        check_choice("kind", kind, kinds.COUNTS)
        kinds.require_claims(self._kind, "marked as counts")
        self._require_actual("marked as counts")
        return self._with(kind=kind, unit=None, paid=None)

    def as_layer(self, *, excess: Any = None, cap: Any = None) -> Triangle:
        """A copy marked as each claim's part above `excess` and up to `cap`, which an excess of loss cover needs.

        Each is one amount, or amounts by origin. `read_segment` marks the layers that it cuts.
        """
        given = {"excess": excess, "cap": cap}
        layer = {
            name: dict(zip(map(str, self.origins), by_label(cut, self.origins).tolist(), strict=True))
            if hasattr(cut, "items")
            else float(cut)
            for name, cut in given.items()
            if cut is not None
        }
        new = self._with(layer=layer or None, paid=self._paid and self._paid._with(layer=layer or None))
        lower, upper = new._layer_bounds()
        if not ((lower >= 0) & (lower < upper)).all():
            raise ValueError(
                "A layer runs from an excess of zero or more up to a higher cap, in every origin."
            )
        return new

    def to_grain(
        self, grain: str, *, development: str | None = None, year_start: int | None = None
    ) -> Triangle:
        """The triangle added up to longer periods: "year", "half" or "quarter".

        ``development`` gives the ages a shorter grain than the origins. Ages are counted back from
        the valuation date: a triangle valued in September gets ages of 9, 21 and 33 months.
        """
        keywords.check({"year_start": year_start})
        kinds.require_claims(self._kind, "added up to longer periods")
        self._require_actual("added up to longer periods")
        if self._exclusions:
            raise DataError(
                "Exclusions cannot be added up to longer periods: call to_grain first, then excluding."
            )
        longer = grain_months(grain) > self._periods.origin_months
        exposure = self._exposure_of("earned") if longer else self._exposure
        old, log = (self._periods, self._cumulative, self._incremental, exposure), decisions.Log()
        months = grain_months(grain), grain_months(development or grain)
        built = coarsen(old, *months, year_start, log)
        decisions.warn(log.doubts)
        earning = self._earning
        if longer and (earning or exposure is not None):
            earning = self._earned.coarsened(self._periods, built[0], self._exposure_of("whole"))
        notes = (*self._notes, *log.notes)
        return self._new(
            *built, self._name, notes, unit=self._unit, kind=self._kind, earning=earning, layer=self._layer
        )

    def at_valuation(self, when: Any, *, keep_ages: bool = False) -> Triangle:
        """The triangle as it stood at the end of ``when``: a period such as 2020, or a date.

        Origins with nothing known by then are dropped. So are the last ages if they are left
        with no data, unless ``keep_ages`` is true; the reserve then runs to the last age kept.
        """
        periods = self._periods
        back, part = divmod(periods.valuation - self._month(when), periods.development_months)
        if part or back < 0:
            raise DataError(
                f"The triangle has no diagonal at {when}: it is valued every "
                f"{periods.development_months} months up to {periods.describe_valuation()}."
            )
        return self.drop_diagonals(back, keep_ages=keep_ages)

    def drop_diagonals(self, n: int = 1, *, keep_ages: bool = False) -> Triangle:
        """The triangle without its latest ``n`` diagonals. See `at_valuation`."""
        if not isinstance(n, int | np.integer) or n < 0:
            raise ValueError(f"The number of diagonals must be a whole number from 0, not {n!r}.")
        if n == 0:
            return self
        known = self._known() & (self.steps <= -n)
        if not known.any():
            raise DataError(f"Nothing is left of the triangle without its latest {n} diagonals.")
        width = self.shape[1] if keep_ages else int(np.flatnonzero(known.any(axis=0))[-1]) + 1
        return self._cut(int(n), known.any(axis=1), width)

    def _cut(self, n: int, rows: np.ndarray, width: int) -> Triangle:
        old, past = self._periods, self.steps <= -n
        self._require_actual("cut back")
        periods = dataclasses.replace(
            old,
            starts=tuple(np.array(old.starts)[rows].tolist()),
            n_ages=width,
            valuation=old.valuation - n * old.development_months,
        )
        exposure, earning = self._exposure_of("whole"), self._earning
        if exposure is not None and self._earned.now(periods)[-1] < 1:
            earning = self._earned._replace(exposure="whole")
        return self._with(
            periods=periods,
            earning=earning,
            cumulative=np.where(past, self._cumulative, np.nan)[rows, :width],
            incremental=np.where(past, self._incremental, np.nan)[rows, :width],
            exposure=None if exposure is None else exposure[rows],
            notes=(*self._notes, f"Cut back to {periods.describe_valuation()}."),
            paid=None if self._paid is None else self._paid._cut(n, rows, width),
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything in the triangle as plain JSON types; `from_dict` restores it exactly."""
        later = {
            "exclusions": [list(one) for one in self._exclusions],
            "restatement": self._restatement and [*self._restatement[:2], self._restatement.actual.to_dict()],
            "index": self._restatement and self._restatement.rates,
            "layer": self._layer,
            "earning": self._earning and [list(x) if isinstance(x, tuple) else x for x in self._earning],
            "unit": self._unit,
            "kind": self._kind != "paid" and self._kind,
            "paid": self._paid and self._paid.to_dict(),
        }
        later = {key: value for key, value in later.items() if value}
        return {
            "type": "Triangle",
            # An earlier reader would ignore these keys, so it must refuse them.
            "version": 4
            if self._kind not in kinds.MONEY
            else 3
            if self._earning or self._layer
            else 2
            if later
            else 1,
            **later,
            "name": self._name,
            "periods": dataclasses.asdict(self._periods) | {"starts": list(self._periods.starts)},
            "cumulative": _listed(self._cumulative),
            "incremental": _listed(self._incremental),
            "exposure": None if self._exposure is None else _listed(self._exposure),
            "notes": list(self._notes),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Triangle:
        """The triangle that `to_dict` saved."""
        if saved.get("type") != "Triangle" or saved.get("version") not in (1, 2, 3, 4):
            raise DataError("This is not a Triangle that this version of pystanres can read.")
        try:
            periods = Periods(**{**saved["periods"], "starts": tuple(saved["periods"]["starts"])})
            keys = ("cumulative", "incremental", "exposure", "name", "notes")
            words, reason, actual = saved.get("restatement", (None, None, None))
            earning = [tuple(x) if isinstance(x, list) else x for x in saved.get("earning", ())]
            new = cls._new(
                periods,
                *(saved[key] for key in keys),
                exclusions=[Exclusion(*one) for one in saved.get("exclusions", ())],
                restatement=actual and Restatement(words, reason, cls.from_dict(actual), saved.get("index")),
                earning=Earning._make(earning) if earning else None,
                layer=saved.get("layer"),
                unit=saved.get("unit"),
                kind=saved.get("kind", "paid"),
                paid=cls.from_dict(saved["paid"]) if "paid" in saved else None,
            )
        except (KeyError, TypeError, ValueError) as error:
            raise DataError(f"The saved triangle is damaged: {error!r}.") from error
        if not new.shape == new._cumulative.shape == new._incremental.shape:
            raise DataError("The saved triangle is damaged: its amounts do not fit its periods.")
        return new

    def __reduce__(self) -> tuple[Any, ...]:
        return Triangle.from_dict, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Triangle):
            return NotImplemented
        return (
            self._periods == other._periods
            and amounts.same(self._cumulative, other._cumulative)
            and amounts.same(self._incremental, other._incremental)
            and amounts.same(self._exposure, other._exposure)
            and amounts.same(self.earned.to_numpy(), other.earned.to_numpy())
            and np.array_equal(self.excluded, other.excluded)
        )

    __add__, __radd__ = arithmetic.operator("+"), arithmetic.operator("+", reflected=True)
    __sub__, __rsub__ = arithmetic.operator("-"), arithmetic.operator("-", reflected=True)
    __mul__, __rmul__ = arithmetic.operator("*"), arithmetic.operator("*", reflected=True)
    __truediv__, __rtruediv__ = arithmetic.operator("/"), arithmetic.operator("/", reflected=True)
    # NumPy and pandas then leave `number * triangle` and `series * triangle` to the triangle.
    __array_ufunc__, __pandas_priority__ = None, 5000

    def __hash__(self) -> int:
        return hash(self._periods)

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)

    def _judgements(self) -> list[Judgement]:
        listed = [exclusion.judgement(self._periods) for exclusion in self._exclusions]
        if self._restatement:
            words = f"Restated past amounts to today's money by {self._restatement.words}"
            listed.insert(0, Judgement("restatement", words, self._restatement.reason))
        return [*self._earned.judgements(self._periods), *listed]

    @property
    def _earned(self) -> Earning:
        return self._earning or Earning.by_date(self._periods)

    def _settled_earning(self) -> Earning:
        """The earning, with what the exposure is taken as now stated."""
        assert self._exposure is not None
        return self._earned._replace(exposure=self._earned.exposure_is(self._periods, self._exposure)[0])

    def _layer_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each origin's claims are cut, below and above; NaN where the origins have since been regrouped."""
        cuts = [
            (self._layer or {}).get(name, otherwise) for name, otherwise in (("excess", 0.0), ("cap", np.inf))
        ]
        lower, upper = (
            np.array(
                [cut.get(str(origin), np.nan) if isinstance(cut, dict) else cut for origin in self.origins]
            )
            for cut in cuts
        )
        return lower, upper

    def _earning_notes(self) -> list[str]:
        return self._earned.notes(self._periods, self._exposure)

    def _exposure_of(self, part: str) -> np.ndarray | None:
        """The exposure of the "whole" of each origin, or of what is "earned"."""
        if self._exposure is None:
            return None
        written = Earning.by_date(self._periods).now(self._periods)
        shares = {"whole": 1.0, "earned": self.earned.to_numpy(), "written": written}
        given = self._earned.exposure_is(self._periods, self._exposure)[0]
        return self._exposure if given == part else self._exposure * shares[part] / shares[given]

    def _unearned(self) -> Triangle:
        """The triangle of the exposure that is not yet earned, on which nothing has been paid."""
        nothing, whole = np.where(self.future, np.nan, 0.0), self._exposure_of("whole")
        exposure = None if whole is None else whole * (1 - self.earned.to_numpy())
        at_once = Earning((1,), (1.0,))
        return self._new(
            self._periods, nothing, nothing, exposure, unit=self._unit, kind=self._kind, earning=at_once
        )

    def _actual_latest(self) -> np.ndarray:
        """`latest` as it was before any restatement."""
        return self._without({"restatement"}).latest().to_numpy()

    def _without(self, undone: Collection[str]) -> Triangle:
        """A copy with these kinds of judgement undone: "exclusion", "restatement" or both."""
        new = self._with(exclusions=()) if "exclusion" in undone else self
        if "restatement" in undone and self._restatement:
            actual = self._restatement.actual
            paid = self._paid and self._paid._without(undone)
            new = new._with(
                cumulative=actual._cumulative, incremental=actual._incremental, restatement=None, paid=paid
            )
        return new

    def _require_actual(self, action: str) -> None:
        if self._restatement:
            raise DataError(
                f"A restated triangle cannot be {action}: start from the actual amounts, and restate last."
            )

    def _require_same_periods(self, other: Triangle, first: str, second: str) -> None:
        if self._periods != other._periods:
            raise DataError(
                f"{first.capitalize()} and {second} must have the same origins, ages and valuation date. "
                f"{first.capitalize()} has {display.extent(self)}; {second} has {display.extent(other)}. Give both "
                "the same rows and columns, or cut one back with "
                + Message("at_valuation", code="at_valuation")
                + "."
            )

    def _month(self, when: Any) -> int:
        periods = self._periods
        for step in range(int(self.steps.min()), 1):
            if str(self.calendar_label(step)) == str(when):
                return periods.valuation + step * periods.development_months
        return valuation_month(
            when,
            numbered_months=None if periods.dated else periods.origin_months,
            year_end=periods.valuation % 12 if periods.development_months == 12 else 0,
        )

    def _stopped(self) -> bool:
        """Whether the latest diagonal is missing, or shows no movement although the data had not run off."""
        moved, steps = np.abs(np.nan_to_num(self._incremental)), self.steps
        if not (self._known() & (steps == 0)).any():
            return bool((steps == 0).any() and (steps > 0).any())
        last = steps[moved > 0].max(initial=steps.min())
        # An origin that was new when the movements ended cannot have run off.
        return bool(
            last < 0
            and moved[:, 0][steps[:, 0] == last].any()
            and moved[steps == last].sum() > 0.02 * moved.sum()
        )

    def _known(self) -> np.ndarray:
        return ~(np.isnan(self._cumulative) & np.isnan(self._incremental))

    def _position(self, origin: Label, age: int) -> tuple[int, int]:
        labels = [str(label) for label in self.origins]
        if str(origin) not in labels or age not in self.ages:
            raise DataError(
                f"There is no cell at origin {origin}, age {age}: origins run from {labels[0]} "
                f"to {labels[-1]} and ages from 1 to {self.shape[1]}."
            )
        return labels.index(str(origin)), int(age) - 1

    def _series(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values.copy(), pd.Index(self.origins, name="origin"), name=name)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        index, columns = pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="age")
        return pd.DataFrame(values.copy(), index, columns)
