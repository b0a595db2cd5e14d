"""The benchmarks that need no sampler: the chain ladder, its errors, and Bornhuetter-Ferguson."""

from pystanres.classical._bootstrap import BootstrapResult, odp_bootstrap
from pystanres.classical._bornhuetter_ferguson import BornhuetterFergusonResult, bornhuetter_ferguson
from pystanres.classical._chain_ladder import ChainLadderResult, chain_ladder
from pystanres.classical._gamma_gamma import GammaGammaResult, gamma_gamma, sigma_sensitivity
from pystanres.classical._mack import MackResult, mack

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
