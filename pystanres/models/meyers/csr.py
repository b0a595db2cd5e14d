"""The changing settlement rate model of Meyers (2019)."""

from dataclasses import dataclass
from typing import ClassVar

from pystanres.models.meyers.cumulative_lognormal import MeyersModel


@dataclass(frozen=True, kw_only=True)
class CSR(MeyersModel):
    """Meyers' changing settlement rate model, for paid amounts.

    Attributes:
        priors: "paper", or priors by name: `logelr`, `alpha`, `beta`, `variance_step`, `gamma`.
        floor: raise smaller cumulative amounts to this. By default those of zero or less are left out.
    """

    name: ClassVar[str] = "csr"
    _changing_settlement: ClassVar[bool] = True
