"""Each cell's distribution with the parameters held at their posterior means."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from pystanres.models.cellwise import laws
from pystanres.models.cellwise.cell_model import shapes_by_cell
from pystanres.models.cellwise.scaled import cell_positions
from pystanres.results.posterior import FitRecord, Posterior

Cells = Literal["future", "known"]

FAMILIES = (
    "asymmetric_laplace",
    "power_pareto",
    "gamma",
    "generalized_gamma",
    "gb2",
    "lognormal",
    "exponential",
)
_FROM_DRAWS = 'Quantiles with method="predictive" come from the draws, and serve every model.'


def cell_table(record: FitRecord, cells: Cells) -> pd.DataFrame:
    """The future cells, or the known ones that the model used."""
    if cells not in ("future", "known"):
        raise ValueError(f'cells must be "future" or "known", not {cells!r}.')
    return record.predictive.cells if cells == "future" else record.require_posterior("A known cell").observed


def location_draws(posterior: Posterior, cells: Cells) -> np.ndarray:
    """The linear predictor as (draw, cell)."""
    if cells == "known":
        return posterior.flat("mu_known")
    future = (posterior.unknown["step"] > 0).to_numpy()
    return posterior.flat("mu_future")[:, future] if future.any() else posterior.flat("mu_known")[:, :0]


def plug_in_law(record: FitRecord, cells: Cells) -> laws.Law:
    """The distribution of each cell's log amount, at the posterior means."""
    if record.model not in FAMILIES:
        raise ValueError(
            f"{record.model} has no plug-in distribution; {', '.join(FAMILIES)} do. {_FROM_DRAWS}"
        )
    if cells == "future" and record.options["amounts"] == "cumulative":
        raise ValueError(
            f"A fit to cumulative amounts has no plug-in distribution of future payments. {_FROM_DRAWS}"
        )
    _check_program(record)
    return _law(record, cells, lambda draws: draws.mean(axis=0))


def _law(record: FitRecord, cells: Cells, pick: Callable[[np.ndarray], np.ndarray]) -> laws.Law:
    posterior, table = record.require_posterior("A plug-in distribution"), cell_table(record, cells)
    mu = pick(location_draws(posterior, cells))
    rows, columns = cell_positions(posterior, table)

    def shape(name: str) -> np.ndarray:
        return pick(shapes_by_cell(posterior, name, table))

    def geometric(name: str) -> np.ndarray:
        # Unlike plain means, these keep a q above 1 and are not led by a long tail.
        return np.exp(pick(np.log(shapes_by_cell(posterior, name, table))))

    def by_origin(name: str) -> np.ndarray:
        return np.broadcast_to(pick(posterior.flat(name)), len(posterior.coords["origin"]))[rows]

    if record.model in ("asymmetric_laplace", "power_pareto"):
        spread = by_origin("origin_spread") * pick(posterior.flat("age_factor"))[columns]
        if record.model == "power_pareto":
            return laws.PowerParetoLaw(mu, spread, shape("bend"), shape("right_share"))
        p = by_origin("p")
        return laws.AsymmetricLaplaceLaw(mu, spread * p * (1 - p) / np.hypot(p, 1 - p), p)
    if record.model == "lognormal":
        return laws.NormalLaw(mu, shape("sigma"))
    if record.model == "gb2":
        return laws.GB2Law.with_mean(mu, geometric("a"), geometric("p"), geometric("q"))
    if record.model == "generalized_gamma":
        skew = shape("skew")
        skew = np.copysign(np.maximum(np.abs(skew), 1e-4), skew)
        return laws.GeneralizedGammaLaw.with_mean(mu, skew / shape("sigma"), skew**-2)
    ones = np.ones_like(mu)
    return laws.GeneralizedGammaLaw.with_mean(mu, ones, shape("shape") if record.model == "gamma" else ones)


def _check_program(record: FitRecord) -> None:
    """The formulas here must be those that Stan used, which an edited program may have changed."""
    posterior = record.require_posterior("A plug-in distribution")
    log_amount = np.log(posterior.observed["amount"].to_numpy(dtype=float))
    try:
        with np.errstate(all="ignore"):
            ours = _law(record, "known", lambda draws: draws[-1]).log_density(log_amount) - log_amount
        agrees = np.allclose(ours, posterior.flat("log_lik")[-1], rtol=1e-3, atol=1e-3)
    except (KeyError, IndexError, ValueError):
        agrees = False
    if not agrees:
        raise ValueError(
            f"The Stan program of this fit does not have the {record.model} likelihood. {_FROM_DRAWS}"
        )
