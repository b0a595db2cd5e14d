"""What the models need for the first release's priors, and for users' copies of its Stan programs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pystanres.compat.industry import priors
from pystanres.compat.industry.program import first_problem
from pystanres.compat.industry.second import second_problem
from pystanres.engines import Program
from pystanres.engines.program import BUNDLED
from pystanres.errors import caution
from pystanres.models.base import Problem, StanModel
from pystanres.models.cellwise.cell_model import CellwiseModel
from pystanres.models.chain.bayesian_chain_ladder import BayesianChainLadder
from pystanres.models.chain.stan_links import future_by_age
from pystanres.models.dependence.dependent_gamma import DependentGamma
from pystanres.models.industry.industry import Industry
from pystanres.models.paid_incurred.chain_model import PaidIncurredChain

__all__ = ["priors", "released_programs", "tail_cautions"]

# In the order of stan/released/functions/laws.stan.
_LAWS = [
    "lognormal",
    "exponential",
    "gamma",
    "generalized_gamma",
    "gb2",
    "generalized_t",
    "asymmetric_laplace",
    "power_pareto",
]


def released_programs(model: StanModel, data: Any) -> Iterator[tuple[Problem | None, Program | None]]:
    """The problem of each earlier program of this model, with its text where edits are checked against that."""
    if isinstance(model, Industry):
        yield second_problem(model, data), Program.read(BUNDLED / "released" / "industry" / "second.stan")
    yield _first_problem(model, data), None


def _first_problem(model: StanModel, data: Any) -> Problem | None:
    """None where today's program or its twin reads the same data, or the old one lacks these options."""
    if (
        isinstance(model, Industry)
        and (model.loss_ratios, model.excess_inflation, model.without) == (None,) * 3
    ):
        return first_problem(model, data)
    if isinstance(model, BayesianChainLadder):
        plain = model._prepare(data)
        return plain.extended(future_by_age(plain.stan_data), hidden=("theta_score", "theta_shape"))
    if isinstance(model, PaidIncurredChain):
        plain = model._prepare(data)
        # An s.d. of 100 stands in for a flat prior on a log factor that no link informs.
        precision = np.where(plain.stan_data["seen"].any(axis=0), 0, 1e-4)
        return plain.extended({"factor_precision": precision}, hidden=["factor_z"])
    if isinstance(model, DependentGamma):
        twin = model._prepare_twin(data)
        return twin.extended({"y": twin.y[~np.isnan(twin.y)]})
    if isinstance(model, CellwiseModel) and model.nonpositive == "model":
        return model._prepare(data).extended({"law": _LAWS.index(model.name) + 1})
    return None


def tail_cautions(program: Program) -> list[str]:
    """For an edit that moves the tail, if it is of the industry.stan that took the tail at the last age's period."""
    if "tail(expected, n_origins), tail(period, n_origins), pace" not in program.source:
        return []
    finding = f"{program.file_name} is a copy of an earlier release's, whose tail misses a calendar term in mean_paid."
    return [
        caution("stale tail", finding, "If you add the model's own tail, make your edit in a fresh copy.")
    ]
