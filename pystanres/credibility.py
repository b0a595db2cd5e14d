"""More from a fit of `models.Credibility`: credibility weights, shrinkage and out-of-sample checks."""

from pystanres.batch.shrinkage import shrinkage
from pystanres.models.chain.credibility_outcomes import p_values
from pystanres.models.chain.credibility_tables import next_payments, weight_matrix

__all__ = ["next_payments", "p_values", "shrinkage", "weight_matrix"]
