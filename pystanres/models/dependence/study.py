"""The data and the specifications of the paper's study of personal auto insurers."""

import itertools

from pystanres.data import Triangle
from pystanres.datasets import schedule_p
from pystanres.models.dependence.dependent_gamma import DependentGamma

# The paper's Table 2: NAIC group codes, largest posted reserve first.
_GROUPS = (1767, 2003, 7080, 4839, 388, 1090, 3240, 6947, 620, 692)


def paper_insurers() -> tuple[dict[str, Triangle], dict[str, Triangle]]:
    """The paper's ten insurers by group code: their paid triangles at the end of 1997, and the full squares.

    Amounts are in thousands of dollars. Needs the `schedule-p` extra.
    """
    groups = {str(code): schedule_p("private_passenger_auto", code) for code in _GROUPS}
    return (
        {code: group.paid for code, group in groups.items()},
        {code: group.realised.paid for code, group in groups.items()},
    )


def paper_grid() -> dict[int, DependentGamma]:
    """The 24 specifications of the paper's Table 3 by their numbers, ready for `fit_grid`."""
    choices = itertools.product((1, 10), (1, 10), range(6))
    return {
        number: DependentGamma.paper(order=order, alpha_prior=alpha, beta_prior=beta)
        for number, (beta, alpha, order) in enumerate(choices, start=1)
    }
