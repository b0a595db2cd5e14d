"""Judgement laid over a forecast. Each overlay is a frozen record whose fields are its keys in a review file.

It rewrites the draws of the future cells, so cash flows, margins and the one-year view follow by themselves. The
methods of `Forecast` describe the fields.
"""

from pystanres.judgement.expenses import Expenses
from pystanres.judgement.inflation import Inflation
from pystanres.judgement.loads import Load
from pystanres.judgement.overlay import Overlay
from pystanres.judgement.scaling import Scaling
from pystanres.judgement.tails import AddedTail

__all__ = ["AddedTail", "Expenses", "Inflation", "Load", "Overlay", "Scaling"]
