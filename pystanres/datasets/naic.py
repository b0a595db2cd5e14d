"""NAIC Schedule P squares for accident years 1988 to 1997."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from pystanres.data import PaidIncurred, Triangle
from pystanres.data.amounts import both_forms
from pystanres.data.periods import Periods
from pystanres.extras import require

SCHEDULE_P_LINES = (
    "commercial_auto",
    "private_passenger_auto",
    "workers_compensation",
    "other_liability",
    "medical_malpractice",
    "products_liability",
)
CREDIT = (
    "NAIC Schedule P, in thousands of dollars, assembled for the Casualty Actuarial Society by "
    "Glenn Meyers and Peng Shi; read from the cas-schedule-p package."
)
_PANEL_LINES = SCHEDULE_P_LINES[:4]
_FIRST_YEAR, _LAST_YEAR = 1988, 1997
_EXTRA = "schedule-p"


@dataclass(frozen=True)
class ScheduleP:
    """One insurer group's line of business: what was known at the end of 1997, and the outcome.

    ``paid_incurred`` holds the triangles known then and ``realised`` the full ten-by-ten squares.
    Incurred is net of bulk and IBNR reserves. Net earned premium is the exposure of each. ``realised_booked``
    has the ultimates that the insurer booked at each year-end, which include those reserves.
    """

    line: str
    group_code: int
    name: str
    paid_incurred: PaidIncurred = field(repr=False)
    realised: PaidIncurred = field(repr=False)
    realised_booked: Triangle | None = field(default=None, repr=False)

    @property
    def booked(self) -> Triangle | None:
        """The ultimates booked up to the end of 1997, for ``Segment(booked=...)``."""
        return self.realised_booked and self.realised_booked.at_valuation(_LAST_YEAR)

    @property
    def paid(self) -> Triangle:
        """Paid losses known at the end of 1997."""
        return self.paid_incurred.paid

    @property
    def incurred(self) -> Triangle:
        """Incurred losses, net of bulk and IBNR reserves, known at the end of 1997."""
        return self.paid_incurred.incurred

    @property
    def premium(self) -> pd.Series:
        """Net earned premium by accident year."""
        return pd.Series(self.paid.exposure, name="premium")


def schedule_p(line: str, group_code: int | str) -> ScheduleP:
    """The data of one NAIC group in one of `SCHEDULE_P_LINES`, accident years 1988 to 1997."""
    table = _read(line)
    rows = table[table["company_code"] == str(group_code)]
    if rows.empty:
        raise ValueError(
            f"Schedule P has no group {group_code} in {line}. "
            f"datasets.schedule_p_groups({line!r}) lists them."
        )
    name, years = rows["company_name"].iloc[0], rows["accident_year"].unique()
    premium = rows["earned_prem_net"].to_numpy().reshape(len(years), -1)[:, 0]

    starts, n = tuple(12 * int(year) for year in years), len(rows) // len(years)
    periods = Periods(starts, 12, 12, 12, n, valuation=starts[-1] + 12 * n)

    def square(amounts: pd.Series) -> Triangle:
        forms = both_forms(amounts.to_numpy().reshape(-1, n), cumulative=True)
        return Triangle._new(periods, *forms, premium, name, [CREDIT])

    incurred = rows["incurred_loss"] - rows["bulk_loss"]
    realised = PaidIncurred(square(rows["cum_paid_loss"]), square(incurred))
    return ScheduleP(
        line,
        int(group_code),
        name,
        realised.at_valuation(_LAST_YEAR),
        realised,
        square(rows["incurred_loss"]),
    )


def schedule_p_groups(line: str) -> dict[int, str]:
    """The name of every group that writes ``line``, by group code."""
    groups = _read(line).drop_duplicates("company_code")
    return dict(sorted(zip(map(int, groups["company_code"]), groups["company_name"], strict=True)))


def schedule_p_panel(lines: str | Iterable[str] | None = None) -> dict[str, ScheduleP]:
    """The 50 stable insurers a line that pass the screens of Meyers (2019): 200 in four lines.

    Keys are ``"<line>/<group code>"``; within a line the steadiest premium comes first.
    """
    chosen = _PANEL_LINES if lines is None else [lines] if isinstance(lines, str) else lines
    return {f"{line}/{code}": schedule_p(line, code) for line in chosen for code in _screen(line)}


@functools.cache
def _screen(line: str) -> tuple[str, ...]:
    if line not in _PANEL_LINES:
        raise ValueError(f"The panel covers {', '.join(_PANEL_LINES)}; not {line!r}.")
    screens = require("cas_schedule_p.screens", _EXTRA, "Schedule P")
    require("duckdb", _EXTRA, "The Schedule P panel")
    return tuple(screens.select_companies(line=line)["company_code"])


@functools.cache
def _read(line: str) -> pd.DataFrame:
    if line not in SCHEDULE_P_LINES:
        raise ValueError(f"The line must be one of {', '.join(SCHEDULE_P_LINES)}, not {line!r}.")
    package = require("cas_schedule_p", _EXTRA, "Schedule P")
    require("pyarrow", _EXTRA, "Schedule P")
    keys = ["company_code", "accident_year", "development_age"]
    amounts = ["cum_paid_loss", "incurred_loss", "bulk_loss", "earned_prem_net"]
    table = pd.read_parquet(
        package.path("mart_reserving_model_training"),
        columns=[*keys, "company_name", *amounts],
        filters=[
            ("line_of_business", "==", line),
            ("accident_year", ">=", _FIRST_YEAR),
            ("accident_year", "<=", _LAST_YEAR),
        ],
    )
    return table.sort_values(keys)
