"""The cross-classified model of Meyers (2019)."""

from dataclasses import dataclass
from typing import ClassVar

from pystanres.models.meyers.cumulative_lognormal import MeyersModel


@dataclass(frozen=True, kw_only=True)
class CRC(MeyersModel):
    """Meyers' cross-classified model: lognormal cumulative amounts with origin and age effects.

    Attributes:
        priors: "paper", or priors by name: `logelr`, `alpha`, `beta`, `variance_step`.
        floor: raise smaller cumulative amounts to this. By default those of zero or less are left out.
    """

    name: ClassVar[str] = "crc"
