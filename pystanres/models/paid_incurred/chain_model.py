"""What the four paid-incurred chain models share: options, Stan data and the table of factors."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pystanres.data import PaidIncurred
from pystanres.engines import Point, Settings
from pystanres.errors import DataError, Message, check_above, marked
from pystanres.models.base import Problem, StanModel
from pystanres.models.paid_incurred import log_links
from pystanres.models.paid_incurred.factor_tables import factor_table
from pystanres.models.paid_incurred.log_links import Links, Source, Unsettled, link_labels, read_links
from pystanres.models.prior_sets import PriorChoice, PriorSet, resolve_priors, unused_priors
from pystanres.models.second_run import SecondRun
from pystanres.priors import Gamma, InverseGamma, LogNormal, Prior
from pystanres.results.cells import cells_where, observed_cells, stack_cells
from pystanres.results.posterior import FitRecord

Variances = Literal["bayesian", "plug_in"]

# The fit reports these through log_factor and link_sd.
_WORKING = {"Phi", "Psi", "sigma", "tau", "sigma_ratio", "tau_ratio", "sd_ratio"}
# These have a value for every origin, and would make up most of a saved fit.
_NOT_KEPT = {"mu", "s", "gap_mean", "gap_variance", "links", "Sigma", "Omega_root"}


def inside(prior: Prior, values: np.ndarray, *, lowest: float) -> np.ndarray:
    """Starting values, moved into the range that the prior allows above `lowest`."""
    lower, upper = max(lowest, prior.support[0]), prior.support[1]
    if upper <= lower:
        raise ValueError(
            f"The prior {prior} allows no value above {lowest:g}, which its parameter must exceed."
        )
    margin = 0.01 * min(1, upper - lower)
    return np.clip(values, lower + margin, upper - margin)


@dataclass(frozen=True, kw_only=True)
class PaidIncurredChain(StanModel):
    """The options that every paid-incurred chain has; `PIC` describes them."""

    variances: Variances = "bayesian"
    variance_cv: float | None = None
    hyperpriors: bool = False
    unsettled: Unsettled = "paid"
    priors: PriorChoice = "default"

    _takes = (PaidIncurred,)
    _needs_whole_history: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variance_cv is not None:
            check_above("variance_cv", self.variance_cv)
            if self.variances == "plug_in":
                raise ValueError(
                    marked("variance_cv sets a prior on the variances, so it needs `variances='bayesian'`.")
                )

    def _own_priors(self) -> tuple[dict[str, Prior], dict[str, Prior]]:
        """The default and the published priors of the dependence parameters."""
        return {}, {}

    def _own_problem(self, shared: Problem, links: Links) -> Problem:
        """The shared problem with the model's own data, labels and settings."""
        raise NotImplementedError

    def _own_start(self, rng: np.random.Generator, links: Links, priors: PriorSet) -> Point:
        """Starting values near independence: Stan's random ones imply nearly singular dependence."""
        return {}

    def _most_ages(self) -> int:
        """Beyond this the cost, cubic in the ages, is out of proportion."""
        return 60

    def _fixed_sd(self, links: Links) -> np.ndarray | None:
        """The scale of each link, where it is not a parameter."""
        return links.sample_sd() if self.variances == "plug_in" else None

    def _prepare(self, data: PaidIncurred) -> Problem:
        if data.paid.shape[1] > self._most_ages():
            raise DataError(
                f"With these options {self.name} takes at most {self._most_ages()} ages, and the triangles have "
                f"{data.paid.shape[1]}. Move to a coarser grain."
            )
        if not data.paid.future.any():
            raise DataError(
                "Every origin has reached the last age, so there is nothing to reserve for. Cut the "
                "triangles back with " + Message("at_valuation", code="at_valuation") + "."
            )
        links = read_links(data, self.unsettled, whole_history=self._needs_whole_history)
        fixed_sd = self._fixed_sd(links)
        about_sample = self.variance_cv is not None or self.priors == "paper"
        scale = links.sample_sd() if about_sample else links.typical_sd()

        default, paper = self._own_priors()
        if fixed_sd is None:
            shape = (self.variance_cv or 1) ** -2
            default["sd_ratio"] = LogNormal(0, 1) if self.variance_cv is None else Gamma(shape, shape)
            paper["sd_ratio"] = Gamma(shape, shape)
        if self.hyperpriors:
            default["factor_variance"] = InverseGamma(2, 1)

        source: Source = getattr(self, "source", "both")
        observed, cell_data = _cells(data, links, source)
        priors = resolve_priors(self.priors, default, paper=paper)
        link_data = _link_data(links, source)

        def start(rng: np.random.Generator) -> Point:
            point = dict(self._own_start(rng, links, priors))
            point["Phi"], point["Psi"] = np.split(link_data["average_link"], [links.n_ages])
            if fixed_sd is None:
                point["sd_ratio"] = inside(priors["sd_ratio"], rng.lognormal(0, 0.3, len(scale)), lowest=0)
                point["sigma_ratio"], point["tau_ratio"] = np.split(point["sd_ratio"], [links.n_ages])
            return point

        shared = Problem(
            stan_data={
                **cell_data,
                **link_data,
                "learn_sd": int(fixed_sd is None),
                "sd_scale": scale if fixed_sd is None else fixed_sd,
                "smallest_sd": log_links.SMALLEST_SD,
                "hyperpriors": int(self.hyperpriors),
                **unused_priors("sd_ratio", "factor_variance"),
            },
            observed=observed,
            unknown=cells_where(data.paid, data.paid.future),
            priors=priors,
            settings=Settings(target_accept=0.9),
            # Where a case reserve is an outlier, the chains move slowly between the links that could explain it.
            second_run=SecondRun(target_accept=0.97, times_longer=4, watched=("link_sd", "log_factor")),
            inits=start,
            dims={name: ["link"] for name in ("log_factor", "link_sd", "factor_variance")},
            coords={"link": link_labels(links.n_ages)},
            hidden=_WORKING | (set() if fixed_sd is None else {"link_sd"}),
            notes=links.notes,
            finish=lambda variables: {name: x for name, x in variables.items() if name not in _NOT_KEPT},
        )
        return self._own_problem(shared, links)

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        return {"factors": factor_table(record.require_posterior("The table of factors"))}


def _link_data(links: Links, source: Source) -> dict[str, Any]:
    evidence = links.evidence(source)
    n_origins, n_links = evidence.link.shape
    # Link ratios are centred on 1, and the first payment on its average, so no prior depends on the currency.
    centre = np.zeros(n_links)
    centre[0] = np.nanmean(links.values[:, 0])
    reached = 1.0 * (np.arange(links.n_ages) < links.latest_age[:, np.newaxis])
    return {
        "n_origins": n_origins,
        "n_ages": links.n_ages,
        "n_links": n_links,
        "latest_age": links.latest_age,
        "link": evidence.link,
        "seen": evidence.seen.astype(float),
        "to_date": np.hstack([reached, reached[:, 1:]]),
        "average_link": np.nanmean(links.values, axis=0),
        "gap": evidence.gap,
        "ahead": evidence.ahead,
        "n_gaps": len(evidence.gap_origins),
        "gap_origin": evidence.gap_origins + 1,
        "n_closing": len(evidence.closing_origins),
        "closing_origin": evidence.closing_origins + 1,
        "factor_centre": centre,
    }


def _cells(data: PaidIncurred, links: Links, source: Source) -> tuple[pd.DataFrame, dict[str, Any]]:
    paid, incurred = links.paid.copy(), links.incurred.copy()
    # An earlier incurred amount has its density given the next one.
    incurred[:, :-1][np.isnan(incurred[:, 1:]) & ~data.paid.future[:, 1:]] = np.nan
    if source == "incurred":
        paid[:] = np.nan
    elif source == "paid":
        incurred[:] = np.nan
    else:
        incurred[:, -1] = np.nan  # The same number as paid, so not a second observation.
    # An incurred amount stands for the link that leaves it, and the latest one for the gap.
    left_out = np.pad(links.excluded[:, links.n_ages :], ((0, 0), (0, 1)))
    left_out[links.excluded_origin, links.latest_age[links.excluded_origin] - 1] = True
    tables = [
        observed_cells(data.paid, np.where(data.paid.excluded, np.nan, np.diff(paid, prepend=0))),
        observed_cells(data.paid, np.where(left_out, np.nan, incurred), "incurred"),
    ]
    observed = stack_cells(table for table in tables if len(table))
    rows = observed["row"].to_numpy()
    columns = observed["age"].to_numpy() + links.n_ages * (observed["kind"] == "incurred").to_numpy()
    future_rows, future_columns = np.nonzero(data.paid.future)
    return observed, {
        "n_known": len(observed),
        "known_origin": rows,
        "known_column": columns,
        "known_cumulative": np.hstack([paid, incurred])[rows - 1, columns - 1],
        "n_future": len(future_rows),
        "future_origin": future_rows + 1,
        "future_age": future_columns + 1,
    }
