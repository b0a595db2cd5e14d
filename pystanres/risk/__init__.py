"""Risk measures, margins, cash flows and the one-year view, from predictive draws alone.

Each function takes a fit, a forecast or a classical result. Most are methods of a fit too, beside
`discounted` and `with_tail`; `pystanres.combine` adds up separate fits.
"""

from pystanres.risk.allocation import Diversification, allocate, allocate_margin, diversification
from pystanres.risk.curves import YieldCurve
from pystanres.risk.discounting import cash_flows
from pystanres.risk.margins import (
    Margin,
    confidence_level,
    cost_of_capital_margin,
    percentile_margin,
    risk_adjustment,
)
from pystanres.risk.measures import expected_shortfall, risk_measures, spectral_measure, value_at_risk
from pystanres.risk.monte_carlo import Estimate
from pystanres.risk.next_year import OneYear, one_year
from pystanres.risk.residual_correlation import suggest_correlation
from pystanres.risk.spectra import Spectrum

__all__ = [
    "Diversification",
    "Estimate",
    "Margin",
    "OneYear",
    "Spectrum",
    "YieldCurve",
    "allocate",
    "allocate_margin",
    "cash_flows",
    "confidence_level",
    "cost_of_capital_margin",
    "diversification",
    "expected_shortfall",
    "one_year",
    "percentile_margin",
    "risk_adjustment",
    "risk_measures",
    "spectral_measure",
    "suggest_correlation",
    "value_at_risk",
]
