"""Payments per claim finalised."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pystanres.data import Segment
from pystanres.data.segment import leading, measures
from pystanres.engines import Metric, Point, Settings
from pystanres.errors import caution
from pystanres.models.base import Problem, StanModel, left_beyond
from pystanres.models.counts.cells import EDGES, read_counts
from pystanres.models.prior_sets import PriorChoice, resolve_priors
from pystanres.models.second_run import SecondRun
from pystanres.priors import Beta, LogNormal, Normal, StudentT
from pystanres.results.cells import cells_where
from pystanres.results.posterior import FitRecord

_PRIORS = {
    "frequency": Normal(0, 3),
    "frequency_step": StudentT(4, 0, 0.1),
    "reporting": Normal(-1, 2),
    "reporting_step": StudentT(4, 0, 0.7),
    "reporting_speed_step": StudentT(4, 0, 0.04),
    "follows": Normal(0, 0.7),
    "closing": Normal(-1.5, 2),
    "closing_step": StudentT(4, 0, 0.5),
    "speed_step": StudentT(4, 0, 0.08),
    "log_cost": Normal(0, 2),
    "cost_step": StudentT(4, 0, 0.2),
    "steepness": Normal(0.15, 0.3),
    "inflation": Normal(0.03, 0.05),
    "price_step": StudentT(4, 0, 0.025),
    "mix": StudentT(4, 0, 0.025),
    "partial": Beta(1.5, 4),
    "stray": LogNormal(-9, 1.5),
    "reported_scatter": LogNormal(-3, 1),
    "closed_scatter": LogNormal(-3.5, 1),
    "paid_scatter": LogNormal(-3, 1),
    "size_cv": LogNormal(0.4, 0.7),
    "recovery": LogNormal(-4, 1.5),
    "recovery_size": Normal(-1.5, 1),
}
_DIMENSIONS = {
    "origin": ("frequency", "ultimate_count"),
    "age": ("closing",),
    "year": ("reporting_speed", "speed", "prices"),
    "band": ("cost",),
}
_WORKINGS = ("log_cost", "own_speed", "phi", "kappa", "mu_reported", "rate", "mu_paid", "payment_size")
_WALKS = ("own_speed", "speed", "prices")
# The share of an origin's claims reported in the last year of the triangle, above which more must be to come.
_STILL_REPORTING = 0.01


@dataclass(frozen=True, kw_only=True)
class PPCF(StanModel):
    """Payments per claim finalised: claims reported, claims closed, and the cost of a closure by operational time.

    It takes a `Segment` with paid amounts and reported and closed counts (Taylor, 2000). Its tables are
    "claims", "costs" and "years".

    Attributes:
        priors: priors by name that replace the default ones, such as `{"inflation": Normal(0.05, 0.01)}`.
    """

    name: ClassVar[str] = "ppcf"
    _takes: ClassVar[tuple[type, ...]] = (Segment,)
    _needs: ClassVar[tuple[str, ...]] = ("paid", "reported", "closed")
    _honours_exclusions: ClassVar[bool] = True

    priors: PriorChoice = "default"

    def _prepare(self, data: Segment) -> Problem:
        cells, triangle = read_counts(data), leading(data)
        given, per_year = cells.stan_data, triangle.periods_per_year
        defaults = _PRIORS | ({"inflation": Normal(0, 0.05)} if triangle._restatement else {})
        priors = resolve_priors(self.priors, defaults)
        start = _starting_point(given, priors["inflation"].support)
        return Problem(
            stan_data=given,
            observed=cells.observed,
            unknown=cells_where(triangle, triangle.future),
            tail_cells=cells.tail,
            priors=priors,
            settings=Settings(warmup=400, target_accept=0.85),
            second_run=SecondRun(target_accept=0.98),
            inits=lambda rng: {
                name: one * rng.uniform(0.98, 1, np.shape(one)) for name, one in start.items()
            },
            metric=Metric(),
            dims={name: [dim] for dim, names in _DIMENSIONS.items() for name in names},
            coords={
                "origin": triangle.origins,
                "age": triangle.ages,
                "year": [triangle.calendar_label(per_year * n) for n in range(1 - given["n_years"], 1)],
                "band": [f"{100 * low:g}-{100 * high:g}%" for low, high in itertools.pairwise(EDGES)],
            },
            hidden=(*_WORKINGS, *(f"later_{name}" for name in _WALKS)),
            notes=cells.notes,
        )

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        posterior = record.require_posterior("The tables of counts")
        # An edited program may have renamed any of them.
        if not {"ultimate_count", "cost", "speed", "prices", "inflation"} <= posterior.draws.keys():
            return {}
        speed, prices = posterior.flat("speed"), posterior.flat("prices")
        cost = posterior.flat("cost") * np.exp(prices[:, -1:])
        prices = prices + posterior.flat("inflation")[:, None] * np.arange(prices.shape[1])
        costs = dict(zip(("5%", "50%", "95%"), np.quantile(cost, [0.05, 0.5, 0.95], axis=0), strict=True))
        years = {"speed": speed - speed[:, -1:], "prices": prices - prices[:, -1:]}
        return {
            "claims": _claims(record, posterior.flat("ultimate_count")),
            "costs": pd.DataFrame(
                {"mean": cost.mean(axis=0), **costs},
                pd.Index(posterior.coords["band"], name="operational time"),
            ),
            "years": pd.DataFrame(
                {name: np.exp(one.mean(axis=0)) for name, one in years.items()},
                pd.Index(posterior.coords["year"], name="year to"),
            ),
        }

    def _cautions(self, record: FitRecord) -> Iterator[str]:
        yield from left_beyond(record)
        reported = measures(record.data)["reported"]
        last_year = min(reported.periods_per_year, reported.shape[1] - 1)
        before, after = reported._cumulative[:, [-1 - last_year, -1]].T
        late, claims = np.nansum(after - before), np.nansum(after)
        if late > max(_STILL_REPORTING * claims, 2):
            yield caution(
                "still reporting",
                f"Claims are still being reported at the last age ({late / claims:.1%} of them in its year), and "
                "the model's own tail has none that are reported later.",
                "Allow for them with a load.",
            )


def _claims(record: FitRecord, ultimates: np.ndarray) -> pd.DataFrame:
    """The counts and costs of the claims that have happened, with those of the model's own tail."""
    given, predictive = measures(record.data), record.predictive
    reported, closed = (given[kind].latest().to_numpy() for kind in ("reported", "closed"))
    ultimates = np.maximum(ultimates * given["paid"].earned.to_numpy(), reported)
    table = pd.DataFrame(
        {
            "reported": reported,
            "closed": closed,
            "open": reported - closed,
            "unreported": ultimates.mean(axis=0) - reported,
            "ultimate": ultimates.mean(axis=0),
            "sd": ultimates.std(axis=0),
            "paid": given["paid"]._actual_latest(),
            "reserve": predictive.by("origin").mean().to_numpy(),
            "tail": predictive.own_tail.by("origin").mean().to_numpy() if predictive.own_tail else 0.0,
        },
        pd.Index(given["paid"].origins, name="origin", dtype=object),
    )
    table.loc["total"] = table.sum(skipna=False)
    table.loc["total", "sd"] = ultimates.sum(axis=1).std()
    unpaid, unsettled = table["reserve"] + table["tail"], table["ultimate"] - table["closed"]
    table["average cost"] = (table["paid"] + unpaid) / table["ultimate"].where(table["ultimate"] > 0)
    table["average to pay"] = unpaid / unsettled.where(unsettled >= 0.5)
    return table


def _starting_point(given: dict[str, Any], inflation: tuple[float, float]) -> Point:
    """Each age's crude rates, and no movement over time."""

    def by_age(counts: Any, ages: np.ndarray) -> np.ndarray:
        return np.bincount(ages, counts, given["n_ages"]) + 0.5

    ages, rows = np.divmod(given["reported_cell"] - 1, given["n_origins"])
    shares = by_age(given["reported"], ages) / by_age(np.exp(given["log_volume"][rows]), ages)
    closed, at_risk = (by_age(given[name], given["closed_age"] - 1) for name in ("closed", "open"))
    low, high = np.clip([-0.02, 0.06], *inflation)
    return {f"later_{name}": np.zeros(given["n_years"] - 1) for name in _WALKS} | {
        "reporting": np.log(-np.diff(np.log(np.cumsum(shares[::-1])[::-1]))),
        "frequency": np.zeros(given["n_origins"]),
        "closing": np.log(-np.log1p(-closed / (at_risk + 0.5))),
        "mix": np.zeros(given["n_origin_years"]),
        "log_cost": np.zeros(given["n_bands"]),
        "inflation": (low + high) / 2 if low < high else np.mean(np.clip(inflation, -1, 1)),
        **{"follows": 0, "steepness": 0.1, "partial": 0.25, "stray": 1e-4, "size_cv": 1.5},
        **{"reported_scatter": 0.1, "closed_scatter": 0.05, "paid_scatter": 0.1},
        **{"recovery": 0.02, "recovery_size": -1.5},
    }
