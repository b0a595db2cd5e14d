"""The models. Each is a frozen dataclass whose fields are its options: ``GB2(mean="state_space")``."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pystanres.models._base import Model

# Family and class by model name. Each lives in `<family>/<name>.py`, imported on first use to keep start-up short.
_CLASSES = {
    "industry": ("_industry", "Industry"),
    "lognormal": ("_cellwise", "Lognormal"),
    "exponential": ("_cellwise", "Exponential"),
    "gamma": ("_cellwise", "Gamma"),
    "generalized_gamma": ("_cellwise", "GeneralizedGamma"),
    "gb2": ("_cellwise", "GB2"),
    "generalized_t": ("_cellwise", "GeneralizedT"),
    "asymmetric_laplace": ("_cellwise", "AsymmetricLaplace"),
    "power_pareto": ("_cellwise", "PowerPareto"),
    "bayesian_chain_ladder": ("_chain", "BayesianChainLadder"),
    "crc": ("_meyers", "CRC"),
    "csr": ("_meyers", "CSR"),
    "cay": ("_meyers", "CAY"),
    "ipi": ("_meyers", "IPI"),
    "pic": ("_paid_incurred", "PIC"),
    "pic_correlated": ("_paid_incurred", "PICCorrelated"),
    "pic_lagged": ("_paid_incurred", "PICLagged"),
    "pic_copula": ("_paid_incurred", "PICCopula"),
    "credibility": ("_chain", "Credibility"),
    "dependent_gamma": ("_dependence", "DependentGamma"),
    "gb2_mixture": ("_claims", "GB2Mixture"),
    "mack": ("_chain", "Mack"),
    "odp_bootstrap": ("_chain", "ODPBootstrap"),
}
_OTHERS = {"Model": "_base", "IndustryPriors": "_industry.priors"}

__all__ = ["IndustryPriors", "Model", "get", "names", *(class_name for _, class_name in _CLASSES.values())]


def names() -> list[str]:
    """The names that `fit` takes."""
    return list(_CLASSES)


def get(name: str) -> "type[Model]":
    """The class of the named model."""
    if name not in _CLASSES:
        raise ValueError(f"Unknown model {name!r}: choose from {', '.join(_CLASSES)}.")
    family, class_name = _CLASSES[name]
    return getattr(importlib.import_module(f"{__name__}.{family}.{name}"), class_name)


def __getattr__(attribute: str) -> Any:
    if attribute in _OTHERS:
        return getattr(importlib.import_module(f"{__name__}.{_OTHERS[attribute]}"), attribute)
    for name, (_, class_name) in _CLASSES.items():
        if attribute == class_name:
            return get(name)
    raise AttributeError(f"module {__name__!r} has no attribute {attribute!r}")


def __dir__() -> list[str]:
    return __all__
