"""Running the chains again, more carefully, on the few data sets that a model's own settings do not suit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pystanres.checks.chain_statistics import chain_statistics
from pystanres.checks.convergence import MAX_RHAT, MIN_ESS
from pystanres.engines import Draws, Settings


@dataclass(frozen=True, kw_only=True)
class SecondRun:
    """What to change if a draw diverges, or if the chains mix badly in one of the `watched` variables.

    The longer chains are thinned to the same number of draws. A setting that the user has changed is kept.
    If `apart`, only a divergence brings the smaller steps, and only bad mixing the longer chains.
    """

    target_accept: float
    times_longer: int = 1
    watched: Sequence[str] = ()
    apart: bool = False

    def settings(self, first: Draws, used: Settings, own: Settings) -> Settings | None:
        """The settings of the second run; None if the first stands."""
        own_steps = used.target_accept == own.target_accept
        own_length = (used.chains, used.draws, used.thin) == (own.chains, own.draws, own.thin)
        diverged = own_steps and first.statistics["diverging"].any()
        mixed_badly = own_length and self._mixed_badly(first)
        if not diverged and not mixed_badly:
            return None
        smaller, longer = (diverged, mixed_badly) if self.apart else (own_steps, own_length)
        return replace(
            used,
            target_accept=self.target_accept if smaller else used.target_accept,
            thin=used.thin * self.times_longer if longer else used.thin,
        )

    def _mixed_badly(self, run: Draws) -> bool:
        watched = (run.variables[name] for name in self.watched if name in run.variables)
        checks = (chain_statistics(values.reshape(*values.shape[:2], -1)) for values in watched)
        return any((each["r_hat"] > MAX_RHAT).any() or (each["ess_bulk"] < MIN_ESS).any() for each in checks)
