"""The data of the second release's industry.stan, which has neither large claims nor salvage."""

from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data.segment import Book
from pystanres.engines import Point
from pystanres.models.base import Problem
from pystanres.models.industry import population as pop
from pystanres.models.industry.industry import Industry
from pystanres.models.industry.stan_data import EFFECTS, whitener

# That program's steps in adequacy share their tails, and so need a larger scale.
_ADEQUACY = 1.25


def second_problem(model: Industry, data: Book) -> Problem:
    """Today's priors in that program's form."""
    problem, cells = model._prepare(data), model._cells(data)
    given, traits = problem.stan_data, model._population(cells)[0].traits
    sizes = {name: _ADEQUACY * given[name] for name in ("adequacy_step", "adequacy_trend")}
    scales = {name: given[f"{name}_scale"] for name in ("profile", *EFFECTS)}
    scales |= {"adequacy": pop.effect_covariances(cells, sizes)["adequacy"], "traits": traits.covariance}
    old: dict[str, Any] = {f"{name}_whitener": whitener(scale) for name, scale in scales.items()}
    old |= {"traits_nu": pop.TRAITS_NU, "traits_mean": traits.mean}
    old["own_shock"] = np.hypot(given["own_shock"], given["hindsight_shock"] / 2**0.5)

    def inits(rng: np.random.Generator) -> Point:
        assert problem.inits
        point = dict(problem.inits(rng))
        for kind in ("paid", "case")[: 1 + cells.has_case]:
            point[f"{kind}_recovery"] = np.append(
                *(point.pop(f"{kind}_recovery_{x}") for x in ("rate", "size"))
            )
        return point

    steady = "This copy is of an earlier release's program, which forecasts only part of steady salvage."
    notes = [*problem.notes, *[steady] * bool(cells.direction.min() < 0)]
    return replace(problem.extended(old), inits=inits, notes=notes)
