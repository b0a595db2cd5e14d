"""The paid-incurred chain with a mixture of Archimedean copulas across ages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from pystanres.engines import Point
from pystanres.errors import DataError, check_above, check_choice
from pystanres.models.base import Problem
from pystanres.models.paid_incurred import archimedean
from pystanres.models.paid_incurred.chain_model import PaidIncurredChain, inside
from pystanres.models.paid_incurred.factor_tables import posterior_table, spread_out
from pystanres.models.paid_incurred.log_links import Links
from pystanres.models.prior_sets import PriorSet, unused_priors
from pystanres.priors import Exponential, Prior, Uniform
from pystanres.results.posterior import FitRecord

Family = Literal["clayton", "gumbel", "frank", "independence"]

_SIDES = ["paid", "incurred"]
# Each has its mean near a Kendall's tau of 0.2, and its mode at independence.
_DEFAULT_PRIORS: dict[str, Prior] = {
    "clayton": Exponential(2),
    "gumbel": Exponential(4),
    "frank": Exponential(0.5),
}
_PAPER_PRIORS = {"clayton": Uniform(0, 20), "gumbel": Uniform(1, 20), "frank": Uniform(0, 20)}
# Antithetic pairs of trial futures behind the density of each case reserve.
_TRIAL_PAIRS = 16
# In standard deviations. Further out, a copula's density is too steep for a chain to start from.
_FURTHEST_GAP = 5
_WORKING = {"future_z", "paid_theta", "incurred_theta"}


@dataclass(frozen=True, kw_only=True)
class PICCopula(PaidIncurredChain):
    """The paid-incurred chain with tail dependence across ages, by a mixture of copulas.

    Attributes:
        families: the mixture's members, any of "clayton" (lower tail), "gumbel" (upper tail), "frank" (neither)
            and "independence". Paid and incurred each have their own weights and parameters.
        weight_concentration: the parameter of the Dirichlet prior on the weights; 1 is uniform.
        priors: "default", "paper" (uniform up to 20), or priors for `sd_ratio`, `factor_variance`, `clayton`,
            `gumbel` and `frank`.

    The other options are those of `PIC`. The fit's tables are "factors" and "copula".
    """

    name = "pic_copula"

    families: Sequence[Family] = ("clayton", "gumbel", "frank")
    weight_concentration: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        given = (self.families,) if isinstance(self.families, str) else tuple(self.families)
        if not given:
            raise ValueError("families needs at least one copula; use ('independence',) for none.")
        for family in given:
            check_choice("Each of families", family, Family)
        object.__setattr__(self, "families", tuple(family for family in get_args(Family) if family in given))
        check_above("weight_concentration", self.weight_concentration)

    def _most_ages(self) -> int:
        return 30

    def _own_priors(self) -> tuple[dict[str, Prior], dict[str, Prior]]:
        default = {name: prior for name, prior in _DEFAULT_PRIORS.items() if name in self.families}
        return default, dict(_PAPER_PRIORS)

    def _own_start(self, rng: np.random.Generator, links: Links, priors: PriorSet) -> Point:
        start = {"future_z": rng.normal(size=2 * (links.n_ages - links.latest_age).sum())}
        for family in (family for family in _DEFAULT_PRIORS if family in self.families):
            least = 1 if family == "gumbel" else 0  # independence
            start[family] = inside(priors[family], least + rng.uniform(0.1, 0.5, 2), lowest=least)
        return start

    def _own_problem(self, shared: Problem, links: Links) -> Problem:
        varying = np.flatnonzero(links.varies) + 1
        own: dict[str, object] = {**unused_priors(*_DEFAULT_PRIORS)}
        is_paid = varying <= links.n_ages
        for side, joined in (("paid", varying[is_paid]), ("incurred", varying[~is_paid])):
            if len(joined) < 2:
                raise DataError(
                    f"A copula needs two ages whose {side} link ratios vary between origins, and there are fewer. "
                    "Use 'pic'."
                )
            own |= {f"n_{side}_joined": len(joined), f"{side}_joined": joined}
        n_gaps, n_links = shared.stan_data["n_gaps"], shared.stan_data["n_links"]
        trials = np.random.default_rng(0).normal(size=(n_gaps, _TRIAL_PAIRS, n_links + 2))
        future = shared.stan_data["to_date"].ravel(order="F") == 0
        own |= {
            "future_place": np.where(future, future.cumsum(), future.sum() + 1),
            "uses": [int(family in self.families) for family in get_args(Family)],
            "weight_concentration": self.weight_concentration,
            "n_trials": 2 * _TRIAL_PAIRS,
            "trial_z": np.hstack([trials, -trials]).reshape(-1, n_links + 2),
        }
        return shared.extended(
            own,
            dims={"weight": ["triangle", "family"]} | {family: ["triangle"] for family in _DEFAULT_PRIORS},
            coords={"triangle": _SIDES, "family": list(self.families)},
            hidden=_WORKING if len(self.families) > 1 else _WORKING | {"weight"},
            inits=partial(_wide_enough, shared),
        )

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        posterior = record.require_posterior("The table of copulas")
        columns: dict[str, np.ndarray] = {}
        families: Sequence[str] = self.families
        for n, side in enumerate(_SIDES):
            weights = dict(zip(families, spread_out(posterior.flat("weight"))[:, n].T, strict=True))
            thetas = {f: spread_out(posterior.flat(f))[:, n] for f in families if f in _DEFAULT_PRIORS}
            columns |= {f"{side} {family} weight": weight for family, weight in weights.items()}
            for family, theta in thetas.items():
                columns[f"{side} {family} parameter"] = theta
                columns[f"{side} {family} tau"] = archimedean.kendalls_tau(family, theta)
            lower, upper = archimedean.tail_dependence(weights, thetas)
            columns[f"{side} tau"] = archimedean.mixture_tau(weights, thetas)
            columns |= {f"{side} lower tail": lower, f"{side} upper tail": upper}
        copula = posterior_table(np.column_stack(list(columns.values())), list(columns), "quantity")
        return {**super()._tables(record), "copula": copula}


def _wide_enough(shared: Problem, rng: np.random.Generator) -> Point:
    """A starting point at which the links ahead of each origin vary enough to close its gap."""
    start, data = dict(shared.inits(rng) if shared.inits else {}), shared.stan_data
    if "sd_ratio" not in start:
        return start
    ratio = start["sd_ratio"].copy()
    for row in data["closing_origin"] - 1:
        ahead = data["ahead"][row]
        sd = np.linalg.norm(ahead * np.hypot(ratio * data["sd_scale"], data["smallest_sd"]))
        ratio[ahead != 0] *= max(abs(data["gap"][row] - ahead @ data["average_link"]) / sd / _FURTHEST_GAP, 1)
    sigma, tau = np.split(inside(shared.priors["sd_ratio"], ratio, lowest=0), [data["n_ages"]])
    return start | {"sigma_ratio": sigma, "tau_ratio": tau}
