"""The cost of handling the claims that are still to be paid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement, find, is_number
from pystanres.errors import DataError, check_choice
from pystanres.judgement.overlay import Overlay
from pystanres.judgement.rewriting import rewritten
from pystanres.results.cells import paid_triangles
from pystanres.results.exhibit import Books, to_date
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_payments
from pystanres.risk.groups import origin_codes, origin_means


@dataclass(frozen=True)
class Expenses(Overlay):
    """See `Forecast.with_expenses`."""

    kind = "expenses"
    rate: Any
    method: str | None = None

    def _applied(self, predictive: Predictive, books: Books) -> tuple[Predictive, Judgement]:
        require_payments(predictive, "An allowance for expenses")
        if predictive.expenses:
            raise ValueError("This forecast has its claims handling expenses already.")
        if predictive.side:
            raise ValueError(
                "Expenses follow the gross claims: add them before the covers, which leave them alone."
            )
        by_period = isinstance(self.rate, Mapping | pd.Series)
        method = self.method or ("paid_to_paid" if by_period else "payments")
        check_choice("method", method, ("payments", "paid_to_paid"))
        rate = _paid_to_paid(self.rate, books) if by_period else self.rate
        if not is_number(rate) or not 0 <= rate < 1:
            raise ValueError(f"Expenses are a fraction of the claims paid: write 0.04 for 4%. Got {rate!r}.")
        rates, words = np.full(len(predictive.latest), float(rate)), "future payments"
        if method == "paid_to_paid":
            known, means = to_date(predictive, books), origin_means(predictive)
            if np.isnan(case := (known["incurred"] - known["paid"]).to_numpy()).any():
                raise DataError(
                    'The paid-to-paid method needs the case reserves. Without them use `method="payments"`.'
                )
            # Half of a claim's cost of handling is taken to fall when it is opened.
            rates *= np.maximum(1 - case / 2 / np.where(means > 0, means, np.inf), 0)
            words = "the IBNR and half the case reserves"

        def loaded(part: Predictive, each: np.ndarray) -> Predictive:
            costs = part.draws * each[origin_codes(part)]
            expenses = replace(part._nothing(), draws=costs, cells=part.cells)
            return replace(rewritten(part, part.draws + costs), expenses=expenses, own_tail=None)

        rest = predictive.unexpired and loaded(predictive.unexpired, np.full(len(rates), rate))
        line = self._line(
            f"Added claims handling expenses of {100 * rate:.3g}% of {words}", rate=rate, method=method
        )
        return replace(loaded(predictive, rates), unexpired=rest), line


def _paid_to_paid(expenses: Any, books: Books) -> float:
    """The expenses of some past periods over the claims paid in them."""
    claims = 0.0
    for triangle in paid_triangles(books).values():
        actual, steps = triangle._without({"restatement"}), np.unique(triangle.steps[triangle.steps <= 0])
        labels = [triangle.calendar_label(step) for step in steps]
        chosen = [steps[n] for period, _ in expenses.items() for n in find(period, labels, "past period")]
        claims += actual._incremental[np.isin(actual.steps, chosen)].sum()
    if not claims > 0:
        raise DataError(
            "The claims paid in those periods are unknown or nil, so they give no ratio. Give a rate."
        )
    return float(sum(amount for _, amount in expenses.items()) / claims)
