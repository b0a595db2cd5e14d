"""The covariance blocks of single origins, which stan/pic_blocks.stan integrates out."""

import numpy as np
import pandas as pd

from pystanres.models.paid_incurred.factor_tables import posterior_table, spread_out
from pystanres.results.posterior import FitRecord


def blocks_of_links(structure: str, n_ages: int) -> np.ndarray:
    """Each link's block, from 0: one block for all, or telescoping ones for paid and for incurred."""
    is_incurred = np.arange(2 * n_ages - 1) >= n_ages
    return (is_incurred & (structure == "telescoping")).astype(int)


def known_links(record: FitRecord, row: int) -> np.ndarray:
    """The positions of the links that an origin knows."""
    past = ~record.data.paid.future[row]
    return np.flatnonzero(np.append(past, past[1:]))


def block_covariances(record: FitRecord, row: int, links: np.ndarray) -> np.ndarray:
    """Draws of the covariance of some links of one origin, all in one block.

    Given the origin's residuals the block is inverse Wishart again, with one more degree of freedom.
    """
    posterior, df = record.require_posterior("An origin's covariance"), record.options["wishart_df"]
    residual = spread_out(posterior.flat("link_residual"))[:, row, links]
    variance = spread_out(posterior.flat("link_sd"))[:, links] ** 2
    count, size = residual.shape
    scale = (df - 2) * variance[:, :, None] * np.eye(size) + residual[:, :, None] * residual[:, None, :]
    rng = np.random.default_rng([record.seed, row, links[0]])
    bartlett = np.tril(rng.normal(size=(count, size, size)), -1)
    bartlett += np.sqrt(rng.chisquare(df + size - np.arange(size), (count, size)))[:, :, None] * np.eye(size)
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).transpose(0, 2, 1))
    return root.transpose(0, 2, 1) @ root


def block_table(record: FitRecord) -> pd.DataFrame:
    """The largest eigenvalue of the covariance of each block's known links."""
    structure = record.options["structure"]
    blocks = blocks_of_links(structure, record.data.paid.shape[1])
    largest = {}
    for block, name in enumerate(("paid", "incurred") if structure == "telescoping" else ("origin",)):
        for row, origin in enumerate(record.data.paid.origins):
            links = np.intersect1d(known_links(record, row), np.flatnonzero(blocks == block))
            if len(links):
                largest[f"{name} {origin}"] = np.linalg.eigvalsh(block_covariances(record, row, links))[:, -1]
    return posterior_table(np.column_stack(list(largest.values())), list(largest), "block")
