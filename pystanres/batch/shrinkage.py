"""The same book under several degrees of shrinkage."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pystanres.data import Triangle
from pystanres.inference import fit
from pystanres.models.chain.credibility_model import Credibility


def shrinkage(
    triangles: Mapping[str, Triangle],
    thetas: Iterable[Any] = (math.inf, 1, 0.1, 0.01),
    *,
    model: Credibility | None = None,
    table: str = "variance",
    **options: Any,
) -> pd.DataFrame:
    """Fit the credibility model at each theta, and stack one of its tables with theta as the outer index.

    Args:
        triangles: by insurer.
        thetas: values of the model's `theta`; by default the paper's four.
        model: a `Credibility` whose other options are kept.
        table: "variance" for reserves and their errors, or another of the fit's tables, such as "factors".
        options: passed to `fit`, such as `seed`.
    """
    models = {theta: replace(model or Credibility(), theta=theta) for theta in thetas}
    if not models:
        raise ValueError("Give at least one theta.")
    tables = {theta: fit(triangles, variant, **options).table(table) for theta, variant in models.items()}
    return pd.concat(tables, names=["theta"])
