"""Bornhuetter-Ferguson: an expected ultimate, paid out along the chain ladder's pattern."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.by_origin import Result, warn
from pystanres.classical.ladder import Ladder, name_ages, product_from
from pystanres.data import Triangle
from pystanres.errors import DataError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BornhuetterFergusonResult(Result):
    """The Bornhuetter-Ferguson projection.

    Attributes:
        reserve: the total outstanding.
        by_origin: `latest`, `ultimate`, `reserve` and the `expected` ultimate that went in.
        developed: the share of each origin's ultimate that the chain ladder takes as already paid.
        future: the projected increments, origins by ages, NaN up to the valuation date.
        notes: what was assumed about the data.
    """

    developed: pd.Series
    future: pd.DataFrame


def bornhuetter_ferguson(
    triangle: Triangle, *, loss_ratio: Any = None, expected: Any = None
) -> BornhuetterFergusonResult:
    """Reserve the share of an expected ultimate that the chain ladder takes as still to come.

    Give one of the two options, as a number, a sequence in the order of the origins, or a mapping by origin.

    Args:
        loss_ratio: the expected ultimate over the triangle's exposure, such as 0.7. "cape_cod" estimates
            one ratio from the triangle: the latest amounts over the exposure used up so far.
        expected: the expected ultimates themselves.

    Raises:
        DataError: if the pattern cannot be estimated, or a loss ratio has no exposure to apply to.
    """
    if (loss_ratio is None) == (expected is None):
        raise ValueError("Give either loss_ratio (such as 0.7, or 'cape_cod') or expected, the ultimates.")
    ladder = Ladder.of(triangle)
    factors = ladder.factors()
    unusable = ~(factors > 0) & ladder.pending.any(axis=0)
    if unusable.any():
        raise DataError(
            f"No positive development factor can be estimated from {name_ages(unusable)}, so there is no "
            "payment pattern. Check the amounts at that age, or leave out the origins that need it."
        )
    pattern = 1 / product_from(np.where(factors > 0, factors, 1.0))
    developed = pattern[(~triangle.future).sum(axis=1) - 1]
    if expected is None:
        expected = _from_loss_ratio(ladder, loss_ratio, developed)
    else:
        expected = _by_origin(triangle, expected, "expected")
    projected = ladder.latest[:, None] + expected[:, None] * (pattern - developed[:, None])
    square = np.where(triangle.future, projected, ladder.cumulative)
    by_origin = ladder.by_origin(square, expected=expected)
    warn(ladder.notes)
    return BornhuetterFergusonResult(
        reserve=float(by_origin["reserve"].sum()),
        by_origin=by_origin,
        developed=pd.Series(developed, ladder.origin_index, name="developed"),
        future=pd.DataFrame(
            ladder.future_increments(square), ladder.origin_index, pd.Index(triangle.ages, name="age")
        ),
        notes=ladder.notes,
    )


def _from_loss_ratio(ladder: Ladder, loss_ratio: Any, developed: np.ndarray) -> np.ndarray:
    triangle = ladder.triangle
    if triangle.exposure is None:
        raise DataError("A loss ratio needs the premium: use triangle.with_exposure(premium), or expected=.")
    exposure = triangle.exposure.to_numpy()
    if not (exposure >= 0).all() or not exposure.any():
        i = int((~(exposure >= 0)).argmax())
        raise DataError(f"The exposure of origin {triangle.origins[i]} is {exposure[i]:g}. Give its premium.")
    if not isinstance(loss_ratio, str):
        return exposure * _by_origin(triangle, loss_ratio, "loss_ratio")
    if loss_ratio != "cape_cod":
        raise ValueError(f"loss_ratio is a number such as 0.7, or 'cape_cod'; not {loss_ratio!r}.")
    known = ~np.isnan(ladder.latest)
    return exposure * ladder.latest[known].sum() / (exposure * developed)[known].sum()


def _by_origin(triangle: Triangle, given: Any, option: str) -> np.ndarray:
    if isinstance(given, Mapping | pd.Series):
        if missing := [origin for origin in triangle.origins if origin not in given]:
            raise ValueError(f"{option} has no value for origin {missing[0]!r}.")
        given = [given[origin] for origin in triangle.origins]
    values, n = np.asarray(given, dtype=float), len(triangle.origins)
    if values.shape not in ((), (n,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{option} must be one number or {n}, one an origin; none negative or missing.")
    return np.full(n, values)
