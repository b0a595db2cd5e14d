"""The usual methods side by side, on paid and on incurred amounts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical.expected_losses import Expectation
from pystanres.classical.ladder import Ladder
from pystanres.classical.projection import chain_ladder
from pystanres.classical.selection import Selection
from pystanres.data.kinds import MONEY
from pystanres.data.segment import Book, claims_amounts, measures
from pystanres.errors import DataError


def usual_methods(data: Book, *, loss_ratio: Any = None, tail: Any = None) -> pd.DataFrame:
    """Ultimates: one row an origin, the total last, and one column a method.

    The columns are "paid chain ladder" and "incurred chain ladder"; with exposure, the same for "Cape Cod"; and
    with a `loss_ratio`, for "Bornhuetter-Ferguson" and "Benktander". A method that the data cannot give is left
    out, and `.attrs["left_out"]` says why. Exclusions are honoured. They stop at the last age unless there is a
    `tail`: one as for `chain_ladder`, or one for each kind of amounts, as in `{"paid": 1.1, "incurred": 1.02}`.
    """
    if not isinstance(data := claims_amounts(data), Book):
        raise DataError(f"Expected a Triangle or a Segment, not a {type(data).__name__}.")
    triangles = {kind: one for kind, one in measures(data).items() if kind in MONEY or one is data}
    exposure = next((one.exposure for one in triangles.values() if one.exposure is not None), None)
    methods: dict[str, Expectation | None] = {"chain ladder": None}
    if exposure is not None:
        methods["Cape Cod"] = Expectation(loss_ratio="cape_cod")
    if loss_ratio is not None:
        methods["Bornhuetter-Ferguson"] = Expectation(loss_ratio=loss_ratio)
        methods["Benktander"] = Expectation(loss_ratio=loss_ratio, iterations=2)
    by_kind = isinstance(tail, Mapping) and set(tail) <= {"paid", "incurred"}
    tails = tail if by_kind else dict.fromkeys(triangles, tail)
    columns, left_out = {}, {}
    for name, method in methods.items():
        for kind, triangle in triangles.items():
            try:
                ladder = Ladder.of(triangle._with(exposure=exposure), Selection(tail=tails.get(kind)))
                result = method.project(ladder) if method else chain_ladder(triangle, tail=tails.get(kind))
            except DataError as error:
                left_out[f"{kind} {name}"] = str(error)
                continue
            # As in an exhibit, what has been paid stays as it was before any restatement.
            restated = np.nan_to_num(triangle.latest().to_numpy() - triangle._actual_latest())
            ultimates = result.by_origin["ultimate"].to_numpy() - restated
            columns[f"{kind} {name}"] = [*ultimates, ultimates.sum()]
    table = pd.DataFrame(columns, pd.Index([*next(iter(triangles.values())).origins, "total"], name="origin"))
    table.attrs = {"left_out": left_out}
    return table
