"""The correlated accident year model of Meyers (2019)."""

from dataclasses import dataclass
from typing import ClassVar

from pystanres.models.meyers.cumulative_lognormal import MeyersModel


@dataclass(frozen=True, kw_only=True)
class CAY(MeyersModel):
    """Meyers' correlated accident year model, meant for incurred amounts.

    Attributes:
        priors: "paper", or priors by name: `logelr`, `alpha`, `beta`, `variance_step`,
            `rho` (a prior on (rho + 1) / 2).
        floor: raise smaller cumulative amounts to this. By default those of zero or less are left out.
    """

    name: ClassVar[str] = "cay"
    _correlated_origins: ClassVar[bool] = True
