"""Individual claims: read a `gb2_mixture` fit, and predict the cost of new or open claims."""

from pystanres.models.claims.components import coefficients, components, membership
from pystanres.models.claims.example import simulate_example
from pystanres.models.claims.prediction import predict

__all__ = ["coefficients", "components", "membership", "predict", "simulate_example"]
