"""The benchmarks that need no sampler: the chain ladder, its errors, and Bornhuetter-Ferguson."""

from pystanres.classical.exact_gamma_gamma import GammaGammaResult, gamma_gamma, sigma_sensitivity
from pystanres.classical.expected_losses import BornhuetterFergusonResult, bornhuetter_ferguson
from pystanres.classical.mack_errors import MackResult, mack
from pystanres.classical.projection import ChainLadderResult, chain_ladder
from pystanres.classical.resampling import BootstrapResult, odp_bootstrap

__all__ = [
    "BootstrapResult",
    "BornhuetterFergusonResult",
    "ChainLadderResult",
    "GammaGammaResult",
    "MackResult",
    "bornhuetter_ferguson",
    "chain_ladder",
    "gamma_gamma",
    "mack",
    "odp_bootstrap",
    "sigma_sensitivity",
]
