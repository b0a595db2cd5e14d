"""How far a book's case reserves have misled before."""

import numpy as np

from pystanres.classical.ladder import product_from
from pystanres.models.industry.observations import ScaledCells

# A valuation is looked back on if the triangle then had at least so many years.
_FEWEST_YEARS = 2


def past_error(cells: ScaledCells) -> float:
    """The root mean square error, as it now looks, of the incurred chain ladder's reserve at past year-ends.

    It is a share of the reserve then or the reserve in hindsight, whichever is larger. The year-ends are those in the
    later half of the triangle. Ages that had not been reached take today's factors, and an excluded or unknown
    amount counts as no surprise.
    """
    if cells.closing is None:
        return 0.0
    steps, per_year = cells.triangle.steps, cells.triangle.periods_per_year
    paid = np.nan_to_num(cells.paid).cumsum(axis=1)
    incurred = np.nan_to_num(cells.closing) + paid
    links = cells.case_fitted[:, 1:]
    today = _factors(incurred, links, np.ones(links.shape[1]))
    surprises = np.where(links, incurred[:, 1:] - today * incurred[:, :-1], 0) * product_from(today)[1:]
    errors, sizes = [], []
    for back in range(
        per_year, min(cells.n_past // 2, cells.n_past - _FEWEST_YEARS * per_year) + 1, per_year
    ):
        latest = (steps == -back) & ~np.isnan(cells.closing)
        ultimates = incurred * product_from(_factors(incurred, links & (steps[:, 1:] <= -back), today))
        since = (steps[:, 1:] > -back) & latest.any(axis=1, keepdims=True)
        reserve = (ultimates - paid)[latest].sum()
        errors.append((incurred * product_from(today) - ultimates)[latest].sum() + surprises[since].sum())
        sizes.append(max(abs(reserve), abs(reserve + errors[-1])))
    return float(np.linalg.norm(errors) / np.linalg.norm(sizes)) if any(sizes) else 0.0


def _factors(incurred: np.ndarray, links: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    before, after = ((links * amounts).sum(axis=0) for amounts in (incurred[:, :-1], incurred[:, 1:]))
    return np.divide(after, before, out=otherwise.copy(), where=(before > 0) & (after > 0))
