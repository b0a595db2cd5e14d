"""Future inflation on top of a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pystanres.data import Triangle
from pystanres.data.inflation import checked_rates, future_periods, price_index, rates_by_step, rates_in_words
from pystanres.data.judgements import Judgement
from pystanres.errors import DataError
from pystanres.judgement.overlay import Overlay
from pystanres.judgement.rewriting import rewritten
from pystanres.results.cells import paid_triangles
from pystanres.results.exhibit import Books
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_payments


@dataclass(frozen=True)
class Inflation(Overlay):
    """See `Forecast.inflated`. It is compounded from the latest calendar period to each payment's."""

    kind = "inflation"
    rate: Any

    def _applied(self, predictive: Predictive, books: Books) -> tuple[Predictive, Judgement]:
        require_payments(predictive, "Inflation")
        rates, tail = checked_rates(self.rate), predictive.own_tail
        if len(predictive._in_todays_money()) > 1:
            raise DataError(
                "Only some of this forecast's methods or segments are restated to today's money. The others "
                "project inflation already, and would get it twice. Inflate the restated ones first, and then "
                "blend or combine them."
            )
        last = max([1, *predictive.cells["step"], *(tail.cells["step"] if tail else ())])
        periods = _calendar(predictive, paid_triangles(books), last)
        index = price_index(rates_by_step(rates, periods), predictive.periods_per_year)

        def inflated(part: Predictive) -> Predictive:
            return rewritten(part, part.draws * index[part.cells["step"].to_numpy(int) - 1])

        line = self._line(f"Added future inflation of {rates_in_words(rates)}")
        return replace(predictive, modelled=None)._each(inflated), line


def _calendar(predictive: Predictive, triangles: Mapping[str, Triangle], last: int) -> list[Any]:
    labels = dict(zip(predictive.cells["step"], predictive.cells["calendar"], strict=True))
    first = next(iter(triangles.values()), None)
    # A model's own tail may skip periods, which only the triangle can name.
    if first is not None and labels.get(1, first.calendar_label(1)) == first.calendar_label(1):
        return future_periods(first, last)
    return [labels.get(step, f"+{step}") for step in range(1, last + 1)]
