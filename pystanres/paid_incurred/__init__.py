"""The paid-incurred chain beside its fits: the closed form, reserves side by side, and correlations."""

from pystanres.paid_incurred._closed_form import ClosedForm, closed_form
from pystanres.paid_incurred._correlations import Components, correlation, principal_components
from pystanres.paid_incurred._side_by_side import side_by_side

__all__ = ["ClosedForm", "Components", "closed_form", "correlation", "principal_components", "side_by_side"]
