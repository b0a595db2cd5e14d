"""More from a fit of `models.Credibility`: credibility weights, shrinkage and out-of-sample checks."""

from pystanres.credibility._shrinkage import shrinkage
from pystanres.credibility._validation import p_values
from pystanres.credibility._weights import next_payments, weight_matrix

__all__ = ["next_payments", "p_values", "shrinkage", "weight_matrix"]
