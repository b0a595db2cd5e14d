"""The paid-incurred chain with dependence across development ages."""

from dataclasses import dataclass
from typing import Literal

from pystanres.models.base import Problem
from pystanres.models.paid_incurred.gaussian import GaussianChain
from pystanres.models.paid_incurred.log_links import Links
from pystanres.models.prior_sets import unused_priors
from pystanres.priors import Normal, Prior

Structure = Literal["inverse_wishart", "lkj", "autoregressive", "telescoping"]


@dataclass(frozen=True, kw_only=True)
class PICLagged(GaussianChain):
    """The paid-incurred chain with correlation across ages, within paid and within incurred.

    Attributes:
        structure: "inverse_wishart" and "lkj" learn one matrix for paid and one for incurred, the same for
            every origin. "autoregressive" learns one correlation for each, between neighbouring ages.
            "telescoping" gives each origin its own two inverse Wishart matrices.
        correlations: fixes the autoregressive correlations, paid then incurred.
        lkj_shape: the LKJ shape; larger values pull the correlations toward zero.
        wishart_df: the degrees of freedom of the Student t that the inverse Wishart makes of each link. The
            prior weighs as much as two fewer origins.
        priors: "default", "paper" (an identity scale for the inverse Wishart), or priors for `sd_ratio`,
            `factor_variance` and `rho`.

    The other options are those of `PIC`. The fit's tables are "factors", "correlation", "eigenvalues" and
    "eigenvectors"; with "telescoping" they are "factors" and "blocks".
    """

    name = "pic_lagged"

    structure: Structure = "inverse_wishart"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_correlations("autoregressive", 2)

    def _own_priors(self) -> tuple[dict[str, Prior], dict[str, Prior]]:
        return {"rho": Normal(0, 0.4)} if self._learns_rho() else {}, {}

    def _lkj_sizes(self, n_ages: int) -> dict[str, int]:
        return {"paid_lkj_root": n_ages, "incurred_lkj_root": n_ages - 1}

    def _own_problem(self, shared: Problem, links: Links) -> Problem:
        if self._has_own_blocks():
            return self._blocks_problem(shared, links)
        return self._matrix_problem(shared, ["paid", "incurred"], unused_priors("rho"))
