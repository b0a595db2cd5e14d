"""The integrated paid and incurred model of Meyers (2019)."""

from dataclasses import dataclass
from typing import ClassVar

from pystanres.data import PaidIncurred
from pystanres.models.meyers.cumulative_lognormal import MeyersModel


@dataclass(frozen=True, kw_only=True)
class IPI(MeyersModel):
    """Meyers' integrated paid and incurred model: CSR on paid and CAY on incurred.

    Attributes:
        priors: "paper", or priors by name: `logelr`, `alpha`, `beta`, `variance_step`, `gamma`,
            `rho` (a prior on (rho + 1) / 2).
        floor: raise smaller cumulative amounts to this. By default those of zero or less are left out.
    """

    name: ClassVar[str] = "ipi"
    _takes: ClassVar[tuple[type, ...]] = (PaidIncurred,)
    _changing_settlement: ClassVar[bool] = True
    _correlated_origins: ClassVar[bool] = True
