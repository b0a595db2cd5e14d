"""The paid-incurred chain with dependence between paid and incurred link ratios."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pystanres.models.base import Problem
from pystanres.models.paid_incurred.gaussian import GaussianChain
from pystanres.models.paid_incurred.log_links import Links
from pystanres.models.prior_sets import unused_priors
from pystanres.priors import Normal, Prior

Structure = Literal["happ_wuthrich", "lkj", "inverse_wishart", "by_origin"]
Origins = Literal["independent", "autoregressive", "exchangeable"]


@dataclass(frozen=True, kw_only=True)
class PICCorrelated(GaussianChain):
    """The paid-incurred chain with correlation between paid and incurred link ratios.

    Attributes:
        structure: "happ_wuthrich" correlates an incurred link ratio with the paid ones of the same age and the
            next two. "lkj" and "inverse_wishart" learn a whole matrix, the same for every origin. "by_origin"
            gives each origin its own inverse Wishart matrix.
        correlations: fixes Happ and Wüthrich's three correlations, which are otherwise learned.
        origins: the dependence across origins: "independent", "autoregressive" or "exchangeable".
        lkj_shape: the LKJ shape; larger values pull the correlations toward zero.
        wishart_df: the degrees of freedom of the Student t that the inverse Wishart makes of each link. The
            prior weighs as much as two fewer origins.
        priors: "default", "paper" (an identity scale for the inverse Wishart), or priors for `sd_ratio`,
            `factor_variance`, `free_rho` and `origin_rho`.

    The other options are those of `PIC`. The fit's tables are "factors", "correlation", "eigenvalues" and
    "eigenvectors"; with "by_origin" they are "factors" and "blocks".
    """

    name = "pic_correlated"

    structure: Structure = "happ_wuthrich"
    origins: Origins = "independent"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_correlations("happ_wuthrich", 3)
        if self._has_own_blocks() and self.origins != "independent":
            raise ValueError("Dependence across origins needs a covariance that they share, not 'by_origin'.")

    def _own_priors(self) -> tuple[dict[str, Prior], dict[str, Prior]]:
        default: dict[str, Prior] = {}
        if self._learns_rho():
            default["free_rho"] = Normal(0, 0.5)
        if self.origins != "independent":
            default["origin_rho"] = Normal(0, 0.3)
        return default, {}

    def _lkj_sizes(self, n_ages: int) -> dict[str, int]:
        return {"lkj_root": 2 * n_ages - 1}

    def _own_problem(self, shared: Problem, links: Links) -> Problem:
        if self._has_own_blocks():
            return self._blocks_problem(shared, links)
        if self.correlations is not None:
            band = sum(rho * np.eye(links.n_ages - 1, k=delay) for delay, rho in enumerate(self.correlations))
            if (size := np.linalg.norm(band, 2)) >= 1:
                raise ValueError(
                    f"The correlations {self.correlations} cannot hold together over {links.n_ages} ages: the "
                    f"matrix is not positive definite. Divide them by more than {size:.3f}."
                )
        own = {
            "dependent_origins": int(self.origins != "independent"),
            "exchangeable": int(self.origins == "exchangeable"),
            **unused_priors("free_rho", "origin_rho"),
        }
        return self._matrix_problem(shared, ["same age", "next age", "two ages on"], own)
