"""The models. Each is a frozen dataclass whose fields are its options: ``GB2(mean="state_space")``."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pystanres.models.base import Model

# The registry: each name's family, module and class. A model is imported on first use to keep start-up short.
_CLASSES = {
    "industry": "industry.industry.Industry",
    "lognormal": "cellwise.lognormal.Lognormal",
    "exponential": "cellwise.exponential.Exponential",
    "gamma": "cellwise.gamma.Gamma",
    "generalized_gamma": "cellwise.generalized_gamma.GeneralizedGamma",
    "gb2": "cellwise.gb2.GB2",
    "generalized_t": "cellwise.generalized_t.GeneralizedT",
    "asymmetric_laplace": "cellwise.asymmetric_laplace.AsymmetricLaplace",
    "power_pareto": "cellwise.power_pareto.PowerPareto",
    "bayesian_chain_ladder": "chain.bayesian_chain_ladder.BayesianChainLadder",
    "crc": "meyers.variants.CRC",
    "csr": "meyers.variants.CSR",
    "cay": "meyers.variants.CAY",
    "ipi": "meyers.variants.IPI",
    "pic": "paid_incurred.pic.PIC",
    "pic_correlated": "paid_incurred.pic_correlated.PICCorrelated",
    "pic_lagged": "paid_incurred.pic_lagged.PICLagged",
    "pic_copula": "paid_incurred.pic_copula.PICCopula",
    "ppcf": "counts.ppcf.PPCF",
    "credibility": "chain.credibility_model.Credibility",
    "dependent_gamma": "dependence.dependent_gamma.DependentGamma",
    "gb2_mixture": "claims.gb2_mixture.GB2Mixture",
    "mack": "chain.simulations.Mack",
    "odp_bootstrap": "chain.simulations.ODPBootstrap",
    "bornhuetter_ferguson": "chain.simulations.BornhuetterFerguson",
    "cape_cod": "chain.simulations.CapeCod",
    "benktander": "chain.simulations.Benktander",
    "expected_loss": "chain.simulations.ExpectedLoss",
}
_HOMES = {
    path.rpartition(".")[2]: path.rpartition(".")[0]
    for path in ("industry.learned_priors.IndustryPriors", "base.Model", "custom.Custom", *_CLASSES.values())
}

__all__ = ["get", "names", *_HOMES]


def names() -> list[str]:
    """The names of the bundled models. `fit` also takes "custom", for a Stan program of your own."""
    return list(_CLASSES)


def get(name: str) -> "type[Model]":
    """The class of the named model."""
    if name == "custom":
        return __getattr__("Custom")
    if name not in _CLASSES:
        raise ValueError(f"Unknown model {name!r}: choose from {', '.join(_CLASSES)}.")
    return __getattr__(_CLASSES[name].rpartition(".")[2])


def __getattr__(attribute: str) -> Any:
    if attribute in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[attribute]}"), attribute)
    raise AttributeError(f"module {__name__!r} has no attribute {attribute!r}")


def __dir__() -> list[str]:
    return __all__
