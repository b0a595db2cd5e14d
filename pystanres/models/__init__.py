"""The models. Each is a frozen dataclass whose fields are its options: ``GB2(mean="state_space")``."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pystanres.models._base import Model

# Class by model name. Each lives in the module `_<name>`, imported on first use to keep start-up short.
_CLASSES = {
    "industry": "Industry",
    "lognormal": "Lognormal",
    "exponential": "Exponential",
    "gamma": "Gamma",
    "generalized_gamma": "GeneralizedGamma",
    "gb2": "GB2",
    "generalized_t": "GeneralizedT",
    "asymmetric_laplace": "AsymmetricLaplace",
    "power_pareto": "PowerPareto",
    "bayesian_chain_ladder": "BayesianChainLadder",
    "crc": "CRC",
    "csr": "CSR",
    "cay": "CAY",
    "ipi": "IPI",
    "pic": "PIC",
    "pic_correlated": "PICCorrelated",
    "pic_lagged": "PICLagged",
    "pic_copula": "PICCopula",
    "credibility": "Credibility",
    "dependent_gamma": "DependentGamma",
    "gb2_mixture": "GB2Mixture",
    "mack": "Mack",
    "odp_bootstrap": "ODPBootstrap",
}
_OTHERS = {"Model": "_base", "IndustryPriors": "_industry_priors"}

__all__ = ["IndustryPriors", "Model", "get", "names", *_CLASSES.values()]


def names() -> list[str]:
    """The names that `fit` takes."""
    return list(_CLASSES)


def get(name: str) -> "type[Model]":
    """The class of the named model."""
    if name not in _CLASSES:
        raise ValueError(f"Unknown model {name!r}: choose from {', '.join(_CLASSES)}.")
    return getattr(importlib.import_module(f"{__name__}._{name}"), _CLASSES[name])


def __getattr__(attribute: str) -> Any:
    if attribute in _OTHERS:
        return getattr(importlib.import_module(f"{__name__}.{_OTHERS[attribute]}"), attribute)
    for name, class_name in _CLASSES.items():
        if attribute == class_name:
            return get(name)
    raise AttributeError(f"module {__name__!r} has no attribute {attribute!r}")


def __dir__() -> list[str]:
    return __all__
