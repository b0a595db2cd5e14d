"""Merz and Wüthrich's exact reserves."""

import warnings
from dataclasses import dataclass, field

import pandas as pd

from pystanres.data.segment import Segment, claims_amounts
from pystanres.errors import DataWarning
from pystanres.models.paid_incurred.closed_form import exact_solution
from pystanres.models.paid_incurred.log_links import Source, Unsettled, read_links
from pystanres.models.paid_incurred.pic import PIC


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The paid-incurred chain with flat priors on the factors and the variances at their sample estimates.

    Attributes:
        reserve: the expected total still to be paid.
        se: the root of its mean squared error of prediction.
        by_origin: `latest` paid, `ultimate`, `reserve`, `se`, and `incurred_weight`, the credibility that the log
            ultimate gives to the incurred projection. The last row is the total.
        factors: the posterior `mean` and `sd` of each log factor, and the `link_sd` that was plugged in.
        notes: what was assumed about the data.
    """

    reserve: float
    se: float
    by_origin: pd.DataFrame = field(repr=False)
    factors: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


def closed_form(data: Segment, *, source: Source = "both", unsettled: Unsettled = "paid") -> ClosedForm:
    """The reserves and their prediction error without sampling. The options are those of `models.PIC`."""
    pair = claims_amounts(data)
    PIC(source=source, unsettled=unsettled)._check_data(pair)
    links = read_links(pair, unsettled)
    for note in links.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    by_origin, factors = exact_solution(links, source, pair.paid.origins)
    total = by_origin.iloc[-1]
    return ClosedForm(float(total["reserve"]), float(total["se"]), by_origin, factors, links.notes)
