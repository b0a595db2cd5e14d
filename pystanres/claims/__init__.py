"""Individual claims: read a `gb2_mixture` fit, and predict the cost of new or open claims."""

from pystanres.claims._example import simulate_example
from pystanres.claims._prediction import predict
from pystanres.claims._summaries import coefficients, components, membership

__all__ = ["coefficients", "components", "membership", "predict", "simulate_example"]
