"""The methods that need no sampler: link ratios, the chain ladder and its errors, and expected-loss methods."""

from pystanres.classical.exact_gamma_gamma import GammaGammaResult, gamma_gamma, sigma_sensitivity
from pystanres.classical.expected_losses import (
    BornhuetterFergusonResult,
    benktander,
    bornhuetter_ferguson,
    cape_cod,
    expected_loss,
)
from pystanres.classical.links import link_averages, mack_tests
from pystanres.classical.mack_errors import MackResult, mack
from pystanres.classical.projection import ChainLadderResult, chain_ladder
from pystanres.classical.resampling import BootstrapResult, odp_bootstrap
from pystanres.classical.usual import usual_methods

__all__ = [
    "BootstrapResult",
    "BornhuetterFergusonResult",
    "ChainLadderResult",
    "GammaGammaResult",
    "MackResult",
    "benktander",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "expected_loss",
    "gamma_gamma",
    "link_averages",
    "mack",
    "mack_tests",
    "odp_bootstrap",
    "sigma_sensitivity",
    "usual_methods",
]
