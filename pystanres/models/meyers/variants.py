"""The four models of Meyers (2019)."""

from dataclasses import dataclass
from typing import ClassVar

from pystanres.data import PaidIncurred
from pystanres.models.meyers.cumulative_lognormal import MeyersModel


@dataclass(frozen=True, kw_only=True)
class CRC(MeyersModel):
    """Meyers' cross-classified model: lognormal cumulative amounts with origin and age effects.

    Attributes:
        priors: "paper", or priors by name: `logelr`, `alpha`, `beta`, `variance_step`.
        floor: raise smaller cumulative amounts to this. By default those of zero or less are left out.
    """

    name: ClassVar[str] = "crc"


@dataclass(frozen=True, kw_only=True)
class CSR(MeyersModel):
    """Meyers' changing settlement rate model, for paid amounts.

    Attributes:
        priors: "paper", or priors by name: `logelr`, `alpha`, `beta`, `variance_step`, `gamma`.
        floor: raise smaller cumulative amounts to this. By default those of zero or less are left out.
    """

    name: ClassVar[str] = "csr"
    _changing_settlement: ClassVar[bool] = True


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
