"""The paid-incurred chain with independent link ratios."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pystanres.engines import Settings
from pystanres.errors import caution
from pystanres.models.base import Problem
from pystanres.models.paid_incurred.chain_model import PaidIncurredChain
from pystanres.models.paid_incurred.closed_form import exact_solution
from pystanres.models.paid_incurred.log_links import Links, Source, read_links
from pystanres.results.posterior import FitRecord

# Standard deviations by which an origin's case reserve may miss the model before the fit says so.
_CONFLICT = 5


@dataclass(frozen=True, kw_only=True)
class PIC(PaidIncurredChain):
    """The paid-incurred chain of Merz and Wüthrich: one ultimate from both triangles.

    Attributes:
        source: "both", or the one triangle to project: "paid" or "incurred".
        variances: "bayesian" learns each link's s.d.; "plug_in" fixes it at the sample estimate.
        variance_cv: gives each s.d. a gamma prior about its sample estimate, with this coefficient of
            variation. By default the prior is lognormal about a smooth decay with age.
        hyperpriors: gives each log factor a normal prior with an inverse gamma variance, not a flat one.
        unsettled: where paid and incurred differ at the last age, which one is the ultimate: "paid" or
            "incurred". With "refuse" it is an error.
        priors: "default", "paper", or priors for `sd_ratio` and `factor_variance`.

    The fit's tables are "factors" and "closed_form".
    """

    name = "pic"

    source: Source = "both"

    _needs_whole_history = False
    _honours_exclusions = True

    def _own_problem(self, shared: Problem, links: Links) -> Problem:
        unpaid = 1 - shared.stan_data["to_date"]
        unpaid[:, links.n_ages :] = 0
        open_origins = np.flatnonzero(links.latest_age < links.n_ages)
        own = {
            "use_paid": int(self.source != "incurred"),
            "use_incurred": int(self.source != "paid"),
            "unpaid": unpaid,
            "n_open": len(open_origins),
            "open_origin": open_origins + 1,
        }
        # Its gradient is cheap, so the first run can be long.
        return shared.extended(own, settings=Settings(warmup=400, thin=3, target_accept=0.9))

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        exact, _ = exact_solution(
            read_links(record.data, self.unsettled), self.source, record.data.paid.origins
        )
        draws = np.column_stack([record.predictive.by("origin"), record.predictive.total()])
        beside = exact[["reserve", "se"]].assign(fit_mean=draws.mean(axis=0), fit_sd=draws.std(axis=0))
        return {**super()._tables(record), "closed_form": beside}

    def _cautions(self, record: FitRecord) -> Iterator[str]:
        posterior = record.require_posterior("The check of paid against incurred")
        evidence = read_links(record.data, self.unsettled).evidence(self.source)
        signs = evidence.ahead[evidence.gap_origins]
        miss = evidence.gap[evidence.gap_origins] - posterior.flat("log_factor") @ signs.T
        scores = np.abs((miss / np.sqrt(posterior.flat("link_sd") ** 2 @ signs.T**2)).mean(axis=0))
        if not (scores > _CONFLICT).any():
            return
        origin = record.data.paid.origins[evidence.gap_origins[scores.argmax()]]
        yield caution(
            "freak case reserve",
            f"The case reserve of origin {origin} is {scores.max():.0f} standard deviations from what the "
            "link ratios allow, so the range of the reserve is too narrow.",
            "Check that origin, or let the variances be learned, as they are by default.",
        )
