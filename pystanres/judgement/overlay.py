"""What every overlay does alike: it is applied, and leaves its terms in the audit trail."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import pandas as pd

from pystanres.data.judgements import Judgement
from pystanres.errors import ReservingWarning
from pystanres.results.audit import recorded
from pystanres.results.exhibit import Books
from pystanres.results.predictive import Predictive


@dataclass(frozen=True)
class Overlay:
    """One judgement on top of a forecast."""

    kind: ClassVar[str]
    reason: str | None = field(default=None, kw_only=True)

    def apply(self, predictive: Predictive, books: Books) -> Predictive:
        """The draws with this judgement. It reaches the modelled draws behind a booked figure too."""
        if (
            self.kind in ("tail", "inflation")
            and predictive.side
            or self.kind == "tail"
            and predictive.expenses
        ):
            raise ValueError(
                f"The {self.kind} belongs to the gross claims: add it before expenses and reinsurance."
            )
        after, line = self._applied(predictive, books)
        if predictive.modelled and self.kind != "scaling":
            with warnings.catch_warnings(action="ignore", category=ReservingWarning):
                after = replace(after, modelled=self.apply(predictive.modelled, books))
        return recorded(predictive, after, line)

    def _applied(self, predictive: Predictive, books: Books) -> tuple[Predictive, Judgement]:
        raise NotImplementedError

    def _line(self, description: str, label: str | None = None, **resolved: Any) -> Judgement:
        """Its line in the audit trail. `resolved` stands in for fields that are not plain data."""
        given = {one.name: getattr(self, one.name) for one in fields(self)} | resolved
        terms = {
            one.name: {str(key): item for key, item in value.items()}
            if isinstance(value := given[one.name], Mapping | pd.Series)
            else value
            for one in fields(self)
            if one.name != "reason" and given[one.name] is not None
        }
        return Judgement(self.kind, description, self.reason, terms=terms, label=label)
