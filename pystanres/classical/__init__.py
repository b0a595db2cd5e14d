"""The classical benchmarks: chain ladder, Mack, Merz-Wüthrich, the bootstrap and Bornhuetter-Ferguson."""

from pystanres.classical._bootstrap import BootstrapResult, odp_bootstrap
from pystanres.classical._bornhuetter_ferguson import BornhuetterFergusonResult, bornhuetter_ferguson
from pystanres.classical._chain_ladder import ChainLadderResult, chain_ladder
from pystanres.classical._mack import MackResult, mack

__all__ = [
    "BootstrapResult",
    "BornhuetterFergusonResult",
    "ChainLadderResult",
    "MackResult",
    "bornhuetter_ferguson",
    "chain_ladder",
    "mack",
    "odp_bootstrap",
]
