"""Tools for the paid-incurred chain: the closed form, reserves side by side, and correlations."""

from pystanres.checks.side_by_side import side_by_side
from pystanres.models.paid_incurred.closed_form import ClosedForm, closed_form
from pystanres.models.paid_incurred.correlations import Components, correlation, principal_components

__all__ = ["ClosedForm", "Components", "closed_form", "correlation", "principal_components", "side_by_side"]
