"""A segment's counts and payments as stan/data/ppcf.stan reads them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Segment, Triangle
from pystanres.data.amounts import differences
from pystanres.data.segment import measures
from pystanres.errors import DataError
from pystanres.results.cells import cells_where, observed_cells, stack_cells

EDGES = np.array([0, 0.02, 0.07, 0.15, 0.3, 0.45, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98, 0.993, 1])
"""The bands of operational time. They narrow at both ends, where the cost of a closure changes fastest."""

_TAIL_YEARS = 15
_ENDLESS = 1e12
# Stan's integers have 32 bits, and the counts must have room to grow.
_MOST_CLAIMS = 1e8
_MANY_OPEN = 20


@dataclass(frozen=True, eq=False)
class CountCells:
    """The program's data, the tables that label its outputs, and what was assumed."""

    stan_data: dict[str, Any]
    observed: pd.DataFrame
    tail: pd.DataFrame
    notes: list[str]


def read_counts(segment: Segment) -> CountCells:
    """Check the counts, and lay out the cells to learn from and those to simulate."""
    given, notes = measures(segment), list[str]()
    triangle, per_year = given["paid"], given["paid"].periods_per_year
    if (
        triangle.shape[0] < 2
        or triangle.shape[1] < 3
        or triangle.steps.min() > -per_year
        or not triangle.future.any()
    ):
        raise DataError(
            "ppcf needs at least two origins, three ages, over a year of data and cells to forecast."
        )
    _check_counts(given["reported"], given["closed"])
    reported, closed = (_rising(given[kind], notes) for kind in ("reported", "closed"))
    paid, new, settled = triangle.incremental().to_numpy(), differences(reported), differences(closed)
    at_risk = reported - closed + settled
    fitted = {
        "paid": ~np.isnan(paid + at_risk) & ~triangle.excluded,
        "reported": ~np.isnan(new) & ~given["reported"].excluded,
        "closed": (at_risk > 0) & ~given["closed"].excluded,
    }
    if lost := int((~np.isnan(paid) & np.isnan(at_risk)).sum()):
        notes.append(f"Nothing is learned from the payments of {lost} cells whose counts are unknown.")
    payments, closures = np.abs(paid[fitted["paid"]]).sum(), settled[fitted["paid"]].sum()
    if not (payments and closures and new[fitted["reported"]].any() and fitted["closed"].any()):
        raise DataError("ppcf needs some claims reported, some closed and some payments to learn from.")

    n_origins, n_ages = triangle.shape
    steps = triangle.steps[:, :1] + np.arange(n_ages + per_year * _TAIL_YEARS)
    rows, ages = np.indices(steps.shape)
    years, cell = _years(steps, per_year), np.minimum(ages, n_ages - 1) * n_origins + rows + 1
    time = (steps - 0.5) / per_year
    factors = _to_ultimate(reported, fitted["reported"])[(~triangle.future).sum(axis=1) - 1]
    latest = {kind: given[kind].latest().to_numpy().round().astype(int) for kind in ("reported", "closed")}
    known = {
        "reported": {"reported": new, "reported_cell": cell},
        "closed": {"closed": settled, "open": at_risk, "closed_age": ages + 1, "closed_year": years},
        "paid": {"paid_origin": rows + 1, "paid_age": ages + 1, "paid_year": years},
    }
    data: dict[str, Any] = {f"n_{kind}": int(mask.sum()) for kind, mask in fitted.items()}
    for kind, columns in known.items():
        data |= {name: one[:, :n_ages][fitted[kind]].astype(int) for name, one in columns.items()}
    beside = {"time": time[:, :n_ages], "open": at_risk, "closed": settled, "closed_before": closed - settled}
    data |= {f"paid_{name}": one[fitted["paid"]] for name, one in beside.items()}

    # Each year of the tail is one cell, at its middle.
    future = (steps > 0) & (ages < n_ages)
    tail = (ages >= n_ages) & ((ages - n_ages) % per_year == (per_year - 1) // 2)
    ahead = {
        "origin": rows + 1,
        "age": np.minimum(ages + 1, n_ages),
        "year": years,
        "cell": cell,
        "time": time,
        "span": np.select([ages < n_ages, ages < steps.shape[1] - per_year], [1, per_year], _ENDLESS),
        "in_triangle": 1.0 * future,
    }
    data |= {name: np.append(one[future], one[tail]) for name, one in ahead.items()}
    ends, starts = np.array(triangle.age_months) / 12, np.array(triangle._periods.starts)
    year_of, n_years = _years(starts - starts[-1], 12), int(years[steps <= 0].max())
    data |= {
        "n_origins": n_origins,
        "n_ages": n_ages,
        "n_origin_years": int(year_of[-1]),
        "n_years": n_years,
        "n_years_ahead": int(years.max()) - n_years,
        "n_bands": len(EDGES) - 1,
        "period_years": 1 / per_year,
        "age_years": (ends + np.append(0, ends[:-1])) / 2,
        "year_of": year_of,
        "cell_year": np.minimum(years[:, :n_ages], n_years).T.ravel(),
        "origin_gap": np.sqrt(np.diff(starts) / 12),
        "log_volume": _log_volume(triangle, latest["reported"], factors, notes),
        "edges": EDGES,
        "paid": paid[fitted["paid"]],
        "rough_ultimate": latest["reported"] * factors,
        "usual_cost": payments / closures,
        "latest_reported": latest["reported"],
        "latest_closed": latest["closed"],
        "n_ahead": int(future.sum() + tail.sum()),
        "n_future": int(future.sum()),
        "n_tail": int((steps[tail] > 0).sum()),
        "tail_cell": future.sum() + 1 + np.flatnonzero(steps[tail] > 0),
    }
    observed = stack_cells(
        observed_cells(
            triangle, np.where(fitted[kind], one, np.nan), "incremental" if kind == "paid" else kind
        )
        for kind, one in (("paid", paid), ("reported", new), ("closed", settled))
    )
    return CountCells(data, observed, cells_where(triangle, tail & (steps > 0)), notes)


def _years(steps: np.ndarray, per_year: int) -> np.ndarray:
    """The year of each step, from 1, where a year ends at step 0."""
    years = -(-steps // per_year)
    return years - years.min() + 1


def _check_counts(reported: Triangle, closed: Triangle) -> None:
    for triangle in (reported, closed):
        counts = triangle._cumulative
        wrong = (counts < 0) | (counts > _MOST_CLAIMS) | (np.abs(counts - counts.round()) > 1e-6)
        _refuse(triangle, wrong, f"The {triangle.kind} count at {{}} is not a whole number of claims.")
        last = np.arange(triangle.shape[1]) == (~triangle.future).sum(axis=1, keepdims=True) - 1
        _refuse(triangle, last & np.isnan(counts), f"ppcf needs the {triangle.kind} count to date, at {{}}.")
    _refuse(
        closed,
        closed._cumulative > reported._cumulative + 1e-6,
        "More claims are closed than reported at {}. Count a claim that reopens as open again, and nil claims in "
        "both triangles or in neither.",
    )
    still_open = reported._cumulative - closed._cumulative
    now, before = (np.nansum(still_open[reported.steps == step]) for step in (0, -1))
    if now < 0.5 and before > _MANY_OPEN:
        raise DataError(
            f"No claim is open at the valuation date, though {before:,.0f} were a period before. The counts seem to "
            "be of closed claims alone, and the reserve would leave out all the open ones. Add those."
        )


def _refuse(triangle: Triangle, wrong: np.ndarray, message: str) -> None:
    for row, column in np.argwhere(wrong)[:1]:
        raise DataError(message.format(f"origin {triangle.origins[row]}, age {column + 1}"))


def _rising(triangle: Triangle, notes: list[str]) -> np.ndarray:
    """The cumulative counts with each fall taken off the latest rises before it, which keeps the count to date."""
    counts = triangle._cumulative.round()
    least = np.where(np.isnan(counts), np.nan, np.fmin.accumulate(counts[:, ::-1], axis=1)[:, ::-1])
    if falls := int((differences(counts) < 0).sum()):
        meaning = "reopened, and to have been open all along" if triangle.kind == "closed" else "withdrawn"
        notes.append(
            f"The {triangle.kind} count falls in {falls} cell{'s' * (falls > 1)}. Those claims are taken to be "
            f"{meaning}, and come off the earlier counts."
        )
    return least


def _to_ultimate(reported: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """The chain ladder's factors to the last age. One claim is added, since early ages may have none."""
    before, after = (
        np.where(fitted[:, 1:], one, 0).sum(axis=0) for one in (reported[:, :-1], reported[:, 1:])
    )
    return np.append(np.cumprod(((after + 1) / (before + 1))[::-1])[::-1], 1)


def _log_volume(triangle: Triangle, latest: np.ndarray, factors: np.ndarray, notes: list[str]) -> np.ndarray:
    """Each origin's claims if all had the same frequency; next to none where there is no exposure."""
    volume = np.ones(len(latest))
    if (exposure := triangle._exposure) is not None:
        if ((exposure > 0) | ((exposure == 0) & (latest == 0))).all():
            volume = np.maximum(exposure / exposure.mean(), 1e-12)
        else:
            notes.append("The exposure is not used, since some origin with claims has none.")
    return np.log(volume * latest.sum() / (volume / factors).sum())
