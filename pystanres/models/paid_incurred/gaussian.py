"""What the paid-incurred chains with a covariance matrix share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement
from pystanres.engines import Point
from pystanres.errors import check_above, marked
from pystanres.models.base import Problem, Variables
from pystanres.models.paid_incurred.chain_model import PaidIncurredChain
from pystanres.models.paid_incurred.factor_tables import correlation_tables, spread_out
from pystanres.models.paid_incurred.log_links import Links
from pystanres.models.paid_incurred.origin_covariances import block_table, blocks_of_links
from pystanres.models.prior_sets import PriorSet
from pystanres.results.posterior import FitRecord

_FREE_MATRIX = ("lkj", "inverse_wishart")
_OWN_BLOCKS = ("by_origin", "telescoping")


@dataclass(frozen=True, kw_only=True)
class GaussianChain(PaidIncurredChain):
    """A paid-incurred chain whose links are correlated normals."""

    structure: str
    correlations: Sequence[float] | None = None
    lkj_shape: float = 6.0
    wishart_df: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_above("lkj_shape", self.lkj_shape)
        check_above("wishart_df", self.wishart_df, 2)

    def _check_correlations(self, structure: str, count: int) -> None:
        if self.correlations is None:
            return
        if self.structure != structure:
            raise ValueError(marked(f"correlations can be fixed only with `structure={structure!r}`."))
        values = np.asarray(self.correlations, dtype=float)
        if values.shape != (count,) or not (np.abs(values) < 1).all():
            raise ValueError(
                f"correlations must be {count} numbers between -1 and 1, not {self.correlations!r}."
            )
        object.__setattr__(self, "correlations", tuple(values.tolist()))

    def _beliefs(self) -> list[Judgement]:
        if self.correlations is None:
            return super()._beliefs()
        words = f"Assumed correlations of {', '.join(f'{one:.4g}' for one in self.correlations)}"
        return [*super()._beliefs(), self._belief(words, "correlations")]

    def _has_own_blocks(self) -> bool:
        return self.structure in _OWN_BLOCKS

    def _learns_rho(self) -> bool:
        return self.structure not in _FREE_MATRIX + _OWN_BLOCKS and self.correlations is None

    def _program_name(self) -> str:
        return "pic_blocks" if self._has_own_blocks() else self.name

    def _most_ages(self) -> int:
        return 30 if self.structure in _FREE_MATRIX else 40

    def _fixed_sd(self, links: Links) -> np.ndarray | None:
        if self.priors == "paper" and self.structure in ("inverse_wishart", *_OWN_BLOCKS):
            # The s.d. that an identity scale matrix implies.
            return np.full(2 * links.n_ages - 1, (self.wishart_df - 2) ** -0.5)
        return super()._fixed_sd(links)

    def _lkj_sizes(self, n_ages: int) -> dict[str, int]:
        """The program's LKJ Cholesky factors. The inverse Wishart matrices have the same sizes."""
        raise NotImplementedError

    def _own_start(self, rng: np.random.Generator, links: Links, priors: PriorSet) -> Point:
        sizes = self._lkj_sizes(links.n_ages)
        if self.structure == "lkj":
            samples = {name: rng.normal(size=(n, 10 * n)) for name, n in sizes.items()}
            return {name: [np.linalg.cholesky(np.corrcoef(sample))] for name, sample in samples.items()}
        if self.structure == "inverse_wishart":
            chi = [rng.chisquare(self.wishart_df + np.arange(n)) for n in sizes.values()]
            z = [rng.normal(0, 0.5, n * (n - 1) // 2) for n in sizes.values()]
            by_side = {"paid_chi": chi[0], "paid_z": z[0], "incurred_chi": chi[-1], "incurred_z": z[-1]}
            return {"wishart_chi": np.concatenate(chi), "wishart_z": np.concatenate(z), **by_side}
        return {}

    def _blocks_problem(self, shared: Problem, links: Links) -> Problem:
        blocks = blocks_of_links(self.structure, links.n_ages)
        data = {"n_blocks": blocks.max() + 1, "link_block": blocks + 1, "wishart_df": self.wishart_df}
        return shared.extended(data, hidden={"block_variance", "link_residual"})

    def _matrix_problem(self, shared: Problem, rho_labels: list[str], stan_data: dict[str, Any]) -> Problem:
        structure = {
            "learn_rho": int(self._learns_rho()),
            "use_lkj": int(self.structure == "lkj"),
            "use_wishart": int(self.structure == "inverse_wishart"),
            "fixed_rho": np.array(self.correlations or np.zeros(len(rho_labels))),
            "lkj_shape": self.lkj_shape,
            "wishart_df": self.wishart_df,
        }
        roots = self._lkj_sizes(shared.stan_data["n_ages"]) if self.structure == "lkj" else {}
        working = {"correlation", "free_rho", "wishart_chi", "wishart_z", *roots}
        working |= {"paid_chi", "paid_z", "incurred_chi", "incurred_z"}

        # With fewer origins than links, an LKJ posterior reaches toward singular matrices.
        settings = replace(shared.settings, target_accept=0.95) if roots else shared.settings
        return shared.extended(
            structure | stan_data,
            dims={"rho": ["pair"], "correlation": ["link", "other_link"]},
            coords={"pair": rho_labels, "other_link": shared.coords["link"]},
            hidden=working if self._learns_rho() else working | {"rho"},
            settings=settings,
            plug_in=partial(_at_mean_precision, roots, shared.stan_data["sd_scale"]),
        )

    def _tables(self, record: FitRecord) -> dict[str, pd.DataFrame]:
        own = {"blocks": block_table(record)} if self._has_own_blocks() else correlation_tables(record)
        return super()._tables(record) | own


def _at_mean_precision(
    names: Iterable[str], sd_scale: np.ndarray, variables: Variables
) -> tuple[Point, Point]:
    """DIC's plug-in for LKJ matrices. The mean correlation is so smooth that it makes pD far too small."""
    point, stretch = {}, []
    for name in names:
        size = variables[name].shape[-1]
        inverse = np.linalg.inv(spread_out(variables[name].reshape(-1, size, size)))
        root = np.linalg.cholesky(np.linalg.inv((inverse.transpose(0, 2, 1) @ inverse).mean(axis=0)))
        stretch.append(np.linalg.norm(root, axis=1))
        point[name] = [root / stretch[-1][:, np.newaxis]]
    return point, {"sd_scale": sd_scale * np.concatenate(stretch)} if stretch else {}
